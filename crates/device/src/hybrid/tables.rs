//! A stage's response to one edge at a time, and its strength for each combination of inputs.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_delay::wire::driver::Knee;

use super::experiments::{OutputEdge, StageBench, route};
use super::stimulus::{Sequence, Toggle};

/// In typical slews, and in the loads that give the stage a step response of about that length.
pub(super) const SLEWS: [f64; 7] = [0.15, 0.5, 1.1, 2.4, 5.5, 12.0, 26.0];
const LOADS: [f64; 7] = [0.0, 0.25, 0.7, 1.7, 4.5, 11.0, 26.0];
/// An index into those.
const TYPICAL_LOAD: usize = 3;

/// In typical loads. With less, a floating output loses its level to charge sharing before it is enabled.
const LEAST_FLOATING_LOAD: f64 = 0.5;

/// Side inputs share their tables if the delays differ by less than this part.
const SAME_DELAY: f64 = 0.015;

/// The input of a step response has this many typical slews, and its two loads are this many typical loads.
const STEP_SLEW: f64 = 0.05;
const STEP_LOADS: [f64; 2] = [0.5, 3.0];

/// Over its median. Charge sharing can bend one step response so that the capacitance seems to vanish.
const LEAST_OWN_CAPACITANCE: f64 = 0.5;

/// The tables of one input and one direction of the output, with one run of loads for each slew.
#[derive(Clone, Default)]
pub(super) struct TimingArc {
    pub(super) bit: usize,
    pub(super) rising: bool,
    /// Whether the edge only ends the drive in the other direction.
    pub(super) closes: bool,
    /// The levels of the inputs after the edge.
    pub(super) members: Vec<u16>,
    pub(super) delay: Vec<f64>,
    pub(super) slew: Vec<f64>,
    pub(super) energy: Vec<f64>,
}

/// All that is measured of one stage.
pub(super) struct StageTables {
    pub(super) slews: Vec<f64>,
    pub(super) loads: Vec<f64>,
    pub(super) arcs: Vec<TimingArc>,
    /// By the levels of the inputs: the time from the rail to the threshold without load, and per fF.
    pub(super) steps: Vec<(f64, f64)>,
    pub(super) knees: [Knee; 2],
    /// What `fit` finds.
    pub(super) stacking: [f64; 2],
    pub(super) stretch: [f64; 2],
    pub(super) ramps: Vec<[[[f64; 2]; 2]; 2]>,
    pub(super) error: f64,
}

#[derive(Clone, Copy)]
struct Response {
    delay: f64,
    slew: f64,
    /// From the supply, without what the load takes.
    energy: f64,
}

impl StageTables {
    /// A stage inside a cell has only the load of the cell's own gates.
    pub(super) fn measure(bench: &StageBench<'_>) -> Result<Self> {
        let steps = steps(bench)?;
        let slowest = steps.iter().map(|step| step.1).fold(f64::MIN_POSITIVE, f64::max);
        let count = if bench.stage.is_port { LOADS.len() } else { 1 };
        let least = if bench.stage.three_state { LEAST_FLOATING_LOAD * bench.unit_load } else { 0.0 };
        let mut tables = Self {
            slews: SLEWS.map(|part| part * bench.scale.slew).into(),
            loads: LOADS[..count].iter().map(|part| least + part * bench.scale.slew / slowest).collect(),
            arcs: Vec::new(),
            knees: [false, true].map(|level| knee(bench, &steps, level).unwrap_or(Knee::TYPICAL[usize::from(level)])),
            steps,
            stacking: [1.0; 2],
            stretch: [1.0; 2],
            ramps: vec![[[[1.0, 0.0]; 2]; 2]; bench.stage.inputs.len()],
            error: 0.0,
        };
        for bit in 0..bench.stage.inputs.len() {
            for class in classes(bench, bit, tables.loads[1.min(count - 1)])? {
                tables.add_arcs(bench, bit, &class)?;
            }
        }
        Ok(tables)
    }

    /// What always moves with the output.
    pub(super) fn own_capacitance(&self) -> f64 {
        self.steps.iter().map(|(step, per_load)| step / per_load).fold(f64::INFINITY, f64::min)
    }

    pub(super) fn typical_load(&self) -> f64 {
        self.loads[TYPICAL_LOAD.min(self.loads.len() - 1)]
    }

