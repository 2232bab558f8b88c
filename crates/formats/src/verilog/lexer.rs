//! Verilog's tokens, the directives that hold for them, and the comments that carry meaning.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;

use crate::scanner::Scanner;
use crate::source::Source;

const INITIAL_STATE_COMMENT: &str = "signal values at the initial state:";
const SHORT_DELAY_COMMENT: &str = "This inverter should have a short delay";

/// The operators of several characters, longest first so that none matches a prefix of another.
const LONG_OPERATORS: [&str; 19] = [
    "===", "!==", "<<<", ">>>", "**", "==", "!=", "&&", "||", "~&", "~|", "~^", "^~", "<<", ">>", "<=", ">=", "+:",
    "-:",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A keyword or a plain name.
    Word(&'a str),
    /// A name without its backslash.
    Escaped(&'a str),
    Integer(f64),
    Real(f64),
    /// A number with a unit, in ps.
    Time(f64),
    /// What follows the apostrophe of a number.
    Based(&'a str),
    Text,
    Mark(&'a str),
    End,
}

/// A `timescale in ps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timescale {
    pub(super) unit: f64,
    pub(super) precision: f64,
}

impl Timescale {
    /// A number of units, rounded to the precision.
    pub(super) fn to_ps(self, value: f64) -> f64 {
        (value * (self.unit / self.precision)).round() * self.precision
    }
}

/// A tokeniser with one token of look-ahead. Clone it to return to a position later.
#[derive(Clone)]
pub(super) struct Lexer<'a> {
    /// The current piece and those after it.
    pieces: &'a [Source],
    scanner: Scanner<'a>,
    pub(super) token: Token<'a>,
    /// Where the token starts.
    start: Scanner<'a>,
    pub(super) timescale: Option<Timescale>,
    pub(super) forbids_implicit_nets: bool,
    pub(super) is_in_celldefine: bool,
    /// Whether Workcraft's short-delay comment stands before the token.
    pub(super) follows_short_delay_comment: bool,
    /// Whether the attribute `top` stands before the token.
    pub(super) follows_top_attribute: bool,
    /// The lists of Workcraft's initial-state comments, with their lines.
    pub(super) initial_states: Vec<(&'a str, u32)>,
}

impl<'a> Lexer<'a> {
    /// None if there is no text. The first token is yet to be read.
    pub(super) fn new(pieces: &'a [Source]) -> Option<Self> {
        let scanner = Scanner::new(pieces.first()?);
        Some(Self {
            pieces,
            scanner,
            token: Token::End,
            start: scanner,
            timescale: None,
            forbids_implicit_nets: false,
            is_in_celldefine: false,
            follows_short_delay_comment: false,
            follows_top_attribute: false,
            initial_states: Vec::new(),
        })
    }

    pub(super) fn source(&self) -> &'a Source {
        &self.pieces[0]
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

    pub(super) fn advance(&mut self) -> Result<()> {
        self.follows_short_delay_comment = false;
        self.follows_top_attribute = false;
        self.skip_to_token()?;
        self.start = self.scanner;
        let rest = self.scanner.rest();
        self.token = match rest.as_bytes() {
            [] => Token::End,
            [b'0'..=b'9', ..] => self.number()?,
            [byte, ..] if is_word_byte(*byte) => Token::Word(self.scanner.take_while(is_word_byte)),
            [b'(' | b')' | b',' | b';' | b'.', ..] => Token::Mark(self.scanner.take(1)),
            [b'\\', ..] => match &self.scanner.take_while(|byte| byte > b' ')[1..] {
                "" => return Err(self.error("this backslash starts no name")),
                name => Token::Escaped(name),
            },
            [b'\'', ..] => self.based(),
            [b'"', ..] => self.scanner.skip_string().map(|()| Token::Text)?,
            _ => {
                let long = LONG_OPERATORS.iter().find(|operator| rest.starts_with(**operator));
                let length = long.map_or_else(|| rest.chars().next().map_or(0, char::len_utf8), |long| long.len());
                Token::Mark(self.scanner.take(length))
            }
        };
        Ok(())
    }

    /// The next row of a primitive's table, in lower case and without blanks. Errors are then at its line. None at
    /// `endtable`. Symbols need no blanks between them, so they are no tokens.
    pub(super) fn table_row(&mut self) -> Result<Option<String>> {
        self.scanner.skip_blanks()?;
        self.start = self.scanner;
        let mut row = String::new();
        while !self.scanner.eat(";") {
            match self.scanner.rest().chars().next() {
                Some('e') if row.is_empty() && self.scanner.eat("endtable") => return Ok(None),
                None | Some('e') => return Err(self.scanner.expected("`;` or `endtable`")),
                Some(symbol) => row.push_str(&self.scanner.take(symbol.len_utf8()).to_ascii_lowercase()),
            }
            self.scanner.skip_blanks()?;
        }
        Ok(Some(row))
    }

    /// The text from the token, a `[`, up to the `]`.
    pub(super) fn bracketed(&mut self) -> Result<&'a str> {
        let text = self.scanner.take_until("]", "list")?;
        self.advance().map(|()| text)
    }

    fn skip_to_token(&mut self) -> Result<()> {
        loop {
            match self.scanner.rest().as_bytes() {
                [byte, ..] if byte.is_ascii_whitespace() => drop(self.scanner.take(1)),
                [b'/', b'/', ..] => self.line_comment(),
                [b'/', b'*', ..] => {
                    self.scanner.take(2);
                    self.scanner.take_until("*/", "comment")?;
                }
                // `@(*)` opens no attribute.
                [b'(', b'*', rest @ ..] if !rest.trim_ascii_start().starts_with(b")") => self.skip_attribute()?,
                [b'`', ..] => self.directive()?,
                [] if self.pieces.len() > 1 => {
                    self.pieces = &self.pieces[1..];
                    self.scanner = Scanner::new(&self.pieces[0]);
                }
                _ => return Ok(()),
            }
        }
    }

    fn line_comment(&mut self) {
        let comment = self.scanner.take_while(|byte| byte != b'\n')[2..].trim();
        self.follows_short_delay_comment |= comment == SHORT_DELAY_COMMENT;
        if comment == INITIAL_STATE_COMMENT {
            self.scanner.take_while(|byte| byte.is_ascii_whitespace());
            if self.scanner.eat("//") {
                self.initial_states.push((self.scanner.take_while(|byte| byte != b'\n'), self.scanner.line()));
            }
        }
    }

    fn skip_attribute(&mut self) -> Result<()> {
        let start = self.scanner;
        self.scanner.take(2);
        loop {
            self.scanner.take_while(|byte| byte != b'*' && byte != b'"');
            match self.scanner.peek() {
                None => return Err(start.error("this attribute is never closed").with_remedy("end it with *)")),
                Some(b'"') => self.scanner.skip_string()?,
                _ if self.scanner.eat("*)") => break,
                _ => drop(self.scanner.take(1)),
            }
        }
        let attributes = &start.rest()[2..start.rest().len() - self.scanner.rest().len() - 2];
        let is_top = |attribute: &str| {
            attribute
                .trim()
                .strip_prefix("top")
                .is_some_and(|value| matches!(value.trim_start_matches([' ', '=']), "" | "1"))
        };
        self.follows_top_attribute |= attributes.split(',').any(is_top);
        Ok(())
    }

    fn directive(&mut self) -> Result<()> {
        self.scanner.take(1);
        match self.scanner.take_while(is_word_byte) {
            "timescale" => {
                let unit = self.time_unit()?;
                self.scanner.expect("/")?;
                let precision = self.time_unit()?;
                if precision > unit {
                    let error = self.scanner.error("this time scale's precision is coarser than its unit");
                    return Err(error.with_remedy("write the unit first, like `timescale 1ns/1ps"));
                }
                self.timescale = Some(Timescale { unit, precision });
            }
            "default_nettype" => {
                self.scanner.skip_blanks()?;
                self.forbids_implicit_nets = match self.scanner.take_while(is_word_byte) {
                    "none" => true,
                    "wire" | "tri" | "uwire" => false,
                    _ => return Err(self.scanner.error("the default net type must be `wire`, `tri` or `none`")),
                };
            }
            name @ ("celldefine" | "endcelldefine") => self.is_in_celldefine = name == "celldefine",
            "resetall" => (self.timescale, self.forbids_implicit_nets) = (None, false),
            _ => {}
        }
        Ok(())
    }

    fn time_unit(&mut self) -> Result<f64> {
        let text = self.scanner.take_while(|byte| byte.is_ascii_digit() || b" \t.".contains(&byte));
        let unit = self.scanner.take_while(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii());
        let value = Dimension::Time.parse(&format!("{text}{unit}")).ok().filter(|&value| value > 0.0);
        value.ok_or_else(|| self.scanner.error("this is no time scale").with_remedy("write it like `timescale 1ns/1ps"))
    }

    fn number(&mut self) -> Result<Token<'a>> {
        let mut value = self.scanner.number();
        if self.scanner.peek() == Some(b'_') {
            self.scanner = self.start;
            let digits = self.scanner.take_while(|byte| byte.is_ascii_digit() || byte == b'_' || byte == b'.');
            value = digits.replace('_', "").parse().ok();
        }
        let value = value.filter(|value| value.is_finite()).ok_or_else(|| self.error("this number is out of range"))?;
        let length = self.start.rest().len() - self.scanner.rest().len();
        let mut after = self.scanner;
        Ok(match after.take_while(is_word_byte) {
            unit @ ("fs" | "ps" | "ns" | "us" | "ms" | "s") => {
                self.scanner = after;
                Token::Time(value * Dimension::Time.parse(&format!("1{unit}")).map_err(|cause| self.error(cause))?)
            }
            _ if self.start.rest()[..length].contains(['.', 'e', 'E']) => Token::Real(value),
            _ => Token::Integer(value),
        })
    }

    fn based(&mut self) -> Token<'a> {
        self.scanner.take(1);
        let rest = self.scanner.rest();
        let is_digit = |byte| is_word_byte(byte) || byte == b'?';
        // A blank may follow the base.
        if let [b'b' | b'o' | b'd' | b'h'] | [b's', _] =
            self.scanner.take_while(is_digit).to_ascii_lowercase().as_bytes()
        {
            self.scanner.take_while(|byte| byte == b' ' || byte == b'\t');
            self.scanner.take_while(is_digit);
        }
        Token::Based(&rest[..rest.len() - self.scanner.rest().len()])
    }
}

#[inline]
pub(super) fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$'
}
