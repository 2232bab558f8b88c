//! What each change descends from, and the steps and runts that the log gets of it.

use std::f64::consts::LN_2;

use involute_base::logic::Logic;
use involute_base::units::{to_fs, to_ps};
use involute_delay::channel::SLEW_PER_TAU;
use involute_delay::channel::ramp::Cause;

use crate::circuit::{Circuit, GateId, Kind};
use crate::kernel::log::{Act, Runt, Step, Turn};
use crate::kernel::state::{NEVER, State};

impl State {
    /// Starts a new chain of events at a gate that has just changed.
    pub(super) fn launch(&mut self, circuit: &Circuit, id: GateId) {
        self.launches = self.launches.wrapping_add(1);
        let mut launch = self.launches;
        let (kind, slew) = (circuit.gate(id).kind, f64::from(self.histories[id as usize].slew));
        if kind == Kind::Source {
            // Inputs whose edges overlap are one change of the stimulus.
            if self.stimulus_launch.0 == 0 || to_ps(self.now - self.stimulus_launch.1) > slew {
                self.stimulus_launch = (launch, self.now);
            }
            launch = self.stimulus_launch.0;
        } else if !circuit.gate(id).on_loop
            && let Some(cause) = self.device_cause(circuit, id)
        {
            launch = self.histories[cause as usize].launch;
        }
        self.histories[id as usize].launch = launch;
        if matches!(kind, Kind::Source | Kind::External) {
            self.log_step(id, -LN_2 * slew / SLEW_PER_TAU, self.gates[id as usize].value, Cause::default());
        }
    }

    /// The input that transistors most likely answer to: the one that changed last.
    fn device_cause(&self, circuit: &Circuit, id: GateId) -> Option<GateId> {
        let changed_at = |gate: GateId| self.histories[gate as usize].changed_at;
        let inputs = circuit.device_causes.of(id).iter().copied();
        let latest = inputs.filter(|&input| changed_at(input) != NEVER).max_by_key(|&input| changed_at(input))?;
        // An output can cross before its slow input does. Then the latest change is one that it answered long ago.
        let own = &self.histories[id as usize];
        let delay = own.stepped_at.saturating_sub(changed_at(latest)) + to_fs(own.slew.into());
        (changed_at(latest) > own.stepped_at || self.now <= own.stepped_at + 2 * delay).then_some(latest)
    }

    /// Notes that the change of `source` is what a gate now answers to.
    #[inline(always)]
    pub(in crate::kernel) fn blame(&mut self, id: GateId, source: GateId) {
        let launch = self.histories[source as usize].launch;
        let history = &mut self.histories[id as usize];
        (history.cause, history.launch) = (source, launch);
    }

    /// Logs that a gate's driver turns towards `goal`, `offset` ps from now.
    #[inline(always)]
    pub(in crate::kernel) fn log_step(&mut self, id: GateId, offset: f64, goal: Logic, cause: Cause) {
        if self.recording.steps
            && let Some(rising) = goal.known()
        {
            // A step cannot come before the one that it reverses.
            let time = self.at(offset).max(self.histories[id as usize].stepped_at);
            let history = &mut self.histories[id as usize];
            history.stepped_at = time;
            self.log.steps.push(Step {
                time,
                gate: id,
                act: Act::Turn(Turn { launch: history.launch, cause, rising, ends_runt: false }),
            });
        }
    }

    /// Logs that a transition does not happen. The step that stops it, if any, has just been logged.
    #[inline(always)]
    pub(in crate::kernel) fn log_runt(&mut self, id: GateId, peak: Option<f32>) {
        if let Some(Step { act: Act::Turn(turn), .. }) = self.log.steps.last_mut().filter(|step| step.gate == id) {
            turn.ends_runt = true;
        }
        if self.recording.causes {
            self.log.runts.push(Runt { time: self.now, gate: id, cause: self.histories[id as usize].cause, peak });
        }
    }
}
