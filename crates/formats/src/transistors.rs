//! Transistor-level data in model files. docs/characterization.md explains each key.

use std::fmt;

use involute_base::diagnostic::Diagnostic;
use involute_base::units::Dimension;
use serde::{Deserialize, Serialize};

use super::verilog::syntax::Direction;
use super::yaml::{Row, Time};

/// The node of all ground pins of a [`Circuit`].
pub const GROUND: usize = 0;
/// The node of all supply pins.
pub const SUPPLY: usize = 1;
const RAIL_NAMES: [&str; 2] = ["<ground>", "<supply>"];
/// A larger factor, resistance in kΩ or delay in ps is a mistake.
const MAX_PARASITIC: f64 = 1e6;

/// The conditions under which the tables were measured, apart from the supply.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Process {
    pub temperature_celsius: f64,
}

/// The bulk of an N transistor is on ground, that of a P transistor on the supply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub enum Polarity {
    N,
    P,
}

impl Polarity {
    pub fn rail(self) -> usize {
        match self {
            Self::N => GROUND,
            Self::P => SUPPLY,
        }
    }
}

/// Current and charges of one transistor over its terminal voltages. Those of a P transistor have their sign turned.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Measurements {
    pub device: String,
    /// The model and parameters that were measured.
    pub spice: String,
    pub polarity: Polarity,
    pub current_axes: Grid,
    pub charge_axes: Grid,
    pub conductance_unit_ms: f64,
    pub charge_unit_fc: f64,
    pub forward: Sweeps,
    /// With source and drain exchanged, if they differ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reverse: Option<Sweeps>,
    /// Present if transistors with other source and drain diffusions share this table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub junction: Option<Junction>,
}

/// The part of a table's drain or source charge that is proportional to the size of the diffusion.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Junction {
    /// In twentieths of the supply.
    pub reverse_bias: Row,
    pub area_charge_fc: Row,
    pub perimeter_charge_fc: Row,
}

/// Voltages in twentieths of the supply.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Grid {
    pub source_bulk: Row,
    pub drain_source: Row,
    pub gate_source: Row,
}

impl Grid {
    /// Source-bulk, drain-source and gate-source voltage of each point, the last changing fastest.
    pub fn points(&self) -> impl Iterator<Item = [f64; 3]> {
        let rows =
            self.source_bulk.0.iter().flat_map(|&source| self.drain_source.0.iter().map(move |&it| (source, it)));
        rows.flat_map(|(source, across)| self.gate_source.0.iter().map(move |&gate| [source, across, gate]))
    }
}

/// Rows along `gate_source`: one for each `drain_source` within each `source_bulk`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Sweeps {
    /// The natural logarithm of the conductance unit over (channel current / drain-source voltage).
    pub log_resistance: Vec<Row>,
    pub drain_charge: Vec<Row>,
    pub source_charge: Vec<Row>,
    pub gate_charge: Vec<Row>,
}

/// The transistors of one cell.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(try_from = "CircuitText", into = "CircuitText")]
pub struct Circuit {
    /// Names, starting with [`GROUND`] and [`SUPPLY`].
    pub nodes: Vec<String>,
    /// In the subcircuit's order, with the power pins.
    pub ports: Vec<Port>,
    pub transistors: Vec<Transistor>,
    pub resistors: Vec<Passive>,
    pub capacitors: Vec<Passive>,
    pub fit: Option<Fit>,
    /// Why the cell failed its check against ngspice, if it did.
    pub failed: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub name: String,
    pub direction: Direction,
    pub node: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Transistor {
    /// The name of its [`Measurements`].
    pub device: String,
    pub polarity: Polarity,
    pub gate: usize,
    /// Drain and source.
    pub channel: [usize; 2],
    /// Fingers in parallel.
    pub count: f64,
    pub parasitics: Parasitics,
}

/// What the layout adds to a transistor's table. Pairs are for drain and source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parasitics {
    /// The diffusion area of one finger, as a multiple of the area that the table was measured with.
    pub area: [f64; 2],
    /// The diffusion perimeter, likewise.
    pub perimeter: [f64; 2],
    /// The series resistance of all fingers together, in kΩ.
    pub resistance: [f64; 2],
    /// The Elmore delay from the gate's node to the gate itself, in ps. It is negative for a gate that leads its node.
    pub gate_delay: f64,
}

impl Default for Parasitics {
    fn default() -> Self {
        Self { area: [1.0; 2], perimeter: [1.0; 2], resistance: [0.0; 2], gate_delay: 0.0 }
    }
}

