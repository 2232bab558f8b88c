//! The Standard Delay Format (IEEE 1497, and the OVI versions before it), read one `CELL` at a time.

mod checks;
mod condition;
mod entry;
#[cfg(test)]
mod tests;
mod values;

use std::collections::BTreeSet;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Expr;
use involute_base::units::Dimension;

use super::corner::Corner;
use super::scanner::Scanner;
use super::source::Source;
pub use entry::*;

pub struct Header {
    pub version: String,
    pub design: String,
    pub program: String,
    pub divider: char,
    /// The file's unit, in ps.
    pub timescale: f64,
}

/// See [`Reader::next_cell_in_parts`].
const MANY_ENTRIES: usize = 1024;
type Spill<'s, 'a> = &'s mut dyn FnMut(&mut Cell<'a>) -> Result<()>;

pub struct Reader<'a> {
    pub header: Header,
    /// The constructs read so far that have no effect on the simulation.
    pub not_applied: Tally,
    /// How many triplets so far lacked the chosen corner, and gave the nearest that they had.
    pub borrowed_values: usize,
    scanner: Scanner<'a>,
    corner: Corner,
    /// Why the entry that is being read cannot be applied.
    unsupported: Option<&'static str>,
}

impl<'a> Reader<'a> {
    /// Reads the header.
    pub fn new(source: &'a Source, corner: Corner) -> Result<Self> {
        let [version, design, program] = Default::default();
        let mut reader = Self {
            header: Header { version, design, program, divider: '.', timescale: 1e3 },
            not_applied: Tally::default(),
            borrowed_values: 0,
            scanner: Scanner::new(source),
            corner,
            unsupported: None,
        };
        if !(reader.eat("(")? && reader.eat_keyword("DELAYFILE")?) {
            return Err(reader.scanner.expected("`(DELAYFILE`, with which an SDF file starts"));
        }
        loop {
            let start = reader.scanner;
            match reader.open()? {
                Some(keyword) if keyword != "CELL" => reader.header_entry(&keyword)?,
                _ => return Ok(Self { scanner: start, ..reader }),
            }
        }
    }

    fn header_entry(&mut self, keyword: &str) -> Result<()> {
        let start = self.scanner;
        let text = self.skip_entry()?.trim().trim_matches('"');
        match (keyword, text) {
            ("SDFVERSION", _) => self.header.version = text.to_owned(),
            ("DESIGN", _) => self.header.design = text.to_owned(),
            ("PROGRAM", _) => self.header.program = text.to_owned(),
            ("DIVIDER", ".") => self.header.divider = '.',
            ("DIVIDER", "/") => self.header.divider = '/',
            ("DIVIDER", _) => return Err(start.error("the divider must be `.` or `/`")),
            ("TIMESCALE", _) => match Dimension::Time.parse(text).map_err(|cause| start.error(cause))? {
                unit if (1e-3..=1e14).contains(&unit) => self.header.timescale = unit,
                _ => return Err(start.error("the time scale must be from 1 fs to 100 s")),
            },
            ("DATE" | "VENDOR" | "VERSION" | "VOLTAGE" | "PROCESS" | "TEMPERATURE", _) => {}
            _ => return Err(start.error(format!("expected CELL or an entry of the header, found `{keyword}`"))),
        }
        Ok(())
    }

