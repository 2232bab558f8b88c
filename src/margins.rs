//! Static bounds on the timing assumptions of an asynchronous circuit. docs/margins.md describes the method.
//!
//! A short run gives the order of the control's [`events`]. All delays are then replaced by their bounds, and the data
//! is timed statically, so that neither that run's delays nor its data matter.

mod bundling;
mod data_paths;
mod delays;
mod events;
mod forks;
mod report;
mod separation;
mod worst_data;

use std::borrow::Cow;
use std::sync::Arc;

use involute_base::choices::{DelayModel, EnergyModel};
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_design::Netlist;
use involute_formats::run::RunFile;
use involute_kernel::circuit::{Circuit, GateId, Model, Sink};
use rustc_hash::{FxHashMap, FxHashSet};

use self::data_paths::Edge;
use self::delays::Delays;
use self::events::{EventGraph, EventId, Rules};
pub(crate) use self::report::Bounds;
use crate::handshake::{self, Channel, Role, Specification};
use crate::logic::{self, Clocking};
use crate::setup::Setup;
use crate::simulation::{Simulation, Transcript};

/// Each source sends so many tokens to show the control's order of events.
const TRACED_TOKENS: u64 = 64;

/// That run is broken off after so many changes.
const MAX_CHANGES: usize = 2_000_000;

/// The same for a circuit that runs by itself, and so repeats after a few cycles.
const FREE_RUNNING_CHANGES_PER_GATE: usize = 200;

/// The part by which early delays are shortened and late ones lengthened, where the run's delay model does not follow
/// the tables exactly. It covers their error against the transistors on long paths.
const DEFAULT_DERATE: f64 = 0.03;

/// A clock is made by at most so many gates after a change of state. With more, they hold the state themselves.
const MAX_CLOCK_LOGIC: usize = 4;

/// A circuit with the order of its control's events.
struct Design<'a> {
    netlist: &'a Netlist,
    circuit: &'a Circuit,
    channels: &'a [Channel],
    delays: &'a Delays<'a>,
    clocked: &'a FxHashMap<GateId, Clocking>,
    graph: EventGraph,
    /// By gate: whether a handshake waits for it.
    is_control: Vec<bool>,
    /// By gate: whether the sources' data reaches it.
    carries_data: Vec<bool>,
    has_multi_input_effects: bool,
}

pub(crate) fn bound(setup: &Setup, warnings: &mut Vec<Diagnostic>) -> Result<Bounds> {
    let (run, loaded) = (&setup.run, Arc::new(setup.load().map_err(|error| setup.with_role_hint(error))?));
    let (netlist, derate) = (&loaded.design.netlist, derate(setup)?);
    let channels = handshake::channels(setup, netlist)?;
    let traced = Setup { run: tracing_run(run), ..setup.clone() };
    let simulation = Simulation::start(&traced, loaded.clone())?;
    warnings.extend_from_slice(simulation.warnings());
    let unapplied = [("variation", run.variation.is_some()), ("random_delays", run.random_delays)];
    warnings.extend(unapplied.iter().filter(|(_, is_given)| *is_given).map(|(key, _)| {
        Diagnostic::new(format!("`{key}` is not applied to bounds")).with_remedy("widen them with --derate")
    }));
    let circuit = simulation.circuit();
    let most = if run.sources.is_empty() { FREE_RUNNING_CHANGES_PER_GATE * circuit.gates.len() } else { MAX_CHANGES };
    let transcript = simulation.transcribe(most.min(MAX_CHANGES))?;

    let (specification, reset_end) = (Specification::of(setup, netlist)?, handshake::reset_end(setup));
    let ports = specification.iter().flat_map(|graph| graph.ports()).map(|(_, port)| port.gate);
    let protocol_wires = channels.iter().flat_map(|it| it.requests().chain([&it.acknowledge])).map(|wire| wire.gate);
    let wires: FxHashSet<_> = protocol_wires.chain(ports).collect();
    let is_steady = |gate: GateId| !wires.contains(&gate) && !channels.iter().any(|it| it.data.contains(&gate));
    let steady = steady_inputs(&circuit, &transcript, reset_end).filter(|&(gate, _)| is_steady(gate));
    let (delays, clocked) = (Delays::new(&circuit, &Vec::from_iter(steady), derate), logic::clocked_gates(&circuit));
    let has_multi_input_effects = models(run).any(|model| matches!(model, DelayModel::Hybrid | DelayModel::Device));
    let responses = responses(&channels, specification.as_deref());
    let rules =
        Rules { circuit: &circuit, delays: &delays, clocked: &clocked, responses, has_multi_input_effects, reset_end };
    let graph = EventGraph::of(&transcript, &rules);
    if graph.events.is_empty() {
        return Err(Diagnostic::new("nothing switches after the reset, so there are no paths to compare")
            .in_file(&setup.file)
            .with_remedy("give the circuit an environment that runs under `involute sim --delay inertial`"));
    }
    let is_control = match wires.is_empty() {
        true => vec![true; circuit.gates.len()],
        false => graph.gates_before(&wires, circuit.gates.len()),
    };
    let carries_data = data_fanout(&circuit, &channels, &clocked);
    let (circuit, channels, delays, clocked) = (&*circuit, &channels[..], &delays, &clocked);
    let design = Design {
        netlist,
        circuit,
        channels,
        delays,
        clocked,
        graph,
        is_control,
        carries_data,
        has_multi_input_effects,
    };

    let mut bounds = Bounds::new(netlist.top(), derate);
    (bounds.channels, bounds.registers) = (bundling::of_channels(&design), bundling::of_registers(&design));
    bounds.forks = forks::all(&design, &handshake::forks(setup, &loaded, circuit)?);
    worst_data::search(setup, &loaded, channels, &mut bounds, warnings)?;
    Ok(bounds)
}

