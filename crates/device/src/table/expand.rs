//! From the points that were measured to the whole lattice, by cubic interpolation: of the logarithm, for the current.

use involute_formats::transistors::{Grid, Junction, Measurements, Sweeps};
use involute_formats::yaml::Row;
use wide::f32x4;

use super::{MARGIN, POINTS, STEPS};

/// Lagrange's weights for four neighbouring points of an axis.
#[derive(Clone, Copy)]
struct Stencil {
    first: usize,
    weights: [f32x4; 4],
}

impl Stencil {
    /// Beyond the ends of the axis the value stays constant.
    fn new(axis: &Row, target: f64) -> Self {
        let axis = &axis.0;
        let target = target.clamp(axis[0], axis[axis.len() - 1]);
        let first = axis.partition_point(|&point| point <= target).saturating_sub(2).min(axis.len() - 4);
        let points = &axis[first..first + 4];
        let weight = |own: usize| -> f64 {
            let others = (0..4).filter(|&other| other != own);
            others.map(|other| (target - points[other]) / (points[own] - points[other])).product()
        };
        Self { first, weights: std::array::from_fn(|own| f32x4::splat(weight(own) as f32)) }
    }

    /// Interpolates between equally long parts of `values`.
    fn blend(&self, values: &[f32x4], result: &mut [f32x4]) {
        result.fill(f32x4::ZERO);
        for (part, &weight) in values.chunks(result.len()).skip(self.first).zip(&self.weights) {
            result.iter_mut().zip(part).for_each(|(sum, &value)| *sum += value * weight);
        }
    }

    #[inline]
    fn at(&self, values: &[f32x4]) -> f32x4 {
        let (values, weights) = (&values[self.first..][..4], &self.weights);
        values[0] * weights[0] + values[1] * weights[1] + (values[2] * weights[2] + values[3] * weights[3])
    }
}

/// Up to four quantities on a grid, narrowed down one axis at a time.
struct Interpolator<'a> {
    grid: &'a Grid,
    /// Units of the axes per step of the lattice: the supply over that of the measurement.
    scale: f64,
    samples: Vec<f32x4>,
    sheet: Vec<f32x4>,
    row: Vec<f32x4>,
    drains: Vec<Stencil>,
    /// From a gate-source voltage of `-POINTS` steps on.
    gates: Vec<Stencil>,
}

fn check_axis(axis: &[f64]) -> Result<(), &'static str> {
    (axis.len() >= 4 && axis.is_sorted_by(|a, b| a < b))
        .then_some(())
        .ok_or("each axis needs at least four rising values")
}

impl<'a> Interpolator<'a> {
    fn new(grid: &'a Grid, lanes: [&[Row]; 4], unit: f64, scale: f64) -> Result<Self, &'static str> {
        let axes = [&grid.source_bulk.0, &grid.drain_source.0, &grid.gate_source.0];
        axes.iter().try_for_each(|axis| check_axis(axis))?;
        let (rows, columns) = (axes[0].len() * axes[1].len(), axes[2].len());
        if lanes.iter().any(|lane| lane.len() != rows || lane.iter().any(|row| row.0.len() != columns)) {
            return Err("its rows do not match its axes");
        }
        let row = |row: usize| {
            let [a, b, c, d] = lanes.map(|lane| &lane[row].0);
            (0..columns)
                .map(move |at| f32x4::new([a[at] as f32, b[at] as f32, c[at] as f32, d[at] as f32]) * unit as f32)
        };
        Ok(Self {
            grid,
            scale,
            samples: (0..rows).flat_map(row).collect(),
            sheet: vec![f32x4::ZERO; axes[1].len() * columns],
            row: vec![f32x4::ZERO; columns],
            drains: (0..POINTS).map(|across| Stencil::new(&grid.drain_source, scale * across as f64)).collect(),
            gates: (0..2 * POINTS)
                .map(|gate| Stencil::new(&grid.gate_source, scale * (gate as f64 - POINTS as f64)))
                .collect(),
        })
    }

    fn set_source(&mut self, source: usize) {
        Stencil::new(&self.grid.source_bulk, self.scale * (source as f64 - MARGIN as f64))
            .blend(&self.samples, &mut self.sheet);
    }

    /// The values at each gate voltage of the lattice.
    fn along_gate(&mut self, source: usize, across: usize) -> impl Iterator<Item = f32x4> {
        self.drains[across].blend(&self.sheet, &mut self.row);
        self.gates[POINTS - source..][..POINTS].iter().map(|stencil| stencil.at(&self.row))
    }
}

/// The mean capacitance of a diffusion's area and of its perimeter over a full swing.
pub(super) fn junction_capacitance(junction: &Junction, (supply, scale): (f64, f64)) -> Result<[f64; 2], &'static str> {
    let Junction { reverse_bias, area_charge_fc: area, perimeter_charge_fc: perimeter } = junction;
    check_axis(&reverse_bias.0)?;
    if [area, perimeter].iter().any(|row| row.0.len() != reverse_bias.0.len()) {
        return Err("its rows do not match its axes");
    }
    let pair = |(&area, &perimeter): (&f64, &f64)| f32x4::new([area as f32, perimeter as f32, 0.0, 0.0]);
    let charges: Vec<_> = area.0.iter().zip(&perimeter.0).map(pair).collect();
    let [area, perimeter, ..] = Stencil::new(reverse_bias, scale * STEPS as f64).at(&charges).to_array();
    Ok([area, perimeter].map(|charge| f64::from(charge) / supply))
}

/// Visits each source and each drain that is not below it, with the values along the gate.
pub(super) fn expand(
    measured: &Measurements,
    sweeps: &Sweeps,
    (supply, scale): (f64, f64),
    mut visit: impl FnMut(usize, usize, [f32x4; POINTS]),
) -> Result<(), &'static str> {
    let Sweeps { log_resistance, drain_charge, source_charge, gate_charge } = sweeps;
    let lanes = [drain_charge, drain_charge, source_charge, gate_charge].map(Vec::as_slice);
    let mut charges = Interpolator::new(&measured.charge_axes, lanes, measured.charge_unit_fc, scale)?;
    let mut logarithms = Interpolator::new(&measured.current_axes, [log_resistance; 4], -1.0, scale)?;
    let current_unit = (measured.conductance_unit_ms * supply / STEPS as f64) as f32;
    for source in 0..POINTS {
        charges.set_source(source);
        logarithms.set_source(source);
        for across in 0..POINTS - source {
            let mut currents = [0.0; POINTS.next_multiple_of(4)];
            currents.iter_mut().zip(logarithms.along_gate(source, across)).for_each(|(to, it)| *to = it.to_array()[0]);
            for four in currents.as_chunks_mut().0 {
                *four = (f32x4::new(*four).exp() * (current_unit * across as f32)).to_array();
            }
            let mut row = [f32x4::ZERO; POINTS];
            for ((value, charge), current) in row.iter_mut().zip(charges.along_gate(source, across)).zip(currents) {
                let [drain_charge, _, source_charge, gate_charge] = charge.to_array();
                *value = f32x4::new([drain_charge, current, source_charge, gate_charge]);
            }
            visit(source, source + across, row);
        }
    }
    Ok(())
}
