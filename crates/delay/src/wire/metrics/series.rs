//! Moments of any order, by the textbook recursion: each is G⁻¹C times the one before.

use super::cluster::Cluster;
use crate::wire::moments::Response;

/// The moments of every node, by order from 0.
pub(super) struct Series(pub(super) Vec<Vec<f64>>);

impl Series {
    /// For a step on one member of a cluster.
    pub(super) fn of(cluster: &Cluster<'_>, member: usize, highest: usize) -> Self {
        let next = |moments: &Vec<f64>| {
            let mut next = cluster.charges(moments);
            cluster.solve(&mut next);
            Some(next)
        };
        let settled = cluster.levels(|index| f64::from(index == member));
        Self(std::iter::successors(Some(settled), next).take(highest + 1).collect())
    }

    pub(super) fn at(&self, node: usize) -> Vec<f64> {
        self.0.iter().map(|moments| moments[node]).collect()
    }

    pub(super) fn response(&self, node: usize) -> Response {
        Response::from_moments(self.0[1][node], self.0[2][node])
    }

    pub(super) fn d2m(&self, node: usize) -> f64 {
        self.response(node).delay(0.0)
    }

    /// The node with the largest Elmore delay.
    pub(super) fn farthest(&self) -> usize {
        (0..self.0[1].len()).max_by(|&a, &b| self.0[1][a].total_cmp(&self.0[1][b])).unwrap_or(0)
    }
}
