//! Involution channels (Öhlinger and others, "The Involution Tool for Accurate Digital Timing and Power Analysis").
//!
//! The channel follows one waveform towards each rail, and on an input change enters the other one where it has the
//! same voltage. That gives the delay functions with −δ↑(−δ↓(T)) = T without evaluating them. The three waveforms
//! are the tool's; keeping a state in place of the delay functions is ours.

use super::numeric::decayed;
use crate::root::{Guess, find_root};

/// After this many time constants an exponential is below the last digit of a voltage.
const DECAYED_PHASE: f64 = 38.0;

/// The relative Newton step at which a phase is final: a little above its rounding error.
const PHASE_TOLERANCE: f64 = 1e-14;

/// How the distance to the rail falls from 1 to 0, in units of a time scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Waveform {
    /// exp(−t)
    Exp,
    /// weight·exp(−t) + (1 − weight)·exp(−t / ratio)
    SumExp { weight: f64, ratio: f64 },
    /// 1 / (1 + t^exponent)
    Hill { exponent: f64 },
}

impl Waveform {
    #[inline(always)]
    fn distance(self, phase: f64) -> f64 {
        match self {
            _ if phase <= 0.0 => 1.0,
            Self::Exp if phase > DECAYED_PHASE => 0.0,
            Self::Exp => decayed(phase),
            Self::SumExp { weight, ratio } => weight * (-phase).exp() + (1.0 - weight) * (-phase / ratio).exp(),
            Self::Hill { exponent } => 1.0 / (1.0 + phase.powf(exponent)),
        }
    }

    /// The inverse of [`distance`](Self::distance).
    #[inline(always)]
    pub fn phase(self, distance: f64) -> f64 {
        match self {
            _ if distance >= 1.0 => 0.0,
            _ if distance <= 0.0 => f64::INFINITY,
            Self::Exp => -distance.ln(),
            Self::Hill { exponent } => (1.0 / distance - 1.0).powf(1.0 / exponent),
            Self::SumExp { weight, ratio } => {
                // The logarithm of the waveform is convex, so Newton's method climbs to the root from 0.
                find_root([0.0, f64::INFINITY], 0.0, |phase, _| {
                    let (fast, slow) = (weight * (-phase).exp(), (1.0 - weight) * (-phase / ratio).exp());
                    let step = ((fast + slow) / distance).ln() * (fast + slow) / (fast + slow / ratio);
                    let next = phase + step;
                    match step <= PHASE_TOLERANCE * next {
                        true => Guess::Root(next),
                        false => Guess::Miss { root_is_below: false, next: Some(next) },
                    }
                })
            }
        }
    }
}

/// The two waveforms of a channel, and where they meet its threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    waveforms: [Waveform; 2],
    crossing_phase: [f64; 2],
}

impl Shape {
    /// That of the `exp` model with its usual threshold.
    pub const EXPONENTIAL: Self = Self { waveforms: [Waveform::Exp; 2], crossing_phase: [std::f64::consts::LN_2; 2] };

    pub fn new(waveforms: [Waveform; 2], threshold: f64) -> Self {
        Self { waveforms, crossing_phase: [waveforms[0].phase(threshold), waveforms[1].phase(1.0 - threshold)] }
    }

    pub fn at_threshold(&self, threshold: f64) -> Self {
        Self::new(self.waveforms, threshold)
    }

    /// The time scale at which an edge from rest takes `duration` to reach the threshold.
    #[inline(always)]
    pub fn scale_for(&self, rising: bool, duration: f64) -> f64 {
        duration / self.crossing_phase[usize::from(rising)]
    }
}

/// The analog state of one channel.
#[derive(Clone, Copy, Debug)]
pub struct Involution {
    rising: bool,
    /// The position on the waveform at the latest input change.
    phase: f64,
    scale: f64,
}

impl Involution {
    pub fn at_rest(level: bool) -> Self {
        Self { rising: level, phase: f64::INFINITY, scale: 1.0 }
    }

    /// The input toggles, `elapsed` after it last did, and the channel turns onto a waveform with this time scale.
    ///
    /// Returns the time until the threshold is crossed, before the pure delay. It is negative if the previous edge
    /// had not got there; the two then cancel, but stay the history of the next.
    #[inline(always)]
    pub fn toggle(&mut self, shape: &Shape, elapsed: f64, scale: f64) -> f64 {
        let travelled = 1.0 - self.distance(shape, elapsed);
        self.rising = !self.rising;
        self.phase = shape.waveforms[usize::from(self.rising)].phase(travelled);
        self.scale = scale;
        scale * (shape.crossing_phase[usize::from(self.rising)] - self.phase)
    }

    /// Moves the edge that has just begun later by `noise`; the next edge sees it there.
    pub fn disturb(&mut self, noise: f64) {
        self.phase -= noise / self.scale;
    }

    pub fn voltage(&self, shape: &Shape, elapsed: f64) -> f64 {
        let distance = self.distance(shape, elapsed);
        if self.rising { 1.0 - distance } else { distance }
    }

    #[inline(always)]
    fn distance(&self, shape: &Shape, elapsed: f64) -> f64 {
        shape.waveforms[usize::from(self.rising)].distance(self.phase + elapsed / self.scale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// δ(T) with no pure delay: the delay of an input that comes T after the previous output.
    fn delay(shape: &Shape, scales: [f64; 2], rising: bool, since_output: f64) -> f64 {
        let mut channel = Involution::at_rest(rising);
        let first = channel.toggle(shape, 0.0, scales[usize::from(!rising)]);
        channel.toggle(shape, first + since_output, scales[usize::from(rising)])
    }

    fn random_waveform(random: &mut fastrand::Rng) -> Waveform {
        match random.u8(0..3) {
            0 => Waveform::Exp,
            1 => Waveform::SumExp { weight: random.f64(), ratio: 1.0 + 9.0 * random.f64() },
            _ => Waveform::Hill { exponent: 1.0 + 3.0 * random.f64() },
        }
    }

    #[test]
    fn the_delay_functions_are_involutions() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let waveforms = [random_waveform(&mut random), random_waveform(&mut random)];
            let shape = Shape::new(waveforms, 0.3 + 0.4 * random.f64());
            let scales = [5.0 + 20.0 * random.f64(), 5.0 + 20.0 * random.f64()];
            let rising = random.bool();
            let t = scales[usize::from(!rising)] / shape.scale_for(!rising, 1.0) * (4.0 * random.f64() - 0.9);
            let back = -delay(&shape, scales, !rising, -delay(&shape, scales, rising, t));
            assert!((back - t).abs() < 1e-8, "{shape:?}: {t} came back as {back}");
        }
    }

    #[test]
    fn the_exp_channel_has_its_published_delay_function() {
        let (threshold, [down, up]) = (0.4f64, [8.0, 14.0]);
        let shape = Shape::new([Waveform::Exp; 2], threshold);
        let (limit_up, limit_down) = (-up * (1.0 - threshold).ln(), -down * threshold.ln());
        for t in [-7.0, -1.0, 0.0, 3.0, 50.0] {
            let expected = limit_up + up * (1.0 - (-(t + limit_down) / down).exp()).ln();
            assert!((delay(&shape, [down, up], true, t) - expected).abs() < 1e-12);
        }
    }
}
