//! `involute sweep`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use indicatif::ProgressBar;
use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::yaml::Setting;

use super::values::within;
use crate::sweep::{Axis, Limit, Results, Store, Sweep, slurm};

/// Without a grid; with one, each point has one run.
const DEFAULT_SEEDS: usize = 100;

/// Repeat a run over seeds and a grid of its values, on all cores or as a Slurm job array
#[derive(clap::Args)]
#[command(after_help = "Examples:
  involute sweep examples/c_element_pipeline.yaml --variation 0.1 --limit 'cycles.c4.period_s<440ps'
  involute sweep run.yaml --vary delay=inertial,hybrid --vary loads.sum=2fF,10fF --slurm --shards 2")]
pub(super) struct Arguments {
    /// The run file
    #[arg(value_name = "RUN.yaml")]
    file: PathBuf,
    /// How many seeds each point of the grid gets [default: 100, or 1 with --vary]
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroUsize>,
    /// The first seed
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,
    /// Replace a value of the run file in all runs
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Setting>,
    /// Scale each instance's delays at random, with this standard deviation, such as 0.1
    #[arg(long, value_name = "PART", value_parser = within(0.0..=1.0))]
    variation: Option<f64>,
    /// Give each firing of a gate a new, widely spread delay
    #[arg(long)]
    random_delays: bool,
    /// Add an axis to the grid
    #[arg(long, value_name = "KEY=A,B,...")]
    vary: Vec<Axis>,
    /// A run passes only within this limit, and without violations
    #[arg(long, value_name = "METRIC<VALUE")]
    limit: Vec<Limit>,
    /// The folder for the results. An interrupted sweep resumes from it [default: RUN.sweep]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// How many runs go at a time [default: one a core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Exit with status 1 if any run fails
    #[arg(long)]
    strict: bool,
    /// Split the runs into this many shards
    #[arg(long, value_name = "N", default_value = "1", help_heading = "Clusters")]
    shards: NonZeroUsize,
    /// Do only this shard, counted from 0, and no merge
    #[arg(long, value_name = "K", conflicts_with_all = ["slurm", "merge"], help_heading = "Clusters")]
    shard: Option<usize>,
    /// Submit the unfinished shards with sbatch, wait for them, and merge
    #[arg(long, conflicts_with = "merge", help_heading = "Clusters")]
    slurm: bool,
    /// Pass an option to sbatch, as in --sbatch=--partition=short
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true, help_heading = "Clusters")]
    sbatch: Vec<String>,
    /// Return once the job is submitted
    #[arg(long, requires = "slurm", help_heading = "Clusters")]
    no_wait: bool,
    /// Run nothing; merge what is there, or name the shards that are missing
    #[arg(long, help_heading = "Clusters")]
    merge: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let seeds = arguments.runs.map_or(if arguments.vary.is_empty() { DEFAULT_SEEDS } else { 1 }, NonZeroUsize::get);
    let variation = arguments.variation.map(|part| Setting { key: "variation".into(), value: part.to_string() });
    let random_delays = arguments.random_delays.then(|| Setting { key: "random_delays".into(), value: "true".into() });
    let sweep = Sweep {
        file: arguments.file.clone(),
        fixed: arguments.set.iter().cloned().chain(variation).chain(random_delays).collect(),
        axes: arguments.vary.clone(),
        first_seed: arguments.seed,
        seeds,
    };
    let (shards, shard) = (arguments.shards.get(), arguments.shard);
    if shard.is_some_and(|shard| shard >= shards) {
        return Err(Diagnostic::new(format!("--shard must be below --shards, which is {shards}")));
    }
    let default_folder = || PathBuf::from(sweep.file.file_name().unwrap_or_default()).with_extension("sweep");
    let store = Store::open(&arguments.out.clone().unwrap_or_else(default_folder), &sweep)?;
    let missing =
        || store.outcomes().map(|done| (0..sweep.runs()).filter(|run| !done.contains_key(run)).collect::<Vec<_>>());
    let shards_of =
        |runs: &[usize]| Vec::from_iter(runs.iter().map(|run| run % shards).collect::<std::collections::BTreeSet<_>>());

    let mut runs = missing()?;
    runs.retain(|run| shard.is_none_or(|shard| run % shards == shard));
    if arguments.slurm && !runs.is_empty() {
        let job = slurm::submit(
            &store,
            &shard_arguments(&sweep, &store, &arguments),
            &shards_of(&runs),
            &arguments.sbatch,
            !arguments.no_wait,
        )?;
        if arguments.no_wait {
            return super::print(&format!(
                "submitted job {job}; when it has ended, repeat this command with --merge in place of --slurm\n"
            ))
            .map(|()| ExitCode::SUCCESS);
        }
    } else if !arguments.merge && !runs.is_empty() {
        let threads = super::threads(arguments.jobs)?;
        let (progress, keep) = (ProgressBar::new(runs.len() as u64), store.appender(shard.unwrap_or(0))?);
        let warnings = threads.install(|| sweep.run(&runs, &progress, &keep));
        progress.finish_and_clear();
        super::warn(&warnings?);
    }
    if shard.is_some() {
        return Ok(ExitCode::SUCCESS);
    }

    let runs = missing()?;
    if !runs.is_empty() {
        return Err(Diagnostic::new(format!("{} runs are missing, in the shards {}", runs.len(), slurm::ranges(&shards_of(&runs))))
            .in_file(&store.folder)
            .with_remedy("see the shard-*.log files there; the same command with --slurm reruns only these, and without it does them here"));
    }
    let outcomes: Vec<_> = store.outcomes()?.into_values().take(sweep.runs()).collect();
    let results = Results::new(&sweep, &outcomes, &arguments.limit)?;
    results.save(&store)?;
    super::print(&format!("{results}the results are in {}\n", store.folder.display()))?;
    Ok(if arguments.strict && !results.all_passed() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// The command line of a shard, which Slurm starts in the present folder.
fn shard_arguments(sweep: &Sweep, store: &Store, arguments: &Arguments) -> Vec<String> {
    let mut words =
        vec!["sweep".to_owned(), std::path::Path::new(".").join(&sweep.file).to_string_lossy().into_owned()];
    words.extend([
        format!("--runs={}", sweep.seeds),
        format!("--seed={}", sweep.first_seed),
        format!("--shards={}", arguments.shards),
    ]);
    words.push(format!("--out={}", store.folder.display()));
    words.extend(arguments.jobs.map(|jobs| format!("--jobs={jobs}")));
    words.extend(sweep.fixed.iter().map(|setting| format!("--set={setting}")));
    words.extend(sweep.axes.iter().map(|axis| format!("--vary={}={}", axis.key, axis.values.join(","))));
    words
}
