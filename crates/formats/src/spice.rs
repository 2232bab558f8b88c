//! SPICE and CDL subcircuits, as far as cell libraries use them. Transistor models are left to ngspice.

mod expression;
mod flatten;
mod lines;
mod parameters;
pub mod statements;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use involute_base::diagnostic::{Diagnostic, Location, Result, closest, list_some};

pub use self::flatten::{Device, FlatCell, FlatTransistor, is_plain_name};
use self::statements::{Assignment, Statement};
use super::source::Source;

/// The subcircuits of some files. SPICE ignores case, so all keys are in lower case.
#[derive(Debug, Default)]
pub struct Library {
    subcircuits: BTreeMap<String, Subcircuit>,
    parameters: Vec<Assignment>,
    global_nodes: BTreeSet<String>,
    /// `.option scale`: the unit of transistor sizes, in metres.
    pub scale: Option<f64>,
    models: usize,
    /// How often each kind of statement was passed over.
    ignored: BTreeMap<String, usize>,
}

#[derive(Debug)]
struct Subcircuit {
    name: String,
    location: Location,
    ports: Vec<String>,
    /// The letter that `*.PININFO` gives a port, in upper case.
    pin_info: BTreeMap<String, char>,
    parameters: Vec<Assignment>,
    elements: Vec<Statement>,
    /// It has `.model` cards of its own, so it stands for one device and only ngspice can look inside.
    wraps_device: bool,
}

impl Library {
    /// Reads the files and those that they include.
    pub fn read<'a>(sources: impl IntoIterator<Item = &'a Source>) -> Result<Self> {
        let mut library = Self::default();
        for source in sources {
            let mut open = Vec::new();
            statements::walk(source, None, &mut |text, location| {
                library.add(Statement::split(text, location)?, &mut open)
            })?;
            if let Some(Subcircuit { name, location, .. }) = open.pop() {
                return Err(Diagnostic::new(format!("subcircuit `{name}` has no `.ends`"))
                    .at(&location)
                    .with_remedy("check whether the file was cut off"));
            }
        }
        Ok(library)
    }

    /// The names of the subcircuits that are not single devices, sorted.
    pub fn cell_names(&self) -> impl Iterator<Item = &str> {
        self.subcircuits.values().filter(|cell| !cell.wraps_device).map(|cell| cell.name.as_str())
    }

    /// Whether another subcircuit has an instance of this one.
    pub fn is_instantiated(&self, name: &str) -> bool {
        let mut elements = self.subcircuits.values().flat_map(|subcircuit| &subcircuit.elements);
        elements.any(|element| match element.words.as_slice() {
            [instance, .., target] => instance.starts_with(['x', 'X']) && target.eq_ignore_ascii_case(name),
            _ => false,
        })
    }

    /// A subcircuit with its hierarchy expanded and its parameters evaluated.
    pub fn flatten(&self, name: &str) -> Result<FlatCell> {
        flatten::flatten(self, self.subcircuits.get(&name.to_lowercase()).ok_or_else(|| self.unknown(name))?)
    }

    /// The error for a name that no subcircuit has.
    pub fn unknown(&self, name: &str) -> Diagnostic {
        let remedy = match closest(name, self.cell_names()) {
            Some(other) => format!("did you mean `{other}`?"),
            None if self.cell_names().next().is_none() => "they have none at all".to_owned(),
            None => format!("they have: {}", list_some(self.cell_names())),
        };
        Diagnostic::new(format!("the SPICE files have no subcircuit `{name}`")).with_remedy(remedy)
    }

    /// The statements that were read and not applied, such as `.tran (1)`.
    pub fn ignored(&self) -> Option<String> {
        let kinds = self.ignored.iter().map(|(kind, count)| format!("{kind} ({count})"));
        (!self.ignored.is_empty()).then(|| list_some(kinds))
    }

    fn add(&mut self, statement: Statement, open: &mut Vec<Subcircuit>) -> Result<()> {
        let keyword = statement.words.first().map(|word| word.to_lowercase()).unwrap_or_default();
        match (keyword.as_str(), open.last_mut()) {
            (".subckt", _) => open.push(Subcircuit::begin(statement)?),
            (".ends", _) => self.define(open.pop().ok_or_else(|| statement.error("`.ends` without a `.subckt`"))?)?,
            (".param", Some(inner)) => inner.parameters.extend(statement.assignments),
            (".param", None) => self.parameters.extend(statement.assignments),
            (".global", _) => self.global_nodes.extend(statement.words[1..].iter().map(|node| node.to_lowercase())),
            (".option", _) => self.set_options(&statement)?,
            (".model", inner) => {
                self.models += 1;
                inner.into_iter().for_each(|inner| inner.wraps_device = true);
            }
            (".end", _) => {}
            ("*.pininfo", Some(inner)) => inner.pin_info.extend(statement.words[1..].iter().filter_map(|word| {
                let (pin, letter) = word.rsplit_once(':')?;
                Some((pin.to_lowercase(), letter.chars().next()?.to_ascii_uppercase()))
            })),
            // Unknown statements inside a subcircuit are refused when it is used.
            (_, Some(inner)) => inner.elements.push(statement),
            (_, None) => {
                let kind = if keyword.starts_with('.') { keyword } else { "lines outside subcircuits".into() };
                *self.ignored.entry(kind).or_default() += 1;
            }
        }
        Ok(())
    }

    fn define(&mut self, subcircuit: Subcircuit) -> Result<()> {
        let key = subcircuit.name.to_lowercase();
        match self.subcircuits.get(&key) {
            Some(first) if first.location != subcircuit.location => {
                Err(Diagnostic::new(format!("subcircuit `{}` is already defined at {}", first.name, first.location))
                    .at(&subcircuit.location)
                    .with_remedy("keep one of the two"))
            }
            _ => {
                self.subcircuits.insert(key, subcircuit);
                Ok(())
            }
        }
    }

    fn set_options(&mut self, statement: &Statement) -> Result<()> {
        let mut others = statement.words.len() - 1;
        for Assignment { name, value } in &statement.assignments {
            if name == "scale" {
                let scale = expression::evaluate(value, 0, &|name, _| Err(format!("`{name}` is not a number")));
                let scale = scale.ok().filter(|scale| (1e-12..=1e3).contains(scale)).ok_or_else(|| {
                    statement.error(format!("the scale must be a positive number such as 1u, not `{value}`"))
                })?;
                if let Some(first) = self.scale.replace(scale).filter(|first| (first / scale - 1.0).abs() > 1e-9) {
                    return Err(statement
                        .error(format!("the scale is already {first:e}, and one scale holds for all files"))
                        .with_remedy("give all sizes in the same unit"));
                }
            } else {
                others += 1;
            }
        }
        if others > 0 {
            *self.ignored.entry(".option".into()).or_default() += others;
        }
        Ok(())
    }
}

