//! The options and the steps that `timing`, `budget`, `size` and `place` share.

use std::path::{Path, PathBuf};

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;
use involute_formats::output::{OutputFile, check_outputs};
use involute_optimize::bench::Bench;
use involute_optimize::{Inputs, Subject};

use super::bench::RecordedBench;
use super::values::{amount, positive};

#[derive(clap::Args)]
pub(super) struct DesignArguments {
    /// Structural Verilog of library cells
    netlist: PathBuf,
    /// The top module [default: the only one that no other uses]
    #[arg(long, value_name = "MODULE", help_heading = "Design")]
    top: Option<String>,
    /// A Liberty library; several complete each other
    #[arg(long, value_name = "FILE", required = true, help_heading = "Design")]
    lib: Vec<PathBuf>,
    /// Clocks, port delays and loads [default: all ports and registers on one ideal clock]
    #[arg(long, value_name = "FILE", help_heading = "Design")]
    sdc: Option<PathBuf>,
    /// The time that every path has, in place of an SDC's clocks
    #[arg(long, value_name = "TIME", value_parser = positive(Dimension::Time), help_heading = "Design")]
    period: Option<f64>,
    /// The inputs' time from 20 % to 80 %, where the SDC gives none [default: 0, or 50ps with a stimulus]
    #[arg(long, value_name = "TIME", value_parser = amount(Dimension::Time), help_heading = "Design")]
    input_slew: Option<f64>,
    /// The load on each output, where the SDC gives none
    #[arg(long, value_name = "CAPACITANCE", value_parser = amount(Dimension::Capacitance), default_value = "0")]
    #[arg(help_heading = "Design")]
    output_load: f64,
    /// Write all figures as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

#[derive(clap::Args, Default)]
pub(super) struct BenchArguments {
    /// Simulate with the inputs of this VCD or FST file, and show the figures beside the predicted ones
    #[arg(long, value_name = "FILE", help_heading = "Simulation")]
    stimulus: Option<PathBuf>,
    /// The design's scope in the stimulus [default: the one with most of the inputs]
    #[arg(long, value_name = "PATH", requires = "stimulus", help_heading = "Simulation")]
    scope: Option<String>,
    /// When to stop [default: the stimulus's last time stamp]
    #[arg(long, value_name = "TIME", value_parser = positive(Dimension::Time), requires = "stimulus")]
    #[arg(help_heading = "Simulation")]
    until: Option<f64>,
    /// Simulate with a model file, or built-in models by name, for the cells that it has
    #[arg(long, value_name = "NAME|FILE", requires = "stimulus", help_heading = "Simulation")]
    models: Vec<PathBuf>,
    /// Measure this net's period; `size` then shortens it, in place of the worst path
    #[arg(long, value_name = "NET", requires = "stimulus", help_heading = "Simulation")]
    cycle: Option<String>,
}

/// An ideal step suits a timer, but no simulator's input is one. In ps.
const SIMULATED_INPUT_SLEW: f64 = 50.0;

/// A design's files and its stimulus, as the options give them.
pub(super) struct Job<'a> {
    pub(super) inputs: Inputs<'a>,
    pub(super) bench: Option<RecordedBench<'a>>,
    report: Option<&'a Path>,
}

impl DesignArguments {
    pub(super) fn job<'a>(&'a self, spef: Option<&'a Path>, bench: &'a BenchArguments) -> Job<'a> {
        let BenchArguments { stimulus, scope, until, models, cycle } = bench;
        let inputs = Inputs {
            netlist: &self.netlist,
            top: self.top.as_deref(),
            libraries: &self.lib,
            spef,
            sdc: self.sdc.as_deref(),
            period: self.period,
            input_slew: self.input_slew.unwrap_or(if stimulus.is_some() { SIMULATED_INPUT_SLEW } else { 0.0 }),
            output_load: self.output_load,
        };
        let (scope, cycle) = (scope.as_deref(), cycle.as_deref());
        let bench =
            stimulus.as_deref().map(|stimulus| RecordedBench { inputs, stimulus, scope, until: *until, models, cycle });
        Job { inputs, bench, report: self.report.as_deref() }
    }
}

impl Job<'_> {
    pub(super) fn bench(&self) -> Option<&dyn Bench> {
        self.bench.as_ref().map(|bench| bench as &dyn Bench)
    }

    /// Reads the design, once it is sure that none of `outputs` would replace an input.
    pub(super) fn load(&self, outputs: &[Option<&Path>]) -> Result<Subject> {
        let Inputs { netlist, libraries, spef, sdc, .. } = self.inputs;
        let listed = libraries.iter().chain(self.bench.iter().flat_map(|bench| bench.models)).map(PathBuf::as_path);
        let inputs: Vec<_> =
            listed.chain([netlist]).chain(spef).chain(sdc).chain(self.bench.map(|bench| bench.stimulus)).collect();
        let outputs: Vec<_> = outputs.iter().copied().flatten().chain(self.report).collect();
        check_outputs(&outputs, &inputs)?;
        warning(|warnings| Subject::load(&self.inputs, warnings))
    }

    /// Writes the report, if one is wanted, and prints the text.
    pub(super) fn finish(&self, text: &str, report: impl FnOnce() -> serde_json::Value) -> Result<()> {
        save(self.report, || format!("{:#}\n", report()))?;
        super::print(text)
    }
}

/// Prints the warnings of `work`, whether it fails or not.
pub(super) fn warning<T>(work: impl FnOnce(&mut Vec<Diagnostic>) -> T) -> T {
    let mut warnings = Vec::new();
    let result = work(&mut warnings);
    super::warn(&warnings);
    result
}

pub(super) fn save(path: Option<&Path>, content: impl FnOnce() -> String) -> Result<()> {
    path.map_or(Ok(()), |path| OutputFile::save(path, content().as_bytes()))
}
