//! SDC constraints: the part of Tcl that such files use (words, variables, `expr` and object queries), as a list of
//! commands. The caller interprets the commands.

mod arithmetic;

use involute_base::diagnostic::{Diagnostic, Location, Result};
use rustc_hash::FxHashMap;

use super::scanner::{MAX_NESTING, Scanner};
use super::source::Source;

/// The most bytes or queries in one word. Variables that double themselves would otherwise take all memory.
const MAX_WORD: usize = 1 << 20;

/// The most bytes that variables may add to a file.
const MAX_SUBSTITUTED: usize = 1 << 24;

/// The largest accepted value, in ps, fF or kΩ. No real design comes near it.
const MAX_QUANTITY: f64 = 1e12;

#[derive(Clone, Debug, PartialEq)]
pub enum Word {
    Text(String),
    Objects(Vec<Query>),
    /// The result of an unsupported command. It holds the command's name.
    Unknown(String),
}

/// Objects of a class whose names match a pattern with `*` and `?`.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    pub class: Class,
    pub pattern: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Ports,
    Inputs,
    InputsButClocks,
    Outputs,
    Clocks,
    Pins,
    Nets,
    /// A bare name.
    Any,
}

/// An SDC command. The caller removes each argument as it interprets it, so any that remain are unsupported.
#[derive(Clone, Debug)]
pub struct Command {
    pub name: String,
    pub location: Location,
    pub words: Vec<Word>,
}

impl Word {
    /// The words of a list are names of any class.
    pub fn queries(&self) -> Vec<Query> {
        match self {
            Self::Objects(queries) => queries.clone(),
            Self::Text(list) => (list.split(|letter: char| letter.is_whitespace() || "{}".contains(letter)))
                .map(|name| Query { class: Class::Any, pattern: name.replace('\\', "") })
                .filter(|query| !query.pattern.is_empty())
                .collect(),
            Self::Unknown(_) => Vec::new(),
        }
    }

    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

impl Command {
    pub fn error(&self, complaint: &str) -> Diagnostic {
        Diagnostic::new(format!("`{}` {complaint}", self.name)).at(&self.location)
    }

    /// Takes out an option that has no value.
    pub fn flag(&mut self, name: &str) -> bool {
        self.position(name).map(|found| self.words.remove(found)).is_some()
    }

    /// Takes out an option, and returns its value.
    pub fn option(&mut self, name: &str) -> Result<Option<Word>> {
        match self.position(name) {
            Some(found) if found + 1 == self.words.len() => Err(self.error(&format!("needs a value after {name}"))),
            found => Ok(found.and_then(|found| self.words.drain(found..found + 2).nth(1))),
        }
    }

    /// A number times its `unit`.
    pub fn quantity(&self, text: &str, unit: f64) -> Result<f64> {
        let number: f64 = text.trim().parse().map_err(|_| self.error(&format!("needs a number, not `{text}`")))?;
        (Some(number * unit).filter(|quantity| quantity.abs() <= MAX_QUANTITY))
            .ok_or_else(|| self.error(&format!("has `{text}`, which is no value that a design can have")))
    }

    /// The first remaining option, or the name of an unsupported nested command.
    pub fn leftover(&self) -> Option<&str> {
        self.words.iter().find_map(|word| match word {
            Word::Text(text) => {
                text.strip_prefix('-').is_some_and(|name| name.starts_with(char::is_alphabetic)).then_some(&**text)
            }
            Word::Unknown(name) => Some(name),
            Word::Objects(_) => None,
        })
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.words.iter().position(|word| word.text() == Some(name))
    }
}

/// All commands but `set`, in order.
pub fn read(source: &Source) -> Result<Vec<Command>> {
    if source.text.trim().is_empty() {
        return Err(Diagnostic::new("this file is empty").in_file(&source.path));
    }
    let mut reader = Reader { scanner: Scanner::new(source), variables: FxHashMap::default(), substituted: 0 };
    let mut commands = Vec::new();
    loop {
        reader.scanner.take_while(|byte| byte.is_ascii_whitespace() || byte == b';');
        match reader.scanner.peek() {
            None => return Ok(commands),
            Some(b'#') => reader.skip_comment(),
            Some(_) => match reader.command(0)? {
                Some(Command { name, words, .. }) if name == "set" && words.len() == 2 => {
                    reader.variables.insert(words[0].text().unwrap_or_default().to_owned(), words[1].clone());
                }
                command => commands.extend(command),
            },
        }
    }
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    variables: FxHashMap<String, Word>,
    substituted: usize,
}

impl Reader<'_> {
    /// A backslash continues a comment too.
    fn skip_comment(&mut self) {
        while self.scanner.take_while(|byte| byte != b'\n').ends_with('\\') && self.scanner.eat("\n") {}
    }

