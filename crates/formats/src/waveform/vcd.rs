//! Value change dumps (IEEE 1364, clause 18), with the extensions of GTKWave and the VHDL simulators.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs};
use rustc_hash::FxHashMap;

use super::header::HeaderBuilder;
use super::value::{Clock, level, push_levels};
use super::words::Words;
use super::{Change, Header, SignalId, VariableKind};

/// The most words in a declaration. More mean that its `$end` is missing.
const MAX_FIELDS: usize = 64;

pub(super) struct Reader {
    words: Words,
    signal_by_code: FxHashMap<Box<[u8]>, SignalId>,
    signals: Vec<(usize, VariableKind)>,
    clock: Clock,
    bits: Vec<Logic>,
    /// When the dump begins: at a `$dumpvars` before all values, else at the first time stamp.
    start: Option<Fs>,
    has_values: bool,
    pub(super) time: Fs,
}

impl Reader {
    pub(super) fn open(words: Words, warnings: &mut Vec<Diagnostic>) -> Result<(Header, Self)> {
        let mut reader = Self {
            words,
            signal_by_code: FxHashMap::default(),
            signals: Vec::new(),
            clock: Clock::NANOSECONDS,
            bits: Vec::new(),
            start: None,
            has_values: false,
            time: 0,
        };
        let HeaderBuilder { mut header, signals, .. } = reader.declarations(warnings)?;
        if header.timescale == 0.0 {
            header.timescale = 1e3;
            let warning = reader.words.error("this file has no `$timescale`: 1 ns is assumed");
            warnings.push(warning.with_remedy("add one at its top, such as `$timescale 1ps $end`"));
        }
        reader.signals = signals;
        Ok((header, reader))
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.words.bytes_read
    }

    fn declarations(&mut self, warnings: &mut Vec<Diagnostic>) -> Result<HeaderBuilder> {
        let mut builder = HeaderBuilder::new();
        loop {
            self.words.require("`$enddefinitions`")?;
            let outcome = match self.words.word() {
                b"$var" => self.variable(&mut builder).map(Ok)?,
                b"$scope" => builder.open_scope(&self.fields()?.get(1..).unwrap_or_default().concat()),
                b"$upscope" => self.fields().map(|_| builder.close_scope())?,
                b"$timescale" => Dimension::Time.parse(&self.fields()?.concat()).and_then(|unit| {
                    builder.header.timescale = unit;
                    Clock::new(unit).map(|clock| self.clock = clock)
                }),
                b"$enddefinitions" => return self.fields().map(|_| builder),
                b"$timezero" => {
                    if self.fields()? != ["0"] {
                        warnings.push(self.words.error("`$timezero` is not applied: time stamps count from 0"));
                    }
                    Ok(())
                }
                b"$end" | b"$dumpvars" => Err(self.unexpected("a declaration or `$enddefinitions`")),
                [b'$', ..] => self.skip_section().map(Ok)?,
                _ => Err(self.unexpected("a VCD declaration such as `$var`")),
            };
            outcome.map_err(|cause| self.words.error(cause))?;
        }
    }

    fn variable(&mut self, builder: &mut HeaderBuilder) -> Result<()> {
        self.words.require("a variable's type")?;
        let kind = match self.words.word() {
            b"real" | b"realtime" | b"shortreal" | b"real_parameter" => VariableKind::Real,
            b"string" => VariableKind::Text,
            b"event" => VariableKind::Event,
            _ => VariableKind::Bits,
        };
        self.words.require("a variable's width")?;
        let width = self.words.text().parse().map_err(|_| self.words.error(self.unexpected("a variable's width")))?;
        self.words.require("a variable's code")?;
        let next = self.signal_by_code.len();
        let signal = *self.signal_by_code.entry(self.words.word().into()).or_insert(next);
        let reference = self.fields()?.join(" ");
        if reference.is_empty() {
            return Err(self.words.error("a `$var` needs a type, a width, a code and a name"));
        }
        builder.declare(&reference, width, kind, signal).map_err(|cause| self.words.error(cause))
    }

    /// The words before the next `$end`.
    fn fields(&mut self) -> Result<Vec<String>> {
        let mut fields = Vec::new();
        loop {
            self.words.require("`$end`")?;
            match self.words.word() {
                b"$end" => return Ok(fields),
                b"$var" | b"$scope" | b"$upscope" | b"$enddefinitions" => break,
                _ if fields.len() == MAX_FIELDS => break,
                _ => fields.push(self.unbroken_word()?),
            }
        }
        Err(self.words.error(self.unexpected("`$end`")))
    }

    /// The current word. With a no-break space it would be two words that pass for an unknown keyword or another name.
    fn unbroken_word(&self) -> Result<String> {
        let word = Some(self.words.text()).filter(|word| !word.contains('\u{a0}'));
        word.ok_or_else(|| self.words.error(self.unexpected("words with plain spaces between them")))
    }

