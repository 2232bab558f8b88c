//! A cell's outputs and hidden states as formulas.

use std::collections::BTreeSet;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Expr;

use super::behaviour::Behaviour;
use super::diagram::{Diagram, Operation, ZERO};
use super::network::Network;

/// A function with more products than this, in both polarities, is refused.
const MAX_PRODUCTS: usize = 4096;

/// How an output or a hidden state follows the inputs. Any other node in a formula stands for its level before.
pub(super) struct Function {
    pub(super) node: usize,
    pub(super) formula: Expr<usize>,
    /// When a three-state output floats.
    pub(super) three_state: Option<Expr<usize>>,
    pub(super) holds_state: bool,
}

/// The outputs, then the hidden states that they need. With `dynamic`, an output that floats keeps its level.
pub(super) fn functions(network: &Network, behaviour: &Behaviour, dynamic: bool) -> Result<Vec<Function>> {
    let store = &behaviour.store;
    let floats = |node: usize| {
        let is_read = network.switches.iter().any(|switch| switch.gate == node);
        if dynamic || is_read { ZERO } else { behaviour.floats[node] }
    };
    let aliases = aliases(network, behaviour, |output| floats(output) == ZERO);
    let renamed =
        |diagram| aliases.iter().fold(diagram, |so_far, &(state, other)| store.substitute(so_far, state, other));
    let mut functions = Vec::<Function>::new();
    let mut nodes = network.outputs.clone();
    while let Some(&node) = nodes.get(functions.len()) {
        let formula = |must, may| {
            let formula = store.formula(must, may, MAX_PRODUCTS);
            store.check("this cell's function")?;
            formula.ok_or_else(|| {
                Diagnostic::new(format!(
                    "the function of `{}` outgrows the limit of {MAX_PRODUCTS} products",
                    network.name(node)
                ))
                .with_remedy("analyse the parts of the cell one by one")
            })
        };
        let (level, floats) = (renamed(behaviour.levels[node]), renamed(floats(node)));
        let three_state = (floats != ZERO).then(|| formula(floats, floats)).transpose()?;
        let formula = formula(store.and(level, store.not(floats)), store.or(level, floats))?;
        let read = formula.variables().into_iter().chain(three_state.iter().flat_map(Expr::variables));
        let states: BTreeSet<_> = read.copied().filter(|&other| !network.is_source(other)).collect();
        nodes.extend(states.iter().filter(|state| !nodes.contains(state)).collect::<Vec<_>>());
        functions.push(Function { node, formula, three_state, holds_state: !states.is_empty() });
    }
    Ok(functions)
}

/// The states that, in every stable state, equal an output or an earlier state or their opposite.
fn aliases(network: &Network, behaviour: &Behaviour, always_shows: impl Fn(usize) -> bool) -> Vec<(usize, Diagram)> {
    let Behaviour { store, levels, stable, states, .. } = behaviour;
    let mut names: Vec<_> = network.outputs.iter().copied().filter(|&output| always_shows(output)).collect();
    let mut aliases = Vec::new();
    for &state in states {
        let agrees = |&(other, level): &(usize, bool)| {
            store.and(*stable, store.apply(Operation::Differ, levels[state], store.is(levels[other], level))) == ZERO
        };
        match names.iter().flat_map(|&other| [(other, true), (other, false)]).find(agrees) {
            Some((other, level)) => aliases.push((state, store.literal(other, level))),
            None => names.push(state),
        }
    }
    aliases
}
