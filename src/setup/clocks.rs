//! Finds a design's clocks and their trees from the netlist, so that the answer is the same under every delay model.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_delay::cell::truth::Word;
use involute_delay::cell::{Cell, CheckKind, Node};
use involute_design::{Direction, InstanceId, Kind, NetId, Netlist, Pin};
use involute_formats::liberty::RegisterKind;
use involute_kernel::circuit::{Circuit, GateId, PerGate};

use super::Setup;

/// A cell that is known only by its pins is a flip-flop if it has one of these inputs and a data input.
const CLOCK_PINS: [&str; 8] = ["CLK", "CK", "CP", "CLK_N", "CLKN", "CKN", "CPN", "CLKB"];

/// The same for a latch.
const ENABLE_PINS: [&str; 7] = ["GATE", "GATE_N", "G", "GN", "E", "EN", "SLEEP_B"];

/// A position among an instance's connections, and the level that makes it take its data.
type ControlPin = (usize, bool);

/// Whether a name marks a pin as inverted.
pub(crate) fn is_inverted(pin: &str) -> bool {
    pin.len() > 1 && pin.ends_with(['N', 'B', 'n', 'b']) && !pin.eq_ignore_ascii_case("EN")
}

pub(crate) struct ClockFinder<'a> {
    netlist: &'a Netlist,
    /// For each of the netlist's kinds, the clock pins of its flip-flops, and the enables of its latches.
    clock_pins: Vec<Vec<ControlPin>>,
    enable_pins: Vec<Vec<ControlPin>>,
}

impl<'a> ClockFinder<'a> {
    pub(crate) fn new(netlist: &'a Netlist, circuit: &Circuit) -> Self {
        let mut cells = vec![None; netlist.kinds().len()];
        circuit.cells.iter().for_each(|placed| cells[netlist.kind_id(placed.instance).index()] = Some(&*placed.cell));
        let [clock_pins, enable_pins] = [RegisterKind::FlipFlop, RegisterKind::Latch].map(|register| {
            netlist.kinds().iter().zip(&cells).map(|(kind, &cell)| control_pins(kind, cell, register)).collect()
        });
        Self { netlist, clock_pins, enable_pins }
    }

    pub(crate) fn is_flip_flop(&self, instance: InstanceId) -> bool {
        !self.clock_pins[self.netlist.kind_id(instance).index()].is_empty()
    }

    /// Whether it is a flip-flop or a latch.
    pub(crate) fn stores(&self, instance: InstanceId) -> bool {
        self.is_flip_flop(instance) || !self.enable_pins[self.netlist.kind_id(instance).index()].is_empty()
    }

    fn nets_at(&self, pins: &[Vec<ControlPin>]) -> Vec<(NetId, bool)> {
        let of_instance = |instance| {
            let pins = pins[self.netlist.kind_id(instance).index()].iter();
            pins.filter_map(move |&(pin, level)| Some((self.netlist.connections(instance)[pin]?, level)))
        };
        self.netlist.instances().flat_map(of_instance).collect()
    }

    /// The net at each clock pin of each flip-flop, with the level that its active edge goes to.
    pub(crate) fn clocked_nets(&self) -> Vec<(NetId, bool)> {
        self.nets_at(&self.clock_pins)
    }

    /// The net at each enable of each latch, with the level that opens it.
    #[cfg(all(feature = "cli", unix))]
    pub(crate) fn enabled_nets(&self) -> Vec<(NetId, bool)> {
        self.nets_at(&self.enable_pins)
    }

    /// The nets at the pins of black boxes that are named like a clock, such as `clk0`. A rise is taken as active.
    #[cfg(all(feature = "cli", unix))]
    pub(crate) fn black_box_clocks(&self) -> Vec<(NetId, bool)> {
        let is_clock = |pin: &Pin| {
            let name = pin.name.to_lowercase();
            let stem = name.trim_end_matches(|last: char| last.is_ascii_digit()).trim_end_matches("_i");
            pin.direction == Direction::Input && (stem.ends_with("clk") || stem.ends_with("clock"))
        };
        let mut by_kind = vec![Vec::new(); self.netlist.kinds().len()];
        for kind in self.netlist.black_boxes().iter().map(|kind| kind.index()) {
            if let (Kind::Cell { pins, .. }, []) = (&self.netlist.kinds()[kind], &self.clock_pins[kind][..]) {
                by_kind[kind].extend((0..pins.len()).filter(|&pin| is_clock(&pins[pin])).map(|pin| (pin, true)));
            }
        }
        self.nets_at(&by_kind)
    }

