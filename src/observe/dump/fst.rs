//! GTKWave's compressed format, through the `fst-writer` crate.

use std::fs::File;
use std::io::{self, BufWriter, Seek};

use fst_writer::{
    FstBodyWriter, FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalId, FstSignalType, FstVarDirection,
    FstVarType, FstWriteError,
};
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::netlist::Signal;
use involute_formats::output::OutputFile;
use involute_formats::waveform::escaped;

use super::{Declarations, Format, WRITER, vcd};

/// The bytes of changes that are buffered for one compressed block. Larger blocks compress better and take more memory.
const BLOCK: usize = 1 << 23;

/// The longest name in bytes that FST readers accept.
const LONGEST_NAME: usize = 512;

/// The writer seeks back to complete the header, so it writes to a temporary file and not to the output itself.
type Draft = BufWriter<File>;

pub(crate) struct Fst {
    writer: FstBodyWriter<Draft>,
    symbols: Vec<u8>,
    has_time: bool,
    failure: Option<FstWriteError>,
}

fn io_error(error: FstWriteError) -> io::Error {
    match error {
        FstWriteError::Io(error) => error,
        other => io::Error::other(other),
    }
}

impl Fst {
    fn note(&mut self, outcome: fst_writer::Result<()>) {
        self.failure = self.failure.take().or(outcome.err());
    }
}

impl Format for Fst {
    type Id = FstSignalId;

    fn create(
        _: &mut OutputFile,
        unit: Fs,
        declare: impl FnOnce(&mut dyn Declarations<FstSignalId>) -> io::Result<()>,
    ) -> io::Result<Self> {
        let info = FstInfo {
            start_time: 0,
            timescale_exponent: unit.ilog10() as i8 - 15,
            version: WRITER.to_owned(),
            date: String::new(),
            file_type: FstFileType::Verilog,
        };
        let mut header = FstHeaderWriter::new(BufWriter::new(tempfile::tempfile()?), &info).map_err(io_error)?;
        declare(&mut header)?;
        Ok(Self { writer: header.finish().map_err(io_error)?, symbols: Vec::new(), has_time: false, failure: None })
    }

    fn stamp(&mut self, stamp: u64) {
        // A block can end only just before a time stamp.
        let flushed = if self.has_time && self.writer.size() > BLOCK { self.writer.flush() } else { Ok(()) };
        let outcome = flushed.and(self.writer.time_change(stamp));
        self.note(outcome);
        self.has_time = stamp > 0;
    }

    fn bit(&mut self, id: FstSignalId, value: Logic) {
        let outcome = self.writer.signal_change(id, &[value.symbol()]);
        self.note(outcome);
    }

    fn bits(&mut self, id: FstSignalId, values: impl Iterator<Item = Logic>) {
        self.symbols.clear();
        self.symbols.extend(values.map(Logic::symbol));
        let outcome = self.writer.signal_change(id, &self.symbols);
        self.note(outcome);
    }

    fn real(&mut self, id: FstSignalId, value: f64) {
        let outcome = self.writer.signal_change(id, &value.to_le_bytes());
        self.note(outcome);
    }

    fn flush(&mut self, _: &mut OutputFile) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), |error| Err(io_error(error)))
    }

    fn finish(mut self, file: &mut OutputFile) -> io::Result<()> {
        // Readers refuse a block without time stamps.
        if !self.has_time {
            self.stamp(1);
        }
        self.flush(file)?;
        let mut draft = self.writer.finish().map_err(io_error)?.into_inner()?;
        draft.rewind()?;
        io::copy(&mut draft, file).map(drop)
    }
}

fn checked(name: &str) -> io::Result<&str> {
    let too_long = || io::Error::other(format!("FST takes no name over {LONGEST_NAME} bytes; use --vcd for `{name}`"));
    (name.len() <= LONGEST_NAME).then_some(name).ok_or_else(too_long)
}

impl Declarations<FstSignalId> for FstHeaderWriter<Draft> {
    fn open_scope(&mut self, name: &str) -> io::Result<()> {
        self.scope(checked(name)?, "", FstScopeType::Module).map_err(io_error)
    }

    fn close_scope(&mut self) -> io::Result<()> {
        self.up_scope().map_err(io_error)
    }

    fn wire(&mut self, signal: Signal<'_>, alias: Option<FstSignalId>) -> io::Result<FstSignalId> {
        let name = escaped(signal.name) + &vcd::index(signal).map(|index| format!(" {index}")).unwrap_or_default();
        let bits = FstSignalType::bit_vec(signal.nets.len() as u32);
        self.var(checked(&name)?, bits, FstVarType::Wire, FstVarDirection::Implicit, alias).map_err(io_error)
    }

    fn real(&mut self, name: &str) -> io::Result<FstSignalId> {
        self.var(checked(name)?, FstSignalType::real(), FstVarType::Real, FstVarDirection::Implicit, None)
            .map_err(io_error)
    }
}
