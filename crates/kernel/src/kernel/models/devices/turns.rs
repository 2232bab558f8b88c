//! The driver switches of nets whose voltage is solved for. One waits until its net crosses the threshold or turns
//! back, since only then is its cause known, or that it began a runt.

use std::collections::hash_map::Entry;
use std::f64::consts::LN_2;

use involute_base::logic::Logic;
use involute_delay::channel::SLEW_PER_TAU;
use involute_device::Turn;
use rustc_hash::FxHashMap;

use crate::circuit::{GateId, Model};
use crate::kernel::scheduler::Output;

#[derive(Clone, Default)]
pub(in crate::kernel) struct Turns {
    waiting: FxHashMap<GateId, Turn>,
}

impl Turns {
    /// Takes a turn of any net. `output` is the handle of any gate.
    pub(in crate::kernel) fn add(&mut self, output: &mut Output<'_>, turn: Turn) {
        let output = &mut output.of(turn.net.into());
        let (gate, earlier) = (output.context(), self.waiting.remove(&output.context().id()));
        if gate.model() != Model::DeviceOutput {
            // The net is forced.
            return;
        }
        let is_crossing = gate.due() == Some(gate.now());
        let (id, leaves) = (gate.id(), (gate.value() == Logic::from(turn.rising)) == is_crossing);
        if let Some(earlier) = earlier {
            log(output, 0.0, earlier);
        }
        if leaves {
            self.waiting.insert(id, turn);
        } else {
            log(output, 0.0, turn);
            earlier.iter().for_each(|_| output.log_runt());
        }
    }

    /// The gate has just crossed the threshold.
    pub(super) fn on_crossing(&mut self, output: &mut Output<'_>) {
        let gate = output.context();
        if let Entry::Occupied(waiting) = self.waiting.entry(gate.id())
            && gate.value() == waiting.get().rising.into()
        {
            let offset = -LN_2 * f64::from(gate.slew()) / SLEW_PER_TAU;
            log(output, offset, waiting.remove());
        }
    }
}

fn log(output: &mut Output<'_>, offset: f64, turn: Turn) {
    output.log_measured_switch(offset, turn.rising, Default::default(), turn.swing);
}
