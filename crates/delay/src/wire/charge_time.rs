//! Charge times: for how long two events on the same or on coupled nets affect each other's energy.
//!
//! Uchino and Cong, "An Interconnect Energy Model Considering Coupling Effects", equations (33) and (39). Their sum
//! over resistors, (42), is written as qₘᵀ·G⁻¹·qₙ, which also holds for nets with loops.

use super::RcNet;
use super::moments::Resistances;

/// One net's row of the capacitance matrix, with the charge time of each entry.
#[derive(Clone, Debug)]
pub struct ChargeTimes {
    /// To ground and to all neighbours.
    pub capacitance: f64,
    pub own: f64,
    /// In the order of the nets.
    pub neighbours: Vec<Neighbour>,
}

#[derive(Clone, Copy, Debug)]
pub struct Neighbour {
    pub net: usize,
    pub capacitance: f64,
    /// Zero where the one-pole model gives a negative time (section X-A): such a pair is left out.
    pub charge_time: f64,
}

/// `driver` gives the resistance behind each net's root.
pub fn charge_times(nets: &[RcNet], driver: impl Fn(usize) -> f64) -> Vec<ChargeTimes> {
    let row = |net: &RcNet| {
        let neighbours =
            net.neighbours().into_iter().map(|(net, capacitance)| Neighbour { net, capacitance, charge_time: 0.0 });
        ChargeTimes { capacitance: net.grounded_capacitance().iter().sum(), own: 0.0, neighbours: neighbours.collect() }
    };
    // The times hold the moments until all are summed.
    let mut rows: Vec<_> = nets.iter().map(row).collect();
    for (index, net) in nets.iter().enumerate() {
        // The charges that a unit step on a net puts on this one's nodes: its own, and its neighbours'.
        let mut charges = vec![(index, net.grounded_capacitance().into_iter().enumerate().collect::<Vec<_>>())];
        let mut couplings = net.couplings.clone();
        couplings.sort_by_key(|coupling| coupling.other_net);
        for group in couplings.chunk_by(|a, b| a.other_net == b.other_net) {
            charges.push((group[0].other_net, group.iter().map(|each| (each.node, -each.capacitance)).collect()));
        }
        let resistances = Resistances::of(net);
        for (m, on_nodes) in &charges {
            let mut currents = vec![0.0; net.capacitance.len()];
            on_nodes.iter().for_each(|&(node, charge)| currents[node] += charge);
            let voltages = resistances.voltages(currents, driver(index));
            let moment =
                |charges: &[(usize, f64)]| charges.iter().map(|&(node, charge)| charge * voltages[node]).sum::<f64>();
            let row = &mut rows[*m];
            row.own += moment(on_nodes);
            for (n, on_nodes) in &charges {
                if let Ok(found) = row.neighbours.binary_search_by_key(n, |neighbour| neighbour.net) {
                    row.neighbours[found].charge_time += moment(on_nodes);
                }
            }
        }
    }
    for row in &mut rows {
        row.own = (row.own / row.capacitance).max(0.0);
        row.neighbours.iter_mut().for_each(|each| each.charge_time = (each.charge_time / -each.capacitance).max(0.0));
    }
    rows
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::super::testing::{matrices, random_nets};
    use super::*;

    #[test]
    fn charge_times_equal_the_dense_moments_and_negative_ones_are_zero() {
        let (mut random, mut negative) = (fastrand::Rng::with_seed(6), 0);
        for _ in 0..100 {
            let nets = random_nets(&mut random, 5);
            let drivers: Vec<_> = (0..5).map(|_| 0.01 + 30.0 * random.f64().powi(6)).collect();
            let (g, c, first) = matrices(&nets, &drivers);
            let resistance = g.try_inverse().unwrap();
            let step = |net: usize| {
                DVector::from_fn(c.nrows(), |row, _| f64::from((first[net]..first[net + 1]).contains(&row)))
            };
            let expected = |m, n| (&c * step(m)).dot(&(&resistance * &c * step(n))) / step(m).dot(&(&c * step(n)));
            for (m, row) in charge_times(&nets, |net| drivers[net]).iter().enumerate() {
                assert!((row.own / expected(m, m) - 1.0).abs() < 1e-9);
                for each in &row.neighbours {
                    assert!((each.charge_time - expected(m, each.net).max(0.0)).abs() < 1e-8);
                    negative += usize::from(expected(m, each.net) < 0.0);
                }
            }
        }
        assert!(negative > 0);
    }
}
