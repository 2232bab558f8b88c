//! Single edges through a cell, timed with the piecewise-linear transistors.

use involute_delay::channel::SLEW_PER_RAMP;

use super::arcs::{Arc, Class};
use super::network::Network;
use super::transient::{Ramp, Transient};

/// A step is a ramp of this duration, in ps.
const STEP: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub(super) struct Measurement {
    pub(super) delay: f64,
    pub(super) slew: f64,
    /// ½·C·ΔV² of the cell's own capacitors, over the square of the supply.
    pub(super) energy: f64,
}

/// A cell at rest.
pub(super) struct Bench<'a> {
    network: &'a Network,
    transient: Transient<'a>,
}

impl<'a> Bench<'a> {
    /// `levels` are those of the sources and of the nodes that are seen. Inner nodes that float hold no charge.
    pub(super) fn new(network: &'a Network, levels: &[bool], load: f64) -> Option<Self> {
        let mut voltages: Vec<_> = (0..levels.len()).map(|node| network.empty(node)).collect();
        let known = network.seen().map(|(_, node)| node).chain(network.inputs.iter().copied());
        known.for_each(|node| voltages[node] = f64::from(levels[node]));
        // Starting the others where they will end keeps them from draining a node that floats.
        for (stage, node) in network.seen() {
            let joined = network.flood(stage, node, |index| network.switches[index].is_on(levels));
            for (other, _) in
                joined.into_iter().filter(|&(other, _)| !network.is_source(other) && !stage.seen.contains(&other))
            {
                voltages[other] = f64::from(levels[node]).clamp(network.limits[other][0], network.limits[other][1]);
            }
        }
        let mut transient = Transient::new(network, load, voltages);
        transient.run(&[], 0)?;
        Some(Self { network, transient })
    }

    /// Switches each input, with its 50 % point at the given time. The delay counts from time 0. None if the output
    /// does not end on the other side of 50 %.
    pub(super) fn switch(&self, edges: &[(usize, f64)], slew: f64, output: usize) -> Option<Measurement> {
        let (before, duration) = (&self.transient.voltages, (slew / SLEW_PER_RAMP).max(STEP));
        let first = edges.iter().map(|edge| edge.1).fold(f64::INFINITY, f64::min);
        let ramp =
            |&(input, time): &(usize, f64)| Ramp { input, rises: before[input] < 0.5, start: time - first, duration };
        let mut transient = self.transient.clone();
        let [low, middle, high] = transient.run(&edges.iter().map(ramp).collect::<Vec<_>>(), output)?;
        let middle = middle.filter(|_| (before[output] < 0.5) != (transient.voltages[output] < 0.5))?;
        // An output behind a single pass transistor reaches only one of the two outer levels.
        let halves: Vec<_> = [low, high].into_iter().flatten().map(|time| (time - middle).abs()).collect();
        let swing =
            |node: usize| if self.network.is_source(node) { 0.0 } else { transient.voltages[node] - before[node] };
        let energies =
            self.network.capacitors.iter().map(|it| 0.5 * it.value * (swing(it.nodes[0]) - swing(it.nodes[1])).powi(2));
        Some(Measurement {
            delay: middle + first - 0.5 * duration,
            slew: 2.0 * halves.iter().sum::<f64>() / halves.len().max(1) as f64,
            energy: energies.sum(),
        })
    }
}

/// One simulation of a class's example stands for the class, as in section 2.4 of the paper that [`arcs`](super::arcs)
/// follows.
pub(super) fn refine(network: &Network, arc: &Arc, class: &Class, slew: f64) -> Option<Measurement> {
    Bench::new(network, &class.example, network.load)?.switch(&[(arc.input, 0.0)], slew, arc.output)
}
