//! A stage's moves as the steps of the energy model, which knows only a resistor and a capacitor.

use involute_delay::channel::ramp::{Cause, Move, Strengths};

use crate::circuit::{Circuit, GateId};
use crate::kernel::schedule::relative;
use crate::kernel::state::State;

impl State {
    /// Logs the steps that make a resistor and capacitor do what the stage did.
    #[inline]
    pub(super) fn log_move(&mut self, circuit: &Circuit, id: GateId, strengths: &Strengths<'_>, done: &Move) {
        if !self.recording.steps && !self.recording.causes {
            return;
        }
        let (value, tau) = (self.gates[id as usize].value, f64::from(circuit.gate(id).charge_time));
        let departure = if done.departure > 0.0 { self.at_output(id, strengths, done.departure) } else { 0.0 };
        let reached = done.peak.map_or(0.5, |peak| self.at_output(id, strengths, peak));
        if done.peak.is_some() && reached <= departure {
            return;
        }
        let lead = if (departure, reached) == (0.0, 0.5) {
            std::f32::consts::LN_2
        } else {
            ((1.0 - departure) / (1.0 - reached)).ln()
        };
        let mut start = done.time - tau * f64::from(lead);
        let swing = std::mem::replace(
            &mut self.ramp_mut(id).swing,
            if done.peak.is_some() { reached } else { 1.0 - departure },
        );
        if departure > 0.0 {
            // The move before ended this far from its rail, and the exponential must not have got further.
            let before = relative(self.histories[id as usize].stepped_at, self.now);
            start = start.min(before + tau * f64::from((swing / departure).ln()));
        }
        self.log_step(id, start, !value, done.cause);
        if done.peak.is_some() {
            self.log_step(id, start + tau * f64::from(lead), value, self.cause_of_return(id, done.cause));
            self.log_runt(id, Some(reached));
        }
    }

    fn cause_of_return(&self, id: GateId, otherwise: Cause) -> Cause {
        self.ramp(id).stage.edges().last().map_or(otherwise, |edge| edge.cause)
    }
}
