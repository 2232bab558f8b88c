//! The energy of each gate, booked at each switch of its driver.
//!
//! Uchino and Cong, "An Interconnect Energy Model Considering Coupling Effects": EC is their (40), E0 their (49) and E1
//! their (38). They charge the whole of a cell's internal energy (7) to each event; here a partial swing costs its
//! share. The accounts of glitches and the losses of long wires are ours.

use involute_base::choices::EnergyModel;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_delay::wire::charge_time::Neighbour;
use involute_device::prefetch::prefetch_value;
use involute_kernel::circuit::{Circuit, GateId, Model};
use involute_kernel::kernel::log::{Change, DriverSwitch, EnergyEvent, EnergySource};

use super::cell_power::CellPower;
use super::correlation::OwnMemory;
use super::mutual::MutualTerms;
use super::pulses::{Edge, Pulses, Swings};
use super::refinement::Refinement;
use crate::report::ModelChoice;

/// The energy of one gate, in fJ.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub(super) struct Account {
    memory: OwnMemory,
    /// ½CV², at the voltage of its own rail.
    pub(super) per_swing: f64,
    /// The energy of its own capacitance, as if the neighbours were quiet.
    pub(super) own: f64,
    /// Its half of what the coupled nets' switching adds or saves.
    pub(super) mutual: f64,
    pub(super) internal: f64,
    pub(super) swings: Swings,
    /// The latest switch's internal energy for a full swing.
    last_internal: f32,
    pub(super) level: Option<bool>,
    /// Whether it is a cell's, and that has tables of its internal energy.
    has_tables: bool,
    /// Whether the latest switch was counted.
    counted: bool,
    /// For one of several drivers: whether its net has been low, and high, since this driver's latest switch.
    net_has_been: [bool; 2],
}

impl Account {
    /// Whether a switch makes an edge. Leaving X is none, and neither is a return to the last known level, unless another
    /// driver has moved the net since.
    #[inline(always)]
    pub(super) fn is_edge(&self, rising: bool) -> bool {
        self.level == Some(!rising) || self.net_has_been[usize::from(!rising)]
    }

    /// The energy that charged its net.
    pub(super) fn switching(&self) -> f64 {
        self.own + self.mutual
    }
}

#[derive(Clone)]
pub(super) struct EnergyMeter {
    pub(super) model: EnergyModel,
    pub(super) from: Fs,
    supply: f64,
    pub(super) accounts: Vec<Account>,
    mutual: MutualTerms,
    refinement: Option<Refinement>,
    pub(super) cells: CellPower,
    /// For each long wire, how much of its `own` energy has been replaced by its integrated loss.
    replaced: rustc_hash::FxHashMap<GateId, f64>,
    pub(super) pulses: Pulses,
    /// The sum of all accounts.
    total: f64,
}

impl EnergyMeter {
    /// `values` are those of all gates at time 0. Only what happens from `from` on counts.
    pub(super) fn new(circuit: &Circuit, model: EnergyModel, supply: f64, from: Fs, values: &[Logic]) -> Self {
        let group = |gate| {
            circuit.on_long_wire.get(&gate).map(|at| at.group).filter(|&group| circuit.wire_groups[group].knows_losses)
        };
        let share_losses = |a, b| group(a).is_some() && group(a) == group(b);
        let is_modelled =
            |&(gate, other): &(_, Neighbour)| model.has_mutual_terms() && !share_losses(gate, GateId::new(other.net));
        let mut pairs = estimated_pairs(circuit).filter(is_modelled).collect();
        let account = |gate: GateId| {
            let per_swing = 0.5 * f64::from(circuit.gates[gate].capacitance) * rail(circuit, supply, gate).powi(2);
            let node = circuit.node_of(&circuit.gates[gate]).filter(|_| circuit.gates[gate].instance.is_some());
            let has_tables = node.is_some_and(|node| node.arcs.all().iter().any(|arc| arc.energy.is_some()));
            Account { level: values[gate].known(), per_swing, has_tables, ..Account::default() }
        };
        let mut meter = Self {
            refinement: Refinement::new(circuit, model, values, &mut pairs),
            model,
            from,
            supply,
            accounts: circuit.gate_ids().map(account).collect(),
            mutual: MutualTerms::new(circuit, pairs.into_iter().map(|pair| at_rails(circuit, supply, pair))),
            cells: CellPower::new(circuit, from, values),
            replaced: Default::default(),
            pulses: Pulses::default(),
            total: 0.0,
        };
        for (net, level) in circuit.gate_ids().filter_map(|gate| Some((gate, values[gate].known()?))) {
            meter.show_level_to_drivers(circuit, net, level);
        }
        meter
    }

