//! A ramp gate's moves as driver switches for the energy model, which knows only a resistor and a capacitor.

use involute_base::logic::Logic;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::numeric::{greater, lesser};
use involute_delay::channel::ramp::{Cause, Move, Strengths};

use super::State;
use crate::kernel::scheduler::{Output, Pending, relative};

/// An edge's mean slope up to the threshold is at least this part of its slope there, however long it hesitates.
const LEAST_SLOPE: f32 = 0.5;

impl State {
    /// Logs the switches that make the energy model's RC reach the same voltage at the same time as the move.
    #[inline(always)]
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
        if departure > 0.0 && swing > 0.0 {
            // The previous move stopped this far from its rail, and the RC must not get closer than that.
            start = start.min(relative(gate.switched_at(), gate.now()) + tau * f64::from((swing / departure).ln()));
        }
        // Of a channel that stands for several stages, only the middle of the swing moves the output.
        let gain = strengths.gain(self.inputs.channel.final_levels(), value == Logic::Low) as f32;
        let (moving, least) = (done.duration / gain, if done.peak.is_none() { LEAST_SLOPE } else { 1e-3 });
        let ramp = (done.time - f64::from(moving), slope(reached - departure, moving, done.slew, least));
        output.log_ramp(start, !value, done.cause, Some(ramp));
        if done.peak.is_some() {
            let cause = self.inputs.channel.edges().last().map_or(done.cause, |edge| edge.cause);
            output.log_ramp(start + duration, value, cause, Some((done.time, steepest(done.slew))));
            output.log_cancelled_edge(|| Some(reached));
        }
    }
}

/// As [`State::log_move`], for the edge that is due, which left its rail `moving` ps ago.
#[inline(always)]
pub(super) fn log_lone_edge(output: &mut Output<'_>, Pending { value, slew, .. }: Pending, moving: f32, cause: Cause) {
    let ramp = (-f64::from(moving), slope(0.5, moving, slew, LEAST_SLOPE));
    output.log_ramp(-output.spec().switch_to_crossing(), value, cause, Some(ramp));
}

#[inline(always)]
fn steepest(slew: f32) -> f32 {
    SLEW_PER_RAMP as f32 / greater(slew, 1e-3)
}

/// The mean slope over a `swing`, and at least this part of the steepest.
#[inline(always)]
fn slope(swing: f32, duration: f32, slew: f32, least: f32) -> f32 {
    lesser(greater(swing / greater(duration, 1e-3), least * steepest(slew)), steepest(slew))
}
