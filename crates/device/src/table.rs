//! A transistor as a table over its three terminal voltages.

mod axes;
mod expand;

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::model::ModelFile;
use involute_formats::transistors::{Circuit, Measurements, Polarity};
use wide::f32x4;

pub use self::axes::{NEAR_ZERO, grid, pack};
use self::expand::{expand, junction_capacitance};
use crate::rounded;

/// Steps of the lattice from ground to the supply.
pub const STEPS: usize = 20;
/// Steps beyond each rail. Further out the table is extended linearly.
pub(super) const MARGIN: usize = 6;
pub(super) const POINTS: usize = STEPS + 2 * MARGIN + 1;
/// Only a current under this part of the full one lasts for a long step.
const WEAK_CURRENT: f32 = 0.01;
/// The supplies at which tables hold, as parts of the one that they were measured for. Below, the measured points are
/// too far apart; above, they end too near the rails.
const SUPPLY_RANGE: [f64; 2] = [0.6, 1.1];

/// Where a voltage lies on the lattice.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    cell: u32,
    fraction: f32,
    /// The steps outside the lattice. There a table goes on along its derivatives: the products of the interpolation
    /// would soon make a capacitance or a conductance negative.
    beyond: f32,
}

impl Place {
    #[inline]
    pub(super) fn of(voltage: f64, steps_per_volt: f64) -> Self {
        let position = voltage * steps_per_volt + MARGIN as f64;
        let cell = (position as i32).clamp(0, POINTS as i32 - 2);
        Self::from_cell(cell, (position - f64::from(cell)) as f32)
    }

    #[inline]
    fn from_cell(cell: i32, steps: f32) -> Self {
        let fraction = steps.clamp(0.0, 1.0);
        Self { cell: cell as u32, fraction, beyond: steps - fraction }
    }

    /// The place so many steps lower.
    #[inline]
    pub(super) fn lowered(self, steps: f32) -> Self {
        let steps = self.fraction + self.beyond - steps;
        let cell = ((self.cell as f32 + steps) as i32).clamp(0, POINTS as i32 - 2);
        Self::from_cell(cell, (self.cell as i32 - cell) as f32 + steps)
    }

    /// The remainder changes nothing, but tells the compiler that no bounds check is needed.
    #[inline]
    fn index(self) -> usize {
        self.cell as usize % (POINTS - 1)
    }
}

/// Drain charge, drain current, source charge and gate charge, with their changes per step of each terminal.
pub(super) struct Sample {
    pub(super) value: f32x4,
    pub(super) by_gate: f32x4,
    pub(super) by_drain: f32x4,
    pub(super) by_source: f32x4,
}

impl Sample {
    /// The transistor behind resistors at its drain and source, given in steps per unit of current. Their voltage
    /// drop is less than a step, so the sample's own derivatives find it.
    #[inline(always)]
    pub(super) fn behind(self, [drain, source]: [f32; 2]) -> Self {
        let by_current = self.by_source * source - self.by_drain * drain;
        let shift = by_current * (1.0 - by_current.to_array()[1].min(0.0)).recip();
        let shifted = |lanes: f32x4| lanes + shift * lanes.to_array()[1];
        Self {
            value: shifted(self.value),
            by_gate: shifted(self.by_gate),
            by_drain: shifted(self.by_drain),
            by_source: shifted(self.by_source),
        }
    }
}

/// Indexed by drain, then gate.
pub(super) type Plane = [[f32x4; POINTS]; POINTS];

/// The table of one device, in voltages above ground whatever its polarity.
#[derive(Debug)]
pub struct Table {
    pub(super) polarity: Polarity,
    /// Indexed by source.
    volume: Box<[Plane; POINTS]>,
    /// With the source on the bulk's rail; and with the drain there and the names of the two exchanged.
    pub(super) on_rail: Box<[Plane; 2]>,
    /// The gate's mean capacitance over a full swing.
    pub(super) gate_capacitance: f64,
    /// The drain's, with the channel closed.
    pub(super) drain_capacitance: f64,
    /// The time in which the full current moves that charge.
    pub(super) time_constant: f64,
    /// The conductance of the open channel at no drain-source voltage.
    pub(super) on_conductance: f64,
    /// One plus the body transconductance over the gate's, at full current.
    pub(super) body_factor: f32,
    /// The mean capacitance of the area and of the perimeter of one diffusion, if the table states them.
    pub(super) junction_capacitance: Option<[f64; 2]>,
}

#[inline(always)]
fn interpolate(plane: &Plane, gate: Place, drain: Place) -> Sample {
    let (g, d) = (gate.index(), drain.index());
    let (along_gate, along_drain) = (f32x4::splat(gate.fraction), f32x4::splat(drain.fraction));
    let (low_slope, high_slope) = (plane[d][g + 1] - plane[d][g], plane[d + 1][g + 1] - plane[d + 1][g]);
    let (low, high) = (plane[d][g] + low_slope * along_gate, plane[d + 1][g] + high_slope * along_gate);
    Sample {
        value: low + (high - low) * along_drain,
        by_gate: low_slope + (high_slope - low_slope) * along_drain,
        by_drain: high - low,
        by_source: f32x4::ZERO,
    }
}

