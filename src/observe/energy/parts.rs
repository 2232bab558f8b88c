//! The accounts at the end of a run, gathered by net and by instance. docs/energy.md defines the parts.

use involute_design::{Direction, InstanceId, NetId, Netlist};
use involute_device::Reading;
use involute_kernel::circuit::{Circuit, GateId, Model};
use rustc_hash::FxHashMap;

use super::meter::EnergyMeter;
use crate::setup::clocks::ClockFinder;

/// In fJ.
#[derive(Clone, Copy, Debug)]
pub(super) struct NetAccount {
    pub(super) is_input: bool,
    pub(super) transitions: u64,
    pub(super) switching: f64,
    pub(super) coupling: f64,
    pub(super) internal: f64,
    pub(super) glitch: f64,
    pub(super) runts: f64,
}

/// An instance that drives a net, and its part of that net's switching.
#[derive(Clone, Copy)]
struct Driver {
    instance: InstanceId,
    net: GateId,
    share: f32,
}

pub(super) struct Parts<'a> {
    circuit: &'a Circuit,
    pub(super) meter: &'a EnergyMeter,
    drivers: Vec<Driver>,
    /// By instance, with the charge of its hidden nodes.
    pub(super) internal: Vec<f64>,
    /// The part of that which is not in the account of a net, by the net that it is charged to.
    inside: FxHashMap<GateId, f64>,
    /// By net, the internal energy that its drivers take for a full swing.
    internal_per_swing: Vec<f32>,
    /// The mutual terms that were measured on voltages, by net, and by pair with the lower net first.
    measured_by_net: FxHashMap<GateId, f64>,
    pub(super) measured_by_pair: FxHashMap<[GateId; 2], f64>,
    /// What cells at transistor level drew beyond the other parts: it is still on their nets.
    pub(super) stored: f64,
}

impl<'a> Parts<'a> {
    /// `devices` is for the time in which the meter counted.
    pub(super) fn new(circuit: &'a Circuit, netlist: &Netlist, meter: &'a EnergyMeter, devices: &Reading) -> Self {
        let mut parts = Self {
            circuit,
            meter,
            drivers: drivers(circuit, netlist, meter, devices),
            internal: vec![0.0; netlist.instance_count()],
            inside: FxHashMap::default(),
            internal_per_swing: vec![0.0; circuit.net_count],
            measured_by_net: FxHashMap::default(),
            measured_by_pair: FxHashMap::default(),
            stored: 0.0,
        };
        parts.add_mutual_terms(devices);
        parts.add_internal_energy(devices);
        parts.share_internal_energy(netlist);
        parts
    }

    /// Two driven nets share their term. A source keeps its own side, since the supply does not pay for that.
    fn add_mutual_terms(&mut self, devices: &Reading) {
        for &(nets, energy) in &devices.mutual {
            let [own, other] = nets.map(GateId::from);
            let is_shared = [own, other].iter().all(|&net| self.circuit.gates[net].model == Model::DeviceOutput);
            for net in [own, if is_shared { other } else { own }] {
                *self.measured_by_net.entry(net).or_default() += 0.5 * energy;
            }
            *self.measured_by_pair.entry([own.min(other), own.max(other)]).or_default() += energy;
        }
    }

    /// What a cell at transistor level drew and did not give its nets is internal.
    fn add_internal_energy(&mut self, devices: &Reading) {
        let Self { circuit, meter, .. } = *self;
        self.stored = devices.delivered.iter().map(|&(net, energy)| energy - self.switching(net.into())).sum();
        let delivered: FxHashMap<_, _> = devices.delivered.iter().map(|&(net, it)| (GateId::from(net), it)).collect();
        let pins = circuit.cells.iter().map(|cell| cell.instance).zip(meter.cells.pin_energies());
        let hidden = circuit.gates.iter().zip(&meter.accounts).skip(circuit.net_count);
        let hidden = hidden.filter_map(|(gate, account)| Some((gate.instance?, account.own + account.internal)));
        let given =
            self.drivers.iter().filter_map(|it| Some((it.instance, -f64::from(it.share) * delivered.get(&it.net)?)));
        for (instance, energy) in pins.chain(hidden).chain(devices.drawn.iter().copied()).chain(given) {
            self.internal[instance.index()] += energy;
        }
        let mut is_charged = vec![false; self.internal.len()];
        for &Driver { instance, net, .. } in &self.drivers {
            let energy = self.internal[instance.index()];
            if energy != 0.0 && !std::mem::replace(&mut is_charged[instance.index()], true) {
                *self.inside.entry(net).or_default() += energy;
            }
        }
        for (gate, account) in circuit.gates.iter().zip(&meter.accounts).take(circuit.net_count) {
            gate.instance.into_iter().for_each(|instance| self.internal[instance.index()] += account.internal);
        }
    }

