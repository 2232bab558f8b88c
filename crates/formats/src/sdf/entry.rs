//! The entries of an SDF file as plain data. Times are in ps, at the chosen corner. Names keep their escapes.

use std::collections::BTreeMap;

use involute_base::diagnostic::{Diagnostic, Location, list_some};
use involute_base::logic::Expr;

/// The entries that a warning names. It counts the rest, since a file can have one for every instance.
const MAX_EXAMPLES: usize = 3;

pub struct Cell<'a> {
    pub cell_type: String,
    /// The instance, or with `is_wildcard` the scope to search. The empty path is the top module.
    pub path: String,
    /// The entries are for every instance of `cell_type`.
    pub is_wildcard: bool,
    pub line: u32,
    /// Each with its line.
    pub entries: Vec<(u32, Entry<'a>)>,
}

pub enum Entry<'a> {
    /// `IOPATH`, or `DEVICE`, which names no input and may name no output.
    Path {
        input: Option<&'a str>,
        edge: Option<bool>,
        output: Option<&'a str>,
        condition: Condition<&'a str>,
        delays: Delays,
    },
    /// `INTERCONNECT`, or `PORT`, which names no source.
    Wire {
        source: Option<&'a str>,
        sink: &'a str,
        delays: Delays,
    },
    /// `NETDELAY`.
    Net {
        net: &'a str,
        delays: Delays,
    },
    Check(Check<&'a str>),
}

/// When a path delay applies. `P` is a pin.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Condition<P> {
    Always,
    When(Expr<P>),
    /// `CONDELSE`: no other condition between the same pins holds.
    Otherwise,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delay {
    /// It may be negative.
    Absolute(f64),
    /// To be added to the delay that the library or the netlist gives.
    Increment(f64),
}

impl Delay {
    pub fn time(self) -> f64 {
        let (Self::Absolute(time) | Self::Increment(time)) = self;
        time
    }
}

/// An output's change, as a position in [`Delays`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transition {
    Rise,
    Fall,
    LowToZ,
    ZToHigh,
    HighToZ,
    ZToLow,
}

/// The delay of each [`Transition`]. Where the file has an empty slot there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delays(pub [Option<Delay>; 6]);

impl Delays {
    /// From a list of one, two, three, or six and more values, as SDF and Verilog write it.
    pub fn spread(values: &[Option<Delay>]) -> Self {
        Self(match *values {
            [all] => [all; 6],
            [rise, fall] => [rise, fall, rise, rise, fall, fall],
            [rise, fall, off] => [rise, fall, off, rise, off, fall],
            _ => std::array::from_fn(|slot| values.get(slot).copied().flatten()),
        })
    }

    pub fn get(&self, transition: Transition) -> Option<Delay> {
        self.0[transition as usize]
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }

    /// Applies a later entry: absolute delays replace, increments add, and empty slots change nothing.
    pub fn update(&mut self, later: &Self) {
        for (slot, later) in self.0.iter_mut().zip(later.0) {
            *slot = match (*slot, later) {
                (Some(Delay::Absolute(old)), Some(Delay::Increment(more))) => Some(Delay::Absolute(old + more)),
                (Some(Delay::Increment(old)), Some(Delay::Increment(more))) => Some(Delay::Increment(old + more)),
                (old, later) => later.or(old),
            };
        }
    }
}

/// `SETUPHOLD` and `RECREM` are two checks each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CheckKind {
    Setup,
    Hold,
    Recovery,
    Removal,
    /// The edge is the one that starts the pulse.
    Width,
    Period,
}

impl CheckKind {
    /// Whether the check's window lies before the clock edge (setup, recovery) or after it. None for a check on one
    /// pin.
    #[inline]
    pub fn is_before(self) -> Option<bool> {
        match self {
            Self::Setup | Self::Recovery => Some(true),
            Self::Hold | Self::Removal => Some(false),
            Self::Width | Self::Period => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Check<P> {
    pub kind: CheckKind,
    /// The data pin, the asynchronous pin, or the only pin.
    pub constrained: Event<P>,
    /// The clock. Width and period have none.
    pub reference: Option<Event<P>>,
    /// It may be negative if there is a reference.
    pub limit: f64,
}

/// A change of a pin that a check looks at.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Event<P> {
    pub pin: P,
    /// Whether it rises; `None` for either edge.
    pub edge: Option<bool>,
    /// The change counts only while this holds.
    pub condition: Option<Expr<P>>,
}

/// Counts entries by their problem, and keeps the first few examples of each problem.
#[derive(Debug, Default)]
pub struct Tally(BTreeMap<String, (usize, Vec<(Location, String)>)>);

impl Tally {
    pub fn add(&mut self, problem: &str, location: Location, example: impl FnOnce() -> String) {
        let (count, examples) = self.0.entry(problem.to_owned()).or_default();
        *count += 1;
        if examples.len() < MAX_EXAMPLES {
            examples.push((location, example()));
        }
    }

    pub fn total(&self) -> usize {
        self.0.values().map(|(count, _)| count).sum()
    }

    /// One warning for each problem, located at its first example.
    pub fn warnings(&self, prefix: &str) -> impl Iterator<Item = Diagnostic> {
        self.0.iter().map(move |(problem, (count, examples))| {
            let shown = examples.iter().map(|(place, name)| format!("{name} at line {}", place.line).trim().to_owned());
            let more = if *count > examples.len() { ", ..." } else { "" };
            Diagnostic::new(format!("{prefix}{problem}: {count} ({}{more})", list_some(shown))).at(&examples[0].0)
        })
    }
}
