//! The modules of any Verilog, behavioural or not, and the names in them. It reads words, and knows no grammar.

use std::ops::Range;
use std::path::Path;

use involute_base::diagnostic::Location;
use rustc_hash::FxHashSet;

use super::lexer::is_word_byte;
use crate::scanner::Scanner;
use crate::source::Source;

/// A module, or all the text outside modules.
#[derive(Debug, Default)]
pub struct Outline<'a> {
    pub name: &'a str,
    /// In bytes, from the attributes before `module` to the end of `endmodule` and its label.
    pub span: Range<usize>,
    /// Of its start, by the preprocessor's `line directives.
    pub location: Option<Location>,
    /// The words up to the first semicolon.
    pub header: Vec<&'a str>,
    pub words: FxHashSet<&'a str>,
    /// The words that stand where the type of an instance would.
    pub types: FxHashSet<&'a str>,
    /// The later parts of hierarchical names, such as `core` and `sum` in `dut.core.sum`.
    pub members: FxHashSet<&'a str>,
    /// The ports that instances connect by name.
    pub connected: FxHashSet<&'a str>,
    has_instances: bool,
}

impl Outline<'_> {
    /// Whether it is more than the declaration of a black box: it has processes, assignments or instances.
    pub fn has_body(&self) -> bool {
        self.is_behavioural() || self.words.contains("assign") || self.has_instances
    }

    pub fn is_behavioural(&self) -> bool {
        ["always", "always_ff", "always_comb", "always_latch", "initial"].iter().any(|word| self.words.contains(word))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    /// A keyword, or a name without its backslash.
    Word(&'a str),
    Attribute,
    /// A string, a directive or one character.
    Other(&'a str),
}

/// What cannot be read ends the text. The compiler that gets it will say why.
fn next_token<'a>(scanner: &mut Scanner<'a>) -> Option<Token<'a>> {
    let rest = scanner.rest();
    Some(match rest.as_bytes() {
        [] => return None,
        [b'\\', ..] => Token::Word(&scanner.take_while(|byte| byte > b' ')[1..]),
        [byte, ..] if is_word_byte(*byte) => Token::Word(scanner.take_while(is_word_byte)),
        [b'(', b'*', after @ ..] if !after.trim_ascii_start().starts_with(b")") => {
            scanner.take_until("*)", "attribute").map(|_| Token::Attribute).ok()?
        }
        [b'"', ..] => scanner.skip_string().map(|()| Token::Other("\"")).ok()?,
        _ if rest.starts_with("`line") => Token::Other(scanner.take_while(|byte| byte != b'\n')),
        _ => Token::Other(scanner.take(rest.chars().next()?.len_utf8())),
    })
}

/// Each token with its bytes and its line.
fn tokens(source: &Source) -> impl Iterator<Item = (Token<'_>, Range<usize>, u32)> {
    let mut scanner = Scanner::new(source);
    std::iter::from_fn(move || {
        scanner.skip_blanks().ok()?;
        let (start, line) = (source.text.len() - scanner.rest().len(), scanner.line());
        Some((next_token(&mut scanner)?, start..source.text.len() - scanner.rest().len(), line))
    })
}

/// The file and the line that a `line directive gives the line after it.
pub fn line_directive(text: &str) -> Option<(&Path, u32)> {
    let mut parts = text.strip_prefix("`line")?.split('"');
    let line = parts.next()?.trim().parse().ok()?;
    Some((Path::new(parts.next()?), line))
}

