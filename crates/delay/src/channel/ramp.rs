//! The hybrid model of a stage that is known by its delay tables: the drive follows the inputs' ramps.
//!
//! Each input edge hands the output over from one pull network to the other. The old drive fades linearly before
//! that instant and the new one grows after it, as in Sakurai and Newton, "Alpha-Power Law MOSFET Model and its
//! Applications to CMOS Inverter Delay and Other Formulas", with α = 1. The rest is ours. The instant is placed so that
//! an isolated edge has exactly the table's delay. Short pulses, drafting and multi-input effects then follow from the
//! one voltage that all edges move: drives multiply in series and add in parallel.

mod drive;
mod edge;
mod segment;
#[cfg(test)]
mod tests;
mod waveform;

use smallvec::SmallVec;

use self::drive::Inputs;
pub use self::drive::{Character, MAX_INPUTS, Pull, Strengths};
use self::edge::isolated;
pub use self::edge::{Cause, Edge, Response};
use self::segment::Segment;
pub use self::waveform::Tail;

/// The slew after a step, over the time from the rail to the threshold, for a [`Tail::Quadratic`].
pub const SLEW_PER_HALF_SWING: f64 = 4.0 / 3.0;

/// The largest ratio of an edge's slew to the table's. The slope at the threshold tends to zero for a marginal pulse,
/// while the edge as a whole stays about as steep.
const MAX_SLOWDOWN: f64 = 1.5;

/// Crosstalk moves the threshold by at most this part of the swing, so that the output always reaches it.
pub(super) const MAX_PUSH: f64 = 0.4;

/// With this many edges stored, those that have ended are folded into the voltage. That bounds the cost of a sweep.
const MAX_STORED_EDGES: usize = 3;

/// The next output event: a threshold crossing, or the peak of a runt pulse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Move {
    /// The time of the crossing or peak. It may be past, since an input edge acts before it arrives.
    pub time: f64,
    /// How long before that the output started to move.
    pub duration: f32,
    /// The distance from the rail at which the output started to move.
    pub departure: f32,
    /// For a runt, how far from its rail the output turns back. None for a transition.
    pub peak: Option<f32>,
    pub slew: f32,
    pub cause: Cause,
}

/// The state of one stage: a voltage in the past, and the input edges that have acted since.
#[derive(Clone, Debug)]
pub struct RampChannel {
    edges: SmallVec<[Edge; 2]>,
    /// The time at which `away` is known.
    since: f64,
    /// The distance from the rail of `output`.
    away: f64,
    /// By this time all edges have ended and the output has settled.
    rest: f64,
    /// The inputs before all of `edges`.
    levels: u8,
    output: bool,
}

/// Where a sweep stopped.
enum Stop {
    Move(Move),
    /// The distance from the rail at the end.
    End(f64),
}

impl RampChannel {
    pub fn at_rest(levels: u8, output: bool) -> Self {
        Self { edges: SmallVec::new(), since: 0.0, away: 0.0, rest: 0.0, levels, output }
    }

    /// A settled stage with all its future input edges, for use without an event queue.
    pub fn expecting(levels: u8, output: bool, edges: &[Edge]) -> Self {
        let since = edges.iter().map(Edge::start).fold(f64::INFINITY, f64::min);
        Self { edges: edges.into(), since, rest: f64::INFINITY, ..Self::at_rest(levels, output) }
    }

    /// Moves the origin of time forward by `elapsed`.
    #[inline(always)]
    pub fn shift(&mut self, elapsed: f64) {
        self.since -= elapsed;
        self.rest -= elapsed;
        self.edges.iter_mut().for_each(|edge| edge.handover -= elapsed);
    }

    #[inline(always)]
    pub fn add(&mut self, strengths: &Strengths<'_>, edge: Edge) {
        if self.rest <= edge.start() || (self.edges.is_empty() && self.away == 0.0 && self.rest.is_finite()) {
            self.levels = self.final_levels();
            self.edges.clear();
            (self.since, self.away) = (edge.start(), 0.0);
        } else if self.is_unmoved() {
            // Nothing has moved yet, and a slow edge that arrives second may have begun first.
            self.since = self.since.min(edge.start());
        }
        if self.edges.len() >= MAX_STORED_EDGES {
            let oldest = self.edges[0].end();
            if oldest < edge.start().min(0.0)
                && let Stop::End(away) = self.sweep(strengths, &[], 0.0, oldest)
            {
                self.anchor(oldest.max(self.since), away);
            }
        }
        self.edges.push(edge);
        self.rest = f64::INFINITY;
    }

