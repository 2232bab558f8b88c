//! How any name is written in a waveform file, and what a reader makes of it.

fn printable(c: char) -> char {
    if c.is_whitespace() || c.is_control() { '_' } else { c }
}

/// A name as Verilog would write it: one word, and no keyword.
pub fn escaped(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '$');
    let mark = (!is_plain || name.is_empty() || name.starts_with('$')).then_some('\\');
    mark.into_iter().chain(name.chars().map(printable)).collect()
}

/// A name as a [`Header`](super::Header) stores it: without backslashes, because simulators differ in how many they
/// write.
pub fn as_read(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|&c| c != '\\').map(printable)
}
