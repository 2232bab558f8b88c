//! All that a gate model may read of a run: its own gate, and the edges of other gates.

use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, FS_PER_PS, Fs, to_fs};
use involute_delay::cell::Node;
use involute_delay::cell::truth::Word;
use involute_delay::channel::SLEW_PER_RAMP;

use super::gate::{Flags, Gate, History};
use super::{NEVER, Pending, Scheduler};
use crate::circuit::{self, Circuit, GateId, Input, Model};

/// An aggressor moves a victim's edge from this fraction of the victim's ramp before its crossing. Half of the ramp is
/// the edge itself. Before that the victim's driver restores the voltage, but not at once.
const CROSSTALK_WINDOW: f64 = 0.55;

/// In ps. It keeps an ideal step from dividing by zero.
const LEAST_SLEW: f64 = 1e-6;

/// `time` in ps after `origin`; negative if it is earlier.
#[inline(always)]
pub(in crate::kernel) fn relative(time: Fs, origin: Fs) -> f64 {
    time.wrapping_sub(origin) as i64 as f64 * (1.0 / FS_PER_PS)
}

/// A pulse that turns back before the threshold.
#[derive(Clone, Copy, Debug)]
pub(in crate::kernel) struct Runt {
    /// The peak comes `offset` ps after `origin`.
    pub(in crate::kernel) origin: Fs,
    pub(in crate::kernel) offset: f64,
    /// In ps, how long the leading edge would have needed from the peak to the threshold.
    pub(in crate::kernel) shortfall: f64,
    pub(in crate::kernel) slew: f32,
}

impl Runt {
    /// When its leading and its trailing edge would cross the threshold, in ps after `origin`. The trailing one is first.
    #[inline]
    pub(in crate::kernel) fn crossings(&self, origin: Fs) -> [f64; 2] {
        let peak = relative(self.origin, origin) + self.offset;
        [peak + self.shortfall, peak - self.shortfall]
    }
}

