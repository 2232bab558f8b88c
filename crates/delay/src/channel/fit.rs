//! Transistor values from a gate's characteristic delays: that of each input alone, and that of all together.
//!
//! All delays here exclude the pure delay. `charge` is C·L, with L = −ln(1 − θ) for a rising output and −ln θ for a
//! falling one: the delay through 1 kΩ. The formulas are our own inversion of those in [`network`](super::network).

use super::lambert::omega;
use crate::root::bisect;

/// Transistors in parallel behind a shared resistance.
#[derive(Debug)]
pub struct ParallelFit {
    pub shared: f64,
    pub resistances: Vec<f64>,
    /// The joint delay that these values give. It differs from the one asked for if the model cannot reach that.
    pub together: f64,
}

/// Transistors in series. Only their total resistance can be known.
#[derive(Debug)]
pub struct SeriesFit {
    pub resistance: f64,
    pub(crate) alphas: Vec<f64>,
    /// As in [`ParallelFit`].
    pub together: f64,
}

/// How far inside the reachable range an unreachable delay is moved, as a part of that range.
const MARGIN: f64 = 1e-3;

/// Delays count from the first input. All must be positive.
pub fn parallel(alone: &[f64], together: f64, charge: f64) -> ParallelFit {
    let fastest = alone.iter().copied().fold(f64::INFINITY, f64::min);
    let ideal = 1.0 / alone.iter().map(|delay| 1.0 / delay).sum::<f64>();
    let together = together.min(fastest - MARGIN * (fastest - ideal)).max(ideal);
    let excess = |shared: f64| 1.0 - alone.iter().map(|delay| (together - shared) / (delay - shared)).sum::<f64>();
    let shared = if excess(0.0) < 0.0 { bisect(0.0, together, excess) } else { 0.0 };
    let resistances = alone.iter().map(|delay| (delay - shared) / charge).collect();
    ParallelFit { shared: shared / charge, resistances, together }
}

/// Delays count from the last input. All must be positive.
pub fn series(alone: &[f64], together: f64, charge: f64) -> SeriesFit {
    let fastest = alone.iter().copied().fold(f64::INFINITY, f64::min);
    let total_lag = |work| alone.iter().map(|&delay| lag(delay, work)).sum::<f64>();
    let least = stack_delay(total_lag(fastest), fastest);
    let most = alone.iter().map(|delay| delay * delay).sum::<f64>().sqrt();
    let together = together.min(most - MARGIN * (most - least)).max(least);
    let work = bisect(0.0, fastest, |work| lag(together, work) - total_lag(work));
    let resistance = work / charge;
    SeriesFit { resistance, alphas: alone.iter().map(|&delay| resistance * lag(delay, work)).collect(), together }
}

/// The delay from rest of a stack with a = α/R that needs `work` at full strength.
fn stack_delay(lag: f64, work: f64) -> f64 {
    if lag > 0.0 { lag * omega(work / lag) } else { work }
}

/// The inverse of [`stack_delay`].
fn lag(delay: f64, work: f64) -> f64 {
    let ratio = work / delay;
    if ratio >= 1.0 { 0.0 } else { (delay - work) / (ratio + omega(-ratio - (-ratio).ln_1p())) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stack_is_recovered_from_its_delays() {
        let (resistance, alphas, charge) = (6.0, [20.0, 45.0, 31.0], 2.5);
        let delay = |alpha: f64| stack_delay(alpha / resistance, resistance * charge);
        let fit = series(&alphas.map(delay), delay(alphas.iter().sum()), charge);
        assert!((fit.resistance - resistance).abs() < 1e-9);
        assert!(fit.alphas.iter().zip(alphas).all(|(got, alpha)| (got - alpha).abs() < 1e-7), "{fit:?}");
    }

    #[test]
    fn a_parallel_group_is_recovered_from_its_delays() {
        let fit = parallel(&[2.0 * (1.0 + 6.0), 2.0 * (1.0 + 3.0)], 2.0 * (1.0 + 2.0), 2.0);
        let got = [fit.shared, fit.resistances[0], fit.resistances[1]];
        assert!(got.iter().zip([1.0, 6.0, 3.0]).all(|(a, b)| (a - b).abs() < 1e-12), "{fit:?}");
    }

    #[test]
    fn an_unreachable_delay_is_moved_and_shows() {
        for (asked, low, high) in [(5.0, 39.99, 40.01), (80.0, 49.9, 50.0)] {
            let fit = series(&[30.0, 40.0], asked, 1.0);
            assert!((low..high).contains(&fit.together), "{fit:?}");
            assert!(fit.resistance > 0.0 && fit.alphas.iter().all(|alpha| alpha.is_finite()), "{fit:?}");
        }
        for (asked, low, high) in [(5.0, 14.99, 15.01), (80.0, 29.9, 30.0)] {
            let fit = parallel(&[30.0, 30.0], asked, 1.0);
            assert!((low..high).contains(&fit.together) && fit.resistances[0] > 0.0, "{fit:?}");
        }
    }
}
