//! Gates that are a function without delay followed by one channel.

mod nets;
mod unknowns;

use std::f64::consts::LN_2;
use std::hint::select_unpredictable;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::arcs::{SLEW_PER_DELAY, Transition};
use involute_delay::cell::truth::Word;
use involute_delay::channel::involution::Involution;
use involute_delay::channel::ramp::Cause;

pub(super) use self::nets::resolve;
use super::schedule::Pending;
use super::state::{InvolutionGate, NEVER, State};
use crate::circuit::{Circuit, GateId, Kind};

/// What the tables say about one transition.
#[derive(Clone, Copy)]
pub(super) struct Answer {
    pub(super) delay: f64,
    pub(super) slew: f32,
    pub(super) source: GateId,
    pub(super) cause: Cause,
}

/// The numbers of the bits that are set.
#[inline]
pub(super) fn bits(mask: u16) -> impl Iterator<Item = usize> {
    let rest = std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)));
    rest.take_while(|&mask| mask != 0).map(|mask| mask.trailing_zeros() as usize)
}

#[cold]
fn unknown_plain_goal(circuit: &Circuit, id: GateId, inputs: Word) -> Logic {
    circuit.node(circuit.gate(id)).function.eval(inputs, Logic::X)
}

impl State {
    /// Whether the output has to change is as good as random, so nothing here branches on it.
    #[inline(always)]
    pub(super) fn evaluate_plain(&mut self, circuit: &Circuit, id: GateId) {
        let gate = &mut self.gates[id as usize];
        let goal = match gate.inputs.unknown {
            0 => self.tables[gate.slot as usize + usize::from(gate.inputs.high)],
            _ => unknown_plain_goal(circuit, id, gate.inputs),
        };
        let delay = gate.delay.get(goal as usize).copied().unwrap_or_else(|| gate.delay[0].min(gate.delay[1]));
        let (time, is_new, differs) = (self.now + Fs::from(delay), goal != gate.next, goal != gate.value);
        gate.due = select_unpredictable(differs, select_unpredictable(is_new, time, gate.due), NEVER);
        gate.next = goal;
        self.queue.push_if(is_new & differs, time, id);
    }

    /// The short way for an involution channel with two fixed delays, while all is known.
    #[inline(always)]
    pub(super) fn evaluate_involution(&mut self, circuit: &Circuit, id: GateId) {
        let (gate, history) = (&self.gates[id as usize], &mut self.histories[id as usize]);
        if gate.inputs.unknown | history.seen.unknown != 0 {
            return self.evaluate(circuit, id);
        }
        let changed = std::mem::replace(&mut history.seen, gate.inputs).high ^ gate.inputs.high;
        let goal = self.tables[gate.slot as usize + usize::from(gate.inputs.high)];
        let old = std::mem::replace(&mut history.goal, goal);
        if goal != old {
            let (spec, delay) = (circuit.gate(id), history.scale[usize::from(goal == Logic::High)]);
            self.blame(id, circuit.inputs(spec)[changed.trailing_zeros() as usize].source);
            self.log_step(id, circuit.involutions[spec.slot as usize].pure_delay, goal, Cause::default());
            let isolated = Pending { time: self.at(delay.into()), value: goal, slew: SLEW_PER_DELAY as f32 * delay };
            self.toggle_involution(circuit, id, old, isolated, delay.into());
        }
    }

    /// The fastest arc from the inputs that changed, as in Verilog.
    #[inline]
    pub(super) fn answer(&self, circuit: &Circuit, id: GateId, changed: u16, from: Logic, to: Logic) -> Answer {
        let (spec, history) = (circuit.gate(id), &self.histories[id as usize]);
        let (arcs, inputs) = (&circuit.node(spec).arcs, circuit.inputs(spec));
        let mut best = Answer { delay: f64::INFINITY, slew: 0.0, source: id, cause: Cause::default() };
        let mut consider = |bit: usize, transition: Transition| {
            let input = &inputs[bit];
            let (load, scale) = (f64::from(spec.load[transition.side()]), f64::from(history.scale[transition.side()]));
            let input_slew = input.slew(self.histories[input.source as usize].slew);
            let index = arcs.select(bit, history.seen.levels(), transition);
            let (delay, slew) = arcs.get(index).timing(input_slew.into(), load);
            let delay = scale * delay + f64::from(input.delay[usize::from(history.seen.high >> bit & 1)]);
            if delay < best.delay {
                best = Answer {
                    delay,
                    slew: (scale * slew) as f32,
                    source: input.source,
                    cause: Cause { input_slew, arc: index },
                };
            }
        };
        for bit in bits(changed).take_while(|&bit| bit < inputs.len()) {
            consider(bit, Transition::between(from, to));
            // As for a Verilog gate, a change to X takes the shorter delay.
            if to == Logic::X {
                [Transition::Fall, Transition::Rise].into_iter().for_each(|transition| consider(bit, transition));
            }
        }
        best
    }

