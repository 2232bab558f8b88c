//! The time of an integration: its sources, the length of its steps, the crossings that it finds, and its failure.

use involute_base::units::{END_OF_TIME, Fs, to_fs, to_ps};

use super::ProbeCrossing;
use super::failure::{Failure, MAX_COLLAPSED_STEPS, Symptom};
use super::sources::Sources;

/// How far a step that brings no crossing may be computed ahead of the caller, in time constants.
const LOOK_AHEAD: f64 = 2.0;
/// A step whose error is this many times the aim is taken again.
const REJECTION: f64 = 4.0;
/// With fewer moving parts than this the aim is stricter, up to the factor that follows. Among many only the worst is
/// at the limit. With few, each edge would be, and their errors add up.
pub(super) const CROWD: f64 = 20.0;
pub(super) const MAX_CAUTION: f64 = 4.0;
/// The shortest step that error control asks for, in time constants.
pub(super) const SHORTEST_STEP: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Sound,
    /// It has missed its aim, but no shorter step is to be had.
    Strained,
    Rejected,
}

#[derive(Clone, Debug)]
pub(crate) struct Clock {
    time_constant: f64,
    pub(super) sources: Sources,
    /// How far the moving parts have been integrated.
    pub(super) time: Fs,
    /// The step that error control asks for.
    pub(super) step: f64,
    /// When a probe is expected to cross, counted from `time`.
    pub(super) next_crossing: f64,
    /// Found and not yet taken, the earliest last.
    pub(super) crossings: Vec<ProbeCrossing>,
    /// How many more steps have lately been collapsed than sound.
    collapsed_steps: u32,
    failure: Option<Failure>,
}

impl Clock {
    pub(super) fn new(time_constant: f64, sources: Sources) -> Self {
        Self {
            time_constant,
            sources,
            time: 0,
            step: time_constant,
            next_crossing: f64::INFINITY,
            crossings: Vec::new(),
            collapsed_steps: 0,
            failure: None,
        }
    }

    pub(crate) fn time(&self) -> Fs {
        self.time
    }

    /// When the caller's clock makes the next step due, and where that step ends. None if nothing will ever move,
    /// as after a failure. `alarm` is the next visit of a resting part, if none moves.
    pub(super) fn plan(&mut self, alarm: Option<Fs>) -> Option<(Fs, Fs)> {
        let own = alarm.unwrap_or_else(|| self.time + to_fs(self.step));
        let end = self.sources.bound(self.time, own.min(END_OF_TIME)).max(self.time + 1);
        let expects_crossing = self.next_crossing < 2.0 * to_ps(end - self.time);
        let ahead = if expects_crossing { end } else { to_fs(LOOK_AHEAD * self.time_constant) };
        (end < END_OF_TIME && self.failure.is_none()).then(|| (end.saturating_sub(ahead).max(self.time), end))
    }

    /// Sets the next step from the error of the one to `end`, where 1 is the aim. `culprit` gives the cell that missed
    /// most, should the steps have collapsed.
    pub(super) fn judge(&mut self, end: Fs, error: f64, culprit: impl FnOnce() -> Option<usize>) -> Verdict {
        let (step, shortest) = (to_ps(end - self.time), SHORTEST_STEP * self.time_constant);
        let (is_shortest, wanted) = (end - self.time <= to_fs(shortest).max(1), step / error.sqrt());
        if error > REJECTION && !is_shortest {
            self.step = wanted.max(step / 10.0).max(shortest);
            return Verdict::Rejected;
        }
        // A source may ask for even shorter steps, but only until its edge is over.
        let is_collapsed = error > 1.0 && end - self.time == to_fs(shortest);
        self.collapsed_steps = self.collapsed_steps.saturating_add_signed(if is_collapsed { 1 } else { -1 });
        if self.collapsed_steps > MAX_COLLAPSED_STEPS {
            self.fail(culprit(), Symptom::Stall);
        }
        self.step = wanted.min(2.0 * step).max(shortest);
        if error > 1.0 && is_shortest { Verdict::Strained } else { Verdict::Sound }
    }

    /// Ends a step.
    pub(super) fn move_to(&mut self, end: Fs) {
        self.sources.retire(self.time, end);
        self.time = end;
    }

    /// Puts the crossings in order, if there are now more than `known`.
    pub(super) fn sort_crossings(&mut self, known: usize) {
        if self.crossings.len() > known {
            self.crossings.sort_by_key(|crossing| std::cmp::Reverse((crossing.time, crossing.probe)));
        }
    }

    #[cold]
    pub(super) fn fail(&mut self, cell: Option<usize>, symptom: Symptom) {
        self.failure.get_or_insert(Failure { time: self.time, cell, symptom });
    }

    pub(crate) fn failure(&self) -> Option<Failure> {
        self.failure
    }

    pub(crate) fn pending_crossing(&self) -> Option<&ProbeCrossing> {
        self.crossings.last()
    }

    pub(crate) fn take_crossing(&mut self) -> Option<ProbeCrossing> {
        self.crossings.pop()
    }

    /// Replaces a source's future from the first of these corners on.
    pub(crate) fn drive(&mut self, source: usize, corners: &[(Fs, f64)]) {
        self.sources.replace(source, corners, self.time);
    }

    /// Adds a ramp from one rail to the other that passes half the supply at `crossing`.
    pub(crate) fn ramp(&mut self, source: usize, crossing: Fs, swing: [f64; 2], duration: f64) {
        self.sources.ramp(source, crossing, swing, duration, self.time);
    }

    /// Moves the time on when nothing is planned before it.
    pub(crate) fn skip_to(&mut self, time: Fs) {
        self.time = self.time.max(time);
    }
}