#[inline(always)]
pub(super) fn sample_plane(plane: &Plane, gate: Place, drain: Place) -> Sample {
    let mut sample = interpolate(plane, gate, drain);
    sample.value += sample.by_gate * gate.beyond + sample.by_drain * drain.beyond;
    sample
}

impl Table {
    #[inline(always)]
    pub(super) fn sample(&self, gate: Place, drain: Place, source: Place) -> Sample {
        let low = interpolate(&self.volume[source.index()], gate, drain);
        let high = interpolate(&self.volume[source.index() + 1], gate, drain);
        let between = |low: f32x4, high: f32x4| low + (high - low) * f32x4::splat(source.fraction);
        let (by_gate, by_drain) = (between(low.by_gate, high.by_gate), between(low.by_drain, high.by_drain));
        let by_source = high.value - low.value;
        let outside = by_gate * gate.beyond + by_drain * drain.beyond + by_source * source.beyond;
        Sample { value: between(low.value, high.value) + outside, by_gate, by_drain, by_source }
    }

    /// All entries, by source, drain and gate.
    #[inline(always)]
    pub(super) fn entries(&self) -> &[f32x4] {
        self.volume.as_flattened().as_flattened()
    }

    /// What gate, drain and source of `count` fingers add to the charge on the supply, by themselves and in their well.
    pub(super) fn charge_facing_supply(
        &self,
        [gate, drain, source]: [Place; 3],
        is_on_supply: [bool; 3],
        count: f32,
    ) -> [f64; 3] {
        let [on_drain, _, on_source, on_gate] = self.sample(gate, drain, source).value.to_array();
        // A well on the supply holds the opposite of all terminal charges.
        let (charges, well) = ([on_gate, on_drain, on_source], if self.polarity == Polarity::P { -1.0 } else { 0.0 });
        [0, 1, 2].map(|end| f64::from(charges[end] * count) * (well + f64::from(is_on_supply[end])))
    }

    /// Fills the lattice for `supply` from measurements that were made for `nominal`.
    fn new(measured: &Measurements, supply: f64, nominal: f64) -> std::result::Result<Self, &'static str> {
        let scaled = (supply, supply / nominal);
        let is_n = measured.polarity == Polarity::N;
        let at = |index: usize| if is_n { index } else { POINTS - 1 - index };
        let sign = f32x4::splat(if is_n { 1.0 } else { -1.0 });
        let volume = vec![[[f32x4::ZERO; POINTS]; POINTS]; POINTS].into_boxed_slice();
        let mut volume: Box<[Plane; POINTS]> = volume.try_into().map_err(|_| "the table does not fit")?;
        let mut sum = f32x4::ZERO;
        for (sweeps, is_forward) in [(Some(&measured.forward), true), (measured.reverse.as_ref(), false)] {
            let Some(sweeps) = sweeps else { continue };
            expand(measured, sweeps, scaled, |low, high, mut row| {
                sum = row.iter().fold(sum, |sum, &value| sum + value);
                if !is_n {
                    row.reverse();
                    row.iter_mut().for_each(|value| *value = -*value);
                }
                if !is_forward || measured.reverse.is_none() {
                    volume[at(high)][at(low)].iter_mut().zip(&row).for_each(|(to, &from)| *to = exchanged(from));
                }
                if is_forward {
                    volume[at(low)][at(high)] = row;
                }
            })?;
        }
        let (off, on) = (at(MARGIN), at(MARGIN + STEPS));
        let weak_current = WEAK_CURRENT * volume[off][on][on].to_array()[1].abs();
        make_monotonic(&mut volume, weak_current);
        let mirrored = std::array::from_fn(|source| volume[source][off].map(exchanged));
        let swing = (volume[off][off][on] - volume[off][on][off]).to_array()[3].abs();
        let time_constant = f64::from(swing / (volume[off][on][on] * sign).to_array()[1]);
        if !(sum.is_finite().all() && time_constant > 1e-3 && time_constant < 1e9) {
            return Err("its currents or charges are not those of a transistor");
        }
        let current = |source, drain, gate| {
            (volume[at(MARGIN + source)][at(MARGIN + drain)][at(MARGIN + gate)] * sign).to_array()[1]
        };
        let full = current(0, STEPS, STEPS);
        let body_factor = (full - current(1, STEPS + 1, STEPS)) / (full - current(0, STEPS, STEPS - 1));
        Ok(Self {
            on_conductance: f64::from(current(0, 1, STEPS)) * STEPS as f64 / supply,
            body_factor: if (1.0..2.0).contains(&body_factor) { body_factor } else { 1.0 },
            junction_capacitance: measured.junction.as_ref().map(|it| junction_capacitance(it, scaled)).transpose()?,
            drain_capacitance: f64::from((volume[off][on][off] - volume[off][off][off]).to_array()[0].abs()) / supply,
            polarity: measured.polarity,
            on_rail: Box::new([volume[off], mirrored]),
            volume,
            gate_capacitance: f64::from(swing) / supply,
            time_constant,
        })
    }
}

