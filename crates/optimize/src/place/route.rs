//! Estimated wires: a rectilinear Steiner tree for each net, and coupling from laying the trees on tracks.

use involute_delay::wire::{RcNet, Resistor};
use rustc_hash::FxHashMap;

use super::floor::{Layout, distance};
use crate::WireModel;
use crate::subject::Subject;
use crate::timer::Wire;

/// In kΩ, for a branch of no length: the conductance matrix needs finite entries.
const LEAST_RESISTANCE: f64 = 1e-6;

/// The part of a wire's capacitance that goes to a neighbour on the next track, on each side that has one.
const SIDE_SHARE: f64 = 0.25;
/// A run that finds no free track this near is taken to be on a higher layer, without neighbours.
const TRACK_SEARCH: i64 = 4;

/// Node 0 is the driver.
struct Tree {
    points: Vec<[f64; 2]>,
    /// The node that leads to each node; for node 0, itself.
    parents: Vec<usize>,
    /// The node of each pin.
    nodes: Vec<usize>,
}

impl Tree {
    /// Takes the pins in the order of Prim's algorithm, and joins each to the nearest place that a branch could pass.
    fn joining(pins: &[[f64; 2]], root: usize) -> Self {
        let mut tree = Self { points: vec![pins[root]], parents: vec![0], nodes: vec![0; pins.len()] };
        let mut waiting: Vec<_> =
            (0..pins.len()).filter(|&pin| pin != root).map(|pin| (distance(pins[pin], pins[root]), pin)).collect();
        while let Some(nearest) = (0..waiting.len()).min_by(|&a, &b| waiting[a].0.total_cmp(&waiting[b].0)) {
            let (_, pin) = waiting.swap_remove(nearest);
            tree.nodes[pin] = tree.join(pins[pin]);
            waiting.iter_mut().for_each(|(away, other)| *away = away.min(distance(pins[*other], pins[pin])));
        }
        tree
    }

    fn join(&mut self, point: [f64; 2]) -> usize {
        let foot = |node: usize| {
            let [a, b] = self.ends(node);
            [0, 1].map(|axis| point[axis].clamp(a[axis].min(b[axis]), a[axis].max(b[axis])))
        };
        let feet = (0..self.points.len()).map(|node| (node, foot(node)));
        let (node, foot) =
            feet.min_by(|a, b| distance(a.1, point).total_cmp(&distance(b.1, point))).unwrap_or((0, point));
        let junction =
            [node, self.parents[node]].into_iter().find(|&end| self.points[end] == foot).unwrap_or_else(|| {
                self.parents[node] = self.add(foot, self.parents[node]);
                self.parents[node]
            });
        if foot == point { junction } else { self.add(point, junction) }
    }

    fn add(&mut self, point: [f64; 2], parent: usize) -> usize {
        self.points.push(point);
        self.parents.push(parent);
        self.points.len() - 1
    }

    /// Of the branch that leads to a node.
    fn ends(&self, node: usize) -> [[f64; 2]; 2] {
        [self.points[self.parents[node]], self.points[node]]
    }

    fn branch_length(&self, node: usize) -> f64 {
        distance(self.points[self.parents[node]], self.points[node])
    }

    fn length(&self) -> f64 {
        (0..self.points.len()).map(|node| self.branch_length(node)).sum()
    }

    /// Each branch is a pi section.
    fn wire(&self, model: WireModel) -> Wire {
        let mut network = RcNet { capacitance: vec![0.0; self.points.len()], ..RcNet::default() };
        for (node, &parent) in self.parents.iter().enumerate().skip(1) {
            let length = self.branch_length(node);
            network
                .resistors
                .push(Resistor { ends: [parent, node], resistance: (model.resistance * length).max(LEAST_RESISTANCE) });
            [parent, node].into_iter().for_each(|end| network.capacitance[end] += model.capacitance * length / 2.0);
        }
        Wire { network, nodes: self.nodes.clone(), includes_pins: false }
    }
}

/// A straight part of a branch.
#[derive(Clone, Copy)]
struct Run {
    net: usize,
    node: usize,
    start: f64,
    end: f64,
    /// On the other axis.
    offset: f64,
}

/// A tree for each net.
pub(super) struct Routes(Vec<Tree>);

