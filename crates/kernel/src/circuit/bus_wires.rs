//! Wires that have drivers at several places.

use involute_delay::wire::moments::Moments;
use involute_delay::wire::{RcNet, Resistor};
use involute_design::parasitics::Terminal;
use involute_design::{Direction, NetId};

use super::builder::Builder;
use super::{DriverWire, GateId, Model};

/// In kΩ, between drivers that work in parallel.
const TIE: f64 = 1e-6;

impl Builder<'_> {
    /// The gates that a resolver joins, each with its node on the net's wire.
    fn drivers_on(&self, net: NetId, gate: GateId) -> Vec<(GateId, usize)> {
        let (spec, netlist) = (&self.circuit.gates[gate], &self.design.netlist);
        if spec.instance.is_none() && spec.model != Model::Input {
            return self.circuit.inputs(spec).iter().flat_map(|input| self.drivers_on(net, input.source)).collect();
        }
        let Some(network) = self.design.parasitics.network(net) else { return Vec::new() };
        let node = match spec.instance {
            Some(instance) => {
                let drives = |&(pin, at): &(usize, &Option<NetId>)| {
                    *at == Some(net) && netlist.kind(instance).direction(pin) != Direction::Input
                };
                let pin = netlist.connections(instance).iter().enumerate().find(drives);
                pin.and_then(|(pin, _)| network.node_of(Terminal::Pin { instance, pin: pin as u32 }))
            }
            None => network.terminals.iter().find(|it| matches!(it.0, Terminal::Port { .. })).map(|it| it.1),
        };
        vec![(gate, node.unwrap_or(0) as usize)]
    }

    /// Drivers that never float switch together, as in a clock mesh, so the wire starts at all of them. Otherwise each
    /// has its own delay to each pin, and its own shielding.
    pub(super) fn analyse_buses(&mut self) {
        for wire in 0..self.wires.nets.len() {
            let net = self.wires.ids[wire];
            let Model::Resolver(_) = self.circuit.gates[net.index()].model else { continue };
            let drivers = self.drivers_on(net, net.into());
            let is_always_on = |&(driver, _): &(GateId, usize)| {
                self.circuit.node_of(&self.circuit.gates[driver]).is_some_and(|node| !node.function.floats())
            };
            if drivers.iter().all(is_always_on) {
                let ties =
                    drivers.iter().filter(|it| it.1 != 0).map(|it| Resistor { ends: [0, it.1], resistance: TIE });
                self.wires.nets[wire].resistors.extend(ties);
            } else if drivers.iter().any(|driver| driver.1 != 0) {
                self.add_bus(wire, &drivers);
            }
        }
    }

    fn add_bus(&mut self, wire: usize, drivers: &[(GateId, usize)]) {
        let (net, nodes) = (self.wires.ids[wire], self.pin_nodes(self.wires.ids[wire]));
        let (mut rooted, mut paths) = (RcNet::clone(&self.wires.nets[wire]), vec![Vec::new(); nodes.len()]);
        for &(driver, root) in drivers {
            rooted.root = root;
            let (gate, moments) = (&self.circuit.gates[driver], Moments::of(&rooted, 0.0));
            let delays = self.pin_delays(&rooted, net, gate);
            for (paths, &node) in paths.iter_mut().zip(&nodes) {
                paths.push(DriverWire { driver: gate.instance, delay: [delays[node]; 2] });
            }
            self.shield(driver, moments.lag);
        }
        self.wires.by_driver.extend(nodes.into_iter().map(|node| (wire, node)).zip(paths));
    }
}
