//! Sums of exponentials, and where a waveform crosses a level or peaks.

use super::Edge;
use crate::root::illinois;

/// The search for a bracket moves by this factor: little, so that it finds the crossing next to the guess.
const BRACKET_RATIO: f64 = 1.5;
/// (3 − √5)/2.
const GOLDEN_SECTION: f64 = 0.382;

/// After this many time constants a term is gone.
const DECAYED: f64 = 36.0;

/// The step response `settled − Σ amplitude·e^(−t/τ)`.
#[derive(Clone, Debug, Default)]
pub struct Transient {
    pub settled: f64,
    /// Each τ with its amplitude.
    pub terms: Vec<(f64, f64)>,
}

impl Transient {
    /// From 0 to 1 with one time constant, which may be 0.
    pub fn one_pole(tau: f64) -> Self {
        Self { settled: 1.0, terms: (tau > 0.0).then_some((tau, 1.0)).into_iter().collect() }
    }

    /// From 0 to 1 with two different time constants and the time constant of a zero.
    pub fn two_poles([slow, fast]: [f64; 2], zero: f64) -> Self {
        let gap = slow - fast;
        Self { settled: 1.0, terms: vec![(slow, (slow - zero) / gap), (fast, (zero - fast) / gap)] }
    }

    /// The response to a ramp of this duration that starts at time 0.
    pub fn at(&self, time: f64, ramp: f64) -> f64 {
        if time <= 0.0 {
            return 0.0;
        }
        let risen = time.min(ramp);
        let since = time - risen;
        let alive = self.terms.iter().filter(|(tau, _)| since < DECAYED * tau);
        if ramp == 0.0 {
            return self.settled - alive.map(|(tau, amplitude)| amplitude * (-since / tau).exp()).sum::<f64>();
        }
        let lag = |&(tau, amplitude): &(f64, f64)| amplitude * tau * (-since / tau).exp() * (-risen / tau).exp_m1();
        (self.settled * risen + alive.map(lag).sum::<f64>()) / ramp
    }

    pub(super) fn slowest(&self) -> f64 {
        self.terms.iter().fold(0.0, |slowest, term| term.0.max(slowest))
    }

    /// Of a response that settles at 1.
    pub fn edge(&self, ramp: f64) -> Edge {
        edge(&|time| self.at(time, ramp), ramp, self.elmore_delay())
    }

    /// The delay of [`edge`](Self::edge) alone, at a third of its cost.
    pub(crate) fn delay(&self, ramp: f64) -> f64 {
        (crossing(&|time| self.at(time, ramp), 0.5, 0.5 * ramp + self.elmore_delay()) - 0.5 * ramp).max(0.0)
    }

    fn elmore_delay(&self) -> f64 {
        self.terms.iter().map(|(tau, amplitude)| tau * amplitude).sum::<f64>().abs()
    }
}

/// Measures a rising waveform whose delay is about `guess`.
pub(super) fn edge(voltage: &dyn Fn(f64) -> f64, ramp: f64, guess: f64) -> Edge {
    let middle = crossing(voltage, 0.5, 0.5 * ramp + guess);
    let [early, late] = [0.2, 0.8].map(|level| crossing(voltage, level, middle));
    Edge { delay: (middle - 0.5 * ramp).max(0.0), slew: late - early }
}

/// The time after 0, and next to `guess`, at which a waveform rises through a level.
pub fn crossing(voltage: &dyn Fn(f64) -> f64, level: f64, guess: f64) -> f64 {
    let point = |time: f64| (time, voltage(time) - level);
    let mut near = point(guess.max(1e-12));
    let factor = if near.1 < 0.0 { BRACKET_RATIO } else { 1.0 / BRACKET_RATIO };
    for _ in 0..100 {
        let next = point(near.0 * factor);
        if (next.1 < 0.0) != (near.1 < 0.0) {
            return illinois(|time| voltage(time) - level, near, next);
        }
        near = next;
    }
    if near.1 < 0.0 { f64::INFINITY } else { 0.0 }
}

/// The value of largest magnitude, with its sign. `times` increase, and are close enough to show each hump.
pub(super) fn peak(voltage: &dyn Fn(f64) -> f64, times: &[f64]) -> f64 {
    let samples = times.iter().map(|&time| voltage(time)).enumerate();
    let Some((index, mut best)) = samples.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) else { return 0.0 };
    let (mut before, mut middle, mut after) =
        (times[index.saturating_sub(1)], times[index], times[(index + 1).min(times.len() - 1)]);
    // Golden section: the value is flat at the top, so a few steps do.
    for _ in 0..8 {
        let far = if middle - before > after - middle { before } else { after };
        let time = middle + GOLDEN_SECTION * (far - middle);
        let value = voltage(time);
        let mut bound = time;
        if value.abs() > best.abs() {
            (bound, middle, best) = (middle, time, value);
        }
        *(if bound < middle { &mut before } else { &mut after }) = bound;
    }
    best
}
