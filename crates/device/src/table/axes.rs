//! Where a transistor is measured, and how the numbers are packed for a model file.

use involute_formats::transistors::{Grid, Measurements, Polarity, Sweeps};
use involute_formats::yaml::Row;

use super::{MARGIN, STEPS};
use crate::rounded;

/// The drain-source voltage, in steps, at which the conductance at zero is taken.
pub const NEAR_ZERO: f64 = 0.02;
/// In volts. Beyond it the junctions conduct, and the channel current can no longer be told from theirs.
const MAX_FORWARD_BIAS: f64 = 0.55;
/// The least conductance that is kept, relative to the largest.
const DYNAMIC_RANGE: f64 = 1e-13;

/// The points to measure: close together at the threshold and at the knee of the current.
pub fn grid(supply: f64) -> Grid {
    let below = ((MAX_FORWARD_BIAS * STEPS as f64 / supply * 10.0).floor() / 10.0).clamp(0.1, MARGIN as f64);
    let gates = [-32, -24, -18, -13, -9, -6, -4, -2, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 23, 27, 32];
    Grid {
        source_bulk: Row(vec![-below, -below / 2.0, 0.0, 4.0, 9.0, 14.0, 20.0, 26.0]),
        drain_source: Row([0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 32].map(f64::from).into()),
        gate_source: Row(gates.map(f64::from).into()),
    }
}

/// The grid without the voltages that `omitted` lists for each axis.
fn thinned(grid: &Grid, omitted: [&[f64]; 3]) -> Grid {
    let axis = |axis: &Row, omitted: &[f64]| Row(axis.0.iter().copied().filter(|it| !omitted.contains(it)).collect());
    Grid {
        source_bulk: axis(&grid.source_bulk, omitted[0]),
        drain_source: axis(&grid.drain_source, omitted[1]),
        gate_source: axis(&grid.gate_source, omitted[2]),
    }
}

/// Packs the drain charge, conductance, source charge and gate charge at each point of a [`grid`]. Charges are smooth
/// and need fewer points, and the current needs few where the channel is closed.
pub fn pack(
    name: &str,
    spice: &str,
    polarity: Polarity,
    grid: &Grid,
    forward: &[[f64; 4]],
    reverse: Option<&[[f64; 4]]>,
) -> Measurements {
    let current_axes = thinned(grid, [&[], &[], &[-24.0, -13.0]]);
    let gates = [-24.0, -6.0, -2.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 16.0, 23.0, 27.0];
    let charge_axes = thinned(grid, [&[grid.source_bulk.0[1], 14.0], &[3.0, 8.0, 15.0, 26.0], &gates]);
    let largest = |lane: usize| forward.iter().map(|point| point[lane].abs()).fold(f64::MIN_POSITIVE, f64::max);
    let (conductance_unit_ms, charge_unit_fc) = (rounded(largest(1), 3), rounded(largest(3) / 5000.0, 3));
    let sweeps = |samples: &[[f64; 4]]| {
        let rows = |axes: &Grid, value: &dyn Fn(&[f64; 4]) -> f64| {
            let mut wanted = axes.points().peekable();
            let kept = grid.points().zip(samples).filter(|(point, _)| wanted.next_if_eq(point).is_some());
            // Adding zero turns -0 into 0.
            let values: Vec<f64> = kept.map(|(_, sample)| value(sample) + 0.0).collect();
            values.chunks(axes.gate_source.0.len()).map(|row| Row(row.into())).collect()
        };
        let logarithm = |conductance: f64| -(conductance / conductance_unit_ms).max(DYNAMIC_RANGE).ln();
        let charge = |lane: usize| rows(&charge_axes, &|sample| (sample[lane] / charge_unit_fc).round());
        Sweeps {
            log_resistance: rows(&current_axes, &|sample| (logarithm(sample[1]) * 1e3).round() / 1e3),
            drain_charge: charge(0),
            source_charge: charge(2),
            gate_charge: charge(3),
        }
    };
    let (forward, reverse) = (sweeps(forward), reverse.map(sweeps));
    let (device, spice) = (name.into(), spice.into());
    Measurements {
        device,
        spice,
        polarity,
        current_axes,
        charge_axes,
        conductance_unit_ms,
        charge_unit_fc,
        forward,
        reverse,
        junction: None,
    }
}
