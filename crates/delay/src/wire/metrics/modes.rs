//! The modes of an RC network, by Lanczos' textbook method on G⁻¹C in the inner product of C.
//!
//! The time constants are real and positive at every order, and exact once the order reaches the number of modes that
//! the sources excite. A large net stops earlier, when what is measured of it has converged.

use nalgebra::DVector;

use super::cluster::Cluster;
use super::tridiagonal::diagonalise;
use super::waveform::Transient;
use super::{Edge, Source, Timing, Wire};
use crate::wire::RcNet;

/// Results are compared from this order on,
const FIRST_ORDER: usize = 8;

/// and up to this one.
const LAST_ORDER: usize = 300;

/// Times below this part of the slowest time constant are rounding errors.
const RESOLUTION: f64 = 1e-11;

/// The relative change of a time between two orders that counts as converged.
const TOLERANCE: f64 = 1e-4;

/// The response of a cluster to one set of steps, as far as it is known.
pub(super) struct Reduction<'a> {
    cluster: &'a Cluster<'a>,
    outputs: &'a [usize],
    settled: Vec<f64>,
    /// The norm of the settled voltages.
    scale: f64,
    /// Orthonormal, and one more than the order unless the modes are exhausted.
    basis: Vec<DVector<f64>>,
    /// C times the last of `basis`.
    charges: DVector<f64>,
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    /// For each vector v of the basis: G⁻¹C·v at the outputs, then 1 if v is the first. Unlike v itself, that is
    /// right at nodes without capacitance too.
    seen: Vec<f64>,
}

pub(super) struct Modes {
    /// At each output.
    pub(super) voltages: Vec<Transient>,
    /// The charge on the switching nets.
    charge: Transient,
}

impl<'a> Reduction<'a> {
    pub(super) fn new(cluster: &'a Cluster<'a>, settled: Vec<f64>, outputs: &'a [usize]) -> Self {
        let mut reduction = Self {
            cluster,
            outputs,
            settled: outputs.iter().map(|&node| settled[node]).collect(),
            scale: 0.0,
            basis: Vec::new(),
            charges: DVector::zeros(0),
            diagonal: Vec::new(),
            beside: Vec::new(),
            seen: Vec::new(),
        };
        reduction.scale = reduction.append(settled.into(), 0.0);
        reduction
    }

    /// Adds a vector to the basis if its norm, which is returned, is above `least`.
    fn append(&mut self, vector: DVector<f64>, least: f64) -> f64 {
        let charges = DVector::from(self.cluster.charges(vector.as_slice()));
        let norm = vector.dot(&charges).max(0.0).sqrt();
        if norm > least && self.basis.len() < vector.len() {
            self.charges = charges * norm.recip();
            self.basis.push(vector * norm.recip());
        }
        norm
    }

    fn is_exhausted(&self) -> bool {
        self.basis.len() == self.diagonal.len()
    }

    fn step(&mut self) {
        let order = self.diagonal.len();
        let mut next = self.charges.clone();
        self.cluster.solve(next.as_mut_slice());
        self.seen.extend(self.outputs.iter().map(|&node| next[node]).chain([f64::from(order == 0)]));
        self.diagonal.push(next.dot(&self.charges));
        subtract(&mut next, self.diagonal[order], &self.basis[order]);
        if let Some(before) = order.checked_sub(1) {
            subtract(&mut next, self.beside[before], &self.basis[before]);
        }
        // Rounding brings the slow modes back unless they are taken out again.
        let charges = DVector::from(self.cluster.charges(next.as_slice()));
        self.basis.iter().for_each(|vector| subtract(&mut next, vector.dot(&charges), vector));
        let norm = self.append(next, RESOLUTION * self.diagonal[0]);
        self.beside.push(norm);
    }

    /// Raises the order until the transform at s = 1/`time` is right to `error`, in the norm of C.
    ///
    /// The slow modes come first, so results can stand still for several orders before a fast one appears. The
    /// residual of (1 + s·G⁻¹C)·x = settled bounds the error, and is not fooled by that.
    pub(super) fn resolve(&mut self, time: f64, error: f64) {
        let (mut residual, mut taken) = (self.scale, 0.0);
        while residual > error && !self.is_exhausted() && self.diagonal.len() < LAST_ORDER / 2 {
            self.step();
            let last = self.diagonal.len() - 1;
            let ratio = self.beside[last] / (time + self.diagonal[last] - taken);
            (residual, taken) = (residual * ratio, self.beside[last] * ratio);
        }
    }

