//! The user's SPICE subcircuits as cells, from the transistors of the run's models.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_delay::cell::Catalog;
use involute_device::characterize::TransistorKit;
use involute_formats::source::Source;
use involute_formats::spice::{FlatCell, Library};

use super::Setup;

/// The transistors of the first model file that has any.
pub(super) fn kit(catalog: &Catalog) -> Result<Option<TransistorKit<'_>>> {
    catalog.models.iter().find(|file| file.has_devices()).map(TransistorKit::of).transpose()
}

/// Puts the cells of `spice_cells` before all others.
pub(super) fn add_files(setup: &Setup, catalog: &mut Catalog, warnings: &mut Vec<Diagnostic>) -> Result<()> {
    let paths = &setup.run.spice_cells.0;
    let Some(first) = paths.first() else { return Ok(()) };
    let library = Library::read(&paths.iter().map(|path| Source::read(path)).collect::<Result<Vec<_>>>()?)?;
    let mut kit = kit(catalog)?.ok_or_else(|| {
        Diagnostic::new("these cells need the transistors of a process")
            .in_file(first)
            .with_remedy("add --models sky130_hd, or a file from `involute characterize`")
    })?;
    let ignored = library.ignored().map(|kinds| format!("these statements are not applied: {kinds}"));
    warnings.extend(ignored.map(|cause| Diagnostic::new(cause).in_file(first)));
    let mut cells = flatten(&library)?;
    // A subcircuit of one transistor or none is a part of others.
    cells.retain(|cell| cell.transistors.len() > 1);
    if cells.is_empty() {
        return Err(Diagnostic::new("no subcircuit has transistors").in_file(first));
    }
    let models = kit.models(&first.display().to_string(), &cells, library.scale.unwrap_or(1.0))?;
    warnings.extend(kit.warnings());
    catalog.models.insert(0, models);
    Ok(())
}

pub(super) fn flatten(library: &Library) -> Result<Vec<FlatCell>> {
    library.cell_names().map(|name| library.flatten(name)).collect()
}