    /// Evaluates the function. If its value is new, returns the old one too, and the answer of the tables.
    #[inline]
    pub(super) fn new_goal(&mut self, circuit: &Circuit, id: GateId, changed: u16) -> Option<(Logic, Logic, Answer)> {
        let history = &mut self.histories[id as usize];
        let goal = circuit.node(circuit.gate(id)).function.eval(history.seen, history.goal);
        let old = std::mem::replace(&mut history.goal, goal);
        (goal != old).then(|| {
            let answer = self.answer(circuit, id, changed, old, goal);
            self.blame(id, answer.source);
            (old, goal, answer)
        })
    }

    pub(super) fn evaluate_digital(&mut self, circuit: &Circuit, id: GateId, changed: u16) {
        if let Some((old, goal, answer)) = self.new_goal(circuit, id, changed) {
            self.schedule_digital(circuit, id, old, goal, answer);
        }
    }

    #[inline]
    fn schedule_digital(&mut self, circuit: &Circuit, id: GateId, old: Logic, goal: Logic, answer: Answer) {
        let spec = circuit.gate(id);
        let delay = answer.delay.max(0.0);
        let change = Pending { time: self.at(delay), value: goal, slew: answer.slew };
        if spec.kind == Kind::Involution {
            self.log_step(id, circuit.involutions[spec.slot as usize].pure_delay, goal, answer.cause);
            return self.toggle_involution(circuit, id, old, change, delay);
        }
        self.log_step(id, delay - LN_2 * f64::from(spec.charge_time), goal, answer.cause);
        let withdrawn = if matches!(spec.kind, Kind::Pure | Kind::WireDriver) {
            self.transport(circuit, id, change)
        } else {
            let pending = self.gates[id as usize].due != NEVER;
            self.withdraw_all(id);
            if goal != self.gates[id as usize].value {
                self.append(circuit, id, change);
            }
            pending
        };
        if withdrawn && old.known().and(goal.known()).is_some() {
            self.log_runt(id, None);
        }
    }

    /// `isolated` is the change as it would be after a long rest, `delay` ps from now.
    #[inline(always)]
    fn toggle_involution(&mut self, circuit: &Circuit, id: GateId, old: Logic, isolated: Pending, delay: f64) {
        let spec = circuit.gate(id);
        let parameters = &circuit.involutions[spec.slot as usize];
        let state = &mut self.involutions[spec.slot as usize];
        let (Some(_), Some(rising)) = (old.known(), isolated.value.known()) else {
            *state =
                InvolutionGate { channel: Involution::at_rest(isolated.value == Logic::High), changed_at: self.now };
            self.transport(circuit, id, isolated);
            return;
        };
        let [own, read] = parameters.shapes.map(|shape| &circuit.shapes[shape as usize]);
        let scale = own.scale_for(rising, (delay - parameters.pure_delay).max(1e-6));
        let elapsed = to_ps(self.now - std::mem::replace(&mut state.changed_at, self.now));
        let mut delay = parameters.pure_delay + state.channel.toggle(read, elapsed, scale);
        if let Some(&[early, late]) =
            circuit.nodes.get(spec.node as usize).map(|node| &node.involution.noise).filter(|noise| **noise != [0.0; 2])
        {
            let noise = (early + late) * self.random.f64() - early;
            state.channel.disturb(noise);
            delay += noise;
        }
        if self.transport(circuit, id, Pending { time: self.at(delay), ..isolated }) {
            let voltage = self.recording.causes.then(|| self.involution_voltage(circuit, id) as f32);
            self.log_runt(id, voltage.map(|voltage| if rising { 1.0 - voltage } else { voltage }));
        }
    }

    pub(super) fn involution_voltage(&self, circuit: &Circuit, id: GateId) -> f64 {
        let slot = circuit.gate(id).slot as usize;
        let InvolutionGate { channel, changed_at } = &self.involutions[slot];
        channel.voltage(&circuit.shapes[circuit.involutions[slot].shapes[0] as usize], to_ps(self.now - changed_at))
    }
}
