//! The event loop: a scheduler, and the gate models that it calls.
//!
//! # Order of events
//!
//! Time advances in whole femtoseconds. At each time, all gates that are due change first, in the order of their
//! numbers. Then every gate in their fanout is evaluated once, with all its new inputs. Changes with no delay make
//! another such delta cycle. So an input that changes exactly when an output is due does not cancel that output.

mod force;
pub mod log;
mod models;
mod scheduler;
mod settle;

use std::sync::Arc;

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_device::{Engine, Reading, Turn};
use rustc_hash::FxHashMap;

use self::force::Underlying;
use self::log::Log;
use self::models::Models;
pub use self::scheduler::ZeroDelayLoop;
use self::scheduler::{Pending, Scheduler};
use crate::circuit::{Circuit, GateId};

/// One run of a circuit. A clone continues exactly as the original does.
#[derive(Clone)]
pub struct Kernel {
    circuit: Arc<Circuit>,
    scheduler: Scheduler,
    models: Models,
    forced: FxHashMap<GateId, Underlying>,
    /// Between settling and the start: the gates whose values or states were given.
    given: Vec<GateId>,
}

impl Kernel {
    /// `derating` gives a factor on each gate's delays. Call [`settle`](Self::settle) next, and then
    /// [`start`](Self::start).
    pub fn new(circuit: Arc<Circuit>, seed: u64, derating: impl Fn(GateId) -> f32) -> Self {
        Self {
            scheduler: Scheduler::new(&circuit, derating),
            models: Models::new(&circuit, seed),
            forced: FxHashMap::default(),
            given: Vec::new(),
            circuit,
        }
    }

    /// Adds the cells at transistor level, after [`settle`](Self::settle) was given their outputs.
    pub fn attach_devices(&mut self, engine: Engine) {
        self.models.devices.attach(engine, &mut self.scheduler.output(&self.circuit, GateId::new(0)));
    }

    /// The transistor-level solver, with its clock at the present time.
    pub fn devices(&mut self) -> Option<&mut Engine> {
        self.models.devices.engine_at(self.scheduler.now())
    }

    /// The energies of the cells at transistor level so far.
    pub fn device_energies(&mut self) -> Reading {
        self.devices().map(Engine::energies).unwrap_or_default()
    }

    /// Takes a driver switch that another simulator has found, in a run whose transistors are not attached.
    pub fn turn(&mut self, turn: Turn) {
        self.models.devices.turns.add(&mut self.scheduler.output(&self.circuit, turn.net.into()), turn);
    }

    /// Schedules a change of an input or of an arbiter's output at `time`, or now if that is past. It cancels the
    /// gate's changes from that time on.
    pub fn drive(&mut self, gate: GateId, time: Fs, value: Logic, slew: f64) {
        let change = Pending { time: time.max(self.now()), value, slew: slew as f32 };
        match self.forced.get_mut(&gate) {
            Some(underlying) => underlying.drive(change, self.scheduler.now()),
            None => self.models.drive(&mut self.scheduler.output(&self.circuit, gate), change),
        }
    }

    /// With a seed, each firing gets a new delay from now on; without, its nominal one. The run must record causes,
    /// which keeps its gates off the fast path.
    pub fn set_random_delays(&mut self, seed: Option<u64>) {
        self.models.ramps.fix_lone_edges(self.scheduler.context(&self.circuit, GateId::new(0)));
        self.scheduler.set_random_delays(&self.circuit, seed);
    }

    /// Logs this gate's changes from now on.
    pub fn record(&mut self, gate: GateId) {
        self.scheduler.wake(&self.circuit, &mut self.models, gate);
        self.scheduler.record(gate);
    }

    /// Sets whether [`run`](Self::run) returns at each change of this gate. A watched gate is recorded.
    pub fn watch(&mut self, gate: GateId, is_watched: bool) {
        self.record(gate);
        self.scheduler.watch(gate, is_watched);
    }

    /// Runs towards `until`, whose events are included. It returns early when a watched gate changes, which it tells,
    /// or when the log is full. No event is left at [`now`](Self::now).
    pub fn run(&mut self, until: Fs) -> Result<bool, ZeroDelayLoop> {
        let watched_changed = self.scheduler.run(&self.circuit, &mut self.models, until)?;
        self.devices();
        Ok(watched_changed)
    }

    pub fn now(&self) -> Fs {
        self.scheduler.now()
    }

    /// The first time in the queue, where cancelled events count too. None if the circuit is at rest for good, apart
    /// from the leakage of cells at transistor level.
    pub fn next_time(&self) -> Option<Fs> {
        self.scheduler.next_queued(&self.circuit, self.models.devices.idle_timer())
    }

    /// The time of the first event that has not been cancelled.
    pub fn next_event(&self) -> Option<Fs> {
        self.scheduler.next_event()
    }

    pub fn value(&self, gate: GateId) -> Logic {
        self.scheduler.value(&self.circuit, gate)
    }

    /// The value that a gate's driver will have after its pending changes, whether or not the gate is forced.
    pub fn projected(&self, gate: GateId) -> Logic {
        let scheduled = || self.scheduler.context(&self.circuit, gate).projected();
        self.forced.get(&gate).map_or_else(scheduled, Underlying::projected)
    }

    /// A gate's output voltage as a fraction of the supply. None while it is X or Z.
    pub fn voltage(&self, gate: GateId) -> Option<f64> {
        let context = self.scheduler.context(&self.circuit, gate);
        context.value().known().map(|_| self.models.voltage(context))
    }

    /// How many times cell outputs have changed.
    pub fn transitions(&self) -> u64 {
        self.scheduler.transitions()
    }

    /// What has happened since the log was last cleared.
    pub fn log(&mut self) -> &mut Log {
        self.scheduler.log()
    }
}
