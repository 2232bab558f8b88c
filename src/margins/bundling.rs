//! The setup and hold margins of bundled channels and of registers, and how much delay a request needs.

use involute_base::units::{Dimension, to_ps};
use involute_delay::cell::CheckKind;
use involute_design::{InstanceId, Kind};
use involute_kernel::circuit::GateId;
use rustc_hash::FxHashMap;

use super::data_paths::{DataPaths, Edge, Token, Unbounded};
use super::delays::{EARLY, LATE};
use super::events::EventId;
use super::report::{ChannelBound, DelayCells, RegisterBound, Step};
use super::separation::Separations;
use super::{Design, settled};
use crate::handshake::Channel;
use crate::logic::{self, Register};

/// So many tokens are timed, since each may take another way through the control.
const CHANNEL_TOKENS: usize = 32;
const REGISTER_TOKENS: usize = 8;

/// The least of some margins. None while there is none.
type Least = Result<Option<f64>, Unbounded>;

fn lower(least: &mut Least, margin: Least) {
    *least = least.and_then(|least| Ok(least.into_iter().chain(margin?).reduce(f64::min)));
}

fn seconds(least: Least) -> Option<f64> {
    least.ok().flatten().map(|margin| Dimension::Time.to_si(margin))
}

fn both_edges(gates: impl IntoIterator<Item = GateId>) -> impl Iterator<Item = Edge> {
    gates.into_iter().flat_map(|gate| [(gate, false), (gate, true)])
}

/// How long after `release` the next token can make this edge at the earliest.
fn hold_time(design: &Design<'_>, paths: &mut DataPaths<'_>, edge: Edge, token: Token, release: EventId) -> Least {
    let mut least = Ok(None);
    for (launch, delay) in paths.next_launches(edge, token) {
        let latest = Separations::to(&design.graph, launch).latest(release);
        lower(&mut least, latest.map(|time| Some(delay - time)).ok_or(Unbounded(design.graph.events[launch].gate)));
    }
    least
}

pub(super) fn of_channels(design: &Design<'_>) -> Vec<ChannelBound> {
    design.channels.iter().filter(|channel| !channel.data.is_empty()).map(|it| of_channel(design, it)).collect()
}

fn of_channel(design: &Design<'_>, channel: &Channel) -> ChannelBound {
    let graph = &design.graph;
    let (offers, releases) =
        (graph.occurrences_of(channel.offering_edges()), graph.occurrences_of(channel.releasing_edges()));
    let (mut setup, mut hold, mut worst): (Least, Least, _) = (Ok(None), Ok(None), None);
    for &request in settled(&offers, CHANNEL_TOKENS) {
        let (mut paths, token) = (DataPaths::new(design, request), Token::taken_by(request));
        for edge in both_edges(channel.data.iter().copied()) {
            let (before, arrival) = (setup, paths.latest(edge, token));
            lower(&mut setup, arrival.map(|arrival| Some(0.0 - arrival?.time - to_ps(channel.setup))));
            if setup.ok() != before.ok() {
                worst = paths.path(edge, token).map(|path| (paths.separations.path_from(path.origin), path));
            }
            if let Some(&release) = releases.get(releases.partition_point(|&release| release < request)) {
                lower(&mut hold, hold_time(design, &mut paths, edge, token, release));
            }
        }
    }
    let note = match (setup, hold) {
        (Err(Unbounded(gate)), _) | (_, Err(Unbounded(gate))) => {
            Some(format!("its data depends on {}, which no handshake ties to it", design.name(gate)))
        }
        _ if offers.is_empty() => Some("no token passes it under inertial delays".to_owned()),
        (Ok(None), _) => Some("its data is constant".to_owned()),
        _ => None,
    };
    let (setup_margin_s, hold_margin_s) = (seconds(setup), seconds(hold));
    let mut bound = ChannelBound { name: channel.name.clone(), setup_margin_s, hold_margin_s, note, ..<_>::default() };
    if let (Some((request, data)), Ok(Some(margin))) = (worst, setup) {
        let request: Vec<_> = request.into_iter().map(|(event, time)| (design.edge_of(event), time)).collect();
        bound.origin = Some(design.edge_name(request[0].0));
        (bound.data_path, bound.request_path) =
            (steps(design, &data.edges, request[0].1), steps(design, &request, request[0].1));
        let span = |path: &[(Edge, f64)]| Some(Dimension::Time.to_si(path.last()?.1 - path.first()?.1));
        (bound.data_delay_s, bound.request_delay_s) = (span(&data.edges), span(&request));
        // The added delay is derated like the rest of the request's path.
        let needed = (-margin / design.delays.derating[EARLY]).max(0.0);
        (bound.add_delay_s, bound.add_cells) =
            (Some(Dimension::Time.to_si(needed)), delay_cells(design, &request, channel.two_phase, -margin));
    }
    bound
}

/// The edges of nets on a path, timed from `start`.
fn steps(design: &Design<'_>, path: &[(Edge, f64)], start: f64) -> Vec<Step> {
    let of_nets = path.iter().filter(|((gate, _), _)| design.circuit.net_driven_by(*gate).is_some());
    of_nets
        .map(|&(edge, time)| Step { edge: design.edge_name(edge), time_s: Dimension::Time.to_si(time - start) })
        .collect()
}

