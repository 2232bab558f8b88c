//! Involution channels, behind a gate's function or as a resistive wire.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::arcs::SLEW_PER_DELAY;
use involute_delay::cell::truth::Word;
use involute_delay::channel::involution::{Involution, Shape};
use involute_delay::channel::numeric::greater;
use involute_delay::channel::ramp::Cause;

use super::GateModel;
use super::arc_delay::{GoalChange, evaluate_function, held_level};
use super::nets::Arrival;
use crate::circuit::{Circuit, InvolutionId, ShapeId};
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
    /// A copy of the code for [plain](crate::circuit::InvolutionChannel::is_plain) channels has their shape built in.
    #[inline(always)]
    fn toggle<const IS_PLAIN: bool>(
        &mut self,
        index: InvolutionId,
        output: &mut Output<'_>,
        old: Logic,
        (value, slew): (Logic, f32),
        delay: f64,
    ) {
        let (circuit, now) = (output.circuit(), output.now());
        let (parameters, state) = (&circuit.involutions[index], &mut self.states[index]);
        let (Some(_), Some(rising)) = (old.known(), value.known()) else {
            *state = State::at_rest(value == Logic::High, now);
            output.transport(Pending { time: output.context().at(delay), value, slew });
            return;
        };
        let shape = |id: ShapeId| if IS_PLAIN { &Shape::EXPONENTIAL } else { &circuit.shapes[id] };
        let waveform_delay = greater(delay - parameters.pure_delay, LEAST_WAVEFORM_DELAY);
        let scale = shape(parameters.driver_shape).scale_for(rising, waveform_delay);
        let elapsed = to_ps(now - std::mem::replace(&mut state.changed_at, now));
        let mut delay = parameters.pure_delay + state.channel.toggle(shape(parameters.receiver_shape), elapsed, scale);
        if !IS_PLAIN && parameters.has_noise {
            let [early, late] = output.node().involution.noise;
            let noise = (early + late) * self.noise.f64() - early;
            state.channel.disturb(noise);
            delay += noise;
        }
        if output.transport(Pending { time: output.context().at(delay), value, slew }) {
            output.log_cancelled_edge(|| {
                let voltage = state.voltage(circuit, index, now) as f32;
                Some(if rising { 1.0 - voltage } else { voltage })
            });
        }
    }

    #[inline(never)]
    fn toggle_any(&mut self, index: InvolutionId, output: &mut Output<'_>, old: Logic, new: (Logic, f32), delay: f64) {
        self.toggle::<false>(index, output, old, new, delay);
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
        self.toggle_any(index, output, old, (new, arc.slew), delay);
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
            output.set_cause(output.context().changed_source(changed.trailing_zeros() as usize).id());
            output.log_switch(parameters.pure_delay, goal, Cause::default());
            let (slew, delay) = (SLEW_PER_DELAY as f32 * delay, f64::from(delay));
            match parameters.is_plain {
                true => self.toggle::<true>(index, output, old, (goal, slew), delay),
                false => self.toggle_any(index, &mut output.reborrow(), old, (goal, slew), delay),
            }
        }
    }

    fn can_sleep(&self, _: InvolutionId, _: Context<'_>, _: f32) -> bool {
        true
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
        let Arrival { old, change, delay } = Arrival::take(output);
        self.toggle_any(index, output, old, (change.value, change.slew), delay);
    }
}
