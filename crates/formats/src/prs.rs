//! Flat production rules, as ACT's `aflat` and HACKT's `hflat` write them for `prsim`.

#[cfg(test)]
mod tests;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::logic::Expr;
use rustc_hash::FxHashSet;

use super::scanner::{MAX_NESTING, Scanner};
use super::source::Source;

/// The largest `after`.
const MAX_DELAY: f64 = 1e12;

/// The largest width or length, in λ.
const MAX_SIZE: f64 = 1e5;

/// The words with which HACKT marks the rules of keepers, and rules that stand for other devices than transistors.
const KEEPER_PREFIXES: [&str; 2] = ["iskeeper", "ckeeper"];
const DEVICE_PREFIXES: [&str; 2] = ["diode", "res"];

#[derive(Clone, Debug, PartialEq)]
pub struct Rule<'a> {
    pub guard: Expr<&'a str>,
    pub node: &'a str,
    pub rises: bool,
    pub weak: bool,
    /// Whether it is marked as part of a keeper.
    pub is_keeper: bool,
    pub after: Option<f64>,
    /// For each literal of the guard, from left to right.
    pub sizes: Vec<Option<Size>>,
    pub line: u32,
}

/// A transistor's channel, in units of λ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub width: f64,
    pub length: Option<f64>,
}

/// ACT's `timing(from, first, then, margin)`: after the first edge, the second must not come later than the third.
#[derive(Clone, Debug, PartialEq)]
pub struct TimingFork<'a> {
    /// Each node with the level that it goes to, or None for either.
    pub edges: [(&'a str, Option<bool>); 3],
    pub margin: f64,
    pub line: u32,
}

/// A mutual exclusion: at most one of the nodes is at `level`.
#[derive(Clone, Debug, PartialEq)]
pub struct Exclusion<'a> {
    pub nodes: Vec<&'a str>,
    pub level: bool,
    /// Whether the simulator enforces the exclusion, or only checks it.
    pub enforced: bool,
    pub line: u32,
}

