//! SPEF parasitics (IEEE 1481), with the name map applied and all values in internal units.

mod header;
mod nets;
mod reduced;
mod words;

use std::path::Path;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;

use super::corner::Corner;
use super::source::Source;
use super::verilog::symbols::{Symbol, Symbols};
use super::verilog::syntax::Direction;

#[derive(Debug)]
pub struct Spef {
    pub path: Arc<Path>,
    pub header: Header,
    /// Names as written, escapes included.
    pub symbols: Symbols,
    /// The signal nets. Power and ground nets are left out.
    pub nets: Vec<Net>,
    /// Each capacitor between two nets once, however often the file lists it. Those to a supply, or to a net that the
    /// file does not describe, are part of [`Net::capacitance`].
    pub couplings: Vec<Coupling<u32>>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug)]
pub struct Header {
    pub design: String,
    program: String,
    pub divider: char,
    pub delimiter: char,
    pub bus: [char; 2],
    /// What `PIN_CAP` in the design flow says, if it is there.
    includes_pin_capacitance: Option<bool>,
}

/// One net as the file has it: its nodes need not be connected, and its resistors may be zero or lead nowhere.
#[derive(Debug)]
pub struct Net {
    pub name: Symbol,
    pub line: u32,
    pub pins: Vec<Pin>,
    /// Each node's capacitance to ground. There is at least one node.
    pub capacitance: Vec<f64>,
    pub branches: Vec<Branch>,
    pub includes_pin_capacitance: bool,
    is_reduced: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Pin {
    /// None for a port of the design.
    pub instance: Option<Symbol>,
    pub name: Symbol,
    pub direction: Direction,
    /// The capacitance that `*L` states, or 0.
    pub load: f64,
    pub node: u32,
}

/// A resistance in series with an inductance, between two nodes of a net.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Branch {
    pub nodes: [u32; 2],
    pub resistance: f64,
    pub inductance: f64,
}

/// A capacitor between two nets, with each end as (net, node).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coupling<N> {
    pub ends: [(N, u32); 2],
    pub capacitance: f64,
}

impl Spef {
    pub fn read(path: &Path, corner: Corner) -> Result<Self> {
        Self::parse(&Source::read(path)?, corner)
    }

    pub fn parse(source: &Source, corner: Corner) -> Result<Self> {
        let mut words = words::Words::new(source, corner)?;
        let preamble = header::read(&mut words)?;
        nets::read(words, preamble)
    }

    /// Such as `u1:A`, or `clk` for a port.
    pub fn pin_name(&self, pin: &Pin) -> String {
        match pin.instance {
            Some(instance) => {
                format!("{}{}{}", &self.symbols[instance], self.header.delimiter, &self.symbols[pin.name])
            }
            None => self.symbols[pin.name].to_owned(),
        }
    }
}

impl Net {
    /// The first output pin or input port; failing that, the first bidirectional one.
    pub fn driver(&self) -> Option<&Pin> {
        let drives =
            |pin: &&Pin| pin.direction == if pin.instance.is_some() { Direction::Output } else { Direction::Input };
        self.pins.iter().find(drives).or_else(|| self.pins.iter().find(|pin| pin.direction == Direction::Inout))
    }
}

impl Branch {
    pub fn resistor(a: u32, b: u32, resistance: f64) -> Self {
        Self { nodes: [a, b], resistance, inductance: 0.0 }
    }
}

/// The rows that `inspect` prints for a file.
pub fn summary(source: &Source) -> Result<Vec<(&'static str, String)>> {
    let spef = Spef::parse(source, Corner::Typ)?;
    let count = |each: fn(&Net) -> usize| spef.nets.iter().map(each).sum::<usize>().to_string();
    let ground = spef.nets.iter().flat_map(|net| &net.capacitance).fold(0.0, |sum, value| sum + value);
    let coupling = spef.couplings.iter().fold(0.0, |sum, coupling| sum + coupling.capacitance);
    let mut rows = vec![
        ("design", spef.header.design.clone()),
        ("written by", spef.header.program.clone()),
        ("nets", count(|_| 1)),
        ("reduced nets", count(|net| net.is_reduced.into())),
        ("pins", count(|net| net.pins.len())),
        ("nodes", count(|net| net.capacitance.len())),
        ("resistors", count(|net| net.branches.iter().filter(|branch| branch.inductance == 0.0).count())),
        ("inductors", count(|net| net.branches.iter().filter(|branch| branch.inductance > 0.0).count())),
        ("coupling capacitors", spef.couplings.len().to_string()),
        ("ground capacitance", Dimension::Capacitance.format(ground)),
        ("coupling capacitance", Dimension::Capacitance.format(coupling)),
    ];
    rows.retain(|(label, value)| !value.is_empty() && (value != "0" || *label == "nets"));
    rows.extend(spef.warnings.iter().map(|warning| ("note", warning.cause().to_owned())));
    Ok(rows)
}
