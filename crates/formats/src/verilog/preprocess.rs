//! Macros, conditional text and included files.

use std::path::Path;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use rustc_hash::FxHashMap;

use super::lexer::is_word_byte;
use crate::scanner::Scanner;
use crate::source::Source;

/// The directives that the lexer applies or passes over.
const LEFT_TO_LEXER: [&str; 5] = ["timescale", "default_nettype", "resetall", "celldefine", "endcelldefine"];

/// Directives that mean nothing here, each alone on its line.
const WITHOUT_EFFECT: [&str; 17] = [
    "line",
    "pragma",
    "begin_keywords",
    "end_keywords",
    "nounconnected_drive",
    "default_decay_time",
    "default_trireg_strength",
    "delay_mode_distributed",
    "delay_mode_path",
    "suppress_faults",
    "nosuppress_faults",
    "enable_portfaults",
    "disable_portfaults",
    "accelerate",
    "noaccelerate",
    "protect",
    "endprotect",
];

/// The deepest nesting of macros and includes. It stops those that refer to themselves.
const MAX_DEPTH: usize = 64;
/// The most text from macros. It stops those that grow exponentially.
const MAX_MACRO_BYTES: usize = 1 << 27;
/// Each expansion counts as this many more bytes, so that the limit also bounds the time of empty macros.
const EXPANSION_OVERHEAD: usize = 64;
/// The most includes in all. It stops files that each include the next several times.
const MAX_INCLUDES: usize = 10_000;

struct Macro {
    parameters: Vec<String>,
    body: String,
}

/// Macros stay defined from one file to the next.
#[derive(Default)]
pub(super) struct Preprocessor {
    macros: FxHashMap<String, Macro>,
    /// The result. A file is cut where it includes another, and every piece keeps its line numbers.
    pub(super) pieces: Vec<Source>,
    macro_bytes: usize,
    includes: usize,
}

/// An open `ifdef`.
struct Condition {
    is_active: bool,
    was_taken: bool,
    line: u32,
}

impl Preprocessor {
    pub(super) fn add(&mut self, source: Source) -> Result<()> {
        self.add_nested(source, 0)
    }

    fn add_nested(&mut self, source: Source, depth: usize) -> Result<()> {
        let is_plain = |rest: &str| LEFT_TO_LEXER.contains(&&rest[..word_length(rest)]);
        let piece = if source.text.split('`').skip(1).all(is_plain) {
            source
        } else {
            Source { text: self.expand(&source, depth)?.into(), path: source.path }
        };
        self.pieces.push(piece);
        Ok(())
    }

    /// Expands a source. Returns the text after its last `include`, and adds all earlier text to `pieces`.
    fn expand(&mut self, source: &Source, depth: usize) -> Result<String> {
        let (mut scanner, mut output) = (Scanner::new(source), String::new());
        let mut conditions: Vec<Condition> = Vec::new();
        while scanner.peek().is_some() {
            let is_active = conditions.last().is_none_or(|condition| condition.is_active);
            let mut line = scanner.line();
            if !scanner.eat("`") {
                let text = take_plain(&mut scanner)?;
                if is_active {
                    output.push_str(text);
                    continue;
                }
            } else {
                match scanner.take_while(is_word_byte) {
                    name @ ("ifdef" | "ifndef" | "elsif" | "else" | "endif") => {
                        self.branch(name, &mut scanner, &mut conditions)?;
                    }
                    _ if !is_active => {}
                    "include" => {
                        self.pieces
                            .push(Source { path: source.path.clone(), text: std::mem::take(&mut output).into() });
                        self.include(&mut scanner, &source.path, depth)?;
                        line = 1;
                    }
                    name => self.directive(name, &mut scanner, &mut output, depth)?,
                }
            }
            output.extend((line..scanner.line()).map(|_| '\n'));
        }
        match conditions.last() {
            Some(open) => Err(source.error(open.line, "this condition is never closed").with_remedy("add `endif")),
            None => Ok(output),
        }
    }

    fn branch(&self, directive: &str, scanner: &mut Scanner<'_>, conditions: &mut Vec<Condition>) -> Result<()> {
        if directive.starts_with("if") {
            let is_skipped = conditions.last().is_some_and(|outer| !outer.is_active);
            conditions.push(Condition { is_active: false, was_taken: is_skipped, line: scanner.line() });
        }
        let mut condition =
            conditions.pop().ok_or_else(|| scanner.error(format!("this `{directive} has no `ifdef")))?;
        let holds = match directive {
            "endif" => return Ok(()),
            "else" => true,
            _ => self.macros.contains_key(macro_name(scanner)?) != (directive == "ifndef"),
        };
        condition.is_active = holds && !condition.was_taken;
        condition.was_taken |= holds;
        conditions.push(condition);
        Ok(())
    }

    fn include(&mut self, scanner: &mut Scanner<'_>, from: &Arc<Path>, depth: usize) -> Result<()> {
        scanner.expect("\"")?;
        let name = Path::new(scanner.take_until("\"", "file name")?);
        self.includes += 1;
        if depth >= MAX_DEPTH || self.includes > MAX_INCLUDES {
            return Err(scanner.error("files include each other without end").with_remedy("guard them with `ifndef"));
        }
        let beside = from.parent().unwrap_or(Path::new("")).join(name);
        let path = [&beside, name].into_iter().find(|path| path.is_file()).ok_or_else(|| {
            let error = scanner.error(format!("cannot find the included file `{}`", name.display()));
            error.with_remedy("put it beside this file or in the working directory")
        })?;
        self.add_nested(Source::read(path)?, depth + 1)
    }

