//! The voltages of a few long or strongly coupled nets, in fixed steps.
//!
//! The textbook backward difference formula of second order needs one factorisation for the whole run. A driver enters
//! the matrix with its largest conductance, and its true current is taken at the voltage that the last two steps
//! predict.

use involute_base::disjoint_sets::DisjointSets;

use super::sparse::{BranchMatrix, Factors};
use super::{RcNet, Resistor};
use crate::channel::numeric::greater;

/// A net of the group, and what its driver adds at the root.
pub struct Member<'a> {
    /// The number by which couplings name this net.
    pub index: usize,
    pub net: &'a RcNet,
    pub driver_capacitance: f64,
    /// No slope of the driver's current against its voltage is steeper.
    pub driver_conductance: f64,
}

#[derive(Clone, Debug)]
pub struct CoupledWires {
    /// Capacitances over the step.
    to_ground: Vec<f64>,
    couplings: Vec<(u32, u32, f64)>,
    /// Node, conductance, and capacitance over the step.
    drivers: Vec<(usize, f64, f64)>,
    /// Each node's part of the capacitance of its net.
    weights: Vec<f64>,
    /// The member of each node.
    owners: Vec<usize>,
    /// Each member's first node, and last the number of all.
    first_nodes: Vec<usize>,
    step: f64,
    factors: Factors,
    /// For each member, where each of its own nodes went.
    nodes: Vec<Vec<usize>>,
}

/// The voltages of all nodes after the latest step and the one before.
#[derive(Clone, Debug, Default)]
pub struct Voltages {
    pub now: Vec<f64>,
    pub before: Vec<f64>,
    next: Vec<f64>,
}

