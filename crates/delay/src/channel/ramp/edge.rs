//! An input edge, placed in time so that alone it has the delay of its table.

use crate::channel::numeric::{greater, lesser};

/// How far a stage's switching point may lie from the middle, as a part of half the swing.
const THRESHOLD_SHIFT: f32 = 0.3;

/// The shortest ramp, in ps. A step is given this, so that its slope is finite.
const MIN_RAMP: f32 = 1e-4;

/// At a pulse's end, this part of its width is allowed as extra lag, so that wide pulses keep the table's delay.
const LAG_PER_WIDTH: f32 = 0.5;

/// A gate's short pulse has a round top, so it is weaker than two edges that meet in a peak. It counts as narrower by
/// this part of what it lacks of the sum of its slews. Chosen on random circuits against the `device` model.
const ROUNDING: f32 = 0.1;

/// The NLDM delay and slew for one input edge, and the drive that produces them.
#[derive(Clone, Copy, Debug)]
pub struct Response {
    pub delay: f64,
    pub slew: f64,
    /// The time from the rail to the threshold at full drive.
    pub half_swing: f64,
    /// The time in which the drive grows to full strength.
    pub ramp: f64,
    /// The time in which the old drive fades before that.
    pub fade: f64,
    /// For the rounding of short pulses. Zero for none.
    pub input_slew: f32,
}

impl Response {
    /// For a delay that does not depend on the input slew. The ramp starts no earlier than the input's crossing, or a
    /// short loop would oscillate ever faster: one ramp to the handover and half a ramp after it make the 1.5.
    #[inline(always)]
    pub fn without_slews(delay: f64, slew: f64, half_swing: f64) -> Self {
        let ramp = greater(lesser((delay - half_swing) / 1.5, 2.0 * half_swing), 0.0);
        Self { delay, slew, half_swing, ramp, fade: ramp, input_slew: 0.0 }
    }

    /// From the handover to the threshold, for an edge that comes alone.
    #[inline(always)]
    pub fn time_to_threshold(&self) -> f64 {
        isolated(self.half_swing, self.ramp).0
    }

    /// The response whose handover, and not its crossing, comes after this delay.
    #[inline(always)]
    pub fn with_delay_as_lag(self) -> Self {
        Self { delay: self.delay + self.time_to_threshold(), ..self }
    }
}

/// The timing arc and input slew behind an output event, with which the caller looks up its energy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cause {
    pub input_slew: f32,
    pub arc: u16,
}

/// An input edge as a ramp of the stage's drive.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// When the old drive has faded and the new one starts.
    pub(crate) handover: f64,
    /// From the input's crossing to the handover.
    lag: f32,
    pub(super) ramp: f32,
    pub(super) fade: f32,
    input_slew: f32,
    /// The output's slew, and its speed at the threshold, if this edge comes alone.
    pub(super) slew: f32,
    pub(super) speed: f32,
    pub cause: Cause,
    pub(crate) pin: u8,
    pub(super) rising: bool,
    /// The levels of all inputs for which its arc was chosen.
    pub(crate) levels: u8,
}

impl Edge {
    /// An edge that crosses the input's threshold at `time`.
    #[inline(always)]
    pub fn new(pin: u8, rising: bool, time: f64, response: Response, cause: Cause) -> Self {
        let Response { delay, slew, half_swing, .. } = response;
        let ramp = greater(response.ramp as f32, MIN_RAMP);
        let (to_threshold, drive) = isolated(half_swing, ramp.into());
        let handover = time + delay - to_threshold;
        Self {
            handover,
            lag: (delay - to_threshold) as f32,
            ramp,
            fade: greater(response.fade as f32, MIN_RAMP),
            input_slew: response.input_slew,
            slew: slew as f32,
            speed: (0.5 * drive / half_swing) as f32,
            cause,
            pin,
            rising,
            levels: 0,
        }
    }

    /// This edge as the end of a pulse that one of `earlier` began.
    ///
    /// Lags that differ by more than a threshold shift explains come from charge inside the cell, which a short pulse
    /// has no time to move. Kept whole, they would widen a pulse of no width.
    #[inline(always)]
    pub fn after(mut self, earlier: &[Self]) -> Self {
        if let Some(first) = earlier.iter().rfind(|first| first.pin == self.pin) {
            let excess = self.lag - first.lag - THRESHOLD_SHIFT * (self.ramp + first.ramp);
            let width = (self.handover - first.handover) as f32 - (self.lag - first.lag);
            let cut = greater(excess - LAG_PER_WIDTH * greater(width, 0.0), 0.0);
            let cut = cut + ROUNDING * greater(self.input_slew + first.input_slew - greater(width, 0.0), 0.0);
            self.handover -= f64::from(cut);
            self.lag -= cut;
        }
        self
    }

    /// This edge from an ideal source, whose pulses have a sharp peak.
    pub fn unrounded(self) -> Self {
        Self { input_slew: 0.0, ..self }
    }

    /// When it crosses the input's threshold.
    #[inline(always)]
    pub(crate) fn crossing(&self) -> f64 {
        self.handover - f64::from(self.lag)
    }

    /// When the old drive begins to fade.
    #[inline(always)]
    pub fn start(&self) -> f64 {
        self.handover - f64::from(self.fade)
    }

    #[inline(always)]
    pub(super) fn end(&self) -> f64 {
        self.handover + f64::from(self.ramp)
    }
}

/// The time from the handover to the threshold for an edge from rest, and the drive by then.
#[inline(always)]
pub(super) fn isolated(half_swing: f64, ramp: f64) -> (f64, f64) {
    // Which of the two holds is hard to predict, so both are computed.
    let (is_full, within_ramp) = (2.0 * half_swing >= ramp, (2.0 * half_swing * ramp).sqrt());
    (std::hint::select_unpredictable(is_full, half_swing + 0.5 * ramp, within_ramp), lesser(within_ramp / ramp, 1.0))
}
