//! An analog state cannot be X or Z. While its output is either, a hybrid gate works as a digital one.

use involute_base::logic::Logic;

use super::arc_delay::{GoalChange, change_goal, held_level};
use super::inertial::Inertial;
use crate::kernel::scheduler::{Context, InputChange, Output};

/// How a hybrid gate must handle the present input change.
pub(super) enum Mode {
    Analog,
    /// The output is known again, and the analog state must first be put at rest.
    AnalogAgain,
    /// The output is or becomes unknown. If the goal has changed, it must be scheduled with the arc's delay.
    Digital(Option<GoalChange>),
}

/// Whether a hybrid gate works as a digital one at present.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fallback {
    pub(super) is_active: bool,
}

impl Fallback {
    pub(super) fn at_rest(gate: Context<'_>) -> Self {
        Self { is_active: gate.value().known().is_none() }
    }

    /// `present` is the output that the gate keeps if its inputs do not decide one.
    #[inline]
    pub(super) fn choose(&mut self, output: &mut Output<'_>, change: InputChange, present: Logic) -> Mode {
        let kept = if self.is_active { held_level(output.context(), 0.0) } else { present };
        let goal = output.node().function.eval(output.context().latched_inputs(), kept);
        let is_unknown = present.known().and(goal.known()).is_none();
        match (std::mem::replace(&mut self.is_active, is_unknown), is_unknown) {
            (_, true) => Mode::Digital(change_goal(output, change, goal)),
            (false, false) => Mode::Analog,
            (true, false) => {
                output.set_goal(present);
                Mode::AnalogAgain
            }
        }
    }

    /// As [`choose`](Self::choose), and the digital mode follows the inertial rule, so nothing is left to schedule.
    #[inline]
    pub(super) fn choose_inertial(&mut self, output: &mut Output<'_>, change: InputChange) -> Mode {
        let mode = self.choose(output, change, output.context().value());
        match mode {
            Mode::Digital(Some(goal)) => Inertial::schedule(output, goal),
            Mode::AnalogAgain => output.cancel_all(),
            Mode::Digital(None) | Mode::Analog => {}
        }
        mode
    }
}
