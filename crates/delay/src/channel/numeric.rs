//! Arithmetic that the delay models and the solvers share.

/// As `f64::min` in one instruction: that spends several on NaN. This gives `b` if either is NaN.
#[inline(always)]
pub fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// As [`lesser`], for `f64::max`.
#[inline(always)]
pub fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// exp(−x) to thirteen digits, and 1 for a negative x. Unlike the library's it is no call and has no branch, and it is
/// needed several times for each event.
#[inline(always)]
pub fn decayed(x: f64) -> f64 {
    // A sum with this has the rounded number in its lowest bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    const STEPS: u64 = 8;
    const POWERS: [f64; STEPS as usize] = [
        1.0,
        0.917_004_043_204_671_2,
        0.840_896_415_253_714_5,
        0.771_105_412_703_970_4,
        std::f64::consts::FRAC_1_SQRT_2,
        0.648_419_777_325_504_8,
        0.594_603_557_501_360_5,
        0.545_253_866_332_628_8,
    ];
    let x = lesser(greater(x, 0.0), 200.0);
    let steps = x * (STEPS as f64 * std::f64::consts::LOG2_E) + ROUNDER;
    let (rest, whole) = ((steps - ROUNDER) * (std::f64::consts::LN_2 / STEPS as f64) - x, steps.to_bits());
    // Taylor's series in pairs of terms, which the processor computes side by side.
    let (square, pair) = (rest * rest, |factorial: f64, next: f64| factorial.recip() + rest * next.recip());
    let series =
        pair(1.0, 1.0) + square * pair(2.0, 6.0) + square * square * (pair(24.0, 120.0) + square * pair(720.0, 5040.0));
    f64::from_bits((series * POWERS[(whole % STEPS) as usize]).to_bits() - ((whole / STEPS) << 52))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_quick_exponential_equals_the_librarys() {
        for x in (-100..100_000).map(|step| f64::from(step) / 997.0) {
            assert!((super::decayed(x) / (-x.max(0.0)).exp() - 1.0).abs() < 1e-13, "{x}");
        }
    }
}
