//! The RC network and the pin loads of each net.

use std::collections::BTreeSet;

use involute_delay::delay_calc::ReducedNet;
use involute_delay::wire::{Coupling, RcNet};
use involute_design::NetId;
use involute_design::parasitics::Parasitics;

use super::Timer;
use crate::graph::event;
use crate::subject::Subject;

#[derive(Clone)]
pub struct Wire {
    /// With the driver at node 0, and without the pins' capacitance unless `includes_pins`.
    pub network: RcNet,
    /// The node of each pin, in the order of the graph's pins of the net.
    pub nodes: Vec<usize>,
    pub(crate) includes_pins: bool,
}

impl Wire {
    /// A wire without resistance or capacitance.
    pub fn ideal(pins: usize) -> Self {
        let network = RcNet { capacitance: vec![0.0], ..RcNet::default() };
        Self { network, nodes: vec![0; pins], includes_pins: false }
    }

    /// One for each net.
    pub(super) fn all(subject: &Subject, parasitics: &Parasitics) -> Vec<Self> {
        let wire = |(net, pins): (usize, &Vec<usize>)| {
            let Some(given) = parasitics.network(NetId::new(net)) else { return Self::ideal(pins.len()) };
            Self {
                network: RcNet::from(given),
                nodes: pins
                    .iter()
                    .map(|&pin| given.node_of(subject.graph.pins[pin].terminal).unwrap_or(0) as usize)
                    .collect(),
                includes_pins: given.includes_pin_capacitance,
            }
        };
        let mut wires: Vec<_> = subject.graph.pins_of_net.iter().enumerate().map(wire).collect();
        for coupling in parasitics.couplings() {
            Self::couple(
                &mut wires,
                coupling.ends.map(|(net, node)| (net.index(), node as usize)),
                coupling.capacitance,
            );
        }
        wires
    }

    /// Adds a capacitor between two (net, node) ends.
    pub(crate) fn couple(wires: &mut [Self], ends: [(usize, usize); 2], capacitance: f64) {
        for (net, coupling) in Coupling::from_both_sides(ends, capacitance) {
            wires[net].network.couplings.push(coupling);
        }
    }

    /// The total, with coupling capacitance.
    pub fn capacitance(&self) -> f64 {
        self.network.grounded_capacitance().iter().sum()
    }
}

impl Timer<'_> {
    /// The capacitance of a cell's pin in a size, or the load outside a port.
    pub(crate) fn pin_load_at(&self, pin: usize, rising: bool, size_of: impl Fn(usize) -> usize) -> f64 {
        match self.subject.graph.pins[pin].of_cell() {
            Some((instance, pin)) => {
                self.subject.family(instance).sizes[size_of(instance)].capacitance[pin][usize::from(rising)]
            }
            None => self.subject.constraints.ports[pin].load.get(self.mode, rising),
        }
    }

    pub(crate) fn pin_load(&self, pin: usize, rising: bool) -> f64 {
        self.pin_load_at(pin, rising, |instance| self.sizes[instance])
    }

    /// The greatest load for which the delays of a net's drivers are tabulated, if the instances had these sizes.
    pub(crate) fn max_load_at(&self, net: usize, size_of: impl Fn(usize) -> usize) -> f64 {
        let graph = &self.subject.graph;
        let drivers = graph.arcs_into[net].clone().map(|arc| graph.arcs[arc].instance);
        drivers
            .map(|instance| self.subject.family(instance).sizes[size_of(instance)].max_load)
            .fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn max_load(&self, net: usize) -> f64 {
        self.max_load_at(net, |instance| self.sizes[instance])
    }

    /// Sets a net's loads, and returns its wire with the pins' capacitance on it, from each node that has a driver.
    pub(super) fn reduce(&mut self, net: usize) -> Vec<(usize, ReducedNet)> {
        let (wire, graph) = (&self.wires[net], &self.subject.graph);
        let mut capacitance = wire.network.grounded_capacitance();
        // A load that an SDC puts on a net takes the place of its wire.
        let given = self.subject.constraints.net_loads.iter().find(|entry| entry.0 == net).map(|entry| &entry.1);
        let mut loads =
            [false, true].map(|rising| given.map_or(capacitance.iter().sum(), |load| load.get(self.mode, rising)));
        for (&pin, &node) in graph.pins_of_net[net].iter().zip(&wire.nodes) {
            let is_included = wire.includes_pins && given.is_none() && graph.pins[pin].of_cell().is_some();
            for rising in [false, true] {
                let included = if is_included { self.pin_load_at(pin, rising, |_| 0) } else { 0.0 };
                let load = self.pin_load(pin, rising) - included;
                loads[usize::from(rising)] += load;
                capacitance[node] += load / 2.0;
            }
        }
        if given.is_some() {
            capacitance.fill(0.0);
        }
        let drivers = graph.pins_of_net[net].iter().zip(&wire.nodes).filter(|(pin, _)| graph.pins[**pin].drives);
        let roots: BTreeSet<_> = drivers.map(|(_, &node)| node).chain([0]).collect();
        let from = |root| {
            let (capacitance, resistors) = (capacitance.clone(), wire.network.resistors.clone());
            (root, ReducedNet::new(RcNet { capacitance, resistors, root, ..RcNet::default() }, 0.0, wire.nodes.clone()))
        };
        let reduced: Vec<_> = roots.into_iter().map(from).collect();
        for rising in [false, true] {
            // The driver that is shielded least is the slowest.
            let seen = reduced.iter().map(|(_, wire)| wire.load(loads[usize::from(rising)]));
            let worst = seen
                .min_by(|a, b| (self.mode.sign() * a.time_constant).total_cmp(&(self.mode.sign() * b.time_constant)));
            self.transitions[event(net, rising)].load = worst.unwrap_or_default();
        }
        reduced
    }
}
