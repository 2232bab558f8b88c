//! How far charge sharing can move a node that floats. The bound is ours, from the conservation of charge.

use super::behaviour::Behaviour;
use super::diagram::{ONE, Operation, ZERO};
use super::network::{Network, Stage};
use super::symbolic::Conduction;

/// The most that charge sharing can move a node that holds its level only by its charge.
pub(super) struct Sharing {
    pub(super) node: usize,
    pub(super) holds_high: bool,
    /// As a part of the supply.
    pub(super) droop: f64,
    pub(super) levels: Vec<bool>,
}

/// For each of `nodes` that can float, with every inner node as far from its level as its transistors can take it.
pub(super) fn sharing(network: &Network, behaviour: &Behaviour, nodes: impl Fn(usize) -> bool) -> Vec<Sharing> {
    let Behaviour { store, levels, floats, .. } = behaviour;
    let worst = |stage: &Stage, node: usize, holds_high: bool| {
        let holds = store.and(floats[node], store.is(levels[node], holds_high));
        let joined = Conduction::new(network, store, stage, levels, holds)
            .reached(|other| if other == node { ONE } else { ZERO });
        // The inner nodes take charge until they meet the node, or until their transistors turn off.
        let (mut total, mut missing, mut room) = (store.number(network.capacitance[node]), ZERO, ZERO);
        for &other in stage.nodes.iter().filter(|&&other| other != node) {
            let ([low, high], capacitance) =
                (network.limits[other], store.scaled(joined[other], network.capacitance[other]));
            total = store.add(total, capacitance);
            missing = store.add(missing, store.scaled(capacitance, if holds_high { 1.0 - low } else { high }));
            room = store.add(room, store.scaled(capacitance, (high - low) / network.capacitance[node]));
        }
        let met = store.apply(Operation::Divide, missing, total);
        let droop = store.select(store.apply(Operation::Less, room, met), room, met);
        let largest = *store.leaves(droop).last()?;
        let levels = behaviour.example(store.above(droop, largest * (1.0 - 1e-6)));
        Some(Sharing { node, holds_high, droop: largest, levels })
    };
    let floating = network.seen().filter(|&(_, node)| floats[node] != ZERO && nodes(node));
    floating.flat_map(|(stage, node)| [true, false].map(|high| worst(stage, node, high))).flatten().collect()
}
