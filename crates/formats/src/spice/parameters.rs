//! The values of parameters, each worked out when it is first needed.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::expression::{self, Outcome};
use super::statements::Assignment;

/// The parameters of a file, of an instance of a subcircuit, or of the line that calls one.
pub(super) struct Parameters<'a> {
    definitions: &'a [Assignment],
    /// Those that the instance sets, and those evaluated so far.
    values: RefCell<BTreeMap<String, f64>>,
    outer: Option<&'a Parameters<'a>>,
}

impl<'a> Parameters<'a> {
    pub(super) fn new(definitions: &'a [Assignment], given: BTreeMap<String, f64>, outer: Option<&'a Self>) -> Self {
        Self { definitions, values: RefCell::new(given), outer }
    }

    pub(super) fn defines(&self, name: &str) -> bool {
        self.values.borrow().contains_key(name)
            || self.definitions.iter().any(|definition| definition.name == name)
            || self.outer.is_some_and(|outer| outer.defines(name))
    }

    pub(super) fn evaluate(&self, text: &str) -> Outcome {
        expression::evaluate(text, 0, &|name, depth| self.value(name, depth))
    }

    /// A value on an `X` line. It may use the others there, as in `w=1 ad='w*0.29'`.
    pub(super) fn argument(&self, line: &[Assignment], Assignment { name, value }: &Assignment) -> Outcome {
        let on_line = Parameters::new(line, BTreeMap::new(), Some(self)).value(name, 0)?;
        match self.evaluate(value) {
            Ok(outside) if (outside - on_line).abs() > 1e-9 * on_line.abs() => Err(format!(
                "`{name}={value}` is {on_line:e} by the parameters on this line, but {outside:e} by those around it; \
                 rename one of them"
            )),
            _ => Ok(on_line),
        }
    }

    fn value(&self, name: &str, depth: usize) -> Outcome {
        if let Some(&value) = self.values.borrow().get(name) {
            return Ok(value);
        }
        // In `w={w}`, the second is the one from outside.
        let lookup = |other: &str, depth| self.outer.filter(|_| other == name).unwrap_or(self).value(other, depth);
        let value = match (self.definitions.iter().rfind(|definition| definition.name == name), self.outer) {
            (Some(definition), _) => expression::evaluate(&definition.value, depth, &lookup)?,
            (None, Some(outer)) => outer.value(name, depth)?,
            (None, None) => return Err(format!("the parameter `{name}` is not defined")),
        };
        self.values.borrow_mut().insert(name.to_owned(), value);
        Ok(value)
    }
}
