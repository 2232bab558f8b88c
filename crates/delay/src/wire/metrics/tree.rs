//! A net as a tree that hangs from its driver, and the links that close its loops.
//!
//! Chan and Karplus, "Computing Signal Delay in General RC Networks by Tree/Link Partitioning".

use super::{Series, Wire};
use crate::wire::{RcNet, Resistor};

/// A node of a tree, and what joins it to the node towards the driver.
#[derive(Clone, Copy)]
pub(super) struct Twig {
    pub(super) node: usize,
    pub(super) parent: usize,
    /// A position in the net's resistors.
    pub(super) resistor: usize,
    pub(super) resistance: f64,
}

pub(super) struct Tree {
    root: usize,
    /// Each after its parent's.
    pub(super) twigs: Vec<Twig>,
    /// For each node but the root, its position in `twigs`.
    positions: Vec<Option<usize>>,
    links: Vec<Resistor>,
}

impl Tree {
    pub(super) fn of(net: &RcNet) -> Self {
        let mut incident = vec![Vec::new(); net.capacitance.len()];
        for (index, resistor) in net.resistors.iter().enumerate() {
            resistor.ends.iter().for_each(|&end| incident[end].push(index));
        }
        let mut tree =
            Self { root: net.root, twigs: Vec::new(), positions: vec![None; incident.len()], links: Vec::new() };
        let mut used = vec![false; net.resistors.len()];
        let mut waiting = std::collections::VecDeque::from([net.root]);
        while let Some(parent) = waiting.pop_front() {
            for &resistor in incident[parent].iter().filter(|&&index| !std::mem::replace(&mut used[index], true)) {
                let Resistor { ends: [a, b], resistance } = net.resistors[resistor];
                let node = a + b - parent;
                if node == net.root || tree.positions[node].is_some() {
                    tree.links.push(net.resistors[resistor]);
                } else {
                    tree.positions[node] = Some(tree.twigs.len());
                    tree.twigs.push(Twig { node, parent, resistor, resistance });
                    waiting.push_back(node);
                }
            }
        }
        tree
    }

    /// From a node up to the root.
    pub(super) fn path(&self, node: usize) -> impl Iterator<Item = Twig> {
        let twig = |node: usize| self.positions[node].map(|position| self.twigs[position]);
        std::iter::successors(twig(node), move |below| twig(below.parent))
    }

    /// For each node, the sum over it and all below it.
    pub(super) fn downstream(&self, mut values: Vec<f64>) -> Vec<f64> {
        self.twigs.iter().rev().for_each(|twig| values[twig.parent] += values[twig.node]);
        values
    }

    /// For each node, the sum from the source to it of each resistance times the current that `through` gives for it.
    pub(super) fn drops(&self, mut through: Vec<f64>, driver: f64) -> Vec<f64> {
        through[self.root] *= driver;
        for twig in &self.twigs {
            through[twig.node] = through[twig.parent] + twig.resistance * through[twig.node];
        }
        through
    }

    /// The first two moments of the whole net: those of the tree, corrected for one link after the other by (7).
    /// The paper stops at the first.
    pub(super) fn moments(&self, wire: &Wire<'_>, driver: f64) -> Series {
        let across = |link: &Resistor, voltages: &[f64]| voltages[link.ends[0]] - voltages[link.ends[1]];
        // `loops` has, for the first few links, the voltages that a unit current between the link's ends causes.
        let solve = |currents: Vec<f64>, loops: &[Vec<f64>]| {
            let mut voltages = self.drops(self.downstream(currents), driver);
            for (link, response) in self.links.iter().zip(loops) {
                let current = across(link, &voltages) / (link.resistance + across(link, response));
                voltages.iter_mut().zip(response).for_each(|(voltage, response)| *voltage -= current * response);
            }
            voltages
        };
        let mut loops = Vec::new();
        for link in &self.links {
            let unit = |node| f64::from(node == link.ends[0]) - f64::from(node == link.ends[1]);
            loops.push(solve((0..self.positions.len()).map(unit).collect(), &loops));
        }
        let first = solve(wire.capacitance.clone(), &loops);
        let second = solve(wire.capacitance.iter().zip(&first).map(|(own, moment)| own * moment).collect(), &loops);
        Series(vec![vec![1.0; first.len()], first, second])
    }
}
