//! The state at time 0: what the first inputs and the given state decide, with no delay and no energy.

use involute_base::logic::Logic;
use involute_delay::cell::truth::Word;
use involute_delay::channel::involution::Involution;

use super::digital::resolve;
use super::slopes::SlopeGate;
use super::state::{Engine, Flags, InvolutionGate, State};
use crate::circuit::{Circuit, GateId, Kind, NONE};

impl State {
    /// Values only ever go from X to something known here, so this ends, and its result has no order in it.
    pub(super) fn settle(&mut self, circuit: &Circuit, given: &[(GateId, Logic)]) -> Vec<GateId> {
        let mut pinned = vec![None; circuit.gates.len()];
        given.iter().for_each(|&(id, value)| pinned[id as usize] = Some(value));
        let states = self.given_states(circuit, given);
        let mut work: std::collections::VecDeque<_> = circuit.gate_ids().collect();
        let mut waiting = vec![true; circuit.gates.len()];
        while let Some(id) = work.pop_front() {
            waiting[id as usize] = false;
            let settled = self.settled_value(circuit, id, states.binary_search(&id).is_ok());
            let value = pinned[id as usize].unwrap_or(settled);
            if self.gates[id as usize].value != Logic::X || value == Logic::X {
                continue;
            }
            self.gates[id as usize].value = value;
            for reader in circuit.readers.of(id) {
                self.gates[reader.gate as usize].inputs.set(reader.mask, value);
                if !std::mem::replace(&mut waiting[reader.gate as usize], true) {
                    work.push_back(reader.gate);
                }
            }
        }
        circuit.gate_ids().for_each(|id| self.put_at_rest(circuit, id));
        let candidates = given.iter().map(|&(id, _)| id).filter(|&id| circuit.gate(id).kind != Kind::Source);
        let mut excited: Vec<_> = candidates.chain(states).filter(|&id| self.excite(circuit, id)).collect();
        excited.sort_unstable();
        excited.dedup();
        excited
    }

    fn settled_value(&mut self, circuit: &Circuit, id: GateId, state_given: bool) -> Logic {
        let (spec, inputs) = (circuit.gate(id), &mut self.gates[id as usize].inputs);
        match spec.kind {
            Kind::Fixed(value) => value,
            Kind::Source | Kind::External if spec.node == NONE => Logic::X,
            Kind::Tap | Kind::LossyTap | Kind::WireProbe | Kind::Keeper => inputs.get(0),
            Kind::Resolver(floating) => resolve(*inputs, circuit.inputs(spec).len(), floating),
            _ => {
                let node = circuit.node(spec);
                if let Some(storage) = node.storage.as_ref().filter(|_| !state_given) {
                    *inputs = storage.advance(*inputs, *inputs);
                }
                node.function.eval(*inputs, Logic::X)
            }
        }
    }

    /// Sets the state variables that a given output shows, in all outputs of its cell. Returns those, sorted.
    fn given_states(&mut self, circuit: &Circuit, given: &[(GateId, Logic)]) -> Vec<GateId> {
        let mut gates = Vec::new();
        for &(id, value) in given {
            let spec = circuit.gate(id);
            let Some(node) = circuit.nodes.get(spec.node as usize) else { continue };
            let Some(storage) = &node.storage else { continue };
            let Ok(cell) = circuit.cells.binary_search_by_key(&spec.instance, |cell| Some(cell.instance)) else {
                continue;
            };
            let with_state = |bit: usize, state: Logic, mut word: Word| {
                word.set(1 << bit, state);
                word.set(2 << bit, !state);
                word
            };
            let choices = storage
                .registers
                .iter()
                .flat_map(|register| [Logic::Low, Logic::High].map(|state| (register.bit, state)));
            let shows = |&(bit, state): &(usize, Logic)| {
                node.function.eval(with_state(bit, state, self.gates[id as usize].inputs), Logic::X) == value
            };
            let Some((bit, state)) = choices.into_iter().find(shows) else { continue };
            let name = &storage.variables[bit - node.inputs.len()];
            let cell = &circuit.cells[cell];
            for sibling in &cell.cell.nodes {
                if let Some(index) =
                    sibling.storage.as_ref().and_then(|own| own.variables.iter().position(|other| other == name))
                {
                    let gate = cell.terminals[sibling.terminal].source;
                    let inputs = &mut self.gates[gate as usize].inputs;
                    *inputs = with_state(sibling.inputs.len() + index, state, *inputs);
                    gates.push(gate);
                }
            }
        }
        gates.sort_unstable();
        gates
    }

