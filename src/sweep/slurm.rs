//! Shards as a Slurm job array.

use std::io;
use std::path::PathBuf;
use std::process::{Command, Output};

use involute_base::diagnostic::{Diagnostic, Result};

use super::Store;

const SCRIPT: &str = "job.sh";

/// Quotes any text as one word for a POSIX shell.
pub(super) fn quoted(word: &str) -> String {
    let plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-./=:,+".contains(c));
    if plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// Submits these shards. Each runs this program in the present folder, with `arguments` and its own `--shard`. With
/// `wait`, it returns when all have ended, well or not. Returns the job's number.
pub(crate) fn submit(
    store: &Store,
    arguments: &[String],
    shards: &[usize],
    options: &[String],
    wait: bool,
) -> Result<String> {
    let folder = path_text("the sweep's folder", std::path::absolute(&store.folder))?;
    if folder.contains('\\') {
        return Err(Diagnostic::new("Slurm cannot number log files whose path has a backslash")
            .in_file(&store.folder)
            .with_remedy("give another folder with --out"));
    }
    store.save(SCRIPT, &script(arguments)?)?;
    let mut command = Command::new("sbatch");
    command.args(["--parsable", "--job-name=involute", &format!("--array={}", ranges(shards))]);
    command.arg(format!("--output={}/shard-%a.log", folder.replace('%', "%%")));
    command.args(wait.then_some("--wait")).args(options).arg(format!("{folder}/{SCRIPT}"));
    job_number(&command.output().map_err(|error| {
        Diagnostic::new(format!("cannot run sbatch: {error}"))
            .with_remedy("run this where Slurm's commands are on PATH, or without --slurm")
    })?)
}

fn path_text(what: &str, path: io::Result<PathBuf>) -> Result<String> {
    let path = path.map_err(|error| Diagnostic::new(format!("cannot find the path of {what}: {error}")))?;
    path.to_str().map(String::from).ok_or_else(|| Diagnostic::new("Slurm needs this path in UTF-8").in_file(&path))
}

fn script(arguments: &[String]) -> Result<String> {
    // sbatch takes `#PBS` and `#BSUB` at the start of any line for options, even within quotes, and refuses CR LF.
    let word = |text: &String| quoted(text).replace('\n', "''\n''");
    let program = word(&path_text("this program", std::env::current_exe())?);
    // Slurm would start in another folder after `--chdir`, and in /tmp on a node that lacks this one.
    let present = word(&path_text("the present folder", std::env::current_dir())?);
    let arguments = arguments.iter().map(word).collect::<Vec<_>>().join(" ");
    Ok(format!("#!/bin/sh\nset -eu\ncd {present}\nexec {program} {arguments} --shard \"$SLURM_ARRAY_TASK_ID\"\n"))
}

/// The job number that sbatch printed. Its exit status does not show whether it took the job: with `--wait` it is the
/// worst shard's, and the merge names the shards that failed.
fn job_number(output: &Output) -> Result<String> {
    // A site's wrapper may print more than `NUMBER` or `NUMBER;CLUSTER`.
    let printed = String::from_utf8_lossy(&output.stdout);
    let job = printed.lines().rev().find_map(|line| line.split(';').next()?.trim().parse::<u64>().ok());
    job.map(|job| job.to_string()).ok_or_else(|| {
        let said = String::from_utf8_lossy(&output.stderr);
        let what = if output.status.success() { "printed no job number" } else { "refused the job" };
        let error = Diagnostic::new(format!("sbatch {what}: {}", said.trim()).trim_end_matches([':', ' ']));
        if said.contains("Invalid job array") {
            error.with_remedy("--shards must not exceed MaxArraySize, which `scontrol show config` tells")
        } else {
            error
        }
    })
}

/// Sorted numbers as `0-3,7`.
pub(crate) fn ranges(numbers: &[usize]) -> String {
    let range =
        |run: &[usize]| if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}