impl Parasitics {
    /// The same with drain and source exchanged.
    pub fn reversed(self) -> Self {
        let [area, perimeter, resistance] = [self.area, self.perimeter, self.resistance].map(|[a, b]| [b, a]);
        Self { area, perimeter, resistance, ..self }
    }

    fn parse(words: &[&str]) -> Result<Self, String> {
        let mut parasitics = Self::default();
        for (index, word) in words.iter().enumerate() {
            let wrong = || format!("`{word}` is none of `area=D/S`, `perimeter=D/S`, `r=D/S` and `delay=TIME`");
            let (key, value) = word.split_once('=').ok_or_else(wrong)?;
            if words[..index].iter().any(|earlier| earlier.split('=').next() == Some(key)) {
                return Err(format!("`{key}` is given twice"));
            }
            let pair = |parse: &dyn Fn(&str) -> Result<f64, String>| {
                let (drain, source) = value.split_once('/').ok_or_else(wrong)?;
                let both = [parse(drain)?, parse(source)?];
                let plausible = both.iter().all(|it| (0.0..MAX_PARASITIC).contains(it));
                plausible.then_some(both).ok_or_else(|| format!("`{word}` is out of range"))
            };
            let factor = |text: &str| text.parse().map_err(|_| wrong());
            match key {
                "area" => parasitics.area = pair(&factor)?,
                "perimeter" => parasitics.perimeter = pair(&factor)?,
                "r" => parasitics.resistance = pair(&|text| Dimension::Resistance.parse(text))?,
                "delay" => {
                    let delay = Some(Dimension::Time.parse(value)?).filter(|it| it.abs() < MAX_PARASITIC);
                    parasitics.gate_delay = delay.ok_or_else(|| format!("`{word}` is out of range"))?;
                }
                _ => return Err(wrong()),
            }
        }
        Ok(parasitics)
    }
}

impl fmt::Display for Parasitics {
    /// The words that follow a transistor's count, each after a blank. Defaults are left out.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (key, [drain, source]) in [("area", self.area), ("perimeter", self.perimeter)] {
            if [drain, source] != [1.0; 2] {
                write!(f, " {key}={}/{}", drain as f32, source as f32)?;
            }
        }
        if self.resistance != [0.0; 2] {
            let [drain, source] = self.resistance.map(|it| Dimension::Resistance.to_si(it) as f32);
            write!(f, " r={drain}ohm/{source}ohm")?;
        }
        if self.gate_delay != 0.0 {
            write!(f, " delay={}ps", self.gate_delay as f32)?;
        }
        Ok(())
    }
}

/// A resistor or a capacitor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Passive {
    pub nodes: [usize; 2],
    pub value: f64,
}

/// How the device engine compares with ngspice on this cell alone.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Fit {
    /// Output edges that both have.
    pub edges: usize,
    /// Output edges that only one has.
    pub unmatched_edges: usize,
    pub mean_delay_error: Time,
    pub worst_delay_error: Time,
    pub energy_error_percent: f64,
}

impl Fit {
    /// Ten times what a sound cell shows.
    const MAX_ENERGY_ERROR_PERCENT: f64 = 10.0;

    /// Why a cell with this fit cannot be trusted, whatever its process.
    pub fn fault(&self) -> Option<String> {
        // A few are pulses that end near the threshold.
        if self.unmatched_edges > self.edges {
            Some(format!("{} of its output edges differ from ngspice's", self.unmatched_edges))
        } else if self.energy_error_percent.abs() <= Self::MAX_ENERGY_ERROR_PERCENT {
            None
        } else {
            Some(format!("its energy is more than {} % off ngspice's", Self::MAX_ENERGY_ERROR_PERCENT))
        }
    }
}

impl Default for Circuit {
    fn default() -> Self {
        let nodes = RAIL_NAMES.map(String::from).into();
        Self {
            nodes,
            ports: vec![],
            transistors: vec![],
            resistors: vec![],
            capacitors: vec![],
            fit: None,
            failed: None,
        }
    }
}

impl Circuit {
    /// The node of this name, added if it is new.
    pub fn add_node(&mut self, name: &str) -> usize {
        self.nodes.iter().position(|node| node == name).unwrap_or_else(|| {
            self.nodes.push(name.to_owned());
            self.nodes.len() - 1
        })
    }

    /// A warning if the cell cannot be trusted. Files of version 1 have the figures of its check, but no verdict.
    pub fn warning(&self, cell: &str) -> Option<Diagnostic> {
        let fault = self.failed.clone().or_else(|| self.fit.as_ref()?.fault())?;
        Some(Diagnostic::new(format!("`{cell}` failed its check when it was characterised: {fault}")))
    }

