//! Each crate, and each module of a crate, uses only those that docs/architecture.md names before it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};

/// What a path that ends at the root of its crate may reach.
const EVERYTHING: &str = "*";

/// Adds the names in the crate's root that `tokens` use. They are in a module `depth` levels below that root.
fn root_names(tokens: TokenStream, depth: usize, found: &mut BTreeSet<String>) {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let word = |at: usize| tokens.get(at).map(ToString::to_string).unwrap_or_default();
    for (at, token) in tokens.iter().enumerate() {
        let before = |count: usize| at.checked_sub(count).map(word).unwrap_or_default();
        let continues_a_path = before(1) == ":" && before(2) == ":" && before(3) != "self";
        match token {
            TokenTree::Group(group) if before(1) == "pub" && !group.to_string().contains("::") => {}
            TokenTree::Group(group) => root_names(group.stream(), depth + usize::from(before(2) == "mod"), found),
            _ if continues_a_path => {}
            _ if word(at) == "crate" && before(1) == "extern" => {
                found.extend((word(at + 1) == "self").then(|| EVERYTHING.into()))
            }
            _ if ["crate", "super"].contains(&&*word(at)) => follow(&tokens[at..], depth, found),
            _ => {}
        }
    }
}

/// Follows the rest of a path from a module `depth` levels below the root.
fn follow(path: &[TokenTree], depth: usize, found: &mut BTreeSet<String>) {
    let rest = || if path.get(1).is_some_and(|next| next.to_string() == ":") { &path[3..] } else { &[] };
    match path.first() {
        Some(TokenTree::Group(group)) => {
            let inner: Vec<_> = group.stream().into_iter().collect();
            inner
                .split(|token| token.to_string() == ",")
                .filter(|part| !part.is_empty())
                .for_each(|part| follow(part, depth, found));
        }
        Some(token) if token.to_string() == "crate" => follow(rest(), 0, found),
        Some(token) if token.to_string() == "super" => follow(rest(), depth.saturating_sub(1), found),
        Some(token) if token.to_string() == "self" => follow(rest(), depth, found),
        name if depth == 0 => drop(found.insert(name.map_or(EVERYTHING.into(), ToString::to_string))),
        _ => {}
    }
}

fn used_by(text: &str, depth: usize) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    root_names(text.parse().unwrap(), depth, &mut found);
    found
}

#[test]
fn every_form_of_use_is_seen() {
    let cases = [
        (1, "use crate::a::B;", "a"),
        (1, "use crate::a;", "a"),
        (1, "pub(crate) use crate::{a, b::{C, d::E}, f as g};", "a b f"),
        (1, "use {crate::a::B, std::fmt};", "a"),
        (1, "use crate\n    ::a;", "a"),
        (1, "use crate::Name;", "Name"),
        (1, "use super::a::B;", "a"),
        (2, "use super::a::B;", ""),
        (2, "use super::super::a;", "a"),
        (2, "use super::{b, super::a};", "a"),
        (1, "use self::super::a;", "a"),
        (1, "mod inner { use super::b; use super::super::a; }", "a"),
        (1, "fn f(x: crate::a::B) { m!(crate::c::D); $crate::e::f() }", "a c e"),
        (1, "use crate::*;", "*"),
        (1, "use crate as root;", "*"),
        (1, "use super::{self as root};", "*"),
        (1, "extern crate self as root;", "*"),
        (1, "// crate::a\n/// [`crate::b`]\npub(crate) const C: &str = \"crate::c\"; pub(super) fn f() {}", ""),
    ];
    for (depth, text, expected) in cases {
        assert_eq!(used_by(text, depth).into_iter().collect::<Vec<_>>().join(" "), expected, "{text}");
    }
}

/// The names in the first cell of each row of the table under this heading.
fn order_in_manual(heading: &str) -> Vec<&'static str> {
    let section = include_str!("../../docs/architecture.md").split(heading).nth(1).unwrap().split("\n#").next();
    let first_cells = section.unwrap().lines().filter_map(|row| row.split('|').nth(1));
    first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect()
}

/// A module's files, each with its depth below the root.
fn files(module: &Path, depth: usize) -> Vec<(PathBuf, usize)> {
    let children = module.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    let children = children.filter(|path| path.extension().is_some_and(|end| end == "rs"));
    let below = children.flat_map(|child| files(&child.with_extension(""), depth + 1));
    [(module.with_extension("rs"), depth)].into_iter().chain(below).collect()
}

fn check_modules(folder: &str, order: &[&str]) {
    let root = std::fs::read_to_string(Path::new(folder).join("lib.rs")).unwrap();
    let modules = root.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    for module in modules.map(|module| module.trim_end_matches(';')) {
        let place = order.iter().position(|name| *name == module).unwrap_or_else(|| panic!("`{module}` is not named"));
        // The root also passes on names, such as `Setup`, from its modules.
        let passes_on = |later: &str, name: &str| {
            let start = format!("pub use {later}::");
            let list = root.split(&start).skip(1).filter_map(|rest| rest.split(';').next());
            list.flat_map(|list| list.split(|c: char| !c.is_alphanumeric())).any(|word| word == name)
        };
        for (file, depth) in files(&Path::new(folder).join(module), 1) {
            for name in used_by(&std::fs::read_to_string(&file).unwrap(), depth) {
                let is_later = |later: &&str| name == *later || name == EVERYTHING || passes_on(later, &name);
                assert!(!order[place + 1..].iter().any(is_later), "{} uses `{name}`", file.display());
            }
        }
    }
}

#[test]
fn modules_use_only_those_before_them() {
    check_modules("src", &order_in_manual("### The `involute` crate"));
    check_modules("crates/kernel/src", &["circuit", "kernel"]);
}

#[test]
fn crates_use_only_those_before_them_and_the_core_has_no_clap() {
    let order = order_in_manual("## Crates");
    let folders = Path::new("crates").read_dir().unwrap().map(|entry| entry.unwrap().path()).chain(["models".into()]);
    for folder in folders {
        let name = format!("involute-{}", folder.file_name().unwrap().display());
        let place = order.iter().position(|known| *known == name).unwrap_or_else(|| panic!("`{name}` is not named"));
        let manifest = std::fs::read_to_string(folder.join("Cargo.toml")).unwrap();
        let needs = |other: &str| {
            let is_it = |line: &str| line.split(['.', ' ']).next() == Some(other) && !line.contains("optional = true");
            manifest.split("[dependencies]").skip(1).flat_map(str::lines).any(is_it)
        };
        assert!(!order[place + 1..].iter().any(|later| needs(later)), "{name}");
        assert!(!needs("clap") || ["involute-optimize", "involute-analysis"].contains(&&*name), "{name}");
    }
}
