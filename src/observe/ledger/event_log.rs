//! Each event's energy as a line of CSV.

use std::io::{self, Write};
use std::path::Path;

use involute_base::diagnostic::Result;
use involute_base::units::{Dimension, Fs};
use involute_formats::csv;
use involute_formats::output::OutputFile;

pub(super) struct EventLog {
    file: OutputFile,
    /// Nothing is written after the first failure.
    outcome: io::Result<()>,
}

impl EventLog {
    pub(super) fn create(path: &Path) -> Result<Self> {
        let mut file = OutputFile::create(path)?;
        let outcome = writeln!(file, "time_s,name,event,ends_glitch,own_j,mutual_j,internal_j");
        Ok(Self { file, outcome })
    }

    pub(super) fn write(&mut self, time: Fs, name: &str, event: &str, ends_glitch: Option<bool>, parts: [f64; 3]) {
        if self.outcome.is_ok() {
            let [own, mutual, internal] = parts.map(|part| Dimension::Energy.to_si(part));
            let (name, glitch) = (csv::text(name), ends_glitch.map_or("", |ends| if ends { "1" } else { "0" }));
            self.outcome =
                writeln!(self.file, "{time}e-15,{name},{event},{glitch},{own:.6e},{mutual:.6e},{internal:.6e}");
        }
    }

    pub(super) fn finish(self) -> Result<()> {
        self.outcome.map_err(|error| self.file.error(&error))?;
        self.file.commit()
    }
}
