//! Sizing by Lagrangian relaxation, after the lecture of Rautenbach, "Gate- and Wire-Sizing in VLSI Design".
//!
//! The multipliers of the edges must form a flow. The lecture steps them (2) and projects them back (3). Here each
//! path's multiplier is multiplied by e to the power of its delay times a step, which [`Dag::flow`] does for all paths
//! at once. That is the same dual ascent in the entropic metric, and the flow never breaks.

use crate::dag::Dag;

/// The step decays as 1/√round, the usual subgradient schedule, once about this many rounds have passed.
const DECAY_ROUNDS: f64 = 10.0;
/// A greater ratio between the delay and its limit counts as this, so that one bad round cannot upset the price.
const MAX_MISS: f64 = 1.25;

/// The step, in inverse stage delays: a path that is longer by one stage gains this much in log weight.
const STEP: f64 = 1.0;
/// How strongly the price of delay follows a miss of the limit.
const PRICE_GAIN: f64 = 3.0;

/// A circuit whose sizes can be chosen.
pub(super) trait Relaxed {
    type Sizes;

    fn lengths(&self) -> Vec<f64>;
    fn cost(&self) -> f64;
    fn sizes(&self) -> Self::Sizes;
    /// Moves towards the least cost plus the sum of the edges' lengths times their multipliers: problem (1).
    fn relax(&mut self, multipliers: &[f64]);
}

#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// None asks for the least delay.
    pub(super) limit: Option<f64>,
    /// The cost that one unit of delay is worth when the least delay is wanted.
    pub(super) top_price: f64,
}

impl Goal {
    pub(super) const TOLERANCE: f64 = 1e-6;

    /// One per cent less delay is worth as much as all of `cost`.
    pub(super) fn new(limit: Option<f64>, delay: f64, cost: f64) -> Self {
        Self { limit, top_price: 100.0 * cost.abs().max(1e-9) / delay.abs().max(1.0) }
    }

    /// Less is better, by the first number and then by the second.
    pub(super) fn score(self, delay: f64, cost: f64) -> (f64, f64) {
        match self.limit {
            Some(limit) => (delay.max(limit + Self::TOLERANCE), cost),
            None => (delay + cost / self.top_price, 0.0),
        }
    }
}

/// Returns the best sizes that it has seen.
pub(super) fn optimise<M: Relaxed>(dag: &Dag, model: &mut M, goal: Goal, rounds: usize) -> M::Sizes {
    let mut best = (goal.score(dag.length(&model.lengths()), model.cost()), model.sizes());
    let mut scores = vec![0.0; dag.edges().len()];
    let mut price = goal.top_price / if goal.limit.is_some() { 100.0 } else { 1.0 };
    for round in 0..rounds {
        let lengths = model.lengths();
        let longest = dag.longest(&lengths);
        let (delay, score) = (longest.length(), goal.score(longest.length(), model.cost()));
        if score < best.0 {
            best = (score, model.sizes());
        }
        // The steps must shrink, or discrete sizes would swing to and fro for ever.
        let calming = (1.0 + round as f64 / DECAY_ROUNDS).sqrt().recip();
        let step = STEP * calming / mean_stage_delay(&longest.path(), &lengths);
        scores.iter_mut().zip(&lengths).for_each(|(score, length)| *score += step * length);
        if let Some(limit) = goal.limit {
            price = (price * (delay / limit).clamp(1.0 / MAX_MISS, MAX_MISS).powf(PRICE_GAIN))
                .clamp(1e-9 * goal.top_price, goal.top_price);
        }
        model.relax(&dag.flow(&scores).1.iter().map(|share| share * price).collect::<Vec<_>>());
    }
    best.1
}

/// The mean delay of a path's inner edges. The outer ones hold start times and deadlines.
pub(super) fn mean_stage_delay(path: &[usize], lengths: &[f64]) -> f64 {
    let inner = if path.len() > 2 { &path[1..path.len() - 1] } else { path };
    (inner.iter().map(|&edge| lengths[edge].abs()).sum::<f64>() / inner.len() as f64).max(1e-3)
}

#[cfg(test)]
mod tests {
    use super::super::posynomial::{Posynomial, Term};
    use super::*;
    use crate::dag::{SINK, SOURCE};

    /// The inputs of the gates of ISCAS c17, whose nets are five inputs and then the gates' outputs.
    const C17: [[usize; 2]; 6] = [[0, 2], [2, 3], [1, 6], [6, 4], [5, 7], [7, 8]];

    /// Continuous sizes, with a posynomial delay for each edge.
    struct Continuous {
        delays: Vec<Posynomial>,
        sizes: Vec<f64>,
    }

    impl Relaxed for Continuous {
        type Sizes = Vec<f64>;

        fn lengths(&self) -> Vec<f64> {
            self.delays.iter().map(|delay| delay.at(&self.sizes)).collect()
        }

        fn cost(&self) -> f64 {
            self.sizes.iter().sum()
        }

        fn sizes(&self) -> Vec<f64> {
            self.sizes.clone()
        }

        fn relax(&mut self, multipliers: &[f64]) {
            let area = Posynomial((0..6).map(|gate| Term::times(1.0, gate)).collect());
            let sum = self.delays.iter().zip(multipliers).fold(area, |sum, (delay, &weight)| sum.plus(weight, delay));
            sum.minimise(&mut self.sizes, &[(1.0, 16.0); 6]);
        }
    }

    fn c17() -> (Dag, Continuous) {
        let delay = |net: usize| {
            let under = net.checked_sub(5);
            let readers = (0..6).filter(|&gate| C17[gate].contains(&net));
            let mut terms: Vec<_> = readers.map(|gate| Term { factor: 4.0 / 3.0, over: Some(gate), under }).collect();
            terms.extend((net >= 9).then_some(Term { factor: 20.0, over: None, under }));
            terms.extend(under.map(|_| Term::constant(2.0)));
            Posynomial(terms)
        };
        let inputs = (0..5).map(|net| ([SOURCE, net + 2], delay(net)));
        let gates = (0..6).flat_map(|gate| C17[gate].map(|net| ([net + 2, gate + 7], delay(gate + 5))));
        let (edges, delays) =
            inputs.chain(gates).chain([11, 12].map(|node| ([node, SINK], Posynomial(Vec::new())))).unzip();
        (Dag::new(edges), Continuous { delays, sizes: vec![1.0; 6] })
    }

    #[test]
    fn c17_gets_the_sizes_that_a_convex_solver_finds() {
        let (dag, mut model) = c17();
        assert!((dag.length(&model.lengths()) - 34.0).abs() < 1e-9);
        let sizes = optimise(&dag, &mut model, Goal::new(Some(24.0), 34.0, 6.0), 1000);
        let expected = [1.0, 1.2469, 1.7401, 1.0, 2.3684, 2.3684];
        assert!(sizes.iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 2e-3), "{sizes:?}");
        assert!((sizes.iter().sum::<f64>() - 9.7238).abs() < 2e-3);

        let (dag, mut model) = c17();
        model.sizes = optimise(&dag, &mut model, Goal { limit: None, top_price: 1e6 }, 1000);
        assert!((dag.length(&model.lengths()) - 21.147).abs() < 2e-3, "{}", dag.length(&model.lengths()));
    }
}
