//! The races that the control must win: those that the run states, and those that its gates turn out to need.

use involute_base::logic::Logic;
use involute_base::units::{Dimension, to_ps};
use involute_kernel::circuit::{GateId, Model};
use rustc_hash::{FxHashMap, FxHashSet};

use super::data_paths::{DataPaths, Token};
use super::events::{EventId, Race};
use super::report::{ForkBound, ForkKind};
use super::separation::Separations;
use super::{Design, settled};
use crate::handshake::{self, Fork};

/// So many occurrences of each race are timed.
const OCCURRENCES: usize = 8;

/// Those without a bound first, and then by margin.
pub(super) fn all(design: &Design<'_>, stated: &[Fork]) -> Vec<ForkBound> {
    let mut races = FxHashMap::<_, Vec<&Race>>::default();
    for race in design.graph.races.iter().filter(|race| is_between_control_cells(design, race)) {
        let then: Vec<_> = race.then.iter().map(|&event| design.edge_of(event)).collect();
        races.entry((race.gate, design.edge_of(race.first), then)).or_default().push(race);
    }
    // It is enough that `first` beats one of the others.
    let easiest = |race: &&Race| {
        let rivals = race.then.iter().filter(|&&then| is_net(design, then));
        rivals.map(|&then| of_race(design, race, then)).max_by(ForkBound::by_margin)
    };
    let needed = races
        .values()
        .filter_map(|all| settled(all, OCCURRENCES).iter().filter_map(easiest).min_by(ForkBound::by_margin));
    let mut bounds: Vec<_> = stated.iter().filter_map(|fork| of_stated(design, fork)).chain(needed).collect();
    bounds.sort_by(|a, b| a.by_margin(b).then_with(|| (&a.first, &a.then, &a.at).cmp(&(&b.first, &b.then, &b.at))));
    let mut seen = FxHashSet::default();
    bounds
        .retain(|bound| bound.at.is_none() || seen.insert((bound.first.clone(), bound.then.clone(), bound.at.clone())));
    bounds
}

fn is_net(design: &Design<'_>, event: EventId) -> bool {
    design.circuit.net_of(design.graph.events[event].gate).is_some()
}

/// A race inside a cell is its designer's concern, and an arbiter is made for races.
fn is_between_control_cells(design: &Design<'_>, race: &Race) -> bool {
    let arbitrates = design.circuit.gates[race.gate].model == Model::Arbiter;
    design.is_control[race.gate] && !arbitrates && is_net(design, race.first)
}

fn of_race(design: &Design<'_>, &Race { gate, first, .. }: &Race, then: EventId) -> ForkBound {
    let (circuit, mut separations) = (design.circuit, Separations::to(&design.graph, then));
    let wire = |event: EventId| {
        let (source, rises) = design.edge_of(event);
        let pin = circuit.inputs(&circuit.gates[gate]).iter().find(|pin| pin.source == source);
        pin.map_or(0.0, |pin| f64::from(pin.wire_delay[usize::from(rises)]))
    };
    let margin = separations.latest(first).map(|time| wire(then) - wire(first) - time);
    let origin = margin.map(|_| separations.path_to(first)[0].0);
    let net = |event: EventId| circuit.net_of(design.graph.events[event].gate);
    let driver = net(first).and_then(|net| circuit.gates[GateId::from(net)].instance);
    let kind = match origin {
        _ if driver.is_some_and(|driver| design.netlist.short_delays().contains(&driver)) => ForkKind::ShortDelay,
        Some(origin) if net(origin) == net(first) => ForkKind::Isochronic,
        _ => ForkKind::Race,
    };
    ForkBound {
        kind,
        from: origin.map(|origin| design.edge_name(design.edge_of(origin))),
        first: design.edge_name(design.edge_of(first)),
        then: design.edge_name(design.edge_of(then)),
        at: circuit.gates[gate].instance.map(|instance| design.netlist.instance_name(instance)),
        margin_s: margin.map(|margin| Dimension::Time.to_si(margin)),
    }
}

/// Each of a stated edge's gates and directions, with the wire's delay in ps.
fn edges(edge: &handshake::Edge) -> impl Iterator<Item = ((GateId, bool), f64)> {
    let all = edge.gates.iter().flat_map(|&(gate, _)| [(gate, false), (gate, true)]);
    all.filter_map(|(gate, rises)| Some(((gate, rises), to_ps(edge.wire_delay(gate, Logic::from(rises))?))))
}

/// None if the run has no such race.
fn of_stated(design: &Design<'_>, Fork { spec, from, first, then }: &Fork) -> Option<ForkBound> {
    let occurrences = |edge| design.graph.occurrences_of(edges(edge).map(|(edge, _)| edge));
    let (starts, ends) = (occurrences(from), occurrences(then));
    let races: Vec<_> = starts.iter().zip(starts.iter().skip(1).chain([&EventId::MAX])).collect();
    let mut margins = Vec::new();
    for &(&start, &next_start) in settled(&races, 4 * OCCURRENCES) {
        let within = |all: &[EventId]| all.iter().copied().find(|event| (start..next_start).contains(event));
        let Some(end) = within(&ends) else { continue };
        let mut paths = DataPaths::new(design, end);
        let allowed = edges(then).find(|(edge, _)| *edge == design.edge_of(end))?.1 - spec.margin.0;
        for (edge, wire) in edges(first) {
            let latest = match design.launches_of(edge) {
                Some(_) => within(design.graph.occurrences(edge.0, edge.1)).map(|it| paths.separations.latest(it)),
                None => paths.latest(edge, Token::taken_by(end)).map_or(Some(None), |it| Some(Some(it?.time))),
            };
            margins.extend(latest.map(|time| time.map(|time| Dimension::Time.to_si(allowed - wire - time))));
        }
    }
    let bound = |margin_s| {
        let (from, first, then) = (Some(spec.from.clone()), spec.first.clone(), spec.then.clone());
        ForkBound { kind: ForkKind::Stated, from, first, then, at: None, margin_s }
    };
    margins.into_iter().map(bound).min_by(ForkBound::by_margin)
}
