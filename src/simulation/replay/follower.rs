//! Completes recorded changes to what the kernel would have logged: the arc that caused each, its slew, and the nodes
//! inside cells, which follow without delay.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::cell::arcs::Transition;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::Cause;
use involute_kernel::circuit::{Circuit, Gate, GateId, Model};
use involute_kernel::kernel::log::{Change, DriverSwitch, EnergyEvent, EnergySource, Log};

/// A loop inside a cell that has not settled after this many delta cycles is left as it is.
const MAX_DELTA_CYCLES: usize = 64;

#[derive(Clone, Copy)]
struct GateState {
    value: Logic,
    /// The present inputs, and those at the latest evaluation.
    inputs: Word,
    seen: Word,
    /// The value of the gate's function. `causes` has the input and the arc that last made it 0, and 1.
    goal: Logic,
    causes: [Option<(u8, u16)>; 2],
    slew: f32,
    launch: u32,
}

pub(super) struct Follower<'a> {
    circuit: &'a Circuit,
    gates: Vec<GateState>,
    /// The gates whose inputs have changed.
    dirty: Vec<GateId>,
    launch: u32,
    pub(super) log: Log,
    pub(super) transitions: u64,
}

impl<'a> Follower<'a> {
    pub(super) fn new(circuit: &'a Circuit) -> Self {
        let unknown = |gate: &Gate| {
            let inputs = Word::all_unknown(circuit.state_bits(gate));
            let slew = circuit.nominal(gate)[1].1 as f32;
            GateState { value: Logic::X, inputs, seen: inputs, goal: Logic::X, causes: [None; 2], slew, launch: 0 }
        };
        let gates = circuit.gates.iter().map(unknown).collect();
        Self { circuit, gates, dirty: Vec::new(), launch: 0, log: Log::default(), transitions: 0 }
    }

    /// Sets the initial values, which are not logged as changes.
    pub(super) fn start(&mut self, values: &[(GateId, Logic)]) {
        let fixed = self.circuit.gates.iter().zip(self.circuit.gate_ids()).filter_map(|(gate, id)| match gate.model {
            Model::Constant(value) => Some((id, value)),
            _ => None,
        });
        self.advance(0, &fixed.chain(values.iter().copied()).collect::<Vec<_>>());
        self.log.clear();
        self.transitions = 0;
    }

    pub(super) fn values(&self) -> Vec<Logic> {
        self.gates.iter().map(|gate| gate.value).collect()
    }

    /// Applies the changes at one time. If a net has several, only the last counts, as in a waveform viewer.
    pub(super) fn advance(&mut self, time: Fs, values: &[(GateId, Logic)]) {
        self.launch = self.launch.wrapping_add(1);
        let mut changed: Vec<_> = values.iter().map(|&(net, _)| (net, self.gates[net].value)).collect();
        values.iter().for_each(|&(net, value)| self.gates[net].value = value);
        changed.retain(|&(net, old)| self.gates[net].value != old);
        let mut seen = rustc_hash::FxHashSet::default();
        changed.retain(|&(net, _)| seen.insert(net));
        // In a zero-delay waveform, cause and effect have the same time. So all inputs are updated before any arc is
        // selected.
        changed.iter().for_each(|&(net, _)| self.propagate(net));
        let mut hidden = Vec::new();
        for _ in 0..MAX_DELTA_CYCLES {
            let before = hidden.len();
            for gate in std::mem::take(&mut self.dirty) {
                hidden.extend(self.evaluate(gate).map(|old| (gate, old)));
            }
            if hidden.len() == before {
                break;
            }
            hidden[before..].iter().for_each(|&(gate, _)| self.propagate(gate));
        }
        hidden.retain(|&(gate, old)| seen.insert(gate) && self.gates[gate].value != old);
        changed.extend(hidden);
        changed.iter().for_each(|&(gate, _)| self.gates[gate].launch = self.launch);
        changed.into_iter().for_each(|(gate, _)| self.log_change(time, gate));
    }

