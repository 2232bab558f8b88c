//! Four of five input edges find their gate at rest, and have it to themselves. Such an edge has the table's delay, or
//! does nothing, so it is only noted. The channel gets it if something else comes while it acts.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::Cause;
use involute_device::prefetch::prefetch_value;

use super::energy::log_lone_edge;
use super::inputs::lead;
use super::{Phase, Ramps, Record, State};
use crate::circuit::GateId;
use crate::kernel::scheduler::{Context, MissedEdge, Output, Pending};

/// An edge has ended after this many of its slews and so many of the gate's longest delays: if it left the output as it
/// was, and if it turned it.
const SLEWS_TO_REST: f32 = 2.5;
const DELAYS_TO_REST: [f32; 2] = [2.0, 6.0];

/// In ps. An output that crosses sooner after its input is left to the channel, which also knows crossings in the past.
const LEAST_DELAY: f64 = 0.01;

/// Of a larger fanout, the first would have left the cache before the last is needed.
const PREFETCHED_SINKS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct LoneEdge {
    /// At its driver.
    time: Fs,
    slew: f32,
    /// For an edge that turns the output: for how long that moves before it crosses, the aggressors' push, and the arc.
    moving: f32,
    push: f32,
    arc: u16,
    input: u8,
    effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Effect {
    None,
    /// The output's edge is scheduled.
    Turning,
    Turned,
}

impl LoneEdge {
    #[inline(always)]
    pub(super) fn idle(MissedEdge { input, time, slew }: MissedEdge) -> Self {
        Self { time, slew, moving: 0.0, push: 0.0, arc: 0, input: input as u8, effect: Effect::None }
    }

    /// Schedules the output's edge to `goal` for these `inputs`, and returns the gate that causes it. None, and nothing
    /// is done, if it would be due too soon.
    #[inline(always)]
    fn schedule(&mut self, output: &mut Output<'_>, inputs: Word, goal: Logic) -> Option<GateId> {
        let (gate, stage, input) = (output.context(), output.stage(), usize::from(self.input));
        let (pin, levels, rising) = (&stage.pins[input], inputs.levels() as u8, goal == Logic::High);
        let (rule, response) = stage.response(input, levels, pin.slew(self.slew));
        let wire_delay = f64::from(pin.wire_delay[usize::from(levels >> input & 1)]);
        let (mut delay, mut slew) = (response.delay + wire_delay - to_ps(gate.now() - self.time), response.slew);
        let (mut moving, gain) = (response.time_to_threshold(), stage.strengths.gain(levels, rising));
        let push = if gate.is_coupled() { (gate.aggressor_push(rising, delay, slew) / gain) as f32 } else { 0.0 };
        if push != 0.0 {
            let (later, slowdown) = response.pushed(&stage.strengths, push.into());
            (delay, moving, slew) = (delay + later, moving + later, slew * slowdown);
        }
        if delay < LEAST_DELAY {
            return None;
        }
        *self = Self { moving: (moving / gain) as f32, push, arc: rule.arc, effect: Effect::Turning, ..*self };
        output.replace_next(Pending { time: gate.at(delay), value: goal, slew: slew as f32 });
        Some(pin.source)
    }

    /// Gives `state` what the channel would have made of the edge. `inputs` are those after it.
    #[inline(never)]
    pub(super) fn replay(self, gate: Context<'_>, inputs: Word, state: &mut State) {
        let (stage, has_turned) = (gate.circuit().stage(gate.spec(), gate.scale()), self.effect == Effect::Turned);
        let before = Word { high: inputs.levels() ^ 1 << self.input, unknown: 0 };
        state.inputs.reset(gate, (before, (gate.value() == Logic::High) != has_turned), self.time);
        state.inputs.add_first(&stage, self.input.into(), self.slew);
        (state.swing, state.anticipates) = (has_turned.into(), false);
        let channel = &mut state.inputs.channel;
        state.planned = channel.next_move(&stage.strengths, &[], self.push.into()).unwrap_or_default();
        if has_turned {
            channel.commit(&state.planned);
            channel.expect_rest(&stage.strengths);
        }
    }
}

impl Ramps {
    /// Whether a gate that has nothing scheduled would be at rest before an edge of this slew begins.
    #[inline(always)]
    pub(super) fn is_at_rest(
        &self,
        Record { phase, longest_delay, .. }: &Record,
        gate: Context<'_>,
        slew: f32,
    ) -> bool {
        let delay = longest_delay * gate.scale()[0];
        match *phase {
            Phase::Lone(edge) => {
                let acting =
                    SLEWS_TO_REST * edge.slew + DELAYS_TO_REST[usize::from(edge.effect != Effect::None)] * delay;
                to_ps(gate.now() - edge.time) > f64::from(acting) + lead(slew, 0.0)
            }
            Phase::Integrated(slot) => self.pool.has_rested(slot, gate.now(), lead(slew, 0.0)),
            Phase::AtRest | Phase::Digital => true,
        }
    }

    /// Takes in the new inputs if they leave an unknown output so, or bring one edge to a gate at rest. Returns false,
    /// and does nothing, otherwise.
    #[inline(always)]
    pub(super) fn evaluate_at_rest(&mut self, index: GateId, output: &mut Output<'_>) -> bool {
        let (gate, record) = (output.context(), &self.records[index]);
        let Some(function) = self.functions.get(record.function as usize).filter(|_| gate.due().is_none()) else {
            return false;
        };
        let (inputs, value) = (gate.inputs(), gate.value());
        let (goal, changed) = (function.eval(inputs, value), gate.latched_inputs().levels() ^ inputs.levels());
        if value.known().and(goal.known()).is_none() {
            let stays = goal == value && goal == gate.goal();
            if stays {
                output.latch_combinational_inputs();
            }
            return stays;
        } else if !changed.is_power_of_two() || gate.has_random_delay() {
            return false;
        }
        let input = changed.trailing_zeros() as usize;
        let mut edge = LoneEdge::idle(MissedEdge { input, time: gate.now(), slew: gate.changed_source(input).slew() });
        if !self.is_at_rest(record, gate, edge.slew)
            || (goal != value && !self.turn(&mut output.reborrow(), &mut edge, goal))
        {
            return false;
        }
        output.latch_combinational_inputs();
        self.set_phase(index, Phase::Lone(edge));
        true
    }

    /// Schedules the output's edge, and completes `edge`. Returns false, and does nothing, if the channel must do that.
    #[inline(never)]
    fn turn(&self, output: &mut Output<'_>, edge: &mut LoneEdge, goal: Logic) -> bool {
        let output = &mut output.reborrow();
        let gate = output.context();
        if gate.circuit().exceeds_cache() {
            gate.circuit().aggressors.prefetch(gate.id());
            gate.circuit().victims.prefetch(gate.id());
            gate.circuit().fanout.prefetch(gate.id());
        }
        let Some(source) = edge.schedule(output, output.context().inputs(), goal) else { return false };
        output.set_goal(goal);
        output.set_cause(source);
        output.notify_victims();
        let gate = output.context();
        for sink in gate.data_fanout().iter().take(if gate.circuit().exceeds_cache() { PREFETCHED_SINKS } else { 0 }) {
            gate.of(sink.gate).prefetch();
            self.records.get(sink.gate.index()).into_iter().for_each(prefetch_value);
        }
        true
    }

    /// Moves the output's edge for the aggressors' present edges. Returns false if the channel must do that.
    #[inline(always)]
    pub(super) fn replan_lone(&mut self, index: GateId, output: &mut Output<'_>) -> bool {
        let Phase::Lone(edge) = &mut self.records[index].phase else { return false };
        edge.schedule(output, output.context().latched_inputs(), output.context().goal()).is_some()
    }

    /// Makes the output's edge happen, unless an input's edge may have begun. Returns whether it did.
    #[inline(always)]
    pub(super) fn fire_lone(&mut self, index: GateId, output: &mut Output<'_>) -> bool {
        let (gate, record) = (output.context(), &mut self.records[index]);
        let (Phase::Lone(edge), Some(due)) = (&mut record.phase, gate.pending()) else { return false };
        let delay = f64::from(record.longest_delay * gate.scale()[0]);
        let may_have_begun = |source: Context<'_>| {
            source.may_move_after(gate.now())
                && source.pending().is_some_and(|it| to_ps(it.time - gate.now()) <= lead(it.slew, delay))
        };
        if gate.is_dirty() || gate.pins().iter().any(|input| may_have_begun(gate.of(input.source))) {
            return false;
        }
        edge.effect = Effect::Turned;
        let input_slew = gate.pins()[usize::from(edge.input)].slew(edge.slew);
        log_lone_edge(output, due, edge.moving, Cause { input_slew, arc: edge.arc });
        output.commit();
        true
    }
}
