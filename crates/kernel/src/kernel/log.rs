//! What the kernel tells its observers. It writes only what was asked for, and no event depends on it.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_delay::channel::ramp::Cause;

use crate::circuit::GateId;

/// What to log besides the changes of recorded gates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Recording {
    /// Driver switches, and the losses of long wires.
    pub energy: bool,
    /// Cancelled edges, and the cause of each change.
    pub causes: bool,
}

impl Recording {
    /// The scheduler's fast paths log neither.
    pub(super) fn allows_fast_paths(self) -> bool {
        !self.energy && !self.causes
    }
}

/// A gate's output crosses its threshold. Changes are logged in time order.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub time: Fs,
    pub gate: GateId,
    /// The gate whose change led to this one.
    pub cause: Option<GateId>,
    pub slew: f32,
    pub value: Logic,
}

/// Something that costs energy. Its time may lie a few slews before or after the time at which it is logged.
#[derive(Clone, Copy, Debug)]
pub struct EnergyEvent {
    pub time: Fs,
    pub gate: GateId,
    pub source: EnergySource,
}

#[derive(Clone, Copy, Debug)]
pub enum EnergySource {
    Switch(DriverSwitch),
    /// What a long wire has dissipated since its previous such entry, over the supply squared.
    WireLoss(f32),
    /// A crosstalk bump of this height, as a part of the supply, has passed on a net at transistor level.
    Bump(f32),
}

/// A driver starts to pull towards the other rail, whether or not its output gets there. In the energy model this is
/// the step source behind the driver's resistance.
#[derive(Clone, Copy, Debug, Default)]
pub struct DriverSwitch {
    /// The number of the stimulus change, or of the feedback gate's transition, that it descends from.
    pub launch: u32,
    pub cause: Cause,
    /// How far the net is from the rail that it turns to, as a part of the supply, if its voltage was solved for.
    /// Otherwise 0, and the energy model's RC tells.
    pub measured_swing: f32,
    /// If the driver's model has a ramp: how many ps before the switch that begins, and its slope in supplies per ps.
    /// Otherwise 0.
    pub lead: f32,
    pub slope: f32,
    pub rising: bool,
    /// The output has not reached the threshold since the previous switch.
    pub ends_runt: bool,
    /// A test bench forces the edge, so the cell that drives the net spends nothing on it.
    pub is_forced: bool,
}

/// A pending edge that does not happen.
#[derive(Clone, Copy, Debug)]
pub struct CancelledEdge {
    pub time: Fs,
    pub gate: GateId,
    /// The gate whose change cancelled it.
    pub cause: Option<GateId>,
    /// How far the output got from its rail, as a fraction of the supply, if the delay model knows.
    pub peak: Option<f32>,
}

#[derive(Clone, Debug, Default)]
pub struct Log {
    pub changes: Vec<Change>,
    pub energy: Vec<EnergyEvent>,
    pub cancelled: Vec<CancelledEdge>,
}

impl Log {
    #[inline]
    pub fn entry_count(&self) -> usize {
        self.changes.len() + self.energy.len() + self.cancelled.len()
    }

    /// Moves all entries of `later` to the end of this log.
    pub fn append(&mut self, later: &mut Self) {
        fn append<T>(earlier: &mut Vec<T>, later: &mut Vec<T>) {
            if earlier.is_empty() { std::mem::swap(earlier, later) } else { earlier.append(later) }
        }
        append(&mut self.changes, &mut later.changes);
        append(&mut self.energy, &mut later.energy);
        append(&mut self.cancelled, &mut later.cancelled);
    }

    pub fn clear(&mut self) {
        self.changes.clear();
        self.energy.clear();
        self.cancelled.clear();
    }

    /// Bounds the memory that a loop without delay takes: of a flood at one time, only each gate's last entry is kept.
    pub(super) fn compact(&mut self) {
        const FLOOD: usize = 1 << 24;
        if self.entry_count() > FLOOD {
            keep_last(&mut self.changes, |change| (change.time, change.gate));
            keep_last(&mut self.energy, |event| (event.time, event.gate));
            keep_last(&mut self.cancelled, |edge| (edge.time, edge.gate));
        }
    }
}

fn keep_last<T>(entries: &mut Vec<T>, key: impl Fn(&T) -> (Fs, GateId)) {
    let mut seen = rustc_hash::FxHashSet::default();
    entries.reverse();
    entries.retain(|entry| seen.insert(key(entry)));
    entries.reverse();
}
