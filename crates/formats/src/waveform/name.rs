//! How any name is written in a waveform file, and what a reader makes of it.

/// GTKWave reads only printable ASCII in a VCD's names, as IEEE 1364 has it. So `φ` becomes `_u3c6_`.
fn printable(c: char) -> impl Iterator<Item = char> {
    let (first, is_spelt) = match c {
        _ if c.is_ascii_graphic() => (c, false),
        _ => ('_', !c.is_whitespace() && !c.is_control()),
    };
    let code =
        is_spelt.then(|| c.escape_unicode().skip(1).filter(|&c| c != '{').map(|c| if c == '}' { '_' } else { c }));
    std::iter::once(first).chain(code.into_iter().flatten())
}

/// A name as Verilog would write it: one word, and no keyword.
pub fn escaped(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '$');
    let mark = (!is_plain || name.is_empty() || name.starts_with('$')).then_some('\\');
    mark.into_iter().chain(name.chars().flat_map(printable)).collect()
}

/// A name as a [`Header`](super::Header) stores it: without backslashes, because simulators differ in how many they
/// write.
pub fn as_read(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|&c| c != '\\').flat_map(printable)
}
