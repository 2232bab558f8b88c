//! The worst-case delay of each stage, and the inputs that cause it.
//!
//! Madsen, "Delay Estimation for CMOS Functional Cells".

use std::f64::consts::LN_2;

use involute_formats::transistors::Polarity;

use super::behaviour::Behaviour;
use super::diagram::{Diagram, ONE, ZERO};
use super::network::{Network, Stage};
use super::symbolic::Conduction;

/// As a part of the supply, for a stage that has no transistor of one polarity.
const TYPICAL_THRESHOLD: f64 = 0.3;
/// The model needs a supply of more than two thresholds.
const MAX_THRESHOLD: f64 = 0.49;

/// The model gives an inverter 2/3 of twice its RC, so this factor makes that the inverter's true delay. It is ours.
pub(super) const RESISTANCE_FACTOR: f64 = 0.75;

/// The search for paths to a rail tries at most this many switches.
const MAX_STEPS: usize = 20_000;

pub(super) struct WorstCase {
    pub(super) node: usize,
    pub(super) rises: bool,
    pub(super) delay: f64,
    /// The node on the gate that is next to the rail, which switches last.
    pub(super) last: usize,
    /// After the edge.
    pub(super) levels: Vec<bool>,
    /// False if the stage has more paths than were tried.
    pub(super) is_complete: bool,
}

/// Switches from a stage's output to a source, each with its far end.
pub(super) type Path = Vec<(usize, usize)>;

/// One direction of one node.
pub(super) struct Pull<'a> {
    pub(super) network: &'a Network,
    pub(super) stage: &'a Stage,
    pub(super) node: usize,
    pub(super) rises: bool,
    /// Of the driving and the loading transistors, as parts of the supply.
    pub(super) thresholds: [f64; 2],
}

pub(super) fn worst_cases(network: &Network, behaviour: &Behaviour) -> Vec<WorstCase> {
    let pulls =
        network.seen().flat_map(|(stage, node)| [true, false].map(|rises| Pull::new(network, stage, node, rises)));
    pulls.filter_map(|pull| pull.worst_case(behaviour)).collect()
}

impl<'a> Pull<'a> {
    pub(super) fn new(network: &'a Network, stage: &'a Stage, node: usize, rises: bool) -> Self {
        let threshold = |high: bool| {
            let mut switches = stage.switches.iter().map(|&index| &network.switches[index]);
            switches
                .find(|switch| (switch.polarity == Polarity::P) == high)
                .map_or(TYPICAL_THRESHOLD, |switch| switch.law.threshold().min(MAX_THRESHOLD))
        };
        Self { network, stage, node, rises, thresholds: [rises, !rises].map(threshold) }
    }

    /// Section 4, with conditions in place of its graph operations.
    pub(super) fn worst_case(&self, behaviour: &Behaviour) -> Option<WorstCase> {
        let Behaviour { store, levels, stable, .. } = behaviour;
        let ends_there = store.and(*stable, store.is(levels[self.node], self.rises));
        let conduction = Conduction::new(self.network, store, self.stage, levels, ONE);
        let (mut paths, is_complete) = self.paths(behaviour, &conduction, ends_there);
        // A keeper drives only once the edge is over.
        let is_keeper =
            |path: &Path| path.iter().any(|&(index, _)| behaviour.remembers(self.network.switches[index].gate));
        if !paths.iter().all(|(path, _)| is_keeper(path)) {
            paths.retain(|(path, _)| !is_keeper(path));
        }
        let case = |(path, condition): (Path, Diagram)| {
            let levels = behaviour.example(self.slowest(behaviour, &conduction, &path, condition));
            store.tidy();
            let last = self.network.switches[path[path.len() - 1].0].gate;
            WorstCase {
                node: self.node,
                rises: self.rises,
                delay: self.delay(&path, &levels),
                last,
                levels,
                is_complete,
            }
        };
        paths.into_iter().map(case).max_by(|a, b| a.delay.total_cmp(&b.delay))
    }

    /// The simple paths that can conduct, each with when it does, and whether those are all.
    fn paths(
        &self,
        behaviour: &Behaviour,
        conduction: &Conduction<'_>,
        within: Diagram,
    ) -> (Vec<(Path, Diagram)>, bool) {
        let (store, mut found) = (&behaviour.store, Vec::new());
        let mut open = vec![(Path::new(), within)];
        for _ in 0..MAX_STEPS {
            let Some((path, condition)) = open.pop() else { break };
            let end = path.last().map_or(self.node, |step| step.1);
            if self.network.is_source(end) {
                let condition = store.and(condition, store.is(behaviour.levels[end], self.rises));
                found.extend((condition != ZERO).then_some((path, condition)));
                continue;
            }
            for (index, other) in self.network.switches_at(self.stage, end) {
                let condition = store.and(condition, conduction.on[&index]);
                if condition != ZERO && other != self.node && path.iter().all(|step| step.1 != other) {
                    open.push(([&path[..], &[(index, other)]].concat(), condition));
                }
            }
        }
        (found, open.is_empty())
    }

