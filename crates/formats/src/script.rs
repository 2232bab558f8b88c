//! The commands of prsim, as ACT and HACKT have them: one on each line.

use involute_base::diagnostic::closest;
use involute_base::logic::Logic;

/// The codes of a channel or a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    Binary,
    /// Digits of so many wires, of which one is high.
    OneOf(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileUse {
    Inject,
    Expect,
    Dump,
}

/// What a warning does to the script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnWarning {
    Break,
    Exit,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Command<'a> {
    Echo(String),
    Source(&'a str),
    Exit,
    Help,
    Initialize,
    /// Whether the mode is `reset`, in which hazards are not shown.
    Mode(bool),
    /// Whether delays are random from now on.
    Random(bool),
    Seed(u64),
    OnWarning(OnWarning),
    /// Whether the hazard of this name is shown, and whether it ends a command.
    Policy(&'static str, bool, bool),
    /// A setting that always holds here.
    Nothing,
    Time,

    Step(u64),
    Advance(f64),
    /// With a node whose change ends it.
    Cycle(Option<&'a str>),
    /// Without nodes, for all.
    Watch(Vec<&'a str>, bool),
    Break(Vec<&'a str>, bool),

    Set(&'a str, Logic),
    Force(&'a str, Logic),
    Release(&'a str),
    Get(&'a str),
    /// With whether the node should have the value, or any other.
    Assert(&'a str, Logic, bool),
    /// With a text that the names must contain, or after `^` start with.
    Status(Logic, Option<&'a str>),
    Pending,
    Fanin(&'a str),
    Fanout(&'a str),
    WhyNot(&'a str, Option<bool>),

    Vector(&'a str, Code, Vec<&'a str>),
    /// A number, or one for each 1-of-N digit. With none, all wires go low.
    SetVector(&'a str, Vec<u64>),
    GetVector(&'a str),
    WatchVector(&'a str, bool),
    ClearVector(&'a str),

    /// With the wires of each digit, the highest digit first.
    Channel(&'a str, Vec<Vec<String>>),
    /// The channel, the file, and whether its values repeat.
    ChannelFile(FileUse, &'a str, &'a str, bool),
}

/// Each command with its arguments.
pub const USAGE: [&str; 54] = [
    "advance TIME",
    "assert NODE 0|1|X",
    "assertn NODE 0|1|X",
    "break NODE...",
    "break-on-warn",
    "breakpt NODE...",
    "channel e1ofN|eMx1of2|eDx1of2|eMx1of4 SIZE NAME",
    "cycle [NODE]",
    "dumpfile CHANNEL FILE",
    "echo [-n] TEXT...",
    "exit",
    "exit-on-warn",
    "expectfile CHANNEL FILE",
    "fanin NODE",
    "fanin-get NODE",
    "fanout NODE",
    "get NODE",
    "help",
    "initialize",
    "injectfile CHANNEL FILE",
    "interference ignore|warn|break",
    "loop-expectfile CHANNEL FILE",
    "loop-injectfile CHANNEL FILE",
    "mode reset|run",
    "nobreakpt NODE...",
    "norandom",
    "nowatchall",
    "pending",
    "queue",
    "quit",
    "random",
    "random_seed N",
    "set NODE 0|1|X",
    "setf NODE 0|1|X",
    "source FILE",
    "status 0|1|X [[^]TEXT]",
    "step [N]",
    "time",
    "timing random|after",
    "unbreak NODE...",
    "unset NODE",
    "unstable ignore|warn|break",
    "unwatch NODE...",
    "unwatchall",
    "vclear VECTOR",
    "vector NAME [:dualrail | :1ofN N] NODE...",
    "vget VECTOR",
    "vset VECTOR NUMBER...|neutral",
    "vunwatch VECTOR",
    "vwatch VECTOR",
    "watch NODE...",
    "watchall",
    "weak-rules on",
    "why-not NODE [0|1]",
];

/// The most wires of a channel.
const MAX_SIZE: usize = 1024;

/// None for a line that holds only a comment.
pub fn parse(line: &str) -> Result<Option<Command<'_>>, String> {
    let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
    let words: Vec<_> = words.map(|word| word.trim_matches('"')).collect();
    let Some((&name, arguments)) = words.split_first() else { return Ok(None) };
    command(name, arguments).map(Some).ok_or_else(|| {
        let keyword = |usage: &'static str| usage.split(' ').next().unwrap_or_default();
        match (USAGE.iter().find(|usage| keyword(usage) == name), closest(name, USAGE.map(keyword))) {
            (Some(usage), _) => format!("expected `{usage}`"),
            (None, Some(near)) => format!("there is no command `{name}`; did you mean `{near}`?"),
            (None, None) => format!("there is no command `{name}`; `help` lists them"),
        }
    })
}

fn level(word: &str) -> Option<Logic> {
    match word {
        "0" => Some(Logic::Low),
        "1" => Some(Logic::High),
        _ => ["x", "X", "U"].contains(&word).then_some(Logic::X),
    }
}

fn command<'a>(name: &str, arguments: &[&'a str]) -> Option<Command<'a>> {
    let file = |usage, channel, path| Command::ChannelFile(usage, channel, path, name.starts_with("loop-"));
    Some(match (name, arguments) {
        ("echo", ["-n", words @ ..]) => Command::Echo(words.join(" ")),
        ("echo", words) => Command::Echo(words.join(" ") + "\n"),
        ("source", &[path]) => Command::Source(path),
        ("exit" | "quit", []) => Command::Exit,
        ("help", _) => Command::Help,
        ("initialize", []) => Command::Initialize,
        ("mode", &[mode @ ("reset" | "run")]) => Command::Mode(mode == "reset"),
        ("random" | "norandom", []) => Command::Random(name == "random"),
        ("timing", &[mode @ ("random" | "after")]) => Command::Random(mode == "random"),
        ("random_seed", [seed]) => Command::Seed(seed.parse().ok()?),
        ("break-on-warn", []) => Command::OnWarning(OnWarning::Break),
        ("exit-on-warn", []) => Command::OnWarning(OnWarning::Exit),
        ("unstable" | "interference", &[policy @ ("ignore" | "warn" | "notify" | "break")]) => {
            let kind = if name == "unstable" { "instability" } else { "interference" };
            Command::Policy(kind, policy != "ignore", policy == "break")
        }
        ("weak-rules", ["on"]) | ("unstable-dequeue", []) | ("weak-unstable" | "weak-interference", ["ignore"]) => {
            Command::Nothing
        }
        ("queue" | "pending", []) => Command::Pending,
        ("time", []) => Command::Time,
        ("step", []) => Command::Step(1),
        ("step", [count]) => Command::Step(count.parse().ok()?),
        ("advance", [time]) => Command::Advance(time.parse().ok().filter(|time| (0.0..1e15).contains(time))?),
        ("cycle", [] | [_]) => Command::Cycle(arguments.first().copied()),
        ("watch" | "unwatch", [_, ..]) | ("watchall" | "unwatchall" | "nowatchall", []) => {
            Command::Watch(arguments.to_vec(), name.starts_with("watch"))
        }
        ("break" | "breakpt" | "unbreak" | "nobreakpt", [_, ..]) => {
            Command::Break(arguments.to_vec(), name.starts_with("break"))
        }
        ("set", &[node, value]) => Command::Set(node, level(value)?),
        ("setf", &[node, value]) => Command::Force(node, level(value)?),
        ("unset", &[node]) => Command::Release(node),
        ("get" | "uget", &[node]) => Command::Get(node),
        ("assert" | "assertn", &[node, value]) => Command::Assert(node, level(value)?, name == "assert"),
        ("status", [value] | [value, _]) => Command::Status(level(value)?, arguments.get(1).copied()),
        ("fanin" | "fanin-get", &[node]) => Command::Fanin(node),
        ("fanout" | "fanout-get", &[node]) => Command::Fanout(node),
        ("why-not" | "why-not-verbose", &[node]) => Command::WhyNot(node, None),
        ("why-not" | "why-not-verbose", &[node, value]) => Command::WhyNot(node, Some(level(value)?.known()?)),
        ("vector", [vector, rest @ ..]) => define_vector(vector, rest)?,
        ("vset", &[vector, "neutral"]) => Command::SetVector(vector, Vec::new()),
        ("vset", [vector, numbers @ ..]) if !numbers.is_empty() => {
            Command::SetVector(vector, numbers.iter().map(|number| number.parse().ok()).collect::<Option<_>>()?)
        }
        ("vget", &[vector]) => Command::GetVector(vector),
        ("vwatch" | "vunwatch", &[vector]) => Command::WatchVector(vector, name == "vwatch"),
        ("vclear", &[vector]) => Command::ClearVector(vector),
        ("channel", &[kind, size, channel]) => Command::Channel(channel, digits(kind, size.parse().ok()?, channel)?),
        ("injectfile" | "loop-injectfile", &[channel, path]) => file(FileUse::Inject, channel, path),
        ("expectfile" | "loop-expectfile", &[channel, path]) => file(FileUse::Expect, channel, path),
        ("dumpfile", &[channel, path]) => file(FileUse::Dump, channel, path),
        _ => return None,
    })
}

fn define_vector<'a>(name: &'a str, words: &[&'a str]) -> Option<Command<'a>> {
    let (code, nodes) = match words {
        [":dualrail", nodes @ ..] => (Code::OneOf(2), nodes),
        [":1ofN", wires, nodes @ ..] => (Code::OneOf(wires.parse().ok().filter(|wires| *wires > 0)?), nodes),
        nodes => (Code::Binary, nodes),
    };
    let is_whole = if let Code::OneOf(wires) = code { nodes.len() % wires == 0 } else { true };
    (is_whole && !nodes.is_empty()).then(|| Command::Vector(name, code, nodes.to_vec()))
}

/// The names that ACT's channel types give their wires.
fn digits(kind: &str, size: usize, channel: &str) -> Option<Vec<Vec<String>>> {
    let digit = |prefix: String, wires: usize| (0..wires).map(|wire| format!("{prefix}.d[{wire}]")).collect();
    let several =
        |field: &str, wires| (0..size).rev().map(|at| digit(format!("{channel}.{field}[{at}]"), wires)).collect();
    match kind {
        _ if !(1..=MAX_SIZE).contains(&size) => None,
        "e1ofN" => Some(vec![digit(channel.to_owned(), size)]),
        "eMx1of2" => Some(several("b", 2)),
        "eDx1of2" => Some(several("d", 2)),
        "eMx1of4" => Some(several("b", 4)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_a_command_a_comment_or_an_error_that_shows_the_usage() {
        assert_eq!(parse(r#"  set "a.b[0]" X  # why"#), Ok(Some(Command::Set("a.b[0]", Logic::X))));
        assert_eq!(parse("# only this"), Ok(None));
        assert_eq!(parse("vector v :1ofN 2 a b"), Ok(Some(Command::Vector("v", Code::OneOf(2), vec!["a", "b"]))));
        assert_eq!(parse("set a 2"), Err("expected `set NODE 0|1|X`".into()));
        assert!(parse("cycel").unwrap_err().contains("`cycle`") && parse("vector v :dualrail a b c").is_err());
    }
}
