//! `involute compare`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_analysis::compare::{Options, compare};
use involute_base::diagnostic::Result;
use involute_base::units::{Dimension, Fs, to_fs};
use involute_formats::output::{OutputFile, check_outputs};

/// Measure how far a waveform is from a reference: deviation, and missed and invented pulses
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute compare bench.vcd chip.vcd --from 1ns --report difference.json")]
pub(super) struct Arguments {
    /// The waveform that is taken as right (VCD or FST)
    reference: PathBuf,
    /// The waveform to judge (VCD or FST)
    compared: PathBuf,
    /// Count only what happens after this time
    #[arg(long, value_name = "TIME", value_parser = time, default_value = "0")]
    from: Fs,
    /// Stop at this time [default: the later of the files' last time stamps]
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Fs>,
    /// The design's scope in the reference, such as bench.core [default: where most names agree]
    #[arg(long, value_name = "PATH")]
    reference_scope: Option<String>,
    /// The design's scope in the compared file [default: where most names agree]
    #[arg(long, value_name = "PATH")]
    compared_scope: Option<String>,
    /// Write the figures for every net as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

fn time(text: &str) -> std::result::Result<Fs, String> {
    Dimension::Time.amount(text).map(to_fs)
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { reference, compared, from, until, reference_scope, compared_scope, report } = arguments;
    check_outputs(report.as_deref().as_slice(), &[reference, compared])?;
    let options =
        Options { from: *from, until: *until, scopes: [reference_scope.as_deref(), compared_scope.as_deref()] };
    let comparison = compare(reference, compared, &options)?;
    super::warn(&comparison.warnings);
    if let Some(report) = report {
        OutputFile::save(report, format!("{:#}\n", comparison.to_json()).as_bytes())?;
    }
    super::print(&comparison.to_string())?;
    Ok(ExitCode::SUCCESS)
}