    fn modes(&mut self, order: usize) -> Modes {
        while self.diagonal.len() < order && !self.is_exhausted() {
            self.step();
        }
        let (mut seen, height) = (self.seen.clone(), self.outputs.len() + 1);
        let taus = diagonalise(self.diagonal.clone(), self.beside.clone(), &mut seen, height);
        let shortest = RESOLUTION * taus.iter().fold(0.0, |slowest, tau| tau.max(slowest));
        let modes = || taus.iter().zip(seen.chunks(height)).filter(|(tau, _)| **tau > shortest);
        let weight = |column: &[f64]| self.scale * column[height - 1];
        let voltage = |(output, &settled): (usize, &f64)| Transient {
            settled,
            terms: modes().map(|(&tau, column)| (tau, weight(column) * column[output] / tau)).collect(),
        };
        let charges = modes().map(|(&tau, column)| (tau, weight(column).powi(2)));
        Modes {
            voltages: self.settled.iter().enumerate().map(voltage).collect(),
            charge: Transient { settled: self.scale * self.scale, terms: charges.collect() },
        }
    }
}

fn subtract(from: &mut DVector<f64>, factor: f64, vector: &DVector<f64>) {
    from.as_mut_slice().iter_mut().zip(vector.as_slice()).for_each(|(from, value)| *from -= factor * value);
}

/// Raises the order until two measurements in a row agree. Also returns whether they did.
pub(super) fn converge<T>(
    reductions: &mut [Reduction<'_>],
    measure: impl Fn(Vec<Modes>) -> T,
    agree: impl Fn(&T, &T) -> bool,
) -> (T, bool) {
    let mut order = reductions.iter().map(|reduction| reduction.diagonal.len()).fold(FIRST_ORDER, usize::max);
    let mut at = |order| {
        let result = measure(reductions.iter_mut().map(|reduction| reduction.modes(order)).collect());
        (result, reductions.iter().all(Reduction::is_exhausted))
    };
    let (mut result, mut converged) = at(order);
    while !converged && order < LAST_ORDER {
        order = (order + (order / 3).max(4)).min(LAST_ORDER);
        let (next, is_exact) = at(order);
        converged = is_exact || agree(&result, &next);
        result = next;
    }
    (result, converged)
}

/// The step responses of a net whose neighbours stay at ground, good for a ramp of any duration. The order is the one
/// at which the delays of a step, which needs the most modes, have converged relative to the longest of them.
pub(crate) fn step_responses(net: &RcNet, source_resistance: f64, nodes: &[usize]) -> Vec<Transient> {
    let wire = Wire::new(net);
    let cluster = Cluster::alone(&wire, source_resistance);
    let agree = |before: &Vec<Transient>, after: &Vec<Transient>| {
        let [before, after] = [before, after].map(|all| Vec::from_iter(all.iter().map(|each| each.delay(0.0))));
        let longest = after.iter().copied().fold(0.0, f64::max);
        before.iter().zip(&after).all(|(a, b)| (a - b).abs() <= TOLERANCE * longest)
    };
    let reduction = Reduction::new(&cluster, cluster.levels(|_| 1.0), nodes);
    converge(&mut [reduction], |mut modes| modes.swap_remove(0).voltages, agree).0
}

/// For a net whose neighbours stay at ground, at the order where its edges have converged.
pub(super) fn timing(wire: &Wire<'_>, source: Source, nodes: &[usize]) -> Timing {
    let (cluster, outputs) = (Cluster::alone(wire, source.resistance), [nodes, &[wire.net.root]].concat());
    let measure = |mut modes: Vec<Modes>| {
        let Modes { voltages, charge } = modes.swap_remove(0);
        (charge, voltages.iter().map(|voltage| voltage.edge(source.ramp)).collect())
    };
    let agree = |(charge, before): &(Transient, Vec<Edge>), (_, after): &(Transient, Vec<Edge>)| {
        let close = |a: f64, b: f64| (a - b).abs() <= TOLERANCE * a + 1e-9 * charge.slowest();
        before.iter().zip(after).all(|(a, b)| close(a.delay, b.delay) && close(a.slew, b.slew))
    };
    let reduction = Reduction::new(&cluster, cluster.levels(|_| 1.0), &outputs);
    let ((charge, mut edges), converged) = converge(&mut [reduction], measure, agree);
    let half_way = 0.5 * source.ramp + edges.pop().map_or(0.0, |pin| pin.delay);
    let charge = charge.at(half_way.max(f64::MIN_POSITIVE), source.ramp);
    // A step with no resistance takes its pin past half the swing at once.
    let swing = if source == Source::default() { 1.0 } else { 0.5 };
    Timing { edges, effective_capacitance: (charge / swing).clamp(0.0, wire.total_capacitance), converged }
}
