//! Start small, and keep each trial size that the timer confirms.
//!
//! The "practical approach" of Rautenbach, "Gate- and Wire-Sizing in VLSI Design". The order of the trials, the soft
//! maximum that judges them and the last pass that saves cost are ours.

use super::lagrangian::{Relaxed, mean_stage_delay};
use super::sizer::Sizer;
use crate::timer::Sensitivities;

/// Added to a move's expense, as a part of the cell's mean cost, so that free moves are still ranked by their gain.
const LEAST_EXPENSE: f64 = 0.1;
/// In ps. A smaller gain is within the timer's tolerance on slews.
const LEAST_GAIN: f64 = 1e-3;

/// The number of trials times the number of edges that one phase may take, so that large designs end in time.
const WORK: usize = 120_000_000;
/// The widths of the soft maximum over paths, in stage delays. Under a hard maximum no move could help while two
/// paths are critical.
const BLURS: [f64; 4] = [0.5, 0.15, 0.05, 0.01];
/// With this many trials for each cell, all sizes are tried, and not only the promising ones.
const AMPLE_TRIALS: usize = 60;

pub(super) fn from_smallest(sizer: &mut Sizer) {
    for instance in sizer.sizable.clone().into_iter().rev() {
        sizer.choose(instance, |sizer, size| sizer.costs[instance][size]);
    }
    sizer.timer.update();
    improve(sizer);
}

/// Upsizes until the delay goal is met, and then recovers area or energy at that delay.
pub(super) fn improve(sizer: &mut Sizer) {
    let mut best = sizer.snapshot();
    let mut trials = WORK / sizer.paths.kinds.len();
    let lengths = sizer.lengths();
    let stage = mean_stage_delay(&sizer.paths.dag.longest(&lengths).path(), &lengths);
    for (index, blur) in BLURS.into_iter().enumerate() {
        let spared = trials - trials / (BLURS.len() - index);
        trials -= spared;
        while !meets_limit(sizer) && speed_up(sizer, blur * stage, &mut trials) {
            sizer.keep_if_better(&mut best);
        }
        trials += spared;
    }
    sizer.timer.resize_all(&best.sizes);
    let mut trials = WORK / sizer.paths.kinds.len();
    while save_cost(sizer, &mut trials) {}
}

fn meets_limit(sizer: &Sizer) -> bool {
    sizer.goal.limit.is_some_and(|limit| sizer.delay() <= limit)
}

/// One pass over the moves, those that promise most for their cost first. Returns whether it kept any.
fn speed_up(sizer: &mut Sizer, blur: f64, trials: &mut usize) -> bool {
    let scores = |sizer: &Sizer| sizer.lengths().iter().map(|length| length / blur).collect::<Vec<_>>();
    let measure =
        |sizer: &Sizer| blur * sizer.paths.dag.log_weight(&scores(sizer)) + sizer.cost() / sizer.goal.top_price;
    let weights: Vec<_> =
        sizer.paths.dag.flow(&scores(sizer)).1.iter().map(|share| share * sizer.goal.top_price).collect();
    let sensitivities = Sensitivities::new(&sizer.timer, sizer.paths, &weights);
    let tries_all = *trials > AMPLE_TRIALS * sizer.sizable.len();
    let mut moves = Vec::new();
    for &instance in &sizer.sizable {
        let (present, costs) = (sizer.timer.sizes()[instance], &sizer.costs[instance]);
        let now = sizer.local_cost(&sensitivities, instance, present);
        for size in (0..costs.len()).filter(|&size| size != present) {
            let (gain, expense) =
                (now - sizer.local_cost(&sensitivities, instance, size), costs[size] - costs[present]);
            let mean_cost = costs.iter().sum::<f64>().abs() / costs.len() as f64;
            moves.extend((gain > 0.0 || tries_all).then_some((
                gain / (expense.max(0.0) + LEAST_EXPENSE * mean_cost + 1e-12),
                instance,
                size,
            )));
        }
    }
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut level, mut kept_any) = (measure(sizer), false);
    for (_, instance, size) in moves {
        let lowers = |sizer: &Sizer| {
            let new = measure(sizer);
            let is_lower = new < level - LEAST_GAIN;
            level = if is_lower { new } else { level };
            is_lower
        };
        if attempt(sizer, instance, size, trials, lowers) {
            kept_any = true;
            if meets_limit(sizer) {
                break;
            }
        }
    }
    kept_any
}

/// One pass over the cheaper sizes, the greatest saving first. Returns whether it kept any.
fn save_cost(sizer: &mut Sizer, trials: &mut usize) -> bool {
    let saving = |sizer: &Sizer, instance: usize, size: usize| {
        sizer.costs[instance][sizer.timer.sizes()[instance]] - sizer.costs[instance][size]
    };
    let mut moves: Vec<_> = (sizer.sizable.iter())
        .flat_map(|&instance| (0..sizer.costs[instance].len()).map(move |size| (instance, size)))
        .collect();
    moves.sort_by(|a, b| saving(sizer, b.0, b.1).total_cmp(&saving(sizer, a.0, a.1)));
    let mut kept_any = false;
    for (instance, size) in moves {
        if *trials > 0 && saving(sizer, instance, size) > 0.0 {
            let before = sizer.score();
            kept_any |= attempt(sizer, instance, size, trials, |sizer| sizer.score() < before);
        }
    }
    kept_any
}

/// Tries a size if it is allowed and a trial is left, and takes it back unless it is `good`.
fn attempt(
    sizer: &mut Sizer,
    instance: usize,
    size: usize,
    trials: &mut usize,
    good: impl FnOnce(&Sizer) -> bool,
) -> bool {
    let old = sizer.timer.sizes()[instance];
    if *trials == 0 || size == old || !sizer.allowed_sizes(instance).contains(&size) {
        return false;
    }
    *trials -= 1;
    sizer.timer.resize(instance, size);
    sizer.timer.update();
    let is_good = good(sizer);
    if !is_good {
        sizer.timer.resize(instance, old);
        sizer.timer.update();
    }
    is_good
}
