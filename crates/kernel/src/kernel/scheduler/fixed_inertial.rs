//! The fast path for inertial gates with one fall and one rise delay. It touches only a gate's 32 bytes, and makes the
//! same events as the general model in `models/inertial.rs`, which a test checks.

use std::hint::select_unpredictable;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::cell::truth::Word;

use super::gate::{Gate, History};
use super::{NEVER, Output, Scheduler};
use crate::circuit::{Circuit, GateId, Model, TableId};
use crate::kernel::log::Recording;

impl Gate {
    /// The fast path has 32 bits for a delay.
    pub(super) fn choose_inertial_path(&mut self, history: &History, recording: Recording) {
        if let Model::FixedInertial(_) = self.model {
            let is_plain = recording.allows_fast_paths() && !history.has_random_delay;
            match history.scale.map(|delay| u32::try_from(to_fs(delay.into()))) {
                [Ok(fall), Ok(rise)] if is_plain => self.fast_path = [fall, rise],
                _ => self.model = Model::Inertial,
            }
        }
    }
}

impl Scheduler {
    /// Branch-free, because output toggles are unpredictable.
    #[inline(always)]
    pub(super) fn evaluate_fixed_inertial(&mut self, circuit: &Circuit, id: GateId, table: TableId) {
        let gate = &mut self.gates[id];
        let goal = match gate.inputs.unknown {
            0 => circuit.look_up(table, gate.inputs.high),
            _ => goal_with_unknown_inputs(circuit, id, gate.inputs),
        };
        let [fall, rise] = gate.fast_path;
        let delay = gate.fast_path.get(goal as usize).copied().unwrap_or_else(|| fall.min(rise));
        self.follow_inertially(id, goal, delay);
    }

    /// Verilog's inertial rule. On a fast path, a gate's `next` value is also its goal.
    #[inline(always)]
    pub(super) fn follow_inertially(&mut self, id: GateId, goal: Logic, delay: u32) {
        let gate = &mut self.gates[id];
        let (time, is_new, differs) = (self.now + Fs::from(delay), goal != gate.next, goal != gate.value);
        gate.due = select_unpredictable(differs, select_unpredictable(is_new, time, gate.due), NEVER);
        gate.next = goal;
        self.queue.push_if(is_new & differs, time, id);
    }

    #[inline(always)]
    pub(super) fn commit_on_fast_path(&mut self, circuit: &Circuit, id: GateId, alone: bool) {
        let gate = &mut self.gates[id];
        let old = std::mem::replace(&mut gate.value, gate.next);
        gate.due = NEVER;
        self.propagate(circuit, id, old, alone);
    }
}

impl Output<'_> {
    /// Schedules or cancels the change of a gate on the fast path.
    #[inline(always)]
    pub(in crate::kernel) fn evaluate_fixed_inertial(&mut self, table: TableId) {
        self.scheduler.evaluate_fixed_inertial(self.circuit, self.id, table);
    }
}

#[cold]
fn goal_with_unknown_inputs(circuit: &Circuit, id: GateId, inputs: Word) -> Logic {
    circuit.node(&circuit.gates[id]).function.eval(inputs, Logic::X)
}
