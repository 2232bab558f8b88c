//! Hybrid gates whose transistor stacks are given.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::channel::stack::StackChannel;

use super::GateModel;
use super::arc_delay::change_goal;
use super::unknown::{Fallback, Mode};
use crate::circuit::{Circuit, StackId};
use crate::kernel::scheduler::{Context, InputChange, Output, Pending};

#[derive(Clone, Debug)]
struct State {
    channel: StackChannel,
    changed_at: Fs,
    fallback: Fallback,
}

#[derive(Clone)]
pub(super) struct Stacks {
    /// None until the circuit has settled.
    states: Vec<Option<State>>,
}

impl Stacks {
    pub(super) fn new(circuit: &Circuit) -> Self {
        Self { states: vec![None; circuit.counts.stacks] }
    }

    /// Plans the next edge from the latched inputs, of which none need have changed, and from the aggressors' edges.
    fn update(&mut self, index: StackId, output: &mut Output<'_>, change: Option<InputChange>) {
        let (Some(model), Some(state)) = (&output.node().stack, &mut self.states[index]) else { return };
        let (now, inputs) = (output.now(), output.context().latched_inputs());
        // Derating stretches the channel's whole time axis.
        let scale = f64::from(output.context().scale()[0]);
        let elapsed = to_ps(now - std::mem::replace(&mut state.changed_at, now)) / scale;
        let mut update = state.channel.change(model, elapsed, inputs.levels().into());
        let (rising, voltage) = (state.channel.goal(), state.channel.voltage(0.0) as f32);
        if update.withdraw {
            output.cancel_last();
        }
        let mut wire_delay = 0.0;
        if let Some(change) = change.filter(|change| change.changed != 0) {
            let bit = change.changed.trailing_zeros() as usize;
            wire_delay = f64::from(output.context().pins()[bit].wire_delay[usize::from(inputs.high >> bit & 1)]);
            if let Some(goal) = change_goal(output, change, rising.into()) {
                output.log_switch(scale * model.pure_delay, goal.new, goal.arc.cause);
            }
        }
        let gate = output.context();
        if let Some((delay, slew)) = update.next.filter(|_| gate.is_coupled()) {
            let push = gate.aggressor_push(gate.goal() == Logic::High, scale * delay, scale * slew);
            update.next = state.channel.predict(model, push);
        }
        match update.next {
            Some((delay, slew)) => {
                let time = gate.at(scale * delay + wire_delay);
                output.append_silently(Pending { time, value: rising.into(), slew: (scale * slew) as f32 });
            }
            None if update.withdraw => output.log_cancelled_edge(|| Some(if rising { 1.0 - voltage } else { voltage })),
            None => {}
        }
    }

    fn analog(&self, index: StackId) -> Option<&State> {
        self.states[index].as_ref().filter(|state| !state.fallback.is_active)
    }
}

impl GateModel<StackId> for Stacks {
    fn reset(&mut self, index: StackId, output: &mut Output<'_>, inputs: Word) {
        let gate = output.context();
        let (load, level) = (0.5 * f64::from(gate.spec().ceff[0] + gate.spec().ceff[1]), gate.value() == Logic::High);
        self.states[index] = gate.node().stack.as_ref().map(|model| State {
            channel: StackChannel::at_rest(model, load, inputs.levels().into(), level),
            changed_at: gate.now(),
            fallback: Fallback::at_rest(gate),
        });
    }

    fn on_inputs(&mut self, index: StackId, output: &mut Output<'_>, change: InputChange) {
        let Some(state) = &mut self.states[index] else { return };
        match state.fallback.choose_inertial(output, change) {
            Mode::Digital(_) => return,
            Mode::AnalogAgain => self.reset(index, output, change.old),
            Mode::Analog => {}
        }
        self.update(index, output, Some(change));
        output.notify_victims();
    }

    fn replan(&mut self, index: StackId, output: &mut Output<'_>) {
        if self.analog(index).is_some() {
            self.update(index, output, None);
        }
    }

    fn voltage(&self, index: StackId, gate: Context<'_>) -> f64 {
        match self.analog(index) {
            Some(state) => state.channel.voltage(to_ps(gate.now() - state.changed_at) / f64::from(gate.scale()[0])),
            None => gate.edge_voltage(gate.now(), 0.0),
        }
    }
}
