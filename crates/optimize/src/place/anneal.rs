//! Puts the cells into rows, and improves them by simulated annealing with moves that keep them legal.

mod cost;

use smallvec::{SmallVec, smallvec};

use self::cost::Costs;
use super::floor::Layout;
use super::weights::Weights;

/// The range of the first moves, in cell pitches: global placement leaves each cell near its final place.
const FIRST_REACH: f64 = 3.0;
/// The range never falls below this, so that a cell can still reach the next row and its neighbours.
const LEAST_REACH: f64 = 1.5;

/// Temperature steps. Timing weights are updated after each, so there are many short ones.
pub(super) const ROUNDS: usize = 100;
/// Moves per round for each cell or pad. `MAX_MOVES` caps the total, which bounds the time for a large design.
const MOVES_PER_OBJECT: usize = 150;
const MAX_MOVES: usize = 100_000;
/// The first and the last temperature, in cell pitches of wire. A design too large to recover starts colder.
const HOTTEST: f64 = 1.5;
const COLDEST: f64 = 0.03;
/// The range limiter adapts the distance of moves to keep this acceptance rate.
const WANTED_ACCEPTANCE: f64 = 0.15;
/// A swap takes along at most this many sites more than its cell has.
const MAX_EXTRA_SITES: usize = 30;

/// A row, and the first site of a cell's padded width.
type Seat = (usize, usize);
type Move = SmallVec<[(usize, Seat); 8]>;

#[derive(Clone)]
pub(super) struct Annealer<'a> {
    layout: Layout<'a>,
    seats: Vec<Seat>,
    /// The cell on each site of each row, and the pad in each slot.
    sites: Vec<Vec<Option<u32>>>,
    slots: Vec<Option<usize>>,
    reach: f64,
    random: fastrand::Rng,
}

impl<'a> Annealer<'a> {
    pub(super) fn new(layout: Layout<'a>, seed: u64) -> Self {
        let floor = layout.floor;
        let mut slots = vec![None; floor.slots.len()];
        layout.slots.iter().enumerate().for_each(|(pad, &slot)| slots[slot] = Some(pad));
        let seats = seats(&layout);
        let sites = vec![vec![None; floor.sites]; floor.rows];
        let mut annealer = Self {
            layout,
            seats,
            sites,
            slots,
            reach: FIRST_REACH * floor.pitch(),
            random: fastrand::Rng::with_seed(seed),
        };
        for (cell, (row, site)) in annealer.seats.clone().into_iter().enumerate() {
            annealer.layout.positions[cell] = floor.centre(cell, row, site);
            annealer.mark(cell, Some(cell as u32));
        }
        annealer
    }

