//! Where the energy of a transition turns into heat.
//!
//! Shin and Sakurai, "Estimation of Power Distribution in VLSI Interconnects". They fit poles to the moments of each
//! resistor's current, which can come out unstable. Here the poles are the net's own modes.

use nalgebra::{DMatrix, DVector};

use super::Wire;
use super::cluster::Cluster;
use super::modes::{Modes, Reduction, converge};
use super::waveform::Transient;
use crate::wire::{RcNet, Resistor};

/// Parts of the ½·C·V² that one complete step dissipates while the neighbours stay at ground. They add up to 1.
#[derive(Clone, Debug)]
pub struct Dissipation {
    pub driver: f64,
    /// In the order of the net's resistors.
    pub resistors: Vec<f64>,
}

impl Dissipation {
    fn shares(&self) -> impl Iterator<Item = f64> {
        self.resistors.iter().copied().chain([self.driver])
    }
}

pub fn dissipation(net: &RcNet, driver: f64) -> Dissipation {
    let wire = Wire::new(net);
    if wire.total_capacitance <= 0.0 || net.resistors.is_empty() {
        return Dissipation { driver: 1.0, resistors: vec![0.0; net.resistors.len()] };
    }
    let cluster = Cluster::alone(&wire, driver);
    let nodes: Vec<_> = (0..net.capacitance.len()).collect();
    let measure = |modes: Vec<Modes>| shares(&wire, driver, &modes[0].voltages);
    let agree = |before: &Dissipation, after: &Dissipation| {
        (after.shares().sum::<f64>() - 1.0).abs() < 1e-7
            && before.shares().zip(after.shares()).all(|(a, b)| (a - b).abs() < 1e-3 * b + 1e-7)
    };
    converge(&mut [Reduction::new(&cluster, cluster.levels(|_| 1.0), &nodes)], measure, agree).0
}

/// The integral over all time of the product of each two terms, at unit amplitude.
pub(super) struct Overlaps(DMatrix<f64>);

impl Overlaps {
    pub(super) fn of(terms: &[(f64, f64)]) -> Self {
        Self(DMatrix::from_fn(terms.len(), terms.len(), |i, j| 1.0 / (terms[i].0.recip() + terms[j].0.recip())))
    }

    /// Equations (12) and (18): the heat in a resistor whose voltage has these amplitudes.
    pub(super) fn heat(&self, across: &DVector<f64>, resistance: f64) -> f64 {
        across.dot(&(&self.0 * across)) / resistance
    }
}

pub(super) fn amplitudes(voltage: &Transient) -> DVector<f64> {
    DVector::from_iterator(voltage.terms.len(), voltage.terms.iter().map(|term| term.1))
}

fn shares(wire: &Wire<'_>, driver: f64, voltages: &[Transient]) -> Dissipation {
    let overlaps = Overlaps::of(&voltages[0].terms);
    let at = |node: usize| amplitudes(&voltages[node]);
    let share = |across, resistance| overlaps.heat(&across, resistance) / (0.5 * wire.total_capacitance);
    let of_resistor = |each: &Resistor| share(at(each.ends[0]) - at(each.ends[1]), each.resistance);
    let root = wire.net.root;
    Dissipation {
        // However small its resistance, the driver alone charges the capacitance at its own pin.
        driver: if driver > 0.0 { share(at(root), driver) } else { wire.capacitance[root] / wire.total_capacitance },
        resistors: wire.net.resistors.iter().map(of_resistor).collect(),
    }
}
