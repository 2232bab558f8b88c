//! What the gates of a circuit compute, whatever delay model runs them.

mod registers;
mod why_not;

use involute_base::choices::DelayModel;
use involute_base::diagnostic::Result;
use involute_kernel::circuit::{self, Circuit, Devices, Input, Settings};

#[cfg(feature = "cli")]
pub(crate) use self::registers::{Clocking, clocked_gates};
pub(crate) use self::registers::{Register, registers};
pub(crate) use self::why_not::{Reason, WhyNot};
use crate::setup::{Loaded, Setup};

/// The design of a circuit that has cells at transistor level, with gates in their place. Nets keep their numbers.
pub(crate) fn with_gates_only(setup: &Setup, loaded: &Loaded, circuit: &Circuit) -> Result<Circuit> {
    let mut stimulated: Vec<_> = circuit.sources.keys().copied().collect();
    stimulated.sort_unstable();
    let settings = Settings {
        delay: DelayModel::Inertial,
        delay_by_cell: Default::default(),
        delay_by_instance: Default::default(),
        stimulated,
        ..setup.settings(loaded)?
    };
    Ok(circuit::build(&loaded.design, &settings, &Devices::default())?.circuit)
}

/// A pin as its net's driver sees it: with all the wire's delay, and no gate for the wire.
pub(crate) fn from_driver(circuit: &Circuit, mut pin: Input) -> Input {
    while circuit.gates[pin.source].model.is_wire_end() {
        let before = circuit.inputs(&circuit.gates[pin.source])[0];
        pin.source = before.source;
        pin.wire_delay = [0, 1].map(|side| pin.wire_delay[side] + before.wire_delay[side]);
    }
    pin
}
