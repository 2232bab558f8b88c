//! For glitch detection, each change carries the number of the launch that it descends from. A launch is a change of
//! the stimulus, or a transition of a gate in a feedback loop.

use std::f64::consts::LN_2;

use involute_base::units::{Fs, to_fs, to_ps};
use involute_delay::channel::SLEW_PER_TAU;

use super::{NEVER, Output};
use crate::circuit::{GateId, Model};

#[derive(Clone, Default)]
pub(super) struct Launches {
    count: u32,
    /// The latest launch of the stimulus, and when it began.
    of_stimulus: Option<(u32, Fs)>,
}

impl Launches {
    fn next(&mut self) -> u32 {
        self.count = self.count.wrapping_add(1);
        self.count
    }
}

impl Output<'_> {
    /// Numbers the change that this gate has just made.
    pub(super) fn launch(&mut self) {
        let (id, now, model) = (self.id, self.now(), self.context().model());
        let (mut launch, slew) = (self.scheduler.launches.next(), f64::from(self.scheduler.histories[id].slew));
        if model == Model::Input {
            // Inputs whose edges overlap are one change of the stimulus.
            let latest = &mut self.scheduler.launches.of_stimulus;
            latest.take_if(|(_, began)| to_ps(now - *began) > slew);
            launch = latest.get_or_insert((launch, now)).0;
        } else if !self.spec().in_feedback_loop
            && let Some(cause) = self.device_cause()
        {
            launch = self.scheduler.histories[cause].launch;
        }
        self.scheduler.histories[id].launch = launch;
        if model.is_driven_from_outside() && model != Model::DeviceOutput {
            self.log_switch(-LN_2 * slew / SLEW_PER_TAU, self.context().value(), Default::default());
            if model == Model::Forced && self.context().value().known().is_some() {
                self.latest_switch().into_iter().for_each(|switch| switch.is_forced = true);
            }
        }
    }

    /// The input that most likely made a cell at transistor level switch: the one that changed last.
    fn device_cause(&self) -> Option<GateId> {
        let changed_at = |gate: GateId| self.scheduler.histories[gate].changed_at;
        let inputs = self.circuit.device_causes.of(self.id).iter().copied();
        let latest = inputs.filter(|&input| changed_at(input) != NEVER).max_by_key(|&input| changed_at(input))?;
        // An output can cross before its slow input does. That input's latest change then caused the previous output
        // edge, so it is taken only if the two output edges are within two gate delays of each other.
        let own = &self.scheduler.histories[self.id];
        let delay = own.switched_at.saturating_sub(changed_at(latest)) + to_fs(own.slew.into());
        (changed_at(latest) > own.switched_at || self.now() <= own.switched_at + 2 * delay).then_some(latest)
    }
}
