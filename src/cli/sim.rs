//! `involute sim`.

use std::io::Read;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::detect::Format;
use involute_formats::source;
use involute_formats::yaml::At;

use super::options::{AnalysisOptions, CellOptions, RunOptions, choose, listed};
use super::progress::{self, INTERRUPTED};
use crate::report::Report;
use crate::setup::{Setup, is_run_file};

/// Simulate a netlist or a run file: waveform, energy and checks
#[derive(clap::Args)]
#[command(after_help = "Examples:
  involute sim examples/c_element_pipeline.yaml --vcd pipeline.vcd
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

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let mut setup = arguments.run.setup()?;
    arguments.cells.apply(&mut setup.run);
    let run = &mut setup.run;
    run.strict |= arguments.strict;
    choose(&mut run.jobs, arguments.jobs.map(Some));
    choose(&mut run.script, arguments.script.map(Some));
    choose(&mut run.vcd, arguments.vcd.map(Some));
    choose(&mut run.fst, arguments.fst.map(Some));
    choose(&mut run.gtkw, arguments.gtkw.map(Some));
    choose(&mut run.trace_voltage, listed(arguments.trace_voltage).map(At::from));
    choose(&mut run.trace_energy, listed(arguments.trace_energy).map(At::from));
    run.breakdown |= arguments.breakdown;
    arguments.analysis.apply(&mut setup);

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
    Ok(match report {
        Report { partial: true, .. } => ExitCode::from(INTERRUPTED),
        Report { failed_assertions: 1.., .. } => ExitCode::FAILURE,
        Report { violation_count: 1.., .. } if setup.run.strict => ExitCode::FAILURE,
        _ => ExitCode::SUCCESS,
    })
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
