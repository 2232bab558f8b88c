//! RC networks: delays at their sinks, charge times, and the transients of long coupled wires.

pub mod charge_time;
pub mod driver;
pub mod metrics;
pub mod moments;
pub mod sparse;
pub mod transient;
pub mod two_poles;

use involute_design::parasitics::{Branch, Network};

/// One net. Its resistors connect all its nodes, and may form loops.
#[derive(Clone, Debug, Default)]
pub struct RcNet {
    /// To ground, pins included, for each node.
    pub capacitance: Vec<f64>,
    pub resistors: Vec<Resistor>,
    pub couplings: Vec<Coupling>,
    /// The node of the driver.
    pub root: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Resistor {
    pub ends: [usize; 2],
    pub resistance: f64,
}

/// Leaves out the inductance.
impl From<&Branch> for Resistor {
    fn from(branch: &Branch) -> Self {
        Self { ends: branch.nodes.map(|node| node as usize), resistance: branch.resistance }
    }
}

/// A capacitor from a node to a node of another net, which lists it too.
#[derive(Clone, Copy, Debug)]
pub struct Coupling {
    pub node: usize,
    pub other_net: usize,
    pub other_node: usize,
    pub capacitance: f64,
}

impl Coupling {
    /// A capacitor between two (net, node) ends, as each of the two nets lists it.
    pub fn from_both_sides([a, b]: [(usize, usize); 2], capacitance: f64) -> [(usize, Self); 2] {
        [(a, b), (b, a)]
            .map(|((net, node), (other_net, other_node))| (net, Self { node, other_net, other_node, capacitance }))
    }
}

impl RcNet {
    /// Each node's capacitance while all neighbours are quiet.
    pub fn grounded_capacitance(&self) -> Vec<f64> {
        let mut capacitance = self.capacitance.clone();
        self.couplings.iter().for_each(|coupling| capacitance[coupling.node] += coupling.capacitance);
        capacitance
    }

    /// The total capacitance to each neighbour, in the order of the nets.
    pub fn neighbours(&self) -> Vec<(usize, f64)> {
        let mut neighbours: Vec<_> = self.couplings.iter().map(|each| (each.other_net, each.capacitance)).collect();
        neighbours.sort_by_key(|&(net, _)| net);
        neighbours.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            if same {
                kept.1 += later.1;
            }
            same
        });
        neighbours
    }
}

impl<T> From<&Network<T>> for RcNet {
    fn from(network: &Network<T>) -> Self {
        let resistors = network.branches.iter().map(Resistor::from).collect();
        Self { capacitance: network.capacitance.clone(), resistors, ..Self::default() }
    }
}

#[cfg(test)]
pub mod testing {
    use nalgebra::DMatrix;

    use super::*;

    /// Trees with a few links that close loops, coupled at random.
    pub(crate) fn random_nets(random: &mut fastrand::Rng, count: usize) -> Vec<RcNet> {
        let mut net = |_| {
            let nodes = random.usize(1..9);
            let mut resistors: Vec<_> = (1..nodes).map(|node| [node, random.usize(0..node)]).collect();
            resistors.extend((nodes > 5).then_some([0, nodes - 1]));
            RcNet {
                capacitance: (0..nodes).map(|_| 0.5 + 5.0 * random.f64()).collect(),
                resistors: resistors.iter().map(|&ends| Resistor { ends, resistance: 0.05 + random.f64() }).collect(),
                couplings: Vec::new(),
                root: random.usize(0..nodes),
            }
        };
        let mut nets: Vec<_> = (0..count).map(&mut net).collect();
        for _ in 0..2 * count {
            let ends =
                [0, 1].map(|_| random.usize(0..count)).map(|net| (net, random.usize(0..nets[net].capacitance.len())));
            let capacitance = 3.0 * random.f64();
            for (net, coupling) in Coupling::from_both_sides(ends, capacitance) {
                nets[net].couplings.extend((net != coupling.other_net).then_some(coupling));
            }
        }
        nets
    }

    /// The dense conductance and capacitance matrices with the drivers' resistances, and each net's first row.
    pub fn matrices(nets: &[RcNet], drivers: &[f64]) -> (DMatrix<f64>, DMatrix<f64>, Vec<usize>) {
        let first: Vec<usize> =
            (0..=nets.len()).map(|net| nets[..net].iter().map(|net| net.capacitance.len()).sum()).collect();
        let mut g = DMatrix::zeros(first[nets.len()], first[nets.len()]);
        let mut c = g.clone();
        for (index, net) in nets.iter().enumerate() {
            let at = |node| first[index] + node;
            g[(at(net.root), at(net.root))] += 1.0 / drivers[index];
            for Resistor { ends: [a, b], resistance } in &net.resistors {
                for (i, j, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
                    g[(at(*i), at(*j))] += sign / resistance;
                }
            }
            net.grounded_capacitance().iter().enumerate().for_each(|(node, value)| c[(at(node), at(node))] = *value);
            for each in &net.couplings {
                c[(at(each.node), first[each.other_net] + each.other_node)] -= each.capacitance;
            }
        }
        (g, c, first)
    }
}
