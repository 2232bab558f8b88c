//! Delay, slew, crosstalk and dissipation of RC nets: exact, and by the published approximations.
//!
//! Voltages are fractions of the supply. A delay runs from the source's 50 % point to the node's, a slew from 20 % to
//! 80 %, and a ramp is the source's whole duration. Moments are magnitudes, so all are positive.

mod cluster;
pub mod crosstalk;
mod dissipation;
mod kahng;
mod kal;
mod ma;
mod modes;
mod pamunuwa;
pub mod puri;
mod series;
#[cfg(test)]
mod tests;
mod tree;
mod tridiagonal;
pub mod wang;
pub mod waveform;

use std::f64::consts::LN_2;

pub use involute_base::choices::Metric;

use self::cluster::Cluster;
pub use self::cluster::Wire;
pub use self::dissipation::{Dissipation, dissipation};
pub(crate) use self::modes::step_responses;
use self::series::Series;
use self::tree::Tree;
use super::RcNet;
use super::moments::Response;
use crate::channel::{SLEW_PER_RAMP, SLEW_PER_TAU};
use crate::delay_calc::{sink_slew, wire_slew};

/// A ramp this much longer than the largest Elmore delay arrives after its Elmore delay, to within e⁻⁸.
pub(crate) const SLOW_RAMP: f64 = 16.0;

/// A voltage source behind a resistance.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Source {
    pub resistance: f64,
    /// Zero for a step.
    pub ramp: f64,
}

/// A transition as one node sees it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Edge {
    pub delay: f64,
    pub slew: f64,
}

/// One net's transition while its neighbours stay at ground.
#[derive(Debug)]
pub struct Timing {
    /// For each node asked for.
    pub edges: Vec<Edge>,
    /// The charge delivered when the driver's pin is half way, over half the swing.
    pub effective_capacitance: f64,
    /// False if the reduction reached its largest order before the result stood still.
    pub converged: bool,
}

/// What a [`Metric`] computes.
pub trait WireMetric {
    /// The 50 % delays at `nodes`. With a `driver` resistance of 0 they count from the driver's pin.
    fn delays(self, net: &RcNet, driver: f64, ramp: f64, nodes: &[usize]) -> Vec<f64>;

    /// The metric that takes this one's place on a net: those that walk a tree leave loops to the exact one.
    fn on(self, net: &RcNet) -> Self;

    fn timing(self, wire: &Wire<'_>, source: Source, nodes: &[usize]) -> Timing;
}

impl WireMetric for Metric {
    fn delays(self, net: &RcNet, driver: f64, ramp: f64, nodes: &[usize]) -> Vec<f64> {
        let wire = Wire::new(net);
        if self == Self::Exact {
            let elmore = wire.resistances.voltages(wire.capacitance.clone(), driver);
            if elmore.iter().all(|delay| SLOW_RAMP * delay <= ramp) {
                return nodes.iter().map(|&node| elmore[node].max(0.0)).collect();
            }
        }
        self.timing(&wire, Source { resistance: driver, ramp }, nodes).edges.iter().map(|edge| edge.delay).collect()
    }

    fn on(self, net: &RcNet) -> Self {
        let has_loops = net.resistors.len() >= net.capacitance.len();
        if has_loops && matches!(self, Self::Puri | Self::MaPath | Self::Kahng) { Self::Exact } else { self }
    }

    fn timing(self, wire: &Wire<'_>, source: Source, nodes: &[usize]) -> Timing {
        let Source { resistance, ramp } = source;
        let moments = |count| Series::of(&Cluster::alone(wire, resistance), 0, count);
        let each = |series: &Series, edge: &dyn Fn(usize) -> Edge| Timing {
            edges: nodes.iter().map(|&node| edge(node)).collect(),
            effective_capacitance: wang::effective_capacitance(wire, &series.0[1], resistance, ramp),
            converged: true,
        };
        let from_step = |series: &Series, step: &dyn Fn(usize) -> f64| {
            each(series, &|node| {
                let response = series.response(node);
                Edge::with_spread(response.ramp_delay(step(node), ramp), response, ramp)
            })
        };
        let elmore = |series: Series| from_step(&series, &|node| series.0[1][node]);
        match self.on(wire.net) {
            Self::Exact => modes::timing(wire, source, nodes),
            Self::Elmore => elmore(moments(2)),
            Self::Chan => elmore(Tree::of(wire.net).moments(wire, resistance)),
            Self::D2m => {
                let series = moments(2);
                from_step(&series, &|node| series.d2m(node))
            }
            Self::Wang => {
                let (delay, slew) = (|load| LN_2 * resistance * load, |load| SLEW_PER_TAU * resistance * load);
                wang::timing(wire, &delay, &slew, ramp, nodes)
            }
            Self::Puri => puri::timing(wire, resistance, &|_| SLEW_PER_RAMP * ramp, nodes),
            metric @ (Self::Kal | Self::Kal6) => {
                let series = moments(if metric == Self::Kal { 7 } else { 5 });
                each(&series, &|node| kal::three_poles(&series.at(node)).edge(ramp))
            }
            Self::Ma => {
                let series = moments(3);
                let farthest = series.farthest();
                from_step(&series, &|node| ma::near_or_far(&series, node, farthest))
            }
            Self::MaPath => {
                let series = moments(2);
                let by_path = ma::ByPath::new(wire, &series, resistance);
                from_step(&series, &|node| by_path.delay(node))
            }
            Self::Kahng => {
                let paths = kahng::Paths::new(wire, resistance);
                each(&moments(1), &|node| paths.two_poles(node).edge(ramp))
            }
            Self::Pamunuwa => {
                let series = moments(2);
                let sum = pamunuwa::time_constant_sum(wire, resistance, |_| 0.0);
                each(&series, &|node| pamunuwa::Sink::new(&series, node).own(sum).edge(ramp))
            }
        }
    }
}

impl Edge {
    /// For the metrics that give only a delay: the slew of one pole of the same variance, with the source's.
    fn with_spread(delay: f64, response: Response, ramp: f64) -> Self {
        Self { delay, slew: sink_slew(SLEW_PER_RAMP * ramp, wire_slew(response)) }
    }
}
