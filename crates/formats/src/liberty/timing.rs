//! Reads a pin's `timing` and `internal_power` groups.

use involute_base::diagnostic::Result;

use super::context::{Axes, Context};
use super::syntax::Group;
use super::values::Sign;
use super::vectors::Bit;
use super::{Function, InternalPower, RiseFall, Sense, Table, Timing, TimingKind};

/// A `timing` group of `pin`, once for each related pin.
pub(super) fn timings(group: &Group, pin: &str, bit: Bit, context: &Context) -> Result<Vec<Timing>> {
    let (kind, sense) = (kind(group)?, sense(group)?);
    let mut related_pins = bit.related_pins(group);
    match kind {
        _ if !related_pins.is_empty() => {}
        TimingKind::MinPulseWidth | TimingKind::MinimumPeriod | TimingKind::Other => related_pins.push(pin.to_owned()),
        _ => return Err(group.error("this `timing` group has no `related_pin`")),
    }
    let arc_axes = |level| Axes::SlewAndLoad { input_edge: related_edge(kind, sense, level) };
    let delay = RiseFall::try_from_fn(|level, edge| {
        context.table(group, &format!("cell_{edge}"), arc_axes(level), context.time)
    })?;
    let slew = RiseFall::try_from_fn(|level, edge| {
        context.table(group, &format!("{edge}_transition"), arc_axes(level), context.slew(Some(level)))
    })?;
    let constraint = RiseFall::try_from_fn(|level, edge| {
        let axes = Axes::TwoSlews { related_edge: related_edge(kind, sense, level), constrained_edge: level };
        context.table(group, &format!("{edge}_constraint"), axes, context.time)
    })?;
    let when = bit.function(group.attribute("when"))?;
    let mut timing = Timing { related_pin: String::new(), kind, sense, when, delay, slew, constraint };
    let main_tables = if is_arc(kind) { &mut timing.delay } else { &mut timing.constraint };
    if *main_tables == RiseFall::default() {
        *main_tables = RiseFall::try_from_fn(|_, edge| linear_model(group, edge, is_arc(kind), context))?;
    }
    Ok(related_pins.into_iter().map(|related_pin| Timing { related_pin, ..timing.clone() }).collect())
}

/// Liberty's linear delay model as a table: an intrinsic delay plus drive resistance times load.
fn linear_model(group: &Group, edge: &str, is_arc: bool, context: &Context) -> Result<Option<Table>> {
    let (intrinsic, resistance) = (format!("intrinsic_{edge}"), format!("{edge}_resistance"));
    if group.attribute(&intrinsic).is_none() && group.attribute(&resistance).is_none() {
        return Ok(None);
    }
    let time = |name: &str, default: String, sign| {
        let stated = group.attribute(name).or(context.library.attribute(&default).filter(|_| is_arc));
        stated.map_or(Ok(0.0), |attribute| attribute.quantity(context.time, sign))
    };
    let unloaded = time(&intrinsic, format!("default_{intrinsic}"), Sign::Any)?;
    let per_load = time(&resistance, format!("default_output_pin_{edge}_res"), Sign::NotNegative)?;
    let values = vec![unloaded, unloaded + per_load];
    Table::new(vec![0.0], vec![0.0, context.capacitance], values).map(Some).map_err(|cause| group.error(cause))
}

/// A check of a pin against itself, from limits that are not in a `timing` group.
pub(super) fn own_check(pin: &str, kind: TimingKind, when: Option<Function>, limits: RiseFall<Option<f64>>) -> Timing {
    Timing {
        related_pin: pin.to_owned(),
        kind,
        sense: None,
        when,
        delay: RiseFall::default(),
        slew: RiseFall::default(),
        constraint: RiseFall::from_fn(|level| limits.to(level).map(Table::constant)),
    }
}

