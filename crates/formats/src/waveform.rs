//! Waveforms in VCD or FST, read as a stream.

mod blocks;
mod fst;
mod header;
mod name;
#[cfg(test)]
mod tests;
mod value;
mod vcd;
mod words;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, to_ps};

use super::source;
pub(crate) use fst::is_fst;
pub use header::{Header, SignalId, Variable, VariableKind};
pub use name::{as_read, escaped};
use words::Words;

/// Enough of a file's start to tell FST from VCD.
const SIGNATURE_BYTES: u64 = 16;

/// A waveform file whose header has been read.
pub struct Waveform {
    pub header: Header,
    pub warnings: Vec<Diagnostic>,
    body: Body<fst::Opened>,
}

enum Body<Fst> {
    Vcd { reader: Box<vcd::Reader>, expected_bytes: u64 },
    Fst(Box<Fst>),
}

/// A signal's new value. It may equal the old one, and a signal may change more than once at one time.
pub struct Change<'a> {
    pub time: Fs,
    /// Whether the change is at the time at which the dump begins.
    pub is_initial: bool,
    pub signal: SignalId,
    /// One value for each bit of the signal, leftmost first.
    pub bits: &'a [Logic],
}

/// The changes of the chosen signals, in time order.
pub struct Changes {
    body: Body<fst::Reader>,
    wanted: Vec<bool>,
}

impl Waveform {
    /// Reads the header. The format is detected from the content.
    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |error| Diagnostic::io("read", path, &error);
        let (mut input, mut start, mut warnings) = (source::open(path)?, Vec::new(), Vec::new());
        input.by_ref().take(SIGNATURE_BYTES).read_to_end(&mut start).map_err(unreadable)?;
        let (is_fst, input) = (is_fst(&start), Box::new(io::Cursor::new(start).chain(input)));
        if is_fst {
            let (header, opened) = fst::Opened::new(seekable(path, input).map_err(unreadable)?, path)?;
            return Ok(Self { header, warnings, body: Body::Fst(Box::new(opened)) });
        }
        let (header, reader) = vcd::Reader::open(Words::new(input, path), &mut warnings)?;
        let expected_bytes = text_size(path).unwrap_or(u64::MAX);
        Ok(Self { header, warnings, body: Body::Vcd { reader: Box::new(reader), expected_bytes } })
    }

    pub fn changes(self, signals: impl IntoIterator<Item = SignalId>) -> Changes {
        let mut wanted = vec![false; self.header.signal_count];
        for signal in signals {
            wanted[signal] = true;
        }
        let body = match self.body {
            Body::Vcd { reader, expected_bytes } => Body::Vcd { reader, expected_bytes },
            Body::Fst(opened) => Body::Fst(Box::new(opened.start(&wanted))),
        };
        Changes { body, wanted }
    }
}

impl Changes {
    pub fn next_change(&mut self) -> Result<Option<Change<'_>>> {
        match &mut self.body {
            Body::Vcd { reader, .. } => reader.next_change(&self.wanted),
            Body::Fst(reader) => reader.next_change(),
        }
    }

    /// The latest time stamp read: after the last change, the file's last.
    pub fn time(&self) -> Fs {
        match &self.body {
            Body::Vcd { reader, .. } => reader.time,
            Body::Fst(reader) => reader.time,
        }
    }

    /// An estimate from 0 to 1, for a progress bar.
    pub fn fraction_read(&self) -> f64 {
        let (done, whole) = match &self.body {
            Body::Vcd { reader, expected_bytes } => (reader.bytes_read(), *expected_bytes),
            Body::Fst(reader) => (reader.time, reader.end),
        };
        (done as f64 / whole.max(1) as f64).min(1.0)
    }
}

/// Reads the whole file, and describes it in labelled lines.
pub fn summary(path: &Path, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let mut waveform = Waveform::open(path)?;
    warnings.append(&mut waveform.warnings);
    let Header { scopes, variables, signal_count, timescale } = &waveform.header;
    let mut outer_first: Vec<_> = scopes[1..].iter().collect();
    outer_first.sort_by_key(|scope| scope.matches('.').count());
    let without_bits = variables.iter().filter(|variable| variable.kind != VariableKind::Bits).count();
    let mut rows = vec![
        ("time unit", Dimension::Time.format(*timescale)),
        ("scopes", list_some(outer_first)),
        ("variables", format!("{} ({without_bits} real, string or event)", variables.len())),
        ("signals", signal_count.to_string()),
    ];
    let all = 0..*signal_count;
    let (mut changes, mut count) = (waveform.changes(all), 0u64);
    while changes.next_change()?.is_some() {
        count += 1;
    }
    rows.extend([("changes", count.to_string()), ("ends at", Dimension::Time.format(to_ps(changes.time())))]);
    Ok(rows)
}

/// A regular file and its first two bytes. A pipe must not be opened twice.
fn reopen(path: &Path) -> Option<(File, [u8; 2])> {
    let (mut file, mut start) = (path.is_file().then(|| File::open(path))?.ok()?, [0; 2]);
    file.read_exact(&mut start).and_then(|()| file.rewind()).ok()?;
    Some((file, start))
}

/// The file itself, or a temporary copy of `content` if it is a pipe or gzipped.
fn seekable(path: &Path, mut content: impl Read) -> io::Result<File> {
    if let Some((file, _)) = reopen(path).filter(|&(_, start)| start != source::GZIP) {
        return Ok(file);
    }
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut content, &mut copy)?;
    copy.rewind()?;
    Ok(copy)
}

/// About how many bytes [`source::open`] will give.
fn text_size(path: &Path) -> Option<u64> {
    let (mut file, start) = reopen(path)?;
    let size = file.metadata().ok()?.len();
    match start {
        source::GZIP => {
            // The trailer holds the size modulo 2^32.
            let mut trailer = [0; 4];
            file.seek(SeekFrom::End(-4)).and_then(|_| file.read_exact(&mut trailer)).ok()?;
            Some(u64::from(u32::from_le_bytes(trailer)).max(size))
        }
        // UTF-16 has two bytes for each ASCII character.
        [0xff, 0xfe] | [0xfe, 0xff] => Some(size / 2),
        _ => Some(size),
    }
}
