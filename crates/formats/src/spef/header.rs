//! The sections before the first net: header, name map, supply nets and ports.

use involute_base::diagnostic::Result;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Header;
use super::words::{UNITS, Words};
use crate::verilog::symbols::Symbol;

pub(super) struct Preamble {
    pub(super) header: Header,
    pub(super) supply_nets: FxHashSet<Symbol>,
    pub(super) port_loads: FxHashMap<Symbol, f64>,
}

pub(super) fn read(words: &mut Words<'_>) -> Result<Preamble> {
    if words.next != "*SPEF" {
        return Err(words.expected("`*SPEF`").with_remedy("give a file in the Standard Parasitic Exchange Format"));
    }
    let header = Header {
        design: String::new(),
        program: String::new(),
        divider: '/',
        delimiter: ':',
        bus: ['[', ']'],
        includes_pin_capacitance: None,
    };
    let mut preamble = Preamble { header, supply_nets: FxHashSet::default(), port_loads: FxHashMap::default() };
    while !matches!(words.next, "" | "*D_NET" | "*R_NET" | "*D_PNET" | "*R_PNET") {
        preamble.statement(words)?;
    }
    Ok(preamble)
}

impl Preamble {
    fn statement(&mut self, words: &mut Words<'_>) -> Result<()> {
        let header = &mut self.header;
        match words.next {
            "*SPEF" | "*DATE" | "*VENDOR" | "*VERSION" => words.skip_statement()?,
            "*DESIGN" => header.design = text(words)?,
            "*PROGRAM" => header.program = text(words)?,
            "*DESIGN_FLOW" => header.includes_pin_capacitance = includes_pin_capacitance(words)?,
            word if word.starts_with("*DIVIDER") => header.divider = marks(words, 1)?[0],
            word if word.starts_with("*DELIMITER") => header.delimiter = marks(words, 1)?[0],
            word if word.starts_with("*BUS_DELIMITER") => header.bus = marks(words, 2)?,
            "*NAME_MAP" => name_map(words)?,
            "*POWER_NETS" | "*GROUND_NETS" => {
                words.advance()?;
                while words.at_data() {
                    self.supply_nets.insert(words.name("a net")?);
                }
            }
            "*PORTS" | "*PHYSICAL_PORTS" => {
                words.advance()?;
                while words.at_data() {
                    let port = words.name("a port")?;
                    words.direction()?;
                    self.port_loads.extend(words.attributes()?.map(|load| (port, load)));
                }
            }
            "*DEFINE" | "*PDEFINE" => {
                words.note_unapplied("references to blocks (*DEFINE), whose own SPEFs must be given too");
                words.skip_statement()?;
            }
            "*VARIATION_PARAMETERS" => {
                words.note_unapplied("variation parameters");
                words.skip_statement()?;
            }
            _ => unit(words)?,
        }
        Ok(())
    }
}

/// The words after a keyword, without their quotes.
fn text(words: &mut Words<'_>) -> Result<String> {
    let mut parts = Vec::new();
    words.advance()?;
    while words.at_data() {
        parts.push(words.advance()?.trim_matches('"'));
    }
    Ok(parts.join(" "))
}

fn includes_pin_capacitance(words: &mut Words<'_>) -> Result<Option<bool>> {
    let line = words.line();
    match text(words)?.to_ascii_uppercase().split_whitespace().skip_while(|word| *word != "PIN_CAP").nth(1) {
        None => Ok(None),
        Some("NONE") => Ok(Some(false)),
        Some("INPUT_OUTPUT" | "INPUT_ONLY") => Ok(Some(true)),
        Some(_) => Err(words.source.error(line, "PIN_CAP must be NONE, INPUT_OUTPUT or INPUT_ONLY")),
    }
}

/// One punctuation mark or, if `most` allows, two. A missing second one is `]`.
fn marks(words: &mut Words<'_>, most: usize) -> Result<[char; 2]> {
    let line = words.line();
    let joined = words.next[1..].trim_start_matches(|letter: char| letter.is_ascii_uppercase() || letter == '_');
    if !joined.is_empty() {
        words.note_lapse("a blank is missing after a keyword");
    }
    let marks: Vec<char> = joined.chars().chain(text(words)?.chars()).filter(|mark| *mark != ' ').collect();
    if !(1..=most).contains(&marks.len()) || !marks.iter().all(char::is_ascii_punctuation) {
        return Err(words.source.error(line, "this is no divider or delimiter"));
    }
    Ok([marks[0], marks.get(1).copied().unwrap_or(']')])
}

fn unit(words: &mut Words<'_>) -> Result<()> {
    let line = words.line();
    let position = UNITS.iter().position(|unit| unit.0 == words.next);
    let position = position.ok_or_else(|| words.expected("a header keyword or a net"))?;
    let unit = UNITS[position].1.parse(&text(words)?).map_err(|cause| words.source.error(line, cause))?;
    if !(1e-9..=1e15).contains(&unit) {
        return Err(words.source.error(line, "a unit must be above zero, and of a size that suits a wire"));
    }
    words.units[position] = Some(unit);
    Ok(())
}

fn name_map(words: &mut Words<'_>) -> Result<()> {
    words.advance()?;
    while words.at_data() {
        let index = words.next.strip_prefix('*').and_then(|digits| digits.parse().ok());
        let index = index.ok_or_else(|| words.expected("an index such as `*12`"))?;
        if words.name_map.contains_key(&index) {
            return Err(words.error(format!("`*{index}` is in the name map twice")));
        }
        words.advance()?;
        let name = words.name("a name")?;
        words.name_map.insert(index, name);
    }
    Ok(())
}
