//! The customary names of supply pins and ports.

use involute_base::logic::Logic;

const POWER: [&str; 16] = [
    "VDD", "VDDA", "VDDD", "VDDIO", "VDDPE", "VDDCE", "DVDD", "AVDD", "IOVDD", "VCC", "VCCD", "VPWR", "KAPWR", "VDPWR",
    "VPB", "VNW",
];
const GROUND: [&str; 13] =
    ["VSS", "VSSA", "VSSD", "VSSE", "VSSIO", "DVSS", "AVSS", "IOVSS", "GND", "VGND", "VNB", "VPW", "VBB"];

/// The level of a supply with this name, in any case and with any number after it, such as `vccd1`.
pub fn supply_level(name: &str) -> Option<Logic> {
    let stem = name.trim_end_matches(|character: char| character.is_ascii_digit());
    let is_among = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(stem));
    (is_among(&POWER) || is_among(&GROUND)).then(|| is_among(&POWER).into())
}
