//! Arithmetic that the delay models and the solvers share.

/// As `f64::min` in one instruction: that spends several on NaN. This gives `b` if either is NaN.
#[inline(always)]
pub fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// As [`lesser`], for `f64::max`.
#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The zero of a function that is negative at `low` and positive at `high`.
pub(super) fn bisect(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..200 {
        let middle = 0.5 * (low + high);
        if high - low <= 1e-15 * high {
            break;
        }
        *if function(middle) < 0.0 { &mut low } else { &mut high } = middle;
    }
    0.5 * (low + high)
}
