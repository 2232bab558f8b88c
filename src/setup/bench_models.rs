//! In a run with a bench, the behavioural modules inside the netlist become black boxes, which Icarus runs.

use std::collections::BTreeSet;

use involute_base::diagnostic::Result;
use involute_delay::cell::Catalog;
use involute_design::{CellCatalog, Definition};
use involute_formats::source::Source;
use involute_formats::verilog::syntax::{InstanceOf, Modules};

use super::Setup;

/// Gives the text of a behavioural module among the bench's sources, by its name.
pub(crate) type BenchModels<'a> = &'a dyn Fn(&str) -> Option<Source>;

/// Names the black boxes in `catalog`, and adds the modules of those whose pins are known only from the bench.
pub(super) fn link(
    setup: &Setup,
    modules: Modules,
    catalog: &mut Catalog,
    of_bench: BenchModels<'_>,
) -> Result<Modules> {
    let structural = modules.list.iter().filter(|module| module.refusal.is_none());
    let used = structural.flat_map(|module| &module.instances).filter_map(|instance| match instance.of {
        InstanceOf::Named(name) => Some(&modules.symbols[name]),
        InstanceOf::Gate(_) => None,
    });
    let mut missing = Vec::new();
    for name in used.collect::<BTreeSet<_>>() {
        let cell = catalog.pins(name).map(|_| catalog.definition(name));
        if cell == Some(Definition::Library) || setup.run.top.as_deref() == Some(name) {
            continue;
        }
        let own: Vec<_> = modules.list.iter().filter(|module| &modules.symbols[module.name] == name).collect();
        let is_built_in = cell == Some(Definition::BuiltIn);
        let is_behavioural = !is_built_in && own.iter().any(|module| module.refusal.is_some());
        let model = (!is_built_in && own.iter().all(|module| module.is_black_box())).then(|| of_bench(name)).flatten();
        if is_behavioural || model.is_some() {
            catalog.black_boxes.push(name.to_owned());
            missing.extend(model.filter(|_| own.is_empty() && cell.is_none()));
        }
    }
    if missing.is_empty() {
        return Ok(modules);
    }
    // A module gets an instance's parameter values only if the two are read together.
    let sources = setup.read_netlists()?.into_iter().chain(missing).collect();
    involute_design::read(sources, setup.run.corner)
}
