//! Path delays and checks as an SDF or a `specify` block states them: which of them a transition takes.

use involute_base::logic::{Expr, Logic};
use involute_design::annotation::Arc;
use involute_formats::liberty::Table;
use involute_formats::sdf::{self, Condition, Delay};
use smallvec::SmallVec;

use super::arcs::Transition;
use super::truth::TruthTable;
use super::{Check, CheckEvent, CheckKind, Terminal};

/// One input's change at one output.
#[derive(Clone, Copy)]
pub struct Change<'a> {
    pub function: &'a TruthTable,
    /// The pin of each of the function's inputs.
    pub pins: &'a [usize],
    pub input: usize,
    /// After the change.
    pub levels: u16,
    pub transition: Transition,
}

impl Change<'_> {
    /// The paths that are active and have a value for the transition, in their order.
    pub fn active<'p>(self, paths: &[&'p Arc]) -> impl Iterator<Item = (&'p Arc, Delay)> {
        let has_condition = paths.iter().any(|path| self.fits(path) && matches!(path.condition, Condition::When(_)));
        let active = paths
            .iter()
            .filter(move |path| self.fits(path) && !(has_condition && path.condition == Condition::Otherwise));
        active.filter_map(move |&path| Some((path, self.delay_of(&path.delays)?)))
    }

    /// The SDF's delay: the least among the conditions that hold, as in Verilog, or else that of the most specific path.
    pub fn annotated_delay(self, paths: &[&Arc]) -> Option<Delay> {
        let mut conditions = SmallVec::<[&Condition<usize>; 4]>::new();
        let mut least: Option<Delay> = None;
        for (path, delay) in self.active(paths) {
            if least.is_some() && !matches!(path.condition, Condition::When(_)) {
                break;
            } else if !conditions.contains(&&path.condition) {
                conditions.push(&path.condition);
                least = least.filter(|least| least.time() <= delay.time()).or(Some(delay));
            }
        }
        least
    }

    /// Whether the function gives this transition for the change.
    pub fn can_happen(self) -> bool {
        let level = Some((self.transition == Transition::Rise).into());
        self.entry(self.levels) == level && self.entry(self.levels ^ 1 << self.input) != level
    }

    fn entry(self, levels: u16) -> Option<Logic> {
        self.function.entries().get(usize::from(levels)).copied().flatten()
    }

    fn fits(self, path: &Arc) -> bool {
        let is_high = |bit: usize| self.levels >> bit & 1 == 1;
        let level =
            |pin: &usize| self.pins.iter().position(|known| known == pin).map_or(Logic::X, |bit| is_high(bit).into());
        path.input.is_none_or(|pin| self.pins.get(self.input) == Some(&pin))
            && path.edge.is_none_or(|rising| rising == is_high(self.input))
            // As in Verilog, a condition that is unknown holds.
            && !matches!(&path.condition, Condition::When(condition) if condition.eval(&level) == Logic::Low)
    }

    /// Where a level is reached both from Z and from the other level, each delay stands in for the other.
    fn delay_of(self, delays: &sdf::Delays) -> Option<Delay> {
        let mut choices = match self.transition {
            Transition::Fall => [sdf::Transition::Fall, sdf::Transition::ZToLow],
            Transition::Rise => [sdf::Transition::Rise, sdf::Transition::ZToHigh],
            Transition::LowToZ => [sdf::Transition::LowToZ; 2],
            Transition::HighToZ => [sdf::Transition::HighToZ; 2],
        };
        choices.rotate_left(usize::from(self.entry(self.levels ^ 1 << self.input) == Some(Logic::Z)));
        choices.into_iter().find_map(|choice| delays.get(choice))
    }
}

/// A check for each edge of the constrained pin that it limits. `terminal` finds a pin among the cell's terminals.
pub fn checks_by_edge(check: &sdf::Check<usize>, terminal: impl Fn(usize) -> Option<Terminal>) -> [Option<Check>; 2] {
    let event = |event: &sdf::Event<usize>, rising| {
        let moved = |&pin: &usize| terminal(pin).map_or(Expr::Const(Logic::X), Expr::Var);
        let when = event.condition.as_ref().map(|condition| condition.replaced(moved));
        Some(CheckEvent { pin: terminal(event.pin)?, rising, when })
    };
    [false, true].map(|rising| {
        let constrained =
            event(&check.constrained, Some(rising)).filter(|_| check.constrained.edge != Some(!rising))?;
        let (clock, data) = match &check.reference {
            Some(clock) => (event(clock, clock.edge)?, constrained),
            None => {
                let rising = Some(rising != (check.kind == CheckKind::Width));
                let end = CheckEvent { pin: constrained.pin, rising, when: None };
                (constrained, end)
            }
        };
        Some(Check { kind: check.kind, clock, data, limit: Table::constant(check.limit).into() })
    })
}