fn models(run: &RunFile) -> impl Iterator<Item = DelayModel> {
    run.delay_by_cell.iter().chain(run.delay_by_instance.iter()).map(|(_, model)| *model).chain([run.delay])
}

fn derate(setup: &Setup) -> Result<f64> {
    let follows_tables = models(&setup.run).all(|model| matches!(model, DelayModel::Inertial | DelayModel::Pure));
    match &setup.run.derate {
        None => Ok(if follows_tables { 0.0 } else { DEFAULT_DERATE }),
        Some(given) if (0.0..1.0).contains(&given.value.0) => Ok(given.value.0),
        Some(given) => Err(setup.error(given.line, "`derate` is a part of each delay, from 0 to below 1")),
    }
}

/// The run with nominal delays, no outputs and no checks, in which each source sends so many tokens.
fn plain_run(run: &RunFile, tokens: u64) -> RunFile {
    let mut run = run.clone();
    run.remove_outputs();
    (run.variation, run.random_delays, run.script, run.energy_model) = (None, false, None, EnergyModel::Off);
    (run.assertions, run.critical_cycle, run.noise, run.checks) = (Vec::new(), None, false, Some(Default::default()));
    // Clocks and recordings need the end that the run gives them.
    if !run.sources.is_empty() && run.clocks.is_empty() && run.random.is_empty() && run.vectors.is_empty() {
        (run.until, run.stop) = Default::default();
    }
    run.sources.0.iter_mut().for_each(|(_, source)| source.tokens = Some(tokens));
    for (_, channel) in run.sinks.0.iter_mut().chain(&mut run.monitors.0) {
        (channel.expect, channel.expect_file, channel.tokens) = Default::default();
    }
    run
}

/// Under `inertial`, every gate and wire has its delay in a table.
fn tracing_run(run: &RunFile) -> RunFile {
    let mut run = plain_run(run, TRACED_TOKENS);
    (run.delay, run.delay_by_cell, run.delay_by_instance) = (DelayModel::Inertial, <_>::default(), <_>::default());
    run
}

/// The inputs that do not change after the reset, with their values.
fn steady_inputs(circuit: &Circuit, transcript: &Transcript, reset_end: Fs) -> impl Iterator<Item = (GateId, Logic)> {
    let mut values: FxHashMap<_, _> =
        circuit.sources.values().map(|&gate| (gate, transcript.first_values[gate])).collect();
    for change in &transcript.changes {
        match values.get_mut(&change.gate) {
            Some(value) if change.time <= reset_end => *value = change.value,
            _ => drop(values.remove(&change.gate)),
        }
    }
    values.into_iter()
}

