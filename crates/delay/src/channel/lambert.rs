//! The lower branch of Lambert's W, in the form that transistor stacks need.

/// Below this, five terms of the series in √(2z) are exact to 10⁻¹⁴.
const SERIES_LIMIT: f64 = 0.01;
/// exp(−z) stays a normal number up to z = 708.
const UNDERFLOW_LIMIT: f64 = 700.0;

/// ω(z) = −1 − W₋₁(−exp(−1 − z)), the root u ≥ 0 of u − ln(1 + u) = z.
pub(super) fn omega(z: f64) -> f64 {
    let p = (2.0 * z).sqrt();
    // W's argument loses z near 0 and underflows near 745, so both ends avoid it.
    if p < SERIES_LIMIT {
        return p * (1.0 + p * (1.0 / 3.0 + p * (1.0 / 36.0 + p * (-1.0 / 270.0 + p / 4320.0))));
    }
    let guess =
        if z < UNDERFLOW_LIMIT { -1.0 - lambert_w::lambert_wm1(-(-1.0 - z).exp()) } else { z + (z + z.ln()).ln_1p() };
    guess - (guess - guess.ln_1p() - z) * (1.0 + 1.0 / guess)
}

#[cfg(test)]
mod tests {
    use super::omega;

    #[test]
    fn omega_inverts_its_defining_function() {
        for step in -120..=200 {
            let u = 10f64.powf(f64::from(step) / 10.0);
            // The difference cancels for small u; its series does not.
            let series = || (2..12).map(|n| (-u).powi(n) / f64::from(n)).sum::<f64>();
            let z = if u < 0.02 { series() } else { u - u.ln_1p() };
            assert!((omega(z) / u - 1.0).abs() < 1e-12, "u = {u}");
        }
        assert_eq!(omega(0.0), 0.0);
    }
}
