//! The event graph of a short run: each edge with the earlier edges that it had to wait for, and bounds on its delay
//! from each. The graph holds for any delays, as long as the control makes the same choices.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_kernel::circuit::{Circuit, GateId, Model};
use involute_kernel::kernel::log::Change;
use rustc_hash::{FxHashMap, FxHashSet};

use super::delays::{Delays, EARLY, inputs};
use crate::logic::Clocking;
use crate::simulation::Transcript;

/// Two transistors in parallel that turn on together leave this part of the delay that one gives.
const PARALLEL_SPEEDUP: f64 = 0.5;

/// An event's position in time order.
pub(super) type EventId = usize;

#[derive(Clone, Copy)]
pub(super) struct Cause {
    pub(super) event: EventId,
    /// Early and late, in ps.
    pub(super) delay: [f64; 2],
}

pub(super) struct Event {
    pub(super) gate: GateId,
    pub(super) rises: bool,
    pub(super) time: Fs,
    pub(super) causes: Vec<Cause>,
}

/// `gate` would have switched wrongly if all of `then` had reached it before `first`, which it has not acknowledged.
pub(super) struct Race {
    pub(super) gate: GateId,
    pub(super) first: EventId,
    pub(super) then: Vec<EventId>,
}

#[derive(Default)]
pub(super) struct EventGraph {
    pub(super) events: Vec<Event>,
    occurrences: FxHashMap<(GateId, bool), Vec<EventId>>,
    pub(super) races: Vec<Race>,
}

/// What the graph is built from, besides the run.
pub(super) struct Rules<'a> {
    pub(super) circuit: &'a Circuit,
    pub(super) delays: &'a Delays<'a>,
    pub(super) clocked: &'a FxHashMap<GateId, Clocking>,
    /// For an edge that the environment makes, the bounds of its response time.
    pub(super) responses: FxHashMap<(GateId, bool), [f64; 2]>,
    pub(super) has_multi_input_effects: bool,
    /// What changes until then is a given.
    pub(super) reset_end: Fs,
}

/// The input edges that a gate's next edge waits for.
#[derive(Clone, Default)]
struct Excitation {
    /// Each input with its event.
    causes: Vec<(usize, EventId)>,
    /// Another input has since opened a parallel path.
    is_helped: bool,
}

struct Builder<'a> {
    rules: &'a Rules<'a>,
    graph: EventGraph,
    values: Vec<Logic>,
    latest: Vec<Option<EventId>>,
    /// By gate, for its fall and its rise.
    excitations: Vec<[Excitation; 2]>,
    /// By gate: a mask of the inputs whose latest edges have caused an edge of its own.
    acknowledged: Vec<u16>,
    /// For a gate that is driven from outside the kernel, the event that its driver answers.
    answered: FxHashMap<GateId, Option<EventId>>,
}

impl EventGraph {
    pub(super) fn of(transcript: &Transcript, rules: &Rules<'_>) -> Self {
        let count = rules.circuit.gates.len();
        let mut builder = Builder {
            rules,
            graph: Self::default(),
            values: transcript.first_values.clone(),
            latest: vec![None; count],
            excitations: vec![Default::default(); count],
            acknowledged: vec![0; count],
            answered: FxHashMap::default(),
        };
        let mut answers = transcript.answers.iter().peekable();
        for (position, change) in transcript.changes.iter().enumerate() {
            builder.change(change);
            while let Some(answer) = answers.next_if(|answer| answer.change == position) {
                builder.answered.insert(answer.driven, builder.latest[change.gate]);
            }
        }
        builder.graph
    }

    pub(super) fn occurrences(&self, gate: GateId, rises: bool) -> &[EventId] {
        self.occurrences.get(&(gate, rises)).map_or(&[], Vec::as_slice)
    }

    /// The occurrences of any of these edges, in time order.
    pub(super) fn occurrences_of(&self, edges: impl IntoIterator<Item = (GateId, bool)>) -> Vec<EventId> {
        let mut all: Vec<_> =
            edges.into_iter().flat_map(|(gate, rises)| self.occurrences(gate, rises)).copied().collect();
        all.sort_unstable();
        all
    }

    /// Whether `event` is `ancestor`, or had to wait for it.
    pub(super) fn descends(&self, event: EventId, ancestor: EventId) -> bool {
        let (mut work, mut seen) = (vec![event], FxHashSet::default());
        while let Some(event) = work.pop() {
            if event == ancestor {
                return true;
            }
            let causes = self.events[event].causes.iter().map(|cause| cause.event);
            work.extend(causes.filter(|&cause| cause >= ancestor && seen.insert(cause)));
        }
        false
    }

    /// By gate: whether an edge of one of the `wires` has had to wait for it.
    pub(super) fn gates_before(&self, wires: &FxHashSet<GateId>, gate_count: usize) -> Vec<bool> {
        let (mut is_needed, mut gates) = (vec![false; self.events.len()], vec![false; gate_count]);
        for (id, event) in self.events.iter().enumerate().rev() {
            if is_needed[id] || wires.contains(&event.gate) {
                gates[event.gate] = true;
                event.causes.iter().for_each(|cause| is_needed[cause.event] = true);
            }
        }
        gates
    }
}

