//! LDLᵀ factors of the matrices of RC networks. Eliminating the node with the fewest neighbours first makes a tree
//! cost no more than its size, and a few loops or couplings little more.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

/// The far node and the value of each branch at a node.
type Branches = SmallVec<[(u32, f64); 3]>;

const ABSENT: u32 = u32::MAX;

/// A symmetric matrix made of branches between nodes and from nodes to ground, all positive.
pub struct BranchMatrix {
    to_ground: Vec<f64>,
    branches: Vec<Branches>,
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
        if a != b {
            self.branches[a].push((b as u32, value));
            self.branches[b].push((a as u32, value));
        }
    }

    pub fn factor(self) -> Factors {
        self.factor_by(|degree, node| (degree, node as u32))
    }

    /// Factors for [`Factors::eliminator`]. A line that is taken apart at random places, and not from its ends, passes
    /// the current of each node on to only a few others.
    pub fn factor_shallow(self) -> Factors {
        self.factor_by(|degree, node| (degree.max(2), (node as u32).wrapping_mul(0x9e37_79b9)))
    }

    /// Eliminates in the order of `rank`, which gets a node's degree and number. Each step is a star-mesh transform,
    /// which only adds positive numbers and so loses no precision.
    fn factor_by(mut self, rank: impl Fn(usize, usize) -> (usize, u32)) -> Factors {
        let count = self.to_ground.len();
        let (mut done, mut places) = (vec![false; count], vec![ABSENT; count]);
        for list in &mut self.branches {
            let given = std::mem::take(list);
            merge(list, given.into_iter(), &done, &mut places);
        }
        let mut degrees: Vec<_> = self.branches.iter().map(SmallVec::len).collect();
        let mut waiting: BinaryHeap<_> = (0..count).map(|node| Reverse((rank(degrees[node], node), node))).collect();
        let mut factors = Factors { pivots: Vec::with_capacity(count), shares: Vec::with_capacity(count) };
        while let Some(Reverse((ranked, node))) = waiting.pop() {
            if done[node] || ranked != rank(degrees[node], node) {
                continue;
            }
            done[node] = true;
            let mut star = std::mem::take(&mut self.branches[node]);
            star.retain(|branch| !done[branch.0 as usize]);
            let pivot = self.to_ground[node] + star.iter().map(|branch| branch.1).sum::<f64>();
            for (index, &(other, value)) in star.iter().enumerate() {
                let (other, share) = (other as usize, value / pivot);
                factors.shares.push((other as u32, share));
                self.to_ground[other] += share * self.to_ground[node];
                degrees[other] -= 1;
                // A leaf adds nothing, so it need not touch the list of a node with thousands of them.
                if star.len() > 1 {
                    let earlier = star[..index].iter().map(|&(third, its)| (third, share * its));
                    let later = star[index + 1..].iter().map(|&(third, its)| (third, its / pivot * value));
                    merge(&mut self.branches[other], earlier.chain(later), &done, &mut places);
                    degrees[other] = self.branches[other].len();
                }
                waiting.push(Reverse((rank(degrees[other], other), other)));
            }
            factors.pivots.push((node as u32, factors.shares.len() as u32, 1.0 / pivot));
        }
        factors
    }
}

/// Adds branches to a node's list, and drops those to nodes that are `done`. `places` is scratch space.
fn merge(list: &mut Branches, more: impl Iterator<Item = (u32, f64)>, done: &[bool], places: &mut [u32]) {
    list.retain(|branch| !done[branch.0 as usize]);
    list.iter().zip(0..).for_each(|(branch, place)| places[branch.0 as usize] = place);
    for (node, value) in more {
        match list.get_mut(places[node as usize] as usize) {
            Some(branch) => branch.1 += value,
            None => {
                places[node as usize] = list.len() as u32;
                list.push((node, value));
            }
        }
    }
    list.iter().for_each(|branch| places[branch.0 as usize] = ABSENT);
}

/// Gives pᵀ·A⁻¹·q for vectors with few entries, at the cost of the nodes that their currents reach.
pub struct Eliminator<'a> {
    factors: &'a Factors,
    /// Each node's place in the order of elimination.
    places: Vec<u32>,
    /// Zero between calls.
    currents: Vec<f64>,
    is_reached: Vec<bool>,
}

impl Eliminator<'_> {
    /// A vector whose dot product with that of other currents is the energy product of the two. Its entries are by place
    /// in the order of elimination, and sorted.
    pub fn reduce(&mut self, currents: impl Iterator<Item = (usize, f64)>) -> Vec<(u32, f64)> {
        let mut reached = Vec::new();
        for (node, current) in currents {
            self.currents[node] += current;
            // All that a node passes current to lie on the chain of the earliest ones.
            let mut next = Some(self.places[node]);
            while let Some(place) = next.filter(|&place| !std::mem::replace(&mut self.is_reached[place as usize], true))
            {
                reached.push((place, 0.0));
                next = self.factors.shares_at(place as usize).iter().map(|share| self.places[share.0 as usize]).min();
            }
        }
        reached.sort_unstable_by_key(|entry| entry.0);
        for (place, value) in &mut reached {
            let (node, _, inverse) = self.factors.pivots[*place as usize];
            let current = std::mem::take(&mut self.currents[node as usize]);
            for &(other, share) in self.factors.shares_at(*place as usize) {
                self.currents[other as usize] += share * current;
            }
            (*value, self.is_reached[*place as usize]) = (current * inverse.sqrt(), false);
        }
        reached
    }
}

impl Factors {
    pub fn eliminator(&self) -> Eliminator<'_> {
        let mut places = vec![0; self.pivots.len()];
        self.pivots.iter().zip(0..).for_each(|(pivot, place)| places[pivot.0 as usize] = place);
        Eliminator { factors: self, currents: vec![0.0; places.len()], is_reached: vec![false; places.len()], places }
    }

    #[inline]
    fn shares_at(&self, place: usize) -> &[(u32, f64)] {
        &self.shares
            [place.checked_sub(1).map_or(0, |before| self.pivots[before].1) as usize..self.pivots[place].1 as usize]
    }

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
        for (index, &(node, _, inverse)) in self.pivots.iter().enumerate().rev() {
            let shares = self.shares_at(index);
            let from_others: f64 = shares.iter().map(|&(other, share)| share * values[other as usize]).sum();
            values[node as usize] = values[node as usize] * inverse + from_others;
        }
    }
}
