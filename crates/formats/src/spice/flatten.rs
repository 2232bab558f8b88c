//! A subcircuit as a flat list of elements.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use involute_base::diagnostic::{Diagnostic, Location, Result};

use super::parameters::Parameters;
use super::statements::{Assignment, Statement};
use super::{Library, Subcircuit};
use crate::transistors::Passive;

const MAX_DEPTH: usize = 64;
const MAX_ELEMENTS: usize = 100_000;
/// CDL's `short`, and the least resistance of any kind, in kΩ.
const SHORT: f64 = 1e-6;
/// More than this is a mistake, such as a missing suffix.
const MAX_OHMS: f64 = 1e15;
const MAX_FARADS: f64 = 1e-6;

/// Parameters that only layout checkers read.
const LAYOUT_PARAMETERS: [&str; 3] = ["area", "perim", "topography"];

/// A transistor of one model and size. Its names hold only letters, digits and `_.`, so it is safe in a deck.
#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    /// `M`, or `X` for a subcircuit of the process that wraps the transistor.
    pub letter: char,
    pub model: String,
    pub parameters: BTreeMap<String, f64>,
}

impl fmt::Display for Device {
    /// What follows the nodes on an element line. Six digits hide the rounding of suffixes.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.model)?;
        self.parameters.iter().try_for_each(|(name, value)| write!(f, " {name}={:e}", *value as f32))
    }
}

#[derive(Clone, Debug)]
pub struct FlatTransistor {
    pub device: Device,
    /// Drain, gate, source and bulk.
    pub nodes: [usize; 4],
    /// How many stand in parallel.
    pub count: f64,
    pub location: Location,
}

#[derive(Clone, Debug)]
pub struct FlatCell {
    pub name: String,
    pub location: Location,
    /// The ports come first.
    pub nodes: Vec<String>,
    /// For each port the letter of `*.PININFO`: I, O, B, P or G.
    pub ports: Vec<Option<char>>,
    pub transistors: Vec<FlatTransistor>,
    pub resistors: Vec<Passive>,
    pub capacitors: Vec<Passive>,
    pub diodes: usize,
    pub ignored_parameters: BTreeSet<String>,
}

pub(super) fn flatten(library: &Library, top: &Subcircuit) -> Result<FlatCell> {
    let cell = FlatCell {
        name: top.name.clone(),
        location: top.location.clone(),
        nodes: Vec::new(),
        ports: top.ports.iter().map(|port| top.pin_info.get(&port.to_lowercase()).copied()).collect(),
        transistors: Vec::new(),
        resistors: Vec::new(),
        capacitors: Vec::new(),
        diodes: 0,
        ignored_parameters: BTreeSet::new(),
    };
    let mut flattener = Flattener { library, cell, nodes: BTreeMap::new(), elements: 0 };
    for (index, port) in top.ports.iter().enumerate() {
        if flattener.named_node(port.clone()) != index {
            return Err(Diagnostic::new(format!("port `{port}` is listed twice")).at(&top.location));
        }
    }
    let global = Parameters::new(&library.parameters, BTreeMap::new(), None);
    let parameters = Parameters::new(&top.parameters, BTreeMap::new(), Some(&global));
    flattener.expand(top, &Scope { path: String::new(), ports: BTreeMap::new(), parameters, count: 1.0, depth: 0 })?;
    Ok(flattener.cell)
}

/// One instance of a subcircuit.
struct Scope<'a> {
    path: String,
    ports: BTreeMap<String, usize>,
    parameters: Parameters<'a>,
    count: f64,
    depth: usize,
}

struct Flattener<'a> {
    library: &'a Library,
    cell: FlatCell,
    nodes: BTreeMap<String, usize>,
    elements: usize,
}

