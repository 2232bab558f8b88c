//! A cell from a model file. It is restated as Liberty data, so that both take one way from there.

use std::f64::consts::LN_2;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Location, Result};
use involute_formats::function;
use involute_formats::liberty::{
    self, Direction, Function, InternalPower, Next, Pin, Register, RegisterKind, RiseFall,
};
use involute_formats::liberty::{Table, Timing, TimingKind};
use involute_formats::model::{CellSpec, InvolutionSpec, Measured, NodeSpec, PinEnergySpec, StateSpec};
use involute_formats::yaml::{self, Capacitance, Number};

use super::arcs::SLEW_PER_DELAY;
use super::from_liberty::Conversion;
use super::stage_spec::{self, Outcome};
use super::{Cell, InvolutionOptions, Node};
use crate::channel::involution::Waveform;
use crate::channel::ramp::{Character, SLEW_PER_HALF_SWING};
use crate::wire::driver::Knee;

/// Whether the file says what the outputs do. If not, it has only the cell's transistors.
pub fn has_behaviour(spec: &CellSpec) -> bool {
    spec.circuit.is_none() || spec.outputs.iter().any(|(_, node)| node.function.is_some() || node.stage.is_some())
}

pub fn cell(spec: &CellSpec, location: &Location, warnings: &mut Vec<Diagnostic>) -> Result<Cell> {
    let blame = |cause: String| Diagnostic::new(format!("cell `{}`: {cause}", spec.cell)).at(location);
    let nodes = || spec.outputs.iter().chain(spec.inner.iter());
    let mut pins = Vec::new();
    for (index, (name, node)) in nodes().enumerate() {
        let direction = if index < spec.outputs.0.len() { Direction::Output } else { Direction::Internal };
        pins.push(driven_pin(name, node, direction).map_err(|cause| blame(format!("`{name}` {cause}")))?);
    }
    pins.extend(spec.inputs.iter().map(|(name, &capacitance)| bare_pin(name, Direction::Input, capacitance)));
    if let Some(twice) = (1..pins.len()).find(|&index| pins[..index].iter().any(|pin| pin.name == pins[index].name)) {
        return Err(blame(format!("the name `{}` is used twice", pins[twice].name)));
    }
    for case in &spec.pin_energy {
        let power = pin_power(case, &pins).map_err(|cause| blame(format!("`{}` {cause}", case.pin)))?;
        let pin = pins.iter_mut().find(|pin| pin.name == case.pin && pin.direction == Direction::Input);
        pin.ok_or_else(|| blame(format!("`{}` has a `pin_energy`, but is no input", case.pin)))?
            .internal_powers
            .push(power);
    }
    let data = liberty::Cell {
        name: spec.cell.clone(),
        location: location.clone(),
        area: 0.0,
        leakage: spec.leakage.unwrap_or_default().0,
        conditional_leakage: Vec::new(),
        supply_pins: Vec::new(),
        pins,
        registers: spec.state.iter().map(register).collect::<Outcome<_>>().map_err(blame)?,
        state_table: None,
        sdf_conditions: Vec::new(),
        unsupported: None,
        dont_use: false,
    };
    let mut cell = Conversion { data: &data, structural: true }.cell()?;
    for (node, (name, node_spec)) in cell.nodes.iter_mut().zip(nodes()) {
        let mut notes = Vec::new();
        let blame = |cause| blame(format!("`{name}` {cause}"));
        refine(Arc::make_mut(node), node_spec, &cell.terminals, &mut notes).map_err(blame)?;
        warnings.extend(notes.into_iter().map(blame));
    }
    for (name, load) in spec.effective.iter() {
        let terminal = cell.terminals.iter().position(|known| known == name);
        cell.load[terminal.ok_or_else(|| blame(format!("`{name}` under `effective` is no pin or node")))?] =
            load.by_level();
    }
    for (name, &threshold) in spec.thresholds.iter() {
        let terminal = cell.terminals.iter().position(|pin| pin == name).filter(|_| spec.inputs.get(name).is_some());
        let terminal = terminal.ok_or_else(|| blame(format!("`{name}` has a threshold, but is no input")))?;
        cell.thresholds.push((terminal, stage_spec::threshold(Some(threshold)).map_err(blame)?));
    }
    Ok(cell)
}

fn parse(text: &Option<String>) -> Outcome<Option<Function>> {
    text.as_ref()
        .map(|text| function::parse(text).map_err(|cause| format!("has a wrong function: {cause}")))
        .transpose()
}

fn pin_power(case: &PinEnergySpec, pins: &[Pin]) -> Outcome<InternalPower> {
    let when = parse(&case.when)?;
    if let Some(name) = when.iter().flat_map(Function::variables).find(|name| pins.iter().all(|pin| pin.name != **name))
    {
        return Err(format!("has a `pin_energy` that depends on `{name}`, which is no pin or node"));
    }
    let table = Table::new(case.slews.0.clone(), vec![0.0], case.energy.0.clone());
    let table = table.map_err(|cause| format!("has a wrong `pin_energy`: {cause}"))?;
    Ok(InternalPower { related_pin: None, when, supply_pin: None, energy: by_level([table.clone(), table]) })
}

