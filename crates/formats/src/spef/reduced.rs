//! An RC network that stands for a reduced net.

use super::{Branch, Net};

/// The least capacitance of a load's node in fF, so that a resistor can give it a delay.
const MIN_LOAD: f64 = 1e-6;
/// The loads get at most this part of the far capacitance, so that some remains for matching the second moment.
const MAX_LOAD_SHARE: f64 = 0.5;

/// The pi model of the driver's load: a near capacitor, a resistor and a far capacitor.
pub(super) struct PiModel {
    pub(super) near: f64,
    pub(super) resistance: f64,
    pub(super) far: f64,
}

impl PiModel {
    /// Builds a star that has each load's Elmore delay, and the first two moments of the model's admittance: the
    /// total capacitance, and the sum of each capacitance times its delay.
    ///
    /// The loads share a part of the far capacitance. The rest goes behind a resistor that makes up the second moment.
    pub(super) fn expand(&self, net: &mut Net, driver: u32, loads: &[(u32, f64)]) {
        let count = loads.len() as f64;
        let far_delay = self.resistance * self.far;
        let mean_delay = loads.iter().map(|load| load.1 / count).sum::<f64>();
        let share = if mean_delay > 0.0 { (far_delay / mean_delay).min(MAX_LOAD_SHARE) } else { 0.0 };
        net.capacitance[driver as usize] += self.near;
        for &(node, delay) in loads {
            let capacitance = (share * self.far / count).max(MIN_LOAD);
            net.capacitance[node as usize] += capacitance;
            net.branches.push(Branch::resistor(driver, node, delay / capacitance));
        }
        let rest = (1.0 - share) * self.far;
        if rest > 0.0 {
            let delay = (far_delay - share * mean_delay).max(0.0) / (1.0 - share);
            net.branches.push(Branch::resistor(driver, net.capacitance.len() as u32, delay / rest));
            net.capacitance.push(rest);
        }
    }
}
