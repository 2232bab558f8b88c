//! The strengths of a hybrid stage, derived from its function and its delay tables. The derivation is ours.

use involute_formats::liberty::Table;

use super::Node;
use super::arcs::{Arcs, TimingArc, Transition};
use super::truth::TruthTable;
use crate::channel::numeric::greater;
use crate::channel::ramp::{Cause, Character, Edge, MAX_INPUTS, Pull, Response, SLEW_PER_HALF_SWING, Strengths, Tail};
use crate::wire::driver::Knee;

/// For a delay that does not depend on the input slew: the part in which the output moves. The drive builds up in the
/// rest. Chosen on random circuits against the `device` model.
const HALF_SWING_PER_DELAY: f64 = 0.6;

/// The part of the delay before a cell's last stage that is pure delay. The rest filters pulses. Chosen likewise.
const PURE_PART: f32 = 0.75;

/// An inverting arc has several stages if its unloaded delay exceeds this many half swings. One stage needs about one.
const MULTI_STAGE_DELAY: f64 = 3.0;

/// The drive strengths and unateness of one output, for the hybrid model.
#[derive(Clone, Debug)]
pub struct Pulls {
    /// By the levels of the inputs, or by the function's value if not `per_input`.
    pub table: Vec<Pull>,
    /// Whether the stage follows each input's ramp. Outputs that store, float or have many inputs do not.
    pub per_input: bool,
    /// By input edge, then output edge: the inputs at which the one can cause the other.
    pub causes: [[u8; 2]; 2],
    pub character: Character,
    /// Of the pull to 0 and to 1.
    pub knees: [Knee; 2],
    /// By input, then output edge, then for the new drive and the old one: a factor on the character's ramp, and a time
    /// to add to it.
    pub ramps: [[[[f32; 2]; 2]; 2]; MAX_INPUTS],
    /// Whether `ramps` are fitted, and the edges that end a drive and leave the output to hold have arcs of their own.
    is_fitted: bool,
    /// For each input and each combination of levels, the nearest combination that sensitizes that input.
    sensitized: Vec<u8>,
}

impl Pulls {
    pub fn derive(function: &TruthTable, has_storage: bool, arcs: &Arcs) -> Self {
        let goals: Option<Vec<Option<bool>>> =
            function.entries().iter().map(|entry| entry.map_or(Some(None), |value| value.known().map(Some))).collect();
        match goals.filter(|_| !has_storage && function.follows_levels() && (1..=MAX_INPUTS).contains(&function.bits()))
        {
            Some(goals) => Self::per_input(&goals, arcs),
            None => Self::after_function(arcs),
        }
    }

