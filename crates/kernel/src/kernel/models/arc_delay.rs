//! NLDM look-up for the models that evaluate a gate's function first and then delay the result.

use involute_base::logic::Logic;
use involute_delay::cell::arcs::Transition;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::Cause;

use crate::circuit::GateId;
use crate::kernel::scheduler::{Context, InputChange, Output};

/// NLDM delay and slew of the selected timing arc. The delay includes that of a short wire to the arc's input.
#[derive(Clone, Copy)]
pub(super) struct ArcDelay {
    pub(super) delay: f64,
    pub(super) slew: f32,
    /// The gate that drives the arc's input.
    pub(super) source: GateId,
    pub(super) cause: Cause,
}

impl ArcDelay {
    #[inline(always)]
    fn none(gate: Context<'_>) -> Self {
        Self { delay: f64::INFINITY, slew: 0.0, source: gate.id(), cause: Cause::default() }
    }

    #[inline(always)]
    fn faster(self, other: Self) -> Self {
        if other.delay < self.delay { other } else { self }
    }
}

/// A change of a gate's function, and the arc that delays it.
#[derive(Clone, Copy)]
pub(super) struct GoalChange {
    pub(super) old: Logic,
    pub(super) new: Logic,
    pub(super) arc: ArcDelay,
}

/// The positions of the bits that are set.
#[inline]
pub(super) fn bits(mask: u16) -> impl Iterator<Item = usize> {
    let rest = std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)));
    rest.take_while(|&mask| mask != 0).map(|mask| mask.trailing_zeros() as usize)
}

/// The fastest arc from the inputs that have changed, as in Verilog.
#[inline]
fn fastest_arc(gate: Context<'_>, change: InputChange, from: Logic, to: Logic) -> ArcDelay {
    let (inputs, pins) = (gate.latched_inputs(), gate.pins().len());
    let is_known = inputs.unknown == 0 && from != Logic::X && to != Logic::X;
    let mut best = ArcDelay::none(gate);
    for bit in bits(change.changed).take_while(|&bit| bit < pins) {
        best = best.faster(match is_known {
            true => arc_delay(gate, bit, inputs.high, Transition::between(from, to)),
            false => arc_with_unknowns(gate, bit, change.old, from, to),
        });
    }
    if best.delay == f64::INFINITY {
        // As in Verilog, a change that no path is for takes no time.
        best.delay = 0.0;
    }
    best
}

/// `levels` are those after the change of the input `bit`. The delay is infinite if the cell has no such path.
#[inline(always)]
fn arc_delay(gate: Context<'_>, bit: usize, levels: u16, transition: Transition) -> ArcDelay {
    let (spec, arcs, pin) = (gate.spec(), &gate.node().arcs, &gate.pins()[bit]);
    let scale = f64::from(gate.scale()[transition.side()]);
    let input_slew = pin.slew(gate.of(pin.source).slew());
    let arc = arcs.select(bit, levels, transition);
    let (delay, slew) = match spec.is_on_resistive_net {
        true => on_resistive_net(gate, arc, input_slew.into(), transition),
        false => gate.circuit().timing(spec, (arc, transition.side()), input_slew),
    };
    let delay = match arcs.get(arc).is_absent {
        true => f64::INFINITY,
        false => scale * delay + f64::from(pin.wire_delay[usize::from(levels >> bit & 1)]),
    };
    ArcDelay { delay, slew: (scale * slew) as f32, source: pin.source, cause: Cause { input_slew, arc } }
}

