//! The drive strength of a stage while its inputs ramp.

use smallvec::SmallVec;

use super::{Edge, Tail};
use crate::channel::numeric::{greater, lesser};

/// The most inputs whose edges a stage follows one by one.
pub const MAX_INPUTS: usize = 6;

/// The target level and drive strength of a stage for one combination of input levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pull {
    /// None if it keeps its output.
    pub goal: Option<bool>,
    /// The time from the rail to the threshold, without load and per fF of load.
    pub half_swing: f32,
    pub half_swing_per_load: f32,
    /// The same for the stages before the last, if the cell has any that are not modelled apart.
    pub inner: f32,
}

/// The parameters of pulse degradation and multi-input switching, which delay tables lack. For a fall and a rise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Character {
    /// The time in which the drive grows to its full strength, over the input's slew.
    pub ramp: [f32; 2],
    /// How transistors in series that are both half on conduct: as the weaker at 0, as the product at 1. Below 0
    /// they conduct better, as when the node between them is still charged.
    pub stacking: [f32; 2],
    /// A factor on the half swings. It makes up for a waveform that is not the real one.
    pub stretch: [f32; 2],
    pub tail: Tail,
}

impl Character {
    /// The drive builds up in half of the input's ramp, 0.5 / 0.6 of its slew, and drives in series multiply.
    pub const TYPICAL: Self = Self { ramp: [0.833; 2], stacking: [1.0; 2], stretch: [1.0; 2], tail: Tail::Quadratic };
}

/// The pulls of one instance.
#[derive(Clone, Copy)]
pub struct Strengths<'a> {
    /// By the input levels.
    pub pulls: &'a [Pull],
    /// By input edge, then output edge: the pins at which the one can cause the other.
    pub causes: [[u8; 2]; 2],
    pub character: Character,
    pub load: [f32; 2],
    /// A factor on all times.
    pub scale: [f32; 2],
    /// 1 to treat all the cell's stages as one, 0 for the last alone.
    pub inner: f32,
}

impl Strengths<'_> {
    #[inline(always)]
    pub fn goal(&self, levels: u8, output: bool) -> bool {
        self.pulls[usize::from(levels)].goal.unwrap_or(output)
    }

    /// The time from the rail to the threshold.
    #[inline(always)]
    pub fn half_swing(&self, levels: u8, rising: bool) -> f64 {
        let (pull, side) = (&self.pulls[usize::from(levels)], usize::from(rising));
        greater(
            f64::from(
                self.scale[side]
                    * self.character.stretch[side]
                    * (pull.half_swing + self.inner * pull.inner + pull.half_swing_per_load * self.load[side]),
            ),
            1e-4,
        )
    }

    /// The slew rate of a cell's output over that of the one voltage that stands for all its stages.
    #[inline(always)]
    pub fn gain(&self, levels: u8, rising: bool) -> f64 {
        self.half_swing(levels, rising) / Self { inner: 0.0, ..*self }.half_swing(levels, rising)
    }

    #[inline(always)]
    pub(super) fn can_cause(&self, pin: u8, input_rising: bool, output_rising: bool) -> bool {
        self.causes[usize::from(input_rising)][usize::from(output_rising)] >> pin & 1 == 1
    }
}

/// Where each input is at one time: from −1 at ground through 0 at a handover to 1 at the supply.
pub(super) type Positions = [f64; MAX_INPUTS + 2];

/// The edges that act on a stage, and the levels before them.
pub(super) struct Inputs<'a> {
    rest: Positions,
    before: u8,
    /// The pins that have an edge.
    active: u8,
    edges: [&'a [Edge]; 2],
}

impl<'a> Inputs<'a> {
    #[inline(always)]
    pub(super) fn new(before: u8, arrived: &'a [Edge], expected: &'a [Edge]) -> Self {
        let (mut rest, mut active) = ([0.0; MAX_INPUTS + 2], 0);
        for edges in [arrived, expected] {
            for edge in edges {
                active |= 1 << edge.pin;
                rest[usize::from(edge.pin & 7)] = f64::from(2 * i32::from(before >> edge.pin & 1) - 1);
            }
        }
        Self { rest, before, active, edges: [arrived, expected] }
    }

    #[inline(always)]
    pub(super) fn next_corner(&self, after: f64) -> f64 {
        let later = |corner: f64| if corner > after { corner } else { f64::INFINITY };
        let mut next = f64::INFINITY;
        for edges in self.edges {
            for edge in edges {
                next = lesser(next, lesser(later(edge.start()), lesser(later(edge.handover), later(edge.end()))));
            }
        }
        next
    }

