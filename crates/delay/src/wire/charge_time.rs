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

/// The charges that a unit step on one net puts on the nodes of the same net or of a neighbour.
struct Charges {
    /// The net that steps.
    net: usize,
    total: f64,
    reduced: Vec<(u32, f64)>,
}

impl Charges {
    /// Those on `net`, which has this `index`, in the order of the nets that step.
    fn on(net: &RcNet, index: usize) -> Vec<Self> {
        let factors = Resistances::matrix(net).factor_shallow();
        let mut eliminator = factors.eliminator();
        let own = net.grounded_capacitance().into_iter().enumerate().map(|(node, charge)| (index, node, charge));
        let mut all: Vec<_> =
            net.couplings.iter().map(|it| (it.other_net, it.node, -it.capacitance)).chain(own).collect();
        all.sort_by_key(|entry| entry.0);
        let of_net = |entries: &[(usize, usize, f64)]| {
            let total: f64 = entries.iter().map(|entry| entry.2).sum();
            let currents = entries.iter().map(|entry| (entry.1, entry.2)).chain([(net.root, -total)]);
            Self { net: entries[0].0, total, reduced: eliminator.reduce(currents) }
        };
        all.chunk_by(|a, b| a.0 == b.0).map(of_net).collect()
    }

    /// qₘᵀ·G⁻¹·qₙ, with `driver` behind the root.
    fn moment(&self, other: &Self, driver: f64) -> f64 {
        let [short, long] = if self.reduced.len() < other.reduced.len() { [self, other] } else { [other, self] };
        let term = |&(place, value): &(u32, f64)| {
            long.reduced.binary_search_by_key(&place, |entry| entry.0).map_or(0.0, |at| value * long.reduced[at].1)
        };
        short.reduced.iter().map(term).sum::<f64>() + driver * self.total * other.total
    }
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
        let (charges, driver) = (Charges::on(net, index), driver(index));
        for of_m in &charges {
            let row = &mut rows[of_m.net];
            row.own += of_m.moment(of_m, driver);
            // Either list may have thousands of entries, so the shorter one is walked.
            if row.neighbours.len() < charges.len() {
                for neighbour in &mut row.neighbours {
                    let found = charges.binary_search_by_key(&neighbour.net, |of_n| of_n.net);
                    neighbour.charge_time += found.map_or(0.0, |n| of_m.moment(&charges[n], driver));
                }
            } else {
                for of_n in &charges {
                    if let Ok(found) = row.neighbours.binary_search_by_key(&of_n.net, |neighbour| neighbour.net) {
                        row.neighbours[found].charge_time += of_m.moment(of_n, driver);
                    }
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
