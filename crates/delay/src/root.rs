//! The root finder: one bracketing loop, and the three textbook rules for its next guess.

/// What a guess shows about the root.
pub enum Guess {
    /// The search is over, with this result.
    Root(f64),
    /// The root lies below the guess, or else above it. `next` is the guess to try then.
    Miss { root_is_below: bool, next: Option<f64> },
}

/// Enough halvings to find all digits of a root that is 10⁴⁰ times smaller than its bracket.
const MAX_GUESSES: usize = 200;

/// Narrows `bracket` around a root. `judge` gets each guess with the bracket that holds it. Where it proposes no next
/// guess, or one outside the bracket, the midpoint is taken, so a search cannot diverge.
#[inline(always)]
pub fn find_root(bracket: [f64; 2], first: f64, mut judge: impl FnMut(f64, [f64; 2]) -> Guess) -> f64 {
    let ([mut low, mut high], mut guess) = (bracket, first);
    for _ in 0..MAX_GUESSES {
        match judge(guess, [low, high]) {
            Guess::Root(root) => return root,
            Guess::Miss { root_is_below, next } => {
                *if root_is_below { &mut high } else { &mut low } = guess;
                guess = next.filter(|next| (low..=high).contains(next)).unwrap_or(0.5 * (low + high));
            }
        }
    }
    guess
}

/// Newton's rule for an increasing function that has this `value` at `guess`. `step` is the value over the slope.
#[inline(always)]
pub(crate) fn newton(guess: f64, value: f64, step: f64) -> Guess {
    Guess::Miss { root_is_below: value > 0.0, next: Some(guess - step) }
}

/// Bisection, to the last digit, of a function that is negative at `low` and positive at `high`. It never evaluates
/// the ends, which may be poles. Neither end is negative.
pub(crate) fn bisect(low: f64, high: f64, function: impl Fn(f64) -> f64) -> f64 {
    /// A few units in the last place.
    const RESOLUTION: f64 = 1e-15;
    find_root([low, high], 0.5 * (low + high), |guess, [low, high]| {
        if high - low <= RESOLUTION * high {
            return Guess::Root(guess);
        }
        let root_is_above = function(guess) < 0.0;
        Guess::Miss { root_is_below: !root_is_above, next: None }
    })
}

/// The Illinois variant of regula falsi, between two (argument, value) points of opposite sign. The function is a
/// voltage in supplies, or has a similar scale.
pub fn illinois(function: impl Fn(f64) -> f64, mut kept: (f64, f64), mut latest: (f64, f64)) -> f64 {
    /// Just above the rounding error of a sum of some hundred exponentials.
    const RESIDUAL: f64 = 1e-12;
    if latest.1.abs() < RESIDUAL {
        return latest.0;
    }
    let secant = |a: (f64, f64), b: (f64, f64)| b.0 - b.1 * (b.0 - a.0) / (b.1 - a.1);
    let [low, high] = if kept.0 < latest.0 { [kept, latest] } else { [latest, kept] };
    find_root([low.0, high.0], secant(kept, latest), |guess, [below, above]| {
        let value = function(guess);
        if value.abs() < RESIDUAL || above - below <= f64::EPSILON * above.abs() {
            return Guess::Root(guess);
        }
        kept = if (value < 0.0) == (latest.1 < 0.0) { (kept.0, 0.5 * kept.1) } else { latest };
        latest = (guess, value);
        Guess::Miss { root_is_below: (value < 0.0) == (high.1 < 0.0), next: Some(secant(kept, latest)) }
    })
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::f64::consts::{FRAC_PI_2, LN_2, SQRT_2};

    use super::*;

    #[test]
    fn bisection_finds_all_digits_also_of_a_tiny_root_beside_a_pole() {
        assert!((bisect(0.0, 2.0, |x| x * x - 2.0) / SQRT_2 - 1.0).abs() < 1e-15);
        assert!((bisect(0.0, 1.0, |x| 1e30 - 1.0 / x) / 1e-30 - 1.0).abs() < 1e-15);
    }

    #[test]
    fn illinois_needs_few_guesses_for_either_slope_and_either_order_of_the_ends() {
        let rising: fn(f64) -> f64 = |x| 0.5 - (-x).exp();
        for (function, root) in [(rising, LN_2), (f64::cos, FRAC_PI_2)] {
            for [a, b] in [[0.0, 3.0], [3.0, 0.0]] {
                let calls = Cell::new(0);
                let counted = |x| {
                    calls.set(calls.get() + 1);
                    function(x)
                };
                assert!((illinois(counted, (a, function(a)), (b, function(b))) - root).abs() < 1e-11);
                assert!(calls.get() <= 12, "{calls:?}");
            }
        }
    }

    #[test]
    fn the_bracket_holds_newtons_rule_where_it_would_diverge() {
        let root = find_root([-20.0, 20.0], 15.0, |x, _| match (x - 1.0).atan() {
            value if value.abs() < 1e-14 => Guess::Root(x),
            value => newton(x, value, value * (1.0 + (x - 1.0).powi(2))),
        });
        assert!((root - 1.0).abs() < 1e-13);
    }
}
