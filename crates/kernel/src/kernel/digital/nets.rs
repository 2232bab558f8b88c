//! Gates that stand for parts of a net: the far end of a wire, and the place where several drivers meet.

use std::f64::consts::LN_2;

use involute_base::logic::Logic;
use involute_delay::cell::arcs::Transition;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::Cause;

use crate::circuit::{Circuit, GateId, Kind};
use crate::kernel::schedule::Pending;
use crate::kernel::state::State;

/// The value of a net from those of its drivers.
pub(in crate::kernel) fn resolve(drivers: Word, count: usize, floating: Logic) -> Logic {
    (0..count).map(|bit| drivers.get(bit)).filter(|&value| value != Logic::Z).reduce(Logic::merge).unwrap_or(floating)
}

impl State {
    pub(in crate::kernel) fn evaluate_wire_end(&mut self, circuit: &Circuit, id: GateId) {
        let spec = circuit.gate(id);
        let input = circuit.inputs(spec)[0];
        let history = &mut self.histories[id as usize];
        let value = history.seen.get(0);
        let old = std::mem::replace(&mut history.goal, value);
        self.blame(id, input.source);
        let delay = f64::from(input.delay[Transition::between(old, value).side()]);
        let change =
            Pending { time: self.at(delay), value, slew: input.slew(self.histories[input.source as usize].slew) };
        match spec.kind {
            Kind::Keeper if value == Logic::Z => {}
            Kind::LossyTap => self.toggle_involution(circuit, id, old, change, delay),
            Kind::WireProbe if old.known().and(value.known()).is_some() => {}
            Kind::WireProbe if value.known().is_some() => {
                self.transport(circuit, id, Pending { value: self.probe_level(circuit, id).into(), ..change });
            }
            _ => drop(self.transport(circuit, id, change)),
        }
    }

    pub(in crate::kernel) fn evaluate_resolver(
        &mut self,
        circuit: &Circuit,
        id: GateId,
        changed: u16,
        floating: Logic,
    ) {
        let spec = circuit.gate(id);
        let inputs = circuit.inputs(spec);
        let value = resolve(self.gates[id as usize].inputs, inputs.len(), floating);
        if value != self.projected(id) {
            let source = inputs[changed.trailing_zeros() as usize].source;
            self.blame(id, source);
            self.log_step(id, -LN_2 * f64::from(spec.charge_time), value, Cause::default());
            self.transport(circuit, id, Pending { time: self.now, value, slew: self.histories[source as usize].slew });
        }
    }
}
