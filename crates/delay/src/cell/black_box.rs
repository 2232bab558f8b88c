//! A cell whose outputs a recording gives. It has no nodes, but its pins' loads, checks and energies.

use involute_design::{Direction, Pin};
use involute_formats::liberty;

use super::from_liberty::Conversion;
use super::{Cell, GENERIC_PIN_LOAD};

pub(super) fn from_liberty(data: &liberty::Cell) -> Cell {
    let drives = |pin: &liberty::Pin| matches!(pin.direction, liberty::Direction::Output | liberty::Direction::Inout);
    let slews = |pin: &liberty::Pin| {
        [false, true].map(|rising| pin.timings.iter().find_map(|timing| timing.slew.to(rising).clone()))
    };
    let recorded = data.pins.iter().enumerate().filter(|(_, pin)| drives(pin)).map(|(at, pin)| (at, slews(pin)));
    Cell { recorded: Some(recorded.collect()), ..Conversion { data, structural: false }.shell() }
}

/// With no library, each input has the load of a generic cell.
pub(super) fn from_pins(pins: &[Pin]) -> Cell {
    let load = |pin: &Pin| if pin.direction == Direction::Input { GENERIC_PIN_LOAD } else { 0.0 };
    let recorded = (0..pins.len()).filter(|&pin| matches!(pins[pin].direction, Direction::Output | Direction::Inout));
    Cell {
        terminals: pins.iter().map(|pin| pin.name.clone()).collect(),
        load: pins.iter().map(|pin| [load(pin); 2]).collect(),
        capacitance: pins.iter().map(load).collect(),
        recorded: Some(recorded.map(|pin| (pin, [None, None])).collect()),
        ..Cell::default()
    }
}