    /// Reads to the end of the line, or at a `depth` above zero to the closing bracket.
    fn command(&mut self, depth: usize) -> Result<Option<Command>> {
        let (start, mut words) = (self.scanner, Vec::new());
        if depth > MAX_NESTING {
            return Err(start.error("these brackets are nested too deeply"));
        }
        loop {
            self.scanner.take_while(|byte| byte.is_ascii_whitespace() && (byte != b'\n' || depth > 0));
            match self.scanner.peek() {
                _ if self.scanner.eat("\\\n") => {}
                _ if depth > 0 && self.scanner.eat("]") => break,
                None | Some(b';') if depth > 0 => return Err(start.error("this `[` is never closed")),
                None | Some(b'\n' | b';') => break,
                Some(b'{') => words.push(self.braced()?),
                Some(_) => words.push(self.word(depth)?),
            }
        }
        if words.is_empty() {
            return Ok(None);
        }
        let Word::Text(name) = words.remove(0) else { return Err(start.expected("a command")) };
        Ok(Some(Command { name, location: start.location(), words }))
    }

    fn braced(&mut self) -> Result<Word> {
        let mut open = 0;
        let end = self.scanner.rest().bytes().position(|byte| {
            open += i64::from(byte == b'{') - i64::from(byte == b'}');
            open == 0
        });
        let end = end.ok_or_else(|| self.scanner.error("this `{` is never closed"))?;
        Ok(Word::Text(self.scanner.take(end + 1)[1..end].replace("\\\n", " ")))
    }

    fn word(&mut self, depth: usize) -> Result<Word> {
        let start = self.scanner;
        let quoted = self.scanner.eat("\"");
        let (mut text, mut other) = (String::new(), None);
        loop {
            let rest = self.scanner.rest();
            let piece = match rest.chars().next() {
                None if quoted => return Err(start.error("this `\"` is never closed")),
                None => break,
                _ if quoted && self.scanner.eat("\"") => break,
                Some(letter) if !quoted && (letter.is_ascii_whitespace() || letter == ';') => break,
                Some(']') if !quoted && depth > 0 => break,
                _ if !quoted && rest.starts_with("\\\n") => break,
                Some('$') => self.variable()?,
                Some('[') => self.bracketed(depth)?,
                Some(_) => {
                    self.scanner.eat("\\");
                    let length = self.scanner.rest().chars().next().map_or(0, char::len_utf8);
                    Word::Text(self.scanner.take(length).to_owned())
                }
            };
            match piece {
                Word::Text(piece) if text.len() + piece.len() <= MAX_WORD => text.push_str(&piece),
                Word::Objects(ref queries) if queries.len() <= MAX_WORD && other.is_none() => other = Some(piece),
                Word::Unknown(_) => other = Some(piece),
                _ => return Err(start.error("this word is too long, or joins lists of objects")),
            }
        }
        Ok(other.unwrap_or(Word::Text(text)))
    }

    fn variable(&mut self) -> Result<Word> {
        self.scanner.eat("$");
        let name = match self.scanner.eat("{") {
            true => self.scanner.take_until("}", "variable's name")?,
            false => self.scanner.take(variable_length(self.scanner.rest())),
        };
        let value = self.variables.get(name).ok_or_else(|| {
            self.scanner.error(format!("the variable `{name}` is not set")).with_remedy("set it above, in this file")
        })?;
        self.substituted += match value {
            Word::Text(text) | Word::Unknown(text) => text.len(),
            Word::Objects(queries) => queries.iter().map(|query| 1 + query.pattern.len()).sum(),
        };
        match self.substituted {
            ..=MAX_SUBSTITUTED => Ok(value.clone()),
            _ => Err(self.scanner.error("variables repeat too much here")),
        }
    }

