//! Involution channels, behind a gate's function or as a resistive wire.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::arcs::SLEW_PER_DELAY;
use involute_delay::cell::truth::Word;
use involute_delay::channel::involution::Involution;
use involute_delay::channel::ramp::Cause;

use super::GateModel;
use super::arc_delay::{GoalChange, evaluate_function, held_level};
use super::nets::Arrival;
use crate::circuit::{Circuit, InvolutionId};
use crate::kernel::scheduler::{Context, InputChange, Output, Pending};

/// In ps. A channel's waveform needs a time scale above zero, even if all its delay is pure delay.
const LEAST_WAVEFORM_DELAY: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
struct State {
    channel: Involution,
    changed_at: Fs,
}

impl State {
    fn at_rest(level: bool, now: Fs) -> Self {
        Self { channel: Involution::at_rest(level), changed_at: now }
    }

    fn voltage(&self, circuit: &Circuit, index: InvolutionId, now: Fs) -> f64 {
        self.channel.voltage(&circuit.shapes[circuit.involutions[index].driver_shape], to_ps(now - self.changed_at))
    }
}

#[derive(Clone)]
pub(super) struct Involutions {
    states: Vec<State>,
    noise: fastrand::Rng,
}

/// The index of a channel that stands for a wire.
pub(super) struct RcWire(pub(super) InvolutionId);

impl Involutions {
    pub(super) fn new(circuit: &Circuit, seed: u64) -> Self {
        Self {
            states: vec![State::at_rest(false, 0); circuit.involutions.len()],
            noise: fastrand::Rng::with_seed(seed),
        }
    }

    /// Takes a change of the channel's input. After a long rest, the output would make it `delay` ps from now.
    #[inline(always)]
    fn toggle(&mut self, index: InvolutionId, output: &mut Output<'_>, Arrival { old, change, delay }: Arrival) {
        let (circuit, now) = (output.circuit(), output.now());
        let (parameters, state) = (&circuit.involutions[index], &mut self.states[index]);
        let (Some(_), Some(rising)) = (old.known(), change.value.known()) else {
            *state = State::at_rest(change.value == Logic::High, now);
            output.transport(change);
            return;
        };
        let waveform_delay = (delay - parameters.pure_delay).max(LEAST_WAVEFORM_DELAY);
        let scale = circuit.shapes[parameters.driver_shape].scale_for(rising, waveform_delay);
        let elapsed = to_ps(now - std::mem::replace(&mut state.changed_at, now));
        let mut delay =
            parameters.pure_delay + state.channel.toggle(&circuit.shapes[parameters.receiver_shape], elapsed, scale);
        if parameters.has_noise {
            let [early, late] = output.node().involution.noise;
            let noise = (early + late) * self.noise.f64() - early;
            state.channel.disturb(noise);
            delay += noise;
        }
        if output.transport(Pending { time: output.context().at(delay), ..change }) {
            output.log_cancelled_edge(|| {
                let voltage = state.voltage(circuit, index, now) as f32;
                Some(if rising { 1.0 - voltage } else { voltage })
            });
        }
    }

    #[inline(never)]
    fn evaluate_with_tables(&mut self, index: InvolutionId, output: &mut Output<'_>) {
        if let Some(change) = output.latch_inputs() {
            self.on_inputs(index, output, change);
        }
    }
}

impl GateModel<InvolutionId> for Involutions {
    fn reset(&mut self, index: InvolutionId, output: &mut Output<'_>, _: Word) {
        self.states[index] = State::at_rest(output.context().value() == Logic::High, output.now());
    }

    fn on_inputs(&mut self, index: InvolutionId, output: &mut Output<'_>, change: InputChange) {
        let held = held_level(output.context(), output.circuit().involutions[index].pure_delay);
        let Some(GoalChange { old, new, arc }) = evaluate_function(output, change, held) else { return };
        let delay = arc.delay.max(0.0);
        output.log_switch(output.circuit().involutions[index].pure_delay, new, arc.cause);
        let change = Pending { time: output.context().at(delay), value: new, slew: arc.slew };
        self.toggle(index, output, Arrival { old, change, delay });
    }

    /// A gate with fixed delays and known inputs needs no table look-up.
    #[inline(always)]
    fn evaluate(&mut self, index: InvolutionId, output: &mut Output<'_>) {
        let (circuit, inputs) = (output.circuit(), output.context().inputs());
        let parameters = &circuit.involutions[index];
        let (Some(table), 0) = (parameters.fixed_function, inputs.unknown | output.context().latched_inputs().unknown)
        else {
            return self.evaluate_with_tables(index, &mut output.reborrow());
        };
        let changed = output.latch_combinational_inputs().high ^ inputs.high;
        let goal = circuit.look_up(table, inputs.high);
        let old = output.set_goal(goal);
        if goal != old {
            let delay = output.context().scale()[usize::from(goal == Logic::High)];
            output.set_cause(output.context().pins()[changed.trailing_zeros() as usize].source);
            output.log_switch(parameters.pure_delay, goal, Cause::default());
            let change =
                Pending { time: output.context().at(delay.into()), value: goal, slew: SLEW_PER_DELAY as f32 * delay };
            self.toggle(index, output, Arrival { old, change, delay: delay.into() });
        }
    }

    fn voltage(&self, index: InvolutionId, context: Context<'_>) -> f64 {
        self.states[index].voltage(context.circuit(), index, context.now())
    }
}

impl GateModel<RcWire> for Involutions {
    fn reset(&mut self, RcWire(index): RcWire, output: &mut Output<'_>, inputs: Word) {
        self.reset(index, output, inputs);
    }

    fn on_inputs(&mut self, RcWire(index): RcWire, output: &mut Output<'_>, _: InputChange) {
        let arrival = Arrival::take(output);
        self.toggle(index, output, arrival);
    }
}
