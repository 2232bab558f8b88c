//! Liberty's syntax, without its meaning: groups that hold attributes and other groups.

use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Location, Result};

use crate::scanner::{MAX_NESTING, Scanner, quoted_length};
use crate::source::Source;

/// The characters of a value that an error message quotes, since a value can be a whole table.
const QUOTED_LENGTH: usize = 60;
/// The standard allows one level of `include_file`. This limit stops a file that includes itself.
const MAX_INCLUDE_DEPTH: usize = 4;

/// `name : value;` or `name (value, ...);`
pub(super) struct Attribute {
    pub(super) name: String,
    pub(super) values: Vec<String>,
    pub(super) location: Location,
}

/// `kind (name, ...) { ... }`
pub(super) struct Group {
    pub(super) kind: String,
    pub(super) names: Vec<String>,
    pub(super) location: Location,
    pub(super) attributes: Vec<Attribute>,
    pub(super) groups: Vec<Group>,
    /// The `cell` groups, which make up nearly all of a file and are mostly never used.
    pub(super) cells: Vec<UnparsedCell>,
}

pub(super) struct UnparsedCell {
    pub(super) name: String,
    pub(super) location: Location,
    /// The text between the cell's braces.
    pub(super) body: Source,
    lines_before_body: u32,
}

impl Attribute {
    pub(super) fn text(&self) -> &str {
        self.values.first().map_or("", |value| value.trim())
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause).at(&self.location)
    }

    /// An error for a value that is not what `wanted` describes.
    pub(super) fn invalid(&self, wanted: &str) -> Diagnostic {
        let value: String = self.values.join(", ").chars().take(QUOTED_LENGTH).collect();
        self.error(format!("`{}` is `{value}`, but must be {wanted}", self.name))
    }

    /// The words of all values, which commas or blanks separate.
    pub(super) fn words(&self) -> impl Iterator<Item = &str> {
        self.values.iter().flat_map(|value| words(value))
    }
}

pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', ' ', '\t', '\n', '\\', '"']).filter(|word| !word.is_empty())
}

impl Group {
    /// A whole file, as a group with no kind.
    pub(super) fn of_file(source: &Source) -> Result<Self> {
        let mut file = Self::new("", Vec::new(), source.location(1));
        file.fill(source, 0, 0)?;
        Ok(file)
    }

    fn new(kind: &str, names: Vec<String>, location: Location) -> Self {
        Self { kind: kind.to_owned(), names, location, attributes: Vec::new(), groups: Vec::new(), cells: Vec::new() }
    }

    /// Adds all statements of `source`, which starts after `lines_before` lines of its file.
    fn fill(&mut self, source: &Source, lines_before: u32, include_depth: usize) -> Result<()> {
        let mut parser = Parser { scanner: Scanner::new(source), lines_before, include_depth };
        parser.statements(self, 0).map_err(|error| match error.line() {
            Some(line) if error.file() == Some(&source.path) => error.at_line(&source.path, line + lines_before),
            _ => error,
        })
    }

    pub(super) fn name(&self) -> &str {
        self.names.first().map_or("", String::as_str)
    }

    /// If an attribute is repeated, the last one applies.
    pub(super) fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().rfind(|attribute| attribute.name == name)
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.attribute(name).map(Attribute::text)
    }

    pub(super) fn groups<'a>(&'a self, kind: &str) -> impl Iterator<Item = &'a Self> {
        self.groups.iter().filter(move |group| group.kind == kind)
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause).at(&self.location)
    }
}

impl UnparsedCell {
    pub(super) fn parse(&self) -> Result<Group> {
        let mut cell = Group::new("cell", vec![self.name.clone()], self.location.clone());
        cell.fill(&self.body, self.lines_before_body, 0)?;
        match cell.cells.first() {
            Some(inner) => Err(Diagnostic::new(format!("this cell is inside the cell `{}`", self.name))
                .at(&inner.location)
                .with_remedy("add the missing `}` before it")),
            None => Ok(cell),
        }
    }
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    lines_before: u32,
    include_depth: usize,
}

impl<'a> Parser<'a> {
    /// Reads to the group's closing brace, or at depth 0 to the end of the text.
    fn statements(&mut self, group: &mut Group, depth: usize) -> Result<()> {
        if depth > MAX_NESTING {
            return Err(self.scanner.error(format!("groups are nested more than {MAX_NESTING} deep")));
        }
        loop {
            self.skip_blanks()?;
            match self.scanner.peek() {
                None if depth == 0 => return Ok(()),
                None => {
                    // A cell that lacks a brace has swallowed the cells after it, which shows where the fault is.
                    group.cells.last().map(UnparsedCell::parse).transpose()?;
                    return Err(self.scanner.expected(&format!("the `}}` of the `{}` group", group.kind)));
                }
                Some(b'}') if depth > 0 => return self.scanner.expect("}"),
                Some(b';') => self.scanner.expect(";")?,
                Some(_) => self.statement(group, depth)?,
            }
        }
    }

