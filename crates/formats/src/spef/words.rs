//! The words of a SPEF file, and the values and names that they stand for.

use std::collections::BTreeMap;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;
use rustc_hash::FxHashMap;

use crate::corner::Corner;
use crate::scanner::{Scanner, quoted_length};
use crate::source::Source;
use crate::verilog::symbols::{Symbol, Symbols};
use crate::verilog::syntax::Direction;

/// The limit on a value, in fF, kΩ, nH or ps. No real parasitic comes near it.
const MAX_VALUE: f64 = 1e12;

/// The keyword that states each unit.
pub(super) const UNITS: [(&str, Dimension); 4] = [
    ("*C_UNIT", Dimension::Capacitance),
    ("*R_UNIT", Dimension::Resistance),
    ("*L_UNIT", Dimension::Inductance),
    ("*T_UNIT", Dimension::Time),
];

/// A tokeniser with one word of look-ahead.
pub(super) struct Words<'a> {
    pub(super) source: &'a Source,
    scanner: Scanner<'a>,
    start: Scanner<'a>,
    /// Empty at the end of the file.
    pub(super) next: &'a str,
    corner: Corner,
    /// In the order of [`UNITS`].
    pub(super) units: [Option<f64>; 4],
    pub(super) symbols: Symbols,
    pub(super) name_map: FxHashMap<u64, Symbol>,
    /// What was read and has no effect: how often, and its first line.
    pub(super) unapplied: BTreeMap<&'static str, (usize, u32)>,
    /// Where the file departs from the standard and was read all the same, with the first line.
    pub(super) lapses: BTreeMap<&'static str, u32>,
}

impl<'a> Words<'a> {
    pub(super) fn new(source: &'a Source, corner: Corner) -> Result<Self> {
        let scanner = Scanner::new(source);
        let mut words = Self {
            source,
            scanner,
            start: scanner,
            next: "",
            corner,
            units: [None; 4],
            symbols: Symbols::default(),
            name_map: FxHashMap::default(),
            unapplied: BTreeMap::new(),
            lapses: BTreeMap::new(),
        };
        words.advance().map(|_| words)
    }

