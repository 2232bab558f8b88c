//! What each gate drives: pins and wires, their shielding, couplings and charge times.

use std::f64::consts::LN_2;
use std::sync::Arc;

use involute_delay::cell::GENERIC_PIN_LOAD;
use involute_delay::channel::{SLEW_PER_RAMP, SLEW_PER_TAU};
use involute_delay::delay_calc::{DriverLoad, ReducedNet};
use involute_delay::wire::charge_time::{Neighbour, charge_times};
use involute_delay::wire::metrics::WireMetric;
use involute_delay::wire::moments::Moments;
use involute_delay::wire::{Coupling, RcNet};
use involute_design::NetId;
use involute_design::parasitics::Terminal;
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::instances::Template;
use super::{Aggressor, DriverWire, Gate, GateId, Model, PerGate};

/// The standard deviation of a hybrid stage's current pulse, over its slew. By equation (6) of Uchino and Cong, "An
/// Interconnect Energy Model Considering Coupling Effects", that is the driver's time constant.
const SPREAD_PER_SLEW: f64 = 0.5;

/// A neighbour whose whole swing moves a net by less than this does not change its delay.
const LEAST_CROSSTALK: f64 = 0.01;

/// The nets that have wires, with their pins' capacitance added.
#[derive(Default)]
pub(super) struct Wires {
    pub(super) nets: Vec<RcNet>,
    pub(super) ids: Vec<NetId>,
    pub(super) index: FxHashMap<NetId, usize>,
    pub(super) moments: Vec<Moments>,
    /// Of the resistor that stands for each driver in the energy model.
    pub(super) resistances: Vec<f64>,
    /// From the driver to each node that has a pin, for a typical edge.
    pub(super) delays: Vec<Vec<f32>>,
    /// By wire and by each node that has a pin, if its drivers are at several places.
    pub(super) by_driver: FxHashMap<(usize, usize), Vec<DriverWire>>,
    /// The wires whose delays are calculated for each event.
    pub(super) resistive: FxHashMap<usize, Arc<ReducedNet>>,
}

