//! `involute sim`.

use std::io::Read;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::detect::Format;
use involute_formats::source;
use involute_formats::yaml::{At, Time};

use super::options::{AnalysisOptions, CellOptions, RunOptions, choose, listed};
use super::progress::{self, INTERRUPTED};
use crate::report::Report;
use crate::setup::{Setup, is_run_file};

/// Simulate a netlist or a run file: waveform, energy and checks
#[derive(clap::Args)]
#[command(after_help = "Examples:
  involute sim examples/c_element_pipeline.yaml --vcd pipeline.vcd
  involute sim chip.v --lib cells.lib --spef chip.spef --bench bench.v --vcd chip.vcd
  involute sim chip.v --lib cells.lib --spef chip.spef --stimulus bench.vcd --vcd chip.vcd --html chip.html")]
pub(super) struct Arguments {
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    cells: CellOptions,
    /// Exit with status 1 if any check is violated
    #[arg(long)]
    strict: bool,
    /// Threads for this run; no result depends on them [default: one a core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Step the run with the commands of prsim in this file; - reads them from standard input, with a prompt
    #[arg(long, value_name = "FILE", help_heading = "Stimulus")]
    script: Option<PathBuf>,
    /// A file of a Verilog bench, which Icarus Verilog runs in lock step with the netlist
    #[arg(long, value_name = "FILE", help_heading = "Bench")]
    bench: Vec<PathBuf>,
    /// A +plusarg for the bench, or an option for Icarus's compiler, such as -DNAME
    #[arg(long, value_name = "WORD", allow_hyphen_values = true, help_heading = "Bench")]
    bench_arg: Vec<String>,
    /// How much later than in the bench an input changes; more is faster [default: by the model and the design]
    #[arg(long, value_name = "TIME", help_heading = "Bench")]
    bench_latency: Option<Time>,
    /// Let the bench read and force this inner net; * is a wildcard [default: those that its sources name]
    #[arg(long, value_name = "NET", help_heading = "Bench")]
    expose: Vec<String>,
    /// Write the waveform
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    vcd: Option<PathBuf>,
    /// Write the waveform in GTKWave's compressed format
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    fst: Option<PathBuf>,
    /// Write a GTKWave save file that opens the waveform
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    gtkw: Option<PathBuf>,
    /// Add a net's analog voltage to the waveform; * is a wildcard
    #[arg(long, value_name = "NET", help_heading = "Outputs")]
    trace_voltage: Vec<String>,
    /// Add a net's energy so far to the waveform, or with `total` that of all
    #[arg(long, value_name = "NET", help_heading = "Outputs")]
    trace_energy: Vec<String>,
    /// Break the energy down by instance, module, coupled pair, wire, glitch source and time
    #[arg(long, help_heading = "Outputs")]
    breakdown: bool,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

impl Arguments {
    /// `has_command` tells that a command on the command line drives the inputs.
    pub(super) fn setup(self, has_command: bool) -> Result<Setup> {
        let has_stimulus = self.run.has_stimulus();
        let mut setup = self.run.setup()?;
        self.cells.apply(&mut setup.run);
        let run = &mut setup.run;
        // What the command line gives to drive the inputs wins over what the run file has.
        let has_bench = has_command || !self.bench.is_empty();
        if has_bench || has_stimulus {
            (run.bench, run.command) = Default::default();
        }
        run.stimulus.take_if(|_| has_bench && !has_stimulus);
        choose(&mut run.bench, listed(self.bench));
        choose(&mut run.bench_args, listed(self.bench_arg).or_else(|| has_command.then(Default::default)));
        choose(&mut run.bench_latency, self.bench_latency.map(Some));
        choose(&mut run.expose, listed(self.expose).map(At::from));
        run.strict |= self.strict;
        choose(&mut run.jobs, self.jobs.map(Some));
        choose(&mut run.script, self.script.map(Some));
        choose(&mut run.vcd, self.vcd.map(Some));
        choose(&mut run.fst, self.fst.map(Some));
        choose(&mut run.gtkw, self.gtkw.map(Some));
        choose(&mut run.trace_voltage, listed(self.trace_voltage).map(At::from));
        choose(&mut run.trace_energy, listed(self.trace_energy).map(At::from));
        run.breakdown |= self.breakdown;
        self.analysis.apply(&mut setup);
        Ok(setup)
    }
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let setup = arguments.setup(false)?;
    let run = &setup.run;
    if !run.bench.0.is_empty() && !run.command.0.is_empty() {
        return Err(Diagnostic::new("a run has either a `bench` or a `command`, and not both").in_file(&setup.file));
    } else if run.has_bench() {
        return super::cosim::run_bench(&setup, &run.command.0.iter().map(Into::into).collect::<Vec<_>>());
    } else if !run.bench_args.0.is_empty() || run.bench_latency.is_some() || !run.expose.value.0.is_empty() {
        super::warn(&["the options for a bench are not applied, since the run has none"]);
    }
    keep_recording(&setup)?;
    let simulation = setup.start()?;
    let warned = simulation.warnings().len();
    super::warn(simulation.warnings());
    let report = match &setup.run.script {
        Some(script) => simulation.run_script(script, &mut std::io::stdout(), &mut progress::interruption())?,
        None => simulation.run_with_progress(progress::watcher())?,
    };
    super::warn(&report.warnings[warned..]);
    super::print(&report.to_string())?;
    Ok(status(&setup, &report))
}

pub(super) fn status(setup: &Setup, report: &Report) -> ExitCode {
    match report {
        Report { partial: true, .. } => ExitCode::from(INTERRUPTED),
        Report { failed_assertions: 1.., .. } => ExitCode::FAILURE,
        Report { violation_count: 1.., .. } if setup.run.strict => ExitCode::FAILURE,
        _ => ExitCode::SUCCESS,
    }
}

/// `--vcd` is an easy guess for the option that takes a bench's recording.
fn keep_recording(setup: &Setup) -> Result<()> {
    let is_foreign = |path: &&PathBuf| {
        let mut start = Vec::new();
        let read = |file: Box<dyn Read + Send>| file.take(1024).read_to_end(&mut start);
        matches!(Format::of(path), Ok(Format::Vcd | Format::Fst))
            && source::open_binary(path).map(read).is_ok()
            && !String::from_utf8_lossy(&start).contains("Involute")
    };
    let run = &setup.run;
    let has_no_stimulus = run.stimulus.is_none() && !is_run_file(&setup.file);
    match run.vcd.iter().chain(&run.fst).filter(|_| has_no_stimulus).find(is_foreign) {
        Some(path) => {
            Err(Diagnostic::new("this is another program's waveform, and a run without a stimulus would replace it")
                .in_file(path)
                .with_remedy("give a recording of the inputs with --stimulus; --vcd and --fst name outputs"))
        }
        None => Ok(()),
    }
}
