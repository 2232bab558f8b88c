//! The scheduler's two records of each gate.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_delay::cell::truth::Word;

use super::NEVER;
use crate::circuit::{Circuit, GateId, Model};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Flags(u8);

impl Flags {
    /// The gate waits to be evaluated.
    pub(super) const DIRTY: u8 = 1;
    /// Its changes count as transitions in the report.
    pub(super) const CELL_OUTPUT: u8 = 2;
    pub(super) const RECORDED: u8 = 4;
    pub(super) const WATCHED: u8 = 8;
    /// More changes are pending after the next one.
    pub(super) const BACKLOG: u8 = 16;
    /// Coupled nets or transistors respond to its edges before they cross the threshold, or it responds to theirs.
    pub(super) const COUPLED: u8 = 32;
    /// Its changes reach only those of its sinks that are awake.
    pub(super) const CLOCK: u8 = 64;
    /// It misses the edges of its clock, which would change nothing.
    pub(super) const ASLEEP: u8 = 128;

    #[inline(always)]
    pub(super) fn has(self, flag: u8) -> bool {
        self.0 & flag != 0
    }

    #[inline(always)]
    pub(super) fn set(&mut self, flag: u8, holds: bool) {
        self.0 = if holds { self.0 | flag } else { self.0 & !flag };
    }
}

/// What every event touches, in half a cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Gate {
    pub(super) due: Fs,
    pub(super) first_fanout: u32,
    /// All that a fast path needs besides: a fall and a rise delay in fs, or a [`Paths`](super::fixed_paths::Paths).
    pub(super) fast_path: [u32; 2],
    pub(super) inputs: Word,
    /// The circuit's, unless the gate is forced or cannot take the fast path in this run.
    pub(super) model: Model,
    pub(super) value: Logic,
    /// The value that is due. If it equals `value`, the event is the peak of a runt.
    pub(super) next: Logic,
    pub(super) flags: Flags,
}

const _: () = assert!(size_of::<Gate>() == 32);

impl Gate {
    pub(super) fn new(circuit: &Circuit, id: GateId, first_fanout: u32) -> Self {
        let spec = &circuit.gates[id];
        let inputs = Word::all_unknown(circuit.state_bits(spec));
        let mut gate = Self { inputs, model: spec.model, ..Self::end_marker(first_fanout) };
        gate.flags.set(Flags::CELL_OUTPUT, spec.is_cell_output);
        gate.flags.set(Flags::COUPLED, circuit.is_coupled(id));
        gate
    }

    pub(super) fn end_marker(first_fanout: u32) -> Self {
        Self {
            due: NEVER,
            first_fanout,
            fast_path: [0; 2],
            inputs: Word::all_unknown(0),
            model: Model::Constant(Logic::X),
            value: Logic::X,
            next: Logic::X,
            flags: Flags::default(),
        }
    }
}

/// Slew, cause and last inputs of a gate. The fast paths do not use them.
#[derive(Clone, Copy, Debug)]
pub(super) struct History {
    /// The time of the latest change, if that was between 0 and 1, and its slew.
    pub(super) changed_at: Fs,
    pub(super) slew: f32,
    /// The slew of the change that is due.
    pub(super) next_slew: f32,
    /// The time of the latest driver switch in the log.
    pub(super) switched_at: Fs,
    /// The circuit's factor on the fall and rise delay, times this run's derating.
    pub(super) scale: [f32; 2],
    pub(super) cause: Option<GateId>,
    pub(super) launch: u32,
    /// The inputs at the latest evaluation, and the function's value for them.
    pub(super) inputs: Word,
    pub(super) goal: Logic,
    /// For glitch detection, whether each of its transitions may count as a new cause.
    pub(super) launches: bool,
    /// Whether each of its changes has a delay of its own.
    pub(super) has_random_delay: bool,
}

const _: () = assert!(size_of::<History>() == 48);

impl History {
    pub(super) fn new(circuit: &Circuit, id: GateId, derating: f32, inputs: Word) -> Self {
        let spec = &circuit.gates[id];
        let [(_, fall_slew), (_, rise_slew)] = circuit.nominal(spec);
        let slew = 0.5 * (fall_slew + rise_slew) as f32;
        Self {
            changed_at: NEVER,
            slew,
            next_slew: slew,
            switched_at: 0,
            scale: spec.scale.map(|scale| scale * derating),
            cause: None,
            launch: 0,
            inputs,
            goal: Logic::X,
            launches: spec.in_feedback_loop || spec.model.is_driven_from_outside(),
            has_random_delay: false,
        }
    }
}
