//! The YAML of run files and model files, read and written with line numbers in every message.

mod containers;
mod de;
mod scalars;
mod setting;
mod tree;

use involute_base::diagnostic::{Diagnostic, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::containers::{At, Entries, OneOrMany, RiseFall};
pub use self::scalars::*;
pub use self::setting::Setting;
use self::tree::Node;
use super::source::Source;

/// Reads `text`, the part of `source` that follows its first `lines_before` lines.
pub fn parse<T: DeserializeOwned>(source: &Source, text: &str, lines_before: u32) -> Result<T> {
    read(source, &tree(source, text, lines_before)?, lines_before)
}

pub fn tree(source: &Source, text: &str, lines_before: u32) -> Result<Node> {
    // Text that was copied from a web page has no-break spaces, which YAML would take for letters.
    Node::parse(&text.replace('\u{a0}', " ")).map_err(|error| diagnostic(source, lines_before, error))
}

pub fn read<T: DeserializeOwned>(source: &Source, tree: &Node, lines_before: u32) -> Result<T> {
    T::deserialize(tree).map_err(|error| diagnostic(source, lines_before, error))
}

fn diagnostic(source: &Source, lines_before: u32, error: de::Error) -> Diagnostic {
    match error.line.unwrap_or(1) {
        0 => Diagnostic::new(format!("in a value that the command line sets: {}", error.cause)),
        line => source.error(lines_before + line, error.cause),
    }
}

pub fn unknown_version(version: u64, newest: u32) -> Diagnostic {
    Diagnostic::new(format!("format version {version} is unknown; this program reads up to {newest}"))
        .with_remedy("use a newer release of Involute")
}

/// Fails for a format version that this program does not know.
pub fn check_version(source: &Source, version: &At<u32>, newest: u32) -> Result<()> {
    if (1..=newest).contains(&version.value) {
        return Ok(());
    }
    Err(source.quoting(version.line, unknown_version(version.value.into(), newest)))
}

/// One YAML document, with long rows left on their lines.
pub fn to_text(value: &impl Serialize) -> Result<String> {
    let options = serde_saphyr::ser_options! { prefer_block_scalars: false };
    serde_saphyr::to_string_with_options(value, options)
        .map_err(|error| Diagnostic::new(format!("cannot write YAML: {error}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn anchors_merge_and_what_would_be_misread_or_explode_is_refused() {
        let merged: Entries<Entries<String>> = read("a: &base {x: 010, y: 2}\nb: {<<: *base, y: no}").unwrap();
        assert_eq!(merged.get("b").unwrap().iter().collect::<Vec<_>>(), [("y", &"no".into()), ("x", &"010".into())]);
        let laughs: String = (1..30).map(|n| format!("k{n}: &k{n} [*k{0}, *k{0}, *k{0}]\n", n - 1)).collect();
        for (text, complaint) in [
            ("a: 1\na: 2".to_owned(), "twice"),
            ("a: !b".to_owned(), "quotes"),
            ("a: 1\n---\nb: 2".to_owned(), "second document"),
            (format!("k0: &k0 x\n{laughs}"), "repeat too much"),
            ("- ".repeat(250), "nested"),
        ] {
            assert!(read::<Entries<String>>(&text).unwrap_err().cause().contains(complaint), "{text}");
        }
    }

    fn read<T: DeserializeOwned>(text: &str) -> Result<T> {
        parse(&Source::new("test.yaml", text), text, 0)
    }

    #[test]
    fn names_stay_text_and_keep_order_and_line() {
        let entries: Entries<RiseFall<Time>> = read("Y: 1ns\n10: [2 PS, 0]\nno: 0").unwrap();
        let seen: Vec<_> = entries.0.iter().map(|(name, t)| (name.value.as_str(), name.line, t.by_level())).collect();
        assert_eq!(seen, [("Y", 1, [1e3, 1e3]), ("10", 2, [0.0, 2.0]), ("no", 3, [0.0, 0.0])]);
    }

    #[test]
    fn a_wrong_quantity_is_named_at_its_line() {
        for (value, complaint) in [("5", "no unit"), ("-1ps", "negative"), ("3fF", "not a unit"), ("1e9s", "large")] {
            let error = read::<Entries<Time>>(&format!("a: 1ps\n\nb: {value}\nc: 1ps")).unwrap_err();
            assert!(error.cause().contains(complaint), "{error}");
            assert_eq!(error.line(), Some(3), "{error}");
        }
    }

    #[test]
    fn rows_are_written_on_one_line_and_read_back() {
        let rows: Entries<Row> =
            [("one".into(), Row(vec![1.23456])), ("many".into(), Row(vec![-0.5; 99]))].into_iter().collect();
        let text = to_text(&rows).unwrap();
        assert_eq!(text.lines().count(), 2, "{text}");
        assert_eq!(read::<Entries<Row>>(&text).unwrap().get("one"), Some(&Row(vec![1.235])));
    }
}
