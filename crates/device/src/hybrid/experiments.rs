//! One stage of a cell between ideal sources and a capacitor.

use std::collections::{BTreeMap, VecDeque};

use involute_base::diagnostic::Result;
use involute_delay::wire::driver::Knee;
use involute_design::Direction;
use involute_formats::transistors::{Circuit, GROUND, Passive, SUPPLY};

use super::partition::Stage;
use super::stimulus::{Crossing, Scale, TYPICAL_FANOUT, Toggle};
use super::switch_level::Topology;
use crate::Tables;
use crate::bench::Bench;

/// Of the solver's steps, over that of a run. At a run's, delays scatter by a percent; this halves it.
pub(super) const TOLERANCE: f64 = 0.5;

/// The output crosses half the supply.
#[derive(Clone, Copy, Debug)]
pub(super) struct OutputEdge {
    pub(super) time: f64,
    pub(super) slew: f64,
    /// How long it takes over the part that shows its driver's knee.
    pub(super) tail: f64,
}

/// The fewest toggles of `bits` inputs that lead from `start` to a state that `is_wanted`.
pub(super) fn route<S: Copy + Ord>(
    start: S,
    bits: usize,
    toggled: impl Fn(S, usize) -> S,
    is_wanted: impl Fn(S) -> bool,
) -> Option<Vec<usize>> {
    let (mut routes, mut queue) = (BTreeMap::from([(start, Vec::new())]), VecDeque::from([start]));
    while let Some(state) = queue.pop_front() {
        if is_wanted(state) {
            return routes.remove(&state);
        }
        for bit in 0..bits {
            let next = toggled(state, bit);
            if !routes.contains_key(&next) {
                routes.insert(next, [&routes[&state][..], &[bit]].concat());
                queue.push_back(next);
            }
        }
    }
    None
}

/// One stage with ideal sources on its inputs.
pub(super) struct StageBench<'a> {
    bench: Bench,
    /// The stage's inputs come first. The others are ports that do not change its output, and stay low.
    sources: usize,
    pub(super) stage: &'a Stage,
    pub(super) scale: Scale,
    /// About the load with which the stage makes a typical edge.
    pub(super) unit_load: f64,
}

impl<'a> StageBench<'a> {
    pub(super) fn new(topology: &Topology<'_>, stage: &'a Stage, tables: &Tables, scale: Scale) -> Result<Self> {
        let (part, sources) = cone(topology, stage);
        let count = sources.len();
        let bench = Bench::new(&part, tables, sources)?.probing(vec![stage.output], TOLERANCE);
        Ok(Self { unit_load: TYPICAL_FANOUT * bench.largest_gate(), bench, sources: count, stage, scale })
    }

    pub(super) fn period(&self, slew: f64, load: f64) -> f64 {
        self.scale.period(slew, load / self.unit_load)
    }

    /// The output's edges, and the energy that the supply has given at each of `marks`. The last of those is the end.
    pub(super) fn run(&self, start: u16, toggles: &[Toggle], load: f64, marks: &[f64]) -> (Vec<OutputEdge>, Vec<f64>) {
        let inputs: Vec<_> =
            (0..self.sources).map(|bit| self.scale.waveform(bit, u64::from(start) >> bit & 1 == 1, toggles)).collect();
        let trace = self.bench.simulate_marked(&inputs, &[(self.stage.output, load)], &[], marks);
        let own = trace.crossings.iter().filter(|crossing| crossing.0 == self.stage.output);
        let edge = |&(node, time, rising): &_| {
            let crossing = Crossing { trace: &trace, node, supply: self.scale.supply, time, rising };
            let [from, to] = Knee::TAIL.map(|distance| crossing.time_at(1.0 - distance));
            OutputEdge { time, slew: crossing.slew(), tail: to - from }
        };
        (own.map(edge).collect(), trace.marked_energies)
    }

    /// The output's edges after toggles that come close together.
    pub(super) fn burst(&self, start: u16, toggles: &[Toggle], load: f64) -> Vec<OutputEdge> {
        let end = toggles.iter().map(|toggle| toggle.time + self.period(toggle.slew, load)).fold(0.0, f64::max);
        self.run(start, toggles, load, &[end]).0
    }
}

/// The part of the cell between a stage's inputs and its output, and the nets that need a source. The gates of other
/// stages stay as loads, with their channels on the rail, and capacitors to other stages are grounded.
fn cone(topology: &Topology<'_>, stage: &Stage) -> (Circuit, Vec<usize>) {
    let Topology { circuit, nets, components } = topology;
    let is_port = |net| circuit.ports_with(Direction::Input).any(|port| nets[port.node] == net);
    let (mut sources, mut own, mut wanted) = (stage.inputs.clone(), vec![false; nets.len()], vec![stage.output]);
    while let Some(net) = wanted.pop() {
        if net <= SUPPLY || sources.contains(&net) {
            continue;
        } else if is_port(net) {
            sources.push(net);
        } else if !std::mem::replace(&mut own[components[net]], true) {
            let inside =
                circuit.transistors.iter().filter(|it| topology.component_of(it.channel) == Some(components[net]));
            wanted.extend(inside.map(|it| nets[it.gate]));
        }
    }
    let is_own = |node: usize| own[components[node]] && !sources.contains(&nets[node]);
    let is_kept = |node: usize| is_own(node) || nets[node] <= SUPPLY || sources.contains(&nets[node]);
    let mut part = (*circuit).clone();
    part.transistors.retain_mut(|it| {
        if it.channel.iter().any(|&end| is_own(end)) && it.channel.iter().all(|&end| !sources.contains(&nets[end])) {
            return true;
        }
        it.channel = [it.polarity.rail(); 2];
        is_own(it.gate)
    });
    part.resistors.retain(|it| is_kept(it.nodes[0]));
    part.capacitors.retain(|it| it.nodes.iter().any(|&node| is_own(node)));
    for Passive { nodes, .. } in &mut part.capacitors {
        *nodes = nodes.map(|node| if is_kept(node) { node } else { GROUND });
    }
    (part, sources)
}
