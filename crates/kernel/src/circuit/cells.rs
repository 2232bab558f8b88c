//! The cell behind each template: from a library, or derived from its transistors for this run.

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_delay::Design;
use involute_delay::cell::{Cell, Origin};
use involute_device::hybrid::derive_cells;

/// A cell that some instances need, and whether those have path delays from an SDF.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub(super) name: &'a str,
    pub(super) is_annotated: bool,
}

/// In the order of `wanted`.
pub(super) fn load(design: &Design, wanted: &[Wanted<'_>], warnings: &mut Vec<Diagnostic>) -> Result<Vec<Cell>> {
    let catalog = &design.catalog;
    // An SDF's paths belong to Liberty's arcs, so such a cell needs no stages.
    let uses_liberty = |it: &Wanted<'_>| it.is_annotated && !matches!(catalog.liberty(it.name), Ok(None));
    let names: Vec<_> = wanted.iter().map(|it| (!uses_liberty(it)).then_some(it.name)).collect();
    let (mut cells, mut from_liberty) = (Vec::new(), Vec::new());
    for (&Wanted { name, is_annotated }, derived) in wanted.iter().zip(derive_cells(catalog, &names, warnings)?) {
        let failure = derived.as_ref().and_then(|it| it.as_ref().err()).map(|error| error.cause().to_owned());
        let (cell, origin) = catalog.derived_cell(name, derived, is_annotated, warnings)?;
        if origin == Origin::Liberty && !is_annotated && cell.nodes.iter().any(|node| !node.inputs.is_empty()) {
            from_liberty.push(failure.map_or_else(|| name.to_owned(), |cause| format!("{name} ({cause})")));
        }
        cells.push(cell);
    }
    if !catalog.models.is_empty() && !from_liberty.is_empty() {
        warnings.push(Diagnostic::new(format!(
            "the models have no stages for these cells, so their channels are derived from Liberty: {}",
            list_some(from_liberty)
        )));
    }
    Ok(cells)
}
