//! Arcs, and the classes of side inputs that give an arc the same delay.
//!
//! McDonald and Bryant, "Computing Logic-Stage Delays Using Circuit Simulation and Symbolic Elmore Analysis". Here the
//! stages' Elmore delays are also added up along the way from a cell's input to its output, and many classes are
//! merged.

use std::f64::consts::LN_2;
use std::sync::{Mutex, PoisonError};

use involute_base::diagnostic::Result;
use involute_base::logic::Expr;
use rayon::prelude::*;

use super::behaviour::Behaviour;
use super::diagram::{Diagram, ONE, Operation, ZERO};
use super::network::Network;
use super::symbolic::Conduction;

/// Delays within this relative distance differ only by rounding.
const EQUAL_DELAYS: f64 = 1e-7;
/// Classes widen in small steps, so that no more of them merge than have to.
const WIDTH_GROWTH: f64 = 1.5;

/// If an arc has more classes than this, those with the closest delays are merged,
const MAX_CLASSES: usize = 64;

/// until this many are left.
const MERGED_CLASSES: usize = 8;

/// A class's condition is not written out beyond this many products.
const MAX_PRODUCTS: usize = 32;

/// The arrival time of the input's own edge: above 0, which stands for no edge.
const START: f64 = 1e-9;

/// An input's edge that can switch an output.
pub(super) struct Arc {
    pub(super) input: usize,
    pub(super) input_rises: bool,
    pub(super) output: usize,
    pub(super) output_rises: bool,
    /// The least Elmore delay, with the inner nodes of the stages empty.
    pub(super) least_elmore: f64,
    /// By rising Elmore delay.
    pub(super) classes: Vec<Class>,
}

/// Levels of the side inputs that give one Elmore delay.
pub(super) struct Class {
    /// With the inner nodes of the stages charged.
    pub(super) elmore: f64,
    /// How many combinations of the side inputs it has.
    pub(super) count: f64,
    /// Over the side inputs' nodes. None if it is too long, which takes more than six of them.
    pub(super) when: Option<Expr<usize>>,
    /// One member: the level before the edge of each input, and of each node that an output or a gate is on.
    pub(super) example: Vec<bool>,
}

impl Class {
    /// The 50 % delay of one pole at the Elmore delay.
    pub(super) fn elmore_delay(&self) -> f64 {
        LN_2 * self.elmore
    }
}

/// One edge of an input, from every stable state.
struct Event<'a> {
    network: &'a Network,
    behaviour: &'a Behaviour,
    input: usize,
    rises: bool,
    after: Vec<Diagram>,
    /// For each node, when the edge switches it.
    switches: Vec<Diagram>,
}

