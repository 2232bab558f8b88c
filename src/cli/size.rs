//! `involute size`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;
use involute_optimize::size::{Objective, Options, Sizing};

use super::job::{BenchArguments, JobArguments, save, warning};
use super::values::positive;

/// Choose drive strengths for the least delay, area or energy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  involute size chip.v --lib cells.lib --spef chip.spef --curves path.svg --out fast.v
  involute size chip.v --lib cells.lib --stimulus bench.vcd --minimize energy --max-delay 1ns --out lean.v")]
pub(super) struct Arguments {
    #[command(flatten)]
    design: JobArguments,
    #[command(flatten)]
    bench: BenchArguments,
    /// Write the sized netlist as Verilog
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// What to make least
    #[arg(long, alias = "minimise", value_enum, default_value_t = Objective::Delay, requires_if("energy", "stimulus"))]
    minimize: Objective,
    /// The limit while area or energy is minimised [default: the period, else the present delay]
    #[arg(long, value_name = "TIME", value_parser = positive(Dimension::Time))]
    max_delay: Option<f64>,
    /// Leave the instances of this name as they are; * is a wildcard
    #[arg(long, value_name = "INSTANCE")]
    keep: Vec<String>,
    /// Change no instance to a cell of this name; * is a wildcard
    #[arg(long, value_name = "CELL")]
    dont_use: Vec<String>,
    /// Also widen critical wires, together with their drivers, and write the new parasitics
    #[arg(long, value_name = "FILE")]
    spef_out: Option<PathBuf>,
    /// Draw area and energy against delay for the worst path or the cycle, as SVG
    #[arg(long, value_name = "FILE")]
    curves: Option<PathBuf>,
    /// Exit with status 1 if the delay limit is not met
    #[arg(long)]
    strict: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let Arguments { design, bench, out, minimize, max_delay, keep, dont_use, spef_out, curves, strict } = arguments;
    if max_delay.is_some() && minimize == Objective::Delay {
        return Err(Diagnostic::new("--max-delay limits nothing while the delay itself is minimised")
            .with_remedy("add --minimize area or --minimize energy"));
    }
    let mut job = design.job(bench)?;
    spef_out.iter().try_for_each(|_| job.require_wires("--spef-out"))?;
    let mut subject = job.load_to_change(&[Some(&out), spef_out.as_deref(), curves.as_deref()], false)?;
    subject.find_sizes(&dont_use)?;
    let (netlists, widen_wires) = (&job.setup.run.netlist.0, spef_out.is_some());
    let options = Options { objective: minimize, max_delay, keep: &keep, widen_wires, netlists, bench: job.bench() };
    let sizing = warning(|warnings| Sizing::of(&subject, &options, warnings))?;
    save(Some(&out), || sizing.verilog.clone())?;
    save(spef_out.as_deref(), || sizing.spef.clone().unwrap_or_default())?;
    save(curves.as_deref(), || sizing.curves())?;
    job.finish(&sizing.to_string(), || sizing.to_json())?;
    Ok(ExitCode::from(u8::from(strict && !sizing.is_met())))
}
