//! The event loop.
//!
//! # Order of events
//!
//! Time advances in whole femtoseconds. At each time, all gates that are due change first, in the order of their
//! numbers. Then every gate that reads one of them is evaluated once, with all its new inputs. What has no delay makes
//! another such round at the same time. So an input change exactly when an output is due does not stop that output.

mod crosstalk;
mod devices;
mod digital;
pub mod log;
mod long_wires;
mod prefetch;
mod queue;
mod ramps;
mod schedule;
mod settle;
mod slopes;
mod stages;
mod state;

use std::sync::Arc;

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::{InstanceId, NetId};

use self::log::{Change, Log, Recording};
use self::state::{Engine, Flags, NEVER, State};
use crate::circuit::{Circuit, GateId, Kind};

/// A run stops for its observers when the log has this many entries, or after this many points of time.
const CHUNK: usize = 1 << 13;

/// One run of a circuit.
pub struct Kernel {
    circuit: Arc<Circuit>,
    state: State,
}

/// Gates without delay that keep changing each other.
#[derive(Debug)]
pub struct ZeroDelayLoop {
    pub time: Fs,
    pub gates: Vec<GateId>,
}

impl Kernel {
    /// `scale` may change each gate's delays by a factor. Call [`settle`](Self::settle) next.
    pub fn new(circuit: Arc<Circuit>, recording: Recording, seed: u64, scale: impl FnMut(GateId) -> f32) -> Self {
        Self { state: State::new(&circuit, recording, seed, scale), circuit }
    }

    /// Brings the circuit to rest at time 0, from the sources' first values and the nets whose state is given.
    /// Returns the gates that this leaves excited: they switch after their delay.
    pub fn settle(&mut self, values: &[(GateId, Logic)]) -> Vec<GateId> {
        self.state.settle(&self.circuit, values)
    }

    /// Adds the cells at transistor level, after [`settle`](Self::settle) was given their outputs.
    pub fn attach_devices(&mut self, engine: involute_device::Engine) {
        self.state.devices = Some(Box::new(devices::DeviceLevel::new(&self.circuit, engine)));
        self.state.wake_devices(&self.circuit, 0);
    }

    /// The device engine at the present time.
    pub fn devices(&mut self) -> Option<&mut involute_device::Engine> {
        let engine = &mut self.state.devices.as_mut()?.engine;
        // All its crossings up to now have been taken, so this only moves its clock.
        if engine.next_time().is_none_or(|next| next > self.state.now) {
            engine.advance(self.state.now);
        }
        Some(engine)
    }

    /// What each cell at transistor level has drawn from the supply so far.
    pub fn device_energies(&mut self) -> Vec<(InstanceId, f64)> {
        self.devices().map(|engine| engine.energies().collect()).unwrap_or_default()
    }

    /// Makes a source change at `time`, or now if that is past. Changes already given for later times are dropped.
    pub fn drive(&mut self, source: GateId, time: Fs, value: Logic, slew: f64) {
        self.state.drive(&self.circuit, source, time, value, slew as f32);
    }

    /// Logs this gate's changes.
    pub fn record(&mut self, gate: GateId) {
        self.state.gates[gate as usize].flags |= Flags::RECORDED;
    }

    /// Logs this gate's changes, and makes [`run`](Self::run) return at the time of each.
    pub fn watch(&mut self, gate: GateId) {
        self.state.gates[gate as usize].flags |= Flags::RECORDED | Flags::WATCHED;
    }

    /// Runs towards `until`, whose events are included. It returns early for a watched change or a full log; then
    /// [`now`](Self::now) is earlier, and has no events left.
    pub fn run(&mut self, until: Fs) -> Result<(), ZeroDelayLoop> {
        self.state.run(&self.circuit, until)?;
        self.devices();
        Ok(())
    }

    pub fn now(&self) -> Fs {
        self.state.now
    }

    /// No event comes before this. None if nothing is left to happen.
    pub fn next_time(&self) -> Option<Fs> {
        self.state.queue.earliest()
    }

    pub fn value(&self, gate: GateId) -> Logic {
        self.state.gates[gate as usize].value
    }

    /// The value that a gate will have after the changes that are on their way.
    pub fn projected(&self, gate: GateId) -> Logic {
        self.state.projected(gate)
    }

    /// A gate's output as a part of the supply; None while it is unknown.
    pub fn voltage(&self, gate: GateId, supply: f64) -> Option<f64> {
        self.state.voltage(&self.circuit, gate, supply)
    }

    /// The changes of cell outputs so far.
    pub fn transitions(&self) -> u64 {
        self.state.transitions
    }

    /// What has happened since it was last cleared.
    pub fn log(&mut self) -> &mut Log {
        &mut self.state.log
    }
}