impl Subcircuit {
    fn begin(statement: Statement) -> Result<Self> {
        let [_, name, ports @ ..] = statement.words.as_slice() else {
            return Err(statement.error("`.subckt` needs a name"));
        };
        Ok(Self {
            name: name.clone(),
            ports: ports.to_vec(),
            location: statement.location,
            pin_info: BTreeMap::new(),
            parameters: statement.assignments,
            elements: Vec::new(),
            wraps_device: false,
        })
    }
}

/// What a file holds, as rows of label and value.
pub fn summary(source: &Source) -> Result<Vec<(&'static str, String)>> {
    let library = Library::read([source])?;
    let (mut cells, mut unreadable) = (Vec::new(), Vec::new());
    for name in library.cell_names() {
        match library.flatten(name) {
            Ok(cell) => cells.push(cell),
            Err(error) => unreadable.push(format!("{name} ({})", error.cause())),
        }
    }
    let total = |count: fn(&FlatCell) -> usize| cells.iter().map(count).sum::<usize>().to_string();
    let devices = || cells.iter().flat_map(|cell| &cell.transistors).map(|transistor| &transistor.device);
    let mut rows = vec![
        ("subcircuits", library.subcircuits.len().to_string()),
        ("transistors", total(|cell| cell.transistors.len())),
        ("distinct transistors", devices().map(Device::to_string).collect::<BTreeSet<_>>().len().to_string()),
        ("transistor models used", list_some(devices().map(|device| &device.model).collect::<BTreeSet<_>>())),
        ("resistors", total(|cell| cell.resistors.len())),
        ("capacitors", total(|cell| cell.capacitors.len())),
        ("diodes", total(|cell| cell.diodes)),
        ("model cards", library.models.to_string()),
    ];
    rows.extend(library.scale.map(|scale| ("scale", format!("{scale:e}"))));
    rows.extend(library.ignored().map(|kinds| ("not applied", kinds)));
    rows.push(("not usable as cells", list_some(unreadable)));
    rows.retain(|(_, value)| !value.is_empty());
    Ok(rows)
}
