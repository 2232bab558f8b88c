//! A ramp gate's moves as driver switches for the energy model, which knows only a resistor and a capacitor.

use involute_delay::channel::ramp::{Move, Strengths};

use super::State;
use crate::kernel::scheduler::{Output, relative};

impl State {
    /// Logs the switches that make the energy model's RC reach the same voltage at the same time as the move.
    #[inline]
    pub(super) fn log_move(&mut self, output: &mut Output<'_>, strengths: &Strengths<'_>, done: &Move) {
        if !output.logs_details() {
            return;
        }
        let gate = output.context();
        let (value, tau) = (gate.value(), f64::from(gate.spec().charge_time));
        let departure = if done.departure > 0.0 { self.at_output(gate, strengths, done.departure) } else { 0.0 };
        let reached = done.peak.map_or(0.5, |peak| self.at_output(gate, strengths, peak));
        if done.peak.is_some() && reached <= departure {
            return;
        }
        let time_constants = if (departure, reached) == (0.0, 0.5) {
            std::f32::consts::LN_2
        } else {
            ((1.0 - departure) / (1.0 - reached)).ln()
        };
        let duration = tau * f64::from(time_constants);
        let mut start = done.time - duration;
        let swing = std::mem::replace(&mut self.swing, if done.peak.is_some() { reached } else { 1.0 - departure });
        if departure > 0.0 {
            // The previous move stopped this far from its rail, and the RC must not get closer than that.
            start = start.min(relative(gate.switched_at(), gate.now()) + tau * f64::from((swing / departure).ln()));
        }
        output.log_switch(start, !value, done.cause);
        if done.peak.is_some() {
            let cause = self.inputs.channel.edges().last().map_or(done.cause, |edge| edge.cause);
            output.log_switch(start + duration, value, cause);
            output.log_cancelled_edge(|| Some(reached));
        }
    }
}