    /// Each of `class` is an edge, or an edge and its return. The first stands for all.
    fn add_arcs(&mut self, bench: &StageBench<'_>, bit: usize, class: &[Vec<u16>]) -> Result<()> {
        let edges: Vec<_> =
            self.slews.iter().flat_map(|&slew| class[0].iter().map(move |&after| (after, slew))).collect();
        let by_load = self.loads.iter().map(|&load| responses(bench, bit, &edges, load)).collect::<Result<Vec<_>>>()?;
        let count = class[0].len();
        for (index, &after) in class[0].iter().enumerate() {
            let points =
                || (0..SLEWS.len()).flat_map(|slew| by_load.iter().map(move |run| &run[slew * count..][..count]));
            self.arcs.push(TimingArc {
                bit,
                rising: bench.stage.goal(after) == Some(true),
                closes: false,
                members: class.iter().map(|edges| edges[index]).collect(),
                delay: points().map(|both| both[index].delay).collect(),
                slew: points().map(|both| both[index].slew).collect(),
                // The supply pays on the rise for what the fall dissipates.
                energy: points().map(|both| both.iter().map(|it| it.energy).sum::<f64>() / count as f64).collect(),
            });
        }
        Ok(())
    }
}

/// The output's edge after a step of the inputs into these levels.
fn step_response(bench: &StageBench<'_>, levels: u16, load: f64) -> Option<OutputEdge> {
    let (stage, slew) = (bench.stage, bench.scale.slew);
    let goal = stage.goal(levels).filter(|_| !stage.fights.contains(&levels))?;
    let opposite = stage.all_levels().filter(|&other| stage.goal(other) == Some(!goal));
    let start = opposite.min_by_key(|other| (other ^ levels).count_ones())?;
    let changing = (0..stage.inputs.len()).filter(|bit| (start ^ levels) >> bit & 1 == 1);
    let toggles: Vec<_> = changing.map(|bit| Toggle { bit, time: slew, slew: STEP_SLEW * slew }).collect();
    bench.burst(start, &toggles, load).last().copied()
}

/// That of a port's weakest pull to `level`. Only a port has a wire.
fn knee(bench: &StageBench<'_>, steps: &[(f64, f64)], level: bool) -> Option<Knee> {
    let pulls =
        bench.stage.all_levels().filter(|&levels| bench.stage.is_port && bench.stage.goal(levels) == Some(level));
    let (levels, (step, per_load)) =
        pulls.map(|it| (it, steps[usize::from(it)])).max_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
    let load = STEP_LOADS[1] * bench.unit_load;
    let tail = step_response(bench, levels, load)?.tail;
    (tail > 0.0).then(|| Knee::of_tail(0.5 * tail / (step + per_load * load)))
}

/// For each combination of inputs, the time to the threshold without load and per fF, after a step into it.
fn steps(bench: &StageBench<'_>) -> Result<Vec<(f64, f64)>> {
    let measure = |levels: u16| {
        let loads = STEP_LOADS.map(|part| part * bench.unit_load);
        let [light, heavy] = loads.map(|load| step_response(bench, levels, load));
        let (light, heavy) = light.zip(heavy)?;
        // The slew's intercept tells the stage's own capacitance; the delay's also has what precedes the edge.
        let own = light.slew / (heavy.slew - light.slew) * (loads[1] - loads[0]) - loads[0];
        let per_load = (heavy.time - light.time) / (loads[1] - loads[0]);
        Some((per_load * own.max(0.0), per_load)).filter(|step| step.0.is_finite() && step.1 > 0.0)
    };
    let steps: Vec<_> = (0..bench.stage.goals.len() as u16).map(measure).collect();
    let mut own: Vec<_> = steps.iter().flatten().map(|(step, per_load)| step / per_load).collect();
    own.sort_by(f64::total_cmp);
    let least = LEAST_OWN_CAPACITANCE * *own.get(own.len() / 2).ok_or_else(stuck)?;
    let slowest = *steps.iter().flatten().max_by(|a, b| a.1.total_cmp(&b.1)).ok_or_else(stuck)?;
    Ok(steps
        .iter()
        .map(|step| step.map_or(slowest, |(step, per_load)| (step.max(least * per_load), per_load)))
        .collect())
}

