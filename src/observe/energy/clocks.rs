//! Finds a design's clocks and their trees from the netlist, so that the answer is the same under every delay model.

use involute_delay::cell::Cell;
use involute_design::{Direction, InstanceId, Kind, NetId, Netlist, Pin};
use involute_formats::liberty::RegisterKind;
use involute_kernel::circuit::{Circuit, GateId, PerGate};

/// A cell that is known only by its transistors is a flip-flop if it has one of these inputs and a data input.
const CLOCK_PINS: [&str; 8] = ["CLK", "CK", "CP", "CLK_N", "CLKN", "CKN", "CPN", "CLKB"];

/// The same for a latch.
const ENABLE_PINS: [&str; 7] = ["GATE", "GATE_N", "G", "GN", "E", "EN", "SLEEP_B"];

pub(super) struct ClockFinder<'a> {
    netlist: &'a Netlist,
    /// For each of the netlist's kinds, the clock pins if it is a flip-flop.
    clock_pins: Vec<Vec<usize>>,
    /// For each of them, whether it is a flip-flop or a latch.
    stores: Vec<bool>,
}

impl<'a> ClockFinder<'a> {
    pub(super) fn new(netlist: &'a Netlist, circuit: &Circuit) -> Self {
        let mut cells = vec![None; netlist.kinds().len()];
        circuit.cells.iter().for_each(|placed| cells[netlist.kind_id(placed.instance).index()] = Some(&*placed.cell));
        let kinds = || netlist.kinds().iter().zip(cells.iter().map(|cell| cell.filter(|cell| has_registers(cell))));
        let stores = |(kind, cell): (_, Option<_>)| {
            cell.is_some() || [&CLOCK_PINS[..], &ENABLE_PINS].iter().any(|names| !named_pins(kind, names).is_empty())
        };
        Self {
            netlist,
            clock_pins: kinds().map(|(kind, cell)| clock_pins(kind, cell)).collect(),
            stores: kinds().map(stores).collect(),
        }
    }

    pub(super) fn stores(&self, instance: InstanceId) -> bool {
        self.stores[self.netlist.kind_id(instance).index()]
    }

    fn is_flip_flop(&self, instance: InstanceId) -> bool {
        !self.clock_pins[self.netlist.kind_id(instance).index()].is_empty()
    }

    /// The net at each clock pin of each flip-flop.
    fn clocked_nets(&self) -> impl Iterator<Item = NetId> {
        self.netlist.instances().flat_map(move |instance| {
            let pins = &self.clock_pins[self.netlist.kind_id(instance).index()];
            pins.iter().filter_map(move |&pin| self.netlist.connections(instance)[pin])
        })
    }

    fn nets(&self, instance: InstanceId, direction: Direction) -> impl Iterator<Item = NetId> {
        let (kind, connections) = (self.netlist.kind(instance), self.netlist.connections(instance));
        connections.iter().enumerate().filter_map(move |(pin, net)| net.filter(|_| kind.direction(pin) == direction))
    }

    /// For each net, the instances other than flip-flops that have a pin of this direction on it.
    fn logic_on_nets(&self, direction: Direction) -> PerGate<InstanceId> {
        let logic = || self.netlist.instances().filter(|&instance| !self.is_flip_flop(instance));
        PerGate::collect(|| {
            logic().flat_map(|instance| self.nets(instance, direction).map(move |net| (net.into(), instance)))
        })
    }

    fn is_buffer(&self, instance: InstanceId) -> bool {
        self.nets(instance, Direction::Input).count() == 1
    }

    /// For each net, whether it is one of `from`, or is reached from one against `direction` through logic that `passes`.
    fn reach(&self, from: Vec<NetId>, direction: Direction, passes: impl Fn(InstanceId) -> bool) -> Vec<bool> {
        let (instances, mut is_reached) = (self.logic_on_nets(direction), vec![false; self.netlist.net_count()]);
        let onward = if direction == Direction::Input { Direction::Output } else { Direction::Input };
        let mut work = from;
        while let Some(net) = work.pop() {
            if !std::mem::replace(&mut is_reached[net.index()], true) {
                let passing = instances.of(GateId::from(net)).iter().filter(|&&instance| passes(instance));
                work.extend(passing.flat_map(|&instance| self.nets(instance, onward)));
            }
        }
        is_reached
    }

    /// The inputs that reach a flip-flop's clock through buffers and inverters alone. None unless their trees clock most
    /// flip-flops: those of a self-timed circuit are clocked by its handshakes.
    pub(super) fn clock_inputs(&self) -> Vec<NetId> {
        let clocked: Vec<_> = self.clocked_nets().collect();
        if clocked.is_empty() {
            return Vec::new();
        }
        let is_reached = self.reach(clocked.clone(), Direction::Output, |instance| self.is_buffer(instance));
        let inputs = self.netlist.ports().filter(|port| port.direction == Direction::Input);
        let clocks: Vec<_> =
            inputs.flat_map(|port| port.signal.nets).copied().filter(|net| is_reached[net.index()]).collect();
        let is_in_tree = self.trees(&clocks);
        let in_trees = clocked.iter().filter(|net| is_in_tree[net.index()]).count();
        if 2 * in_trees > clocked.len() { clocks } else { Vec::new() }
    }

    /// For each net, whether it carries one of these clocks: through buffers, or through gates on the way to a flip-flop.
    pub(super) fn trees(&self, clocks: &[NetId]) -> Vec<bool> {
        if clocks.is_empty() {
            return vec![false; self.netlist.net_count()];
        }
        let leads_to_clock_pin = self.reach(self.clocked_nets().collect(), Direction::Output, |_| true);
        self.reach(clocks.to_vec(), Direction::Input, |instance| {
            self.is_buffer(instance)
                || self.nets(instance, Direction::Output).any(|net| leads_to_clock_pin[net.index()])
        })
    }
}

fn has_registers(cell: &Cell) -> bool {
    cell.nodes.iter().any(|node| node.storage.is_some())
}

/// The inputs with one of these names, if the kind has a data input too.
fn named_pins(kind: &Kind, names: &[&str]) -> Vec<usize> {
    let Kind::Cell { pins, .. } = kind else { return Vec::new() };
    let input_name = |pin: &Pin| (pin.direction == Direction::Input).then(|| pin.name.to_uppercase());
    let has_data = pins.iter().filter_map(input_name).any(|name| name.starts_with('D'));
    let is_named = |&pin: &usize| input_name(&pins[pin]).is_some_and(|name| names.contains(&name.as_str()));
    (0..pins.len()).filter(|pin| has_data && is_named(pin)).collect()
}

/// Empty unless the kind is a flip-flop. `cell` is its model, if that has registers.
fn clock_pins(kind: &Kind, cell: Option<&Cell>) -> Vec<usize> {
    let Some(cell) = cell else { return named_pins(kind, &CLOCK_PINS) };
    let mut found = Vec::new();
    for node in &cell.nodes {
        let registers = node.storage.iter().flat_map(|storage| &storage.registers);
        for register in registers.filter(|register| register.kind == RegisterKind::FlipFlop) {
            let terminals = node.inputs.iter().zip(0..).filter(|(_, bit)| register.clock.support() >> bit & 1 == 1);
            found.extend(terminals.filter_map(|(&terminal, _)| kind.pin(&cell.terminals[terminal])));
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}