/// How many more of the request's commonest buffer or inverter make up for a shortfall.
fn delay_cells(design: &Design<'_>, request: &[(Edge, f64)], two_phase: bool, shortfall: f64) -> Option<DelayCells> {
    let mut delays = FxHashMap::<&str, Vec<(f64, bool)>>::default();
    for &(edge @ (gate, _), _) in request.iter().filter(|((gate, _), _)| design.circuit.net_driven_by(*gate).is_some())
    {
        let Some(instance) = design.circuit.gates[gate].instance else { continue };
        if let (Kind::Cell { name, .. }, Some(delay)) =
            (design.netlist.kind(instance), buffer_delay(design, instance, edge, two_phase))
        {
            delays.entry(name).or_default().push(delay);
        }
    }
    let (cell, mut delays) =
        delays.into_iter().filter(|(cell, _)| !cell.starts_with('$')).max_by_key(|it| (it.1.len(), it.0))?;
    // The ends of a line have other slews and loads than the cells that are added to it.
    delays.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (each, inverts) = delays[(delays.len() - 1) / 2];
    let count = (shortfall / each).ceil() as u64;
    let count = if inverts { count.next_multiple_of(2) } else { count };
    (shortfall > 0.0 && each > 0.0).then(|| DelayCells { cell: cell.to_owned(), count })
}

/// The least delay through a cell of one input, and whether it inverts. An inverter has the mean of its two edges,
/// and a buffer on a two-phase channel the faster.
fn buffer_delay(
    design: &Design<'_>,
    instance: InstanceId,
    (output, rises): Edge,
    two_phase: bool,
) -> Option<(f64, bool)> {
    let through = |rises: bool| {
        let (mut edge, mut total) = ((output, rises), 0.0);
        for _ in 0..design.circuit.gates.len() {
            let gate = &design.circuit.gates[edge.0];
            let ([pin], true) = (design.circuit.inputs(gate), gate.instance == Some(instance)) else { break };
            let (cause, delay) = design.delays.causes(edge.0, edge.1).next()?;
            (edge, total) = ((pin.source, cause.input_rises), total + delay[EARLY]);
        }
        (design.circuit.gates[edge.0].instance != Some(instance)).then_some((total, edge.1 != rises))
    };
    let ((own, inverts), (other, _)) = (through(rises)?, through(!rises)?);
    let delay = match (inverts, two_phase) {
        (true, _) => 0.5 * (own + other),
        (false, true) => own.min(other),
        (false, false) => own,
    };
    Some((delay, inverts))
}

/// The least setup margin first.
pub(super) fn of_registers(design: &Design<'_>) -> Vec<RegisterBound> {
    let registers = logic::registers(design.circuit);
    let clocked = registers.iter().filter(|it| it.is_clocked_by_handshakes(design.circuit, design.channels));
    // The bits of one register share their clock, and with it most of their paths.
    let mut paths = FxHashMap::default();
    let mut bounds: Vec<_> = clocked.filter_map(|register| of_register(design, register, &mut paths)).collect();
    let setup = |bound: &RegisterBound| bound.setup_margin_s.unwrap_or(f64::INFINITY);
    bounds.sort_by(|a, b| setup(a).total_cmp(&setup(b)));
    bounds
}

/// None for a register that is never clocked.
fn of_register<'a>(
    design: &'a Design<'a>,
    register: &Register,
    known: &mut FxHashMap<EventId, DataPaths<'a>>,
) -> Option<RegisterBound> {
    let [clock, data] = [register.clock(), register.data()];
    let (mut setup, mut hold): (Least, Least) = (Ok(None), Ok(None));
    let captures = Some(design.graph.occurrences(clock.source, register.captured_at)).filter(|all| !all.is_empty())?;
    for &capture in settled(captures, REGISTER_TOKENS) {
        let paths = known.entry(capture).or_insert_with(|| DataPaths::new(design, capture));
        let token = Token::captured_by(design, capture);
        for edge @ (_, rises) in both_edges([data.source]) {
            let [clock_slews, data_slews] =
                [design.delays.slew(clock.source, register.captured_at), design.delays.slew(data.source, rises)];
            let corners = [EARLY, LATE].into_iter().flat_map(|one| data_slews.map(|other| [clock_slews[one], other]));
            let limit = |kind| corners.clone().map(|slews| register.limit(kind, rises, slews)).fold(f64::MIN, f64::max);
            let skew =
                f64::from(clock.wire_delay[usize::from(register.captured_at)] - data.wire_delay[usize::from(rises)]);
            let arrival = paths.latest(edge, token);
            lower(&mut setup, arrival.map(|arrival| Some(skew - arrival?.time - limit(CheckKind::Setup))));
            let held = hold_time(design, paths, edge, token, capture);
            lower(&mut hold, held.map(|time| Some(time? - skew - limit(CheckKind::Hold))));
        }
    }
    Some(RegisterBound {
        instance: design.netlist.instance_name(register.placed.instance),
        pin: register.data_pin().to_owned(),
        setup_margin_s: seconds(setup),
        hold_margin_s: seconds(hold),
        note: setup
            .and(hold)
            .err()
            .map(|Unbounded(gate)| format!("no handshake ties {} to its clock", design.name(gate))),
    })
}
