//! The sensitivity of a weighted sum of all delays to a change at one net, including its effect through slews.

use super::Timer;
use crate::graph::{Role, event};
use crate::paths::{EdgeKind, Paths};

/// The steps of the difference quotients, in ps and fF.
const SLEW_STEP: f64 = 1.0;
const LOAD_STEP: f64 = 0.1;

/// The derivatives of a weighted sum of delays.
pub struct Sensitivities {
    /// With respect to the delay of each arc, or the limit of each check.
    arcs: Vec<f64>,
    /// With respect to the delay of each [`event`] at an input.
    inputs: Vec<f64>,
    /// With respect to the slew of each [`event`].
    slews: Vec<f64>,
}

impl Sensitivities {
    /// `weights` has one entry for each edge of `paths`.
    pub fn new(timer: &Timer, paths: &Paths, weights: &[f64]) -> Self {
        let graph = &timer.subject.graph;
        let events = vec![0.0; timer.transitions.len()];
        let mut sensitivities = Self { arcs: vec![0.0; graph.arcs.len()], inputs: events.clone(), slews: events };
        for (kind, weight) in paths.kinds.iter().zip(weights) {
            match *kind {
                EdgeKind::Input { pin, rising } => sensitivities.inputs[event(graph.pins[pin].net, rising)] += weight,
                EdgeKind::Launch { arc, .. } | EdgeKind::Through { arc } | EdgeKind::Check { arc, .. } => {
                    sensitivities.arcs[arc] += weight
                }
                EdgeKind::Output { .. } | EdgeKind::Free => {}
            }
        }
        // Feedback arcs come first, since they add to nets whose sensitivity is passed on later.
        for (index, arc) in graph.arcs.iter().enumerate().filter(|(_, arc)| arc.role == Role::Cut) {
            sensitivities.slews[arc.event(0)] += sensitivities.arcs[index] * timer.delay_per_slew(index);
        }
        for (index, arc) in graph.arcs.iter().enumerate().rev() {
            let slew = timer.slew(arc.nets[1], arc.rising[1]);
            if arc.role == Role::Check && sensitivities.arcs[index] > 0.0 {
                let limit = |slew| timer.limit_at(index, timer.sizes[arc.instance], slew);
                let change = limit(slew + SLEW_STEP) - limit(slew);
                sensitivities.slews[arc.event(1)] += sensitivities.arcs[index] * change / SLEW_STEP;
            } else if arc.role == Role::Through {
                let (size, load) = (timer.sizes[arc.instance], timer.load(arc.nets[1], arc.rising[1]));
                let output = |extra| timer.output_slew_at(index, size, timer.input_slew(index) + extra, load);
                let sets_slew = output(0.0) > slew - 10.0 * super::SETTLED;
                let passed_on = if sets_slew { (output(SLEW_STEP) - output(0.0)) / SLEW_STEP } else { 0.0 };
                sensitivities.slews[arc.event(0)] += sensitivities.arcs[index] * timer.delay_per_slew(index)
                    + sensitivities.slews[arc.event(1)] * passed_on;
            }
        }
        sensitivities
    }

    /// The part of the sum that a net's drivers cause, if the instances had these sizes and the net this much more load.
    pub(crate) fn of_net(
        &self,
        timer: &Timer,
        net: usize,
        more_load: [f64; 2],
        size_of: impl Fn(usize) -> usize,
    ) -> f64 {
        let graph = &timer.subject.graph;
        let load = |rising| timer.load(net, rising) + more_load[usize::from(rising)];
        let of_arc = |index: usize| {
            let arc = &graph.arcs[index];
            self.arcs[index]
                * timer.delay_at(index, size_of(arc.instance), timer.input_slew(index), load(arc.rising[1]))
        };
        let of_event = |rising| {
            self.inputs[event(net, rising)] * timer.input_response(net, rising, load(rising)).0
                + self.slews[event(net, rising)] * timer.slew_at(net, rising, load(rising), &size_of)
        };
        graph.driving_arcs(net).map(of_arc).sum::<f64>() + of_event(false) + of_event(true)
    }

    /// The derivative with respect to a net's load.
    pub(crate) fn of_load(&self, timer: &Timer, net: usize) -> f64 {
        let cost = |more| self.of_net(timer, net, [more; 2], |instance| timer.sizes[instance]);
        ((cost(LOAD_STEP) - cost(0.0)) / LOAD_STEP).max(0.0)
    }
}

impl Timer<'_> {
    fn delay_per_slew(&self, index: usize) -> f64 {
        let arc = &self.subject.graph.arcs[index];
        let (size, load) = (self.sizes[arc.instance], self.load(arc.nets[1], arc.rising[1]));
        let delay = |extra| self.delay_at(index, size, self.input_slew(index) + extra, load);
        (delay(SLEW_STEP) - delay(0.0)) / SLEW_STEP
    }

    /// For each net, the most that one fF more adds to a path through it, in its driver and in the next gate.
    pub(crate) fn load_slopes(&self) -> Vec<f64> {
        let graph = &self.subject.graph;
        let mut per_slew = vec![0.0f64; self.transitions.len()];
        for (index, arc) in
            graph.arcs.iter().enumerate().filter(|(_, arc)| matches!(arc.role, Role::Through | Role::Cut))
        {
            per_slew[arc.event(0)] = per_slew[arc.event(0)].max(self.delay_per_slew(index));
        }
        let slope = |net: usize, rising: bool| {
            let cost = |more: f64| {
                let load = self.load(net, rising) + more;
                let arcs = graph.driving_arcs(net).filter(|&arc| graph.arcs[arc].rising[1] == rising);
                let delays = arcs
                    .map(|arc| self.delay_at(arc, self.sizes[graph.arcs[arc].instance], self.input_slew(arc), load));
                delays.fold(self.input_response(net, rising, load).0, f64::max)
                    + per_slew[event(net, rising)] * self.slew_at(net, rising, load, |instance| self.sizes[instance])
            };
            (cost(LOAD_STEP) - cost(0.0)) / LOAD_STEP
        };
        (0..self.wires.len()).map(|net| slope(net, false).max(slope(net, true)).max(0.0)).collect()
    }
}