    fn put_at_rest(&mut self, circuit: &Circuit, id: GateId) {
        let (gate, history) = (&mut self.gates[id as usize], &mut self.histories[id as usize]);
        let (inputs, level) = (gate.inputs, gate.value == Logic::High);
        (history.seen, history.goal, gate.next) = (inputs, gate.value, gate.value);
        let spec = circuit.gate(id);
        if gate.value.known().is_none()
            && matches!(spec.kind, Kind::Ramp | Kind::WireDriver | Kind::Slope | Kind::Stage)
        {
            gate.flags |= Flags::DIGITAL;
        }
        match spec.kind {
            Kind::Ramp | Kind::WireDriver => self.reset_ramp(circuit, id, inputs, level),
            Kind::Stage => self.reset_stage(circuit, id, inputs, level),
            Kind::Slope => self.slopes[self.gates[id as usize].slot as usize] = SlopeGate::at_rest(level, 0),
            Kind::Involution | Kind::LossyTap => {
                self.involutions[spec.slot as usize] =
                    InvolutionGate { channel: Involution::at_rest(level), changed_at: 0 };
            }
            _ => {}
        }
        if let (Kind::Source | Kind::WireDriver, Some(&(group, driver))) = (spec.kind, circuit.on_long_wire.get(&id)) {
            self.hold_wire(circuit, group, driver, level);
        }
    }

    /// Starts a gate whose given value its inputs contradict, as if the nearest agreeing inputs had changed at time 0.
    fn excite(&mut self, circuit: &Circuit, id: GateId) -> bool {
        let spec = circuit.gate(id);
        let Some(node) = circuit.nodes.get(spec.node as usize) else { return false };
        let gate = &mut self.gates[id as usize];
        let (value, all) = (gate.value, Word::all_unknown(node.inputs.len()).unknown);
        if let Some(storage) = &node.storage {
            gate.inputs = storage.advance(gate.inputs, gate.inputs);
        }
        let inputs = gate.inputs;
        self.histories[id as usize].seen = inputs;
        if node.function.eval(inputs, value) == value {
            return false;
        }
        let agreeing =
            (0..=all).filter(|&levels| node.function.entries()[usize::from(levels)].is_none_or(|entry| entry == value));
        let before = agreeing
            .min_by_key(|levels| (levels ^ inputs.levels()).count_ones())
            .map_or(inputs, |high| Word { high, unknown: 0 });
        let changed = Some(before.changes(inputs) & all).filter(|&changed| changed != 0).unwrap_or(all);
        match spec.kind {
            Kind::External => {}
            _ if gate.engine == Engine::Plain => self.evaluate_plain(circuit, id),
            _ if all == 0 => self.drive(circuit, id, 0, node.function.eval(inputs, value), 0.0),
            Kind::Ramp | Kind::WireDriver => {
                self.reset_ramp(circuit, id, before, value == Logic::High);
                self.evaluate_ramp(circuit, id, before, changed);
            }
            Kind::Stage => {
                self.reset_stage(circuit, id, before, value == Logic::High);
                self.evaluate_stage(circuit, id, before, changed);
            }
            Kind::Slope => self.evaluate_slope(circuit, id, before.levels(), changed),
            _ => self.evaluate_digital(circuit, id, changed),
        }
        true
    }
}