    /// The next `CELL`, or `None` at the end of the file. It must not be called again after that.
    pub fn next_cell(&mut self) -> Result<Option<Cell<'a>>> {
        self.next_cell_in_parts(&mut |_| Ok(()))
    }

    /// As [`next_cell`](Self::next_cell). One cell may have all wires of a design, so while it has many entries, `spill`
    /// is given it and may take them out.
    pub fn next_cell_in_parts(&mut self, spill: Spill<'_, 'a>) -> Result<Option<Cell<'a>>> {
        match self.open()?.as_deref() {
            Some("CELL") => self.cell(spill).map(Some),
            Some(keyword) => Err(self.unknown(keyword, "CELL")),
            None => match self.scanner.skip_blanks().map(|()| self.scanner.peek())? {
                Some(_) => Err(self.scanner.expected("nothing after the `)` that closes DELAYFILE")),
                None => Ok(None),
            },
        }
    }

    fn cell(&mut self, spill: Spill<'_, 'a>) -> Result<Cell<'a>> {
        let line = self.scanner.line();
        self.expect_entry("CELLTYPE")?;
        let cell_type = self.skip_entry()?.trim().trim_matches('"').trim().replace('\\', "");
        let mut cell = Cell { cell_type, path: String::new(), is_wildcard: false, line, entries: Vec::new() };
        self.expect_entry("INSTANCE")?;
        self.instance(&mut cell)?;
        while let Some(keyword) = self.open()? {
            match keyword.as_str() {
                "INSTANCE" if cell.entries.is_empty() => self.instance(&mut cell)?,
                "DELAY" => self.delay_section(&mut cell, spill)?,
                "TIMINGCHECK" => self.entries(&mut cell, spill, Self::check)?,
                "TIMINGENV" | "LABEL" | "CORRELATION" => self.pass_over(&keyword)?,
                _ => return Err(self.unknown(&keyword, "DELAY or TIMINGCHECK")),
            }
        }
        Ok(cell)
    }

    /// Old files give a path as several `INSTANCE` entries, one a level.
    fn instance(&mut self, cell: &mut Cell) -> Result<()> {
        if self.eat(")")? {
            return Ok(());
        }
        let (mut level, divider) = (self.path()?, self.header.divider);
        if let Some(scope) = level.strip_suffix('*').filter(|scope| scope.is_empty() || scope.ends_with(divider)) {
            (level, cell.is_wildcard) = (scope.trim_end_matches(divider), true);
        }
        if !cell.path.is_empty() && !level.is_empty() {
            cell.path.push(divider);
        }
        cell.path.push_str(level);
        self.scanner.expect(")")
    }

    fn delay_section(&mut self, cell: &mut Cell<'a>, spill: Spill<'_, 'a>) -> Result<()> {
        while let Some(keyword) = self.open()? {
            let make = match keyword.as_str() {
                "ABSOLUTE" => Delay::Absolute,
                "INCREMENT" => Delay::Increment,
                "PATHPULSE" | "PATHPULSEPERCENT" | "GLOBALPATHPULSE" => {
                    self.pass_over(&keyword)?;
                    continue;
                }
                _ => return Err(self.unknown(&keyword, "ABSOLUTE or INCREMENT")),
            };
            self.entries(cell, spill, |reader, keyword| reader.delay(keyword, make).map(Some))?;
        }
        Ok(())
    }

    /// Reads a section's entries with `read`, which is given each keyword.
    fn entries<I: IntoIterator<Item = Entry<'a>>>(
        &mut self,
        cell: &mut Cell<'a>,
        spill: Spill<'_, 'a>,
        read: impl Fn(&mut Self, &str) -> Result<I>,
    ) -> Result<()> {
        while let Some(keyword) = self.open()? {
            if cell.entries.len() >= MANY_ENTRIES {
                spill(cell)?;
            }
            let line = self.scanner.line();
            let entries = read(self, &keyword)?;
            match self.unsupported.take() {
                Some(unsupported) => self.leave_out(unsupported),
                None => cell.entries.extend(entries.into_iter().map(|entry| (line, entry))),
            }
        }
        Ok(())
    }

    fn delay(&mut self, keyword: &str, make: fn(f64) -> Delay) -> Result<Entry<'a>> {
        match keyword {
            "IOPATH" => self.input_to_output(Condition::Always, make),
            "COND" | "CONDELSE" => {
                let condition =
                    if keyword == "COND" { Condition::When(self.condition()?) } else { Condition::Otherwise };
                self.expect_entry("IOPATH")?;
                let path = self.input_to_output(condition, make)?;
                self.scanner.expect(")").map(|()| path)
            }
            "DEVICE" => {
                self.scanner.skip_blanks()?;
                let output = if self.scanner.peek() == Some(b'(') { None } else { Some(self.path()?) };
                Ok(Entry::Path {
                    input: None,
                    edge: None,
                    output,
                    condition: Condition::Always,
                    delays: self.delays(make)?,
                })
            }
            "INTERCONNECT" => {
                Ok(Entry::Wire { source: Some(self.path()?), sink: self.path()?, delays: self.delays(make)? })
            }
            "PORT" => Ok(Entry::Wire { source: None, sink: self.path()?, delays: self.delays(make)? }),
            "NETDELAY" => Ok(Entry::Net { net: self.path()?, delays: self.delays(make)? }),
            _ => Err(self.unknown(keyword, "a delay such as IOPATH or INTERCONNECT")),
        }
    }

    fn input_to_output(&mut self, condition: Condition<&'a str>, make: fn(f64) -> Delay) -> Result<Entry<'a>> {
        let (input, edge) = self.pin_with_edge()?;
        Ok(Entry::Path { input: Some(input), edge, output: Some(self.path()?), condition, delays: self.delays(make)? })
    }

    fn eat(&mut self, text: &str) -> Result<bool> {
        self.scanner.skip_blanks()?;
        Ok(self.scanner.eat(text))
    }

    /// Reads a keyword and returns it in upper case, because SDF's keywords are case-insensitive.
    fn keyword(&mut self) -> Result<String> {
        self.scanner.skip_blanks()?;
        match self.scanner.take_while(|byte| byte.is_ascii_alphanumeric()) {
            "" => Err(self.scanner.expected("a keyword")),
            word => Ok(word.to_ascii_uppercase()),
        }
    }

    fn eat_keyword(&mut self, keyword: &str) -> Result<bool> {
        self.scanner.skip_blanks()?;
        let mut ahead = self.scanner;
        let found = ahead.take_while(|byte| byte.is_ascii_alphabetic()).eq_ignore_ascii_case(keyword);
        if found {
            self.scanner = ahead;
        }
        Ok(found)
    }

    fn expect_entry(&mut self, keyword: &str) -> Result<()> {
        if self.eat("(")? && self.eat_keyword(keyword)? {
            Ok(())
        } else {
            Err(self.scanner.expected(&format!("`({keyword}`")))
        }
    }

    /// Opens the next nested entry and returns its keyword. At the enclosing entry's `)`, consumes that and returns
    /// `None`.
    fn open(&mut self) -> Result<Option<String>> {
        if self.eat("(")? {
            self.keyword().map(Some)
        } else if self.eat(")")? {
            Ok(None)
        } else {
            Err(self.scanner.expected("`(` or `)`"))
        }
    }

    fn path(&mut self) -> Result<&'a str> {
        name(&mut self.scanner, |byte| !byte.is_ascii_whitespace() && !b"()\"".contains(&byte))
    }

    /// Consumes the rest of the open entry, and returns it without its closing bracket and outer comments.
    fn skip_entry(&mut self) -> Result<&'a str> {
        self.scanner.skip_blanks()?;
        let (text, mut depth) = (self.scanner.rest(), 0usize);
        loop {
            let length = text.len() - self.scanner.rest().len();
            if self.eat(")")? {
                let Some(outer) = depth.checked_sub(1) else { return Ok(&text[..length]) };
                depth = outer;
            } else if self.eat("(")? {
                depth += 1;
            } else if !skip_string(&mut self.scanner)? {
                self.path().map_err(|_| self.scanner.expected("`)`"))?;
            }
        }
    }

    /// Counts the open entry as not applied, and consumes it.
    fn pass_over(&mut self, what: &str) -> Result<()> {
        self.leave_out(what);
        self.skip_entry().map(drop)
    }

    fn leave_out(&mut self, what: &str) {
        self.not_applied.add(what, self.scanner.location(), String::new);
    }

    fn unknown(&self, keyword: &str, wanted: &str) -> Diagnostic {
        self.scanner.error(format!("expected {wanted}, found `{keyword}`"))
    }
}

