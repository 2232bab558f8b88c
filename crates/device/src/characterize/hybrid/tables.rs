//! A stage's answer to one edge at a time, and its strength for each combination of inputs.

use involute_formats::model::{Measured, MeasuredArc};
use involute_formats::yaml::Row;

use super::experiments::{StageBench, Toggle};

/// In typical slews, and in the loads that give the stage a step of about that length.
const SLEWS: [f64; 6] = [0.15, 0.5, 1.1, 2.4, 5.5, 14.0];
const LOADS: [f64; 6] = [0.0, 0.25, 0.7, 1.7, 4.5, 14.0];

/// Side inputs share their tables if the delays differ by less than this part.
const SAME_DELAY: f64 = 0.03;

/// The fall and the rise that one input causes, and the mean of their energies inside the stage.
#[derive(Clone, Copy, Default)]
struct Answer {
    delays: [f64; 2],
    slews: [f64; 2],
    energy: f64,
}

/// `names` are the stage's inputs. A stage inside a cell has one load only.
pub(super) fn measure(bench: &StageBench<'_>, names: &[String], fixed_load: Option<f64>) -> Measured {
    let (step, step_per_load): (Vec<_>, Vec<_>) = steps(bench).into_iter().unzip();
    let slowest = step_per_load.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let slews = SLEWS.map(|part| part * bench.slew);
    let loads = fixed_load
        .map_or_else(|| LOADS.map(|part| part * bench.slew / slowest).to_vec(), |load| vec![0.8 * load, 1.2 * load]);
    let mut arcs = Vec::new();
    for (bit, from) in names.iter().enumerate() {
        let classes = classes(bench, bit, loads[1]);
        for class in &classes {
            let answers: Vec<_> = slews
                .iter()
                .flat_map(|&slew| loads.iter().map(move |&load| answer(bench, bit, class[0], slew, load)))
                .collect();
            let when = (classes.len() > 1).then(|| condition(names, bit, class));
            let row = |part: &dyn Fn(&Answer) -> f64| Row(answers.iter().map(part).collect());
            arcs.extend([0, 1].map(|side| MeasuredArc {
                from: from.clone(),
                rises: side == 1,
                when: when.clone(),
                delay: row(&|answer| answer.delays[side]),
                slew: row(&|answer| answer.slews[side]),
                energy: row(&|answer| (100.0 * answer.energy).round() / 100.0),
            }));
        }
    }
    Measured {
        slews: Row(slews.into()),
        loads: Row(loads),
        step: Row(step),
        step_per_load: Row(step_per_load),
        arcs,
        ..Measured::default()
    }
}

/// For each combination of inputs, the time to the threshold without load and per fF, after a step into it.
fn steps(bench: &StageBench<'_>) -> Vec<(f64, f64)> {
    let measure = |levels: u16| {
        let goal = bench.goal(levels)?;
        let start = bench
            .all_levels()
            .filter(|&other| bench.goal(other) == Some(!goal))
            .min_by_key(|other| (other ^ levels).count_ones())?;
        let changing = (0..bench.table.bits()).filter(|bit| (start ^ levels) >> bit & 1 == 1);
        let toggles: Vec<_> = changing.map(|bit| Toggle { bit, time: bench.slew, slew: 0.05 * bench.slew }).collect();
        let loads = [0.5, 3.0].map(|part| part * bench.unit_load);
        let [light, heavy] = loads.map(|load| bench.run(start, &toggles, load).0.first().copied());
        let (light, heavy) = light.zip(heavy)?;
        // The slew's intercept tells the stage's own capacitance; the delay's also has what precedes the edge.
        let own = light.slew / (heavy.slew - light.slew) * (loads[1] - loads[0]) - loads[0];
        let per_load = (heavy.time - light.time) / (loads[1] - loads[0]);
        Some((per_load * own.max(0.0), per_load))
    };
    let steps: Vec<_> = bench.all_levels().map(measure).collect();
    let slowest =
        steps.iter().flatten().fold((0.0, 0.0), |slowest, &step| if step.1 > slowest.1 { step } else { slowest });
    steps.iter().map(|step| step.unwrap_or(slowest)).collect()
}

/// The side inputs with which this one decides, in groups of equal delay.
fn classes(bench: &StageBench<'_>, bit: usize, load: f64) -> Vec<Vec<u16>> {
    let mut classes: Vec<([f64; 2], Vec<u16>)> = Vec::new();
    for levels in bench.all_levels().filter(|&levels| levels >> bit & 1 == 0 && bench.decides(bit, levels)) {
        let delays = answer(bench, bit, levels, bench.slew, load).delays;
        let alike =
            |known: &[f64; 2]| (0..2).all(|side| (known[side] - delays[side]).abs() < SAME_DELAY * known[side].abs());
        match classes.iter_mut().find(|(known, _)| alike(known)) {
            Some((_, members)) => members.push(levels),
            None => classes.push((delays, vec![levels])),
        }
    }
    classes.into_iter().map(|(_, members)| members).collect()
}

fn condition(names: &[String], bit: usize, class: &[u16]) -> String {
    let product = |levels: &u16| {
        let sides = names.iter().enumerate().filter(|&(other, _)| other != bit);
        sides
            .map(|(other, name)| format!("{}{name}", if levels >> other & 1 == 1 { "" } else { "!" }))
            .collect::<Vec<_>>()
            .join("&")
    };
    class.iter().map(product).collect::<Vec<_>>().join(" | ")
}

/// Toggles one input there and back, from the side on which more transistors are in series: there no node floats, so
/// the start has no history.
fn answer(bench: &StageBench<'_>, bit: usize, levels: u16, slew: f64, load: f64) -> Answer {
    let deciding = |levels: u16| (0..bench.table.bits()).filter(|&other| bench.decides(other, levels)).count();
    let start = if deciding(levels) >= deciding(levels ^ 1 << bit) { levels } else { levels ^ 1 << bit };
    let times = [slew, slew + bench.settling_time(slew, load)];
    let (edges, energy) = bench.run(start, &times.map(|time| Toggle { bit, time, slew }), load);
    // Of the two edges together, the load takes C·V².
    let mut answer = Answer { energy: 0.5 * (energy - load * bench.supply * bench.supply), ..Answer::default() };
    let first = usize::from(bench.goal(start) == Some(false));
    for ((edge, time), side) in edges.iter().zip(times).zip([first, 1 - first]) {
        (answer.delays[side], answer.slews[side]) = (edge.time - time, edge.slew);
    }
    answer
}
