//! What the kernel tells its observers. It writes only what was asked for, and never reads it back.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_delay::channel::ramp::Cause;

use crate::circuit::GateId;

/// What to log besides the changes of chosen gates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Recording {
    pub steps: bool,
    /// Runts, and the cause of each change.
    pub causes: bool,
}

/// A gate's output crosses its threshold. These come in time order.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub time: Fs,
    pub gate: GateId,
    /// The gate whose change led to this one.
    pub cause: GateId,
    pub slew: f32,
    pub value: Logic,
}

/// Something that costs energy. The time may be a few slews before or after the time of logging.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub time: Fs,
    pub gate: GateId,
    pub act: Act,
}

#[derive(Clone, Copy, Debug)]
pub enum Act {
    Turn(Turn),
    /// What a long wire has turned into heat since the last such entry, over the supply squared.
    Heat(f32),
}

/// A driver turns towards the other rail, whether or not its output gets there: the step behind the driver's
/// resistance in the energy model.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    /// Numbers the change of the stimulus, or of a gate on a loop, that it descends from.
    pub launch: u32,
    pub cause: Cause,
    pub rising: bool,
    /// The output had not reached the threshold since the turn before.
    pub ends_runt: bool,
}

/// A transition that was on its way and does not happen.
#[derive(Clone, Copy, Debug)]
pub struct Runt {
    pub time: Fs,
    pub gate: GateId,
    /// The gate whose change stopped it.
    pub cause: GateId,
    /// How far the output got from its rail, as a part of the supply, if the delay model knows.
    pub peak: Option<f32>,
}

#[derive(Debug, Default)]
pub struct Log {
    pub changes: Vec<Change>,
    pub steps: Vec<Step>,
    pub runts: Vec<Runt>,
}

impl Log {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.changes.len() + self.steps.len() + self.runts.len()
    }

    pub fn clear(&mut self) {
        self.changes.clear();
        self.steps.clear();
        self.runts.clear();
    }

    /// Bounds the memory of a loop without delay: of a flood at one time, only each gate's last entry is kept.
    pub(super) fn compact(&mut self) {
        const FLOOD: usize = 1 << 24;
        if self.len() > FLOOD {
            keep_last(&mut self.changes, |change| (change.time, change.gate));
            keep_last(&mut self.steps, |step| (step.time, step.gate));
            keep_last(&mut self.runts, |runt| (runt.time, runt.gate));
        }
    }
}

fn keep_last<T>(entries: &mut Vec<T>, key: impl Fn(&T) -> (Fs, GateId)) {
    let mut seen = rustc_hash::FxHashSet::default();
    entries.reverse();
    entries.retain(|entry| seen.insert(key(entry)));
    entries.reverse();
}
