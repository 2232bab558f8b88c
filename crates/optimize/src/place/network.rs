//! Positions along one axis as the voltages of a resistive network.
//!
//! Hamada, Cheng and Chau, "Prime: A Timing-Driven Placement Tool Using a Piecewise Linear Resistive Network Approach",
//! algorithm 4.1: each connection is a conductance that follows its length. They solve by over-relaxation.

use super::weights::Link;

/// Conjugate-gradient steps. Each round starts from the last solution, so it need not converge.
const SOLVER_STEPS: usize = 40;

/// Conductances between nodes, and from each free node to a fixed voltage.
pub(super) struct Network {
    branches: Vec<([usize; 2], f64)>,
    diagonal: Vec<f64>,
    currents: Vec<f64>,
}

impl Network {
    pub(super) fn new(free_nodes: usize) -> Self {
        Self { branches: Vec::new(), diagonal: vec![0.0; free_nodes], currents: vec![0.0; free_nodes] }
    }

    /// Equation (9). Nodes beyond the free ones stay at their `positions`. Lengths under `near` count as quadratic.
    pub(super) fn connect(&mut self, link: &Link, positions: &[f64], near: f64) {
        let [a, b] = link.ends;
        let conductance = 2.0 * link.quadratic + link.linear / (positions[a] - positions[b]).abs().max(near);
        match [a, b].map(|node| node < self.diagonal.len()) {
            [true, true] => {
                self.branches.push((link.ends, conductance));
                link.ends.into_iter().for_each(|node| self.diagonal[node] += conductance);
            }
            [true, false] => self.tie(a, positions[b], conductance),
            [false, true] => self.tie(b, positions[a], conductance),
            [false, false] => {}
        }
    }

    pub(super) fn tie(&mut self, node: usize, position: f64, conductance: f64) {
        self.diagonal[node] += conductance;
        self.currents[node] += conductance * position;
    }

    fn times(&self, voltages: &[f64]) -> Vec<f64> {
        let mut currents: Vec<_> = self.diagonal.iter().zip(voltages).map(|(own, voltage)| own * voltage).collect();
        for &([a, b], conductance) in &self.branches {
            currents[a] -= conductance * voltages[b];
            currents[b] -= conductance * voltages[a];
        }
        currents
    }

    /// Improves `positions` by conjugate gradients. Factoring, as for wires, would fill in a netlist's matrix.
    pub(super) fn solve(&self, positions: &mut [f64]) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut residual: Vec<_> =
            self.currents.iter().zip(self.times(positions)).map(|(wanted, got)| wanted - got).collect();
        let (mut direction, mut last_error) = (vec![0.0; residual.len()], 1.0);
        for _ in 0..SOLVER_STEPS {
            let scaled: Vec<_> = residual.iter().zip(&self.diagonal).map(|(residual, own)| residual / own).collect();
            let error = dot(&residual, &scaled);
            if error < 1e-24 {
                return;
            }
            direction.iter_mut().zip(scaled).for_each(|(old, new)| *old = new + *old * error / last_error);
            let response = self.times(&direction);
            let step = error / dot(&direction, &response);
            positions.iter_mut().zip(&direction).for_each(|(position, direction)| *position += step * direction);
            residual.iter_mut().zip(response).for_each(|(residual, response)| *residual -= step * response);
            last_error = error;
        }
    }
}