    fn statement(&mut self, parent: &mut Group, depth: usize) -> Result<()> {
        let mut location = self.scanner.location();
        location.line += self.lines_before;
        let name = self.scanner.take_while(|byte| byte.is_ascii_alphanumeric() || b"_.[]".contains(&byte));
        if name.is_empty() {
            return Err(self.scanner.expected("the name of an attribute or a group"));
        }
        self.skip_blanks()?;
        if self.scanner.eat(":") || self.scanner.eat("=") {
            parent.attributes.push(Attribute { name: name.to_owned(), values: vec![self.value()?], location });
            return Ok(());
        }
        if !self.scanner.eat("(") {
            return Err(self.scanner.expected(&format!("`:` or `(` after `{name}`")));
        }
        let values = self.arguments()?;
        self.skip_blanks()?;
        match (name, self.scanner.eat("{")) {
            ("cell", true) => parent.cells.push(self.skip_cell(values.concat(), location)?),
            (_, true) => {
                let mut group = Group::new(name, values, location);
                self.statements(&mut group, depth + 1)?;
                parent.groups.push(group);
            }
            ("include_file", false) => self.include(&values.concat(), &location.file, parent)?,
            (_, false) => parent.attributes.push(Attribute { name: name.to_owned(), values, location }),
        }
        Ok(())
    }

    fn include(&self, name: &str, including: &Path, parent: &mut Group) -> Result<()> {
        if self.include_depth == MAX_INCLUDE_DEPTH {
            return Err(self.scanner.error(format!("files include each other more than {MAX_INCLUDE_DEPTH} deep")));
        }
        let source = Source::read(&including.parent().unwrap_or(Path::new("")).join(name)).map_err(|error| {
            let cause = format!("cannot include `{name}`: {}", error.cause());
            self.scanner.error(cause).with_remedy("give its path relative to this file")
        })?;
        parent.fill(&source, 0, self.include_depth + 1)
    }

    /// Also skips the backslashes that continue a line.
    fn skip_blanks(&mut self) -> Result<()> {
        self.scanner.skip_blanks()?;
        while self.scanner.eat("\\") {
            self.scanner.skip_blanks()?;
        }
        Ok(())
    }

    /// The value of a simple attribute. Without quotes it ends with the line, since semicolons are often missing.
    fn value(&mut self) -> Result<String> {
        self.skip_blanks()?;
        if self.scanner.peek() == Some(b'"') {
            return self.quoted();
        }
        let rest = self.scanner.rest();
        let mut text = &rest[..rest.find([';', '\n', '}']).unwrap_or(rest.len())];
        for comment in ["/*", "//"] {
            text = text.split_once(comment).map_or(text, |(before, _)| before);
        }
        if text.contains([':', '{', '"']) {
            // Another statement follows on this line.
            text = text.split_ascii_whitespace().next().unwrap_or(text);
        }
        Ok(self.scanner.take(text.len()).trim_end().to_owned())
    }

    fn arguments(&mut self) -> Result<Vec<String>> {
        let mut values = Vec::new();
        loop {
            self.skip_blanks()?;
            if self.scanner.eat(")") {
                return Ok(values);
            } else if self.scanner.peek() == Some(b'"') {
                values.push(self.quoted()?);
            } else if !self.scanner.eat(",") {
                match self.scanner.take_while(|byte| !byte.is_ascii_whitespace() && !b",(){};\"\\".contains(&byte)) {
                    "" => return Err(self.scanner.expected("a value or `)`")),
                    word => values.push(word.to_owned()),
                }
            }
        }
    }

    fn quoted(&mut self) -> Result<String> {
        let length = quoted_length(self.scanner.rest())
            .ok_or_else(|| self.scanner.error("this string is never closed").with_remedy("end it with \""))?;
        Ok(self.scanner.take(length)[1..length - 1].replace("\\\n", ""))
    }

    fn skip_cell(&mut self, name: String, location: Location) -> Result<UnparsedCell> {
        let length = body_length(self.scanner.rest()).ok_or_else(|| {
            let error = self.scanner.error(format!("the cell `{name}` is never closed"));
            error.with_remedy("check its braces and quotes, and that the file is complete")
        })?;
        let lines_before_body = self.lines_before + self.scanner.line() - 1;
        let body =
            Source { path: location.file.clone(), text: self.scanner.take(length + 1)[..length].to_owned().into() };
        Ok(UnparsedCell { name, location, body, lines_before_body })
    }
}

/// The offset of the brace that closes the group which `text` is inside.
fn body_length(text: &str) -> Option<usize> {
    let (mut offset, mut depth) = (0, 0usize);
    loop {
        offset += text.as_bytes()[offset..].iter().position(|byte| matches!(byte, b'{' | b'}' | b'"' | b'/'))?;
        let rest = &text[offset..];
        offset += match rest.as_bytes() {
            [b'"', ..] => quoted_length(rest)?,
            [b'/', b'*', ..] => rest[2..].find("*/")? + 4,
            [b'/', b'/', ..] => rest.find('\n')?,
            [b'}', ..] if depth == 0 => return Some(offset),
            bytes => {
                depth = depth + usize::from(bytes[0] == b'{') - usize::from(bytes[0] == b'}');
                1
            }
        };
    }
}
