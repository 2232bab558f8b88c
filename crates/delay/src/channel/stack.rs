//! The hybrid multi-input-switching model of one CMOS stage with given transistors.
//!
//! One of two [`Network`]s pulls the load towards its rail: dx/dt = (rail − x) / (C·(R_wire + R(t))). A transistor
//! ages from its own input's transition, also while its stack is blocked, which is the Charlie effect. If neither
//! network conducts the stage holds, as a Muller C-element does. The keeper and the memory of ages are our additions.

use smallvec::SmallVec;

use super::SLEW_PER_RAMP;
use super::network::{Conduction, Network};

/// Opposing aggressors leave at least this part of the gap between threshold and rail, so that the delay is finite.
const LEAST_REMAINING: f64 = 0.1;
/// An edge that starts at the threshold crosses it with no slope but speeds up at once, so its slew is taken at no less
/// than this part of the full drive.
const LEAST_STRENGTH: f64 = 0.4;

#[derive(Clone, Debug, PartialEq)]
pub struct StackModel {
    pub inputs: usize,
    /// To ground, and to the supply.
    pub networks: [Network; 2],
    pub threshold: f64,
    pub pure_delay: f64,
    /// The stage's own; the load comes on top.
    pub capacitance: f64,
    pub wire_resistance: f64,
    /// The time constant with which a held voltage returns to the output's rail.
    pub keeper: Option<f64>,
    /// A transistor that was off for less than this keeps part of its age.
    pub memory: f64,
}

#[derive(Clone, Copy, Debug)]
struct PinAges {
    /// Of the transistors that are on.
    on: f64,
    /// The age that those which are off had reached.
    off: f64,
    unchanged_for: f64,
}

/// The state of one stage at its latest change.
#[derive(Clone, Debug)]
pub struct StackChannel {
    levels: u32,
    ages: SmallVec<[PinAges; 3]>,
    capacitance: f64,
    voltage: f64,
    /// Set by crossings, never recomputed from the voltage, which rounding may put on either side.
    output: bool,
    /// The rail and the way to it. None while the voltage is held.
    mode: Option<(bool, Conduction)>,
    crossing: Option<f64>,
}

/// What a change does to the output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Update {
    /// The transition that was predicted last does not happen as predicted.
    pub withdraw: bool,
    /// The next transition: its delay, the pure delay included, and its slew.
    pub next: Option<(f64, f64)>,
}

impl StackChannel {
    pub fn at_rest(model: &StackModel, load: f64, levels: u32, output: bool) -> Self {
        let forever = PinAges { on: f64::INFINITY, off: f64::INFINITY, unchanged_for: f64::INFINITY };
        Self {
            levels,
            ages: SmallVec::from_elem(forever, model.inputs),
            capacitance: model.capacitance + load,
            voltage: f64::from(output),
            output,
            mode: None,
            crossing: None,
        }
    }

    /// The inputs take these levels, `elapsed` after the previous change. They may be the same as before.
    pub fn change(&mut self, model: &StackModel, elapsed: f64, levels: u32) -> Update {
        let withdraw = self.crossing.is_some_and(|crossing| crossing >= elapsed);
        self.output ^= self.crossing.is_some() && !withdraw;
        self.voltage = self.voltage(elapsed);
        for (pin, ages) in self.ages.iter_mut().enumerate() {
            ages.on += elapsed;
            ages.unchanged_for += elapsed;
            if (levels ^ self.levels) >> pin & 1 == 1 {
                let on = remembered_age(ages.off, ages.unchanged_for, model.memory);
                *ages = PinAges { on, off: ages.on, unchanged_for: 0.0 };
            }
        }
        self.levels = levels;
        let age = |pin: usize| self.ages[pin].on;
        let towards =
            |rail| Some((rail, model.networks[usize::from(rail)].conduction(levels, &age, model.wire_resistance)?));
        let kept = || model.keeper.map(|tau| (self.output, Conduction::constant(tau / self.capacitance)));
        self.mode = towards(true).or_else(|| towards(false)).or_else(kept);
        Update { withdraw, next: self.predict(model, 0.0) }
    }

    /// The delay and slew of the next transition, if neighbours push the voltage by `push` towards its goal.
    pub fn predict(&mut self, model: &StackModel, push: f64) -> Option<(f64, f64)> {
        self.crossing = None;
        let (rail, conduction) = self.mode.as_ref().filter(|(rail, _)| *rail != self.output)?;
        let tau = self.capacitance * conduction.resistance;
        let at_threshold = (f64::from(*rail) - model.threshold).abs();
        let remaining = (at_threshold + push).max(LEAST_REMAINING * at_threshold);
        let work = tau * ((f64::from(*rail) - self.voltage).abs() / remaining).ln().max(0.0);
        let time = conduction.time_for(work);
        self.crossing = Some(time);
        let slope = at_threshold * conduction.strength(time).max(LEAST_STRENGTH) / tau;
        Some((time + model.pure_delay, SLEW_PER_RAMP / slope))
    }