    #[inline]
    pub fn strengths(&self, load: [f32; 2], scale: [f32; 2]) -> Strengths<'_> {
        Strengths { pulls: &self.table, causes: self.causes, character: self.character, load, scale, inner: 1.0 }
    }

    /// For a node with unit delays: its time to the threshold with these inputs, over that after a lone input's edge.
    #[inline]
    pub fn relative_half_swing(&self, levels: u16) -> f64 {
        let of = |pull: &Pull| f64::from(pull.half_swing + pull.inner) * (1.0 / HALF_SWING_PER_DELAY);
        if self.per_input { of(&self.table[usize::from(levels)]) } else { 1.0 }
    }

    /// The nearest levels at which an edge of `input` to its level in `levels` switches the output.
    #[inline]
    fn sensitized(&self, input: usize, levels: u8) -> u8 {
        self.sensitized[input * self.table.len() + usize::from(levels)]
    }

    /// Makes these the pulls of a stage whose ramps were fitted to its transistors. `table` must be final.
    ///
    /// An edge that does not switch the output yet takes the quickest of the nearest arcs. With a slower one it would
    /// hold up a later edge on a path that does not have that delay.
    pub(super) fn set_fitted(&mut self, arcs: &Arcs) {
        let goals: Vec<_> = self.table.iter().map(|pull| pull.goal).collect();
        let lag = |input: usize, levels: usize| {
            let Some(goal) = goals[levels] else { return f64::NEG_INFINITY };
            let delay = &arcs.get(arcs.select(input, levels as u16, Transition::to(goal))).delay;
            delay.lookup(delay.first_axis()[delay.first_axis().len() / 3], 0.0)
                - f64::from(self.table[levels].half_swing)
        };
        self.sensitized = nearest_levels(&goals, |input, levels| goals[levels] != goals[levels ^ 1 << input], lag);
        (self.character.tail, self.is_fitted) = (Tail::Octic, true);
    }

    fn new(table: Vec<Pull>, per_input: bool, causes: [[u8; 2]; 2], sensitized: Vec<u8>) -> Self {
        let (character, ramps) = (Character::TYPICAL, [[[[1.0, 0.0]; 2]; 2]; MAX_INPUTS]);
        Self { table, per_input, causes, character, knees: Knee::TYPICAL, ramps, is_fitted: false, sensitized }
    }

    fn after_function(arcs: &Arcs) -> Self {
        let pull = |level| {
            // A path without delay is a cell model's placeholder, for a change that does not happen.
            let fastest = arcs
                .all_for(Transition::to(level))
                .filter(|arc| !arc.is_instant())
                .map(|arc| arc_pull(arc, level, true));
            fastest.min_by(|a, b| (a.half_swing + a.inner).total_cmp(&(b.half_swing + b.inner))).unwrap_or(Pull::NONE)
        };
        let mut table = vec![pull(false), pull(true)];
        remove_pure_delay(&mut table, arcs);
        Self::new(table, false, [[1, 0], [0, 1]], vec![0, 1])
    }

    fn per_input(goals: &[Option<bool>], arcs: &Arcs) -> Self {
        let inputs = goals.len().trailing_zeros() as usize;
        let decides =
            |input: usize, levels: usize| goals[levels].is_some() && goals[levels ^ 1 << input] != goals[levels];
        let mut causes = [[0; 2]; 2];
        let mut table: Vec<Option<Pull>> = vec![None; goals.len()];
        for (levels, goal) in goals.iter().enumerate().filter_map(|(levels, goal)| Some((levels, (*goal)?))) {
            let pulls = (0..inputs).filter(|&input| decides(input, levels)).map(|input| {
                let level = levels >> input & 1;
                causes[level][usize::from(goal)] |= 1 << input;
                let arc = arcs.get(arcs.select(input, levels as u16, Transition::to(goal)));
                arc_pull(arc, goal, (level == 1) == goal)
            });
            table[levels] = mean(pulls);
        }
        add_parallel_paths(&mut table, goals);
        let keeper = Pull { goal: None, ..mean(table.iter().flatten().copied()).unwrap_or(Pull::NONE) };
        let mut table: Vec<_> =
            table.iter().zip(goals).map(|(pull, &goal)| pull.unwrap_or(Pull { goal, ..keeper })).collect();
        remove_pure_delay(&mut table, arcs);
        Self::new(table, true, causes, nearest_levels(goals, decides, |_, _| 0.0))
    }
}

/// All about an input's edge that is the same for every instance and slew.
#[derive(Clone, Copy, Debug)]
pub struct EdgeRule {
    /// The arc of the nearest side inputs that let the edge through, and the output's level after that arc.
    pub arc: u16,
    pub goal: bool,
    input: u8,
    /// The levels of all inputs after the edge, and those of the arc.
    levels: u8,
    sensitized: u8,
    is_fitted: bool,
    /// Whether it only ends a drive, and has an arc for that.
    closes: bool,
    /// If the arc follows the input's slew: a factor on that, and then the entry of [`Pulls::ramps`].
    ramps: Option<(f32, [[f32; 2]; 2])>,
}

impl EdgeRule {
    /// `delay` and `slew` are the arc's at the input's slew.
    #[inline(always)]
    pub fn response(&self, strengths: &Strengths<'_>, input_slew: f32, (delay, slew): (f64, f64)) -> Response {
        let scale = f64::from(strengths.scale[usize::from(self.goal)]);
        let (delay, slew, half_swing) = (scale * delay, scale * slew, strengths.half_swing(self.sensitized, self.goal));
        let mut response = match self.ramps {
            Some((per_slew, ramps)) => {
                let [ramp, fade] = ramps.map(|[factor, fixed]| f64::from(factor * (per_slew * input_slew) + fixed));
                Response { delay, slew, half_swing, ramp: greater(ramp, 0.0), fade, input_slew: 0.0 }
            }
            None => Response::without_slews(delay, slew, half_swing),
        };
        if self.is_fitted {
            response.input_slew = input_slew;
        }
        if self.closes { response.with_delay_as_lag() } else { response }
    }

