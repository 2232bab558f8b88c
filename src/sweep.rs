//! Many runs of one run file: seeds, and a grid over any of its values.

mod limit;
mod results;
pub(crate) mod slurm;
mod store;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::ProgressBar;
use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::yaml::Setting;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub(crate) use self::limit::Limit;
pub(crate) use self::results::Results;
pub(crate) use self::store::Store;
use crate::report::Report;
use crate::setup::{Loaded, Setup};
use crate::simulation::Simulation;

/// The most runs in a sweep. The outcomes of all runs are held in memory.
const MAX_RUNS: usize = 10_000_000;

/// Keys that change nothing in the loaded design, so that runs which differ only in these share one.
const RUN_TIME_KEYS: [&str; 22] = [
    "arbitration",
    "clocks",
    "delay",
    "delay_by_cell",
    "delay_by_instance",
    "drive",
    "energy_from",
    "energy_model",
    "gate_delay",
    "initial",
    "input_slew",
    "inputs",
    "random",
    "reset",
    "scope",
    "sinks",
    "sources",
    "stimulus",
    "supply",
    "until",
    "variation",
    "vectors",
];

/// One dimension of the grid.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct Axis {
    pub(crate) key: String,
    pub(crate) values: Vec<String>,
}

impl std::str::FromStr for Axis {
    type Err = String;

    /// `KEY=A,B,C`. Commas within brackets belong to their value.
    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let Setting { key, value } = text.parse()?;
        let mut depth = 0i32;
        let separates = |c: char| {
            depth += i32::from("[{(".contains(c)) - i32::from("]})".contains(c));
            c == ',' && depth == 0
        };
        let values: Vec<_> = value.split(separates).map(|value| value.trim().to_owned()).collect();
        if values.iter().any(String::is_empty) {
            Err("write KEY=A,B,C, with no empty value".into())
        } else {
            Ok(Self { key, values })
        }
    }
}

/// The runs of a sweep. They are numbered from 0, seed by seed within each point of the grid.
#[derive(Clone, Debug)]
pub(crate) struct Sweep {
    pub(crate) file: PathBuf,
    pub(crate) fixed: Vec<Setting>,
    pub(crate) axes: Vec<Axis>,
    pub(crate) first_seed: u64,
    pub(crate) seeds: usize,
}

/// What is kept of one run.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct Outcome {
    pub(crate) run: usize,
    /// The report's numbers, by their dotted path.
    pub(crate) metrics: BTreeMap<String, f64>,
    /// The first violation, or what stopped the run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) fault: Option<String>,
}