    /// Moves on, and returns the word that was next.
    pub(super) fn advance(&mut self) -> Result<&'a str> {
        self.scanner.skip_blanks()?;
        self.start = self.scanner;
        let rest = self.scanner.rest();
        let length = if rest.starts_with('"') { quoted_length(rest) } else { Some(word_length(rest.as_bytes())) };
        let word = self.scanner.take(length.ok_or_else(|| self.error("this string is never closed"))?);
        Ok(std::mem::replace(&mut self.next, word))
    }

    pub(super) fn line(&self) -> u32 {
        self.start.line()
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Diagnostic {
        self.start.error(cause)
    }

    pub(super) fn expected(&self, what: &str) -> Diagnostic {
        self.start.expected(what)
    }

    pub(super) fn eat(&mut self, keyword: &str) -> Result<bool> {
        if self.next == keyword { self.advance().map(|_| true) } else { Ok(false) }
    }

    pub(super) fn expect(&mut self, keyword: &str) -> Result<()> {
        if self.eat(keyword)? { Ok(()) } else { Err(self.expected(&format!("`{keyword}`"))) }
    }

    /// Whether a name, a number or a string comes next: no keyword, and not the end.
    pub(super) fn at_data(&self) -> bool {
        !matches!(self.next.as_bytes(), [] | [b'*', b'A'..=b'Z' | b'a'..=b'z', ..])
    }

    pub(super) fn data(&mut self, what: &str) -> Result<&'a str> {
        if self.at_data() { self.advance() } else { Err(self.expected(what)) }
    }

    /// Passes over a keyword and all up to the next one.
    pub(super) fn skip_statement(&mut self) -> Result<()> {
        self.advance()?;
        while self.at_data() {
            self.advance()?;
        }
        Ok(())
    }

    pub(super) fn note_unapplied(&mut self, what: &'static str) {
        let line = self.line();
        self.unapplied.entry(what).or_insert((0, line)).0 += 1;
    }

    /// Whether the next word is an entry's value. A number followed by exactly one more number on its line is a node
    /// name.
    pub(super) fn at_value(&self) -> bool {
        let mut after = self.scanner;
        after.take_while(|byte| byte == b' ' || byte == b'\t');
        let is_name = after.number().is_some() && {
            after.take_while(|byte| byte == b' ' || byte == b'\t');
            after.peek() == Some(b'\n')
        };
        !is_name && self.triplet().is_some()
    }

    /// The next word as a triplet, or as one number for all three corners.
    fn triplet(&self) -> Option<[f64; 3]> {
        let parse = |text: &str| fast_float2::parse::<f64, _>(text).ok();
        parse(self.next).map(|number| [number; 3]).or_else(|| {
            let mut parts = self.next.split(':');
            let triplet = [parse(parts.next()?)?, parse(parts.next()?)?, parse(parts.next()?)?];
            parts.next().is_none().then_some(triplet)
        })
    }

    pub(super) fn value(&mut self, dimension: Dimension) -> Result<f64> {
        let triplet = self.triplet().ok_or_else(|| self.expected(&format!("a value for the {dimension}")))?;
        let position = UNITS.iter().position(|unit| unit.1 == dimension).unwrap_or_default();
        let unit = self.units[position].ok_or_else(|| {
            self.error(format!("this {dimension} has no unit"))
                .with_remedy(format!("add {} to the header", UNITS[position].0))
        })?;
        if !triplet.iter().all(|number| (0.0..MAX_VALUE).contains(&(number * unit))) {
            let error =
                self.error(format!("the {dimension} {} is negative, or no number that a wire can have", self.next));
            return Err(error.with_remedy("check the value, and the units in the header"));
        }
        self.advance()?;
        if self.next == "*SC" {
            self.note_unapplied("sensitivities (*SC)");
            self.advance()?;
            while self.at_data() && self.next.contains(':') {
                self.advance()?;
            }
        }
        Ok(triplet[self.corner as usize] * unit)
    }

    pub(super) fn note_lapse(&mut self, what: &'static str) {
        let line = self.line();
        self.lapses.entry(what).or_insert(line);
    }

    /// A pin that states none may go both ways.
    pub(super) fn direction(&mut self) -> Result<Direction> {
        let direction = match self.next {
            "I" => Direction::Input,
            "O" => Direction::Output,
            "B" => Direction::Inout,
            word if !word.is_empty() && !self.at_data() => {
                self.note_lapse("pins have no direction, so only the netlist tells which one drives");
                return Ok(Direction::Inout);
            }
            _ => return Err(self.expected("a direction: I, O or B")),
        };
        self.advance().map(|_| direction)
    }

    /// Reads the attributes of a pin or a port, and returns its load.
    pub(super) fn attributes(&mut self) -> Result<Option<f64>> {
        let mut load = None;
        loop {
            let count = match self.next {
                "*L" => {
                    self.advance()?;
                    load = Some(self.value(Dimension::Capacitance)?);
                    continue;
                }
                "*C" => 2,
                "*D" => 1,
                "*S" => {
                    self.note_unapplied("slews (*S)");
                    self.advance()?;
                    while self.triplet().is_some() {
                        self.advance()?;
                    }
                    continue;
                }
                _ => return Ok(load),
            };
            self.advance()?;
            (0..count).try_for_each(|_| self.data("the value of an attribute").map(drop))?;
        }
    }

    pub(super) fn name(&mut self, what: &str) -> Result<Symbol> {
        if !self.at_data() {
            return Err(self.expected(what));
        }
        let symbol = self.symbol(self.next)?;
        self.advance().map(|_| symbol)
    }

    /// The name that a part of the next word stands for.
    pub(super) fn symbol(&mut self, text: &str) -> Result<Symbol> {
        let text = text.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(text);
        let Some(index) = text.strip_prefix('*') else { return Ok(self.symbols.intern(text)) };
        let (digits, rest) = index.split_at(index.bytes().take_while(u8::is_ascii_digit).count());
        let mapped = digits.parse().ok().and_then(|index| self.name_map.get(&index)).copied();
        let mapped = mapped.ok_or_else(|| self.error(format!("`*{digits}` is not in the name map")))?;
        Ok(if rest.is_empty() { mapped } else { self.symbols.intern(&format!("{}{rest}", &self.symbols[mapped])) })
    }
}

/// A word ends at a blank or a comment that no backslash escapes.
fn word_length(text: &[u8]) -> usize {
    let mut length = 0;
    loop {
        match text[length..] {
            [] | [b'/', b'/', ..] => return length,
            [byte, ..] if byte.is_ascii_whitespace() => return length,
            [b'\\', escaped, ..] if escaped != b'\n' => length += 2,
            _ => length += 1,
        }
    }
}
