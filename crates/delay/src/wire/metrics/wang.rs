//! A gate as a step behind a resistance that is fitted to its tables.
//!
//! Wang and Sechen, "A New Algorithm for Accurate Wire Endpoint Delay Estimation". Their slew runs from 30 % to
//! 70 %, and ours from 20 % to 80 %. They have only steps: a source's ramp is our extension.

use std::f64::consts::LN_2;

use super::cluster::Cluster;
use super::waveform::Transient;
use super::{Edge, SLEW_PER_TAU, Series, Timing, Wire};
use crate::wire::moments::Response;

/// A bound for tables on which the iteration oscillates.
const MAX_ITERATIONS: usize = 100;
/// The relative change at which the driver's resistance has converged: far below the metric's own error.
const TOLERANCE: f64 = 1e-3;

/// Equation (20): the charge on the net when a lumped load would be half way, each node following its Elmore delay.
pub(super) fn effective_capacitance(wire: &Wire<'_>, elmore: &[f64], driver: f64, ramp: f64) -> f64 {
    let lumped = Transient::one_pole(driver * wire.total_capacitance);
    let half_way = 0.5 * ramp + lumped.edge(ramp).delay;
    let voltage = |tau: f64| Transient::one_pole(tau).at(half_way, ramp);
    let charge: f64 = wire.capacitance.iter().zip(elmore).map(|(own, &tau)| own * voltage(tau)).sum();
    (2.0 * charge).min(wire.total_capacitance)
}

/// The resistance and effective capacitance for a gate whose time constant depends so on its load: (4) to (13).
fn fit(wire: &Wire<'_>, ramp: f64, time_constant: impl Fn(f64) -> f64) -> (f64, f64) {
    let total = wire.total_capacitance;
    let resistance = |load| if total > 0.0 { time_constant(load).max(0.0) / total } else { 0.0 };
    let (mut driver, mut load) = (resistance(total), total);
    for _ in 0..MAX_ITERATIONS {
        load = effective_capacitance(wire, &wire.resistances.voltages(wire.capacitance.clone(), driver), driver, ramp);
        let before = std::mem::replace(&mut driver, resistance(load));
        if (driver - before).abs() <= TOLERANCE * before {
            break;
        }
    }
    (driver, load)
}

/// The delays include the gate's. `delay` and `slew` are its tables, by load.
pub fn timing(
    wire: &Wire<'_>,
    delay: &dyn Fn(f64) -> f64,
    slew: &dyn Fn(f64) -> f64,
    ramp: f64,
    nodes: &[usize],
) -> Timing {
    let (delay_driver, effective_capacitance) = fit(wire, ramp, |load| delay(load) / LN_2);
    let (slew_driver, _) = fit(wire, ramp, |load| slew(load) / SLEW_PER_TAU);
    let [for_delay, for_slew] =
        [delay_driver, slew_driver].map(|driver| Series::of(&Cluster::alone(wire, driver), 0, 2));
    let farthest = for_slew.response(for_slew.farthest()).mean;
    let edge = |&node: &usize| {
        // Equations (24) and (29) to (31). The paper has no location factor below 0.6; the last exponent stays there.
        let response = for_slew.response(node);
        let ratio = response.mean / response.second_moment().sqrt().max(f64::MIN_POSITIVE);
        let spread = response.spread * ratio.powf(if response.mean >= 0.8 * farthest { 0.5 } else { 0.25 });
        Edge::with_spread(for_delay.response(node).delay(ramp), Response { spread, ..response }, ramp)
    };
    Timing { edges: nodes.iter().map(edge).collect(), effective_capacitance, converged: true }
}
