//! `involute budget`.

use std::process::ExitCode;

use involute_base::diagnostic::Result;
use involute_base::units::Dimension;
use involute_optimize::WireModel;
use involute_optimize::budget::{Budgets, Method};

use super::job::{BenchArguments, JobArguments};
use super::values::positive;

/// Share the slack among the nets as limits on delay, capacitance and length
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute budget chip.v --lib cells.lib --period 1ns --spef chip.spef --report budgets.json")]
pub(super) struct Arguments {
    #[command(flatten)]
    design: JobArguments,
    /// Which limits to find
    #[arg(long, value_enum, default_value_t = Method::Uniform)]
    mode: Method,
    #[command(flatten)]
    wire: WireArguments,
    /// List this many of the tightest nets; the report has all
    #[arg(long, value_name = "N", default_value_t = 20)]
    nets: usize,
    /// Exit with status 1 if a wire of the SPEF is outside its range
    #[arg(long)]
    strict: bool,
}

/// The defaults are those of the lower metals of sky130.
#[derive(clap::Args)]
pub(super) struct WireArguments {
    /// The resistance of 1 µm of wire
    #[arg(long, value_name = "RESISTANCE", value_parser = positive(Dimension::Resistance), default_value = "0.89ohm")]
    wire_resistance: f64,
    /// The capacitance of 1 µm of wire, that to its neighbours included
    #[arg(long, value_name = "CAPACITANCE", value_parser = positive(Dimension::Capacitance), default_value = "0.2fF")]
    wire_capacitance: f64,
}

impl WireArguments {
    pub(super) fn model(&self) -> WireModel {
        WireModel { resistance: self.wire_resistance, capacitance: self.wire_capacitance }
    }
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let Arguments { design, mode, wire, nets, strict } = arguments;
    let mut job = design.job(BenchArguments::default())?;
    if strict {
        job.require_wires("--strict")?;
    }
    let subject = job.load_to_change(&[], false)?;
    let budgets = Budgets::of(&subject, mode, wire.model(), job.has_wires())?;
    job.finish(&budgets.to_text(nets), || budgets.to_json())?;
    Ok(ExitCode::from(u8::from(strict && !budgets.is_met())))
}
