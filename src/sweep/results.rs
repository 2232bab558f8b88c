//! What a finished sweep shows: distributions, yield, failing runs, a table and plots.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

use involute_base::diagnostic::{Diagnostic, Result, closest};
use involute_base::units::Dimension;
use involute_formats::csv;
use involute_formats::plot::{Axis, Chart};
use serde::Serialize;

use super::limit::{dimension, shown};
use super::store::VERSION;
use super::{Limit, Outcome, Store, Sweep};

/// The failing runs that are printed. `summary.json` lists them all.
const SHOWN_FAILURES: usize = 10;

/// The distribution of a metric over the seeds.
#[derive(Clone, Copy, Debug, Serialize)]
struct Distribution {
    mean: f64,
    deviation: f64,
    min: f64,
    p05: f64,
    median: f64,
    p95: f64,
    max: f64,
}

impl Distribution {
    fn of(mut values: Vec<f64>) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let (&min, &max, count) = (values.first()?, values.last()?, values.len() as f64);
        let mean = min + values.iter().map(|value| value - min).sum::<f64>() / count;
        let deviation =
            (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0)).sqrt();
        let [p05, median, p95] = [0.05, 0.5, 0.95].map(|part| {
            let at = part * (count - 1.0);
            values[at as usize] + at.fract() * (values[at.ceil() as usize] - values[at as usize])
        });
        Some(Self { mean, deviation, min, p05, median, p95, max })
    }
}

#[derive(Debug, Serialize)]
struct Point {
    settings: BTreeMap<String, String>,
    runs: usize,
    passed: usize,
    #[serde(rename = "yield")]
    passed_part: f64,
    metrics: BTreeMap<String, Distribution>,
}

#[derive(Debug, Serialize)]
struct Failure {
    run: usize,
    reason: String,
    replay: String,
}

/// Serialised, this is `summary.json`.
#[derive(Debug, Serialize)]
pub(crate) struct Results<'a> {
    version: u32,
    points: Vec<Point>,
    failures: Vec<Failure>,
    #[serde(skip)]
    sweep: &'a Sweep,
    #[serde(skip)]
    outcomes: &'a [Outcome],
    #[serde(skip)]
    metrics: BTreeSet<&'a str>,
}

impl<'a> Results<'a> {
    /// `outcomes` are all runs, in order.
    pub(crate) fn new(sweep: &'a Sweep, outcomes: &'a [Outcome], limits: &[Limit]) -> Result<Self> {
        let metrics: BTreeSet<_> =
            outcomes.iter().flat_map(|outcome| outcome.metrics.keys().map(String::as_str)).collect();
        // A metric that no run has is taken as misspelt, unless all runs failed, which would explain its absence.
        let some_ended_well = outcomes.iter().any(|outcome| outcome.fault.is_none());
        if let Some(limit) = limits.iter().find(|limit| some_ended_well && !metrics.contains(limit.metric.as_str())) {
            let all = || format!("the runs have {}", metrics.iter().copied().collect::<Vec<_>>().join(", "));
            let remedy = closest(&limit.metric, metrics.iter().copied())
                .map_or_else(all, |near| format!("did you mean `{near}`? The runs are kept"));
            return Err(Diagnostic::new(format!("no run has the figure `{}`", limit.metric)).with_remedy(remedy));
        }
        let reason = |outcome: &Outcome| {
            outcome.fault.clone().or_else(|| {
                limits.iter().find_map(|limit| limit.complaint(outcome.metrics.get(&limit.metric).copied()))
            })
        };
        let point = |(index, runs): (usize, &[Outcome])| {
            let passed = runs.iter().filter(|outcome| reason(outcome).is_none()).count();
            Point {
                settings: sweep.settings(index).into_iter().map(|setting| (setting.key, setting.value)).collect(),
                runs: runs.len(),
                passed,
                passed_part: passed as f64 / runs.len() as f64,
                metrics: metrics
                    .iter()
                    .filter_map(|&metric| Some((metric.to_owned(), Distribution::of(values(runs, metric))?)))
                    .collect(),
            }
        };
        let failure = |outcome: &Outcome| {
            Some(Failure { run: outcome.run, reason: reason(outcome)?, replay: sweep.replay(outcome.run) })
        };
        let points = outcomes.chunks(sweep.seeds).enumerate().map(point).collect();
        Ok(Self {
            version: VERSION,
            points,
            failures: outcomes.iter().filter_map(failure).collect(),
            sweep,
            outcomes,
            metrics,
        })
    }

    pub(crate) fn all_passed(&self) -> bool {
        self.failures.is_empty()
    }

    pub(crate) fn save(&self, store: &Store) -> Result<()> {
        store.save("summary.json", &format!("{:#}\n", serde_json::json!(self)))?;
        store.save("runs.csv", &self.table())?;
        self.varying().try_for_each(|metric| {
            store.save(
                &format!("{}.svg", metric.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_")),
                &self.plot(metric),
            )
        })
    }

    /// The metrics that differ between runs.
    fn varying(&self) -> impl Iterator<Item = &'a str> {
        self.metrics
            .iter()
            .copied()
            .filter(|metric| Distribution::of(values(self.outcomes, metric)).is_some_and(|all| all.min < all.max))
    }

