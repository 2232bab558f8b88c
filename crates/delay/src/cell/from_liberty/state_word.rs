//! The bits that one output depends on, and Liberty's functions and tables restated over them.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};
use involute_formats::liberty::{Function, InternalPower, Sense, Table, Timing, TimingKind};

use super::supplies::summed_over_supplies;
use crate::cell::arcs::{Entry, SLEW_PER_DELAY, Transition, mapped};
use crate::cell::truth::{TruthTable, value_at};

/// The names of the bits of a state word.
#[derive(Default)]
pub(super) struct StateWord {
    pub(super) inputs: Vec<String>,
    pub(super) variables: Vec<String>,
}

impl StateWord {
    pub(super) fn bits(&self) -> usize {
        self.inputs.len() + self.variables.len()
    }

    pub(super) fn bit(&self, name: &str) -> Option<usize> {
        self.inputs.iter().chain(&self.variables).position(|known| known == name)
    }

    pub(super) fn link(&self, function: &Function) -> Expr<usize> {
        self.link_with(function, "", Logic::X)
    }

    /// Takes `fixed` as `value`, and other names without a bit as X.
    fn link_with(&self, function: &Function, fixed: &str, value: Logic) -> Expr<usize> {
        let constant = |name: &str| Expr::Const(if name == fixed { value } else { Logic::X });
        function.replaced(|name| self.bit(name).map_or_else(|| constant(name), Expr::Var))
    }

    pub(super) fn holding_table(&self, function: &Function, output: &str) -> TruthTable {
        let cases = [Logic::Low, Logic::High].map(|value| self.link_with(function, output, value));
        TruthTable::new(self.bits(), |levels| match cases.each_ref().map(|case| value_at(case, levels)) {
            [Logic::Low, Logic::High] => None,
            [a, b] => Some(a.merge(b)),
        })
    }

    pub(super) fn timing_entries(&self, timing: &Timing) -> Vec<Entry<[Arc<Table>; 2]>> {
        let entry = |rising: bool| {
            let by_sense = match timing.sense {
                Some(Sense::Positive) => Some(rising),
                Some(Sense::Negative) => Some(!rising),
                _ => None,
            };
            let (transition, input_level) = match timing.kind {
                TimingKind::Combinational | TimingKind::Preset | TimingKind::Clear => {
                    (Transition::to(rising), by_sense)
                }
                TimingKind::Edge { rising: edge } => (Transition::to(rising), Some(edge)),
                TimingKind::ThreeStateEnable => (Transition::to(rising), None),
                TimingKind::ThreeStateDisable => (if rising { Transition::LowToZ } else { Transition::HighToZ }, None),
                _ => return None,
            };
            let delay = timing.delay.to(rising).clone()?;
            let slew =
                timing.slew.to(rising).clone().unwrap_or_else(|| mapped(&delay, |_, _, delay| SLEW_PER_DELAY * delay));
            let when = timing.when.as_ref().map(|when| self.link(when));
            Some(Entry {
                input: self.bit(&timing.related_pin),
                input_level,
                transition,
                when,
                data: [delay, slew].map(Arc::new),
            })
        };
        [false, true].into_iter().filter_map(entry).collect()
    }

    pub(super) fn energy_entries(&self, powers: &[InternalPower]) -> Vec<Entry<Arc<Table>>> {
        let entry = |power: &InternalPower, rising: bool| {
            Some(Entry {
                input: power.related_pin.as_ref().and_then(|pin| self.bit(pin)),
                input_level: None,
                transition: Transition::to(rising),
                when: power.when.as_ref().map(|when| self.link(when)),
                data: Arc::new(power.energy.to(rising).clone()?),
            })
        };
        summed_over_supplies(powers)
            .iter()
            .flat_map(|power| [entry(power, false), entry(power, true)])
            .flatten()
            .collect()
    }
}
