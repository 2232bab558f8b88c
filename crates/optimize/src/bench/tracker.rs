//! Follows a simulation's changes along the timing graph.

use super::Change;
use crate::graph::Role;
use crate::subject::Subject;

/// A ring has settled long before this many cycles.
const RECORDED_CYCLES: usize = 64;

/// Traces each change back to the start of its path, taking for its cause the input of its gate that changed last.
pub(super) struct Tracker<'a> {
    subject: &'a Subject,
    is_end: Vec<bool>,
    /// For each net, the time of its last change and of the start of that change's path.
    last: Vec<Option<(f64, f64)>>,
    pub(super) worst_arrival: Option<(f64, usize)>,
    pub(super) toggles: Vec<f64>,
    pub(super) cycles: Option<(usize, Vec<Change>)>,
    rises: usize,
}

impl<'a> Tracker<'a> {
    pub(super) fn new(subject: &'a Subject, cycle: Option<usize>) -> Self {
        let nets = subject.netlist.net_count();
        Self {
            subject,
            is_end: ends(subject),
            last: vec![None; nets],
            worst_arrival: None,
            toggles: vec![0.0; nets],
            cycles: cycle.map(|net| (net, Vec::new())),
            rises: 0,
        }
    }

    pub(super) fn record(&mut self, change: Change) {
        if let Some((net, changes)) = self.cycles.as_mut().filter(|_| self.rises < RECORDED_CYCLES) {
            self.rises += usize::from(change.net == *net && change.level == Some(true));
            changes.push(change);
        }
    }

    pub(super) fn follow(&mut self, change: Change, time: f64) {
        let (graph, net) = (&self.subject.graph, change.net);
        let causes =
            graph.driving_arcs(net).filter_map(|arc| Some((self.last[graph.arcs[arc].nets[0]]?, graph.arcs[arc].role)));
        let start = match causes.max_by(|a, b| a.0.0.total_cmp(&b.0.0)) {
            Some(((_, start), Role::Through)) => start,
            Some(((cause, _), Role::Launch)) => cause,
            _ => time,
        };
        self.last[net] = Some((time, start));
        if self.is_end[net] && self.worst_arrival.is_none_or(|worst| time - start > worst.0) {
            self.worst_arrival = Some((time - start, net));
        }
        self.toggles[net] += 1.0;
        self.record(change);
    }
}

/// Whether each net leads to an output, a check or the cut of a loop.
pub(super) fn ends(subject: &Subject) -> Vec<bool> {
    let graph = &subject.graph;
    let outputs = graph.pins.iter().filter(|pin| pin.of_cell().is_none() && !pin.drives).map(|pin| pin.net);
    let checked =
        graph.arcs.iter().filter(|arc| arc.role == Role::Check && arc.pins[0] != arc.pins[1]).map(|arc| arc.nets[1]);
    let cut = graph.arcs.iter().filter(|arc| arc.role == Role::Cut).map(|arc| arc.nets[0]);
    let mut is_end = vec![false; graph.order.len()];
    outputs.chain(checked).chain(cut).for_each(|net| is_end[net] = true);
    is_end
}