/// The text outside modules, which has no name, and then each module. Macros must have been expanded.
pub fn outlines(source: &Source) -> Vec<Outline<'_>> {
    let (mut all, mut current) = (vec![Outline::default()], 0);
    let (mut file, mut line_offset) = (&*source.path, 0);
    let (mut before, mut attributes_start, mut is_in_header) = ([Token::Attribute; 2], None, false);
    let mut tokens = tokens(source).peekable();
    while let Some((token, bytes, line)) = tokens.next() {
        let outline = &mut all[current];
        match (before, token) {
            (_, Token::Other(text)) if let Some(place) = line_directive(text) => {
                (file, line_offset) = (place.0, place.1.wrapping_sub(line + 1));
                continue;
            }
            (_, Token::Attribute) => {
                attributes_start.get_or_insert(bytes.start);
                continue;
            }
            (_, Token::Word("module" | "macromodule")) if current == 0 => {
                let location = Some(Location { file: file.into(), line: line.wrapping_add(line_offset) });
                let span = attributes_start.unwrap_or(bytes.start)..source.text.len();
                (current, is_in_header) = (all.len(), true);
                all.push(Outline { span, location, ..Outline::default() });
            }
            (_, Token::Word("endmodule")) if current > 0 => {
                let label = tokens.next_if(|next| next.0 == Token::Other(":")).and_then(|_| tokens.next());
                (outline.span.end, current) = (label.map_or(bytes.end, |label| label.1.end), 0);
            }
            (_, Token::Word(name)) if current > 0 && outline.name.is_empty() => outline.name = name,
            (_, Token::Word(word)) => {
                outline.words.insert(word);
                outline.header.extend(is_in_header.then_some(word));
                match before {
                    [Token::Word(_) | Token::Other("]"), Token::Other(".")] => outline.members.insert(word),
                    [_, Token::Other(".")] => outline.connected.insert(word),
                    [_, Token::Word(of)] => outline.types.insert(of),
                    _ => false,
                };
            }
            ([_, Token::Word(of)], Token::Other("#")) if !is_in_header => drop(outline.types.insert(of)),
            ([_, Token::Word(_)], Token::Other("(")) => outline.has_instances |= !is_in_header,
            (_, Token::Other(";")) => is_in_header = false,
            _ => {}
        }
        (before, attributes_start) = ([before[1], token], None);
    }
    all
}

/// The text `#(...)` of the instance `name` of `module` that is nearest to `line`. It is empty if that has none.
pub fn parameter_values<'a>(source: &'a Source, module: &str, name: &str, line: u32) -> &'a str {
    let (mut tokens, mut found) = (tokens(source).peekable(), Vec::new());
    while let Some((_, _, at)) = tokens.find(|token| token.0 == Token::Word(module)) {
        let (mut values, mut depth) = (tokens.next_if(|next| next.0 == Token::Other("#")).map_or(0..0, |it| it.1), 0);
        // One statement may make several instances.
        while let Some((token, bytes, _)) = tokens.next().filter(|next| next.0 != Token::Other(";")) {
            depth += i32::from(token == Token::Other("(")) - i32::from(token == Token::Other(")"));
            if depth == 0 && values.len() == 1 {
                values.end = bytes.end;
            } else if depth == 0 && token == Token::Word(name) {
                found.push((at.abs_diff(line), values.clone()));
            }
        }
    }
    found.into_iter().min_by_key(|entry| entry.0).map_or("", |(_, values)| &source.text[values])
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "`line 7 \"a b.v\" 0
// module commented;
(* keep *) module \\first #(parameter N = 1) (input a);
  always @(*) $display(\"endmodule\", dut.core[1].\\sum[0] );
  ram #(.F(\"a).hex\"), .N((2))) one (.d(a)), two (.d(a));
  ram three (a);
endmodule : first
module second; endmodule";

    #[test]
    fn modules_and_their_names_are_found_among_comments_strings_and_attributes() {
        let source = Source::new("all", TEXT);
        let [_, first, second] = &outlines(&source)[..] else { panic!("there are two modules") };
        assert_eq!([first.name, second.name], ["first", "second"]);
        assert!(TEXT[first.span.clone()].starts_with("(* keep") && TEXT[first.span.clone()].ends_with(": first"));
        assert_eq!(second.location.as_ref().unwrap().to_string(), "a b.v:13");
        assert_eq!(first.header, ["parameter", "N", "1", "input", "a"]);
        assert_eq!(first.members, ["core", "sum[0]"].into_iter().collect());
        assert_eq!(first.connected, ["F", "N", "d"].into_iter().collect());
        assert!(first.types.contains("ram") && !first.types.contains("dut"));
        assert!(first.is_behavioural() && !second.is_behavioural());
    }

    #[test]
    fn each_instance_has_the_parameter_values_of_its_statement() {
        let source = Source::new("all", TEXT);
        let values = ["one", "two", "three"].map(|name| parameter_values(&source, "ram", name, 5));
        assert_eq!(values, ["#(.F(\"a).hex\"), .N((2)))", "#(.F(\"a).hex\"), .N((2)))", ""]);
    }
}