impl Builder<'_> {
    /// Sets each net's load to all its capacitance.
    pub(super) fn gather_loads(&mut self) {
        let (netlist, parasitics) = (&self.design.netlist, &self.design.parasitics);
        let mut wires = Wires::default();
        for net in netlist.nets() {
            let mut wire = match parasitics.network(net) {
                Some(network) => RcNet::from(network),
                None if self.settings.drives.contains_key(&net) => RcNet::default(),
                None => continue,
            };
            wire.capacitance.resize(wire.capacitance.len().max(1), 0.0);
            wires.index.insert(net, wires.nets.len());
            wires.ids.push(net);
            wires.nets.push(wire);
        }
        for coupling in parasitics.couplings().iter().filter(|coupling| coupling.capacitance > 0.0) {
            let ends = coupling.ends.map(|(net, node)| (wires.index[&net], node as usize));
            for (wire, coupling) in Coupling::from_both_sides(ends, coupling.capacitance) {
                wires.nets[wire].couplings.push(coupling);
            }
        }
        for (net, wire) in wires.ids.iter().zip(&wires.nets) {
            let (gate, total) =
                (&mut self.circuit.gates[net.index()], wire.grounded_capacitance().iter().sum::<f64>() as f32);
            (gate.ceff, gate.capacitance) = ([total; 2], total);
        }
        self.wires = wires;
        for instance in netlist.instances() {
            let connections = netlist.connections(instance);
            let (model, device) = (self.template(instance).clone(), self.devices.cell(self.design, instance));
            let mut add = |pin: usize, load, capacitance| {
                let Some(net) = connections[pin] else { return };
                let network = parasitics.network(net);
                if !network.is_some_and(|network| network.includes_pin_capacitance) {
                    let node = network.and_then(|network| network.node_of(Terminal::Pin { instance, pin: pin as u32 }));
                    self.add_load(net, node, load, capacitance);
                }
            };
            match model {
                Template::Cell { cell, pins, .. } => {
                    for (terminal, pin) in
                        pins.iter().enumerate().filter_map(|(terminal, pin)| Some((terminal, (*pin)?)))
                    {
                        add(pin, cell.load[terminal], cell.capacitance[terminal]);
                    }
                }
                Template::Device => device
                    .iter()
                    .flat_map(|cell| cell.load.iter().zip(&cell.capacitance))
                    .enumerate()
                    .for_each(|(pin, (&load, &capacitance))| add(pin, load, capacitance)),
                _ => (1..connections.len()).for_each(|pin| add(pin, [GENERIC_PIN_LOAD; 2], GENERIC_PIN_LOAD)),
            }
        }
    }

    fn add_load(&mut self, net: NetId, node: Option<u32>, load: [f64; 2], capacitance: f64) {
        let gate = &mut self.circuit.gates[net.index()];
        gate.ceff = [0, 1].map(|side| gate.ceff[side] + load[side] as f32);
        gate.capacitance += capacitance as f32;
        if let Some(&wire) = self.wires.index.get(&net) {
            self.wires.nets[wire].capacitance[node.unwrap_or(0) as usize] += capacitance;
        }
    }

    /// Everything about wires that needs to know their drivers.
    pub(super) fn analyse_wires(&mut self) {
        for id in self.circuit.gate_ids() {
            self.circuit.gates[id].charge_time = self.driver_time_constant(&self.circuit.gates[id]) as f32;
        }
        self.analyse_buses();
        let Wires { nets, ids, .. } = &self.wires;
        self.wires.moments = nets.iter().zip(ids).map(|(wire, &net)| Moments::of(wire, self.drive(net))).collect();
        self.set_charge_times();
        self.group_long_wires();
        self.find_resistive_nets();
        self.set_typical_ceff();
        self.list_crosstalk();
        self.wires.delays = self
            .wires
            .nets
            .iter()
            .zip(&self.wires.ids)
            .map(|(wire, &net)| self.pin_delays(wire, net, &self.circuit.gates[net.index()]))
            .collect();
    }

    /// The nodes of a wire that have a pin, sorted.
    pub(super) fn pin_nodes(&self, net: NetId) -> Vec<usize> {
        let terminals = self.design.parasitics.network(net).into_iter().flat_map(|network| &network.terminals);
        let mut nodes: Vec<_> = terminals.map(|&(_, node)| node as usize).chain([0]).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    pub(super) fn pin_delays(&self, wire: &RcNet, net: NetId, driver: &Gate) -> Vec<f32> {
        let nodes = self.pin_nodes(net);
        let ramp = self.slew_of(driver) / SLEW_PER_RAMP;
        let mut delays = vec![0.0; wire.capacitance.len()];
        for (node, delay) in nodes.iter().zip(self.settings.wire_metric.delays(wire, self.drive(net), ramp, &nodes)) {
            delays[*node] = delay.max(0.0) as f32;
        }
        delays
    }

    /// The resistance that the run file puts behind an input.
    pub(super) fn drive(&self, net: NetId) -> f64 {
        self.settings.drives.get(&net).copied().unwrap_or(0.0)
    }

    /// A typical slew at a gate's output.
    pub(super) fn slew_of(&self, gate: &Gate) -> f64 {
        match (gate.model, self.circuit.inputs(gate)) {
            (Model::Resolver(_), [first, ..]) => self.slew_of(&self.circuit.gates[first.source]),
            _ => self.circuit.nominal(gate).iter().map(|(_, slew)| 0.5 * slew).sum(),
        }
    }

    /// Of the resistor and step source that stand for a driver in the energy model (Uchino and Cong, section II-D).
    /// They measure it in SPICE; here it follows from the gate's delay or slew.
    fn driver_time_constant(&self, gate: &Gate) -> f64 {
        if matches!(gate.model, Model::Involution(_) | Model::Slope(_)) {
            let delay: f64 = self.circuit.nominal(gate).iter().map(|(delay, _)| 0.5 * delay).sum();
            return (delay - self.circuit.pure_delay(gate)).max(0.0) / LN_2;
        }
        self.slew_of(gate) * if matches!(gate.model, Model::Ramp) { SPREAD_PER_SLEW } else { 1.0 / SLEW_PER_TAU }
    }

    fn set_charge_times(&mut self) {
        let ids = &self.wires.ids;
        let resistance = |wire: usize| {
            let gate = &self.circuit.gates[ids[wire].index()];
            // A net that never switches is held firmly.
            let own = if matches!(gate.model, Model::Constant(_)) {
                0.0
            } else {
                gate.charge_time / gate.capacitance.max(1e-6)
            };
            f64::from(own) + self.drive(ids[wire])
        };
        self.wires.resistances = (0..ids.len()).map(resistance).collect();
        let rows = charge_times(&self.wires.nets, |wire| self.wires.resistances[wire]);
        ids.iter().zip(&rows).for_each(|(net, row)| self.circuit.gates[net.index()].charge_time = row.own as f32);
        self.circuit.couplings = PerGate::collect(|| {
            ids.iter().zip(&rows).flat_map(|(net, row)| {
                row.neighbours
                    .iter()
                    .map(|other| (GateId::from(*net), Neighbour { net: ids[other.net].index(), ..*other }))
            })
        });
    }

    /// Resistance hides part of a short wire's capacitance from its driver until the threshold is reached.
    fn set_typical_ceff(&mut self) {
        (0..self.wires.ids.len())
            .for_each(|wire| self.shield(self.wires.ids[wire].into(), self.wires.moments[wire].lag));
    }

    /// `lag` is the mean Elmore delay of the driver's wire.
    pub(super) fn shield(&mut self, driver: GateId, lag: f64) {
        let gate = &self.circuit.gates[driver];
        if gate.node.is_some() && gate.model != Model::WireDriver {
            let load = DriverLoad { capacitance: gate.capacitance.into(), time_constant: lag };
            let ratio = self.circuit.nominal(gate).map(|(_, slew)| load.ceff_ratio(slew) as f32);
            let ceff = &mut self.circuit.gates[driver].ceff;
            *ceff = [0, 1].map(|side| ceff[side] * ratio[side]);
        }
    }

    /// The capacitance inside a driver that moves with its output.
    pub(super) fn own_capacitance(&self, gate: &Gate) -> f64 {
        let pulls = gate.node.map_or(&[][..], |_| self.circuit.pulls(gate));
        let sum =
            |part: fn(&involute_delay::channel::ramp::Pull) -> f32| f64::from(pulls.iter().map(part).sum::<f32>());
        let per_load = sum(|pull| pull.half_swing_per_load);
        if per_load > 0.0 { sum(|pull| pull.half_swing) / per_load } else { 0.0 }
    }

    /// How far a neighbour's full swing moves a net through this capacitance, if the net's driver does not resist:
    /// the textbook capacitive divider.
    pub(super) fn coupling_ratio(&self, gate: &Gate, coupling: f64) -> f64 {
        coupling / (f64::from(gate.capacitance) + self.own_capacitance(gate))
    }

    fn list_crosstalk(&mut self) {
        let ratio = |victim: GateId, coupling| {
            let gate = &self.circuit.gates[victim];
            let share = if gate.model.can_be_victim() { self.coupling_ratio(gate, coupling) } else { 0.0 };
            if share >= LEAST_CROSSTALK { share as f32 } else { 0.0 }
        };
        let mut entries = Vec::new();
        for own in self.wires.ids.iter().map(|&net| GateId::from(net)) {
            for &Neighbour { net, capacitance, .. } in self.circuit.couplings.of(own) {
                let aggressor = Aggressor { gate: GateId::new(net), ratio: ratio(own, capacitance) };
                entries.extend((aggressor.ratio > 0.0).then_some((own, aggressor)));
            }
        }
        self.circuit.aggressors = PerGate::collect(|| entries.iter().copied());
        self.circuit.victims = PerGate::collect(|| entries.iter().map(|&(victim, aggressor)| (aggressor.gate, victim)));
    }
}
