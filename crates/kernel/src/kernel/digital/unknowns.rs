//! Hybrid gates work as inertial ones while their output is unknown.

use crate::circuit::{Circuit, GateId, Kind};
use crate::kernel::state::{Flags, State};

impl State {
    /// Handles unknown values for a hybrid gate, as an inertial one would. Returns None if it did. Otherwise the gate
    /// is analog, and the result says whether it has only now become so again and must be put at rest.
    #[inline]
    pub(in crate::kernel) fn leave_unknowns(&mut self, circuit: &Circuit, id: GateId, changed: u16) -> Option<bool> {
        let (gate, history) = (&self.gates[id as usize], &self.histories[id as usize]);
        let spec = circuit.gate(id);
        let digital = gate.flags & Flags::DIGITAL != 0;
        let present = if spec.kind == Kind::WireDriver { self.projected(id) } else { gate.value };
        let goal = circuit.node(spec).function.eval(history.seen, if digital { history.goal } else { present });
        if present.known().and(goal.known()).is_some() {
            if digital {
                self.gates[id as usize].flags &= !Flags::DIGITAL;
                self.histories[id as usize].goal = present;
                if spec.kind != Kind::WireDriver {
                    self.withdraw_all(id);
                }
            }
            return Some(digital);
        }
        self.gates[id as usize].flags |= Flags::DIGITAL;
        let old = std::mem::replace(&mut self.histories[id as usize].goal, goal);
        if old != goal {
            let answer = self.answer(circuit, id, changed, old, goal);
            self.blame(id, answer.source);
            self.schedule_digital(circuit, id, old, goal, answer);
            if let (Some(level), Some(&(group, driver))) = (goal.known(), circuit.on_long_wire.get(&id)) {
                self.reset_ramp(circuit, id, self.histories[id as usize].seen, level);
                self.hold_wire(circuit, group, driver, level);
            }
        }
        None
    }
}
