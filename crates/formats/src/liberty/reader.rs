//! Reads a `cell` group: its pins, and whether it says enough to be simulated.

use involute_base::diagnostic::Result;
use involute_base::logic::{Expr, Logic};
use rustc_hash::FxHashSet;

use super::context::Context;
use super::syntax::{Attribute, Group};
use super::values::Sign;
use super::vectors::{Bit, Vectors};
use super::{Cell, Direction, Function, Pin, Pull, RiseFall, Timing, TimingKind, leakage, state, timing};

/// The most pins, arcs and power entries in one cell. Arcs between buses multiply.
const MAX_ENTRIES: usize = 200_000;

pub(super) fn cell(group: &Group, context: &Context) -> Result<Cell> {
    let vectors = Vectors::of(group, &context.library)?;
    let (leakage, conditional_leakage) = leakage::read(group, vectors.bit(0, 1), context)?;
    let cell = Cell {
        name: group.name().to_owned(),
        location: group.location.clone(),
        area: group.quantity("area", 1.0, Sign::NotNegative)?.unwrap_or(0.0),
        dont_use: group.is_true("dont_use")?,
        leakage,
        conditional_leakage,
        supply_pins: group.groups("pg_pin").flat_map(|pin| pin.names.clone()).collect(),
        pins: pins(group, &vectors, context)?,
        registers: state::registers(group, &vectors)?,
        state_table: group.groups("statetable").next().map(state::state_table).transpose()?,
        sdf_conditions: sdf_conditions(group, vectors.bit(0, 1)),
        unsupported: unsupported(group).map(str::to_owned),
    };
    check_names(&cell, &vectors).map_err(|cause| group.error(format!("the cell `{}` {cause}", cell.name)))?;
    Ok(cell)
}

fn pins(cell: &Group, vectors: &Vectors, context: &Context) -> Result<Vec<Pin>> {
    let (mut pins, mut entries) = (Vec::new(), 0);
    for group in cell.groups.iter().filter(|group| matches!(group.kind.as_str(), "pin" | "bus" | "bundle")) {
        let members: Vec<(&Group, FxHashSet<_>)> = group
            .groups("pin")
            .map(|member| (member, member.names.iter().flat_map(|name| vectors.bits(name)).collect()))
            .collect();
        let first = pins.len();
        for bits in group.names.iter().map(|name| vectors.bits(name)) {
            for (position, name) in bits.iter().enumerate() {
                let own = members.iter().rev().filter(|(_, names)| names.contains(name)).map(|&(member, _)| member);
                let groups = own.chain([group]).collect();
                let pin = PinReader { name, cell, groups, bit: vectors.bit(position, bits.len()), context }.read()?;
                entries += 1 + pin.timings.len() + pin.internal_powers.len();
                if entries > MAX_ENTRIES {
                    return Err(group.error(format!("this cell has more than {MAX_ENTRIES} pins and arcs")));
                }
                pins.push(pin);
            }
        }
        let is_stray = |names: &FxHashSet<String>| !pins[first..].iter().any(|pin| names.contains(&pin.name));
        if let Some((stray, _)) = members.iter().find(|(_, names)| is_stray(names)) {
            return Err(stray.error(format!("`{}` is not a part of `{}`", stray.name(), group.name())));
        }
    }
    Ok(pins)
}

struct PinReader<'a> {
    name: &'a str,
    cell: &'a Group,
    /// The pin's own groups, then the bus or bundle whose attributes they override.
    groups: Vec<&'a Group>,
    bit: Bit<'a>,
    context: &'a Context,
}

