//! Hybrid gates from delay tables, which follow their inputs' ramps.
//!
//! An edge reaches the fanout when it crosses the threshold, but it acts from its start. So before an output changes,
//! the gate looks at its inputs' pending edges, and plans again if one of them has already begun.

mod energy;
pub(super) mod inputs;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::ramp::{Cause, Edge, Move, Strengths};

use self::inputs::{Edges, RampInputs, strengths};
use super::GateModel;
use super::unknown::{Fallback, Mode};
use crate::circuit::{Circuit, GateId, RampId};
use crate::kernel::scheduler::{Context, InputChange, Output, Pending, Runt};

/// A runt below this fraction of the supply is far under a transistor's threshold, and is not passed to the fanout.
const LEAST_RUNT: f32 = 0.1;

#[derive(Clone, Debug)]
struct State {
    inputs: RampInputs,
    /// The move that is due. Its time counts from the origin of `inputs`.
    planned: Move,
    /// How far the output had to go at the latest driver switch in the log, as a fraction of the supply.
    swing: f32,
    /// Whether `planned` relies on input edges that had not crossed yet.
    anticipates: bool,
}

#[derive(Clone)]
pub(super) struct Ramps {
    states: Vec<State>,
}

impl Ramps {
    pub(super) fn new(circuit: &Circuit) -> Self {
        Self { states: vec![State::new(RampInputs::default()); circuit.counts.ramps] }
    }
}

impl GateModel<RampId> for Ramps {
    fn reset(&mut self, index: RampId, output: &mut Output<'_>, inputs: Word) {
        let gate = output.context();
        let level = gate.value() == Logic::High;
        self.states[index] = State::new(RampInputs::at_rest(gate, inputs, level, Fallback::at_rest(gate)));
    }

    #[inline(always)]
    fn on_inputs(&mut self, index: RampId, output: &mut Output<'_>, change: InputChange) {
        if !self.states[index].inputs.keeps_goal(output.context()) {
            self.respond(index, &mut output.reborrow(), change);
        }
    }

    fn on_event(&mut self, index: RampId, output: &mut Output<'_>) {
        if self.states[index].inputs.fallback.is_active {
            return output.commit();
        }
        if output.context().is_dirty() {
            // An input has crossed in this very delta cycle. It is no longer pending, so it must be taken in first.
            self.evaluate(index, output);
            if output.context().due() != Some(output.now()) || self.states[index].inputs.fallback.is_active {
                return;
            }
        }
        self.states[index].fire(output);
    }

    #[inline]
    fn replan(&mut self, index: RampId, output: &mut Output<'_>) {
        let state = &mut self.states[index];
        if !state.inputs.fallback.is_active {
            state.count_from(output.now());
            state.plan(output, &strengths(output));
        }
    }

    fn on_runt(&mut self, index: RampId, output: &mut Output<'_>, source: GateId, mask: u16, runt: Runt) {
        let state = &mut self.states[index];
        if state.inputs.feels_runts(output.context()) {
            let strengths = strengths(output);
            state.count_from(output.now());
            state.inputs.add_runt(output.context(), &strengths, mask, runt);
            if source != output.context().id() {
                state.plan(output, &strengths);
                output.notify_victims();
            }
        }
    }

    fn voltage(&self, index: RampId, gate: Context<'_>) -> f64 {
        let inputs = &self.states[index].inputs;
        if inputs.fallback.is_active {
            return gate.edge_voltage(gate.now(), 0.0);
        }
        let strengths = gate.circuit().strengths(gate.spec(), gate.scale());
        let (mut begun, time) = (Edges::new(), to_ps(gate.now() - inputs.origin()));
        inputs.collect_begun_edges(gate, &strengths, time, &mut begun);
        let voltage = inputs.channel.voltage(&strengths, &begun, time);
        let gain = strengths.gain(inputs.channel.final_levels(), gate.goal() == Logic::High);
        (0.5 + (voltage - 0.5) * gain).clamp(0.0, 1.0)
    }
}

impl Ramps {
    #[inline(never)]
    fn respond(&mut self, index: RampId, output: &mut Output<'_>, change: InputChange) {
        match self.states[index].inputs.fallback.choose_inertial(output, change) {
            Mode::Digital(_) => return,
            Mode::AnalogAgain => self.reset(index, output, change.old),
            Mode::Analog => {}
        }
        let (state, strengths) = (&mut self.states[index], strengths(output));
        state.count_from(output.now());
        if state.inputs.add_change(output, &strengths, change) {
            state.plan(output, &strengths);
            output.notify_victims();
        }
    }
}

impl State {
    fn new(inputs: RampInputs) -> Self {
        let planned = Move { time: 0.0, duration: 0.0, departure: 0.0, peak: None, slew: 0.0, cause: Cause::default() };
        Self { inputs, planned, swing: 0.0, anticipates: false }
    }

