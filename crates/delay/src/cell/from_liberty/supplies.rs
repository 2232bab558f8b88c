//! Liberty may state internal energy for each supply pin. The simulator needs the sum.

use involute_formats::liberty::{InternalPower, RiseFall, Table};

use crate::cell::arcs::mapped;

/// One entry for each related pin and condition. A supply with no table for a condition adds its unconditional one.
pub(super) fn summed_over_supplies(powers: &[InternalPower]) -> Vec<InternalPower> {
    let mut sums: Vec<InternalPower> = Vec::new();
    for case in powers {
        if sums.iter().any(|sum| sum.related_pin == case.related_pin && sum.when == case.when) {
            continue;
        }
        let of_pin = || powers.iter().filter(|power| power.related_pin == case.related_pin);
        let energy = RiseFall::from_fn(|rising| {
            let own = || of_pin().filter(|power| power.when == case.when && power.energy.to(rising).is_some());
            own().next()?;
            let mut parts: Vec<(&Option<String>, &Table)> = Vec::new();
            for power in own().chain(of_pin().filter(|power| power.when.is_none())) {
                // A group that names no supply is for the whole cell.
                let is_new = |known: &Option<String>| {
                    known.is_some() && power.supply_pin.is_some() && *known != power.supply_pin
                };
                if parts.iter().all(|(known, _)| is_new(known)) {
                    parts.extend(power.energy.to(rising).as_ref().map(|table| (&power.supply_pin, table)));
                }
            }
            // On the finest table's axes, since another may be a single number.
            let (_, finest) =
                parts.iter().max_by_key(|(_, table)| table.first_axis().len() * table.second_axis().len())?;
            Some(mapped(finest, |slew, load, _| parts.iter().map(|(_, table)| table.lookup(slew, load)).sum()))
        });
        sums.push(InternalPower {
            related_pin: case.related_pin.clone(),
            when: case.when.clone(),
            supply_pin: None,
            energy,
        });
    }
    sums
}
