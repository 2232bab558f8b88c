//! The state at time 0: what the first inputs and the given values decide, with no delay and no energy.

use std::collections::VecDeque;

use involute_base::logic::Logic;
use involute_delay::cell::truth::Word;
use involute_device::Engine;
use rustc_hash::FxHashSet;

use super::Kernel;
use super::log::Recording;
use super::scheduler::{InputChange, Pending};
use crate::circuit::{Gate, GateId, Model};

/// More than any flip-flop has from its output back to its master. It ends the search in a cell with a loop.
const MAX_STAGES_TO_LATCH: usize = 8;

/// It ends the settling of a loop through primitives that detect X.
const MAX_CHANGES_IN_SETTLING: u8 = 64;

impl Kernel {
    /// Brings the circuit to rest at time 0, from the first values of the inputs and the nets whose state is given.
    pub fn settle(&mut self, given: &[(GateId, Logic)]) {
        let given: &Vec<_> = &given.iter().map(|&(id, value)| (self.circuit.before_port_wire(id), value)).collect();
        let mut with_given_state = self.set_given_states(given);
        let given = &[self.set_initial_states(&mut with_given_state), given.to_vec()].concat();
        self.propagate_first_values(given, &with_given_state);
        let latches: Vec<_> = given.iter().flat_map(|&(id, value)| self.latches_behind(id, value)).collect();
        if !latches.is_empty() {
            self.propagate_first_values(&[&given[..], &latches].concat(), &with_given_state);
        }
        for id in self.circuit.gate_ids() {
            let output = &mut self.scheduler.output(&self.circuit, id);
            output.accept_present_state();
            self.models.reset(output, output.context().inputs());
        }
        let mut seen = FxHashSet::default();
        self.given = given.iter().map(|&(id, _)| id).chain(with_given_state).filter(|&id| seen.insert(id)).collect();
    }

    /// Begins the run. Returns the gates whose inputs contradict their given values: they switch after their delay.
    pub fn start(&mut self, recording: Recording) -> Vec<GateId> {
        self.scheduler.start(&self.circuit, recording);
        self.devices().filter(|_| recording.energy).into_iter().for_each(Engine::start_metering);
        let mut excited = std::mem::take(&mut self.given);
        excited.retain(|&id| self.excite(id));
        excited.sort_unstable();
        excited
    }

    /// A value goes from X to a known one here, so the order of gates does not matter. Only a primitive's table that
    /// detects X can change it again.
    fn propagate_first_values(&mut self, given: &[(GateId, Logic)], with_given_state: &[GateId]) {
        let mut pinned = vec![None; self.circuit.gates.len()];
        given.iter().for_each(|&(id, value)| pinned[id] = Some(value));
        let mut work: VecDeque<_> = self.circuit.gate_ids().collect();
        let mut is_queued = vec![true; self.circuit.gates.len()];
        let mut changes = vec![0; self.circuit.gates.len()];
        while let Some(id) = work.pop_front() {
            is_queued[id] = false;
            if with_given_state.binary_search(&id).is_err() {
                self.apply_asynchronous_inputs(id);
            }
            let context = self.scheduler.context(&self.circuit, id);
            let value = pinned[id].unwrap_or_else(|| self.circuit.static_value(context.spec(), context.inputs()));
            if context.value() != value && changes[id] < MAX_CHANGES_IN_SETTLING {
                changes[id] += 1;
                self.scheduler.initialize(&self.circuit, id, value);
                let fanout = self.circuit.fanout.of(id).iter().map(|sink| sink.gate);
                work.extend(fanout.filter(|&gate| !std::mem::replace(&mut is_queued[gate], true)));
            }
        }
    }

    /// The unknown latches inside a cell that is made of stages, with the values that give its output this one.
    fn latches_behind(&self, output: GateId, value: Logic) -> Vec<(GateId, Logic)> {
        let circuit = &*self.circuit;
        let instance = circuit.gates[output].instance;
        let unknown_input = |&(id, value): &(GateId, Logic)| {
            let (gate, inputs) = (&circuit.gates[id], self.scheduler.context(circuit, id).inputs());
            let function =
                &circuit.node_of(gate).filter(|node| node.function.eval(inputs, value) == Logic::X)?.function;
            let is_inner = |source: &Gate| source.instance == instance && !source.is_cell_output;
            let inner =
                circuit.inputs(gate).iter().zip(0..).filter(|(input, _)| is_inner(&circuit.gates[input.source]));
            let mut choices =
                inner.flat_map(|(input, bit)| [Logic::Low, Logic::High].map(|level| (input.source, bit, level)));
            choices.find_map(|(source, bit, level)| {
                let mut tried = inputs;
                tried.set(1 << bit, level);
                (inputs.get(bit) == Logic::X && function.eval(tried, value) == value).then_some((source, level))
            })
        };
        let path = std::iter::successors(Some((output, value)), unknown_input).skip(1).take(MAX_STAGES_TO_LATCH);
        path.filter(|&(id, _)| circuit.node_of(&circuit.gates[id]).is_some_and(|node| node.function.holds())).collect()
    }

