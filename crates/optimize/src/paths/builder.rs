//! The edges of all timed paths, with the start times and deadlines that the constraints give them.

use involute_formats::liberty::TimingKind;

use super::{Edge, EdgeKind};
use crate::constraints::{ClockEdge, Split};
use crate::dag::{SINK, SOURCE};
use crate::graph::{Role, event};
use crate::subject::Subject;
use crate::timer::Mode;

pub(super) fn edges(subject: &Subject, mode: Mode) -> Vec<Edge> {
    let clocks = subject.constraints.clocks.len();
    let launches = (0..clocks).flat_map(|clock| [true, false].map(|rising| ClockEdge { clock, rising }));
    let mut builder =
        Builder { subject, mode, launch: ClockEdge::default(), nodes: Vec::new(), count: 2, edges: Vec::new() };
    launches.chain((clocks == 0).then(ClockEdge::default)).for_each(|launch| builder.add_paths_from(launch));
    builder.edges
}

struct Builder<'a> {
    subject: &'a Subject,
    mode: Mode,
    launch: ClockEdge,
    /// The node of each event that `launch` leads to.
    nodes: Vec<Option<usize>>,
    count: usize,
    edges: Vec<Edge>,
}

impl Builder<'_> {
    fn add_paths_from(&mut self, launch: ClockEdge) {
        let graph = &self.subject.graph;
        (self.launch, self.nodes) = (launch, vec![None; graph.clock_edges.len()]);
        for &net in &graph.order {
            graph.input(net).into_iter().for_each(|pin| self.add_input(pin));
            graph.driving_arcs(net).for_each(|arc| self.add_arc(arc));
        }
        for (index, arc) in graph.arcs.iter().enumerate() {
            match (arc.role, self.nodes[arc.event(0)]) {
                (Role::Check, _) => self.add_check(index),
                (Role::Cut, Some(from)) if self.times_loops() => {
                    let end = self.new_node();
                    self.edges.extend([
                        ([from, end], (EdgeKind::Through { arc: index }, 0.0)),
                        ([end, SINK], (EdgeKind::Free, 0.0)),
                    ]);
                }
                _ => {}
            }
        }
        (0..self.subject.constraints.ports.len())
            .filter(|&pin| !graph.pins[pin].drives)
            .for_each(|pin| self.add_output(pin));
    }

    /// A path that ends at a broken loop has no capturing clock, and so no required time.
    fn times_loops(&self) -> bool {
        self.subject.constraints.clocks.is_empty() && self.mode == Mode::Late
    }

    fn new_node(&mut self) -> usize {
        self.count += 1;
        self.count - 1
    }

    fn add(&mut self, from: usize, event: usize, kind: EdgeKind, offset: f64) {
        let to = self.nodes[event].unwrap_or_else(|| self.new_node());
        self.nodes[event] = Some(to);
        self.edges.push(([from, to], (kind, offset)));
    }

    fn add_input(&mut self, pin: usize) {
        let net = self.subject.graph.pins[pin].net;
        for rising in
            [false, true].into_iter().filter(|&rising| self.subject.graph.clock_edges[event(net, rising)].is_empty())
        {
            for (edge, delay) in self.port_delays(pin, rising) {
                if edge == self.launch {
                    self.add(
                        SOURCE,
                        event(net, rising),
                        EdgeKind::Input { pin, rising },
                        delay + self.latency(edge, self.mode),
                    );
                }
            }
        }
    }

    fn add_arc(&mut self, index: usize) {
        let (arc, edge) = (self.subject.graph.arcs[index], self.launch);
        match (arc.role, self.nodes[arc.event(0)]) {
            (Role::Through, Some(from)) => self.add(from, arc.event(1), EdgeKind::Through { arc: index }, 0.0),
            (Role::Launch, _) if self.clock_edges(arc.event(0)).contains(&edge) => {
                self.add(SOURCE, arc.event(1), EdgeKind::Launch { arc: index, edge }, self.latency(edge, self.mode));
            }
            (Role::Cut, _) if self.times_loops() => self.add(SOURCE, arc.event(1), EdgeKind::Free, 0.0),
            _ => {}
        }
    }

    fn add_check(&mut self, index: usize) {
        let arc = self.subject.graph.arcs[index];
        let mode = match arc.kind {
            TimingKind::Setup { .. } | TimingKind::Recovery { .. } => Mode::Late,
            TimingKind::Hold { .. } | TimingKind::Removal { .. } => Mode::Early,
            _ => return,
        };
        // A latch's checks name its closing edge, but its data is due when it opens.
        let arcs = &self.subject.family(arc.instance).arcs;
        let opens = |rising| arcs.iter().any(|cell_arc| cell_arc.kind == TimingKind::Edge { rising });
        let flipped = mode == Mode::Late && !opens(arc.rising[0]) && opens(!arc.rising[0]);
        for edge in self.clock_edges(event(arc.nets[0], arc.rising[0] != flipped)) {
            if mode == self.mode {
                self.add_end(arc.event(1), EdgeKind::Check { arc: index, edge }, edge, 0.0);
            }
        }
    }

    fn add_output(&mut self, pin: usize) {
        for rising in [false, true] {
            for (edge, delay) in self.port_delays(pin, rising) {
                self.add_end(
                    event(self.subject.graph.pins[pin].net, rising),
                    EdgeKind::Output { pin, rising },
                    edge,
                    delay,
                );
            }
        }
    }

    fn add_end(&mut self, event: usize, kind: EdgeKind, capture: ClockEdge, delay: f64) {
        let constraints = &self.subject.constraints;
        let allowance = match constraints.clocks.get(capture.clock) {
            None => Some(0.0),
            Some(clock) => constraints.separation(self.launch, capture, self.mode).map(|separation| {
                let limit = constraints.limit().filter(|_| self.mode == Mode::Late).unwrap_or(0.0);
                // Common path pessimism removal: latency that launch and capture share cannot be both early and late.
                let mode = if capture.clock == self.launch.clock { self.mode } else { self.mode.opposite() };
                separation - limit + self.latency(capture, mode)
                    - self.mode.sign() * clock.uncertainty.get(self.mode, capture.rising)
            }),
        };
        if let (Some(from), Some(allowance)) = (self.nodes[event], allowance) {
            self.edges.push(([from, SINK], (kind, delay - allowance)));
        }
    }

    fn clock_edges(&self, event: usize) -> Vec<ClockEdge> {
        match self.subject.constraints.clocks.is_empty() {
            true => vec![ClockEdge::default()],
            false => self.subject.graph.clock_edges[event].clone(),
        }
    }

    /// The part of a clock's latency that the constraints give.
    fn latency(&self, edge: ClockEdge, mode: Mode) -> f64 {
        let of = |split: &Split<f64>| split.get(mode, edge.rising);
        let clock = self.subject.constraints.clocks.get(edge.clock);
        clock.map_or(0.0, |clock| of(&clock.source_latency) + if clock.propagated { 0.0 } else { of(&clock.latency) })
    }

    fn port_delays(&self, pin: usize, rising: bool) -> Vec<(ClockEdge, f64)> {
        let (port, clocked) = (&self.subject.constraints.ports[pin], !self.subject.constraints.clocks.is_empty());
        let given = port.delays.iter().filter_map(|(edge, delays)| {
            // A delay without a clock counts from the first clock's rising edge.
            Some((edge.unwrap_or(ClockEdge { clock: 0, rising: clocked }), delays.get(self.mode, rising)?))
        });
        match port.is_false[self.mode as usize] {
            true => Vec::new(),
            // An input that nothing constrains would break every hold check that it reaches.
            false if port.delays.is_empty() && !clocked && !self.is_free_input_to_registers(pin) => {
                vec![(ClockEdge::default(), 0.0)]
            }
            false => given.collect(),
        }
    }

    fn is_free_input_to_registers(&self, pin: usize) -> bool {
        let graph = &self.subject.graph;
        self.mode == Mode::Early && graph.pins[pin].drives && graph.has_checks()
    }
}
