//! A Lagrange multiplier for each path that has been too long.
//!
//! The dual step of Hamada, Cheng and Chau, "Prime: A Timing-Driven Placement Tool Using a Piecewise Linear Resistive
//! Network Approach".

use crate::dag::{Dag, along};

/// Each path keeps a multiplier for good, so this bounds time and memory.
const NEW_PATHS_PER_ROUND: usize = 200;
/// The least and the greatest change of a multiplier for each unit of slack over the target. Annealing moves the cells
/// too, so a secant may have any slope, and the paper gives no guard.
const GAINS: (f64, f64) = (5.0, 20.0);

#[derive(Default)]
struct Multiplier {
    value: f64,
    /// The value before, and the slack that it led to.
    earlier: Option<(f64, f64)>,
}

impl Multiplier {
    /// Equation (12): a secant step towards zero slack. Bounds on its gain take the place of the paper's small offset.
    fn step(&mut self, slack: f64, (least, most): (f64, f64)) {
        let secant =
            self.earlier.replace((self.value, slack)).map(|earlier| (self.value - earlier.0) / (slack - earlier.1));
        self.value = (self.value - secant.unwrap_or(least).max(least).min(most) * slack).max(0.0);
    }
}

#[derive(Default)]
pub(super) struct Prime {
    paths: Vec<(Vec<usize>, Multiplier)>,
}

impl Prime {
    /// For each edge, the sum of the multipliers of the paths that use it.
    pub(super) fn update(&mut self, dag: &Dag, lengths: &[f64], target: f64) -> Vec<f64> {
        let mut new = dag.longest(lengths).covering_paths(target, NEW_PATHS_PER_ROUND);
        new.retain(|path| self.paths.iter().all(|known| known.0 != *path));
        self.paths.extend(new.into_iter().map(|path| (path, Multiplier::default())));
        let mut sums = vec![0.0; lengths.len()];
        for (path, multiplier) in &mut self.paths {
            multiplier.step(1.0 - along(path, lengths) / target, GAINS);
            path.iter().for_each(|&edge| sums[edge] += multiplier.value);
        }
        self.paths.retain(|(_, multiplier)| multiplier.value > 0.0);
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::place::network::Network;
    use crate::place::weights::Link;

    /// Minimises 4|x| + |1 − x| with x² + (1 − x)² ≤ 0.58.
    #[test]
    fn primal_and_dual_steps_find_the_optimum_and_its_multiplier() {
        let place = |multiplier: f64| {
            let mut positions = [0.5, 0.0, 1.0];
            for _ in 0..500 {
                let mut network = Network::new(1);
                for (pad, linear) in [(1, 4.0), (2, 1.0)] {
                    network.connect(&Link { ends: [0, pad], linear, quadratic: multiplier }, &positions, 1e-9);
                }
                network.solve(&mut positions);
            }
            positions[0]
        };
        let slack = |x: f64| 0.58 - x * x - (1.0 - x) * (1.0 - x);
        let mut multiplier = Multiplier { value: 2.5, earlier: Some((2.0, slack(place(2.0)))) };
        (0..7).for_each(|_| multiplier.step(slack(place(multiplier.value)), (0.0, f64::MAX)));
        assert!((multiplier.value - 3.75).abs() < 1e-6 && (place(multiplier.value) - 0.3).abs() < 1e-6);
    }
}
