//! The first moments of one net's RC network, seen from the point whose voltage the lumped node has.

use involute_formats::transistors::Passive;
use nalgebra::{DMatrix, DVector};

/// The fit of the series resistances has so few unknowns that this many sweeps settle it.
const SWEEPS: usize = 200;

/// Where current enters a net: the nodes of some channels that conduct together, each with its share of the current.
pub(super) type Terminal = Vec<(usize, f64)>;

/// Weights on a net's nodes that add up to one: where a current enters or leaves, or what a voltage is the mean of.
type Spread = DVector<f64>;

pub(super) struct Net<'a> {
    nodes: &'a [usize],
    /// The voltages that a unit current into each node gives, with the first node grounded.
    impedance: DMatrix<f64>,
    capacitance: DVector<f64>,
    has_pin: bool,
    /// The pin. Without one it is the mean over all capacitance, which keeps the net's charge.
    reference: Spread,
}

impl<'a> Net<'a> {
    /// `nodes` are in rising order, and `wires` join them all. `capacitance` is by node of the cell.
    pub(super) fn new(nodes: &'a [usize], wires: &[Passive], capacitance: &[f64], pin: Option<usize>) -> Option<Self> {
        let mut conductance = DMatrix::<f64>::zeros(nodes.len(), nodes.len());
        for wire in wires {
            let [a, b] = wire.nodes.map(|node| nodes.partition_point(|&other| other < node));
            for (row, column, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
                conductance[(row, column)] += sign / wire.value;
            }
        }
        let inverse = conductance.remove_row(0).remove_column(0).cholesky()?.inverse();
        let impedance = inverse.insert_row(0, 0.0).insert_column(0, 0.0);
        let weights = match pin {
            Some(pin) => vec![(pin, 1.0)],
            None => nodes.iter().map(|&node| (node, capacitance[node].max(f64::MIN_POSITIVE))).collect(),
        };
        let capacitance = DVector::from_iterator(nodes.len(), nodes.iter().map(|&node| capacitance[node]));
        Some(Self { nodes, impedance, capacitance, has_pin: pin.is_some(), reference: spread(nodes, &weights) })
    }

    fn resistance(&self, from: &Spread, to: &Spread) -> f64 {
        let currents = from - to;
        currents.dot(&(&self.impedance * &currents))
    }

    /// The star that best stands for the net: a resistance for each terminal. On a pin's net it is that to the pin.
    ///
    /// Elsewhere it is a least-squares fit. `weight` of two terminals says how much the resistance between them counts,
    /// and of a terminal with itself that between it and the net's capacitance.
    pub(super) fn series_resistances(&self, terminals: &[Terminal], weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let spreads: Vec<Spread> = terminals.iter().map(|terminal| spread(self.nodes, terminal)).collect();
        let mut arms: Vec<f64> = spreads.iter().map(|it| self.resistance(it, &self.reference)).collect();
        if self.has_pin {
            return arms;
        }
        let wanted = DMatrix::from_fn(arms.len(), arms.len(), |a, b| {
            if a == b { arms[a] } else { self.resistance(&spreads[a], &spreads[b]) }
        });
        let weights = DMatrix::from_fn(arms.len(), arms.len(), weight);
        for own in (0..SWEEPS).flat_map(|_| 0..terminals.len()) {
            let rest = |other: usize| wanted[(own, other)] - if other == own { 0.0 } else { arms[other] };
            let sum: f64 = (0..terminals.len()).map(|other| weights[(own, other)] * rest(other)).sum();
            arms[own] = (sum / weights.row(own).sum()).max(0.0);
        }
        arms
    }

    /// For each node its Elmore delay after the reference, when the pin or else the terminals drive the net.
    pub(super) fn delays(&self, terminals: &[Terminal]) -> Vec<f64> {
        let is_driven_inside = !self.has_pin && !terminals.is_empty();
        let driver = if is_driven_inside { spread(self.nodes, &terminals.concat()) } else { self.reference.clone() };
        let delays = &self.impedance * (&self.capacitance - driver * self.capacitance.sum());
        delays.add_scalar(-self.reference.dot(&delays)).iter().copied().collect()
    }
}

fn spread(nodes: &[usize], weights: &[(usize, f64)]) -> Spread {
    let mut spread = Spread::zeros(nodes.len());
    weights.iter().for_each(|&(node, weight)| spread[nodes.partition_point(|&other| other < node)] += weight);
    &spread / spread.sum()
}
