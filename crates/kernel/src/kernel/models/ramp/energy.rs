//! A ramp gate's moves as driver switches for the energy model, which knows only a resistor and a capacitor.

use involute_base::logic::Logic;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::ramp::{Move, Strengths};

use super::State;
use crate::kernel::scheduler::{Output, relative};

/// An edge's mean slope up to the threshold is at least this part of its slope there, however long it hesitates.
const LEAST_SLOPE: f32 = 0.5;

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
        // Of a channel that stands for several stages, only the middle of the swing moves the output.
        let gain = strengths.gain(self.inputs.channel.final_levels(), value == Logic::Low) as f32;
        let (moving, steepest) = (done.duration / gain, SLEW_PER_RAMP as f32 / done.slew.max(1e-3));
        let least = if done.peak.is_none() { LEAST_SLOPE } else { 1e-3 };
        let slope = ((reached - departure) / moving.max(1e-3)).clamp(least * steepest, steepest);
        output.log_switch(start, !value, done.cause);
        output.log_ramp(done.time - f64::from(moving), slope);
        if done.peak.is_some() {
            let cause = self.inputs.channel.edges().last().map_or(done.cause, |edge| edge.cause);
            output.log_switch(start + duration, value, cause);
            output.log_ramp(done.time, steepest);
            output.log_cancelled_edge(|| Some(reached));
        }
    }
}
