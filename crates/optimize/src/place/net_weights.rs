//! The three schemes of Chan, Cong and Radke, "A Rigorous Framework for Convergent Net Weighting Schemes in
//! Timing-Driven Placement". As they sharpen, weights vanish where there is slack and grow without bound where there is
//! too little.

use crate::dag::{Dag, along};

/// APlace-c has no sweep, so paths are listed: not all that are too long as in (2.10), but the longest through each
/// edge.
const MAX_PATHS: usize = 300;
/// All weights are scaled down alike to keep the greatest below this. The paper has no such bound.
const MAX_WEIGHT: f64 = 10.0;

#[derive(Clone, Copy, Debug)]
pub(super) enum Scheme {
    Vpr,
    Path,
    Aplace,
}

impl Scheme {
    /// Equations (2.8) to (2.10) for each edge. `sharpness` is their α, and for PATH-c its logarithm.
    fn weights(self, dag: &Dag, lengths: &[f64], target: f64, sharpness: f64) -> Vec<f64> {
        let power = |delay: f64| (delay / target).max(0.0).powf(sharpness).min(1e100);
        match self {
            Self::Vpr => {
                let longest = dag.longest(lengths);
                (0..lengths.len()).map(|edge| power(longest.through(edge))).collect()
            }
            Self::Path => {
                let (log_total, shares) =
                    dag.flow(&lengths.iter().map(|length| sharpness * length / target).collect::<Vec<_>>());
                let total = (log_total - sharpness).exp().min(1e100);
                shares.into_iter().map(|share| share * total).collect()
            }
            Self::Aplace => {
                let mut weights = vec![0.0; lengths.len()];
                for path in dag.longest(lengths).covering_paths(target, MAX_PATHS) {
                    let weight = power(along(&path, lengths)) - 1.0;
                    path.iter().for_each(|&edge| weights[edge] += weight);
                }
                weights
            }
        }
    }
}

pub(super) struct NetWeights {
    scheme: Scheme,
    sharpness: f64,
    weights: Vec<f64>,
}

impl NetWeights {
    pub(super) fn new(scheme: Scheme, edges: usize) -> Self {
        Self { scheme, sharpness: 1.0, weights: vec![0.0; edges] }
    }

    /// Algorithm 5.1, damped: as printed, it swings between two placements for ever.
    pub(super) fn update(&mut self, dag: &Dag, lengths: &[f64], target: f64) -> &[f64] {
        self.sharpness += 0.5;
        let new = self.scheme.weights(dag, lengths, target, self.sharpness);
        let scale = MAX_WEIGHT / new.iter().copied().fold(MAX_WEIGHT, f64::max);
        for (weight, new) in self.weights.iter_mut().zip(new) {
            *weight += (2.0 / self.sharpness).min(1.0) * ((scale * new).min(2.0 * *weight + 1.0) - *weight);
        }
        &self.weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dag::{SINK, SOURCE};

    /// A cell at `x` between pads at 0 and 1, whose path may take 0.58. Another net, of length 3x², pulls it to 0.
    fn delay(x: f64) -> f64 {
        x * x + (1.0 - x) * (1.0 - x)
    }

    #[test]
    fn exact_minimisers_approach_the_constrained_optimum() {
        let dag = Dag::new(vec![[SOURCE, SINK]]);
        for (sharpness, expected) in [(64.0, 0.3415), (512.0, 0.3085), (4096.0, 0.3014)] {
            let cost =
                |x: &f64| (1.0 + Scheme::Vpr.weights(&dag, &[delay(*x)], 0.58, sharpness)[0]) * delay(*x) + 3.0 * x * x;
            let best = (4000..10_000).map(|step| f64::from(step) / 2e4).min_by(|a, b| cost(a).total_cmp(&cost(b)));
            assert!((best.unwrap() - expected).abs() < 1e-4, "{best:?}");
        }
    }

    #[test]
    fn damped_weights_settle_near_it_in_every_scheme() {
        let dag = Dag::new(vec![[SOURCE, SINK]]);
        for (scheme, expected, tolerance) in
            [(Scheme::Vpr, 0.2992, 1e-4), (Scheme::Path, 0.3, 1e-3), (Scheme::Aplace, 0.3, 4e-3)]
        {
            let (mut weights, mut x) = (NetWeights::new(scheme, 1), 0.2);
            for _ in 0..400 {
                let pull = 1.0 + weights.update(&dag, &[delay(x)], 0.58)[0];
                x = pull / (2.0 * pull + 3.0);
            }
            assert!((x - expected).abs() < tolerance, "{scheme:?}: {x}");
        }
    }
}
