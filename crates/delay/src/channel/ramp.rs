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

use self::drive::Inputs;
pub use self::drive::{Character, MAX_INPUTS, Pull, Strengths};
use self::edge::isolated;
pub use self::edge::{Cause, Edge, Response};
use self::segment::Segment;
pub use self::waveform::Tail;
use super::numeric::{greater, lesser};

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
#[derive(Clone, Copy, Debug, Default, PartialEq)]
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
    edges: Vec<Edge>,
    /// The time at which `away` is known.
    since: f64,
    /// The distance from the rail of `output`.
    away: f64,
    /// By this time all edges have ended and the output has settled.
    rest: f64,
    /// The inputs before all of `edges`, and after them.
    levels: u8,
    final_levels: u8,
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
        Self { edges: Vec::new(), since: 0.0, away: 0.0, rest: 0.0, levels, final_levels: levels, output }
    }

    /// As [`at_rest`](Self::at_rest), in this channel's memory.
    #[inline(always)]
    pub fn reset(&mut self, levels: u8, output: bool) {
        self.edges.clear();
        (self.since, self.away, self.rest) = (0.0, 0.0, 0.0);
        (self.levels, self.final_levels, self.output) = (levels, levels, output);
    }

    /// When all its edges have ended and the output has settled. It is infinite while a move may come.
    #[inline(always)]
    pub fn rest(&self) -> f64 {
        self.rest
    }

    /// A settled stage with all its future input edges, for use without an event queue.
    pub fn expecting(levels: u8, output: bool, edges: &[Edge]) -> Self {
        let since = edges.iter().map(Edge::start).fold(f64::INFINITY, f64::min);
        let final_levels = edges.iter().fold(levels, with_edge);
        Self { edges: edges.into(), since, rest: f64::INFINITY, final_levels, ..Self::at_rest(levels, output) }
    }

    /// Moves the origin of time forward by `elapsed`.
    #[inline(always)]
    pub fn shift(&mut self, elapsed: f64) {
        self.since -= elapsed;
        self.rest -= elapsed;
        self.edges.iter_mut().for_each(|edge| edge.handover -= elapsed);
    }

    /// Adds an edge. If earlier ones still act when it begins, `retime` may move those first.
    #[inline(always)]
    pub fn add(&mut self, strengths: &Strengths<'_>, edge: Edge, retime: impl FnOnce(&mut [Edge], &Edge)) {
        if self.rest <= edge.start() || (self.edges.is_empty() && self.away == 0.0 && self.rest.is_finite()) {
            self.edges.clear();
            (self.levels, self.since, self.away) = (self.final_levels, edge.start(), 0.0);
        } else {
            self.make_room(strengths, &edge, retime);
        }
        self.edges.push(edge);
        (self.final_levels, self.rest) = (with_edge(self.final_levels, &edge), f64::INFINITY);
    }

    #[inline(always)]
    fn make_room(&mut self, strengths: &Strengths<'_>, edge: &Edge, retime: impl FnOnce(&mut [Edge], &Edge)) {
        let is_unmoved = self.away == 0.0 && self.edges.iter().all(|edge| edge.handover >= self.since);
        retime(&mut self.edges, edge);
        if is_unmoved {
            // A slow edge that arrives second may have begun first, and so may one that was moved.
            self.since = self.edges.iter().map(Edge::start).fold(lesser(self.since, edge.start()), lesser);
        }
        if self.edges.len() >= MAX_STORED_EDGES {
            let oldest = self.edges[0].end();
            if oldest < lesser(edge.start(), 0.0)
                && let Stop::End(away) = self.sweep(strengths, &[], 0.0, oldest)
            {
                self.anchor(greater(oldest, self.since), away);
            }
        }
    }

    /// The next move, given also the `expected` edges, which have begun but not arrived, and a `push` from
    /// neighbouring wires away from the output's rail.
    #[inline(always)]
    pub fn next_move(&mut self, strengths: &Strengths<'_>, expected: &[Edge], push: f64) -> Option<Move> {
        if expected.is_empty() {
            if self.comes_to_rest(strengths) {
                return None;
            } else if let Some(&edge) = self.lone_edge(strengths) {
                let half_swing = strengths.half_swing(self.final_levels, !self.output);
                let (to_threshold, slowdown) =
                    lone_crossing(strengths, (half_swing, edge.ramp.into()), edge.speed.into(), push);
                let slew = edge.slew * slowdown as f32;
                let (time, duration) = (edge.handover + to_threshold, to_threshold as f32);
                self.rest = f64::INFINITY;
                return Some(Move { time, duration, departure: 0.0, peak: None, slew, cause: edge.cause });
            }
        }
        match self.sweep(strengths, expected, push, f64::INFINITY) {
            Stop::Move(next) => {
                self.rest = f64::INFINITY;
                Some(next)
            }
            Stop::End(_) => {
                if expected.is_empty() {
                    self.expect_rest(strengths);
                }
                None
            }
        }
    }

    /// Whether the stored edges certainly make no move. If so, it notes when it will rest.
    #[inline(always)]
    pub fn comes_to_rest(&mut self, strengths: &Strengths<'_>) -> bool {
        let last = self.final_levels;
        let stays = strengths.goal(last, self.output) == self.output && self.stays(strengths, &self.edges, last);
        if stays {
            self.expect_rest(strengths);
        }
        stays
    }

    /// The latest edge, if it alone moves the output from its rail. Its crossing then has a closed form.
    #[inline(always)]
    fn lone_edge(&self, strengths: &Strengths<'_>) -> Option<&Edge> {
        let (edge, earlier) = self.edges.split_last()?;
        let before = self.final_levels ^ 1 << edge.pin;
        let is_alone = || earlier.iter().all(|it| it.end() <= edge.handover) && self.stays(strengths, earlier, before);
        let starts_at_rest =
            self.away == 0.0 && edge.handover >= self.since && strengths.goal(before, self.output) == self.output;
        let turns = strengths.goal(self.final_levels, self.output) != self.output;
        (starts_at_rest && turns && (earlier.is_empty() || is_alone())).then_some(edge)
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

    /// The inputs after all edges.
    #[inline(always)]
    pub fn final_levels(&self) -> u8 {
        self.final_levels
    }

    /// Whether the output is pulled to its own rail in whatever order the remaining handovers of `edges` come.
    /// `last` are the levels after them.
    #[inline(always)]
    fn stays(&self, strengths: &Strengths<'_>, edges: &[Edge], last: u8) -> bool {
        let open = edges.iter().fold(0, |pins, edge| pins | u8::from(edge.handover > self.since) << edge.pin);
        let mut subset = open;
        while subset != 0 && strengths.goal(last ^ subset, self.output) == self.output {
            subset = (subset - 1) & open;
        }
        subset == 0
    }

    /// Notes when the channel will rest, given that no stored edge moves its output any more.
    #[inline(always)]
    pub fn expect_rest(&mut self, strengths: &Strengths<'_>) {
        let driven = self.edges.iter().map(Edge::end).fold(self.since, greater);
        let moved = self.away > 0.0 || self.edges.len() > 1;
        self.rest = driven
            + if moved {
                strengths.character.tail.half_swings() * strengths.half_swing(self.final_levels, self.output)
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
    #[inline(never)]
    fn sweep(&self, strengths: &Strengths<'_>, expected: &[Edge], push: f64, until: f64) -> Stop {
        let inputs = Inputs::new(self.levels, &self.edges, expected);
        let (mut from, mut away, tail) = (self.since, self.away, strengths.character.tail);
        if away == 0.0 && strengths.goal(self.levels, self.output) == self.output {
            // Nothing moves before the first handover that can turn the output.
            let turning = |first, edge: &Edge| match strengths.can_cause(edge.pin, edge.rising, !self.output) {
                true => lesser(first, edge.handover),
                false => first,
            };
            from = greater(from, expected.iter().fold(self.edges.iter().fold(f64::INFINITY, turning), turning));
        }
        let [mut at_from] = inputs.positions([from]);
        // The time and distance at which the output started towards the other rail, if it has.
        let mut leaving: Option<(f64, f64)> = None;
        while from < until {
            let to = lesser(inputs.next_corner(from), until);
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
                let (start, needed) = (tail.progress(1.0 - away), progress_to_threshold(tail, push));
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
            let weight = if helps { greater(nearness, 1e-9) } else { 1e-18 };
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

/// For an edge that alone moves the output from its rail: the time from its handover to the threshold, and the factor on
/// its slew. `speed` is that at the threshold without a `push`.
#[inline(always)]
fn lone_crossing(strengths: &Strengths<'_>, (half_swing, ramp): (f64, f64), speed: f64, push: f64) -> (f64, f64) {
    let progress = if push == 0.0 { 0.5 } else { progress_to_threshold(strengths.character.tail, push) };
    let (to_threshold, drive) = isolated(2.0 * progress * half_swing, ramp);
    (to_threshold, slowdown(speed, 0.5 * drive / half_swing))
}

impl Response {
    /// For an edge that comes alone, under a `push` as in [`RampChannel::next_move`]: how much later it crosses, and the
    /// factor on its slew.
    #[inline]
    pub fn pushed(&self, strengths: &Strengths<'_>, push: f64) -> (f64, f64) {
        let (undisturbed, drive) = isolated(self.half_swing, self.ramp);
        let (to_threshold, slowdown) =
            lone_crossing(strengths, (self.half_swing, self.ramp), 0.5 * drive / self.half_swing, push);
        (to_threshold - undisturbed, slowdown)
    }
}

#[inline(always)]
fn progress_to_threshold(tail: Tail, push: f64) -> f64 {
    tail.progress(0.5 + lesser(greater(push, -MAX_PUSH), MAX_PUSH))
}

#[inline(always)]
fn slowdown(isolated_speed: f64, speed: f64) -> f64 {
    lesser(isolated_speed / speed, MAX_SLOWDOWN)
}

#[inline(always)]
fn with_edge(levels: u8, edge: &Edge) -> u8 {
    levels & !(1 << edge.pin) | u8::from(edge.rising) << edge.pin
}