impl Flattener<'_> {
    fn named_node(&mut self, name: String) -> usize {
        *self.nodes.entry(name.to_lowercase()).or_insert_with(|| {
            self.cell.nodes.push(name);
            self.cell.nodes.len() - 1
        })
    }

    fn node(&mut self, name: &str, scope: &Scope) -> usize {
        let key = name.to_lowercase();
        // As in ngspice, a port does not hide a node that is declared global.
        let is_declared = key == "0" || self.library.global_nodes.contains(&key);
        let path = if is_declared || key == "gnd" || key.ends_with('!') { "" } else { &scope.path };
        let port = scope.ports.get(&key).copied().filter(|_| !is_declared);
        port.unwrap_or_else(|| self.named_node(format!("{path}{name}")))
    }

    fn expand(&mut self, subcircuit: &Subcircuit, scope: &Scope) -> Result<()> {
        for element in &subcircuit.elements {
            self.elements += 1;
            if scope.depth > MAX_DEPTH || self.elements > MAX_ELEMENTS {
                return Err(element.error(format!("`{}` contains itself or is too large for a cell", self.cell.name)));
            }
            let letter = element.words.first().and_then(|name| name.chars().next());
            match letter.map(|letter| letter.to_ascii_uppercase()) {
                Some('M') => self.transistor('M', element, scope)?,
                Some('X') => self.instance(element, scope)?,
                Some(letter @ ('R' | 'C')) => self.passive(letter, element, scope)?,
                Some('D') => self.cell.diodes += 1,
                _ => {
                    return Err(element
                        .error("this statement is not supported in a cell")
                        .with_remedy("a cell may hold M, X, R, C and D elements and `.param`"));
                }
            }
        }
        Ok(())
    }

    /// The parameters of a transistor, a resistor or a capacitor, and how many of it there are.
    fn values(&mut self, element: &Statement, scope: &Scope) -> Result<(BTreeMap<String, f64>, f64)> {
        let (layout, others): (Vec<_>, Vec<_>) =
            element.assignments.iter().partition(|it| LAYOUT_PARAMETERS.contains(&it.name.as_str()));
        self.cell.ignored_parameters.extend(layout.into_iter().map(|it| it.name.clone()));
        let mut values = evaluated(element, others, scope)?;
        // Schematic editors write the same number as `m` and as `mult`.
        let mult = values.remove("mult");
        let count = multiplied(element, scope, values.remove("m").or(mult))?;
        Ok((values, count))
    }

    fn transistor(&mut self, letter: char, element: &Statement, scope: &Scope) -> Result<()> {
        let [_, drain, gate, source, bulk, model] = element.words.as_slice() else {
            return Err(element.error("a transistor needs drain, gate, source, bulk and a model"));
        };
        check_plain(element, model)?;
        let (parameters, count) = self.values(element, scope)?;
        for (name, &value) in &parameters {
            // The unit of a size depends on the scale, which the transistor models may set.
            let (least, most) = match name.as_str() {
                "w" | "l" | "nf" => (1e-12, 1e9),
                "ad" | "as" | "pd" | "ps" | "nrd" | "nrs" => (0.0, 1e18),
                _ => (-1e30, 1e30),
            };
            if !(least..=most).contains(&value) {
                return Err(element.error(format!("`{name}` is {value:e}, but must be from {least:e} to {most:e}")));
            }
        }
        let nodes = [drain, gate, source, bulk].map(|name| self.node(name, scope));
        let device = Device { letter, model: model.to_lowercase(), parameters };
        self.cell.transistors.push(FlatTransistor { device, nodes, count, location: element.location.clone() });
        Ok(())
    }

    fn instance(&mut self, element: &Statement, scope: &Scope) -> Result<()> {
        let [name, nodes @ .., target] = element.words.as_slice() else {
            return Err(element.error("an instance needs the name of a subcircuit"));
        };
        let key = target.to_lowercase();
        let Some(inner) = self.library.subcircuits.get(&key).filter(|inner| !inner.wraps_device) else {
            return match nodes.len() {
                4 => self.transistor('X', element, scope),
                2 if key.contains("dio") => {
                    self.cell.diodes += 1;
                    Ok(())
                }
                _ => Err(element
                    .error(format!("`{target}` is neither a known subcircuit nor a transistor with four terminals"))
                    .with_remedy("add the file that defines it")),
            };
        };
        if nodes.len() != inner.ports.len() {
            return Err(element.error(format!("`{target}` has {} ports, not {}", inner.ports.len(), nodes.len())));
        }
        let mut values = evaluated(element, &element.assignments, scope)?;
        // A subcircuit that declares `m` applies it itself.
        let declares_m = inner.parameters.iter().any(|it| it.name == "m");
        let count = multiplied(element, scope, if declares_m { None } else { values.remove("m") })?;
        let ports = inner.ports.iter().zip(nodes).map(|(port, node)| (port.to_lowercase(), self.node(node, scope)));
        let inner_scope = Scope {
            path: format!("{}{name}/", scope.path),
            ports: ports.collect(),
            parameters: Parameters::new(&inner.parameters, values, Some(&scope.parameters)),
            count,
            depth: scope.depth + 1,
        };
        self.expand(inner, &inner_scope)
    }

    fn passive(&mut self, letter: char, element: &Statement, scope: &Scope) -> Result<()> {
        let [_, first, second, rest @ ..] = element.words.as_slice() else {
            return Err(element.error("this element needs two nodes and a value"));
        };
        let (mut values, count) = self.values(element, scope)?;
        let (keys, most, unit): (&[&str], _, _) = match letter {
            'R' => (&["r", "resistance"], MAX_OHMS, "ohms"),
            _ => (&["c", "cap", "capacitance"], MAX_FARADS, "farads"),
        };
        let value = keys.iter().find_map(|&key| values.remove(key)).or(unnamed_value(element, rest, scope)?);
        let value = value
            .ok_or_else(|| element.error("this element has no value").with_remedy(format!("write it in {unit}")))?;
        let value = value * values.remove("scale").unwrap_or(1.0);
        if !(0.0..=most).contains(&value) {
            return Err(element.error(format!("the value is {value:e} {unit}, but must be from 0 to {most:e}")));
        }
        self.cell.ignored_parameters.extend(values.into_keys());
        let nodes = [first, second].map(|name| self.node(name, scope));
        match letter {
            'R' => self.cell.resistors.push(Passive { nodes, value: (value * 1e-3 / count).max(SHORT) }),
            _ => self.cell.capacitors.push(Passive { nodes, value: value * 1e15 * count }),
        }
        Ok(())
    }
}