/// The cell types, in lower case, that have paths or checks at their own pins, as far as the file can be read.
pub fn timed_cell_types(source: &Source) -> BTreeSet<String> {
    let Ok(mut reader) = Reader::new(source, Corner::default()) else { return BTreeSet::new() };
    let divider = reader.header.divider;
    let is_own = |(_, entry): &(u32, Entry<'_>)| match entry {
        Entry::Path { output, .. } => output.is_none_or(|pin| !pin.contains(divider)),
        Entry::Check(check) => !check.constrained.pin.contains(divider),
        Entry::Wire { .. } | Entry::Net { .. } => false,
    };
    let cells = std::iter::from_fn(|| reader.next_cell().ok().flatten());
    cells.filter(|cell| cell.entries.iter().any(is_own)).map(|cell| cell.cell_type.to_lowercase()).collect()
}

/// A condition that stands alone, as in Liberty's `sdf_cond`. None unless it is a Boolean function of single bits.
pub fn parse_condition(text: &str) -> Option<Expr<String>> {
    let source = Source::new("", text);
    let mut scanner = Scanner::new(&source);
    let condition = condition::parse(&mut scanner, '.').ok()??;
    scanner.rest().trim().is_empty().then(|| condition.replaced(|name| Expr::Var(name.replace('\\', ""))))
}

