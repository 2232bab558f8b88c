//! The least and the greatest delay of every timing arc, over all side inputs, slews and neighbours.

use std::sync::Arc;

use involute_base::logic::Logic;
use involute_delay::cell::Node;
use involute_delay::cell::arcs::Transition;
use involute_delay::cell::truth::Word;
use involute_kernel::circuit::{Circuit, GateId, Model};
use rustc_hash::FxHashMap;

/// The indices of pairs of bounds.
pub(super) const EARLY: usize = 0;
pub(super) const LATE: usize = 1;

/// The tables count a coupling capacitor once. A neighbour that switches along hides it, and one that switches against
/// doubles it. One that is faster than its victim does up to twice that, which is allowed for the strongest alone.
const EXTRA_MILLER_FACTOR: [f64; 2] = [-1.0, 1.0];

/// A slew passes on less than half of an error in its input's, so this many passes settle those of a loop.
const SLEW_PASSES: usize = 12;

/// An edge at an input that can cause an edge of the output.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Unateness {
    pub(super) input: usize,
    pub(super) input_rises: bool,
    pub(super) rises: bool,
}

/// Each with the number of a timing arc that it takes at some side inputs.
type Arcs = Arc<[(Unateness, u16)]>;

pub(super) struct Delays<'a> {
    circuit: &'a Circuit,
    /// By gate. X where it can switch.
    constants: Vec<Logic>,
    arcs: Vec<Arcs>,
    /// In ps, by gate, then for a fall and a rise, then early and late.
    slews: Vec<[[f64; 2]; 2]>,
    /// A factor on early and on late delays.
    pub(super) derating: [f64; 2],
}

impl<'a> Delays<'a> {
    /// `steady` are the inputs that keep their value once the reset is over.
    pub(super) fn new(circuit: &'a Circuit, steady: &[(GateId, Logic)], derate: f64) -> Self {
        let constants = constants(circuit, steady);
        let mut known = FxHashMap::default();
        let arcs_of = |id: GateId| match circuit.node_of(&circuit.gates[id]) {
            _ if constants[id] != Logic::X => Arcs::default(),
            Some(node) => {
                let fixed = inputs(circuit, id, &constants);
                let key = (std::ptr::from_ref(node), fixed.high, fixed.unknown);
                known.entry(key).or_insert_with(|| sensitized_arcs(node, fixed)).clone()
            }
            None => {
                let inputs = 0..circuit.inputs(&circuit.gates[id]).len();
                let same = |input| [false, true].map(|rises| (Unateness { input, input_rises: rises, rises }, 0));
                inputs.flat_map(same).collect()
            }
        };
        let (arcs, slews) = (circuit.gate_ids().map(arcs_of).collect(), [[circuit.input_slew; 2]; 2]);
        let (slews, derating) = (vec![slews; circuit.gates.len()], [1.0 - derate, 1.0 + derate]);
        let mut delays = Self { circuit, constants, arcs, slews, derating };
        (0..SLEW_PASSES).flat_map(|_| circuit.gate_ids()).for_each(|gate| delays.update_slews(gate));
        delays
    }

    fn update_slews(&mut self, gate: GateId) {
        for rises in [false, true] {
            let arcs = self.arcs[gate].iter().filter(|(edge, _)| edge.rises == rises);
            let slews = arcs.map(|&(edge, arc)| [EARLY, LATE].map(|bound| self.timing(gate, edge, arc, bound).1));
            if let Some(bounds) = slews.reduce(widest) {
                self.slews[gate][usize::from(rises)] = bounds;
            }
        }
    }

    /// The delay, with that of the wire to the input, and the output's slew.
    fn timing(&self, id: GateId, edge: Unateness, arc: u16, bound: usize) -> (f64, f64) {
        let (gate, side) = (&self.circuit.gates[id], usize::from(edge.rises));
        let pin = self.circuit.inputs(gate)[edge.input];
        let input_slew = f64::from(pin.slew(self.slew(pin.source, edge.input_rises)[bound] as f32));
        let wire = f64::from(pin.wire_delay[usize::from(edge.input_rises)]);
        if self.circuit.node_of(gate).is_none() {
            return (wire, input_slew);
        }
        let coupling = self.switching_neighbours(id).sum::<f64>() + self.switching_neighbours(id).fold(0.0, f64::max);
        let load = (f64::from(gate.ceff[side]) + EXTRA_MILLER_FACTOR[bound] * coupling).max(0.0);
        let (delay, slew) = self.circuit.timing_at(gate, arc, input_slew, load);
        let scale = f64::from(gate.scale[side]);
        (wire + scale * delay, scale * slew)
    }

