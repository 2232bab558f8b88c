//! Clock pins that sleep. A flip-flop whose data equals its state does nothing at either edge of its clock, so its net
//! passes it over. When another of its inputs changes, it wakes: it gets the clock's latest edge as it would have
//! arrived, and goes on from there. The events are those of a run in which nothing sleeps, which a test checks.

use std::cmp::Ordering;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};

use super::gate::Flags;
use super::{Dispatch, NEVER, Output, Pending, Scheduler};
use crate::circuit::clock_nets::{ClockNet, ClockPin, SinkKind};
use crate::circuit::{Circuit, GateId, Model, Sink};

/// A hybrid stage has forgotten an edge when the next comes after this many times its delay and their two slews.
const RECOVERY: f64 = 2.5;

#[derive(Clone, Default)]
pub(super) struct Clocks {
    nets: Vec<NetState>,
    /// For each net, a bit for each of its sinks.
    awake: Vec<u64>,
    /// By this time, all edges so far have passed their wires.
    pub(super) arrived_by: Fs,
}

#[derive(Clone)]
struct NetState {
    /// Its words of `awake`.
    words: std::ops::Range<usize>,
    /// None unless its latest change was between 0 and 1.
    latest: Option<ClockEdge>,
}

#[derive(Clone, Copy)]
struct ClockEdge {
    time: Fs,
    delta_cycle: u64,
    launch: u32,
    slew: f32,
    rising: bool,
}

/// An edge that passed while a gate slept.
#[derive(Clone, Copy)]
pub(in crate::kernel) struct MissedEdge {
    pub(in crate::kernel) input: usize,
    pub(in crate::kernel) time: Fs,
    pub(in crate::kernel) slew: f32,
}

impl Clocks {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let mut awake = Vec::new();
        let state = |net: &ClockNet| {
            let first = awake.len();
            awake.extend(net.sinks.chunks(64).map(|chunk| u64::MAX >> (64 - chunk.len())));
            NetState { words: first..awake.len(), latest: None }
        };
        Self { nets: circuit.clock_nets.nets.iter().map(state).collect(), awake, arrived_by: 0 }
    }
}

impl ClockNet {
    /// How long after an edge the next must come, if the first is to leave no trace at a pin.
    fn recovery(&self, slews: [f32; 2]) -> Fs {
        let of_stages = |delay: f64| to_fs(RECOVERY * (delay + f64::from(slews[0] + slews[1])));
        self.longest_wire + self.stage_delay.map_or(0, of_stages)
    }
}

/// The positions of the bits that are set in the word with this number.
#[inline(always)]
fn positions(number: usize, mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(64 * number + bit)
    })
}

impl Scheduler {
    pub(super) fn let_clock_pins_sleep(&mut self, circuit: &Circuit) {
        for net in &circuit.clock_nets.nets {
            self.gates[net.gate].flags.set(Flags::CLOCK, true);
        }
    }

    /// The event of a clock net is due. Puts the pins to sleep at which its edge would do nothing, or wakes all if it is
    /// no clean edge.
    #[inline(never)]
    pub(super) fn prepare_clock_edge(&mut self, circuit: &Circuit, models: &mut impl Dispatch, id: GateId) {
        let index = circuit.clock_nets.by_gate[id];
        let (net, NetState { words, latest }) =
            (&circuit.clock_nets.nets[index as usize], self.clocks.nets[index as usize].clone());
        // Observers of causes follow every edge, so for them nothing sleeps.
        let Some(latest) = latest.filter(|_| !self.recording.causes) else { return };
        let slew = self.histories[id].next_slew;
        if self.gates[id].next.known().is_none() || self.now - latest.time <= net.recovery([latest.slew, slew]) {
            let positions = 0..net.sinks.len() as u32;
            return positions.for_each(|position| self.wake_pin(circuit, models, ClockPin { net: index, position }));
        }
        let fanout = circuit.fanout.of(id);
        for (number, word) in words.enumerate() {
            for position in positions(number, self.clocks.awake[word]) {
                let (sink, kind) = (&fanout[position], net.sinks[position]);
                if kind != SinkKind::Other && self.is_idle(circuit, models, (sink, kind), slew) {
                    self.clocks.awake[word] &= !(1 << (position % 64));
                    self.set_asleep(circuit, (sink, kind), true);
                }
            }
        }
    }

    #[inline(always)]
    fn is_idle(&self, circuit: &Circuit, models: &impl Dispatch, (sink, kind): (&Sink, SinkKind), slew: f32) -> bool {
        let is_quiet = |id: GateId, busy: u8| self.gates[id].due == NEVER && !self.gates[id].flags.has(busy);
        let ignores_clock = |each: &Sink| {
            let gate = self.context(circuit, each.gate);
            is_quiet(each.gate, Flags::DIRTY)
                && gate.goal() == gate.value()
                && gate.node().ignores(each.mask, gate.inputs(), gate.value())
                && models.can_sleep(gate, slew)
        };
        (kind == SinkKind::Storage || is_quiet(sink.gate, Flags::DIRTY | Flags::RECORDED))
            && circuit.clocked_by(sink, kind).iter().all(ignores_clock)
    }

    #[inline(always)]
    fn set_asleep(&mut self, circuit: &Circuit, (sink, kind): (&Sink, SinkKind), is_asleep: bool) {
        self.gates[sink.gate].flags.set(Flags::ASLEEP, is_asleep);
        circuit
            .clocked_by(sink, kind)
            .iter()
            .for_each(|each| self.gates[each.gate].flags.set(Flags::ASLEEP, is_asleep));
    }

