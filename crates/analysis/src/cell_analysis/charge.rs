//! What the charge on the inner nodes of a stage adds to its delay.
//!
//! Chang, Yih and Feng, "Recursive Algorithms Based on MTB Tree for Estimating Delays in RC Tree Circuits with
//! considering Charge Sharing Effect". A sparse solve replaces their tree walks, so bridges work too.

use involute_delay::wire::metrics::waveform::Transient;
use involute_delay::wire::moments::Resistances;
use involute_delay::wire::{RcNet, Resistor};

use super::network::{Network, Stage};

/// What the charge on inner nodes adds to one stage's delay.
#[derive(Clone, Copy, Debug)]
pub(super) struct ExtraDelay {
    /// The paper's equation (4). With linear resistors it is about twice the truth.
    pub(super) chang: f64,
    /// The increase of the Elmore delay.
    pub(super) elmore: f64,
    /// The increase of the 50 % delay of two poles.
    pub(super) two_poles: f64,
}

/// The conducting switches around a stage's output, as resistors.
pub(super) struct Discharge<'a> {
    network: &'a Network,
    /// Position 0 stands for all sources at the new level, and 1 is the output.
    nodes: Vec<usize>,
    resistances: Resistances,
}

impl<'a> Discharge<'a> {
    /// `levels` are those after the edge. None if nothing drives the node to its level.
    pub(super) fn new(network: &'a Network, stage: &Stage, node: usize, levels: &[bool]) -> Option<Self> {
        let joined = network.flood(stage, node, |index| network.switches[index].is_on(levels));
        let drives = |other: usize| network.is_source(other) && levels[other] == levels[node];
        let mut nodes = vec![joined.iter().map(|it| it.0).find(|&other| drives(other))?];
        nodes.extend(joined.iter().map(|it| it.0).filter(|&other| !network.is_source(other)));
        let position = |end: usize| if drives(end) { Some(0) } else { nodes.iter().position(|&own| own == end) };
        let conducting =
            stage.switches.iter().map(|&index| &network.switches[index]).filter(|switch| switch.is_on(levels));
        let resistors = conducting.filter_map(|switch| {
            Some(Resistor {
                ends: [position(switch.channel[0])?, position(switch.channel[1])?],
                resistance: switch.resistance,
            })
        });
        let net = RcNet { capacitance: vec![0.0; nodes.len()], resistors: resistors.collect(), ..RcNet::default() };
        Some(Self { network, resistances: Resistances::of(&net), nodes })
    }

    /// From a node to the sources: what section 6 finds by reducing the tree.
    pub(super) fn driving_point_resistance(&self, node: usize) -> f64 {
        let voltages = self.resistances.voltages(self.nodes.iter().map(|&own| f64::from(own == node)).collect(), 0.0);
        self.nodes.iter().zip(voltages).find(|it| *it.0 == node).map_or(0.0, |it| it.1)
    }

    /// The first three moments of the output, from a full swing there and the given one at each inner node.
    pub(super) fn moments(&self, swing: impl Fn(usize) -> f64) -> [f64; 3] {
        let mut moment: Vec<_> =
            [0.0, 1.0].into_iter().chain(self.nodes[2..].iter().map(|&node| swing(node))).collect();
        [0; 3].map(|_| {
            moment.iter_mut().zip(&self.nodes).for_each(|(value, &node)| *value *= self.network.capacitance[node]);
            self.resistances.solve(&mut moment, 0.0);
            moment[1]
        })
    }

    pub(super) fn extra_delay(&self, swing: impl Fn(usize) -> f64) -> ExtraDelay {
        let (charged, empty) = (self.moments(&swing), self.moments(|_| 0.0));
        let term =
            |&node: &usize| 2.0 * self.driving_point_resistance(node) * self.network.capacitance[node] * swing(node);
        ExtraDelay {
            chang: self.nodes[2..].iter().map(term).fold(0.0, |sum, term| sum + term),
            elmore: charged[0] - empty[0],
            two_poles: two_pole_delay(charged) - two_pole_delay(empty),
        }
    }
}

/// The 50 % delay of the two poles that have these moments, or of one pole if they are not both stable. This is the
/// textbook Padé fit, and not in the paper.
pub(super) fn two_pole_delay([first, second, third]: [f64; 3]) -> f64 {
    let sum = (third - first * second) / (second - first * first);
    let gap = (sum * sum - 4.0 * (sum * first - second)).sqrt();
    let is_stable = (second - first * first).abs() > 1e-9 * second && gap > 0.0 && gap < sum;
    let taus = [0.5 * (sum + gap), 0.5 * (sum - gap)];
    if is_stable { Transient::two_poles(taus, sum - first) } else { Transient::one_pole(first) }.edge(0.0).delay
}
