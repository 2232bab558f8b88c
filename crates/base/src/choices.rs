//! The models that a user chooses among, by the names that options and run files share.

/// How a gate turns input changes into output times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DelayModel {
    /// Every pulse passes.
    Pure,
    /// Verilog's rule: a pulse shorter than the delay vanishes.
    Inertial,
    /// An involution channel with exponential waveforms.
    Exp,
    /// An involution channel whose waveforms are sums of two exponentials.
    Sumexp,
    /// An involution channel with Hill waveforms.
    Hill,
    /// Analog stages with slews, drafting, multi-input switching and crosstalk.
    #[default]
    Hybrid,
    /// Every transistor of a cell, from characterised models.
    Device,
}

/// How the energy of a net follows from its driver's switching (Uchino and Cong, "An Interconnect Energy Model
/// Considering Coupling Effects").
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EnergyModel {
    /// ½CV² for each transition.
    Ec,
    /// Pulses cost what they charge; neighbours count as quiet.
    E0,
    /// Pulses cost what they charge, and neighbours that switch at about the same time save or add.
    #[default]
    E1,
    /// E1 with two time constants for each net and pair.
    E2,
    /// E1 with a correction for short pulses on resistive wires.
    Shielded,
    /// EC, E0 or E1 for each net, by how it behaves early in the run.
    Auto,
    /// No energy is computed.
    Off,
}

#[doc(hidden)]
impl EnergyModel {
    pub fn has_mutual_terms(self) -> bool {
        !matches!(self, Self::Ec | Self::E0 | Self::Off)
    }

    pub fn needs_wires(self) -> bool {
        matches!(self, Self::E2 | Self::Shielded)
    }
}

/// A way to compute the delay of a wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Metric {
    /// The net's own modes, by Lanczos reduction until the result stands still
    #[default]
    #[cfg_attr(feature = "clap", value(alias = "modes"))]
    Exact,
    /// The first moment: an upper bound
    Elmore,
    /// Two moments
    D2m,
    /// Wang and Sechen: D2M behind a driver resistance fitted to the effective capacitance
    Wang,
    /// Puri, Kung and Drumm: iterated effective capacitances
    Puri,
    /// Kal and Kim: three poles from eight moments
    Kal,
    /// Kal and Kim: three poles from six moments
    Kal6,
    /// Ma: separate formulas for near and far sinks
    Ma,
    /// Ma: D2M of the path, plus a fitted share of the side branches
    MaPath,
    /// Kahng and Muddu: two poles, with inductance
    Kahng,
    /// Pamunuwa, Elassaad and Tenhunen: two poles and a zero, also for crosstalk
    Pamunuwa,
    /// Chan and Karplus: the Elmore delay of loops and meshes, by tree and links
    Chan,
}

impl std::fmt::Display for Metric {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&name_of(self))
    }
}

/// How options and files spell a choice.
pub fn name_of(choice: &impl serde::Serialize) -> String {
    serde_json::to_value(choice).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}

/// What flip-flops, latches and other state-holding cells start at, where nothing else decides that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum InitialStorage {
    /// All at 0.
    #[serde(alias = "0")]
    #[cfg_attr(feature = "clap", value(alias = "0"))]
    Low,
    /// All at 1.
    #[serde(alias = "1")]
    #[cfg_attr(feature = "clap", value(alias = "1"))]
    High,
    /// Each as the seed decides.
    Random,
}
