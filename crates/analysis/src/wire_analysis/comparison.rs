//! How far each metric is from the first.

use involute_delay::wire::metrics::Metric;

use super::{Report, SinkFigures};

/// Bumps below this part of the supply harm nobody, and their relative errors say little.
const LEAST_NOISE: f64 = 0.01;

/// The median, 95th percentile and largest relative error over the sinks.
pub(super) type Errors = [f64; 3];

pub(super) struct Row {
    pub(super) metric: Metric,
    pub(super) delay: Option<Errors>,
    pub(super) slew: Option<Errors>,
    pub(super) noise: Option<Errors>,
}

impl Report<'_> {
    pub(super) fn comparison(&self) -> Vec<Row> {
        let row = |(position, &metric): (usize, &Metric)| Row {
            metric,
            delay: self.errors(position, 0.0, |figures| Some(figures.edge.delay)),
            slew: self.errors(position, 0.0, |figures| Some(figures.edge.slew)),
            noise: self.errors(position, LEAST_NOISE, |figures| figures.noise),
        };
        self.metrics.iter().enumerate().skip(1).map(row).collect()
    }

    fn errors(&self, position: usize, least: f64, figure: fn(&SinkFigures) -> Option<f64>) -> Option<Errors> {
        let sinks = self.nets.iter().flat_map(|net| &net.sinks);
        let pairs = sinks.filter_map(|sink| figure(&sink.by_metric[0]).zip(figure(&sink.by_metric[position])));
        let counted = pairs.filter(|(exact, _)| exact.abs() > least);
        let mut errors: Vec<_> = counted.map(|(exact, got)| (got / exact - 1.0).abs()).collect();
        errors.sort_by(f64::total_cmp);
        let last = errors.len().checked_sub(1)?;
        Some([0.5, 0.95, 1.0].map(|quantile| errors[(quantile * last as f64).round() as usize]))
    }
}
