//! The settled period of a net, from rise to rise.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_kernel::circuit::GateId;
use involute_kernel::kernel::log::Change;

/// Of a longer run, only every second, fourth and so on rise is kept.
const KEPT_RISES: usize = 4096;

pub(crate) struct CycleMeter {
    pub(crate) gate: GateId,
    value: Logic,
    rises: Vec<Fs>,
    stride: u64,
    pub(crate) count: u64,
    latest: Fs,
}

impl CycleMeter {
    pub(crate) fn new(gate: GateId, value: Logic) -> Self {
        Self { gate, value, rises: Vec::new(), stride: 1, count: 0, latest: 0 }
    }

    /// Takes a change of its gate.
    pub(crate) fn change(&mut self, change: &Change) {
        if (std::mem::replace(&mut self.value, change.value), change.value) != (Logic::Low, Logic::High) {
            return;
        }
        if self.rises.len() == KEPT_RISES {
            self.rises = self.rises.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
        self.rises.extend(self.count.is_multiple_of(self.stride).then_some(change.time));
        (self.count, self.latest) = (self.count + 1, change.time);
    }

    /// The mean over the later half of the rises, in ps. None with fewer than two.
    pub(crate) fn period(&self) -> Option<f64> {
        let first = (self.rises.len() / 2).min(self.rises.len().checked_sub(2)?);
        Some(to_ps(self.latest - self.rises[first]) / (self.count - 1 - first as u64 * self.stride) as f64)
    }
}
