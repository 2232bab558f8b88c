//! The transistor models of a process, cut down to what a deck uses.
//!
//! ngspice takes up to a minute to read a whole design kit, and would do so for each deck.
//!
//! This is the only text of a user's that reaches a deck. ngspice has many ways from a netlist to a command, so a
//! statement is passed on only if it is of a kind that is known to have none.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use involute_base::diagnostic::{Diagnostic, Location, Result};
use involute_formats::source::Source;
use involute_formats::spice::statements;
use rustc_hash::{FxHashMap, FxHashSet};

use super::nominal::nominal;

/// The statements that every deck gets if they stand outside subcircuits.
const ALWAYS_KEPT: [&str; 7] = [".option", ".func", ".global", ".if", ".elseif", ".else", ".endif"];
const DEFINITIONS: [&str; 3] = [".subckt", ".model", ".param"];
const ONLY_IN_SUBCIRCUITS: [&str; 3] = [".ends", ".ic", ".nodeset"];

/// The types of model whose cards name files to write or hosts to call.
const NUMERICAL_MODELS: [&str; 4] = ["numd", "nbjt", "numos", "ndev"];

/// A file of transistor models, written `FILE` or, for one `.lib` section of it, `FILE:SECTION`.
#[derive(Clone, Debug)]
pub struct ModelPath {
    pub file: PathBuf,
    section: Option<String>,
}

impl FromStr for ModelPath {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        Ok(match text.rsplit_once(':').filter(|_| !Path::new(text).exists()) {
            Some((file, section)) => Self { file: file.into(), section: Some(section.into()) },
            None => Self { file: text.into(), section: None },
        })
    }
}

/// Definitions in the order of their files.
#[derive(Debug, Default)]
pub struct ModelCards {
    /// A statement, or a whole subcircuit.
    cards: Vec<String>,
    /// The cards that define each name. The empty name has those that are always kept.
    definitions: FxHashMap<String, Vec<usize>>,
    /// Why a name's definition is not among the cards.
    refusals: FxHashMap<String, Diagnostic>,
    /// Statements that are no definitions.
    left_out: usize,
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

fn assigned_names(text: &str) -> impl Iterator<Item = &str> {
    text.rsplit('=').skip(1).filter_map(|before| words(before).last())
}

/// Whether a statement can be part of a model. Analyses, commands and options that name files cannot.
fn belongs(keyword: &str, rest: &str, in_subcircuit: bool) -> bool {
    match keyword {
        ".option" => rest.chars().all(|c| c.is_ascii_alphanumeric() || " _.,=+-*'(){}".contains(c)),
        _ if ALWAYS_KEPT.contains(&keyword) || DEFINITIONS.contains(&keyword) => true,
        _ => in_subcircuit && (ONLY_IN_SUBCIRCUITS.contains(&keyword) || !keyword.starts_with(['.', '*'])),
    }
}

/// Why ngspice must not see a statement that belongs to a model.
fn hazard(keyword: &str, rest: &str) -> Option<&'static str> {
    let is_plain = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "_.:/<>[]|$!@+-".contains(c));
    if keyword == ".model" {
        let name_and_type = || rest.split([' ', '(']).filter(|word| !word.is_empty()).take(2);
        if name_and_type().flat_map(words).any(|word| NUMERICAL_MODELS.contains(&word)) {
            return Some("a numerical model can write files");
        }
        return (!name_and_type().all(is_plain)).then_some("its name and its type must be written out");
    }
    match keyword.chars().next() {
        Some('a') => Some("a code model can run programs"),
        Some('.' | 'b'..='z') if is_plain(keyword) => None,
        // ngspice disables a line by writing `*` over its first letter, and runs what follows `*#`.
        _ => Some("it does not start with a plain name"),
    }
}

/// A statement, or a subcircuit as far as it has been read.
struct Card {
    text: String,
    location: Location,
    open_subcircuits: usize,
    refusal: Option<Diagnostic>,
}

