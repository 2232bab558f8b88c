//! Counts the glitches on nets, and remembers the costliest.

use involute_base::units::Fs;
use involute_kernel::circuit::GateId;

/// As many as a waveform viewer's markers can point at without crowding it.
const KEPT: usize = 8;

/// A full-swing glitch.
#[derive(Clone, Copy)]
pub(super) struct Glitch {
    pub(super) gate: GateId,
    /// About when its second edge crosses the threshold.
    pub(super) time: Fs,
    /// In fJ.
    pub(super) energy: f64,
    /// The number of its second edge among the transitions of its net.
    pub(super) transition: u32,
}

/// The pulses since energy began to count.
#[derive(Clone, Default)]
pub(super) struct Pulses {
    pub(super) glitches: u64,
    pub(super) runts: u64,
    /// In fJ, that of nodes inside cells included.
    pub(super) runt_energy: f64,
    pub(super) swallowed: u64,
    /// At most one of each net, the costliest first.
    pub(super) costliest: Vec<Glitch>,
    /// What a glitch must cost to get in among those.
    pub(super) least_kept: f64,
}

impl Pulses {
    #[cold]
    pub(super) fn keep(&mut self, new: Glitch) {
        if self.costliest.iter().any(|old| old.gate == new.gate && old.energy >= new.energy) {
            return;
        }
        self.costliest.retain(|old| old.gate != new.gate);
        self.costliest.insert(self.costliest.partition_point(|old| old.energy >= new.energy), new);
        self.costliest.truncate(KEPT);
        self.least_kept = self.costliest.get(KEPT - 1).map_or(0.0, |last| last.energy);
    }

    /// Forgets a glitch whose second edge has turned out to be the start of a runt.
    #[inline]
    pub(super) fn retract(&mut self, gate: GateId, transition: u32) {
        if let Some(at) = self.costliest.iter().position(|old| (old.gate, old.transition) == (gate, transition)) {
            self.costliest.remove(at);
            self.least_kept = 0.0;
        }
    }
}
