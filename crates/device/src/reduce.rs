//! Removes the nodes of wires that are much quicker than any transistor.
//!
//! A quick node is replaced by resistors between its neighbours, which share its capacitance: Sheehan, "TICER:
//! Realizable Reduction of Extracted RC Circuits".

use std::collections::BTreeMap;

use involute_formats::transistors::{GROUND, Passive};
use smallvec::{SmallVec, smallvec};

use super::graph;
use super::network::Network;

/// A node is quick below this part of the transistors' time constant.
const QUICK: f64 = 0.25;
/// Removing a node with more neighbours would add resistors.
const MAX_NEIGHBOURS: usize = 3;
/// In kΩ. Shorts would ruin the precision of the elimination.
const LEAST_RESISTANCE: f64 = 1e-6;

/// Nodes, each with a conductance or a weight.
type Shares = SmallVec<[(usize, f64); 3]>;

fn add_share(shares: &mut Shares, node: usize, amount: f64) {
    match shares.iter_mut().find(|share| share.0 == node) {
        Some(share) => share.1 += amount,
        None => shares.push((node, amount)),
    }
}

struct Wires {
    neighbours: Vec<Shares>,
    capacitance: Vec<f64>,
    /// All capacitance on the node's net.
    net_capacitance: Vec<f64>,
    /// The node that stands for that net.
    nets: Vec<usize>,
    has_gate: Vec<bool>,
    kept: Vec<bool>,
}

/// What has become of each node.
pub(super) struct Reduction {
    /// The node that now has its gates.
    pub(super) nearest: Vec<usize>,
    /// What has come off their delays.
    pub(super) leads: Vec<f64>,
}

pub(super) fn reduce(network: &mut Network) -> Reduction {
    let limit = QUICK * network.time_constant();
    let mut wires = Wires::take_from(network);
    let leads = wires.credit_shielding(network);
    let mut removed = Vec::new();
    let mut candidates: Vec<usize> = (0..network.node_count).collect();
    while let Some(node) = candidates.pop() {
        if wires.is_quick(node, limit) {
            let weights = wires.remove(node);
            candidates.extend(weights.iter().map(|share| share.0));
            removed.push((node, weights));
        }
    }
    let mut heirs: Vec<Shares> = (0..network.node_count).map(|node| smallvec![(node, 1.0)]).collect();
    let mut nearest: Vec<usize> = (0..network.node_count).collect();
    for (node, weights) in removed.into_iter().rev() {
        let mut shares = Shares::new();
        for &(neighbour, weight) in &weights {
            heirs[neighbour].iter().for_each(|&(heir, part)| add_share(&mut shares, heir, weight * part));
        }
        (heirs[node], nearest[node]) = (shares, nearest[strongest(&weights).0]);
    }
    network.transistors.iter_mut().for_each(|transistor| transistor.gate = nearest[transistor.gate]);
    share_capacitors(network, &heirs);
    for (node, neighbours) in wires.neighbours.iter().enumerate() {
        for &(other, conductance) in neighbours.iter().filter(|share| share.0 > node) {
            network.resistors.push((Passive { nodes: [node, other], value: conductance.recip() }, None));
        }
    }
    Reduction { nearest, leads }
}