/// The delay from one input where the output leaves or enters X, or an input is X or Z: IEEE 1364, 7.14 for a gate and
/// 14.3.2 for a path.
#[inline(always)]
fn arc_with_unknowns(gate: Context<'_>, bit: usize, old: Word, from: Logic, to: Logic) -> ArcDelay {
    use Transition::{Fall, HighToZ, LowToZ, Rise};
    let (function, mut inputs) = (&gate.node().function, gate.latched_inputs());
    if inputs.get(bit).known().is_none() {
        // An edge from 0 to X counts as a rising one.
        inputs.set(1 << bit, (old.get(bit) == Logic::Low).into());
    }
    let delay = |transition| fastest_completion(gate, bit, inputs, transition);
    let fastest = |all: &[Transition]| all.iter().map(|&each| delay(each)).fold(ArcDelay::none(gate), ArcDelay::faster);
    match (from, to, gate.spec().has_path_delays, function.floats()) {
        (_, Logic::Z, ..) if gate.spec().has_fixed_delays => fastest(&[Fall, Rise]),
        (_, Logic::X, false, _) => fastest(&[Fall, Rise, LowToZ]),
        (Logic::Low, Logic::X, true, true) => fastest(&[Rise, LowToZ]),
        (Logic::High, Logic::X, true, true) => fastest(&[Fall, HighToZ]),
        (Logic::Z, Logic::X, true, _) => fastest(&[Fall, Rise]),
        (Logic::X, Logic::Z, true, _) => {
            std::cmp::max_by(delay(LowToZ), delay(HighToZ), |a, b| a.delay.total_cmp(&b.delay))
        }
        _ => delay(Transition::between(from, to)),
    }
}

/// A condition that is unknown holds, so each way in which the unknown inputs let this one through counts.
#[inline(never)]
fn fastest_completion(gate: Context<'_>, bit: usize, inputs: Word, transition: Transition) -> ArcDelay {
    let (node, mut best, mut latest_arc) = (gate.node(), None, None);
    let entry = |levels: u16| node.function.entries()[usize::from(levels)];
    for levels in inputs.completions() {
        let is_last_resort = levels == inputs.levels() && best.is_none();
        let arc = Some(node.arcs.select(bit, levels, transition));
        if (entry(levels) != entry(levels ^ 1 << bit) && arc != latest_arc) || is_last_resort {
            let found = arc_delay(gate, bit, levels, transition);
            (best, latest_arc) = (Some(best.map_or(found, |best: ArcDelay| best.faster(found))), arc);
        }
    }
    best.unwrap_or(ArcDelay::none(gate))
}

/// The delay and slew of an arc, with the Ceff that its own output slew gives.
#[inline(never)]
fn on_resistive_net(gate: Context<'_>, arc: u16, input_slew: f64, transition: Transition) -> (f64, f64) {
    let load = gate.circuit().resistive_nets.loads[&gate.id()][transition.side()];
    let (tables, added) = (gate.node().arcs.get(arc), gate.circuit().additions(gate.spec(), arc));
    let result = load.gate_delay(
        |load| tables.delay.lookup(input_slew, load) + added.0,
        |load| tables.slew.lookup(input_slew, load) + added.1,
    );
    (result.delay, result.slew)
}

/// Makes `goal` the gate's goal. None if it was that already.
#[inline]
pub(super) fn change_goal(output: &mut Output<'_>, change: InputChange, goal: Logic) -> Option<GoalChange> {
    let old = output.set_goal(goal);
    (goal != old).then(|| {
        let arc = fastest_arc(output.context(), change, old, goal);
        output.set_cause(arc.source);
        GoalChange { old, new: goal, arc }
    })
}

/// The level of a gate whose inputs no longer drive it, as those of a C-element that disagree. A pending edge is given
/// up unless it is due within `pure_delay`. An unknown goal stays.
#[inline]
pub(super) fn held_level(gate: Context<'_>, pure_delay: f64) -> Logic {
    let is_given_up = gate.due().is_some_and(|due| due > gate.at(pure_delay)) && gate.goal().known().is_some();
    if is_given_up { gate.value() } else { gate.goal() }
}

/// Evaluates the function on the latched inputs, with `held` where it holds. None if its value stays.
#[inline]
pub(super) fn evaluate_function(output: &mut Output<'_>, change: InputChange, held: Logic) -> Option<GoalChange> {
    let goal = output.node().function.eval(output.context().latched_inputs(), held);
    change_goal(output, change, goal)
}
