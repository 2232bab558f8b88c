//! Looks up one transistor of each cell of a batch, and adds it to the cells' equations.

use wide::f32x4;

use super::batch::Work;
use super::shape::{DRAIN, GATE, SOURCE, Transistor};
use super::vector::{Lanes, Row};
use crate::solver::NONE;
use crate::solver::formula::Real;
use crate::table::{MARGIN, POINTS};

/// Where the quantities are in an entry of a table.
const CHARGES: [usize; 3] = [0, 2, 3];
const CURRENT: usize = 1;
/// The interpolation goes on for so many steps beyond the lattice. Further out it could make a capacitance negative.
const MAX_EXTRAPOLATION: f32 = 2.0;

/// The quantities' derivatives by drain, source and gate, and then their values.
type Sample<V> = [[V; 4]; 4];
const VALUE: usize = 3;

/// The lattice's cell and the part of it.
#[inline(always)]
fn place<L: Lanes>(lanes: L, voltage: L::Vector) -> (L::Vector, L::Vector) {
    let position = (voltage + lanes.splat(MARGIN as f32)).at_least(lanes.splat(-MAX_EXTRAPOLATION));
    let position = position.at_most(lanes.splat((POINTS - 1) as f32 + MAX_EXTRAPOLATION));
    let cell = lanes.truncate(position.at_least(lanes.splat(0.0)).at_most(lanes.splat((POINTS - 2) as f32)));
    (cell, position - cell)
}

/// Within a plane of one source voltage.
#[inline(always)]
fn interpolate<L: Lanes>(
    lanes: L,
    table: &[f32x4],
    index: L::Vector,
    [gate, drain]: [L::Vector; 2],
) -> Sample<L::Vector> {
    let (near, far) = (lanes.fetch(table, index), lanes.fetch(&table[POINTS..], index));
    let mut sample = [[lanes.splat(0.0); 4]; 4];
    for quantity in 0..4 {
        let (near_slope, far_slope) = (near[1][quantity] - near[0][quantity], far[1][quantity] - far[0][quantity]);
        let (low, high) = (near[0][quantity] + near_slope * gate, far[0][quantity] + far_slope * gate);
        sample[DRAIN][quantity] = high - low;
        sample[GATE][quantity] = near_slope + (far_slope - near_slope) * drain;
        sample[VALUE][quantity] = low + (high - low) * drain;
    }
    sample
}

impl Transistor {
    #[inline(always)]
    pub(super) fn stamp<L: Lanes>(&self, lanes: L, work: &mut Work) {
        let at_gate = &work.terminals[self.terminals[GATE] as usize];
        let lag = lanes.splat(self.gate_delay) * lanes.load(&at_gate.pace) - lanes.load(&at_gate.lead);
        let (gate, along_gate) = place(lanes, lanes.load(&at_gate.voltage) - lag);
        let (drain, along_drain) = place(lanes, lanes.load(&work.terminals[self.terminals[DRAIN] as usize].voltage));
        let (index, along) = (drain * lanes.splat(POINTS as f32) + gate, [along_gate, along_drain]);
        if let Some(plane) = self.plane {
            let mut sample = interpolate(lanes, self.table.on_rail[plane].as_flattened(), index, along);
            let [by_drain, by_source, by_gate, _] = &mut sample;
            for quantity in 0..4 {
                by_source[quantity] = by_gate[quantity] * lanes.splat(-self.table.body_factor) - by_drain[quantity];
            }
            self.add::<L, true>(lanes, work, sample, lag);
        } else {
            let (source, along_source) =
                place(lanes, lanes.load(&work.terminals[self.terminals[SOURCE] as usize].voltage));
            let (table, index) = (self.table.entries(), source * lanes.splat((POINTS * POINTS) as f32) + index);
            let mut sample = interpolate(lanes, table, index, along);
            let above = interpolate(lanes, &table[POINTS * POINTS..], index, along);
            for quantity in 0..4 {
                sample[SOURCE][quantity] = above[VALUE][quantity] - sample[VALUE][quantity];
                for part in [DRAIN, GATE, VALUE] {
                    let below = sample[part][quantity];
                    sample[part][quantity] = below + (above[part][quantity] - below) * along_source;
                }
            }
            self.add::<L, false>(lanes, work, sample, lag);
        }
    }

    /// Folds the series resistances in, as [`crate::table::Sample::behind`] does, and counts the fingers.
    #[inline(always)]
    fn behind<L: Lanes>(&self, lanes: L, mut sample: Sample<L::Vector>) -> Sample<L::Vector> {
        let (drain, source, one) = (lanes.splat(self.resistance[0]), lanes.splat(self.resistance[1]), lanes.splat(1.0));
        let mut by_current = [one; 4];
        for (quantity, sum) in by_current.iter_mut().enumerate() {
            *sum = sample[SOURCE][quantity] * source - sample[DRAIN][quantity] * drain;
        }
        let relief = one / (one - by_current[CURRENT].at_most(lanes.splat(0.0)));
        for part in &mut sample {
            let current = part[CURRENT] * relief;
            for quantity in 0..4 {
                part[quantity] = (part[quantity] + by_current[quantity] * current) * lanes.splat(self.count);
            }
        }
        sample
    }

    #[inline(always)]
    fn add<L: Lanes, const ON_RAIL: bool>(&self, lanes: L, work: &mut Work, sample: Sample<L::Vector>, lag: L::Vector) {
        let mut sample = self.behind(lanes, sample);
        // The node charges its gates at once, however late they act.
        sample[VALUE][CHARGES[GATE]] = sample[VALUE][CHARGES[GATE]] + sample[GATE][CHARGES[GATE]] * lag;
        self.add_row::<L, ON_RAIL, DRAIN>(lanes, work, &sample);
        self.add_row::<L, ON_RAIL, SOURCE>(lanes, work, &sample);
        self.add_row::<L, ON_RAIL, GATE>(lanes, work, &sample);
    }

    #[inline(always)]
    fn add_row<L: Lanes, const ON_RAIL: bool, const ROW: usize>(
        &self,
        lanes: L,
        work: &mut Work,
        sample: &Sample<L::Vector>,
    ) {
        let Some(terminal) = work.terminals.get_mut(self.rows[ROW] as usize) else { return };
        Self::add_pair::<L, ON_RAIL, ROW>(lanes, &mut terminal.own, &sample[VALUE]);
        for column in [DRAIN, SOURCE, GATE] {
            let entry = self.entries[ROW][column];
            if !(ON_RAIL && column == SOURCE) && entry != NONE {
                Self::add_pair::<L, ON_RAIL, ROW>(lanes, &mut work.entries[entry as usize], &sample[column]);
            }
        }
    }

    #[inline(always)]
    fn add_pair<L: Lanes, const ON_RAIL: bool, const ROW: usize>(
        lanes: L,
        [charge, current]: &mut [Row; 2],
        quantities: &[L::Vector; 4],
    ) {
        if !(ON_RAIL && ROW == SOURCE) {
            lanes.add_to(charge, quantities[CHARGES[ROW]]);
        }
        match ROW {
            DRAIN => lanes.add_to(current, quantities[CURRENT]),
            SOURCE => lanes.store(current, lanes.load(current) - quantities[CURRENT]),
            _ => {}
        }
    }
}
