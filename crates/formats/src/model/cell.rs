//! A cell as a model file describes it. docs/models.md explains each key.

use serde::{Deserialize, Serialize};

use crate::transistors;
use crate::yaml::{Capacitance, Energy, Entries, Number, Power, Resistance, RiseFall, Row, Time};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct CellSpec {
    pub cell: String,
    /// The capacitance of each input pin.
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    pub inputs: Entries<RiseFall<Capacitance>>,
    /// Where it is less, the part of a pin's or node's capacitance that delays an edge.
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    pub effective: Entries<RiseFall<Capacitance>>,
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    pub thresholds: Entries<f64>,
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    pub outputs: Entries<NodeSpec>,
    /// Nodes between the stages of a cell.
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    pub inner: Entries<NodeSpec>,
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    pub state: Entries<StateSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub leakage: Option<Power>,
    /// The first case that holds for a pin counts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pin_energy: Vec<PinEnergySpec>,
    /// What `--delay device` integrates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub circuit: Option<transistors::Circuit>,
}

/// The energy of each edge at an input, whatever the outputs do. In ps and fJ.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct PinEnergySpec {
    pub pin: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub when: Option<String>,
    pub slews: Row,
    pub energy: Row,
}

/// A flip-flop if it has a `clock`, else a latch.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct StateSpec {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub enable: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<String>,
    /// Wins over `preset`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clear: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub preset: Option<String>,
}

/// What drives an output or an inner node.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct NodeSpec {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub three_state: Option<String>,
    /// What the cell's own stages load the node with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub load: Option<RiseFall<Capacitance>>,
    /// With no load.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delay: Option<RiseFall<Time>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drive: Option<RiseFall<Resistance>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energy: Option<RiseFall<Energy>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub involution: Option<InvolutionSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stage: Option<StageSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measured: Option<Measured>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct InvolutionSpec {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pure_delay: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
    /// Of the sum-exp channel.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<RiseFall<Number>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ratio: Option<RiseFall<Number>>,
    /// Of the Hill channel.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exponent: Option<RiseFall<Number>>,
    #[serde(default)]
    pub noise_early: Time,
    #[serde(default)]
    pub noise_late: Time,
}

/// One CMOS stage. Each direction has either its transistors or its characteristic delays.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct StageSpec {
    pub capacitance: Capacitance,
    pub pure_delay: Time,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
    #[serde(default)]
    pub wire_resistance: Resistance,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keeper: Option<Time>,
    #[serde(default)]
    pub memory: Time,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to_high: Option<NetworkSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to_low: Option<NetworkSpec>,
    /// By input, and `together`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rise: Option<Entries<Time>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fall: Option<Entries<Time>>,
}

/// A `series` or `parallel` group, or a transistor.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct NetworkSpec {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<Vec<NetworkSpec>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parallel: Option<Vec<NetworkSpec>>,
    /// The input that turns the transistor on when it is high, or when it is low.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub high: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub low: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resistance: Option<Resistance>,
    /// In kΩ·ps.
    #[serde(default)]
    pub alpha: f64,
}

/// What was measured of one stage, in ps, fF and fJ.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Measured {
    pub slews: Row,
    pub loads: Row,
    /// For each combination of the function's inputs, the first one named being the lowest bit: the time from the
    /// rail to the threshold without load, and what each fF adds.
    /// An output that floats has none.
    #[serde(default)]
    pub step: Row,
    #[serde(default)]
    pub step_per_load: Row,
    /// Four or six numbers: the pairs of the channel's `Character`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub character: Option<Row>,
    /// For each input, and a fall and a rise of the output: a factor on the time in which the new drive builds up
    /// and a time to add to it, and the same two for the time in which the old drive fades.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ramps: Option<Row>,
    /// For the pull to 0 and to 1: the distance from the rail, as a part of the supply, below which its current falls.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub knee: Option<Row>,
    /// The time in disagreement with the transistors for each edge, under short pulses and simultaneous inputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<Time>,
    pub arcs: Vec<MeasuredArc>,
}

/// Tables with one run of values for each slew.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct MeasuredArc {
    pub from: String,
    /// The direction of the output.
    pub rises: bool,
    /// Whether the edge only ends the drive in the other direction. Its `delay` is then the time until that has ended.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub closes: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub when: Option<String>,
    pub delay: Row,
    pub slew: Row,
    pub energy: Row,
}
