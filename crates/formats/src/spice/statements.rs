//! The statements of a file and of what it names with `.include` and `.lib`, split into words and assignments.

use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Location, Result, list_some};

use super::lines;
use crate::source::Source;

const MAX_INCLUDE_DEPTH: usize = 32;
const MAX_INCLUDES: usize = 100_000;
const HOW_TO_INCLUDE: &str = "to read another file, write `.include \"FILE\"` or `.lib \"FILE\" SECTION`";

/// `name=value`, with the name in lower case and the value not yet evaluated.
#[derive(Clone, Debug)]
pub(super) struct Assignment {
    pub(super) name: String,
    pub(super) value: String,
}

#[derive(Debug)]
pub(super) struct Statement {
    /// Everything before the first assignment.
    pub(super) words: Vec<String>,
    pub(super) assignments: Vec<Assignment>,
    pub(super) location: Location,
}

impl Statement {
    pub(super) fn split(text: &str, location: Location) -> Result<Self> {
        let mut statement = Self { words: Vec::new(), assignments: Vec::new(), location };
        // Model cards are long, and only their presence matters.
        let text = if text.starts_with(".model ") { ".model" } else { text };
        let tokens = tokens(text).ok_or_else(|| statement.error("a quote or a brace is not closed"))?;
        let mut tokens = tokens.into_iter().peekable();
        while let Some(token) = tokens.next() {
            if tokens.next_if_eq(&"=").is_some() {
                // `w=1,l=2` and `params:w=1` have no blank before the name.
                let (before, name) = token.split_at(token.rfind([',', ':']).map_or(0, |at| at + 1));
                statement.push(before);
                statement.assignments.push(Assignment { name: name.to_lowercase(), value: String::new() });
            } else {
                statement.push(token);
            }
        }
        for Assignment { value, .. } in &mut statement.assignments {
            value.truncate(value.trim_end_matches([' ', ',']).len());
        }
        Ok(statement)
    }

    fn push(&mut self, token: &str) {
        if let Some(assignment) = self.assignments.last_mut() {
            return assignment.value.extend([token, " "]);
        }
        // Brackets and commas separate nodes, but belong to a formula and to a name such as `a(0)`.
        let closed = token.matches(')').count();
        let has_own_brackets = closed > 0 && token.matches('(').count() == closed && !token.starts_with('(');
        let is_whole = has_own_brackets || token.starts_with(['{', '\'', '"']);
        let words = token.split(|c| !is_whole && matches!(c, '(' | ')' | ','));
        let counts = |word: &&str| !matches!(*word, "" | "/") && !word.eq_ignore_ascii_case("params:");
        self.words.extend(words.filter(counts).map(String::from));
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause).at(&self.location).with_excerpt(&self.words.join(" "))
    }
}

/// Words and equals signs. Quotes and braces keep their content together.
fn tokens(text: &str) -> Option<Vec<&str>> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '=' => 1,
            '{' => rest.find('}')? + 1,
            '\'' | '"' => rest[1..].find(first)? + 2,
            _ => rest.find(|c: char| c.is_whitespace() || c == '=').unwrap_or(rest.len()),
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    Some(tokens)
}

/// Calls `visit` with each statement of a file, or of one `.lib` section of it, and of all that it includes.
pub fn walk(source: &Source, section: Option<&str>, visit: &mut dyn FnMut(&str, Location) -> Result<()>) -> Result<()> {
    Walker { visit, includes: 0 }.file(source, section, 0)
}

struct Walker<'a> {
    visit: &'a mut dyn FnMut(&str, Location) -> Result<()>,
    includes: usize,
}

impl Walker<'_> {
    fn file(&mut self, source: &Source, wanted: Option<&str>, depth: usize) -> Result<()> {
        let (mut section, mut section_line, mut sections) = (None, 0, Vec::new());
        let mut control_line = None;
        let wanted = wanted.map(str::to_lowercase);
        for (line, text) in lines::joined(&source.text) {
            let keyword = text.split(' ').next().unwrap_or_default();
            let names_file = matches!(keyword, ".lib" | ".include");
            let words = if names_file { tokens(&text).unwrap_or_default() } else { Vec::new() };
            match (keyword, words.as_slice()) {
                (".endc", _) => control_line = None,
                _ if control_line.is_some() => {}
                (".lib", [_, name]) => {
                    sections.push(section.insert(unquoted(name).to_lowercase()).clone());
                    section_line = line;
                }
                (".endl", _) => section = None,
                _ if section != wanted => {}
                (".lib", [_, file, name]) => self.include(source, line, file, Some(unquoted(name)), depth)?,
                (".include", [_, file]) => self.include(source, line, file, None, depth)?,
                _ if names_file => {
                    let fault = if words.is_empty() { ": a quote or a brace is not closed" } else { "" };
                    let cause = format!("cannot read this `{keyword}`{fault}");
                    let raw = source.text.lines().nth(line as usize - 1).unwrap_or_default();
                    return Err(source
                        .error(line, cause)
                        .with_remedy(variable_in(raw).unwrap_or(HOW_TO_INCLUDE.into())));
                }
                _ => {
                    control_line = (keyword == ".control").then_some(line);
                    (self.visit)(&text, source.location(line))?;
                }
            }
        }
        // Either would hide the rest of the file.
        if let Some(line) = control_line {
            return Err(source.error(line, "this `.control` has no `.endc`"));
        }
        if section.is_some() && (wanted.is_none() || wanted == section) {
            return Err(source.error(section_line, "this section has no `.endl`").with_remedy(HOW_TO_INCLUDE));
        }
        match wanted {
            Some(name) if !sections.contains(&name) => Err(Diagnostic::new(format!("there is no section `{name}`"))
                .in_file(&source.path)
                .with_remedy(format!("its `.lib` sections are: {}", list_some(&sections)))),
            _ => Ok(()),
        }
    }

    fn include(&mut self, from: &Source, line: u32, file: &str, section: Option<&str>, depth: usize) -> Result<()> {
        self.includes += 1;
        if depth >= MAX_INCLUDE_DEPTH || self.includes > MAX_INCLUDES {
            return Err(from.error(line, "files include each other without end").with_remedy("remove the cycle"));
        }
        let path = from.path.parent().unwrap_or(Path::new("")).join(unquoted(file));
        if !path.is_file() {
            return Err(from.error(line, format!("cannot find the file {}", path.display())).with_remedy(
                variable_in(file).unwrap_or("a relative path starts from the folder of the file that names it".into()),
            ));
        }
        self.file(&Source::read(&path)?, section, depth + 1)
    }
}

/// The remedy for a path that holds an environment variable.
fn variable_in(path: &str) -> Option<String> {
    let name = path
        .split_once('$')?
        .1
        .trim_start_matches(['{', '('])
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .next()?;
    (!name.is_empty()).then(|| format!("variables are not expanded: write the path in place of `${name}`"))
}

fn unquoted(word: &str) -> &str {
    word.trim_matches(['"', '\''])
}
