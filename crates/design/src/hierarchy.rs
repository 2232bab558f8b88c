//! Which module is the top, what each type name stands for, and whether the whole can be flattened.

mod precedence;

use involute_base::diagnostic::{Diagnostic, Result, closest, list_some};
use involute_formats::scanner::MAX_NESTING;
use involute_formats::verilog::symbols::Symbol;
use involute_formats::verilog::syntax::{InstanceOf, MAX_OBJECTS, Module, Modules};
use rustc_hash::FxHashMap;

use self::precedence::Contests;
use super::{CellCatalog, Definition, Range};

/// A scope takes about as much memory as this many nets.
const SCOPE_WEIGHT: usize = 4;

/// In how many modules the same warning is shown.
const MAX_REPEATS: usize = 2;

pub(super) struct Hierarchy<'a> {
    modules: &'a Modules,
    /// The module definitions in effect: those that no cell of the same name hides.
    definitions: FxHashMap<Symbol, usize>,
    /// A second definition of a module. It is an error only if the module is used.
    duplicates: FxHashMap<Symbol, usize>,
    /// The modules that only give the pins of a black box.
    black_boxes: FxHashMap<Symbol, usize>,
    pub(super) top: usize,
}

impl<'a> Hierarchy<'a> {
    /// Checks every module below the top, and collects their warnings.
    pub(super) fn new(
        modules: &'a Modules,
        top: Option<&str>,
        cells: &dyn CellCatalog,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let (definitions, duplicates, black_boxes) = Default::default();
        let mut hierarchy = Self { modules, definitions, duplicates, black_boxes, top: 0 };
        modules
            .list
            .iter()
            .enumerate()
            .filter(|entry| !entry.1.is_variant)
            .for_each(|(index, _)| hierarchy.define(index));
        let is_black_box = |&name: &Symbol, _: &mut usize| cells.is_named_black_box(&modules.symbols[name]);
        let has_no_library = |&(name, _): &(Symbol, usize)| {
            let name = &modules.symbols[name];
            cells.pins(name).is_none() || cells.definition(name) == Definition::BuiltIn
        };
        hierarchy.black_boxes = hierarchy.definitions.extract_if(is_black_box).filter(has_no_library).collect();
        let contests = Contests::decide(modules, &hierarchy.definitions, cells);
        let is_cell = |name: Symbol| contests.cell_wins(name);
        let name = match top {
            Some(top) => hierarchy.named_top(top)?,
            None => hierarchy.only_top(is_cell, warnings)?,
        };
        hierarchy.top = *hierarchy.definitions.get(&name).ok_or_else(|| {
            Diagnostic::new(format!("the top module `{}` cannot be a black box", &modules.symbols[name]))
        })?;
        if modules.list[hierarchy.top].table.is_some() {
            let error = modules.files.error(modules.list[hierarchy.top].place, "a primitive cannot be the top module");
            return Err(error.with_remedy("instantiate it in a module"));
        }
        hierarchy.definitions.retain(|&name, _| !is_cell(name));
        let mut sizes = vec![None; modules.list.len()];
        hierarchy.size(hierarchy.top, 0, &mut sizes, warnings)?;
        let used = modules.list.iter().zip(sizes).filter_map(|(module, size)| size.and(Some(module)));
        warnings.extend(contests.warnings(used));
        Ok(hierarchy)
    }

    /// The module that an instance of `parent` stands for, if it is no gate and no library cell.
    pub(super) fn module_of(&self, parent: &Module, instance: usize) -> Option<usize> {
        variant(parent, instance, &self.definitions)
    }

    /// The module whose ports are the pins of an instance of `parent`, if that is a black box with no library.
    pub(super) fn black_box_of(&self, parent: &Module, instance: usize) -> Option<usize> {
        variant(parent, instance, &self.black_boxes)
    }

    pub(super) fn defines(&self, name: Symbol) -> bool {
        self.definitions.contains_key(&name)
    }

