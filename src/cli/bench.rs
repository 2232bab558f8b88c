//! The simulations with which `timing`, `size` and `place` check their results.

use std::path::{Path, PathBuf};

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::{END_OF_TIME, Time};
use involute_design::Netlist;
use involute_formats::yaml;
use involute_optimize::Inputs;
use involute_optimize::bench::{Bench, Change, Totals, Variant};
use rustc_hash::FxHashMap;

use crate::Setup;
use crate::stimulus::Stimulus;

/// A recorded stimulus, and how to run it.
#[derive(Clone, Copy)]
pub(super) struct RecordedBench<'a> {
    pub(super) inputs: Inputs<'a>,
    pub(super) stimulus: &'a Path,
    pub(super) scope: Option<&'a str>,
    pub(super) until: Option<f64>,
    pub(super) models: &'a [PathBuf],
    pub(super) cycle: Option<&'a str>,
}

impl Bench for RecordedBench<'_> {
    fn cycle(&self) -> Option<&str> {
        self.cycle
    }

    fn simulate(
        &self,
        variant: &Variant<'_>,
        follow: &mut dyn FnMut(Change, Option<f64>),
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Totals> {
        let setup = self.setup(variant)?;
        let mut simulation = setup.start()?;
        warnings.extend(simulation.warnings().iter().filter(|warning| warning.file() == Some(self.stimulus)).cloned());
        let mut numbers = FxHashMap::default();
        for original in variant.netlist.nets() {
            if let Ok(net) = simulation.net(&variant.netlist.net_name(original)) {
                simulation.watch(net);
                numbers.insert(net, original.index());
                follow(Change { net: original.index(), level: simulation.value(net).known() }, None);
            }
        }
        let end = self.end(&setup, variant.netlist)?;
        while simulation.now() < end {
            for (net, value) in simulation.run_to_change(end)? {
                follow(Change { net: numbers[&net], level: value.known() }, Some(simulation.now().as_ps()));
            }
        }
        let report = simulation.run()?;
        Ok(Totals {
            end_s: report.end_s,
            total_j: report.energy.total_j,
            glitch_j: report.energy.glitch_j,
            period_s: report.cycles.first().and_then(|cycle| cycle.period_s),
        })
    }
}

impl RecordedBench<'_> {
    /// Following the nets needs the end beforehand. If none is given, that takes a pass through the stimulus.
    fn end(&self, setup: &Setup, netlist: &Netlist) -> Result<Time> {
        if let Some(until) = self.until {
            return Ok(Time::from_ps(until));
        }
        let mut stimulus = Stimulus::open(setup, netlist, &[], &mut Vec::new())?;
        while stimulus.next_until(END_OF_TIME)?.is_some() {}
        Ok(Time(stimulus.end().unwrap_or(END_OF_TIME)))
    }

    fn setup(&self, variant: &Variant<'_>) -> Result<Setup> {
        let netlist = variant.verilog.unwrap_or(self.inputs.netlist);
        let mut setup = Setup::open(netlist)?.top(variant.netlist.top()).stimulus(self.stimulus);
        setup = self.inputs.libraries.iter().fold(setup, Setup::library);
        setup = self.models.iter().fold(setup, Setup::models);
        setup = variant.spef.or(self.inputs.spef).into_iter().fold(setup, Setup::spef);
        setup = self.scope.into_iter().fold(setup, Setup::scope);
        setup = self.until.map(Time::from_ps).into_iter().fold(setup, Setup::until);
        setup.run.cycle.value.0.extend(self.cycle.map(str::to_owned));
        let loads = variant.port_loads.iter().map(|(port, load)| (port.clone().into(), yaml::Capacitance(*load)));
        setup.run.loads.0.extend(loads);
        Ok(setup.input_slew(Time::from_ps(self.inputs.input_slew)))
    }
}
