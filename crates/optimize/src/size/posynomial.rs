//! Sums of positive terms `a`, `a·x`, `a/y` and `a·x/y`, and their minimum by local refinement.
//!
//! With all variables but one fixed such a sum is `b·x + c/x`, which is least at `x = √(c/b)`. It is convex in the
//! logarithms of its variables, so refining one after the other leads to the global minimum. This is problem (1) of
//! Rautenbach, "Gate- and Wire-Sizing in VLSI Design".

const MAX_SWEEPS: usize = 10_000;
/// The most combinations that are tried between the dominance bounds.
const MAX_COMBINATIONS: f64 = 4096.0;

#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) factor: f64,
    /// The variables that multiply and that divide it.
    pub(super) over: Option<usize>,
    pub(super) under: Option<usize>,
}

impl Term {
    pub(super) fn constant(factor: f64) -> Self {
        Self { factor, over: None, under: None }
    }

    pub(super) fn times(factor: f64, variable: usize) -> Self {
        Self { factor, over: Some(variable), under: None }
    }

    fn at(&self, x: &[f64]) -> f64 {
        let value = |variable: Option<usize>| variable.map_or(1.0, |variable| x[variable]);
        self.factor * value(self.over) / value(self.under)
    }
}

/// Only a constant term may be negative.
#[derive(Clone, Default)]
pub(super) struct Posynomial(pub(super) Vec<Term>);

impl Posynomial {
    pub(super) fn at(&self, x: &[f64]) -> f64 {
        self.0.iter().map(|term| term.at(x)).sum()
    }

    pub(super) fn plus(mut self, weight: f64, other: &Self) -> Self {
        self.0.extend(other.0.iter().map(|&term| Term { factor: weight * term.factor, ..term }));
        self
    }

    /// Moves `x` to the minimum within its ranges.
    pub(super) fn minimise(&self, x: &mut [f64], ranges: &[(f64, f64)]) {
        self.refine(x, |variable, rising, falling| {
            let (low, high) = ranges[variable];
            (falling / rising).sqrt().max(low).min(high)
        });
    }

    /// The minimum over ascending lists of allowed values, by Theorem 1 of Cong and He, "Simultaneous Transistor and
    /// Interconnect Sizing Using General Dominance Property": refinement from the least values stays below it, and from
    /// the greatest above it. If too much lies between the two, the better of them is taken.
    pub(super) fn minimise_among(&self, allowed: &[Vec<f64>]) -> Vec<f64> {
        let [low, high] = [false, true].map(|from_above| self.dominance_bound(allowed, from_above));
        let between = |(variable, values): (usize, &Vec<f64>)| {
            let (low, high) = (low[variable].min(high[variable]), high[variable]);
            values.iter().copied().filter(|value| (low..=high).contains(value)).collect::<Vec<_>>()
        };
        let open: Vec<_> = allowed.iter().enumerate().map(between).collect();
        let count = Some(open.iter().map(|values| values.len() as f64).product())
            .filter(|&count: &f64| count <= MAX_COMBINATIONS);
        let combination = |mut index: usize| {
            let digit = |values: &Vec<f64>| {
                let value = values[index % values.len()];
                index /= values.len();
                value
            };
            open.iter().map(digit).collect()
        };
        let candidates = (0..count.unwrap_or(0.0) as usize).map(combination).chain([high.clone()]);
        candidates.fold(low.clone(), |best, other| if self.at(&other) < self.at(&best) { other } else { best })
    }

    pub(super) fn dominance_bound(&self, allowed: &[Vec<f64>], from_above: bool) -> Vec<f64> {
        let mut x: Vec<_> =
            allowed.iter().map(|values| values[if from_above { values.len() - 1 } else { 0 }]).collect();
        self.refine(&mut x, |variable, rising, falling| {
            let cost = |value: f64| rising * value + falling / value;
            let better = |best: f64, next: f64| cost(next) < cost(best) || (from_above && cost(next) == cost(best));
            allowed[variable]
                .iter()
                .copied()
                .reduce(|best, next| if better(best, next) { next } else { best })
                .unwrap_or(1.0)
        });
        x
    }

    /// Sweeps from the last variable to the first until none moves. `choose` is given the variable, `b` and `c`.
    fn refine(&self, x: &mut [f64], choose: impl Fn(usize, f64, f64) -> f64) {
        let mut terms_of = vec![[Vec::new(), Vec::new()]; x.len()];
        for term in self.0.iter().filter(|term| term.over != term.under) {
            term.over.into_iter().for_each(|variable| terms_of[variable][0].push(term));
            term.under.into_iter().for_each(|variable| terms_of[variable][1].push(term));
        }
        for _ in 0..MAX_SWEEPS {
            let mut moved = false;
            for (variable, terms) in terms_of.iter().enumerate().rev() {
                let old = std::mem::replace(&mut x[variable], 1.0);
                let [rising, falling] =
                    terms.each_ref().map(|terms| terms.iter().fold(0.0, |sum, term| sum + term.at(x)));
                x[variable] = choose(variable, rising, falling);
                moved |= (x[variable] / old - 1.0).abs() > 1e-8;
            }
            if !moved {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dominance_bounds_enclose_the_optimum_that_enumeration_finds() {
        let mut random = fastrand::Rng::with_seed(6);
        let allowed = vec![vec![1.0, 2.0, 3.0, 5.0]; 4];
        for _ in 0..200 {
            let variable = |random: &mut fastrand::Rng| random.usize(0..5).checked_sub(1);
            let term =
                |_| Term { factor: 0.1 + random.f64(), over: variable(&mut random), under: variable(&mut random) };
            let sum = Posynomial((0..25).map(term).collect());
            let all = (0..256)
                .map(|index: usize| (0..4).map(|digit| allowed[0][index >> (2 * digit) & 3]).collect::<Vec<_>>());
            let best = all.min_by(|a, b| sum.at(a).total_cmp(&sum.at(b))).unwrap();
            let [low, high] = [false, true].map(|from_above| sum.dominance_bound(&allowed, from_above));
            assert!((0..4).all(|variable| (low[variable]..=high[variable]).contains(&best[variable])));
            assert!(sum.at(&sum.minimise_among(&allowed)) < sum.at(&best) + 1e-12);
        }
    }
}
