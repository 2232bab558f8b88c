//! An attribute's value as a number, a quantity in the crate's units, or a truth value.

use involute_base::diagnostic::Result;

use super::syntax::{Attribute, Group};

/// The largest accepted value, in ps, fF, fJ, mW or units of area. No real cell comes near it.
const MAX_QUANTITY: f64 = 1e12;

/// Whether a quantity may be below zero, as delays, limits and energies are in real libraries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sign {
    Any,
    NotNegative,
}

impl Attribute {
    /// All its numbers, each times `unit`.
    pub(super) fn quantities(&self, unit: f64, sign: Sign) -> Result<Vec<f64>> {
        let quantity = |word: &str| {
            let fault = |what: &str| self.error(format!("`{word}` in `{}` {what}", self.name));
            match fast_float2::parse(word).ok().filter(|number: &f64| number.is_finite()) {
                None => Err(fault("is not a number")),
                Some(number) if number < 0.0 && sign == Sign::NotNegative => Err(fault("must be zero or more")),
                Some(number) if (number * unit).abs() > MAX_QUANTITY => {
                    Err(fault("is too large for any cell").with_remedy("check the value, and the library's units"))
                }
                Some(number) => Ok(number * unit),
            }
        };
        self.words().map(quantity).collect()
    }

    pub(super) fn quantity(&self, unit: f64, sign: Sign) -> Result<f64> {
        match self.quantities(unit, sign)?[..] {
            [quantity] => Ok(quantity),
            _ => Err(self.invalid("one number")),
        }
    }

    pub(super) fn number_within(&self, least: f64, most: f64) -> Result<f64> {
        let number = Some(self.quantity(1.0, Sign::Any)?).filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| self.invalid(&format!("from {least} to {most}")))
    }

    pub(super) fn integer(&self) -> Result<i64> {
        let number = self.quantity(1.0, Sign::Any)?;
        if number.fract() == 0.0 { Ok(number as i64) } else { Err(self.invalid("a whole number")) }
    }

    pub(super) fn is_true(&self) -> Result<bool> {
        self.text().to_ascii_lowercase().parse().map_err(|_| self.invalid("true or false"))
    }
}

impl Group {
    pub(super) fn quantity(&self, name: &str, unit: f64, sign: Sign) -> Result<Option<f64>> {
        self.attribute(name).map(|attribute| attribute.quantity(unit, sign)).transpose()
    }

    /// False if it is absent.
    pub(super) fn is_true(&self, name: &str) -> Result<bool> {
        self.attribute(name).map_or(Ok(false), Attribute::is_true)
    }
}