/// By input, then by output.
pub(super) fn arcs(network: &Network, behaviour: &Behaviour) -> Result<Vec<Arc>> {
    // Each input works in a store of its own, which stays small.
    let original = Mutex::new(behaviour.clone());
    let copy = || original.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let by_input: Vec<_> = network.inputs.par_iter().map(|&input| arcs_from(network, &copy(), input)).collect();
    Ok(by_input.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

fn arcs_from(network: &Network, behaviour: &Behaviour, input: usize) -> Result<Vec<Arc>> {
    let mut arcs = Vec::new();
    for event in [true, false].map(|rises| Event::new(network, behaviour, input, rises)) {
        let arrivals = [false, true].map(|charged| event.arrivals(charged));
        for (&output, rises) in network.outputs.iter().flat_map(|output| [(output, true), (output, false)]) {
            arcs.extend(event.arc(output, rises, arrivals.each_ref().map(|arrivals| arrivals[output])));
        }
    }
    behaviour.store.check(&format!("the delays from `{}`", network.name(input))).map(|()| arcs)
}

impl<'a> Event<'a> {
    fn new(network: &'a Network, behaviour: &'a Behaviour, input: usize, rises: bool) -> Self {
        let store = &behaviour.store;
        let [before, after]: [Vec<_>; 2] = [!rises, rises]
            .map(|level| behaviour.levels.iter().map(|&each| store.restrict(each, input, level)).collect());
        let was_stable = store.restrict(behaviour.stable, input, !rises);
        let differs = |(&before, &after)| store.and(was_stable, store.apply(Operation::Differ, before, after));
        Self { network, behaviour, input, rises, switches: before.iter().zip(&after).map(differs).collect(), after }
    }

    /// For each node that switches: its stage's Elmore delay after the last of the edges that the stage reads.
    /// As in section 2.5.1, the longest delays have the inner nodes `charged` and the shortest have them empty.
    fn arrivals(&self, charged: bool) -> Vec<Diagram> {
        let (network, store) = (self.network, &self.behaviour.store);
        let mut arrivals = vec![ZERO; network.node_count()];
        arrivals[self.input] = store.number(START);
        // Later rounds only reach the nodes that an edge comes to against the order of the stages.
        for _ in 0..network.node_count() {
            let before = arrivals.clone();
            for (stage, node) in network.seen() {
                let switches = stage.switches.iter().map(|&index| &network.switches[index]);
                let on_channels = switches.clone().flat_map(|switch| switch.channel).filter(|&end| end == self.input);
                let cause = switches
                    .map(|switch| switch.gate)
                    .chain(on_channels)
                    .fold(ZERO, |last, read| store.or(last, arrivals[read]));
                let waits = store.and(self.switches[node], store.not(store.above(arrivals[node], 0.0)));
                let due = store.and(waits, store.above(cause, 0.0));
                if due != ZERO {
                    let charge = |other: usize| {
                        let moves = if stage.seen.contains(&other) {
                            self.switches[other]
                        } else if charged {
                            ONE
                        } else {
                            ZERO
                        };
                        store.scaled(store.and(due, moves), network.capacitance[other])
                    };
                    let elmore = Conduction::new(network, store, stage, &self.after, due).voltage(node, charge);
                    arrivals[node] = store.add(arrivals[node], store.and(due, store.add(cause, elmore)));
                }
            }
            if arrivals == before {
                break;
            }
        }
        arrivals
    }

    fn arc(&self, output: usize, output_rises: bool, arrivals: [Diagram; 2]) -> Option<Arc> {
        let store = &self.behaviour.store;
        let [empty, charged] = arrivals.map(|arrival| store.and(arrival, store.is(self.after[output], output_rises)));
        let least_elmore = *store.leaves(empty).first()?;
        let mut faster = 0.0;
        let class =
            |elmore| self.class(store.between(charged, [std::mem::replace(&mut faster, elmore), elmore]), elmore);
        let classes = class_ends(store.leaves(charged)).into_iter().map(class).collect();
        Some(Arc { input: self.input, input_rises: self.rises, output, output_rises, least_elmore, classes })
    }

    fn class(&self, members: Diagram, elmore: f64) -> Class {
        let Behaviour { store, states, .. } = self.behaviour;
        let mut assignment = store.example(members);
        assignment[self.input] = !self.rises;
        let side_inputs = store.exists(members, states);
        Class {
            elmore,
            count: store.mean(side_inputs) * 2f64.powi(self.network.inputs.len() as i32 - 1),
            when: store.formula(side_inputs, side_inputs, MAX_PRODUCTS),
            example: self.behaviour.settled(&assignment),
        }
    }
}

/// The longest delay of each class, from all delays in rising order.
fn class_ends(delays: Vec<f64>) -> Vec<f64> {
    let (mut width, mut most) = (EQUAL_DELAYS, MAX_CLASSES);
    loop {
        let mut ends = Vec::<f64>::new();
        for &delay in delays.iter().rev() {
            if ends.last().is_none_or(|end| delay * (1.0 + width) < *end) {
                ends.push(delay);
            }
        }
        if ends.len() <= most {
            ends.reverse();
            return ends;
        }
        (width, most) = (WIDTH_GROWTH * width, MERGED_CLASSES);
    }
}
