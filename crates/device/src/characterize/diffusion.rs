//! Measures what the size of a diffusion adds to a transistor, by comparing devices that differ in nothing else.

use involute_base::diagnostic::Result;
use involute_base::units::Dimension::{Capacitance, Resistance};
use involute_formats::spice::Device;
use involute_formats::transistors::{Junction, Polarity};
use involute_formats::yaml::Row;

use super::devices::{AREA, PERIMETER, SQUARES, has_squares};
use crate::deck::Kit;
use crate::ngspice::piecewise_source;
use crate::table::STEPS;

/// In twentieths of the supply.
const REVERSE_BIAS: [f64; 6] = [0.0, 6.0, 12.0, 16.0, 20.0, 24.0];
/// How long the drain takes to sweep that range, in seconds: too short for leakage, too long for any resistance.
const SWEEP: f64 = 1e-9;
const SWEEP_STEPS: f64 = 96.0;
/// So many squares change the resistance of an open channel measurably, and leave it linear.
const TRIAL_SQUARES: f64 = 10.0;
/// The drain-source voltage at which that resistance is taken, as a part of the supply.
const SMALL_SIGNAL: f64 = 0.001;

/// The junction's charges, and the sheet resistance in kΩ per square.
pub(super) fn measure(kit: &Kit, device: &Device, polarity: Polarity, supply: f64) -> Result<(Junction, f64)> {
    let full = if polarity == Polarity::N { supply } else { -supply };
    let with = |name: &str, value: f64| {
        let mut changed = device.clone();
        changed.parameters.insert(name.into(), value);
        changed
    };
    let doubled = |name: &str| with(name, 2.0 * device.parameters[name]);
    let last = REVERSE_BIAS[REVERSE_BIAS.len() - 1];
    let (swept, held) = ([(0.0, 0.0), (SWEEP, full * last / STEPS as f64)], [(0.0, SMALL_SIGNAL * full)]);
    let mut trials = vec![
        ("typical", device.clone(), "0", &swept[..]),
        ("area", doubled(AREA[0]), "0", &swept),
        ("perimeter", doubled(PERIMETER[0]), "0", &swept),
    ];
    if has_squares(device) {
        trials.extend([
            ("open", device.clone(), "on", &held[..]),
            ("squares", with(SQUARES[0], TRIAL_SQUARES), "on", &held),
        ]);
    }
    let mut deck = kit.preamble([device]) + &piecewise_source("on", [(0.0, full)]);
    for (drain, device, gate, corners) in trials {
        deck += &format!("{}{drain} {drain} {gate} 0 0 {device}\n.save i(v{drain})\n", device.letter);
        deck += &piecewise_source(drain, corners.iter().copied());
    }
    let step = SWEEP / SWEEP_STEPS;
    deck += &format!(".option reltol=1e-5 trtol=1e9\n.tran {step:e} {:e} 0 {step:e}\n.end\n", SWEEP + 0.37 * step);
    let vectors = kit.ngspice.run(&deck, SWEEP)?;

    let returned = |drain: &str| Ok(vectors.get(&format!("i(v{drain})"))?.integral());
    let typical = returned("typical")?;
    let extra_charge = |drain: &str| -> Result<Row> {
        let larger = returned(drain)?;
        let at = |time: f64| (typical.at(time) - larger.at(time)) / Capacitance.to_si(full.signum());
        Ok(Row(REVERSE_BIAS.map(|bias| (at(SWEEP * bias / last) * 1e6).round() / 1e6 + 0.0).into()))
    };
    let junction = Junction {
        reverse_bias: Row(REVERSE_BIAS.into()),
        area_charge_fc: extra_charge("area")?,
        perimeter_charge_fc: extra_charge("perimeter")?,
    };
    let ohms = |drain: &str| -> Result<f64> { Ok(-held[0].1 / vectors.get(&format!("i(v{drain})"))?.at(0.0)) };
    let sheet_ohms = if has_squares(device) { (ohms("squares")? - ohms("open")?) / TRIAL_SQUARES } else { 0.0 };
    Ok((junction, sheet_ohms.max(0.0) / Resistance.to_si(1.0)))
}
