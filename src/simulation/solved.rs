//! A run that SPICE solved: its crossings and driver switches take the place of the transistors.

use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_device::Crossing;
use involute_device::deck::Metered;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::Kernel;

use super::results::empty_report;
use super::start::supply;
use crate::observe::{End, Pipeline, Scene};
use crate::report::Report;
use crate::setup::{Loaded, Setup};

pub(crate) struct Solved {
    /// The nets at time 0.
    pub(crate) start: Vec<(GateId, Logic)>,
    /// Of inputs and driven nets. Those of one net are in time order.
    pub(crate) crossings: Vec<Crossing>,
    pub(crate) metered: Metered,
    pub(crate) end: Fs,
}

impl Solved {
    /// The report that the `device` model would give for these voltages. All cells of `circuit` have that model.
    pub(crate) fn report(self, setup: &Setup, loaded: &Loaded, circuit: Arc<Circuit>) -> Result<Report> {
        let scene = Scene { setup, loaded, circuit: &circuit, supply: supply(setup, loaded)? };
        let mut kernel = Kernel::new(circuit.clone(), 0, |_| 1.0);
        kernel.settle(&self.start);
        let values: Vec<_> = circuit.gate_ids().map(|gate| kernel.value(gate)).collect();
        let (mut observers, needs) = Pipeline::start(scene, &values, false)?;
        needs.gates.into_iter().for_each(|gate| kernel.record(gate));
        kernel.start(needs.recording);
        for Crossing { net, time, rising, slew } in self.crossings {
            kernel.drive(net.into(), time, rising.into(), slew);
        }
        let turns = self.metered.turns.into_iter().map(|(time, turn)| (time, Some(turn)));
        for (time, turn) in turns.chain([(self.end, None)]) {
            // No gate reads another here, so there is no loop.
            while kernel.now() < time && kernel.run(time).is_ok() {
                let now = kernel.now();
                observers.read(scene, kernel.log(), &mut Vec::new(), now)?;
            }
            turn.into_iter().for_each(|turn| kernel.turn(turn));
        }
        let end = End { time: self.end, device_energies: self.metered.reading, ..End::default() };
        observers.finish(scene, &end, empty_report(scene, self.end))
    }
}
