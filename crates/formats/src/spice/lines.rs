//! Lines to the text of statements: comments, continuations and the spelling of keywords.

/// ngspice knows a keyword by its start, so `.incl` includes a file too.
const KEYWORDS: [(&str, &str); 11] = [
    (".control", ".control"),
    (".endc", ".endc"),
    (".endl", ".endl"),
    (".ends", ".ends"),
    (".eom", ".ends"),
    (".inc", ".include"),
    (".lib", ".lib"),
    (".macro", ".subckt"),
    (".opt", ".option"),
    (".para", ".param"),
    (".subckt", ".subckt"),
];

/// Statements with the number of their first line. `*.PININFO` is the one comment that is kept.
///
/// A statement has no blank but the space and no control character. Its keyword is in lower case and spelled in full.
pub(super) fn joined(text: &str) -> Vec<(u32, String)> {
    let mut statements: Vec<(u32, String)> = Vec::new();
    let mut continues = false;
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.replace(|c: char| c.is_whitespace() || c.is_control(), " ");
        let line = without_comment(&line).trim();
        let is_pin_info = line.get(..9).is_some_and(|start| start.eq_ignore_ascii_case("*.pininfo"));
        let is_continuation = std::mem::take(&mut continues);
        if line.is_empty() || line.starts_with('*') && !is_pin_info {
            continue;
        }
        let unfinished = line.strip_suffix(r"\\");
        let line = unfinished.unwrap_or(line);
        match (line.strip_prefix('+').or(is_continuation.then_some(line)), statements.last_mut()) {
            (Some(more), Some((_, statement))) => statement.extend([" ", more]),
            _ => statements.push((number, with_full_keyword(line))),
        }
        continues = unfinished.is_some();
    }
    statements
}

fn with_full_keyword(line: &str) -> String {
    let Some(after_dot) = line.strip_prefix('.') else { return line.to_owned() };
    let rest = after_dot.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
    let written = line[..line.len() - rest.len()].to_lowercase();
    let keyword = KEYWORDS.iter().find(|(start, _)| written.starts_with(start)).map_or(written.as_str(), |it| it.1);
    format!("{keyword} {}", rest.trim_start()).trim_end().to_owned()
}

fn without_comment(line: &str) -> &str {
    let bytes = line.as_bytes();
    let starts_comment = |at: usize| {
        let starts_word = at == 0 || matches!(bytes[at - 1], b' ' | b',');
        match bytes[at] {
            b';' => true,
            // Extractors call their nets $1, $2 and so on.
            b'$' => starts_word && !bytes.get(at + 1).is_some_and(u8::is_ascii_digit),
            b'/' => starts_word && bytes.get(at + 1) == Some(&b'/'),
            _ => false,
        }
    };
    &line[..(0..bytes.len()).find(|&at| starts_comment(at)).unwrap_or(bytes.len())]
}
