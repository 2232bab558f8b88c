//! The output waveform of a hybrid stage, as a function of its progress: the integral of the saturation current over
//! C·VDD. The current is constant down to half the swing, and falls from there.

/// How the distance to the rail falls after the threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tail {
    /// That of an ideal transistor in its linear region.
    Quadratic,
    /// Nearly an exponential, as with stacks and with the Miller charge of the fanout. It needs a fitted strength.
    Octic,
}

impl Tail {
    /// The distance to the target rail, as a part of the swing.
    #[inline(always)]
    pub(in crate::channel) fn distance(self, progress: f64) -> f64 {
        match self {
            _ if progress <= 0.5 => 1.0 - progress,
            Self::Quadratic => 0.5 * (1.5 - progress).max(0.0).powi(2),
            Self::Octic => 0.5 * (1.125 - 0.25 * progress).max(0.0).powi(8),
        }
    }

    /// The inverse of [`distance`](Self::distance).
    #[inline(always)]
    pub(in crate::channel) fn progress(self, distance: f64) -> f64 {
        match self {
            _ if distance >= 0.5 => 1.0 - distance,
            Self::Quadratic => 1.5 - (2.0 * distance.max(0.0)).sqrt(),
            Self::Octic => 4.5 - 4.0 * (2.0 * distance.max(0.0)).sqrt().sqrt().sqrt(),
        }
    }

    /// From the threshold, the output is within 0.2 % of its rail after this many half swings.
    #[inline(always)]
    pub(super) fn half_swings(self) -> f64 {
        match self {
            Self::Quadratic => 2.0,
            Self::Octic => 4.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tail_is_invertible_and_leaves_the_threshold_without_a_kink() {
        for tail in [Tail::Quadratic, Tail::Octic] {
            for distance in (0..=20).map(|step| f64::from(step) / 20.0) {
                assert!((tail.distance(tail.progress(distance)) - distance).abs() < 1e-12);
            }
            assert!((tail.distance(0.5001) - 0.4999).abs() < 1e-7);
            assert!(tail.distance(0.5 + 0.5 * tail.half_swings()) < 0.002);
        }
    }
}
