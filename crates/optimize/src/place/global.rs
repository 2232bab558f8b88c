//! Rough positions from a resistive network, spread over the die by bisection.
//!
//! Each round ties the cells more firmly to where the bisection last put them. Prime instead fixes each cut for good.

use super::floor::{Floor, Layout, distance, tree_factor};
use super::network::Network;
use super::weights::{Link, Weights};

/// The pull in the first round, in rounds of growth. It keeps the network regular for cells that no net ties to a pad.
const FIRST_TIE: f64 = 0.01;

/// How much the pull to the spread positions grows in each round, in units of one net's pull.
const TIE_GROWTH: f64 = 0.02;

pub(super) struct GlobalPlacer<'a> {
    spread: Layout<'a>,
    /// The positions that the network gives, x and y apart.
    solved: [Vec<f64>; 2],
}

impl<'a> GlobalPlacer<'a> {
    /// All cells start in the middle, and the pads in their order round the edge.
    pub(super) fn new(floor: &'a Floor) -> Self {
        let positions = vec![floor.size().map(|side| side / 2.0); floor.cells() + floor.pads];
        let mut spread = Layout { floor, positions, slots: vec![0; floor.pads] };
        (0..floor.pads).for_each(|pad| spread.seat_pad(pad, pad * floor.slots.len() / floor.pads));
        Self { solved: [0, 1].map(|axis| spread.positions.iter().map(|position| position[axis]).collect()), spread }
    }

    pub(super) fn round(&mut self, weights: &Weights, round: usize) -> &Layout<'a> {
        let floor = self.spread.floor;
        for axis in [0, 1] {
            for _ in 0..if round == 0 { 5 } else { 1 } {
                self.network(axis, weights, TIE_GROWTH * (round as f64 + FIRST_TIE)).solve(&mut self.solved[axis]);
            }
        }
        self.bisect(&mut (0..floor.cells()).collect::<Vec<_>>(), [0.0; 2], floor.size());
        self.move_pads();
        &self.spread
    }

    pub(super) fn finish(self) -> Layout<'a> {
        self.spread
    }

    /// Each pin of a net is tied to the two outermost, so that the sum of the lengths is that of its bounding box.
    fn network(&self, axis: usize, weights: &Weights, tie: f64) -> Network {
        let (floor, positions) = (self.spread.floor, &self.solved[axis]);
        let mut network = Network::new(floor.cells());
        for (net, objects) in floor.nets.iter().enumerate() {
            let by_position = |a: &usize, b: &usize| positions[*a].total_cmp(&positions[*b]);
            let (Some(low), Some(high)) =
                (objects.iter().copied().min_by(by_position), objects.iter().copied().max_by(by_position))
            else {
                continue;
            };
            let linear = weights.of_net(net) * tree_factor(objects.len()) / (objects.len() - 1) as f64;
            let inner = objects.iter().filter(|&&object| object != low && object != high);
            for ends in inner.flat_map(|&object| [[low, object], [object, high]]).chain([[low, high]]) {
                network.connect(&Link { ends, linear, quadratic: 0.0 }, positions, floor.pitch());
            }
        }
        weights.links.iter().for_each(|link| network.connect(link, positions, floor.pitch()));
        for (cell, target) in self.spread.positions[..floor.cells()].iter().enumerate() {
            network.tie(cell, target[axis], tie / (positions[cell] - target[axis]).abs().max(floor.pitch()));
        }
        network
    }

    /// Halves the cells across the region's longer side, and gives each half its share of the region.
    fn bisect(&mut self, cells: &mut [usize], low: [f64; 2], high: [f64; 2]) {
        if let [cell] = *cells {
            self.spread.positions[cell] = [0, 1].map(|axis| f64::midpoint(low[axis], high[axis]));
            return;
        }
        let axis = usize::from(high[1] - low[1] > high[0] - low[0]);
        cells.sort_by(|&a, &b| self.solved[axis][a].total_cmp(&self.solved[axis][b]));
        let (first, second) = cells.split_at_mut(cells.len() / 2);
        let width = |cells: &[usize]| cells.iter().map(|&cell| self.spread.floor.widths[cell]).sum::<usize>() as f64;
        let cut = low[axis] + (high[axis] - low[axis]) * width(first) / (width(first) + width(second));
        let (mut first_high, mut second_low) = (high, low);
        (first_high[axis], second_low[axis]) = (cut, cut);
        self.bisect(first, low, first_high);
        self.bisect(second, second_low, high);
    }

    /// Gives each pad the free slot that is nearest to the middle of its net's cells.
    fn move_pads(&mut self) {
        let floor = self.spread.floor;
        let mut middles = vec![None; floor.pads];
        for objects in &floor.nets {
            let (cells, pads): (Vec<usize>, Vec<usize>) = objects.iter().partition(|&&object| object < floor.cells());
            let mean = |axis: usize| {
                cells.iter().map(|&cell| self.spread.positions[cell][axis]).sum::<f64>() / cells.len() as f64
            };
            pads.iter().for_each(|pad| middles[pad - floor.cells()] = (!cells.is_empty()).then(|| [0, 1].map(mean)));
        }
        let mut free: Vec<_> = (0..floor.slots.len()).collect();
        for (pad, middle) in middles.into_iter().enumerate() {
            let object = floor.cells() + pad;
            let away =
                |&index: &usize| distance(floor.slots[free[index]], middle.unwrap_or(self.spread.positions[object]));
            let nearest = (0..free.len()).min_by(|a, b| away(a).total_cmp(&away(b))).unwrap_or(0);
            self.spread.seat_pad(pad, free.swap_remove(nearest));
            [0, 1].into_iter().for_each(|axis| self.solved[axis][object] = self.spread.positions[object][axis]);
        }
    }
}