    /// One of the [`ROUNDS`], each colder than the one before.
    pub(super) fn round(&mut self, weights: &Weights, round: usize) -> &Layout<'a> {
        let (floor, objects) = (self.layout.floor, self.layout.positions.len());
        let moves = (MOVES_PER_OBJECT * objects).min(MAX_MOVES.max(10 * objects));
        let hottest = HOTTEST * (moves as f64 / (MOVES_PER_OBJECT * objects) as f64).sqrt();
        let temperature = floor.pitch() * hottest * (COLDEST / hottest).powf(round as f64 / (ROUNDS - 1) as f64);
        let mut costs = Costs::new(&self.layout, weights);
        let mut taken = 0;
        for _ in 0..moves {
            let (object, allowance) = (self.random.usize(0..objects), -temperature * self.random.f64().ln());
            taken += usize::from(match object.checked_sub(floor.cells()) {
                Some(pad) => self.try_pad(pad, &mut costs, allowance),
                None => self.propose(object).is_some_and(|proposal| self.try_cells(&proposal, &mut costs, allowance)),
            });
        }
        let least = LEAST_REACH * floor.pitch().max(floor.row_height);
        self.reach =
            (self.reach * (1.0 - WANTED_ACCEPTANCE + taken as f64 / moves as f64)).min(floor.size()[0]).max(least);
        &self.layout
    }

    pub(super) fn finish(self) -> Layout<'a> {
        self.layout
    }

    fn mark(&mut self, cell: usize, value: Option<u32>) {
        let (row, site) = self.seats[cell];
        self.sites[row][site..site + self.layout.floor.padded_widths[cell]].fill(value);
    }

    fn try_cells(&mut self, proposal: &Move, costs: &mut Costs, allowance: f64) -> bool {
        let floor = self.layout.floor;
        let moved: SmallVec<[_; 8]> =
            proposal.iter().map(|&(cell, (row, site))| (cell, floor.centre(cell, row, site))).collect();
        let is_taken = costs.try_move(&mut self.layout.positions, &moved, allowance);
        if is_taken {
            proposal.iter().for_each(|&(cell, _)| self.mark(cell, None));
            for &(cell, seat) in proposal {
                self.seats[cell] = seat;
                self.mark(cell, Some(cell as u32));
            }
        }
        is_taken
    }

    fn try_pad(&mut self, pad: usize, costs: &mut Costs, allowance: f64) -> bool {
        let (floor, from, count) = (self.layout.floor, self.layout.slots[pad], self.slots.len());
        let span = if self.random.bool() { count / 2 } else { count.min(4) };
        let to = (from + count - span + self.random.usize(0..=2 * span)) % count;
        let swaps =
            || [(Some(pad), to), (self.slots[to], from)].into_iter().filter_map(|(pad, slot)| Some((pad?, slot)));
        let moved: SmallVec<[_; 2]> = swaps().map(|(pad, slot)| (floor.cells() + pad, floor.slots[slot])).collect();
        let is_taken = to != from && costs.try_move(&mut self.layout.positions, &moved, allowance);
        if is_taken {
            swaps().for_each(|(pad, slot)| self.layout.slots[pad] = slot);
            self.slots.swap(from, to);
        }
        is_taken
    }

    fn propose(&mut self, cell: usize) -> Option<Move> {
        let (floor, (row, site)) = (self.layout.floor, self.seats[cell]);
        let mut near = |at: usize, unit: f64, end: usize| {
            let span = (self.reach / unit) as usize;
            self.random.usize(at.saturating_sub(span)..=(at + span).min(end))
        };
        let width = floor.padded_widths[cell];
        let (to_row, mut to_site) =
            (near(row, floor.row_height, floor.rows - 1), near(site, floor.site_width, floor.sites - width));
        if let Some(other) = self.sites[to_row][to_site].map(|other| other as usize) {
            let start = self.seats[other].1;
            to_site =
                if self.random.bool() { start } else { (start + floor.padded_widths[other]).saturating_sub(width) };
        }
        if to_row == row && to_site.abs_diff(site) < width {
            let to_the_right = self.random.bool();
            return self.step_aside(cell, to_the_right);
        }
        self.exchange([(row, site), (to_row, to_site)], width)
    }

    /// Moves a cell by one free site, or past its neighbour.
    fn step_aside(&self, cell: usize, to_the_right: bool) -> Option<Move> {
        let (widths, (row, site)) = (&self.layout.floor.padded_widths, self.seats[cell]);
        let next = if to_the_right { site + widths[cell] } else { site.checked_sub(1)? };
        Some(match (self.sites[row].get(next)?.map(|other| other as usize), to_the_right) {
            (None, true) => smallvec![(cell, (row, site + 1))],
            (None, false) => smallvec![(cell, (row, site - 1))],
            (Some(other), true) => smallvec![(cell, (row, site + widths[other])), (other, (row, site))],
            (Some(other), false) => {
                smallvec![(cell, self.seats[other]), (other, (row, self.seats[other].1 + widths[cell]))]
            }
        })
    }

    /// Exchanges two stretches of one length, widened until neither cuts a cell.
    fn exchange(&self, mut starts: [Seat; 2], mut length: usize) -> Option<Move> {
        let (most, sites) = (length + MAX_EXTRA_SITES, self.layout.floor.sites);
        let cuts = |(row, site): Seat| {
            site > 0
                && site < sites
                && self.sites[row][site].is_some()
                && self.sites[row][site] == self.sites[row][site - 1]
        };
        while starts.into_iter().any(cuts) && length <= most {
            starts = [(starts[0].0, starts[0].1.checked_sub(1)?), (starts[1].0, starts[1].1.checked_sub(1)?)];
            length += 1;
        }
        while starts.into_iter().any(|(row, site)| cuts((row, site + length))) && length <= most {
            length += 1;
        }
        let overlap = starts[0].0 == starts[1].0 && starts[0].1.abs_diff(starts[1].1) < length;
        if length > most || overlap || starts.iter().any(|start| start.1 + length > sites) {
            return None;
        }
        let mut proposal = Move::new();
        for [(row, start), (to_row, to_start)] in [starts, [starts[1], starts[0]]] {
            let mut offset = 0;
            while offset < length {
                let cell = self.sites[row][start + offset].map(|cell| cell as usize);
                proposal.extend(cell.map(|cell| (cell, (to_row, to_start + offset))));
                offset += cell.map_or(1, |cell| self.layout.floor.padded_widths[cell]);
            }
        }
        Some(proposal)
    }
}

/// Deals the cells to the rows from the bottom up, and spaces those of each row evenly.
fn seats(layout: &Layout) -> Vec<Seat> {
    let (floor, widths) = (layout.floor, &layout.floor.padded_widths);
    let along =
        |axis: usize| move |a: &usize, b: &usize| layout.positions[*a][axis].total_cmp(&layout.positions[*b][axis]);
    let mut cells: Vec<_> = (0..floor.cells()).collect();
    cells.sort_by(along(1));
    let (total, mut dealt) = (widths.iter().sum::<usize>(), 0);
    let mut wanted = vec![0; cells.len()];
    for &cell in &cells {
        wanted[cell] = (dealt + widths[cell] / 2) * floor.rows / total;
        dealt += widths[cell];
    }
    // The wide ones go first, so that narrow ones fill the gaps.
    cells.sort_by_key(|&cell| std::cmp::Reverse(widths[cell]));
    let (mut rows, mut room) = (vec![Vec::new(); floor.rows], vec![floor.sites; floor.rows]);
    for cell in cells {
        let row = (0..floor.rows).filter(|&row| room[row] >= widths[cell]).min_by_key(|row| row.abs_diff(wanted[cell]));
        let row = row.expect("the floor's rows are long enough");
        room[row] -= widths[cell];
        rows[row].push(cell);
    }
    let mut seats = vec![(0, 0); floor.cells()];
    for (row, cells) in rows.iter_mut().enumerate() {
        cells.sort_by(along(0));
        let mut taken = 0;
        for (index, &cell) in cells.iter().enumerate() {
            seats[cell] = (row, taken + room[row] * (index + 1) / (cells.len() + 1));
            taken += widths[cell];
        }
    }
    seats
}
