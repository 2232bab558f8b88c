//! Runs ngspice on a deck, in batch mode and in a folder of its own.
//!
//! A deck is self-contained and has no control section: no name from a user's file reaches ngspice's interpreter.

mod cards;
mod diagnosis;
mod nominal;
mod raw;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::output::OutputFile;

pub use self::cards::{ModelCards, ModelPath};
pub(crate) use self::raw::{Curve, Vectors};

/// ngspice's threads spin while they wait, which is far slower on a busy machine.
const SETTINGS: &str = "set num_threads=1\nset ng_nomodcheck\nset filetype=binary\n";

/// The extension of kept results.
const CACHED: &str = "involute-raw";

/// ngspice has stalled when it has taken so many times the steps that the deck asks for, and so many more. A sound
/// run takes up to five times as many, at the corners of its sources.
const STALL: (f64, f64) = (20.0, 50_000.0);
/// Its progress is read whenever the raw file has doubled, from this size on.
const FIRST_LOOK_BYTES: u64 = 1 << 21;
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The ngspice on the search path.
#[derive(Debug)]
pub struct Ngspice {
    /// Such as `ngspice-39`.
    pub version: String,
    /// Where results are kept, named after their decks.
    cache: Option<PathBuf>,
}

fn not_run(error: &std::io::Error) -> Diagnostic {
    match error.kind() {
        ErrorKind::NotFound => Diagnostic::new("ngspice is not on the search path")
            .with_remedy("install it, as with `apt install ngspice`, or add its folder to PATH"),
        _ => Diagnostic::new(format!("cannot run ngspice: {error}")),
    }
}

impl Ngspice {
    pub fn find(cache: Option<&Path>) -> Result<Self> {
        let banner =
            Command::new("ngspice").arg("--version").stdin(Stdio::null()).output().map_err(|it| not_run(&it))?.stdout;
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
        let [raw_file, log] = ["out.raw", "messages"].map(|name| folder.path().join(name));
        let messages = std::fs::File::create(&log).map_err(|error| Diagnostic::io("create", &log, &error))?;
        command.args(["-b", "-r", "out.raw", "deck.cir"]).current_dir(&folder);
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(messages).spawn();
        let status = supervise(&mut child.map_err(|error| not_run(&error))?, &raw_file, deck, end)?;
        let raw = std::fs::read(raw_file).unwrap_or_default();
        let vectors = complete(&raw).ok_or_else(|| {
            diagnosis::failure(deck, status, &String::from_utf8_lossy(&std::fs::read(log).unwrap_or_default()))
        })?;
        cached.map_or(Ok(()), |path| OutputFile::save(&path, &raw))?;
        Ok(vectors)
    }
}

/// Waits for ngspice, and ends it if it stalls. The progress in its raw file tells, whatever the machine's speed.
fn supervise(child: &mut Child, raw: &Path, deck: &str, end: f64) -> Result<ExitStatus> {
    let step = deck.lines().find_map(|line| line.strip_prefix(".tran ")?.split(' ').next()?.parse::<f64>().ok());
    let mut next_look = FIRST_LOOK_BYTES;
    loop {
        if let Some(status) = child.try_wait().map_err(|error| not_run(&error))? {
            return Ok(status);
        }
        std::thread::sleep(POLL_INTERVAL);
        if std::fs::metadata(raw).is_ok_and(|it| it.len() >= next_look) {
            next_look *= 2;
            let Some(vectors) = std::fs::read(raw).ok().and_then(|raw| Vectors::parse(&raw)) else { continue };
            let (points, reached) = (vectors.times().count() as f64, vectors.times().last().unwrap_or(0.0));
            if step.is_some_and(|step| points > STALL.0 * reached / step + STALL.1) {
                // It has ended by itself if this fails.
                drop(child.kill().and_then(|()| child.wait()));
                return Err(diagnosis::stall(reached, end));
            }
        }
    }
}

/// A voltage source named like its node, from corners in seconds and volts.
pub(crate) fn piecewise_source(node: &str, corners: impl IntoIterator<Item = (f64, f64)>) -> String {
    let corners: String = corners.into_iter().map(|(time, voltage)| format!("\n+ {time:.12e} {voltage:.6}")).collect();
    format!("v{node} {node} 0 pwl({corners})\n")
}