    /// The next move, given also the `expected` edges, which have begun but not arrived, and a `push` from
    /// neighbouring wires away from the output's rail.
    #[inline(always)]
    pub fn next_move(&mut self, strengths: &Strengths<'_>, expected: &[Edge], push: f64) -> Option<Move> {
        let last = self.final_levels();
        let goal = strengths.goal(last, self.output);
        if expected.is_empty() {
            let lone = self.edges.len() == 1 && self.away == 0.0 && push == 0.0;
            let lone = lone && strengths.goal(self.levels, self.output) == self.output;
            if goal == self.output && (lone || self.stays(strengths, last)) {
                self.expect_rest(strengths, last);
                return None;
            } else if lone && self.edges[0].handover >= self.since {
                let Edge { handover, ramp, slew, speed, cause, .. } = self.edges[0];
                let half_swing = strengths.half_swing(last, goal);
                let (to_threshold, drive) = isolated(half_swing, ramp.into());
                let slew = slew * slowdown(speed.into(), 0.5 * drive / half_swing) as f32;
                let (time, duration) = (handover + to_threshold, to_threshold as f32);
                return Some(Move { time, duration, departure: 0.0, peak: None, slew, cause });
            }
        }
        match self.sweep(strengths, expected, push, f64::INFINITY) {
            Stop::Move(next) => Some(next),
            Stop::End(_) => {
                if expected.is_empty() {
                    self.expect_rest(strengths, last);
                }
                None
            }
        }
    }

    /// Advances the state to the end of `done`.
    #[inline(always)]
    pub fn commit(&mut self, done: &Move) {
        self.output ^= done.peak.is_none();
        self.anchor(done.time, done.peak.map_or(0.5, f64::from));
    }

    /// The voltage at `time`, which is not after the next move.
    pub fn voltage(&self, strengths: &Strengths<'_>, expected: &[Edge], time: f64) -> f64 {
        let away = match self.sweep(strengths, expected, 0.0, time) {
            Stop::End(away) => away,
            Stop::Move(next) => next.peak.map_or(0.5, f64::from),
        };
        if self.output { 1.0 - away } else { away }
    }

    /// For the driver of an integrated wire: its target rail at `time`, and its slew rate in saturation.
    /// Edges that ended before then are forgotten.
    pub fn pull(&mut self, strengths: &Strengths<'_>, expected: &[Edge], time: f64, output: bool) -> (bool, f64) {
        self.anchor(time, 0.5);
        self.output = output;
        let inputs = Inputs::new(self.levels, &self.edges, expected);
        let [positions] = inputs.positions([time]);
        let (levels, moving) = inputs.levels(&positions);
        (strengths.goal(levels, output), strengths.speeds(levels, moving, output, [&positions])[0])
    }

    /// The edges that may still act, in the order of their arrival.
    #[inline(always)]
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// Lets `change` move the stored edges. If none has moved the output yet, they may then begin earlier.
    #[inline(always)]
    pub fn retime<T>(&mut self, change: impl FnOnce(&mut [Edge]) -> T) -> T {
        let is_unmoved = self.is_unmoved();
        let result = change(&mut self.edges);
        if is_unmoved {
            self.since = self.edges.iter().map(Edge::start).fold(self.since, f64::min);
        }
        result
    }

    #[inline(always)]
    fn is_unmoved(&self) -> bool {
        self.away == 0.0 && self.edges.iter().all(|edge| edge.handover >= self.since)
    }

    /// The inputs after all edges.
    #[inline(always)]
    pub fn final_levels(&self) -> u8 {
        self.edges.iter().fold(self.levels, with_edge)
    }

    /// Whether the output is pulled to its own rail in whatever order the remaining handovers come.
    #[inline(always)]
    fn stays(&self, strengths: &Strengths<'_>, last: u8) -> bool {
        let open = self.edges.iter().fold(0, |pins, edge| pins | u8::from(edge.handover > self.since) << edge.pin);
        let mut subset = open;
        while subset != 0 && strengths.goal(last ^ subset, self.output) == self.output {
            subset = (subset - 1) & open;
        }
        subset == 0
    }

    #[inline(always)]
    fn expect_rest(&mut self, strengths: &Strengths<'_>, levels: u8) {
        let driven = self.edges.iter().map(Edge::end).fold(self.since, f64::max);
        let moved = self.away > 0.0 || self.edges.len() > 1;
        self.rest = driven
            + if moved {
                strengths.character.tail.half_swings() * strengths.half_swing(levels, self.output)
            } else {
                0.0
            };
    }

