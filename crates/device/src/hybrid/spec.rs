//! Measured stages as the nodes of a model file, and as channels that run without the kernel.

use std::sync::Arc;

use involute_base::diagnostic::{Location, Result};
use involute_base::logic::Expr;
use involute_delay::cell::{self, Node};
use involute_delay::channel::ramp::{Edge, Move, RampChannel};
use involute_formats::function;
use involute_formats::model::{CellSpec, Measured, MeasuredArc, NodeSpec};
use involute_formats::yaml::{Capacitance, RiseFall, Row, Time};

use super::cover::cover;
use super::partition::Stage;
use super::tables::{StageTables, TimingArc};

/// A function of nets in Liberty's syntax. `names` is by net.
pub(super) fn text(function: &Expr<usize>, names: &[String]) -> String {
    function::to_text(&function.replaced(|&net| Expr::Var(&names[net])))
}

/// The node of a stage that keeps its output while it is not driven.
pub(super) fn node(stage: &Stage, tables: &StageTables, names: &[String]) -> NodeSpec {
    let arc = |arc: &TimingArc| {
        let rivals = || tables.arcs.iter().filter(|other| (other.bit, other.rising) == (arc.bit, arc.rising));
        let applies = |levels: usize| {
            let has = |arc: &TimingArc| arc.members.contains(&(levels as u16));
            rivals().any(has).then(|| has(arc))
        };
        MeasuredArc {
            from: names[stage.inputs[arc.bit]].clone(),
            rises: arc.rising,
            closes: arc.closes,
            when: (rivals().count() > 1).then(|| text(&cover(&stage.inputs, applies), names)),
            delay: Row(arc.delay.clone()),
            slew: Row(arc.slew.clone()),
            energy: Row(arc.energy.clone()),
        }
    };
    let (step, step_per_load) = tables.steps.iter().copied().unzip();
    let measured = Measured {
        slews: Row(tables.slews.clone()),
        loads: Row(tables.loads.clone()),
        step: Row(step),
        step_per_load: Row(step_per_load),
        character: Some(Row([[1.0; 2], tables.stacking, tables.stretch].concat())),
        ramps: Some(Row(tables.ramps.concat().concat().concat())),
        knee: Some(Row(tables.knees.map(|knee| knee.0).into())),
        error: Some(Time(crate::rounded(tables.error, 3))),
        arcs: tables.arcs.iter().map(arc).collect(),
    };
    NodeSpec { function: Some(text(&stage.function, names)), measured: Some(measured), ..NodeSpec::default() }
}

/// The node of an output that floats. Its own capacitance also loads the other drivers of a bus, so it is taken out of
/// the tables and put on the pin.
pub(super) fn three_state_node(stage: &Stage, tables: &StageTables, names: &[String], supply: f64) -> NodeSpec {
    let own = tables.own_capacitance();
    let mut node = node(stage, tables, names);
    node.function = Some(text(&cover(&stage.inputs, |levels| stage.goals[levels]), names));
    node.three_state = Some(text(&cover(&stage.inputs, |levels| Some(stage.goals[levels].is_none())), names));
    node.load = Some(RiseFall { rise: Capacitance(own), fall: Capacitance(own) });
    if let Some(measured) = &mut node.measured {
        (measured.step, measured.step_per_load, measured.character, measured.ramps) = Default::default();
        measured.loads.0.iter_mut().for_each(|load| *load += own);
        let energies = measured.arcs.iter_mut().flat_map(|arc| &mut arc.energy.0);
        energies.for_each(|energy| *energy -= 0.5 * own * supply * supply);
    }
    node
}

/// A stage as the kernel will have it.
pub(super) fn channel(stage: &Stage, tables: &StageTables, names: &[String]) -> Result<Node> {
    let spec = CellSpec {
        cell: names[stage.output].clone(),
        inputs: stage.inputs.iter().map(|&net| (names[net].clone(), Default::default())).collect(),
        outputs: [(names[stage.output].clone(), node(stage, tables, names))].into_iter().collect(),
        ..CellSpec::default()
    };
    let location = Location { file: std::path::Path::new("measured stage").into(), line: 1 };
    Ok(Arc::unwrap_or_clone(cell::from_model(&spec, &location, &mut Vec::new())?.nodes.remove(0)))
}

/// The crossings and runts of a channel that is settled at `levels` and `output` before `edges`.
pub(super) fn moves(
    node: &Node,
    load: f64,
    (levels, output): (u16, bool),
    edges: &[Edge],
) -> impl Iterator<Item = Move> {
    let strengths = node.pulls.strengths([load as f32; 2], [1.0; 2]);
    let mut channel = RampChannel::expecting(levels as u8, output, edges);
    std::iter::from_fn(move || channel.next_move(&strengths, &[], 0.0).inspect(|done| channel.commit(done)))
}
