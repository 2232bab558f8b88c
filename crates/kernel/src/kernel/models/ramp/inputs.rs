//! The input side of a ramp channel: it turns input changes, runts and pending edges into the channel's edges. Gates
//! with a lumped load and the drivers of long wires share it.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::{Edge, RampChannel, Response};
use smallvec::SmallVec;

use crate::circuit::Stage;
use crate::kernel::models::arc_delay::{bits, evaluate_function, held_level};
use crate::kernel::scheduler::{Context, InputChange, Output, Runt, relative};

/// An input edge acts at most this many of its slews, plus this many of the gate's half swings, before it crosses.
/// Its whole ramp lasts 1.67 slews and is about centred on the crossing, and placing it for the table's delay moves it
/// by less than a full swing. Edges that are further ahead need no table look-up.
const LEAD_IN_SLEWS: f64 = 1.5;
const LEAD_IN_HALF_SWINGS: f64 = 2.0;

/// In ps, how long before its crossing an input edge acts at most.
#[inline(always)]
pub(super) fn lead(slew: f32, half_swing: f64) -> f64 {
    LEAD_IN_SLEWS * f64::from(slew) + LEAD_IN_HALF_SWINGS * half_swing
}

pub(in crate::kernel::models) type Edges = SmallVec<[Edge; 4]>;

#[derive(Clone, Debug)]
pub(in crate::kernel::models) struct RampInputs {
    pub(in crate::kernel::models) channel: RampChannel,
    /// The time from which the channel counts.
    origin: Fs,
}

impl Default for RampInputs {
    fn default() -> Self {
        Self { channel: RampChannel::at_rest(0, false), origin: 0 }
    }
}

/// An edge on one input.
#[derive(Clone, Copy)]
struct PinEdge {
    pin: usize,
    /// The levels of all inputs after it.
    levels: u8,
    /// Its crossing at its driver, in ps after the channel's origin.
    time: f64,
    slew: f32,
}

impl PinEdge {
    #[inline(always)]
    fn placed(self, stage: &Stage<'_>) -> Edge {
        let Self { pin, levels, time, slew } = self;
        let input = &stage.pins[pin];
        let time = time + f64::from(input.wire_delay[usize::from(levels >> pin & 1)]);
        stage.edge(pin, levels, time, input.slew(slew))
    }

    /// For the rarer uses, which need no copy of the code.
    #[inline(never)]
    fn placed_after(self, stage: &Stage<'_>, earlier: &[Edge]) -> Edge {
        self.placed(stage).after(earlier)
    }
}

/// Whether the channel of a gate in its analog mode follows only the function, and that has not changed.
#[inline(always)]
pub(in crate::kernel::models) fn keeps_goal(gate: Context<'_>) -> bool {
    let node = gate.node();
    !node.pulls.per_input && node.function.eval(gate.latched_inputs(), gate.goal()) == gate.goal()
}

impl RampInputs {
    /// Puts the channel at rest from `time` on, with these inputs and this output.
    #[inline(always)]
    pub(in crate::kernel::models) fn reset(&mut self, gate: Context<'_>, (inputs, level): (Word, bool), time: Fs) {
        self.channel.reset(if gate.node().pulls.per_input { inputs.levels() as u8 } else { u8::from(level) }, level);
        self.origin = time;
    }

    #[inline(always)]
    pub(super) fn origin(&self) -> Fs {
        self.origin
    }

    /// For how many ps the channel has been at rest. Negative if it has not.
    #[inline(always)]
    pub(super) fn rested_for(&self, now: Fs) -> f64 {
        relative(now, self.origin) - self.channel.rest()
    }

    /// Moves the origin to `time`, and returns by how many ps.
    #[inline(always)]
    pub(in crate::kernel::models) fn count_from(&mut self, time: Fs) -> f64 {
        let elapsed = relative(time, std::mem::replace(&mut self.origin, time));
        self.channel.shift(elapsed);
        elapsed
    }

    /// `edge` must already be [after](Edge::after) the stored ones.
    #[inline(always)]
    fn add(&mut self, stage: &Stage<'_>, edge: Edge) {
        #[inline(never)]
        fn place_again(stage: &Stage<'_>, pin: usize, levels: u8, time: f64, slew: f32) -> Edge {
            stage.edge(pin, levels, time, slew)
        }
        self.channel.add(&stage.strengths, edge, |earlier, edge| {
            stage.node.overtake(earlier, edge, |pin, levels, time, slew| place_again(stage, pin, levels, time, slew));
        });
    }

    #[inline(never)]
    fn add_rare(&mut self, stage: &Stage<'_>, edge: Edge) {
        self.add(stage, edge);
    }

