//! A library cell and its other drive strengths, with their tables in one order.

use involute_base::diagnostic::Result;
use involute_delay::cell::Catalog;
use involute_delay::delay_calc::{DriverLoad, GateDelay};
use involute_design::CellCatalog;
use involute_formats::liberty::{self, Function, Sense, Table, Timing, TimingKind};

/// One transition of an arc or a check. Pins are positions in the netlist's connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct CellArc {
    /// The related pin, then the output or the constrained pin.
    pub(super) pins: [usize; 2],
    /// Whether each of them rises.
    pub(super) rising: [bool; 2],
    pub(super) kind: TimingKind,
}

/// The tables of an arc under one condition.
#[derive(Clone)]
pub(super) struct ArcTables {
    pub(super) when: Option<Function>,
    /// The delay of an arc, or the limit of a check.
    pub(super) value: Table,
    pub(super) slew: Option<Table>,
}

pub(super) struct Size {
    pub(super) cell: liberty::Cell,
    /// Of each pin, falling and rising.
    pub(super) capacitance: Vec<[f64; 2]>,
    /// For each of the family's arcs.
    pub(super) cases: Vec<Vec<ArcTables>>,
    /// The greatest load for which all its delays are tabulated.
    pub(super) max_load: f64,
}

pub(super) struct Family {
    pub(super) pins: Vec<involute_design::Pin>,
    pub(super) arcs: Vec<CellArc>,
    /// The netlist's own cell comes first.
    pub(super) sizes: Vec<Size>,
}

impl ArcTables {
    pub(super) fn gate_delay(&self, input_slew: f64, load: DriverLoad) -> GateDelay {
        let slew = |load| self.slew.as_ref().map_or(0.0, |table| table.lookup(input_slew, load));
        load.gate_delay(|load| self.value.lookup(input_slew, load), slew)
    }
}

impl CellArc {
    pub(super) fn is_arc(&self) -> bool {
        use TimingKind::*;
        matches!(self.kind, Combinational | ThreeStateEnable | ThreeStateDisable | Edge { .. } | Preset | Clear)
    }
}

impl Family {
    pub(super) fn of(cell: liberty::Cell, pins: &[involute_design::Pin]) -> Self {
        let mut family = Self { pins: pins.to_vec(), arcs: Vec::new(), sizes: Vec::new() };
        for (cell_arc, _) in family.cases(&cell) {
            family.arcs.extend((!family.arcs.contains(&cell_arc)).then_some(cell_arc));
        }
        family.sizes.extend(family.size(cell));
        family
    }

    /// Adds the cells that differ from the first in drive strength alone, and whose names are `allowed`.
    pub(super) fn add_sizes(&mut self, catalog: &Catalog, allowed: impl Fn(&str) -> bool) -> Result<()> {
        let stem = without_strength(&self.sizes[0].cell.name);
        for name in catalog.cell_names().into_iter().filter(|name| without_strength(name) == stem && allowed(name)) {
            if self.sizes.iter().all(|size| size.cell.name != name) {
                let cell =
                    catalog.liberty(name)?.filter(|cell| !cell.dont_use && behave_alike(cell, &self.sizes[0].cell));
                self.sizes.extend(cell.and_then(|cell| self.size(cell)));
            }
        }
        Ok(())
    }

    pub(super) fn pin(&self, name: &str) -> Option<usize> {
        self.pins.iter().position(|pin| pin.name == name)
    }

    /// None if the cell lacks one of the family's arcs.
    fn size(&self, cell: liberty::Cell) -> Option<Size> {
        let mut cases = vec![Vec::new(); self.arcs.len()];
        let mut max_load = f64::INFINITY;
        for (cell_arc, case) in self.cases(&cell) {
            // A linear model has two points and no end.
            if let (true, [_, _, .., last]) = (cell_arc.is_arc(), case.value.second_axis()) {
                max_load = max_load.min(*last);
            }
            if let Some(known) = self.arcs.iter().position(|known| *known == cell_arc) {
                cases[known].push(case);
            }
        }
        let load = |pin: &involute_design::Pin| {
            let found = cell.pins.iter().find(|own| own.name == pin.name);
            found.map_or([0.0; 2], |pin| [pin.capacitance.fall, pin.capacitance.rise])
        };
        let capacitance = self.pins.iter().map(load).collect();
        cases.iter().all(|cases| !cases.is_empty()).then_some(Size { cell, capacitance, cases, max_load })
    }