    fn table(&self) -> String {
        let keys = self.sweep.axes.iter().map(|axis| axis.key.as_str());
        let header: Vec<_> = ["run", "seed", "passed"]
            .into_iter()
            .chain(keys)
            .chain(self.metrics.iter().copied())
            .map(csv::text)
            .collect();
        let row = |outcome: &Outcome| {
            let passed = self.failures.binary_search_by_key(&outcome.run, |failure| failure.run).is_err();
            let settings = self
                .sweep
                .settings(outcome.run / self.sweep.seeds)
                .into_iter()
                .map(|setting| csv::text(&setting.value));
            let numbers = self
                .metrics
                .iter()
                .map(|&metric| outcome.metrics.get(metric).map(|&value| csv_number(value)).unwrap_or_default());
            let fields: Vec<_> = settings.chain(numbers).collect();
            format!("{},{},{},{}\n", outcome.run, self.sweep.seed(outcome.run), u8::from(passed), fields.join(","))
        };
        header.join(",") + "\n" + &self.outcomes.iter().map(row).collect::<String>()
    }

    /// A histogram; or over a grid, every run against the last axis, with a line through the means.
    fn plot(&self, metric: &str) -> String {
        let (factor, unit) = dimension(metric)
            .map_or((1.0, String::new()), |dimension| (1.0 / dimension.to_si(1.0), dimension.internal_unit()));
        let vertical = labelled(metric, &unit);
        let Some(axis) = self.sweep.axes.last() else {
            return Chart::histogram(
                metric,
                vertical,
                "runs",
                &values(self.outcomes, metric).iter().map(|value| value * factor).collect::<Vec<_>>(),
            )
            .to_svg();
        };
        let numeric = |read: &dyn Fn(&str) -> Option<f64>| {
            axis.values.iter().map(|value| read(value)).collect::<Option<Vec<_>>>()
        };
        let in_unit =
            |dimension: Dimension| Some((numeric(&|value| dimension.parse(value).ok())?, dimension.internal_unit()));
        let (positions, unit) = numeric(&|value| value.parse().ok())
            .map(|plain| (plain, String::new()))
            .or_else(|| {
                [Dimension::Time, Dimension::Capacitance, Dimension::Resistance, Dimension::Voltage]
                    .into_iter()
                    .find_map(in_unit)
            })
            .unwrap_or_else(|| ((1..=axis.values.len()).map(|place| place as f64).collect(), axis.values.join(", ")));
        let runs = self.outcomes.iter().filter_map(|outcome| {
            Some((positions[outcome.run / self.sweep.seeds % positions.len()], outcome.metrics.get(metric)? * factor))
        });
        let chart = Chart::new(metric, labelled(&axis.key, &unit), vertical).scatter("runs", runs);
        let add_means = |chart: Chart, row: &[Point]| {
            let others = row[0]
                .settings
                .iter()
                .filter(|(key, _)| **key != axis.key)
                .map(|(key, value)| format!(", {key}={value}"));
            let means = positions
                .iter()
                .zip(row)
                .filter_map(|(&at, point)| Some((at, point.metrics.get(metric)?.mean * factor)));
            chart.line(&format!("mean{}", others.collect::<String>()), means)
        };
        self.points.chunks(positions.len()).fold(chart, add_means).to_svg()
    }
}

fn csv_number(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") }
}

fn labelled(name: &str, unit: &str) -> Axis {
    Axis::linear(&if unit.is_empty() { name.to_owned() } else { format!("{name} ({unit})") })
}

fn values(outcomes: &[Outcome], metric: &str) -> Vec<f64> {
    outcomes.iter().filter_map(|outcome| outcome.metrics.get(metric).copied()).collect()
}

impl Display for Results<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let varying: Vec<_> = self.varying().collect();
        let width = varying.iter().map(|metric| metric.chars().count()).max().unwrap_or(0);
        for point in &self.points {
            let settings: String = point.settings.iter().map(|(key, value)| format!("{key}={value}  ")).collect();
            writeln!(
                f,
                "{settings}{} of {} runs pass: yield {:.1} %",
                point.passed,
                point.runs,
                100.0 * point.passed_part
            )?;
            if !varying.is_empty() && point.runs > 1 {
                writeln!(f, "  {:width$} {:>11} {:>11} {:>11} {:>11}", "", "mean", "deviation", "min", "max")?;
            }
            for (metric, spread) in varying.iter().filter_map(|&metric| Some((metric, point.metrics.get(metric)?))) {
                let [mean, deviation, min, max] =
                    [spread.mean, spread.deviation, spread.min, spread.max].map(|value| shown(metric, value));
                match point.runs {
                    1 => writeln!(f, "  {metric:width$} {mean:>11}")?,
                    _ => writeln!(f, "  {metric:width$} {mean:>11} {deviation:>11} {min:>11} {max:>11}")?,
                }
            }
        }
        if varying.is_empty() && self.outcomes.len() > 1 {
            writeln!(f, "all runs have the same figures; --variation 0.1 gives each its own delays")?;
        }
        for Failure { run, reason, replay } in self.failures.iter().take(SHOWN_FAILURES) {
            writeln!(f, "run {run} fails: {reason}\n  {replay}")?;
        }
        match self.failures.len().checked_sub(SHOWN_FAILURES) {
            Some(more @ 1..) => writeln!(f, "summary.json has {more} more failing runs"),
            _ => Ok(()),
        }
    }
}
