//! Pairs the nets of two waveforms by their names below a scope in each.

use std::cmp::Reverse;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::waveform::{Header, SignalId, Variable, VariableKind};
use rustc_hash::{FxHashMap, FxHashSet};

/// Each bit takes memory for its name, and one short line of a file can declare a million.
const MAX_BITS: usize = 1 << 23;

/// A name that makes more pairs than this, like that of a cell's pin, says nothing about the scopes.
const MAX_PAIRS_OF_A_NAME: usize = 1024;

/// How many of the likeliest pairs of scopes are tried.
const CANDIDATES: usize = 8;

/// A signal, and a position in its value.
pub(super) type Bit = (SignalId, usize);

/// Every bit of a waveform with its whole dotted path, in file order.
pub(super) struct Bits(Vec<(String, Bit)>);

pub(super) struct Pairing {
    /// Names that stand for the same two bits are here once.
    pub(super) nets: Vec<(String, [Bit; 2])>,
    /// The names that only the one side has.
    pub(super) unpaired: [Vec<String>; 2],
}

impl Bits {
    pub(super) fn of(header: &Header) -> Result<Self> {
        let variables = header.variables.iter().filter(|variable| variable.kind == VariableKind::Bits);
        if variables.clone().map(|variable| variable.width).sum::<usize>() > MAX_BITS {
            return Err(Diagnostic::new(format!("this waveform has more than {MAX_BITS} bits to compare"))
                .with_remedy("dump fewer scopes, or leave out the memories"));
        }
        let bits = variables.flat_map(|variable: &Variable| {
            let scope = &header.scopes[variable.scope];
            let path = move |name| if scope.is_empty() { name } else { format!("{scope}.{name}") };
            variable.bit_names().enumerate().map(move |(position, name)| (path(name), (variable.signal, position)))
        });
        Ok(Self(bits.collect()))
    }

    /// The bits inside `scope`, by the rest of their paths.
    fn below<'a>(&'a self, scope: &str) -> impl Iterator<Item = (&'a str, Bit)> {
        let prefix = if scope.is_empty() { String::new() } else { format!("{scope}.") };
        self.0.iter().filter_map(move |(path, bit)| Some((path.strip_prefix(&prefix)?, *bit)))
    }

    fn by_last_level(&self) -> FxHashMap<&str, Vec<&str>> {
        let mut groups: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
        for (path, _) in &self.0 {
            groups.entry(split_last(path).1).or_default().push(path);
        }
        groups
    }
}

fn split_last(path: &str) -> (&str, &str) {
    path.rsplit_once('.').unwrap_or(("", path))
}

/// Completes `given` to the two scopes below which most names agree; of equally good ones, the innermost.
pub(super) fn best_scopes<'a>(sides: &'a [Bits; 2], given: [Option<&'a str>; 2]) -> [&'a str; 2] {
    let mut candidates: Vec<_> = votes(sides).into_iter().collect();
    candidates.retain(|(scopes, _)| scopes.iter().zip(given).all(|(&scope, given)| given.is_none_or(|it| it == scope)));
    candidates.sort_by_key(|&(scopes, votes)| (Reverse(votes), scopes));
    let fallback = given.map(Option::unwrap_or_default);
    let merit = |scopes: &[&str; 2]| {
        let names: FxHashSet<_> = sides[1].below(scopes[1]).map(|(name, _)| name).collect();
        let shared = sides[0].below(scopes[0]).filter(|(name, _)| names.contains(name)).count();
        (shared, scopes[0].len() + scopes[1].len())
    };
    let tried = candidates.into_iter().take(CANDIDATES).map(|(scopes, _)| scopes).chain([fallback]);
    tried.min_by_key(|scopes| Reverse(merit(scopes))).unwrap_or(fallback)
}

/// Two paths that end alike vote for each pair of scopes below which they are the same.
fn votes(sides: &[Bits; 2]) -> FxHashMap<[&str; 2], usize> {
    let [first, second] = sides.each_ref().map(Bits::by_last_level);
    let mut votes = FxHashMap::default();
    for (name, paths) in &first {
        let others = second.get(name).filter(|others| paths.len() * others.len() <= MAX_PAIRS_OF_A_NAME);
        for mut pair in others.into_iter().flatten().flat_map(|&other| paths.iter().map(move |&path| [path, other])) {
            while pair.iter().all(|path| !path.is_empty()) && split_last(pair[0]).1 == split_last(pair[1]).1 {
                pair = pair.map(|path| split_last(path).0);
                *votes.entry(pair).or_default() += 1;
            }
        }
    }
    votes
}

pub(super) fn pair(sides: &[Bits; 2], scopes: [&str; 2]) -> Pairing {
    let below = |side: usize| sides[side].below(scopes[side]);
    let by_name = [0, 1].map(|side| below(side).collect::<FxHashMap<_, _>>());
    let mut seen = FxHashSet::default();
    let nets = below(0).filter_map(|(name, bit)| Some((name, [bit, *by_name[1].get(name)?])));
    let nets = nets.filter(|(_, bits)| seen.insert(*bits)).map(|(name, bits)| (name.to_owned(), bits)).collect();
    let unpaired = [0, 1].map(|side| {
        below(side).filter(|(name, _)| !by_name[1 - side].contains_key(name)).map(|(name, _)| name.to_owned()).collect()
    });
    Pairing { nets, unpaired }
}
