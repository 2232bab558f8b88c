//! Conditions as formulas that people can read.

use involute_base::logic::{Expr, Logic};

use super::{Diagram, Diagrams, ONE, ZERO};

/// Nodes, each at a level.
type Cube = Vec<(usize, bool)>;

impl Diagrams {
    /// A short formula that holds where `must` does and only where `may` does, unless it takes over `most` products.
    pub(in crate::cell_analysis) fn formula(&self, must: Diagram, may: Diagram, most: usize) -> Option<Expr<usize>> {
        let sum = |must, may| {
            let mut cubes = Vec::new();
            self.cover([must, may], &mut Vec::new(), &mut cubes, most).map(|_| sum_of(cubes))
        };
        let forms = [sum(must, may), sum(self.not(may), self.not(must)).map(Expr::negated)];
        forms.into_iter().flatten().min_by_key(length)
    }

    /// Minato and Morreale's irredundant sum of products. Adds its cubes, each after `prefix`, and returns their union.
    fn cover(
        &self,
        [must, may]: [Diagram; 2],
        prefix: &mut Cube,
        cubes: &mut Vec<Cube>,
        most: usize,
    ) -> Option<Diagram> {
        if must == ZERO {
            return Some(ZERO);
        }
        if may == ONE {
            cubes.push(prefix.clone());
            return (cubes.len() <= most).then_some(ONE);
        }
        let rank = self.rank(must).min(self.rank(may));
        let node = *self.order.get(rank).filter(|_| !self.is_full.get())?;
        let (must, may) = (self.sides(must, rank), self.sides(may, rank));
        let mut covered = [ZERO; 2];
        for side in [1, 0] {
            prefix.push((node, side == 1));
            covered[side] =
                self.cover([self.and(must[side], self.not(may[1 - side])), may[side]], prefix, cubes, most)?;
            prefix.pop();
        }
        let [low, high] = [0, 1].map(|side| self.and(must[side], self.not(covered[side])));
        let shared = self.cover([self.or(low, high), self.and(may[0], may[1])], prefix, cubes, most)?;
        Some(self.or(self.choice(rank, covered), shared))
    }
}

/// With the nodes in the order of their numbers, and with the factors that all products have taken out.
fn sum_of(mut cubes: Vec<Cube>) -> Expr<usize> {
    let joined = |mut terms: Vec<Expr<usize>>, join: fn(_) -> _, empty: bool| match terms.len() {
        0 => Expr::Const(Logic::from(empty)),
        1 => terms.remove(0),
        _ => join(terms),
    };
    let literal = |&(node, level): &(usize, bool)| if level { Expr::Var(node) } else { Expr::Var(node).negated() };
    cubes.iter_mut().for_each(|cube| cube.sort_unstable());
    cubes.sort_unstable();
    let mut common = cubes.get(1).cloned().unwrap_or_default();
    common.retain(|factor| cubes.iter().all(|cube| cube.contains(factor)));
    let product =
        |cube: &Cube| joined(cube.iter().filter(|it| !common.contains(it)).map(literal).collect(), Expr::And, true);
    let sum = joined(cubes.iter().map(product).collect(), Expr::Or, false);
    joined(common.iter().map(literal).chain([sum]).collect(), Expr::And, true)
}

/// Counts names and negations.
fn length(formula: &Expr<usize>) -> usize {
    match formula {
        Expr::Not(inner) => 1 + length(inner),
        Expr::And(terms) | Expr::Or(terms) => terms.iter().map(length).sum(),
        _ => 2,
    }
}
