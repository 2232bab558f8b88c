//! C-elements and NCL threshold gates, whose names say what they do: `C3`, `NC2P1R`, `TH23W2`, `TH22N`.

use involute_formats::model::{CellSpec, NodeSpec};
use involute_formats::yaml::{Energy, RiseFall, Time};

/// With more inputs than this, a C-element gathers them in inner nodes without delay.
const MAX_DIRECT_INPUTS: usize = 8;
const INPUTS_PER_INNER_NODE: usize = 12;
const MAX_INPUTS: usize = 60;

/// Delay and energy over a buffer's: a fixed factor for the keeper, and one times the root of the number of inputs for
/// the stack. Both are estimates, for cells that describe no real process.
const KEEPER_COST: f64 = 1.3;
const STACK_COST: f64 = 0.3;

/// A gate that switches on under one condition and off under another, and otherwise holds.
struct Hysteresis {
    inputs: Vec<String>,
    inner: Vec<(String, String)>,
    set: String,
    /// While this holds, it does not switch off.
    keep: String,
    /// The pin, whether that is active high, and the state that it forces.
    reset: Option<(&'static str, bool, bool)>,
    output: &'static str,
    inverts: bool,
}

/// The cell of this name, with pins and delays scaled from `template`, a buffer.
pub(super) fn cell(name: &str, template: &CellSpec) -> Option<CellSpec> {
    let name_in_capitals = name.to_ascii_uppercase();
    let gate = name_in_capitals.strip_prefix("TH").map_or_else(|| c_element(name), threshold_gate)?;
    let (capacitance, buffer) = (template.inputs.0.first()?.1, &template.outputs.0.first()?.1);
    let Hysteresis { inputs, inner, set, keep, reset, output, inverts } = gate;
    let not = |inverted: bool| if inverted { "!" } else { "" };
    let mut state = format!("{set} | {}{output} & ({keep})", not(inverts));
    if let Some((pin, high, forced)) = reset {
        state = format!("({state}) {} {}{pin}", if forced { '|' } else { '&' }, not(high != forced));
    }
    let size = KEEPER_COST + STACK_COST * (inputs.len() as f64).sqrt();
    let node = NodeSpec {
        function: Some(format!("{}({state})", not(inverts))),
        delay: buffer.delay.map(|delay| scaled(delay, size, Time)),
        energy: buffer.energy.map(|energy| scaled(energy, size, Energy)),
        ..buffer.clone()
    };
    let instant = |function| NodeSpec { function: Some(function), delay: Some(RiseFall::default()), ..<_>::default() };
    let inputs = inputs.into_iter().chain(reset.map(|(pin, ..)| pin.to_owned()));
    Some(CellSpec {
        cell: name.to_owned(),
        inputs: inputs.map(|input| (input, capacitance)).collect(),
        outputs: [(output.to_owned(), node)].into_iter().collect(),
        inner: inner.into_iter().map(|(name, function)| (name, instant(function))).collect(),
        ..CellSpec::default()
    })
}

fn scaled<T: Into<f64>>(both: RiseFall<T>, factor: f64, quantity: fn(f64) -> T) -> RiseFall<T> {
    RiseFall { rise: quantity(factor * both.rise.into()), fall: quantity(factor * both.fall.into()) }
}

fn letters(count: usize) -> Vec<String> {
    ('A'..).take(count).map(String::from).collect()
}

/// Consumes `letter` and the number after it, if they come next.
fn counted(rest: &mut &str, letter: char) -> Option<usize> {
    let digits = rest.strip_prefix(letter)?;
    let (digits, after) = digits.split_at(digits.bytes().take_while(u8::is_ascii_digit).count());
    let count = digits.parse().ok().filter(|count| (1..=MAX_INPUTS).contains(count))?;
    *rest = after;
    Some(count)
}

fn c_element(name: &str) -> Option<Hysteresis> {
    let (inverts, mut rest) = name.strip_prefix('N').map_or((false, name), |rest| (true, rest));
    let common = counted(&mut rest, 'C')?;
    let numbered = |letter, count| (1..=count).map(|number| format!("{letter}{number}")).collect::<Vec<_>>();
    let [plus, minus] = ['P', 'M'].map(|letter| numbered(letter, counted(&mut rest, letter).unwrap_or(0)));
    let common = if common > MAX_DIRECT_INPUTS { numbered('A', common) } else { letters(common) };
    let pin = ["R", "S", "RN", "SN"].into_iter().find(|pin| *pin == rest);
    let inputs = [&common[..], &plus, &minus].concat();
    if (pin.is_none() && !rest.is_empty()) || !(2..=MAX_INPUTS).contains(&inputs.len()) {
        return None;
    }
    let mut inner = Vec::new();
    let mut joined = |extra: &[String], operator: &str| {
        let mut terms = [&common, extra].concat();
        if inputs.len() > MAX_DIRECT_INPUTS {
            let gather = |chunk: &[String]| {
                let name = format!("n{}", inner.len());
                inner.push((name.clone(), chunk.join(operator)));
                name
            };
            terms = terms.chunks(INPUTS_PER_INNER_NODE).map(gather).collect();
        }
        terms.join(operator)
    };
    let (set, keep) = (joined(&plus, " & "), joined(&minus, " | "));
    // R clears the output and S sets it, whether or not the gate inverts.
    let reset = pin.map(|pin| (pin, !pin.ends_with('N'), pin.starts_with('S') != inverts));
    Some(Hysteresis { inputs, inner, set, keep, reset, output: if inverts { "QN" } else { "Q" }, inverts })
}

/// The gates of Fant and Brandt, "NULL Convention Logic".
fn threshold_gate(code: &str) -> Option<Hysteresis> {
    let (inverts, code) = code.strip_suffix('B').map_or((false, code), |code| (true, code));
    let reset = code.ends_with(['N', 'D']).then(|| ("RST", true, code.ends_with('D')));
    let (count, set) = match &code[..code.len() - usize::from(reset.is_some())] {
        "XOR0" => (4, "A & B | C & D".to_owned()),
        "AND0" => (4, "A & B | B & C | A & D".to_owned()),
        "24COMP" => (4, "(A | B) & (C | D)".to_owned()),
        code => weighted_sum(code)?,
    };
    let inputs = letters(count);
    let output = if inverts { "ZN" } else { "Z" };
    Some(Hysteresis { keep: inputs.join(" | "), inputs, inner: Vec::new(), set, reset, output, inverts })
}

/// The number of inputs, and the condition under which their weights reach the threshold.
fn weighted_sum(code: &str) -> Option<(usize, String)> {
    let digits = |text: &str| text.chars().map(|digit| digit.to_digit(10).filter(|&digit| digit > 0)).collect();
    let (size, weights) = code.split_once('W').unwrap_or((code, "1"));
    let (size, weights): (Option<Vec<_>>, Option<Vec<_>>) = (digits(size), digits(weights));
    let (&[threshold, count], weights) = (&size?[..], weights?) else { return None };
    let names = letters(count as usize);
    let members = |subset: u32| (0..names.len()).filter(move |input| subset >> input & 1 == 1);
    let reaches = |subset| members(subset).map(|input| weights.get(input).unwrap_or(&1)).sum::<u32>() >= threshold;
    let is_least = |&subset: &u32| reaches(subset) && !members(subset).any(|input| reaches(subset ^ 1 << input));
    let product = |subset| members(subset).map(|input| names[input].as_str()).collect::<Vec<_>>().join(" & ");
    let products: Vec<_> = (1..1 << count).filter(is_least).map(product).collect();
    (!products.is_empty() && (1..=names.len()).contains(&weights.len())).then(|| (names.len(), products.join(" | ")))
}
