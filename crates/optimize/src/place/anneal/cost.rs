//! The weighted wire length of a layout, as a few objects move.

use involute_delay::channel::numeric::{greater, lesser};
use smallvec::SmallVec;

use crate::place::floor::{Layout, tree_factor};
use crate::place::weights::Weights;

/// A net, or a link between two objects.
struct Span {
    objects: SmallVec<[u32; 4]>,
    linear: f64,
    quadratic: f64,
    bounds: Bounds,
}

#[derive(Clone, Copy)]
struct Bounds {
    low: [f64; 2],
    high: [f64; 2],
}

impl Bounds {
    fn of(objects: &[u32], positions: &[[f64; 2]]) -> Self {
        let empty = Self { low: [f64::MAX; 2], high: [f64::MIN; 2] };
        objects.iter().fold(empty, |bounds, &object| bounds.with(positions[object as usize]))
    }

    fn with(self, [x, y]: [f64; 2]) -> Self {
        Self {
            low: [lesser(self.low[0], x), lesser(self.low[1], y)],
            high: [greater(self.high[0], x), greater(self.high[1], y)],
        }
    }

    fn surrounds(&self, [x, y]: [f64; 2]) -> bool {
        self.low[0] < x && x < self.high[0] && self.low[1] < y && y < self.high[1]
    }
}

impl Span {
    fn cost(&self, Bounds { low, high }: Bounds) -> f64 {
        let (width, height) = (high[0] - low[0], high[1] - low[1]);
        self.linear * (width + height) + self.quadratic * (width * width + height * height)
    }
}

pub(super) struct Costs {
    spans: Vec<Span>,
    spans_of: Vec<SmallVec<[u32; 6]>>,
    /// The spans that a move touches, each with its new bounds unless all its objects must be looked at.
    touched: Vec<(u32, Option<Bounds>)>,
}

impl Costs {
    pub(super) fn new(layout: &Layout, weights: &Weights) -> Self {
        let span = |objects: &[usize], linear, quadratic| {
            let objects: SmallVec<_> = objects.iter().map(|&object| object as u32).collect();
            Span { bounds: Bounds::of(&objects, &layout.positions), objects, linear, quadratic }
        };
        let nets = layout.floor.nets.iter().enumerate().filter(|(_, objects)| !objects.is_empty());
        let nets = nets.map(|(net, objects)| span(objects, weights.of_net(net) * tree_factor(objects.len()), 0.0));
        let spans: Vec<_> =
            nets.chain(weights.links.iter().map(|link| span(&link.ends, link.linear, link.quadratic))).collect();
        let mut spans_of = vec![SmallVec::new(); layout.positions.len()];
        for (span, index) in spans.iter().zip(0..) {
            span.objects.iter().for_each(|&object| spans_of[object as usize].push(index));
        }
        Self { spans, spans_of, touched: Vec::new() }
    }

    /// Moves the objects if that adds no more than `allowance`.
    pub(super) fn try_move(&mut self, positions: &mut [[f64; 2]], moved: &[(usize, [f64; 2])], allowance: f64) -> bool {
        self.touched.clear();
        let mut origins = SmallVec::<[_; 8]>::new();
        for &(object, to) in moved {
            let from = std::mem::replace(&mut positions[object], to);
            origins.push((object, from));
            for &index in &self.spans_of[object] {
                let old = self.spans[index as usize].bounds;
                let follow =
                    |bounds: Option<Bounds>| bounds.filter(|_| old.surrounds(from)).map(|bounds| bounds.with(to));
                match self.touched.iter_mut().find(|entry| entry.0 == index) {
                    Some(entry) => entry.1 = follow(entry.1),
                    None => self.touched.push((index, follow(Some(old)))),
                }
            }
        }
        let mut change = 0.0;
        for (index, bounds) in &mut self.touched {
            let span = &self.spans[*index as usize];
            change +=
                span.cost(*bounds.get_or_insert_with(|| Bounds::of(&span.objects, positions))) - span.cost(span.bounds);
        }
        if change > allowance {
            origins.into_iter().for_each(|(object, from)| positions[object] = from);
            return false;
        }
        for (index, bounds) in self.touched.iter().filter_map(|&(index, bounds)| Some((index, bounds?))) {
            self.spans[index as usize].bounds = bounds;
        }
        true
    }
}
