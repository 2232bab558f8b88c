//! A cursor over source text that the readers share: blanks, comments, words, numbers and line counting.

use involute_base::diagnostic::{Diagnostic, Location, Result};

use super::source::Source;

/// The deepest nesting that any reader follows, far above real use and far below the stack's limit.
pub const MAX_NESTING: usize = 200;
/// The characters of an unexpected word that an error message quotes, so that the message stays short.
pub(crate) const QUOTED_LENGTH: usize = 40;

/// A position in a source text. Copy it to look ahead.
#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    source: &'a Source,
    offset: usize,
    line: u32,
}

impl<'a> Scanner<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self { source, offset: 0, line: 1 }
    }

    pub fn line(&self) -> u32 {
        self.line
    }

    pub fn location(&self) -> Location {
        self.source.location(self.line)
    }

    /// The text not yet consumed.
    #[inline]
    pub fn rest(&self) -> &'a str {
        &self.source.text[self.offset..]
    }

    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.source.text.as_bytes().get(self.offset).copied()
    }

    /// Consumes `length` bytes, which must end on a character boundary.
    #[inline]
    pub fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.rest()[..length];
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count() as u32;
        self.offset += length;
        taken
    }

    /// Consumes bytes while `wanted` holds. It must treat all bytes above 127 alike.
    #[inline]
    pub fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let rest = self.rest();
        self.take(rest.bytes().position(|byte| !wanted(byte)).unwrap_or(rest.len()))
    }

    /// Consumes up to and including `end`, and returns what stood before it. `what` names the open construct.
    pub(crate) fn take_until(&mut self, end: &str, what: &str) -> Result<&'a str> {
        let length = self.rest().find(end).ok_or_else(|| {
            self.error(format!("this {what} is never closed")).with_remedy(format!("end it with {end}"))
        })?;
        Ok(&self.take(length + end.len())[..length])
    }

    /// Consumes `text` if it comes next.
    #[inline]
    pub(crate) fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        if found {
            self.take(text.len());
        }
        found
    }

    /// Skips white space and `//` and `/* */` comments.
    #[inline]
    pub fn skip_blanks(&mut self) -> Result<()> {
        loop {
            self.take_while(|byte| byte.is_ascii_whitespace());
            if self.peek() != Some(b'/') {
                return Ok(());
            } else if self.eat("//") {
                self.take_while(|byte| byte != b'\n');
            } else if self.eat("/*") {
                self.take_until("*/", "comment")?;
            } else {
                return Ok(());
            }
        }
    }

    /// Skips white space and `#` comments.
    pub(crate) fn skip_hash_comments(&mut self) {
        self.take_while(|byte| byte.is_ascii_whitespace());
        while self.eat("#") {
            self.take_while(|byte| byte != b'\n');
            self.take_while(|byte| byte.is_ascii_whitespace());
        }
    }

    /// Consumes a string, from its opening quote.
    pub(crate) fn skip_string(&mut self) -> Result<()> {
        let length = quoted_length(self.rest()).ok_or_else(|| self.error("this string is never closed"))?;
        self.take(length);
        Ok(())
    }

    /// Skips blanks, then consumes `text` or fails.
    pub fn expect(&mut self, text: &str) -> Result<()> {
        self.skip_blanks()?;
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// Consumes a finite decimal number if one comes next.
    #[inline]
    pub fn number(&mut self) -> Option<f64> {
        let (value, length) = fast_float2::parse_partial::<f64, _>(self.rest()).ok()?;
        value.is_finite().then(|| {
            self.offset += length;
            value
        })
    }

    /// An error at the current line.
    pub fn error(&self, cause: impl Into<String>) -> Diagnostic {
        self.source.error(self.line, cause)
    }

    /// An error that names what should have come and quotes what did.
    pub fn expected(&self, what: &str) -> Diagnostic {
        match self.rest().split_ascii_whitespace().next() {
            Some(word) => {
                self.error(format!("expected {what}, found `{}`", word.chars().take(QUOTED_LENGTH).collect::<String>()))
            }
            None => self
                .source
                .error(self.source.text.lines().count().max(1) as u32, format!("expected {what}, but the file ends"))
                .with_remedy("check that the file is complete"),
        }
    }
}

/// The length of the string that `text` starts with, quotes included. A backslash escapes the character after it.
pub(super) fn quoted_length(text: &str) -> Option<usize> {
    let mut length = 1;
    loop {
        length += memchr::memchr2(b'"', b'\\', text.as_bytes().get(length..)?)? + 1;
        if text.as_bytes()[length - 1] == b'"' {
            return Some(length);
        }
        length += 1;
    }
}
