//! The value change dump.
//!
//! The `vcd` crate writes the header. Change lines are formatted here, which is several times quicker.

use std::io::{self, Write};
use std::num::NonZeroU64;

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::netlist::Signal;
use involute_formats::output::OutputFile;
use involute_formats::waveform::escaped;
use vcd::{IdCode, ReferenceIndex, TimescaleUnit, VarType};

use super::{Declarations, Format, WRITER};

/// Real values are rounded to four decimals (0.1 mV, or 0.1 aJ), which keeps their lines short.
const REAL_SCALE: f64 = 1e4;
/// Text is written once this much has gathered, so that system calls cost little beside the formatting.
const FLUSH_BYTES: usize = 1 << 16;

/// A VCD identifier code and its newline, packed into the low bytes. The highest byte holds their length.
#[derive(Clone, Copy)]
pub(crate) struct Code(NonZeroU64);

impl Code {
    fn new(id: IdCode) -> Self {
        let (text, mut bytes) = (format!("{id}\n"), [0; 8]);
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        bytes[7] = text.len() as u8;
        Self(NonZeroU64::new(u64::from_le_bytes(bytes)).unwrap_or(NonZeroU64::MIN))
    }

    fn id(self) -> io::Result<IdCode> {
        let bytes = self.0.get().to_le_bytes();
        String::from_utf8_lossy(&bytes[..usize::from(bytes[7]) - 1]).parse().map_err(io::Error::other)
    }

    #[inline]
    fn append_to(self, text: &mut Vec<u8>) {
        // Copies all eight bytes and truncates, because a fixed-length copy needs no call to `memcpy`.
        let bytes = self.0.get().to_le_bytes();
        text.extend_from_slice(&bytes);
        text.truncate(text.len() - 8 + usize::from(bytes[7]));
    }
}

/// The unit and its count, for a time scale that VCD allows.
pub(crate) fn timescale(unit: Fs) -> Option<(u32, TimescaleUnit)> {
    use TimescaleUnit::*;
    let exponent = unit.checked_ilog10().filter(|&exponent| 10u64.pow(exponent) == unit)?;
    Some((10u32.pow(exponent % 3), *[FS, PS, NS, US, MS, S].get(exponent as usize / 3)?))
}

pub(crate) struct Vcd {
    text: Vec<u8>,
}

impl Format for Vcd {
    type Id = Code;

    fn create(
        file: &mut OutputFile,
        unit: Fs,
        declare: impl FnOnce(&mut dyn Declarations<Code>) -> io::Result<()>,
    ) -> io::Result<Self> {
        let mut header = Header { writer: vcd::Writer::new(file), next: IdCode::FIRST };
        let (count, unit) = timescale(unit).ok_or(io::ErrorKind::InvalidInput)?;
        header.writer.version(WRITER)?;
        header.writer.timescale(count, unit)?;
        declare(&mut header)?;
        header.writer.enddefinitions()?;
        Ok(Self { text: Vec::new() })
    }

    #[inline]
    fn stamp(&mut self, stamp: u64) {
        self.text.push(b'#');
        self.text.extend_from_slice(itoa::Buffer::new().format(stamp).as_bytes());
        self.text.push(b'\n');
    }

    fn first_values(&mut self, begin: bool) {
        self.text.extend(if begin { "$dumpvars\n" } else { "$end\n" }.as_bytes());
    }

    #[inline]
    fn bit(&mut self, code: Code, value: Logic) {
        self.text.push(value.symbol());
        code.append_to(&mut self.text);
    }

    fn bits(&mut self, code: Code, values: impl Iterator<Item = Logic>) {
        self.text.push(b'b');
        self.text.extend(values.map(Logic::symbol));
        self.text.push(b' ');
        code.append_to(&mut self.text);
    }

    fn real(&mut self, code: Code, value: f64) {
        self.text.extend(format!("r{} ", (value * REAL_SCALE).round() / REAL_SCALE + 0.0).as_bytes());
        code.append_to(&mut self.text);
    }

    fn flush(&mut self, file: &mut OutputFile) -> io::Result<()> {
        if self.text.len() >= FLUSH_BYTES {
            file.write_all(&self.text)?;
            self.text.clear();
        }
        Ok(())
    }

    fn finish(self, file: &mut OutputFile) -> io::Result<()> {
        file.write_all(&self.text)
    }
}

struct Header<'a> {
    writer: vcd::Writer<&'a mut OutputFile>,
    next: IdCode,
}

impl Header<'_> {
    fn new_id(&mut self) -> IdCode {
        let next = self.next.next();
        std::mem::replace(&mut self.next, next)
    }
}

impl Declarations<Code> for Header<'_> {
    fn open_scope(&mut self, name: &str) -> io::Result<()> {
        self.writer.add_module(name)
    }

    fn close_scope(&mut self) -> io::Result<()> {
        self.writer.upscope()
    }

    fn wire(&mut self, signal: Signal<'_>, alias: Option<Code>) -> io::Result<Code> {
        let id = alias.map_or_else(|| Ok(self.new_id()), Code::id)?;
        self.writer.var_def(VarType::Wire, signal.nets.len() as u32, id, &escaped(signal.name), index(signal))?;
        Ok(Code::new(id))
    }

    fn real(&mut self, name: &str) -> io::Result<Code> {
        let id = self.new_id();
        self.writer.var_def(VarType::Real, 64, id, name, None)?;
        Ok(Code::new(id))
    }
}

pub(super) fn index(signal: Signal<'_>) -> Option<ReferenceIndex> {
    signal.range.map(|range| match signal.nets {
        [_] => ReferenceIndex::BitSelect(range.left),
        _ => ReferenceIndex::Range(range.left, range.right),
    })
}
