//! The cell behind each template: from a library, or derived from its transistors for this run.

use std::collections::BTreeSet;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_delay::Design;
use involute_delay::cell::arcs::TimingArc;
use involute_delay::cell::{Cell, Node, Origin, from_verilog};
use involute_design::cell_model::CellModel;
use involute_design::{Pin, Strength};
use involute_device::hybrid::derive_cells;

/// A cell that some instances need, and whether those have path delays from an SDF.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub(super) name: &'a str,
    /// If it is a Verilog module.
    pub(super) model: Option<&'a CellModel>,
    /// Its pins, if it is a black box.
    pub(super) black_box: Option<&'a [Pin]>,
    pub(super) is_annotated: bool,
    /// Whether the SDF times these very instances, and not just most of the design.
    pub(super) has_sdf_paths: bool,
}

/// In the order of `wanted`.
pub(super) fn load(design: &Design, wanted: &[Wanted<'_>], warnings: &mut Vec<Diagnostic>) -> Result<Vec<Cell>> {
    let catalog = &design.catalog;
    // An SDF's paths belong to Liberty's arcs, so such a cell needs no stages.
    let uses_liberty = |it: &Wanted<'_>| it.is_annotated && !matches!(catalog.liberty(it.name), Ok(None));
    let is_derived = |it: &Wanted<'_>| it.model.is_none() && it.black_box.is_none() && !uses_liberty(it);
    let names: Vec<_> = wanted.iter().map(|it| is_derived(it).then_some(it.name)).collect();
    let (mut cells, mut from_liberty) = (Vec::new(), Vec::new());
    for (&Wanted { name, model, black_box, is_annotated, .. }, derived) in
        wanted.iter().zip(derive_cells(catalog, &names, warnings)?)
    {
        if let Some(cell) = model.map(from_verilog).or_else(|| Some(catalog.black_box(name, black_box?))) {
            cells.push(cell?);
            continue;
        }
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
    let hidden = distinct(wanted.iter().map(|it| it.name).filter(|name| catalog.has_hidden_delays(name)));
    if !hidden.is_empty() {
        warnings.push(Diagnostic::new(format!(
            "several libraries time these cells, and the first hides the others: {hidden}"
        )));
    }
    let untimed = wanted
        .iter()
        .zip(&cells)
        .filter(|(it, cell)| !it.has_sdf_paths && !catalog.rules.contains_key(it.name) && lacks_delays(cell));
    let untimed = distinct(untimed.map(|(it, _)| it.name));
    if !untimed.is_empty() {
        let warning =
            Diagnostic::new(format!("these cells have an output with no delay, which switches at once: {untimed}"));
        warnings.push(warning.with_remedy("give their delays in a Liberty file with NLDM tables, or with --sdf"));
    }
    Ok(cells)
}

fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> String {
    list_some(names.collect::<BTreeSet<_>>())
}

fn lacks_delays(cell: &Cell) -> bool {
    let is_read = |node: &Node| cell.nodes.iter().any(|reader| reader.inputs.contains(&node.terminal));
    let is_inner_stage = |node: &Node| cell.nodes.iter().any(|other| node.inputs.contains(&other.terminal));
    cell.nodes.iter().any(|node| {
        !node.inputs.is_empty()
            && node.strength == Strength::Strong
            && node.stack.is_none()
            && !is_read(node)
            && !is_inner_stage(node)
            && node.arcs.all().iter().all(TimingArc::is_instant)
    })
}
