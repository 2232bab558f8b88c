//! A signal transition graph, linked to the circuit, and its token game. The environment plays one copy, and an
//! observer checks another.

use std::ops::RangeInclusive;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::units::Fs;
use involute_design::{Direction, Netlist};
use involute_formats::source::Source;
use involute_formats::stg::{self, Edge, Signal, SignalKind, Stg, Transition};
use involute_kernel::circuit::GateId;
use rustc_hash::FxHashSet;

use super::link::response_range;
use crate::setup::Setup;

/// In ps: from about one gate's delay to that of a long path.
const DEFAULT_RESPONSE: [f64; 2] = [50.0, 1000.0];

/// The most markings that are followed at once. Only dummies that make tokens without end need more.
const MAX_MARKINGS: usize = 4096;

/// The most markings that are searched for each signal's first edge.
const MAX_SEARCHED: usize = 20_000;

/// The tokens on each place.
type Marking = Vec<u32>;

/// A signal that has a net.
#[derive(Clone)]
pub(crate) struct Port {
    pub(crate) name: String,
    pub(crate) gate: GateId,
    pub(crate) is_input: bool,
    /// None if it only toggles, or never switches.
    pub(crate) initial: Option<bool>,
}

pub(crate) struct Specification {
    graph: Stg,
    /// By signal. An internal one that the netlist lacks has none, and its edges are silent, like dummies.
    ports: Vec<Option<Port>>,
    pub(crate) response: RangeInclusive<Fs>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Specification {
    /// None if the run has no graph.
    pub(crate) fn of(setup: &Setup, netlist: &Netlist) -> Result<Option<Arc<Self>>> {
        let Some(path) = &setup.run.stg else { return Ok(None) };
        let (source, mut warnings, names) = (Source::read(path)?, Vec::new(), setup.names(netlist));
        let graph = stg::read(&source, &mut warnings)?;
        let link = |(signal, first): (&Signal, Option<bool>)| {
            let is_input = signal.kind == SignalKind::Input;
            let driven = |net| if is_input { names.drivable(&signal.name, 0).map(|_| net) } else { Ok(net) };
            let gate = match names.net(&signal.name, 0).and_then(driven) {
                Err(_) if signal.kind == SignalKind::Internal => return Ok(None),
                found => found.map_err(|error| error.at(&source.location(signal.line)))?.into(),
            };
            let initial = signal.initial.or(first.map(|rises| !rises));
            Ok(Some(Port { name: signal.name.clone(), gate, is_input, initial }))
        };
        let ports = graph.signals.iter().zip(first_edges(&graph)).map(link).collect::<Result<Vec<_>>>()?;
        let outputs = netlist.ports().filter(|port| port.direction == Direction::Output).flat_map(|it| it.signal.nets);
        let unchecked = outputs.filter(|&&net| ports.iter().flatten().all(|port| port.gate != net.into()));
        let unchecked = list_some(unchecked.map(|&net| netlist.net_name(net)));
        if !unchecked.is_empty() {
            warnings.push(Diagnostic::new(format!("this graph says nothing of the outputs {unchecked}")).in_file(path));
        }
        let given = &setup.run.stg_response;
        let response = response_range(&given.value.0, DEFAULT_RESPONSE)
            .ok_or_else(|| setup.error(given.line, "`stg_response` must be above zero: one time, or [least, most]"))?;
        Ok(Some(Arc::new(Self { graph, ports, response, warnings })))
    }

    /// Each with the position of its signal.
    pub(crate) fn ports(&self) -> impl Iterator<Item = (usize, &Port)> {
        self.ports.iter().enumerate().filter_map(|(signal, port)| Some((signal, port.as_ref()?)))
    }

    pub(crate) fn transitions(&self) -> &[Transition] {
        &self.graph.transitions
    }

    fn is_silent(&self, transition: &Transition) -> bool {
        transition.edge.is_none_or(|edge| self.ports[edge.signal].is_none())
    }
}

fn is_enabled(transition: &Transition, marking: &Marking) -> bool {
    transition.preset.iter().all(|&place| marking[place] > 0)
}

fn fired(transition: &Transition, marking: &Marking) -> Marking {
    let mut next = marking.clone();
    transition.preset.iter().for_each(|&place| next[place] -= 1);
    transition.postset.iter().for_each(|&place| next[place] = next[place].saturating_add(1));
    next
}

/// For each signal, whether the first of its edges that can fire is a rise.
fn first_edges(graph: &Stg) -> Vec<Option<bool>> {
    let mut first: Vec<Option<Edge>> = vec![None; graph.signals.len()];
    let (mut work, mut seen) = (vec![graph.marking.clone()], FxHashSet::default());
    // Depth first, since a graph with much concurrency has too many markings near the start. Any path that fires a
    // signal tells its first edge.
    while let Some(marking) = work.pop().filter(|_| seen.len() < MAX_SEARCHED && first.contains(&None)) {
        for transition in graph.transitions.iter().filter(|transition| is_enabled(transition, &marking)) {
            transition.edge.into_iter().for_each(|edge| first[edge.signal] = first[edge.signal].or(Some(edge)));
            let next = fired(transition, &marking);
            work.extend(seen.insert(next.clone()).then_some(next));
        }
    }
    first.into_iter().map(|edge| edge?.rises).collect()
}

/// The markings that the edges so far can have led to. There are several where silent transitions are enabled, or two
/// with the same edge.
#[derive(Clone)]
pub(crate) struct TokenGame {
    pub(crate) specification: Arc<Specification>,
    markings: Vec<Marking>,
    /// By transition.
    pub(crate) has_fired: Vec<bool>,
}

impl TokenGame {
    pub(crate) fn new(specification: Arc<Specification>) -> Self {
        let (markings, count) = (vec![specification.graph.marking.clone()], specification.transitions().len());
        let mut game = Self { specification, markings, has_fired: vec![false; count] };
        game.fire_silent_transitions();
        game
    }

