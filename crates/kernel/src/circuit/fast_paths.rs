//! Gates whose delays are fixed need no table look-up, and their functions go into one flat table. If nothing reads
//! their slews either, the scheduler can run them without a model.

use involute_base::logic::Logic;
use involute_base::units::to_fs;
use involute_delay::cell::Node;
use involute_delay::cell::arcs::Transition;
use involute_delay::cell::truth::{TruthTable, Word};
use involute_delay::channel::involution::Shape;
use rustc_hash::FxHashMap;

use super::{Circuit, Gate, GateId, Model, NodeId, TableId};

/// The most inputs of a gate on the fast path for path delays.
pub(crate) const MAX_PATH_INPUTS: usize = 6;

/// In place of a path's delay, where that depends on more than the input and the output's edge.
pub(crate) const VARIES: u32 = u32::MAX;

/// Gives the gates that qualify their fast paths.
pub(super) fn choose(circuit: &mut Circuit) {
    let has_constant_delays: Vec<_> = circuit.nodes.iter().map(|node| has_constant_delays(node)).collect();
    let is_slew_read = slews_that_are_read(circuit, &has_constant_delays);
    let (mut of_levels, mut of_words, mut of_wire) = (vec![None; circuit.nodes.len()], FxHashMap::default(), None);
    let mut of_node = vec![None; circuit.nodes.len()];
    for id in circuit.gate_ids() {
        let (gate, pins) = (&circuit.gates[id], circuit.inputs(&circuit.gates[id]));
        let is_fixed = gate.has_fixed_delays && !pins.is_empty() && pins.iter().all(|pin| pin.wire_delay == [0.0; 2]);
        match (gate.model, gate.node) {
            (Model::Involution(channel), Some(node)) if is_fixed => {
                let table = table_of_levels(circuit, node, &mut of_levels);
                let channel = &mut circuit.involutions[channel];
                let shapes = [channel.driver_shape, channel.receiver_shape].map(|shape| circuit.shapes[shape]);
                channel.is_plain = !channel.has_noise && shapes == [Shape::EXPONENTIAL; 2];
                channel.fixed_function = Some(table);
            }
            _ if is_slew_read[id] => {}
            (Model::Inertial, Some(node)) if is_fixed => {
                circuit.gates[id].model = Model::FixedInertial(table_of_levels(circuit, node, &mut of_levels));
            }
            (Model::Inertial, Some(node)) if gate.has_path_delays && has_constant_delays[node] => {
                let table = *of_node[node].get_or_insert_with(|| table_of_cell(circuit, node, &mut of_words));
                circuit.path_gates.extend(table.map(|table| (id, table)));
            }
            (Model::WireDelay, _) if !gate.is_on_resistive_net => {
                let table = *of_wire.get_or_insert_with(|| table_of_words(circuit, 1, |word| word.get(0)));
                circuit.path_gates.push((id, table));
            }
            _ => {}
        }
    }
}

fn has_constant_delays(node: &Node) -> bool {
    let transitions = &Transition::ALL[..if node.function.floats() { 4 } else { 2 }];
    let mut arcs = transitions.iter().flat_map(|&transition| node.arcs.all_for(transition));
    arcs.all(|arc| arc.is_absent || arc.has_constant_delay())
}

/// For each gate, whether its slew can change a delay or the outcome of a timing check.
fn slews_that_are_read(circuit: &Circuit, has_constant_delays: &[bool]) -> Vec<bool> {
    let ignores_slews = |gate: &Gate| match (gate.model, gate.node) {
        (Model::WireDelay, _) => !gate.is_on_resistive_net,
        (model, Some(node)) => model.reads_slews_only_in_tables() && has_constant_delays[node],
        _ => false,
    };
    let passes_slews = |gate: &Gate| {
        circuit.node_of(gate).is_none_or(|node| node.arcs.all().iter().any(|arc| !arc.is_absent && arc.follows_slew()))
    };
    let sources = |gate: &Gate| circuit.inputs(gate).iter().map(|input| input.source);
    let mut read: Vec<_> = circuit.gate_ids().filter(|&id| circuit.is_coupled(id)).collect();
    read.extend(circuit.gates.iter().filter(|gate| !ignores_slews(gate)).flat_map(sources));
    for cell in &circuit.cells {
        let tables = cell.checks().iter().filter(|it| it.limit.first_axis().len() + it.limit.second_axis().len() > 2);
        read.extend(tables.flat_map(|check| [check.clock.pin, check.data.pin]).map(|pin| cell.terminals[pin].source));
    }
    let mut is_read = vec![false; circuit.gates.len()];
    while let Some(id) = read.pop() {
        if !std::mem::replace(&mut is_read[id], true) && passes_slews(&circuit.gates[id]) {
            read.extend(sources(&circuit.gates[id]));
        }
    }
    is_read
}

