//! Timing constraints: clocks, port delays, port loads and exceptions.

mod linker;
#[cfg(test)]
mod tests;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_delay::cell::Catalog;
use involute_design::{Direction, Netlist};
use involute_formats::liberty::Library;
use involute_formats::sdc::Command;

use super::family::ArcTables;
use super::subject::{Conditions, port_bits};
use super::timer::Mode;

/// A value for late and for early analysis, each for a falling and a rising edge.
#[derive(Clone, Copy, Default)]
pub(super) struct Split<T>([[T; 2]; 2]);

impl<T: Copy> Split<T> {
    fn all(value: T) -> Self {
        Self([[value; 2]; 2])
    }

    pub(super) fn get(&self, mode: Mode, rising: bool) -> T {
        self.0[mode as usize][usize::from(rising)]
    }
}

#[derive(Default)]
pub(super) struct Clock {
    pub(super) name: String,
    pub(super) period: f64,
    /// The times of its falling and its rising edge.
    pub(super) waveform: [f64; 2],
    /// The nets where it starts; none for a virtual clock.
    pub(super) sources: Vec<usize>,
    /// Whether it takes the delays and slews of its tree, in place of `latency` and `slew`.
    pub(super) propagated: bool,
    pub(super) latency: Split<f64>,
    pub(super) source_latency: Split<f64>,
    pub(super) slew: Split<f64>,
    pub(super) uncertainty: Split<f64>,
}

/// What starts or ends a path. Without clocks there is one such edge, which every port and register has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClockEdge {
    pub(super) clock: usize,
    pub(super) rising: bool,
}

#[derive(Clone, Default)]
pub(super) struct Port {
    /// The input or output delay after each clock edge that has one.
    pub(super) delays: Vec<(Option<ClockEdge>, Split<Option<f64>>)>,
    pub(super) load: Split<f64>,
    pub(super) slew: Split<f64>,
    pub(super) resistance: Split<f64>,
    /// The tables of a driving cell, falling and rising. `slew` is then that at the cell's input.
    pub(super) driver: [Option<ArcTables>; 2],
    /// Whether all paths from or to it are false, in each mode.
    pub(super) is_false: [bool; 2],
}

#[derive(Default)]
pub(super) struct Constraints {
    pub(super) clocks: Vec<Clock>,
    /// The period for all paths, if there is no clock.
    pub(super) period: Option<f64>,
    /// For each of [`port_bits`].
    pub(super) ports: Vec<Port>,
    /// Wire capacitance from `set_load`, by net. It replaces the net's parasitics.
    pub(super) net_loads: Vec<(usize, Split<f64>)>,
    /// The nets that case analysis holds at a level.
    pub(super) levels: Vec<(usize, bool)>,
    /// The launching and capturing clocks between which nothing is timed in a mode.
    pub(super) unrelated: Vec<([usize; 2], Mode)>,
}

impl Constraints {
    pub(super) fn new(netlist: &Netlist, conditions: &Conditions) -> Self {
        let port = |direction| Port {
            load: Split::all(if direction == Direction::Input { 0.0 } else { conditions.output_load }),
            slew: Split::all(conditions.input_slew),
            ..Port::default()
        };
        let ports = port_bits(netlist).iter().map(|bit| port(bit.direction)).collect();
        Self { period: conditions.period, ports, ..Self::default() }
    }

    /// Applies the commands of an SDC file. The warnings name all that it does not apply.
    pub(super) fn apply(
        &mut self,
        commands: Vec<Command>,
        netlist: &Netlist,
        catalog: &Catalog,
        units: Units,
    ) -> Result<Vec<Diagnostic>> {
        linker::Linker::new(self, netlist, catalog, units).apply(commands)
    }

    /// The time that paths are measured against: the slowest clock's period, or else the one given.
    pub(super) fn limit(&self) -> Option<f64> {
        self.clocks.iter().map(|clock| clock.period).reduce(f64::max).or(self.period)
    }

    /// The time from a launching edge to the capturing edge that it must meet: in late mode the nearest later one, in
    /// early mode the nearest that is not later. None if the clocks are unrelated.
    pub(super) fn separation(&self, launch: ClockEdge, capture: ClockEdge, mode: Mode) -> Option<f64> {
        if self.unrelated.contains(&([launch.clock, capture.clock], mode)) {
            return None;
        }
        let (from, to) = (&self.clocks[launch.clock], &self.clocks[capture.clock]);
        // All distances between edges of the two are equal modulo the periods' greatest common divisor.
        let (mut step, mut rest) = (from.period, to.period);
        while rest > SAME_TIME {
            (step, rest) = (rest, (step + SAME_TIME / 2.0) % rest - SAME_TIME / 2.0);
        }
        let distance = to.waveform[usize::from(capture.rising)] - from.waveform[usize::from(launch.rising)];
        let later = (distance - SAME_TIME).rem_euclid(step) + SAME_TIME;
        Some(if mode == Mode::Late { later } else { later - step })
    }
}

/// Clock edges nearer than this, in ps, coincide.
const SAME_TIME: f64 = 1e-4;

/// What the bare numbers of an SDC file stand for.
#[derive(Clone, Copy)]
pub(super) struct Units {
    time: f64,
    capacitance: f64,
    resistance: f64,
    /// The slew, 20 % to 80 %, of a transition of one time unit between the library's thresholds.
    slew: f64,
}

impl Units {
    pub(super) fn of(library: &Library) -> Self {
        let [time, capacitance, slew] = library.units();
        Self { time, capacitance, resistance: time / capacitance, slew }
    }
}