    pub fn port(&self, name: &str) -> Option<&Port> {
        self.ports.iter().find(|port| port.name == name)
    }

    pub fn ports_with(&self, direction: Direction) -> impl Iterator<Item = &Port> {
        self.ports.iter().filter(move |port| port.direction == direction)
    }

    fn add_port(&mut self, text: &str) -> Result<(), String> {
        let (name, role) = text.rsplit_once(':').filter(|(name, _)| self.port(name).is_none()).unwrap_or_default();
        let &(_, direction, rail) = ROLES.iter().find(|entry| entry.0 == role).ok_or_else(|| {
            format!("`{text}` is not a new port with its role: NAME:input, output, inout, ground or supply")
        })?;
        let node = rail.unwrap_or_else(|| self.add_node(name));
        self.ports.push(Port { name: name.into(), direction, node });
        Ok(())
    }

    fn add_element(&mut self, text: &str) -> Result<(), String> {
        let plausible = |value: &f64| *value > 0.0 && *value < 1e15;
        let wrong = || format!("`{text}` is none of `N|P DRAIN GATE SOURCE DEVICE COUNT` and `R|C NODE NODE VALUE`");
        match *text.split_whitespace().collect::<Vec<_>>() {
            [letter @ ("N" | "P"), drain, gate, source, device, count, ref more @ ..] => {
                let [drain, gate, source] = [drain, gate, source].map(|name| self.add_node(name));
                let polarity = if letter == "N" { Polarity::N } else { Polarity::P };
                let count = count.parse().ok().filter(plausible).ok_or_else(wrong)?;
                let (channel, parasitics) = ([drain, source], Parasitics::parse(more)?);
                self.transistors.push(Transistor { device: device.into(), polarity, gate, channel, count, parasitics });
            }
            [letter @ ("R" | "C"), first, second, value] => {
                let nodes = [first, second].map(|name| self.add_node(name));
                let (list, dimension) = match letter {
                    "R" => (&mut self.resistors, Dimension::Resistance),
                    _ => (&mut self.capacitors, Dimension::Capacitance),
                };
                list.push(Passive { nodes, value: Some(dimension.parse(value)?).filter(plausible).ok_or_else(wrong)? });
            }
            _ => return Err(wrong()),
        }
        Ok(())
    }
}

const ROLES: [(&str, Direction, Option<usize>); 5] = [
    ("input", Direction::Input, None),
    ("output", Direction::Output, None),
    ("inout", Direction::Inout, None),
    ("ground", Direction::Power, Some(GROUND)),
    ("supply", Direction::Power, Some(SUPPLY)),
];

#[derive(Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct CircuitText {
    ports: String,
    elements: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fit: Option<Fit>,
    /// Why the cell failed its check against ngspice.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    failed: Option<String>,
}

impl TryFrom<CircuitText> for Circuit {
    type Error = String;

    fn try_from(text: CircuitText) -> Result<Self, String> {
        let mut circuit = Self { fit: text.fit, failed: text.failed, ..Self::default() };
        text.ports.split_whitespace().try_for_each(|port| circuit.add_port(port))?;
        text.elements.iter().try_for_each(|element| circuit.add_element(element))?;
        Ok(circuit)
    }
}

impl From<Circuit> for CircuitText {
    fn from(circuit: Circuit) -> Self {
        let name = |node: usize| &circuit.nodes[node];
        let ports = circuit.ports.iter().flat_map(|port| {
            let role = ROLES.iter().find(|role| role.1 == port.direction && role.2.is_none_or(|it| it == port.node));
            role.map(|role| format!("{}:{}", port.name, role.0))
        });
        let transistors = circuit.transistors.iter().map(|transistor| {
            let Transistor { device, polarity, gate, channel, count, parasitics } = transistor;
            let [drain, gate, source] = [channel[0], *gate, channel[1]].map(name);
            format!("{polarity:?} {drain} {gate} {source} {device} {count}{parasitics}")
        });
        let passive = |letter: char, unit: &str, Passive { nodes, value }: &Passive| {
            format!("{letter} {} {} {}{unit}", name(nodes[0]), name(nodes[1]), *value as f32)
        };
        let resistors = circuit.resistors.iter().map(|resistor| passive('R', "kohm", resistor));
        let capacitors = circuit.capacitors.iter().map(|capacitor| passive('C', "fF", capacitor));
        Self {
            ports: ports.collect::<Vec<_>>().join(" "),
            elements: transistors.chain(resistors).chain(capacitors).collect(),
            fit: circuit.fit,
            failed: circuit.failed,
        }
    }
}
