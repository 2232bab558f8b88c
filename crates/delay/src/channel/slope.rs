//! The hybrid model of a gate that is known only by a rise and a fall delay.
//!
//! With no slews to follow, its drive switches at once, after a pure delay, and moves the waveform of
//! [`ramp`](super::ramp). Parallel paths add their speeds. A stack whose inputs have all just turned on starts late.
//! The model and its constants are ours.

use super::ramp::{MAX_PUSH, Tail};

const TAIL: Tail = Tail::Quadratic;

/// The pure delay, as a part of the shorter delay. Chosen on random circuits against the `device` model.
pub const PURE_DELAY_PART: f64 = 0.3;

/// A stack starts this part of its half swing later for each other input that has just turned on. Chosen likewise.
const STACKING: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub struct Slope {
    /// Towards `goal`, at the latest change.
    progress: f64,
    /// Progress per ps.
    speed: f64,
    /// The progress that passes before the voltage moves.
    lag: f32,
    /// Recent input rises less recent falls. The count decays linearly to zero.
    recent_edges: f32,
    goal: bool,
}

impl Slope {
    pub fn at_rest(level: bool) -> Self {
        Self { progress: TAIL.progress(0.0), speed: 0.0, lag: 0.0, recent_edges: 0.0, goal: level }
    }

    /// The inputs change, `elapsed` after they last did. `rises` counts those that rise, less those that fall. With the
    /// new inputs the stage needs `half_swing` from one rail to the threshold. An input's edge has faded after `memory`.
    #[inline(always)]
    pub fn change(&mut self, elapsed: f64, goal: bool, half_swing: f64, rises: i32, memory: f64) {
        (self.progress, self.lag) = self.after(elapsed);
        let recent_edges = (self.recent_edges.abs() - (elapsed / memory) as f32).max(0.0).copysign(self.recent_edges);
        self.recent_edges = recent_edges + rises as f32;
        if goal != self.goal {
            self.progress = TAIL.progress(1.0 - TAIL.distance(self.progress));
            // Multi-input switching: each series input that switched recently adds delay.
            self.lag = (0.5 * STACKING) as f32 * (self.recent_edges * rises.signum() as f32 - 1.0).max(0.0);
        }
        (self.goal, self.speed) = (goal, 0.5 / half_swing);
    }

    #[inline(always)]
    fn after(&self, elapsed: f64) -> (f64, f32) {
        let gained = self.speed * elapsed - f64::from(self.lag);
        (self.progress + gained.max(0.0), (-gained).max(0.0) as f32)
    }

    /// The time from the latest change to the threshold, if neighbours push the voltage by `push` towards the goal.
    #[inline(always)]
    pub fn time_to_threshold(&self, push: f64) -> f64 {
        (TAIL.progress(0.5 + push.clamp(-MAX_PUSH, MAX_PUSH)) - self.progress + f64::from(self.lag)).max(0.0)
            / self.speed
    }

    /// The distance to the goal, `elapsed` after the latest change.
    #[inline(always)]
    pub fn distance(&self, elapsed: f64) -> f64 {
        TAIL.distance(self.after(elapsed).0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rise of a NOR whose inputs fall `gap` apart, from the later one.
    fn rise(gap: f64) -> f64 {
        let mut stage = Slope::at_rest(false);
        stage.change(0.0, false, 20.0, -1, 50.0);
        stage.change(gap, true, 30.0, -1, 50.0);
        stage.time_to_threshold(0.0)
    }

    #[test]
    fn a_stack_slows_continuously_as_its_inputs_close_in() {
        let mut together = Slope::at_rest(false);
        together.change(0.0, true, 30.0, -2, 50.0);
        let delays = [together.time_to_threshold(0.0), rise(1e-6), rise(25.0), rise(50.0), rise(1e6)];
        assert!(
            delays.iter().zip([36.0, 36.0, 33.0, 30.0, 30.0]).all(|(got, expected)| (got - expected).abs() < 1e-5),
            "{delays:?}"
        );
    }

    #[test]
    fn a_pulse_of_no_width_leaves_no_trace() {
        let mut stage = Slope::at_rest(false);
        stage.change(0.0, true, 30.0, -1, 50.0);
        stage.change(10.0, false, 20.0, 1, 50.0);
        stage.change(0.0, true, 30.0, -1, 50.0);
        assert!((stage.time_to_threshold(0.0) - 20.0).abs() < 1e-9);
    }
}
