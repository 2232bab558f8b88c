//! The parts of a run's energy beside those of ngspice.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use involute_base::units::Dimension;
use serde::Serialize;

use crate::report::Report;

/// The instances that the text names.
const WORST_INSTANCES: usize = 5;

#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct BothSides {
    pub(crate) ngspice_j: f64,
    pub(crate) involute_j: f64,
}

#[derive(Serialize)]
struct Instance {
    name: String,
    #[serde(flatten)]
    energy: BothSides,
}

#[derive(Serialize)]
pub(crate) struct EnergyParts {
    /// With leakage, which a supply's current does not tell apart.
    internal: BothSides,
    coupling: BothSides,
    glitch: BothSides,
    /// The part of the glitch energy in runts.
    runts: BothSides,
    /// The magnitudes of the instances' errors, summed, over ngspice's energy of all instances.
    instance_error: f64,
    /// The largest error first.
    instances: Vec<Instance>,
}

impl BothSides {
    fn error(self) -> f64 {
        (self.involute_j - self.ngspice_j).abs()
    }

    pub(crate) fn row(self, label: &str) -> String {
        let [own, reference] = [self.involute_j, self.ngspice_j].map(|it| Dimension::Energy.format(1e15 * it));
        let error = 100.0 * (self.involute_j / self.ngspice_j - 1.0);
        let error = if error.is_finite() { format!(": {error:+.1} %") } else { String::new() };
        format!("{label:<16} {own} against ngspice's {reference}{error}\n")
    }
}

impl EnergyParts {
    /// None unless both reports have a breakdown.
    pub(super) fn new(reference: &Report, own: &Report) -> Option<Self> {
        let both = |part: fn(&Report) -> f64| BothSides { ngspice_j: part(reference), involute_j: part(own) };
        let mut by_name = BTreeMap::<&str, BothSides>::new();
        for instance in &reference.breakdown.as_ref()?.instances {
            by_name.entry(&instance.name).or_default().ngspice_j = instance.total_j;
        }
        for instance in &own.breakdown.as_ref()?.instances {
            by_name.entry(&instance.name).or_default().involute_j = instance.total_j;
        }
        let mut instances: Vec<_> =
            by_name.into_iter().map(|(name, energy)| Instance { name: name.into(), energy }).collect();
        instances.sort_by(|a, b| b.energy.error().total_cmp(&a.energy.error()));
        let sum = |of: fn(BothSides) -> f64| instances.iter().map(|instance| of(instance.energy)).sum::<f64>();
        Some(Self {
            internal: both(|report| report.energy.internal_j + report.energy.leakage_j),
            coupling: both(|report| report.energy.coupling_j),
            glitch: both(|report| report.energy.glitch_j),
            runts: both(|report| report.glitches.as_ref().map_or(0.0, |glitches| glitches.runts_j)),
            instance_error: sum(BothSides::error) / sum(|energy| energy.ngspice_j).max(f64::MIN_POSITIVE),
            instances,
        })
    }
}

impl Display for EnergyParts {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let parts = [("  internal", self.internal), ("  coupling", self.coupling), ("  glitch", self.glitch)];
        parts
            .iter()
            .chain([&("    in runts", self.runts)])
            .try_for_each(|(label, part)| f.write_str(&part.row(label)))?;
        writeln!(f, "{:<16} their errors add up to {:.1} % of the total", "instances", 100.0 * self.instance_error)?;
        let worst = self.instances.iter().take(WORST_INSTANCES);
        worst.into_iter().try_for_each(|it| f.write_str(&it.energy.row(&format!("  {}", it.name))))
    }
}
