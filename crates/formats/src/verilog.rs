//! Structural Verilog: gate-level netlists as synthesis and layout tools write them, and cell models.

mod arithmetic;
pub mod assembler;
pub mod expression;
mod lexer;
pub mod outline;
mod parser;
mod preprocess;
pub mod primitive;
pub mod specify;
pub mod symbols;
pub mod syntax;

use std::collections::BTreeMap;

use involute_base::diagnostic::{Result, list_some};

use self::preprocess::Preprocessor;
use self::syntax::{Direction, InstanceOf, Module, Modules};
use super::corner::Corner;
use super::source::Source;

/// Adds the modules of `files` to `modules`. Macros and the time scale carry over from one file to the next.
pub fn read(files: Vec<Source>, corner: Corner, modules: Modules) -> Result<Modules> {
    let mut preprocessor = Preprocessor::default();
    files.into_iter().try_for_each(|file| preprocessor.add(file))?;
    parser::parse(&preprocessor.pieces, corner, modules)
}

/// The rows that `inspect` prints for a file. It needs no library.
pub fn summary(source: &Source) -> Result<Vec<(&'static str, String)>> {
    let copy = Source { path: source.path.clone(), text: source.text.clone() };
    Ok(read(vec![copy], Corner::Typ, Modules::default())?.summary())
}

impl Modules {
    /// The modules that no other mentions.
    pub fn roots(&self) -> Vec<&Module> {
        let mut used = rustc_hash::FxHashSet::default();
        for module in &self.list {
            let instances = module.instances.iter().filter_map(|instance| match instance.of {
                InstanceOf::Named(name) => Some(name),
                InstanceOf::Gate(_) => None,
            });
            used.extend(instances.chain(module.skipped_words.iter().copied()).filter(|&name| name != module.name));
        }
        self.list.iter().filter(|module| !module.is_variant && !used.contains(&module.name)).collect()
    }

    pub(super) fn summary(&self) -> Vec<(&'static str, String)> {
        let written = || self.list.iter().filter(|module| !module.is_variant);
        let name = |module: &Module| self.symbols[module.name].to_owned();
        let total = |count: fn(&Module) -> usize| written().map(count).sum::<usize>().to_string();
        let roots = self.roots();
        let mut rows = vec![("modules", total(|_| 1)), ("top", list_some(roots.iter().map(|module| name(module))))];
        if let [top] = roots[..] {
            for (label, direction) in
                [("input bits", Direction::Input), ("output bits", Direction::Output), ("inout bits", Direction::Inout)]
            {
                let ports = top.ports.iter().filter(|port| port.direction == Some(direction));
                rows.push((
                    label,
                    ports.map(|port| top.signals[port.signal as usize].width()).sum::<usize>().to_string(),
                ));
            }
        }
        rows.extend([
            ("nets", total(|module| module.bit_count)),
            ("instances", total(|module| module.instances.len())),
            ("assigns", total(|module| module.assigns.len())),
            ("most used", self.most_used(written())),
            ("empty modules", list_some(written().filter(|module| module.is_black_box()).map(name))),
            ("not structural", list_some(written().filter(|module| module.refusal.is_some()).map(name))),
        ]);
        rows.retain(|(_, value)| !value.is_empty());
        rows
    }

    fn most_used<'a>(&self, modules: impl Iterator<Item = &'a Module>) -> String {
        let mut counts = BTreeMap::<String, usize>::new();
        for instance in modules.flat_map(|module| &module.instances) {
            let name = match instance.of {
                InstanceOf::Gate(gate) => gate.keyword(),
                InstanceOf::Named(name) => self.symbols[name].to_owned(),
            };
            *counts.entry(name).or_default() += 1;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        list_some(counts.iter().map(|(name, count)| format!("{name} ({count})")))
    }
}