    fn cases(&self, cell: &liberty::Cell) -> Vec<(CellArc, ArcTables)> {
        let mut cases = Vec::new();
        for (pin, timing) in cell.pins.iter().flat_map(|pin| pin.timings.iter().map(move |timing| (pin, timing))) {
            let (Some(from), Some(to)) = (self.pin(&timing.related_pin), self.pin(&pin.name)) else { continue };
            for rising in [[false, false], [false, true], [true, false], [true, true]] {
                let cell_arc = CellArc { pins: [from, to], rising, kind: timing.kind };
                let value = if cell_arc.is_arc() { &timing.delay } else { &timing.constraint };
                if let Some(value) = value.to(rising[1]).clone().filter(|_| allows(timing, rising)) {
                    cases.push((
                        cell_arc,
                        ArcTables { when: timing.when.clone(), value, slew: timing.slew.to(rising[1]).clone() },
                    ));
                }
            }
        }
        cases
    }
}

/// Whether a timing group describes this pair of edges.
fn allows(timing: &Timing, [related, own]: [bool; 2]) -> bool {
    use TimingKind::*;
    let positive = timing.sense.filter(|&sense| sense != Sense::NonUnate).map(|sense| sense == Sense::Positive);
    match timing.kind {
        Combinational | Preset | Clear => positive.is_none_or(|positive| positive == (related == own)),
        ThreeStateEnable | ThreeStateDisable => positive.is_none_or(|positive| positive == related),
        Edge { rising } | Setup { rising } | Hold { rising } | Recovery { rising } | Removal { rising } => {
            rising == related
        }
        MinPulseWidth => related == own,
        NonSequentialSetup { .. } | NonSequentialHold { .. } | MinimumPeriod | Other => false,
    }
}

/// A cell's name without its drive strength, for the usual ways to write one: `nand2_4`, `NAND2_X4`, `NAND2X4`,
/// `ND2D4BWP` and `NAND2xp5_ASAP7_75t_R`.
fn without_strength(name: &str) -> String {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if let Some((stem, _)) = name.rsplit_once('_').filter(|(_, last)| is_number(last.trim_start_matches(['x', 'X']))) {
        return stem.to_owned();
    }
    let first_part = name.split('_').next().unwrap_or(name);
    let strength = first_part.rmatch_indices(['x', 'X', 'D']).find_map(|(marker, _)| {
        let after = &name[marker + 1..];
        let rest = after.trim_start_matches(|letter: char| letter.is_ascii_digit() || "pf".contains(letter));
        after[..after.len() - rest.len()].contains(char::is_numeric).then(|| format!("{}{rest}", &name[..marker]))
    });
    strength.unwrap_or_else(|| name.to_owned())
}

fn behave_alike(a: &liberty::Cell, b: &liberty::Cell) -> bool {
    let has_twin = |pin: &liberty::Pin| {
        b.pins.iter().any(|twin| {
            (&twin.name, twin.direction, &twin.internal_node) == (&pin.name, pin.direction, &pin.internal_node)
                && twin.state_function == pin.state_function
                && equivalent(&twin.function, &pin.function)
                && equivalent(&twin.three_state, &pin.three_state)
        })
    };
    (a.pins.len(), &a.registers, &a.state_table) == (b.pins.len(), &b.registers, &b.state_table)
        && a.pins.iter().all(has_twin)
}

fn equivalent(a: &Option<Function>, b: &Option<Function>) -> bool {
    let (Some(a), Some(b), true) = (a, b, a != b) else { return a == b };
    let mut names = [a.variables(), b.variables()].concat();
    names.sort_unstable();
    names.dedup();
    let agree = |levels: usize| {
        let level = |name: &String| (levels >> names.partition_point(|other| *other < name) & 1 == 1).into();
        a.eval(&level) == b.eval(&level)
    };
    names.len() <= involute_delay::cell::truth::MAX_BITS && (0..1 << names.len()).all(agree)
}

#[cfg(test)]
mod tests {
    use super::without_strength;

    #[test]
    fn only_the_drive_strength_is_dropped_from_a_name() {
        for (a, b, same) in [
            ("lib__nand2_1", "lib__nand2_16", true),
            ("NAND2_X1", "NAND2_X4", true),
            ("XOR2X1", "XOR2X2", true),
            ("ND2D1BWP", "ND2D8BWP", true),
            ("NAND2xp5_ASAP7_75t_R", "NAND2x2_ASAP7_75t_R", true),
            ("NAND2x2_ASAP7_75t_L", "NAND2x2_ASAP7_75t_R", false),
            ("lib__dlygate4sd1_1", "lib__dlygate4sd3_1", false),
        ] {
            assert_eq!(without_strength(a) == without_strength(b), same, "{a} {b}");
        }
    }
}
