//! The cycles of a running loop, unfolded into an acyclic graph of the transitions that wait for each other.
//!
//! A netlist alone does not fix a ring's cycle time: that depends on how many tokens go round, and on which inputs each
//! gate waits for. A simulation shows both, and in a speed-independent circuit no sizing changes them. The
//! method is ours.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;

use crate::bench::Change;
use crate::dag::{SINK, SOURCE};
use crate::graph::Arc;
use crate::paths::{EdgeKind, Paths};
use crate::subject::Subject;

/// The unfolded graph grows with each cycle; this many average out the positions of the tokens.
const MAX_CYCLES: usize = 24;

/// All chains of causes from one rise of `net` to a later one, and the number of cycles between the two.
pub(super) fn unfold(subject: &Subject, net: usize, changes: &[Change]) -> Result<(Paths, usize)> {
    let name = subject.net_name(net);
    let rises: Vec<_> =
        (0..changes.len()).filter(|&index| changes[index].net == net && changes[index].level == Some(true)).collect();
    let cycles = (rises.len() * 2 / 3).min(MAX_CYCLES);
    if cycles < 2 {
        return Err(Diagnostic::new(format!("`{name}` rises only {} times, too few to tell its cycle", rises.len()))
            .with_remedy("start the loop in the stimulus, or run longer with --until"));
    }
    let (first, last) = (rises[rises.len() - 1 - cycles], rises[rises.len() - 1]);
    let node = |index: usize| index - first + 2;
    let mut edges = vec![([SOURCE, node(first)], (EdgeKind::Free, 0.0))];
    let mut history = History { subject, changes, latest: vec![None; subject.netlist.net_count()] };
    for (index, change) in changes.iter().enumerate().take(last + 1) {
        for (cause, arc) in history.causes(*change).into_iter().filter(|&(cause, _)| cause >= first) {
            edges.push(([node(cause), node(index)], (EdgeKind::Through { arc }, 0.0)));
        }
        history.latest[change.net] = Some(index);
    }
    edges.push(([node(last), SINK], (EdgeKind::Free, 0.0)));
    Some((Paths::of_edges(edges), cycles)).filter(|(paths, _)| !paths.kinds.is_empty()).ok_or_else(|| {
        Diagnostic::new(format!("the stimulus, and no loop in the design, sets the pace of `{name}`"))
            .with_remedy("name a net on a free-running loop, or size without --cycle")
    })
}

struct History<'a> {
    subject: &'a Subject,
    changes: &'a [Change],
    /// For each net, the index of its last change so far.
    latest: Vec<Option<usize>>,
}

impl History<'_> {
    fn level(&self, net: usize) -> Option<bool> {
        self.changes[self.latest[net]?].level
    }

    /// The changes that a change waits for, each with its arc: those of all inputs that it needs, or if any of several
    /// would do, the first.
    fn causes(&self, change: Change) -> Vec<(usize, usize)> {
        let graph = &self.subject.graph;
        let fitting = graph.driving_arcs(change.net).filter_map(|index| {
            let arc = &graph.arcs[index];
            let fits = [self.level(arc.nets[0]), change.level] == arc.rising.map(Some) && arc.nets[0] != change.net;
            self.latest[arc.nets[0]].filter(|_| fits).map(|cause| (cause, index))
        });
        let is_new = |cause: usize| Some(cause) > self.latest[change.net];
        let (needed, others): (Vec<_>, Vec<_>) =
            fitting.partition(|&(cause, arc)| self.is_needed(&graph.arcs[arc]).unwrap_or(is_new(cause)));
        if needed.is_empty() {
            others.into_iter().filter(|other| is_new(other.0)).min().into_iter().collect()
        } else {
            needed
        }
    }

    /// Whether the output would stay as it is, had the arc's input not changed. None for a cell with a state.
    fn is_needed(&self, arc: &Arc) -> Option<bool> {
        let (graph, family) = (&self.subject.graph, self.subject.family(arc.instance));
        let output = &family.pins[family.arcs[arc.cell_arc].pins[1]].name;
        let function = family.sizes[0]
            .cell
            .pins
            .iter()
            .find(|pin| pin.name == *output && pin.three_state.is_none())?
            .function
            .as_ref()?;
        let level = |name: &String| {
            let place = Some((arc.instance, family.pin(name)?));
            let pin =
                graph.pins[graph.pins_of_instance[arc.instance].clone()].iter().find(|pin| pin.of_cell() == place)?;
            let tied = self.subject.netlist.constant(involute_design::NetId::new(pin.net)).and_then(Logic::known);
            Some(tied.or(self.level(pin.net))? != (pin.net == arc.nets[0]))
        };
        function.eval(&|name| level(name).map_or(Logic::X, Logic::from)).known().map(|output| output != arc.rising[1])
    }
}
