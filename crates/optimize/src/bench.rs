//! Simulation of a design before and after it is changed.

mod figures;
mod tracker;

use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_design::Netlist;
use involute_design::names::Spelling;
use involute_formats::output::OutputFile;

pub(super) use self::figures::Figures;
use self::tracker::Tracker;
use super::subject::Subject;
use super::timer::Mode;

/// A simulator with a stimulus for the design.
pub trait Bench {
    /// The net whose period is measured.
    fn cycle(&self) -> Option<&str>;

    /// Tells `follow` each net's first level with no time, and then each change with its time in ps.
    fn simulate(
        &self,
        variant: &Variant<'_>,
        follow: &mut dyn FnMut(Change, Option<f64>),
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Totals>;
}

/// The design to simulate.
pub struct Variant<'a> {
    /// The original, whose nets a [`Change`] counts.
    pub netlist: &'a Netlist,
    /// Files that take the place of the design's own.
    pub verilog: Option<&'a Path>,
    pub spef: Option<&'a Path>,
    /// By port name, in fF.
    pub port_loads: Vec<(String, f64)>,
}

/// The figures of a simulation's report that the optimisers show.
pub struct Totals {
    pub end_s: f64,
    pub total_j: f64,
    pub glitch_j: f64,
    pub period_s: Option<f64>,
}

/// Texts that take the place of the design's files.
#[derive(Default)]
pub(super) struct Changes<'a> {
    pub(super) verilog: Option<&'a str>,
    pub(super) spef: Option<&'a str>,
}

/// A net going to a level, or to X or Z.
#[derive(Clone, Copy)]
pub struct Change {
    pub net: usize,
    pub level: Option<bool>,
}

/// What a simulation showed.
pub(super) struct Run {
    pub(super) totals: Totals,
    /// The longest time from the start of a path to a change at the end of one, with the net there.
    pub(super) worst_arrival: Option<(f64, usize)>,
    /// For each net, how often it changed.
    pub(super) toggles: Vec<f64>,
    /// The net whose period is measured, every net's first level, and the changes of the first cycles.
    pub(super) cycles: Option<(usize, Vec<Change>)>,
}

impl dyn Bench + '_ {
    pub(super) fn run(&self, subject: &Subject, changes: &Changes, warnings: &mut Vec<Diagnostic>) -> Result<Run> {
        let folder = tempfile::tempdir().map_err(|error| Diagnostic::io("write", &std::env::temp_dir(), &error))?;
        let saved = |text: Option<&str>, name| {
            let path = folder.path().join(name);
            text.map(|text| OutputFile::save(&path, text.as_bytes()).map(|()| path)).transpose()
        };
        let (verilog, spef) = (saved(changes.verilog, "changed.v")?, saved(changes.spef, "changed.spef")?);
        let ports = subject.ports().into_iter().zip(&subject.constraints.ports);
        let loads = ports.map(|(bit, port)| (bit.name(), port.load.get(Mode::Late, true)));
        let variant = Variant {
            netlist: &subject.netlist,
            verilog: verilog.as_deref(),
            spef: spef.as_deref(),
            port_loads: loads.filter(|&(_, load)| load > 0.0).collect(),
        };
        let cycle = self.cycle().and_then(|name| subject.netlist.find_net(name, Spelling::Verilog).found());
        let mut tracker = Tracker::new(subject, cycle.map(|net| net.index()));
        let mut follow = |change, time| match time {
            Some(time) => tracker.follow(change, time),
            None => tracker.record(change),
        };
        let totals = self.simulate(&variant, &mut follow, warnings)?;
        let Tracker { worst_arrival, toggles, cycles, .. } = tracker;
        Ok(Run { totals, worst_arrival, toggles, cycles })
    }
}
