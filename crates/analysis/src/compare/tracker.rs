//! Follows one net in two waveforms, and sorts the time in which they disagree.

use std::ops::AddAssign;

use involute_base::logic::Logic;
use involute_base::units::Fs;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Reference,
    Compared,
}

/// How two waveforms differ, on one net or on many. Times are in fs, and wide enough to be summed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Deviation {
    pub(crate) reference_transitions: u64,
    pub(crate) compared_transitions: u64,
    /// All the time in which the values differ. X and Z are values like 0 and 1.
    pub time: u128,
    /// The part of it from a change of the compared waveform until the reference follows.
    pub(crate) leading: u128,
    /// The part from a change of the reference until the compared waveform follows.
    pub(crate) trailing: u128,
    /// How often the reference left the other's value and came back to it.
    pub(crate) missed_pulses: u64,
    /// How often the compared waveform did.
    pub(crate) invented_pulses: u64,
}

impl Deviation {
    /// In fs for each transition of the reference, if it has any.
    pub(crate) fn per_transition(&self, time: u128) -> Option<f64> {
        (self.reference_transitions > 0).then(|| time as f64 / self.reference_transitions as f64)
    }
}

impl AddAssign for Deviation {
    fn add_assign(&mut self, other: Self) {
        self.reference_transitions += other.reference_transitions;
        self.compared_transitions += other.compared_transitions;
        self.time += other.time;
        self.leading += other.leading;
        self.trailing += other.trailing;
        self.missed_pulses += other.missed_pulses;
        self.invented_pulses += other.invented_pulses;
    }
}

#[derive(Clone, Default)]
pub(super) struct Tracker {
    pub(super) deviation: Deviation,
    /// The length and the start of the longest disagreement.
    pub(super) longest: (Fs, Fs),
    levels: [Logic; 2],
    /// When the present disagreement began, and by whose change. Nobody's if it is older than the window.
    opened: (Fs, Option<Side>),
}

impl Tracker {
    /// Changes up to `from` only set the level.
    pub(super) fn change(&mut self, side: Side, level: Logic, time: Fs, from: Fs) {
        let differed = self.differs();
        if std::mem::replace(&mut self.levels[side as usize], level) == level {
            return;
        }
        if time <= from {
            self.opened = (from, None);
            return;
        }
        match side {
            Side::Reference => self.deviation.reference_transitions += 1,
            Side::Compared => self.deviation.compared_transitions += 1,
        }
        if !differed {
            self.opened = (time, Some(side));
        } else if !self.differs() {
            let length = self.close(time);
            match (self.opened.1, side) {
                (Some(Side::Reference), Side::Reference) => self.deviation.missed_pulses += 1,
                (Some(Side::Compared), Side::Compared) => self.deviation.invented_pulses += 1,
                (Some(Side::Reference), Side::Compared) => self.deviation.trailing += length,
                (Some(Side::Compared), Side::Reference) => self.deviation.leading += length,
                (None, _) => {}
            }
        }
    }

    pub(super) fn finish(&mut self, until: Fs) {
        if self.differs() {
            self.close(until);
        }
    }

    fn differs(&self) -> bool {
        self.levels[0] != self.levels[1]
    }

    fn close(&mut self, time: Fs) -> u128 {
        let length = time - self.opened.0;
        if length > self.longest.0 {
            self.longest = (length, self.opened.0);
        }
        self.deviation.time += u128::from(length);
        length.into()
    }
}
