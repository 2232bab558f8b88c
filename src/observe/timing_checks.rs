//! Setup, hold, recovery, removal, width and period, measured at the cells' pins.

mod vicinity;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, Time, to_fs, to_ps};
use involute_delay::cell::{Check, CheckEvent, CheckKind};
use involute_design::Netlist;
use involute_kernel::circuit::{Circuit, Input, PerGate, PlacedCell};
use involute_kernel::kernel::log::Change;
use rustc_hash::FxHashMap;

use self::vicinity::{GateEdge, Vicinity};
use super::cell_pins::{CellPin, condition, pins_by_gate};
use super::{Batch, Context, Needs, Observer, Scene, Start};
use crate::report::{Violation, Violations};

/// An edge at a pin.
#[derive(Clone, Copy)]
struct Edge {
    /// At the net's driver; the wire's delay comes on top.
    time: Fs,
    wire: f32,
    slew: f32,
}

impl Edge {
    fn at(input: &Input, GateEdge { time, slew, rising }: GateEdge) -> Self {
        Self { time, wire: input.wire_delay[usize::from(rising)], slew: input.slew(slew) }
    }

    fn after(self, other: Self) -> f64 {
        to_ps(self.time.saturating_sub(other.time)) - to_ps(other.time.saturating_sub(self.time))
            + f64::from(self.wire - other.wire)
    }
}

#[derive(Clone)]
pub(super) struct TimingChecks {
    /// The pins of cells whose checks have no conditions. Their edges are their nets', which `vicinity` keeps.
    plain_pins: PerGate<CellPin>,
    vicinity: Vicinity,
    conditional_pins: PerGate<CellPin>,
    /// For each check of the other cells, the latest edge of the clock and of the data that met their conditions.
    latest: FxHashMap<u32, Vec<[Option<Edge>; 2]>>,
    values: Vec<Logic>,
}

/// Whether the latest edges of a cell's nets are all that its checks need.
fn is_plain(cell: &PlacedCell) -> bool {
    cell.checks().iter().all(|Check { clock, data, .. }| {
        let are_tied = clock.pin != data.pin && cell.terminals[clock.pin].source == cell.terminals[data.pin].source;
        clock.when.is_none() && data.when.is_none() && !are_tied
    })
}

fn is_checked(cell: &PlacedCell, terminal: usize) -> bool {
    cell.checks().iter().any(|check| check.clock.pin == terminal || check.data.pin == terminal)
}

impl Observer for TimingChecks {
    /// Conditions read all pins of a cell.
    fn needs(&self, scene: Scene<'_>) -> Needs {
        let read = scene.circuit.cells.iter().flat_map(|cell| {
            let reads_all = !is_plain(cell);
            cell.terminals.iter().enumerate().filter(move |&(terminal, _)| reads_all || is_checked(cell, terminal))
        });
        Needs { gates: read.map(|(_, pin)| pin.source).collect(), ..Needs::default() }
    }

    fn observe(&mut self, batch: &Batch, context: &mut Context<'_>) -> Result<()> {
        let (circuit, netlist) = (context.scene.circuit, context.scene.netlist());
        for change in &batch.log.changes {
            self.change(change, &mut Checker { circuit, netlist, violations: context.violations });
        }
        Ok(())
    }
}

impl TimingChecks {
    pub(super) fn start(start: &Start<'_>) -> Option<Self> {
        let circuit = start.scene.circuit;
        if !start.is_simulated || circuit.cells.iter().all(|cell| cell.checks().is_empty()) {
            return None;
        }
        let plain: Vec<_> = circuit.cells.iter().map(is_plain).collect();
        let pins =
            |wanted| pins_by_gate(circuit, |cell, pin| plain[cell] == wanted && is_checked(&circuit.cells[cell], pin));
        let conditional = circuit.cells.iter().zip(0..).filter(|&(_, index)| !plain[index as usize]);
        let plain_pins = pins(true);
        Some(Self {
            vicinity: Vicinity::new(circuit, &plain_pins),
            plain_pins,
            conditional_pins: pins(false),
            latest: conditional.map(|(cell, index)| (index, vec![[None; 2]; cell.checks().len()])).collect(),
            values: start.values.to_vec(),
        })
    }

    #[inline(always)]
    fn change(&mut self, change: &Change, checker: &mut Checker<'_>) {
        let old = std::mem::replace(&mut self.values[change.gate], change.value);
        let Some(watch) = self.vicinity.watch_of(change.gate) else {
            return self.check_with_conditions(change, old, checker);
        };
        let Some(edge) = GateEdge::of(change, old) else { return };
        if self.vicinity.is_too_slow(watch, edge) {
            self.vicinity.widen(checker.circuit, watch, self.plain_pins.of(change.gate), edge.slew);
        }
        if self.vicinity.is_near_others(watch, edge) {
            self.check_plainly(change, edge, checker);
        }
        self.vicinity.note(watch, edge);
        self.check_with_conditions(change, old, checker);
    }