    #[inline(always)]
    fn anchor(&mut self, time: f64, away: f64) {
        (self.since, self.away) = (time, away);
        // The edges of one pin leave in their order.
        let mut waiting = 0u8;
        let (edges, mut kept) = (&mut self.edges[..], 0);
        for index in 0..edges.len() {
            let edge = edges[index];
            if edge.end() <= time && waiting >> edge.pin & 1 == 0 {
                self.levels = with_edge(self.levels, &edge);
            } else {
                (edges[kept], kept, waiting) = (edge, kept + 1, waiting | 1 << edge.pin);
            }
        }
        self.edges.truncate(kept);
    }

    /// Integrates the voltage from `since`, one segment between the breakpoints of the input ramps at a time.
    fn sweep(&self, strengths: &Strengths<'_>, expected: &[Edge], push: f64, until: f64) -> Stop {
        let inputs = Inputs::new(self.levels, &self.edges, expected);
        let (mut from, mut away, tail) = (self.since, self.away, strengths.character.tail);
        let [mut at_from] = inputs.positions([from]);
        // The time and distance at which the output started towards the other rail, if it has.
        let mut leaving: Option<(f64, f64)> = None;
        while from < until {
            let to = inputs.next_corner(from).min(until);
            let [middle, at_to] = inputs.positions([0.5 * (from + to), to]);
            let (levels, moving) = inputs.levels(&middle);
            let returns = strengths.goal(levels, self.output) == self.output;
            let is_needed = !returns || (leaving.is_none() && away > 0.0);
            let speeds = if is_needed {
                strengths.speeds(levels, moving, self.output, [&at_from, &middle, &at_to])
            } else {
                [0.0; 3]
            };
            let segment = Segment::new(to - from, speeds);
            at_from = at_to;
            if returns {
                if let Some((started, departure)) = leaving {
                    let (slew, _, cause) = self.blend(strengths, expected, started);
                    let peak = Some((away.min(0.5) as f32).max(f32::MIN_POSITIVE));
                    return Stop::Move(Move {
                        time: from,
                        duration: (from - started) as f32,
                        departure: departure as f32,
                        peak,
                        slew: slew as f32,
                        cause,
                    });
                } else if away > 0.0 {
                    away = tail.distance(tail.progress(away) + segment.progress());
                }
            } else {
                let (started, departure) = *leaving.get_or_insert((from, away));
                let (start, needed) = (tail.progress(1.0 - away), tail.progress(0.5 + push.clamp(-MAX_PUSH, MAX_PUSH)));
                if start + segment.progress() >= needed {
                    let (time, speed) = segment.reach(needed - start);
                    let (slew, isolated_speed, cause) = self.blend(strengths, expected, started);
                    let slew = (slew * slowdown(isolated_speed, speed)) as f32;
                    return Stop::Move(Move {
                        time: from + time,
                        duration: (from + time - started) as f32,
                        departure: departure as f32,
                        peak: None,
                        slew,
                        cause,
                    });
                }
                away = 1.0 - tail.distance(start + segment.progress());
            }
            from = to;
        }
        Stop::End(away)
    }

    /// The table slew and slew rate of the edges that started the output, weighted by their nearness to `started`.
    /// That keeps the slew continuous when two inputs swap order.
    fn blend(&self, strengths: &Strengths<'_>, expected: &[Edge], started: f64) -> (f64, f64, Cause) {
        let (mut total, mut slew, mut speed, mut nearest) = (0.0, 0.0, 0.0, (0.0, Cause::default()));
        for edge in self.edges.iter().chain(expected) {
            let nearness = 1.0 - (edge.handover - started).abs() / f64::from(edge.ramp);
            let helps = strengths.can_cause(edge.pin, edge.rising, !self.output);
            // The floors only rank edges that are all far away: those that can cause this output edge come first.
            let weight = if helps { nearness.max(1e-9) } else { 1e-18 };
            total += weight;
            slew += weight * f64::from(edge.slew);
            speed += weight * f64::from(edge.speed);
            if weight > nearest.0 {
                nearest = (weight, edge.cause);
            }
        }
        if total == 0.0 {
            let half_swing = strengths.half_swing(self.levels, !self.output);
            return (SLEW_PER_HALF_SWING * half_swing, 0.5 / half_swing, nearest.1);
        }
        (slew / total, speed / total, nearest.1)
    }
}

#[inline(always)]
fn slowdown(isolated_speed: f64, speed: f64) -> f64 {
    (isolated_speed / speed).min(MAX_SLOWDOWN)
}

#[inline(always)]
fn with_edge(levels: u8, edge: &Edge) -> u8 {
    levels & !(1 << edge.pin) | u8::from(edge.rising) << edge.pin
}
