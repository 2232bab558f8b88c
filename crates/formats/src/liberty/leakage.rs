//! Reads a cell's leakage, summed over its supply pins.

use involute_base::diagnostic::Result;

use super::Function;
use super::context::Context;
use super::syntax::Group;
use super::values::Sign;
use super::vectors::Bit;

/// A `leakage_power` group.
struct Part<'a> {
    supply: Option<&'a str>,
    when: Option<Function>,
    power: f64,
}

/// The power while no condition holds, and that under each condition.
pub(super) fn read(cell: &Group, bit: Bit, context: &Context) -> Result<(f64, Vec<(Function, f64)>)> {
    let mut parts = Vec::new();
    for group in cell.groups("leakage_power") {
        let power = group.quantity("value", context.leakage, Sign::Any)?;
        let power = power.ok_or_else(|| group.error("this `leakage_power` has no `value`"))?;
        parts.push(Part { supply: group.text("related_pg_pin"), when: bit.function(group.attribute("when"))?, power });
    }
    let defaults: Vec<_> = parts.iter().filter(|part| part.when.is_none()).collect();
    let mut conditional: Vec<(Function, f64)> = Vec::new();
    for when in parts.iter().filter_map(|part| part.when.as_ref()) {
        if conditional.iter().all(|(known, _)| known != when) {
            let own: Vec<_> = parts.iter().filter(|part| part.when.as_ref() == Some(when)).collect();
            // A supply with no value for this condition still leaks its default.
            let others =
                defaults.iter().filter(|default| own.iter().all(|part| are_distinct(part.supply, default.supply)));
            conditional.push((when.clone(), own.iter().chain(others).map(|part| part.power).sum()));
        }
    }
    // Liberty takes a negative `cell_leakage_power` as absent.
    let of_cell = cell.quantity("cell_leakage_power", context.leakage, Sign::Any)?.filter(|&power| power >= 0.0);
    let of_library = context.library.quantity("default_cell_leakage_power", context.leakage, Sign::NotNegative)?;
    let of_groups = defaults.iter().map(|part| part.power).reduce(|a, b| a + b);
    Ok((of_groups.or(of_cell).or(of_library).unwrap_or(0.0), conditional))
}

/// Whether two groups are for different supply pins. A group that names none is for the whole cell.
fn are_distinct(supply: Option<&str>, other: Option<&str>) -> bool {
    supply.zip(other).is_some_and(|(a, b)| a != b)
}
