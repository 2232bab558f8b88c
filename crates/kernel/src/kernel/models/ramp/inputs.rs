//! The input side of a ramp channel: it turns input changes, runts and pending edges into the channel's edges. Gates
//! with a lumped load and the drivers of long wires share it.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::{Edge, RampChannel, Response, Strengths};
use smallvec::SmallVec;

use crate::kernel::models::arc_delay::{bits, evaluate_function, held_level};
use crate::kernel::models::unknown::Fallback;
use crate::kernel::scheduler::{Context, InputChange, Output, Runt, relative};

/// An input edge acts at most this many of its slews, plus this many of the gate's half swings, before it crosses.
/// Its whole ramp lasts 1.67 slews and is about centred on the crossing, and placing it for the table's delay moves it
/// by less than a full swing. Edges that are further ahead need no table look-up.
const LEAD_IN_SLEWS: f64 = 1.5;
const LEAD_IN_HALF_SWINGS: f64 = 2.0;

pub(in crate::kernel::models) type Edges = SmallVec<[Edge; 4]>;

#[inline(always)]
pub(in crate::kernel::models) fn strengths<'a>(output: &Output<'a>) -> Strengths<'a> {
    output.circuit().strengths(output.spec(), output.context().scale())
}

#[derive(Clone, Debug)]
pub(in crate::kernel::models) struct RampInputs {
    pub(in crate::kernel::models) channel: RampChannel,
    /// The time from which the channel counts.
    origin: Fs,
    pub(in crate::kernel::models) fallback: Fallback,
}

impl Default for RampInputs {
    fn default() -> Self {
        Self { channel: RampChannel::at_rest(0, false), origin: 0, fallback: Fallback::default() }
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
    #[inline]
    fn placed(self, gate: Context<'_>, strengths: &Strengths<'_>) -> Edge {
        let Self { pin, levels, time, slew } = self;
        let input = &gate.pins()[pin];
        let time = time + f64::from(input.wire_delay[usize::from(levels >> pin & 1)]);
        gate.node().edge(strengths, pin, levels, time, input.slew(slew))
    }
}

impl RampInputs {
    pub(in crate::kernel::models) fn at_rest(gate: Context<'_>, inputs: Word, level: bool, fallback: Fallback) -> Self {
        let levels = if gate.node().pulls.per_input { inputs.levels() as u8 } else { u8::from(level) };
        Self { channel: RampChannel::at_rest(levels, level), origin: gate.now(), fallback }
    }

    #[inline]
    pub(super) fn origin(&self) -> Fs {
        self.origin
    }

    /// Moves the origin to `time`, and returns by how many ps.
    #[inline]
    pub(in crate::kernel::models) fn count_from(&mut self, time: Fs) -> f64 {
        let elapsed = relative(time, std::mem::replace(&mut self.origin, time));
        self.channel.shift(elapsed);
        elapsed
    }

    /// Whether the channel follows only the function, and that has not changed: a flip-flop at most clock edges.
    #[inline(always)]
    pub(in crate::kernel::models) fn keeps_goal(&self, gate: Context<'_>) -> bool {
        let node = gate.node();
        !node.pulls.per_input
            && !self.fallback.is_active
            && node.function.eval(gate.latched_inputs(), gate.goal()) == gate.goal()
    }

    pub(in crate::kernel::models) fn feels_runts(&self, gate: Context<'_>) -> bool {
        !self.fallback.is_active && gate.node().pulls.per_input
    }

    #[inline(always)]
    fn add(&mut self, gate: Context<'_>, strengths: &Strengths<'_>, edge: Edge) {
        let edge = self.channel.retime(|earlier| gate.node().follow(strengths, earlier, edge));
        self.channel.add(strengths, edge);
    }

    /// Adds the edges that have just crossed. Times must count from now. Returns false if the channel sees none.
    #[inline]
    pub(in crate::kernel::models) fn add_change(
        &mut self,
        output: &mut Output<'_>,
        strengths: &Strengths<'_>,
        change: InputChange,
    ) -> bool {
        if !output.node().pulls.per_input {
            let Some(goal) = evaluate_function(output, change, held_level(output.context(), 0.0)) else {
                return false;
            };
            let rising = goal.new == Logic::High;
            let half_swing = strengths.half_swing(rising.into(), rising);
            let response = Response::without_slews(goal.arc.delay, goal.arc.slew.into(), half_swing);
            self.add(output.context(), strengths, Edge::new(0, rising, 0.0, response, goal.arc.cause));
            return true;
        }
        let (mut levels, new) = (change.old.levels() as u8, output.context().latched_inputs().levels() as u8);
        for pin in bits((levels ^ new).into()) {
            levels ^= 1 << pin;
            let gate = output.context();
            let source = gate.pins()[pin].source;
            self.add(
                gate,
                strengths,
                PinEdge { pin, levels, time: 0.0, slew: gate.of(source).slew() }.placed(gate, strengths),
            );
            let goal = strengths.goal(levels, gate.value() == Logic::High).into();
            if output.set_goal(goal) != goal {
                output.set_cause(source);
            }
        }
        true
    }

    /// Adds both edges of a runt at the inputs in `mask`. Times must count from now.
    pub(in crate::kernel::models) fn add_runt(
        &mut self,
        gate: Context<'_>,
        strengths: &Strengths<'_>,
        mask: u16,
        runt: Runt,
    ) {
        for (pin, time) in bits(mask).flat_map(|pin| runt.crossings(gate.now()).map(|time| (pin, time))) {
            let levels = self.channel.final_levels() ^ 1 << pin;
            self.add(gate, strengths, PinEdge { pin, levels, time, slew: runt.slew }.placed(gate, strengths));
        }
    }

    /// Collects the inputs' pending edges that begin earlier than `horizon` ps after the origin. Returns when the first
    /// of them is due.
    #[inline]
    pub(in crate::kernel::models) fn collect_begun_edges(
        &self,
        gate: Context<'_>,
        strengths: &Strengths<'_>,
        horizon: f64,
        edges: &mut Edges,
    ) -> Option<Fs> {
        if !gate.node().pulls.per_input {
            return None;
        }
        let mut first_due = Fs::MAX;
        for (pin, input) in gate.pins().iter().enumerate() {
            let source = gate.of(input.source);
            let Some(pending) = source.pending().filter(|_| input.source != gate.id()) else { continue };
            let (Some(level), Some(next)) = (source.value().known(), pending.value.known()) else { continue };
            let (levels, time) = (self.channel.final_levels() ^ 1 << pin, relative(pending.time, self.origin));
            let lead =
                LEAD_IN_SLEWS * f64::from(pending.slew) + LEAD_IN_HALF_SWINGS * strengths.half_swing(levels, !level);
            if time - horizon > lead {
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
            let edge = PinEdge { pin, levels, time: leading, slew }.placed(gate, strengths).after(self.channel.edges());
            if edge.start() < horizon {
                first_due = first_due.min(pending.time);
                edges.push(edge);
                if let Some(time) = trailing {
                    edges.push(
                        PinEdge { pin, levels: levels ^ 1 << pin, time, slew }.placed(gate, strengths).after(&[edge]),
                    );
                }
            }
        }
        (!edges.is_empty()).then_some(first_due)
    }
}
