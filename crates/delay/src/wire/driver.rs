//! A driver's current against the distance of its net from the rail, as a part of the supply.
//!
//! It is the textbook parabola of a transistor below saturation, with a slope above it. The constants are ours.

use crate::root::illinois;

/// How much a saturated driver's current still grows over a full swing.
const SATURATED_SLOPE: f64 = 0.3;

/// The mean distance from the rail until the threshold. There the current is the one that the delay tables give.
const MEAN_SATURATED_DISTANCE: f64 = 0.75;

/// The distance from the rail beyond which the current grows no more, as junctions clamp an overshoot.
const MOST_OVERSHOOT: f64 = 1.2;

/// The distance from the rail below which the current falls, as the transistors leave saturation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Knee(pub f64);

impl Knee {
    /// For a pull-down and a pull-up that were not measured: those of sky130's inverters.
    pub const TYPICAL: [Self; 2] = [Self(0.34), Self(0.48)];

    pub const RANGE: [f64; 2] = [0.1, 1.0];

    /// The part of an edge, in distances from the rail that it ends at, that shows the knee.
    pub const TAIL: [f64; 2] = [0.4, 0.1];

    /// The knee of a driver whose [tail](Self::TAIL) lasts as long as this many full swings at its saturated speed.
    pub fn of_tail(swings: f64) -> Self {
        const STEPS: u32 = 16;
        let step = (Self::TAIL[0] - Self::TAIL[1]) / f64::from(STEPS);
        let distances = || (0..STEPS).map(|at| Self::TAIL[1] + (f64::from(at) + 0.5) * step);
        let excess = |knee| distances().map(|at| step / Self(knee).relative_current(at)).sum::<f64>() - swings;
        match Self::RANGE.map(|knee| (knee, excess(knee))) {
            [(least, 0.0..), _] => Self(least),
            [_, (most, ..=0.0)] => Self(most),
            [least, most] => Self(illinois(excess, least, most)),
        }
    }

    /// The current over the saturated one.
    #[inline]
    pub fn relative_current(self, distance: f64) -> f64 {
        let part = (distance / self.0).min(1.0);
        part * (2.0 - part.max(0.0))
            * (1.0 + SATURATED_SLOPE * (distance.clamp(0.0, MOST_OVERSHOOT) - MEAN_SATURATED_DISTANCE))
    }

    /// A bound on the slope of [`relative_current`](Self::relative_current).
    pub fn steepest(self) -> f64 {
        2.0 / self.0
    }
}
