//! Static timing of the data for one token: back from a net over every timing arc, to the control events that launch it.

use involute_kernel::circuit::{GateId, Model};
use rustc_hash::FxHashMap;

use super::Design;
use super::delays::{EARLY, LATE};
use super::events::EventId;
use super::separation::Separations;

/// Late data is followed back through so many open latches. Each of those has a margin of its own.
const MAX_OPEN_LATCHES: usize = 8;

/// A deeper path is refused, so that the search fits the stack.
const MAX_DEPTH: usize = 2000;

/// Multi-input switching: two inputs in series that switch together add at most this part of the delay.
const SERIES_SLOWDOWN: f64 = 0.2;

/// An edge of a gate.
pub(super) type Edge = (GateId, bool);

/// The gate at which a bound is lost: nothing ties its edges to the handshake.
#[derive(Clone, Copy)]
pub(super) struct Unbounded(pub(super) GateId);

/// Which token is meant, at some place in the pipeline.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Token {
    /// A launch that waits for this event is a later token's.
    pub(super) taken_by: EventId,
    /// The request or the clock edge that takes it. It may come some gates later.
    captured_by: EventId,
    open_latches: usize,
}

impl Token {
    pub(super) fn taken_by(event: EventId) -> Self {
        Self { taken_by: event, captured_by: event, open_latches: 0 }
    }

    pub(super) fn captured_by(design: &Design<'_>, clock_edge: EventId) -> Self {
        Self { taken_by: design.trigger(clock_edge), captured_by: clock_edge, open_latches: 0 }
    }

    /// For an edge of the control that serves as data: if the clock waits for it, it is still this token's.
    fn including(self, design: &Design<'_>, launches: &[EventId]) -> Self {
        let next = launches.get(launches.partition_point(|&launch| launch <= self.taken_by));
        let awaited = next.filter(|&&next| design.graph.descends(self.captured_by, next));
        Self { taken_by: awaited.copied().unwrap_or(self.taken_by), ..self }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Arrival {
    /// In ps after the target.
    pub(super) time: f64,
    via: Via,
}

#[derive(Clone, Copy)]
enum Via {
    Launch(EventId),
    Edge(Edge, Token),
}

/// None for an edge that cannot happen.
type Latest = Result<Option<Arrival>, Unbounded>;

/// A path of edges with their times, and the event at its start.
pub(super) struct Path {
    pub(super) origin: EventId,
    pub(super) edges: Vec<(Edge, f64)>,
}

pub(super) struct DataPaths<'a> {
    design: &'a Design<'a>,
    pub(super) separations: Separations<'a>,
    arrivals: FxHashMap<(Edge, Token), Latest>,
    /// For each edge, the launches of the next token with their least delay to it.
    next_launches: FxHashMap<Edge, Vec<(EventId, f64)>>,
}

impl<'a> DataPaths<'a> {
    /// Times count from `target`.
    pub(super) fn new(design: &'a Design<'a>, target: EventId) -> Self {
        let separations = Separations::to(&design.graph, target);
        Self { design, separations, arrivals: FxHashMap::default(), next_launches: FxHashMap::default() }
    }

    pub(super) fn latest(&mut self, edge: Edge, token: Token) -> Latest {
        self.latest_within(edge, token, MAX_DEPTH)
    }

    fn latest_within(&mut self, edge: Edge, token: Token, depth: usize) -> Latest {
        if let Some(&known) = self.arrivals.get(&(edge, token)) {
            return known;
        }
        // A path that comes back here is a gate's own feedback, which only holds the level.
        self.arrivals.insert((edge, token), Ok(None));
        let latest = match self.design.launches_of(edge) {
            Some((launches, lead)) => self.launched(&launches, lead, token.including(self.design, &launches)),
            None => self.through_gate(edge, token, depth.checked_sub(1).ok_or(Unbounded(edge.0))?),
        };
        self.arrivals.insert((edge, token), latest);
        latest
    }

    /// The edge comes `lead` before the token's occurrence among the `launches`.
    fn launched(&mut self, launches: &[EventId], lead: f64, token: Token) -> Latest {
        let Some(launch) = self.count_up_to(launches, token).checked_sub(1).map(|last| launches[last]) else {
            return Ok(None);
        };
        let time = self.separations.latest(launch).ok_or(Unbounded(self.design.graph.events[launch].gate))?;
        Ok(Some(Arrival { time: time - lead, via: Via::Launch(launch) }))
    }

    /// The occurrences of a clock's edge. One that itself takes the token launches the next.
    fn openings(&self, (clock, rises): Edge, token: Token) -> &'a [EventId] {
        let all = self.design.graph.occurrences(clock, rises);
        all.binary_search(&token.taken_by).map_or(all, |own| &all[..own])
    }

    /// How many of the `launches` belong to this token or an earlier one.
    fn count_up_to(&self, launches: &[EventId], token: Token) -> usize {
        let before = launches.partition_point(|&launch| launch <= token.taken_by);
        // Behind a slow clock buffer, the launch comes even after the request.
        let is_late = launches.get(before).is_some_and(|&next| !self.design.graph.descends(next, token.taken_by));
        before + usize::from(is_late)
    }

