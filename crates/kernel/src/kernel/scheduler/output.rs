//! All that a gate model may change: its gate's pending events, and that gate's entries in the log.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::cell::Node;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::Cause;

use super::gate::Flags;
use super::{Context, NEVER, Runt, Scheduler};
use crate::circuit::{self, Circuit, GateId, Model, Stage};
use crate::kernel::log::{CancelledEdge, DriverSwitch, EnergyEvent, EnergySource};

/// A change that is scheduled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::kernel) struct Pending {
    pub(in crate::kernel) time: Fs,
    pub(in crate::kernel) value: Logic,
    pub(in crate::kernel) slew: f32,
}

/// The inputs before an evaluation, and a mask of those that differ now.
#[derive(Clone, Copy, Debug)]
pub(in crate::kernel) struct InputChange {
    pub(in crate::kernel) old: Word,
    pub(in crate::kernel) changed: u16,
}

/// What other models must hear of, as soon as the model that posted it has returned.
#[derive(Clone, Copy, Debug)]
pub(in crate::kernel) enum Notice {
    /// The gate's next edge has been scheduled, moved or cancelled.
    EdgeChanged(GateId),
    /// The gate's runt has reached its peak.
    Runt(GateId, Runt),
}

/// The handle through which a model drives one gate.
pub(in crate::kernel) struct Output<'a> {
    pub(super) circuit: &'a Circuit,
    pub(super) scheduler: &'a mut Scheduler,
    pub(super) id: GateId,
}

impl<'a> Output<'a> {
    #[inline(always)]
    pub(super) fn new(circuit: &'a Circuit, scheduler: &'a mut Scheduler, id: GateId) -> Self {
        Self { circuit, scheduler, id }
    }