    fn propagate(&mut self, gate: GateId) {
        let value = self.gates[gate].value;
        for sink in self.circuit.fanout.of(gate) {
            self.gates[sink.gate].inputs.set(sink.mask, value);
            self.dirty.push(sink.gate);
        }
    }

    /// Evaluates a gate. If it is a hidden gate and changes, returns its old value.
    fn evaluate(&mut self, id: GateId) -> Option<Logic> {
        let (spec, gate) = (&self.circuit.gates[id], &mut self.gates[id]);
        let changed = gate.seen.changes(gate.inputs);
        if changed == 0 {
            return None;
        }
        let goal = match self.circuit.node_of(spec) {
            None => gate.inputs.get(0),
            Some(node) => {
                gate.inputs = node.advance(gate.seen, gate.inputs);
                let goal = node.function.eval(gate.inputs, gate.goal);
                if let Some(level) = goal.known().filter(|_| goal != gate.goal) {
                    let bits = (0..self.circuit.inputs(spec).len() as u8).filter(|bit| changed >> bit & 1 == 1);
                    let arcs = bits
                        .map(|bit| (bit, node.arcs.select(bit.into(), gate.inputs.levels(), Transition::to(level))));
                    gate.causes[usize::from(level)] = arcs.min_by_key(|&(_, arc)| node.arcs.get(arc).energy.is_none());
                }
                goal
            }
        };
        (gate.seen, gate.goal) = (gate.inputs, goal);
        let is_hidden = id.index() >= self.circuit.net_count;
        (is_hidden && goal != gate.value).then(|| std::mem::replace(&mut gate.value, goal))
    }

    fn log_change(&mut self, time: Fs, id: GateId) {
        let (circuit, GateState { value, goal, causes, mut slew, .. }) = (self.circuit, self.gates[id]);
        let (spec, side) = (&circuit.gates[id], usize::from(value == Logic::High));
        // What a net does while its driver is off comes from outside, as at a bidirectional pad.
        let is_forced = goal == Logic::Z && value.known().is_some() && circuit.node_of(spec).is_some();
        slew = if is_forced { circuit.input_slew as f32 } else { slew };
        let node = circuit.node_of(spec).filter(|_| !is_forced);
        let input = circuit.inputs(spec).get(causes[side].map_or(0, |(bit, _)| bit.into())).filter(|_| !is_forced);
        let (mut cause, mut launch) = (Cause::default(), self.launch);
        if let Some(input) = input {
            // The end of a wire is logged after the gates that read it.
            let source = &self.gates[circuit.net_of(input.source).map_or(input.source, GateId::from)];
            cause.input_slew = input.slew(source.slew);
            slew = cause.input_slew;
            launch = if spec.in_feedback_loop { launch } else { source.launch };
        }
        if let Some(node) = node {
            // If the gate's function does not explain the recorded change, a typical arc is used.
            cause.arc = causes[side].map_or(node.arcs.typical_indices()[side], |(_, arc)| arc);
            let (_, table_slew) = circuit.timing(spec, (cause.arc, side), cause.input_slew);
            slew = spec.scale[side] * table_slew as f32;
        }
        (self.gates[id].slew, self.gates[id].launch) = (slew, launch);
        self.transitions += u64::from(spec.is_cell_output);
        self.log.changes.push(Change { time, gate: id, cause: input.map(|input| input.source), slew, value });
        if let Some(rising) = value.known().filter(|_| id.index() < circuit.net_count || node.is_some()) {
            let time = time.saturating_sub(to_fs(spec.switch_to_crossing()));
            self.log.energy.push(EnergyEvent {
                time,
                gate: id,
                source: EnergySource::Switch(DriverSwitch {
                    launch,
                    cause,
                    rising,
                    is_forced,
                    ..DriverSwitch::default()
                }),
            });
        }
    }
}
