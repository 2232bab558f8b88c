//! `involute cell`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_analysis::cell_analysis::process::{self, Process};
use involute_analysis::cell_analysis::{Analysis, Options};
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::units::Dimension;
use involute_formats::output::{OutputFile, check_outputs};
use involute_formats::source::Source;
use involute_formats::spice::Library;

use super::rails::RailOptions;
use super::values::amount;

/// Find out what a transistor-level cell does and how fast, without SPICE
#[derive(clap::Args)]
#[command(after_help = "Examples:
  involute cell examples/custom_cell/c_element.spice --load 10fF --report c_element.json
  involute cell examples/custom_cell/c_element.spice --model c_element.yaml --plot separation.svg
  involute cell examples/custom_cell/c_element.spice --history 00,10,11")]
pub(super) struct Arguments {
    /// SPICE or CDL files with the subcircuit and those that it uses
    #[arg(required = true, value_name = "SPICE")]
    files: Vec<PathBuf>,
    /// The cell [default: the only subcircuit]
    #[arg(long, value_name = "NAME")]
    subckt: Option<String>,
    /// A process description, or the name of the built-in one
    #[arg(long, value_name = "NAME|FILE", default_value = process::BUILT_IN)]
    process: PathBuf,
    /// The capacitance on each output
    #[arg(long, value_name = "CAPACITANCE", default_value = "5fF")]
    #[arg(value_parser = amount(Dimension::Capacitance))]
    load: f64,
    /// The 20 % to 80 % time at the inputs
    #[arg(long, value_name = "TIME", default_value = "50ps", value_parser = amount(Dimension::Time))]
    input_slew: f64,
    /// The input pins; all other signal pins are outputs [default: as the transistors show]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    inputs: Vec<String>,
    /// An output that floats keeps its level, and is not three-state
    #[arg(long)]
    dynamic: bool,
    /// Follow the charge on inner nodes through these levels of the inputs, one digit a pin
    #[arg(long, value_name = "BITS,...", value_delimiter = ',', value_parser = bits)]
    history: Vec<Bits>,
    #[command(flatten)]
    rails: RailOptions,

    /// Write everything as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Write a model file for `involute sim --models`, marked as an estimate
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    model: Option<PathBuf>,
    /// Draw the delay against the separation of two inputs, as SVG
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// The two inputs of the plot [default: the first two that switch an output together]
    #[arg(long, value_name = "A,B", value_parser = pair, requires = "plot", help_heading = "Output")]
    pair: Option<[String; 2]>,
}

/// Under its own name, clap takes it for one value.
type Bits = Vec<bool>;

fn bits(text: &str) -> std::result::Result<Bits, &'static str> {
    text.chars().map(|digit| digit.to_digit(2).map(|bit| bit == 1).ok_or("write only 0 and 1")).collect()
}

fn pair(text: &str) -> std::result::Result<[String; 2], &'static str> {
    text.split_once(',').map(|(first, second)| [first, second].map(String::from)).ok_or("name two inputs, as in A,B")
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { files, process, report, model, plot, .. } = arguments;
    let outputs: Vec<_> = [report, model, plot].into_iter().filter_map(Option::as_deref).collect();
    check_outputs(&outputs, &Vec::from_iter(files.iter().chain([process]).map(PathBuf::as_path)))?;
    let library = Library::read(&files.iter().map(|path| Source::read(path)).collect::<Result<Vec<_>>>()?)?;
    let cell = library.flatten(arguments.subckt.as_deref().map_or_else(|| only_cell(&library), Ok)?)?;
    let options = Options {
        rails: &arguments.rails.rails(),
        scale: library.scale.unwrap_or(1.0),
        inputs: &arguments.inputs,
        dynamic: arguments.dynamic,
        load: arguments.load,
        slew: arguments.input_slew,
        history: &arguments.history,
    };
    let analysis = Analysis::of(&cell, Process::open(process)?, &options)?;
    super::warn(&analysis.warnings);
    let separation = plot.as_ref().map(|_| analysis.separation(arguments.pair.as_ref())).transpose()?;
    if let Some(path) = model {
        OutputFile::save(path, analysis.model_file()?.as_bytes())?;
    }
    if let Some((path, separation)) = plot.as_ref().zip(separation.as_ref()) {
        OutputFile::save(path, analysis.plot(separation).as_bytes())?;
    }
    if let Some(path) = report {
        OutputFile::save(path, format!("{:#}\n", analysis.to_json(separation.as_ref())).as_bytes())?;
    }
    super::print(&analysis.to_string())?;
    Ok(ExitCode::SUCCESS)
}

fn only_cell(library: &Library) -> Result<&str> {
    match library.cell_names().collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        [] => {
            Err(Diagnostic::new("the SPICE files have no subcircuit")
                .with_remedy("put the cell between .subckt and .ends"))
        }
        ref names => Err(Diagnostic::new("the SPICE files have several subcircuits")
            .with_remedy(format!("choose one with --subckt: {}", list_some(names)))),
    }
}
