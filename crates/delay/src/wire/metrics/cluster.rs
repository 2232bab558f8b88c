//! The equations C·v′ + G·v = sources of one net, or of a net and those around it.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::wire::RcNet;
use crate::wire::moments::Resistances;

/// Every node gets this part of its net's capacitance, so that C defines a norm.
const LEAST_CAPACITANCE: f64 = 1e-13;

/// A net with what all metrics need of it.
pub struct Wire<'a> {
    pub net: &'a RcNet,
    /// In series with each resistor. Empty if there is none.
    pub(super) inductance: &'a [f64],
    pub total_capacitance: f64,
    /// Of each node, with all neighbours at ground.
    pub(super) capacitance: Vec<f64>,
    pub(super) resistances: Resistances,
}

impl<'a> Wire<'a> {
    pub fn new(net: &'a RcNet) -> Self {
        let capacitance = net.grounded_capacitance();
        let total_capacitance = capacitance.iter().sum();
        Self { net, inductance: &[], total_capacitance, capacitance, resistances: Resistances::of(net) }
    }

    pub fn with_inductance(self, inductance: &'a [f64]) -> Self {
        Self { inductance, ..self }
    }
}

/// A net of a cluster.
pub(super) struct Member<'a> {
    /// Its position among all nets.
    pub(super) index: usize,
    pub(super) wire: &'a Wire<'a>,
    pub(super) driver: f64,
    /// Whether one node stands for the whole net.
    pub(super) lumped: bool,
}

/// Capacitors to nets outside, and between two lumped members, end at ground. The first member's nodes come first.
pub(super) struct Cluster<'a> {
    pub(super) members: Vec<Member<'a>>,
    nodes: Vec<Range<usize>>,
    diagonal: Vec<f64>,
    couplings: Vec<([u32; 2], f64)>,
}

impl<'a> Cluster<'a> {
    pub(super) fn alone(wire: &'a Wire<'a>, driver: f64) -> Self {
        Self::uncoupled(vec![Member { index: 0, wire, driver, lumped: false }])
    }

    fn uncoupled(members: Vec<Member<'a>>) -> Self {
        let (mut nodes, mut diagonal) = (Vec::with_capacity(members.len()), Vec::new());
        for Member { wire, lumped, .. } in &members {
            let own = if *lumped { std::slice::from_ref(&wire.total_capacitance) } else { &wire.capacitance };
            nodes.push(diagonal.len()..diagonal.len() + own.len());
            diagonal.extend(own.iter().map(|value| value + LEAST_CAPACITANCE * wire.total_capacitance));
        }
        Self { members, nodes, diagonal, couplings: Vec::new() }
    }

    pub(super) fn coupled(members: Vec<Member<'a>>) -> Self {
        let positions: FxHashMap<_, _> = members.iter().map(|member| member.index).zip(0usize..).collect();
        let mut cluster = Self::uncoupled(members);
        for (position, member) in cluster.members.iter().enumerate().filter(|(_, member)| !member.lumped) {
            for coupling in &member.wire.net.couplings {
                let Some(&other) = positions.get(&coupling.other_net) else { continue };
                let lumped = cluster.members[other].lumped;
                if lumped || other > position {
                    let here = cluster.nodes[position].start + coupling.node;
                    let there = cluster.nodes[other].start + if lumped { 0 } else { coupling.other_node };
                    cluster.couplings.push(([here as u32, there as u32], coupling.capacitance));
                }
            }
        }
        cluster
    }

    /// The settled voltages, given that of each member's source.
    pub(super) fn levels(&self, of_member: impl Fn(usize) -> f64) -> Vec<f64> {
        let spread = |(member, nodes): (usize, &Range<usize>)| std::iter::repeat_n(of_member(member), nodes.len());
        self.nodes.iter().enumerate().flat_map(spread).collect()
    }

    /// C times the voltages.
    pub(super) fn charges(&self, voltages: &[f64]) -> Vec<f64> {
        let mut charges: Vec<_> = self.diagonal.iter().zip(voltages).map(|(own, voltage)| own * voltage).collect();
        for &([a, b], capacitance) in &self.couplings {
            charges[a as usize] -= capacitance * voltages[b as usize];
            charges[b as usize] -= capacitance * voltages[a as usize];
        }
        charges
    }

    /// Multiplies by G⁻¹.
    pub(super) fn solve(&self, values: &mut [f64]) {
        for (member, nodes) in self.members.iter().zip(&self.nodes) {
            match &mut values[nodes.clone()] {
                [only] => *only *= member.driver,
                values => member.wire.resistances.solve(values, member.driver),
            }
        }
    }
}
