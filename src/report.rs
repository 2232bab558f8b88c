//! The results of a run. Serialised, this is the JSON report: SI values, with the unit in the key.

mod asynchronous;
mod bench;
mod breakdown;
mod glitches;
mod noise;
mod page;
mod summary;

use involute_base::choices::{DelayModel, EnergyModel};
use involute_base::units::Time;
use involute_design::{annotation, parasitics};
use rustc_hash::FxHashMap;
use serde::Serialize;

pub(crate) use self::asynchronous::{
    Asynchronous, Channel, Event, ForkMargin, GraphCoverage, Margins, RegisterMargins,
};
pub(crate) use self::bench::Bench;
pub(crate) use self::breakdown::{
    Breakdown, GlitchSource, ModelChoice, PairEnergy, Part, Power, Race, ResistorEnergy, WireEnergy,
};
pub(crate) use self::glitches::{GlitchEvent, GlitchRuleName, Glitches};
pub(crate) use self::noise::{Aggressor, Bump, Noise};
pub(crate) use self::page::{Bus, NetWave, Trace, Waves};
#[cfg(feature = "cli")]
pub(crate) use self::summary::{row, seconds};

/// The version of the JSON report.
pub(crate) const VERSION: u32 = 1;

/// The kind of violation that fails a run even without `strict`.
pub(crate) const ASSERTION: &str = "assertion";

/// Violations beyond this many are only counted.
const MAX_VIOLATIONS: usize = 10_000;

/// The most nets that the report lists as unknown, excited or the like.
pub(crate) const MAX_LISTED_NETS: usize = 1000;

/// What a run found. `Display` gives the summary table.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Report {
    pub(crate) version: u32,
    /// The top module.
    pub design: String,
    /// Cells and gates.
    pub instances: usize,
    /// The model of all instances that have none of their own.
    pub delay_model: DelayModel,
    /// The model behind [`energy`](Self::energy).
    pub energy_model: EnergyModel,
    /// The supply voltage.
    pub supply_v: f64,
    /// The rails of the nets that are not on that supply.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) other_supplies_v: Vec<f64>,
    /// The seed of all that was random.
    pub seed: u64,
    /// When the run ended.
    pub end_s: f64,
    /// Whether it was interrupted before its end.
    pub partial: bool,
    /// The changes at cell outputs.
    pub transitions: u64,
    /// All zero if the model is off.
    pub energy: Energy,
    /// The nets that took energy, in descending order of energy.
    pub nets: Vec<NetEnergy>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) glitches: Option<Glitches>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) model_choice: Option<ModelChoice>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) breakdown: Option<Breakdown>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) noise: Option<Noise>,
    /// One for each net whose cycle was asked for.
    pub cycles: Vec<Cycle>,
    /// The first ten thousand violations, in time order.
    pub violations: Vec<Violation>,
    /// All violations, listed or not.
    pub violation_count: u64,
    /// The number of waived violations. They are not in `violations` or `violation_count`.
    pub(crate) waived_violations: u64,
    /// The violations of kind `assertion`, which include wrong and missing tokens.
    pub failed_assertions: u64,
    #[serde(flatten)]
    pub(crate) asynchronous: Option<Asynchronous>,
    /// The inputs that are read, but that nothing drives.
    pub undriven_inputs: Vec<String>,
    /// The nets that are X at the end, up to a thousand.
    pub unknown_nets: Vec<String>,
    pub(crate) coverage: Coverage,
    /// Present if a bench drove the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) bench: Option<Bench>,
    /// The warnings, each as it is printed.
    pub warnings: Vec<String>,
}

/// The energy from `from_s` to the end. The total is switching, internal and leakage; the rest are parts of it.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Energy {
    /// When counting began.
    pub from_s: f64,
    /// Switching, internal and leakage energy together.
    pub total_j: f64,
    /// The energy of charging wires and pins.
    pub switching_j: f64,
    /// The energy inside cells as they switch.
    pub internal_j: f64,
    /// The cells' leakage.
    pub leakage_j: f64,
    /// The part on nets that the stimulus drives, which the circuit's supply does not pay.
    pub input_nets_j: f64,
    /// The part in capacitors between nets.
    pub coupling_j: f64,
    /// The part in glitches.
    pub glitch_j: f64,
    /// Under `device`, the part of the switching energy that the nets hold at the end and did not at the start.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub stored_j: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