    /// Passes a clock net's new value to the sinks that are awake.
    #[inline(never)]
    pub(super) fn pass_clock_edge(&mut self, circuit: &Circuit, id: GateId, old: Logic) {
        let (index, value, history) =
            (circuit.clock_nets.by_gate[id] as usize, self.gates[id].value, &self.histories[id]);
        let (time, delta_cycle, launch, slew) = (self.now, self.delta_cycles, history.launch, history.slew);
        let state = &mut self.clocks.nets[index];
        let rising = value.known().filter(|_| old == !value);
        state.latest = rising.map(|rising| ClockEdge { time, delta_cycle, launch, slew, rising });
        self.clocks.arrived_by = self.clocks.arrived_by.max(time + circuit.clock_nets.nets[index].longest_wire);
        let fanout = circuit.fanout.of(id);
        for (number, word) in state.words.clone().enumerate() {
            for sink in positions(number, self.clocks.awake[word]).map(|position| fanout[position]) {
                self.gates[sink.gate].inputs.set(sink.mask, value);
                self.mark_dirty(sink.gate);
            }
        }
    }

    /// Makes a gate follow its clock again, if it sleeps.
    #[inline(always)]
    pub(in crate::kernel) fn wake(&mut self, circuit: &Circuit, models: &mut impl Dispatch, id: GateId) {
        if self.gates[id].flags.has(Flags::ASLEEP) {
            self.wake_pin(circuit, models, circuit.clock_nets.pins[&id]);
        }
    }

    #[inline(never)]
    fn wake_pin(&mut self, circuit: &Circuit, models: &mut impl Dispatch, pin: ClockPin) {
        let (net, state) = (&circuit.clock_nets.nets[pin.net as usize], &self.clocks.nets[pin.net as usize]);
        let (position, word) = (pin.position as usize, state.words.start + pin.position as usize / 64);
        let Some(edge) = state.latest.filter(|_| self.clocks.awake[word] >> (position % 64) & 1 == 0) else { return };
        let (sink, kind) = (&circuit.fanout.of(net.gate)[position], net.sinks[position]);
        self.clocks.awake[word] |= 1 << (position % 64);
        self.set_asleep(circuit, (sink, kind), false);
        let (arrival, at_pin) = match kind {
            SinkKind::Wire => self.restore_wire(circuit, sink.gate, edge),
            _ => (edge.delta_cycle.cmp(&self.delta_cycles), edge),
        };
        for &Sink { gate, mask } in circuit.clocked_by(sink, kind) {
            self.gates[gate].inputs.set(mask, (edge.rising != (arrival == Ordering::Greater)).into());
            self.histories[gate].inputs.set(mask, (edge.rising == (arrival == Ordering::Less)).into());
            if arrival == Ordering::Equal {
                self.lone_change = None;
                self.mark_dirty(gate);
            }
            let missed = MissedEdge { input: mask.trailing_zeros() as usize, time: at_pin.time, slew: at_pin.slew };
            models.on_wake(&mut self.output(circuit, gate), (arrival == Ordering::Less).then_some(missed));
        }
    }

    /// Gives a wire the state that it has after `edge` at its start. Returns whether the edge arrives before this delta
    /// cycle, in it or after it, and the edge at the wire's end.
    fn restore_wire(&mut self, circuit: &Circuit, id: GateId, edge: ClockEdge) -> (Ordering, ClockEdge) {
        let (input, level) = (circuit.inputs(&circuit.gates[id])[0], Logic::from(edge.rising));
        let time = edge.time + to_fs(input.wire_delay[usize::from(edge.rising)].into());
        let slew = input.slew(edge.slew);
        let arrival = time.cmp(&self.now).then(match time == edge.time {
            true => (edge.delta_cycle + 1).cmp(&self.delta_cycles),
            false if self.evaluated_at == self.now => Ordering::Less,
            false => Ordering::Equal,
        });
        let (gate, history) = (&mut self.gates[id], &mut self.histories[id]);
        gate.inputs.set(1, level);
        if let Model::FixedPaths(_) = gate.model {
            gate.latch_for_paths(gate.inputs);
        }
        (history.inputs, history.goal, history.cause, history.launch) =
            (gate.inputs, level, Some(input.source), edge.launch);
        if arrival == Ordering::Greater {
            (gate.value, history.changed_at) = (!level, NEVER);
            self.output(circuit, id).replace_next(Pending { time, value: level, slew });
        } else {
            (gate.value, gate.next, history.changed_at, history.slew) = (level, level, time, slew);
        }
        (arrival, ClockEdge { time, slew, ..edge })
    }

    /// A gate's value, which a wire that sleeps does not keep.
    pub(in crate::kernel) fn value(&self, circuit: &Circuit, id: GateId) -> Logic {
        let is_stale = self.gates[id].flags.has(Flags::ASLEEP) && circuit.gates[id].node.is_none();
        self.gates[if is_stale { circuit.inputs(&circuit.gates[id])[0].source } else { id }].value
    }
}

impl Output<'_> {
    /// Makes the gate follow its clock again, if it sleeps.
    #[inline(always)]
    pub(in crate::kernel) fn wake(&mut self, models: &mut impl Dispatch) {
        self.scheduler.wake(self.circuit, models, self.id);
    }
}