    /// A pin that goes both ways has either direction.
    fn nets(&self, instance: InstanceId, direction: Direction) -> impl Iterator<Item = NetId> {
        let (kind, connections) = (self.netlist.kind(instance), self.netlist.connections(instance));
        let has_direction = move |pin| [direction, Direction::Inout].contains(&kind.direction(pin));
        connections.iter().enumerate().filter_map(move |(pin, net)| net.filter(|_| has_direction(pin)))
    }

    /// For each net, the instances other than flip-flops that have a pin of this direction on it.
    fn logic_on_nets(&self, direction: Direction) -> PerGate<InstanceId> {
        let logic = || self.netlist.instances().filter(|&instance| !self.is_flip_flop(instance));
        PerGate::collect(|| {
            logic().flat_map(|instance| self.nets(instance, direction).map(move |net| (net.into(), instance)))
        })
    }

    fn is_buffer(&self, instance: InstanceId) -> bool {
        self.nets(instance, Direction::Input).filter(|&net| self.netlist.constant(net).is_none()).count() == 1
    }

    /// For each net, whether it is one of `from`, or is reached from one against `direction` through logic that `passes`.
    fn reach(
        &self,
        from: impl IntoIterator<Item = NetId>,
        direction: Direction,
        passes: impl Fn(InstanceId) -> bool,
    ) -> Vec<bool> {
        let (instances, mut is_reached) = (self.logic_on_nets(direction), vec![false; self.netlist.net_count()]);
        let onward = if direction == Direction::Input { Direction::Output } else { Direction::Input };
        let mut work: Vec<_> = from.into_iter().collect();
        while let Some(net) = work.pop() {
            if !std::mem::replace(&mut is_reached[net.index()], true) {
                let passing = instances.of(GateId::from(net)).iter().filter(|&&instance| passes(instance));
                work.extend(passing.flat_map(|&instance| self.nets(instance, onward)));
            }
        }
        is_reached
    }

    /// The inputs that reach any of these nets through buffers, inverters and pads alone.
    pub(crate) fn inputs_before(&self, nets: &[(NetId, bool)]) -> Vec<NetId> {
        if nets.is_empty() {
            return Vec::new();
        }
        let is_reached = self.reach(nets.iter().map(|it| it.0), Direction::Output, |instance| self.is_buffer(instance));
        let inputs = self.netlist.ports().filter(|port| matches!(port.direction, Direction::Input | Direction::Inout));
        inputs.flat_map(|port| port.signal.nets).copied().filter(|net| is_reached[net.index()]).collect()
    }

    /// The clocks that set the design's pace. None unless their trees clock most flip-flops: those of a self-timed circuit
    /// are clocked by its handshakes.
    pub(crate) fn main_clocks(&self, setup: &Setup) -> Result<Vec<NetId>> {
        let (named, clocked) = (setup.names(self.netlist).listed(&setup.run.clock_inputs)?, self.clocked_nets());
        if !named.is_empty() {
            return Ok(named);
        }
        let clocks = self.inputs_before(&clocked);
        let is_in_tree = self.trees(&clocks);
        let in_trees = clocked.iter().filter(|(net, _)| is_in_tree[net.index()]).count();
        Ok(if 2 * in_trees > clocked.len() { clocks } else { Vec::new() })
    }

    /// All inputs that are clocks: the run file's, and those that it names or that reach a flip-flop or a clock gate. In
    /// a design with neither, those that reach a latch.
    pub(crate) fn clock_inputs(&self, setup: &Setup) -> Result<Vec<NetId>> {
        let names = setup.names(self.netlist);
        let mut clocks = names.listed(&setup.run.clock_inputs)?;
        if clocks.is_empty() {
            let named: Vec<_> = self.netlist.kinds().iter().map(|kind| named_pins(kind, &CLOCK_PINS)).collect();
            clocks = self.inputs_before(&[self.clocked_nets(), self.nets_at(&named)].concat());
        }
        if clocks.is_empty() {
            clocks = self.inputs_before(&self.nets_at(&self.enable_pins));
        }
        for (name, _) in &setup.run.clocks.0 {
            clocks.extend(names.nets(&name.value, name.line)?);
        }
        clocks.sort_unstable();
        clocks.dedup();
        Ok(clocks)
    }