impl Builder<'_> {
    fn change(&mut self, &Change { time, gate, value, .. }: &Change) {
        let old = std::mem::replace(&mut self.values[gate], value);
        self.latest[gate] = None;
        if let (Some(_), Some(rises), true) = (old.known(), value.known(), time > self.rules.reset_end) {
            let (id, causes) = (self.graph.events.len(), self.causes(gate, rises, time));
            self.graph.events.push(Event { gate, rises, time, causes });
            self.graph.occurrences.entry((gate, rises)).or_default().push(id);
            self.latest[gate] = Some(id);
        }
        for sink in self.rules.circuit.fanout.of(gate) {
            self.acknowledged[sink.gate] &= !sink.mask;
            self.input_changes(sink.gate, sink.mask, old);
        }
    }

    fn causes(&mut self, gate: GateId, rises: bool, time: Fs) -> Vec<Cause> {
        let (rules, events) = (self.rules, &self.graph.events);
        let seen = |event: EventId| [to_ps(time - events[event].time); 2];
        if rules.circuit.gates[gate].model == Model::Input {
            let response = |event| rules.responses.get(&(gate, rises)).copied().unwrap_or_else(|| seen(event));
            let answered = self.answered.get(&gate).copied().flatten();
            return answered.map(|event| Cause { event, delay: response(event) }).into_iter().collect();
        }
        let Excitation { causes, is_helped } = std::mem::take(&mut self.excitations[gate][usize::from(rises)]);
        let (pins, last) = (rules.circuit.inputs(&rules.circuit.gates[gate]), causes.iter().map(|it| it.1).max());
        let bounded = |(input, event): (usize, EventId)| {
            self.acknowledged[gate] |= u16::from(self.latest[pins[input].source] == Some(event)) << input;
            let mut arcs = rules.delays.causes(gate, rises);
            let (_, mut delay) =
                arcs.find(|(edge, _)| edge.input == input && edge.input_rises == events[event].rises)?;
            if is_helped && rules.has_multi_input_effects && Some(event) == last {
                delay[EARLY] *= PARALLEL_SPEEDUP;
            }
            Some(Cause { event, delay })
        };
        causes.into_iter().filter_map(bounded).collect()
    }

    /// The inputs of `mask` had the value `old` until now.
    fn input_changes(&mut self, id: GateId, mask: u16, old: Logic) {
        let (circuit, now) = (self.rules.circuit, inputs(self.rules.circuit, id, &self.values));
        let (pins, changed) = (circuit.inputs(&circuit.gates[id]), mask.trailing_zeros() as usize);
        let excitation = |mask: u16| {
            let needed = (0..pins.len()).filter(|input| mask >> input & 1 == 1);
            let causes = needed.filter_map(|input| Some((input, self.latest[pins[input].source]?))).collect();
            Excitation { causes, is_helped: false }
        };
        let Some(node) = circuit.node_of(&circuit.gates[id]) else {
            if let Some(rises) = now.get(changed).known() {
                self.excitations[id][usize::from(rises)] = excitation(mask);
            }
            return;
        };
        if let Some(clocking) = self.rules.clocked.get(&id).filter(|it| it.is_edge_triggered || node.storage.is_some())
        {
            let needed = 1 << clocking.clock | if clocking.is_edge_triggered { 0 } else { clocking.data };
            if now.get(clocking.clock) == clocking.open.into() && mask & needed != 0 {
                self.excitations[id] = [excitation(needed), excitation(needed)];
            }
            return;
        }
        let with = |mut word: Word, mask: u16, value: Logic| {
            word.set(mask, value);
            word
        };
        let flipped = |word: Word, input: usize| with(word, 1 << input, !word.get(input));
        let (before, present) = (with(now, mask, old), self.values[id]);
        if let Some(rises) = node.function.eval(now, Logic::X).known() {
            let drives = |word: Word| node.function.eval(word, Logic::X) == rises.into();
            let needed =
                (0..pins.len()).filter(|&input| !drives(flipped(now, input))).fold(0, |all, bit| all | 1 << bit);
            let needed_before = |input: usize| !drives(flipped(before, input));
            if !drives(before) {
                self.excitations[id][usize::from(rises)] = excitation(needed | mask);
            } else if (0..pins.len()).any(|input| needed >> input & 1 == 0 && needed_before(input)) {
                self.excitations[id][usize::from(rises)].is_helped = true;
            }
        }
        let switches = |word: Word| present.known().is_some() && node.function.eval(word, present) == !present;
        for input in (0..pins.len()).filter(|input| (self.acknowledged[id] | mask) >> input & 1 == 0) {
            if let Some(first) = self.latest[pins[input].source]
                && !switches(now)
                && switches(flipped(now, input))
                && !switches(flipped(before, input))
            {
                let is_needed = |&other: &usize| other != input && !switches(flipped(flipped(now, input), other));
                let then = (0..pins.len()).filter(is_needed).filter_map(|other| self.latest[pins[other].source]);
                self.graph.races.push(Race { gate: id, first, then: then.collect() });
            }
        }
    }
}
