//! The simulations with which `timing`, `size` and `place` check their results.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::{END_OF_TIME, Time};
use involute_design::Netlist;
use involute_formats::yaml;
use involute_optimize::bench::{Bench, Change, Totals, Variant};
use rustc_hash::FxHashMap;

use crate::Setup;
use crate::stimulus::Stimulus;

impl Bench for Setup {
    fn cycle(&self) -> Option<&str> {
        self.run.cycle.value.0.first().map(String::as_str)
    }

    fn simulate(
        &self,
        variant: &Variant<'_>,
        follow: &mut dyn FnMut(Change, Option<f64>),
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Totals> {
        let setup = with_variant(self, variant);
        let mut simulation = setup.start()?;
        let stimulus = self.run.stimulus.as_deref();
        warnings.extend(simulation.warnings().iter().filter(|warning| warning.file() == stimulus).cloned());
        let mut numbers = FxHashMap::default();
        for original in variant.netlist.nets() {
            if let Ok(net) = simulation.net(&variant.netlist.net_name(original)) {
                simulation.watch(net);
                numbers.insert(net, original.index());
                follow(Change { net: original.index(), level: simulation.value(net).known() }, None);
            }
        }
        let end = end(&setup, variant.netlist)?;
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

/// Following the nets needs the end beforehand. If none is given, that takes a pass through the stimulus.
fn end(setup: &Setup, netlist: &Netlist) -> Result<Time> {
    if let Some(until) = setup.run.until {
        return Ok(Time::from_ps(until.into()));
    }
    let mut stimulus = Stimulus::open(setup, netlist, &[], &mut Vec::new())?;
    while stimulus.next_until(END_OF_TIME)?.is_some() {}
    Ok(Time(stimulus.end().unwrap_or(END_OF_TIME)))
}

fn with_variant(original: &Setup, variant: &Variant<'_>) -> Setup {
    let mut setup = original.clone();
    if let Some(path) = variant.verilog {
        (setup.run.netlist.0, setup.run.circuit) = (vec![path.into()], None);
        setup = setup.top(variant.netlist.top());
    }
    if let Some(path) = variant.spef {
        // The new parasitics include the run file's loads.
        setup.remove_wires();
        (setup.run.spef.0, setup.run.loads) = (vec![path.into()], Default::default());
        setup.run.spef_by_instance = Default::default();
    }
    let loads = variant.port_loads.iter().map(|(port, load)| (port.clone().into(), yaml::Capacitance(*load)));
    setup.run.loads.0.extend(loads);
    setup
}
