//! One name model for SPEF, SDF, VCD and run files.
//!
//! A name is a path of levels, and perhaps a bit index. An *exact* match agrees on all of them. A *tolerant* match
//! agrees once escapes are dropped and all dividers and all brackets are taken as alike, and counts only if it leaves
//! one candidate. So `u1/q\[0\]` finds the escaped `\q[0] ` in `u1` exactly, and the flattened `\u1.q[0] ` tolerantly.

use std::fmt::Write;
use std::hash::BuildHasher;
use std::sync::OnceLock;

use rustc_hash::FxBuildHasher;

use super::{InstanceId, NetId, Netlist, ScopeId};

/// The outcome of a look-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Match<T> {
    Exact(T),
    Tolerant(T),
    /// No exact match, and several tolerant ones.
    Ambiguous,
    Missing,
}

impl<T: PartialEq> Match<T> {
    /// Adds a tolerant match. Two different ones make the result ambiguous.
    fn or_tolerant(self, item: T) -> Self {
        match self {
            Self::Missing => Self::Tolerant(item),
            Self::Tolerant(known) if known == item => Self::Tolerant(item),
            _ => Self::Ambiguous,
        }
    }
}

impl<T> Match<T> {
    pub fn found(self) -> Option<T> {
        match self {
            Self::Exact(item) | Self::Tolerant(item) => Some(item),
            Self::Ambiguous | Self::Missing => None,
        }
    }
}

/// How a format writes names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// Run files, options and VCD: `.` divides, and a level that starts with `\` runs to the next blank.
    Verilog,
    /// SPEF and SDF: `\` escapes one character. `bus` holds the opening and the closing bracket.
    Escaped { divider: char, bus: [char; 2] },
}

/// Look-up tables, sorted by the hash of each item's [`loosened`] name. Each is built at its first use.
#[derive(Debug, Default)]
pub(super) struct NameIndex {
    port_bits: OnceLock<Table>,
    bits: OnceLock<Table>,
    instances: OnceLock<Table>,
    scopes: OnceLock<Table>,
}

type Table = Vec<(u32, u32)>;

/// A name as the netlist has it: scope, own name and index.
type Parts<'a> = (ScopeId, &'a str, Option<i32>);

/// In an exact name, these mark a hierarchy divider and the start of a bit index. No real name contains them.
const LEVEL: char = '\u{1}';
const INDEX: char = '\u{2}';

impl Netlist {
    /// The net with this name, below the top module.
    pub fn find_net(&self, name: &str, spelling: Spelling) -> Match<NetId> {
        if let exact @ Match::Exact(_) = self.find_port(name, spelling) {
            return exact;
        }
        self.search_bits(name, spelling, |bit| self.bits[bit])
    }

    /// Finds a bit of any signal, and passes its index in `bits` to `result`.
    pub(super) fn search_bits<T: Copy + PartialEq>(
        &self,
        name: &str,
        spelling: Spelling,
        result: impl Fn(usize) -> T,
    ) -> Match<T> {
        let parts = |bit| Some(self.bit_name(bit));
        let table = self.index.bits.get_or_init(|| self.table(0..self.bits.len(), parts));
        self.search(table, &exact_name(name, spelling), parts, result)
    }

    /// The nets of a whole vector from left to right. A tool may have flattened it into one escaped name.
    pub fn find_bus(&self, name: &str) -> Match<&[NetId]> {
        let wanted = exact_name(name, Spelling::Verilog);
        let (mut best, mut exact) = (Match::Missing, String::new());
        for (scope, signal) in self.scopes().flat_map(|scope| self.signals(scope).map(move |signal| (scope, signal))) {
            self.write_exact((scope, signal.name, None), &mut exact);
            if exact == wanted {
                return Match::Exact(signal.nets);
            } else if loosened(&exact).eq(loosened(&wanted)) {
                best = best.or_tolerant(signal.nets);
            }
        }
        best
    }

    /// Every name of every net.
    pub fn aliases(&self) -> impl Iterator<Item = (String, NetId)> {
        let name = |(scope, name, index)| self.path(scope, name, index);
        self.bits.iter().enumerate().map(move |(bit, &net)| (name(self.bit_name(bit)), net))
    }

    /// The net at one bit of a top port.
    pub fn find_port(&self, name: &str, spelling: Spelling) -> Match<NetId> {
        self.search_ports(name, spelling, |bit| self.bits[bit])
    }

    /// Finds a bit of a top port, and passes its index in `bits` to `result`.
    pub(super) fn search_ports<T: Copy + PartialEq>(
        &self,
        name: &str,
        spelling: Spelling,
        result: impl Fn(usize) -> T,
    ) -> Match<T> {
        let parts = |bit| Some(self.bit_name(bit));
        let table = self.index.port_bits.get_or_init(|| self.table(self.port_bits(), parts));
        self.search(table, &exact_name(name, spelling), parts, result)
    }

