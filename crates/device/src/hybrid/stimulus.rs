//! The input edges of all experiments. They have the shape that a gate of this process gives them.
//!
//! A real edge ends in a slow tail. That delays a reader with a high threshold, or a weak stack, far more than it does
//! an inverter, so no linear ramp can stand for it at all readers.

use involute_base::diagnostic::Result;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_formats::transistors::{Circuit, Polarity, Transistor};

use super::tables::stuck;
use crate::Tables;
use crate::bench::{Bench, Corners, Trace};

/// An edge's slew is that of the ramp through these two parts of its swing. A reader starts to conduct near the first,
/// so the edge's tail matters to it and the edge's head does not.
const SLEW_SPAN: [f64; 2] = [0.4, 0.9];

/// The corners of an edge, as parts of the swing.
const LEVELS: [f64; 9] = [0.0, 0.1, 0.3, 0.5, 0.65, 0.8, 0.9, 0.97, 1.0];

/// The slew of a gate that drives a few others, over the mean time constant of the N and P transistors.
const TYPICAL_SLEW: f64 = 9.0;

/// A cell without load has settled after this many time constants of its slower kind of transistor: several times the
/// delay of a flip-flop.
const SETTLING_TIME: f64 = 400.0;

/// A stage makes a typical edge into about this many of its largest gates.
pub(super) const TYPICAL_FANOUT: f64 = 8.0;

/// An edge starts less than this many slews before its crossing, and ends less than so many after it.
const HEAD: f64 = 2.0;
const TAIL: f64 = 3.0;

/// An input crosses half the supply.
#[derive(Clone, Copy, Debug)]
pub(super) struct Toggle {
    pub(super) bit: usize,
    pub(super) time: f64,
    pub(super) slew: f64,
}

/// The voltage, the times and the shapes that all experiments on a cell use.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub(super) supply: f64,
    /// Of a typical edge.
    pub(super) slew: f64,
    settling_time: f64,
    /// For a fall and a rise: when it passes each of [`LEVELS`], in slews from its crossing.
    shapes: [[f64; LEVELS.len()]; 2],
}

impl Scale {
    /// From an inverter of the cell's fastest transistors.
    pub(super) fn new(circuit: &Circuit, tables: &Tables) -> Result<Self> {
        let mut inverter = Circuit::default();
        let (gate, output) = (inverter.add_node("a"), inverter.add_node("y"));
        let mut time_constants = Vec::new();
        for polarity in [Polarity::N, Polarity::P] {
            let own = circuit.transistors.iter().filter(|it| it.polarity == polarity);
            let own = own.map(|it| Ok((tables.get(&it.device)?.time_constant, it))).collect::<Result<Vec<_>>>()?;
            let (time_constant, fastest) = own.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).ok_or_else(stuck)?;
            let channel = [output, polarity.rail()];
            inverter.transistors.push(Transistor {
                gate,
                channel,
                count: 1.0,
                parasitics: Default::default(),
                ..fastest.clone()
            });
            time_constants.push(time_constant);
        }
        let mut scale = Self {
            supply: tables.supply,
            slew: TYPICAL_SLEW * (time_constants[0] * time_constants[1]).sqrt(),
            settling_time: SETTLING_TIME * time_constants[0].max(time_constants[1]),
            shapes: [LEVELS.map(|level| (level - 0.5) / SLEW_PER_RAMP); 2],
        };
        let (bench, mut sequence) = (Bench::new(&inverter, tables, vec![gate])?, Sequence::default());
        (0..2).for_each(|_| sequence.push(0, scale.slew, scale.period(scale.slew, 1.0)));
        let (inputs, load) = ([scale.waveform(0, false, &sequence.toggles)], TYPICAL_FANOUT * bench.largest_gate());
        let trace = bench.simulate_marked(&inputs, &[(output, load)], &[], &sequence.marks);
        for &(node, time, rising) in &trace.crossings {
            let edge = Crossing { trace: &trace, node, supply: scale.supply, time, rising };
            let mut shape = LEVELS.map(|level| (edge.time_at(level) - time) / edge.slew());
            // The rails themselves are never passed, so the outer pieces repeat the times of their neighbours.
            let [first, second, third, .., third_last, second_last, last] = &mut shape;
            (*first, *last) = (1.5 * *second - 0.5 * *third, 2.0 * *second_last - *third_last);
            if shape.is_sorted_by(|a, b| a < b) && shape.iter().all(|time| (-HEAD..TAIL).contains(time)) {
                scale.shapes[usize::from(rising)] = shape;
            }
        }
        Ok(scale)
    }

    /// Long enough for an edge of this slew, and for the response of an output with this many typical loads.
    pub(super) fn period(&self, slew: f64, loads: f64) -> f64 {
        (HEAD + TAIL) * slew + self.settling_time * (1.0 + 0.25 * loads)
    }

    /// When an edge has covered this part of the swing.
    pub(super) fn time_at(&self, toggle: &Toggle, rising: bool, part: f64) -> f64 {
        toggle.time + toggle.slew * interpolate(&LEVELS, &self.shapes[usize::from(rising)], part)
    }

    /// The voltage of one input. Its toggles must be in order. Where their edges overlap, it turns back on the way.
    pub(super) fn waveform(&self, bit: usize, start: bool, toggles: &[Toggle]) -> Corners {
        let (mut corners, mut rising): (Corners, _) = (vec![(0.0, f64::from(start))], start);
        for toggle in toggles.iter().filter(|toggle| toggle.bit == bit) {
            rising = !rising;
            let times = self.shapes[usize::from(rising)].map(|time| toggle.time + time * toggle.slew);
            let levels = LEVELS.map(|part| if rising { part } else { 1.0 - part });
            let is_overtaken = |&mut (time, level): &mut (f64, f64)| {
                time >= times[0] && (interpolate(&times, &levels, time) > level) == rising
            };
            while corners.len() > 1 && corners.pop_if(is_overtaken).is_some() {}
            let (last_time, last_level) = corners[corners.len() - 1];
            let is_ahead = |&(time, level): &(f64, f64)| {
                time > last_time && (level == last_level || (level > last_level) == rising)
            };
            corners.extend(times.into_iter().zip(levels).filter(is_ahead));
        }
        corners.into_iter().map(|(time, part)| (time, part * self.supply)).collect()
    }
}