    fn bracketed(&mut self, depth: usize) -> Result<Word> {
        let inside = &self.scanner.rest()[1..];
        let index = inside.bytes().take_while(|byte| byte.is_ascii_digit() || b"*?".contains(byte)).count();
        // Static timing tools take an unescaped bus index, as in `a[3]`, as text and not as a command.
        if inside[index..].starts_with(']') {
            return Ok(Word::Text(self.scanner.take(index + 2).to_owned()));
        }
        self.scanner.eat("[");
        let Some(mut command) = self.command(depth + 1)? else { return Ok(Word::Text(String::new())) };
        let all = |class| Word::Objects(vec![Query { class, pattern: "*".to_owned() }]);
        let no_clocks = command.name == "all_inputs" && command.flag("-no_clocks");
        let class = match command.name.as_str() {
            "expr" => return self.evaluate(&command),
            _ if command.leftover().is_some() => return Ok(Word::Unknown(command.name)),
            "all_inputs" => return Ok(all(if no_clocks { Class::InputsButClocks } else { Class::Inputs })),
            "all_outputs" => return Ok(all(Class::Outputs)),
            "all_clocks" => return Ok(all(Class::Clocks)),
            "get_ports" | "get_port" => Class::Ports,
            "get_clocks" | "get_clock" => Class::Clocks,
            "get_pins" | "get_pin" => Class::Pins,
            "get_nets" | "get_net" => Class::Nets,
            "list" => Class::Any,
            _ => return Ok(Word::Unknown(command.name)),
        };
        let classed = |query: Query| if query.class == Class::Any { Query { class, ..query } } else { query };
        Ok(Word::Objects(command.words.iter().flat_map(Word::queries).map(classed).collect()))
    }

    fn evaluate(&self, command: &Command) -> Result<Word> {
        let Some(words) = command.words.iter().map(Word::text).collect::<Option<Vec<_>>>() else {
            return Ok(Word::Unknown(command.name.clone()));
        };
        let text = words.join(" ");
        arithmetic::evaluate(&text, &|name| self.variables.get(name)?.text()).map(Word::Text).ok_or_else(|| {
            command.error(&format!("cannot work out `{text}`")).with_remedy("use numbers, variables, + - * / and ( )")
        })
    }
}

/// The length of the name that `text` starts with. An array's element is a variable like any other.
fn variable_length(text: &str) -> usize {
    let stem = text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"_:".contains(byte)).count();
    stem + text[stem..].strip_prefix('(').and_then(|index| index.find(')')).map_or(0, |length| length + 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str) -> Result<Vec<Word>> {
        Ok(read(&Source::new("a.sdc", text))?.pop().unwrap().words)
    }

    #[test]
    fn variables_arithmetic_and_queries_are_substituted() {
        let text = "# c\nset p 5; set io [get_ports {a b\\[*\\]}]\nc [expr {($p + 1) * -.5}] [expr $p/2] \\\n $io \"x ${p}\" d[3]";
        let ports = ["a", "b[*]"].map(|name| Query { class: Class::Ports, pattern: name.into() });
        let [product, quotient, quoted, bit] = ["-3.0", "2", "x 5", "d[3]"].map(|text| Word::Text(text.into()));
        assert_eq!(words(text).unwrap(), [product, quotient, Word::Objects(ports.into()), quoted, bit]);
    }

    #[test]
    fn comments_continue_and_arrays_hold_values() {
        let text = "set p(a) 4\nc $p(a) [expr {+$p(a) * 2}]\n# set_load \\\n 5 y";
        assert_eq!(words(text).unwrap(), ["4", "8"].map(|text| Word::Text(text.into())));
        assert_eq!(words("\n").unwrap_err().cause(), "this file is empty");
    }

    #[test]
    fn a_query_that_is_not_understood_is_not_guessed() {
        assert_eq!(words("c [get_ports -regexp a.*]").unwrap(), [Word::Unknown("get_ports".into())]);
    }

    #[test]
    fn damaged_files_are_refused_at_their_line() {
        let (deep, doubling) = ("[a ".repeat(9999), format!("set a x;{}", "set a $a$a;".repeat(99)));
        for text in ["c {a", "c [a", "c \"µ", "c $µ", "c [expr 1/0]", "c [expr 1 +]", &deep, &doubling] {
            assert_eq!(words(&format!("\n{text}")).unwrap_err().line(), Some(2), "{text}");
        }
    }
}
