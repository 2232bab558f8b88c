//! Each gate's list of coming changes. The first is in the gate and in the queue; others are rare, and wait apart.

mod causes;

use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, FS_PER_PS, Fs, to_fs};
use involute_delay::channel::SLEW_PER_RAMP;

use super::state::{Flags, NEVER, State};
use crate::circuit::{Circuit, GateId};

#[derive(Clone, Copy, Debug)]
pub(super) struct Pending {
    pub(super) time: Fs,
    pub(super) value: Logic,
    pub(super) slew: f32,
}

/// `time` in ps from `origin`, either way.
#[inline(always)]
pub(super) fn relative(time: Fs, origin: Fs) -> f64 {
    time.wrapping_sub(origin) as i64 as f64 * (1.0 / FS_PER_PS)
}

impl State {
    /// The time `offset` ps from now, either way.
    #[inline(always)]
    pub(super) fn at(&self, offset: f64) -> Fs {
        if offset >= 0.0 {
            (self.now + to_fs(offset)).min(END_OF_TIME + 1)
        } else {
            self.now.saturating_sub(to_fs(-offset))
        }
    }

    /// Replaces the next change.
    #[inline(always)]
    pub(super) fn set_next(&mut self, id: GateId, next: Pending) {
        let gate = &mut self.gates[id as usize];
        if gate.due != next.time {
            self.queue.push(next.time, id);
        }
        (gate.due, gate.next) = (next.time, next.value);
        self.histories[id as usize].next_slew = next.slew;
    }

    /// The last change that is on its way.
    #[inline(always)]
    pub(super) fn last_pending(&self, id: GateId) -> Option<(Fs, Logic)> {
        let gate = &self.gates[id as usize];
        if gate.flags & Flags::BACKLOG != 0 {
            return self.backlogs[&id].back().map(|last| (last.time, last.value));
        }
        (gate.due != NEVER).then_some((gate.due, gate.next))
    }

    #[inline(always)]
    pub(super) fn projected(&self, id: GateId) -> Logic {
        self.last_pending(id).map_or(self.gates[id as usize].value, |(_, value)| value)
    }

    #[inline(always)]
    pub(super) fn withdraw_last(&mut self, id: GateId) {
        let gate = &mut self.gates[id as usize];
        if gate.flags & Flags::BACKLOG == 0 {
            gate.due = NEVER;
        } else if let Some(backlog) = self.backlogs.get_mut(&id) {
            backlog.pop_back();
            gate.flags &= if backlog.is_empty() { !Flags::BACKLOG } else { u8::MAX };
        }
    }

    pub(super) fn withdraw_all(&mut self, id: GateId) {
        while self.gates[id as usize].due != NEVER {
            self.withdraw_last(id);
        }
    }

    /// Adds a change after all others, and not before now.
    #[inline(always)]
    pub(super) fn append(&mut self, circuit: &Circuit, id: GateId, change: Pending) {
        match self.last_pending(id) {
            None => {
                self.set_next(id, Pending { time: change.time.max(self.now), ..change });
                self.disturb_neighbours(circuit, id);
            }
            Some((last, _)) => {
                self.gates[id as usize].flags |= Flags::BACKLOG;
                self.backlogs.entry(id).or_default().push_back(Pending { time: change.time.max(last), ..change });
            }
        }
    }

    /// As [`append`](Self::append), but the neighbours are not told: one of them may be the cause.
    #[inline(always)]
    pub(super) fn append_quietly(&mut self, circuit: &Circuit, id: GateId, change: Pending) {
        if self.gates[id as usize].due == NEVER { self.set_next(id, change) } else { self.append(circuit, id, change) }
    }

    /// Adds a change. One that does not come after the last takes that one away, which it returns.
    #[inline(always)]
    pub(super) fn transport(&mut self, circuit: &Circuit, id: GateId, change: Pending) -> bool {
        let overtakes = self.last_pending(id).is_some_and(|(last, _)| change.time <= last);
        if overtakes {
            self.withdraw_last(id);
        }
        if self.projected(id) != change.value {
            self.append(circuit, id, change);
        }
        overtakes
    }

    pub(super) fn drive(&mut self, circuit: &Circuit, id: GateId, time: Fs, value: Logic, slew: f32) {
        let time = time.max(self.now);
        let before = self.projected(id);
        while self.last_pending(id).is_some_and(|(last, _)| last >= time) {
            self.withdraw_last(id);
        }
        if self.projected(id) != value {
            self.append(circuit, id, Pending { time, value, slew });
        }
        self.drive_devices(circuit, id, Pending { time, value, slew });
        if let Some(&(group, driver)) = circuit.on_long_wire.get(&id) {
            if let (None, Some(level)) = (before.known(), value.known()) {
                self.hold_wire(circuit, group, driver, level);
            }
            self.wake_wires(circuit, group, self.now);
        }
    }

    /// Makes the next change happen.
    #[inline(always)]
    pub(super) fn fire_scheduled(&mut self, circuit: &Circuit, id: GateId) {
        let (gate, history) = (&mut self.gates[id as usize], &mut self.histories[id as usize]);
        let (old, flags) = (gate.value, gate.flags);
        (gate.due, gate.value) = (NEVER, gate.next);
        let between_levels = old.known().and(gate.value.known());
        (history.changed_at, history.slew) =
            (if between_levels.is_some() { self.now } else { NEVER }, history.next_slew);
        if flags & Flags::LAUNCHES != 0 {
            self.launch(circuit, id);
        }
        self.publish(circuit, id, false);
        if flags & Flags::BACKLOG != 0
            && let Some(backlog) = self.backlogs.get_mut(&id)
            && let Some(next) = backlog.pop_front()
        {
            self.gates[id as usize].flags &= if backlog.is_empty() { !Flags::BACKLOG } else { u8::MAX };
            self.set_next(id, next);
            self.disturb_neighbours(circuit, id);
        }
    }

    /// A gate's voltage `offset` ps after `origin`, taking its latest and its next edge as linear ramps.
    #[inline(always)]
    pub(super) fn edge_voltage(&self, id: GateId, origin: Fs, offset: f64) -> f64 {
        let (gate, history) = (&self.gates[id as usize], &self.histories[id as usize]);
        let arrived = |time: Fs, slew: f32| {
            (0.5 + (offset - relative(time, origin)) * SLEW_PER_RAMP / f64::from(slew).max(1e-6)).clamp(0.0, 1.0)
        };
        let mut nearness = if history.changed_at == NEVER { 1.0 } else { arrived(history.changed_at, history.slew) };
        if gate.due != NEVER && gate.next == !gate.value {
            nearness = nearness.min(1.0 - arrived(gate.due, history.next_slew));
        }
        // An unknown value is taken to be where it is going.
        match gate.value.known() {
            Some(true) => nearness,
            Some(false) => 1.0 - nearness,
            None => f64::from(gate.due != NEVER && gate.next == Logic::High),
        }
    }
}
