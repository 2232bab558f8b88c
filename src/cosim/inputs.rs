//! When the bench's changes reach the circuit.
//!
//! A bench that answers a clock's edge with new data means them for the next edge. Behind a clock tree they would
//! overtake this one, so they wait until it has passed. Data that change in the edge's own delta cycle, or before it,
//! are meant for this edge, as they are in RTL, and do not wait.

use std::collections::BTreeSet;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time, to_fs};
use involute_design::NetId;
use rustc_hash::FxHashMap;

use super::design::Design;
use super::stub::Flow;
use crate::report::Bench;
use crate::simulation::Simulation;
use crate::stimulus::Event;

/// A change in the bench.
#[derive(Clone, Copy)]
pub(super) struct Action {
    pub(super) time: Fs,
    /// It grows with each delta cycle. 0 is before the bench's first step.
    pub(super) delta: u64,
    pub(super) flow: Flow,
    pub(super) net: NetId,
    /// None for a release.
    pub(super) value: Option<Logic>,
}

/// The latest active edge of any clock.
#[derive(Clone, Copy)]
struct Edge {
    /// In the circuit.
    time: Fs,
    delta: u64,
    /// How long it takes to pass all flip-flops, with their hold times.
    hold: Fs,
}

#[derive(Default)]
pub(super) struct Inputs {
    edge: Option<Edge>,
    delayed: BTreeSet<NetId>,
    delayed_changes: u64,
    longest_delay: Fs,
}

/// Takes out of `actions` the values with which the circuit starts.
///
/// A clock that rises at time 0, as cocotb's does, starts low and has that edge. What answers the edge then comes after
/// it, unless it is an input's first value.
pub(super) fn take_first_values(design: &Design, actions: &mut Vec<Action>) -> FxHashMap<NetId, Logic> {
    let (mut values, mut edge) = (FxHashMap::<_, Logic>::default(), None);
    actions.retain(|&Action { time, delta, flow, net, value }| {
        let Some(value) = value.filter(|_| time == 0 && flow != Flow::Force) else { return true };
        if delta > 0 && value == Logic::High && design.clocks.inputs.binary_search(&net).is_ok() {
            edge.get_or_insert(delta);
            values.insert(net, Logic::Low);
            return true;
        }
        let is_later = edge.is_some_and(|edge| delta > edge) && values.get(&net).is_some_and(|it| it.known().is_some());
        values.extend((!is_later).then_some((net, value)));
        is_later
    });
    values
}

impl Inputs {
    /// Takes the changes of inputs and black boxes, in the bench's order.
    pub(super) fn apply(&mut self, design: &Design, simulation: &mut Simulation, action: Action) -> Result<()> {
        let (net, time) = (action.net, action.time + design.latency);
        let mut event = Event { time, net, value: action.value.unwrap_or_default() };
        if design.clocks.inputs.binary_search(&net).is_ok() {
            if let Some(hold) = simulation.note_clock(event) {
                let other = self.edge.filter(|edge| edge.time == time);
                let (delta, hold) = other.map_or((action.delta, hold), |other| (other.delta, other.hold.max(hold)));
                self.edge = Some(Edge { time, delta, hold });
            }
            return simulation.set_from_bench(event);
        }
        let stated = design.setup().run.input_delay.filter(|_| action.flow == Flow::Input);
        let delay = match (stated, self.edge) {
            (Some(delay), _) => {
                event.time += to_fs(delay.0);
                simulation.note_data(event);
                0
            }
            // A memory without delays may be nearer to the clock than the flip-flops that read it.
            (_, Some(edge)) if action.flow == Flow::Answer => (edge.time + edge.hold).saturating_sub(time),
            (_, Some(edge)) if edge.time == time => edge.hold * u64::from(action.delta > edge.delta),
            _ => {
                simulation.note_data(event);
                0
            }
        };
        if delay > 0 {
            self.delayed.insert(net);
            (self.delayed_changes, self.longest_delay) = (self.delayed_changes + 1, self.longest_delay.max(delay));
        }
        simulation.set_from_bench(Event { time: event.time + delay, ..event })
    }

    pub(super) fn report(&self, design: &Design, instance: String) -> Bench {
        let netlist = design.netlist();
        let black_boxes = netlist.instances().filter(|&instance| netlist.is_black_box(instance));
        Bench {
            instance,
            latency_s: Time(design.latency).as_seconds(),
            delayed_changes: self.delayed_changes,
            edge_delay_s: Time(self.longest_delay).as_seconds(),
            delayed_inputs: self.delayed.iter().map(|&net| netlist.net_name(net)).collect(),
            behavioural_instances: black_boxes.map(|instance| netlist.instance_name(instance)).collect(),
        }
    }
}
