//! The queue, every gate's value and pending changes, and the delta cycles.
//!
//! The scheduler knows nothing of delays. A gate model reads it through a [`Context`], and changes its own gate through
//! an [`Output`].

mod context;
mod fixed_inertial;
mod gate;
mod launch;
mod output;
mod prefetch;
mod queue;
mod random_delays;

use std::collections::VecDeque;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use rustc_hash::FxHashMap;

pub(super) use self::context::{Context, Runt, relative};
use self::gate::{Flags, Gate, History};
use self::launch::Launches;
pub(super) use self::output::{InputChange, Notice, Output, Pending};
use self::queue::Queue;
use self::random_delays::RandomDelays;
use super::log::{Change, Log, Recording};
use crate::circuit::{Circuit, GateId, Model};

/// The due time of a gate that has nothing scheduled.
const NEVER: Fs = Fs::MAX;

/// Buckets of the queue in a typical gate delay: so many that most hold one event and need no sorting.
const BUCKETS_PER_DELAY: u64 = 128;

/// With more gates than this, their state no longer fits in a second-level cache of 1 MB.
const CACHED_GATES: usize = 30_000;

/// A run returns when its log has this many entries, so that observers find them still in the cache.
const FULL_LOG: usize = 1 << 13;

/// A run returns after this many points of time, so that its caller can report progress and be interrupted.
const TIMES_PER_RUN: usize = 1 << 16;

/// Each delta cycle gets at least one gate further along a path, so a count of them beyond the number of gates shows a
/// loop. This many more let a loop without delay come to rest, as a latch does.
const SPARE_DELTA_CYCLES: usize = 1000;

/// The most delta cycles in which the gates of an oscillating loop are collected for the error message.
const TRACED_DELTA_CYCLES: usize = 2000;

