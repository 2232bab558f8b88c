//! Hybrid gates that have only a rise and a fall delay.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs, to_ps};
use involute_delay::cell::arcs::SLEW_PER_DELAY;
use involute_delay::channel::ramp::Cause;
use involute_delay::channel::slope::{PURE_DELAY_PART, Slope};

use super::schedule::Pending;
use super::state::{Flags, State};
use crate::circuit::{Circuit, GateId};

#[derive(Clone, Copy, Debug)]
pub(super) struct SlopeGate {
    slope: Slope,
    changed_at: Fs,
    /// When the voltage crosses, before the pure delay, if it is on its way there.
    crossing: Fs,
}

impl SlopeGate {
    pub(super) fn at_rest(level: bool, now: Fs) -> Self {
        Self { slope: Slope::at_rest(level), changed_at: now, crossing: 0 }
    }
}

impl State {
    /// The general way in, for when something is or was unknown.
    pub(super) fn evaluate_slope(&mut self, circuit: &Circuit, id: GateId, old: u16, changed: u16) {
        let Some(resumes) = self.leave_unknowns(circuit, id, changed) else { return };
        if resumes {
            self.slopes[self.gates[id as usize].slot as usize] =
                SlopeGate::at_rest(self.gates[id as usize].value == Logic::High, self.now);
        }
        self.update_slope(circuit, id, old);
        self.disturb_neighbours(circuit, id);
    }

    /// Takes in the inputs, which had the levels `old` and need not have changed, and the neighbours' edges.
    #[inline(always)]
    pub(super) fn update_slope(&mut self, circuit: &Circuit, id: GateId, old: u16) {
        let (spec, history, now) = (circuit.gate(id), &mut self.histories[id as usize], self.now);
        let (node, levels) = (circuit.node(spec), history.seen.levels());
        let goal = node.function.entries()[usize::from(levels)].unwrap_or(history.goal);
        let (rising, turns) = (goal == Logic::High, std::mem::replace(&mut history.goal, goal) != goal);
        let (delays, delay) = (history.scale, f64::from(history.scale[usize::from(rising)]));
        let pure_delay = PURE_DELAY_PART * f64::from(delays[0].min(delays[1]));
        let relative_half_swing = node.pulls.relative_half_swing(levels);
        let state = &mut self.slopes[self.gates[id as usize].slot as usize];
        let elapsed = to_ps(now - std::mem::replace(&mut state.changed_at, now));
        let rises = i32::from(SET_BITS[usize::from(levels & 63)]) - i32::from(SET_BITS[usize::from(old & 63)]);
        state.slope.change(
            elapsed,
            rising,
            ((delay - pure_delay) * relative_half_swing).max(1e-6),
            rises,
            f64::from(delays[0] + delays[1]),
        );
        let (slope, withdraws) = (state.slope, state.crossing > now);
        state.crossing = 0;
        if withdraws {
            self.withdraw_last(id);
        }
        if turns {
            let source =
                circuit.inputs(spec)[((old ^ levels).trailing_zeros() as usize).min(node.inputs.len() - 1)].source;
            self.blame(id, source);
            self.log_step(id, pure_delay, goal, Cause::default());
            if withdraws {
                self.log_runt(id, Some(slope.distance(0.0) as f32));
            }
        }
        if turns != withdraws {
            let (mut time, slew) = (slope.time_to_threshold(0.0), SLEW_PER_DELAY * delay * relative_half_swing);
            if self.gates[id as usize].flags & Flags::COUPLED != 0 {
                time = slope.time_to_threshold(self.push_from_neighbours(circuit, id, time + pure_delay, slew));
            }
            self.slopes[self.gates[id as usize].slot as usize].crossing = now + to_fs(time);
            let change = Pending { time: self.at(time + pure_delay), value: goal, slew: slew as f32 };
            self.append_quietly(circuit, id, change);
        }
    }

    pub(super) fn slope_voltage(&self, id: GateId) -> f64 {
        let SlopeGate { slope, changed_at, .. } = &self.slopes[self.gates[id as usize].slot as usize];
        (f64::from(self.histories[id as usize].goal == Logic::High) - slope.distance(to_ps(self.now - changed_at)))
            .abs()
    }
}

/// The baseline x86-64 has no instruction for this.
const SET_BITS: [u8; 64] = {
    let (mut counts, mut levels) = ([0; 64], 0);
    while levels < 64 {
        counts[levels] = (levels as u8).count_ones() as u8;
        levels += 1;
    }
    counts
};