    /// The coupling capacitance to each net that is not constant.
    fn switching_neighbours(&self, gate: GateId) -> impl Iterator<Item = f64> {
        let neighbours = self.circuit.couplings.of(gate).iter();
        neighbours.filter(|other| !self.is_constant(GateId::new(other.net))).map(|other| other.capacitance)
    }

    pub(super) fn is_constant(&self, gate: GateId) -> bool {
        self.constants[gate] != Logic::X
    }

    pub(super) fn slew(&self, gate: GateId, rises: bool) -> [f64; 2] {
        self.slews[gate][usize::from(rises)]
    }

    /// Each input edge that can cause this edge of the gate, with its early and its late delay.
    pub(super) fn causes(&self, gate: GateId, rises: bool) -> impl Iterator<Item = (Unateness, [f64; 2])> {
        let groups = self.arcs[gate].chunk_by(|a, b| a.0 == b.0).filter(move |arcs| arcs[0].0.rises == rises);
        groups.filter_map(move |arcs| {
            let derated = |delay: f64, bound: usize| delay + (self.derating[bound] - 1.0) * delay.abs();
            let bounds =
                |&(edge, arc)| [EARLY, LATE].map(|bound| derated(self.timing(gate, edge, arc, bound).0, bound));
            Some((arcs[0].0, arcs.iter().map(bounds).reduce(widest)?))
        })
    }
}

fn widest(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[EARLY].min(b[EARLY]), a[LATE].max(b[LATE])]
}

/// A gate's inputs among the `values` of all gates. Its state variables are unknown.
pub(super) fn inputs(circuit: &Circuit, id: GateId, values: &[Logic]) -> Word {
    let gate = &circuit.gates[id];
    let mut word = Word::all_unknown(circuit.state_bits(gate));
    circuit.inputs(gate).iter().zip(0..).for_each(|(input, bit)| word.set(1 << bit, values[input.source]));
    word
}

fn constants(circuit: &Circuit, steady: &[(GateId, Logic)]) -> Vec<Logic> {
    let mut values = vec![Logic::X; circuit.gates.len()];
    steady.iter().for_each(|&(gate, value)| values[gate] = value);
    let mut work: Vec<_> = circuit.gate_ids().collect();
    while let Some(id) = work.pop() {
        let (gate, word) = (&circuit.gates[id], inputs(circuit, id, &values));
        // A resolver's drivers may float, which says nothing of their level.
        let value = if matches!(gate.model, Model::Resolver(_)) { Logic::X } else { circuit.static_value(gate, word) };
        if values[id] == Logic::X && value.known().is_some() {
            values[id] = value;
            work.extend(circuit.fanout.of(id).iter().map(|sink| sink.gate));
        }
    }
    values
}

/// Tries each edge of each input that is not `fixed`, from every stable state. The result is sorted.
fn sensitized_arcs(node: &Node, fixed: Word) -> Arcs {
    let word = |high| Word { high, unknown: 0 };
    let advance = |old: u16, new: u16| node.advance(word(old), word(new));
    let has_complements = |levels: u16| {
        node.storage.iter().flat_map(|it| &it.registers).all(|it| (levels >> it.bit ^ levels >> (it.bit + 1)) & 1 == 1)
    };
    let mut arcs = Vec::new();
    for old in fixed.completions().filter(|&old| has_complements(old) && advance(old, old) == word(old)) {
        for input in (0..node.inputs.len()).filter(|input| fixed.unknown >> input & 1 == 1) {
            let new = advance(old, old ^ 1 << input);
            for rises in [false, true] {
                let (from, to) = (Logic::from(!rises), Logic::from(rises));
                if node.function.eval(word(old), from) != to && node.function.eval(new, from) == to {
                    let edge = Unateness { input, input_rises: old >> input & 1 == 0, rises };
                    arcs.push((edge, node.arcs.select(input, new.levels(), Transition::to(rises))));
                }
            }
        }
    }
    arcs.sort_unstable();
    arcs.dedup();
    arcs.into()
}
