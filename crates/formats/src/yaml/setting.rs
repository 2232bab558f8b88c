//! `KEY=VALUE`: one value of a document replaced from the command line.

use std::fmt;

use super::tree::{Node, Value};
use crate::scanner::MAX_NESTING;

/// The key is a dotted path, with numbers for places in a list. The value is YAML; none removes the key.
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub key: String,
    pub value: String,
}

impl std::str::FromStr for Setting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, value) =
            text.split_once('=').filter(|(key, _)| !key.is_empty()).ok_or("write KEY=VALUE, such as loads.y=5fF")?;
        Ok(Self { key: key.trim().to_owned(), value: value.trim().to_owned() })
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.key, self.value)
    }
}

impl Setting {
    /// The key's first part.
    pub fn section(&self) -> &str {
        self.key.split('.').next().unwrap_or_default()
    }

    /// Applies the setting. The new nodes have line 0, which marks a value from the command line.
    pub fn apply(&self, document: &mut Node) -> Result<(), String> {
        let complaint = |cause: &dyn fmt::Display| format!("cannot set `{self}`: {cause}");
        if self.key.split('.').count() > MAX_NESTING {
            return Err(format!("cannot set a key of more than {MAX_NESTING} parts"));
        }
        let mut value = Node::parse(&self.value).map_err(|error| complaint(&error))?;
        forget_lines(&mut value);
        replace(document, &self.key, value).map_err(|cause| complaint(&cause))
    }
}

fn forget_lines(node: &mut Node) {
    node.line = 0;
    match &mut node.value {
        Value::List(items) => items.iter_mut().for_each(forget_lines),
        Value::Map(entries) => entries.iter_mut().flat_map(|(key, value)| [key, value]).for_each(forget_lines),
        _ => {}
    }
}

fn replace(node: &mut Node, path: &str, value: Node) -> Result<(), String> {
    let (first, rest) = path.split_once('.').unwrap_or((path, ""));
    if node.value == Value::Null {
        node.value = Value::Map(Vec::new());
    }
    let (child, rest) = match &mut node.value {
        Value::List(items) => {
            let count = items.len();
            (
                first
                    .parse()
                    .ok()
                    .and_then(|index: usize| items.get_mut(index))
                    .ok_or(format!("`{first}` is no place in a list of {count}"))?,
                rest,
            )
        }
        Value::Map(entries) => {
            // A net's name may contain dots, so the longest existing key that matches is taken.
            let after = |key: &Node| {
                path.strip_prefix(key.text()?).and_then(|rest| rest.strip_prefix('.').or(rest.is_empty().then_some("")))
            };
            let known = entries
                .iter()
                .enumerate()
                .filter_map(|(index, (key, _))| Some((index, after(key)?)))
                .min_by_key(|found| found.1.len());
            let (index, rest) = known.unwrap_or_else(|| {
                let node = |value| Node { line: 0, value };
                entries.push((node(Value::Scalar(first.to_owned())), node(Value::Map(Vec::new()))));
                (entries.len() - 1, rest)
            });
            if rest.is_empty() && value.value == Value::Null {
                entries.remove(index);
                return Ok(());
            }
            (&mut entries[index].1, rest)
        }
        _ => return Err(format!("what stands there has no `{first}`")),
    };
    if rest.is_empty() {
        *child = value;
        return Ok(());
    }
    replace(child, rest, value)
}
