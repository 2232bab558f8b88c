//! A cell from its Verilog model. The gates behind each output become one function with its state, and the `specify`
//! paths its arcs, so that every delay model runs it as it runs a Liberty cell.

mod cone;

use std::collections::BTreeMap;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_design::cell_model::CellModel;
use involute_design::{Direction, Gate, InstanceId, Kind, Strength};
use involute_formats::sdf::Condition;

use self::cone::Cone;
use super::arcs::{Arcs, TimingArc};
use super::paths::{Change, checks_by_edge};
use super::truth::MAX_BITS;
use super::{Cell, GENERIC_PIN_LOAD, Node, Pull, Terminal};

/// Its first terminals are the model's pins.
pub fn cell(model: &CellModel) -> Result<Cell> {
    let load =
        |direction| if matches!(direction, Direction::Input | Direction::Inout) { GENERIC_PIN_LOAD } else { 0.0 };
    let capacitance: Vec<_> = model.pins.iter().map(|(pin, _)| load(pin.direction)).collect();
    let mut cell = Cell {
        terminals: model.pins.iter().map(|(pin, _)| pin.name.clone()).collect(),
        load: capacitance.iter().map(|&load| [load; 2]).collect(),
        capacitance,
        checks: model.checks.iter().flat_map(|check| checks_by_edge(check, Some)).flatten().collect(),
        ..Cell::default()
    };
    for (terminal, (pin, net)) in model.pins.iter().enumerate() {
        let mut by_strength: BTreeMap<Strength, Vec<InstanceId>> = BTreeMap::new();
        for &gate in model.drivers(*net) {
            match (model.body.kind(gate), strengths(model, gate)) {
                (Kind::Gate { gate: Gate::Trireg, .. }, _) => cell.pulls.push((terminal, Pull::Hold)),
                (Kind::Gate { gate: pull @ (Gate::Pullup | Gate::Pulldown), .. }, [Strength::Pull, Strength::Pull]) => {
                    cell.pulls.push((terminal, Pull::To(*pull == Gate::Pullup)));
                }
                _ if pin.direction == Direction::Input => {
                    return Err(refusal(model, &format!("drives its input `{}`", pin.name)));
                }
                (_, [low, high]) if low == high || low.min(high) == Strength::HighZ => {
                    by_strength.entry(low.max(high)).or_default().push(gate);
                }
                _ => return Err(refusal(model, &format!("drives `{}` with two strengths at once", pin.name))),
            }
        }
        if model.body.constant(*net).is_some() && pin.direction == Direction::Output {
            by_strength.entry(Strength::Strong).or_default();
        }
        for (position, (strength, drivers)) in by_strength.into_iter().rev().enumerate() {
            let node = node(model, terminal, &drivers)?;
            let terminal = if position == 0 && pin.direction == Direction::Output {
                terminal
            } else {
                cell.add_driver_of(terminal)
            };
            cell.nodes.push(Arc::new(Node { terminal, strength, ..node }));
        }
    }
    Ok(cell)
}

fn refusal(model: &CellModel, what: &str) -> Diagnostic {
    Diagnostic::new(format!("`{}` cannot be timed from pin to pin: it {what}", model.name))
        .at(&model.location)
        .with_remedy("give a Liberty file that defines this cell, or move the delays to gates")
}

fn strengths(model: &CellModel, gate: InstanceId) -> [Strength; 2] {
    match (model.body.kind(gate), model.body.strengths(gate)) {
        (Kind::Gate { gate: Gate::Pullup, .. }, Some([_, high])) => [high; 2],
        (Kind::Gate { gate: Gate::Pulldown, .. }, Some([low, _])) => [low; 2],
        (Kind::Gate { gate: Gate::Pullup | Gate::Pulldown, .. }, None) => [Strength::Pull; 2],
        (_, written) => written.unwrap_or_default(),
    }
}

fn node(model: &CellModel, output: Terminal, drivers: &[InstanceId]) -> Result<Node> {
    let mut cone = Cone::behind(model, output, drivers).map_err(|what| refusal(model, what))?;
    if cone.network.bits() > MAX_BITS {
        let name = &model.pins[output].0.name;
        return Err(refusal(
            model,
            &format!("has an output, `{name}`, that depends on more than {MAX_BITS} pins and states"),
        ));
    }
    let paths: Vec<_> = model.paths.iter().filter(|path| path.output == output).collect();
    for path in &paths {
        let Condition::When(holds) = &path.condition else { continue };
        for &pin in holds.variables().into_iter().filter(|&&pin| model.pins[pin].0.direction == Direction::Input) {
            if cone.network.bits() < MAX_BITS {
                cone.input(pin);
            }
        }
    }
    let (inputs, bits) = (cone.pins.clone(), cone.network.bits());
    let through_gates = cone.gate_delays();
    let (function, storage) = cone.network.into_tables(cone.variables);
    let triggers = storage.as_ref().map_or(u16::MAX, |storage| storage.triggers() | function.support());
    // As in Verilog, the least of the active paths counts, or the gates' delay if that is longer.
    let delay = |input: usize, levels: u16, transition| {
        let change = Change { function: &function, pins: &inputs, input, levels, transition };
        let path = change.active(&paths).map(|(_, delay)| delay.time()).reduce(f64::min);
        let gates = through_gates.get(input << bits | usize::from(levels)).copied().flatten();
        path.into_iter().chain(gates.filter(|_| triggers >> input & 1 == 1)).reduce(f64::max)
    };
    let arc = |delay: &Option<f64>| delay.map_or_else(|| TimingArc::fixed(0.0).absent(), TimingArc::fixed);
    let arcs = Arcs::tabulate(inputs.len(), bits, delay, arc);
    Ok(Node::new(output, inputs, function, storage, arcs))
}
