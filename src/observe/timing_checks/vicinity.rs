//! Tells the few edges that can break a timing check from the many that are too far from any other. It works on nets,
//! so an edge of a clock costs the same however many flip-flops it reaches.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::cell::Check;
use involute_kernel::circuit::{Circuit, GateId, PerGate, PlacedCell};
use involute_kernel::kernel::log::Change;
use smallvec::SmallVec;

use crate::observe::cell_pins::CellPin;

/// When a slew exceeds the bound for which its windows hold, the new bound is this many times that slew.
const SLEW_HEADROOM: f32 = 1.5;

#[derive(Clone, Copy)]
pub(super) struct GateEdge {
    pub(super) time: Fs,
    pub(super) slew: f32,
    pub(super) rising: bool,
}

impl GateEdge {
    /// By IEEE 1364, 15.4, leaving a level is an edge, and so is reaching one. Between X and Z there is none.
    #[inline(always)]
    pub(super) fn of(change: &Change, old: Logic) -> Option<Self> {
        let rising = change.value.known().or(old.known().map(|level| !level))?;
        Some(Self { time: change.time, slew: change.slew, rising })
    }
}

/// A gate that drives a checked pin. Its arrays are for a fall and a rise.
#[derive(Clone, Default)]
struct Watch {
    changed_at: [Option<Fs>; 2],
    slews: [f32; 2],
    rose_last: bool,
    /// Its windows hold for slews up to this.
    slew_bound: f32,
    /// Up to this time, an edge is near one of the data that it clocks.
    alert_until: [Fs; 2],
    /// Of the checks whose data it is. For a width, it is its own clock.
    windows: SmallVec<[Window; 2]>,
}

/// How near to one edge of a clock the data must change to matter.
#[derive(Clone, Copy)]
struct Window {
    clock: u32,
    rising: bool,
    before: Fs,
    after: Fs,
}

#[derive(Clone)]
pub(super) struct Vicinity {
    /// For each gate, its position among `watches`, or one beyond them.
    watch_of: Vec<u32>,
    watches: Vec<Watch>,
}

impl Vicinity {
    pub(super) fn new(circuit: &Circuit, pins: &PerGate<CellPin>) -> Self {
        let (mut watch_of, mut watches) = (vec![u32::MAX; circuit.gates.len()], Vec::new());
        for gate in circuit.gate_ids().filter(|&gate| !pins.of(gate).is_empty()) {
            watch_of[gate] = watches.len() as u32;
            watches.push(Watch { slew_bound: -1.0, ..Watch::default() });
        }
        Self { watch_of, watches }
    }

    #[inline(always)]
    pub(super) fn watch_of(&self, gate: GateId) -> Option<usize> {
        Some(self.watch_of[gate] as usize).filter(|&watch| watch < self.watches.len())
    }

    /// The latest edge of a checked gate, in one direction or in either.
    pub(super) fn latest(&self, gate: GateId, rising: Option<bool>) -> Option<GateEdge> {
        let watch = &self.watches[self.watch_of(gate)?];
        let rising = rising.unwrap_or(watch.rose_last);
        Some(GateEdge { time: watch.changed_at[usize::from(rising)]?, slew: watch.slews[usize::from(rising)], rising })
    }

    /// Whether the windows must be [widened](Self::widen) before this edge. They must at a gate's first.
    #[inline(always)]
    pub(super) fn is_too_slow(&self, watch: usize, edge: GateEdge) -> bool {
        edge.slew > self.watches[watch].slew_bound
    }

    /// Makes the windows of the checks at a gate's `pins` hold for this slew.
    #[cold]
    pub(super) fn widen(&mut self, circuit: &Circuit, watch: usize, pins: &[CellPin], slew: f32) {
        self.watches[watch].slew_bound = SLEW_HEADROOM * slew;
        for cell in pins.iter().map(|pin| &circuit.cells[pin.cell as usize]) {
            cell.checks().iter().for_each(|check| self.widen_for(cell, check));
        }
    }

    fn widen_for(&mut self, cell: &PlacedCell, check: &Check) {
        let pins = [check.clock.pin, check.data.pin].map(|pin| &cell.terminals[pin]);
        let [clock, data] = pins.map(|pin| self.watch_of[pin.source]);
        let bounds = [(pins[0], clock), (pins[1], data)]
            .map(|(pin, watch)| pin.slew(self.watches[watch as usize].slew_bound.max(0.0)));
        // A wire can bring an edge to the other side of the one that the log shows after it.
        let wires = to_fs(pins.iter().flat_map(|pin| pin.wire_delay).fold(0.0, f32::max).into()) + 1;
        let (limit, is_before) = (to_fs(greatest_limit(check, bounds)), check.kind.is_before() == Some(true));
        let (before, after) = if is_before { (wires + limit, wires) } else { (wires, wires + limit) };
        let windows = &mut self.watches[data as usize].windows;
        for rising in [false, true].into_iter().filter(|&rising| check.clock.rising != Some(!rising)) {
            match windows.iter_mut().find(|window| (window.clock, window.rising) == (clock, rising)) {
                Some(window) => (window.before, window.after) = (window.before.max(before), window.after.max(after)),
                None => windows.push(Window { clock, rising, before, after }),
            }
        }
        self.alert_clocks(data as usize);
    }

    /// Whether a new edge may break a check with an earlier one.
    #[inline(always)]
    pub(super) fn is_near_others(&self, watch: usize, edge: GateEdge) -> bool {
        let Watch { alert_until, windows, .. } = &self.watches[watch];
        let follows = |window: &Window| {
            let clocked_at = self.watches[window.clock as usize].changed_at[usize::from(window.rising)];
            clocked_at.is_some_and(|time| edge.time <= time + window.after)
        };
        edge.time <= alert_until[usize::from(edge.rising)] || windows.iter().any(follows)
    }

    #[inline(always)]
    pub(super) fn note(&mut self, watch: usize, edge: GateEdge) {
        let (own, side) = (&mut self.watches[watch], usize::from(edge.rising));
        (own.changed_at[side], own.slews[side], own.rose_last) = (Some(edge.time), edge.slew, edge.rising);
        self.alert_clocks(watch);
    }

    #[inline(always)]
    fn alert_clocks(&mut self, data: usize) {
        let watch = &self.watches[data];
        let Some(changed_at) = watch.changed_at[usize::from(watch.rose_last)] else { return };
        for at in 0..watch.windows.len() {
            let Window { clock, rising, before, .. } = self.watches[data].windows[at];
            let alert_until = &mut self.watches[clock as usize].alert_until[usize::from(rising)];
            *alert_until = (changed_at + before).max(*alert_until);
        }
    }
}

/// For slews of the clock and of the data up to these.
fn greatest_limit(check: &Check, bounds: [f32; 2]) -> f64 {
    let axes = [(check.limit.first_axis(), f64::from(bounds[0])), (check.limit.second_axis(), f64::from(bounds[1]))];
    let [of_clock, of_data] =
        axes.map(|(axis, bound)| axis.iter().copied().filter(move |&slew| slew < bound).chain([0.0, bound]));
    of_clock.flat_map(|clock| of_data.clone().map(move |data| check.limit.lookup(clock, data))).fold(0.0, f64::max)
}
