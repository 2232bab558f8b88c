//! `involute timing`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::Result;
use involute_optimize::timing::Timing;

use super::job::{BenchArguments, JobArguments, save, warning};

/// Find arrival times, slacks, worst paths and loops from Liberty and SPEF
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute timing chip.v --lib cells.lib --spef chip.spef --sdc chip.sdc --sdf-out chip.sdf")]
pub(super) struct Arguments {
    #[command(flatten)]
    design: JobArguments,
    #[command(flatten)]
    bench: BenchArguments,
    /// Show the paths to this many endpoints, late and early
    #[arg(long, value_name = "N", default_value_t = 1)]
    paths: usize,
    /// Write all delays and checks as SDF
    #[arg(long, value_name = "FILE")]
    sdf_out: Option<PathBuf>,
    /// Exit with status 1 if a slack is negative
    #[arg(long)]
    strict: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let Arguments { design, bench, paths, sdf_out, strict } = arguments;
    let job = design.job(bench)?;
    let subject = job.load(&[sdf_out.as_deref()])?;
    let mut timing = Timing::of(&subject, paths)?;
    job.bench().into_iter().try_for_each(|bench| warning(|warnings| timing.simulate(bench, warnings)))?;
    save(sdf_out.as_deref(), || timing.to_sdf())?;
    job.finish(&timing.to_string(), || timing.to_json())?;
    Ok(ExitCode::from(u8::from(strict && !timing.is_met())))
}
