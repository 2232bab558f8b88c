//! The charge that a sequence of inputs leaves on the nodes of a cell.
//!
//! Chang, Yih and Feng, "Recursive Algorithms Based on MTB Tree for Estimating Delays in RC Tree Circuits with
//! considering Charge Sharing Effect". A flood fill replaces their tree walk, so bridges work too.

use involute_base::diagnostic::{Diagnostic, Result, list_some};

use super::behaviour::Behaviour;
use super::charge::{Discharge, ExtraDelay};
use super::network::Network;

/// A cell's voltages as they follow a sequence of inputs.
struct History<'a> {
    network: &'a Network,
    behaviour: &'a Behaviour,
    levels: Vec<bool>,
    voltages: Vec<f64>,
}

/// What one set of inputs did.
pub(super) struct VectorResponse {
    pub(super) levels: Vec<bool>,
    pub(super) voltages: Vec<f64>,
    /// For each node that switched.
    pub(super) extra_delays: Vec<(usize, ExtraDelay)>,
}

impl<'a> History<'a> {
    /// Starts with empty inner nodes, and in some stable state.
    fn new(network: &'a Network, behaviour: &'a Behaviour) -> Self {
        let levels = behaviour.example(behaviour.stable);
        let mut voltages: Vec<_> = (0..levels.len()).map(|node| network.empty(node)).collect();
        network.seen().for_each(|(_, node)| voltages[node] = f64::from(levels[node]));
        Self { network, behaviour, levels, voltages }
    }

    /// `inputs` are in the order of the network's.
    fn apply(&mut self, inputs: &[bool]) -> VectorResponse {
        let network = self.network;
        network.inputs.iter().zip(inputs).for_each(|(&node, &level)| self.levels[node] = level);
        let levels = self.behaviour.settled(&self.levels);
        let switched = network.seen().filter(|&(_, node)| levels[node] != self.levels[node]);
        let extra_delay = |(stage, node)| {
            let swing = |other: usize| (self.voltages[other] - f64::from(levels[node])).abs();
            Some((node, Discharge::new(network, stage, node, &levels)?.extra_delay(swing)))
        };
        let extra_delays = switched.filter_map(extra_delay).collect();
        self.voltages = (0..levels.len()).map(|node| self.voltage_after(node, &levels)).collect();
        self.levels.clone_from(&levels);
        VectorResponse { levels, voltages: self.voltages.clone(), extra_delays }
    }

    /// Section 5: a node goes to the source that it is joined to, or else shares its charge with its group.
    fn voltage_after(&self, node: usize, levels: &[bool]) -> f64 {
        let network = self.network;
        let Some(stage) = network.stages.iter().find(|stage| stage.nodes.contains(&node)) else {
            return f64::from(levels[node]);
        };
        let group = network.flood(stage, node, |index| network.switches[index].is_on(levels));
        let sum = |of: &dyn Fn(usize) -> f64| group.iter().map(|it| network.capacitance[it.0] * of(it.0)).sum::<f64>();
        let voltage = match group.iter().find(|it| network.is_source(it.0)) {
            Some(_) if stage.seen.contains(&node) => f64::from(levels[node]),
            Some(&(source, _)) => f64::from(levels[source]),
            None => sum(&|other| self.voltages[other]) / sum(&|_| 1.0),
        };
        voltage.clamp(network.limits[node][0], network.limits[node][1])
    }
}

/// `vectors` has levels for all inputs, one set after the other.
pub(super) fn follow(network: &Network, behaviour: &Behaviour, vectors: &[Vec<bool>]) -> Result<Vec<VectorResponse>> {
    if vectors.iter().any(|vector| vector.len() != network.inputs.len()) {
        let inputs = list_some(network.inputs.iter().map(|&node| network.name(node)));
        return Err(Diagnostic::new(format!("each step of --history needs {} digits", network.inputs.len()))
            .with_remedy(format!("give one for each input, in the order {inputs}")));
    }
    let mut history = History::new(network, behaviour);
    let mut steps: Vec<_> = vectors.iter().map(|vector| history.apply(vector)).collect();
    // The first only sets the scene.
    steps.iter_mut().take(1).for_each(|first| first.extra_delays.clear());
    Ok(steps)
}