impl ModelCards {
    /// `scale` is the `.option scale` of the cell library, if it has one.
    pub fn read(paths: &[ModelPath], scale: Option<f64>) -> Result<Self> {
        let mut all = Self::default();
        for ModelPath { file, section } in paths {
            let mut open = None;
            statements::walk(&Source::read(file)?, section.as_deref(), &mut |text, location| {
                open = all.add(&nominal(&text.to_lowercase()), location, open.take());
                Ok(())
            })?;
            if let Some(Card { location, .. }) = open {
                return Err(Diagnostic::new("this subcircuit has no `.ends`").at(&location));
            }
        }
        scale.into_iter().for_each(|scale| all.define(format!(".option scale={:e}", scale as f32), None));
        Ok(all)
    }

    /// Takes and returns the subcircuit that is still open.
    fn add(&mut self, text: &str, location: Location, open: Option<Card>) -> Option<Card> {
        let (keyword, rest) = text.split_once(' ').unwrap_or((text, ""));
        if !belongs(keyword, rest, open.is_some()) {
            self.left_out += usize::from(keyword != ".end");
            return open;
        }
        let refusal = hazard(keyword, rest).map(|reason| {
            Diagnostic::new(format!("this statement is not given to ngspice: {reason}"))
                .at(&location)
                .with_excerpt(text)
        });
        let mut card = open.unwrap_or(Card { text: String::new(), location, open_subcircuits: 0, refusal: None });
        card.text.extend([if card.text.is_empty() { "" } else { "\n" }, text]);
        card.refusal = card.refusal.or(refusal);
        card.open_subcircuits += usize::from(keyword == ".subckt");
        card.open_subcircuits -= usize::from(keyword == ".ends");
        if card.open_subcircuits > 0 {
            return Some(card);
        }
        self.define(card.text, card.refusal);
        None
    }

    fn define(&mut self, text: String, refusal: Option<Diagnostic>) {
        let names: Vec<&str> = match text.split_once([' ', '\n']) {
            // The first word of `nmos.3` is the name under which ngspice picks among the bins.
            Some((".subckt" | ".model", rest)) => words(rest).take(1).collect(),
            Some((".param", rest)) => assigned_names(rest).collect(),
            _ if DEFINITIONS.contains(&text.as_str()) => Vec::new(),
            _ => vec![""],
        };
        if let Some(refusal) = refusal {
            self.left_out += 1;
            return self.refusals.extend(names.into_iter().map(|name| (name.into(), refusal.clone())));
        }
        names.into_iter().for_each(|name| self.definitions.entry(name.into()).or_default().push(self.cards.len()));
        self.cards.push(text);
    }

    pub fn warning(&self) -> Option<Diagnostic> {
        let message = format!("{} statements in the transistor models define nothing and are left out", self.left_out);
        (self.left_out > 0).then(|| Diagnostic::new(message))
    }

    /// Fails if a deck cannot have this model.
    pub fn check(&self, model: &str, used_at: &Location) -> Result<()> {
        match words(model).next().map(|name| (self.refusals.get(name), self.definitions.get(name))) {
            Some((Some(refusal), _)) => Err(refusal.clone()),
            Some((_, Some(_))) => Ok(()),
            _ => Err(Diagnostic::new(format!("`{model}` is not among the models"))
                .at(used_at)
                .with_remedy("give its file with --transistors FILE, or FILE:SECTION for a `.lib` section; --rename-model OLD=NEW gives it another name")),
        }
    }

    /// The names of the parameters of a model that is a subcircuit. None for a plain `.model`.
    pub(crate) fn subcircuit_parameters(&self, model: &str) -> Option<Vec<&str>> {
        let defined = self.definitions.get(words(model).next()?)?;
        let card = defined.iter().map(|&card| &self.cards[card]).find(|card| card.starts_with(".subckt "))?;
        let declarations = card.lines().filter(|line| line.starts_with(".subckt ") || line.starts_with(".param "));
        Some(declarations.flat_map(assigned_names).collect())
    }

