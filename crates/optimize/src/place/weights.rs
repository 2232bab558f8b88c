//! Turns the criticality of the timing graph's edges into weights on wires.
//!
//! Prime is the method of Hamada, Cheng and Chau that [`prime`](super::prime) cites.

use super::Method;
use super::floor::Floor;
use super::net_weights::{NetWeights, Scheme};
use super::prime::Prime;
use super::route::Routes;
use crate::WireModel;
use crate::paths::Paths;
use crate::timer::{Sensitivities, Timer};

/// Bounds on the logarithm of one change of strength. It falls faster than it rises, since the wire limit is hard.
const STRENGTH_STEP: (f64, f64) = (-0.3, 0.2);
/// The weights fade once the greatest criticality falls below the inverse of this.
const FADING: f64 = 10.0;

/// Each round aims at this part of the present delay, as Prime does, unless the period allows more.
const AIM: f64 = 0.98;
/// The weighted length over the plain length: at first, at least and at most.
const FIRST_STRENGTH: f64 = 0.3;
const STRENGTHS: (f64, f64) = (0.02, 3.0);
/// How fast the strength follows the wire that is left to spend.
const STRENGTH_GAIN: f64 = 8.0;

/// A connection that costs `linear·|d| + quadratic·d²` on each axis.
pub(super) struct Link {
    pub(super) ends: [usize; 2],
    pub(super) linear: f64,
    pub(super) quadratic: f64,
}

/// What timing adds to the cost of plain wire length.
#[derive(Default)]
pub(super) struct Weights {
    nets: Vec<f64>,
    pub(super) links: Vec<Link>,
}

impl Weights {
    pub(super) fn of_net(&self, net: usize) -> f64 {
        1.0 + self.nets.get(net).unwrap_or(&0.0)
    }
}

enum Rule {
    Nets(NetWeights),
    Prime(Prime),
}

pub(super) struct Guide<'a> {
    rule: Rule,
    paths: &'a Paths,
    model: WireModel,
    strength: f64,
}

impl<'a> Guide<'a> {
    pub(super) fn new(method: Method, paths: &'a Paths, model: WireModel) -> Self {
        let by_nets = |scheme| Rule::Nets(NetWeights::new(scheme, paths.kinds.len()));
        let rule = match method {
            Method::Vpr => by_nets(Scheme::Vpr),
            Method::Aplace => by_nets(Scheme::Aplace),
            Method::Path | Method::Wirelength => by_nets(Scheme::Path),
            Method::Prime => Rule::Prime(Prime::default()),
        };
        Self { rule, paths, model, strength: FIRST_STRENGTH }
    }

    /// Makes the weights stronger while `spare` wire, as a part of all, is left, and weaker while it is negative.
    pub(super) fn spend(&mut self, spare: f64) {
        self.strength = (self.strength * (STRENGTH_GAIN * spare).clamp(STRENGTH_STEP.0, STRENGTH_STEP.1).exp())
            .clamp(STRENGTHS.0, STRENGTHS.1);
    }

    /// A net's weight is what one µm more of it adds to the weighted delays, so weak drivers get short wires.
    pub(super) fn weights(&mut self, timer: &Timer, routes: &Routes, floor: &Floor) -> Weights {
        let (dag, lengths) = (&self.paths.dag, self.paths.lengths(timer));
        let target = (AIM * dag.length(&lengths)).max(AIM * timer.subject.constraints.limit().unwrap_or(0.0)).max(1e-3);
        let criticality = match &mut self.rule {
            Rule::Nets(weights) => weights.update(dag, &lengths, target).to_vec(),
            Rule::Prime(prime) => prime.update(dag, &lengths, target),
        };
        let sensitivities = Sensitivities::new(timer, self.paths, &criticality);
        let per_length: Vec<_> =
            (0..floor.nets.len()).map(|net| sensitivities.of_load(timer, net) * self.model.capacitance).collect();
        let weighted: f64 = per_length.iter().enumerate().map(|(net, price)| price * routes.length(net)).sum();
        // The weights fade once the period is met.
        let urgency = (FADING * criticality.iter().copied().fold(0.0, f64::max)).min(1.0);
        let scale = if weighted > 1e-12 { urgency * self.strength * routes.total_length() / weighted } else { 0.0 };
        let links = if matches!(self.rule, Rule::Prime(_)) {
            self.links(timer, floor, &criticality, scale)
        } else {
            Vec::new()
        };
        Weights { nets: per_length.iter().map(|price| scale * price).collect(), links }
    }

    /// The terms of Prime's equation (6) that come from the resistance between a driver and one sink, with the factors
    /// α = ½ and β = 1 of the Elmore delay.
    fn links(&self, timer: &Timer, floor: &Floor, criticality: &[f64], scale: f64) -> Vec<Link> {
        let (graph, WireModel { resistance, capacitance }) = (&timer.subject.graph, self.model);
        let mut sums = vec![0.0; graph.pins.len()];
        for (kind, multiplier) in self.paths.kinds.iter().zip(criticality) {
            kind.sink(timer.subject).into_iter().for_each(|pin| sums[pin] += scale * multiplier);
        }
        let link = |(pin, sum): (usize, f64)| {
            let ends = [graph.driver(graph.pins[pin].net)?, pin].map(|pin| floor.object_of_pin[pin]);
            let (linear, quadratic) =
                (sum * resistance * timer.pin_load(pin, true), sum * resistance * capacitance / 2.0);
            (sum > 0.0 && ends[0] != ends[1]).then_some(Link { ends, linear, quadratic })
        };
        sums.into_iter().enumerate().filter_map(link).collect()
    }
}