impl State {
    fn run(&mut self, circuit: &Circuit, until: Fs) -> Result<(), ZeroDelayLoop> {
        self.interrupted = false;
        for _ in 0..8 * CHUNK {
            let Some((time, id)) = self.queue.take_next(until) else {
                self.now = self.now.max(until);
                return Ok(());
            };
            self.now = time;
            if let Some(coming) = self.queue.preview() {
                prefetch::touch(circuit, &self.gates, &self.histories, coming);
            }
            if self.queue.has(time) {
                self.fire(circuit, id, false);
                self.round(circuit);
            } else {
                self.fire(circuit, id, true);
                self.evaluate_dirty(circuit);
            }
            if self.queue.has(time) {
                self.further_rounds(circuit)?;
            }
            if self.interrupted || self.log.len() >= CHUNK {
                break;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn round(&mut self, circuit: &Circuit) {
        while let Some(id) = self.queue.pop(self.now) {
            self.fire(circuit, id, false);
        }
        self.evaluate_dirty(circuit);
    }

    #[inline(always)]
    fn evaluate_dirty(&mut self, circuit: &Circuit) {
        let mut index = 0;
        while let Some(&id) = self.dirty.get(index) {
            index += 1;
            let gate = &mut self.gates[id as usize];
            gate.flags &= !Flags::DIRTY;
            match gate.engine {
                Engine::Plain => self.evaluate_plain(circuit, id),
                Engine::Involution => self.evaluate_involution(circuit, id),
                Engine::Slope if gate.inputs.unknown == 0 && gate.flags & (Flags::DIGITAL | Flags::COUPLED) == 0 => {
                    let old = std::mem::replace(&mut self.histories[id as usize].seen, gate.inputs);
                    self.update_slope(circuit, id, old.levels());
                }
                _ => self.evaluate(circuit, id),
            }
        }
        self.dirty.clear();
    }

    #[cold]
    fn further_rounds(&mut self, circuit: &Circuit) -> Result<(), ZeroDelayLoop> {
        // Without a loop, each round is at least one gate further along some path.
        let limit = circuit.gates.len() + 1000;
        for _ in 0..limit {
            self.round(circuit);
            if !self.queue.has(self.now) {
                return Ok(());
            }
            self.log.compact();
        }
        let mut gates = Vec::new();
        for _ in 0..limit.min(2000) {
            gates.extend(
                self.queue.due(self.now).filter(|&id| circuit.gates.get(id as usize).is_some_and(|gate| gate.on_loop)),
            );
            self.round(circuit);
        }
        gates.sort_unstable();
        gates.dedup();
        Err(ZeroDelayLoop { time: self.now, gates })
    }

    /// `alone` tells that no other event is due now.
    #[inline(always)]
    fn fire(&mut self, circuit: &Circuit, id: GateId, alone: bool) {
        let gate = &mut self.gates[id as usize];
        match gate.engine {
            // An event that was withdrawn stays in the queue, and is recognised here.
            _ if gate.due != self.now => {}
            Engine::Plain => {
                (gate.due, gate.value) = (NEVER, gate.next);
                self.publish(circuit, id, alone);
            }
            Engine::Wires => self.step_long_wires(circuit, id),
            Engine::Devices => self.step_devices(circuit),
            Engine::Ramp if gate.flags & Flags::DIGITAL == 0 => self.fire_ramp(circuit, id),
            _ => self.fire_scheduled(circuit, id),
        }
    }

    /// Tells the readers and the log about a gate's new value. If it changes `alone`, plain readers need not wait.
    #[inline(always)]
    fn publish(&mut self, circuit: &Circuit, id: GateId, alone: bool) {
        let gate = &self.gates[id as usize];
        let (value, flags) = (gate.value, gate.flags);
        let readers = gate.first_reader as usize..self.gates[id as usize + 1].first_reader as usize;
        self.transitions += u64::from(flags & Flags::COUNTED != 0);
        if flags & Flags::RECORDED != 0 {
            let history = &self.histories[id as usize];
            self.log.changes.push(Change { time: self.now, gate: id, value, slew: history.slew, cause: history.cause });
            self.interrupted |= flags & Flags::WATCHED != 0;
        }
        for reader in &circuit.readers.items()[readers] {
            let gate = &mut self.gates[reader.gate as usize];
            gate.inputs.set(reader.mask, value);
            if alone && gate.engine == Engine::Plain {
                self.evaluate_plain(circuit, reader.gate);
            } else if gate.flags & Flags::DIRTY == 0 {
                gate.flags |= Flags::DIRTY;
                self.dirty.push(reader.gate);
            }
        }
    }

    fn evaluate(&mut self, circuit: &Circuit, id: GateId) {
        let spec = circuit.gate(id);
        let (gate, history) = (&mut self.gates[id as usize], &mut self.histories[id as usize]);
        let old = history.seen;
        let changed = old.changes(gate.inputs);
        if changed == 0 {
            return;
        }
        if let Some(storage) = circuit.nodes.get(spec.node as usize).and_then(|node| node.storage.as_ref()) {
            gate.inputs = storage.advance(old, gate.inputs);
        }
        history.seen = gate.inputs;
        match spec.kind {
            Kind::Ramp | Kind::WireDriver => self.evaluate_ramp(circuit, id, old, changed),
            Kind::Slope => self.evaluate_slope(circuit, id, old.levels(), changed),
            Kind::Stage => self.evaluate_stage(circuit, id, old, changed),
            Kind::Pure | Kind::Inertial | Kind::Involution => self.evaluate_digital(circuit, id, changed),
            Kind::Tap | Kind::LossyTap | Kind::WireProbe | Kind::Keeper => self.evaluate_wire_end(circuit, id),
            Kind::Resolver(floating) => self.evaluate_resolver(circuit, id, changed, floating),
            Kind::Fixed(_) | Kind::Source | Kind::External => {}
        }
    }

    fn voltage(&self, circuit: &Circuit, id: GateId, supply: f64) -> Option<f64> {
        self.gates[id as usize].value.known()?;
        Some(match circuit.gate(id).kind {
            Kind::Ramp if !self.is_digital(id) => self.ramp_voltage(circuit, id),
            Kind::WireDriver => self.wire_voltage(circuit, id),
            Kind::Stage if !self.is_digital(id) => self.stage_voltage(id),
            Kind::Slope if !self.is_digital(id) => self.slope_voltage(id),
            Kind::Involution => self.involution_voltage(circuit, id),
            Kind::External
                if let Some(part) =
                    self.devices.as_ref().and_then(|level| level.engine.voltage(NetId::new(id as usize))) =>
            {
                part / supply
            }
            _ => self.edge_voltage(id, self.now, 0.0),
        })
    }
}