    #[inline]
    fn count_from(&mut self, time: Fs) {
        self.planned.time -= self.inputs.count_from(time);
    }

    /// Schedules the next move from the edges that have crossed. Times must count from now.
    #[inline]
    fn plan(&mut self, output: &mut Output<'_>, strengths: &Strengths<'_>) {
        match self.next_move(output.context(), strengths, &[]) {
            Some(planned) => self.schedule(output, strengths, planned, output.context().at(planned.time), false),
            None => output.cancel_last(),
        }
    }

    /// The next move, with the aggressors' edges and the input edges that have `begun`.
    #[inline]
    fn next_move(&mut self, gate: Context<'_>, strengths: &Strengths<'_>, begun: &[Edge]) -> Option<Move> {
        let channel = &mut self.inputs.channel;
        let undisturbed = channel.next_move(strengths, begun, 0.0)?;
        if !gate.is_coupled() {
            return Some(undisturbed);
        }
        // Aggressors move only the cell's last stage, so their push is referred back through its gain.
        let rising = gate.value() == Logic::Low;
        let gain = strengths.gain(channel.final_levels(), rising);
        match gate.aggressor_push(rising, undisturbed.time, undisturbed.slew.into()) / gain {
            0.0 => Some(undisturbed),
            push => channel.next_move(strengths, begun, push),
        }
    }

    #[inline]
    fn schedule(
        &mut self,
        output: &mut Output<'_>,
        strengths: &Strengths<'_>,
        planned: Move,
        due: Fs,
        anticipates: bool,
    ) {
        (self.planned, self.anticipates) = (planned, anticipates);
        let mut value = output.context().value();
        if planned.peak.is_none() {
            value = !value;
        } else {
            output.plan_runt(self.planned_runt(output.context(), strengths));
        }
        output.replace_next(Pending { time: due.max(output.now() + 1), value, slew: planned.slew });
    }

    fn fire(&mut self, output: &mut Output<'_>) {
        let strengths = strengths(output);
        self.count_from(output.now());
        if !self.confirm_plan(output, &strengths) {
            return;
        }
        let done = self.planned;
        self.log_move(output, &strengths, &done);
        self.inputs.channel.commit(&done);
        if done.peak.is_none() {
            output.commit();
        } else if let Some(runt) = self.planned_runt(output.context(), &strengths) {
            return output.pass_runt(runt);
        } else {
            output.cancel_last();
        }
        self.plan(output, &strengths);
        if output.context().due().is_some() {
            output.notify_victims();
        }
    }

    /// Checks the move that is due against the input edges that have begun. Returns whether it happens now; otherwise
    /// it has been postponed or cancelled.
    #[inline]
    fn confirm_plan(&mut self, output: &mut Output<'_>, strengths: &Strengths<'_>) -> bool {
        let (gate, mut begun) = (output.context(), Edges::new());
        let first_crossing = self.inputs.collect_begun_edges(gate, strengths, 0.0, &mut begun);
        if first_crossing.is_none() && !self.anticipates {
            return true;
        }
        match (self.next_move(gate, strengths, &begun), first_crossing) {
            (None, None) => output.cancel_last(),
            (Some(planned @ Move { peak: None, .. }), _) | (Some(planned), None) => {
                let due = gate.at(planned.time);
                if due <= gate.now() {
                    self.planned = planned;
                    output.replace_next(Pending { time: gate.now(), value: !gate.value(), slew: planned.slew });
                    return true;
                }
                self.schedule(output, strengths, planned, due, first_crossing.is_some());
            }
            // The edge that turns the output back may still move, so nothing is final until it has crossed.
            (turned_back, Some(crossing)) => {
                let planned = turned_back.unwrap_or(Move { peak: Some(0.0), ..self.planned });
                self.schedule(output, strengths, planned, crossing + 1, true);
            }
        }
        false
    }

    /// A distance from the rail at the cell's output, from that in a channel which stands for several stages.
    #[inline]
    fn at_output(&self, gate: Context<'_>, strengths: &Strengths<'_>, distance: f32) -> f32 {
        let gain = strengths.gain(self.inputs.channel.final_levels(), gate.value() == Logic::Low);
        (0.5 - (0.5 - distance) * gain as f32).max(0.0)
    }

    /// None unless the planned move is a runt that the fanout can feel.
    fn planned_runt(&self, gate: Context<'_>, strengths: &Strengths<'_>) -> Option<Runt> {
        let Move { time, peak, slew, .. } = self.planned;
        let peak = self.at_output(gate, strengths, peak?);
        let shortfall = f64::from((0.5 - peak) * slew) / SLEW_PER_RAMP;
        (peak > LEAST_RUNT).then_some(Runt { origin: self.inputs.origin(), offset: time, shortfall, slew })
    }
}