    /// The cards of these models, and all that they refer to.
    pub(crate) fn text_for<'a>(&'a self, models: impl IntoIterator<Item = &'a str>) -> String {
        let mut pending: Vec<&str> = models.into_iter().flat_map(words).chain([""]).collect();
        let (mut seen, mut kept) = (FxHashSet::default(), vec![false; self.cards.len()]);
        while let Some(name) = pending.pop() {
            for &card in self.definitions.get(name).filter(|_| seen.insert(name)).into_iter().flatten() {
                if !std::mem::replace(&mut kept[card], true) {
                    pending.extend(words(&self.cards[card]));
                }
            }
        }
        self.cards.iter().zip(kept).filter(|(_, kept)| *kept).flat_map(|(card, _)| [card, "\n"]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<ModelCards> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("kit"), text).unwrap();
        std::fs::write(folder.path().join("commands"), ".control\necho hello\n.endc").unwrap();
        std::fs::write(folder.path().join("sections"), ".lib s\n*# echo hello\n.endl").unwrap();
        ModelCards::read(&[ModelPath { file: folder.path().join("kit"), section: None }], None)
    }

    #[test]
    fn a_deck_gets_what_its_devices_need_and_no_commands() {
        let text = ".param a = 1 b={c}\n.param c=2\n.param unused=3\n.option scale=1u\n.control\nshell date\n.endc\n\
            *# shell date\n.model n.0 nmos vto=b\n.model n.1 nmos\n.model p pmos\n.tran 1n 2n\n\
            .subckt fet d g s x\nm1 d g s x n\n.ends\n.subckt other d\n.ends";
        let cards = read(text).unwrap();
        let expected = ".param a = 1 b={c}\n.param c=2\n.option scale=1u\n.model n.0 nmos vto=b\n.model n.1 nmos\n\
            .subckt fet d g s x\nm1 d g s x n\n.ends\n";
        assert_eq!(cards.text_for(["fet"]), expected);
        assert_eq!(cards.left_out, 2);
    }

    #[test]
    fn no_statement_in_a_subcircuit_leads_to_a_command() {
        for line in [
            ".incl commands",
            ".library sections s",
            ".title *ng_script",
            ".controls\necho hello\n.endc",
            "\x01.control\necho hello\n\x01.endc",
            "\u{a0}*# echo hello",
            ".option rawfile=/elsewhere",
            ".option a=`date`",
            ".tran 1n 2n",
        ] {
            let cards = read(&format!(".subckt fet d\n{line}\nr1 d 0 1\n.ends")).unwrap();
            assert_eq!(cards.text_for(["fet"]), ".subckt fet d\nr1 d 0 1\n.ends\n", "{line}");
        }
    }

    #[test]
    fn a_model_that_could_run_or_write_something_is_refused_where_it_is_used() {
        let used_at = Source::new("cells", "").location(9);
        for line in
            ["r#echo hello", "a1 d program", ".model m numos output rootfile=x", ".model m {kind}", "{name} d 0 1", "@"]
        {
            let cards = read(&format!(".subckt fet d\n{line}\n.ends\n.model n nmos fet=1")).unwrap();
            assert_eq!(cards.check("fet", &used_at).unwrap_err().line(), Some(2), "{line}");
            assert!(cards.check("n", &used_at).is_ok());
            assert_eq!(cards.text_for(["n", "fet"]), ".model n nmos fet=1\n");
        }
        assert_eq!(read("\n.subckt fet d").unwrap_err().line(), Some(2));
    }

    #[test]
    fn conditions_and_options_are_kept_however_they_are_spelled() {
        let cards = read(".OPT scale=1u\n.if(1)\n.model n nmos\n.endif\n.scale meter").unwrap();
        assert_eq!(cards.text_for(["n"]), ".option scale=1u\n.if (1)\n.model n nmos\n.endif\n");
    }
}
