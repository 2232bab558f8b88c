//! The small description of a process from which a cell's timing is estimated.

use std::collections::BTreeSet;
use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_formats::source::Source;
use involute_formats::spice;
use involute_formats::transistors::Polarity;
use involute_formats::yaml::{self, At, Capacitance, Resistance, Voltage};
use serde::Deserialize;

use super::law::Law;

pub const BUILT_IN: &str = "sky130";

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Process {
    version: At<u32>,
    #[serde(rename = "process")]
    pub name: String,
    #[serde(default)]
    pub(super) origin: String,
    pub(super) supply: Voltage,
    gate_voltages: At<Vec<Voltage>>,
    transistors: Vec<Reference>,
}

/// One measured transistor, from which others are scaled.
#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct Reference {
    model: At<String>,
    polarity: Polarity,
    width_um: f64,
    length_um: f64,
    linear_resistance: Resistance,
    /// At each of the gate voltages, with the drain at half the supply.
    saturation_ua: Vec<f64>,
    body_effect: f64,
    drain_effect: f64,
    gate_capacitance: Capacitance,
    overlap_capacitance: Capacitance,
    junction_capacitance: Capacitance,
}

impl Process {
    /// The built-in description of this name, or else the file.
    pub fn open(name: &Path) -> Result<Self> {
        let built_in = || Source::new("models/sky130_process.yaml", involute_models::SKY130_PROCESS);
        let source = if name == Path::new(BUILT_IN) { built_in() } else { Source::read(name)? };
        let process: Self = yaml::parse(&source, &source.text, 0)?;
        yaml::check_version(&source, &process.version, 1)?;
        let At { value: voltages, line } = &process.gate_voltages;
        if voltages.len() < 2 || !voltages.is_sorted_by(|a, b| a < b) || voltages.last() != Some(&process.supply) {
            return Err(source.error(*line, "`gate_voltages` needs two or more rising values that end at the supply"));
        }
        if let Some((reference, fault)) =
            process.transistors.iter().find_map(|it| Some((it, it.fault(voltages.len())?)))
        {
            return Err(source.error(reference.model.line, format!("this transistor needs {fault}")));
        }
        let has = |polarity| process.transistors.iter().any(|it| it.polarity == polarity);
        if !has(Polarity::N) || !has(Polarity::P) {
            return Err(source.error(1, "a process needs an N and a P transistor"));
        }
        Ok(process)
    }

    /// The law of a transistor whose sizes are in units of `scale` metres. What had to be guessed goes to `guesses`.
    pub(super) fn law(&self, device: &spice::Device, polarity: Polarity, scale: f64, guesses: &mut Guesses) -> Law {
        let of_polarity = || self.transistors.iter().filter(|it| it.polarity == polarity);
        let is_named = |it: &&Reference| device.model.to_lowercase().ends_with(&it.model.value.to_lowercase());
        let mut candidates: Vec<_> = of_polarity().filter(is_named).collect();
        if candidates.is_empty() {
            guesses.unknown_models.insert(device.model.clone());
            candidates.extend(of_polarity());
        }
        let mut micrometres = |key: &str, default: f64| {
            // No transistor is a millimetre long, so such a size is in micrometres, with the scale set elsewhere.
            let given = device
                .parameters
                .get(key)
                .map(|size| size * scale)
                .map(|size| if size < 1e-3 { 1e6 * size } else { size });
            given.filter(|size| (1e-4..1e5).contains(size)).unwrap_or_else(|| {
                guesses.unsized_models.insert(device.model.clone());
                default
            })
        };
        let (width, length) = (micrometres("w", candidates[0].width_um), micrometres("l", candidates[0].length_um));
        let distance = |it: &Reference| (width / it.width_um).ln().abs() + 4.0 * (length / it.length_um).ln().abs();
        candidates.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        self.scaled(candidates[0], width / candidates[0].width_um, length / candidates[0].length_um)
    }

    fn scaled(&self, reference: &Reference, wider: f64, longer: f64) -> Law {
        let supply = self.supply.0;
        let corner = |(gate, current): (&Voltage, &f64)| (gate.0 / supply, 1e-3 * current / supply / longer);
        let channel = reference.gate_capacitance.0 + 2.0 * reference.overlap_capacitance.0;
        let law = Law {
            conductance: 1.0 / reference.linear_resistance.0 / longer,
            saturation: self.gate_voltages.value.iter().zip(&reference.saturation_ua).map(corner).collect(),
            source_weight: 1.0 + reference.body_effect,
            drain_weight: reference.drain_effect,
            gate_capacitance: (reference.gate_capacitance.0 + (longer - 1.0) * channel).max(0.0),
            overlap_capacitance: reference.overlap_capacitance.0,
            junction_capacitance: reference.junction_capacitance.0,
        };
        law.in_parallel(wider)
    }
}

impl Reference {
    fn fault(&self, voltages: usize) -> Option<&'static str> {
        let (currents, plausible) = (&self.saturation_ua, |value: &f64| (1e-4..1e6).contains(value));
        let rising = currents.len() == voltages && currents[0] >= 0.0 && currents.is_sorted_by(|a, b| a < b);
        if ![self.width_um, self.length_um, self.linear_resistance.0].iter().all(plausible) {
            Some("a size and a `linear_resistance` above zero")
        } else if !rising || !currents.last().is_some_and(plausible) {
            Some("one rising `saturation_ua` for each of the `gate_voltages`")
        } else {
            let in_range = [self.body_effect, self.drain_effect].iter().all(|value| (0.0..=1.0).contains(value));
            (!in_range).then_some("a `body_effect` and a `drain_effect` from 0 to 1")
        }
    }
}

/// The transistor models for which the process had no exact answer.
#[derive(Default)]
pub(super) struct Guesses {
    unknown_models: BTreeSet<String>,
    unsized_models: BTreeSet<String>,
}

impl Guesses {
    pub(super) fn warnings(&self, process: &Process) -> Vec<Diagnostic> {
        let unknown = (!self.unknown_models.is_empty()).then(|| {
            let (name, models) = (&process.name, list_some(&self.unknown_models));
            Diagnostic::new(format!("the process `{name}` lacks {models}, so its own transistors stand in"))
                .with_remedy("describe yours in a file, and give that with --process")
        });
        let unsized_models = (!self.unsized_models.is_empty()).then(|| {
            let models = list_some(&self.unsized_models);
            Diagnostic::new(format!("some {models} have no usable `w` or `l`, and get the size of the process's first"))
        });
        unknown.into_iter().chain(unsized_models).collect()
    }
}