/// Toggles that each come alone, and the times between them: one before each, and one after the last.
pub(super) struct Sequence {
    pub(super) toggles: Vec<Toggle>,
    pub(super) marks: Vec<f64>,
}

impl Default for Sequence {
    fn default() -> Self {
        Self { toggles: Vec::new(), marks: vec![0.0] }
    }
}

impl Sequence {
    pub(super) fn push(&mut self, bit: usize, slew: f64, period: f64) {
        let start = self.marks[self.toggles.len()];
        self.toggles.push(Toggle { bit, time: start + HEAD * slew, slew });
        self.marks.push(start + period);
    }
}

/// A node of a trace crosses half the supply.
pub(super) struct Crossing<'a> {
    pub(super) trace: &'a Trace,
    pub(super) node: usize,
    pub(super) supply: f64,
    pub(super) time: f64,
    pub(super) rising: bool,
}

impl Crossing<'_> {
    pub(super) fn slew(&self) -> f64 {
        let [from, to] = SLEW_SPAN;
        SLEW_PER_RAMP * (self.time_at(to) - self.time_at(from)) / (to - from)
    }

    /// When the edge passes this part of its swing. The time of the crossing if it turns back before.
    pub(super) fn time_at(&self, part: f64) -> f64 {
        let times = &self.trace.times;
        let swing = |index: usize| {
            let level = self.trace.voltages[self.node][index] / self.supply;
            if self.rising { level } else { 1.0 - level }
        };
        let after = times.partition_point(|&time| time < self.time).clamp(1, times.len() - 1);
        let step = match part < 0.5 {
            true => (1..=after).rev().find(|&index| swing(index - 1) < part),
            false => (after..times.len()).take_while(|&index| swing(index) >= 0.5).find(|&index| swing(index) >= part),
        };
        step.map_or(self.time, |index| interpolate(&[swing(index - 1), swing(index)], &times[index - 1..=index], part))
    }
}

/// Linear between two or more points in rising order, and constant beyond them.
pub(super) fn interpolate(points: &[f64], values: &[f64], at: f64) -> f64 {
    let upper = points.partition_point(|&point| point < at).clamp(1, points.len() - 1);
    let part = ((at - points[upper - 1]) / (points[upper] - points[upper - 1])).clamp(0.0, 1.0);
    values[upper - 1] + part * (values[upper] - values[upper - 1])
}