impl PinReader<'_> {
    fn read(&self) -> Result<Pin> {
        let direction = self.direction()?;
        let mut internal_powers = Vec::new();
        for group in self.groups.iter().flat_map(|group| group.groups("internal_power")) {
            internal_powers.extend(timing::internal_powers(group, self.bit, self.context)?);
        }
        let pin = Pin {
            name: self.name.to_owned(),
            direction,
            capacitance: RiseFall::try_from_fn(|_, edge| self.capacitance(edge, direction))?,
            function: self.bit.function(self.attribute("function"))?,
            state_function: self.bit.function(self.attribute("state_function"))?,
            internal_node: self.attribute("internal_node").map(|node| node.text().to_owned()),
            three_state: self.bit.function(self.attribute("three_state"))?,
            pulls: self.pulls()?,
            is_clock: self.attribute("clock").map_or(Ok(false), Attribute::is_true)?,
            supply: self.context.rails.of_pin(self.cell, |name| self.attribute(name)),
            timings: self.timings()?,
            internal_powers,
        };
        self.with_unknown_and_open_levels(pin)
    }

    fn pulls(&self) -> Result<Vec<(Pull, Option<Function>)>> {
        let is_type =
            |wanted| self.attribute("driver_type").into_iter().flat_map(Attribute::words).any(|word| word == wanted);
        let mut pulls = Vec::from_iter(is_type("bus_hold").then_some((Pull::Hold, None)));
        for (name, level) in [("pull_down", false), ("pull_up", true)] {
            let when = self.bit.function(self.attribute(&format!("{name}_function")))?;
            pulls.extend((when.is_some() || is_type(name)).then_some((Pull::To(level), when)));
        }
        Ok(pulls)
    }

    /// Puts `x_function` into the pin's function, and an open drain or source into its `three_state`.
    fn with_unknown_and_open_levels(&self, mut pin: Pin) -> Result<Pin> {
        let Some(driven) = pin.driven() else { return Ok(pin) };
        // Some libraries mark a tie to 1 as an open drain, which would never drive.
        let drivers = self.attribute("driver_type").filter(|_| !driven.variables().is_empty());
        let open = drivers.into_iter().flat_map(Attribute::words).find_map(|driver| match driver {
            "open_drain" => Some(driven.clone()),
            "open_source" => Some(driven.clone().negated()),
            _ => None,
        });
        pin.three_state = pin.three_state.into_iter().chain(open).reduce(|a, b| Expr::Or(vec![a, b]));
        if let Some(unknown) = self.bit.function(self.attribute("x_function"))? {
            pin.function = Some(Expr::Select(Box::new([unknown, Expr::Const(Logic::X), driven])));
        }
        Ok(pin)
    }

    fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.groups.iter().find_map(|group| group.attribute(name))
    }

    fn direction(&self) -> Result<Direction> {
        let missing = || self.groups[0].error(format!("the pin `{}` has no `direction`", self.name));
        let attribute = self.attribute("direction").ok_or_else(missing)?;
        match attribute.text() {
            "input" => Ok(Direction::Input),
            "output" => Ok(Direction::Output),
            "inout" => Ok(Direction::Inout),
            "internal" => Ok(Direction::Internal),
            _ => Err(attribute.invalid("input, output, inout or internal")),
        }
    }

    fn capacitance(&self, edge: &str, direction: Direction) -> Result<f64> {
        let default = match direction {
            Direction::Input => "default_input_pin_cap",
            Direction::Output => "default_output_pin_cap",
            Direction::Inout => "default_inout_pin_cap",
            Direction::Internal => return Ok(0.0),
        };
        let by_edge = format!("{edge}_capacitance");
        let own = self.groups.iter().find_map(|group| group.attribute(&by_edge).or(group.attribute("capacitance")));
        let stated = own.or(self.context.library.attribute(default));
        stated.map_or(Ok(0.0), |stated| stated.quantity(self.context.capacitance, Sign::NotNegative))
    }

    fn timings(&self) -> Result<Vec<Timing>> {
        let mut timings = Vec::new();
        for group in self.groups.iter().flat_map(|group| group.groups("timing")) {
            timings.extend(timing::timings(group, self.name, self.bit, self.context)?);
        }
        self.add_own_checks(
            &mut timings,
            TimingKind::MinPulseWidth,
            ("min_pulse_width", RiseFall { rise: "constraint_high", fall: "constraint_low" }),
            RiseFall { rise: "min_pulse_width_high", fall: "min_pulse_width_low" },
        )?;
        self.add_own_checks(
            &mut timings,
            TimingKind::MinimumPeriod,
            ("minimum_period", RiseFall::from_fn(|_| "constraint")),
            RiseFall::from_fn(|_| "min_period"),
        )?;
        Ok(timings)
    }

    /// Adds a pulse-width or period check that is not in a `timing` group. A `timing` group takes precedence, then a
    /// `min_pulse_width` or `minimum_period` group, then the pin's attributes.
    fn add_own_checks(
        &self,
        timings: &mut Vec<Timing>,
        kind: TimingKind,
        (group_kind, in_group): (&str, RiseFall<&str>),
        in_pin: RiseFall<&str>,
    ) -> Result<()> {
        let check = |earlier: &[Timing], when, stated: RiseFall<Option<&Attribute>>| -> Result<Option<Timing>> {
            let limits = RiseFall::try_from_fn(|level, _| {
                let is_given =
                    earlier.iter().any(|timing| timing.kind == kind && timing.constraint.to(level).is_some());
                let limit = stated.to(level).filter(|_| !is_given);
                limit.map(|limit| limit.quantity(self.context.time, Sign::NotNegative)).transpose()
            })?;
            Ok((limits != RiseFall::default()).then(|| timing::own_check(self.name, kind, when, limits)))
        };
        let tabulated = timings.len();
        for group in self.groups.iter().flat_map(|group| group.groups(group_kind)) {
            let stated = RiseFall::from_fn(|level| group.attribute(in_group.to(level)));
            timings.extend(check(&timings[..tabulated], self.bit.function(group.attribute("when"))?, stated)?);
        }
        timings.extend(check(timings, None, RiseFall::from_fn(|level| self.attribute(in_pin.to(level))))?);
        Ok(())
    }
}

