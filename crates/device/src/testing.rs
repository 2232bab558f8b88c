//! Cells and an analytic process for tests.

use involute_formats::source::Source;
use involute_formats::spice::Library;
use involute_formats::transistors::{Circuit, Polarity};

use super::schematic::{self, Rails};
use super::table::{NEAR_ZERO, STEPS, Tables, grid, pack};

/// A cell from its signal ports and from transistors written `n|p DRAIN GATE SOURCE`, separated by commas.
pub fn cell(ports: &str, transistors: &str) -> Circuit {
    let line = |text: &str| {
        let (model, nodes) = text.trim().split_at(1);
        format!("M {nodes} {} {model}\n", if model == "n" { "vss" } else { "vdd" })
    };
    let text = format!(".subckt cell {ports} vdd vss\n{}.ends", transistors.split(',').map(line).collect::<String>());
    let flat = Library::read([&Source::new("cell.sp", text)]).unwrap().flatten("cell").unwrap();
    schematic::circuit(&flat, &Rails::default(), &mut |device, _| device.model.clone()).unwrap()
}

pub(crate) const SUPPLY_VOLTAGE: f64 = 1.2;
/// From the gate to each end of the channel, and from each end to the bulk.
pub(crate) const OVERLAP: f64 = 0.25;
pub(crate) const JUNCTION: f64 = 0.3;

/// The current into the drain, for voltages above ground: the interpolation of Enz, Krummenacher and Vittoz, "An
/// Analytical MOS Transistor Model Valid in All Regions of Operation", with a finite output resistance.
pub fn current(polarity: Polarity, gate: f64, drain: f64, source: f64) -> f64 {
    if polarity == Polarity::P {
        return -0.5 * current(Polarity::N, SUPPLY_VOLTAGE - gate, SUPPLY_VOLTAGE - drain, SUPPLY_VOLTAGE - source);
    }
    let inversion = |end: f64| (((gate - 0.4) / 1.2 - end) / 0.06).exp().ln_1p().powi(2);
    2e-3 * (inversion(source) - inversion(drain)) * (1.0 + 0.1 * (drain - source).abs())
}

/// The devices `n` and `p` of [`cell`].
pub fn tables() -> Tables {
    let mut tables = Tables::new(SUPPLY_VOLTAGE);
    let (grid, step) = (grid(SUPPLY_VOLTAGE), SUPPLY_VOLTAGE / STEPS as f64);
    for (name, polarity, strength) in [("n", Polarity::N, 1.0), ("p", Polarity::P, 0.5)] {
        let sample = |[source, across, gate]: [f64; 3]| {
            let [gate, drain, source] = [source + gate, source + across.max(NEAR_ZERO), source].map(|it| it * step);
            let charge = |end: f64| OVERLAP * (end - gate) + JUNCTION * end;
            let conductance = strength * current(Polarity::N, gate, drain, source) / (drain - source);
            [charge(drain), conductance, charge(source), OVERLAP * (2.0 * gate - drain - source)]
        };
        tables.add(&pack(name, "", polarity, &grid, &grid.points().map(sample).collect::<Vec<_>>(), None)).unwrap();
    }
    tables
}