    /// The supply does not tell which edge took how much, so each swing of a cell's outputs gets the same. Those of a
    /// cell that stores get none: it takes most of its energy while they rest.
    fn share_internal_energy(&mut self, netlist: &Netlist) {
        let (clocks, mut swings) = (ClockFinder::new(netlist, self.circuit), vec![0.0; self.internal.len()]);
        for &Driver { instance, net, share } in &self.drivers {
            swings[instance.index()] += f64::from(share) * self.meter.accounts[net].swings.total;
        }
        for &Driver { instance, net, share } in self.drivers.iter().filter(|it| !clocks.stores(it.instance)) {
            // A cell whose outputs hardly move would otherwise give all that it takes to one runt.
            let per_swing = self.internal[instance.index()] / swings[instance.index()].max(1.0);
            self.internal_per_swing[net] += share * per_swing as f32;
        }
    }

    /// The energy that charged a net.
    pub(super) fn switching(&self, net: GateId) -> f64 {
        self.meter.accounts[net].switching() + self.measured_by_net.get(&net).copied().unwrap_or(0.0)
    }

    /// What a full swing of a gate costs as a glitch. A node inside a cell is paid for through the cell's outputs.
    pub(super) fn per_swing(&self, gate: GateId) -> f64 {
        let of_net = self.meter.accounts[gate].per_swing;
        self.internal_per_swing.get(gate.index()).map_or(0.0, |&internal| of_net + f64::from(internal))
    }

    /// The switching energy of each driver's part of a net.
    pub(super) fn switching_by_instance(&self) -> impl Iterator<Item = (InstanceId, f64)> {
        self.drivers.iter().map(|it| (it.instance, f64::from(it.share) * self.switching(it.net)))
    }

    /// The energy of each net's wire and of the cell that drives it, in the order of the nets.
    pub(super) fn nets(&self) -> impl Iterator<Item = NetAccount> {
        self.circuit.gate_ids().take(self.circuit.net_count).map(|net| {
            let (gate, account, switching) = (&self.circuit.gates[net], &self.meter.accounts[net], self.switching(net));
            let coupled: f64 = self.circuit.couplings.of(net).iter().map(|other| other.capacitance).sum();
            let grounded = 1.0 - coupled / f64::from(gate.capacitance);
            NetAccount {
                is_input: gate.model == Model::Input && gate.instance.is_none(),
                transitions: account.swings.transitions.into(),
                switching,
                coupling: if coupled > 0.0 { switching - grounded * account.own } else { 0.0 },
                internal: account.internal + self.inside.get(&net).copied().unwrap_or(0.0),
                glitch: account.swings.surplus * self.per_swing(net),
                runts: account.swings.in_runts * self.per_swing(net),
            }
        })
    }
}

/// The drivers of one net share it by their swings, or at transistor level by what they drew.
fn drivers(circuit: &Circuit, netlist: &Netlist, meter: &EnergyMeter, devices: &Reading) -> Vec<Driver> {
    let of_gate = |gate: GateId| {
        let instance = circuit.gates[gate].instance.filter(|_| circuit.gates[gate].model != Model::DeviceOutput)?;
        Some((instance, driven_net(circuit, gate)?, meter.accounts[gate].swings.total))
    };
    let of_device = |&(instance, drawn): &(InstanceId, f64)| {
        let is_output = move |pin: usize| netlist.kind(instance).direction(pin) != Direction::Input;
        let is_solved = |net: &NetId| circuit.gates[net.index()].model == Model::DeviceOutput;
        let pins = netlist.connections(instance).iter().enumerate().filter(move |&(pin, _)| is_output(pin));
        pins.filter_map(move |(_, net)| Some((instance, GateId::from(net.filter(is_solved)?), drawn)))
    };
    let all = circuit.gate_ids().filter_map(of_gate).chain(devices.drawn.iter().flat_map(of_device));
    // Drivers that did nothing share equally.
    let mut drivers: Vec<_> =
        all.map(|(instance, net, it)| Driver { instance, net, share: it.max(1e-9) as f32 }).collect();
    let mut totals = vec![0.0; circuit.net_count];
    drivers.iter().for_each(|driver| totals[driver.net] += driver.share);
    drivers.iter_mut().for_each(|driver| driver.share /= totals[driver.net]);
    drivers
}

/// The net that a cell's gate drives, alone or with others.
fn driven_net(circuit: &Circuit, gate: GateId) -> Option<GateId> {
    if gate.index() < circuit.net_count {
        return Some(gate);
    }
    let joined =
        circuit.fanout.of(gate).iter().find(|sink| matches!(circuit.gates[sink.gate].model, Model::Resolver(_)))?;
    driven_net(circuit, joined.gate)
}
