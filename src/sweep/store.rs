//! A sweep's folder: what the sweep is, and one line for each finished run, so that it can resume anywhere.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::output::{OutputFile, make_folder};
use involute_formats::yaml::unknown_version;
use serde::{Deserialize, Serialize};

use super::{Axis, Outcome, Sweep};

/// The version of all files in the folder.
pub(super) const VERSION: u32 = 1;

const PLAN: &str = "plan.json";
const RUNS: &str = "runs";

/// Everything that determines the results. A folder holds the runs of one plan only.
#[derive(Debug, PartialEq, Deserialize, Serialize)]
struct Plan {
    version: u32,
    set: Vec<String>,
    vary: Vec<Axis>,
    first_seed: u64,
    seeds: usize,
    /// The CRC-32 of each input file, sorted. Paths are left out, since they differ between machines.
    inputs: Vec<u32>,
}

pub(crate) struct Store {
    pub(crate) folder: PathBuf,
}

impl Store {
    pub(crate) fn open(folder: &Path, sweep: &Sweep) -> Result<Self> {
        // Built-in models are listed among the files, but have no file to checksum.
        let files = sweep.check()?.into_iter().filter(|file| !involute_delay::cell::is_built_in(file));
        let mut inputs = files
            .map(|file| checksum(&file).map_err(|error| Diagnostic::io("read", &file, &error)))
            .collect::<Result<Vec<_>>>()?;
        inputs.sort_unstable();
        let set = sweep.fixed.iter().map(ToString::to_string).collect();
        let plan = Plan {
            version: VERSION,
            set,
            vary: sweep.axes.clone(),
            first_seed: sweep.first_seed,
            seeds: sweep.seeds,
            inputs,
        };
        let (runs, path) = (folder.join(RUNS), folder.join(PLAN));
        make_folder(&runs)?;
        match std::fs::read(&path) {
            Ok(stored) if serde_json::from_slice(&stored).ok().as_ref() == Some(&plan) => {}
            Ok(stored) if let Some(version) = version(&stored).filter(|&version| version > VERSION.into()) => {
                return Err(unknown_version(version, VERSION).in_file(&path));
            }
            Ok(_) => {
                let cause = "this folder holds another sweep: its options or its input files differ";
                return Err(Diagnostic::new(cause)
                    .in_file(&path)
                    .with_remedy("give another folder with --out, or remove this one"));
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(Diagnostic::io("read", &path, &error)),
            Err(_) => OutputFile::save(&path, format!("{:#}\n", serde_json::json!(plan)).as_bytes())?,
        }
        Ok(Self { folder: folder.to_owned() })
    }

    /// The finished runs by their number. An incomplete line from a killed process is ignored.
    pub(crate) fn outcomes(&self) -> Result<BTreeMap<usize, Outcome>> {
        let folder = self.folder.join(RUNS);
        let read = || -> io::Result<_> {
            let mut outcomes = BTreeMap::new();
            for entry in folder.read_dir()? {
                let bytes = std::fs::read(entry?.path())?;
                let lines =
                    bytes.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice::<Outcome>(line).ok());
                outcomes.extend(lines.map(|outcome| (outcome.run, outcome)));
            }
            Ok(outcomes)
        };
        read().map_err(|error| Diagnostic::io("read", &folder, &error))
    }

    /// A function that appends outcomes to a shard's own file.
    pub(crate) fn appender(&self, shard: usize) -> Result<impl Fn(&Outcome) -> Result<()> + Sync + use<>> {
        let path = self.folder.join(RUNS).join(format!("{shard}.jsonl"));
        let file = OpenOptions::new()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(|error| Diagnostic::io("write", &path, &error))?;
        let file = Mutex::new(file);
        Ok(move |outcome: &Outcome| {
            // The newline comes first, so that it ends any incomplete line from a killed process.
            let line = format!("\n{}", serde_json::json!(outcome));
            let mut file = file.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
            file.write_all(line.as_bytes()).map_err(|error| Diagnostic::io("write", &path, &error))
        })
    }

    pub(crate) fn save(&self, name: &str, text: &str) -> Result<()> {
        OutputFile::save(&self.folder.join(name), text.as_bytes())
    }
}

fn version(plan: &[u8]) -> Option<u64> {
    serde_json::from_slice::<serde_json::Value>(plan).ok()?["version"].as_u64()
}

fn checksum(path: &Path) -> io::Result<u32> {
    let mut reader = flate2::CrcReader::new(File::open(path)?);
    io::copy(&mut reader, &mut io::sink())?;
    Ok(reader.crc().sum())
}
