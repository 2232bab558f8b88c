//! How a stage answers short pulses and inputs that switch together: its [`Character`], fitted to experiments.

use involute_base::diagnostic::{Location, Result};
use involute_delay::cell::{self, Node};
use involute_delay::channel::ramp::{Character, Edge, RampChannel, Strengths};
use involute_formats::model::{CellSpec, Measured, NodeSpec};
use involute_formats::yaml::{Row, Time};

use super::experiments::{StageBench, Toggle};

const EXPERIMENTS_PER_INPUT: usize = 40;

/// The range of each of a [`Character`]'s numbers, and how often the search narrows its steps.
const RANGES: [(f64, f64); 4] = [(0.4, 1.6), (0.4, 1.6), (0.0, 1.0), (0.0, 1.0)];
const ROUNDS: i32 = 5;

struct Experiment {
    start: u16,
    toggles: Vec<Toggle>,
    load: f64,
    /// When the transistors' output crossed.
    crossings: Vec<f64>,
}

/// Sets `character` and `error` of a stage whose tables are measured.
pub(super) fn refine(
    measured: &mut Measured,
    bench: &StageBench<'_>,
    function: &str,
    output: &str,
    inputs: &[String],
    load: f64,
) -> Result<()> {
    let node =
        NodeSpec { function: Some(function.to_owned()), measured: Some(measured.clone()), ..NodeSpec::default() };
    let spec = CellSpec {
        cell: output.to_owned(),
        inputs: inputs.iter().map(|name| (name.clone(), Default::default())).collect(),
        outputs: [(output.to_owned(), node)].into_iter().collect(),
        ..CellSpec::default()
    };
    let cell = cell::from_model(
        &spec,
        &Location { file: std::path::Path::new("measured stage").into(), line: 1 },
        &mut Vec::new(),
    )?;
    let (node, fixed_load) = (&*cell.nodes[0], measured.loads.0.len() <= 2);
    let mut random = fastrand::Rng::with_seed(1);
    let mut draw = |_| {
        let load = if fixed_load { load } else { load * 4f64.powf(2.0 * random.f64() - 1.0) };
        experiment(bench, node, load, &mut random)
    };
    let experiments: Vec<_> = (0..EXPERIMENTS_PER_INPUT * inputs.len()).filter_map(&mut draw).collect();
    let edges: usize = experiments.iter().map(|each| each.crossings.len()).sum();
    let error = |numbers: [f64; 4]| {
        let character = Character::from(numbers);
        experiments.iter().map(|each| disagreement(&each.crossings, &predict(node, character, each))).sum::<f64>()
            / edges.max(1) as f64
    };
    let mut best = (error(Character::TYPICAL.into()), Character::TYPICAL.into());
    for round in 0..ROUNDS {
        for (index, (low, high)) in RANGES.into_iter().enumerate() {
            let centre: [f64; 4] = best.1;
            for steps in [-2.0, -1.0, 1.0, 2.0] {
                let mut trial = centre;
                trial[index] = (centre[index] + steps * (high - low) * 0.25 * 0.6f64.powi(round)).clamp(low, high);
                best = Some((error(trial), trial)).filter(|tried| tried.0 < best.0).unwrap_or(best);
            }
        }
    }
    (measured.character, measured.error) =
        (Some(Row(best.1.map(|number| (100.0 * number).round() / 100.0).into())), Some(Time(best.0)));
    Ok(())
}

/// Two to four toggles within a few delays of each other, which move the output at least once.
fn experiment(bench: &StageBench<'_>, node: &Node, load: f64, random: &mut fastrand::Rng) -> Option<Experiment> {
    let bits = bench.table.bits();
    let delay: f64 = node.arcs.typical().iter().map(|arc| 0.5 * arc.timing(bench.slew, load).0).sum();
    let (start, order) = (0..100).find_map(|_| {
        let (start, count) = (random.u16(bench.all_levels()), random.usize(2..5));
        let order: Vec<_> = (0..count).map(|_| random.usize(0..bits)).collect();
        let states: Vec<_> =
            (1..=count).map(|done| order[..done].iter().fold(start, |levels, bit| levels ^ 1 << bit)).collect();
        let opposite = Some(!bench.goal(start)?);
        let ends_driven = bench.goal(*states.last()?).is_some();
        (ends_driven && states.iter().any(|&levels| bench.goal(levels) == opposite)).then_some((start, order))
    })?;
    let (mut time, mut toggles) = (8.0 * bench.slew, Vec::<Toggle>::new());
    for bit in order {
        let slew = bench.slew * 3f64.powf(2.0 * random.f64() - 1.0);
        time += 2.0 * (delay + 0.5 * slew) * random.f64().powi(2);
        // A gate's own pulses are no narrower than this.
        let earliest = toggles
            .iter()
            .rfind(|earlier| earlier.bit == bit)
            .map_or(0.0, |earlier| earlier.time + 0.3 * (earlier.slew + slew));
        time = time.max(earliest);
        toggles.push(Toggle { bit, time, slew });
    }
    let crossings = bench.run(start, &toggles, load).0.iter().map(|edge| edge.time).collect();
    Some(Experiment { start, toggles, load, crossings })
}

fn predict(node: &Node, character: Character, experiment: &Experiment) -> Vec<f64> {
    let strengths = Strengths { character, ..node.pulls.strengths([experiment.load as f32; 2], [1.0; 2]) };
    let mut levels = experiment.start as u8;
    let mut edges: Vec<Edge> = Vec::new();
    for toggle in &experiment.toggles {
        levels ^= 1 << toggle.bit;
        edges.push(node.edge(&strengths, toggle.bit, levels, toggle.time, toggle.slew as f32).after(&edges));
    }
    let mut stage =
        RampChannel::expecting(experiment.start as u8, strengths.goal(experiment.start as u8, false), &edges);
    let moves = std::iter::from_fn(|| stage.next_move(&strengths, &[], 0.0).inspect(|done| stage.commit(done)));
    moves.filter(|done| done.peak.is_none()).map(|done| done.time).collect()
}

/// For how long two traces that start and end alike differ.
fn disagreement(a: &[f64], b: &[f64]) -> f64 {
    let mut times = [a, b].concat();
    times.sort_by(f64::total_cmp);
    times.chunks_exact(2).map(|pair| pair[1] - pair[0]).sum()
}
