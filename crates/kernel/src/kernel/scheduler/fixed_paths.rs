//! The fast path for inertial cells with a constant delay from each input, as an SDF gives them, and for the wires
//! between them. It touches a gate's 32 bytes and one delay. What it cannot decide from those it leaves to the gate's
//! model, so both make the same events, which a test checks.

use std::hint::select_unpredictable;

use involute_base::logic::Logic;
use involute_delay::cell::truth::Word;

use super::gate::Gate;
use super::{NEVER, Output, Scheduler};
use crate::circuit::fast_paths::{MAX_PATH_INPUTS, PathDelays, VARIES, word_index};
use crate::circuit::{Circuit, GateId, Model, TableId};

/// A view of [`Gate::fast_path`].
pub(super) struct Paths {
    /// Where its delays begin in the scheduler's list.
    first_delay: usize,
    /// A wire lets every pulse pass.
    is_wire: bool,
    /// The inputs at the latest evaluation.
    latched: Word,
}

impl Gate {
    #[inline(always)]
    fn paths(&self) -> Paths {
        let [place, latched] = self.fast_path;
        let latched = Word { high: latched as u16, unknown: (latched >> 16) as u16 };
        Paths { first_delay: (place >> 1) as usize, is_wire: place & 1 == 1, latched }
    }

    #[inline(always)]
    pub(super) fn latch_for_paths(&mut self, inputs: Word) {
        self.fast_path[1] = u32::from(inputs.high) | u32::from(inputs.unknown) << 16;
    }
}

impl Scheduler {
    pub(super) fn take_fixed_paths(&mut self, circuit: &Circuit) {
        let mut delays = PathDelays::default();
        for &(id, table) in circuit.path_gates.iter().filter(|&&(id, _)| !self.histories[id].has_random_delay) {
            let (gate, is_wire) = (&mut self.gates[id], circuit.gates[id].node.is_none());
            (gate.model, gate.fast_path[0]) =
                (Model::FixedPaths(table), (self.path_delays.len() as u32) << 1 | u32::from(is_wire));
            gate.latch_for_paths(gate.inputs);
            delays.append(circuit, id, self.histories[id].scale, &mut self.path_delays);
        }
        // A gate none of whose inputs has changed reads past its own delays.
        self.path_delays.extend([VARIES; 2 * MAX_PATH_INPUTS]);
    }

    /// Returns false, and does nothing, if the gate's model must decide.
    #[inline(always)]
    pub(super) fn evaluate_fixed_paths(&mut self, circuit: &Circuit, id: GateId, table: TableId) -> bool {
        let gate = &mut self.gates[id];
        let (paths, inputs) = (gate.paths(), gate.inputs);
        let (changed, goal) = (paths.latched.changes(inputs), circuit.look_up(table, word_index(inputs)));
        let rises = select_unpredictable(goal.known().is_some(), goal == Logic::High, gate.next != Logic::High);
        let input = (changed | 1 << (MAX_PATH_INPUTS - 1)).trailing_zeros() as usize;
        let delay = self.path_delays[paths.first_delay + 2 * input + usize::from(rises)];
        let is_special =
            (changed & changed.wrapping_sub(1) != 0) | (delay == VARIES) | (paths.is_wire & (gate.due != NEVER));
        if is_special & (goal != gate.next || paths.is_wire) {
            return false;
        }
        gate.latch_for_paths(inputs);
        self.follow_inertially(id, goal, delay);
        true
    }
}

impl Output<'_> {
    /// Schedules or cancels the change of a gate on this path. Returns false if its model must decide.
    #[inline(always)]
    pub(in crate::kernel) fn evaluate_fixed_paths(&mut self, table: TableId) -> bool {
        self.scheduler.evaluate_fixed_paths(self.circuit, self.id, table)
    }

    /// Lets a model act on a gate that is on this path.
    pub(in crate::kernel) fn beside_fixed_paths(&mut self, model: impl FnOnce(&mut Self)) {
        let (id, goal) = (self.id, self.context().projected());
        let history = &mut self.scheduler.histories[id];
        (history.inputs, history.goal) = (self.scheduler.gates[id].paths().latched, goal);
        model(self);
        let gate = &mut self.scheduler.gates[id];
        gate.latch_for_paths(gate.inputs);
        if gate.due == NEVER {
            gate.next = gate.value;
        }
    }
}