    /// Lets a clear, a preset or an open latch set the gate's state variables.
    fn apply_asynchronous_inputs(&mut self, id: GateId) {
        if let Some(storage) = self.circuit.node_of(&self.circuit.gates[id]).and_then(|node| node.storage.as_ref()) {
            let mut output = self.scheduler.output(&self.circuit, id);
            let inputs = output.context().inputs();
            output.overwrite_inputs(storage.advance(inputs, inputs));
        }
    }

    /// Applies the `initial` statements of primitives, except in the gates that are `set` already, and adds their gates
    /// to those. Returns the outputs that the statements decide.
    fn set_initial_states(&mut self, set: &mut Vec<GateId>) -> Vec<(GateId, Logic)> {
        let (circuit, already, mut values) = (&*self.circuit, set.len(), Vec::new());
        for id in circuit.gate_ids() {
            let Some(node) = circuit.node_of(&circuit.gates[id]) else { continue };
            let Some(network) = node.storage.as_ref().and_then(|storage| storage.network.as_ref()) else { continue };
            if network.initial_states().next().is_some() && set[..already].binary_search(&id).is_err() {
                let mut output = self.scheduler.output(circuit, id);
                let mut word = output.context().inputs();
                network.initial_states().for_each(|(bit, state)| word.set(1 << bit, state));
                output.overwrite_inputs(word);
                values.extend(node.function.eval(word, Logic::X).known().map(|level| (id, level.into())));
                set.push(id);
            }
        }
        set.sort_unstable();
        values
    }

    /// A given value at a register's output sets that register, in all outputs of its cell. Returns those, sorted.
    fn set_given_states(&mut self, given: &[(GateId, Logic)]) -> Vec<GateId> {
        let with_state = |(bit, has_complement): (usize, bool), state: Logic, mut word: Word| {
            word.set(1 << bit, state);
            word.set(u16::from(has_complement) << (bit + 1), !state);
            word
        };
        let (circuit, mut gates) = (&*self.circuit, Vec::new());
        for &(id, value) in given {
            let spec = &circuit.gates[id];
            let Some(node) = circuit.node_of(spec) else { continue };
            let Some(storage) = &node.storage else { continue };
            let inputs = self.scheduler.context(circuit, id).inputs();
            let mut choices = storage.state_bits().flat_map(|bit| [Logic::Low, Logic::High].map(|state| (bit, state)));
            let gives_value = |&(bit, state): &_| node.function.eval(with_state(bit, state, inputs), Logic::X) == value;
            let Some(((bit, has_complement), state)) = choices.find(gives_value) else { continue };
            let name = &storage.variables[bit - node.inputs.len()];
            let siblings = match circuit.cells.binary_search_by_key(&spec.instance, |cell| Some(cell.instance)) {
                Ok(cell) => {
                    let cell = &circuit.cells[cell];
                    cell.cell
                        .nodes
                        .iter()
                        .map(|sibling| (&**sibling, cell.terminals[sibling.terminal].source))
                        .collect()
                }
                Err(_) => vec![(node, id)],
            };
            for (sibling, gate) in siblings {
                let variable =
                    sibling.storage.as_ref().and_then(|own| own.variables.iter().position(|each| each == name));
                if let Some(variable) = variable {
                    let (mut output, bit) = (self.scheduler.output(circuit, gate), sibling.inputs.len() + variable);
                    output.overwrite_inputs(with_state((bit, has_complement), state, output.context().inputs()));
                    gates.push(gate);
                }
            }
        }
        gates.sort_unstable();
        gates
    }

    /// If the inputs of a gate at rest contradict its value, starts it as if they had just changed from the nearest
    /// inputs that agree. Returns whether they do.
    pub(super) fn excite(&mut self, id: GateId) -> bool {
        self.apply_asynchronous_inputs(id);
        let Some(node) = self.circuit.node_of(&self.circuit.gates[id]) else { return false };
        let output = &mut self.scheduler.output(&self.circuit, id);
        let (value, inputs) = (output.context().value(), output.context().inputs());
        let (goal, all) = (node.function.eval(inputs, value), Word::all_unknown(node.inputs.len()).unknown);
        if goal == value {
            return false;
        } else if all == 0 && output.context().model() != Model::Arbiter {
            self.models.drive(output, Pending { time: output.now(), value: goal, slew: 0.0 });
            return true;
        }
        let agrees = |&levels: &u16| node.function.entries()[usize::from(levels)].is_none_or(|entry| entry == value);
        let nearest = (0..=all).filter(agrees).min_by_key(|levels| (levels ^ inputs.levels()).count_ones());
        let old = nearest.map_or(inputs, |high| Word { high, unknown: 0 });
        let changed = Some(old.changes(inputs) & all).filter(|&changed| changed != 0).unwrap_or(all);
        self.models.reset(output, old);
        self.models.on_inputs(output, InputChange { old, changed });
        true
    }
}
