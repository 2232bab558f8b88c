//! GTKWave's FST, through `fst-reader`. That crate delivers changes through a callback, so it runs on a thread of its
//! own and sends them over a channel.

use std::cell::Cell;
use std::fs::File;
use std::io::BufReader;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use fst_reader::ReadSignalsError;
use fst_reader::{FstFilter, FstHierarchyEntry, FstReader, FstSignalHandle, FstSignalValue, FstVarType};
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::Fs;

use super::header::HeaderBuilder;
use super::value::{Clock, push_levels};
use super::{Change, Header, SignalId, VariableKind};

/// Changes cross between the threads in batches of this many bits, which trades synchronisation against memory.
const BATCH_BITS: usize = 1 << 14;
/// The reading thread may be this many batches ahead.
const QUEUED_BATCHES: usize = 2;
/// The longest cause in a message. A cause may quote any amount of damaged data.
const MAX_CAUSE_LENGTH: usize = 200;

/// The error is the text of a diagnostic, to which the caller adds the file.
type Attempt<T> = std::result::Result<T, String>;

/// A file whose hierarchy has been read.
pub(super) struct Opened {
    reader: FstReader<BufReader<File>>,
    signals: Vec<(usize, VariableKind)>,
    clock: Clock,
    start: Fs,
    end: Fs,
    path: PathBuf,
}

#[derive(Default)]
struct Batch {
    /// Time, signal, and the end of its value in `bits`.
    changes: Vec<(Fs, SignalId, usize)>,
    bits: Vec<Logic>,
}

pub(super) struct Reader {
    batches: Receiver<Result<Batch>>,
    batch: Batch,
    next: usize,
    start: Fs,
    pub(super) time: Fs,
    pub(super) end: Fs,
}

/// Whether these first bytes are an FST's: a header block, or the wrapper of a file that is compressed whole.
pub(crate) fn is_fst(start: &[u8]) -> bool {
    matches!(start, [0, 0, 0, 0, 0, 0, 0, 1, 73, ..] | [254, 0, 0, ..])
}

impl Opened {
    pub(super) fn new(file: File, path: &Path) -> Result<(Header, Self)> {
        guarded(path, || {
            let (file, signal_count) = super::blocks::checked(file).map_err(|error| error.to_string())?;
            let mut reader = FstReader::open(BufReader::new(file)).map_err(|error| error.to_string())?;
            let (mut builder, mut outcome) = (HeaderBuilder::new(), Ok(()));
            let each = |entry| outcome = outcome.clone().and_then(|()| declare(entry, &mut builder));
            reader.read_hierarchy(each).map_err(|error| error.to_string())?;
            outcome?;
            let HeaderBuilder { mut header, signals, .. } = builder;
            if header.signal_count > signal_count {
                return Err("it declares more signals than it holds".to_owned());
            }
            let facts = reader.get_header();
            header.timescale = 10f64.powi(i32::from(facts.timescale_exponent) + 12);
            let clock = Clock::new(header.timescale)?;
            let (start, end) = (clock.whole(facts.start_time)?, clock.whole(facts.end_time)?);
            if start > end {
                return Err("it ends before it starts".to_owned());
            }
            Ok((header, Self { reader, signals, clock, start, end, path: path.to_owned() }))
        })
    }

    /// The thread ends when the reader is dropped.
    pub(super) fn start(self, wanted: &[bool]) -> Reader {
        let chosen = (0..wanted.len()).filter(|&signal| wanted[signal] && self.signals[signal].1 == VariableKind::Bits);
        // The filter gets an explicit end. By default it would drop changes after the end time in the header.
        let filter = FstFilter::new(0, u64::MAX, chosen.map(FstSignalHandle::from_index).collect());
        let (sender, batches) = sync_channel(QUEUED_BATCHES);
        let (start, end) = (self.start, self.end);
        std::thread::spawn(move || sender.send(guarded(&self.path.clone(), || self.send_changes(&filter, &sender))));
        Reader { batches, batch: Batch::default(), next: 0, start, time: 0, end }
    }

    /// Sends each full batch, and returns the last.
    fn send_changes(mut self, filter: &FstFilter, sender: &SyncSender<Result<Batch>>) -> Attempt<Batch> {
        let (mut batch, mut latest) = (Batch::default(), 0);
        let outcome = self.reader.read_signals(filter, |ticks, handle, value| {
            let (time, signal) = (self.clock.whole(ticks)?, handle.get_index());
            match value {
                _ if time < latest => return Err("time goes backwards".to_owned()),
                FstSignalValue::String(symbols) if symbols.len() == self.signals[signal].0 => {
                    push_levels(symbols, &mut batch.bits)?;
                }
                _ => return Err("a value does not fit its variable".to_owned()),
            }
            latest = time;
            batch.changes.push((time, signal, batch.bits.len()));
            if batch.bits.len() >= BATCH_BITS {
                sender.send(Ok(std::mem::take(&mut batch))).map_err(|error| error.to_string())?;
            }
            Ok(())
        });
        match outcome {
            Ok(()) => Ok(batch),
            Err(ReadSignalsError::CallbackError(cause)) => Err(cause),
            Err(ReadSignalsError::ReadError(error)) => Err(error.to_string()),
        }
    }
}

impl Reader {
    pub(super) fn next_change(&mut self) -> Result<Option<Change<'_>>> {
        while self.next == self.batch.changes.len() {
            let Ok(batch) = self.batches.recv() else {
                self.time = self.time.max(self.end);
                return Ok(None);
            };
            (self.batch, self.next) = (batch?, 0);
        }
        let start = self.next.checked_sub(1).map_or(0, |previous| self.batch.changes[previous].2);
        let (time, signal, end) = self.batch.changes[self.next];
        (self.time, self.next) = (time, self.next + 1);
        Ok(Some(Change { time, is_initial: time == self.start, signal, bits: &self.batch.bits[start..end] }))
    }
}

fn declare(entry: FstHierarchyEntry, builder: &mut HeaderBuilder) -> Attempt<()> {
    match entry {
        FstHierarchyEntry::Scope { name, .. } => builder.open_scope(&name),
        FstHierarchyEntry::UpScope => builder.close_scope(),
        FstHierarchyEntry::Var { tpe, name, length, handle, .. } => {
            let kind = match tpe {
                _ if tpe.is_real() => VariableKind::Real,
                // An extended VCD's port has strengths for its value.
                FstVarType::GenericString | FstVarType::Port => VariableKind::Text,
                FstVarType::Event => VariableKind::Event,
                _ => VariableKind::Bits,
            };
            builder.declare(&name, length as usize, kind, handle.get_index())
        }
        _ => Ok(()),
    }
}

/// Runs `read`, and makes an error of its failure or panic. `fst-reader` checks its input with assertions.
fn guarded<T>(path: &Path, read: impl FnOnce() -> Attempt<T>) -> Result<T> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |report| {
            if !IS_GUARDED.get() {
                previous(report);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    outcome.unwrap_or_else(|_| Err("its content is inconsistent".to_owned())).map_err(|cause| {
        // It may quote the damaged bytes.
        let cause: String = cause.chars().filter(|c| !c.is_control()).take(MAX_CAUSE_LENGTH).collect();
        Diagnostic::new(format!("cannot read this FST file: {cause}"))
            .in_file(path)
            .with_remedy("check that it is complete, and that the simulator closed it")
    })
}
