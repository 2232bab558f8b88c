//! Notices when the integration has gone wrong, so that no result is made of it.

use involute_base::units::{Dimension, Fs, to_ps};

use super::Solver;

/// No capacitor can push a node further beyond the rails than the supply. This part of the supply is well past that.
pub(super) const MAX_OVERSHOOT: f64 = 1.5;
/// A sharp input edge collapses some tens of steps. So many more of them than of sound ones are a stall.
pub(super) const MAX_COLLAPSED_STEPS: u32 = 20_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Symptom {
    Voltage(f64),
    Stall,
}

/// Why the solver has stopped for good.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Failure {
    pub(super) time: Fs,
    /// The cell with a channel in the block at fault, if there is one.
    pub(crate) cell: Option<usize>,
    pub(super) symptom: Symptom,
}

impl Failure {
    /// `place` names the cell.
    pub(crate) fn describe(&self, place: &str) -> String {
        let time = Dimension::Time.format(to_ps(self.time));
        match self.symptom {
            Symptom::Voltage(volts) => {
                format!("at {time} a node of {place} ran to {volts:.3} V, far outside the rails")
            }
            Symptom::Stall => format!("at {time} the time step collapsed in {place}"),
        }
    }
}

impl Solver {
    /// How far from half the supply a node may be.
    pub(super) fn voltage_limit(&self) -> f64 {
        (0.5 + MAX_OVERSHOOT) * self.limits.supply
    }

    /// The cell with a channel in a block, if there is one.
    pub(super) fn cell_of(&self, block: usize) -> Option<usize> {
        self.blocks.get(block)?.transistors().next().map(|first| self.accounts.transistors[first] as usize)
    }
}
