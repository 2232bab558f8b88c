//! The cells of a design that have transistors but no stages for the run's supply, derived side by side.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_delay::cell::{Catalog, has_behaviour};
use involute_formats::model::{CellSpec, ModelFile};
use involute_formats::source::Source;
use involute_formats::transistors::Circuit;
use involute_formats::yaml;
use rayon::prelude::*;

use super::cache::{Cache, digest};
use crate::Tables;

/// A cell to derive from one of the catalog's model files.
struct Job<'a> {
    name: &'a str,
    index: usize,
    file: usize,
    circuit: Circuit,
    key: u64,
}

/// For each of `names`: its model at the run's supply, or why it can have none. None if the catalog's entry applies as it is.
pub fn derive_cells(
    catalog: &Catalog,
    names: &[Option<&str>],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Option<Result<CellSpec>>>> {
    let cache = Cache::of_user();
    let supplies: Vec<_> = catalog.models.iter().map(|file| stage_supply(file, catalog.supply(), warnings)).collect();
    let mut digests = vec![None; catalog.models.len()];
    let mut tables: Vec<_> = supplies.iter().map(|&supply| Tables::new(supply)).collect();
    let (mut cells, mut jobs) = (Vec::new(), Vec::new());
    for (index, &name) in names.iter().enumerate() {
        cells.push(None);
        let Some(name) = name else { continue };
        let Some((file, circuit)) = circuit_to_measure(catalog, name, &supplies)? else { continue };
        if let Some(cause) = &circuit.failed {
            cells[index] = Some(Err(Diagnostic::new(format!("it failed its check against ngspice: {cause}"))));
            continue;
        }
        let of_file = *digests[file].get_or_insert_with(|| digest(catalog.models[file].text()));
        let key = digest((of_file, name, yaml::to_text(&circuit)?, supplies[file].to_bits()));
        cells[index] = cache.read(key).map(|text| parse(name, text));
        if cells[index].is_none() {
            tables[file].load(&catalog.models[file], &circuit)?;
            jobs.push(Job { name, index, file, circuit, key });
        }
    }
    // The largest go first, so that none is left to run alone.
    jobs.sort_by_key(|job| std::cmp::Reverse(job.circuit.transistors.len()));
    let run = |Job { name, index, file, circuit, key }: &Job<'_>| {
        let text = super::derive(name, circuit, &tables[*file]).and_then(|cell| yaml::to_text(&cell));
        (*index, text.inspect(|text| cache.write(*key, text)).and_then(|text| parse(name, text)))
    };
    for (index, cell) in jobs.iter().par_bridge().map(run).collect::<Vec<_>>() {
        cells[index] = Some(cell);
    }
    Ok(cells)
}

/// The supply at which a file's stages apply: the run's, or the file's own where its tables do not reach the run's.
fn stage_supply(file: &ModelFile, supply: f64, warnings: &mut Vec<Diagnostic>) -> f64 {
    let Some(nominal) = file.header.supply.map(|own| own.0).filter(|_| file.has_devices()) else { return supply };
    let Some(misfit) = Tables::supply_misfit(nominal, supply) else { return supply };
    let cause = format!("{misfit}, so delays and internal energies are those at {nominal} V");
    warnings.push(Diagnostic::new(cause).in_file(file.path()));
    nominal
}

/// A cell's file and transistors, unless it has none, or its behaviour is stated and holds at that file's entry of `supplies`.
fn circuit_to_measure(catalog: &Catalog, name: &str, supplies: &[f64]) -> Result<Option<(usize, Circuit)>> {
    let is_overridden = catalog.rules.contains_key(name) || catalog.inline.iter().any(|(spec, _)| spec.cell == name);
    let found = catalog.models.iter().enumerate().find_map(|(index, file)| Some((index, file.cell(name)?)));
    let Some((file, found)) = found.filter(|_| !is_overridden) else { return Ok(None) };
    let (spec, _) = found?;
    let is_stated =
        has_behaviour(&spec) && catalog.models[file].header.supply.is_none_or(|own| own.0 == supplies[file]);
    Ok(spec.circuit.filter(|_| !is_stated).map(|circuit| (file, circuit)))
}

/// A new cell is read from its text too, so that it has the same rounded numbers as one from the cache.
fn parse(name: &str, text: String) -> std::result::Result<CellSpec, Diagnostic> {
    let source = Source::new(name, text);
    yaml::parse(&source, &source.text, 0)
}
