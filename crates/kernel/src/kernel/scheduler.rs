//! The queue, every gate's value and pending changes, and the delta cycles.
//!
//! The scheduler knows nothing of delays. A gate model reads it through a [`Context`], and changes its own gate through
//! an [`Output`].

mod clocks;
mod context;
mod fixed_inertial;
mod fixed_paths;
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

use self::clocks::Clocks;
pub(super) use self::clocks::MissedEdge;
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
const FULL_LOG: usize = 1 << 11;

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

    /// Whether a gate that has nothing scheduled can do without a clock edge of this slew.
    fn can_sleep(&self, gate: Context<'_>, slew: f32) -> bool;

    /// The gate has slept. Its latched inputs have the clock's level again.
    fn on_wake(&mut self, output: &mut Output<'_>, missed: Option<MissedEdge>);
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
    /// For each gate, a time by which all edges that it has had or scheduled are over. Nearly all that look at another
    /// gate's edges need no more than this. Empty if none does.
    moves_until: Vec<Fs>,
    /// In fs, of the gates on the fast path for path delays.
    path_delays: Vec<u32>,
    clocks: Clocks,
    /// How many there have been, and the time of the latest.
    delta_cycles: u64,
    evaluated_at: Fs,
    /// The gates to evaluate in this delta cycle.
    dirty: Vec<GateId>,
    /// While they are evaluated, the gate that made them so, if it was the only one.
    lone_change: Option<GateId>,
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
            moves_until: vec![0; if circuit.reads_pending_edges() { histories.len() } else { 0 }],
            gates,
            histories,
            path_delays: Vec::new(),
            clocks: Clocks::new(circuit),
            delta_cycles: 0,
            evaluated_at: NEVER,
            dirty: Vec::new(),
            lone_change: None,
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

    /// Fixes what is logged, and with that which gates take the fast paths.
    pub(super) fn start(&mut self, circuit: &Circuit, recording: Recording) {
        self.recording = recording;
        self.gates
            .iter_mut()
            .zip(&self.histories)
            .for_each(|(gate, history)| gate.choose_inertial_path(history, recording));
        if recording.allows_fast_paths() {
            self.take_fixed_paths(circuit);
        }
        self.let_clock_pins_sleep(circuit);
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

    /// The wires to clock pins count as one event for their net, so that it does not matter which of them sleep.
    pub(super) fn next_queued(&self, circuit: &Circuit, ignored: Option<GateId>) -> Option<Fs> {
        let is_clock_wire = |id: GateId| circuit.gates[id].node.is_none() && circuit.clock_nets.pins.contains_key(&id);
        let arrival = Some(self.clocks.arrived_by).filter(|&time| time > self.now);
        self.queue.earliest(|_, id| Some(id) != ignored && !is_clock_wire(id)).into_iter().chain(arrival).min()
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
                self.end_delta_cycle();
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
                self.lone_change = Some(id);
                self.evaluate_dirty(circuit, models);
                self.lone_change = None;
            }
            if self.queue.has(time) {
                self.further_delta_cycles(circuit, models)?;
            }
            if self.watched_changed || self.interrupted || self.log.entry_count() >= FULL_LOG {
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
            self.wake(circuit, models, id);
            self.gates[id].flags.set(Flags::DIRTY, false);
            models.evaluate(&mut self.output(circuit, id));
        }
        self.dirty.clear();
        self.end_delta_cycle();
    }

    #[inline(always)]
    fn end_delta_cycle(&mut self) {
        (self.delta_cycles, self.evaluated_at) = (self.delta_cycles + 1, self.now);
    }

    #[inline(always)]
    fn mark_dirty(&mut self, id: GateId) {
        let flags = &mut self.gates[id].flags;
        if !flags.has(Flags::DIRTY) {
            flags.set(Flags::DIRTY, true);
            self.dirty.push(id);
        }
    }

    /// `alone` tells that no other event is due in this delta cycle.
    #[inline(always)]
    fn fire(&mut self, circuit: &Circuit, models: &mut impl Dispatch, id: GateId, alone: bool) {
        let gate = &self.gates[id];
        if gate.due != self.now {
            // A cancelled event stays in the queue until here.
            return;
        }
        let (model, flags) = (gate.model, gate.flags);
        if flags.has(Flags::CLOCK) {
            self.prepare_clock_edge(circuit, models, id);
        }
        if matches!(model, Model::FixedInertial(_) | Model::FixedPaths(_)) && !flags.has(Flags::BACKLOG) {
            self.commit_on_fast_path(circuit, id, alone);
        } else {
            models.fire(&mut self.output(circuit, id));
        }
    }

    /// Logs a gate's new value and passes it to the fanout. If it is `alone`, no other input can change in this delta
    /// cycle, so gates on a fast path are evaluated at once.
    #[inline(always)]
    fn propagate(&mut self, circuit: &Circuit, id: GateId, old: Logic, alone: bool) {
        let gate = &self.gates[id];
        let (value, flags) = (gate.value, gate.flags);
        let fanout = gate.first_fanout as usize..self.gates[id.index() + 1].first_fanout as usize;
        self.transitions += u64::from(flags.has(Flags::CELL_OUTPUT));
        if flags.has(Flags::RECORDED) {
            let history = &self.histories[id];
            self.log.changes.push(Change { time: self.now, gate: id, value, slew: history.slew, cause: history.cause });
            self.watched_changed |= flags.has(Flags::WATCHED);
        }
        if flags.has(Flags::CLOCK) {
            return self.pass_clock_edge(circuit, id, old);
        }
        for sink in &circuit.fanout.items()[fanout] {
            let gate = &mut self.gates[sink.gate];
            gate.inputs.set(sink.mask, value);
            let model = gate.model;
            match model {
                Model::FixedInertial(table) if alone => self.evaluate_fixed_inertial(circuit, sink.gate, table),
                Model::FixedPaths(table) if alone && self.evaluate_fixed_paths(circuit, sink.gate, table) => {}
                _ => self.mark_dirty(sink.gate),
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
