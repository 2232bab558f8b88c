//! The voltages and times that steer the solver. Voltages are in steps of the tables' lattice.

use crate::solver::formula::{Predictor, Real};
use crate::solver::{SHARPEST_EDGE, SLOWEST_EDGE};
use crate::table::STEPS;

pub(super) const SUPPLY: f32 = STEPS as f32;
pub(super) const HALF: f32 = SUPPLY / 2.0;
/// Within this of half the supply a gate may have gain, so nothing rests.
pub(super) const UNDECIDED: f32 = 0.2 * SUPPLY;
/// The most that a node should move in a step.
pub(super) const STRIDE: f32 = 0.3 * SUPPLY;
/// A node this far from the rail that it heads for is under way; one that is nearer only settles.
const UNDER_WAY: f32 = 0.15 * SUPPLY;
/// A slow node this near to a rail is published as on it.
pub(super) const AT_RAIL: f32 = 0.01 * SUPPLY;
/// The weight of the errors of a node that no gate is on.
pub(super) const INNER_WEIGHT: f32 = crate::solver::INNER_WEIGHT as f32;

/// Nearer to the trapezoidal rule than for blocks, which makes up for longer steps. A cell is solved as a whole, so its
/// quick nodes need less damping.
pub(super) const IMPLICITNESS: f64 = 0.53;

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub(super) time_constant: f32,
    /// The aim for the difference between predicted and corrected voltages.
    pub(super) error: f32,
    /// The speed below which a node may rest, and the one above which it is still switching if it is under way.
    pub(super) slow: f32,
    pub(super) creep: f32,
    /// How far a resting node that others see may move before it is visited.
    pub(super) drift: f32,
    /// The change of a slow node that is published.
    pub(super) deadband: f32,
    /// The change of a node that wakes its readers.
    pub(super) gate_change: f32,
    /// The crosstalk bump that wakes a net.
    pub(super) bump: f32,
    /// The miss of a prediction for which the neighbours are corrected within the step.
    pub(super) miss: f32,
    /// The change of an input's charge that its net is told of, over the input's capacitance.
    pub(super) load_change: f32,
    /// The steepest slope from which a delayed gate's voltage follows.
    pub(super) pace: f32,
}

impl Limits {
    /// `tolerance` scales the permitted errors.
    pub(super) fn new(time_constant: f64, tolerance: f64) -> Self {
        let (time_constant, part) = (time_constant as f32, SUPPLY * tolerance as f32);
        Self {
            time_constant,
            error: 0.04 * part,
            slow: 0.004 * part / time_constant,
            creep: UNDER_WAY / (SLOWEST_EDGE as f32 * time_constant),
            drift: 0.07 * part,
            deadband: 0.01 * part,
            gate_change: 0.04 * part,
            bump: 0.06 * part,
            miss: 0.004 * part,
            load_change: 0.009 * part,
            pace: SUPPLY / (SHARPEST_EDGE as f32 * time_constant),
        }
    }

    /// The error of a step, where 1 is the aim, from how far a node missed its prediction and how far it moved.
    #[inline(always)]
    pub(super) fn error_of<T: Real>(&self, miss: T, change: T) -> T {
        let stride = change * change.constant(STRIDE.recip().into());
        (miss.magnitude() * miss.constant(self.error.recip().into())).at_least(stride * stride)
    }
}

/// `like` is any value of the type.
#[inline(always)]
pub(super) fn predictor<T: Real>(like: T) -> Predictor<T> {
    Predictor {
        supply: like.constant(SUPPLY.into()),
        at_rail: like.constant((3.0 * AT_RAIL).into()),
        stride: like.constant(STRIDE.into()),
    }
}

/// `speed` if the node is on its way from one rail to the other, and otherwise zero.
#[inline(always)]
pub(super) fn if_under_way<T: Real>(voltage: T, slope: T, speed: T) -> T {
    let (to_rail, zero) = (predictor(voltage).way_left(voltage, slope), speed.constant(0.0));
    let speed = to_rail.if_less(speed.constant((SUPPLY + AT_RAIL).into()), speed, zero);
    speed.constant(UNDER_WAY.into()).if_less(to_rail, speed, zero)
}