    fn through_gate(&mut self, (gate, rises): Edge, token: Token, depth: usize) -> Latest {
        let Design { circuit, delays, clocked, .. } = self.design;
        let (pins, clocking) = (circuit.inputs(&circuit.gates[gate]), clocked.get(&gate));
        let upstream = clocking.map_or(Some(token), |_| self.before_latch(gate, token));
        let mut arrivals = Vec::new();
        for (cause, delay) in delays.causes(gate, rises) {
            let input = (pins[cause.input].source, cause.input_rises);
            let (arrival, via) = match (clocking, upstream) {
                (Some(clocking), _) if cause.input == clocking.clock => {
                    let arrival = self.launched(self.openings(input, token), 0.0, token)?;
                    (arrival, arrival.map(|arrival| arrival.via))
                }
                (_, Some(token)) => (self.latest_within(input, token, depth)?, Some(Via::Edge(input, token))),
                (_, None) => continue,
            };
            arrivals.extend(arrival.zip(via).map(|(arrival, via)| (input, arrival.time, delay[LATE], via)));
        }
        let slowed = |&(input, time, delay, via): &(Edge, f64, f64, Via)| {
            let nearness = |&(other, other_time, ..): &(Edge, f64, f64, Via)| {
                let reach = delay.abs() + delays.slew(other.0, other.1)[LATE];
                if other.0 == input.0 || reach == 0.0 {
                    0.0
                } else {
                    (1.0 - (time - other_time) / reach).clamp(0.0, 1.0)
                }
            };
            let nearness = arrivals.iter().map(nearness).fold(0.0, f64::max);
            let slowdown = if self.design.has_multi_input_effects { SERIES_SLOWDOWN * nearness } else { 0.0 };
            Arrival { time: time + delay + slowdown * delay.abs(), via }
        };
        Ok(arrivals.iter().map(slowed).max_by(|a, b| a.time.total_cmp(&b.time)))
    }

    /// The token as the data input of a latch sees it. None if data does not pass through.
    fn before_latch(&self, latch: GateId, token: Token) -> Option<Token> {
        let Design { circuit, graph, clocked, .. } = self.design;
        let clocking =
            clocked.get(&latch).filter(|it| !it.is_edge_triggered && token.open_latches < MAX_OPEN_LATCHES)?;
        let clock = circuit.inputs(&circuit.gates[latch])[clocking.clock].source;
        let [openings, closings] = [clocking.open, !clocking.open].map(|rises| graph.occurrences(clock, rises));
        let opened = self.count_up_to(openings, token).checked_sub(1).map_or(0, |last| openings[last]);
        let closing = closings.get(closings.partition_point(|&closing| closing < opened));
        let upstream = closing.map_or(token, |&closing| Token::captured_by(self.design, closing));
        Some(Token { open_latches: token.open_latches + 1, ..upstream })
    }

    /// After [`latest`](Self::latest): the path that sets it.
    pub(super) fn path(&self, mut edge: Edge, mut token: Token) -> Option<Path> {
        let mut backwards = Vec::new();
        let launch = loop {
            let arrival = (*self.arrivals.get(&(edge, token))?).ok()??;
            backwards.push((edge, arrival.time));
            match arrival.via {
                Via::Launch(event) => break event,
                Via::Edge(before, upstream) => (edge, token) = (before, upstream),
            }
        };
        let control = self.separations.path_to(launch);
        let edges = control.iter().map(|&(event, time)| (self.design.edge_of(event), time));
        // A source's data comes before the request that stands for it.
        let skipped = usize::from(self.design.launches_of(edge).is_some());
        let edges = edges.take(control.len() - skipped).chain(backwards.into_iter().rev()).collect();
        Some(Path { origin: control[0].0, edges })
    }

    /// The events that launch the next token's data, each with its least delay to this edge. That data must wait for
    /// the nearest registers to open.
    pub(super) fn next_launches(&mut self, edge: Edge, token: Token) -> Vec<(EventId, f64)> {
        self.next_launches_within(edge, token, MAX_DEPTH)
    }

    fn next_launches_within(&mut self, edge: Edge, token: Token, depth: usize) -> Vec<(EventId, f64)> {
        if let Some(known) = self.next_launches.get(&edge) {
            return known.clone();
        }
        self.next_launches.insert(edge, Vec::new());
        let Design { circuit, graph, delays, clocked, .. } = self.design;
        let mut all = Vec::new();
        if let Some((launches, lead)) = self.design.launches_of(edge) {
            let token = token.including(self.design, &launches);
            all.extend(launches.get(self.count_up_to(&launches, token)).map(|&launch| (launch, -lead)));
        } else if depth > 0 && circuit.gates[edge.0].model != Model::Input {
            for (cause, delay) in delays.causes(edge.0, edge.1) {
                let input = (circuit.inputs(&circuit.gates[edge.0])[cause.input].source, cause.input_rises);
                let launches = match clocked.get(&edge.0) {
                    Some(clocking) if cause.input != clocking.clock => continue,
                    Some(_) => {
                        let earlier = self.count_up_to(self.openings(input, token), token);
                        Vec::from_iter(graph.occurrences(input.0, input.1).get(earlier).map(|&launch| (launch, 0.0)))
                    }
                    None => self.next_launches_within(input, token, depth - 1),
                };
                all.extend(launches.into_iter().map(|(launch, time)| (launch, time + delay[EARLY])));
            }
        }
        all.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        all.dedup_by_key(|(launch, _)| *launch);
        self.next_launches.insert(edge, all.clone());
        all
    }
}
