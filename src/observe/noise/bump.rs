//! The peak of a crosstalk bump: the aggressors' ramps inject charge into the victim, and its driver removes it through
//! the wire.
//!
//! The estimate is ours: one pole, integrated exactly over short steps.

use involute_base::units::{Fs, to_fs};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::wire::RcNet;
use involute_delay::wire::driver::Knee;
use involute_delay::wire::moments::Moments;
use involute_kernel::circuit::GateId;
use involute_kernel::circuit::driven_wires::WireDriver;

/// The time step as a part of the shortest aggressor ramp. It trades run time against following a saturating driver.
const STEP: f64 = 0.125;
/// The most time steps between two corners of the ramps. It bounds the work in a long interval.
const MAX_STEPS: f64 = 8.0;
/// An aggressor with a smaller part of the peak is not listed.
const MIN_CONTRIBUTION: f64 = 0.01;

/// The distance from the rail, as a fraction of the supply, at which a driver's small-signal resistance is taken.
const SMALL_SIGNAL: f64 = 1e-3;

/// The part of its swing that a gate makes after it has left saturation, and how many times slower it is there.
const TAIL: (f64, f64) = (0.25, 3.0);

/// A piece of an aggressor's edge as a linear ramp. Times are in ps.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) aggressor: GateId,
    pub(super) start: f64,
    pub(super) ramp: f64,
    /// How far the edge would move an undriven victim from its rail, as a fraction of the supply.
    pub(super) share: f64,
}

impl Edge {
    /// The start and the tail of a full swing that crosses the threshold at `time`.
    pub(super) fn pieces(aggressor: GateId, time: f64, slew: f64, is_linear: bool) -> [Self; 2] {
        let (whole, (share, slowing)) = ((slew / SLEW_PER_RAMP).max(0.1), TAIL);
        let first = Self { aggressor, start: time - 0.5 * whole, ramp: (1.0 - share) * whole, share: 1.0 - share };
        let ramp = share * whole * if is_linear { 1.0 } else { slowing };
        [first, Self { aggressor, start: first.start + first.ramp, ramp, share }]
    }

    fn moved(&self, time: f64) -> f64 {
        self.share * ((time - self.start) / self.ramp).clamp(0.0, 1.0)
    }
}

#[derive(Clone, Default)]
pub(super) struct Peak {
    /// As a part of the supply.
    pub(super) height: f64,
    pub(super) time: Fs,
    /// Each with its part of the height, the strongest first.
    pub(super) aggressors: Vec<(GateId, f64)>,
}

impl Peak {
    /// For a bump that is known to have reached `height` at `time`.
    pub(super) fn raised_to(self, height: f64, time: Fs) -> Self {
        Self { height: self.height.max(height), time, ..self }
    }
}

/// The victim's driver and wire, which hold it at its level.
#[derive(Clone)]
pub(super) struct Holding {
    pub(super) capacitance: f64,
    /// The Elmore delay of the wire alone, to its far end.
    pub(super) wire_delay: f64,
    /// For a driver that saturates, the speed and the knee of its present pull. Any other is a resistor.
    pub(super) pull: Option<(f64, Knee)>,
    resistance: f64,
}

impl Holding {
    pub(super) fn new(net: &RcNet, driver: &WireDriver) -> Self {
        let wire_delay = Moments::of(net, 0.0).nodes.iter().map(|node| node.mean).fold(0.0, f64::max);
        Self { capacitance: driver.capacitance, wire_delay, pull: None, resistance: driver.resting_resistance }
    }

    /// The time constant of the driver alone, while the net is at `distance` from its rail.
    fn driver_time_constant(&self, distance: f64) -> f64 {
        let distance = distance.max(SMALL_SIGNAL);
        let saturating = |(speed, knee): (f64, Knee)| distance / (speed * knee.relative_current(distance));
        self.pull.map_or(self.resistance * self.capacitance, saturating)
    }

    /// The time constant with which a small bump decays.
    pub(super) fn time_constant(&self) -> f64 {
        self.driver_time_constant(0.0) + self.wire_delay
    }

    /// The highest point before `until` at the far end, if it is above `least`. The whole net is one pole, whose
    /// resistance grows as the driver saturates.
    pub(super) fn peak(&self, edges: &[Edge], until: f64, least: f64) -> Option<Peak> {
        let time_constant = |height| self.driver_time_constant(height) + self.wire_delay;
        let at_least = time_constant(least);
        let pushing = || edges.iter().filter(|edge| edge.share > 0.0);
        if pushing().map(|edge| edge.share * (at_least / edge.ramp).min(1.0)).sum::<f64>() <= least {
            return None;
        }
        let mut corners: Vec<_> =
            edges.iter().flat_map(|edge| [edge.start, edge.start + edge.ramp]).map(|time| time.min(until)).collect();
        corners.sort_by(f64::total_cmp);
        let step = STEP * edges.iter().map(|edge| edge.ramp).fold(f64::INFINITY, f64::min);
        let moved = |time| edges.iter().map(|edge| edge.moved(time)).sum::<f64>();
        let (mut height, mut highest) = (0.0, (least, None));
        for stretch in corners.windows(2).filter(|stretch| stretch[1] > stretch[0]) {
            let span = stretch[1] - stretch[0];
            let (slope, steps) = ((moved(stretch[1]) - moved(stretch[0])) / span, (span / step).ceil().min(MAX_STEPS));
            let after = |from: f64, tau: f64| slope * tau + (from - slope * tau) * (-span / steps / tau).exp();
            for _ in 0..steps as usize {
                let halfway = 0.5 * (height + after(height, time_constant(height)));
                height = after(height, time_constant(halfway));
            }
            if height > highest.0 {
                highest = (height, Some(stretch[1]));
            }
        }
        let (height, time) = (highest.0, highest.1?);
        Some(Peak { height, time: to_fs(time.max(0.0)), aggressors: parts(pushing(), time, time_constant(height)) })
    }
}

/// Each aggressor's fraction of the injected charge that remains at `time`, the largest first.
fn parts<'a>(edges: impl Iterator<Item = &'a Edge>, time: f64, tau: f64) -> Vec<(GateId, f64)> {
    let mut parts: Vec<(GateId, f64)> = Vec::new();
    for edge in edges.filter(|edge| edge.start < time) {
        let left = |since: f64| (-(time - since).max(0.0) / tau).exp();
        let part = edge.share / edge.ramp * (left(edge.start + edge.ramp) - left(edge.start));
        match parts.iter_mut().find(|known| known.0 == edge.aggressor) {
            Some(known) => known.1 += part,
            None => parts.push((edge.aggressor, part)),
        }
    }
    let whole: f64 = parts.iter().map(|part| part.1).sum();
    parts.iter_mut().for_each(|part| part.1 /= whole);
    parts.retain(|part| part.1 >= MIN_CONTRIBUTION);
    parts.sort_by(|a, b| b.1.total_cmp(&a.1));
    parts
}