    /// The handle of another gate, for a model that runs several together.
    #[inline(always)]
    pub(in crate::kernel) fn of(&mut self, id: GateId) -> Output<'_> {
        Output { circuit: self.circuit, scheduler: self.scheduler, id }
    }

    /// A copy for a call that is not inlined. The original's address is then never taken, so it can stay in registers.
    #[inline(always)]
    pub(in crate::kernel) fn reborrow(&mut self) -> Output<'_> {
        self.of(self.id)
    }

    #[inline(always)]
    pub(in crate::kernel) fn context(&self) -> Context<'_> {
        Context::new(self.circuit, self.scheduler, self.id)
    }

    #[inline(always)]
    pub(in crate::kernel) fn circuit(&self) -> &'a Circuit {
        self.circuit
    }

    #[inline(always)]
    pub(in crate::kernel) fn spec(&self) -> &'a circuit::Gate {
        &self.circuit.gates[self.id]
    }

    #[inline(always)]
    pub(in crate::kernel) fn node(&self) -> &'a Node {
        self.circuit.node(self.spec())
    }

    #[inline(always)]
    pub(in crate::kernel) fn stage(&self) -> Stage<'a> {
        self.circuit.stage(self.spec(), self.context().scale())
    }

    #[inline(always)]
    pub(in crate::kernel) fn now(&self) -> Fs {
        self.scheduler.now
    }

    /// Takes in the present inputs, and clocks the gate's state variables with them. None if they are as before.
    #[inline(always)]
    pub(in crate::kernel) fn latch_inputs(&mut self) -> Option<InputChange> {
        let (gate, history) = (&mut self.scheduler.gates[self.id], &mut self.scheduler.histories[self.id]);
        let (old, changed) = (history.inputs, history.inputs.changes(gate.inputs));
        if changed == 0 {
            return None;
        }
        if let Some(storage) = self.circuit.node_of(&self.circuit.gates[self.id]).and_then(|node| node.storage.as_ref())
        {
            gate.inputs = storage.advance(old, gate.inputs);
        }
        history.inputs = gate.inputs;
        Some(InputChange { old, changed })
    }

    /// As [`latch_inputs`](Self::latch_inputs), for a gate without state variables. Returns the old inputs.
    #[inline(always)]
    pub(in crate::kernel) fn latch_combinational_inputs(&mut self) -> Word {
        std::mem::replace(&mut self.scheduler.histories[self.id].inputs, self.scheduler.gates[self.id].inputs)
    }

    /// Replaces the inputs and state variables without an event, while the circuit settles.
    pub(in crate::kernel) fn overwrite_inputs(&mut self, inputs: Word) {
        (self.scheduler.gates[self.id].inputs, self.scheduler.histories[self.id].inputs) = (inputs, inputs);
    }

    /// Returns the old goal.
    #[inline(always)]
    pub(in crate::kernel) fn set_goal(&mut self, goal: Logic) -> Logic {
        std::mem::replace(&mut self.scheduler.histories[self.id].goal, goal)
    }

    /// Takes the present inputs as latched, and the present value as the goal.
    pub(in crate::kernel) fn accept_present_state(&mut self) {
        let (gate, history) = (&mut self.scheduler.gates[self.id], &mut self.scheduler.histories[self.id]);
        (history.inputs, history.goal, gate.next) = (gate.inputs, gate.value, gate.value);
        if let Model::FixedPaths(_) = gate.model {
            gate.latch_for_paths(gate.inputs);
        }
    }

    /// Hands the gate to another model.
    pub(in crate::kernel) fn set_model(&mut self, model: Model) {
        self.scheduler.gates[self.id].model = model;
        self.scheduler.histories[self.id].launches = self.spec().in_feedback_loop || model.is_driven_from_outside();
    }

    /// Replaces the next event. The victims are not notified.
    #[inline(always)]
    pub(in crate::kernel) fn replace_next(&mut self, next: Pending) {
        let gate = &mut self.scheduler.gates[self.id];
        if gate.due != next.time {
            self.scheduler.queue.push(next.time, self.id);
        }
        (gate.due, gate.next) = (next.time, next.value);
        self.scheduler.histories[self.id].next_slew = next.slew;
        if let Some(until) = self.scheduler.moves_until.get_mut(self.id.index()) {
            // Half of its ramp is less than its slew.
            *until = (*until).max(next.time + 1 + to_fs(next.slew.into()));
        }
    }

    /// Schedules an event with no change of value, for a gate that is the timer of a solver.
    pub(in crate::kernel) fn wake_at(&mut self, time: Fs) {
        self.scheduler.gates[self.id].due = time;
        self.scheduler.queue.push(time, self.id);
    }

    #[inline(always)]
    pub(in crate::kernel) fn cancel_last(&mut self) {
        let gate = &mut self.scheduler.gates[self.id];
        if !gate.flags.has(Flags::BACKLOG) {
            gate.due = NEVER;
        } else if let Some(backlog) = self.scheduler.backlogs.get_mut(&self.id) {
            backlog.pop_back();
            gate.flags.set(Flags::BACKLOG, !backlog.is_empty());
        }
    }

    /// Cancels the pending changes from `time` on.
    #[inline]
    pub(in crate::kernel) fn cancel_from(&mut self, time: Fs) {
        while self.context().last_pending().is_some_and(|(last, _)| last >= time) {
            self.cancel_last();
        }
    }

    #[inline]
    pub(in crate::kernel) fn cancel_all(&mut self) {
        while self.context().due().is_some() {
            self.cancel_last();
        }
    }

    /// Cancels all pending changes, and returns them in their order.
    pub(in crate::kernel) fn take_pending(&mut self) -> Vec<Pending> {
        let backlog = self.scheduler.backlogs.get(&self.id).into_iter().flatten().copied();
        let pending = self.context().pending().into_iter().chain(backlog).collect();
        self.cancel_all();
        self.scheduler.runts.remove(&self.id);
        pending
    }

    /// Adds a change after all pending ones, and not before now.
    #[inline(always)]
    pub(in crate::kernel) fn append(&mut self, change: Pending) {
        if self.append_silently(change) {
            self.notify_victims();
        }
    }

    /// As [`append`](Self::append), but the victims are not notified. Returns whether the change is the gate's next.
    #[inline(always)]
    pub(in crate::kernel) fn append_silently(&mut self, change: Pending) -> bool {
        let Some((last, _)) = self.context().last_pending() else {
            self.replace_next(Pending { time: change.time.max(self.now()), ..change });
            return true;
        };
        self.reborrow().extend_backlog(Pending { time: change.time.max(last), ..change });
        false
    }

    #[cold]
    fn extend_backlog(&mut self, change: Pending) {
        self.scheduler.gates[self.id].flags.set(Flags::BACKLOG, true);
        self.scheduler.backlogs.entry(self.id).or_default().push_back(change);
    }

    /// Adds a change by the transport rule. If it does not come after the last pending change, it cancels that one,
    /// and the result is true.
    #[inline(always)]
    pub(in crate::kernel) fn transport(&mut self, change: Pending) -> bool {
        let overtakes = self.context().last_pending().is_some_and(|(last, _)| change.time <= last);
        if overtakes {
            self.cancel_last();
        }
        if self.context().projected() != change.value {
            self.append(change);
        }
        overtakes
    }

    /// Makes the change that is due happen.
    #[inline(always)]
    pub(in crate::kernel) fn commit(&mut self) {
        let (id, now) = (self.id, self.now());
        let (gate, history) = (&mut self.scheduler.gates[id], &mut self.scheduler.histories[id]);
        let (old, flags) = (gate.value, gate.flags);
        (gate.due, gate.value) = (NEVER, gate.next);
        let is_edge = old.known().and(gate.value.known()).is_some();
        (history.changed_at, history.slew) = (if is_edge { now } else { NEVER }, history.next_slew);
        let has_more_to_do = flags.has(Flags::BACKLOG) | history.has_random_delay;
        if history.launches {
            self.reborrow().launch();
        }
        self.scheduler.propagate(self.circuit, id, old, false);
        if has_more_to_do {
            self.reborrow().prepare_next();
        }
    }

    fn prepare_next(&mut self) {
        if self.scheduler.histories[self.id].has_random_delay {
            self.draw_delay();
        }
        if let Some(backlog) = self.scheduler.backlogs.get_mut(&self.id)
            && let Some(next) = backlog.pop_front()
        {
            self.scheduler.gates[self.id].flags.set(Flags::BACKLOG, !backlog.is_empty());
            self.replace_next(next);
            self.notify_victims();
        }
    }

    /// Has coupled nets and transistors take the gate's next edge into account.
    #[inline(always)]
    pub(in crate::kernel) fn notify_victims(&mut self) {
        let gate = self.context();
        let may_move = |&victim: &GateId| gate.of(victim).may_move_after(gate.now());
        if gate.is_coupled() && (self.circuit.has_devices() || self.circuit.victims.of(self.id).iter().any(may_move)) {
            self.scheduler.notices.push(Notice::EdgeChanged(self.id));
        }
    }

    /// Shows the fanout the runt whose peak is the gate's next event. None for one that is too low to matter.
    pub(in crate::kernel) fn plan_runt(&mut self, runt: Option<Runt>) {
        match runt {
            Some(runt) => drop(self.scheduler.runts.insert(self.id, runt)),
            None => drop(self.scheduler.runts.remove(&self.id)),
        }
    }

    /// Passes a runt to the fanout. After that, the gate's model is asked to plan its next event.
    pub(in crate::kernel) fn pass_runt(&mut self, runt: Runt) {
        self.scheduler.notices.push(Notice::Runt(self.id, runt));
    }

    #[inline(always)]
    pub(in crate::kernel) fn has_notices(&self) -> bool {
        !self.scheduler.notices.is_empty()
    }

    /// The oldest notice.
    pub(in crate::kernel) fn take_notice(&mut self) -> Option<Notice> {
        match self.scheduler.notices.len() {
            0 | 1 => self.scheduler.notices.pop(),
            _ => Some(self.scheduler.notices.remove(0)),
        }
    }

    /// Notes that the latest change of `source` causes the gate's next one.
    #[inline(always)]
    pub(in crate::kernel) fn set_cause(&mut self, source: GateId) {
        let launch = self.scheduler.histories[source].launch;
        let history = &mut self.scheduler.histories[self.id];
        (history.cause, history.launch) = (Some(source), launch);
    }

    /// Whether the log wants driver switches or cancelled edges. A model may skip the work for them otherwise.
    #[inline(always)]
    pub(in crate::kernel) fn logs_details(&self) -> bool {
        self.scheduler.recording.energy || self.scheduler.recording.causes
    }

    /// Logs that the driver starts to pull towards `goal`, `offset` ps from now.
    #[inline(always)]
    pub(in crate::kernel) fn log_switch(&mut self, offset: f64, goal: Logic, cause: Cause) {
        self.log_ramp(offset, goal, cause, None);
    }

    /// As [`log_switch`](Self::log_switch), for a switch that stands for a ramp with this start and slope.
    #[inline(always)]
    pub(in crate::kernel) fn log_ramp(&mut self, offset: f64, goal: Logic, cause: Cause, ramp: Option<(f64, f32)>) {
        if self.scheduler.recording.energy
            && let Some(rising) = goal.known()
        {
            // A switch cannot come before the one that it reverses.
            let (time, now) = (self.context().at(offset).max(self.context().switched_at()), self.now());
            let history = &mut self.scheduler.histories[self.id];
            history.switched_at = time;
            let (lead, slope) =
                ramp.map_or((0.0, 0.0), |(start, slope)| ((super::relative(time, now) - start) as f32, slope));
            let switch = DriverSwitch { launch: history.launch, cause, rising, lead, slope, ..DriverSwitch::default() };
            self.scheduler.log.energy.push(EnergyEvent { time, gate: self.id, source: EnergySource::Switch(switch) });
        }
    }

    /// As [`log_switch`](Self::log_switch), with the [swing](DriverSwitch::measured_swing) that the net's voltage shows.
    pub(in crate::kernel) fn log_measured_switch(&mut self, offset: f64, rising: bool, cause: Cause, swing: f64) {
        self.log_switch(offset, rising.into(), cause);
        self.latest_switch().into_iter().for_each(|switch| switch.measured_swing = swing as f32);
    }

    /// Notes that the switch which was just logged ends a runt.
    #[inline(always)]
    pub(in crate::kernel) fn log_runt(&mut self) {
        self.latest_switch().into_iter().for_each(|switch| switch.ends_runt = true);
    }

    /// Makes the present run return to its caller once this point of time is done.
    pub(in crate::kernel) fn interrupt(&mut self) {
        self.scheduler.interrupted = true;
    }

    /// The last energy event in the log, if it is a switch of this gate.
    #[inline(always)]
    pub(super) fn latest_switch(&mut self) -> Option<&mut DriverSwitch> {
        match self.scheduler.log.energy.last_mut() {
            Some(EnergyEvent { gate, source: EnergySource::Switch(switch), .. }) if *gate == self.id => Some(switch),
            _ => None,
        }
    }

    /// Logs what has happened on the gate's net other than a switch.
    pub(in crate::kernel) fn log_on_net(&mut self, time: Fs, source: EnergySource) {
        if self.scheduler.recording.energy {
            self.scheduler.log.energy.push(EnergyEvent { time, gate: self.id, source });
        }
    }

    /// Logs that a pending edge does not happen. The driver switch that stops it, if any, must be logged first. `peak`
    /// tells how far the output got, and is called only if the log wants that.
    #[inline(always)]
    pub(in crate::kernel) fn log_cancelled_edge(&mut self, peak: impl FnOnce() -> Option<f32>) {
        self.log_runt();
        let Scheduler { log, histories, recording, now, .. } = self.scheduler;
        if recording.causes {
            let cause = histories[self.id].cause;
            log.cancelled.push(CancelledEdge { time: *now, gate: self.id, cause, peak: peak() });
        }
    }
}
