//! A cell's sizes as numbers, for the methods that take size to be continuous.

use crate::timer::Timer;

/// The drive strength of each size of an instance, that of its present size being 1.
pub(super) struct Strengths(pub(super) Vec<f64>);

impl Strengths {
    /// From how the delays to `net` grow with its load.
    pub(super) fn of(timer: &Timer, instance: usize, net: usize) -> Self {
        let (graph, load) = (&timer.subject.graph, timer.load(net, true));
        let resistance = |size| {
            let delay = |arc, load| timer.delay_at(arc, size, timer.input_slew(arc), load);
            let arcs = graph.driving_arcs(net).filter(|&arc| graph.arcs[arc].instance == instance);
            arcs.map(|arc| delay(arc, 2.0 * load + 1.0) - delay(arc, load)).sum::<f64>().max(1e-9)
        };
        let present = resistance(timer.sizes()[instance]);
        Self((0..timer.subject.family(instance).sizes.len()).map(|size| present / resistance(size)).collect())
    }

    /// How much a figure of the sizes grows with strength, by least squares; zero if it falls.
    pub(super) fn growth(&self, figure: impl Fn(usize) -> f64) -> f64 {
        let mean = self.0.iter().sum::<f64>() / self.0.len() as f64;
        let covariance: f64 = self.0.iter().enumerate().map(|(size, strength)| (strength - mean) * figure(size)).sum();
        let variance: f64 = self.0.iter().map(|strength| (strength - mean).powi(2)).sum();
        if variance > 1e-9 { (covariance / variance).max(0.0) } else { 0.0 }
    }

    pub(super) fn range(&self) -> (f64, f64) {
        self.0.iter().fold((1.0, 1.0), |(low, high), &strength| (strength.min(low), strength.max(high)))
    }
}
