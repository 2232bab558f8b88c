//! Closed-form step delays that tell near sinks from far ones.
//!
//! Ma, "RC Delay Metrics for Interconnect Optimization".

use std::f64::consts::LN_2;

use super::tree::Tree;
use super::{Series, Wire};
use crate::wire::moments::Response;

/// m₂/m₁², which is above 1 at a near node (4.28).
pub(super) fn nearness(series: &Series, node: usize) -> f64 {
    series.0[2][node] / series.0[1][node].powi(2)
}

/// Chapter 4, with (4.41) for a far node. Where its formulas have no answer, as for a single pole, D2M stands in.
pub(super) fn near_or_far(series: &Series, node: usize, farthest: usize) -> f64 {
    let delay = if nearness(series, node) > 1.0 + 1e-9 {
        near([1, 2, 3].map(|order| series.0[order][node]))
    } else {
        series.d2m(farthest) - (series.0[1][farthest] - series.0[1][node])
    };
    if delay > 0.0 && delay.is_finite() { delay } else { series.d2m(node) }
}

/// The fitted delay of two poles and a zero (4.29), corrected by the skewness (4.32) to (4.35).
fn near([first, second, third]: [f64; 3]) -> f64 {
    let slow = third / second;
    let fast = slow * ((first / second - second / third) / (1.0 / first - first / second)).abs();
    let sum = slow + fast;
    let delay = sum * fitted(1.0 - slow * fast / (sum * sum), 1.0 - first / sum);
    let skewness =
        (6.0 * third - 6.0 * first * second + 2.0 * first.powi(3)) / (2.0 * second - first * first).powf(1.5);
    if skewness > 2.35 { delay / (1.0 + 0.18952 * skewness - 0.435896) } else { delay }
}

/// Equations (4.20) to (4.27) and Table 4.1.
fn fitted(alpha: f64, beta: f64) -> f64 {
    let polynomial = |x: f64, factors: &[f64]| factors.iter().rfold(0.0, |sum, factor| sum * x + factor);
    // The fifth power looks like a misprint, but only it gives the errors of Table 4.5.
    let at_99 = polynomial(beta, &[0.2033, -1.0216, 1.8149, -1.3266, 0.3496])
        / polynomial(beta, &[0.2957, -1.1598, 2.2469, -3.0602, 0.0, 5.2896]);
    let at_85 =
        |x| polynomial(x, &[0.2816, 0.0667, -0.0787, 0.2551]) / polynomial(x, &[0.4336, -0.1127, 2.7311, 2.0998]);
    match alpha {
        0.99.. if beta <= 0.48 => at_99,
        0.99.. => LN_2 * (1.0 - alpha) / (beta * beta),
        0.85.. => {
            let exponent = match beta {
                ..=0.4 => 0.8,
                ..=0.6 => 1.4,
                _ => 1.2,
            };
            at_85(beta) - (at_85(beta) - at_99) * ((alpha - 0.85) / 0.14).powf(exponent)
        }
        _ => at_85(beta) + (0.5 * LN_2 - at_85(0.5)) * (0.85 - alpha) / 0.1,
    }
}

/// Chapter 3.
pub(super) struct ByPath<'a> {
    wire: &'a Wire<'a>,
    series: &'a Series,
    driver: f64,
    tree: Tree,
    is_chain: bool,
    /// D2M at the node that is least near.
    longest: f64,
}

impl<'a> ByPath<'a> {
    pub(super) fn new(wire: &'a Wire<'a>, series: &'a Series, driver: f64) -> Self {
        let tree = Tree::of(wire.net);
        let is_chain = tree.twigs.windows(2).all(|pair| pair[1].parent == pair[0].node);
        let moving = (0..wire.capacitance.len()).filter(|&node| series.0[1][node] > 0.0);
        let farthest = moving.min_by(|&a, &b| nearness(series, a).total_cmp(&nearness(series, b)));
        Self { wire, series, driver, tree, is_chain, longest: farthest.map_or(1.0, |node| series.d2m(node)) }
    }

    /// Equation (3.15), with β of (3.7); (3.10) and (3.11) for a chain, and (3.21) and (3.22) for a tree.
    pub(super) fn delay(&self, node: usize) -> f64 {
        let beta = self.series.d2m(node) / self.longest;
        let share = match (self.is_chain, nearness(self.series, node) > 1.0) {
            (true, true) => (1.258 * beta - 0.0244).max(0.0),
            (true, false) => 0.5707 * beta + 0.4929,
            (false, true) => 1.1185 * beta + 0.2312,
            (false, false) => 0.4722 * beta + 0.6636,
        };
        let path = self.path_alone(node);
        path.delay(0.0) + LN_2 * share * (self.series.0[1][node] - path.mean)
    }

    /// The response with only the capacitors between the source and this node.
    fn path_alone(&self, node: usize) -> Response {
        let sections = self.tree.path(node).map(|twig| (twig.resistance, self.wire.capacitance[twig.node]));
        let [first, second] = super::kahng::ladder(
            sections.chain([(self.driver, self.wire.capacitance[self.wire.net.root])]).map(|(r, c)| [r, 0.0, c]),
        );
        Response::from_moments(first, first * first - second)
    }
}