/// Those of every group inside `parent`, each text once.
fn sdf_conditions(parent: &Group, bit: Bit) -> Vec<(String, Function)> {
    let own = ["", "_start", "_end"].into_iter().filter_map(|suffix| {
        let text = parent.text(&format!("sdf_cond{suffix}"))?;
        Some((text.to_owned(), bit.function(parent.attribute(&format!("when{suffix}"))).ok()??))
    });
    let mut all: Vec<_> = own.chain(parent.groups.iter().flat_map(|group| sdf_conditions(group, bit))).collect();
    all.sort_by(|a, b| a.0.cmp(&b.0));
    all.dedup_by(|a, b| a.0 == b.0);
    all
}

fn check_names(cell: &Cell, vectors: &Vectors) -> std::result::Result<(), String> {
    let mut names = FxHashSet::default();
    if let Some(twice) = cell.pins.iter().find(|pin| !names.insert(&pin.name)) {
        return Err(format!("defines the pin `{}` twice", twice.name));
    }
    names.extend(&cell.supply_pins);
    let timings = || cell.pins.iter().flat_map(|pin| &pin.timings);
    let powers = || cell.pins.iter().flat_map(|pin| &pin.internal_powers);
    let mut related = timings().map(|timing| &timing.related_pin).chain(powers().flat_map(|power| &power.related_pin));
    if let Some(name) = related.find(|name| !names.contains(name)) {
        return Err(format!("has no pin `{name}`, which a `related_pin` names"));
    }
    names.extend(vectors.names());
    names.extend(cell.registers.iter().flat_map(|register| &register.variables));
    names.extend(cell.state_table.iter().flat_map(|table| &table.nodes));
    let conditions = timings().flat_map(|timing| &timing.when).chain(powers().flat_map(|power| &power.when));
    let conditions = conditions.chain(cell.conditional_leakage.iter().map(|(when, _)| when));
    match conditions.flat_map(Function::variables).find(|name| !names.contains(name)) {
        Some(name) if cell.unsupported.is_none() => Err(format!("has no pin `{name}`, which a `when` names")),
        _ => Ok(()),
    }
}

fn unsupported(cell: &Group) -> Option<&'static str> {
    let table_inputs = cell.groups("statetable").next().map_or("", Group::name);
    let remaps = |group: &Group| {
        group.attribute("input_map").is_some_and(|map| {
            map.words().zip(super::syntax::words(table_inputs)).any(|(pin, input)| pin != input && pin != "-")
        })
    };
    if holds(cell, &|group| group.kind.starts_with("memory")) {
        Some(Cell::IS_A_MEMORY)
    } else if cell.groups("statetable").count() > 1 {
        Some("it has more than one state table")
    } else if holds(cell, &remaps) {
        Some("it renames the inputs of its state table with `input_map`")
    } else if holds(cell, &|group| matches!(group.kind.as_str(), "rise_propagation" | "fall_propagation")) {
        Some("its delays are `rise_propagation` and `fall_propagation` tables, not `cell_rise` and `cell_fall`")
    } else if cell.groups.iter().any(|group| matches!(group.kind.as_str(), "ff" | "latch") && group.names.len() > 2) {
        Some("its state refers to pins through `reference_pin_names`")
    } else {
        None
    }
}

/// Whether any group inside `parent`, at any depth, is `wanted`.
fn holds(parent: &Group, wanted: &impl Fn(&Group) -> bool) -> bool {
    parent.groups.iter().any(|group| group.kind != "test_cell" && (wanted(group) || holds(group, wanted)))
}
