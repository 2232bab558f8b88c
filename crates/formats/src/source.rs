//! The one place where bytes become text: gzip, byte-order marks, UTF-16, Latin-1 and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs_io::DecodeReaderBytesBuilder;
use involute_base::diagnostic::{Diagnostic, Location, Result};

use super::{gzip, output};

/// The most text that is held in memory for one file.
const MAX_TEXT_BYTES: u64 = 1 << 32;
/// A NUL within this many bytes marks a binary file, which is then rejected without reading the rest.
const BINARY_CHECK_BYTES: u64 = 1 << 16;
/// How much of a file is searched for invisible characters. Larger files are not written by hand.
const SEARCHED_BYTES: u64 = 1 << 24;
/// Large enough that system calls cost little beside the parsing.
const BUFFER_BYTES: usize = 1 << 16;
/// The first two bytes of a gzip file.
pub(crate) const GZIP: [u8; 2] = [0x1f, 0x8b];

/// A whole input file as UTF-8 with `\n` line ends.
#[derive(Debug)]
pub struct Source {
    pub path: Arc<Path>,
    pub text: Cow<'static, str>,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let mut reader = open(path)?;
        output::protect(path);
        let mut read = |length: u64, bytes: &mut Vec<u8>| {
            reader.by_ref().take(length).read_to_end(bytes).map_err(|error| Diagnostic::io("read", path, &error))
        };
        read(BINARY_CHECK_BYTES, &mut bytes)?;
        if !bytes.contains(&0) {
            read(MAX_TEXT_BYTES, &mut bytes)?;
        }
        if bytes.len() as u64 > MAX_TEXT_BYTES {
            return Err(Diagnostic::new("this file holds more than 4 GiB of text").in_file(path));
        }
        let text = String::from_utf8(bytes).unwrap_or_else(|error| decode_latin1_where_invalid(error.as_bytes()));
        let source = Self::new(path, text);
        match source.text.find('\0') {
            Some(offset) => Err(Diagnostic::new("this is not a text file")
                .at(&source.location(source.line_of(offset)))
                .with_remedy("save it as UTF-8, or as UTF-16 with a byte-order mark")),
            None => Ok(source),
        }
    }

    /// Text that is already in memory; `name` stands for the file in messages.
    pub fn new(name: impl AsRef<Path>, text: impl Into<String>) -> Self {
        let mut text = text.into();
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        Self { path: name.as_ref().into(), text: text.into() }
    }

    /// Text in the program itself, which is not copied.
    pub fn built_in(name: &str, text: &'static str) -> Self {
        Self { path: Path::new(name).into(), text: text.into() }
    }

    pub fn location(&self, line: u32) -> Location {
        Location { file: self.path.clone(), line }
    }

    /// The line that holds the byte at `offset`. This scans from the start of the file, so do not call it for every
    /// token.
    pub(crate) fn line_of(&self, offset: usize) -> u32 {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u32
    }

    /// An error that quotes its line.
    pub fn error(&self, line: u32, cause: impl Into<String>) -> Diagnostic {
        self.quoting(line, Diagnostic::new(cause))
    }

    pub(super) fn quoting(&self, line: u32, error: Diagnostic) -> Diagnostic {
        let excerpt = self.text.lines().nth((line as usize).saturating_sub(1)).unwrap_or_default();
        error.at_line(&self.path, line).with_excerpt(excerpt)
    }
}

/// Adds to an error where its file has a no-break space or the like, which no editor shows.
pub fn with_invisible_characters(error: Diagnostic) -> Diagnostic {
    let mut bytes = Vec::new();
    // A pipe cannot be read again.
    let stream = error.file().filter(|path| path.is_file()).and_then(|path| open(path).ok());
    match stream.map(|stream| stream.take(SEARCHED_BYTES).read_to_end(&mut bytes)) {
        Some(Ok(_)) if !bytes.contains(&0) => {
            error.with_invisible_character_of(&Source::new("", decode_latin1_where_invalid(&bytes)).text)
        }
        _ => error,
    }
}

/// A file as a stream, unzipped, and turned into UTF-8 if it starts with a byte-order mark.
pub fn open(path: &Path) -> Result<Box<dyn BufRead + Send>> {
    let decoded = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(open_binary(path)?);
    Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, decoded)))
}

/// A file as a stream, unzipped if its content says so.
pub fn open_binary(path: &Path) -> Result<Box<dyn Read + Send>> {
    let attempt = || -> io::Result<Box<dyn Read + Send>> {
        let mut file = BufReader::with_capacity(BUFFER_BYTES, File::open(path)?);
        let zipped = file.fill_buf()?.starts_with(&GZIP);
        Ok(if zipped { Box::new(gzip::Unzipped::new(file)) } else { Box::new(file) })
    };
    attempt().map_err(|error| Diagnostic::io("read", path, &error))
}

pub(crate) fn decode_latin1_where_invalid(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    text
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn read_back(bytes: &[u8]) -> Result<String> {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(bytes).unwrap();
        Source::read(file.path()).map(|source| source.text.into_owned())
    }

    fn zipped(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let marked = "\u{feff}2µs\r\nend\r\n";
        let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [marked.as_bytes(), &little, &big, b"2\xb5s\rend\r", &zipped(&little)] {
            assert_eq!(read_back(bytes).unwrap(), "2µs\nend\n");
        }
    }

    #[test]
    fn an_error_names_the_nearest_no_break_space_in_either_encoding() {
        for bytes in [&b"a\nb\xa0c\nd\ne\xa0"[..], "a\nb\u{a0}c\nd\ne\u{202f}".as_bytes()] {
            let mut file = tempfile::NamedTempFile::new().unwrap();
            file.write_all(bytes).unwrap();
            for (at_fault, named) in [(1, 2), (3, 2), (4, 4)] {
                let error = with_invisible_characters(Diagnostic::new("wrong").at_line(file.path(), at_fault));
                assert!(error.to_string().contains(&format!("line {named} has a no-break space")), "{error}");
            }
        }
        let quoted = Source::new("t", "a\u{a0}b").error(1, "found `a\u{a0}b`").to_string();
        assert_eq!(quoted, "t:1: found `a<no-break space>b`\n  | a<no-break space>b");
    }

    #[test]
    fn binary_and_cut_off_files_are_refused() {
        assert_eq!(read_back(b"a\nb\0").unwrap_err().line(), Some(2));
        let whole = zipped(b"module m; endmodule");
        assert!(read_back(&whole[..whole.len() - 6]).is_err());
    }
}
