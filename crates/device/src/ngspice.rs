//! Runs ngspice on a deck, in batch mode and in a folder of its own.
//!
//! A deck is self-contained and has no control section: no name from a user's file reaches ngspice's interpreter.

mod cards;
mod raw;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::output::OutputFile;

pub use self::cards::{ModelCards, ModelPath};
pub(crate) use self::raw::Vectors;

/// ngspice's threads spin while they wait, which is far slower on a busy machine.
const SETTINGS: &str = "set num_threads=1\nset ng_nomodcheck\nset filetype=binary\n";

/// The extension of kept results.
const CACHED: &str = "involute-raw";

/// The ngspice on the search path.
#[derive(Debug)]
pub struct Ngspice {
    /// Such as `ngspice-39`.
    pub version: String,
    /// Where results are kept, named after their decks.
    cache: Option<PathBuf>,
}

fn execute(command: &mut Command) -> Result<Output> {
    command.stdin(Stdio::null()).output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => Diagnostic::new("ngspice is not on the search path")
            .with_remedy("install it, as with `apt install ngspice`, or add its folder to PATH"),
        _ => Diagnostic::new(format!("cannot run ngspice: {error}")),
    })
}

impl Ngspice {
    pub fn find(cache: Option<&Path>) -> Result<Self> {
        let banner = execute(Command::new("ngspice").arg("--version"))?.stdout;
        let banner = String::from_utf8_lossy(&banner);
        let version = banner.split_whitespace().find(|word| word.starts_with("ngspice-")).unwrap_or("ngspice");
        if let Some(folder) = cache {
            std::fs::create_dir_all(folder).map_err(|error| Diagnostic::io("create", folder, &error))?;
        }
        Ok(Self { version: version.to_owned(), cache: cache.map(Path::to_owned) })
    }

    /// Removes the kept results, and their folder if nothing else is in it. What cannot be removed does no harm.
    pub fn clear_cache(&self) {
        let Some(folder) = &self.cache else { return };
        let files = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        files
            .filter(|file| file.extension().is_some_and(|it| it == CACHED))
            .for_each(|it| drop(std::fs::remove_file(it)));
        drop(std::fs::remove_dir(folder));
    }

    /// Runs a transient analysis that must reach `end`, in seconds.
    pub fn run(&self, deck: &str, end: f64) -> Result<Vectors> {
        let complete = |raw: &[u8]| Vectors::parse(raw).filter(|it| it.times().last().is_some_and(|time| time >= end));
        let mut hasher = DefaultHasher::new();
        (&self.version, SETTINGS, deck).hash(&mut hasher);
        let cached = self.cache.as_ref().map(|folder| folder.join(format!("{:016x}.{CACHED}", hasher.finish())));
        if let Some(vectors) = cached.as_ref().and_then(|path| complete(&std::fs::read(path).ok()?)) {
            return Ok(vectors);
        }
        let folder = tempfile::tempdir().map_err(|error| Diagnostic::io("write in", &std::env::temp_dir(), &error))?;
        OutputFile::save(&folder.path().join(".spiceinit"), SETTINGS.as_bytes())?;
        OutputFile::save(&folder.path().join("deck.cir"), deck.as_bytes())?;
        let mut command = Command::new("ngspice");
        // A start-up file in that folder would take the place of ours.
        command.env_remove("SPICE_USERINIT_DIR");
        let output = execute(command.args(["-b", "-r", "out.raw", "deck.cir"]).current_dir(&folder))?;
        let raw = std::fs::read(folder.path().join("out.raw")).unwrap_or_default();
        let vectors = complete(&raw).ok_or_else(|| failure(&output))?;
        cached.map_or(Ok(()), |path| OutputFile::save(&path, &raw))?;
        Ok(vectors)
    }
}

fn failure(output: &Output) -> Diagnostic {
    let text = String::from_utf8_lossy(&output.stderr);
    let lines =
        text.split(['\n', '\r']).map(str::trim).filter(|it| !it.is_empty() && !it.starts_with("Reference value"));
    let shown: Vec<String> = lines.map(|it| it.chars().filter(|c| !c.is_control()).take(160).collect()).collect();
    let last = shown[shown.len().saturating_sub(6)..].join("\n  | ");
    Diagnostic::new(format!("ngspice did not finish ({})\n  | {last}", output.status))
        .with_remedy("check that the transistor models cover these devices and sizes")
}

/// A voltage source named like its node, from corners in seconds and volts.
pub(crate) fn piecewise_source(node: &str, corners: impl IntoIterator<Item = (f64, f64)>) -> String {
    let corners: String = corners.into_iter().map(|(time, voltage)| format!("\n+ {time:.12e} {voltage:.6}")).collect();
    format!("v{node} {node} 0 pwl({corners})\n")
}