    /// The cell or gate with this name.
    pub fn find_instance(&self, name: &str, spelling: Spelling) -> Match<InstanceId> {
        let parts = |index| {
            let instance = InstanceId::new(index);
            self.local_instance_name(instance).map(|(name, index)| (self.instance_scope(instance), name, index))
        };
        let table = self.index.instances.get_or_init(|| self.table(0..self.instance_count(), parts));
        self.search(table, &exact_name(name, spelling), parts, InstanceId::new)
    }

    /// The module instance with this name. The empty name is the top module.
    pub fn find_scope(&self, name: &str, spelling: Spelling) -> Match<ScopeId> {
        if name.is_empty() {
            return Match::Exact(Self::TOP);
        }
        let parts = |index| {
            let scope = ScopeId::new(index);
            self.scope_parent(scope).map(|parent| (parent, self.scope_name(scope), None))
        };
        let table = self.index.scopes.get_or_init(|| self.table(0..self.scopes.len(), parts));
        self.search(table, &exact_name(name, spelling).replace(INDEX, "["), parts, ScopeId::new)
    }

    fn table<'a>(&self, items: impl Iterator<Item = usize>, parts: impl Fn(usize) -> Option<Parts<'a>>) -> Table {
        let (mut exact, mut loose) = (String::new(), Vec::new());
        let entry = |item| {
            self.write_exact(parts(item)?, &mut exact);
            loose.clear();
            loose.extend(loosened(&exact));
            Some((FxBuildHasher.hash_one(&loose) as u32, item as u32))
        };
        let mut table: Table = items.filter_map(entry).collect();
        table.sort_unstable();
        table
    }

    fn search<'a, T: Copy + PartialEq>(
        &self,
        table: &Table,
        wanted: &str,
        parts: impl Fn(usize) -> Option<Parts<'a>>,
        result: impl Fn(usize) -> T,
    ) -> Match<T> {
        let loose: Vec<u8> = loosened(wanted).collect();
        let hash = FxBuildHasher.hash_one(&loose) as u32;
        let entries = table[table.partition_point(|entry| entry.0 < hash)..].iter().take_while(|entry| entry.0 == hash);
        let (mut best, mut exact) = (Match::Missing, String::new());
        for (item, parts) in entries.filter_map(|entry| Some((result(entry.1 as usize), parts(entry.1 as usize)?))) {
            self.write_exact(parts, &mut exact);
            if exact == wanted {
                return Match::Exact(item);
            } else if loosened(&exact).eq(loose.iter().copied()) {
                best = best.or_tolerant(item);
            }
        }
        best
    }

    fn write_exact(&self, (scope, name, index): Parts<'_>, exact: &mut String) {
        exact.clear();
        self.visit_path(scope, &mut |level| {
            exact.push_str(level);
            exact.push(LEVEL);
        });
        exact.push_str(name);
        if let Some(index) = index {
            let _ = write!(exact, "{INDEX}{index}]");
        }
    }
}

/// The name without escapes, with [`LEVEL`] for each divider and [`INDEX`] before the bit index of the last level.
fn exact_name(name: &str, spelling: Spelling) -> String {
    let (divider, bus) = match spelling {
        Spelling::Verilog => ('.', ['[', ']']),
        Spelling::Escaped { divider, bus } => (divider, bus),
    };
    let mut exact = String::with_capacity(name.len());
    let mut open_bracket = None;
    let mut characters = name.trim().trim_start_matches(divider).chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' if spelling != Spelling::Verilog => exact.extend(characters.next()),
            '\\' => exact.extend(characters.by_ref().take_while(|character| !character.is_whitespace())),
            ' ' => {}
            _ if character == divider => exact.push(LEVEL),
            _ if character == bus[0] => {
                open_bracket = Some(exact.len());
                exact.push('[');
            }
            _ if character == bus[1] => exact.push(']'),
            _ => exact.push(character),
        }
    }
    if let Some(open) = open_bracket
        && exact[open + 1..].strip_suffix(']').unwrap_or(&exact[open + 1..]).parse::<i32>().is_ok()
    {
        exact.replace_range(open..=open, INDEX.encode_utf8(&mut [0; 1]));
        // SPEF may declare an opening delimiter alone, as in `data:3`.
        if !exact.ends_with(']') {
            exact.push(']');
        }
    }
    exact
}

/// Normalises an exact name for tolerant matching: no escapes, one kind of divider and one kind of bracket.
fn loosened(exact: &str) -> impl Iterator<Item = u8> {
    exact.bytes().filter(|&byte| byte != b'\\').map(|byte| match char::from(byte) {
        LEVEL | '/' | '|' => b'.',
        INDEX | '<' | '(' | '{' => b'[',
        '>' | ')' | '}' => b']',
        _ => byte,
    })
}
