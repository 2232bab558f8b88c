//! Flat production rules, as ACT's `aflat` and HACKT's `hflat` write them for `prsim`.

#[cfg(test)]
mod tests;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::logic::Expr;

use super::scanner::{MAX_NESTING, Scanner};
use super::source::Source;

/// The largest `after`.
const MAX_DELAY: f64 = 1e12;

#[derive(Clone, Debug, PartialEq)]
pub struct Rule<'a> {
    pub guard: Expr<&'a str>,
    pub node: &'a str,
    pub rises: bool,
    pub weak: bool,
    pub after: Option<f64>,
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
    let found = reader.found;
    if let Some(&(_, line)) = found.ignored.first() {
        let mut names: Vec<_> = found.ignored.iter().map(|(name, _)| name).collect();
        names.sort_unstable();
        names.dedup();
        let cause = format!("{} directives have no effect: {}", found.ignored.len(), list_some(names));
        warnings.push(Diagnostic::new(cause).at(&source.location(line)));
    }
    Ok(found)
}

/// The rows that `inspect` prints for a file.
pub fn summary(source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let Rules { rules, aliases, exclusions, .. } = read(source, warnings)?;
    let counts = [
        ("rules", rules.len()),
        ("weak rules", rules.iter().filter(|rule| rule.weak).count()),
        ("with a delay", rules.iter().filter(|rule| rule.after.is_some()).count()),
        ("aliases", aliases.len()),
        ("exclusions", exclusions.len()),
    ];
    Ok(counts.map(|(label, count)| (label, count.to_string())).into())
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    found: Rules<'a>,
    open_blocks: usize,
}

impl<'a> Reader<'a> {
    fn new(source: &'a Source) -> Self {
        Self { scanner: Scanner::new(source), found: Rules::default(), open_blocks: 0 }
    }

    /// Reads one statement, unless the file ends.
    fn statement(&mut self) -> Result<bool> {
        self.skip_blanks()?;
        if self.scanner.peek().is_none() {
            return Ok(false);
        } else if self.scanner.eat("$process:") {
            // A block only groups rules. The names in it are already full hierarchical names.
            self.scanner.take_while(|byte| byte != b'\n');
            self.open_blocks += 1;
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

    fn directive(&mut self) -> Result<bool> {
        let (start, line) = (self.scanner, self.scanner.line());
        let word = self.scanner.take_while(is_name_byte);
        if ["", "weak", "unstab"].contains(&word) || !self.eat("(")? {
            self.scanner = start;
            return Ok(false);
        }
        match word {
            "exclhi" | "excllo" | "mk_exclhi" | "mk_excllo" => {
                let (nodes, level, enforced) = (self.arguments()?, word.ends_with("hi"), word.starts_with("mk_"));
                self.found.exclusions.push(Exclusion { nodes, level, enforced, line });
            }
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
        let (mut weak, mut unstable, mut after) = (false, false, None);
        loop {
            if self.keyword("weak")? {
                weak = true;
            } else if self.keyword("unstab")? {
                unstable = true;
            } else if self.keyword("after")? {
                self.skip_blanks()?;
                let start = self.scanner;
                let delay = self.scanner.number().filter(|delay| (0.0..=MAX_DELAY).contains(delay));
                after = Some(delay.ok_or_else(|| start.expected("a delay from 0 to 1e12"))?);
            } else {
                break;
            }
        }
        let guard = self.sum(0)?;
        let combinational = self.eat("=>")?;
        if !combinational {
            self.scanner.expect("->")?;
        }
        let node = self.name()?;
        let rises = self.eat("+")?;
        if !rises && !self.eat("-")? {
            return Err(self.scanner.expected("`+` or `-`"));
        }
        self.found.unstable.extend(unstable.then_some(node));
        let rule = Rule { guard, node, rises, weak, after, line };
        let opposite = combinational.then(|| Rule { guard: rule.guard.clone().negated(), rises: !rises, ..rule });
        self.found.rules.extend([rule].into_iter().chain(opposite));
        Ok(())
    }

    fn sum(&mut self, depth: usize) -> Result<Expr<&'a str>> {
        let (mut products, mut factors) = (Vec::new(), Vec::new());
        loop {
            factors.push(self.factor(depth)?);
            if !self.eat("&")? {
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
            self.name().map(Expr::Var)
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