fn strongest(shares: &Shares) -> (usize, f64) {
    shares.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

/// Hands each capacitor to the heirs of its nodes, and joins those that end up in parallel.
fn share_capacitors(network: &mut Network, heirs: &[Shares]) {
    let mut grounded = vec![0.0; heirs.len()];
    let mut floating = BTreeMap::new();
    for &(Passive { nodes: [first, second], value }, cell) in &network.capacitors {
        for &(a, share) in &heirs[first] {
            for &(b, other_share) in heirs[second].iter().filter(|other| other.0 != a) {
                *match [a.min(b), a.max(b)] {
                    [GROUND, node] if cell.is_none() => &mut grounded[node],
                    nodes => floating.entry((nodes, cell)).or_insert(0.0),
                } += value * share * other_share;
            }
        }
    }
    network.capacitors = floating.into_iter().map(|((nodes, cell), value)| (Passive { nodes, value }, cell)).collect();
    grounded.into_iter().enumerate().filter(|it| it.1 != 0.0).for_each(|(node, value)| network.add_load(node, value));
}

impl Wires {
    fn take_from(network: &mut Network) -> Self {
        let count = network.node_count;
        let mut kept = network.fixed_nodes();
        let (mut capacitance, mut has_gate) = (vec![0.0; count], vec![false; count]);
        network.probes.iter().for_each(|&node| kept[node] = true);
        for transistor in &network.transistors {
            transistor.channel.iter().for_each(|&node| kept[node] = true);
            capacitance[transistor.gate] += transistor.table.gate_capacitance * transistor.count;
            has_gate[transistor.gate] = true;
        }
        for (capacitor, _) in &network.capacitors {
            capacitor.nodes.iter().for_each(|&node| capacitance[node] += capacitor.value);
        }
        let mut neighbours = vec![Shares::new(); count];
        let wires: Vec<_> = network.resistors.extract_if(.., |it| it.1.is_none()).map(|it| it.0).collect();
        for &Passive { nodes: [a, b], value } in wires.iter().filter(|it| it.nodes[0] != it.nodes[1]) {
            add_share(&mut neighbours[a], b, value.max(LEAST_RESISTANCE).recip());
            add_share(&mut neighbours[b], a, value.max(LEAST_RESISTANCE).recip());
        }
        network.resistors.iter().flat_map(|it| it.0.nodes).for_each(|node| kept[node] = true);
        let nets = graph::groups(count, wires.iter().map(|wire| wire.nodes));
        let mut totals = vec![0.0; count];
        nets.iter().zip(&capacitance).for_each(|(&net, value)| totals[net] += value);
        Self {
            neighbours,
            capacitance,
            net_capacitance: nets.iter().map(|&net| totals[net]).collect(),
            nets,
            has_gate,
            kept,
        }
    }

    /// A gate behind its cell's resistance takes its charge late, so the rest of a driven net moves early. The solver
    /// charges all gates at once, so that lead comes off their delays. Returns it for each node.
    fn credit_shielding(&self, network: &mut Network) -> Vec<f64> {
        let mut leads = vec![None; self.nets.len()];
        network.probes.iter().for_each(|&node| leads[self.nets[node]] = Some(0.0));
        for transistor in &network.transistors {
            if let Some(lead) = &mut leads[self.nets[transistor.gate]] {
                let share =
                    transistor.table.gate_capacitance * transistor.count / self.net_capacitance[transistor.gate];
                *lead += share * transistor.gate_delay;
            }
        }
        let leads: Vec<f64> = self.nets.iter().map(|&net| leads[net].unwrap_or(0.0)).collect();
        network.transistors.iter_mut().for_each(|it| it.gate_delay -= leads[it.gate]);
        leads
    }

    fn is_quick(&self, node: usize, limit: f64) -> bool {
        let neighbours = &self.neighbours[node];
        if self.kept[node] || !(1..=MAX_NEIGHBOURS).contains(&neighbours.len()) {
            return false;
        }
        // Gates move to the nearest neighbour, past a resistor that may carry the current of the whole net.
        if self.has_gate[node] && neighbours.len() > 1 {
            return self.net_capacitance[node] < limit * strongest(neighbours).1;
        }
        self.capacitance[node] < limit * neighbours.iter().map(|share| share.1).sum::<f64>()
    }

    /// Returns the weights of the neighbours in the node's voltage.
    fn remove(&mut self, node: usize) -> Shares {
        let neighbours = std::mem::take(&mut self.neighbours[node]);
        let total: f64 = neighbours.iter().map(|share| share.1).sum();
        self.has_gate[strongest(&neighbours).0] |= self.has_gate[node];
        for &(neighbour, conductance) in &neighbours {
            self.capacitance[neighbour] += self.capacitance[node] * conductance / total;
            self.neighbours[neighbour].retain(|share| share.0 != node);
            for &(other, other_conductance) in neighbours.iter().filter(|share| share.0 != neighbour) {
                add_share(&mut self.neighbours[neighbour], other, conductance * other_conductance / total);
            }
        }
        neighbours.into_iter().map(|(neighbour, conductance)| (neighbour, conductance / total)).collect()
    }
}
