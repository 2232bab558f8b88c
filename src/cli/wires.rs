//! `involute wires`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use involute_analysis::wire_analysis::{Aggressor, Cells, Nets, Options, Order, analyse};
use involute_base::diagnostic::Result;
use involute_base::units::Dimension;
use involute_delay::cell::Catalog;
use involute_delay::wire::metrics::{self, Metric};
use involute_design::Corner;
use involute_formats::liberty::Library;
use involute_formats::output::{OutputFile, check_outputs};
use involute_formats::source::Source;
use involute_formats::spef::Spef;

use super::values::amount;

/// Find the slow and the noisy wires of a SPEF: delay, slew, effective capacitance and crosstalk
#[derive(clap::Args)]
#[command(after_help = "Examples:
  involute wires chip.spef --driver-resistance 1kohm --report wires.json
  involute wires chip.spef --netlist chip.v --lib cells.lib --sort noise
  involute wires chip.spef --driver-resistance 1kohm --ramp 50ps --metric all
  involute wires chip.spef --driver-resistance 1kohm --net clear --aggressor clk,fall,20ps")]
pub(super) struct Arguments {
    /// The parasitics
    spef: PathBuf,
    /// The resistance behind each net that no library cell drives [default with --netlist: 0]
    #[arg(long, value_name = "RESISTANCE", required_unless_present = "netlist")]
    #[arg(value_parser = amount(Dimension::Resistance))]
    driver_resistance: Option<f64>,
    /// The 0 % to 100 % time of the source behind that resistance; 0 is a step
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = amount(Dimension::Time))]
    ramp: f64,
    /// How to compute the delays
    #[arg(long, value_name = "NAME", default_value = "exact", ignore_case = true, value_parser = metrics())]
    metric: Choice,
    /// Analyse only this net, and show all its sinks (repeatable)
    #[arg(long, value_name = "NAME")]
    net: Vec<String>,
    /// Switch this net, at a time after the victim, and add the delays that result; `*` is every neighbour (repeatable)
    #[arg(long, value_name = "NET[,rise|fall][,TIME]", value_parser = aggressor)]
    aggressor: Vec<Aggressor>,
    /// Leave out the noise, which takes most of the time
    #[arg(long)]
    no_noise: bool,
    /// Add the energy that one transition leaves in the driver and in each resistor
    #[arg(long)]
    energy: bool,
    /// The swing, for noise and energy [default: the library's, or 1V]
    #[arg(long, value_name = "VOLTAGE", value_parser = amount(Dimension::Voltage))]
    supply: Option<f64>,
    /// Which value of a min:typ:max triplet to use
    #[arg(long, value_enum, default_value = "typ")]
    corner: Corner,

    /// Take drivers and pin loads from the cells of this netlist (repeatable)
    #[arg(long, value_name = "FILE", requires = "lib", help_heading = "Library drivers")]
    netlist: Vec<PathBuf>,
    /// A Liberty file (repeatable)
    #[arg(long, value_name = "FILE", requires = "netlist", help_heading = "Library drivers")]
    lib: Vec<PathBuf>,
    /// The top module [default: the one that no other uses]
    #[arg(long, value_name = "MODULE", requires = "netlist", help_heading = "Library drivers")]
    top: Option<String>,
    /// The 20 % to 80 % time at each driver's input
    #[arg(long, value_name = "TIME", default_value = "50ps", requires = "netlist", help_heading = "Library drivers")]
    #[arg(value_parser = amount(Dimension::Time))]
    input_slew: f64,
    /// The edge at each driver's output [default: the slower one]
    #[arg(long, value_parser = ["rise", "fall"], requires = "netlist", help_heading = "Library drivers")]
    edge: Option<String>,

    /// What counts as worst
    #[arg(long, value_enum, default_value = "delay", help_heading = "Output")]
    sort: Order,
    /// How many nets to print
    #[arg(long, value_name = "COUNT", default_value_t = 20, help_heading = "Output")]
    worst: usize,
    /// Write every net and sink as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Write every sink as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    csv: Option<PathBuf>,
}

/// One metric, or none for all.
#[derive(Clone, Copy)]
struct Choice(Option<Metric>);

fn metrics() -> impl TypedValueParser<Value = Choice> {
    let all = PossibleValue::new("all").help("The exact metric, and how far each other one is from it");
    let names = Metric::value_variants().iter().filter_map(Metric::to_possible_value).chain([all]);
    PossibleValuesParser::new(names).map(|name| Choice(Metric::from_str(&name, true).ok()))
}

fn aggressor(text: &str) -> std::result::Result<Aggressor, String> {
    let mut parts = text.split(',').map(str::trim);
    let net = parts.next().filter(|&name| name != "*").map(str::to_owned);
    let mut aggressor = Aggressor { net, rising: true, time: 0.0 };
    for part in parts {
        match part {
            "rise" | "fall" => aggressor.rising = part == "rise",
            time => {
                let (sign, size) = time.strip_prefix('-').map_or((1.0, time), |size| (-1.0, size));
                aggressor.time =
                    sign * Dimension::Time.amount(size).map_err(|cause| format!("{cause}; or write rise or fall"))?;
            }
        }
    }
    Ok(aggressor)
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { spef, netlist, lib, report, csv, .. } = arguments;
    let inputs: Vec<&Path> = [spef].into_iter().chain(netlist).chain(lib).map(PathBuf::as_path).collect();
    check_outputs(&Vec::from_iter(report.iter().chain(csv).map(PathBuf::as_path)), &inputs)?;
    let spef = Spef::read(spef, arguments.corner)?;
    let (cells, library_supply) = (!netlist.is_empty()).then(|| read_cells(arguments, &spef)).transpose()?.unzip();
    let nets = Nets::new(&spef, cells.as_ref());
    super::warn(&nets.warnings);
    let options = Options {
        metric: arguments.metric.0.unwrap_or_default(),
        compare: arguments.metric.0.is_none(),
        source: metrics::Source { resistance: arguments.driver_resistance.unwrap_or(0.0), ramp: arguments.ramp },
        supply: arguments.supply.or(library_supply).unwrap_or(1.0),
        only: arguments.net.clone(),
        aggressors: arguments.aggressor.clone(),
        noise: !arguments.no_noise,
        energy: arguments.energy,
        order: arguments.sort,
    };
    let results = analyse(&nets, &options)?;
    super::warn(&results.warnings);
    if let Some(path) = report {
        OutputFile::save(path, format!("{:#}\n", results.to_json()).as_bytes())?;
    }
    if let Some(path) = csv {
        OutputFile::save(path, results.to_csv().as_bytes())?;
    }
    super::print(&results.to_text(arguments.worst))?;
    Ok(ExitCode::SUCCESS)
}

/// Also returns the supply.
fn read_cells(arguments: &Arguments, spef: &Spef) -> Result<(Cells, f64)> {
    let libraries = arguments.lib.iter().map(|path| Library::read(path)).collect::<Result<Vec<_>>>()?;
    libraries.iter().for_each(|library| super::warn(&library.warnings));
    let catalog = Catalog::new(Vec::new(), libraries)?;
    let files = arguments.netlist.iter().map(|path| Source::read(path)).collect::<Result<_>>()?;
    let (netlist, warnings) =
        catalog.checked(involute_design::load(files, arguments.top.as_deref(), &catalog, arguments.corner))?;
    super::warn(&warnings);
    let rising = arguments.edge.as_ref().map(|edge| edge == "rise");
    let cells = Cells::new(netlist, &catalog, arguments.input_slew, rising)?;
    super::warn(cells.check(spef)?.as_slice());
    Ok((cells, catalog.supply()))
}
