//! Pulse degradation and multi-input switching of a stage, fitted to bursts of random edges.

use involute_delay::cell::Node;
use involute_delay::channel::ramp::Edge;

use super::experiments::StageBench;
use super::spec::moves;
use super::stimulus::Toggle;
use super::tables::StageTables;

/// Each input has eight parameters. With fewer bursts than this, their noise shows in whole circuits.
const BURSTS_PER_INPUT: usize = 120;

/// Rounds of the coordinate search, and the factor by which each shortens its steps.
const ROUNDS: i32 = 4;
const NARROWING: f64 = 0.6;

/// Slews and loads are drawn from up to these factors below and above the typical ones.
const SLEW_SPREAD: f64 = 3.0;
const LOAD_SPREAD: f64 = 3.0;

/// As a part of the sum of a pulse's slews. Narrower pulses are rare in circuits, and would dominate the error.
const NARROWEST_PULSE: f64 = 0.5;

/// At a C-element or a threshold gate, this part of the bursts toggles no input twice, as handshakes never do.
const JOIN_PART: f64 = 0.8;

struct Burst {
    start: (u16, bool),
    toggles: Vec<Toggle>,
    load: f64,
    /// When the transistors' output crossed.
    crossings: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Parameter {
    /// For an input, a direction of the output, and the new drive or the old one: the part of the input's slew in
    /// which that drive changes, and a fixed time.
    RampPerSlew([usize; 3]),
    RampFixed([usize; 3]),
    Stacking(usize),
    /// A factor on the step responses.
    HalfSwing(usize),
}

impl Parameter {
    /// The first value and step of the search, and its bounds. Times are in typical slews.
    fn search(self) -> (f64, f64, [f64; 2]) {
        match self {
            Self::RampPerSlew(..) => (0.7, 0.3, [0.1, 2.0]),
            Self::RampFixed(..) => (0.15, 0.4, [0.0, 6.0]),
            Self::Stacking(_) => (0.5, 0.5, [-1.0, 1.0]),
            Self::HalfSwing(_) => (1.0, 0.2, [0.5, 2.5]),
        }
    }

    fn affects(self, burst: &Burst) -> bool {
        match self {
            Self::RampPerSlew([bit, ..]) | Self::RampFixed([bit, ..]) => {
                burst.toggles.iter().any(|toggle| toggle.bit == bit)
            }
            Self::Stacking(_) | Self::HalfSwing(_) => true,
        }
    }
}

struct Fit<'a> {
    tables: &'a mut StageTables,
    bench: &'a StageBench<'a>,
    node: Node,
}

impl Fit<'_> {
    /// Sets the value in the tables and in the channel.
    fn set(&mut self, parameter: Parameter, value: f64) {
        let (tables, pulls) = (&mut *self.tables, &mut self.node.pulls);
        match parameter {
            Parameter::RampPerSlew([bit, side, drive]) => tables.ramps[bit][side][drive][0] = value,
            Parameter::RampFixed([bit, side, drive]) => {
                tables.ramps[bit][side][drive][1] = value * self.bench.scale.slew
            }
            Parameter::Stacking(side) => tables.stacking[side] = value,
            Parameter::HalfSwing(side) => tables.stretch[side] = value,
        }
        pulls.character.stretch = tables.stretch.map(|number| number as f32);
        pulls.character.stacking = tables.stacking.map(|number| number as f32);
        for (ramps, fitted) in pulls.ramps.iter_mut().zip(&tables.ramps) {
            *ramps = fitted.map(|side| side.map(|ramp| ramp.map(|number| number as f32)));
        }
    }

    fn error<'b>(&self, bursts: impl Iterator<Item = &'b Burst>) -> f64 {
        bursts.map(|it| disagreement(&it.crossings, &predict(&self.node, it.start, &it.toggles, it.load))).sum()
    }
}

