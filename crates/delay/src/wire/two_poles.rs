//! The two-pole kernel of Uchino and Cong, "An Interconnect Energy Model Considering Coupling Effects", section III-E.

use super::RcNet;
use super::moments::Resistances;

/// Below this relative determinant the moments are those of one pole, and a second would be rounding noise.
const SINGLE_POLE: f64 = 1e-6;
/// Larger residues, relative to their sum, belong to nearly equal poles and cancel badly.
const MAX_RESIDUE: f64 = 100.0;

/// A net's moments are taken among its neighbours, and among further nets until there are this many. All others stay
/// at ground, which changes only terms of higher order in the couplings.
const LEAST_CLUSTER: usize = 16;

/// Each term's capacitance and time constant: H(t) = Σ C·exp(−t/τ).
pub type Poles = [(f64, f64); 2];

/// For each net, its own kernel and then that with each neighbour, by the other net. None where the two poles are not
/// both real and stable, or where one is already exact.
pub fn two_poles(nets: &[RcNet], driver: impl Fn(usize) -> f64) -> Vec<Vec<(usize, Option<Poles>)>> {
    let solvers: Vec<_> = nets.iter().map(|net| (Resistances::of(net), net.grounded_capacitance())).collect();
    let mut place = vec![None; nets.len()];
    let row = |own: usize| {
        let (cluster, coupled) = cluster(nets, own, &mut place);
        let mut voltages: Vec<_> =
            cluster.iter().map(|&net| vec![f64::from(net == own); nets[net].capacitance.len()]).collect();
        let mut moments = vec![[0.0; 4]; coupled];
        // Equations (33) to (36) without inductance: each moment is the charge that the previous one's voltages hold.
        for order in 0..4 {
            let charges = |(&net, own): (&usize, &Vec<f64>)| {
                let mut charges: Vec<_> = solvers[net].1.iter().zip(own).map(|(c, v)| c * v).collect();
                for each in &nets[net].couplings {
                    let other = place[each.other_net].map_or(0.0, |at: usize| voltages[at][each.other_node]);
                    charges[each.node] -= each.capacitance * other;
                }
                charges
            };
            voltages = cluster.iter().zip(&voltages).map(charges).collect();
            moments.iter_mut().zip(&voltages).for_each(|(moments, charges)| moments[order] = charges.iter().sum());
            cluster.iter().zip(&mut voltages).for_each(|(&net, values)| solvers[net].0.solve(values, driver(net)));
        }
        cluster.iter().for_each(|&net| place[net] = None);
        cluster.into_iter().zip(moments.into_iter().map(fit)).collect()
    };
    (0..nets.len()).map(row).collect()
}

/// A net, its neighbours and some more, each marked with its `place`; and how many the first two kinds are.
fn cluster(nets: &[RcNet], own: usize, place: &mut [Option<usize>]) -> (Vec<usize>, usize) {
    let (mut cluster, mut coupled, mut next) = (vec![own], None, 0);
    place[own] = Some(0);
    while let Some(&net) = cluster.get(next) {
        for other in nets[net].couplings.iter().map(|each| each.other_net) {
            if place[other].is_none() && (net == own || cluster.len() < LEAST_CLUSTER) {
                place[other] = Some(cluster.len());
                cluster.push(other);
            }
        }
        coupled.get_or_insert(cluster.len());
        next += 1;
    }
    (cluster, coupled.unwrap_or(1))
}

/// The time constants are the roots of B₀τ² − B₁τ + B₂. The paper also has kernels for equal and for complex ones,
/// which a decaying memory cannot hold.
fn fit([whole, first, second, third]: [f64; 4]) -> Option<Poles> {
    let (b0, b1, b2) =
        (whole * second - first * first, whole * third - first * second, first * third - second * second);
    let root = (b1 * b1 - 4.0 * b0 * b2).sqrt();
    let (a, b) = ((b1 + root) / (2.0 * b0), (b1 - root) / (2.0 * b0));
    let part = (first - whole * b) / (a - b);
    let is_sound =
        b0.abs() > SINGLE_POLE * first * first && a > 0.0 && b > 0.0 && part.abs() < MAX_RESIDUE * whole.abs();
    is_sound.then_some([(part, a), (whole - part, b)])
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::super::testing::{matrices, random_nets};
    use super::*;

    #[test]
    fn two_poles_have_the_first_four_dense_moments() {
        let (mut random, mut fitted) = (fastrand::Rng::with_seed(3), 0);
        for _ in 0..40 {
            let nets = random_nets(&mut random, 5);
            let drivers: Vec<_> = (0..5).map(|_| 0.05 + random.f64()).collect();
            let (g, c, first) = matrices(&nets, &drivers);
            let delay = g.try_inverse().unwrap() * &c;
            let step = |net: usize| {
                DVector::from_fn(c.nrows(), |row, _| f64::from((first[net]..first[net + 1]).contains(&row)))
            };
            for (m, row) in two_poles(&nets, |net| drivers[net]).into_iter().enumerate() {
                for (n, poles) in row.into_iter().filter_map(|(n, poles)| Some((n, poles?))) {
                    fitted += 1;
                    for order in 0..4 {
                        let expected = step(n).dot(&(&c * delay.pow(order) * step(m)));
                        let got: f64 = poles.iter().map(|(part, tau)| part * tau.powi(order as i32)).sum();
                        assert!((got / expected - 1.0).abs() < 1e-6, "{got} {expected}");
                    }
                }
            }
        }
        assert!(fitted > 400, "{fitted}");
    }
}