/// The bounds of the environment's response time, for each edge that it makes.
fn responses(channels: &[Channel], specification: Option<&Specification>) -> FxHashMap<Edge, [f64; 2]> {
    let mut responses = FxHashMap::default();
    for channel in channels {
        let offers: Vec<_> = channel.offering_edges().collect();
        for edge in channel.driven_wires().into_iter().flat_map(|wire| [(wire.gate, false), (wire.gate, true)]) {
            let setup = if offers.contains(&edge) && !channel.data.is_empty() { channel.setup } else { 0 };
            responses.insert(edge, [channel.response.start(), channel.response.end()].map(|time| to_ps(time + setup)));
        }
    }
    if let Some(graph) = specification {
        let edges = graph.ports().flat_map(|(_, port)| [(port.gate, false), (port.gate, true)]);
        responses.extend(edges.map(|edge| (edge, [*graph.response.start(), *graph.response.end()].map(to_ps))));
    }
    responses
}

/// By gate: whether a channel's data reaches it through logic and the data pins of registers.
fn data_fanout(circuit: &Circuit, channels: &[Channel], clocked: &FxHashMap<GateId, Clocking>) -> Vec<bool> {
    let mut is_reached = vec![false; circuit.gates.len()];
    let mut work: Vec<_> = channels.iter().flat_map(|channel| channel.data.iter().copied()).collect();
    while let Some(gate) = work.pop() {
        if !std::mem::replace(&mut is_reached[gate], true) {
            let passes = |sink: &&Sink| match clocked.get(&sink.gate) {
                Some(clocking) => sink.mask & clocking.data != 0,
                None => !circuit.stores(&circuit.gates[sink.gate]),
            };
            work.extend(circuit.fanout.of(gate).iter().filter(passes).map(|sink| sink.gate));
        }
    }
    is_reached
}

impl Design<'_> {
    /// For an edge at which static timing ends: the events that launch it, and by how many ps it precedes them.
    fn launches_of(&self, (gate, rises): Edge) -> Option<(Cow<'_, [EventId]>, f64)> {
        let is_input = self.circuit.gates[gate].model == Model::Input;
        let sends = |channel: &&Channel| is_input && channel.role == Role::Source && channel.data.contains(&gate);
        if let Some(source) = self.channels.iter().find(sends) {
            return Some((self.graph.occurrences_of(source.offering_edges()).into(), to_ps(source.setup)));
        }
        (is_input || (self.is_control[gate] && !self.carries_data[gate]))
            .then(|| (self.graph.occurrences(gate, rises).into(), 0.0))
    }

    /// The event that set off a clock's edge: the change of state, or of an input, before the clock's logic and buffers.
    fn trigger(&self, clock_edge: EventId) -> EventId {
        let last_cause = |&event: &EventId| self.graph.events[event].causes.iter().map(|cause| cause.event).max();
        let (mut logic_gates, mut first_logic) = (0, None);
        for event in std::iter::successors(Some(clock_edge), last_cause) {
            let id = self.graph.events[event].gate;
            let (gate, pins) = (&self.circuit.gates[id], self.circuit.inputs(&self.circuit.gates[id]));
            let feeds_itself = || {
                self.circuit
                    .fanout
                    .of(id)
                    .iter()
                    .any(|sink| gate.is_cell_output && self.circuit.gates[sink.gate].instance == gate.instance)
            };
            if pins.is_empty() || self.circuit.stores(&self.circuit.gates[id]) || feeds_itself() {
                return event;
            } else if pins.len() > 1 {
                (logic_gates, first_logic) = (logic_gates + 1, first_logic.or(Some(event)));
            }
            if logic_gates > MAX_CLOCK_LOGIC {
                break;
            }
        }
        first_logic.unwrap_or(clock_edge)
    }

    fn edge_of(&self, event: EventId) -> Edge {
        (self.graph.events[event].gate, self.graph.events[event].rises)
    }

    /// The net that a gate shows, or else the instance that it lies in.
    fn name(&self, gate: GateId) -> String {
        let instance = || self.circuit.gates[gate].instance.map(|instance| self.netlist.instance_name(instance));
        self.circuit.net_of(gate).map(|net| self.netlist.net_name(net)).or_else(instance).unwrap_or_default()
    }

    /// As `req+`.
    fn edge_name(&self, (gate, rises): Edge) -> String {
        format!("{}{}", self.name(gate), if rises { '+' } else { '-' })
    }
}

/// The middle half of a run's occurrences of something, and at most so many. The first lack a history, and the last a
/// successor.
fn settled<T>(all: &[T], most: usize) -> &[T] {
    let middle = &all[(all.len() / 4).max(usize::from(all.len() > 1))..all.len() - all.len() / 4];
    &middle[..middle.len().min(most)]
}
