//! A run that keeps every change of every gate, for an analysis afterwards.

use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, to_fs};
use involute_kernel::circuit::Circuit;
use involute_kernel::kernel::log::Change;

use super::Simulation;
use crate::observe::Answer;

/// All that happened in a run.
#[derive(Default)]
pub(crate) struct Transcript {
    /// Of all gates.
    pub(crate) first_values: Vec<Logic>,
    pub(crate) changes: Vec<Change>,
    /// With positions among all `changes`.
    pub(crate) answers: Vec<Answer>,
}

impl Transcript {
    pub(super) fn extend(&mut self, changes: &[Change], answers: &[Answer]) {
        let before = self.changes.len();
        self.answers.extend(answers.iter().map(|&answer| Answer { change: before + answer.change, ..answer }));
        self.changes.extend(changes);
    }
}

impl Simulation {
    pub(crate) fn circuit(&self) -> Arc<Circuit> {
        self.plan.circuit.clone()
    }

    /// Runs to the end, or until there are about `most` changes.
    pub(crate) fn transcribe(mut self, most: usize) -> Result<Transcript> {
        let (kernel, gates) = (&mut self.state.kernel, self.plan.circuit.gate_ids());
        gates.clone().for_each(|gate| kernel.record(gate));
        let first_values = gates.map(|gate| kernel.value(gate)).collect();
        self.transcript = Some(Transcript { first_values, ..Transcript::default() });
        let until = self.plan.setup.run.until.map(|time| to_fs(time.0));
        while self.transcript.as_ref().is_some_and(|so_far| so_far.changes.len() < most) {
            let end = until.or_else(|| self.natural_end());
            if self.state.environment.has_stopped() || end.is_some_and(|end| self.now().0 >= end) {
                break;
            }
            self.advance(end.or(self.stimulus.next_time()).unwrap_or(END_OF_TIME))?;
        }
        Ok(self.transcript.unwrap_or_default())
    }
}
