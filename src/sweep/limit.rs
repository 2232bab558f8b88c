//! The units of metrics, and the limits that decide whether a run passes.

use std::fmt;

use involute_base::units::Dimension;

/// A metric's dimension, from the unit suffix of its name.
pub(super) fn dimension(metric: &str) -> Option<Dimension> {
    match metric.rsplit('_').next()? {
        "s" if !metric.ends_with("_per_s") => Some(Dimension::Time),
        "j" => Some(Dimension::Energy),
        "w" => Some(Dimension::Power),
        "v" => Some(Dimension::Voltage),
        _ => None,
    }
}

/// Formats a metric's SI value.
pub(super) fn shown(metric: &str, value: f64) -> String {
    match dimension(metric) {
        Some(dimension) => dimension.format(value / dimension.to_si(1.0)),
        None if value.abs() >= 1e7 => format!("{value:.3e}"),
        None => ((100.0 * value).round() / 100.0).to_string(),
    }
}

/// `METRIC<VALUE` or `METRIC>VALUE`. Equality passes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Limit {
    pub(super) metric: String,
    is_upper: bool,
    bound: f64,
}

impl std::str::FromStr for Limit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (metric, bound) =
            text.rsplit_once(['<', '>']).ok_or("write METRIC<VALUE or METRIC>VALUE, such as 'energy.total_j<2pJ'")?;
        let (is_upper, metric, bound) =
            (text[metric.len()..].starts_with('<'), metric.trim(), bound.trim_start_matches('=').trim());
        let bound = match dimension(metric) {
            Some(dimension) => dimension.to_si(dimension.parse(bound)?),
            None => bound.parse().ok().filter(|bound: &f64| bound.is_finite()).ok_or(format!(
                "`{bound}` is not a number; a metric with a unit ends in it, as `{metric}_s` or `{metric}_j`"
            ))?,
        };
        Ok(Self { metric: metric.to_owned(), is_upper, bound })
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", if self.is_upper { "at most" } else { "at least" }, shown(&self.metric, self.bound))
    }
}

impl Limit {
    /// Why a run's value fails this limit, if it does. A run that lacks the metric fails.
    pub(super) fn complaint(&self, value: Option<f64>) -> Option<String> {
        match value {
            Some(value) if if self.is_upper { value <= self.bound } else { value >= self.bound } => None,
            Some(value) => Some(format!("{} is {}, not {self}", self.metric, shown(&self.metric, value))),
            None => Some(format!("it has no {}", self.metric)),
        }
    }
}