    fn skip_section(&mut self) -> Result<()> {
        while self.words.word() != b"$end" {
            if self.words.word().starts_with(b"$") {
                self.unbroken_word()?;
            }
            self.words.require("`$end`")?;
        }
        Ok(())
    }

    fn unexpected(&self, wanted: &str) -> String {
        format!("expected {wanted}, found `{}`", self.words.shown())
    }

    /// The next change of a wanted signal. Changes of other signals are checked and skipped.
    pub(super) fn next_change(&mut self, wanted: &[bool]) -> Result<Option<Change<'_>>> {
        while self.words.advance()? {
            match self.words.word() {
                [b'#', ..] => {
                    self.time = self.time_stamp().map_err(|cause| self.words.error(cause))?;
                    self.start.get_or_insert(self.time);
                }
                b"$dumpvars" if !self.has_values => self.start = Some(self.time),
                b"$dumpvars" | b"$dumpall" | b"$dumpon" | b"$dumpoff" | b"$end" => {}
                b"$comment" | b"$attrbegin" | b"$attrend" | b"$vcdclose" => self.skip_section()?,
                // NaN passes: Icarus gives it to real variables while dumping is off.
                [b'r' | b'R', number @ ..] if fast_float2::parse::<f64, _>(number).is_err() => {
                    return Err(self.words.error(self.unexpected("a real number")));
                }
                [b'r' | b'R' | b's' | b'S', ..] => {
                    self.words.require("a variable's code")?;
                    let signal = self.signal(0)?;
                    if wanted[signal] && self.signals[signal].1 == VariableKind::Bits {
                        return Err(self.words.error("a variable of bits is given a real number or a string"));
                    }
                }
                _ => {
                    let signal = self.value()?;
                    let (width, kind) = self.signals[signal];
                    self.has_values = true;
                    let is_initial = self.time == *self.start.get_or_insert(0);
                    if kind == VariableKind::Bits {
                        self.check_length(width)?;
                        if wanted[signal] {
                            self.extend_to(width);
                            return Ok(Some(Change { time: self.time, is_initial, signal, bits: &self.bits }));
                        }
                    }
                }
            }
        }
        Ok(None)
    }

    fn time_stamp(&self) -> std::result::Result<Fs, String> {
        let digits = &self.words.word()[1..];
        let whole = digits
            .iter()
            .try_fold(0u64, |sum, &digit| sum.checked_mul(10)?.checked_add(u64::from(char::from(digit).to_digit(10)?)));
        let time = match whole.filter(|_| !digits.is_empty()) {
            Some(ticks) => self.clock.whole(ticks)?,
            None => match fast_float2::parse(digits) {
                Ok(ticks @ 0.0..) => self.clock.fractional(ticks)?,
                _ => return Err(self.unexpected("a time stamp")),
            },
        };
        if time < self.time {
            return Err(format!("time goes backwards: `{}` is before the time stamp above it", self.words.shown()));
        }
        Ok(time)
    }

    /// Reads the change that starts at the current word into `bits`.
    fn value(&mut self) -> Result<SignalId> {
        self.bits.clear();
        let word = self.words.word();
        match (word, level(word[0])) {
            ([b'b' | b'B', symbols @ ..], _) => {
                push_levels(symbols, &mut self.bits).map_err(|cause| self.words.error(cause))?;
            }
            ([_], Some(bit)) => self.bits.push(bit),
            (_, Some(bit)) => {
                self.bits.push(bit);
                return self.signal(1);
            }
            (_, None) => return Err(self.words.error(self.unexpected("a time stamp or a value change"))),
        }
        self.words.require("a variable's code")?;
        self.signal(0)
    }

    /// The signal whose code starts at `offset` in the current word.
    fn signal(&self, offset: usize) -> Result<SignalId> {
        let code = &self.words.word()[offset..];
        self.signal_by_code.get(code).copied().ok_or_else(|| {
            let code: String = self.words.shown().chars().skip(offset).collect();
            self.words.error(format!("no `$var` declares the code `{code}`"))
        })
    }

    fn check_length(&self, width: usize) -> Result<()> {
        let length = self.bits.len();
        if length == 0 || length > width {
            return Err(self.words.error(format!("this value has {length} bits, but its variable has {width}")));
        }
        Ok(())
    }

    /// A short value is filled on the left: with 0 if it starts with 1, else with its first bit.
    fn extend_to(&mut self, width: usize) {
        let length = self.bits.len();
        if length < width {
            let fill = if self.bits[0] == Logic::High { Logic::Low } else { self.bits[0] };
            self.bits.resize(width, fill);
            self.bits.rotate_left(length);
        }
    }
}
