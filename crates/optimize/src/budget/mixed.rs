//! Section V of the paper: delays that meet the early limits and leave the widest equal margin to the late ones.
//!
//! Its linear program has a row for each arc. This one has a row for each path that turns out to matter, and a
//! variable only for the nets on paths that are too early, so it stays small.

use involute_base::diagnostic::{Diagnostic, Result};
use microlp::{ComparisonOp, OptimizationDirection};

use super::slack::{Problem, SPENT};
use crate::dag::along;

/// The most violated paths that one round adds as rows, which keeps the linear program small.
const PATHS_PER_ROUND: usize = 2000;
/// The weight of added delay against margin in the objective: just enough to keep nets from getting needless delay.
const DELAY_PRICE: f64 = 1e-7;

/// `sum of delays + slope * margin <= bound` for a late path, `sum of delays >= bound` for an early one.
struct Row {
    nets: Vec<usize>,
    is_late: bool,
    bound: f64,
}

/// The delay of each net, and the margin if any late path bounds it.
pub(super) fn solve(late: &Problem, early: &Problem) -> Result<(Vec<f64>, Option<f64>)> {
    let (mut delays, mut margin) = (vec![0.0; late.net_count], late.uniform_margin());
    let (mut rows, most) = (Vec::new(), margin.unwrap_or(0.0));
    loop {
        let known = rows.len();
        rows.extend(broken_rows(early, false, |net| -delays[net]));
        rows.extend(broken_rows(late, true, |net| delays[net] + margin.unwrap_or(0.0)));
        if rows.len() == known {
            return Ok((delays, margin));
        }
        let widest = optimise(&rows, most, &mut delays).ok_or_else(|| {
            Diagnostic::new("no wire delays meet both the early and the late limits")
                .with_remedy("lengthen the period, or add buffers to the early paths that `involute timing` shows")
        })?;
        margin = margin.map(|_| widest);
    }
}

fn broken_rows(problem: &Problem, is_late: bool, added: impl Fn(usize) -> f64) -> Vec<Row> {
    let lengths = problem.lengths_with(added);
    let paths = problem.dag.longest(&lengths).covering_paths(problem.limit + SPENT / 2.0, PATHS_PER_ROUND);
    let row = |path: Vec<usize>| {
        let slack = problem.limit - along(&path, &problem.lengths);
        Row {
            nets: path.iter().filter_map(|&edge| problem.nets[edge]).collect(),
            is_late,
            bound: if is_late { slack } else { -slack },
        }
    };
    paths.into_iter().map(row).collect()
}

/// Returns the margin, or None if the rows contradict each other.
fn optimise(rows: &[Row], most_margin: f64, delays: &mut [f64]) -> Option<f64> {
    let mut program = microlp::Problem::new(OptimizationDirection::Maximize);
    let margin = program.add_var(1.0, (0.0, most_margin));
    let mut variables = vec![None; delays.len()];
    for &net in rows.iter().filter(|row| !row.is_late).flat_map(|row| &row.nets) {
        variables[net].get_or_insert_with(|| program.add_var(-DELAY_PRICE, (0.0, f64::INFINITY)));
    }
    for row in rows {
        let mut terms: Vec<_> = row.nets.iter().filter_map(|&net| Some((variables[net]?, 1.0))).collect();
        terms.extend(row.is_late.then_some((margin, row.nets.len() as f64)));
        program.add_constraint(&terms[..], if row.is_late { ComparisonOp::Le } else { ComparisonOp::Ge }, row.bound);
    }
    let solution = program.solve().ok()?.into_solution().ok()?;
    for (delay, variable) in delays.iter_mut().zip(variables) {
        *delay = variable.map_or(0.0, |variable| solution.var_value(variable).max(0.0));
    }
    Some(solution.var_value(margin))
}