/// The energy of one net and of the cell that drives it, leakage apart.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct NetEnergy {
    /// The net's name in the netlist.
    pub name: String,
    /// The transitions between 0 and 1 while energy was counted.
    pub transitions: u64,
    /// Switching and internal energy.
    pub total_j: f64,
    /// The part inside the cell.
    pub internal_j: f64,
    /// The part in capacitors to other nets.
    pub coupling_j: f64,
    /// The part in glitches.
    pub glitch_j: f64,
}

/// How fast a net oscillates.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Cycle {
    /// The net's name in the netlist.
    pub net: String,
    /// From rise to rise, over the later half of the rises. None if there were fewer than two.
    pub period_s: Option<f64>,
    /// The rising edges in the whole run.
    pub rises: u64,
}

/// A check that failed.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Violation {
    /// Such as `setup`.
    pub kind: &'static str,
    /// The net on which it was detected.
    pub net: String,
    /// When it was detected.
    pub time_s: f64,
    /// What happened, in words.
    pub message: String,
    /// The events that led to it, in time order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) causes: Vec<Event>,
    /// For a deadlock: the awaited net, and the nets that it waits for, back to the root.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) waits_for: Vec<String>,
}

impl Violation {
    pub(crate) fn new(kind: &'static str, net: String, time: Time, message: String) -> Self {
        Self { kind, net, time_s: time.as_seconds(), message, causes: Vec::new(), waits_for: Vec::new() }
    }
}

/// The violations so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct Violations {
    pub(crate) listed: Vec<Violation>,
    pub(crate) count: u64,
    /// The kinds that are waived, by net.
    pub(crate) waivers: FxHashMap<String, Vec<&'static str>>,
    pub(crate) waived: u64,
    /// The kinds that a script has waived on all nets for the time being.
    pub(crate) ignored_kinds: Vec<&'static str>,
    pub(crate) failed_assertions: u64,
}

impl Violations {
    pub(crate) fn add(&mut self, describe: impl FnOnce() -> Violation) {
        let is_listed = self.listed.len() < MAX_VIOLATIONS;
        let violation = (is_listed || !self.waivers.is_empty()).then(describe);
        if violation
            .as_ref()
            .is_some_and(|new| self.waivers.get(&new.net).is_some_and(|kinds| kinds.contains(&new.kind)))
        {
            self.waived += 1;
        } else {
            self.count += 1;
            self.listed.extend(violation.filter(|_| is_listed));
        }
    }

    /// As [`add`](Self::add), for what may be a failed assertion.
    pub(crate) fn add_kind(&mut self, kind: &str, describe: impl FnOnce() -> Violation) {
        self.failed_assertions += u64::from(kind == ASSERTION);
        if self.ignored_kinds.contains(&kind) { self.waived += 1 } else { self.add(describe) }
    }
}

/// How much of the design each file described.
#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Coverage {
    pub(crate) spef: Vec<parasitics::Coverage>,
    pub(crate) sdf: Option<annotation::Coverage>,
    pub(crate) inputs: usize,
    pub(crate) driven_inputs: usize,
    pub(crate) stimulus_scope: Option<String>,
    /// Present if the run was read from another simulator's waveform.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) waveform: Option<WaveformCoverage>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct WaveformCoverage {
    pub(crate) scope: String,
    /// The nets that can switch. `recorded_nets` counts those of them that are in the waveform.
    pub(crate) nets: usize,
    pub(crate) recorded_nets: usize,
}

impl Report {
    /// With nothing in it. This is no `Default`, since a report outside this crate always comes from a run.
    pub(crate) fn empty() -> Self {
        Self {
            version: VERSION,
            design: String::new(),
            instances: 0,
            delay_model: DelayModel::default(),
            energy_model: EnergyModel::default(),
            supply_v: 0.0,
            other_supplies_v: Vec::new(),
            seed: 0,
            end_s: 0.0,
            partial: false,
            transitions: 0,
            energy: Default::default(),
            nets: Vec::new(),
            glitches: None,
            model_choice: None,
            breakdown: None,
            noise: None,
            cycles: Vec::new(),
            violations: Vec::new(),
            violation_count: 0,
            waived_violations: 0,
            failed_assertions: 0,
            asynchronous: None,
            undriven_inputs: Vec::new(),
            unknown_nets: Vec::new(),
            coverage: Coverage::default(),
            bench: None,
            warnings: Vec::new(),
        }
    }

    pub(crate) fn set_violations(&mut self, violations: Violations) {
        self.violations = violations.listed;
        self.violations.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        (self.violation_count, self.waived_violations) = (violations.count, violations.waived);
        self.failed_assertions = violations.failed_assertions;
    }

    /// The JSON report.
    pub fn to_json(&self) -> String {
        // Serialising fails only for a map key that is not text, and the report has none.
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }
}
