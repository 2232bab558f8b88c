//! The device engine inside the event loop: it hears of edges before they begin, and its crossings are events.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_design::NetId;
use involute_device::{Crossing, Engine};

use super::schedule::Pending;
use super::state::{NEVER, State};
use crate::circuit::{Circuit, GateId, Kind};

pub(super) struct DeviceLevel {
    pub(super) engine: Engine,
    /// The gates that it reads and whose edges may be withdrawn. The stimulus's are handed over as they come.
    gate_inputs: Vec<GateId>,
}

impl DeviceLevel {
    pub(super) fn new(circuit: &Circuit, engine: Engine) -> Self {
        let gate_inputs = circuit
            .device_inputs
            .iter()
            .copied()
            .filter(|&gate| !matches!(circuit.gate(gate).kind, Kind::Source | Kind::Fixed(_)));
        Self { engine, gate_inputs: gate_inputs.collect() }
    }

    fn drive(&mut self, gate: GateId, time: Fs, value: Logic, slew: f32) {
        if let Some(rising) = value.known() {
            self.engine.drive(Crossing { net: NetId::new(gate as usize), time, rising, slew: slew.into() });
        }
    }
}

impl State {
    fn device_clock(circuit: &Circuit) -> GateId {
        (circuit.gates.len() + circuit.long_wires.len()) as GateId
    }

    /// Hands over an edge of the stimulus.
    pub(super) fn drive_devices(&mut self, circuit: &Circuit, gate: GateId, change: Pending) {
        if let Some(devices) = &mut self.devices {
            devices.drive(gate, change.time, change.value, change.slew);
            self.wake_devices(circuit, self.now);
        }
    }

    pub(super) fn wake_devices(&mut self, circuit: &Circuit, time: Fs) {
        let clock = Self::device_clock(circuit);
        if self.devices.is_some() && time < self.gates[clock as usize].due {
            self.gates[clock as usize].due = time;
            self.queue.push(time, clock);
        }
    }

    pub(super) fn step_devices(&mut self, circuit: &Circuit) {
        self.gates[Self::device_clock(circuit) as usize].due = NEVER;
        let Some(mut devices) = self.devices.take() else { return };
        let mut next = NEVER;
        for index in 0..devices.gate_inputs.len() {
            let id = devices.gate_inputs[index];
            let (gate, history) = (&self.gates[id as usize], &self.histories[id as usize]);
            let start = gate.due.saturating_sub(to_fs(0.5 * f64::from(history.next_slew) / SLEW_PER_RAMP));
            // The engine ignores an edge to the level that it has, and turns back one that was withdrawn.
            if gate.due != NEVER && start <= self.now {
                devices.drive(id, gate.due, gate.next, history.next_slew);
                next = next.min(gate.due + 1);
            } else {
                devices.drive(id, self.now, gate.value, history.slew);
                next = if gate.due == NEVER { next } else { next.min(start) };
            }
        }
        while let Some(Crossing { net, time, rising, slew }) = devices.engine.advance(self.now) {
            self.append(circuit, net.index() as GateId, Pending { time, value: rising.into(), slew: slew as f32 });
        }
        next = next.min(devices.engine.next_time().unwrap_or(NEVER));
        self.devices = Some(devices);
        if next != NEVER {
            self.wake_devices(circuit, next.max(self.now + 1));
        }
    }
}