    fn enabled(&self, signal: usize, rises: bool) -> impl Iterator<Item = (usize, &Marking)> {
        let is_it = move |edge: Edge| edge.signal == signal && edge.rises.is_none_or(|own| own == rises);
        let transitions = self.specification.transitions().iter().enumerate();
        transitions.filter(move |(_, it)| it.edge.is_some_and(is_it)).flat_map(|(index, transition)| {
            self.markings.iter().filter(|marking| is_enabled(transition, marking)).map(move |marking| (index, marking))
        })
    }

    pub(crate) fn allows(&self, signal: usize, rises: bool) -> bool {
        self.enabled(signal, rises).next().is_some()
    }

    /// Returns false, and changes nothing, if the graph does not allow the edge.
    pub(crate) fn fire(&mut self, signal: usize, rises: bool) -> bool {
        let after = |(index, marking)| (index, fired(&self.specification.transitions()[index], marking));
        let (indices, mut markings): (Vec<usize>, Vec<_>) = self.enabled(signal, rises).map(after).unzip();
        if indices.is_empty() {
            return false;
        }
        indices.into_iter().for_each(|index| self.has_fired[index] = true);
        markings.sort_unstable();
        markings.dedup();
        markings.truncate(MAX_MARKINGS);
        self.markings = markings;
        self.fire_silent_transitions();
        true
    }

    fn fire_silent_transitions(&mut self) {
        let (specification, mut position) = (&self.specification, 0);
        let mut seen: FxHashSet<_> = self.markings.iter().cloned().collect();
        while position < self.markings.len() && self.markings.len() < MAX_MARKINGS {
            for (index, transition) in specification.transitions().iter().enumerate() {
                if specification.is_silent(transition) && is_enabled(transition, &self.markings[position]) {
                    let next = fired(transition, &self.markings[position]);
                    self.has_fired[index] = true;
                    self.markings.extend(seen.insert(next.clone()).then_some(next));
                }
            }
            position += 1;
        }
    }
}
