//! Gates that stand for parts of a net: a source, the far end of a wire, and the point where several drivers meet.

use involute_base::logic::Logic;
use involute_delay::cell::arcs::Transition;
use involute_delay::channel::ramp::Cause;

use super::GateModel;
use super::arc_delay::bits;
use crate::circuit::{Model, Resolution};
use crate::kernel::scheduler::{InputChange, Output, Pending};

/// A gate that does not respond to inputs: its changes are scheduled from outside, or it has none.
pub(super) struct Passive;

impl GateModel<()> for Passive {
    fn on_inputs(&mut self, (): (), _: &mut Output<'_>, _: InputChange) {}
}

/// A change of a net as it arrives at the end of a wire.
pub(super) struct Arrival {
    pub(super) old: Logic,
    pub(super) change: Pending,
    /// The wire's delay, in ps.
    pub(super) delay: f64,
}

impl Arrival {
    /// Takes in the new value at the start of the wire, which is the gate's only input.
    #[inline]
    pub(super) fn take(output: &mut Output<'_>) -> Self {
        let (pin, value) = (output.context().pins()[0], output.context().latched_inputs().get(0));
        let old = output.set_goal(value);
        output.set_cause(pin.source);
        let (gate, side) = (output.context(), Transition::between(old, value).side());
        let slew = gate.of(pin.source).slew();
        let delay = match gate.spec().is_on_resistive_net {
            true => gate.circuit().resistive_nets.wire_ends[&gate.id()].delay(side, slew),
            false => pin.wire_delay[side].into(),
        };
        Self { old, change: Pending { time: gate.at(delay), value, slew: pin.slew(slew) }, delay }
    }
}

/// A wire with a transport delay.
pub(super) struct WireDelay;

impl GateModel<()> for WireDelay {
    fn on_inputs(&mut self, (): (), output: &mut Output<'_>, _: InputChange) {
        let arrival = Arrival::take(output);
        output.transport(arrival.change);
    }
}

/// As [`WireDelay`], with the delay from the driver that has made the change.
pub(super) struct BusWire;

impl GateModel<()> for BusWire {
    fn on_inputs(&mut self, (): (), output: &mut Output<'_>, _: InputChange) {
        let Arrival { old, mut change, .. } = Arrival::take(output);
        let gate = output.context();
        let mut driver = gate.of(gate.pins()[0].source);
        while let (Model::Resolver(_) | Model::Keeper, Some(cause)) = (driver.model(), driver.cause()) {
            driver = gate.of(cause);
        }
        if let Some(wire) =
            gate.circuit().bus_wires[&gate.id()].iter().find(|wire| wire.driver == driver.spec().instance)
        {
            change.time = gate.at(wire.delay[Transition::between(old, change.value).side()].into());
        }
        // A nearer driver's change may overtake several of a farther one.
        output.cancel_from(change.time);
        output.transport(change);
    }
}

/// The charge on a net, which keeps its last value while it floats.
pub(super) struct Keeper;

impl GateModel<()> for Keeper {
    fn on_inputs(&mut self, (): (), output: &mut Output<'_>, _: InputChange) {
        let arrival = Arrival::take(output);
        if arrival.change.value != Logic::Z {
            output.transport(arrival.change);
        }
    }
}

/// A net with several drivers, or an output port behind a wire delay.
pub(super) struct Resolver;

impl GateModel<Resolution> for Resolver {
    fn on_inputs(&mut self, rule: Resolution, output: &mut Output<'_>, change: InputChange) {
        let gate = output.context();
        let undriven = if rule.keeps { gate.projected() } else { rule.undriven };
        let value = rule.driven(gate.inputs(), gate.pins().len()).unwrap_or(undriven);
        if value != gate.projected() {
            // Where one driver hands over to another, the one that has the new value makes the change.
            let bit = bits(change.changed).min_by_key(|&bit| gate.inputs().get(bit) != value).unwrap_or(0);
            let pin = gate.pins()[bit.min(gate.pins().len() - 1)];
            let delay = f64::from(pin.wire_delay[Transition::between(gate.projected(), value).side()]);
            let change = Pending { time: gate.at(delay), value, slew: gate.of(pin.source).slew() };
            output.set_cause(pin.source);
            output.log_switch(delay - output.spec().switch_to_crossing(), value, Cause::default());
            output.transport(change);
        }
    }
}