    /// The unit of mutual terms.
    #[inline]
    pub(super) fn supply_squared(&self) -> f64 {
        self.supply * self.supply
    }

    /// The terms of the pairs that are not solved for, as E1 has them.
    pub(super) fn e1_terms(&self, circuit: &Circuit) -> MutualTerms {
        let pairs = estimated_pairs(circuit).filter(|_| self.model.has_mutual_terms());
        MutualTerms::new(circuit, pairs.map(|pair| at_rails(circuit, self.supply, pair)))
    }

    /// Whether the switches of different gates must come in time order.
    pub(super) fn needs_order(&self) -> bool {
        !self.mutual.is_empty()
    }

    /// What the automatic model has chosen, once it has.
    pub(super) fn choice(&self) -> Option<ModelChoice> {
        if let Some(Refinement::Chosen(chooser)) = &self.refinement { chooser.choice } else { None }
    }

    /// The energy so far, without leakage.
    pub(super) fn dynamic(&self) -> f64 {
        self.total + self.cells.pin_total
    }

    #[inline(always)]
    pub(super) fn change(&mut self, circuit: &Circuit, change: &Change) {
        self.cells.change(circuit, change);
    }

    /// Fetches what an event of this gate will need.
    #[inline(always)]
    pub(super) fn prefetch(&self, circuit: &Circuit, gate: GateId) {
        prefetch_value(&circuit.gates[gate]);
        prefetch_value(&self.accounts[gate].memory);
        prefetch_value(&self.accounts[gate].level);
        self.mutual.prefetch(gate);
    }

    /// `group` is what the [glitch rule](super::glitch_rule::GlitchRule::group_of) gives the event.
    #[inline(always)]
    pub(super) fn event(&mut self, circuit: &Circuit, event: &EnergyEvent, group: u32) {
        match event.source {
            EnergySource::Switch(switch) => self.switch(circuit, event, DriverSwitch { launch: group, ..switch }),
            EnergySource::WireLoss(loss) if self.model.has_mutual_terms() && event.time >= self.from => {
                self.add_wire_loss(event.gate, f64::from(loss) * rail(circuit, self.supply, event.gate).powi(2))
            }
            EnergySource::WireLoss(_) | EnergySource::Bump(_) => {}
        }
    }

    /// Tells the three-state drivers of a shared net which level it has taken.
    fn show_level_to_drivers(&mut self, circuit: &Circuit, net: GateId, level: bool) {
        let Model::Resolver(_) = circuit.gates[net].model else { return };
        for driver in circuit.inputs(&circuit.gates[net]).iter().map(|input| input.source) {
            let floats = circuit.node_of(&circuit.gates[driver]).is_some_and(|node| node.function.floats());
            self.accounts[driver].net_has_been[usize::from(level)] |= floats;
            self.show_level_to_drivers(circuit, driver, level);
        }
    }

    /// One pole is too coarse for long wires, so what their integration found replaces what the model had estimated.
    #[cold]
    fn add_wire_loss(&mut self, gate: GateId, loss: f64) {
        let account = &mut self.accounts[gate];
        let estimated = account.own - self.replaced.insert(gate, account.own).unwrap_or(0.0);
        account.mutual += loss - estimated;
        self.total += loss - estimated;
    }