/// A read-only view of the run, centred on one gate.
#[derive(Clone, Copy)]
pub(in crate::kernel) struct Context<'a> {
    circuit: &'a Circuit,
    scheduler: &'a Scheduler,
    id: GateId,
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub(super) fn new(circuit: &'a Circuit, scheduler: &'a Scheduler, id: GateId) -> Self {
        Self { circuit, scheduler, id }
    }

    /// The same view of another gate.
    #[inline(always)]
    pub(in crate::kernel) fn of(self, id: GateId) -> Self {
        Self { id, ..self }
    }

    #[inline(always)]
    fn gate(self) -> &'a Gate {
        &self.scheduler.gates[self.id]
    }

    #[inline(always)]
    fn history(self) -> &'a History {
        &self.scheduler.histories[self.id]
    }

    #[inline(always)]
    pub(in crate::kernel) fn id(self) -> GateId {
        self.id
    }

    #[inline(always)]
    pub(in crate::kernel) fn circuit(self) -> &'a Circuit {
        self.circuit
    }

    /// The gate as the circuit describes it.
    #[inline(always)]
    pub(in crate::kernel) fn spec(self) -> &'a circuit::Gate {
        &self.circuit.gates[self.id]
    }

    #[inline(always)]
    pub(in crate::kernel) fn node(self) -> &'a Node {
        self.circuit.node(self.spec())
    }

    #[inline(always)]
    pub(in crate::kernel) fn pins(self) -> &'a [Input] {
        self.circuit.inputs(self.spec())
    }

    #[inline(always)]
    pub(in crate::kernel) fn now(self) -> Fs {
        self.scheduler.now
    }

    /// The time `offset` ps from now, which may be negative.
    #[inline(always)]
    pub(in crate::kernel) fn at(self, offset: f64) -> Fs {
        if offset >= 0.0 {
            (self.now() + to_fs(offset)).min(END_OF_TIME + 1)
        } else {
            self.now().saturating_sub(to_fs(-offset))
        }
    }

    /// The model that runs the gate at present.
    #[inline(always)]
    pub(in crate::kernel) fn model(self) -> Model {
        self.gate().model
    }

    #[inline(always)]
    pub(in crate::kernel) fn value(self) -> Logic {
        self.gate().value
    }

    /// The present values of the inputs, and of the state variables above them.
    #[inline(always)]
    pub(in crate::kernel) fn inputs(self) -> Word {
        self.gate().inputs
    }

    /// The inputs as they were at the latest evaluation.
    #[inline(always)]
    pub(in crate::kernel) fn latched_inputs(self) -> Word {
        self.history().inputs
    }

    /// The value that the gate's function had at the latest evaluation.
    #[inline(always)]
    pub(in crate::kernel) fn goal(self) -> Logic {
        self.history().goal
    }

    /// The factor on the fall and rise delay. For a gate with fixed delays, it is those delays in ps.
    #[inline(always)]
    pub(in crate::kernel) fn scale(self) -> [f32; 2] {
        self.history().scale
    }

    /// The gate whose change led to the latest one that this gate has scheduled.
    pub(in crate::kernel) fn cause(self) -> Option<GateId> {
        self.history().cause
    }

    /// The slew of the latest change.
    #[inline(always)]
    pub(in crate::kernel) fn slew(self) -> f32 {
        self.history().slew
    }

    /// The time of the latest driver switch in the log.
    #[inline(always)]
    pub(in crate::kernel) fn switched_at(self) -> Fs {
        self.history().switched_at
    }

    /// Whether an input has changed in this delta cycle, and the gate has yet to be evaluated.
    #[inline(always)]
    pub(in crate::kernel) fn is_dirty(self) -> bool {
        self.gate().flags.has(Flags::DIRTY)
    }

    /// Whether the gate has an aggressor or a victim, or transistors read it.
    #[inline(always)]
    pub(in crate::kernel) fn is_coupled(self) -> bool {
        self.gate().flags.has(Flags::COUPLED)
    }

    /// When the gate's next event is due.
    #[inline(always)]
    pub(in crate::kernel) fn due(self) -> Option<Fs> {
        Some(self.gate().due).filter(|&due| due != NEVER)
    }

    /// The next event. If its value is the present one, it is the peak of a [runt](Self::pending_runt).
    #[inline(always)]
    pub(in crate::kernel) fn pending(self) -> Option<Pending> {
        self.due().map(|time| Pending { time, value: self.gate().next, slew: self.history().next_slew })
    }

    /// The runt that the gate planned last, if it is high enough for the fanout to feel.
    pub(in crate::kernel) fn pending_runt(self) -> Option<Runt> {
        self.scheduler.runts.get(&self.id).copied()
    }

    /// The time and the value of the last pending change.
    #[inline(always)]
    pub(super) fn last_pending(self) -> Option<(Fs, Logic)> {
        if self.gate().flags.has(Flags::BACKLOG) {
            return self.scheduler.backlogs[&self.id].back().map(|last| (last.time, last.value));
        }
        self.due().map(|due| (due, self.gate().next))
    }

    /// The value after all pending changes.
    #[inline(always)]
    pub(in crate::kernel) fn projected(self) -> Logic {
        self.last_pending().map_or(self.value(), |(_, value)| value)
    }

    /// The voltage `offset` ps after `origin`, with the gate's latest and next edge taken as linear ramps.
    #[inline(always)]
    pub(in crate::kernel) fn edge_voltage(self, origin: Fs, offset: f64) -> f64 {
        let (gate, history) = (self.gate(), self.history());
        let completed = |time: Fs, slew: f32| {
            (0.5 + (offset - relative(time, origin)) * SLEW_PER_RAMP / f64::from(slew).max(LEAST_SLEW)).clamp(0.0, 1.0)
        };
        let mut swing = if history.changed_at == NEVER { 1.0 } else { completed(history.changed_at, history.slew) };
        if gate.due != NEVER && gate.next == !gate.value {
            swing = swing.min(1.0 - completed(gate.due, history.next_slew));
        }
        match gate.value.known() {
            Some(true) => swing,
            Some(false) => 1.0 - swing,
            // An unknown net counts as being at the level that it is going to.
            None => f64::from(gate.due != NEVER && gate.next == Logic::High),
        }
    }

    /// How far the aggressors move the gate's voltage in the direction of an edge that crosses `delay` ps from now, as a
    /// fraction of the supply.
    pub(in crate::kernel) fn aggressor_push(self, rising: bool, delay: f64, slew: f64) -> f64 {
        let (now, start) = (self.now(), delay - CROSSTALK_WINDOW * slew / SLEW_PER_RAMP);
        let moved = |gate| self.of(gate).edge_voltage(now, delay) - self.of(gate).edge_voltage(now, start);
        let aggressors = self.circuit.crosstalk.of(self.id).iter().filter(|other| other.victim_ratio > 0.0);
        let upwards: f64 = aggressors.map(|other| f64::from(other.victim_ratio) * moved(other.gate)).sum();
        if rising { upwards } else { -upwards }
    }
}
