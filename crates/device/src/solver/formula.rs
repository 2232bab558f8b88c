//! The formulas of a time step, for one node or for a vector of nodes.

use std::ops::{Add, Div, Mul, Sub};

use involute_base::units::{Fs, to_fs};
use involute_delay::channel::SLEW_PER_RAMP;

use super::ProbeCrossing;

/// The weight of the new current. A half is the trapezoidal rule, which leaves quick nodes ringing; two thirds is
/// Gear's formula, with four times the error.
pub(super) const IMPLICITNESS: f64 = 0.58;
/// After a much shorter step the past says little, and backward Euler takes over.
pub(super) const MAX_GROWTH: f64 = 3.0;
/// The most that a prediction covers of the way to a rail.
const TOWARDS_RAIL: f64 = 0.85;

/// A number, or a vector of numbers that are treated alike. Every operation rounds once, so a result does not depend
/// on the width of the vector.
pub(super) trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// A constant of this type. The receiver proves that the processor has the vector's instructions.
    fn constant(self, value: f64) -> Self;

    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;

    fn magnitude(self) -> Self;

    /// `other` if either is NaN.
    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        self.if_less(other, self, other)
    }

    /// `other` if either is NaN.
    #[inline(always)]
    fn at_least(self, other: Self) -> Self {
        other.if_less(self, self, other)
    }

    /// Limited in magnitude.
    #[inline(always)]
    fn within(self, limit: Self) -> Self {
        self.at_most(limit).at_least(self.constant(0.0) - limit)
    }
}

macro_rules! scalar {
    ($type:ty) => {
        impl Real for $type {
            #[inline(always)]
            fn constant(self, value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
                if self < other { then } else { otherwise }
            }

            #[inline(always)]
            fn magnitude(self) -> Self {
                self.abs()
            }
        }
    };
}

scalar!(f32);
scalar!(f64);

/// The charge after a step is `charge + of_old * current + of_mean * mean_current + of_new * the new current`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Formula<T = f64> {
    pub(super) step: T,
    pub(super) of_new: T,
    of_old: T,
    of_mean: T,
}

impl<T: Real> Formula<T> {
    /// The textbook family of two-step formulas of second order, for unequal steps. With no last step it is backward
    /// Euler.
    #[inline(always)]
    pub(super) fn new(step: T, last_step: T, implicitness: f64) -> Self {
        let longest = step.constant(MAX_GROWTH) * last_step;
        let of_new = longest.if_less(step, step, step.constant(implicitness) * step);
        let of_mean = step.constant(2.0 * implicitness - 1.0) * step * step / last_step;
        let of_mean = longest.if_less(step, step.constant(0.0), of_mean);
        Self { step, of_new, of_old: step - of_new - of_mean, of_mean }
    }

    /// The charge that the step adds whatever the new current.
    #[inline(always)]
    pub(super) fn known_gain(&self, current: T, mean_current: T) -> T {
        self.of_old * current + self.of_mean * mean_current
    }
}

/// Predicts how far a node moves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Predictor<T> {
    pub(super) supply: T,
    /// A node this near to the rail that it heads for may pass it.
    pub(super) at_rail: T,
    pub(super) stride: T,
}

impl<T: Real> Predictor<T> {
    /// The distance to the rail that a node heads for.
    #[inline(always)]
    pub(super) fn way_left(&self, voltage: T, slope: T) -> T {
        slope.constant(0.0).if_less(slope, self.supply - voltage, voltage)
    }

    /// A node that heads for a rail slows down before it.
    #[inline(always)]
    pub(super) fn change(&self, voltage: T, slope: T, horizon: T) -> T {
        let to_rail = self.way_left(voltage, slope);
        let reach = self.at_rail.if_less(to_rail, to_rail.constant(TOWARDS_RAIL) * to_rail, self.stride);
        (slope * horizon).within(reach.at_most(self.stride))
    }
}

/// The part by which a node's pace follows its slope in a step of so many time constants. A short step moves it only a
/// little: a delayed gate would magnify the least ripple of that step, and feed it back.
#[inline(always)]
pub(super) fn pace_weight<T: Real>(time_constants: T) -> T {
    let part = time_constants.at_most(time_constants.constant(1.0));
    part * part
}

/// One step of a node's voltage, with the slope and the length of the step before.
pub(super) struct Segment {
    pub(super) start: Fs,
    pub(super) voltages: [f64; 2],
    pub(super) step: f64,
    pub(super) last_slope: f64,
    pub(super) last_step: f64,
}

impl Segment {
    /// Where it crosses `level`, half the supply, on the parabola through the ends of this step and the last.
    #[cold]
    pub(super) fn crossing(&self, probe: u32, level: f64) -> ProbeCrossing {
        let (step, [from, to]) = (self.step, self.voltages);
        let (distance, mean) = (level - from, (to - from) / step);
        // The bound keeps the parabola monotonic within the step.
        let bend = ((mean - self.last_slope) / (self.last_step + step)).within(mean.abs() / step);
        let initial = mean - bend * step;
        let slope = (initial * initial + 4.0 * bend * distance).at_least(0.0).sqrt().copysign(mean);
        ProbeCrossing {
            time: self.start + to_fs((2.0 * distance / (initial + slope)).min(step)),
            probe: probe as usize,
            rising: mean > 0.0,
            slew: SLEW_PER_RAMP * 2.0 * level / (mean.abs() / 2.0).at_least(slope.abs()),
        }
    }
}
