//! A stage's connections and linear equations, for all levels of its gates at once.
//!
//! McDonald and Bryant, "Computing Logic-Stage Delays Using Circuit Simulation and Symbolic Elmore Analysis", section
//! 2.3. They combine resistances and break loops by a heuristic. Here they are conductances, so that an open switch is
//! 0 and loops are solved exactly.

use std::collections::BTreeMap;

use involute_formats::transistors::Polarity;

use super::diagram::{Diagram, Diagrams, Operation, ZERO};
use super::network::{Network, Stage};

/// A stage with the condition under which each of its switches conducts.
pub(super) struct Conduction<'a> {
    network: &'a Network,
    store: &'a Diagrams,
    stage: &'a Stage,
    /// By switch. Those of other stages are left out.
    pub(super) on: BTreeMap<usize, Diagram>,
}

/// One node's equation.
struct Star {
    to_sources: Diagram,
    injected: Diagram,
    links: BTreeMap<usize, Diagram>,
}

impl<'a> Conduction<'a> {
    /// `levels` says when each node is high. Nothing conducts outside `within`, which keeps the diagrams small.
    pub(super) fn new(
        network: &'a Network,
        store: &'a Diagrams,
        stage: &'a Stage,
        levels: &[Diagram],
        within: Diagram,
    ) -> Self {
        let on = |&index: &usize| {
            let switch = &network.switches[index];
            (index, store.and(within, store.is(levels[switch.gate], switch.polarity == Polarity::N)))
        };
        Self { network, store, stage, on: stage.switches.iter().map(on).collect() }
    }

    /// For each node, when a path that passes no source leads to it from a node where `starts` holds.
    pub(super) fn reached(&self, starts: impl Fn(usize) -> Diagram) -> Vec<Diagram> {
        let mut reached = vec![ZERO; self.network.node_count()];
        let ends = |index: usize| self.network.switches[index].channel;
        self.on.keys().flat_map(|&index| ends(index)).for_each(|node| reached[node] = starts(node));
        // A path has no more switches than the stage has nodes.
        for _ in 0..=self.stage.nodes.len() {
            let before = reached.clone();
            for (&index, &on) in self.on.iter().chain(self.on.iter().rev()) {
                let [a, b] = ends(index);
                for (from, to) in [(a, b), (b, a)].into_iter().filter(|&(_, to)| !self.network.is_source(to)) {
                    reached[to] = self.store.or(reached[to], self.store.and(on, reached[from]));
                }
            }
            if reached == before {
                break;
            }
        }
        reached
    }

    /// For each node, when it is joined to a source at this level.
    pub(super) fn pulled(&self, levels: &[Diagram], level: bool) -> Vec<Diagram> {
        self.reached(|node| if self.network.is_source(node) { self.store.is(levels[node], level) } else { ZERO })
    }

    /// The voltage that the conducting switches divide at `target`.
    pub(super) fn divided(&self, levels: &[Diagram], target: usize) -> Diagram {
        self.voltage(target, |node| {
            let to_sources =
                self.network.switches_at(self.stage, node).filter(|&(_, other)| self.network.is_source(other));
            to_sources.fold(ZERO, |sum, (index, source)| {
                self.store.add(sum, self.store.and(self.conductance(index), levels[source]))
            })
        })
    }

    fn conductance(&self, index: usize) -> Diagram {
        self.store.scaled(self.on[&index], self.network.switches[index].resistance.recip())
    }

    /// The voltage at `target` for a current into each node, with all sources at 0; or 0 where it floats. With charges
    /// for currents it is the Elmore delay.
    ///
    /// Textbook star-mesh transforms take the other nodes out one by one.
    pub(super) fn voltage(&self, target: usize, injected: impl Fn(usize) -> Diagram) -> Diagram {
        let store = self.store;
        let mut stars: BTreeMap<_, _> =
            self.stage.nodes.iter().map(|&node| (node, self.star(node, injected(node)))).collect();
        while let Some((&node, _)) = stars.iter().filter(|it| *it.0 != target).min_by_key(|it| it.1.links.len()) {
            let Some(star) = stars.remove(&node) else { break };
            let total = star.links.values().fold(star.to_sources, |sum, &link| store.add(sum, link));
            for (other, &link) in &star.links {
                let (Some(neighbour), share) = (stars.get_mut(other), store.apply(Operation::Divide, link, total))
                else {
                    continue;
                };
                let pass_on = |sum: &mut Diagram, value| *sum = store.add(*sum, store.and(share, value));
                neighbour.links.remove(&node);
                pass_on(&mut neighbour.to_sources, star.to_sources);
                pass_on(&mut neighbour.injected, star.injected);
                for (&third, &value) in star.links.iter().filter(|it| it.0 != other) {
                    pass_on(neighbour.links.entry(third).or_insert(ZERO), value);
                }
            }
        }
        stars.get(&target).map_or(ZERO, |star| store.apply(Operation::Divide, star.injected, star.to_sources))
    }

    fn star(&self, node: usize, injected: Diagram) -> Star {
        let mut star = Star { to_sources: ZERO, injected, links: BTreeMap::new() };
        for (index, other) in self.network.switches_at(self.stage, node).filter(|(index, _)| self.on[index] != ZERO) {
            let sum = if self.network.is_source(other) {
                &mut star.to_sources
            } else {
                star.links.entry(other).or_insert(ZERO)
            };
            *sum = self.store.add(*sum, self.conductance(index));
        }
        star
    }
}