/// Sets the ramps, the stacking and the error of a stage. `node` is its channel before that.
pub(super) fn refine(tables: &mut StageTables, bench: &StageBench<'_>, node: Node) {
    let (bits, mut random) = (bench.stage.inputs.len(), fastrand::Rng::with_seed(1));
    let bursts: Vec<_> =
        (0..BURSTS_PER_INPUT * bits).filter_map(|_| burst(bench, &node, tables.typical_load(), &mut random)).collect();
    let of_side = |side| {
        let drives = (0..bits).flat_map(move |bit| [[bit, side, 1], [bit, side, 0]]);
        let ramps = drives.flat_map(|drive| [Parameter::RampPerSlew(drive), Parameter::RampFixed(drive)]);
        ramps.chain((bits > 1).then_some(Parameter::Stacking(side))).chain([Parameter::HalfSwing(side)])
    };
    let mut values: Vec<_> = (0..2).flat_map(of_side).map(|parameter| (parameter, parameter.search().0)).collect();
    let mut fit = Fit { tables, bench, node };
    values.iter().for_each(|&(parameter, value)| fit.set(parameter, value));
    for round in 0..ROUNDS {
        for (parameter, value) in &mut values {
            let (_, step, [least, most]) = parameter.search();
            let mut error_at = |value| {
                fit.set(*parameter, value);
                fit.error(bursts.iter().filter(|burst| parameter.affects(burst)))
            };
            let mut best = error_at(*value);
            for step in [step, -step].map(|step| step * NARROWING.powi(round)) {
                let from = *value;
                loop {
                    let trial = (*value + step).clamp(least, most);
                    let Some(error) = (trial != *value).then(|| error_at(trial)).filter(|&it| it < best) else { break };
                    (best, *value) = (error, trial);
                }
                if *value != from {
                    break;
                }
            }
            fit.set(*parameter, *value);
        }
    }
    let edges: usize = bursts.iter().map(|burst| burst.crossings.len()).sum();
    tables.error = fit.error(bursts.iter()) / edges.max(1) as f64;
}

/// Two to four toggles within a few delays of each other, which drive the output away at least once.
fn burst(bench: &StageBench<'_>, node: &Node, typical_load: f64, random: &mut fastrand::Rng) -> Option<Burst> {
    let (stage, typical_slew) = (bench.stage, bench.scale.slew);
    let around =
        |typical: f64, spread: f64, random: &mut fastrand::Rng| typical * spread.powf(2.0 * random.f64() - 1.0);
    let load = around(typical_load, LOAD_SPREAD, random);
    let delay: f64 = node.arcs.typical().iter().map(|arc| 0.5 * arc.timing(typical_slew, load).0.abs()).sum();
    let is_join = stage.is_join() && random.f64() < JOIN_PART;
    let (start, order) = (0..100).find_map(|_| {
        let (start, count) = (random.u16(..stage.goals.len() as u16), random.usize(2..5));
        let order: Vec<_> = (0..count).map(|_| random.usize(0..stage.inputs.len())).collect();
        (!is_join || (1..count).all(|at| !order[..at].contains(&order[at]))).then_some(())?;
        let states: Vec<_> =
            (1..=count).map(|done| order[..done].iter().fold(start, |levels, bit| levels ^ 1 << bit)).collect();
        states.iter().chain([&start]).all(|levels| !stage.fights.contains(levels)).then_some(())?;
        let (output, _) = stage.goal(start).zip(stage.goal(*states.last()?))?;
        states.iter().any(|&levels| stage.goal(levels) == Some(!output)).then_some(((start, output), order))
    })?;
    let (mut time, mut toggles) = (2.0 * SLEW_SPREAD * typical_slew, Vec::<Toggle>::new());
    for bit in order {
        let slew = around(typical_slew, SLEW_SPREAD, random);
        time += 2.0 * (delay + 0.5 * slew) * random.f64().powi(2);
        let earlier = toggles.iter().rfind(|earlier| earlier.bit == bit);
        time = time.max(earlier.map_or(0.0, |earlier| earlier.time + NARROWEST_PULSE * (earlier.slew + slew)));
        toggles.push(Toggle { bit, time, slew });
    }
    let crossings = bench.burst(start.0, &toggles, load).iter().map(|edge| edge.time).collect();
    Some(Burst { start, toggles, load, crossings })
}

/// When a channel's output crosses, from the levels of its inputs and its output at the start.
pub(super) fn predict(node: &Node, start: (u16, bool), toggles: &[Toggle], load: f64) -> Vec<f64> {
    let strengths = node.pulls.strengths([load as f32; 2], [1.0; 2]);
    let (mut levels, mut edges) = (start.0 as u8, smallvec::SmallVec::<[Edge; 4]>::new());
    for toggle in toggles {
        levels ^= 1 << toggle.bit;
        let edge = node.edge(&strengths, toggle.bit, levels, toggle.time, toggle.slew as f32).unrounded();
        let edge = node.follow(&strengths, &mut edges, edge);
        edges.push(edge);
    }
    moves(node, load, start, &edges).filter(|done| done.peak.is_none()).map(|done| done.time).collect()
}

/// For how long two traces that start and end alike differ.
fn disagreement(a: &[f64], b: &[f64]) -> f64 {
    let mut times = [a, b].concat();
    times.sort_by(f64::total_cmp);
    times.chunks_exact(2).map(|pair| pair[1] - pair[0]).sum()
}
