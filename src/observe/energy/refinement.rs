//! The energy models beyond EC, E0 and E1, from the later sections of Uchino and Cong, "An Interconnect Energy Model
//! Considering Coupling Effects".

use involute_base::choices::EnergyModel;
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time, to_ps};
use involute_delay::wire::charge_time::Neighbour;
use involute_delay::wire::moments::Moments;
use involute_delay::wire::two_poles::two_poles;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::DriverSwitch;

use super::correlation::{OwnMemory, decay};
use super::levels::Levels;
use super::mutual::MutualTerms;
use crate::report::ModelChoice;

/// The automatic choice is made after this many switches for each net, on average.
const LEARNING_SWITCHES: usize = 64;

/// A net with fewer switches than this has not shown how it behaves.
const TELLING_SWITCHES: u32 = 16;

/// Above this correlation coefficient, a pair keeps its mutual term.
const CORRELATED: f64 = 0.2;

/// A net whose every pulse reached this part of the swing is short.
const COMPLETE: f64 = 0.99;

#[derive(Clone)]
pub(super) enum Refinement {
    /// For each net, the part of its capacitance, the time constant and the memory of each pole (section III-E).
    TwoPoles(Vec<Option<[(f64, f64, OwnMemory); 2]>>),
    Shielded(Vec<Option<ShieldedNet>>),
    Chosen(Chooser),
}

impl Refinement {
    /// Also gives two-pole terms to those of the `pairs` that have them.
    pub(super) fn new(
        circuit: &Circuit,
        model: EnergyModel,
        values: &[Logic],
        pairs: &mut Vec<(GateId, Neighbour)>,
    ) -> Option<Self> {
        match model {
            EnergyModel::E2 => Some(Self::two_poles(circuit, pairs)),
            EnergyModel::Shielded => {
                let mut nets = vec![None; circuit.net_count];
                for (net, driver) in circuit.wires.nets.iter().zip(&circuit.wires.drivers) {
                    let of_wire = Moments::of(net, 0.0).lag;
                    let of_driver = (f64::from(circuit.gates[driver.gate].charge_time) - of_wire).max(0.0);
                    nets[driver.gate] =
                        (of_wire > 0.0).then_some(ShieldedNet { of_driver, of_wire, time: 0, swing: 0.0 });
                }
                Some(Self::Shielded(nets))
            }
            EnergyModel::Auto => Some(Self::Chosen(Chooser {
                levels: Levels::new(circuit, values),
                nets: vec![NetActivity::default(); circuit.net_count],
                switches_left: LEARNING_SWITCHES * circuit.net_count,
                choice: None,
            })),
            _ => None,
        }
    }

    fn two_poles(circuit: &Circuit, pairs: &mut Vec<(GateId, Neighbour)>) -> Self {
        let drivers = &circuit.wires.drivers;
        let (mut own, mut mutual) = (vec![None; circuit.net_count], rustc_hash::FxHashMap::default());
        for (row, driver) in two_poles(&circuit.wires.nets, |wire| drivers[wire].resistance).into_iter().zip(drivers) {
            for (other, poles) in row.into_iter().filter_map(|(other, poles)| Some((drivers[other].gate, poles?))) {
                if other == driver.gate {
                    let whole = poles[0].0 + poles[1].0;
                    own[other] = Some(poles.map(|(part, tau)| (part / whole, tau, OwnMemory::default())));
                } else if other > driver.gate {
                    mutual.insert((driver.gate, other.index()), poles);
                }
            }
        }
        for (gate, other) in std::mem::take(pairs) {
            let term = |(part, charge_time): (f64, f64)| (gate, Neighbour { capacitance: -part, charge_time, ..other });
            match mutual.get(&(gate, other.net)) {
                Some(poles) => pairs.extend(poles.map(term)),
                None => pairs.push((gate, other)),
            }
        }
        Self::TwoPoles(own)
    }

