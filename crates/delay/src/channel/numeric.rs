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
