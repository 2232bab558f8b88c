//! A genlib gate restated as Liberty data.

use involute_base::logic::Expr;
use involute_formats::genlib::{Gate, Trigger};
use involute_formats::liberty::{self, Direction, Next, Register, RegisterKind};
use involute_formats::yaml::{Capacitance, RiseFall};

use super::GENERIC_PIN_LOAD;
use super::arcs::SLEW_PER_DELAY;
use super::from_spec::{bare_pin, by_level, line, timing};

/// The state variable of a clocked latch. No pin can have this name.
const STATE: &str = "(state)";

/// `unit` is one unit of delay in ps.
pub(super) fn cell(gate: &Gate, unit: f64) -> liberty::Cell {
    let mut output = bare_pin(&gate.output, Direction::Output, RiseFall::default());
    let mut inputs = Vec::new();
    for pin in &gate.inputs {
        let load = Capacitance(GENERIC_PIN_LOAD * pin.load);
        inputs.push(bare_pin(&pin.name, Direction::Input, RiseFall { rise: load, fall: load }));
        let lines = |unit: f64| by_level(pin.delay.map(|[own, more]| line(unit * own, unit * more / GENERIC_PIN_LOAD)));
        output.timings.push(timing(&pin.name, None, lines(unit), lines(SLEW_PER_DELAY * unit)));
    }
    let register = gate.control.as_ref().map(|(pin, trigger)| register(gate, pin, *trigger));
    output.function = Some(if register.is_some() { Expr::Var(STATE.to_owned()) } else { gate.function.clone() });
    liberty::Cell {
        name: gate.name.clone(),
        location: gate.location.clone(),
        area: gate.area,
        leakage: 0.0,
        conditional_leakage: Vec::new(),
        supply_pins: Vec::new(),
        pins: [output].into_iter().chain(inputs).collect(),
        registers: register.into_iter().collect(),
        state_table: None,
        sdf_conditions: Vec::new(),
        unsupported: None,
        dont_use: false,
    }
}

fn register(gate: &Gate, control: &str, trigger: Trigger) -> Register {
    let (kind, high) = match trigger {
        Trigger::Edge(rising) => (RegisterKind::FlipFlop, rising),
        Trigger::Level(high) => (RegisterKind::Latch, high),
    };
    let clock = Expr::Var(control.to_owned());
    let data = gate.function.replaced(|name| Expr::Var(if *name == gate.output { STATE } else { name }.to_owned()));
    Register {
        kind,
        variables: [STATE.to_owned(), format!("!{STATE}")],
        clock: Some(if high { clock } else { clock.negated() }),
        clock_also: None,
        data: Some(data),
        clear: None,
        preset: None,
        clear_preset: [Next::Low, Next::High],
    }
}
