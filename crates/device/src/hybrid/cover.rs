//! A short sum of products for a truth table, so that model files stay readable and quick to load.

use involute_base::logic::{Expr, Logic};

/// A function of `variables` that is true or false where `value` says so, and either where it is None. Each minterm
/// that is not covered yet is expanded to a prime implicant.
pub(super) fn cover<V: Clone>(variables: &[V], value: impl Fn(usize) -> Option<bool>) -> Expr<V> {
    let all = 0..1usize << variables.len();
    let zeros: Vec<_> = all.clone().filter(|&levels| value(levels) == Some(false)).collect();
    // Each as a minterm and the mask of the variables that it keeps.
    let mut cubes: Vec<(usize, usize)> = Vec::new();
    for minterm in all.clone().filter(|&levels| value(levels) == Some(true)) {
        if cubes.iter().all(|(other, mask)| (other ^ minterm) & mask != 0) {
            let is_implicant = |mask: &usize| zeros.iter().all(|zero| (zero ^ minterm) & mask != 0);
            let drop = |mask: usize, bit: usize| Some(mask & !(1 << bit)).filter(is_implicant).unwrap_or(mask);
            cubes.push((minterm, (0..variables.len()).fold(all.end - 1, drop)));
        }
    }
    let product = |&(minterm, mask): &(usize, usize)| {
        let literal = |bit: usize| {
            let variable = Expr::Var(variables[bit].clone());
            if minterm >> bit & 1 == 1 { variable } else { variable.negated() }
        };
        joined((0..variables.len()).filter(|bit| mask >> bit & 1 == 1).map(literal).collect(), Expr::And, Logic::High)
    };
    joined(cubes.iter().map(product).collect(), Expr::Or, Logic::Low)
}

fn joined<V>(mut terms: Vec<Expr<V>>, join: fn(Vec<Expr<V>>) -> Expr<V>, empty: Logic) -> Expr<V> {
    match terms.len() {
        0 => Expr::Const(empty),
        1 => terms.remove(0),
        _ => join(terms),
    }
}

#[cfg(test)]
mod tests {
    use involute_delay::cell::truth::value_at;

    use super::*;

    #[test]
    fn a_cover_agrees_with_every_entry_that_matters() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let table: Vec<_> = (0..16).map(|_| [None, Some(false), Some(true)][random.usize(0..3)]).collect();
            let function = cover(&[0, 1, 2, 3], |levels| table[levels]);
            let agrees = |levels: usize, wanted: bool| value_at(&function, levels as u16) == wanted.into();
            assert!(table.iter().enumerate().all(|(levels, entry)| entry.is_none_or(|wanted| agrees(levels, wanted))));
        }
    }
}
