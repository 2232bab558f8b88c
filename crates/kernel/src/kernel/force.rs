//! Force and release. A forced gate is taken from its model and driven like an input, so its fanout and its victims
//! see ordinary edges. On release the model starts at rest from the forced value.

use std::collections::VecDeque;

use involute_base::logic::Logic;
use involute_base::units::Fs;

use super::Kernel;
use super::scheduler::{InputChange, Pending};
use crate::circuit::{GateId, Model};

/// What a forced gate goes back to.
#[derive(Clone)]
pub(super) struct Underlying {
    model: Model,
    /// For a gate that is driven from outside: its driver's latest change up to now, then those that are pending.
    changes: VecDeque<Pending>,
}

impl Underlying {
    pub(super) fn drive(&mut self, change: Pending, now: Fs) {
        self.changes.truncate(self.changes.partition_point(|earlier| earlier.time < change.time).max(1));
        self.changes.push_back(change);
        while self.changes.get(1).is_some_and(|next| next.time < now) {
            self.changes.pop_front();
        }
    }

    pub(super) fn projected(&self) -> Logic {
        self.changes.back().map_or(Logic::X, |last| last.value)
    }
}

impl Kernel {
    /// Makes a net change to `value` now, and stay there whatever its driver does.
    /// A net that transistors drive is pulled to 0 or 1, and crosses within a gate's delay.
    pub fn force(&mut self, net: GateId, value: Logic) {
        let circuit = self.circuit.clone();
        if circuit.gates[net].model == Model::DeviceOutput {
            return self.models.devices.clamp(&mut self.scheduler.output(&circuit, net), value.known());
        }
        for gate in circuit.with_threshold_copies(net) {
            let output = &mut self.scheduler.output(&circuit, gate);
            output.wake(&mut self.models);
            let (now, slew) = (output.now(), circuit.input_slew as f32);
            self.forced.entry(gate).or_insert_with(|| {
                let (model, present) = (output.context().model(), output.context().value());
                let changes = [Pending { time: now, value: present, slew }].into_iter().chain(output.take_pending());
                output.set_model(Model::Forced);
                Underlying { model, changes: changes.collect() }
            });
            self.models.drive(output, Pending { time: now, value, slew });
        }
    }

    /// Gives a forced net back to its driver. No event must be left at the present time.
    pub fn release(&mut self, net: GateId) {
        let circuit = self.circuit.clone();
        if circuit.gates[net].model == Model::DeviceOutput {
            return self.models.devices.clamp(&mut self.scheduler.output(&circuit, net), None);
        }
        for gate in circuit.with_threshold_copies(net) {
            let Some(Underlying { model, changes }) = self.forced.remove(&gate) else { continue };
            let output = &mut self.scheduler.output(&circuit, gate);
            output.set_model(model);
            if matches!(model, Model::Constant(_) | Model::Input | Model::Arbiter) {
                let now = output.now();
                changes
                    .iter()
                    .for_each(|&change| self.models.drive(output, Pending { time: change.time.max(now), ..change }));
                continue;
            }
            let inputs = output.context().inputs();
            output.accept_present_state();
            self.models.reset(output, inputs);
            if output.spec().node.is_some() {
                self.excite(gate);
            } else {
                self.models.on_inputs(output, InputChange { old: inputs, changed: 1 });
            }
        }
    }
}
