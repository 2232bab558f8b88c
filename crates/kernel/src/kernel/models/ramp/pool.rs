//! The channels of the ramp gates on which several edges have acted lately. Those are few, so their states stay in the
//! cache however large the circuit is.

use std::ops::{Index, IndexMut};

use involute_base::units::Fs;

use super::State;
use crate::circuit::GateId;

/// The pool grows by a quarter and this many slots, when less than half of it was free on a round.
const LEAST_GROWTH: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct Slot(u32);

#[derive(Clone)]
pub(super) struct Pool {
    /// Each with its owner. They are taken in turn, so the next is mostly the one that has rested longest.
    states: Vec<(Option<GateId>, State)>,
    next: usize,
    taken_in_round: usize,
    gates: usize,
    /// In ps, for how long a state must have rested before its slot is taken.
    memory: f64,
}

impl Pool {
    pub(super) fn new(gates: usize, memory: f64) -> Self {
        Self { states: Vec::new(), next: 0, taken_in_round: 0, gates, memory }
    }

    /// Whether a state has rested for so many ps. After the pool's memory it counts as gone even if its slot was not
    /// taken, so that no result depends on other gates.
    #[inline(always)]
    pub(super) fn has_rested(&self, slot: Slot, now: Fs, duration: f64) -> bool {
        let rested = self[slot].inputs.rested_for(now);
        rested > duration || rested > self.memory
    }

    #[inline(always)]
    pub(super) fn release(&mut self, Slot(slot): Slot) {
        self.states[slot as usize].0 = None;
    }

    /// A slot for a gate that has none, and the gate that loses it.
    pub(super) fn take(&mut self, gate: GateId, now: Fs) -> (Slot, Option<GateId>) {
        loop {
            if self.next == self.states.len() {
                self.end_round();
            }
            let (slot, (owner, state)) = (Slot(self.next as u32), &mut self.states[self.next]);
            self.next += 1;
            if owner.is_none() || state.inputs.rested_for(now) > self.memory {
                self.taken_in_round += 1;
                return (slot, owner.replace(gate));
            }
        }
    }

    #[cold]
    fn end_round(&mut self) {
        let length = self.states.len();
        if 2 * self.taken_in_round <= length && length < self.gates {
            self.states.resize_with((length + length / 4 + LEAST_GROWTH).min(self.gates), Default::default);
        } else {
            (self.next, self.taken_in_round) = (0, 0);
        }
    }
}

impl Index<Slot> for Pool {
    type Output = State;

    #[inline(always)]
    fn index(&self, Slot(slot): Slot) -> &State {
        &self.states[slot as usize].1
    }
}

impl IndexMut<Slot> for Pool {
    #[inline(always)]
    fn index_mut(&mut self, Slot(slot): Slot) -> &mut State {
        &mut self.states[slot as usize].1
    }
}