/// Lets a weak current never fall as drain and source move apart. Junction leakage and interpolation leave tiny dips,
/// and over a long step even a tiny negative conductance outweighs a node's capacitance and drives it the wrong way.
fn make_monotonic(volume: &mut [Plane; POINTS], weak_current: f32) {
    let ends = (1..POINTS).flat_map(|across| (across..POINTS).map(move |high| (high - across, high)));
    for (low, high, gate) in ends.flat_map(|(low, high)| (0..POINTS).map(move |gate| (low, high, gate))) {
        let current = |source: usize, drain: usize| volume[source][drain][gate].to_array()[1];
        let forward = current(low, high).max(current(low, high - 1).max(current(low + 1, high)).min(weak_current));
        let reverse = current(high, low).min(current(high - 1, low).min(current(high, low + 1)).max(-weak_current));
        volume[low][high][gate].as_array_mut()[1] = forward;
        volume[high][low][gate].as_array_mut()[1] = reverse;
    }
}

/// The same state with the names of source and drain exchanged.
#[inline]
fn exchanged(value: f32x4) -> f32x4 {
    let [drain_charge, current, source_charge, gate_charge] = value.to_array();
    f32x4::new([source_charge, -current, drain_charge, gate_charge])
}

/// The tables of one process, by name.
#[derive(Clone, Debug)]
pub struct Tables {
    pub supply: f64,
    tables: Vec<(String, Arc<Table>)>,
}

impl Tables {
    pub fn new(supply: f64) -> Self {
        Self { supply, tables: Vec::new() }
    }

    /// Adds a device that was measured for this supply.
    pub fn add(&mut self, measured: &Measurements) -> Result<()> {
        self.add_measured_at(measured, self.supply)
    }

    fn add_measured_at(&mut self, measured: &Measurements, nominal: f64) -> Result<()> {
        let table = Table::new(measured, self.supply, nominal)
            .map_err(|fault| Diagnostic::new(format!("device `{}` is unusable: {fault}", measured.device)))?;
        self.tables.push((measured.device.clone(), Arc::new(table)));
        Ok(())
    }

    /// Reads those devices of a cell that are not here yet. The supply may differ from the file's.
    pub fn load(&mut self, file: &ModelFile, circuit: &Circuit) -> Result<()> {
        circuit.transistors.iter().try_for_each(|it| self.load_as(file, &it.device, &it.device))
    }

    /// The same for a cell among those of other files, whose devices may have the same names: it renames its own.
    pub fn load_apart(&mut self, file: &ModelFile, circuit: &mut Circuit) -> Result<()> {
        for transistor in &mut circuit.transistors {
            let name = format!("{} of {}", transistor.device, file.path().display());
            self.load_as(file, &transistor.device, &name)?;
            transistor.device = name;
        }
        Ok(())
    }

    fn load_as(&mut self, file: &ModelFile, device: &str, name: &str) -> Result<()> {
        if self.tables.iter().all(|entry| entry.0 != name)
            && let Some((measured, location)) = file.device(device).transpose()?
        {
            let (measured, nominal) = (Measurements { device: name.into(), ..measured }, self.nominal_supply(file)?);
            self.add_measured_at(&measured, nominal).map_err(|error| error.at(&location))?;
        }
        Ok(())
    }

    /// The supply that a file's tables were measured for. It fails if they do not hold at this one.
    fn nominal_supply(&self, file: &ModelFile) -> Result<f64> {
        let missing = || Diagnostic::new("transistor tables need the file's `supply`").in_file(file.path());
        let nominal = file.header.supply.ok_or_else(missing)?.0;
        Self::supply_misfit(nominal, self.supply).map_or(Ok(nominal), |cause| {
            Err(Diagnostic::new(cause)
                .in_file(file.path())
                .with_remedy("change the supply, or make models for it with `involute characterize`"))
        })
    }

    /// Why tables that were measured for `nominal` do not hold at `supply`, if they do not.
    pub(crate) fn supply_misfit(nominal: f64, supply: f64) -> Option<String> {
        let [least, most] = SUPPLY_RANGE.map(|part| rounded(part * nominal, 9));
        let holds = (least..=most).contains(&rounded(supply, 9));
        (!holds).then(|| format!("these models hold from {least} V to {most} V, not at {supply} V"))
    }

    pub(super) fn get(&self, name: &str) -> Result<&Arc<Table>> {
        self.tables.iter().find(|entry| entry.0 == name).map(|entry| &entry.1).ok_or_else(|| {
            Diagnostic::new(format!("the model file has no table for the device `{name}`"))
                .with_remedy("make the file anew with `involute characterize`")
        })
    }
}