    /// The position of each input at each time. The ramps of a short pulse meet before they reach the rail.
    #[inline(always)]
    pub(super) fn positions<const N: usize>(&self, times: [f64; N]) -> [Positions; N] {
        let mut positions = [self.rest; N];
        for edges in self.edges {
            for edge in edges {
                let sign = f64::from(2 * i32::from(edge.rising) - 1);
                let steepness = [edge.fade, edge.ramp].map(|time| 1.0 / f64::from(time));
                for (positions, time) in positions.iter_mut().zip(times) {
                    let position = &mut positions[usize::from(edge.pin & 7)];
                    let passed = (time - edge.handover) * steepness[usize::from(time > edge.handover)];
                    *position = sign * greater(sign * *position, lesser(passed, 1.0));
                }
            }
        }
        positions
    }

    /// The levels at these positions, and the pins that are between their rails there.
    #[inline(always)]
    pub(super) fn levels(&self, positions: &Positions) -> (u8, u8) {
        let (mut levels, mut moving, mut left) = (self.before & !self.active, 0, self.active);
        while left != 0 {
            let pin = left.trailing_zeros() as usize & 7;
            left &= left - 1;
            levels |= u8::from(positions[pin] > 0.0) << pin;
            moving |= u8::from(positions[pin].abs() < 1.0) << pin;
        }
        (levels, moving)
    }
}

/// The most inputs whose ramps are interpolated at once. The cost doubles with each; any others count as steps.
const MAX_RAMPING: usize = 4;

impl Strengths<'_> {
    /// The speed towards `goal` at some positions that all have these `levels`. It is a multilinear function of how
    /// far each `moving` input is beyond its handover, blended with one in which the weakest in series decides.
    #[inline(always)]
    pub(super) fn speeds<const N: usize>(&self, levels: u8, moving: u8, output: bool, at: [&Positions; N]) -> [f64; N] {
        let goal = self.goal(levels, output);
        let full = 0.5 / self.half_swing(levels, goal);
        // An input that has passed its handover cannot still drive a branch that it has turned off.
        let without = |missing: u8, at_most: f64| {
            if self.goal(levels ^ missing, output) == goal {
                lesser(0.5 / self.half_swing(levels ^ missing, goal), at_most)
            } else {
                0.0
            }
        };
        let (first, others) = (moving.trailing_zeros() as usize & 7, moving & moving.wrapping_sub(1));
        let (mut speeds, stacking) = ([full; N], f64::from(self.character.stacking[usize::from(goal)]));
        if moving == 0 {
            return speeds;
        }
        let lacks_first = without(1 << first, full);
        if others == 0 {
            for (speed, positions) in speeds.iter_mut().zip(at) {
                *speed = lacks_first + positions[first].abs() * (full - lacks_first);
            }
        } else if others.is_power_of_two() {
            let (second, lacks_second) = (others.trailing_zeros() as usize & 7, without(others, full));
            let lacks_both = without(moving, lesser(lacks_first, lacks_second));
            for (speed, positions) in speeds.iter_mut().zip(at) {
                let (a, b) = (positions[first].abs(), positions[second].abs());
                let both = lesser(a, b) + stacking * (a * b - lesser(a, b));
                *speed = lacks_both
                    + a * (lacks_second - lacks_both)
                    + b * (lacks_first - lacks_both)
                    + both * (full + lacks_both - lacks_first - lacks_second);
            }
        } else {
            let pins: SmallVec<[usize; MAX_RAMPING]> =
                (0..MAX_INPUTS).filter(|pin| moving >> pin & 1 == 1).take(MAX_RAMPING).collect();
            let mut corners = [full; 1 << MAX_RAMPING];
            for missing in 1..1usize << pins.len() {
                let bits = || (0..pins.len()).filter(move |bit| missing >> bit & 1 == 1);
                let at_most = bits().map(|bit| corners[missing ^ 1 << bit]).fold(full, lesser);
                corners[missing] = without(bits().fold(0, |mask, bit| mask | 1 << pins[bit]), at_most);
            }
            speeds = at.map(|positions| mix(&corners, &pins, positions, stacking));
        }
        speeds
    }
}

/// Interpolates the slew rate for three or more ramping `pins`. `corners` has it for each subset that is still off.
fn mix(corners: &[f64; 1 << MAX_RAMPING], pins: &[usize], positions: &Positions, stacking: f64) -> f64 {
    let mut order: SmallVec<[_; MAX_RAMPING]> =
        pins.iter().enumerate().map(|(bit, &pin)| (positions[pin].abs(), bit)).collect();
    let mut product = *corners;
    for &(arrived, bit) in order.iter().rev() {
        (0..1 << bit).for_each(|low| {
            product[low] = product[low | 1 << bit] + arrived * (product[low] - product[low | 1 << bit])
        });
    }
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut weakest, mut missing, mut below) = (0.0, 0, 0.0);
    for &(arrived, bit) in &order {
        weakest += (arrived - below) * corners[missing];
        (missing, below) = (missing | 1 << bit, arrived);
    }
    weakest += (1.0 - below) * corners[missing];
    weakest + stacking * (product[0] - weakest)
}
