//! All timed paths as one acyclic graph.
//!
//! It has a node for each transition of a net and each clock edge that leads to it. Launch and required times are part
//! of the first and last edges, and early times are negated, so the longest path is always the worst.

mod builder;

use super::constraints::ClockEdge;
use super::dag::Dag;
use super::subject::Subject;
use super::timer::{Mode, Timer};

/// What an edge of the graph stands for.
#[derive(Clone, Copy, Debug)]
pub(super) enum EdgeKind {
    Input {
        pin: usize,
        rising: bool,
    },
    Launch {
        arc: usize,
        edge: ClockEdge,
    },
    Through {
        arc: usize,
    },
    Check {
        arc: usize,
        edge: ClockEdge,
    },
    Output {
        pin: usize,
        rising: bool,
    },
    /// The start or end of a path on a loop.
    Free,
}

/// The ends of an edge, its kind, and the fixed part of its time.
pub(super) type Edge = ([usize; 2], (EdgeKind, f64));

pub(super) struct Paths {
    pub(super) dag: Dag,
    pub(super) kinds: Vec<EdgeKind>,
    offsets: Vec<f64>,
}

impl Paths {
    /// In late mode the longest path is the constraints' limit less the worst slack: with one clock, its least period.
    /// In early mode it is minus the worst slack.
    pub(super) fn new(subject: &Subject, mode: Mode) -> Self {
        Self::of_edges(builder::edges(subject, mode))
    }

    pub(super) fn of_edges(edges: Vec<Edge>) -> Self {
        let (dag, labels) = Dag::pruned(edges);
        let (kinds, offsets) = labels.into_iter().unzip();
        Self { dag, kinds, offsets }
    }

    /// The length of each edge.
    pub(super) fn lengths(&self, timer: &Timer) -> Vec<f64> {
        let (graph, sign) = (&timer.subject.graph, timer.mode.sign());
        let time = |kind: &EdgeKind| match *kind {
            EdgeKind::Input { pin, rising } => timer.input_delay(graph.pins[pin].net, rising),
            EdgeKind::Launch { arc, edge } => timer.clock_latency(arc, edge) + timer.cell_delay(arc),
            EdgeKind::Through { arc } => timer.stage_delay(arc),
            EdgeKind::Check { arc, edge } => {
                let wire = timer.wire_delay(graph.arcs[arc].pins[1], graph.arcs[arc].rising[1]);
                wire + sign * timer.check_limit(arc) - timer.clock_latency(arc, edge)
            }
            EdgeKind::Output { pin, rising } => timer.wire_delay(pin, rising),
            EdgeKind::Free => 0.0,
        };
        self.kinds.iter().zip(&self.offsets).map(|(kind, offset)| sign * (time(kind) + offset)).collect()
    }

    /// The length of the longest path.
    pub(super) fn delay(&self, timer: &Timer) -> f64 {
        self.dag.length(&self.lengths(timer))
    }

    /// The net that each edge switches, if any.
    pub(super) fn nets(&self, subject: &Subject) -> Vec<Option<usize>> {
        self.kinds.iter().map(|kind| kind.transition(subject).map(|(net, _)| net)).collect()
    }
}

impl EdgeKind {
    /// The arc that it takes through a cell.
    pub(super) fn arc(self) -> Option<usize> {
        if let Self::Launch { arc, .. } | Self::Through { arc } = self { Some(arc) } else { None }
    }

    /// The net that it switches, and whether that rises.
    pub(super) fn transition(self, subject: &Subject) -> Option<(usize, bool)> {
        if let Self::Input { pin, rising } = self {
            return Some((subject.graph.pins[pin].net, rising));
        }
        self.arc().map(|arc| (subject.graph.arcs[arc].nets[1], subject.graph.arcs[arc].rising[1]))
    }

    /// The pin that it reaches along a wire.
    pub(super) fn sink(self, subject: &Subject) -> Option<usize> {
        match self {
            Self::Through { arc } => Some(subject.graph.arcs[arc].pins[0]),
            Self::Check { arc, .. } => Some(subject.graph.arcs[arc].pins[1]),
            Self::Output { pin, .. } => Some(pin),
            Self::Input { .. } | Self::Launch { .. } | Self::Free => None,
        }
    }
}
