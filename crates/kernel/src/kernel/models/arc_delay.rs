//! NLDM look-up for the models that evaluate a gate's function first and then delay the result.

use involute_base::logic::Logic;
use involute_delay::cell::arcs::{TimingArc, Transition};
use involute_delay::channel::ramp::Cause;

use crate::circuit::GateId;
use crate::kernel::scheduler::{Context, Output};

/// NLDM delay and slew of the selected timing arc. The delay includes that of a short wire to the arc's input.
#[derive(Clone, Copy)]
pub(super) struct ArcDelay {
    pub(super) delay: f64,
    pub(super) slew: f32,
    /// The gate that drives the arc's input.
    pub(super) source: GateId,
    pub(super) cause: Cause,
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

/// The fastest arc from the inputs that `changed`, as in Verilog.
#[inline]
pub(super) fn fastest_arc(gate: Context<'_>, changed: u16, from: Logic, to: Logic) -> ArcDelay {
    let (spec, arcs, pins, inputs) = (gate.spec(), &gate.node().arcs, gate.pins(), gate.latched_inputs());
    let mut best = ArcDelay { delay: f64::INFINITY, slew: 0.0, source: gate.id(), cause: Cause::default() };
    let mut consider = |bit: usize, transition: Transition| {
        let pin = &pins[bit];
        let (ceff, scale) = (f64::from(spec.ceff[transition.side()]), f64::from(gate.scale()[transition.side()]));
        let input_slew = pin.slew(gate.of(pin.source).slew());
        let arc = arcs.select(bit, inputs.levels(), transition);
        let (delay, slew) = match spec.is_on_resistive_net {
            true => on_resistive_net(gate, arcs.get(arc), input_slew.into(), transition),
            false => arcs.get(arc).timing(input_slew.into(), ceff),
        };
        let delay = scale * delay + f64::from(pin.wire_delay[usize::from(inputs.high >> bit & 1)]);
        if delay < best.delay {
            best =
                ArcDelay { delay, slew: (scale * slew) as f32, source: pin.source, cause: Cause { input_slew, arc } };
        }
    };
    for bit in bits(changed).take_while(|&bit| bit < pins.len()) {
        consider(bit, Transition::between(from, to));
        // As for a Verilog gate, a change to X takes the shorter delay.
        if to == Logic::X {
            [Transition::Fall, Transition::Rise].into_iter().for_each(|transition| consider(bit, transition));
        }
    }
    best
}

/// The delay and slew of an arc, with the Ceff that its own output slew gives.
#[inline(never)]
fn on_resistive_net(gate: Context<'_>, arc: &TimingArc, input_slew: f64, transition: Transition) -> (f64, f64) {
    let load = gate.circuit().resistive_nets.loads[&gate.id()][transition.side()];
    let result = load.gate_delay(|load| arc.delay.lookup(input_slew, load), |load| arc.slew.lookup(input_slew, load));
    (result.delay, result.slew)
}

/// Makes `goal` the gate's goal. None if it was that already.
#[inline]
pub(super) fn change_goal(output: &mut Output<'_>, changed: u16, goal: Logic) -> Option<GoalChange> {
    let old = output.set_goal(goal);
    (goal != old).then(|| {
        let arc = fastest_arc(output.context(), changed, old, goal);
        output.set_cause(arc.source);
        GoalChange { old, new: goal, arc }
    })
}

/// Evaluates the function on the latched inputs. None if its value stays.
#[inline]
pub(super) fn evaluate_function(output: &mut Output<'_>, changed: u16) -> Option<GoalChange> {
    let goal = output.node().function.eval(output.context().latched_inputs(), output.context().goal());
    change_goal(output, changed, goal)
}
