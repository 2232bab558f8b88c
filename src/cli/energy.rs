//! `involute energy`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::Result;
use involute_formats::yaml::Time;

use super::options::{AnalysisOptions, DesignArguments, EnergyOptions, choose};
use super::progress::{self, INTERRUPTED};
use crate::simulation::replay;

/// Find where the energy goes, from another simulator's waveform
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute energy chip.v --lib cells.lib --spef chip.spef --waveform chip.vcd --html energy.html")]
pub(super) struct Arguments {
    #[command(flatten)]
    design: DesignArguments,
    /// A VCD or FST file with all nets of the design
    #[arg(long, value_name = "FILE", help_heading = "Waveform")]
    waveform: PathBuf,
    /// The design's scope in the waveform [default: the one with most of its nets]
    #[arg(long, value_name = "PATH", help_heading = "Waveform")]
    scope: Option<String>,
    /// The inputs' transition time, from 20 % to 80 % [default: 50ps]
    #[arg(long, value_name = "TIME", help_heading = "Waveform")]
    input_slew: Option<Time>,
    /// When to stop [default: the waveform's last time stamp]
    #[arg(long, value_name = "TIME", help_heading = "Waveform")]
    until: Option<Time>,
    #[command(flatten)]
    energy: EnergyOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let mut setup = arguments.design.setup()?;
    let run = &mut setup.run;
    // Of a run file only the design and its conditions count: its outputs are those of a simulation.
    run.remove_outputs();
    (run.stimulus, run.scope, run.until) = (Some(arguments.waveform), arguments.scope, arguments.until);
    choose(&mut run.input_slew, arguments.input_slew.map(Some));
    arguments.energy.apply(run);
    run.breakdown = run.energy_model != EnergyModel::Off;
    arguments.analysis.apply(&mut setup);
    if setup.run.sdf_files().next().is_some() {
        super::warn(&["the SDF's delays move no edge: all times are those of the waveform"]);
    }
    let report = replay(setup, progress::watcher())?;
    super::warn(&report.warnings);
    super::print(&report.to_string())?;
    Ok(if report.partial { INTERRUPTED.into() } else { ExitCode::SUCCESS })
}
