//! The channel of a ramp gate on which several edges act, and the moves that it plans.
//!
//! An edge reaches the fanout when it crosses the threshold, but it acts from its start. So before an output changes,
//! the gate looks at its inputs' pending edges, and plans again if one of them has already begun.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::numeric::greater;
use involute_delay::channel::ramp::{Edge, Move, Strengths};

use super::inputs::{Edges, RampInputs};
use crate::circuit::Stage;
use crate::kernel::scheduler::{Context, Output, Pending, Runt};

/// A runt below this fraction of the supply is far under a transistor's threshold, and is not passed to the fanout.
const LEAST_RUNT: f32 = 0.1;

#[derive(Clone, Debug, Default)]
pub(super) struct State {
    pub(super) inputs: RampInputs,
    /// The move that is due. Its time counts from the origin of `inputs`.
    pub(super) planned: Move,
    /// How far the output had to go at the latest driver switch in the log, as a fraction of the supply. It is 0 if
    /// there has been none since the gate was at rest.
    pub(super) swing: f32,
    /// Whether `planned` relies on input edges that had not crossed yet.
    pub(super) anticipates: bool,
}

/// Tells the victims if the gate's next event is no longer the one that it had `before`.
#[inline(always)]
pub(super) fn notify_of_change(output: &mut Output<'_>, before: Option<Pending>) {
    if output.context().pending() != before {
        output.notify_victims();
    }
}

impl State {
    #[inline(always)]
    pub(super) fn count_from(&mut self, time: Fs) {
        self.planned.time -= self.inputs.count_from(time);
    }

    /// Schedules the next move from the edges that have crossed. Times must count from now.
    #[inline(always)]
    pub(super) fn plan(&mut self, output: &mut Output<'_>, strengths: &Strengths<'_>) {
        match self.next_move(output.context(), strengths, &[]) {
            Some(planned) => self.schedule(output, strengths, planned, output.context().at(planned.time), false),
            None => output.cancel_last(),
        }
    }

    /// For the rarer uses, which need no copy of the code.
    #[inline(never)]
    pub(super) fn plan_again(&mut self, output: &mut Output<'_>, stage: &Stage<'_>) {
        self.plan(output, &stage.strengths);
    }

    /// The next move, with the aggressors' edges and the input edges that have `begun`.
    #[inline(always)]
    fn next_move(&mut self, gate: Context<'_>, strengths: &Strengths<'_>, begun: &[Edge]) -> Option<Move> {
        let channel = &mut self.inputs.channel;
        let undisturbed = channel.next_move(strengths, begun, 0.0)?;
        if !gate.is_coupled() {
            return Some(undisturbed);
        }
        let rising = gate.value() == Logic::Low;
        match gate.aggressor_push(rising, undisturbed.time, undisturbed.slew.into()) {
            0.0 => Some(undisturbed),
            // Aggressors move only the cell's last stage, so their push is referred back through its gain.
            push => channel.next_move(strengths, begun, push / strengths.gain(channel.final_levels(), rising)),
        }
    }

    #[inline(always)]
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

    #[inline(always)]
    pub(super) fn fire(&mut self, output: &mut Output<'_>) {
        let output = &mut output.reborrow();
        let stage = output.stage();
        let strengths = &stage.strengths;
        let may_change = self.anticipates || RampInputs::expects_edges(output.context());
        if may_change && !self.confirm_plan(&mut output.reborrow(), &stage) {
            return;
        }
        let done = self.planned;
        self.log_move(output, strengths, &done);
        self.inputs.channel.commit(&done);
        if done.peak.is_none() {
            output.commit();
        } else if let Some(runt) = self.planned_runt(output.context(), strengths) {
            return output.pass_runt(runt);
        } else {
            output.cancel_last();
        }
        if !self.inputs.channel.comes_to_rest(strengths) {
            self.plan_again(&mut output.reborrow(), &stage);
            notify_of_change(output, None);
        }
    }

    /// Checks the move that is due against the input edges that have begun. Returns whether it happens now; otherwise
    /// it has been postponed or cancelled.
    #[inline(never)]
    fn confirm_plan(&mut self, output: &mut Output<'_>, stage: &Stage<'_>) -> bool {
        let (gate, strengths, mut begun) = (output.context(), &stage.strengths, Edges::new());
        let first_crossing = self.inputs.collect_begun_edges(gate, stage, 0.0, &mut begun);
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
    pub(super) fn at_output(&self, gate: Context<'_>, strengths: &Strengths<'_>, distance: f32) -> f32 {
        let gain = strengths.gain(self.inputs.channel.final_levels(), gate.value() == Logic::Low);
        greater(0.5 - (0.5 - distance) * gain as f32, 0.0)
    }

    /// None unless the planned move is a runt that the fanout can feel.
    fn planned_runt(&self, gate: Context<'_>, strengths: &Strengths<'_>) -> Option<Runt> {
        let Move { time, peak, slew, .. } = self.planned;
        let peak = self.at_output(gate, strengths, peak?);
        let shortfall = f64::from((0.5 - peak) * slew) / SLEW_PER_RAMP;
        (peak > LEAST_RUNT).then_some(Runt { origin: self.inputs.origin(), offset: time, shortfall, slew })
    }
}
