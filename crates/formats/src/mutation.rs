//! Damaged copies of a good text, to show that no reader panics.

/// The copies of each text. More would find rarer faults and slow down the tests.
const MUTANTS: usize = 2000;

/// The same copies every time, each with a few characters deleted, inserted or repeated, or with its end cut off.
pub fn mutants(text: &str) -> impl Iterator<Item = String> + use<> {
    const PIECES: [&str; 20] = [
        "(",
        ")",
        "{",
        "}",
        "[",
        "]",
        "\"",
        "\\",
        ":",
        ",",
        " ",
        "\n",
        "/*",
        "-",
        "0",
        "é",
        "1e999",
        "4294967296",
        "$",
        "#",
    ];
    let original: Vec<char> = text.chars().collect();
    let mut random = fastrand::Rng::with_seed(1);
    (0..MUTANTS).map(move |_| {
        let mut mutant = original.clone();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=mutant.len());
            let end = (start + random.usize(..12)).min(mutant.len());
            let (replaced, replacement) = match random.u8(..10) {
                0 => (start..mutant.len(), Vec::new()),
                1..4 => (start..end, Vec::new()),
                4..6 => (start..start, mutant[start..end].to_vec()),
                _ => (start..start, PIECES[random.usize(..PIECES.len())].chars().collect()),
            };
            mutant.splice(replaced, replacement);
        }
        mutant.into_iter().collect()
    })
}

/// A copy that most likely still parses, and so tests the code behind the reader: one number is made extreme, or one
/// word is replaced by another from the text.
pub fn with_another_word(text: &str, seed: u64) -> String {
    const NUMBERS: &str = "0 0 1 2 -1 0.5 1e-300 1e-30 1e-9 1e-4 64 999 65536 1e6 999999999 1e12 -1e12 1e30 1e300 nan \
        2147483647 4294967295 9223372036854775807 18446744073709551615";
    let mut random = fastrand::Rng::with_seed(seed);
    let is_inside = |c: char| c.is_alphanumeric() || "_.".contains(c);
    let mut pieces: Vec<String> = text.split_inclusive(|c| !is_inside(c)).map(String::from).collect();
    let words: Vec<_> = (0..pieces.len()).filter(|&piece| pieces[piece].starts_with(is_inside)).collect();
    if let Some((&chosen, &other)) = random.choice(&words).zip(random.choice(&words)) {
        let piece = &pieces[chosen];
        pieces[chosen] = match piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.') {
            unit if unit.len() < piece.len() => {
                random.choice(Vec::from_iter(NUMBERS.split(' '))).unwrap_or_default().to_owned() + unit
            }
            _ => pieces[other].trim_end_matches(|c| !is_inside(c)).to_owned() + piece.trim_start_matches(is_inside),
        };
    }
    pieces.concat()
}
