//! Two poles and a zero from each driver to a sink of capacitively coupled trees.
//!
//! Pamunuwa, Elassaad and Tenhunen, "Modeling Delay and Noise in Arbitrarily Coupled RC Trees".

use super::tree::Tree;
use super::waveform::Transient;
use super::{Series, Wire};
use crate::wire::{Coupling, RcNet};

/// The resistance from each node to its source, along a spanning tree.
pub(super) fn path_resistances(net: &RcNet, driver: f64) -> Vec<f64> {
    Tree::of(net).drops(vec![1.0; net.capacitance.len()], driver)
}

/// Equation (21), without its spurious minus. `beyond` is the path resistance at the other end of a coupling.
pub(super) fn time_constant_sum(wire: &Wire<'_>, driver: f64, beyond: impl Fn(&Coupling) -> f64) -> f64 {
    let own: f64 = path_resistances(wire.net, driver).iter().zip(&wire.capacitance).map(|(r, c)| r * c).sum();
    own + wire.net.couplings.iter().map(|coupling| coupling.capacitance * beyond(coupling)).sum::<f64>()
}

/// The first two moments of a sink when its own driver switches.
pub(super) struct Sink {
    first: f64,
    second: f64,
}

impl Sink {
    pub(super) fn new(series: &Series, node: usize) -> Self {
        Self { first: series.0[1][node], second: series.0[2][node] }
    }

    /// Equations (13) and (14), if the two are real, stable and apart. As printed, (14) lacks the factor ½.
    fn time_constants(&self, sum: f64) -> Option<[f64; 2]> {
        let product = sum * self.first - self.second;
        let gap = (sum * sum - 4.0 * product).sqrt();
        (product > 0.0 && gap > 1e-7 * sum).then(|| [0.5 * (sum + gap), 2.0 * product / (sum + gap)])
    }

    /// Equation (36), for the sum of the net's time constants. Where that gives no two poles, one stands in.
    pub(super) fn own(&self, sum: f64) -> Transient {
        match self.time_constants(sum) {
            Some(taus) => Transient::two_poles(taus, sum - self.first),
            None => Transient::one_pole(self.first),
        }
    }

    /// Equation (37), from the moments that an aggressor's step causes at the sink, whose ratio is the sum (26).
    pub(super) fn bump(&self, aggressor: &Series, node: usize) -> Transient {
        let area = -aggressor.0[1][node];
        let taus = self.time_constants(self.repaired(-aggressor.0[2][node] / area));
        let terms = taus.map(|[slow, fast]| vec![(slow, -area / (slow - fast)), (fast, area / (slow - fast))]);
        Transient { settled: 0.0, terms: terms.unwrap_or_default() }
    }

    /// Table I: the nearest sum of time constants that gives stable poles.
    fn repaired(&self, sum: f64) -> f64 {
        let (first, least) = (self.first, self.second / self.first);
        let width = (first * first - self.second).sqrt();
        match sum {
            // The table lacks near sinks, where the width is imaginary.
            _ if width.is_nan() && sum <= least => 1.01 * least,
            _ if sum <= least => 0.99 * least + 0.02 * (first - width),
            _ if (2.0 * (first - width)..2.0 * first).contains(&sum) => 0.01 * least + 1.98 * (first - width),
            _ if (2.0 * first..=2.0 * (first + width)).contains(&sum) => 2.02 * (first + width),
            _ => sum,
        }
    }
}
