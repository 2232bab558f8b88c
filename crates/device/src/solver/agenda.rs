//! Which blocks move, and when the resting ones are due.

use involute_base::units::{END_OF_TIME, Fs};

const NO_ALARM: u8 = u8::MAX;

#[derive(Clone, Debug)]
pub(super) struct Agenda {
    /// In rising order while a step is solved.
    pub(super) moving: Vec<u32>,
    /// Blocks that join the next step. Some may be moving already.
    pub(super) woken: Vec<u32>,
    /// The same for blocks whose gates have moved.
    pub(super) stale: Vec<u32>,
    /// List `k` rings at each multiple of 2^k fs, so neighbours that rest equally long step together.
    alarms: Vec<Vec<u32>>,
    /// For each block the list that counts, and a bit for each list that holds it.
    entries: Vec<(u8, u64)>,
    /// A bit for each list that is not empty.
    occupied: u64,
}

impl Agenda {
    pub(super) fn new(blocks: usize) -> Self {
        let (alarms, entries) = (vec![Vec::new(); 64], vec![(NO_ALARM, 0); blocks]);
        Self { moving: Vec::new(), woken: Vec::new(), stale: Vec::new(), alarms, entries, occupied: 0 }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.moving.is_empty() && self.woken.is_empty()
    }

    /// Wakes the block within `interval`, in place of any earlier alarm.
    #[inline]
    pub(super) fn set_alarm(&mut self, block: u32, interval: Fs) {
        let (level, lists) = &mut self.entries[block as usize];
        *level = if interval < END_OF_TIME { interval.max(1).ilog2() as u8 } else { NO_ALARM };
        if *level != NO_ALARM && *lists & 1 << *level == 0 {
            *lists |= 1 << *level;
            self.occupied |= 1 << *level;
            self.alarms[*level as usize].push(block);
        }
    }

    pub(super) fn next_alarm(&self, now: Fs) -> Fs {
        let level = self.occupied.trailing_zeros();
        if self.occupied == 0 { END_OF_TIME } else { ((now >> level) + 1) << level }
    }

    /// Wakes the blocks whose alarms ring after `from` and up to `to`.
    pub(super) fn ring(&mut self, from: Fs, to: Fs) {
        let mut ringing = self.occupied & u64::MAX >> (from ^ to).leading_zeros();
        self.occupied &= !ringing;
        while ringing != 0 {
            let level = ringing.trailing_zeros() as u8;
            ringing &= ringing - 1;
            for block in self.alarms[level as usize].drain(..) {
                let entry = &mut self.entries[block as usize];
                entry.1 &= !(1 << level);
                if entry.0 == level {
                    self.woken.push(block);
                }
            }
        }
    }
}