    /// How far the gate is from the rail that it turns to. `reached` is what one pole says.
    pub(super) fn swing(
        &mut self,
        circuit: &Circuit,
        (gate, time, switch): (GateId, Fs, DriverSwitch),
        reached: f64,
        mutual: &mut MutualTerms,
    ) -> f64 {
        let net = gate.index();
        match self {
            Self::TwoPoles(nets) => nets.get_mut(net).and_then(Option::as_mut).map_or(reached, |poles| {
                poles.iter_mut().map(|(part, tau, memory)| *part * memory.switch(time, *tau)).sum()
            }),
            Self::Shielded(nets) => nets.get_mut(net).and_then(Option::as_mut).map_or(reached, |net| net.switch(time)),
            Self::Chosen(chooser) if net < circuit.net_count => {
                if chooser.choice.is_none() {
                    chooser.learn(circuit, (gate, time, switch), reached, mutual);
                }
                if chooser.nets[net].is_conventional { f64::from(!switch.ends_runt) } else { reached }
            }
            Self::Chosen(_) => reached,
        }
    }
}

/// A net whose charge time is split into the parts that grow with its length and with the square of that.
#[derive(Clone, Copy)]
pub(super) struct ShieldedNet {
    of_driver: f64,
    of_wire: f64,
    time: Fs,
    swing: f64,
}

impl ShieldedNet {
    /// Section X-C: a pulse costs no less than on the part of the wire whose charge time is the pulse's width. Without
    /// a driver's resistance, that is the paper's E0′, with the length of (57). The driver's part is ours.
    fn switch(&mut self, time: Fs) -> f64 {
        let (elapsed, Self { of_driver, of_wire, .. }) = (time.saturating_sub(self.time), *self);
        let width = to_ps(elapsed);
        let part = 2.0 * width / (of_driver + (of_driver * of_driver + 4.0 * of_wire * width).sqrt()).max(1e-12);
        let left = decay(elapsed, of_driver + of_wire).min(1.0 - part.min(1.0) * (1.0 - (-1.0f64).exp()));
        (self.time, self.swing) = (self.time.max(time), 1.0 - self.swing * left);
        self.swing
    }
}

#[derive(Clone, Copy, Default)]
struct NetActivity {
    switches: u32,
    has_short_pulses: bool,
    is_conventional: bool,
}

/// Section IX: EC for short nets, E0 for long ones, and mutual terms between correlated ones. It uses E1 until it has
/// seen enough of the run to tell which is which. The paper gives no thresholds, so those are ours.
#[derive(Clone)]
pub(super) struct Chooser {
    levels: Levels,
    nets: Vec<NetActivity>,
    switches_left: usize,
    pub(super) choice: Option<ModelChoice>,
}

impl Chooser {
    fn learn(
        &mut self,
        circuit: &Circuit,
        (gate, time, switch): (GateId, Fs, DriverSwitch),
        swing: f64,
        mutual: &mut MutualTerms,
    ) {
        self.levels.switch(circuit, gate, time, switch.rising);
        let activity = &mut self.nets[gate];
        activity.switches += 1;
        activity.has_short_pulses |= swing < COMPLETE || switch.ends_runt;
        self.switches_left -= 1;
        if self.switches_left > 0 {
            return;
        }
        let is_known = |net: GateId| self.nets[net].switches >= TELLING_SWITCHES;
        mutual.retain(|a, b| !is_known(a) || !is_known(b) || self.levels.correlation(circuit, a, b, time) > CORRELATED);
        let mut choice = ModelChoice { chosen_at_s: Time(time).as_seconds(), ec_nets: 0, e0_nets: 0, e1_nets: 0 };
        for (activity, net) in self.nets.iter_mut().zip(circuit.gate_ids()) {
            if mutual.has(net) || circuit.on_long_wire.contains_key(&net) {
                choice.e1_nets += 1;
            } else if activity.has_short_pulses || activity.switches < TELLING_SWITCHES {
                choice.e0_nets += 1;
            } else {
                choice.ec_nets += 1;
                activity.is_conventional = true;
            }
        }
        self.choice = Some(choice);
    }
}
