//! Yosys's internal gate cells, such as `$_AND_` and `$_DFFE_PN0P_`, whose names say what they do.

use involute_formats::model::{CellSpec, StateSpec};

/// The cell of this name, with the pins and delays of `template`, a buffer.
pub(super) fn cell(name: &str, template: &CellSpec) -> Option<CellSpec> {
    let kind = name.strip_prefix("$_")?.strip_suffix('_')?;
    let (capacitance, mut output) = (template.inputs.0.first()?.1, template.outputs.0.first()?.1.clone());
    let mut spec = CellSpec { cell: name.to_owned(), leakage: template.leakage, ..CellSpec::default() };
    let (inputs, pin) = if let Some((inputs, function)) = combinational(kind) {
        output.function = Some(function.to_owned());
        output.three_state = (kind == "TBUF").then(|| "!E".to_owned());
        (inputs.split(' ').collect(), "Y")
    } else {
        let (inputs, state) = sequential(kind)?;
        output.function = Some("IQ".to_owned());
        spec.state = [("IQ".to_owned(), state)].into_iter().collect();
        (inputs, "Q")
    };
    spec.inputs = inputs.into_iter().map(|input| (input.to_owned(), capacitance)).collect();
    spec.outputs = [(pin.to_owned(), output)].into_iter().collect();
    Some(spec)
}

fn combinational(kind: &str) -> Option<(&'static str, &'static str)> {
    Some(match kind {
        "BUF" => ("A", "A"),
        "NOT" => ("A", "!A"),
        "AND" => ("A B", "A & B"),
        "NAND" => ("A B", "!(A & B)"),
        "OR" => ("A B", "A | B"),
        "NOR" => ("A B", "!(A | B)"),
        "XOR" => ("A B", "A ^ B"),
        "XNOR" => ("A B", "!(A ^ B)"),
        "ANDNOT" => ("A B", "A & !B"),
        "ORNOT" => ("A B", "A | !B"),
        "MUX" => ("A B S", "A & !S | B & S"),
        "NMUX" => ("A B S", "!(A & !S | B & S)"),
        "MUX4" => ("A B C D S T", "(A & !S | B & S) & !T | (C & !S | D & S) & T"),
        "AOI3" => ("A B C", "!(A & B | C)"),
        "OAI3" => ("A B C", "!((A | B) & C)"),
        "AOI4" => ("A B C D", "!(A & B | C & D)"),
        "OAI4" => ("A B C D", "!((A | B) & (C | D))"),
        "TBUF" => ("A E", "A"),
        _ => return None,
    })
}

fn sequential(kind: &str) -> Option<(Vec<&'static str>, StateSpec)> {
    let (family, code) = kind.split_once('_')?;
    // What each letter of the code is about: a pin's polarity, or the value that R sets.
    let layout: &[&str] = match (family, code.len()) {
        ("DFF", 1) => &["C"],
        ("DFFE", 2) => &["C", "E"],
        ("DFF" | "SDFF", 3) => &["C", "R", "="],
        ("DFFE" | "SDFFE" | "SDFFCE", 4) => &["C", "R", "=", "E"],
        ("DFFSR", 3) => &["C", "S", "R"],
        ("DFFSRE", 4) => &["C", "S", "R", "E"],
        ("ALDFF", 2) => &["C", "L"],
        ("ALDFFE", 3) => &["C", "L", "E"],
        ("DLATCH", 1) => &["E"],
        ("DLATCH", 3) => &["E", "R", "="],
        ("DLATCHSR", 3) => &["E", "S", "R"],
        ("SR", 2) => &["S", "R"],
        _ => return None,
    };
    let letters = || layout.iter().copied().zip(code.chars());
    if !letters().all(|(role, letter)| if role == "=" { "01" } else { "NP" }.contains(letter)) {
        return None;
    }
    let letter = |role| letters().find(|entry| entry.0 == role).map(|entry| entry.1);
    let active =
        |pin| letter(pin).map(|polarity| if polarity == 'P' { format!("({pin})") } else { format!("(!{pin})") });
    let select = |condition: Option<String>, then: String, otherwise: String| {
        condition.map(|condition| format!("({condition} & {then} | !{condition} & {otherwise})"))
    };
    let enabled = |data: String| select(active("E"), data.clone(), "IQ".into()).unwrap_or(data);
    let reset = |data: String| select(active("R"), letter("=").unwrap_or('0').into(), data.clone()).unwrap_or(data);
    let mut state = StateSpec { clock: active("C"), ..StateSpec::default() };
    state.data = match family {
        "SR" => None,
        "SDFFCE" => Some(enabled(reset("D".into()))),
        "SDFF" | "SDFFE" => Some(reset(enabled("D".into()))),
        _ if state.clock.is_some() => Some(enabled("D".into())),
        _ => Some("D".into()),
    };
    state.enable = active("E").filter(|_| state.clock.is_none());
    (state.clear, state.preset) = match (active("L"), letter("=")) {
        _ if family.starts_with("SDFF") => (None, None),
        (Some(load), _) => (Some(format!("{load} & !AD")), Some(format!("{load} & AD"))),
        (None, Some('1')) => (None, active("R")),
        (None, _) => (active("R"), active("S")),
    };
    let data_pins = state.data.as_ref().map(|_| "D").into_iter().chain(letter("L").map(|_| "AD"));
    Some((layout.iter().copied().filter(|&role| role != "=").chain(data_pins).collect(), state))
}
