//! Verilog modules without ports, nested so that their names have the paths of those in the design.

use rustc_hash::{FxHashMap, FxHashSet};

/// An instance in the tree.
#[derive(Clone, Copy)]
pub(super) struct Place(usize);

impl Place {
    pub(super) const TOP: Self = Self(0);
}

/// The members of an array of instances have one module, which gets each statement once.
#[derive(Default)]
struct Module {
    body: String,
    statements: FxHashSet<String>,
    /// Its instances, each with its name and module.
    children: Vec<(String, usize)>,
    /// The least and the greatest index of an array.
    indices: Option<(i32, i32)>,
}

pub(super) struct ModuleTree {
    modules: Vec<Module>,
    /// By the parent module and the instance's name.
    by_name: FxHashMap<(usize, String), usize>,
    /// The module of each place, and what goes before its names in the top module.
    places: Vec<(usize, String)>,
}

/// Any name may be escaped, and then none is a keyword.
pub(super) fn escaped(name: &str) -> String {
    format!("\\{name} ")
}

impl ModuleTree {
    pub(super) fn new() -> Self {
        Self { modules: vec![Module::default()], by_name: FxHashMap::default(), places: vec![(0, String::new())] }
    }

    pub(super) fn add(&mut self, outer: Place, name: &str, index: Option<i32>) -> Place {
        let (parent, name, new) = (self.places[outer.0].0, escaped(name), self.modules.len());
        let module = *self.by_name.entry((parent, name.clone())).or_insert(new);
        if module == new {
            self.modules.push(Module::default());
            self.modules[parent].children.push((name.clone(), new));
        }
        let indices = &mut self.modules[module].indices;
        *indices = index.map(|index| indices.map_or((index, index), |(low, high)| (low.min(index), high.max(index))));
        let select = index.map(|index| format!("[{index}]")).unwrap_or_default();
        self.places.push((module, format!("{}{name}{select}.", self.prefix(outer))));
        Place(self.places.len() - 1)
    }

    pub(super) fn prefix(&self, place: Place) -> &str {
        &self.places[place.0].1
    }

    pub(super) fn write(&mut self, place: Place, statement: String) {
        let module = &mut self.modules[self.places[place.0].0];
        if !module.statements.contains(&statement) {
            module.body.extend(["  ", &statement, ";\n"]);
            module.statements.insert(statement);
        }
    }

    /// `top` is the name of the top module, with its list of ports.
    pub(super) fn text(&self, top: &str) -> String {
        let mut text = String::new();
        for (index, Module { body, children, .. }) in self.modules.iter().enumerate() {
            let header = if index == 0 { top.to_owned() } else { format!("involute$scope{index}") };
            let instances = children.iter().map(|(name, child)| {
                let range = self.modules[*child].indices.map(|(low, high)| format!("[{high}:{low}]"));
                format!("  involute$scope{child} {name}{}();\n", range.unwrap_or_default())
            });
            text.extend(["module ", &header, ";\n", &instances.collect::<String>(), body, "endmodule\n"]);
        }
        text
    }
}