pub(super) fn bare_pin(name: &str, direction: Direction, capacitance: yaml::RiseFall<Capacitance>) -> Pin {
    Pin {
        name: name.to_owned(),
        direction,
        capacitance: RiseFall { rise: capacitance.rise.0, fall: capacitance.fall.0 },
        function: None,
        state_function: None,
        internal_node: None,
        three_state: None,
        pulls: Vec::new(),
        is_clock: false,
        supply: None,
        timings: Vec::new(),
        internal_powers: Vec::new(),
    }
}

fn driven_pin(name: &str, node: &NodeSpec, direction: Direction) -> Outcome<Pin> {
    let mut pin = bare_pin(name, direction, node.load.unwrap_or_default());
    let of_transistors = node.stage.as_ref().map(|stage| stage_spec::function(stage, name)).transpose()?.flatten();
    pin.function = Some(parse(&node.function)?.or(of_transistors).ok_or("needs a `function`")?);
    pin.three_state = parse(&node.three_state)?;
    match (node.delay, &node.stage, &node.measured) {
        (Some(delay), None, None) => {
            let (delay, drive) = (delay.by_level(), node.drive.unwrap_or_default().by_level());
            let lines = |unloaded: f64, loaded: f64| {
                by_level([0, 1].map(|side| line(unloaded * delay[side], loaded * LN_2 * drive[side])))
            };
            pin.timings.push(timing("", None, lines(1.0, 1.0), lines(SLEW_PER_DELAY, SLEW_PER_HALF_SWING)));
        }
        _ if node.drive.is_some() => return Err("has a `drive`, which goes only with `delay`".into()),
        (None, Some(_), None) => {}
        (None, None, Some(measured)) => add_measured_arcs(&mut pin, measured)?,
        (None, None, None) if pin.function.as_ref().is_some_and(|function| function.variables().is_empty()) => {}
        _ => return Err("needs exactly one of `delay`, `stage` and `measured`".into()),
    }
    if let Some(energy) = node.energy {
        let energy = by_level(energy.by_level().map(Table::constant));
        pin.internal_powers.push(InternalPower { related_pin: None, when: None, supply_pin: None, energy });
    }
    Ok(pin)
}

/// A table that grows linearly with the load.
pub(super) fn line(unloaded: f64, per_load: f64) -> Table {
    Table::new(vec![0.0], vec![0.0, 1.0], vec![unloaded, unloaded + per_load]).unwrap_or(Table::constant(unloaded))
}

pub(super) fn by_level([fall, rise]: [Table; 2]) -> RiseFall<Option<Table>> {
    RiseFall { rise: Some(rise), fall: Some(fall) }
}

pub(super) fn timing(
    from: &str,
    when: Option<Function>,
    delay: RiseFall<Option<Table>>,
    slew: RiseFall<Option<Table>>,
) -> Timing {
    let (related_pin, kind) = (from.to_owned(), TimingKind::Combinational);
    Timing { related_pin, kind, sense: None, when, delay, slew, constraint: RiseFall::default() }
}

fn add_measured_arcs(pin: &mut Pin, measured: &Measured) -> Outcome<()> {
    for arc in &measured.arcs {
        if !pin.function.iter().chain(&pin.three_state).flat_map(Function::variables).any(|name| *name == arc.from) {
            return Err(format!("has an arc from `{}`, which its function does not read", arc.from));
        }
        let table = |values: &yaml::Row| {
            let table = Table::new(measured.slews.0.clone(), measured.loads.0.clone(), values.0.clone());
            let table = Some(table.map_err(|cause| format!("has a wrong arc from `{}`: {cause}", arc.from))?);
            Outcome::Ok(if arc.rises {
                RiseFall { rise: table, fall: None }
            } else {
                RiseFall { rise: None, fall: table }
            })
        };
        let when = parse(&arc.when)?;
        let kind = if arc.closes && pin.three_state.is_some() {
            TimingKind::ThreeStateDisable
        } else {
            TimingKind::Combinational
        };
        pin.timings.push(Timing { kind, ..timing(&arc.from, when.clone(), table(&arc.delay)?, table(&arc.slew)?) });
        let related_pin = Some(arc.from.clone());
        pin.internal_powers.push(InternalPower { related_pin, when, supply_pin: None, energy: table(&arc.energy)? });
    }
    Ok(())
}

