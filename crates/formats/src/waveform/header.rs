//! What a waveform file declares: scopes, variables and the signals behind them.

use rustc_hash::FxHashMap;

use crate::scanner::MAX_NESTING;

/// The widest variable.
pub(super) const MAX_WIDTH: usize = 1 << 20;

/// A stream of values, which several variables may show. Counted from 0, below [`Header::signal_count`].
pub type SignalId = usize;

#[derive(Debug, Default)]
pub struct Header {
    /// The dotted path of each scope, such as `bench.core`, without backslashes. The first is the empty path, outside all scopes.
    pub scopes: Vec<String>,
    pub variables: Vec<Variable>,
    pub signal_count: usize,
    /// The unit of the file's time stamps, in ps.
    pub timescale: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableKind {
    /// Nets, registers, integers and all else that has a level for each bit.
    Bits,
    /// The changes of these three are checked and passed over.
    Real,
    Text,
    Event,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    /// An index into [`Header::scopes`].
    pub scope: usize,
    /// Without backslashes and without `range`. The escaped scalar `\a[3]` is named `a[3]` and has no range.
    pub name: String,
    pub width: usize,
    /// The indices of the leftmost and the rightmost bit: `a[7:0]` has (7, 0); `a[3]` and `a [3]` have (3, 3).
    pub range: Option<(i64, i64)>,
    pub kind: VariableKind,
    pub signal: SignalId,
}

impl Variable {
    /// The name of each bit, leftmost first, as in a change: `a` for a scalar, else `a[7]`, `a[6]` and so on.
    pub fn bit_names(&self) -> impl Iterator<Item = String> {
        let range = self.range.or((self.width > 1).then_some((self.width as i64 - 1, 0)));
        (0..self.width as i64).map(move |position| match range {
            Some((left, right)) => format!("{}[{}]", self.name, left + position * (right - left).signum()),
            None => self.name.clone(),
        })
    }
}

/// Builds a [`Header`] from declarations in file order. Its errors are plain text, to which the caller adds the
/// location.
pub(super) struct HeaderBuilder {
    pub(super) header: Header,
    /// The width and kind of each signal.
    pub(super) signals: Vec<(usize, VariableKind)>,
    open_scopes: Vec<usize>,
    scope_by_path: FxHashMap<String, usize>,
}

impl HeaderBuilder {
    pub(super) fn new() -> Self {
        Self {
            header: Header { scopes: vec![String::new()], ..Header::default() },
            signals: Vec::new(),
            open_scopes: Vec::new(),
            scope_by_path: FxHashMap::from_iter([(String::new(), 0)]),
        }
    }

    fn scope(&self) -> usize {
        self.open_scopes.last().copied().unwrap_or(0)
    }

    /// A scope may be opened many times. One with no name is its parent.
    pub(super) fn open_scope(&mut self, name: &str) -> Result<(), String> {
        if self.open_scopes.len() == MAX_NESTING {
            return Err(format!("scopes are nested more than {MAX_NESTING} deep"));
        }
        let parent = &self.header.scopes[self.scope()];
        let dot = if parent.is_empty() || name.is_empty() { "" } else { "." };
        let path = format!("{parent}{dot}{}", name.replace('\\', ""));
        let scope = *self.scope_by_path.entry(path).or_insert_with_key(|path| {
            self.header.scopes.push(path.clone());
            self.header.scopes.len() - 1
        });
        self.open_scopes.push(scope);
        Ok(())
    }

    pub(super) fn close_scope(&mut self) -> Result<(), String> {
        self.open_scopes.pop().map(drop).ok_or_else(|| "there is no open scope to close".to_owned())
    }

    /// Declares a variable. `reference` is its name with the range. `signal` is an existing signal, or the next new
    /// number.
    pub(super) fn declare(
        &mut self,
        reference: &str,
        width: usize,
        kind: VariableKind,
        signal: SignalId,
    ) -> Result<(), String> {
        if width > MAX_WIDTH {
            return Err(format!("`{reference}` is {width} bits wide; the limit is {MAX_WIDTH}"));
        }
        let kind = if width == 0 && kind == VariableKind::Bits { VariableKind::Text } else { kind };
        if signal == self.signals.len() {
            self.signals.push((width, kind));
            self.header.signal_count += 1;
        } else if self.signals.get(signal) != Some(&(width, kind)) {
            return Err(format!("`{reference}` shares its code with a variable of another width or kind"));
        }
        let (name, range) = split_reference(reference, width);
        self.header.variables.push(Variable { scope: self.scope(), name, width, range, kind, signal });
        Ok(())
    }
}

/// Brackets that do not span `width` bits, as on a word of a memory, are a part of the name.
fn split_reference(reference: &str, width: usize) -> (String, Option<(i64, i64)>) {
    let is_escaped_scalar = width == 1 && reference.starts_with('\\') && !reference.trim_end().contains(' ');
    let whole = reference.replace([' ', '\\'], "");
    let split = || {
        let (name, range) = whole.strip_suffix(']').filter(|_| !is_escaped_scalar)?.rsplit_once('[')?;
        let (left, right) = range.split_once(':').unwrap_or((range, range));
        let (left, right) = (i64::from(left.parse::<i32>().ok()?), i64::from(right.parse::<i32>().ok()?));
        (left.abs_diff(right) + 1 == width as u64).then(|| (name.to_owned(), Some((left, right))))
    };
    split().unwrap_or((whole, None))
}