/// An `internal_power` group, once for each related pin.
pub(super) fn internal_powers(group: &Group, bit: Bit, context: &Context) -> Result<Vec<InternalPower>> {
    let related_pins = bit.related_pins(group);
    let energy = RiseFall::try_from_fn(|level, edge| {
        let axes = Axes::SlewAndLoad { input_edge: related_pins.is_empty().then_some(level) };
        match context.table(group, &format!("{edge}_power"), axes, context.energy())? {
            None => context.table(group, "power", axes, context.energy()),
            table => Ok(table),
        }
    })?;
    let power = InternalPower {
        related_pin: None,
        when: bit.function(group.attribute("when"))?,
        supply_pin: group.text("related_pg_pin").map(str::to_owned),
        energy,
    };
    if related_pins.is_empty() {
        return Ok(vec![power]);
    }
    Ok(related_pins.into_iter().map(|pin| InternalPower { related_pin: Some(pin), ..power.clone() }).collect())
}

fn kind(group: &Group) -> Result<TimingKind> {
    let Some(attribute) = group.attribute("timing_type") else { return Ok(TimingKind::Combinational) };
    let text = attribute.text();
    let rising = text.contains("rising");
    let has_edge = text.ends_with("_rising") || text.ends_with("_falling");
    let stem = ["_rise", "_fall", "_rising", "_falling"].iter().find_map(|suffix| text.strip_suffix(suffix));
    Ok(match (stem.unwrap_or(text), has_edge) {
        ("combinational", _) => TimingKind::Combinational,
        ("three_state_enable", _) => TimingKind::ThreeStateEnable,
        ("three_state_disable", _) => TimingKind::ThreeStateDisable,
        ("rising_edge" | "falling_edge", _) => TimingKind::Edge { rising },
        ("preset", _) => TimingKind::Preset,
        ("clear", _) => TimingKind::Clear,
        ("setup", true) => TimingKind::Setup { rising },
        ("hold", true) => TimingKind::Hold { rising },
        ("recovery", true) => TimingKind::Recovery { rising },
        ("removal", true) => TimingKind::Removal { rising },
        ("non_seq_setup", true) => TimingKind::NonSequentialSetup { rising },
        ("non_seq_hold", true) => TimingKind::NonSequentialHold { rising },
        ("min_pulse_width", _) => TimingKind::MinPulseWidth,
        ("minimum_period", _) => TimingKind::MinimumPeriod,
        ("skew" | "max_clock_tree_path" | "min_clock_tree_path", _) => TimingKind::Other,
        _ if text.starts_with("nochange_") => TimingKind::Other,
        _ => return Err(attribute.invalid("one of Liberty's timing types, such as combinational or setup_rising")),
    })
}

fn sense(group: &Group) -> Result<Option<Sense>> {
    let Some(attribute) = group.attribute("timing_sense") else { return Ok(None) };
    match attribute.text() {
        "positive_unate" => Ok(Some(Sense::Positive)),
        "negative_unate" => Ok(Some(Sense::Negative)),
        "non_unate" => Ok(Some(Sense::NonUnate)),
        _ => Err(attribute.invalid("positive_unate, negative_unate or non_unate")),
    }
}

fn is_arc(kind: TimingKind) -> bool {
    use TimingKind::*;
    matches!(kind, Combinational | ThreeStateEnable | ThreeStateDisable | Edge { .. } | Preset | Clear)
}

/// Whether the related pin rises when the group's own pin goes to `level`, if that is known.
fn related_edge(kind: TimingKind, sense: Option<Sense>, level: bool) -> Option<bool> {
    use TimingKind::*;
    let positive = sense.filter(|&sense| sense != Sense::NonUnate).map(|sense| sense == Sense::Positive);
    match kind {
        Combinational | Preset | Clear => positive.map(|positive| positive == level),
        ThreeStateEnable | ThreeStateDisable => positive,
        Edge { rising } | Setup { rising } | Hold { rising } | Recovery { rising } | Removal { rising } => Some(rising),
        NonSequentialSetup { rising } | NonSequentialHold { rising } => Some(rising),
        MinPulseWidth | MinimumPeriod => Some(level),
        Other => None,
    }
}
