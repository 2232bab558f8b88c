//! The transistor tables that a library needs: one for each model and channel size, whatever the diffusions.

use involute_base::diagnostic::Location;
use involute_formats::spice::Device;
use involute_formats::transistors::{Parasitics, Polarity};
use rustc_hash::FxHashMap;

use crate::rounded;

/// SPICE's names for the diffusions' areas, perimeters and squares of sheet resistance: the drain's, then the source's.
pub(super) const AREA: [&str; 2] = ["ad", "as"];
pub(super) const PERIMETER: [&str; 2] = ["pd", "ps"];
pub(super) const SQUARES: [&str; 2] = ["nrd", "nrs"];
/// From the gate to the ends of the diffusion. They shift the current by some percent, so two digits of them will do.
const STRESS_DISTANCES: [&str; 2] = ["sa", "sb"];

/// Transistors that share a table.
pub(super) struct Family {
    pub(super) name: String,
    pub(super) polarity: Polarity,
    pub(super) first_use: Location,
    members: Vec<Device>,
}

#[derive(Default)]
pub(super) struct Families {
    pub(super) all: Vec<Family>,
    /// By polarity and by the text of a device without its diffusions.
    index: FxHashMap<(bool, String), usize>,
}

/// Whether all sizes of the diffusions are given. A model may put its own values in place of a zero.
pub(super) fn has_diffusions(device: &Device) -> bool {
    AREA.iter().chain(&PERIMETER).all(|&name| device.parameters.get(name).is_some_and(|&size| size > 0.0))
}

/// Whether the squares of both diffusions are given, and their sizes too.
pub(super) fn has_squares(device: &Device) -> bool {
    has_diffusions(device) && SQUARES.iter().all(|&name| device.parameters.contains_key(name))
}

/// The device with a zero for each parameter that its table does not depend on.
fn without_diffusions(device: &Device) -> Device {
    let mut bare = device.clone();
    let sizes = AREA.into_iter().chain(PERIMETER).filter(|_| has_diffusions(device));
    bare.parameters.extend(sizes.chain(SQUARES.into_iter().filter(|_| has_squares(device))).map(|it| (it.into(), 0.0)));
    let distances = bare.parameters.iter_mut().filter(|(name, _)| STRESS_DISTANCES.contains(&name.as_str()));
    distances.for_each(|(_, distance)| *distance = rounded(*distance, 2));
    bare
}

impl Families {
    /// Returns the index of the device's family.
    pub(super) fn add(&mut self, device: &Device, polarity: Polarity, used_at: &Location) -> usize {
        let key = format!("{} {}", has_diffusions(device), without_diffusions(device));
        let family = *self.index.entry((polarity == Polarity::N, key)).or_insert(self.all.len());
        if family == self.all.len() {
            let name = format!("{}/{}", device.model, family + 1);
            self.all.push(Family { name, polarity, first_use: used_at.clone(), members: Vec::new() });
        }
        self.all[family].members.push(device.clone());
        family
    }
}

impl Family {
    /// The device to measure. It has the median diffusion at both ends, so the others differ little from it.
    pub(super) fn typical(&self) -> Device {
        let mut typical = without_diffusions(&self.members[0]);
        for names in [AREA, PERIMETER].into_iter().filter(|_| has_diffusions(&self.members[0])) {
            let mut sizes: Vec<f64> =
                self.members.iter().flat_map(|it| names.map(|name| it.parameters[name])).collect();
            sizes.sort_by(f64::total_cmp);
            typical.parameters.extend(names.map(|name| (name.into(), sizes[sizes.len() / 2])));
        }
        typical
    }
}

/// How a device differs from the typical one of its family. `sheet_resistance` is in kΩ per square.
pub(super) fn parasitics(device: &Device, typical: &Device, sheet_resistance: f64) -> Parasitics {
    let mut parasitics = Parasitics::default();
    if has_diffusions(device) {
        let relative = |names: [&str; 2]| names.map(|name| device.parameters[name] / typical.parameters[name]);
        (parasitics.area, parasitics.perimeter) = (relative(AREA), relative(PERIMETER));
    }
    if has_squares(device) {
        parasitics.resistance = SQUARES.map(|name| device.parameters[name] * sheet_resistance);
    }
    parasitics
}