    pub(super) fn module_names(&self) -> impl Iterator<Item = &'a str> {
        self.modules.list.iter().map(|module| &self.modules.symbols[module.name])
    }

    /// Registers a module. A definition with a body overrides a black box, and reading one file twice is no duplicate.
    fn define(&mut self, index: usize) {
        let Modules { list, files, .. } = self.modules;
        let chosen = self.definitions.entry(list[index].name).or_insert(index);
        let [first, second] = [*chosen, index].map(|module| files.location(list[module].place));
        let same_file = || first.file.canonicalize().is_ok_and(|path| second.file.canonicalize().ok() == Some(path));
        if list[*chosen].is_black_box() {
            *chosen = index;
        } else if *chosen != index && !list[index].is_black_box() && !(first.line == second.line && same_file()) {
            self.duplicates.insert(list[index].name, index);
        }
    }

    fn named_top(&self, top: &str) -> Result<Symbol> {
        let name = top.trim_start_matches('\\').trim_end();
        let found = self.modules.list.iter().find(|module| &self.modules.symbols[module.name] == name);
        found.map(|module| module.name).ok_or_else(|| {
            Diagnostic::new(format!("the netlist has no module `{name}`")).with_remedy(
                match closest(name, self.module_names()) {
                    Some(other) => format!("did you mean `{other}`?"),
                    None => format!("its modules are {}", list_some(self.module_names())),
                },
            )
        })
    }

    fn only_top(&self, is_cell: impl Fn(Symbol) -> bool, warnings: &mut Vec<Diagnostic>) -> Result<Symbol> {
        let mut roots = self.modules.roots();
        roots.retain(|root| {
            self.definitions.get(&root.name).is_some_and(|&it| std::ptr::eq(*root, &self.modules.list[it]))
        });
        let names = |roots: &[&Module]| list_some(roots.iter().map(|root| &self.modules.symbols[root.name]));
        let narrow = |roots: &mut Vec<&'a Module>, is_likely: &dyn Fn(&Module) -> bool| -> Vec<&'a Module> {
            let any = roots.iter().any(|root| is_likely(root));
            roots.extract_if(.., |root| any && !is_likely(root)).collect()
        };
        narrow(&mut roots, &|root| root.is_marked_top);
        narrow(&mut roots, &|root| root.table.is_none());
        narrow(&mut roots, &|root| !is_cell(root.name));
        narrow(&mut roots, &|root| !root.is_black_box());
        // A library of cell models leaves most of its modules unused.
        let is_library = roots.iter().filter(|root| root.is_celldefine).count() > 1;
        narrow(&mut roots, &|root| !(is_library && root.is_celldefine));
        let behavioural = narrow(&mut roots, &|root| root.refusal.is_none());
        narrow(&mut roots, &|root| root.specify.is_empty() && !root.is_celldefine);
        narrow(&mut roots, &|root| !self.only_wraps_a_primitive(root));
        match roots[..] {
            [top] => {
                if !behavioural.is_empty() {
                    let (top, others) = (names(&roots), names(&behavioural));
                    warnings.push(Diagnostic::new(format!(
                        "the top module is `{top}`; unused and not structural: {others}"
                    )));
                }
                Ok(top.name)
            }
            [] => Err(Diagnostic::new("every module is used by another, so none is the top")
                .with_remedy("name it with --top")),
            [first, ..] => Err(self
                .modules
                .files
                .error(first.place, format!("several modules could be the top: {}", names(&roots)))
                .with_remedy("choose one with --top")),
        }
    }

    fn only_wraps_a_primitive(&self, module: &Module) -> bool {
        let is_primitive = |child: usize| self.modules.list[child].table.is_some();
        module.instances.len() == 1 && self.module_of(module, 0).is_some_and(is_primitive)
    }

    /// Counts the nets and instances in and below a module, and the levels of hierarchy below it. `known` caches both.
    fn size(
        &self,
        index: usize,
        depth: usize,
        known: &mut [Option<(usize, usize)>],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<(usize, usize)> {
        let module = &self.modules.list[index];
        let error = |place, cause: String| self.modules.files.error(place, cause);
        let name = &self.modules.symbols[module.name];
        if depth + known[index].map_or(0, |(_, levels)| levels) > MAX_NESTING {
            return Err(error(
                module.place,
                format!("`{name}` contains itself, or lies more than {MAX_NESTING} levels deep"),
            ));
        } else if let Some(size) = known[index] {
            return Ok(size);
        } else if let Some(refusal) = &module.refusal {
            return Err(refusal.clone());
        } else if let Some(&duplicate) = self.duplicates.get(&module.name) {
            let first = self.modules.files.location(module.place);
            let cause = format!("the module `{name}` is already defined at {first}");
            return Err(error(self.modules.list[duplicate].place, cause).with_remedy("remove one of the two"));
        }
        let assigned = module.assigns.iter().map(|assign| assign.target.width(&module.signals));
        let (mut objects, mut levels) = (assigned.fold(SCOPE_WEIGHT + module.bit_count, usize::saturating_add), 0);
        for instance in 0..module.instances.len() {
            let below = self.module_of(module, instance).map(|child| self.size(child, depth + 1, known, warnings));
            let (each, child_levels) = below.transpose()?.unwrap_or((1, 0));
            let array = module.details.get(&(instance as u32)).and_then(|details| details.array);
            objects = objects.saturating_add(each.saturating_mul(array.map_or(1, Range::width)));
            levels = levels.max(child_levels + 1);
        }
        if objects > MAX_OBJECTS {
            return Err(error(
                module.place,
                format!("flattened, `{name}` has more than {MAX_OBJECTS} nets and instances"),
            ));
        }
        // A library of cell models has the same remark in every module.
        for warning in &module.warnings {
            if warnings.iter().filter(|earlier| earlier.cause() == warning.cause()).count() < MAX_REPEATS {
                warnings.push(warning.clone());
            }
        }
        known[index] = Some((objects, levels));
        Ok((objects, levels))
    }
}

/// The module among `definitions` that an instance stands for, with that instance's parameter values.
fn variant(parent: &Module, instance: usize, definitions: &FxHashMap<Symbol, usize>) -> Option<usize> {
    let InstanceOf::Named(name) = parent.instances[instance].of else { return None };
    let original = *definitions.get(&name)?;
    Some(parent.details.get(&(instance as u32)).and_then(|details| details.variant).unwrap_or(original))
}