    /// Adds the edges that have just crossed. Times must count from now. Returns false if the channel sees none.
    #[inline(always)]
    pub(in crate::kernel::models) fn add_change(
        &mut self,
        output: &mut Output<'_>,
        stage: &Stage<'_>,
        change: InputChange,
    ) -> bool {
        if !stage.node.pulls.per_input {
            return self.add_change_of_function(&mut output.reborrow(), stage, change);
        }
        let (mut levels, new) = (change.old.levels() as u8, output.context().latched_inputs().levels() as u8);
        while levels != new {
            let (gate, pin) = (output.context(), (levels ^ new).trailing_zeros() as usize);
            levels ^= 1 << pin;
            let source = stage.pins[pin].source;
            let edge = PinEdge { pin, levels, time: 0.0, slew: gate.of(source).slew() }.placed(stage);
            self.add(stage, edge.after(self.channel.edges()));
            let goal = stage.strengths.goal(levels, gate.value() == Logic::High).into();
            if output.set_goal(goal) != goal {
                output.set_cause(source);
            }
        }
        true
    }

    #[inline(never)]
    fn add_change_of_function(&mut self, output: &mut Output<'_>, stage: &Stage<'_>, change: InputChange) -> bool {
        let Some(goal) = evaluate_function(output, change, held_level(output.context(), 0.0)) else { return false };
        let rising = goal.new == Logic::High;
        let half_swing = stage.strengths.half_swing(rising.into(), rising);
        let response = Response::without_slews(goal.arc.delay, goal.arc.slew.into(), half_swing);
        self.add_rare(stage, Edge::new(0, rising, 0.0, response, goal.arc.cause).after(self.channel.edges()));
        true
    }

    /// Adds both edges of a runt at the inputs in `mask`. Times must count from now.
    pub(in crate::kernel::models) fn add_runt(&mut self, now: Fs, stage: &Stage<'_>, mask: u16, runt: Runt) {
        for (pin, time) in bits(mask).flat_map(|pin| runt.crossings(now).map(|time| (pin, time))) {
            let levels = self.channel.final_levels() ^ 1 << pin;
            self.add_rare(
                stage,
                PinEdge { pin, levels, time, slew: runt.slew }.placed_after(stage, self.channel.edges()),
            );
        }
    }

    /// Gives a channel at rest an edge that crosses at its origin.
    #[inline(always)]
    pub(super) fn add_first(&mut self, stage: &Stage<'_>, pin: usize, slew: f32) {
        let levels = self.channel.final_levels() ^ 1 << pin;
        self.channel.add(&stage.strengths, PinEdge { pin, levels, time: 0.0, slew }.placed(stage), |_, _| {});
    }

    /// Whether any input may have an edge ahead. If not, there are no begun edges to collect.
    #[inline(always)]
    pub(in crate::kernel::models) fn expects_edges(gate: Context<'_>) -> bool {
        let is_ahead = |source: Context<'_>| source.may_move_after(gate.now()) && source.due().is_some();
        gate.pins().iter().any(|input| is_ahead(gate.of(input.source)))
    }

    /// Collects the inputs' pending edges that begin earlier than `horizon` ps after the origin. Returns when the first
    /// of them is due.
    pub(in crate::kernel::models) fn collect_begun_edges(
        &self,
        gate: Context<'_>,
        stage: &Stage<'_>,
        horizon: f64,
        edges: &mut Edges,
    ) -> Option<Fs> {
        if !stage.node.pulls.per_input {
            return None;
        }
        let mut first_due = Fs::MAX;
        for (pin, input) in stage.pins.iter().enumerate() {
            let source = gate.of(input.source);
            let Some(pending) = source.pending().filter(|_| input.source != gate.id()) else { continue };
            let (Some(level), Some(next)) = (source.value().known(), pending.value.known()) else { continue };
            let (levels, time) = (self.channel.final_levels() ^ 1 << pin, relative(pending.time, self.origin));
            let half_swing = stage.strengths.half_swing(levels, !level);
            if time - horizon > lead(pending.slew, half_swing) {
                continue;
            }
            let (leading, trailing) = if next != level {
                (time, None)
            } else if let Some([leading, trailing]) = source.pending_runt().map(|runt| runt.crossings(self.origin)) {
                (leading, Some(trailing))
            } else {
                continue;
            };
            let slew = pending.slew;
            let edge = PinEdge { pin, levels, time: leading, slew }.placed_after(stage, self.channel.edges());
            if edge.start() < horizon {
                first_due = first_due.min(pending.time);
                edges.push(edge);
                let levels = levels ^ 1 << pin;
                edges.extend(trailing.map(|time| PinEdge { pin, levels, time, slew }.placed_after(stage, &[edge])));
            }
        }
        (!edges.is_empty()).then_some(first_due)
    }
}
