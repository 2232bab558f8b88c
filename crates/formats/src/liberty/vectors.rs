//! Buses, bundles and register banks: names that stand for several bits.

use involute_base::diagnostic::Result;
use involute_base::logic::Expr;
use rustc_hash::FxHashMap;

use super::Function;
use super::context::undefined;
use super::syntax::{Attribute, Group};
use crate::function;

/// The most bits of a bus or bank. Each bit becomes a pin or a register, so this bounds a cell's memory.
const MAX_WIDTH: usize = 1 << 12;

/// The members of each vector of a cell, by its name.
pub(super) struct Vectors(FxHashMap<String, Vec<String>>);

/// One bit of a vector. In its attributes, the name of another vector of the same width means that vector's bit at the
/// same position.
#[derive(Clone, Copy)]
pub(super) struct Bit<'a> {
    vectors: &'a Vectors,
    position: usize,
    width: usize,
}

impl Vectors {
    pub(super) fn of(cell: &Group, library: &Group) -> Result<Self> {
        let mut vectors = FxHashMap::default();
        for group in &cell.groups {
            match group.kind.as_str() {
                "bus" => {
                    let (first, last) = bus_range(group, cell, library)?;
                    for name in &group.names {
                        let bits = indexed(name, first, last).ok_or_else(|| group.error("this bus is too wide"))?;
                        vectors.insert(name.clone(), bits);
                    }
                }
                "bundle" => {
                    let members =
                        group.attribute("members").ok_or_else(|| group.error("this bundle has no `members`"))?;
                    vectors.insert(group.name().to_owned(), members.words().map(str::to_owned).collect());
                }
                "ff_bank" | "latch_bank" => {
                    let width = bank_width(group)? as i64;
                    for name in &group.names[..2] {
                        vectors.extend(indexed(name, 0, width - 1).map(|bits| (name.clone(), bits)));
                    }
                }
                _ => {}
            }
        }
        Ok(Self(vectors))
    }

    /// The bits that a name such as `A`, `D`, `D[2]` or `D[3:0]` stands for.
    pub(super) fn bits(&self, name: &str) -> Vec<String> {
        let name = name.replace('<', "[").replace('>', "]");
        let range = || {
            let (stem, range) = name.strip_suffix(']')?.rsplit_once('[')?;
            let (first, last) = range.split_once(':')?;
            indexed(stem, first.parse().ok()?, last.parse().ok()?)
        };
        self.0.get(&name).cloned().or_else(range).unwrap_or_else(|| vec![name])
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.0.keys()
    }

    pub(super) fn bit(&self, position: usize, width: usize) -> Bit<'_> {
        Bit { vectors: self, position, width }
    }
}

impl Bit<'_> {
    /// This bit's counterpart if `name` is as wide as its vector, else all bits of `name`.
    pub(super) fn select(self, name: &str) -> Vec<String> {
        let mut bits = self.vectors.bits(name);
        if bits.len() == self.width { vec![bits.swap_remove(self.position)] } else { bits }
    }

    /// The pins that a group's `related_pin` and `related_bus_pins` name.
    pub(super) fn related_pins(self, group: &Group) -> Vec<String> {
        let names = |attribute| group.attribute(attribute).into_iter().flat_map(Attribute::words);
        let one_to_one = names("related_pin").flat_map(|name| self.select(name));
        one_to_one.chain(names("related_bus_pins").flat_map(|name| self.vectors.bits(name))).collect()
    }

    /// An attribute's expression for this bit. An empty one counts as absent.
    pub(super) fn function(self, attribute: Option<&Attribute>) -> Result<Option<Function>> {
        let Some(attribute) = attribute.filter(|attribute| !attribute.text().is_empty()) else { return Ok(None) };
        let whole = function::parse(attribute.text()).map_err(|cause| attribute.error(cause))?;
        let own = whole.replaced(|name| {
            let selected = <[String; 1]>::try_from(self.select(name));
            Expr::Var(selected.map_or_else(|_| name.clone(), |[bit]| bit))
        });
        Ok(Some(own))
    }
}

pub(super) fn bank_width(bank: &Group) -> Result<usize> {
    let width = bank.names.get(2).and_then(|width| width.parse().ok()).filter(|width| (1..=MAX_WIDTH).contains(width));
    width.ok_or_else(|| bank.error(format!("a bank needs two variables and a width from 1 to {MAX_WIDTH}")))
}

fn bus_range(bus: &Group, cell: &Group, library: &Group) -> Result<(i64, i64)> {
    let name = bus.text("bus_type").ok_or_else(|| bus.error("this bus has no `bus_type`"))?;
    let definition = cell.groups("type").chain(library.groups("type")).find(|group| group.name() == name);
    let definition = definition.ok_or_else(|| undefined(bus, "bus type", name))?;
    let [width, from, to] =
        ["bit_width", "bit_from", "bit_to"].map(|name| definition.attribute(name).map(Attribute::integer).transpose());
    let span = width?.unwrap_or(1) - 1;
    if span < 0 {
        return Err(definition.error(format!("the bus type `{name}` has no bits")));
    }
    let step = if definition.is_true("downto")? { -span } else { span };
    // An end that is left out is 0 if that gives the width, and else follows from the width.
    Ok(match (from?, to?) {
        (Some(first), Some(last)) => (first, last),
        (Some(first), None) => (first, if first == span { 0 } else { first + step }),
        (None, Some(last)) => (
            if last == span {
                0
            } else if last == 0 {
                span
            } else {
                last - step
            },
            last,
        ),
        (None, None) => ((-step).max(0), step.max(0)),
    })
}

/// The names `stem[first]` to `stem[last]`, or `None` if there are more than [`MAX_WIDTH`].
fn indexed(stem: &str, first: i64, last: i64) -> Option<Vec<String>> {
    let span = first.abs_diff(last);
    let step = if last < first { -1 } else { 1 };
    (span < MAX_WIDTH as u64).then(|| (0..=span as i64).map(|bit| format!("{stem}[{}]", first + step * bit)).collect())
}
