//! Finds the latches and flip-flops, both those that a library declares and those that are stages of transistors.

use involute_base::logic::Logic;
use involute_delay::cell::truth::TruthTable;
use involute_delay::cell::{Cell, CheckKind, Node, Terminal};
use involute_formats::liberty::RegisterKind;
use involute_kernel::circuit::{Circuit, GateId, Input, Model, PlacedCell};

use crate::handshake::Channel;

/// More than any clock tree has in a row. It ends the search in a ring of inverters.
const MAX_CLOCK_BUFFERS: usize = 256;

/// How a clock lets data into one node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clocking {
    /// The clock's position among the node's inputs, and the level at which data passes.
    pub(crate) clock: usize,
    pub(crate) open: bool,
    /// A mask of the inputs that are data. The others set or clear.
    pub(crate) data: u16,
    /// Whether the data was captured before, so that only the clock's edge changes the node.
    pub(crate) is_edge_triggered: bool,
}

impl Clocking {
    #[cfg(feature = "cli")]
    fn of(cell: &Cell, node: &Node) -> Option<Self> {
        let alone = Self::alone(node)?;
        let is_slave = node.storage.is_none() && alone.data_sources(cell, node).is_none();
        Some(Self { is_edge_triggered: alone.is_edge_triggered || is_slave, ..alone })
    }

    fn alone(node: &Node) -> Option<Self> {
        let Some(storage) = &node.storage else { return Self::of_latch(&node.function) };
        let register = storage.registers.first()?;
        let inputs = (1 << node.inputs.len()) - 1;
        let clock = Some(register.clock.support() & inputs).filter(|mask| mask.count_ones() == 1)?;
        Some(Self {
            clock: clock.trailing_zeros() as usize,
            open: register.clock.entries()[usize::from(clock)] == Some(Logic::High),
            data: register.data.support() & inputs,
            is_edge_triggered: register.kind == RegisterKind::FlipFlop,
        })
    }

    /// A latch never holds at one level of its clock, and at the other it ignores some inputs: its data.
    fn of_latch(function: &TruthTable) -> Option<Self> {
        let (entries, bits) = (Some(function).filter(|function| function.holds())?.entries(), function.bits());
        (0..bits).flat_map(|clock| [(clock, false), (clock, true)]).find_map(|(clock, open)| {
            let at = |level: bool| (0..entries.len()).filter(move |levels| (levels >> clock & 1 == 1) == level);
            let matters = |bit: usize, level| at(level).any(|levels| entries[levels] != entries[levels ^ 1 << bit]);
            let data = (0..bits).filter(|&bit| bit != clock && matters(bit, open) && !matters(bit, !open));
            let data = data.fold(0, |mask, bit| mask | 1 << bit);
            let is_latch = data != 0 && at(open).all(|levels| entries[levels].is_some());
            is_latch.then_some(Self { clock, open, data, is_edge_triggered: false })
        })
    }

    /// The pins behind the node's data. None if another latch of the cell lies between.
    fn data_sources(self, cell: &Cell, node: &Node) -> Option<Vec<Terminal>> {
        let data = node.inputs.iter().zip(0..).filter(|(_, bit)| self.data >> bit & 1 == 1);
        let (mut work, mut seen, mut pins) = (Vec::from_iter(data.map(|(&input, _)| input)), Vec::new(), Vec::new());
        while let Some(terminal) = work.pop() {
            match driver(cell, terminal) {
                _ if seen.contains(&terminal) || terminal == node.terminal => {}
                None => pins.push(terminal),
                Some(stage) if stage.function.holds() && pins.is_empty() && work.is_empty() => return None,
                Some(stage) if stage.function.holds() => {}
                Some(stage) => work.extend(&stage.inputs),
            }
            seen.push(terminal);
        }
        Some(pins)
    }
}

fn driver(cell: &Cell, terminal: Terminal) -> Option<&Node> {
    cell.nodes.iter().find(|node| node.terminal == terminal).map(|node| &**node)
}

