//! One stage under linear ramps.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_delay::cell::truth::TruthTable;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_formats::transistors::Circuit;

use super::Plan;
use crate::Tables;
use crate::bench::{Bench, Corners, Trace};

/// An output's slew is that of the ramp through these two parts of its swing. A reader starts to conduct near the
/// first, so the edge's tail matters to it and the edge's head does not.
const SLEW_SPAN: [f64; 2] = [0.4, 0.9];

/// A pin delays its driver by the charge that it takes up to this part of the swing.
const EFFECTIVE_SWING: f64 = 0.65;

/// An input crosses half the supply.
#[derive(Clone, Copy, Debug)]
pub(super) struct Toggle {
    pub(super) bit: usize,
    pub(super) time: f64,
    pub(super) slew: f64,
}

/// The output crosses half the supply.
#[derive(Clone, Copy, Debug)]
pub(super) struct OutputEdge {
    pub(super) time: f64,
    pub(super) slew: f64,
}

pub(super) struct StageBench<'a> {
    bench: Bench,
    output: usize,
    /// For each source of the bench, its bit.
    sources: Vec<Option<usize>>,
    pub(super) supply: f64,
    pub(super) table: &'a TruthTable,
    /// Of a typical edge in this process.
    pub(super) slew: f64,
    /// About the load with which the stage makes such an edge.
    pub(super) unit_load: f64,
}

impl<'a> StageBench<'a> {
    pub(super) fn new(circuit: &Circuit, plan: &'a Plan<'_>, tables: &Tables, slew: f64) -> Result<Self> {
        let bench = Bench::of_stage(circuit, plan.stage, tables)?.as_in_a_run();
        let sources = plan.stage.inputs.iter().filter(|node| !plan.stage.nodes.contains(node));
        let sources = sources.map(|node| plan.inputs.iter().position(|input| input == node)).collect();
        let unit_load = 8.0 * bench.largest_gate();
        Ok(Self { bench, output: plan.output, sources, supply: tables.supply, table: &plan.table, slew, unit_load })
    }

    pub(super) fn goal(&self, levels: u16) -> Option<bool> {
        self.table.entries()[usize::from(levels)].and_then(Logic::known)
    }

    pub(super) fn all_levels(&self) -> std::ops::Range<u16> {
        0..self.table.entries().len() as u16
    }

    /// Whether this input turns the output, either way.
    pub(super) fn decides(&self, bit: usize, levels: u16) -> bool {
        self.goal(levels).zip(self.goal(levels ^ 1 << bit)).is_some_and(|(a, b)| a != b)
    }

    /// Long enough for an edge of this slew and the output's answer to it.
    pub(super) fn settling_time(&self, slew: f64, load: f64) -> f64 {
        2.0 * slew + self.slew * (12.0 + 4.0 * self.table.bits() as f64) * (1.0 + 0.5 * load / self.unit_load)
    }

    /// The toggles of one input must be in order. Where their ramps overlap, the input turns back on the way.
    fn trace(&self, start: u16, toggles: &[Toggle], load: f64, until: f64) -> Trace {
        let corners = |bit: Option<usize>| {
            let mut level = f64::from(bit.is_some_and(|bit| start >> bit & 1 == 1));
            let mut corners: Corners = vec![(0.0, level)];
            for toggle in toggles.iter().filter(|toggle| Some(toggle.bit) == bit) {
                let half = 0.5 * toggle.slew / SLEW_PER_RAMP;
                let begin = (toggle.time - half, level);
                match corners[..] {
                    [.., (from, _), (to, _)] if begin.0 <= to => {
                        let meet = (begin.0 * (to - from) + from * 2.0 * half + (to - from) * 2.0 * half)
                            / (to - from + 2.0 * half);
                        corners.pop();
                        corners.push((meet, 1.0 - level + (2.0 * level - 1.0) * (meet - from) / (to - from)));
                    }
                    _ => corners.push(begin),
                }
                level = 1.0 - level;
                corners.push((toggle.time + half, level));
            }
            corners.into_iter().map(|(time, part)| (time, part * self.supply)).collect()
        };
        let inputs: Vec<Corners> = self.sources.iter().map(|&bit| corners(bit)).collect();
        self.bench.simulate(&inputs, &[(self.output, load)], &[], until)
    }

    /// The output's edges, and the energy that the supply gave.
    pub(super) fn run(&self, start: u16, toggles: &[Toggle], load: f64) -> (Vec<OutputEdge>, f64) {
        let until =
            toggles.iter().map(|toggle| toggle.time + self.settling_time(toggle.slew, load)).fold(0.0, f64::max);
        let trace = self.trace(start, toggles, load, until);
        let edge = |&(_, time, rising): &(usize, f64, bool)| {
            let swing = |index: usize| {
                let part = trace.voltages[self.output][index] / self.supply;
                if rising { part } else { 1.0 - part }
            };
            let passes = |level: f64| {
                let steps = (1..trace.times.len()).filter(|&index| swing(index - 1) < level && swing(index) >= level);
                let times = steps.map(|index| {
                    let part = (swing(index) - level) / (swing(index) - swing(index - 1));
                    trace.times[index] - part * (trace.times[index] - trace.times[index - 1])
                });
                times.min_by(|a, b| (a - time).abs().total_cmp(&(b - time).abs())).unwrap_or(time)
            };
            let [from, to] = SLEW_SPAN;
            OutputEdge { time, slew: SLEW_PER_RAMP * (passes(to) - passes(from)).abs() / (to - from) }
        };
        (trace.crossings.iter().filter(|crossing| crossing.0 == self.output).map(edge).collect(), trace.energy)
    }

    /// An input's whole charge over the supply, and its effective capacitance on a fall and a rise, on average over
    /// the other inputs.
    pub(super) fn input_capacitance(&self, bit: usize, load: f64) -> (f64, [f64; 2]) {
        let source = self.sources.iter().position(|&source| source == Some(bit)).unwrap_or_default();
        let (gap, ramp) = (self.settling_time(self.slew, load), self.slew / SLEW_PER_RAMP);
        let times = [gap, 2.0 * gap];
        let (mut whole, mut effective, mut count) = (0.0, [0.0; 2], 0.0);
        for start in self.all_levels().filter(|&levels| levels >> bit & 1 == 1 && self.goal(levels).is_some()) {
            let trace = self.trace(start, &times.map(|time| Toggle { bit, time, slew: self.slew }), load, 3.0 * gap);
            let charge = |time: f64| {
                let after = trace.times.partition_point(|&sample| sample < time).clamp(1, trace.times.len() - 1);
                let (charges, part) = (
                    &trace.input_charges[source],
                    (trace.times[after] - time) / (trace.times[after] - trace.times[after - 1]),
                );
                charges[after] - part * (charges[after] - charges[after - 1])
            };
            let taken = |time: f64, until: f64| (charge(until) - charge(time - ramp)).abs() / self.supply;
            // Edges that pass a gate are the ones whose delay adds up.
            let weight = if self.decides(bit, start) { 6.0 } else { 1.0 };
            whole += weight * taken(times[1], 3.0 * gap);
            effective = [0, 1].map(|side| {
                effective[side]
                    + weight * taken(times[side], times[side] + (EFFECTIVE_SWING - 0.5) * ramp) / EFFECTIVE_SWING
            });
            count += weight;
        }
        (whole / count, effective.map(|sum| sum / count))
    }
}