impl Routes {
    pub(super) fn of(subject: &Subject, layout: &Layout) -> Self {
        let (graph, floor) = (&subject.graph, layout.floor);
        let tree = |(net, pins): (usize, &Vec<usize>)| {
            if floor.nets[net].is_empty() {
                return Tree { points: vec![[0.0; 2]], parents: vec![0], nodes: vec![0; pins.len()] };
            }
            let points: Vec<_> = pins.iter().map(|&pin| layout.positions[floor.object_of_pin[pin]]).collect();
            Tree::joining(&points, pins.iter().position(|&pin| graph.pins[pin].drives).unwrap_or(0))
        };
        Self(graph.pins_of_net.iter().enumerate().map(tree).collect())
    }

    pub(super) fn length(&self, net: usize) -> f64 {
        self.0[net].length()
    }

    pub(super) fn total_length(&self) -> f64 {
        self.0.iter().map(Tree::length).sum()
    }

    /// The two ends of each branch of a net. It runs across first, and then up or down.
    pub(super) fn branches(&self, net: usize) -> impl Iterator<Item = [[f64; 2]; 2]> {
        (1..self.0[net].points.len()).map(move |node| self.0[net].ends(node))
    }

    /// With all capacitance to ground.
    pub(super) fn wires(&self, model: WireModel) -> Vec<Wire> {
        self.0.iter().map(|tree| tree.wire(model)).collect()
    }

    /// Where two runs lie on neighbouring tracks, a part of their capacitance is between them. Each net's total stays.
    pub(super) fn coupled_wires(&self, model: WireModel, pitch: f64) -> Vec<Wire> {
        let mut wires = self.wires(model);
        for axis in [0, 1] {
            // Runs come by their start, so only the last on a track can overlap a new one.
            let mut last_on: FxHashMap<i64, Run> = FxHashMap::default();
            for run in self.runs(axis) {
                let wanted = (run.offset / pitch).round() as i64;
                let mut tracks = (0..=TRACK_SEARCH).flat_map(|away| [wanted + away, wanted - away]);
                let Some(track) = tracks.find(|track| last_on.get(track).is_none_or(|last| last.end <= run.start))
                else {
                    continue;
                };
                last_on.insert(track, run);
                let neighbours = [track - 1, track + 1].into_iter().filter_map(|track| last_on.get(&track));
                for other in neighbours.filter(|other| other.net != run.net && other.end > run.start) {
                    let capacitance = SIDE_SHARE * model.capacitance * (other.end.min(run.end) - run.start);
                    Wire::couple(&mut wires, [(run.net, run.node), (other.net, other.node)], capacitance);
                    for Run { net, node, .. } in [run, *other] {
                        let ends = [node, self.0[net].parents[node]];
                        ends.into_iter().for_each(|end| wires[net].network.capacitance[end] -= capacitance / 2.0);
                    }
                }
            }
        }
        wires
    }

    fn runs(&self, axis: usize) -> Vec<Run> {
        let of_net = |net| {
            self.branches(net).zip(1..).map(move |(ends, node)| {
                let [a, b] = ends.map(|point| point[axis]);
                Run { net, node, start: a.min(b), end: a.max(b), offset: ends[axis][1 - axis] }
            })
        };
        let mut runs: Vec<_> = (0..self.0.len()).flat_map(of_net).filter(|run| run.end > run.start).collect();
        runs.sort_by(|a, b| a.start.total_cmp(&b.start));
        runs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_pins_take_half_their_bounding_box_and_a_cross_meets_in_the_middle() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..100 {
            let pins = [0; 3].map(|_| [random.f64(), random.f64()]);
            let half_box = (distance(pins[0], pins[1]) + distance(pins[1], pins[2]) + distance(pins[2], pins[0])) / 2.0;
            let tree = Tree::joining(&pins, 1);
            assert!(
                (tree.length() - half_box).abs() < 1e-12 && tree.nodes.iter().map(|&node| tree.points[node]).eq(pins)
            );
        }
        assert_eq!(Tree::joining(&[[0.0, 1.0], [2.0, 1.0], [1.0, 0.0], [1.0, 2.0]], 0).length(), 4.0);
    }

    #[test]
    fn only_wires_side_by_side_are_coupled_and_totals_stay() {
        let line = |from: f64, y: f64| Tree::joining(&[[from, y], [from + 10.0, y]], 0);
        let routes = Routes(vec![line(0.0, 0.0), line(4.0, 0.0), line(0.0, 9.0)]);
        let wires = routes.coupled_wires(WireModel { resistance: 1.0, capacitance: 2.0 }, 0.5);
        let neighbours: Vec<_> = wires.iter().map(|wire| wire.network.neighbours()).collect();
        assert_eq!(neighbours, [vec![(1, 3.0)], vec![(0, 3.0)], vec![]]);
        assert!(wires.iter().all(|wire| wire.capacitance() == 20.0));
    }
}
