//! LDLᵀ factors of the matrices of RC networks. Eliminating the node with the fewest neighbours first makes a tree
//! cost no more than its size, and a few loops or couplings little more.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

/// A symmetric matrix made of branches between nodes and from nodes to ground, all positive.
pub struct BranchMatrix {
    to_ground: Vec<f64>,
    branches: Vec<SmallVec<[(u32, f64); 3]>>,
}

#[derive(Clone, Debug)]
pub struct Factors {
    /// In the order of elimination: the node, the end of its part of `shares`, and 1 over its pivot.
    pivots: Vec<(u32, u32, f64)>,
    /// The part of a node's current that goes to each node eliminated later.
    shares: Vec<(u32, f64)>,
}

impl BranchMatrix {
    pub fn new(to_ground: Vec<f64>) -> Self {
        Self { branches: vec![SmallVec::new(); to_ground.len()], to_ground }
    }

    pub fn connect(&mut self, a: usize, b: usize, value: f64) {
        for (from, to) in [(a, b as u32), (b, a as u32)].into_iter().filter(|_| a != b) {
            match self.branches[from].iter_mut().find(|branch| branch.0 == to) {
                Some(branch) => branch.1 += value,
                None => self.branches[from].push((to, value)),
            }
        }
    }

    /// Each step is a star-mesh transform, which only adds positive numbers and so loses no precision.
    pub fn factor(mut self) -> Factors {
        let count = self.to_ground.len();
        let mut factors = Factors { pivots: Vec::with_capacity(count), shares: Vec::with_capacity(count) };
        let mut waiting: BinaryHeap<_> = (0..count).map(|node| Reverse((self.branches[node].len(), node))).collect();
        let mut done = vec![false; count];
        while let Some(Reverse((degree, node))) = waiting.pop() {
            if done[node] || degree != self.branches[node].len() {
                continue;
            }
            done[node] = true;
            let star = std::mem::take(&mut self.branches[node]);
            let pivot = self.to_ground[node] + star.iter().map(|branch| branch.1).sum::<f64>();
            for (index, &(other, value)) in star.iter().enumerate() {
                let share = value / pivot;
                factors.shares.push((other, share));
                self.branches[other as usize].retain(|branch| branch.0 as usize != node);
                self.to_ground[other as usize] += share * self.to_ground[node];
                star[..index]
                    .iter()
                    .for_each(|&(third, value)| self.connect(other as usize, third as usize, share * value));
            }
            waiting
                .extend(star.iter().map(|&(other, _)| Reverse((self.branches[other as usize].len(), other as usize))));
            factors.pivots.push((node as u32, factors.shares.len() as u32, 1.0 / pivot));
        }
        factors
    }
}

impl Factors {
    /// Turns the currents into the nodes into their voltages.
    pub fn solve(&self, values: &mut [f64]) {
        let mut start = 0;
        for &(node, end, _) in &self.pivots {
            let current = values[node as usize];
            self.shares[start..end as usize]
                .iter()
                .for_each(|&(other, share)| values[other as usize] += share * current);
            start = end as usize;
        }
        for (index, &(node, end, inverse)) in self.pivots.iter().enumerate().rev() {
            let start = index.checked_sub(1).map_or(0, |before| self.pivots[before].1);
            let shares = &self.shares[start as usize..end as usize];
            let from_others: f64 = shares.iter().map(|&(other, share)| share * values[other as usize]).sum();
            values[node as usize] = values[node as usize] * inverse + from_others;
        }
    }
}
