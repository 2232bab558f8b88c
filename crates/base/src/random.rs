//! Distributions that `fastrand` lacks.

/// A normally distributed number, by the method of Box and Muller.
pub fn normal(random: &mut fastrand::Rng, mean: f64, deviation: f64) -> f64 {
    mean + deviation * (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}
