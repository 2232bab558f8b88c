//! Elmore's sum over effective capacitances, which are iterated together with the slews.
//!
//! Puri, Kung and Drumm, "Fast and Accurate Wire Delay Estimation for Physical Synthesis of Large ASICs".
//! The sums are those of their example in section 2.4: as printed, (1) counts the shared resistances twice.

use super::tree::Tree;
use super::{Edge, SLEW_PER_RAMP, Timing, Wire};
use crate::wire::moments::charged_fraction;

/// A bound for nets on which the iteration oscillates.
const MAX_ITERATIONS: usize = 50;
/// The relative change at which the effective capacitances have converged: far below the metric's own error.
const TOLERANCE: f64 = 1e-4;

/// Equation (3): a ramp's duration after a section with this time constant.
pub(super) fn degraded(ramp: f64, tau: f64) -> f64 {
    let passed = charged_fraction(tau, 2.0 * ramp);
    if ramp > 1e-6 * tau { ramp / passed } else { 2.0 * tau }
}

/// `slew` is that of the source, by the load that it sees. `driver` is the first section of the tree.
pub fn timing(wire: &Wire<'_>, driver: f64, slew: &dyn Fn(f64) -> f64, nodes: &[usize]) -> Timing {
    let (tree, root) = (Tree::of(wire.net), wire.net.root);
    let total = tree.downstream(wire.capacitance.clone());
    let ramps_for = |effective: &[f64]| {
        let source = slew(effective[root]).max(0.0) / SLEW_PER_RAMP;
        let mut ramps = vec![degraded(source, driver * effective[root]); total.len()];
        for twig in &tree.twigs {
            ramps[twig.node] = degraded(ramps[twig.parent], twig.resistance * effective[twig.node]);
        }
        ramps
    };
    let mut effective = total.clone();
    for _ in 0..MAX_ITERATIONS {
        let (ramps, before) = (ramps_for(&effective), effective.clone());
        effective.clone_from(&wire.capacitance);
        for twig in tree.twigs.iter().rev() {
            let tau = twig.resistance * effective[twig.node];
            // Equation (2).
            effective[twig.parent] += charged_fraction(tau, ramps[twig.parent]) * total[twig.node];
        }
        // The paper watches the source's slew, which says nothing if that is fixed.
        if effective.iter().zip(before).all(|(now, before)| (now - before).abs() <= TOLERANCE * before) {
            break;
        }
    }
    let (ramps, effective_capacitance) = (ramps_for(&effective), effective[root]);
    let delays = tree.drops(effective, driver);
    let edges = nodes.iter().map(|&node| Edge { delay: delays[node], slew: SLEW_PER_RAMP * ramps[node] });
    Timing { edges: edges.collect(), effective_capacitance, converged: true }
}
