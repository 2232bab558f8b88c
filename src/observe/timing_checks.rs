//! Setup, hold, recovery, removal, width and period, measured at the cells' pins.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, Time, to_ps};
use involute_delay::cell::{Check, CheckEvent, CheckKind};
use involute_design::Netlist;
use involute_kernel::circuit::{Circuit, PerGate, PlacedCell};
use involute_kernel::kernel::log::Change;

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
    fn after(self, other: Self) -> f64 {
        to_ps(self.time.saturating_sub(other.time)) - to_ps(other.time.saturating_sub(self.time))
            + f64::from(self.wire - other.wire)
    }
}

#[derive(Clone)]
struct CheckState {
    /// The latest edge of the clock and of the data that met their conditions.
    latest: [Option<Edge>; 2],
    /// The limit is at most this while both slews are below `largest_slew`. So edges further apart need no look-up.
    largest_limit: f32,
    largest_slew: f32,
}

impl CheckState {
    fn of(check: &Check) -> Self {
        let axes = [check.limit.first_axis(), check.limit.second_axis()];
        let [firsts, seconds] = axes.map(|axis| axis.iter().copied().chain([0.0]));
        let limits = firsts.flat_map(|first| seconds.clone().map(move |second| check.limit.lookup(first, second)));
        let ends = axes.iter().filter_map(|axis| axis[1..].last().copied());
        Self {
            latest: [None; 2],
            largest_limit: (limits.fold(0.0, f64::max) as f32).next_up(),
            largest_slew: ends.fold(f64::INFINITY, f64::min) as f32,
        }
    }

    #[inline]
    fn is_near(&self, clock: Edge, data: Edge) -> bool {
        data.after(clock).abs() < self.largest_limit.into() || clock.slew.max(data.slew) >= self.largest_slew
    }
}

#[derive(Clone)]
pub(super) struct TimingChecks {
    pins: PerGate<CellPin>,
    /// For each check of each cell.
    states: Vec<Vec<CheckState>>,
    values: Vec<Logic>,
}

impl Observer for TimingChecks {
    /// Conditions read all pins of a cell.
    fn needs(&self, scene: Scene<'_>) -> Needs {
        let checked = scene.circuit.cells.iter().filter(|cell| !cell.checks().is_empty());
        Needs { gates: checked.flat_map(|cell| &cell.terminals).map(|pin| pin.source).collect(), ..Needs::default() }
    }

    fn observe(&mut self, batch: &Batch, context: &mut Context<'_>) -> Result<()> {
        let (circuit, netlist) = (context.scene.circuit, context.scene.netlist());
        batch.log.changes.iter().for_each(|change| self.change(circuit, netlist, change, context.violations));
        Ok(())
    }
}

impl TimingChecks {
    pub(super) fn start(start: &Start<'_>) -> Option<Self> {
        let circuit = start.scene.circuit;
        if !start.is_simulated || circuit.cells.iter().all(|cell| cell.checks().is_empty()) {
            return None;
        }
        let checked = |cell: usize, terminal| {
            circuit.cells[cell].checks().iter().any(|check| check.clock.pin == terminal || check.data.pin == terminal)
        };
        let states = circuit.cells.iter().map(|cell| cell.checks().iter().map(CheckState::of).collect()).collect();
        Some(Self { pins: pins_by_gate(circuit, checked), states, values: start.values.to_vec() })
    }

    #[inline]
    fn change(&mut self, circuit: &Circuit, netlist: &Netlist, change: &Change, violations: &mut Violations) {
        let old = std::mem::replace(&mut self.values[change.gate], change.value);
        // By IEEE 1364, 15.4, leaving a level is an edge, and so is reaching one. Between X and Z there is none.
        let Some(rising) = change.value.known().or(old.known().map(|level| !level)) else { return };
        for pin in self.pins.of(change.gate) {
            let cell = &circuit.cells[pin.cell as usize];
            let input = &cell.terminals[pin.terminal as usize];
            let edge =
                Edge { time: change.time, wire: input.wire_delay[usize::from(rising)], slew: input.slew(change.slew) };
            // As in Verilog, a condition that is unknown holds.
            let is_this = |event: &CheckEvent| {
                event.pin == pin.terminal as usize
                    && event.rising.is_none_or(|level| level == rising)
                    && condition(event.when.as_ref(), cell, &self.values) != Logic::Low
            };
            for (check, state) in cell.checks().iter().zip(&mut self.states[pin.cell as usize]) {
                let [clock, data] = state.latest;
                let (is_clock, is_data) = (is_this(&check.clock), is_this(&check.data));
                let edges = match (is_data, is_clock && check.kind.is_before().is_some()) {
                    (true, _) => clock.map(|clock| (clock, edge)),
                    (_, true) => data.map(|data| (edge, data)),
                    _ => None,
                };
                let edges = edges.filter(|&(clock, data)| state.is_near(clock, data));
                if let Some((measured, limit)) = edges.and_then(|(clock, data)| shortfall(cell, check, clock, data)) {
                    violations.add(|| violation(circuit, netlist, cell, check, change.time, measured, limit));
                }
                state.latest = [if is_clock { Some(edge) } else { clock }, if is_data { Some(edge) } else { data }];
            }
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