    /// The voltage `elapsed` after the latest change, before the pure delay.
    pub fn voltage(&self, elapsed: f64) -> f64 {
        let Some((rail, conduction)) = &self.mode else { return self.voltage };
        let left = (-conduction.work(elapsed) / (self.capacitance * conduction.resistance)).exp();
        f64::from(*rail) + (self.voltage - f64::from(*rail)) * left
    }

    /// The rail that the stage heads for or rests at.
    pub fn goal(&self) -> bool {
        self.mode.as_ref().map_or(self.output, |(rail, _)| *rail)
    }

    #[cfg(test)]
    pub(super) fn set_voltage(&mut self, voltage: f64) {
        self.voltage = voltage;
    }
}

/// Without this, an arbitrarily short glitch would reset an age, and output times would jump.
fn remembered_age(age: f64, off_for: f64, memory: f64) -> f64 {
    if off_for >= memory {
        return 0.0;
    }
    let warmth = (1.0 / (1.0 + memory / age) - off_for / memory).max(0.0);
    memory * warmth / (1.0 - warmth)
}

/// The output transitions for a list of input levels in time order.
#[cfg(test)]
pub(super) fn respond(model: &StackModel, mut stage: StackChannel, inputs: &[(f64, u32)]) -> Vec<f64> {
    let (mut outputs, mut previous) = (Vec::new(), inputs[0].0);
    for &(time, levels) in inputs {
        let update = stage.change(model, time - previous, levels);
        outputs.truncate(outputs.len() - usize::from(update.withdraw));
        outputs.extend(update.next.map(|(delay, _)| time + delay));
        previous = time;
    }
    outputs
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nor(memory: f64) -> StackModel {
        let transistor = |pin, on, resistance, alpha| Network::Transistor { pin, on, resistance, alpha };
        StackModel {
            inputs: 2,
            networks: [
                Network::Parallel(vec![transistor(0, true, 6.0, 0.0), transistor(1, true, 5.0, 0.0)]),
                Network::Series(vec![transistor(0, false, 3.0, 40.0), transistor(1, false, 3.0, 25.0)]),
            ],
            threshold: 0.5,
            pure_delay: 3.0,
            capacitance: 2.0,
            wire_resistance: 0.5,
            keeper: None,
            memory,
        }
    }

    /// The same equation in small steps.
    fn integrate(inputs: &[(f64, u32)]) -> Vec<f64> {
        const STEP: f64 = 1.0 / 512.0;
        let (mut x, mut levels, mut changed_at, mut outputs) = (1.0, 0, [f64::NEG_INFINITY; 2], Vec::new());
        let mut inputs = inputs.iter().peekable();
        for time in (0..200_000).map(|step| f64::from(step) * STEP) {
            if let Some(&(_, new)) = inputs.next_if(|input| input.0 <= time) {
                (0..2).filter(|pin| (new ^ levels) >> pin & 1 == 1).for_each(|pin| changed_at[pin] = time);
                levels = new;
            }
            let age = |pin: usize| time + STEP / 2.0 - changed_at[pin];
            let resistance = [6.0 + 40.0 / age(0) + 25.0 / age(1), 6.0, 5.0, 30.0 / 11.0][levels as usize];
            let rail = f64::from(levels == 0);
            let next = rail + (x - rail) * (-STEP / (3.0 * (0.5 + resistance))).exp();
            if (next > 0.5) != (x > 0.5) {
                outputs.push(time + STEP * (0.5 - x) / (next - x) + 3.0);
            }
            x = next;
        }
        outputs
    }

    #[test]
    fn crossings_agree_with_numerical_integration() {
        let (model, mut random) = (nor(0.0), fastrand::Rng::with_seed(3));
        for _ in 0..10 {
            let mut time = 0.0;
            let mut input = |_| {
                time += f64::from(random.u8(1..40));
                (time, [0, 0, 0, 1, 2, 3][random.usize(0..6)])
            };
            let inputs: Vec<_> = (0..8).map(&mut input).collect();
            let (got, expected) =
                (respond(&model, StackChannel::at_rest(&model, 1.0, 0, true), &inputs), integrate(&inputs));
            assert_eq!(got.len(), expected.len(), "{inputs:?}");
            assert!(got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-4), "{got:?} {expected:?}");
        }
    }

    #[test]
    fn with_memory_a_vanishing_glitch_leaves_no_trace() {
        let rise =
            |model: &StackModel, inputs: &[_]| respond(model, StackChannel::at_rest(model, 0.0, 1, false), inputs)[0];
        let shift = |model| rise(&model, &[(0.0, 0), (9.0, 1), (9.000001, 0)]) - rise(&model, &[(0.0, 0)]);
        assert!(shift(nor(0.0)) > 1.0);
        assert!(shift(nor(4.0)).abs() < 1e-4);
    }
}
