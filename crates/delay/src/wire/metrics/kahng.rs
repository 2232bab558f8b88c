//! The two-pole delay of RLC trees.
//!
//! Kahng and Muddu, "An Analytical Delay Model for RLC Interconnects". Their closed forms (5), (7) and (8) are for 90
//! %, and (7) diverges near critical damping, so the waveform of their two poles (4) is solved instead.

use super::tree::Tree;
use super::waveform::{Transient, edge};
use super::{Edge, Wire};

/// b₁ and b₂ of 1/(1 + b₁s + b₂s² + …) for sections [R, L, C], from the far end to the source: equation (10).
pub(super) fn ladder(sections: impl Iterator<Item = [f64; 3]>) -> [f64; 2] {
    let (mut first, mut second, mut capacitance, mut lagging) = (0.0, 0.0, 0.0, 0.0);
    for [resistance, inductance, own] in sections {
        capacitance += own;
        lagging += own * first;
        first += resistance * capacitance;
        second += resistance * lagging + inductance * capacitance;
    }
    [first, second]
}

pub(super) struct Paths<'a> {
    wire: &'a Wire<'a>,
    driver: f64,
    tree: Tree,
    downstream: Vec<f64>,
}

impl<'a> Paths<'a> {
    pub(super) fn new(wire: &'a Wire<'a>, driver: f64) -> Self {
        let tree = Tree::of(wire.net);
        Self { wire, driver, downstream: tree.downstream(wire.capacitance.clone()), tree }
    }

    /// Each side branch counts as a capacitor on the path to the node.
    pub(super) fn two_poles(&self, node: usize) -> TwoPoles {
        let inductance = |resistor: usize| self.wire.inductance.get(resistor).copied().unwrap_or(0.0);
        let path = self.tree.path(node).map(|twig| (twig.resistance, inductance(twig.resistor), twig.node));
        let mut counted = 0.0;
        TwoPoles(ladder(path.chain([(self.driver, 0.0, self.wire.net.root)]).map(|(resistance, inductance, node)| {
            let below = self.downstream[node];
            [resistance, inductance, below - std::mem::replace(&mut counted, below)]
        })))
    }
}

/// b₁ and b₂.
pub(super) struct TwoPoles(pub(super) [f64; 2]);

impl TwoPoles {
    pub(super) fn edge(&self, ramp: f64) -> Edge {
        // Starting this early finds the first crossings of a waveform that rings.
        edge(&self.waveform(ramp), ramp, 0.5 * self.0[1].max(0.25 * self.0[0].powi(2)).sqrt())
    }

    pub(super) fn waveform(&self, ramp: f64) -> Box<dyn Fn(f64) -> f64> {
        let [first, second] = self.0;
        let discriminant = first * first - 4.0 * second;
        if second <= 0.0 || discriminant > 1e-8 * second {
            let slow = 0.5 * (first + discriminant.sqrt());
            let real = if second > 0.0 {
                Transient::two_poles([slow, second / slow], 0.0)
            } else {
                Transient::one_pole(first)
            };
            return Box::new(move |time| real.at(time, ramp));
        }
        let (damping, frequency) = (0.5 * first / second, 0.5 * (-discriminant).max(1e-8 * second).sqrt() / second);
        // The step response, and its integral by the differential equation.
        let step = move |time: f64| {
            let time = time.max(0.0);
            let ((sine, cosine), decay) = ((frequency * time).sin_cos(), (-damping * time).exp());
            let voltage = 1.0 - decay * (cosine + damping * sine / frequency);
            (voltage, time - first * voltage - decay * sine / frequency)
        };
        Box::new(move |time| if ramp > 0.0 { (step(time).1 - step(time - ramp).1) / ramp } else { step(time).0 })
    }
}
