//! The table of a user-defined primitive, by IEEE 1364, clause 8.

use involute_base::logic::Logic;

/// The standard asks for ten. A multiplexer of eight has one more.
pub const MAX_INPUTS: usize = 11;

/// A set of the values 0, 1 and X, one bit each.
type Set = u8;
const ANY: Set = 0b111;

/// A column, and what it may be before and after its change.
type Edge = (usize, Set, Set);

/// For each input, and above them for the state, a set of values in three bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Values(u64);

impl Values {
    /// One value for each input. Z counts as X.
    #[inline]
    pub fn of(values: impl Iterator<Item = Logic>) -> Self {
        values.enumerate().fold(Self(0), |all, (column, value)| all.with(column, set_of(value)))
    }

    #[inline]
    fn get(self, column: usize) -> Set {
        (self.0 >> (3 * column)) as Set & ANY
    }

    #[inline]
    fn with(self, column: usize, set: Set) -> Self {
        Self(self.0 & !(u64::from(ANY) << (3 * column)) | u64::from(set) << (3 * column))
    }

    #[inline]
    fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    fn meets(self, other: Self, columns: usize) -> bool {
        (0..columns).all(|column| self.get(column) & other.get(column) != 0)
    }
}

#[inline]
fn set_of(value: Logic) -> Set {
    1 << (value as u8).min(Logic::X as u8)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Row {
    /// What it admits after the change.
    values: Values,
    /// The input that changes, and what that may have been before.
    edge: Option<(usize, Set)>,
    /// None keeps the state.
    next: Option<Logic>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Table {
    pub inputs: usize,
    pub is_sequential: bool,
    pub initial: Logic,
    /// A mask of the inputs whose edge can turn the state over. They change first where several change at once.
    pub clocks: u16,
    level_rows: Vec<Row>,
    edge_rows: Vec<Row>,
}

impl Table {
    pub(super) fn new(inputs: usize, is_sequential: bool, initial: Logic) -> Self {
        Self { inputs, is_sequential, initial, clocks: 0, level_rows: Vec::new(), edge_rows: Vec::new() }
    }

    pub(super) fn row_count(&self) -> usize {
        self.level_rows.len() + self.edge_rows.len()
    }

    /// Adds a row, from its symbols in lower case and without blanks.
    pub(super) fn add_row(&mut self, text: &str) -> Result<(), String> {
        let (inputs, state, next) = match (&text.split(':').collect::<Vec<_>>()[..], self.is_sequential) {
            (&[inputs, next], false) => (inputs, "?", next),
            (&[inputs, state, next], true) => (inputs, state, next),
            (_, false) => return Err("a row must be `inputs : output`, unless the output is a `reg`".into()),
            (_, true) => return Err("the output is a `reg`, so a row must be `inputs : state : next state`".into()),
        };
        let next = match next {
            "0" | "1" => Some((next == "1").into()),
            "x" => Some(Logic::X),
            "-" if self.is_sequential => None,
            _ => return Err(format!("`{next}` is no output: write 0, 1, x, or - to keep a state")),
        };
        let (values, changes) = self.columns(inputs)?;
        let state =
            Some(state.chars()).and_then(|mut symbols| levels(symbols.next()?).filter(|_| symbols.next().is_none()));
        let values = values.with(self.inputs, state.ok_or("the state must be one of 0, 1, x, b and ?")?);
        if changes.is_empty() {
            return self.add(Row { values, edge: None, next });
        }
        changes.into_iter().try_for_each(|(column, before, after)| {
            self.add(Row { values: values.with(column, after), edge: Some((column, before)), next })
        })
    }

    /// The values that a row's inputs admit, and each way to read its edge.
    fn columns(&self, text: &str) -> Result<(Values, Vec<Edge>), String> {
        let (mut values, mut changes, mut symbols, mut count) = (Values::default(), Vec::new(), text.chars(), 0);
        while let Some(symbol) = symbols.next() {
            let edges = match (symbol, levels(symbol)) {
                _ if count >= self.inputs => Vec::new(),
                (_, Some(set)) => {
                    values = values.with(count, set);
                    Vec::new()
                }
                ('r', _) => vec![(0b001, 0b010)],
                ('f', _) => vec![(0b010, 0b001)],
                ('p', _) => vec![(0b001, 0b110), (0b100, 0b010)],
                ('n', _) => vec![(0b010, 0b101), (0b100, 0b001)],
                ('*', _) => vec![(ANY, ANY)],
                ('(', _) => match (symbols.next().and_then(levels), symbols.next().and_then(levels), symbols.next()) {
                    (Some(before), Some(after), Some(')')) => vec![(before, after)],
                    _ => return Err("an edge must be two values in brackets, such as (01)".into()),
                },
                _ => return Err(format!("`{symbol}` is no symbol of a table")),
            };
            if !edges.is_empty() && (!changes.is_empty() || !self.is_sequential) {
                return Err("a row may have one edge, and only if the output is a `reg`".into());
            }
            changes.extend(edges.into_iter().map(|(before, after)| (count, before, after)));
            count += 1;
        }
        if count != self.inputs {
            return Err(format!("this row must have one symbol for each of the {} inputs", self.inputs));
        }
        Ok((values, changes))
    }

    fn add(&mut self, row: Row) -> Result<(), String> {
        let (state, columns) = (row.values.get(self.inputs), self.inputs + 1);
        let Some((column, before)) = row.edge else {
            let is_contrary = |other: &Row| other.next.zip(row.next).is_some_and(|(a, b)| a != b);
            if !self.is_sequential
                && self.level_rows.iter().any(|it| is_contrary(it) && it.values.meets(row.values, columns))
            {
                return Err("an earlier row gives another output for the same inputs".into());
            }
            self.level_rows.push(row);
            return Ok(());
        };
        let after = row.values.get(column);
        let is_full_swing = before & 1 & after >> 1 != 0 || after & 1 & before >> 1 != 0;
        let turns = row.next.is_some_and(|next| next != Logic::X && state & set_of(!next) != 0);
        self.clocks |= u16::from(is_full_swing && turns) << column;
        self.edge_rows.push(row);
        Ok(())
    }

    /// What the rows without an edge give. None if none of them matches.
    #[inline]
    pub fn by_level(&self, inputs: Values, state: Logic) -> Option<Logic> {
        let values = inputs.with(self.inputs, set_of(state));
        self.level_rows.iter().find(|row| values.is_within(row.values)).map(|row| row.next.unwrap_or(state))
    }

    /// The state after a change of the inputs. A row without an edge dominates, and a change with no row gives X.
    pub fn next(&self, before: Values, after: Values, mut state: Logic) -> Logic {
        if before == after {
            return state;
        } else if let Some(next) = self.by_level(after, state) {
            return next;
        }
        let changed = |is_clock: bool| {
            let columns = (0..self.inputs).filter(move |column| (self.clocks >> column & 1 == 1) == is_clock);
            columns.filter(|&column| before.get(column) != after.get(column))
        };
        let mut inputs = before;
        for column in changed(true).chain(changed(false)) {
            inputs = inputs.with(column, after.get(column));
            let values = inputs.with(self.inputs, set_of(state));
            let is_this = |row: &&Row| {
                row.edge.is_some_and(|(own, from)| own == column && from & before.get(column) != 0)
                    && values.is_within(row.values)
            };
            let by_edge = || self.edge_rows.iter().find(is_this).map(|row| row.next.unwrap_or(state));
            state = self.by_level(inputs, state).or_else(by_edge).unwrap_or(Logic::X);
        }
        state
    }

    /// For each row that gives 1, the level that it needs of each input, if it needs one. Rows for X are left out.
    pub fn products(&self) -> impl Iterator<Item = Vec<Option<bool>>> {
        let level = |set: Set| [None, Some(Some(false)), Some(Some(true)), Some(None)][usize::from(set & 0b11)];
        let rows = self.level_rows.iter().filter(|row| row.next == Some(Logic::High));
        rows.filter_map(move |row| (0..self.inputs).map(|column| level(row.values.get(column))).collect())
    }
}

fn levels(symbol: char) -> Option<Set> {
    Some(match symbol {
        '0' => 0b001,
        '1' => 0b010,
        'x' => 0b100,
        'b' => 0b011,
        '?' => ANY,
        _ => return None,
    })
}
