//! `involute validate`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::output::{OutputFile, check_outputs, make_folder};

use super::characterize::Process;
use super::options::RunOptions;
use crate::validate::{FILES, Outcome, Validation, validate};

/// Check a run against ngspice: write it as a deck, run that, and compare waveforms and energy
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute validate examples/sky130_pulses.yaml --cells cells.spice --transistors models.lib:tt")]
pub(super) struct Arguments {
    #[command(flatten)]
    run: RunOptions,
    /// SPICE or CDL files with the cells' subcircuits
    #[arg(long, required = true, value_name = "FILE", help_heading = "SPICE")]
    cells: Vec<PathBuf>,
    #[command(flatten, next_help_heading = "SPICE")]
    process: Process,
    /// Keep the deck and both waveforms in this folder
    #[arg(long, value_name = "FOLDER", help_heading = "Outputs")]
    out: Option<PathBuf>,
    /// Write the deck, and do not run it
    #[arg(long, requires = "out", help_heading = "Outputs")]
    deck_only: bool,
    /// Write the comparison as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "deck_only", help_heading = "Outputs")]
    report: Option<PathBuf>,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let Arguments { run, cells, process, out, deck_only, report } = arguments;
    let setup = run.setup()?;
    let scratch =
        tempfile::tempdir().map_err(|error| Diagnostic::new(format!("cannot make a scratch folder: {error}")))?;
    let folder = out.as_deref().unwrap_or(scratch.path());
    make_folder(folder)?;
    let outputs: Vec<_> = FILES.iter().map(|name| folder.join(name)).chain(report.clone()).collect();
    let inputs: Vec<_> =
        setup.input_files().into_iter().chain(cells.iter().map(PathBuf::as_path)).chain(process.files()).collect();
    check_outputs(&outputs.iter().map(PathBuf::as_path).collect::<Vec<_>>(), &inputs)?;
    let (kit, library) = process.open(&cells, None)?;

    let Validation { report: run, outcome } = validate(setup, (kit, &library), process.temperature, folder, deck_only)?;
    super::warn(&run.warnings);
    let Some(Outcome { comparison, supply_energy, parts }) = outcome else { return Ok(ExitCode::SUCCESS) };
    if let Some(report) = report {
        let mut json = comparison.to_json();
        json["supply_energy"] = serde_json::json!(supply_energy);
        json["energy_parts"] = serde_json::json!(parts);
        OutputFile::save(&report, format!("{json:#}\n").as_bytes())?;
    }
    let parts = parts.map(|parts| parts.to_string()).unwrap_or_default();
    super::print(&format!("{comparison}\n{}{parts}", supply_energy.row("supply energy")))?;
    Ok(ExitCode::SUCCESS)
}