    /// The edge at `time`.
    #[inline(always)]
    pub fn edge(&self, time: f64, input_slew: f32, response: Response) -> Edge {
        let rising = self.levels >> self.input & 1 == 1;
        let mut edge = Edge::new(self.input, rising, time, response, Cause { input_slew, arc: self.arc });
        edge.levels = self.levels;
        edge
    }
}

impl Node {
    /// For an edge on one input, after which all have these `levels`.
    pub fn edge_rule(&self, input: usize, levels: u8) -> EdgeRule {
        let (pulls, sensitized) = (&self.pulls, self.pulls.sensitized(input, levels));
        let goal_at = |levels: u8| pulls.table[usize::from(levels)].goal;
        // An edge that can only end a drive, as at a C-element, takes the timing of the opposite drive.
        let goal = goal_at(sensitized).unwrap_or(goal_at(sensitized ^ 1 << input) != Some(true));
        let (side, arc) = (usize::from(goal), self.arcs.select(input, sensitized.into(), Transition::to(goal)));
        EdgeRule {
            arc,
            goal,
            input: input as u8,
            levels,
            sensitized,
            is_fitted: pulls.is_fitted,
            closes: pulls.is_fitted && goal_at(sensitized).is_none(),
            ramps: self.arcs.get(arc).follows_slew().then(|| (pulls.character.ramp[side], pulls.ramps[input][side])),
        }
    }

    /// An edge at `time` on one input, after which all have these `levels`.
    pub fn edge(&self, strengths: &Strengths<'_>, input: usize, levels: u8, time: f64, input_slew: f32) -> Edge {
        let rule = self.edge_rule(input, levels);
        let timing = self.arcs.get(rule.arc).timing(input_slew.into(), strengths.load[usize::from(rule.goal)].into());
        rule.edge(time, input_slew, rule.response(strengths, input_slew, timing))
    }

    /// `edge` as it acts after the `earlier` ones, which it may [overtake](Self::overtake).
    pub fn follow(&self, strengths: &Strengths<'_>, earlier: &mut [Edge], edge: Edge) -> Edge {
        let edge = edge.after(earlier);
        self.overtake(earlier, &edge, |input, levels, time, slew| self.edge(strengths, input, levels, time, slew));
        edge
    }

    /// The `earlier` edges that `edge` overtakes take the arc for its new level: data that arrives just after the clock
    /// pin's edge is still loaded by that edge. `place` is [`edge`](Self::edge).
    #[inline]
    pub fn overtake(&self, earlier: &mut [Edge], edge: &Edge, place: impl Fn(usize, u8, f64, f32) -> Edge) {
        for index in 0..if self.pulls.is_fitted { earlier.len() } else { 0 } {
            let (other, mask) = (&earlier[index], 1 << edge.pin);
            let (pin, levels) = (usize::from(other.pin), other.levels & !mask | edge.levels & mask);
            if other.pin != edge.pin && self.pulls.sensitized(pin, levels) != self.pulls.sensitized(pin, other.levels) {
                let again = place(pin, levels, other.crossing(), other.cause.input_slew).after(&earlier[..index]);
                if again.handover.max(other.handover) > edge.handover {
                    earlier[index] = again;
                }
            }
        }
    }
}

/// For each input and each combination of levels, the nearest with the same level of that input that `is_wanted`.
/// `cost` decides between equally near ones.
fn nearest_levels(
    goals: &[Option<bool>],
    is_wanted: impl Fn(usize, usize) -> bool,
    cost: impl Fn(usize, usize) -> f64,
) -> Vec<u8> {
    let nearest = |input: usize, levels: usize| {
        let same_edge = (0..goals.len()).filter(|other| (other ^ levels) >> input & 1 == 0);
        let wanted = same_edge.filter(|&other| is_wanted(input, other));
        let distance = |other: usize| (other ^ levels).count_ones();
        let is_nearer = |&a: &usize, &b: &usize| {
            distance(a).cmp(&distance(b)).then_with(|| cost(input, a).total_cmp(&cost(input, b)))
        };
        wanted.min_by(is_nearer).unwrap_or(levels) as u8
    };
    (0..goals.len().trailing_zeros() as usize * goals.len())
        .map(|at| nearest(at / goals.len(), at % goals.len()))
        .collect()
}

