//! The tables of one output, prepared for the event loop.
//!
//! Between four of its points a table is one bilinear polynomial, a *patch*. An instance's load is fixed, so its column
//! of patches is found before the run. What is left for each event is a function of the slew alone, with no search and
//! no division, and all instances of a cell read the same few cache lines.

use involute_formats::liberty::Table;

use super::arcs::Arcs;

/// So many bounds between rows are compared at once. Few tables have more.
const BOUNDS: usize = 8;

/// Points of two axes that differ by less than this part are one point.
const SAME_POINT: f64 = 1e-7;

pub struct ArcPatches {
    /// The loads at which one column ends and the next begins.
    column_bounds: Box<[f64]>,
    timing: Patches<2>,
    energy: Patches<1>,
}

/// For each arc, `N` of its tables.
struct Patches<const N: usize> {
    rows: Box<[Rows]>,
    patches: Box<[Patch<N>]>,
}

/// The constant, and the factors on the slew, on the load and on their product.
#[repr(align(64))]
struct Patch<const N: usize>([[f64; N]; 4]);

/// The rows of one arc.
#[repr(align(64))]
struct Rows {
    /// The slews at which one ends and the next begins, then infinity.
    bounds: [f32; BOUNDS],
    further_bounds: Box<[f32]>,
    first_patch: u32,
    count: u32,
}

impl ArcPatches {
    pub fn new(arcs: &Arcs) -> Self {
        let (none, arcs) = (Table::constant(0.0), arcs.all());
        let timing: Vec<_> = arcs.iter().map(|arc| [&*arc.delay, &*arc.slew]).collect();
        let energy: Vec<_> = arcs.iter().map(|arc| [arc.energy.as_deref().unwrap_or(&none)]).collect();
        let loads = common_axis(timing.as_flattened().iter().chain(energy.as_flattened()).map(|it| it.second_axis()));
        Self {
            column_bounds: loads[1..loads.len() - 1].into(),
            timing: Patches::new(&timing, &loads),
            energy: Patches::new(&energy, &loads),
        }
    }

    pub fn column(&self, load: f32) -> u16 {
        self.column_bounds.partition_point(|&bound| bound <= load.into()) as u16
    }

    /// As [`TimingArc::timing`](super::arcs::TimingArc::timing), for a load and its [column](Self::column).
    #[inline(always)]
    pub fn timing(&self, arc: u16, input_slew: f32, load: (f32, u16)) -> (f64, f64) {
        let [delay, slew] = self.timing.at(arc, input_slew, load);
        (delay, crate::channel::numeric::greater(slew, 0.0))
    }

    /// Zero for an arc that has no table of it.
    #[inline(always)]
    pub fn energy(&self, arc: u16, input_slew: f32, load: (f32, u16)) -> f64 {
        self.energy.at(arc, input_slew, load)[0]
    }
}

impl<const N: usize> Patches<N> {
    fn new(arcs: &[[&Table; N]], loads: &[f64]) -> Self {
        let mut patches = Vec::new();
        let rows = |tables: &[&Table; N]| {
            let slews = common_axis(tables.iter().map(|table| table.first_axis()));
            let first_patch = patches.len() as u32;
            for (column, row) in loads.windows(2).flat_map(|column| slews.windows(2).map(move |row| (column, row))) {
                let each = tables.map(|table| patch(table, [row[0], row[1]], [column[0], column[1]]));
                patches.push(Patch(std::array::from_fn(|term| each.map(|patch| patch[term]))));
            }
            let mut inner = slews[1..slews.len() - 1].iter().map(|&slew| slew as f32);
            let bounds = std::array::from_fn(|_| inner.next().unwrap_or(f32::INFINITY));
            Rows { bounds, further_bounds: inner.collect(), first_patch, count: slews.len() as u32 - 1 }
        };
        Self { rows: arcs.iter().map(rows).collect(), patches: patches.into() }
    }

    #[inline(always)]
    fn at(&self, arc: u16, slew: f32, (load, column): (f32, u16)) -> [f64; N] {
        let rows = &self.rows[usize::from(arc)];
        let mut row: u32 = rows.bounds.iter().map(|&bound| u32::from(bound < slew)).sum();
        if row == BOUNDS as u32 {
            row += further_rows(&rows.further_bounds, slew);
        }
        let Patch([constant, per_slew, per_load, per_both]) =
            &self.patches[(rows.first_patch + u32::from(column) * rows.count + row) as usize];
        let (slew, load) = (f64::from(slew), f64::from(load));
        std::array::from_fn(|at| constant[at] + per_load[at] * load + (per_slew[at] + per_both[at] * load) * slew)
    }
}

#[cold]
fn further_rows(bounds: &[f32], slew: f32) -> u32 {
    bounds.partition_point(|&bound| bound < slew) as u32
}

/// At least two points, between which all the tables with these axes are linear.
pub fn common_axis<'a>(axes: impl Iterator<Item = &'a [f64]>) -> Vec<f64> {
    let mut points: Vec<_> = axes.filter(|axis| axis.len() > 1).flatten().copied().collect();
    points.sort_by(f64::total_cmp);
    points.dedup_by(|later, earlier| *later - *earlier <= SAME_POINT * later.abs());
    if points.len() < 2 { vec![0.0, 1.0] } else { points }
}

fn patch(table: &Table, slews: [f64; 2], loads: [f64; 2]) -> [f64; 4] {
    let line = |[from, to]: [f64; 2], [first, last]: [f64; 2]| {
        let slope = (last - first) / (to - from);
        [first - slope * from, slope]
    };
    let [lighter, heavier] = loads.map(|load| line(slews, slews.map(|slew| table.lookup(slew, load))));
    let [[constant, per_load], [per_slew, per_both]] = [0, 1].map(|term| line(loads, [lighter[term], heavier[term]]));
    [constant, per_slew, per_load, per_both]
}

impl std::fmt::Debug for ArcPatches {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} patches", self.timing.patches.len())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::arcs::TimingArc;
    use super::*;

    #[test]
    fn patches_equal_the_tables_inside_and_outside_whatever_their_axes() {
        let random = &mut fastrand::Rng::with_seed(5);
        let table = |random: &mut fastrand::Rng| {
            let [slews, loads] = [(); 2].map(|()| {
                let steps = Vec::from_iter((0..random.usize(1..9)).map(|_| 1.0 + 30.0 * random.f64()));
                Vec::from_iter((1..=steps.len()).map(|count| steps[..count].iter().sum::<f64>()))
            });
            let values = (0..slews.len() * loads.len()).map(|_| 100.0 * random.f64()).collect();
            Arc::new(Table::new(slews, loads, values).unwrap())
        };
        for _ in 0..200 {
            let list =
                Vec::from_iter((0..3).map(|_| TimingArc::new(table(random), table(random), Some(table(random)))));
            let arcs = Arcs::new(list, vec![0, 1, 2, 2], 0);
            let patches = ArcPatches::new(&arcs);
            for _ in 0..100 {
                let (index, slew, load) = (random.u16(..3), 200.0 * random.f32(), 200.0 * random.f32());
                let (arc, place) = (arcs.get(index), (load, patches.column(load)));
                let (expected, got) = (arc.timing(slew.into(), load.into()), patches.timing(index, slew, place));
                let energy = arc.energy.as_ref().unwrap().lookup(slew.into(), load.into());
                for (expected, got) in
                    [(expected.0, got.0), (expected.1, got.1), (energy, patches.energy(index, slew, place))]
                {
                    assert!((got - expected).abs() < 1e-7 * (1.0 + expected.abs()), "{got} {expected}");
                }
            }
        }
    }
}
