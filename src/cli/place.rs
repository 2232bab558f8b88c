//! `involute place`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::Result;
use involute_optimize::place::{Floor, Method, Options, Placement, Rows};

use super::budget::WireArguments;
use super::job::{BenchArguments, JobArguments, save, warning};
use super::values::within;

/// Place the cells in rows, and write the wires that they would need as SPEF
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute place chip.v --lib cells.lib --out placed.spef --def placed.def --svg placed.svg")]
pub(super) struct Arguments {
    #[command(flatten)]
    design: JobArguments,
    #[command(flatten)]
    bench: BenchArguments,
    /// Write the estimated wires as SPEF
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write the placement as DEF
    #[arg(long, value_name = "FILE")]
    def: Option<PathBuf>,
    /// Draw the placement
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// How timing steers the placement
    #[arg(long, value_enum, ignore_case = true, default_value_t = Method::Path)]
    method: Method,
    /// The part by which timing may lengthen the wires
    #[arg(long, value_name = "PART", value_parser = within(0.0..=1.0), default_value_t = 0.04)]
    extra_wire: f64,
    /// The part of the rows that cells fill
    #[arg(long, alias = "utilization", value_name = "PART", value_parser = within(0.01..=1.0), default_value_t = 0.6)]
    utilisation: f64,
    /// In µm; a cell's width is its area over this
    #[arg(long, value_name = "MICRONS", value_parser = within(0.01..=1000.0), default_value_t = 2.72)]
    row_height: f64,
    /// In µm; also the pitch of the routing tracks
    #[arg(long, value_name = "MICRONS", value_parser = within(0.01..=1000.0), default_value_t = 0.46)]
    site_width: f64,
    /// The name of the rows' site in the DEF
    #[arg(long, value_name = "NAME", default_value = "unithd")]
    site: String,
    #[command(flatten)]
    wire: WireArguments,
    /// Seeds the annealing
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let Arguments { design, bench, out, def, svg, site, wire, .. } = arguments;
    let Arguments { method, extra_wire, utilisation, row_height, site_width, seed, .. } = arguments;
    let mut job = design.job(bench)?;
    let subject = job.load_to_change(&[Some(&out), def.as_deref(), svg.as_deref()], true)?;
    let floor = Floor::new(&subject, &Rows { height: row_height, site_width, utilisation })?;
    let options = Options { method, model: wire.model(), extra_wire, seed, bench: job.bench() };
    let placement = warning(|warnings| Placement::of(&subject, &floor, &options, warnings))?;
    save(Some(&out), || placement.spef.clone())?;
    save(def.as_deref(), || placement.to_def(&site))?;
    save(svg.as_deref(), || placement.to_svg())?;
    job.finish(&placement.to_string(), || placement.to_json())?;
    Ok(ExitCode::SUCCESS)
}