    #[inline(never)]
    fn check_plainly(&self, change: &Change, edge: GateEdge, checker: &mut Checker<'_>) {
        for pin in self.plain_pins.of(change.gate) {
            let cell = &checker.circuit.cells[pin.cell as usize];
            let at_pin = Edge::at(&cell.terminals[pin.terminal as usize], edge);
            for check in cell.checks() {
                let latest = |event: &CheckEvent| {
                    let input = &cell.terminals[event.pin];
                    self.vicinity.latest(input.source, event.rising).map(|edge| Edge::at(input, edge))
                };
                let events = [&check.clock, &check.data];
                checker.check(cell, check, at_pin, events.map(|event| is_edge_of(event, *pin, edge)), |side| {
                    latest(events[side])
                });
            }
        }
    }

    #[inline(always)]
    fn check_with_conditions(&mut self, change: &Change, old: Logic, checker: &mut Checker<'_>) {
        for pin in self.conditional_pins.of(change.gate) {
            let Some((edge, latest)) = GateEdge::of(change, old).zip(self.latest.get_mut(&pin.cell)) else { return };
            let cell = &checker.circuit.cells[pin.cell as usize];
            let at_pin = Edge::at(&cell.terminals[pin.terminal as usize], edge);
            // As in Verilog, a condition that is unknown holds.
            let is_this = |event: &CheckEvent| {
                is_edge_of(event, *pin, edge) && condition(event.when.as_ref(), cell, &self.values) != Logic::Low
            };
            for (check, latest) in cell.checks().iter().zip(latest) {
                let is_event = [&check.clock, &check.data].map(is_this);
                checker.check(cell, check, at_pin, is_event, |side| latest[side]);
                *latest = [0, 1].map(|side| if is_event[side] { Some(at_pin) } else { latest[side] });
            }
        }
    }
}

fn is_edge_of(event: &CheckEvent, pin: CellPin, edge: GateEdge) -> bool {
    event.pin == pin.terminal as usize && event.rising.is_none_or(|level| level == edge.rising)
}

struct Checker<'a> {
    circuit: &'a Circuit,
    netlist: &'a Netlist,
    violations: &'a mut Violations,
}

impl Checker<'_> {
    /// For the clock and the data: whether `edge` is theirs, and their `latest` edge before it.
    fn check(
        &mut self,
        cell: &PlacedCell,
        check: &Check,
        edge: Edge,
        is_event: [bool; 2],
        latest: impl Fn(usize) -> Option<Edge>,
    ) {
        let edges = match is_event {
            [_, true] => latest(0).map(|clock| (clock, edge)),
            [true, _] if check.kind.is_before().is_some() => latest(1).map(|data| (edge, data)),
            _ => None,
        };
        if let Some((measured, limit)) = edges.and_then(|(clock, data)| shortfall(cell, check, clock, data)) {
            let time = edge.time + to_fs(edge.wire.into());
            self.violations.add(|| violation(self.circuit, self.netlist, cell, check, time, measured, limit));
        }
    }
}

/// The time between two edges and its limit, if that is broken.
fn shortfall(cell: &PlacedCell, check: &Check, clock: Edge, data: Edge) -> Option<(f64, f64)> {
    let limit_of = |check: &Check| check.limit.lookup(clock.slew.into(), data.slew.into());
    let (later, limit) = (data.after(clock), limit_of(check));
    let Some(before) = check.kind.is_before() else { return (later < limit).then_some((later, limit)) };
    let measured = if before { -later } else { later };
    if measured >= limit {
        return None;
    }
    // A check and its partner on the other side of the clock's edge forbid one window. A negative limit moves that
    // window's end past the edge, and a change exactly at the edge is the setup check's.
    let same = |a: &CheckEvent, b: &CheckEvent| a.pin == b.pin && a.rising.zip(b.rising).is_none_or(|(a, b)| a == b);
    let partners = cell.checks().iter().filter(|other| {
        other.kind.is_before() == Some(!before) && same(&other.clock, &check.clock) && same(&other.data, &check.data)
    });
    let partner = partners.map(limit_of).reduce(f64::max).unwrap_or(0.0);
    let own_side = measured > 0.0 || (measured == 0.0 && (before || partner <= 0.0));
    (own_side && (-measured < partner || partner == 0.0)).then_some((measured, limit))
}

fn violation(
    circuit: &Circuit,
    netlist: &Netlist,
    cell: &PlacedCell,
    check: &Check,
    time: Fs,
    measured: f64,
    limit: f64,
) -> Violation {
    let net = circuit.net_of(cell.terminals[check.data.pin].source).map(|net| netlist.net_name(net));
    let [clock, data] = [&check.clock, &check.data].map(|event| &cell.cell.terminals[event.pin]);
    let [measured, limit] = [measured, limit].map(|time| Dimension::Time.format(time));
    let instance = netlist.instance_name(cell.instance);
    let (kind, what) = match check.kind {
        CheckKind::Setup => ("setup", format!("{data} changes {measured} before {clock}")),
        CheckKind::Recovery => ("recovery", format!("{data} changes {measured} before {clock}")),
        CheckKind::Hold => ("hold", format!("{data} changes {measured} after {clock}")),
        CheckKind::Removal => ("removal", format!("{data} changes {measured} after {clock}")),
        CheckKind::Width => ("width", format!("a pulse at {data} lasts {measured}")),
        CheckKind::Period => ("period", format!("a period of {data} lasts {measured}")),
    };
    Violation::new(kind, net.unwrap_or_default(), Time(time), format!("in {instance}, {what}; the least is {limit}"))
}