    #[inline(always)]
    fn switch(&mut self, circuit: &Circuit, event: &EnergyEvent, switch: DriverSwitch) {
        let gate = &circuit.gates[event.gate];
        if let Model::Resolver(_) = gate.model {
            self.show_level_to_drivers(circuit, event.gate, switch.rising);
        }
        let account = &mut self.accounts[event.gate];
        if !account.is_edge(switch.rising) {
            account.level = Some(switch.rising);
            return;
        }
        // A three-state driver may make the same edge twice running, and those are no pulse.
        account.swings.may_end_glitch &= account.level != Some(switch.rising);
        (account.level, account.net_has_been) = (Some(switch.rising), [false; 2]);
        let (mut reached, mut swing) = (f64::from(switch.measured_swing), f64::from(switch.measured_swing));
        if switch.measured_swing == 0.0 || !(self.model.has_mutual_terms() || matches!(gate.model, Model::DeviceOutput))
        {
            reached = account.memory.switch(event.time, gate.charge_time.into());
            swing = match &mut self.refinement {
                None if self.model == EnergyModel::Ec => f64::from(!switch.ends_runt),
                None => reached,
                Some(refined) => refined.swing(circuit, (event.gate, event.time, switch), reached, &mut self.mutual),
            };
        }
        let (counts, follows_counted) = (event.time >= self.from, account.counted);
        let full = match account.has_tables && !switch.is_forced {
            true => circuit.internal_energy(gate, (switch.cause.arc, switch.rising.into()), switch.cause.input_slew),
            false => 0.0,
        };
        let edge = Edge { gate: event.gate, time: event.time, switch, reached, swing, counts, follows_counted };
        if counts {
            let own = (swing - edge.undone()) * account.per_swing;
            let internal = swing * full - edge.undone() * f64::from(account.last_internal);
            account.own += own;
            account.internal += internal;
            self.total += own + internal;
        }
        (account.last_internal, account.counted) = (full as f32, counts);
        self.pulses.add(circuit, &mut account.swings, edge);
        if self.mutual.is_empty() {
            return;
        }
        let half = if counts { 0.5 * self.supply_squared() } else { 0.0 };
        self.mutual.switch(circuit, (event.gate, event.time, switch), |other, energy| {
            self.accounts[event.gate].mutual += half * energy;
            self.accounts[other].mutual += half * energy;
            self.total += 2.0 * half * energy;
        });
    }
}

fn rail(circuit: &Circuit, supply: f64, gate: GateId) -> f64 {
    circuit.other_rails.get(&gate).copied().unwrap_or(supply)
}

/// The pair that has the same mutual energy when both its nets are on the run's `supply`.
fn at_rails(circuit: &Circuit, supply: f64, (gate, other): (GateId, Neighbour)) -> (GateId, Neighbour) {
    let [own, its] = [gate, GateId::new(other.net)].map(|net| rail(circuit, supply, net) / supply);
    (gate, Neighbour { capacitance: other.capacitance * own * its, ..other })
}

/// Each coupled pair once, from the net with the lower number.
pub(super) fn coupled_pairs(circuit: &Circuit) -> impl Iterator<Item = (GateId, Neighbour)> {
    let all = circuit.gate_ids().flat_map(|gate| circuit.couplings.of(gate).iter().map(move |&other| (gate, other)));
    all.filter(|(gate, other)| gate.index() < other.net)
}

/// The pairs whose mutual term is left to the energy model: no voltage of theirs is solved for.
fn estimated_pairs(circuit: &Circuit) -> impl Iterator<Item = (GateId, Neighbour)> {
    let is_estimated = |gate: usize| circuit.gates[gate].model != Model::DeviceOutput;
    coupled_pairs(circuit).filter(move |(gate, other)| is_estimated(gate.index()) && is_estimated(other.net))
}
