//! Parsers for the numbers that options take.

use std::ops::RangeInclusive;

use involute_base::units::Dimension;

pub(super) fn amount(dimension: Dimension) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| dimension.amount(text)
}

pub(super) fn positive(dimension: Dimension) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| Some(dimension.amount(text)?).filter(|&value| value > 0.0).ok_or("it must be above zero".to_owned())
}

pub(super) fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("it must be a number from {} to {}", range.start(), range.end()))
    }
}
