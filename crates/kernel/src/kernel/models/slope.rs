//! Hybrid gates that are known only by a rise and a fall delay.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs, to_ps};
use involute_delay::cell::arcs::SLEW_PER_DELAY;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::Cause;
use involute_delay::channel::slope::{PURE_DELAY_PART, Slope};

use super::GateModel;
use super::unknown::{Fallback, Mode};
use crate::circuit::{Circuit, SlopeId};
use crate::kernel::scheduler::{Context, InputChange, Output, Pending};

/// In ps. It keeps the speed of a gate with one zero delay finite.
const LEAST_HALF_SWING: f64 = 1e-6;

/// The number of ones in six bits. Baseline x86-64 has no instruction for it.
const POPULATION_COUNT: [u8; 64] = {
    let (mut counts, mut levels) = ([0; 64], 0);
    while levels < 64 {
        counts[levels] = (levels as u8).count_ones() as u8;
        levels += 1;
    }
    counts
};

#[derive(Clone, Copy, Debug)]
struct State {
    channel: Slope,
    changed_at: Fs,
    /// When the voltage reaches the threshold, before the pure delay. It is past if the voltage is not heading there.
    crossing: Fs,
    fallback: Fallback,
}

#[derive(Clone)]
pub(super) struct Slopes {
    states: Vec<State>,
}

impl State {
    fn at_rest(level: bool, now: Fs, fallback: Fallback) -> Self {
        Self { channel: Slope::at_rest(level), changed_at: now, crossing: 0, fallback }
    }

    /// Plans the next edge from the latched inputs, which had the levels `old`, and from the aggressors' edges.
    #[inline(always)]
    fn update(&mut self, output: &mut Output<'_>, old: u16) {
        let (gate, node) = (output.context(), output.node());
        let (now, levels, delays) = (gate.now(), gate.latched_inputs().levels(), gate.scale());
        let goal = node.function.entries()[usize::from(levels)].unwrap_or(gate.goal());
        let (rising, reverses) = (goal == Logic::High, output.set_goal(goal) != goal);
        let (delay, pure_delay) =
            (f64::from(delays[usize::from(rising)]), PURE_DELAY_PART * f64::from(delays[0].min(delays[1])));
        let slowdown = node.pulls.relative_half_swing(levels);
        let half_swing = ((delay - pure_delay) * slowdown).max(LEAST_HALF_SWING);
        let elapsed = to_ps(now - std::mem::replace(&mut self.changed_at, now));
        let ones = |levels: u16| i32::from(POPULATION_COUNT[usize::from(levels & 63)]);
        self.channel.change(elapsed, rising, half_swing, ones(levels) - ones(old), f64::from(delays[0] + delays[1]));
        let was_approaching = std::mem::take(&mut self.crossing) > now;
        if was_approaching {
            output.cancel_last();
        }
        if reverses {
            let pin = ((old ^ levels).trailing_zeros() as usize).min(node.inputs.len() - 1);
            output.set_cause(output.context().pins()[pin].source);
            output.log_switch(pure_delay, goal, Cause::default());
            if was_approaching {
                output.log_cancelled_edge(|| Some(self.channel.distance(0.0) as f32));
            }
        }
        if reverses != was_approaching {
            let (mut time, slew) = (self.channel.time_to_threshold(0.0), SLEW_PER_DELAY * delay * slowdown);
            if output.context().is_coupled() {
                time = self.channel.time_to_threshold(output.context().aggressor_push(rising, time + pure_delay, slew));
            }
            self.crossing = now + to_fs(time);
            output.append_silently(Pending {
                time: output.context().at(time + pure_delay),
                value: goal,
                slew: slew as f32,
            });
        }
    }
}

impl Slopes {
    pub(super) fn new(circuit: &Circuit) -> Self {
        Self { states: vec![State::at_rest(false, 0, Fallback::default()); circuit.counts.slopes] }
    }
}

impl GateModel<SlopeId> for Slopes {
    fn reset(&mut self, index: SlopeId, output: &mut Output<'_>, _: Word) {
        let gate = output.context();
        self.states[index] = State::at_rest(gate.value() == Logic::High, gate.now(), Fallback::at_rest(gate));
    }

    #[inline(never)]
    fn on_inputs(&mut self, index: SlopeId, output: &mut Output<'_>, change: InputChange) {
        match self.states[index].fallback.choose_inertial(output, change) {
            Mode::Digital(_) => return,
            Mode::AnalogAgain => self.reset(index, output, change.old),
            Mode::Analog => {}
        }
        self.states[index].update(output, change.old.levels());
        output.notify_victims();
    }

    /// A gate with known inputs and no victims needs only the update.
    #[inline(always)]
    fn evaluate(&mut self, index: SlopeId, output: &mut Output<'_>) {
        let (state, gate) = (&mut self.states[index], output.context());
        if gate.inputs().unknown == 0 && !gate.is_coupled() && !state.fallback.is_active {
            let old = output.latch_combinational_inputs();
            state.update(output, old.levels());
        } else if let Some(change) = output.latch_inputs() {
            self.on_inputs(index, &mut output.reborrow(), change);
        }
    }

    fn replan(&mut self, index: SlopeId, output: &mut Output<'_>) {
        if !self.states[index].fallback.is_active {
            self.states[index].update(output, output.context().latched_inputs().levels());
        }
    }

    fn voltage(&self, index: SlopeId, gate: Context<'_>) -> f64 {
        let State { channel, changed_at, fallback, .. } = &self.states[index];
        if fallback.is_active {
            return gate.edge_voltage(gate.now(), 0.0);
        }
        (f64::from(gate.goal() == Logic::High) - channel.distance(to_ps(gate.now() - changed_at))).abs()
    }
}
