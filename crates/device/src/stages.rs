//! The stage graph of a cell: its channel-connected parts, and which of them are static gates.

#[cfg(test)]
mod tests;
mod tree;

use std::collections::BTreeSet;

use involute_base::logic::{Expr, Logic};
use involute_formats::transistors::{Circuit, Polarity, SUPPLY};

pub use self::tree::Tree;
use self::tree::series_parallel;
use super::graph;

/// Complementarity is decided by trying all values of at most this many variables.
const MAX_VARIABLES: usize = 14;
/// Larger stages are left unanalysed, which bounds time and the depth of the trees.
const MAX_TRANSISTORS: usize = 512;

/// Transistors joined through their channels or through resistors, cut at the rails.
#[derive(Clone, Debug)]
pub struct Stage {
    /// The nodes on its channels, without the rails.
    pub nodes: Vec<usize>,
    /// Indices into [`Circuit::transistors`].
    pub transistors: Vec<usize>,
    /// The nodes on its gates, without the rails, in rising order.
    pub inputs: Vec<usize>,
    pub(crate) reaches_rail: bool,
    /// Present if the stage is static, complementary and series-parallel.
    pub gate: Option<StaticGate>,
}

/// A stage in which exactly one of two networks conducts, given what the stages before it compute.
#[derive(Clone, Debug)]
pub struct StaticGate {
    pub output: usize,
    pub pull_up: Tree,
    pub pull_down: Tree,
    /// The output, over the nodes of [`Stage::inputs`].
    pub function: Expr<usize>,
}

/// The stages of a cell, each after those that it reads unless they feed back.
pub fn stages(circuit: &Circuit) -> Vec<Stage> {
    let links = circuit.transistors.iter().map(|it| it.channel).chain(circuit.resistors.iter().map(|it| it.nodes));
    let groups = graph::groups(circuit.nodes.len(), links.clone().filter(|link| link.iter().all(|&it| it > SUPPLY)));
    let group_of = |link: [usize; 2]| groups[link[0].max(link[1])];
    let empty = Stage { nodes: vec![], transistors: vec![], inputs: vec![], reaches_rail: false, gate: None };
    let mut by_group = vec![empty; groups.len()];
    groups.iter().enumerate().for_each(|(node, &group)| by_group[group].nodes.push(node));
    links.for_each(|link| by_group[group_of(link)].reaches_rail |= link[0].min(link[1]) <= SUPPLY);
    for (index, transistor) in circuit.transistors.iter().enumerate() {
        let stage = &mut by_group[group_of(transistor.channel)];
        stage.transistors.push(index);
        if let (true, Err(place)) = (transistor.gate > SUPPLY, stage.inputs.binary_search(&transistor.gate)) {
            stage.inputs.insert(place, transistor.gate);
        }
    }
    let drivers: Vec<Vec<_>> = by_group.iter().map(|it| it.inputs.iter().map(|&node| groups[node]).collect()).collect();
    let mut stages = Vec::new();
    for group in graph::ordered(&drivers).into_iter().filter(|&group| group > SUPPLY) {
        let stage = &by_group[group];
        if stage.reaches_rail || !stage.transistors.is_empty() {
            stages.push(Stage { gate: static_gate(circuit, stage, &stages), ..stage.clone() });
        }
    }
    stages
}

fn static_gate(circuit: &Circuit, stage: &Stage, earlier: &[Stage]) -> Option<StaticGate> {
    let touches = |node: usize, polarity| {
        let mut transistors = stage.transistors.iter().map(|&index| &circuit.transistors[index]);
        transistors.any(|it| it.polarity == polarity && it.channel.contains(&node))
    };
    let has_resistor = circuit.resistors.iter().flat_map(|it| it.nodes).any(|node| stage.nodes.contains(&node));
    if has_resistor || stage.transistors.len() > MAX_TRANSISTORS {
        return None;
    }
    let is_shared = |node| touches(node, Polarity::N) && touches(node, Polarity::P);
    let output = *stage.nodes.iter().find(|&&node| is_shared(node))?;
    let is_seen =
        |node| circuit.ports.iter().any(|it| it.node == node) || circuit.transistors.iter().any(|it| it.gate == node);
    if stage.nodes.iter().any(|&node| node != output && (is_seen(node) || is_shared(node))) {
        return None;
    }
    let pull_up = series_parallel(circuit, stage, Polarity::P, output)?;
    let pull_down = series_parallel(circuit, stage, Polarity::N, output)?;
    let (up, down) = (pull_up.conducts(circuit), pull_down.conducts(circuit));
    // Multiplexers and tri-state pairs are complementary only because an earlier stage inverts one of their inputs.
    let complementary = (0..=earlier.len()).rev().any(|first| never_agree(&up, &down, &earlier[first..]));
    complementary.then(|| StaticGate { output, pull_up, pull_down, function: down.negated() })
}

/// Whether exactly one of `up` and `down` holds, for all values of the nodes that `context` does not compute.
fn never_agree(up: &Expr<usize>, down: &Expr<usize>, context: &[Stage]) -> bool {
    let mut free: BTreeSet<usize> = up.variables().into_iter().chain(down.variables()).copied().collect();
    let mut needed = Vec::new();
    for gate in context.iter().rev().filter_map(|stage| stage.gate.as_ref()) {
        if free.remove(&gate.output) {
            free.extend(gate.function.variables());
            needed.push(gate);
        }
    }
    let last = free.iter().chain(needed.iter().map(|gate| &gate.output)).max().copied().unwrap_or(0);
    let mut values = vec![Logic::X; last + 1];
    free.len() <= MAX_VARIABLES
        && (0..1u32 << free.len()).all(|pattern| {
            free.iter().enumerate().for_each(|(bit, &node)| values[node] = (pattern >> bit & 1 == 1).into());
            for gate in needed.iter().rev() {
                values[gate.output] = gate.function.eval(&|&node| values[node]);
            }
            up.eval(&|&node| values[node]) != down.eval(&|&node| values[node])
        })
}
