//! Notices when the integration has gone wrong, so that no result is made of it.

use involute_base::units::{Dimension, Fs, to_ps};

use super::Solver;

/// No capacitor can push a node further beyond the rails than the supply. This part of the supply is well past that.
const MAX_OVERSHOOT: f64 = 1.5;
/// A sharp input edge collapses some tens of steps. So many more of them than of sound ones are a stall.
const MAX_COLLAPSED_STEPS: u32 = 20_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Symptom {
    Voltage(f64),
    Stall,
}

/// Why the solver has stopped for good.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Failure {
    time: Fs,
    /// The cell with a channel in the block at fault, if there is one.
    pub(crate) cell: Option<usize>,
    symptom: Symptom,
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
    pub(crate) fn failure(&self) -> Option<Failure> {
        self.failure
    }

    /// How far from half the supply a node may be.
    pub(super) fn voltage_limit(&self) -> f64 {
        (0.5 + MAX_OVERSHOOT) * self.limits.supply
    }

    #[cold]
    pub(super) fn fail_at_voltage(&mut self, block: usize, voltage: f64) {
        self.fail(block, Symptom::Voltage(voltage));
    }

    /// Counts a step. One that missed its aim although it was the shortest is collapsed, and comes with the block
    /// that missed most.
    pub(super) fn watch_for_stall(&mut self, collapsed_in: Option<u32>) {
        self.collapsed_steps = self.collapsed_steps.saturating_add_signed(if collapsed_in.is_some() { 1 } else { -1 });
        if let Some(block) = collapsed_in.filter(|_| self.collapsed_steps > MAX_COLLAPSED_STEPS) {
            self.fail(block as usize, Symptom::Stall);
        }
    }

    fn fail(&mut self, block: usize, symptom: Symptom) {
        let cell = self.blocks[block].transistors().next().map(|first| self.accounts.transistors[first] as usize);
        self.failure.get_or_insert(Failure { time: self.time, cell, symptom });
    }
}
