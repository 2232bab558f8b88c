//! Corrects the stages' delays so that together they match the whole cell.
//!
//! Each stage was measured alone, under linear ramps. In the cell its inputs have tails, and its readers push back
//! through their gates.

use std::collections::BTreeMap;

use involute_delay::cell::Node;
use involute_delay::cell::arcs::Transition;
use involute_delay::channel::ramp::{Edge, Move};

use super::spec::moves;
use super::stimulus::interpolate;
use super::tables::{SLEWS, StageTables, TimingArc};
use super::walk::{Machine, Sample};

/// The walks have these of the tables' slews. Corrections are interpolated between them.
pub(super) const WALKS: [usize; 3] = [1, 3, 5];

/// A stage and an index into its channel's arcs.
pub(super) type ArcId = (usize, u16);

/// Something to add to the tables of some arcs, for each of the [`WALKS`].
pub(super) type Corrections = BTreeMap<ArcId, [f64; WALKS.len()]>;

/// The channels of a cell's stages, connected.
pub(super) struct Channels<'a> {
    pub(super) machine: &'a Machine<'a>,
    pub(super) nodes: Vec<Node>,
    pub(super) tables: &'a mut [StageTables],
    pub(super) shifts: Corrections,
}

impl Channels<'_> {
    fn id(&self, stage: usize, arc: &TimingArc) -> ArcId {
        (stage, self.nodes[stage].arcs.select(arc.bit, arc.members[0], Transition::to(arc.rising)))
    }

    /// The stage that an arc starts from. None for a pin.
    pub(super) fn source(&self, id: ArcId) -> Option<usize> {
        let arc = self.tables[id.0].arcs.iter().find(|arc| self.id(id.0, arc) == id)?;
        self.machine.sources[id.0][arc.bit].checked_sub(self.machine.pins)
    }

    /// The moves of each stage after the edge of `sample`.
    pub(super) fn predict(&self, sample: &Sample, walk: usize) -> Vec<Vec<Move>> {
        let mut all: Vec<Vec<Move>> = Vec::new();
        for (stage, node) in self.nodes.iter().enumerate() {
            let mut arrivals = Vec::new();
            for (bit, &source) in self.machine.sources[stage].iter().enumerate() {
                if source == sample.pin {
                    arrivals.push((0.0, bit, self.tables[stage].slews[WALKS[walk]] as f32));
                } else if let Some(moves) = source.checked_sub(self.machine.pins).and_then(|source| all.get(source)) {
                    arrivals.extend(moves.iter().filter(|it| it.peak.is_none()).map(|it| (it.time, bit, it.slew)));
                }
            }
            arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (start, load) = (self.machine.levels(stage, sample.before), self.tables[stage].typical_load());
            let strengths = node.pulls.strengths([load as f32; 2], [1.0; 2]);
            let (mut levels, mut edges) = (start.0 as u8, Vec::<Edge>::new());
            for (time, bit, slew) in arrivals {
                levels ^= 1 << bit;
                let edge = |time| node.edge(&strengths, bit, levels, time, slew);
                let shift = self.shifts.get(&(stage, edge(time).cause.arc)).map_or(0.0, |shifts| shifts[walk]);
                let edge = node.follow(&strengths, &mut edges, edge(time + shift));
                edges.push(edge);
            }
            all.push(if edges.is_empty() { Vec::new() } else { moves(node, load, start, &edges).collect() });
        }
        all
    }

    /// First each stage is made to cross when its transistors do. An arc between stages is shared by all pins, so what
    /// is then left at the outputs goes to the arcs from the pins.
    pub(super) fn correct_delays(&mut self, walks: &[Vec<Sample>]) {
        let stages = 0..self.nodes.len();
        stages.clone().for_each(|stage| self.shift(walks, &[stage], false));
        let outputs: Vec<_> = stages.filter(|&stage| self.machine.stages[stage].is_port).collect();
        self.shift(walks, &outputs, true);
    }

    /// Shifts the last arc on the path to each of `targets`, or the first, by the mean of their errors.
    fn shift(&mut self, walks: &[Vec<Sample>], targets: &[usize], first_arc: bool) {
        let mut errors = Means::default();
        for (walk, sample) in walks.iter().enumerate().flat_map(|(walk, all)| all.iter().map(move |it| (walk, it))) {
            if targets.iter().all(|&stage| sample.delays[stage].is_none()) {
                continue;
            }
            let moves = self.predict(sample, walk);
            let crossing = |stage: usize| moves[stage].iter().find(|it| it.peak.is_none());
            for &stage in targets {
                let Some((delay, predicted)) = sample.delays[stage].zip(crossing(stage)) else { continue };
                let earlier = |&id: &ArcId| {
                    let source = self.source(id).filter(|&source| first_arc && source < id.0)?;
                    Some((source, crossing(source)?.cause.arc))
                };
                let Some(id) = std::iter::successors(Some((stage, predicted.cause.arc)), earlier).last() else {
                    continue;
                };
                match self.source(id) {
                    None => errors.add((id, walk), delay - predicted.time),
                    // Its table is over the slew of an inner net, which the slowest walk does not stand for.
                    Some(_) if walk + 1 < WALKS.len() => {
                        (0..WALKS.len()).for_each(|walk| errors.add((id, walk), delay - predicted.time))
                    }
                    Some(_) => {}
                }
            }
        }
        for ((id, walk), error) in errors.all() {
            self.shifts.entry(id).or_default()[walk] += error;
        }
    }

    /// Adds `corrections` to one table of each arc.
    pub(super) fn apply(&mut self, corrections: &Corrections, table: fn(&mut TimingArc) -> &mut Vec<f64>) {
        for stage in 0..self.tables.len() {
            for index in 0..self.tables[stage].arcs.len() {
                let Some(values) = corrections.get(&self.id(stage, &self.tables[stage].arcs[index])) else { continue };
                let StageTables { arcs, loads, .. } = &mut self.tables[stage];
                for (row, slew) in table(&mut arcs[index]).chunks_mut(loads.len()).zip(SLEWS) {
                    row.iter_mut()
                        .for_each(|value| *value += interpolate(&WALKS.map(|index| SLEWS[index]), values, slew));
                }
            }
        }
    }
}

/// The mean of the values under each key.
pub(super) struct Means<K>(BTreeMap<K, (f64, f64)>);

impl<K> Default for Means<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord + Copy> Means<K> {
    pub(super) fn add(&mut self, key: K, value: f64) {
        let (sum, count) = self.0.entry(key).or_default();
        (*sum, *count) = (*sum + value, *count + 1.0);
    }

    /// Zero for a key without values.
    pub(super) fn get(&self, key: K) -> f64 {
        self.0.get(&key).map_or(0.0, |(sum, count)| sum / count)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (K, f64)> {
        self.0.iter().map(|(&key, (sum, count))| (key, sum / count))
    }
}
