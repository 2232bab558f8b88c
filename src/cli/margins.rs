//! `involute margins`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::Result;
use involute_formats::output::{OutputFile, check_outputs};
use involute_formats::yaml::Number;

use super::options::{CellOptions, RunOptions, choose};

/// Bound the margins of matched delays, registers and forks of an asynchronous circuit, for all data
#[derive(clap::Args)]
#[command(after_help = "Example:\n  involute margins examples/short_matched_delay.yaml --report margins.json")]
pub(super) struct Arguments {
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    cells: CellOptions,
    /// Shorten early and lengthen late delays by this part [default: 0.03; 0 under inertial and pure]
    #[arg(long, value_name = "PART", help_heading = "Models")]
    derate: Option<f64>,
    /// Write the bounds as JSON, with their paths
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    report: Option<PathBuf>,
    /// Exit with status 1 if a margin is negative or has no bound
    #[arg(long)]
    strict: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let mut setup = arguments.run.setup()?;
    arguments.cells.apply(&mut setup.run);
    choose(&mut setup.run.derate, arguments.derate.map(|part| Some(Number(part).into())));
    check_outputs(&Vec::from_iter(arguments.report.as_deref()), &setup.input_files())?;
    let mut warnings = Vec::new();
    let bounds = crate::margins::bound(&setup, &mut warnings);
    super::warn(&warnings);
    let bounds = bounds?;
    arguments.report.iter().try_for_each(|path| OutputFile::save(path, bounds.to_json().as_bytes()))?;
    super::print(&bounds.to_string())?;
    Ok(ExitCode::from(u8::from((arguments.strict || setup.run.strict) && !bounds.are_met())))
}
