//! Verilog's two delay rules. Neither has any state beyond the pending changes.

use super::GateModel;
use super::arc_delay::{GoalChange, evaluate_function, held_level};
use super::nets::WireDelay;
use crate::circuit::TableId;
use crate::kernel::scheduler::{Context, InputChange, Output, Pending};

/// A new output value cancels the pending one, so a pulse shorter than the delay vanishes.
pub(super) struct Inertial;

/// Every pulse passes, unless its second edge overtakes its first.
pub(super) struct Transport;

/// The scheduler's fast path for path delays, and behind it the model of the cell or of the wire.
pub(super) struct FixedPaths;

impl Inertial {
    #[inline]
    pub(super) fn schedule(output: &mut Output<'_>, goal: GoalChange) {
        schedule_with(output, goal, |output, change| {
            let was_pending = output.context().due().is_some();
            output.cancel_all();
            if change.value != output.context().value() {
                output.append(change);
            }
            was_pending
        });
    }
}

impl Transport {
    #[inline]
    pub(super) fn schedule(output: &mut Output<'_>, goal: GoalChange) {
        schedule_with(output, goal, |output, change| output.transport(change));
    }
}

/// `rule` schedules the change, and tells whether that cancelled another.
#[inline(always)]
fn schedule_with(output: &mut Output<'_>, goal: GoalChange, rule: impl Fn(&mut Output<'_>, Pending) -> bool) {
    let (GoalChange { old, new, arc }, delay) = (goal, goal.arc.delay.max(0.0));
    // The energy model's RC reaches the threshold ln 2 time constants after its driver switches.
    output.log_switch(delay - output.spec().switch_to_crossing(), new, arc.cause);
    let change = Pending { time: output.context().at(delay), value: new, slew: arc.slew };
    if rule(output, change) && old.known().and(new.known()).is_some() {
        output.log_cancelled_edge(|| None);
    }
}

impl GateModel<()> for Inertial {
    fn on_inputs(&mut self, (): (), output: &mut Output<'_>, change: InputChange) {
        if let Some(goal) = evaluate_function(output, change, held_level(output.context(), 0.0)) {
            Self::schedule(output, goal);
        }
    }

    fn can_sleep(&self, (): (), _: Context<'_>, _: f32) -> bool {
        true
    }
}

/// The scheduler's fast path for fixed delays.
impl GateModel<TableId> for Inertial {
    fn on_inputs(&mut self, table: TableId, output: &mut Output<'_>, _: InputChange) {
        output.evaluate_fixed_inertial(table);
    }

    #[inline(always)]
    fn evaluate(&mut self, table: TableId, output: &mut Output<'_>) {
        output.evaluate_fixed_inertial(table);
    }
}

impl GateModel<TableId> for FixedPaths {
    fn on_inputs(&mut self, _: TableId, output: &mut Output<'_>, change: InputChange) {
        output.beside_fixed_paths(|output| Self::decide(output, change));
    }

    #[inline(always)]
    fn evaluate(&mut self, table: TableId, output: &mut Output<'_>) {
        if !output.evaluate_fixed_paths(table) {
            Self::evaluate_by_model(&mut output.reborrow());
        }
    }
}

impl FixedPaths {
    #[cold]
    fn evaluate_by_model(output: &mut Output<'_>) {
        output.beside_fixed_paths(|output| {
            output.latch_inputs().into_iter().for_each(|change| Self::decide(output, change))
        });
    }

    fn decide(output: &mut Output<'_>, change: InputChange) {
        match output.spec().node {
            Some(_) => Inertial.on_inputs((), output, change),
            None => WireDelay.on_inputs((), output, change),
        }
    }
}

impl GateModel<()> for Transport {
    fn on_inputs(&mut self, (): (), output: &mut Output<'_>, change: InputChange) {
        if let Some(goal) = evaluate_function(output, change, output.context().goal()) {
            Self::schedule(output, goal);
        }
    }

    fn can_sleep(&self, (): (), _: Context<'_>, _: f32) -> bool {
        true
    }
}