/// Whether the name of a model or a parameter is safe in a deck.
pub fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_.".contains(c))
}

fn check_plain(element: &Statement, name: &str) -> Result<()> {
    if !is_plain_name(name) {
        return Err(element.error(format!("the name `{name}` may hold only letters, digits, `_` and `.`")));
    }
    Ok(())
}

fn evaluated<'a>(
    element: &Statement,
    chosen: impl IntoIterator<Item = &'a Assignment>,
    scope: &Scope,
) -> Result<BTreeMap<String, f64>> {
    let is_call = element.words[0].starts_with(['x', 'X']);
    let entry = |assignment: &Assignment| {
        check_plain(element, &assignment.name)?;
        let value = if is_call {
            scope.parameters.argument(&element.assignments, assignment)
        } else {
            scope.parameters.evaluate(&assignment.value)
        };
        Ok((assignment.name.clone(), value.map_err(|cause| element.error(cause))?))
    };
    chosen.into_iter().map(entry).collect()
}

fn multiplied(element: &Statement, scope: &Scope, factor: Option<f64>) -> Result<f64> {
    let count = scope.count * factor.unwrap_or(1.0);
    if !(1e-6..=1e6).contains(&count) {
        return Err(element.error(format!("the multiplicity is {count:e}, but must be from 1e-6 to 1e6")));
    }
    Ok(count)
}

/// The value among the words after a passive's nodes. Other names there are its model and its substrate.
fn unnamed_value(element: &Statement, words: &[String], scope: &Scope) -> Result<Option<f64>> {
    let mut found = None;
    for word in words.iter().map(|word| word.to_lowercase()) {
        let is_name = word.starts_with(char::is_alphabetic) && !word.contains(['+', '-', '*', '/', '^', '(']);
        let value = match word.as_str() {
            "short" => 0.0,
            name if is_name && !scope.parameters.defines(name) => continue,
            formula => scope.parameters.evaluate(formula).map_err(|cause| element.error(cause))?,
        };
        if found.replace(value).is_some() {
            return Err(element
                .error("this element has more than one value")
                .with_remedy("write a decimal point, and a formula in braces"));
        }
    }
    Ok(found)
}