#[derive(Debug, Default)]
pub struct Rules<'a> {
    pub rules: Vec<Rule<'a>>,
    pub aliases: Vec<[&'a str; 2]>,
    pub exclusions: Vec<Exclusion<'a>>,
    /// The nodes that may be unstable.
    pub unstable: Vec<&'a str>,
    pub forks: Vec<TimingFork<'a>>,
    /// The nodes that are marked as supplies, with their levels and lines.
    pub supplies: Vec<(&'a str, bool, u32)>,
    /// The attributes of nodes, rules and literals that have no effect here, with their lines.
    ignored_attributes: Vec<(&'a str, u32)>,
    /// The directives that have no effect here, with their lines.
    ignored: Vec<(&'a str, u32)>,
}

/// Whether the first statement is one of this format, or else the file's name says so.
pub fn is_prs(source: &Source) -> bool {
    let mut reader = Reader::new(source);
    let is_named = || source.path.to_string_lossy().trim_end_matches(".gz").ends_with(".prs");
    (reader.statement().is_ok_and(|found| found) && reader.found.ignored.is_empty()) || is_named()
}

pub fn read<'a>(source: &'a Source, warnings: &mut Vec<Diagnostic>) -> Result<Rules<'a>> {
    let mut reader = Reader::new(source);
    while reader.statement()? {}
    if reader.open_blocks > 0 {
        return Err(reader.scanner.expected("`}`"));
    }
    let mut found = reader.found;
    let read = found.rules.iter().flat_map(|rule| rule.guard.variables());
    let named: FxHashSet<_> = read.chain(found.aliases.iter().flatten()).copied().collect();
    let unread = found.supplies.extract_if(.., |(name, ..)| !named.contains(name));
    found.ignored_attributes.extend(unread.map(|(.., line)| ("a supply that no rule reads", line)));
    for (what, ignored) in [("directives", &found.ignored), ("attributes", &found.ignored_attributes)] {
        let Some(&(_, line)) = ignored.first() else { continue };
        let mut names: Vec<_> = ignored.iter().map(|(name, _)| name).collect();
        names.sort_unstable();
        names.dedup();
        let cause = format!("{} {what} have no effect: {}", ignored.len(), list_some(names));
        warnings.push(Diagnostic::new(cause).at(&source.location(line)));
    }
    Ok(found)
}

/// The rows that `inspect` prints for a file.
pub fn summary(source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let Rules { rules, aliases, exclusions, forks, .. } = read(source, warnings)?;
    let counts = [
        ("rules", rules.len()),
        ("weak rules", rules.iter().filter(|rule| rule.weak).count()),
        ("with a delay", rules.iter().filter(|rule| rule.after.is_some()).count()),
        ("aliases", aliases.len()),
        ("exclusions", exclusions.len()),
        ("timing forks", forks.len()),
    ];
    Ok(counts.map(|(label, count)| (label, count.to_string())).into())
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    found: Rules<'a>,
    open_blocks: usize,
    /// Of the literals of the guard that is being read.
    sizes: Vec<Option<Size>>,
}

impl<'a> Reader<'a> {
    fn new(source: &'a Source) -> Self {
        Self { scanner: Scanner::new(source), found: Rules::default(), open_blocks: 0, sizes: Vec::new() }
    }

    /// Reads one statement, unless the file ends.
    fn statement(&mut self) -> Result<bool> {
        self.skip_blanks()?;
        if self.scanner.peek().is_none() {
            return Ok(false);
        } else if self.scanner.eat("$process:") {
            // A block only groups rules. The names in it are already full hierarchical names.
            self.rest_of_line();
            self.open_blocks += 1;
        } else if self.scanner.eat("$channel:") {
            self.rest_of_line();
        } else if self.scanner.eat("@") {
            self.node_attributes()?;
        } else if self.prefix("invariant")? {
            self.found.ignored.push(("invariant", self.scanner.line()));
            self.sum(0)?;
        } else if self.open_blocks > 0 && self.scanner.eat("}") {
            self.open_blocks -= 1;
        } else if self.scanner.eat("=") || self.keyword("connect")? {
            let pair = [self.name()?, self.name()?];
            self.found.aliases.push(pair);
        } else if !self.directive()? {
            self.rule()?;
        }
        Ok(true)
    }

    fn rest_of_line(&mut self) -> &'a str {
        self.scanner.take_while(|byte| byte != b'\n')
    }

    fn node_attributes(&mut self) -> Result<()> {
        let (node, line) = (self.name()?, self.scanner.line());
        for word in self.rest_of_line().split_whitespace() {
            match word {
                "supply_high" | "supply_low" => self.found.supplies.push((node, word == "supply_high", line)),
                _ => self.found.ignored_attributes.push((word, line)),
            }
        }
        Ok(())
    }

    fn directive(&mut self) -> Result<bool> {
        let (start, line) = (self.scanner, self.scanner.line());
        let word = self.scanner.take_while(is_name_byte);
        let is_prefix =
            ["", "weak", "unstab"].iter().chain(&KEEPER_PREFIXES).chain(&DEVICE_PREFIXES).any(|prefix| *prefix == word);
        if self.scanner.eat("<") {
            self.scanner.take_until(">", "list of parameters")?;
        }
        if is_prefix || !self.eat("(")? {
            self.scanner = start;
            return Ok(false);
        }
        match word {
            "exclhi" | "excllo" | "mk_exclhi" | "mk_excllo" => {
                let (nodes, level, enforced) = (self.arguments()?, word.ends_with("hi"), word.starts_with("mk_"));
                self.found.exclusions.push(Exclusion { nodes, level, enforced, line });
            }
            "timing" => self.timing_fork(line)?,
            "hazard" => {
                let nodes = self.arguments()?;
                self.found.unstable.extend(nodes);
            }
            _ => {
                self.scanner.take_until(")", "directive")?;
                self.found.ignored.push((word, line));
            }
        }
        Ok(true)
    }

    fn timing_fork(&mut self, line: u32) -> Result<()> {
        let mut edges = [("", None); 3];
        for (position, edge) in edges.iter_mut().enumerate() {
            if position > 0 {
                self.scanner.expect(",")?;
            }
            *edge = (self.name()?, self.direction()?);
        }
        let margin = if self.eat(",")? { self.delay()? } else { 0.0 };
        self.found.forks.push(TimingFork { edges, margin, line });
        self.scanner.expect(")")
    }

    fn direction(&mut self) -> Result<Option<bool>> {
        Ok(if self.eat("+")? { Some(true) } else { self.eat("-")?.then_some(false) })
    }

    fn delay(&mut self) -> Result<f64> {
        self.skip_blanks()?;
        let start = self.scanner;
        let delay = self.scanner.number().filter(|delay| (0.0..=MAX_DELAY).contains(delay));
        delay.ok_or_else(|| start.expected("a delay from 0 to 1e12"))
    }

    fn arguments(&mut self) -> Result<Vec<&'a str>> {
        let mut names = vec![self.name()?];
        while self.eat(",")? {
            names.push(self.name()?);
        }
        self.scanner.expect(")")?;
        Ok(names)
    }

    fn rule(&mut self) -> Result<()> {
        let line = self.scanner.line();
        let (mut weak, mut unstable, mut is_keeper, mut after) = (false, false, false, None);
        loop {
            if self.keyword("weak")? {
                weak = true;
            } else if self.keyword("unstab")? {
                unstable = true;
            } else if self.keyword("after")? {
                after = Some(self.delay()?);
            } else if self.any_prefix(&KEEPER_PREFIXES)?.is_some() {
                is_keeper = true;
            } else if let Some(word) = self.any_prefix(&DEVICE_PREFIXES)? {
                self.found.ignored_attributes.push((word, line));
            } else {
                break;
            }
        }
        self.sizes.clear();
        let guard = self.sum(0)?;
        let combinational = self.eat("=>")?;
        if !combinational {
            self.scanner.expect("->")?;
        }
        let node = self.name()?;
        let rises = self.direction()?.ok_or_else(|| self.scanner.expected("`+` or `-`"))?;
        self.rule_suffixes()?;
        self.found.unstable.extend(unstable.then_some(node));
        let rule = Rule { guard, node, rises, weak, is_keeper, after, sizes: self.sizes.clone(), line };
        let opposite =
            combinational.then(|| Rule { guard: rule.guard.clone().negated(), rises: !rises, ..rule.clone() });
        self.found.rules.extend([rule].into_iter().chain(opposite));
        Ok(())
    }

    /// What HACKT can write after a rule, on its line: its supply, and its conductances as a comment.
    fn rule_suffixes(&mut self) -> Result<()> {
        self.scanner.take_while(|byte| b" \t".contains(&byte));
        self.attribute("{", "}", "a rule's supply")?;
        self.scanner.take_while(|byte| b" \t".contains(&byte));
        if self.scanner.eat("(G min") {
            self.scanner.take_until(")", "comment")?;
        }
        Ok(())
    }

    /// Passes over an attribute in these brackets, if one comes next.
    fn attribute(&mut self, open: &str, close: &str, what: &'static str) -> Result<()> {
        if self.scanner.eat(open) {
            self.found.ignored_attributes.push((what, self.scanner.line()));
            self.scanner.take_until(close, "attribute")?;
        }
        Ok(())
    }

    /// `<width, length, ...>` after a literal.
    fn size(&mut self) -> Result<Option<Size>> {
        if !self.scanner.eat("<") {
            return Ok(None);
        }
        let start = self.scanner;
        let mut parts = self.scanner.take_until(">", "size")?.split([',', ';']).map(str::trim).peekable();
        let plausible = |part: &str| part.parse().ok().filter(|size| *size > 0.0 && *size <= MAX_SIZE);
        let wrong = || start.expected("a width and a length above zero");
        let width = parts.next().and_then(plausible).ok_or_else(wrong)?;
        let length = parts.next_if(|part| !part.starts_with(char::is_alphabetic));
        let length = length.map(|part| plausible(part).ok_or_else(wrong)).transpose()?;
        self.found.ignored_attributes.extend(parts.next().map(|_| ("a transistor's type", start.line())));
        Ok(Some(Size { width, length }))
    }

    fn sum(&mut self, depth: usize) -> Result<Expr<&'a str>> {
        let (mut products, mut factors) = (Vec::new(), Vec::new());
        loop {
            factors.push(self.factor(depth)?);
            self.attribute("[", "]", "a transistor's type")?;
            if self.eat("&")? {
                self.attribute("{", "}", "a precharge")?;
            } else {
                products.push(Expr::And(std::mem::take(&mut factors)));
                if !self.eat("|")? {
                    return Ok(Expr::Or(products));
                }
            }
        }
    }

    fn factor(&mut self, depth: usize) -> Result<Expr<&'a str>> {
        if depth > MAX_NESTING {
            Err(self.scanner.error(format!("this guard nests more than {MAX_NESTING} deep")))
        } else if self.eat("~")? {
            Ok(self.factor(depth + 1)?.negated())
        } else if self.eat("(")? {
            let inner = self.sum(depth + 1)?;
            self.scanner.expect(")").map(|()| inner)
        } else {
            let (name, size) = (self.name()?, self.size()?);
            self.sizes.push(size);
            Ok(Expr::Var(name))
        }
    }

    fn name(&mut self) -> Result<&'a str> {
        let quoted = self.eat("\"")?;
        let name = self.scanner.take_while(|byte| if quoted { !b"\"\n".contains(&byte) } else { is_name_byte(byte) });
        match name {
            "" => Err(self.scanner.expected("the name of a node")),
            _ if quoted && !self.scanner.eat("\"") => Err(self.scanner.error("this name has no closing quote")),
            _ => Ok(name),
        }
    }

    fn keyword(&mut self, word: &str) -> Result<bool> {
        self.skip_blanks()?;
        let mut ahead = self.scanner;
        Ok(ahead.take_while(is_name_byte) == word && self.scanner.eat(word))
    }

    /// As [`keyword`](Self::keyword), for a word that may also be a node's name: a guard must follow it.
    fn prefix(&mut self, word: &str) -> Result<bool> {
        let start = self.scanner;
        let starts_guard = |byte: u8| is_name_byte(byte) || b"\"~(".contains(&byte);
        let found = self.keyword(word)? && self.skip_blanks().is_ok() && self.scanner.peek().is_some_and(starts_guard);
        if !found {
            self.scanner = start;
            self.skip_blanks()?;
        }
        Ok(found)
    }

    fn any_prefix(&mut self, words: &[&'static str]) -> Result<Option<&'static str>> {
        words.iter().find_map(|&word| self.prefix(word).map(|found| found.then_some(word)).transpose()).transpose()
    }

    fn eat(&mut self, mark: &str) -> Result<bool> {
        self.skip_blanks()?;
        Ok(self.scanner.eat(mark))
    }

    fn skip_blanks(&mut self) -> Result<()> {
        self.scanner.skip_blanks()?;
        while self.scanner.peek() == Some(b'#') {
            self.scanner.skip_hash_comments();
            self.scanner.skip_blanks()?;
        }
        Ok(())
    }
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte > 127 || b"_.[]!".contains(&byte)
}
