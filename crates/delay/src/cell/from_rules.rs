//! The cells that production rules make: one for each different set of rules on a node.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};
use involute_base::units::{Fs, to_ps};

use super::arcs::{Arcs, TimingArc, Transition};
use super::truth::{TruthTable, value_at};
use super::{Arbiter, Cell, GENERIC_PIN_LOAD, Node, Pulls, expression_node};

/// One rule, over the numbers of its cell's inputs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Drive {
    pub guard: Expr<usize>,
    pub rises: bool,
    pub weak: bool,
    pub delay: Fs,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum RuleCell {
    Node {
        inputs: usize,
        drives: Vec<Drive>,
    },
    /// Passes two nodes on, but never both at `level`. Only the edges to that level have the delay.
    Exclusion {
        level: bool,
        delay: Fs,
    },
}

impl RuleCell {
    /// The names of its outputs and of its inputs.
    pub fn pins(&self) -> [Vec<String>; 2] {
        let (outputs, inputs) = if let Self::Node { inputs, .. } = self { (1, *inputs) } else { (2, 2) };
        [('Y', outputs), ('A', inputs)].map(|(letter, count)| (0..count).map(|pin| format!("{letter}{pin}")).collect())
    }

    pub(super) fn cell(&self) -> Cell {
        let [outputs, inputs] = self.pins();
        let (nodes, arbiter) = match *self {
            Self::Node { inputs, ref drives } => (vec![node(inputs, drives)], None),
            Self::Exclusion { level, delay } => {
                let is = |input, high| if high { Expr::Var(input) } else { Expr::Var(input).negated() };
                let grant = Expr::And(vec![is(0, level), is(1, !level)]);
                let drives = [(grant, level, delay), (is(0, !level), !level, 1)].map(|(guard, rises, delay)| Drive {
                    guard,
                    rises,
                    weak: false,
                    delay,
                });
                let side = |terminal| Node { terminal, inputs: vec![2 + terminal, 3 - terminal], ..node(2, &drives) };
                (vec![side(0), side(1)], Some(Arbiter { requesting: [level; 2], granting: level, two_phase: false }))
            }
        };
        Cell {
            load: outputs.iter().map(|_| [0.0; 2]).chain(inputs.iter().map(|_| [GENERIC_PIN_LOAD; 2])).collect(),
            capacitance: outputs.iter().map(|_| 0.0).chain(inputs.iter().map(|_| GENERIC_PIN_LOAD)).collect(),
            terminals: [outputs, inputs].concat(),
            nodes: nodes.into_iter().map(Arc::new).collect(),
            arbiter,
            ..Cell::default()
        }
    }
}

/// A node that no rule drives keeps its value, and one that rules of equal strength drive both ways is X.
fn node(inputs: usize, drives: &[Drive]) -> Node {
    let winners = |levels: u16| {
        let mut enabled: Vec<_> = drives.iter().filter(|drive| value_at(&drive.guard, levels) == Logic::High).collect();
        let any_strong = enabled.iter().any(|drive| !drive.weak);
        enabled.retain(|drive| drive.weak != any_strong);
        enabled
    };
    let winners: Vec<_> = (0..1 << inputs).map(winners).collect();
    let function = TruthTable::new(inputs, |levels| {
        winners[usize::from(levels)].iter().map(|drive| Logic::from(drive.rises)).reduce(Logic::merge)
    });
    let delay = |_, levels: u16, transition: Transition| {
        let towards = |drive: &Drive| (usize::from(drive.rises) == transition.side()).then_some(drive.delay);
        let fastest = winners[usize::from(levels)].iter().copied().filter_map(towards).min();
        fastest.or_else(|| drives.iter().filter_map(towards).min()).unwrap_or(drives[0].delay)
    };
    let arcs = Arcs::tabulate(inputs, inputs, delay, |&delay| TimingArc::fixed(to_ps(delay)));
    Node { pulls: Pulls::derive(&function, false, &arcs), arcs, ..expression_node(function) }
}
