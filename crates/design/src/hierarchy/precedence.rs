//! Which wins where a Verilog module and a cell have the same name.

use std::collections::BTreeMap;

use involute_base::diagnostic::{Diagnostic, list_some};
use involute_formats::scanner::MAX_NESTING;
use involute_formats::verilog::symbols::Symbol;
use involute_formats::verilog::syntax::{InstanceOf, Module, Modules};
use rustc_hash::FxHashMap;

use crate::{CellCatalog, Definition};

#[derive(Clone, Copy)]
struct Contest {
    module: usize,
    cell: Definition,
    module_wins: bool,
}

/// The names that both a module and a cell have.
pub(super) struct Contests<'a> {
    modules: &'a Modules,
    by_name: FxHashMap<Symbol, Contest>,
}

impl<'a> Contests<'a> {
    /// A module wins over a built-in cell and over an abstract, if it has a body that can be simulated.
    pub(super) fn decide(
        modules: &'a Modules,
        definitions: &FxHashMap<Symbol, usize>,
        cells: &dyn CellCatalog,
    ) -> Self {
        let contest = |(&name, &module): (&Symbol, &usize)| {
            let text = &modules.symbols[name];
            cells.pins(text).map(|_| (name, Contest { module, cell: cells.definition(text), module_wins: false }))
        };
        let mut contests = Self { modules, by_name: definitions.iter().filter_map(contest).collect() };
        let mut known = vec![None; modules.list.len()];
        let winners = contests.by_name.iter().filter(|(_, contest)| {
            contest.cell != Definition::Library
                && !modules.list[contest.module].is_black_box()
                && contests.is_structural(contest.module, definitions, &mut known, 0)
        });
        for name in winners.map(|(&name, _)| name).collect::<Vec<_>>() {
            contests.by_name.entry(name).and_modify(|contest| contest.module_wins = true);
        }
        contests
    }

    /// Whether nothing in or below a module is refused. A module that wraps the cell of its own name is not.
    fn is_structural(
        &self,
        index: usize,
        definitions: &FxHashMap<Symbol, usize>,
        known: &mut [Option<bool>],
        depth: usize,
    ) -> bool {
        if let Some(answer) = known[index] {
            return answer;
        }
        known[index] = Some(false);
        let module = &self.modules.list[index];
        let answer = module.refusal.is_none()
            && depth <= MAX_NESTING
            && used_names(module).all(|name| match definitions.get(&name) {
                _ if name == module.name => false,
                Some(&child) if !self.by_name.contains_key(&name) => {
                    self.is_structural(child, definitions, known, depth + 1)
                }
                _ => true,
            });
        known[index] = Some(answer);
        answer
    }

    pub(super) fn cell_wins(&self, name: Symbol) -> bool {
        self.by_name.get(&name).is_some_and(|contest| !contest.module_wins)
    }

    /// Names the hidden definitions of all that the `used` modules instantiate.
    pub(super) fn warnings(&self, used: impl Iterator<Item = &'a Module>) -> Vec<Diagnostic> {
        let mut groups: BTreeMap<&str, BTreeMap<&str, &Module>> = BTreeMap::new();
        let names = used.filter(|_| !self.by_name.is_empty()).flat_map(used_names);
        for contest in names.filter_map(|name| self.by_name.get(&name)) {
            let module = &self.modules.list[contest.module];
            let what = match (contest.cell, contest.module_wins) {
                (Definition::BuiltIn, true) => "modules hide the built-in cells of the same name",
                (_, true) => "modules hide the library cells of the same name, which have no function",
                (Definition::BuiltIn, false) => "built-in cells hide the empty or behavioural modules of the same name",
                // An empty module only declares the library's cell.
                _ if module.is_black_box() => continue,
                _ => "library cells hide the modules of the same name",
            };
            groups.entry(what).or_default().insert(&self.modules.symbols[module.name], module);
        }
        let warning = |(what, modules): (&str, BTreeMap<&str, &Module>)| {
            let place = modules.values().next()?.place;
            Some(self.modules.files.error(place, format!("{what}: {}", list_some(modules.keys()))))
        };
        groups.into_iter().filter_map(warning).collect()
    }
}

fn used_names(module: &Module) -> impl Iterator<Item = Symbol> {
    module.instances.iter().filter_map(|instance| match instance.of {
        InstanceOf::Named(name) => Some(name),
        InstanceOf::Gate(_) => None,
    })
}
