//! Splits a stream into words at white space, in constant memory.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use involute_base::diagnostic::{Diagnostic, Result};

use super::header::MAX_WIDTH;
use crate::source::decode_latin1_where_invalid;

/// The bytes that are read at a time: enough that system calls cost little beside the parsing.
const CHUNK: u64 = 1 << 16;

pub(super) struct Words {
    input: Box<dyn Read + Send>,
    path: PathBuf,
    buffer: Vec<u8>,
    /// The current word in `buffer`.
    word: Range<usize>,
    line: u32,
    pub(super) bytes_read: u64,
}

impl Words {
    pub(super) fn new(input: Box<dyn Read + Send>, path: &Path) -> Self {
        Self { input, path: path.to_owned(), buffer: Vec::new(), word: 0..0, line: 1, bytes_read: 0 }
    }

    /// Moves to the next word, and says whether there is one.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<bool> {
        let (mut start, mut line, mut previous) = (self.word.end, self.line, 0);
        loop {
            match self.buffer.get(start).copied() {
                Some(byte) if byte.is_ascii_whitespace() => {
                    line = line.saturating_add(u32::from(byte == b'\r' || byte == b'\n' && previous != b'\r'));
                    (start, previous) = (start + 1, byte);
                }
                Some(_) => break,
                None if self.refill(start)? => start = 0,
                None => {
                    self.word = 0..0;
                    return Ok(false);
                }
            }
        }
        self.line = line;
        loop {
            if let Some(length) = self.buffer[start..].iter().position(u8::is_ascii_whitespace) {
                self.word = start..start + length;
                return Ok(true);
            }
            if !self.refill(std::mem::take(&mut start))? {
                self.word = 0..self.buffer.len();
                return Ok(true);
            }
        }
    }

    /// Drops the first `used` bytes and reads another chunk. Returns false at the end of the file.
    #[cold]
    fn refill(&mut self, used: usize) -> Result<bool> {
        self.buffer.drain(..used);
        if self.buffer.len() > 2 * MAX_WIDTH {
            return Err(self.error("this word is longer than any value can be"));
        }
        let count = self.input.by_ref().take(CHUNK).read_to_end(&mut self.buffer);
        let count = count.map_err(|error| Diagnostic::io("read", &self.path, &error))?;
        self.bytes_read += count as u64;
        Ok(count > 0)
    }

    /// Moves to the next word, which must be there.
    #[inline]
    pub(super) fn require(&mut self, what: &str) -> Result<()> {
        if self.advance()? {
            return Ok(());
        }
        Err(self.error(format!("expected {what}, but the file ends")).with_remedy("check that the file is complete"))
    }

    #[inline]
    pub(super) fn word(&self) -> &[u8] {
        &self.buffer[self.word.clone()]
    }

    pub(super) fn text(&self) -> String {
        decode_latin1_where_invalid(self.word())
    }

    /// The current word, made fit for a message.
    pub(super) fn shown(&self) -> String {
        self.text().chars().take(crate::scanner::QUOTED_LENGTH).map(|c| if c.is_control() { '?' } else { c }).collect()
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause).at_line(&self.path, self.line)
    }
}