/// The edges of one input that can switch the output, by the levels after them, in groups of equal delay.
fn classes(bench: &StageBench<'_>, bit: usize, load: f64) -> Result<Vec<Vec<Vec<u16>>>> {
    let stage = bench.stage;
    let sensitized = |levels: u16| {
        (0..stage.inputs.len()).filter(|other| stage.goal(levels ^ 1 << other) != stage.goal(levels)).count()
    };
    let mut classes: Vec<(Vec<Response>, Vec<Vec<u16>>)> = Vec::new();
    for low in stage.all_levels().filter(|levels| levels >> bit & 1 == 0) {
        let mut edges = vec![low, low | 1 << bit];
        if stage.goal(edges[0]) == stage.goal(edges[1]) || stage.fights.contains(&edges[1]) {
            continue;
        }
        // The run starts where more transistors are in series: there no node floats, so the start has no history.
        edges.sort_by_key(|&levels| sensitized(levels));
        edges.retain(|&levels| stage.goal(levels).is_some());
        let probe: Vec<_> = edges.iter().map(|&after| (after, bench.scale.slew)).collect();
        let probe = responses(bench, bit, &probe, load)?;
        let kind = |edges: &[u16]| edges.iter().map(|&after| (after >> bit & 1, stage.goal(after))).collect::<Vec<_>>();
        let is_alike = |(known, members): &&mut (Vec<Response>, Vec<Vec<u16>>)| {
            kind(&members[0]) == kind(&edges)
                && known.iter().zip(&probe).all(|(a, b)| (a.delay - b.delay).abs() < SAME_DELAY * a.delay.abs())
        };
        match classes.iter_mut().find(is_alike) {
            Some((_, members)) => members.push(edges),
            None => classes.push((probe, vec![edges])),
        }
    }
    Ok(classes.into_iter().map(|(_, members)| members).collect())
}

/// The response to each of some edges of one input, given as the levels after it and its slew. They are one run, in
/// which other toggles prepare the stage where that is needed.
fn responses(bench: &StageBench<'_>, bit: usize, edges: &[(u16, f64)], load: f64) -> Result<Vec<Response>> {
    let stage = bench.stage;
    let before = |after: u16| (after ^ 1 << bit, stage.goal(after) == Some(false));
    let (start, mut sequence) = approach(bench, before(edges[0].0), load).ok_or_else(stuck)?;
    let (mut state, mut measured) = (before(edges[0].0), Vec::new());
    for &(after, slew) in edges {
        lead(bench, &mut sequence, [state, before(after)], load).ok_or_else(stuck)?;
        measured.push(sequence.toggles.len());
        sequence.push(bit, slew, bench.period(slew, load));
        state = (after, !before(after).1);
    }
    let (crossings, energies) = bench.run(start, &sequence.toggles, load, &sequence.marks);
    let response = |(index, &(after, _)): (usize, &(u16, f64))| {
        let window = sequence.marks[index]..sequence.marks[index + 1];
        let edge = crossings
            .iter()
            .rfind(|edge| window.contains(&edge.time))
            .filter(|edge| edge.slew > 0.0)
            .ok_or_else(stuck)?;
        let into_load = f64::from(stage.goal(after) == Some(true)) * load * bench.scale.supply.powi(2);
        let energy = energies.get(index + 1).ok_or_else(stuck)? - energies[index] - into_load;
        Ok(Response { delay: edge.time - sequence.toggles[index].time, slew: edge.slew, energy })
    };
    measured.into_iter().zip(edges).map(response).collect()
}

/// Inputs that drive the output, and the toggles that lead from them to the levels and the output of `target`.
pub(super) fn approach(bench: &StageBench<'_>, target: (u16, bool), load: f64) -> Option<(u16, Sequence)> {
    let driven = bench.stage.all_levels().filter(|&levels| bench.stage.goal(levels) == Some(target.1));
    let (start, mut sequence) = (driven.min_by_key(|levels| (levels ^ target.0).count_ones())?, Sequence::default());
    lead(bench, &mut sequence, [(start, target.1), target], load)?;
    Some((start, sequence))
}

/// Adds the toggles that lead from one state of the inputs and the output to another.
fn lead(bench: &StageBench<'_>, sequence: &mut Sequence, [from, to]: [(u16, bool); 2], load: f64) -> Option<()> {
    let toggled = |(levels, output): (u16, bool), bit: usize| {
        let next = if bench.stage.fights.contains(&(levels ^ 1 << bit)) { levels } else { levels ^ 1 << bit };
        (next, bench.stage.goal(next).unwrap_or(output))
    };
    for bit in route(from, bench.stage.inputs.len(), toggled, |state| state == to)? {
        sequence.push(bit, bench.scale.slew, bench.period(bench.scale.slew, load));
    }
    Some(())
}

pub(super) fn stuck() -> Diagnostic {
    Diagnostic::new("one of its stages does not switch as its transistors' connections say")
}
