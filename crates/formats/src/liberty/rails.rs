//! The supply voltage of a library, and of each pin.

use involute_base::diagnostic::Result;

use super::syntax::{Attribute, Group};
use super::values::Sign;

pub(super) struct Rails {
    /// `nom_voltage`, else that of the default operating conditions, else the first rail.
    pub(super) nominal: Option<f64>,
    /// The `voltage_map`s and `power_rail`s above ground.
    named: Vec<(String, f64)>,
}

impl Rails {
    /// `unit` is the library's, in V.
    pub(super) fn of(library: &Group, unit: f64) -> Result<Self> {
        let checked = |attribute: &Attribute, number: f64| {
            let is_sane = (1e-3..=1e3).contains(&(number * unit));
            if is_sane { Ok(number * unit) } else { Err(attribute.invalid("from 1 mV to 1 kV")) }
        };
        let attributes = library.attributes.iter().chain(library.groups("power_supply").flat_map(|it| &it.attributes));
        let mut named = Vec::new();
        for rail in attributes.filter(|attribute| ["voltage_map", "power_rail"].contains(&attribute.name.as_str())) {
            if let [name, number, ..] = &rail.values[..]
                && let Some(number) = number.trim().parse().ok().filter(|&number| number > 0.0)
            {
                named.push((name.trim().to_owned(), checked(rail, number)?));
            }
        }
        let default = library.text("default_operating_conditions");
        let conditions =
            library.groups("operating_conditions").find(|group| default.is_none_or(|name| name == group.name()));
        let stated = library.attribute("nom_voltage").or_else(|| conditions?.attribute("voltage"));
        let stated = stated.map(|attribute| checked(attribute, attribute.quantity(1.0, Sign::Any)?)).transpose()?;
        let nominal = stated.or(named.first().map(|rail| rail.1));
        // A library with one voltage is at its nominal one. Some corners keep the map of the typical library.
        if named.iter().all(|rail| rail.1 == named[0].1) {
            named.clear();
        }
        Ok(Self { nominal, named })
    }

    /// The supply of a pin of `cell`. `attribute` finds those of the pin.
    pub(super) fn of_pin<'a>(&self, cell: &Group, attribute: impl Fn(&str) -> Option<&'a Attribute>) -> Option<f64> {
        let voltage = |name: &str| self.named.iter().find(|rail| rail.0 == name).map(|rail| rail.1);
        let of_supply_pin = || {
            let related = attribute("related_power_pin").map(Attribute::text);
            let is_own = |pin: &&Group| match related {
                Some(related) => pin.names.iter().any(|name| name == related),
                None => pin.text("pg_type") == Some("primary_power"),
            };
            let mut voltages =
                cell.groups("pg_pin").filter(is_own).filter_map(|pin| voltage(pin.text("voltage_name")?));
            voltages.next().filter(|&first| voltages.all(|other| other == first))
        };
        let level = || voltage(attribute("output_signal_level").or(attribute("input_signal_level"))?.text());
        of_supply_pin().or_else(level).or(self.nominal)
    }
}
