//! What a file holds.

use std::collections::BTreeSet;
use std::path::Path;

use involute_analysis::cell_analysis::process::Process;
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::units::Dimension;
use involute_delay::cell::{Catalog, has_behaviour, open_models};
use involute_device::table::Tables;
use involute_formats::detect::Format;
use involute_formats::source::Source;
use involute_formats::{bench, genlib, liberty, prs, sdc, sdf, spef, spice, stg, verilog, waveform};

use crate::setup::Setup;

/// Reads the whole file, and describes it in labelled lines.
pub(crate) fn summary(
    format: Format,
    path: &Path,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<(&'static str, String)>> {
    match format {
        Format::Verilog => verilog::summary(&Source::read(path)?),
        Format::Bench => bench::summary(&Source::read(path)?),
        Format::Liberty => liberty::summary(&Source::read(path)?, warnings),
        Format::Spef => spef::summary(&Source::read(path)?),
        Format::Sdf => sdf::summary(&Source::read(path)?, warnings),
        Format::Vcd | Format::Fst => waveform::summary(path, warnings),
        Format::Rules => prs::summary(&Source::read(path)?, warnings),
        Format::Stg => stg::summary(&Source::read(path)?, warnings),
        Format::Genlib => genlib::summary(&Source::read(path)?),
        Format::Spice => spice::summary(&Source::read(path)?),
        Format::Models => models_summary(path, warnings),
        Format::Sdc => constraints_summary(path),
        Format::Process => Process::open(path).map(|process| vec![("process", process.name)]),
        Format::Run => run_summary(path, warnings),
    }
}

/// Only lists the commands, because interpreting them needs a design.
fn constraints_summary(path: &Path) -> Result<Vec<(&'static str, String)>> {
    let commands = sdc::read(&Source::read(path)?)?;
    let names: BTreeSet<_> = commands.iter().map(|command| &command.name).collect();
    Ok(vec![("commands", commands.len().to_string()), ("used", list_some(names))])
}

/// Builds every cell and its transistors, so that their faults show.
fn models_summary(path: &Path, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let catalog = Catalog::new(vec![open_models(path)?], Vec::new())?;
    let (file, mut with_transistors) = (&catalog.models[0], 0);
    let mut tables = file.header.supply.map(|supply| Tables::new(supply.0));
    let mut names: Vec<_> = file.cell_names().collect();
    names.sort_unstable();
    for name in &names {
        let Some((spec, _)) = catalog.model(name)? else { continue };
        with_transistors += usize::from(spec.circuit.is_some());
        tables.iter_mut().zip(&spec.circuit).try_for_each(|(tables, circuit)| tables.load(file, circuit))?;
        if has_behaviour(&spec) {
            catalog.cell(name, false, warnings)?;
        }
    }
    Ok(vec![
        ("models", file.header.models.clone()),
        ("origin", file.header.origin.clone().unwrap_or_default()),
        ("supply", file.header.supply.map(|supply| format!("{} V", supply.0)).unwrap_or_default()),
        ("cells", names.len().to_string()),
        ("with transistors", with_transistors.to_string()),
    ])
}

/// Also reads the design that the run file names.
fn run_summary(path: &Path, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let setup = Setup::from_source(&Source::read(path)?, &[])?;
    let (mut loaded, run) = (setup.load()?, &setup.run);
    warnings.append(&mut loaded.warnings);
    let netlist = &loaded.design.netlist;
    let channels = [&run.sources, &run.sinks, &run.monitors].into_iter().flat_map(|entries| entries.iter());
    Ok(vec![
        ("design", netlist.top().to_owned()),
        ("instances", netlist.instance_count().to_string()),
        ("nets", netlist.net_count().to_string()),
        ("channels", list_some(channels.map(|(name, _)| name))),
        ("until", run.until.map(|time| Dimension::Time.format(time.0)).unwrap_or_default()),
    ])
}
