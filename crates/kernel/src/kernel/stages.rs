//! Hybrid gates whose transistors are given.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::channel::stack::{StackChannel, StackModel};

use super::schedule::Pending;
use super::state::{Flags, State};
use crate::circuit::{Circuit, GateId};

#[derive(Clone, Debug)]
pub(super) struct StageGate {
    stage: StackChannel,
    changed_at: Fs,
}

impl StageGate {
    pub(super) fn new(model: &StackModel) -> Self {
        Self { stage: StackChannel::at_rest(model, 0.0, 0, false), changed_at: 0 }
    }
}

impl State {
    pub(super) fn reset_stage(&mut self, circuit: &Circuit, id: GateId, inputs: Word, level: bool) {
        let spec = circuit.gate(id);
        if let Some(model) = &circuit.node(spec).stack {
            let stage = StackChannel::at_rest(
                model,
                0.5 * f64::from(spec.load[0] + spec.load[1]),
                inputs.levels().into(),
                level,
            );
            self.stages[self.gates[id as usize].slot as usize] = StageGate { stage, changed_at: self.now };
        }
    }

    pub(super) fn evaluate_stage(&mut self, circuit: &Circuit, id: GateId, old: Word, changed: u16) {
        let Some(resumes) = self.leave_unknowns(circuit, id, changed) else { return };
        if resumes {
            self.reset_stage(circuit, id, old, self.gates[id as usize].value == Logic::High);
        }
        self.update_stage(circuit, id, changed);
        self.disturb_neighbours(circuit, id);
    }

    /// Takes in the inputs, of which none need have changed, and the neighbours' edges.
    pub(super) fn update_stage(&mut self, circuit: &Circuit, id: GateId, changed: u16) {
        let spec = circuit.gate(id);
        let Some(model) = &circuit.node(spec).stack else { return };
        let (slot, history) = (self.gates[id as usize].slot as usize, self.histories[id as usize]);
        // A factor on the gate's delays slows its whole clock.
        let scale = f64::from(history.scale[0]);
        let StageGate { stage, changed_at } = &mut self.stages[slot];
        let elapsed = to_ps(self.now - std::mem::replace(changed_at, self.now)) / scale;
        let mut update = stage.change(model, elapsed, history.seen.levels().into());
        let (goal, voltage) = (Logic::from(stage.goal()), stage.voltage(0.0) as f32);
        if update.withdraw {
            self.withdraw_last(id);
        }
        let mut wire = 0.0;
        if changed != 0 {
            let bit = changed.trailing_zeros() as usize;
            wire = f64::from(circuit.inputs(spec)[bit].delay[usize::from(history.seen.high >> bit & 1)]);
            if goal != history.goal {
                let answer = self.answer(circuit, id, changed, history.goal, goal);
                self.histories[id as usize].goal = goal;
                self.blame(id, answer.source);
                self.log_step(id, scale * model.pure_delay, goal, answer.cause);
            }
        }
        if let Some((delay, slew)) = update.next.filter(|_| self.gates[id as usize].flags & Flags::COUPLED != 0) {
            let push = self.push_from_neighbours(circuit, id, scale * delay, scale * slew);
            update.next = self.stages[slot].stage.predict(model, push);
        }
        match update.next {
            Some((delay, slew)) => {
                let change = Pending { time: self.at(scale * delay + wire), value: goal, slew: (scale * slew) as f32 };
                self.append_quietly(circuit, id, change);
            }
            None if update.withdraw => {
                self.log_runt(id, Some(if goal == Logic::High { 1.0 - voltage } else { voltage }))
            }
            None => {}
        }
    }

    pub(super) fn stage_voltage(&self, id: GateId) -> f64 {
        let StageGate { stage, changed_at } = &self.stages[self.gates[id as usize].slot as usize];
        stage.voltage(to_ps(self.now - changed_at) / f64::from(self.histories[id as usize].scale[0]))
    }
}
