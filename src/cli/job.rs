//! The options and the steps that `timing`, `budget`, `size` and `place` share.

use std::path::{Path, PathBuf};

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;
use involute_formats::output::{OutputFile, check_outputs};
use involute_formats::yaml::Time;
use involute_optimize::bench::Bench;
use involute_optimize::{Conditions, Subject};

use super::options::{DesignArguments, not_applied};
use super::values::{amount, positive};
use crate::report::Coverage;
use crate::setup::{DEFAULT_INPUT_SLEW, Loaded, Setup};

#[derive(clap::Args)]
pub(super) struct JobArguments {
    #[command(flatten)]
    design: DesignArguments,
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
    /// Measure this net's period; `size` then shortens it, in place of the worst path
    #[arg(long, value_name = "NET", requires = "stimulus", help_heading = "Simulation")]
    cycle: Option<String>,
}

/// A design's files, its constraints and its stimulus, as the options give them.
pub(super) struct Job {
    pub(super) setup: Setup,
    sdc: Option<PathBuf>,
    period: Option<f64>,
    output_load: f64,
    is_simulated: bool,
    report: Option<PathBuf>,
}

impl JobArguments {
    pub(super) fn job(self, bench: BenchArguments) -> Result<Job> {
        let Self { design, sdc, period, input_slew, output_load, report } = self;
        let (mut setup, is_simulated) = (design.setup()?, bench.stimulus.is_some());
        let run = &mut setup.run;
        if run.lib.0.is_empty() {
            return Err(Diagnostic::new("timing needs the cells' Liberty").with_remedy("give it with --lib"));
        }
        // Of a run file only the design and its conditions count: its outputs are those of a simulation.
        run.remove_outputs();
        // An ideal step suits a timer, but no simulator's input is one.
        let default_slew = if is_simulated { DEFAULT_INPUT_SLEW } else { 0.0 };
        run.input_slew = Some(Time(input_slew.or(run.input_slew.map(f64::from)).unwrap_or(default_slew)));
        (run.stimulus, run.scope, run.until) = (bench.stimulus, bench.scope, bench.until.map(Time));
        run.cycle.value.0 = Vec::from_iter(bench.cycle);
        Ok(Job { setup, sdc, period, output_load, is_simulated, report })
    }
}

impl Job {
    pub(super) fn bench(&self) -> Option<&dyn Bench> {
        self.is_simulated.then_some(&self.setup)
    }

    pub(super) fn has_wires(&self) -> bool {
        let run = &self.setup.run;
        !(run.spef_files().next().is_none() && run.wires.is_empty() && run.coupling.is_empty())
    }

    /// Refuses an option that means nothing without parasitics.
    pub(super) fn require_wires(&self, option: &str) -> Result<()> {
        let error = || Diagnostic::new(format!("{option} needs the design's wires")).with_remedy("add --spef");
        self.has_wires().then_some(()).ok_or_else(error)
    }

    /// Reads the design, once it is sure that none of `outputs` would replace an input.
    pub(super) fn load(&self, outputs: &[Option<&Path>]) -> Result<Subject> {
        self.check_outputs(outputs)?;
        self.subject()
    }

    /// As [`load`](Self::load), for a command that changes cells or wires. The SDF does not hold for the new ones.
    /// With `places`, neither do the parasitics.
    pub(super) fn load_to_change(&mut self, outputs: &[Option<&Path>], places: bool) -> Result<Subject> {
        self.check_outputs(outputs)?;
        let run = &mut self.setup.run;
        let reason = "its delays hold only for the present cells and wires, so the library's are used";
        super::warn(not_applied(&run.take_sdf_files(), reason).as_slice());
        if places && self.has_wires() {
            super::warn(&["the given wires are not applied: those of the new placement take their place"]);
            self.setup.remove_wires();
        }
        self.subject()
    }

    fn check_outputs(&self, outputs: &[Option<&Path>]) -> Result<()> {
        let inputs: Vec<_> = self.setup.input_files().into_iter().chain(self.sdc.as_deref()).collect();
        let outputs: Vec<_> = outputs.iter().copied().flatten().chain(self.report.as_deref()).collect();
        check_outputs(&outputs, &inputs)
    }

    fn subject(&self) -> Result<Subject> {
        let Loaded { design, coverage, warnings, .. } = self.setup.load()?;
        super::warn(&warnings);
        super::warn(&self.gaps(&coverage));
        let Self { sdc, period, output_load, .. } = self;
        let input_slew = self.setup.run.input_slew.map_or(0.0, f64::from);
        let conditions = Conditions { sdc: sdc.as_deref(), period: *period, input_slew, output_load: *output_load };
        warning(|warnings| Subject::new(design, &conditions, warnings))
    }

    /// What the files leave open, and what of them the timer does not use.
    fn gaps(&self, coverage: &Coverage) -> Vec<Diagnostic> {
        let (run, mut warnings) = (&self.setup.run, Vec::new());
        // Each file's coverage includes that of the files before it.
        let last = run.spef_files().zip(&coverage.spef).last();
        if let Some(((_, path), file)) = last.filter(|(_, file)| file.annotated_nets < file.nets) {
            let files = if coverage.spef.len() > 1 { "this and the earlier SPEFs have" } else { "this SPEF has" };
            warnings.push(Diagnostic::new(format!("{files} the wires of only {file}")).in_file(path));
        }
        if let Some(sdf) = coverage.sdf.filter(|sdf| sdf.annotated_instances < sdf.instances) {
            warnings.push(Diagnostic::new(format!("the SDF has only {sdf}; the other delays are calculated")));
        }
        if !self.is_simulated {
            warnings.extend(not_applied(&run.models.0, "the timer uses Liberty, and models only serve --stimulus"));
        }
        if !run.drive.is_empty() {
            let warning = Diagnostic::new("the timer does not apply `drive`").in_file(&self.setup.file);
            warnings.push(warning.with_remedy("use `set_drive` in an SDC"));
        }
        warnings
    }

    /// Writes the report, if one is wanted, and prints the text.
    pub(super) fn finish(&self, text: &str, report: impl FnOnce() -> serde_json::Value) -> Result<()> {
        save(self.report.as_deref(), || format!("{:#}\n", report()))?;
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
