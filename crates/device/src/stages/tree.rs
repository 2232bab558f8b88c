//! Series-parallel networks of transistors, and their recognition.

use involute_base::logic::Expr;
use involute_formats::transistors::{Circuit, Polarity, SUPPLY};

use super::Stage;

/// A series-parallel network between a stage's output and a rail.
#[derive(Clone, Debug, PartialEq)]
pub enum Tree {
    /// An index into [`Circuit::transistors`].
    Transistor(usize),
    /// From the output towards the rail.
    Series(Vec<Tree>),
    Parallel(Vec<Tree>),
}

impl Tree {
    /// When the network conducts, over the nodes on its gates. Equal fingers appear once.
    pub fn conducts(&self, circuit: &Circuit) -> Expr<usize> {
        let joined = |parts: &[Self], join: fn(Vec<Expr<usize>>) -> Expr<usize>| {
            let mut terms = Vec::new();
            for term in parts.iter().map(|part| part.conducts(circuit)) {
                if !terms.contains(&term) {
                    terms.push(term);
                }
            }
            if terms.len() == 1 { terms.remove(0) } else { join(terms) }
        };
        match self {
            Self::Series(parts) => joined(parts, Expr::And),
            Self::Parallel(parts) => joined(parts, Expr::Or),
            Self::Transistor(index) => {
                let transistor = &circuit.transistors[*index];
                let level = match transistor.gate {
                    rail @ ..=SUPPLY => Expr::Const((rail == SUPPLY).into()),
                    node => Expr::Var(node),
                };
                if transistor.polarity == Polarity::N { level } else { level.negated() }
            }
        }
    }

    fn reverse(&mut self) {
        if let Self::Series(parts) | Self::Parallel(parts) = self {
            parts.reverse();
            parts.iter_mut().for_each(Self::reverse);
        }
    }

    fn in_series(self, next: Self) -> Self {
        let parts = |tree| if let Self::Series(parts) = tree { parts } else { vec![tree] };
        Self::Series([self, next].into_iter().flat_map(parts).collect())
    }

    fn in_parallel(self, other: Self) -> Self {
        let parts = |tree| if let Self::Parallel(parts) = tree { parts } else { vec![tree] };
        Self::Parallel([self, other].into_iter().flat_map(parts).collect())
    }
}

/// Reduces the transistors of one polarity to a single branch from the output to their rail.
pub(super) fn series_parallel(circuit: &Circuit, stage: &Stage, polarity: Polarity, output: usize) -> Option<Tree> {
    let own = stage.transistors.iter().filter(|&&index| circuit.transistors[index].polarity == polarity);
    let mut branches: Vec<_> = own.map(|&it| (circuit.transistors[it].channel, Tree::Transistor(it))).collect();
    let starting_at = |start: usize, (mut ends, mut tree): ([usize; 2], Tree)| {
        if ends[0] != start {
            ends.reverse();
            tree.reverse();
        }
        (ends, tree)
    };
    while branches.len() > 1 {
        let at = |node| branches.iter().enumerate().filter(move |(_, it)| it.0.contains(&node)).map(|(index, _)| index);
        let parallel = branches.iter().enumerate().find_map(|(first, ([a, b], _))| {
            at(*a).find(|&second| second > first && a != b && branches[second].0.contains(b)).map(|it| (first, it))
        });
        if let Some((first, second)) = parallel {
            let (_, other) = starting_at(branches[first].0[0], branches.remove(second));
            let (ends, tree) = branches.remove(first);
            branches.push((ends, tree.in_parallel(other)));
        } else {
            let &middle = stage.nodes.iter().find(|&&node| node != output && at(node).count() == 2)?;
            let (first, second) = at(middle).next().zip(at(middle).nth(1))?;
            let ([_, end], after) = starting_at(middle, branches.remove(second));
            let ([_, start], mut before) = starting_at(middle, branches.remove(first));
            before.reverse();
            branches.push(([start, end], before.in_series(after)));
        }
    }
    let (ends, tree) = starting_at(output, branches.pop()?);
    (ends == [output, polarity.rail()]).then_some(tree)
}