impl Sweep {
    pub(crate) fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).fold(1, usize::saturating_mul)
    }

    pub(crate) fn runs(&self) -> usize {
        self.points().saturating_mul(self.seeds)
    }

    pub(crate) fn seed(&self, run: usize) -> u64 {
        self.first_seed.wrapping_add((run % self.seeds) as u64)
    }

    /// The grid's values at a point. The last axis changes fastest.
    pub(crate) fn settings(&self, mut point: usize) -> Vec<Setting> {
        let mut take = |axis: &Axis| {
            let value = axis.values[point % axis.values.len()].clone();
            point /= axis.values.len();
            Setting { key: axis.key.clone(), value }
        };
        let mut settings: Vec<_> = self.axes.iter().rev().map(&mut take).collect();
        settings.reverse();
        settings
    }

    fn setup(&self, point: usize) -> Result<Setup> {
        let mut setup = Setup::open_with(&self.file, &[self.fixed.clone(), self.settings(point)].concat())?;
        setup.run.remove_outputs();
        setup.all_nets = false;
        Ok(setup)
    }

    /// Reads the run file at every point, so that a mistake shows before the first run. Returns all input files.
    pub(crate) fn check(&self) -> Result<Vec<PathBuf>> {
        if self.runs() > MAX_RUNS {
            return Err(Diagnostic::new(format!("a sweep can have at most {MAX_RUNS} runs")));
        }
        let mut files = std::collections::BTreeSet::new();
        for point in 0..self.points() {
            files.extend(self.setup(point)?.input_files().into_iter().map(Path::to_owned));
        }
        Ok(files.into_iter().collect())
    }

    /// The command that repeats one run.
    pub(crate) fn replay(&self, run: usize) -> String {
        let settings = self.fixed.iter().cloned().chain(self.settings(run / self.seeds));
        let settings: String =
            settings.map(|setting| format!(" --set {}", slurm::quoted(&setting.to_string()))).collect();
        format!("involute sim {} --seed {}{settings}", slurm::quoted(&self.file.to_string_lossy()), self.seed(run))
    }

    /// Simulates these runs on all threads of the current pool, and passes each outcome to `keep` when it is ready.
    /// Returns the warnings of the first run.
    pub(crate) fn run(
        &self,
        runs: &[usize],
        progress: &ProgressBar,
        keep: &(impl Fn(&Outcome) -> Result<()> + Sync),
    ) -> Result<Vec<Diagnostic>> {
        let mut by_design: BTreeMap<Vec<String>, Vec<usize>> = BTreeMap::new();
        for &run in runs {
            let of_design = self
                .settings(run / self.seeds)
                .into_iter()
                .filter(|setting| !RUN_TIME_KEYS.contains(&setting.section()));
            by_design.entry(of_design.map(|setting| setting.value).collect()).or_default().push(run);
        }
        let warnings = std::sync::OnceLock::new();
        let groups: Vec<_> = by_design.into_values().collect();
        groups.par_iter().with_max_len(1).try_for_each(|group| {
            let loaded = Arc::new(self.setup(group[0] / self.seeds)?.load()?);
            group.par_iter().with_max_len(1).try_for_each(|&run| {
                let simulation = self.start(run, &loaded)?;
                if run == runs[0] {
                    warnings.get_or_init(|| simulation.warnings().to_vec());
                }
                keep(&Outcome::of(run, simulation.run())).inspect(|()| progress.inc(1))
            })
        })?;
        Ok(warnings.into_inner().unwrap_or_default())
    }

    fn start(&self, run: usize, loaded: &Arc<Loaded>) -> Result<Simulation> {
        Simulation::start(&self.setup(run / self.seeds)?.seed(self.seed(run)), loaded.clone())
    }
}

impl Outcome {
    fn of(run: usize, result: Result<Report>) -> Self {
        let report = match result {
            Ok(report) => report,
            Err(error) => return Self { run, fault: Some(error.cause().to_owned()), ..Self::default() },
        };
        let mut metrics = BTreeMap::new();
        let all = serde_json::to_value(&report).unwrap_or_default();
        let about_the_setup = ["version", "instances", "supply_v", "seed", "nets", "violations", "coverage"];
        for (key, value) in
            all.as_object().into_iter().flatten().filter(|(key, _)| !about_the_setup.contains(&key.as_str()))
        {
            collect_numbers(key, value, &mut metrics);
        }
        metrics.remove("energy.from_s");
        let first =
            report.violations.first().map(|first| format!("{} on {}: {}", first.kind, first.net, first.message));
        let failed = (report.failed_assertions > 0).then(|| "an assertion failed".to_owned());
        let dead = report.cycles.iter().find(|cycle| cycle.period_s.is_none());
        Self { run, metrics, fault: first.or(failed).or(dead.map(|cycle| format!("`{}` never cycles", cycle.net))) }
    }
}

/// Collects the numbers below `value` by their dotted paths. A list entry is named by its `name` or `net`, and is
/// skipped if it has neither.
fn collect_numbers(path: &str, value: &serde_json::Value, numbers: &mut BTreeMap<String, f64>) {
    use serde_json::Value;
    match value {
        Value::Number(number) => numbers.extend(number.as_f64().map(|number| (path.to_owned(), number))),
        Value::Object(entries) => {
            let scalars = entries.iter().filter(|(_, value)| !value.is_array());
            scalars.for_each(|(key, value)| collect_numbers(&format!("{path}.{key}"), value, numbers));
        }
        Value::Array(items) => {
            let named = items.iter().filter_map(|item| Some((item.get("name").or(item.get("net"))?.as_str()?, item)));
            named.for_each(|(name, item)| collect_numbers(&format!("{path}.{name}"), item, numbers));
        }
        _ => {}
    }
}
