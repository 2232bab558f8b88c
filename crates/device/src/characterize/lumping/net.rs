//! The first moments of one net's RC network, seen from the point whose voltage the lumped node has.

use involute_formats::transistors::Passive;
use nalgebra::{DMatrix, DVector};

/// The end of a channel or of a resistor, where current enters a net.
pub(super) struct Terminal {
    pub(super) node: usize,
    pub(super) conductance: f64,
    /// Terminals of one group conduct together, and share the current as their conductances do.
    pub(super) group: usize,
}

/// Weights on a net's nodes that add up to one: where a current enters or leaves, or what a voltage is the mean of.
type Spread = DVector<f64>;

pub(super) struct Net<'a> {
    nodes: &'a [usize],
    terminals: &'a [Terminal],
    /// The voltages that a unit current into each node gives, with the first node grounded.
    impedance: DMatrix<f64>,
    capacitance: DVector<f64>,
    has_pin: bool,
    reference: Spread,
}

impl<'a> Net<'a> {
    /// `nodes` are in rising order, and `wires` join them all. `capacitance` is by node of the cell.
    pub(super) fn new(
        nodes: &'a [usize],
        wires: &[Passive],
        capacitance: &[f64],
        pin: Option<usize>,
        terminals: &'a [Terminal],
        has_gates: bool,
    ) -> Option<Self> {
        let mut conductance = DMatrix::<f64>::zeros(nodes.len(), nodes.len());
        for wire in wires {
            let [a, b] = wire.nodes.map(|node| nodes.partition_point(|&other| other < node));
            for (row, column, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
                conductance[(row, column)] += sign / wire.value;
            }
        }
        let inverse = conductance.remove_row(0).remove_column(0).cholesky()?.inverse();
        let mut net = Self {
            nodes,
            terminals,
            impedance: inverse.insert_row(0, 0.0).insert_column(0, 0.0),
            capacitance: DVector::from_iterator(nodes.len(), nodes.iter().map(|&node| capacitance[node])),
            has_pin: pin.is_some(),
            reference: Spread::zeros(0),
        };
        net.reference = match pin {
            Some(pin) => net.at(pin),
            // The current ends in the gates, and the mean voltage of all capacitance keeps their charge.
            None if has_gates => &net.capacitance / net.capacitance.sum(),
            None => net.hub(),
        };
        Some(net)
    }

    fn place(&self, node: usize) -> usize {
        self.nodes.partition_point(|&other| other < node)
    }

    fn at(&self, node: usize) -> Spread {
        Spread::from_fn(self.nodes.len(), |place, _| f64::from(self.nodes[place] == node))
    }

    /// How some terminals share a current.
    fn spread(&self, chosen: impl Fn(&Terminal) -> bool) -> Spread {
        let mut spread = Spread::zeros(self.nodes.len());
        self.terminals.iter().filter(|it| chosen(it)).for_each(|it| spread[self.place(it.node)] += it.conductance);
        &spread / spread.sum()
    }

    /// For a net that current only passes through: the centre of the star that best gives the resistance between
    /// each two groups of terminals.
    fn hub(&self) -> Spread {
        let mut groups: Vec<usize> = self.terminals.iter().map(|it| it.group).collect();
        groups.sort_unstable();
        groups.dedup();
        let groups: Vec<Spread> = groups.into_iter().map(|group| self.spread(|it| it.group == group)).collect();
        let error = |hub: &Spread| -> f64 {
            let arms: Vec<Spread> = groups.iter().map(|group| group - hub).collect();
            let shared = |index: usize| {
                let voltages = &self.impedance * &arms[index];
                arms[..index].iter().map(|other| other.dot(&voltages).powi(2)).sum::<f64>()
            };
            (0..arms.len()).map(shared).sum()
        };
        let candidates = groups.iter().cloned().chain(self.nodes.iter().map(|&node| self.at(node)));
        let best = candidates.map(|hub| (error(&hub), hub)).min_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or_else(|| self.at(self.nodes[0]), |(_, hub)| hub)
    }

    /// For each terminal its voltage above the reference per unit of its own current, while its group conducts.
    pub(super) fn series_resistances(&self) -> impl Iterator<Item = f64> {
        self.terminals.iter().map(|terminal| {
            let group = self.terminals.iter().filter(|it| it.group == terminal.group);
            let share = terminal.conductance / group.map(|it| it.conductance).sum::<f64>();
            let voltages = &self.impedance * (self.spread(|it| it.group == terminal.group) - &self.reference);
            ((voltages[self.place(terminal.node)] - self.reference.dot(&voltages)) / share).max(0.0)
        })
    }

    /// For each node its Elmore delay after the reference, when the pin or else the channels drive the net.
    pub(super) fn delays(&self) -> Vec<f64> {
        let driver =
            if self.has_pin || self.terminals.is_empty() { self.reference.clone() } else { self.spread(|_| true) };
        let delays = &self.impedance * (&self.capacitance - driver * self.capacitance.sum());
        delays.add_scalar(-self.reference.dot(&delays)).iter().copied().collect()
    }
}