impl CoupledWires {
    /// Couplings to nets outside the group go to ground.
    pub fn new(members: &[Member<'_>], step: f64) -> Self {
        let (mut nodes, mut to_ground) = (Vec::new(), Vec::new());
        for member in members {
            let (merged, count) = merge_quick_nodes(member.net, 0.5 * step);
            nodes.push(merged.iter().map(|&node| node as usize + to_ground.len()).collect::<Vec<_>>());
            to_ground.resize(to_ground.len() + count, 0.0);
        }
        let mut couplings = Vec::new();
        for (member, at) in members.iter().zip(&nodes) {
            to_ground[at[member.net.root]] += member.driver_capacitance / step;
            member
                .net
                .capacitance
                .iter()
                .zip(at)
                .for_each(|(capacitance, &node)| to_ground[node] += capacitance / step);
            for each in &member.net.couplings {
                match members.iter().position(|other| other.index == each.other_net) {
                    None => to_ground[at[each.node]] += each.capacitance / step,
                    Some(other) if member.index < each.other_net => {
                        couplings.push((
                            at[each.node] as u32,
                            nodes[other][each.other_node] as u32,
                            each.capacitance / step,
                        ));
                    }
                    Some(_) => {}
                }
            }
        }
        let drivers: Vec<_> = members
            .iter()
            .zip(&nodes)
            .map(|(member, at)| (at[member.net.root], member.driver_conductance, member.driver_capacitance / step))
            .collect();
        let mut diagonal: Vec<_> = to_ground.iter().map(|value| 1.5 * value).collect();
        drivers.iter().for_each(|&(node, conductance, _)| diagonal[node] += conductance);
        let mut matrix = BranchMatrix::new(diagonal);
        couplings.iter().for_each(|&(a, b, value)| matrix.connect(a as usize, b as usize, 1.5 * value));
        for (member, at) in members.iter().zip(&nodes) {
            member
                .net
                .resistors
                .iter()
                .for_each(|each| matrix.connect(at[each.ends[0]], at[each.ends[1]], 1.0 / each.resistance));
        }
        let mut owners = vec![0; to_ground.len()];
        nodes.iter().enumerate().for_each(|(member, at)| at.iter().for_each(|&node| owners[node] = member));
        let mut weights = vec![0.0; to_ground.len()];
        for (member, at) in members.iter().zip(&nodes) {
            let capacitance = member.net.grounded_capacitance();
            let total: f64 = capacitance.iter().sum();
            capacitance.iter().zip(at).for_each(|(value, &node)| weights[node] += value / total);
        }
        let first_nodes = (0..=members.len()).map(|member| owners.partition_point(|&it| it < member)).collect();
        Self { to_ground, couplings, drivers, weights, owners, first_nodes, step, factors: matrix.factor(), nodes }
    }

    /// Where each node of a member is in [`Voltages`].
    pub fn nodes(&self, member: usize) -> &[usize] {
        &self.nodes[member]
    }

    pub fn at_ground(&self) -> Voltages {
        let zeros = vec![0.0; self.to_ground.len()];
        Voltages { now: zeros.clone(), before: zeros.clone(), next: zeros }
    }

    /// The mean voltage of a member's capacitors.
    pub fn mean(&self, voltages: &Voltages, member: usize) -> f64 {
        let own = self.own_nodes(member);
        self.weights[own.clone()].iter().zip(&voltages.now[own]).map(|(weight, voltage)| weight * voltage).sum()
    }

    /// How far the farthest of a member's nodes is from `voltage`.
    pub fn distance(&self, voltages: &Voltages, member: usize, voltage: f64) -> f64 {
        voltages.now[self.own_nodes(member)].iter().fold(0.0, |most, now| greater((now - voltage).abs(), most))
    }

    fn own_nodes(&self, member: usize) -> std::ops::Range<usize> {
        self.first_nodes[member]..self.first_nodes[member + 1]
    }

    /// Puts a member at rest.
    pub fn hold(&self, voltages: &mut Voltages, member: usize, voltage: f64) {
        for node in self.own_nodes(member) {
            (voltages.now[node], voltages.before[node]) = (voltage, voltage);
        }
    }

    /// Calls `add` with parts of each member's charge and of the energy stored on it, the driver's own apart.
    pub fn stored(&self, voltages: &Voltages, mut add: impl FnMut(usize, f64, f64)) {
        let voltage = |node: usize| voltages.now[node];
        let mut on = |node: usize, charge: f64| {
            add(self.owners[node], self.step * charge, 0.5 * self.step * charge * voltage(node))
        };
        self.to_ground.iter().enumerate().for_each(|(node, value)| on(node, value * voltage(node)));
        self.drivers.iter().for_each(|&(node, _, own)| on(node, -own * voltage(node)));
        for (a, b, value) in self.couplings.iter().map(|&(a, b, value)| (a as usize, b as usize, value)) {
            on(a, value * (voltage(a) - voltage(b)));
            on(b, value * (voltage(b) - voltage(a)));
        }
    }

    /// One step. `current` is what a member's driver delivers at the step's end, at a given voltage.
    pub fn step(&self, voltages: &mut Voltages, mut current: impl FnMut(usize, f64) -> f64) {
        let Voltages { now, before, next } = voltages;
        let history = |node: usize| 2.0 * now[node] - 0.5 * before[node];
        next.iter_mut()
            .zip(&self.to_ground)
            .enumerate()
            .for_each(|(node, (next, value))| *next = value * history(node));
        for &(a, b, value) in &self.couplings {
            let through = value * (history(a as usize) - history(b as usize));
            next[a as usize] += through;
            next[b as usize] -= through;
        }
        for (member, &(node, conductance, _)) in self.drivers.iter().enumerate() {
            let predicted = 2.0 * now[node] - before[node];
            next[node] += current(member, predicted) + conductance * predicted;
        }
        self.factors.solve(next);
        std::mem::swap(before, now);
        std::mem::swap(now, next);
    }
}

/// Joins the nodes of resistors that together delay nothing by more than `negligible`. Returns each node's new number,
/// and how many are left.
fn merge_quick_nodes(net: &RcNet, negligible: f64) -> (Vec<u32>, usize) {
    let total: f64 = net.grounded_capacitance().iter().sum();
    let mut merged = DisjointSets::with_len(net.capacitance.len());
    let mut resistors = net.resistors.clone();
    resistors.sort_by(|a, b| a.resistance.total_cmp(&b.resistance));
    let mut budget = negligible;
    for Resistor { ends: [a, b], resistance } in resistors {
        budget -= 0.5 * resistance * total;
        if budget > 0.0 {
            merged.join(a as u32, b as u32);
        }
    }
    merged.into_numbers()
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::super::testing::{matrices, random_nets};
    use super::*;

    #[test]
    fn a_step_on_one_net_moves_all_as_the_matrix_exponential_says() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..20 {
            let nets = random_nets(&mut random, 3);
            // The matrix holds twice the drivers' true conductance, as it may for a transistor.
            let member = |(index, net)| Member { index, net, driver_capacitance: 0.0, driver_conductance: 2.0 };
            let wires = CoupledWires::new(&nets.iter().enumerate().map(member).collect::<Vec<_>>(), 0.02);
            let mut voltages = wires.at_ground();
            (0..1000).for_each(|_| wires.step(&mut voltages, |member, voltage| f64::from(member == 0) - voltage));
            let (g, c, first) = matrices(&nets, &[1.0; 3]);
            let end = DVector::from_fn(c.nrows(), |row, _| f64::from(row < first[1]));
            let expected = &end - (c.try_inverse().unwrap() * g * -20.0).exp() * &end;
            for (member, first) in first[..3].iter().enumerate() {
                for (node, &at) in wires.nodes(member).iter().enumerate() {
                    assert!((voltages.now[at] - expected[first + node]).abs() < 1e-3);
                }
            }
        }
    }
}