fn register((name, state): (&str, &StateSpec)) -> Outcome<Register> {
    let parse = |text| parse(text).map_err(|cause| format!("the state `{name}` {cause}"));
    if usize::from(state.clock.is_some()) + usize::from(state.enable.is_some()) != usize::from(state.data.is_some()) {
        return Err(format!("the state `{name}` needs `data` together with one of `clock` and `enable`"));
    }
    Ok(Register {
        kind: if state.clock.is_some() { RegisterKind::FlipFlop } else { RegisterKind::Latch },
        variables: [name.to_owned(), format!("!{name}")],
        clock: parse(&state.clock)?.or(parse(&state.enable)?),
        clock_also: None,
        data: parse(&state.data)?,
        clear: parse(&state.clear)?,
        preset: parse(&state.preset)?,
        clear_preset: [Next::Low, Next::High],
    })
}

/// Adds what Liberty cannot say.
fn refine(node: &mut Node, spec: &NodeSpec, terminals: &[String], notes: &mut Vec<String>) -> Outcome<()> {
    if let Some(involution) = &spec.involution {
        node.involution = involution_options(involution)?;
        if let Some((pure_delay, delay)) = involution.pure_delay.zip(spec.delay)
            && (pure_delay >= delay.rise || pure_delay >= delay.fall)
        {
            return Err("has a `pure_delay` that is not below its `delay`".into());
        }
    }
    if let Some(stage) = &spec.stage {
        stage_spec::attach(node, stage, terminals, notes)?;
    }
    spec.measured.iter().filter(|_| spec.three_state.is_none()).try_for_each(|measured| set_pulls(node, measured))
}

fn set_pulls(
    Node { pulls, arcs, .. }: &mut Node,
    Measured { step, step_per_load, character, ramps, knee, .. }: &Measured,
) -> Outcome<()> {
    let [least, most] = Knee::RANGE;
    match knee.as_ref().map(|row| &row.0[..]) {
        None => {}
        Some(&[low, high]) if low.min(high) >= least && low.max(high) <= most => pulls.knees = [Knee(low), Knee(high)],
        Some(_) => return Err(format!("needs two numbers from {least} to {most} as its `knee`")),
    }
    if let Some(row) = character {
        let in_range = row
            .0
            .iter()
            .enumerate()
            .all(|(index, number)| (if index / 2 == 1 { -1.0 } else { 0.0 }..=4.0).contains(number));
        if !in_range || ![4, 6].contains(&row.0.len()) {
            return Err(
                "needs four numbers from 0 to 4 as its `character`, or six; the second pair may be as low as -1".into(),
            );
        }
        let Character { ramp, stacking, stretch, .. } = &mut pulls.character;
        [ramp, stacking, stretch].into_iter().flatten().zip(&row.0).for_each(|(to, &from)| *to = from as f32);
    }
    let count = pulls.table.len();
    let fits = |row: &yaml::Row, count| {
        row.0.len() == count && row.0.iter().all(|value| (0.0..f32::MAX.into()).contains(value))
    };
    if !pulls.per_input || !fits(step, count) || !fits(step_per_load, count) {
        return Err(format!("needs {count} values, none negative, in `step` and in `step_per_load`"));
    }
    for (levels, pull) in pulls.table.iter_mut().enumerate() {
        (pull.half_swing, pull.half_swing_per_load, pull.inner) =
            (step.0[levels] as f32, step_per_load.0[levels] as f32, 0.0);
    }
    if let Some(row) = ramps {
        if !fits(row, 8 * count.trailing_zeros() as usize) {
            return Err("needs eight values for each input, none negative, in `ramps`".into());
        }
        pulls
            .ramps
            .as_flattened_mut()
            .as_flattened_mut()
            .as_flattened_mut()
            .iter_mut()
            .zip(&row.0)
            .for_each(|(to, &from)| *to = from as f32);
        pulls.set_fitted(arcs);
    }
    Ok(())
}

fn involution_options(spec: &InvolutionSpec) -> Outcome<InvolutionOptions> {
    let within =
        |key: &str, given: Option<yaml::RiseFall<Number>>, default: f64, range: std::ops::RangeInclusive<f64>| {
            let values = given.map_or([default; 2], |given| given.by_level());
            let complaint = || format!("needs a `{key}` from {} to {}", range.start(), range.end());
            values.iter().all(|value| range.contains(value)).then_some(values).ok_or_else(complaint)
        };
    let weight = within("weight", spec.weight, InvolutionOptions::WEIGHT, 0.0..=1.0)?;
    let ratio = within("ratio", spec.ratio, InvolutionOptions::RATIO, 0.001..=1000.0)?;
    let exponent = within("exponent", spec.exponent, InvolutionOptions::EXPONENT, 0.1..=100.0)?;
    Ok(InvolutionOptions {
        pure_delay: spec.pure_delay.map(f64::from),
        threshold: stage_spec::threshold(spec.threshold)?,
        sum_exp: [0, 1].map(|side| Waveform::SumExp { weight: weight[side], ratio: ratio[side] }),
        hill: exponent.map(|exponent| Waveform::Hill { exponent }),
        noise: [spec.noise_early.0, spec.noise_late.0],
    })
}
