//! Neighbours on short wires: while an edge is on its way, theirs move its voltage by the share of their coupling.

use involute_base::logic::Logic;
use involute_delay::channel::SLEW_PER_RAMP;

use super::state::{Flags, NEVER, State};
use crate::circuit::{Circuit, GateId, Kind};

/// Charge counts from this part of an edge's ramp before its crossing. Half of the ramp is the edge itself; before
/// that the driver restores the voltage, but not at once.
const EXPOSURE: f64 = 0.55;

impl State {
    /// How far the neighbours move a gate's output towards its next level, for an edge that crosses `delay` from now.
    pub(super) fn push_from_neighbours(&self, circuit: &Circuit, id: GateId, delay: f64, slew: f64) -> f64 {
        let start = delay - EXPOSURE * slew / SLEW_PER_RAMP;
        let moved = |gate| self.edge_voltage(gate, self.now, delay) - self.edge_voltage(gate, self.now, start);
        let aggressors = circuit.crosstalk.of(id).iter().filter(|other| other.felt > 0.0);
        let upwards: f64 = aggressors.map(|other| f64::from(other.felt) * moved(other.gate)).sum();
        let rising = match circuit.gate(id).kind {
            Kind::Stage | Kind::Slope => self.histories[id as usize].goal == Logic::High,
            _ => self.gates[id as usize].value == Logic::Low,
        };
        if rising { upwards } else { -upwards }
    }

    /// Lets the neighbours that are on their way take a gate's next edge into account.
    #[inline]
    pub(super) fn disturb_neighbours(&mut self, circuit: &Circuit, id: GateId) {
        if self.gates[id as usize].flags & Flags::COUPLED != 0 {
            self.replan_neighbours(circuit, id);
        }
    }

    fn replan_neighbours(&mut self, circuit: &Circuit, id: GateId) {
        self.wake_devices(circuit, self.now);
        for victim in circuit.crosstalk.of(id).iter().filter(|other| other.exerted > 0.0).map(|other| other.gate) {
            let (gate, now) = (&self.gates[victim as usize], self.now);
            if gate.due == NEVER || gate.due == now || gate.flags & (Flags::DIGITAL | Flags::DIRTY) != 0 {
                continue;
            }
            match circuit.gate(victim).kind {
                Kind::Stage => self.update_stage(circuit, victim, 0),
                Kind::Slope => self.update_slope(circuit, victim, self.histories[victim as usize].seen.levels()),
                _ => {
                    self.ramp_mut(victim).count_from(now);
                    self.plan(circuit, victim, &self.strengths(circuit, victim));
                }
            }
        }
    }
}
