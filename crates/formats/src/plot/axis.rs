//! A chart's axis: its scale, range and ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// Beyond this the difference of two values could overflow.
const LARGEST: f64 = 1e150;
/// The part of the data's range that is added at each end, so that no point lies on the frame.
const MARGIN: f64 = 0.04;
/// Values that differ by less than this part count as equal, and are shown with `EQUAL_SPREAD` of their size on each
/// side.
const EQUAL_WITHIN: f64 = 1e-9;
const EQUAL_SPREAD: f64 = 0.05;
/// The most intervals between ticks, so that their labels have room.
const MAX_INTERVALS: f64 = 8.0;

/// An axis. Its label names the quantity and the unit, as in `delay (ps)`.
pub struct Axis {
    label: String,
    scale: Scale,
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    /// Linear from zero, with ticks at whole numbers.
    Counting,
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        Self { label: super::printable(label), scale: Scale::Linear }
    }

    pub(super) fn counting(label: &str) -> Self {
        Self { scale: Scale::Counting, ..Self::linear(label) }
    }

    pub(super) fn label(&self) -> &str {
        &self.label
    }

    /// The span of the axis that shows `values`, with a margin.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>) -> Span {
        let (low, high) = extent(values.filter(|&value| can_show(value)));
        let margin = MARGIN * (high - low);
        Span {
            scale: self.scale,
            low: if self.scale == Scale::Counting { 0.0 } else { low - margin },
            high: high + margin,
        }
    }
}

pub(super) fn can_show(value: f64) -> bool {
    value.abs() < LARGEST
}

/// The least and the greatest value, moved apart if they coincide.
pub(super) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let (low, high) = values.map(|at| (at, at)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
    if high - low > EQUAL_WITHIN * high.abs().max(1.0 / LARGEST) {
        return (low, high);
    }
    let half = if high.abs() < 1.0 / LARGEST { 1.0 } else { EQUAL_SPREAD * high.abs() };
    (low - half, high + half)
}

pub(super) struct Span {
    scale: Scale,
    low: f64,
    high: f64,
}

impl Span {
    /// Tick positions, spaced by 1, 2 or 5 times a power of ten.
    fn round_numbers(low: f64, high: f64, least_step: f64) -> impl Iterator<Item = f64> {
        let rough = ((high - low) / MAX_INTERVALS).max(least_step);
        let decade = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * decade).find(|&step| step >= rough);
        let step = step.unwrap_or(10.0 * decade);
        ((low / step).ceil() as i64..=(high / step).floor() as i64).map(move |index| index as f64 * step)
    }

    fn ticks(&self) -> Vec<f64> {
        Self::round_numbers(self.low, self.high, if self.scale == Scale::Counting { 1.0 } else { 0.0 }).collect()
    }
}

impl Ranged for Span {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = (if can_show(*value) { *value } else { self.low } - self.low) / (self.high - self.low);
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Span {
    fn format(value: &f64) -> String {
        // Twelve digits drop the rounding noise of a tick's product.
        let value: f64 = format!("{value:.11e}").parse().unwrap_or(*value);
        if value == 0.0 || (1e-3..1e6).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
    }
}
