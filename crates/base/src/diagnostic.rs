//! Errors and warnings with file, line, cause and remedy.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The longest message in characters. A message may quote a word of any length from the input.
const LONGEST_TEXT: usize = 1500;
/// A longer message keeps this many characters of its start and of its end: the words around the quotation.
const KEPT_ENDS: (usize, usize) = (200, 100);
/// The characters that are quoted from an offending line: about one line of a terminal.
const EXCERPT_LENGTH: usize = 120;
/// A suggested name has at least this similarity, from 0 to 1. A lower value would suggest unrelated names.
const MIN_SIMILARITY: f64 = 0.6;
/// A list in a message shows this many names and counts the rest, so that it stays on one line.
const LISTED_NAMES: usize = 6;

/// The result of anything that reads a user's input.
pub type Result<T> = std::result::Result<T, Diagnostic>;

/// A line of an input file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    pub file: Arc<Path>,
    /// Counted from 1.
    pub line: u32,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file.display(), self.line)
    }
}

/// An error or a warning: what is wrong, where, and what to do about it. `Display` gives all of it.
///
/// ```
/// let error = involute::Setup::from_yaml("version: 1\nuntil: 5").unwrap_err();
/// assert_eq!(error.line(), Some(2));
/// assert!(error.cause().contains("no unit"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Details {
    cause: String,
    file: Option<PathBuf>,
    line: Option<u32>,
    excerpt: Option<String>,
    /// Names an invisible character that may be the real cause.
    note: Option<String>,
    remedy: Option<String>,
    is_closed_pipe: bool,
}

impl Diagnostic {
    #[doc(hidden)]
    pub fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Details { cause: shortened(&cause.into()), ..Details::default() }))
    }

    /// A failure of the operating system to `verb` a file.
    #[doc(hidden)]
    pub fn io(verb: &str, file: &Path, error: &std::io::Error) -> Self {
        let mut failure = Self::new(format!("cannot {verb} this file: {error}")).in_file(file);
        failure.0.is_closed_pipe = error.kind() == std::io::ErrorKind::BrokenPipe;
        failure
    }

    /// Whether the error is a broken pipe, as when the output is piped into `head`.
    #[doc(hidden)]
    pub fn is_closed_pipe(&self) -> bool {
        self.0.is_closed_pipe
    }

    #[doc(hidden)]
    pub fn in_file(mut self, file: &Path) -> Self {
        self.0.file = Some(file.to_owned());
        self
    }

    #[doc(hidden)]
    pub fn at(self, location: &Location) -> Self {
        self.at_line(&location.file, location.line)
    }

    #[doc(hidden)]
    pub fn at_line(mut self, file: &Path, line: u32) -> Self {
        self.0.line = Some(line);
        self.in_file(file)
    }

    /// Shows the start of the offending line.
    #[doc(hidden)]
    pub fn with_excerpt(mut self, line: &str) -> Self {
        let start: String = spelt_out(line).trim().chars().take(EXCERPT_LENGTH).collect();
        self.0.excerpt = Some(printable(&start).replace('\t', " ")).filter(|text| !text.is_empty());
        self
    }

    #[doc(hidden)]
    pub fn with_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy = Some(shortened(&remedy.into()));
        self
    }

    /// Names the invisible character of the file's `text` that is at the line at fault, or else the nearest before or
    /// after it. A reader may stumble over one at another line.
    #[doc(hidden)]
    pub fn with_invisible_character_of(mut self, text: &str) -> Self {
        let lines = text.lines().zip(1u32..).filter(|(line, _)| !line.is_ascii());
        let found = lines.filter_map(|(line, number)| Some((number, line.chars().find_map(invisible)?)));
        let at_fault = self.0.line.unwrap_or(0);
        let nearest = found.min_by_key(|&(line, _)| (line > at_fault, line.abs_diff(at_fault)));
        self.0.note = nearest.map(|(line, name)| format!("line {line} has a {name}"));
        self
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The file at fault, if there is one.
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<u32> {
        self.0.line
    }

    /// What to do about it.
    pub fn remedy(&self) -> Option<&str> {
        self.0.remedy.as_deref()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file(), self.line()) {
            (Some(file), Some(line)) => write!(f, "{}:{line}: ", file.display())?,
            (Some(file), None) => write!(f, "{}: ", file.display())?,
            (None, _) => {}
        }
        f.write_str(self.cause())?;
        if let Some(excerpt) = &self.0.excerpt {
            write!(f, "\n  | {excerpt}")?;
        }
        if let Some(note) = &self.0.note {
            write!(f, "\n  note: {note}; type a plain space in its place, or nothing")?;
        }
        if let Some(remedy) = self.remedy() {
            write!(f, "\n  help: {remedy}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Diagnostic {}

/// Replaces control characters by spaces, so that text from an input file cannot send commands to a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), " ")
}

/// What word processors and web pages put into copied text, where it looks like a space or like nothing.
fn invisible(character: char) -> Option<&'static str> {
    match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => Some("no-break space"),
        '\u{200b}' | '\u{2060}' | '\u{feff}' => Some("zero-width space"),
        '\u{2000}'..='\u{200a}' | '\u{205f}' | '\u{3000}' => Some("typographic space"),
        _ => None,
    }
}

fn spelt_out(text: &str) -> String {
    let mut spelt = String::with_capacity(text.len());
    for character in text.chars() {
        match invisible(character) {
            Some(name) => spelt.extend(["<", name, ">"]),
            None => spelt.push(character),
        }
    }
    spelt
}

/// Cuts the middle out of a text that is too long.
fn shortened(text: &str) -> String {
    let characters: Vec<char> = spelt_out(&printable(text)).chars().collect();
    if characters.len() <= LONGEST_TEXT {
        return characters.into_iter().collect();
    }
    characters[..KEPT_ENDS.0].iter().chain(&['…']).chain(&characters[characters.len() - KEPT_ENDS.1..]).collect()
}

/// The candidate that `name` is most likely a misspelling of.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // A library's prefix, as in `sky130_fd_sc_hd__inv_1`, would make all its cells look alike.
    let prefix = name.rfind("__").map_or("", |end| &name[..end]);
    let similarity = |candidate: &str| match candidate.strip_prefix(prefix) {
        Some(rest) => strsim::normalized_damerau_levenshtein(&name[prefix.len()..], rest),
        None => strsim::normalized_damerau_levenshtein(name, candidate),
    };
    candidates
        .into_iter()
        // Very long names are skipped, because the edit distance takes quadratic time and memory.
        .filter(|candidate| name.len().max(candidate.len()) <= LONGEST_TEXT)
        .map(|candidate| (similarity(candidate), candidate))
        .filter(|(similarity, _)| *similarity >= MIN_SIMILARITY)
        .max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)))
        .map(|(_, candidate)| candidate)
}

/// Names for a one-line message: `a, b, c and 17 more`.
pub fn list_some<T: fmt::Display>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let shown = names.by_ref().take(LISTED_NAMES).map(|name| name.to_string()).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
