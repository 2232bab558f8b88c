//! Which pins of a cell are inputs, where its transistors leave that open.

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_design::Direction;
use involute_formats::transistors::Circuit;

use super::network::Network;

/// How the names of outputs usually start.
const OUTPUT_NAMES: [&str; 5] = ["O", "Q", "X", "Y", "Z"];

/// Makes every signal pin an input or an output. If `inputs` names none, pins on pass transistors go by their names.
pub(super) fn settle_directions(circuit: &mut Circuit, inputs: &[String]) -> Result<Option<Diagnostic>> {
    let mut signals: Vec<_> = circuit.ports.iter_mut().filter(|port| port.direction != Direction::Power).collect();
    if let Some(name) = inputs.iter().find(|name| !signals.iter().any(|port| port.name.eq_ignore_ascii_case(name))) {
        return Err(Diagnostic::new(format!("this cell has no signal pin `{name}`"))
            .with_remedy(format!("it has: {}", list_some(signals.iter().map(|port| &port.name)))));
    }
    let mut guessed = Vec::new();
    for port in signals.iter_mut().filter(|port| !inputs.is_empty() || port.direction == Direction::Inout) {
        let is_input = if inputs.is_empty() {
            !OUTPUT_NAMES.iter().any(|start| port.name.to_uppercase().starts_with(start))
        } else {
            inputs.iter().any(|name| port.name.eq_ignore_ascii_case(name))
        };
        port.direction = if is_input { Direction::Input } else { Direction::Output };
        guessed.extend(
            inputs.is_empty().then(|| format!("{} as {}", port.name, if is_input { "input" } else { "output" })),
        );
    }
    let remedy = "name the inputs with --inputs, or in a *.PININFO line";
    if signals.iter().all(|port| port.direction != Direction::Output) {
        return Err(Diagnostic::new("this cell has no output").with_remedy(remedy));
    }
    let guess =
        || Diagnostic::new(format!("pins on pass transistors are taken by their names: {}", list_some(&guessed)));
    Ok((!guessed.is_empty()).then(|| guess().with_remedy(remedy)))
}

/// Fails for an output or a gate on a node that is no input and on no channel.
pub(super) fn check_driven(network: &Network) -> Result<()> {
    let read = network.switches.iter().map(|switch| switch.gate).chain(network.outputs.iter().copied());
    let mut undriven = read.filter(|&node| !network.is_source(node) && network.seen().all(|(_, seen)| seen != node));
    undriven.next().map_or(Ok(()), |node| {
        Err(Diagnostic::new(format!("nothing drives `{}`", network.name(node)))
            .with_remedy("check its spelling; or make it an input, or a rail with --power or --ground"))
    })
}