    /// For each net, whether it carries one of these clocks: through buffers, or through gates on the way to a flip-flop.
    pub(crate) fn trees(&self, clocks: &[NetId]) -> Vec<bool> {
        if clocks.is_empty() {
            return vec![false; self.netlist.net_count()];
        }
        let leads_to_clock_pin =
            self.reach(self.clocked_nets().into_iter().map(|it| it.0), Direction::Output, |_| true);
        self.reach(clocks.iter().copied(), Direction::Input, |instance| {
            self.is_buffer(instance)
                || self.nets(instance, Direction::Output).any(|net| leads_to_clock_pin[net.index()])
        })
    }

    /// For each net, whether it is a copy of this clock or of its inverse.
    pub(crate) fn copies(&self, clock: NetId) -> Vec<bool> {
        self.reach([clock], Direction::Input, |instance| self.is_buffer(instance))
    }

    /// Extends what [`trees`](Self::trees) gives to all gates. A cell that reads a clock has nodes inside that follow it.
    pub(crate) fn with_hidden_gates(&self, circuit: &Circuit, mut is_in_tree: Vec<bool>) -> Vec<bool> {
        for gate in circuit.gate_ids().skip(circuit.net_count) {
            let reads_clock =
                |instance| self.netlist.connections(instance).iter().flatten().any(|net| is_in_tree[net.index()]);
            let is_on_clock = circuit.net_of(gate).is_some_and(|net| is_in_tree[net.index()]);
            is_in_tree.push(is_on_clock || circuit.gates[gate].instance.is_some_and(reads_clock));
        }
        is_in_tree
    }
}

/// The inputs with one of these names.
fn named_pins(kind: &Kind, names: &[&str]) -> Vec<ControlPin> {
    let Kind::Cell { pins, .. } = kind else { return Vec::new() };
    let is_named = |pin: &Pin| pin.direction == Direction::Input && names.contains(&pin.name.to_uppercase().as_str());
    pins.iter().enumerate().filter(|(_, pin)| is_named(pin)).map(|(at, pin)| (at, !is_inverted(&pin.name))).collect()
}

/// The inputs of a Verilog model's node that reach the clock of an edge-sensitive primitive.
fn clocks_of_primitives(node: &Node) -> u16 {
    node.storage.iter().flat_map(|storage| &storage.network).fold(0, |mask, network| mask | network.clocks())
}

/// Empty unless the kind has such registers. `cell` is its model, if that is made of gates.
fn control_pins(kind: &Kind, cell: Option<&Cell>, wanted: RegisterKind) -> Vec<ControlPin> {
    let (Kind::Cell { pins, .. }, mut found) = (kind, Vec::new()) else { return Vec::new() };
    let is_flip_flop = wanted == RegisterKind::FlipFlop;
    match cell {
        Some(cell) if cell.recorded.is_some() && !cell.checks.is_empty() => {
            let clocks =
                cell.checks.iter().filter(|it| it.kind == CheckKind::Setup && is_flip_flop).map(|it| &it.clock);
            found.extend(clocks.filter_map(|clock| kind.pin(&cell.terminals[clock.pin]).zip(clock.rising)));
        }
        Some(cell)
            if cell.nodes.iter().any(|node| node.storage.as_ref().is_some_and(|it| !it.registers.is_empty())) =>
        {
            for node in &cell.nodes {
                let registers = node.storage.iter().flat_map(|storage| &storage.registers);
                for register in registers.filter(|register| register.kind == wanted) {
                    let level = register.clock.eval(Word { high: 0, unknown: 0 }, Logic::X) == Logic::Low;
                    let terminals =
                        node.inputs.iter().zip(0..).filter(|(_, bit)| register.clock.support() >> bit & 1 == 1);
                    found.extend(
                        terminals.filter_map(|(&terminal, _)| Some((kind.pin(&cell.terminals[terminal])?, level))),
                    );
                }
            }
        }
        Some(cell) if is_flip_flop && cell.nodes.iter().any(|node| clocks_of_primitives(node) != 0) => {
            for node in &cell.nodes {
                let terminals =
                    node.inputs.iter().zip(0..).filter(|(_, bit)| clocks_of_primitives(node) >> bit & 1 == 1);
                let names = terminals.map(|(&terminal, _)| &cell.terminals[terminal]);
                found.extend(names.filter_map(|name| Some((kind.pin(name)?, !is_inverted(name)))));
            }
        }
        _ if pins.iter().any(|pin| pin.direction == Direction::Input && pin.name.starts_with(['D', 'd'])) => {
            found = named_pins(kind, if is_flip_flop { &CLOCK_PINS } else { &ENABLE_PINS });
        }
        _ => {}
    }
    found.sort_unstable();
    found.dedup();
    found
}
