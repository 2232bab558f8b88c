//! Where and when the energy of a run was spent.

use std::fmt::{self, Display, Formatter};

use involute_base::units::Dimension;
use serde::Serialize;

use super::summary::{joules, row, seconds, write_table};

/// Energy by place and time. Each list is in descending order, and leaves out entries without energy.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Breakdown {
    pub(crate) power: Power,
    /// The switching energy, by where it turns into heat.
    pub(crate) driver_j: f64,
    pub(crate) wire_j: f64,
    pub(crate) modules: Vec<Part>,
    pub(crate) cells: Vec<Part>,
    pub(crate) instances: Vec<Part>,
    /// These four have at most a thousand entries.
    pub(crate) pairs: Vec<PairEnergy>,
    pub(crate) wires: Vec<WireEnergy>,
    pub(crate) resistors: Vec<ResistorEnergy>,
    pub(crate) glitch_sources: Vec<GlitchSource>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Power {
    pub(crate) window_s: f64,
    pub(crate) average_w: f64,
    /// The power in the window with most energy. `peak_at_s` is when that window begins.
    pub(crate) peak_w: f64,
    pub(crate) peak_at_s: f64,
    /// The energy in each window, from when counting began.
    pub(crate) energies_j: Vec<f64>,
}

/// An instance, all instances of a cell, or a module instance, with the nets that they drive.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Part {
    pub(crate) name: String,
    /// The cell or the module.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) kind: Option<String>,
    pub(crate) instances: usize,
    pub(crate) total_j: f64,
    pub(crate) switching_j: f64,
    pub(crate) internal_j: f64,
    pub(crate) leakage_j: f64,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct PairEnergy {
    pub(crate) nets: [String; 2],
    pub(crate) capacitance_f: f64,
    pub(crate) total_j: f64,
    /// The part that switching at about the same time added or saved.
    pub(crate) mutual_j: f64,
    pub(crate) correlation: f64,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct WireEnergy {
    pub(crate) net: String,
    pub(crate) driver_j: f64,
    pub(crate) wire_j: f64,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct ResistorEnergy {
    pub(crate) net: String,
    pub(crate) ends: [String; 2],
    pub(crate) resistance_ohm: f64,
    pub(crate) energy_j: f64,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct GlitchSource {
    /// The net, or the instance for a node inside a cell.
    pub(crate) name: String,
    pub(crate) instance: Option<String>,
    pub(crate) glitches: u64,
    /// The nets at that instance's inputs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) inputs: Vec<String>,
    /// The race behind most of the glitches, if two inputs caused any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) race: Option<Race>,
    /// The middle of the widest glitch.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) widest_at_s: Option<f64>,
    pub(crate) total_j: f64,
    /// The part in the gates through which the glitches propagated.
    pub(crate) downstream_j: f64,
}

/// The last two inputs of a gate to change before a glitch ended.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Race {
    pub(crate) first: String,
    pub(crate) second: String,
    /// The glitches for which they came in this order.
    pub(crate) glitches: u64,
    pub(crate) mean_skew_s: f64,
    pub(crate) max_skew_s: f64,
}

impl Display for Race {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} before {}", self.first, seconds(self.mean_skew_s), self.second)
    }
}

/// How many nets the automatic energy model gave each model.
#[derive(Clone, Copy, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct ModelChoice {
    pub(crate) chosen_at_s: f64,
    pub(crate) ec_nets: usize,
    pub(crate) e0_nets: usize,
    pub(crate) e1_nets: usize,
}

impl Display for ModelChoice {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { chosen_at_s, ec_nets, e0_nets, e1_nets } = *self;
        let from = seconds(chosen_at_s);
        row(f, "models", format_args!("from {from}, EC for {ec_nets} nets, E0 for {e0_nets} and E1 for {e1_nets}"))
    }
}

impl Display for Breakdown {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Power { window_s, peak_w, peak_at_s, .. } = self.power;
        let (peak, window) = (Dimension::Power.format(1e3 * peak_w), seconds(window_s));
        writeln!(f)?;
        row(f, "peak power", format_args!("{peak} in the {window} from {}", seconds(peak_at_s)))?;
        row(f, "switching", format_args!("{} in drivers, {} in wires", joules(self.driver_j), joules(self.wire_j)))?;
        let below_top = self.modules.get(1..).unwrap_or_default();
        for (title, parts) in [("module", below_top), ("cell", &self.cells), ("instance", &self.instances)] {
            write_table(f, [title, "energy", "switching", "internal", "leakage"], parts, |part| {
                let [total, switching, internal, leakage] =
                    [part.total_j, part.switching_j, part.internal_j, part.leakage_j].map(joules);
                [part.name.clone(), total, switching, internal, leakage]
            })?;
        }
        write_table(f, ["coupled pair", "energy", "mutual", "correlation"], &self.pairs, |pair| {
            [pair.nets.join(", "), joules(pair.total_j), joules(pair.mutual_j), format!("{:.2}", pair.correlation)]
        })?;
        write_table(f, ["wire", "in wire", "in driver"], &self.wires, |wire| {
            [wire.net.clone(), joules(wire.wire_j), joules(wire.driver_j)]
        })?;
        write_table(f, ["glitch source", "energy", "downstream", "glitches", "race"], &self.glitch_sources, |source| {
            let [total, downstream] = [source.total_j, source.downstream_j].map(joules);
            let race = source.race.as_ref().map_or("-".to_owned(), Race::to_string);
            [source.name.clone(), total, downstream, source.glitches.to_string(), race]
        })
    }
}
