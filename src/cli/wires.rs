//! `involute wires`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use involute_analysis::wire_analysis::{Aggressor, Cells, Nets, Options, Order, analyse};
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;
use involute_delay::wire::metrics::{self, Metric};
use involute_formats::detect::Format;
use involute_formats::output::{OutputFile, check_outputs};
use involute_formats::spef::Spef;

use super::options::{DesignOptions, not_applied};
use super::values::amount;
use crate::setup::{DEFAULT_INPUT_SLEW, Loaded, Setup, is_run_file};

/// Find the slow and the noisy wires of a SPEF: delay, slew, effective capacitance and crosstalk
#[derive(clap::Args)]
#[command(after_help = "Examples:
  involute wires chip.spef --driver-resistance 1kohm --report wires.json
  involute wires chip.spef --netlist chip.v --lib cells.lib --sort noise
  involute wires chip.spef --driver-resistance 1kohm --ramp 50ps --metric all
  involute wires chip.spef --driver-resistance 1kohm --net clear --aggressor clk,fall,20ps")]
pub(super) struct Arguments {
    /// Parasitics, and perhaps netlists or one run file
    #[arg(value_name = "SPEF|NETLIST|RUN.yaml", required_unless_present = "spef")]
    files: Vec<PathBuf>,
    /// The resistance behind each net that no library cell drives [default with a netlist: 0]
    #[arg(long, value_name = "RESISTANCE")]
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

    #[command(flatten)]
    design: DesignOptions,
    /// Take drivers and pin loads from the cells of this netlist (repeatable)
    #[arg(long, value_name = "FILE", help_heading = "Library drivers")]
    netlist: Vec<PathBuf>,
    /// The 20 % to 80 % time at each driver's input [default: 50ps]
    #[arg(long, value_name = "TIME", help_heading = "Library drivers")]
    #[arg(value_parser = amount(Dimension::Time))]
    input_slew: Option<f64>,
    /// The edge at each driver's output [default: the slower one]
    #[arg(long, value_parser = ["rise", "fall"], help_heading = "Library drivers")]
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

pub(super) fn run(mut arguments: Arguments) -> Result<ExitCode> {
    let (mut netlists, parasitics): (Vec<_>, Vec<_>) = arguments.files.into_iter().partition(|path| is_design(path));
    netlists.extend(arguments.netlist);
    arguments.design.spef.splice(..0, parasitics);
    let mut setup = arguments.design.setup(&netlists)?;
    let (report, csv) = (&arguments.report, &arguments.csv);
    check_outputs(&Vec::from_iter(report.iter().chain(csv).map(PathBuf::as_path)), &setup.input_files())?;
    let run = &setup.run;
    let for_cells =
        !run.lib.0.is_empty() || run.top.is_some() || arguments.input_slew.is_some() || arguments.edge.is_some();
    let missing = match netlists.is_empty() {
        _ if run.spef.0.is_empty() => Some(("there are no parasitics", "give a SPEF file")),
        true if for_cells => Some(("--lib, --top, --input-slew and --edge need a netlist", "add --netlist")),
        true if arguments.driver_resistance.is_none() => {
            Some(("the nets have no drivers", "give --driver-resistance, or --netlist and --lib"))
        }
        false if run.lib.0.is_empty() => Some(("a netlist needs its cells' Liberty", "give it with --lib")),
        _ => None,
    };
    if let Some((cause, remedy)) = missing {
        return Err(Diagnostic::new(cause).with_remedy(remedy));
    }
    let spef = run.spef.0.iter().map(|path| Spef::read(path, run.corner)).collect::<Result<Vec<_>>>()?;
    keep_only_cells(&mut setup);
    let input_slew = arguments.input_slew.or(setup.run.input_slew.map(f64::from)).unwrap_or(DEFAULT_INPUT_SLEW);
    let rising = arguments.edge.map(|edge| edge == "rise");
    let cells = (!netlists.is_empty()).then(|| read_cells(&setup, &spef, input_slew, rising));
    let (cells, library_supply) = cells.transpose()?.unzip();
    let nets = Nets::new(&spef, cells.as_ref());
    super::warn(&nets.warnings);
    let options = Options {
        metric: arguments.metric.0.unwrap_or_default(),
        compare: arguments.metric.0.is_none(),
        source: metrics::Source { resistance: arguments.driver_resistance.unwrap_or(0.0), ramp: arguments.ramp },
        supply: arguments.supply.or(library_supply).unwrap_or(1.0),
        only: arguments.net,
        aggressors: arguments.aggressor,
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

/// Any other file is read as SPEF. A pipe is too, since it cannot be read twice.
fn is_design(path: &Path) -> bool {
    is_run_file(path) || (path.is_file() && Format::of(path) == Ok(Format::Verilog))
}

/// The analysis takes its nets from the SPEF as they stand, so the loader is left with the netlist and the libraries.
fn keep_only_cells(setup: &mut Setup) {
    let run = &mut setup.run;
    super::warn(not_applied(&run.take_sdf_files(), "`wires` calculates all delays itself").as_slice());
    super::warn(not_applied(&std::mem::take(&mut run.models.0), "`wires` takes its drivers from Liberty").as_slice());
    let of_instances: Vec<_> = run.spef_by_instance.iter().map(|(_, path)| path.clone()).collect();
    super::warn(not_applied(&of_instances, "`wires` reads a macro's SPEF with the macro as the top").as_slice());
    if !(run.wires.is_empty() && run.coupling.is_empty() && run.loads.is_empty() && run.drive.is_empty()) {
        super::warn(&["`wires`, `coupling`, `loads` and `drive` of a run file are not applied: only the SPEF is"]);
    }
    setup.remove_wires();
}

/// Also returns the supply.
fn read_cells(setup: &Setup, spef: &[Spef], input_slew: f64, rising: Option<bool>) -> Result<(Cells, f64)> {
    let Loaded { design, warnings, .. } = setup.load()?;
    super::warn(&warnings);
    let supply = design.catalog.supply();
    let cells = Cells::new(design, input_slew, rising)?;
    for file in spef {
        super::warn(cells.check(file)?.as_slice());
    }
    Ok((cells, supply))
}
