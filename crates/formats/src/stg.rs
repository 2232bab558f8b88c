//! Signal transition graphs, in the `.g` format of SIS, Petrify and Workcraft.

#[cfg(test)]
mod tests;

use involute_base::diagnostic::{Diagnostic, Result, closest, list_some};
use rustc_hash::FxHashMap;

use super::source::Source;

/// Far more tokens than a place of a circuit's specification holds.
const MAX_TOKENS: u32 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignalKind {
    Input,
    Output,
    Internal,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signal {
    pub name: String,
    pub kind: SignalKind,
    /// From `.initial state`.
    pub initial: Option<bool>,
    pub line: u32,
}

/// An edge of the signal with this position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    pub signal: usize,
    /// None for a toggle.
    pub rises: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transition {
    /// As first written, such as `req+/1`.
    pub name: String,
    /// None for a dummy.
    pub edge: Option<Edge>,
    /// The places that it takes a token from, and those that it puts one on.
    pub preset: Vec<usize>,
    pub postset: Vec<usize>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Stg {
    pub signals: Vec<Signal>,
    pub transitions: Vec<Transition>,
    /// The tokens on each place at the start.
    pub marking: Vec<u32>,
}

/// A SPICE file can start with `.model` too, but has no `.graph`.
pub fn is_stg(source: &Source) -> bool {
    lines(source).any(|(text, _)| text.split_whitespace().next() == Some(".graph"))
}

/// Without comments, with their numbers.
fn lines(source: &Source) -> impl Iterator<Item = (&str, u32)> {
    source.text.lines().map(|line| line.split('#').next().unwrap_or_default().trim()).zip(1..)
}

pub fn read(source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<Stg> {
    let mut reader = Reader { source, stg: Stg::default(), line: 1, names: Names::default() };
    let (mut lines, mut in_graph, mut ignored) = (lines(source), false, Vec::new());
    let (mut initial, mut has_marking) = (Vec::new(), false);
    while let Some((text, line)) = lines.next() {
        reader.line = line;
        let (keyword, rest) = text.split_once([' ', '\t', '{']).unwrap_or((text, ""));
        match keyword {
            "" if text.is_empty() => {}
            ".model" | ".name" | ".mode" => {}
            ".inputs" => reader.declare(rest, Some(SignalKind::Input))?,
            ".outputs" => reader.declare(rest, Some(SignalKind::Output))?,
            ".internal" => reader.declare(rest, Some(SignalKind::Internal))?,
            ".dummy" => reader.declare(rest, None)?,
            ".initial" => initial.extend(rest.split_whitespace().skip(1).map(|word| (word, line))),
            ".graph" => in_graph = true,
            ".marking" => {
                let mut list = rest.to_owned();
                while !list.contains('}') {
                    list = format!("{list} {}", lines.next().ok_or_else(|| reader.error("this marking has no `}`"))?.0);
                }
                reader.mark(&list)?;
                (in_graph, has_marking) = (false, true);
            }
            ".end" => break,
            _ if keyword.starts_with('.') => ignored.push((keyword, line)),
            _ if in_graph => reader.add_arcs(text)?,
            _ => return Err(reader.error(format!("expected a line that starts with a dot, found `{keyword}`"))),
        }
    }
    if reader.stg.transitions.is_empty() || !has_marking {
        let error = reader.error("a signal transition graph needs a `.graph` and a `.marking`");
        return Err(error.with_remedy("check that the file is complete"));
    }
    initial.into_iter().try_for_each(|(word, line)| reader.set_initial(word, line))?;
    if let Some(&(_, line)) = ignored.first() {
        let cause = format!("these have no effect: {}", list_some(ignored.iter().map(|(keyword, _)| keyword)));
        warnings.push(Diagnostic::new(cause).at(&source.location(line)));
    }
    Ok(reader.stg)
}

/// The rows that `inspect` prints for a file.
pub fn summary(source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let stg = read(source, warnings)?;
    let names = |kind| list_some(stg.signals.iter().filter(|signal| signal.kind == kind).map(|signal| &signal.name));
    let mut rows = vec![
        ("inputs", names(SignalKind::Input)),
        ("outputs", names(SignalKind::Output)),
        ("internal", names(SignalKind::Internal)),
        ("transitions", stg.transitions.len().to_string()),
        ("places", stg.marking.len().to_string()),
        ("tokens", stg.marking.iter().map(|&tokens| u64::from(tokens)).sum::<u64>().to_string()),
    ];
    rows.retain(|(_, value)| !value.is_empty());
    Ok(rows)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Node {
    Transition(usize),
    Place(usize),
}

#[derive(Default)]
struct Names {
    /// Signals by their position, and dummies as None.
    labels: FxHashMap<String, Option<usize>>,
    nodes: FxHashMap<String, Node>,
    /// The place on the arc between two transitions.
    implicit: FxHashMap<(usize, usize), usize>,
}

struct Reader<'a> {
    source: &'a Source,
    stg: Stg,
    line: u32,
    names: Names,
}

impl Reader<'_> {
    fn error(&self, cause: impl Into<String>) -> Diagnostic {
        self.source.error(self.line, cause)
    }

    /// Without a kind, the names are those of dummies.
    fn declare(&mut self, names: &str, kind: Option<SignalKind>) -> Result<()> {
        for name in names.split_whitespace() {
            if self.names.labels.insert(name.to_owned(), kind.map(|_| self.stg.signals.len())).is_some() {
                return Err(self.error(format!("`{name}` is declared twice")));
            }
            self.stg.signals.extend(kind.map(|kind| Signal {
                name: name.into(),
                kind,
                initial: None,
                line: self.line,
            }));
        }
        Ok(())
    }

    fn set_initial(&mut self, word: &str, line: u32) -> Result<()> {
        let name = word.trim_start_matches('!');
        let signal = self.names.labels.get(name).copied().flatten();
        let signal = signal.ok_or_else(|| self.source.error(line, format!("`{name}` is no signal")))?;
        self.stg.signals[signal].initial = Some(!word.starts_with('!'));
        Ok(())
    }

    /// A transition without a number is the one with the number 0.
    fn key(name: &str) -> &str {
        name.strip_suffix("/0").unwrap_or(name)
    }

    fn add_place(&mut self) -> usize {
        self.stg.marking.push(0);
        self.stg.marking.len() - 1
    }

    /// The node of this name, added if it is new.
    fn node(&mut self, name: &str) -> Result<Node> {
        if let Some(&node) = self.names.nodes.get(Self::key(name)) {
            return Ok(node);
        }
        let is_numbered = |(_, number): &(&str, &str)| number.parse::<u32>().is_ok();
        let label = name.rsplit_once('/').filter(is_numbered).map_or(name, |(label, _)| label);
        let stem = label.strip_suffix(['+', '-', '~']).unwrap_or(label);
        let node = match self.names.labels.get(stem) {
            Some(None) if stem != label => return Err(self.error(format!("the dummy `{stem}` has no edges"))),
            Some(&signal) => {
                let rises = label.ends_with(['+', '-']).then(|| label.ends_with('+'));
                let (edge, (preset, postset)) = (signal.map(|signal| Edge { signal, rises }), Default::default());
                self.stg.transitions.push(Transition { name: name.to_owned(), edge, preset, postset });
                Node::Transition(self.stg.transitions.len() - 1)
            }
            None if stem == name && !name.contains(['(', ')', '<', '>', '=', '*']) => Node::Place(self.add_place()),
            None => {
                let near = closest(stem, self.stg.signals.iter().map(|signal| signal.name.as_str()));
                let remedy =
                    near.map_or("declare it before the graph".into(), |near| format!("did you mean `{near}`?"));
                return Err(self.error(format!("`{name}` is no edge of a known signal")).with_remedy(remedy));
            }
        };
        self.names.nodes.insert(Self::key(name).to_owned(), node);
        Ok(node)
    }

    /// A node, and then its successors.
    fn add_arcs(&mut self, text: &str) -> Result<()> {
        let nodes = text.split_whitespace().map(|name| self.node(name)).collect::<Result<Vec<_>>>()?;
        let join = |places: &mut Vec<usize>, place| places.extend((!places.contains(&place)).then_some(place));
        for &successor in &nodes[1..] {
            match (nodes[0], successor) {
                (Node::Transition(from), Node::Place(place)) => join(&mut self.stg.transitions[from].postset, place),
                (Node::Place(place), Node::Transition(to)) => join(&mut self.stg.transitions[to].preset, place),
                (Node::Transition(from), Node::Transition(to)) if !self.names.implicit.contains_key(&(from, to)) => {
                    let place = self.add_place();
                    self.names.implicit.insert((from, to), place);
                    self.stg.transitions[from].postset.push(place);
                    self.stg.transitions[to].preset.push(place);
                }
                (Node::Transition(_), Node::Transition(_)) => {}
                (Node::Place(_), Node::Place(_)) => return Err(self.error("an arc cannot join two places")),
            }
        }
        Ok(())
    }

    /// A list such as `{p1 p2=2 <a+,b->}`.
    fn mark(&mut self, list: &str) -> Result<()> {
        let list = list.split('}').next().unwrap_or_default().replace('{', " ");
        let mut rest = list.trim_start();
        while !rest.is_empty() {
            let end = match rest.starts_with('<') {
                true => rest.find('>').ok_or_else(|| self.error("this marking has a `<` without `>`"))? + 1,
                false => rest.find([' ', '\t', '=', '<']).unwrap_or(rest.len()),
            };
            let (name, after) = rest.split_at(end);
            let (count, after) = after.trim_start().strip_prefix('=').map_or(("1", after), |after| {
                after.trim_start().split_once([' ', '\t']).unwrap_or((after.trim_start(), ""))
            });
            let place = self.place(name).ok_or_else(|| self.error(format!("`{name}` is no place of the graph")))?;
            let count = count.parse().ok().filter(|count| *count <= MAX_TOKENS);
            self.stg.marking[place] = count.ok_or_else(|| self.error(format!("`{name}` has no number of tokens")))?;
            rest = after.trim_start();
        }
        Ok(())
    }

    fn place(&self, name: &str) -> Option<usize> {
        let find = |name: &str| self.names.nodes.get(Self::key(name.trim())).copied();
        let pair = name.strip_prefix('<').and_then(|inner| inner.strip_suffix('>')?.split_once(','));
        match pair.map_or((find(name), None), |(from, to)| (find(from), find(to))) {
            (Some(Node::Place(place)), None) if pair.is_none() => Some(place),
            (Some(Node::Transition(from)), Some(Node::Transition(to))) => self.names.implicit.get(&(from, to)).copied(),
            _ => None,
        }
    }
}
