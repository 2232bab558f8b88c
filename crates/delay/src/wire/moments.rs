//! What the first two moments of a net say about an edge that travels along it.
//!
//! Ma, "RC Delay Metrics for Interconnect Optimization"; Puri, Kung and Drumm, "Fast and Accurate Wire Delay Estimation
//! for Physical Synthesis of Large ASICs".

use std::f64::consts::LN_2;

use super::RcNet;
use super::sparse::{BranchMatrix, Factors};

/// Below this ratio of a time constant to half a ramp, the exponential term is under the last digit: e⁻⁴⁰.
const SETTLED_SECTION: f64 = 1.0 / 40.0;

/// Below this ratio the time constant is only the rounding error of the moments.
const LUMPED_SECTION: f64 = 1e-9;

/// The resistors of a net, with its root held at ground.
pub struct Resistances {
    factors: Factors,
    root: usize,
}

impl Resistances {
    pub fn of(net: &RcNet) -> Self {
        Self { factors: Self::matrix(net).factor(), root: net.root }
    }

    /// The root is tied to ground by 1 kΩ, which carries nothing if the currents add up to zero.
    pub(super) fn matrix(net: &RcNet) -> BranchMatrix {
        let mut to_ground = vec![0.0; net.capacitance.len()];
        to_ground[net.root] = 1.0;
        let mut matrix = BranchMatrix::new(to_ground);
        net.resistors.iter().for_each(|each| matrix.connect(each.ends[0], each.ends[1], 1.0 / each.resistance));
        matrix
    }

    /// The voltages that these currents cause, with `driver` between the root and ground.
    pub fn voltages(&self, mut currents: Vec<f64>, driver: f64) -> Vec<f64> {
        self.solve(&mut currents, driver);
        currents
    }

    /// Turns the currents into the nodes into their voltages.
    pub fn solve(&self, values: &mut [f64], driver: f64) {
        let total = values.iter().sum::<f64>();
        // With no current left for the root's tie to ground, no large voltage hides the small differences.
        values[self.root] -= total;
        self.factors.solve(values);
        let offset = driver * total - values[self.root];
        values.iter_mut().for_each(|voltage| *voltage += offset);
    }
}

/// The impulse response of one node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Response {
    /// The Elmore delay.
    pub mean: f64,
    /// The standard deviation: the time constant, if there is only one.
    pub spread: f64,
}

impl Response {
    /// From the magnitudes of the first two moments.
    pub(crate) fn from_moments(first: f64, second: f64) -> Self {
        Self { mean: first.max(0.0), spread: (2.0 * second - first * first).max(0.0).sqrt() }
    }

    pub(crate) fn second_moment(&self) -> f64 {
        0.5 * (self.spread * self.spread + self.mean * self.mean)
    }

    /// The 50 % delay of a linear ramp of this duration, from D2M, the metric of Alpert and others: Ma's (2.19).
    pub(crate) fn delay(&self, ramp: f64) -> f64 {
        self.ramp_delay(LN_2 * self.mean * self.mean / self.second_moment().sqrt(), ramp)
    }

    /// A step's delay turns into the Elmore delay for a slow ramp, weighted by the variances of the two. This is the
    /// blend known as PERI; it has not been checked against its paper.
    pub(crate) fn ramp_delay(&self, step: f64, ramp: f64) -> f64 {
        if self.spread <= 0.0 {
            return self.mean;
        }
        let variance = self.spread * self.spread;
        let weight = (variance / (variance + ramp * ramp / 12.0)).powf(2.5);
        weight * step + (1.0 - weight) * self.mean
    }
}

/// A net whose neighbours are quiet, behind a driver's resistance.
#[derive(Debug)]
pub struct Moments {
    pub nodes: Vec<Response>,
    /// The mean of the Elmore delays, weighted by capacitance.
    pub lag: f64,
}

impl Moments {
    pub fn of(net: &RcNet, driver: f64) -> Self {
        let (resistances, capacitance) = (Resistances::of(net), net.grounded_capacitance());
        let first = resistances.voltages(capacitance.clone(), driver);
        let charges: Vec<_> = capacitance.iter().zip(&first).map(|(capacitance, mean)| capacitance * mean).collect();
        let lag = charges.iter().sum::<f64>() / capacitance.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let second = resistances.voltages(charges, driver);
        let response = |(&first, second)| Response::from_moments(first, second);
        Self { nodes: first.iter().zip(second).map(response).collect(), lag }
    }

    pub fn longest_elmore_delay(&self) -> f64 {
        self.nodes.iter().map(|node| node.mean).fold(0.0, f64::max)
    }
}

/// The effective capacitance of an RC section over its total, when a ramp of this duration is half way: Puri's (2).
#[inline]
pub(crate) fn charged_fraction(tau: f64, ramp: f64) -> f64 {
    match 2.0 * tau / ramp {
        f64::INFINITY => 0.0,
        x if x > SETTLED_SECTION => 1.0 + x * (-1.0 / x).exp_m1(),
        x if x > LUMPED_SECTION => 1.0 - x,
        _ => 1.0,
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::super::testing::{matrices, random_nets};
    use super::super::{RcNet, Resistor};
    use super::*;

    #[test]
    fn the_usual_benchmark_tree_has_its_known_delays() {
        let resistors =
            [[0, 1], [1, 2], [2, 3], [3, 4], [0, 5], [5, 6]].map(|ends| Resistor { ends, resistance: 0.06 });
        let capacitance = vec![500.0, 1e3, 1e3, 1e3, 1200.0, 1e3, 1200.0];
        let moments = Moments::of(&RcNet { capacitance, resistors: resistors.into(), ..RcNet::default() }, 0.08);
        let elmore = [552.0, 804.0, 996.0, 1128.0, 1200.0, 684.0, 756.0];
        let d2m = [299.04, 513.66, 696.47, 830.10, 905.44, 420.67, 491.86];
        for (node, response) in moments.nodes.iter().enumerate() {
            assert!(
                (response.delay(1e9) - elmore[node]).abs() < 1e-6 && (response.delay(0.0) - d2m[node]).abs() < 0.01
            );
        }
    }

    #[test]
    fn elmore_delays_with_loops_equal_a_dense_solve() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..100 {
            let nets = random_nets(&mut random, 1);
            let (g, c, _) = matrices(&nets, &[2.0]);
            let expected = g.try_inverse().unwrap() * &c * DVector::repeat(c.nrows(), 1.0);
            let got = Moments::of(&nets[0], 2.0).nodes;
            assert!(got.iter().zip(&expected).all(|(got, expected)| (got.mean - expected).abs() < 1e-9));
        }
    }
}
