//! A YAML document as a tree whose scalars stay text and know their line.
//!
//! Reading types from this tree keeps names such as `y`, `no` and `010` what they are, lets a sweep replace any value,
//! and compiles to a fraction of what a streaming deserialiser does for each type.

use rustc_hash::{FxHashMap, FxHashSet};
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle};

use super::de::Error;
use crate::scanner::MAX_NESTING;

/// The most nodes and bytes of text that aliases may add to a document.
const MAX_ALIASED: usize = 1_000_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub line: u32,
    pub value: Value,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

impl Node {
    pub fn parse(text: &str) -> Result<Self, Error> {
        let mut reader =
            Reader { events: Box::new(Parser::new_from_str(text)), anchors: FxHashMap::default(), aliased: 0 };
        let document = reader.node(0)?.unwrap_or(Self { line: 1, value: Value::Null });
        match reader.node(0)? {
            Some(second) if second.value != Value::Null => Err(Error::at(second.line, "a second document starts here")),
            _ => Ok(document),
        }
    }

    pub fn text(&self) -> Option<&str> {
        if let Value::Scalar(text) = &self.value { Some(text) } else { None }
    }

    /// The tree's size, in nodes plus bytes of text, and its depth.
    fn extent(&self) -> (usize, usize) {
        let sum = |(size, depth), child: &Self| {
            let (more, below) = child.extent();
            (size + more, usize::max(depth, below + 1))
        };
        match &self.value {
            Value::List(items) => items.iter().fold((1, 0), sum),
            Value::Map(entries) => entries.iter().flat_map(|(key, value)| [key, value]).fold((1, 0), sum),
            _ => (1 + self.text().map_or(0, str::len), 0),
        }
    }
}

struct Reader<'a> {
    events: Box<dyn Iterator<Item = serde_saphyr::granit_parser::ParseResult<'a>> + 'a>,
    anchors: FxHashMap<usize, Node>,
    aliased: usize,
}

impl Reader<'_> {
    /// Reads the next node. None at the end of a list, a map or the text.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Error> {
        while let Some(event) = self.events.next() {
            let (event, span) = event.map_err(|error| Error::at(error.marker().line() as u32, error.info()))?;
            let line = span.start.line() as u32;
            let too_deep = || Error::at(line, format!("this is nested more than {MAX_NESTING} deep"));
            let (value, anchor) = match event {
                _ if depth > MAX_NESTING => return Err(too_deep()),
                Event::SequenceEnd | Event::MappingEnd | Event::StreamEnd => break,
                Event::Scalar(text, .., Some(_)) => {
                    return Err(Error::at(
                        line,
                        format!(
                            "a value that starts with `!` needs quotes around it{}",
                            if text.is_empty() { "" } else { ", as a whole" }
                        ),
                    ));
                }
                Event::Scalar(text, ScalarStyle::Plain, anchor, _) if ["", "~", "null"].contains(&&*text) => {
                    (Value::Null, anchor)
                }
                Event::Scalar(text, _, anchor, _) => (Value::Scalar(text.into_owned()), anchor),
                Event::SequenceStart(_, anchor, _) => (Value::List(self.children(depth)?), anchor),
                Event::MappingStart(_, anchor, _) => (map(self.children(depth)?)?, anchor),
                Event::Alias(anchor) => {
                    let original =
                        self.anchors.get(&anchor).ok_or_else(|| Error::at(line, "this alias refers to itself"))?;
                    if depth + original.extent().1 > MAX_NESTING {
                        return Err(too_deep());
                    }
                    let copy = original.clone();
                    self.count(&copy, line)?;
                    (copy.value, 0)
                }
                _ => continue,
            };
            let node = Node { line, value };
            if anchor != 0 {
                self.count(&node, line)?;
                self.anchors.insert(anchor, node.clone());
            }
            return Ok(Some(node));
        }
        Ok(None)
    }

    fn count(&mut self, copy: &Node, line: u32) -> Result<(), Error> {
        self.aliased += copy.extent().0;
        if self.aliased > MAX_ALIASED {
            Err(Error::at(line, "anchors and aliases repeat too much here"))
        } else {
            Ok(())
        }
    }

    fn children(&mut self, depth: usize) -> Result<Vec<Node>, Error> {
        std::iter::from_fn(|| self.node(depth + 1).transpose()).collect()
    }
}

/// Pairs keys with values. The entries of a map under `<<` are added where the keys are new.
fn map(children: Vec<Node>) -> Result<Value, Error> {
    let (mut entries, mut merged, mut keys) = (Vec::new(), Vec::new(), FxHashSet::default());
    let mut children = children.into_iter();
    while let Some((key, value)) = children.next().zip(children.next()) {
        match (key.text(), value) {
            (Some("<<"), Node { value: Value::Map(others), .. }) => merged.extend(others),
            (Some(text), _) if !keys.insert(text.to_owned()) => {
                return Err(Error::at(key.line, format!("`{text}` is given twice")));
            }
            (_, value) => entries.push((key, value)),
        }
    }
    entries.extend(merged.into_iter().filter(|(key, _)| key.text().is_some_and(|text| keys.insert(text.to_owned()))));
    Ok(Value::Map(entries))
}