    fn directive(&mut self, name: &str, scanner: &mut Scanner<'_>, output: &mut String, depth: usize) -> Result<()> {
        match name {
            "define" => self.define(scanner)?,
            "undef" => drop(self.macros.remove(macro_name(scanner)?)),
            "undefineall" => self.macros.clear(),
            _ if LEFT_TO_LEXER.contains(&name) => output.extend(["`", name]),
            _ if WITHOUT_EFFECT.contains(&name) => drop(scanner.take_while(|byte| byte != b'\n')),
            _ => {
                let text = self.substitute(name, scanner)?;
                self.macro_bytes += text.len() + EXPANSION_OVERHEAD;
                if depth >= MAX_DEPTH || self.macro_bytes > MAX_MACRO_BYTES {
                    return Err(scanner.error("this macro expands without end"));
                }
                let inner = Source { path: scanner.location().file, text: text.into() };
                let text = self.expand(&inner, depth + 1).map_err(|error| error.at(&scanner.location()))?;
                output.push_str(&text);
            }
        }
        Ok(())
    }

    fn define(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        let name = macro_name(scanner)?;
        let parameters = if scanner.eat("(") { arguments(scanner)? } else { Vec::new() };
        let mut body = String::new();
        while scanner.peek().is_some_and(|byte| byte != b'\n') {
            let text = if scanner.eat("\\\n") { " " } else { take_token(scanner)? };
            body.push_str(if is_comment(text) { " " } else { text });
        }
        // A blank at the end must stay only where it closes an escaped name.
        let body = if body.contains('\\') { format!("{} ", body.trim()) } else { body.trim().into() };
        self.macros.insert(name.into(), Macro { parameters, body });
        Ok(())
    }

    /// The body of a macro with its arguments filled in, on one line.
    fn substitute(&self, name: &str, scanner: &mut Scanner<'_>) -> Result<String> {
        let Macro { parameters, body } = self.macros.get(name).ok_or_else(|| undefined(name, scanner))?;
        if parameters.is_empty() {
            return Ok(body.clone());
        }
        scanner.expect("(")?;
        let arguments = arguments(scanner)?;
        if arguments.len() != parameters.len() {
            return Err(scanner.error(format!("the macro `{name} takes {} arguments", parameters.len())));
        }
        let (mut text, mut rest) = (String::new(), body.as_str());
        while let Some(first) = rest.chars().next().filter(|_| text.len() <= MAX_MACRO_BYTES) {
            let (word, after) = rest.split_at(word_length(rest).max(first.len_utf8()));
            text.push_str(parameters.iter().position(|parameter| parameter == word).map_or(word, |at| &arguments[at]));
            rest = after;
        }
        Ok(text)
    }
}

fn undefined(name: &str, scanner: &Scanner<'_>) -> Diagnostic {
    scanner
        .error(format!("`{name} is neither a supported directive nor a defined macro"))
        .with_remedy("define it with `define, here or in a file that is given before this one")
}

fn macro_name<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str> {
    scanner.take_while(|byte| byte == b' ' || byte == b'\t');
    Some(scanner.take_while(is_word_byte))
        .filter(|name| !name.is_empty())
        .ok_or_else(|| scanner.expected("a macro name"))
}

/// Reads up to the closing bracket, and splits at the commas outside other brackets.
fn arguments(scanner: &mut Scanner<'_>) -> Result<Vec<String>> {
    let (mut arguments, mut current, mut depth) = (Vec::new(), String::new(), 0usize);
    loop {
        let text = take_token(scanner)?;
        match text {
            "" => return Err(scanner.expected("`)`")),
            "," | ")" if depth == 0 => {
                arguments.push(std::mem::take(&mut current).trim().to_owned());
                if text == ")" {
                    return Ok(arguments);
                }
                continue;
            }
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        current.push_str(if text == "\n" || is_comment(text) { " " } else { text });
    }
}

fn is_comment(text: &str) -> bool {
    text.starts_with("//") || text.starts_with("/*")
}

fn word_length(text: &str) -> usize {
    text.bytes().position(|byte| !is_word_byte(byte)).unwrap_or(text.len())
}

/// Some text with no directive in it.
fn take_plain<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str> {
    match scanner.take_while(|byte| !b"`/\"\\".contains(&byte)) {
        "" => take_token(scanner),
        text => Ok(text),
    }
}

/// A comment, a string, an escaped name or one character.
fn take_token<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str> {
    let before = scanner.rest();
    if scanner.eat("//") {
        scanner.take_while(|byte| byte != b'\n');
    } else if scanner.eat("/*") {
        scanner.take_until("*/", "comment")?;
    } else if scanner.eat("\\") {
        scanner.take_while(|byte| !byte.is_ascii_whitespace());
    } else if scanner.peek() == Some(b'"') {
        scanner.skip_string()?;
    } else {
        scanner.take(before.chars().next().map_or(0, char::len_utf8));
    }
    Ok(&before[..before.len() - scanner.rest().len()])
}