    /// Narrows a path's condition, as far as it can be: no other path helps, and as much as possible hangs on.
    fn slowest(
        &self,
        behaviour: &Behaviour,
        conduction: &Conduction<'_>,
        path: &Path,
        mut condition: Diagram,
    ) -> Diagram {
        let (network, store) = (self.network, &behaviour.store);
        let mut prefer = |wish: Diagram| {
            let narrowed = store.and(condition, wish);
            condition = if narrowed == ZERO { condition } else { narrowed };
            narrowed != ZERO
        };
        prefer(store.not(behaviour.fights[self.node]));
        for &(step, _) in path {
            let mut without = Conduction::new(network, store, self.stage, &behaviour.levels, ONE);
            without.on.retain(|&index, _| network.switches[index].gate != network.switches[step].gate);
            prefer(store.not(without.pulled(&behaviour.levels, self.rises)[self.node]));
        }
        // The loading side first. Then the branches, from the rail up, so that other paths are cut near the output.
        let inner = path.iter().map(|step| step.1).filter(|&node| !network.is_source(node));
        let mut joined: Vec<_> = [self.node].into_iter().chain(inner).collect();
        let mut starts: Vec<_> = joined.iter().map(|&node| (node, false)).chain([(self.node, true)]).collect();
        while let Some((node, only_loads)) = starts.pop() {
            for (index, other) in network.switches_at(self.stage, node).filter(|&(_, other)| !network.is_source(other))
            {
                if !joined.contains(&other) && (!only_loads || self.is_load(index)) && prefer(conduction.on[&index]) {
                    joined.push(other);
                    starts.push((other, only_loads));
                }
            }
        }
        condition
    }

    fn is_load(&self, switch: usize) -> bool {
        (self.network.switches[switch].polarity == Polarity::N) == self.rises
    }

    fn resistance(&self, switch: usize) -> f64 {
        RESISTANCE_FACTOR * self.network.switches[switch].resistance
    }

    /// Equations (1) to (5). The paper leaves three things open: there is no resistor beyond the output, a branch's
    /// node holds no negative charge, and the driving resistance of (4) has its first resistor twice, as in (1).
    pub(super) fn delay(&self, path: &Path, levels: &[bool]) -> f64 {
        let ([driving, loading], count) = (self.thresholds, path.len());
        // From here on, positions count from the rail: 1 is the first node and `count` the output.
        let nodes: Vec<_> = path.iter().rev().map(|step| step.1).chain([self.node]).collect();
        let mut to_rail = vec![0.0];
        path.iter().rev().for_each(|step| to_rail.push(to_rail[to_rail.len() - 1] + self.resistance(step.0)));
        let swing = |position: usize| match position {
            _ if position < count => 1.0 - driving - position as f64 * (1.0 - 2.0 * driving) / (count + 1) as f64,
            _ if position == count => 2.0 / 3.0,
            _ => 0.5,
        };
        let mut sum = 0.0;
        let mut counted = nodes.clone();
        for position in 1..=count {
            let drive = to_rail[1] + to_rail[position];
            // The path's own node (1), then the loading side (4) or a branch, (2) and (3).
            sum += swing(position) * drive * self.network.capacitance[nodes[position]];
            let share = 1.0 - driving * (position + 2).saturating_sub(count) as f64;
            for Hanging { node, first, resistance, depth } in self.hanging(nodes[position], levels, &mut counted) {
                let weight = if position == count && self.is_load(first) {
                    (1.0 - loading) * drive * drive / (drive + resistance)
                } else {
                    let shielding = (to_rail[position] + self.resistance(first)) / (to_rail[position] + resistance);
                    let charged = (1.0 - driving * depth).max(0.0);
                    share * swing(position + 1) * to_rail[count.min(position + 1)] * shielding * charged
                };
                sum += weight * self.network.capacitance[node];
            }
        }
        LN_2 * sum
    }

    /// The nodes that hang on one of the path, apart from those `counted`, which they join.
    fn hanging(&self, start: usize, levels: &[bool], counted: &mut Vec<usize>) -> Vec<Hanging> {
        let switches = &self.network.switches;
        let leads_away =
            |index: usize| switches[index].channel.iter().all(|end| *end == start || !counted.contains(end));
        let joined = self.network.flood(self.stage, start, |index| switches[index].is_on(levels) && leads_away(index));
        let mut hanging = Vec::<Hanging>::new();
        for (node, switch) in joined.into_iter().filter_map(|(node, switch)| Some((node, switch?))) {
            if !self.network.is_source(node) {
                let before = hanging.iter().find(|it| switches[switch].channel.contains(&it.node));
                let (first, resistance, depth) =
                    before.map_or((switch, 0.0, 0.0), |it| (it.first, it.resistance, it.depth + 1.0));
                hanging.push(Hanging { node, first, resistance: resistance + self.resistance(switch), depth });
                counted.push(node);
            }
        }
        hanging
    }
}

/// A node beside the path.
struct Hanging {
    node: usize,
    /// The switch at which its branch leaves the path.
    first: usize,
    /// From the path.
    resistance: f64,
    /// How many nodes of the branch come before it.
    depth: f64,
}
