//! All that a gate model may read of a run: its own gate, and the edges of other gates.

use std::hint::select_unpredictable;

use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, FS_PER_PS, Fs, to_signed_fs};
use involute_delay::cell::Node;
use involute_delay::cell::truth::Word;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::numeric::{greater, lesser};
use involute_device::prefetch::prefetch_value;

use super::gate::{Flags, Gate, History};
use super::{NEVER, Pending, Scheduler};
use crate::circuit::{self, Circuit, GateId, Input, Model, Sink};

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
        (self.now() as i64).saturating_add(to_signed_fs(offset)).clamp(0, END_OF_TIME as i64 + 1) as Fs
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

    /// The gate whose change has just come at one input.
    #[inline(always)]
    pub(in crate::kernel) fn changed_source(self, input: usize) -> Self {
        self.of(self.scheduler.lone_change.unwrap_or_else(|| self.pins()[input].source))
    }

    /// Fetches what the scheduler and the circuit have of the gate.
    #[inline(always)]
    pub(in crate::kernel) fn prefetch(self) {
        prefetch_value(self.gate());
        prefetch_value(&self.history().inputs);
        prefetch_value(self.spec());
    }

    /// The gates that its changes reach. None for a clock net, since most of those sleep.
    #[inline(always)]
    pub(in crate::kernel) fn data_fanout(self) -> &'a [Sink] {
        let fanout = self.gate().first_fanout as usize..self.scheduler.gates[self.id.index() + 1].first_fanout as usize;
        if self.gate().flags.has(Flags::CLOCK) { &[] } else { &self.circuit.fanout.items()[fanout] }
    }

    /// Whether each of the gate's changes gets a new [`scale`](Self::scale).
    #[inline(always)]
    pub(in crate::kernel) fn has_random_delay(self) -> bool {
        self.history().has_random_delay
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

    /// False if the gate has no edge and no event after `time`. It is known only where the circuit reads pending edges.
    #[inline(always)]
    pub(in crate::kernel) fn may_move_after(self, time: Fs) -> bool {
        self.scheduler.moves_until.get(self.id.index()).is_some_and(|&until| until > time)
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
        let gate = self.gate();
        let [swing] = self.swings(origin, [offset]);
        match gate.value.known() {
            Some(true) => swing,
            Some(false) => 1.0 - swing,
            // An unknown net counts as being at the level that it is going to.
            None => f64::from(gate.due != NEVER && gate.next == Logic::High),
        }
    }

    /// How near those ramps are to the rail of the present value at each of `offsets`, from 0 to 1.
    #[inline(always)]
    fn swings<const N: usize>(self, origin: Fs, offsets: [f64; N]) -> [f64; N] {
        let (gate, history) = (self.gate(), self.history());
        // An edge that does not exist is infinitely far away, which needs no branch.
        let completed = |exists: bool, time: Fs, slew: f32, otherwise: f64| {
            let time = select_unpredictable(exists, relative(time, origin), otherwise);
            let slope = SLEW_PER_RAMP / greater(f64::from(slew), LEAST_SLEW);
            offsets.map(|offset| lesser(greater(0.5 + (offset - time) * slope, 0.0), 1.0))
        };
        let latest = completed(history.changed_at != NEVER, history.changed_at, history.slew, f64::NEG_INFINITY);
        let turns = (gate.due != NEVER) & (gate.next as u8 == gate.value as u8 ^ 1);
        let next = completed(turns, gate.due, history.next_slew, f64::INFINITY);
        std::array::from_fn(|at| lesser(latest[at], 1.0 - next[at]))
    }

    /// How far the aggressors move the gate's voltage in the direction of an edge that crosses `delay` ps from now, as a
    /// fraction of the supply.
    #[inline]
    pub(in crate::kernel) fn aggressor_push(self, rising: bool, delay: f64, slew: f64) -> f64 {
        const DIRECTION_BY_VALUE: [f64; 4] = [-1.0, 1.0, 0.0, 0.0];
        let (now, start) = (self.now(), delay - CROSSTALK_WINDOW * slew / SLEW_PER_RAMP);
        let (from, mut upwards) = (self.at(start), 0.0);
        for other in self.circuit.aggressors.of(self.id).iter().filter(|other| self.of(other.gate).may_move_after(from))
        {
            let aggressor = self.of(other.gate);
            let [before, after] = aggressor.swings(now, [start, delay]);
            upwards += f64::from(other.ratio) * DIRECTION_BY_VALUE[aggressor.value() as usize] * (after - before);
        }
        if rising { upwards } else { -upwards }
    }
}
