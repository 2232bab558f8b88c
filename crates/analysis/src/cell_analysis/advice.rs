//! What a designer can gain by reordering pins or transistors.

use involute_device::stages::{Tree, stages};

use super::behaviour::Behaviour;
use super::madsen::{Pull, WorstCase};
use super::network::Network;

/// Smaller gains are within the error of the model.
const LEAST_GAIN: f64 = 0.03;

/// Each trial analyses the whole cell again, so long stacks are left alone.
const MAX_PARTS: usize = 6;

/// A part of a series network that is better placed next to the stage's output.
pub(super) struct Reordering {
    pub(super) node: usize,
    pub(super) rises: bool,
    /// The nodes on the gates of that part.
    pub(super) gates: Vec<usize>,
    /// The part of the worst-case delay that it saves.
    pub(super) gain: f64,
}

/// The groups of inputs that can change places with no change to what the cell does.
pub(super) fn interchangeable(network: &Network, behaviour: &Behaviour) -> Vec<Vec<usize>> {
    let store = &behaviour.store;
    let shown = || network.outputs.iter().chain(&behaviour.states).map(|&node| behaviour.levels[node]);
    let symmetric = |a: usize, b: usize| {
        let with_high = |diagram, high: usize| store.restrict(store.restrict(diagram, a, a == high), b, b == high);
        shown().all(|diagram| with_high(diagram, a) == with_high(diagram, b))
    };
    let mut groups = Vec::<Vec<usize>>::new();
    for &input in &network.inputs {
        match groups.iter_mut().find(|group| symmetric(group[0], input)) {
            Some(group) => group.push(input),
            None => groups.push(vec![input]),
        }
    }
    groups.retain(|group| group.len() > 1);
    groups
}

/// For each series network of a static stage, the best of its parts to move to the output, by Madsen's model.
pub(super) fn reorderings(network: &Network, worst_cases: &[WorstCase]) -> Vec<Reordering> {
    let gates: Vec<_> = stages(&network.circuit).into_iter().filter_map(|stage| stage.gate).collect();
    let best = |case: &WorstCase| {
        let gate = gates.iter().find(|gate| gate.output == case.node)?;
        let Tree::Series(parts) = (if case.rises { &gate.pull_up } else { &gate.pull_down }) else { return None };
        let parts: Vec<_> = parts.iter().map(transistors).collect();
        let trial = |moved: usize| {
            let changed = with_first(network, case.node, &parts, moved)?;
            let (stage, node) = changed.seen().find(|&(_, node)| node == case.node)?;
            let delay = Pull::new(&changed, stage, node, case.rises).worst_case(&Behaviour::of(&changed).ok()?)?.delay;
            let mut gates: Vec<_> = parts[moved].iter().map(|&index| network.switches[index].gate).collect();
            gates.sort_unstable();
            gates.dedup();
            Some(Reordering { node, rises: case.rises, gates, gain: 1.0 - delay / case.delay })
        };
        (1..parts.len()).filter(|_| parts.len() <= MAX_PARTS).filter_map(trial).max_by(|a, b| a.gain.total_cmp(&b.gain))
    };
    worst_cases.iter().filter_map(best).filter(|reordering| reordering.gain >= LEAST_GAIN).collect()
}

fn transistors(tree: &Tree) -> Vec<usize> {
    match tree {
        Tree::Transistor(index) => vec![*index],
        Tree::Series(parts) | Tree::Parallel(parts) => parts.iter().flat_map(transistors).collect(),
    }
}

/// The cell with one of the parts in series from `output` moved to the front.
fn with_first(network: &Network, output: usize, parts: &[Vec<usize>], moved: usize) -> Option<Network> {
    let ends = |part: &[usize]| part.iter().flat_map(|&index| network.switches[index].channel).collect::<Vec<_>>();
    let mut joints = vec![output];
    for pair in parts.windows(2) {
        joints.push(ends(&pair[0]).into_iter().find(|end| ends(&pair[1]).contains(end))?);
    }
    joints.push(network.switches[parts[0][0]].polarity.rail());
    let mut circuit = network.circuit.clone();
    for (from, part) in parts.iter().enumerate().take(moved + 1) {
        let to = if from == moved { 0 } else { from + 1 };
        let rejoined = |end| (0..2).find(|side| joints[from + side] == end).map_or(end, |side| joints[to + side]);
        part.iter()
            .for_each(|&index| circuit.transistors[index].channel = network.switches[index].channel.map(rejoined));
    }
    Network::new(circuit, network.switches.iter().map(|switch| switch.law.clone()).collect(), network.load).ok()
}