/// For known inputs.
fn table_of_levels(circuit: &mut Circuit, node: NodeId, tables: &mut [Option<TableId>]) -> TableId {
    *tables[node].get_or_insert_with(|| {
        let start = TableId::new(circuit.truth_tables.len());
        let entries = circuit.nodes[node].function.entries();
        circuit.truth_tables.extend(entries.iter().map(|entry| entry.unwrap_or(Logic::X)));
        start
    })
}

/// None unless the node is a small function that never stores or floats.
fn table_of_cell(
    circuit: &mut Circuit,
    node: NodeId,
    tables: &mut FxHashMap<TruthTable, Option<TableId>>,
) -> Option<TableId> {
    let node = circuit.nodes[node].clone();
    let (function, inputs) = (&node.function, node.inputs.len());
    if node.storage.is_some() || !function.is_binary() || !(1..=MAX_PATH_INPUTS).contains(&inputs) {
        return None;
    }
    *tables.entry(function.clone()).or_insert_with(|| {
        let table = table_of_words(circuit, inputs, |word| function.eval(word, Logic::X));
        (!circuit.truth_tables[table.index()..].contains(&Logic::Z)).then_some(table)
    })
}

/// For any inputs, in the order of [`word_index`].
fn table_of_words(circuit: &mut Circuit, inputs: usize, output: impl Fn(Word) -> Logic) -> TableId {
    let (start, all) = (circuit.truth_tables.len(), Word::all_unknown(inputs).unknown);
    circuit.truth_tables.resize(start + usize::from(word_index(Word { high: all, unknown: all })) + 1, Logic::X);
    for word in (0..=all).flat_map(|high| (0..=all).map(move |unknown| Word { high, unknown })) {
        circuit.truth_tables[start + usize::from(word_index(word))] = output(word);
    }
    TableId::new(start)
}

#[inline(always)]
pub(crate) fn word_index(word: Word) -> u16 {
    word.high | word.unknown << MAX_PATH_INPUTS
}

/// For each input, then for a fall and a rise of the output: the arcs that it can take, each with the input's level.
type PathArcs = Vec<Vec<(u16, usize)>>;

/// Finds the delays of the gates in [`Circuit::path_gates`].
#[derive(Default)]
pub(crate) struct PathDelays {
    arcs: FxHashMap<NodeId, PathArcs>,
}

impl PathDelays {
    /// Appends a gate's delays in fs: for each input, those of a fall and of a rise.
    pub(crate) fn append(&mut self, circuit: &Circuit, id: GateId, scale: [f32; 2], delays: &mut Vec<u32>) {
        let (gate, short) = (&circuit.gates[id], |delay: f64| u32::try_from(to_fs(delay)).unwrap_or(VARIES));
        let pins = circuit.inputs(gate);
        let Some(node) = gate.node else { return delays.extend(pins[0].wire_delay.map(|delay| short(delay.into()))) };
        let paths = self.arcs.entry(node).or_insert_with(|| path_arcs(circuit.node(gate)));
        delays.extend(paths.iter().enumerate().map(|(path, arcs)| {
            let (pin, side) = (&pins[path / 2], path % 2);
            let delay = |&(arc, level): &(u16, usize)| match circuit.node(gate).arcs.get(arc).is_absent {
                true => VARIES,
                false => {
                    let (delay, _) = circuit.timing(gate, (arc, side), 0.0);
                    short(f64::from(scale[side]) * delay + f64::from(pin.wire_delay[level]))
                }
            };
            arcs.iter().map(delay).reduce(|a, b| if a == b { a } else { VARIES }).unwrap_or(VARIES)
        }));
    }
}

fn path_arcs(node: &Node) -> PathArcs {
    let entries = node.function.entries();
    let arcs = |(input, rises): (usize, bool)| {
        // A function of Verilog's gates may change with unknown inputs where no levels let this one through.
        let turns = |&levels: &usize| {
            !node.function.is_exact()
                || (entries[levels] == Some(rises.into()) && entries[levels] != entries[levels ^ 1 << input])
        };
        let arc = |levels: usize| (node.arcs.select(input, levels as u16, Transition::to(rises)), levels >> input & 1);
        let mut arcs: Vec<_> = (0..entries.len()).filter(turns).map(arc).collect();
        arcs.sort_unstable();
        arcs.dedup();
        arcs
    };
    (0..node.inputs.len()).flat_map(|input| [(input, false), (input, true)]).map(arcs).collect()
}