/// Every gate that is a latch or a flip-flop, or a half of one.
#[cfg(feature = "cli")]
pub(crate) fn clocked_gates(circuit: &Circuit) -> rustc_hash::FxHashMap<GateId, Clocking> {
    let of_cell = |placed: &PlacedCell| {
        let clocked = |node: &Node| Some((placed.terminals[node.terminal].source, Clocking::of(&placed.cell, node)?));
        placed.cell.nodes.iter().filter_map(|node| clocked(node)).collect::<Vec<_>>()
    };
    circuit.cells.iter().flat_map(of_cell).collect()
}

/// A data pin of a latch or a flip-flop, with its clock pin.
#[derive(Clone)]
pub(crate) struct Register {
    pub(crate) placed: PlacedCell,
    clock: Terminal,
    data: Terminal,
    /// The clock's level after the edge that captures the data.
    pub(crate) captured_at: bool,
    /// In ps. For a cell that states no setup time: the delay of the stage that captures.
    capture_delay: f64,
}

impl Register {
    pub(crate) fn clock(&self) -> Input {
        self.placed.terminals[self.clock]
    }

    pub(crate) fn data(&self) -> Input {
        self.placed.terminals[self.data]
    }

    pub(crate) fn data_pin(&self) -> &str {
        &self.placed.cell.terminals[self.data]
    }

    /// False if its clock is only a buffered input that belongs to no channel.
    pub(crate) fn is_clocked_by_handshakes(&self, circuit: &Circuit, channels: &[Channel]) -> bool {
        let before = |&gate: &GateId| match circuit.inputs(&circuit.gates[gate]) {
            [only] => Some(only.source),
            _ => None,
        };
        let root = std::iter::successors(Some(self.clock().source), before).take(MAX_CLOCK_BUFFERS).last();
        root.is_some_and(|root| {
            circuit.gates[root].model != Model::Input || channels.iter().flat_map(Channel::nets).any(|net| net == root)
        })
    }

    /// The setup or hold time in ps for an edge of the data, by the slews of the clock and the data.
    pub(crate) fn limit(&self, kind: CheckKind, rising: bool, [clock_slew, data_slew]: [f64; 2]) -> f64 {
        let checks = self.placed.checks().iter().filter(|check| {
            check.kind == kind && check.data.pin == self.data && check.data.rising.is_none_or(|level| level == rising)
        });
        let stated = checks.map(|check| check.limit.lookup(clock_slew, data_slew)).reduce(f64::max);
        stated.unwrap_or(if kind == CheckKind::Setup { self.capture_delay } else { 0.0 })
    }
}

/// One for each data pin, in the order of the instances.
pub(crate) fn registers(circuit: &Circuit) -> Vec<Register> {
    let of_cell = |placed: &PlacedCell| placed.cell.nodes.iter().find_map(|node| captured_by(circuit, placed, node));
    circuit.cells.iter().filter_map(of_cell).flatten().collect()
}

/// None unless the node is the first to capture the cell's data.
fn captured_by(circuit: &Circuit, placed: &PlacedCell, node: &Node) -> Option<Vec<Register>> {
    let (cell, clocking) = (&*placed.cell, Clocking::alone(node)?);
    let (mut clock, mut captured_at) = (node.inputs[clocking.clock], clocking.open == clocking.is_edge_triggered);
    for _ in 0..cell.nodes.len() {
        let Some(buffer) = driver(cell, clock) else { break };
        let [input] = buffer.inputs[..] else { return None };
        (clock, captured_at) = (input, captured_at == (buffer.function.entries()[1] == Some(Logic::High)));
    }
    let [(fall, _), (rise, _)] = circuit.nominal(&circuit.gates[placed.terminals[node.terminal].source]);
    let capture_delay = if node.storage.is_some() { 0.0 } else { fall.max(rise) };
    let register = |data| Register { placed: placed.clone(), clock, data, captured_at, capture_delay };
    Some(clocking.data_sources(cell, node)?.into_iter().map(register).collect())
}