/// Where no single input decides, several paths conduct: n of them if n inputs must change to turn the output.
fn add_parallel_paths(table: &mut [Option<Pull>], goals: &[Option<bool>]) {
    let inputs = goals.len().trailing_zeros();
    for paths in 2..=inputs {
        let fewer = table.to_vec();
        for levels in (0..goals.len()).filter(|&levels| fewer[levels].is_none() && goals[levels].is_some()) {
            let factor = (paths - 1) as f32 / paths as f32;
            table[levels] = mean((0..inputs).filter_map(|input| fewer[levels ^ 1 << input])).map(|pull| {
                // The paths are in the first stage.
                if pull.inner > 0.0 {
                    Pull { inner: pull.inner * factor, ..pull }
                } else {
                    Pull {
                        half_swing: pull.half_swing * factor,
                        half_swing_per_load: pull.half_swing_per_load * factor,
                        ..pull
                    }
                }
            });
        }
    }
}

/// The pure delay is the same for both edges, so that a pulse of no width leaves no trace.
fn remove_pure_delay(table: &mut [Pull], arcs: &Arcs) {
    if arcs.all_for(Transition::Rise).any(TimingArc::follows_slew) {
        let least = table.iter().map(|pull| pull.inner).filter(|&inner| inner > 0.0).fold(f32::INFINITY, f32::min);
        table.iter_mut().for_each(|pull| pull.inner = (pull.inner - PURE_PART * least).max(0.0));
    }
}

fn mean(pulls: impl Iterator<Item = Pull>) -> Option<Pull> {
    let pulls: Vec<_> = pulls.collect();
    let mean = |part: fn(&Pull) -> f32| pulls.iter().map(part).sum::<f32>() / pulls.len() as f32;
    let (half_swing, half_swing_per_load, inner) =
        (mean(|pull| pull.half_swing), mean(|pull| pull.half_swing_per_load), mean(|pull| pull.inner));
    pulls.first().map(|first| Pull { goal: first.goal, half_swing, half_swing_per_load, inner })
}

/// `staged` tells that the cell has a stage before its last, as any that does not invert must.
fn arc_pull(arc: &TimingArc, goal: bool, staged: bool) -> Pull {
    let (unloaded, per_load) = load_line(&arc.delay, 0.0);
    let (half_swing, inner) = if arc.follows_slew() {
        // Only the last stage shapes the slew, so its intercept tells that stage's own capacitance.
        let (slew, slew_per_load) = load_line(&arc.slew, arc.slew.first_axis()[0]);
        let half_swing = slew
            * if per_load > 0.0 && slew_per_load > 0.0 { per_load / slew_per_load } else { 1.0 / SLEW_PER_HALF_SWING };
        (
            half_swing,
            if staged || unloaded > MULTI_STAGE_DELAY * half_swing { (unloaded - half_swing).max(0.0) } else { 0.0 },
        )
    } else {
        let moving = HALF_SWING_PER_DELAY * unloaded;
        if staged { (0.5 * moving, 0.5 * moving) } else { (moving, 0.0) }
    };
    Pull { goal: Some(goal), half_swing: half_swing as f32, half_swing_per_load: per_load as f32, inner: inner as f32 }
}

/// The value without load and its slope, from the table's middle loads, where the input's slew matters least.
fn load_line(table: &Table, slew: f64) -> (f64, f64) {
    let loads = table.second_axis();
    let (low, high) = (loads[(loads.len() - 1) / 3], loads[loads.len() - 1 - loads.len() / 5]);
    let slope =
        if high > low { ((table.lookup(slew, high) - table.lookup(slew, low)) / (high - low)).max(0.0) } else { 0.0 };
    ((table.lookup(slew, low) - slope * low).max(0.0), slope)
}

impl Pull {
    const NONE: Self = Self { goal: None, half_swing: 0.0, half_swing_per_load: 0.0, inner: 0.0 };
}