/// The gate models, as the scheduler calls them.
pub(super) trait Dispatch {
    /// At least one input of the gate has changed in this delta cycle.
    fn evaluate(&mut self, output: &mut Output<'_>);

    /// The gate's event is due.
    fn fire(&mut self, output: &mut Output<'_>);
}

/// Gates without delay that keep changing each other.
#[derive(Debug)]
pub struct ZeroDelayLoop {
    pub time: Fs,
    pub gates: Vec<GateId>,
}

#[derive(Clone)]
pub(super) struct Scheduler {
    now: Fs,
    queue: Queue,
    /// One more than the circuit has: the last marks the end of the fanout lists.
    gates: Vec<Gate>,
    histories: Vec<History>,
    /// The gates to evaluate in this delta cycle.
    dirty: Vec<GateId>,
    /// Each gate's pending changes after the first. Few gates have any.
    backlogs: FxHashMap<GateId, VecDeque<Pending>>,
    /// The latest runt that each gate planned, if its fanout can feel it.
    runts: FxHashMap<GateId, Runt>,
    notices: Vec<Notice>,
    launches: Launches,
    random_delays: Option<Box<RandomDelays>>,
    recording: Recording,
    log: Log,
    transitions: u64,
    watched_changed: bool,
    /// Whether a model has asked the present run to return.
    interrupted: bool,
}

impl Scheduler {
    pub(super) fn new(circuit: &Circuit, derating: impl Fn(GateId) -> f32) -> Self {
        let (mut gates, mut histories) =
            (Vec::with_capacity(circuit.gates.len() + 1), Vec::with_capacity(circuit.gates.len()));
        let mut first_fanout = 0;
        for id in circuit.gate_ids() {
            let gate = Gate::new(circuit, id, first_fanout);
            histories.push(History::new(circuit, id, derating(id), gate.inputs));
            gates.push(gate);
            first_fanout += circuit.fanout.of(id).len() as u32;
        }
        gates.push(Gate::end_marker(first_fanout));
        let mut scheduler = Self {
            now: 0,
            queue: Queue::new(typical_delay(circuit) / BUCKETS_PER_DELAY, circuit.gates.len() > CACHED_GATES),
            gates,
            histories,
            dirty: Vec::new(),
            backlogs: FxHashMap::default(),
            runts: FxHashMap::default(),
            notices: Vec::new(),
            launches: Launches::default(),
            random_delays: None,
            recording: Recording::default(),
            log: Log::default(),
            transitions: 0,
            watched_changed: false,
            interrupted: false,
        };
        circuit.random_delays.into_iter().for_each(|seed| scheduler.randomize_delays(circuit, seed));
        scheduler
    }

    /// Fixes what is logged, and with that which gates take the inertial fast path.
    pub(super) fn start(&mut self, recording: Recording) {
        self.recording = recording;
        self.gates
            .iter_mut()
            .zip(&self.histories)
            .for_each(|(gate, history)| gate.choose_inertial_path(history, recording));
    }

    #[inline(always)]
    pub(super) fn context<'a>(&'a self, circuit: &'a Circuit, gate: GateId) -> Context<'a> {
        Context::new(circuit, self, gate)
    }

    #[inline(always)]
    pub(super) fn output<'a>(&'a mut self, circuit: &'a Circuit, gate: GateId) -> Output<'a> {
        Output::new(circuit, self, gate)
    }

    pub(super) fn now(&self) -> Fs {
        self.now
    }

    pub(super) fn next_queued(&self, ignored: Option<GateId>) -> Option<Fs> {
        self.queue.earliest(|_, id| Some(id) != ignored)
    }

    pub(super) fn next_event(&self) -> Option<Fs> {
        self.queue.earliest(|time, id| self.gates[id].due == time)
    }

    pub(super) fn transitions(&self) -> u64 {
        self.transitions
    }

    pub(super) fn log(&mut self) -> &mut Log {
        &mut self.log
    }

    pub(super) fn record(&mut self, gate: GateId) {
        self.gates[gate].flags.set(Flags::RECORDED, true);
    }

    pub(super) fn watch(&mut self, gate: GateId, is_watched: bool) {
        self.record(gate);
        self.gates[gate].flags.set(Flags::WATCHED, is_watched);
    }

    /// Gives a gate its value at time 0. This is no change: nothing is logged or evaluated.
    pub(super) fn initialize(&mut self, circuit: &Circuit, gate: GateId, value: Logic) {
        self.gates[gate].value = value;
        for sink in circuit.fanout.of(gate) {
            self.gates[sink.gate].inputs.set(sink.mask, value);
        }
    }

    /// Returns whether a watched gate has changed.
    pub(super) fn run(
        &mut self,
        circuit: &Circuit,
        models: &mut impl Dispatch,
        until: Fs,
    ) -> Result<bool, ZeroDelayLoop> {
        (self.watched_changed, self.interrupted) = (false, false);
        for _ in 0..TIMES_PER_RUN {
            let Some((time, id)) = self.queue.take_next(until) else {
                self.now = self.now.max(until);
                break;
            };
            self.now = time;
            if let Some(coming) = self.queue.preview() {
                prefetch::touch(circuit, &self.gates, &self.histories, coming);
            }
            if self.queue.has(time) {
                self.fire(circuit, models, id, false);
                self.delta_cycle(circuit, models);
            } else {
                self.fire(circuit, models, id, true);
                self.evaluate_dirty(circuit, models);
            }
            if self.queue.has(time) {
                self.further_delta_cycles(circuit, models)?;
            }
            if self.watched_changed || self.interrupted || self.log.len() >= FULL_LOG {
                break;
            }
        }
        Ok(self.watched_changed)
    }

    #[inline(never)]
    fn delta_cycle(&mut self, circuit: &Circuit, models: &mut impl Dispatch) {
        while let Some(id) = self.queue.pop(self.now) {
            self.fire(circuit, models, id, false);
        }
        self.evaluate_dirty(circuit, models);
    }

    #[cold]
    fn further_delta_cycles(&mut self, circuit: &Circuit, models: &mut impl Dispatch) -> Result<(), ZeroDelayLoop> {
        let limit = circuit.gates.len() + SPARE_DELTA_CYCLES;
        for _ in 0..limit {
            self.delta_cycle(circuit, models);
            if !self.queue.has(self.now) {
                return Ok(());
            }
            self.log.compact();
        }
        let mut gates = Vec::new();
        for _ in 0..limit.min(TRACED_DELTA_CYCLES) {
            gates.extend(self.queue.due(self.now).filter(|&id| circuit.gates[id].in_feedback_loop));
            self.delta_cycle(circuit, models);
        }
        gates.sort_unstable();
        gates.dedup();
        Err(ZeroDelayLoop { time: self.now, gates })
    }

    #[inline(always)]
    fn evaluate_dirty(&mut self, circuit: &Circuit, models: &mut impl Dispatch) {
        let mut index = 0;
        while let Some(&id) = self.dirty.get(index) {
            index += 1;
            self.gates[id].flags.set(Flags::DIRTY, false);
            models.evaluate(&mut self.output(circuit, id));
        }
        self.dirty.clear();
    }

    /// `alone` tells that no other event is due in this delta cycle.
    #[inline(always)]
    fn fire(&mut self, circuit: &Circuit, models: &mut impl Dispatch, id: GateId, alone: bool) {
        let gate = &self.gates[id];
        if gate.due != self.now {
            // A cancelled event stays in the queue until here.
        } else if matches!(gate.model, Model::FixedInertial(_)) {
            self.commit_fixed_inertial(circuit, id, alone);
        } else {
            models.fire(&mut self.output(circuit, id));
        }
    }

    /// Logs a gate's new value and passes it to the fanout. If it is `alone`, no other input can change in this delta
    /// cycle, so gates on the inertial fast path are evaluated at once.
    #[inline(always)]
    fn propagate(&mut self, circuit: &Circuit, id: GateId, alone: bool) {
        let gate = &self.gates[id];
        let (value, flags) = (gate.value, gate.flags);
        let fanout = gate.first_fanout as usize..self.gates[id.index() + 1].first_fanout as usize;
        self.transitions += u64::from(flags.has(Flags::CELL_OUTPUT));
        if flags.has(Flags::RECORDED) {
            let history = &self.histories[id];
            self.log.changes.push(Change { time: self.now, gate: id, value, slew: history.slew, cause: history.cause });
            self.watched_changed |= flags.has(Flags::WATCHED);
        }
        for sink in &circuit.fanout.items()[fanout] {
            let gate = &mut self.gates[sink.gate];
            gate.inputs.set(sink.mask, value);
            if alone && let Model::FixedInertial(table) = gate.model {
                self.evaluate_fixed_inertial(circuit, sink.gate, table);
            } else if !gate.flags.has(Flags::DIRTY) {
                gate.flags.set(Flags::DIRTY, true);
                self.dirty.push(sink.gate);
            }
        }
    }
}

/// The median delay of a sample of the gates. It only sizes the queue's buckets.
fn typical_delay(circuit: &Circuit) -> Fs {
    const SAMPLE_SIZE: usize = 500;
    const WITHOUT_DELAYS_PS: f64 = 50.0;
    let sample = circuit.gates.iter().step_by(1 + circuit.gates.len() / SAMPLE_SIZE);
    let mut delays: Vec<_> = sample.map(|gate| to_fs(circuit.nominal(gate)[0].0)).filter(|&delay| delay > 0).collect();
    delays.sort_unstable();
    delays.get(delays.len() / 2).copied().unwrap_or(to_fs(WITHOUT_DELAYS_PS))
}