/// Returns whether a string in quotes came next.
fn skip_string(scanner: &mut Scanner) -> Result<bool> {
    scanner.skip_blanks()?;
    if scanner.peek() != Some(b'"') {
        return Ok(false);
    }
    scanner.skip_string().map(|()| true)
}

/// A name of `allowed` bytes, escaped characters and indices. `allowed` must treat all bytes above 127 alike.
fn name<'a>(scanner: &mut Scanner<'a>, allowed: impl Fn(u8) -> bool) -> Result<&'a str> {
    scanner.skip_blanks()?;
    let (mut is_escaped, mut is_index) = (false, false);
    let end = scanner.rest().char_indices().find(|&(_, character)| {
        let is_literal = is_escaped;
        is_escaped = !is_literal && character == '\\';
        let was_index = is_index;
        is_index = !is_literal && (character == '[' || is_index && (character == ':' || character.is_ascii_digit()));
        let closes_index = was_index && character == ']';
        !(is_literal || is_escaped || is_index || closes_index || allowed(u8::try_from(character).unwrap_or(u8::MAX)))
    });
    match end.map_or(scanner.rest().len(), |(offset, _)| offset) {
        0 => Err(scanner.expected("a name")),
        length => Ok(scanner.take(length)),
    }
}

/// Reads the whole file, and describes it in labelled lines.
pub fn summary(source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let mut reader = Reader::new(source, Corner::default())?;
    let [mut cells, mut paths, mut conditional, mut wires, mut checks] = [0usize; 5];
    while let Some(cell) = reader.next_cell()? {
        cells += 1;
        for (_, entry) in &cell.entries {
            match entry {
                Entry::Path { condition: Condition::Always, .. } => paths += 1,
                Entry::Path { .. } => conditional += 1,
                Entry::Wire { .. } | Entry::Net { .. } => wires += 1,
                Entry::Check(_) => checks += 1,
            }
        }
    }
    warnings.extend(reader.not_applied.warnings(NOT_APPLIED));
    let Header { version, design, program, timescale, .. } = reader.header;
    Ok(vec![
        ("version", version),
        ("design", design),
        ("written by", program),
        ("time unit", Dimension::Time.format(timescale)),
        ("cells", cells.to_string()),
        ("path delays", format!("{} ({conditional} conditional)", paths + conditional)),
        ("wire delays", wires.to_string()),
        ("timing checks", checks.to_string()),
    ])
}

/// How a warning from [`Reader::not_applied`] starts.
pub const NOT_APPLIED: &str = "read but not applied: ";
