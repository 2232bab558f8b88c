//! What a cell computes: the level at which each node settles, from the inputs and from what the cell held before.
//!
//! A node follows the sources that it is joined to. Where both levels pull, the resistances decide; where none does,
//! it keeps its level. The stages are evaluated in turn until nothing changes.

use std::collections::BTreeSet;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::transistors::{GROUND, Polarity, SUPPLY};

use super::diagram::{Diagram, Diagrams, ONE, Operation, ZERO};
use super::network::{Network, Stage};
use super::symbolic::Conduction;

const MAX_SWEEPS: usize = 40;

/// A fight that leaves a node closer than this to half the supply has no sure winner.
const MARGIN: f64 = 0.1;

/// The variable of an input is its present level, and that of any other node its level before.
#[derive(Clone)]
pub(super) struct Behaviour {
    pub(super) store: Diagrams,
    /// For the sources and the nodes that are seen: when each settles high.
    pub(super) levels: Vec<Diagram>,
    /// When nothing drives each node.
    pub(super) floats: Vec<Diagram>,
    /// When both levels pull at it.
    pub(super) fights: Vec<Diagram>,
    /// When neither wins clearly.
    pub(super) undecided: Vec<Diagram>,
    /// The nodes whose level before matters.
    pub(super) states: Vec<usize>,
    /// That the states are those at which they settle.
    pub(super) stable: Diagram,
}

impl Behaviour {
    pub(super) fn of(network: &Network) -> Result<Self> {
        let store = Diagrams::new(variable_order(network));
        let mut levels: Vec<_> = (0..network.node_count()).map(|node| store.literal(node, true)).collect();
        (levels[GROUND], levels[SUPPLY]) = (ZERO, ONE);
        let [floats, fights, undecided] = [0; 3].map(|_| vec![ZERO; levels.len()]);
        let mut behaviour = Self { store, levels, floats, fights, undecided, states: Vec::new(), stable: ONE };
        behaviour.settle(network)?;
        let Self { store, levels, .. } = &behaviour;
        let read: BTreeSet<_> = network.seen().flat_map(|(_, node)| store.support(levels[node])).collect();
        let states: Vec<_> = read.into_iter().filter(|&node| !network.is_source(node)).collect();
        let kept = |&node: &usize| store.not(store.apply(Operation::Differ, levels[node], store.literal(node, true)));
        let stable = states.iter().map(kept).fold(ONE, |all, one| store.and(all, one));
        Ok(Self { states, stable, ..behaviour })
    }

    fn settle(&mut self, network: &Network) -> Result<()> {
        let mut changing = None;
        for _ in 0..MAX_SWEEPS {
            let before = self.levels.clone();
            network.stages.iter().for_each(|stage| self.evaluate(network, stage));
            self.store.check("this cell's function")?;
            changing = (0..before.len()).find(|&node| before[node] != self.levels[node]);
            if changing.is_none() {
                break;
            }
        }
        changing.map_or(Ok(()), |node| {
            Err(Diagnostic::new(format!("this cell's function is unresolved: `{}` never settles", network.name(node)))
                .with_remedy("an oscillator has no function; simulate its gates as a netlist"))
        })
    }

    fn evaluate(&mut self, network: &Network, stage: &Stage) {
        let (store, levels) = (&self.store, self.levels.clone());
        let conduction = Conduction::new(network, store, stage, &levels, ONE);
        let [down, up] = [false, true].map(|level| conduction.pulled(&levels, level));
        for &node in &stage.seen {
            let (fights, floats) = (store.and(up[node], down[node]), store.not(store.or(up[node], down[node])));
            let voltage = Conduction::new(network, store, stage, &levels, fights).divided(&levels, node);
            let driven = store.select(fights, store.above(voltage, 0.5), up[node]);
            self.levels[node] = store.select(floats, levels[node], driven);
            self.undecided[node] =
                store.and(store.above(voltage, 0.5 - MARGIN), store.not(store.above(voltage, 0.5 + MARGIN)));
            (self.fights[node], self.floats[node]) = (fights, floats);
        }
        store.tidy();
    }

    /// The level of each node under an assignment of the variables. It means nothing for a node that is not seen.
    pub(super) fn settled(&self, assignment: &[bool]) -> Vec<bool> {
        self.levels.iter().map(|&level| self.store.value(level, assignment) > 0.0).collect()
    }

    /// The level of each node in one of the cases where a condition holds.
    pub(super) fn example(&self, condition: Diagram) -> Vec<bool> {
        self.settled(&self.store.example(condition))
    }

    /// Whether the level of a node depends on what the cell held before.
    pub(super) fn remembers(&self, node: usize) -> bool {
        self.store.support(self.levels[node]).iter().any(|variable| self.states.contains(variable))
    }
}

/// The states first. Inputs that are neighbours in a pull network stay neighbours, which keeps the diagrams small.
fn variable_order(network: &Network) -> Vec<usize> {
    fn walk(network: &Network, stage: &Stage, node: usize, passed: &mut Vec<usize>) {
        let mut switches: Vec<_> = network.switches_at(stage, node).collect();
        switches.sort_by_key(|&(index, _)| network.switches[index].polarity == Polarity::P);
        for (index, other) in switches {
            if !passed.contains(&index) {
                passed.push(index);
                if !network.is_source(other) {
                    walk(network, stage, other, passed);
                }
            }
        }
    }
    let mut passed = Vec::new();
    network.seen().for_each(|(stage, node)| walk(network, stage, node, &mut passed));
    let others = (0..network.node_count()).filter(|node| !network.inputs.contains(node));
    let gates = passed.into_iter().map(|index| network.switches[index].gate);
    let mut listed = BTreeSet::new();
    others.chain(gates).chain(network.inputs.iter().copied()).filter(|&node| listed.insert(node)).collect()
}
