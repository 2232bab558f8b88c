//! The `hybrid` model of a cell: one table-driven stage for each of its static CMOS stages.
//!
//! The stages are measured on the tabulated transistors, which `check` holds against ngspice for every cell. That is
//! a thousand times quicker, and pays for the many short-pulse and multi-input experiments.

mod experiments;
mod fit;
mod tables;

use involute_base::diagnostic::Result;
use involute_base::logic::{Expr, Logic};
use involute_delay::cell::truth::TruthTable;
use involute_delay::channel::ramp::MAX_INPUTS;
use involute_design::Direction;
use involute_formats::function;
use involute_formats::model::{CellSpec, NodeSpec};
use involute_formats::transistors::Circuit;
use involute_formats::yaml::{Capacitance, RiseFall};

use self::experiments::StageBench;
use crate::Tables;
use crate::bench::Bench;
use crate::stages::{Stage, StaticGate, stages};

/// A typical edge's slew, over the time constant of the fastest transistor.
const TYPICAL_SLEW: f64 = 16.0;

/// A stage as the model file will have it.
struct Plan<'a> {
    stage: &'a Stage,
    output: usize,
    /// Over the circuit's nodes.
    function: Expr<usize>,
    /// The nodes that it reads, in the order in which the function names them.
    inputs: Vec<usize>,
    table: TruthTable,
}

impl<'a> Plan<'a> {
    /// Where a stage has both an input and its complement, the two overlap at each change. It then floats, and keeps
    /// its output, or its networks fight, and the pull-down is taken to win.
    fn new(circuit: &Circuit, stage: &'a Stage, gate: &StaticGate) -> Option<Self> {
        let (up, down) = (gate.pull_up.conducts(circuit), gate.pull_down.conducts(circuit));
        let mut inputs: Vec<usize> = Vec::new();
        for &node in down.variables().into_iter().chain(up.variables()) {
            inputs.extend((!inputs.contains(&node)).then_some(node));
        }
        if !(1..=MAX_INPUTS).contains(&inputs.len()) {
            return None;
        }
        let holds = |network: &Expr<usize>, levels: u16| {
            network.eval(&|node| {
                inputs.iter().position(|input| input == node).map_or(Logic::X, |bit| (levels >> bit & 1 == 1).into())
            }) == Logic::High
        };
        let table = TruthTable::new(inputs.len(), |levels| {
            if holds(&down, levels) { Some(Logic::Low) } else { holds(&up, levels).then_some(Logic::High) }
        });
        let all_named = inputs.iter().all(|input| down.variables().contains(&input));
        let function = match table.entries().contains(&None) || !all_named {
            true => Expr::And(vec![down.negated(), Expr::Or(vec![up, Expr::Var(gate.output)])]),
            false => down.negated(),
        };
        Some(Self { stage, output: gate.output, function, inputs, table })
    }
}

/// Gives `model` its stages, if the cell is made of static series-parallel stages without feedback.
pub(super) fn add_stages(model: &mut CellSpec, circuit: &Circuit, tables: &Tables) -> Result<()> {
    let stages = stages(circuit);
    let Some(plans) = plans(circuit, &stages) else { return Ok(()) };
    let port = |node: usize| circuit.ports.iter().find(|port| port.node == node);
    let inner_name = |node| {
        let number = plans.iter().take_while(|plan| plan.output != node).count() + 1;
        (0..)
            .map(|marks| format!("{}s{number}", "_".repeat(marks)))
            .find(|name| circuit.port(name).is_none())
            .unwrap_or_default()
    };
    let name = |node: usize| port(node).map_or_else(|| inner_name(node), |port| port.name.clone());
    let slew = TYPICAL_SLEW * Bench::of_cell(circuit, tables)?.time_constant();
    // By node: all the charge of its readers, and what of it delays an edge.
    let mut loads = vec![(0.0, [0.0; 2]); circuit.nodes.len()];
    for plan in plans.iter().rev() {
        let bench = StageBench::new(circuit, plan, tables, slew)?;
        let (own, effective) = loads[plan.output];
        // A spare cell has stages that drive nothing.
        let inner_load = f64::max(0.5 * (effective[0] + effective[1]), 0.01 * bench.unit_load);
        let fixed_load = port(plan.output).is_none().then_some(inner_load);
        let names: Vec<_> = plan.inputs.iter().map(|&node| name(node)).collect();
        let mut measured = tables::measure(&bench, &names, fixed_load);
        let typical_load = fixed_load.unwrap_or(measured.loads.0[measured.loads.0.len() / 3]);
        for (bit, &node) in plan.inputs.iter().enumerate() {
            let (whole, effective) = bench.input_capacitance(bit, typical_load);
            loads[node] = (loads[node].0 + whole, [0, 1].map(|side| loads[node].1[side] + effective[side]));
        }
        let function = function::to_text(&plan.function.replaced(|&node| Expr::Var(name(node))));
        fit::refine(&mut measured, &bench, &function, &name(plan.output), &names, typical_load)?;
        let load = (own > 0.0).then_some(RiseFall { rise: Capacitance(own), fall: Capacitance(own) });
        let node = NodeSpec { function: Some(function), load, measured: Some(measured), ..NodeSpec::default() };
        match model.outputs.0.iter_mut().find(|(output, _)| output.value == name(plan.output)) {
            Some((_, output)) => *output = node,
            None => model.inner.0.insert(0, (name(plan.output).into(), node)),
        }
    }
    let loaded = loads.iter().enumerate().filter(|(_, load)| load.0 > 0.0);
    model.effective = loaded
        .map(|(node, (_, [fall, rise]))| (name(node), RiseFall { rise: Capacitance(*rise), fall: Capacitance(*fall) }))
        .collect();
    Ok(())
}

fn plans<'a>(circuit: &Circuit, stages: &'a [Stage]) -> Option<Vec<Plan<'a>>> {
    let mut known: Vec<_> = circuit.ports_with(Direction::Input).map(|port| port.node).collect();
    let mut plans = Vec::new();
    for stage in stages {
        let plan = Plan::new(circuit, stage, stage.gate.as_ref()?)
            .filter(|plan| plan.inputs.iter().all(|input| known.contains(input)))?;
        // A stage that is stuck at one level has no delays to measure.
        [Logic::Low, Logic::High].iter().all(|&level| plan.table.entries().contains(&Some(level))).then_some(())?;
        known.push(plan.output);
        plans.push(plan);
    }
    let mut outputs = circuit.ports_with(Direction::Output).peekable();
    let complete = outputs.peek().is_some() && outputs.all(|port| known.contains(&port.node));
    (complete && circuit.ports_with(Direction::Inout).next().is_none()).then_some(plans)
}
