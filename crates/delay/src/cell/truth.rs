//! Functions as tables, evaluated exactly on unknown inputs.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};

use super::network::Network;

/// The most inputs and state variables that one table takes.
pub const MAX_BITS: usize = 12;

/// Up to sixteen logic values: the low and the high bit of each [`Logic`], in two masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word {
    pub high: u16,
    pub unknown: u16,
}

impl Word {
    pub fn all_unknown(bits: usize) -> Self {
        Self { high: 0, unknown: ((1u32 << bits) - 1) as u16 }
    }

    #[inline(always)]
    pub fn get(self, bit: usize) -> Logic {
        [Logic::Low, Logic::High, Logic::X, Logic::Z]
            [usize::from(self.high >> bit & 1 | (self.unknown >> bit & 1) << 1)]
    }

    /// Gives all bits of `mask` this value.
    #[inline(always)]
    pub fn set(&mut self, mask: u16, value: Logic) {
        let spread = |bit: u8| mask & u16::from(bit).wrapping_neg();
        self.high = self.high & !mask | spread(value as u8 & 1);
        self.unknown = self.unknown & !mask | spread(value as u8 >> 1);
    }

    /// The bits that differ.
    #[inline(always)]
    pub fn changes(self, other: Self) -> u16 {
        self.high ^ other.high | self.unknown ^ other.unknown
    }

    /// The bits that are 1; the unknown ones count as 0.
    #[inline(always)]
    pub fn levels(self) -> u16 {
        self.high & !self.unknown
    }

    /// Every combination of levels that the word may stand for.
    pub fn completions(self) -> impl Iterator<Item = u16> {
        let subsets =
            std::iter::successors(Some(self.unknown), move |&set| (set != 0).then(|| (set - 1) & self.unknown));
        subsets.map(move |subset| self.levels() | subset)
    }
}

/// An output for each combination of input levels. None keeps the output as it is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TruthTable {
    entries: Arc<[Option<Logic>]>,
    floats: bool,
    is_binary: bool,
    on_unknown: Option<Arc<OnUnknown>>,
}

/// What a function does with X and Z, beyond what its entries tell.
#[derive(Debug, PartialEq, Eq, Hash)]
enum OnUnknown {
    /// The output is Z if this expression is.
    PassesZ(Expr<usize>),
    /// The output is what Verilog's gates and tables give. The flag tells that this can be a level which the entries
    /// contradict, as where a table has a row that detects X.
    Network(Arc<Network>, bool),
}

impl TruthTable {
    pub fn new(bits: usize, entry: impl Fn(u16) -> Option<Logic>) -> Self {
        let entries: Arc<[_]> = (0..1u16 << bits).map(entry).collect();
        let is_binary = entries.iter().all(|entry| entry.and_then(Logic::known).is_some());
        Self { is_binary, floats: entries.contains(&Some(Logic::Z)), entries, on_unknown: None }
    }

    /// `function`'s variables are bit numbers.
    pub fn of(bits: usize, function: &Expr<usize>) -> Self {
        Self::new(bits, |levels| Some(value_at(function, levels)))
    }

    /// As [`of`](Self::of), for a continuous assignment: an input that it copies or selects passes Z on.
    pub fn of_assignment(bits: usize, function: &Expr<usize>) -> Self {
        let passes_z = !function.passed_variables().is_empty();
        Self {
            on_unknown: passes_z.then(|| Arc::new(OnUnknown::PassesZ(function.clone()))),
            ..Self::of(bits, function)
        }
    }

    pub(super) fn of_network(network: Arc<Network>) -> Self {
        let table = Self::new(network.bits(), |high| Some(network.output(Word { high, unknown: 0 })));
        let contradicts = |word: Word| {
            network.output(word).known().is_some_and(|level| table.entry(word.high, Logic::X) != level.into())
        };
        let with_unknowns = |high: u16| {
            let low = Word { high: 0, unknown: Word::all_unknown(network.bits()).unknown & !high };
            low.completions().map(move |unknown| Word { high, unknown })
        };
        let detects_x = network.states.is_empty() && (0..1 << network.bits()).flat_map(with_unknowns).any(contradicts);
        let on_unknown = Some(Arc::new(OnUnknown::Network(network, detects_x)));
        Self { is_binary: table.is_binary && !detects_x, on_unknown, ..table }
    }

    /// Whether a known output is always the entry for the inputs' levels, with 0 for the unknown ones.
    pub(super) fn follows_levels(&self) -> bool {
        !matches!(self.on_unknown.as_deref(), Some(OnUnknown::Network(_, true)))
    }

    pub fn entries(&self) -> &[Option<Logic>] {
        &self.entries
    }

    /// Whether known inputs can give Z.
    pub fn floats(&self) -> bool {
        self.floats
    }

    /// Whether some inputs leave the output as it is.
    pub fn holds(&self) -> bool {
        self.entries.contains(&None)
    }

    /// Whether known inputs always give 0 or 1.
    pub fn is_binary(&self) -> bool {
        self.is_binary
    }

    /// A mask of the bits on which the output depends.
    pub fn support(&self) -> u16 {
        let entries = self.entries();
        let matters = |bit: &usize| (0..entries.len()).any(|levels| entries[levels] != entries[levels ^ 1 << bit]);
        (0..self.bits()).filter(matters).fold(0, |mask, bit| mask | 1 << bit)
    }

    pub fn bits(&self) -> usize {
        self.entries.len().trailing_zeros() as usize
    }

    /// The output if it is the same whatever the unknown inputs are, else X. `kept` is the present output.
    #[inline(always)]
    pub fn eval(&self, word: Word, kept: Logic) -> Logic {
        if word.unknown == 0 { self.entry(word.high, kept) } else { self.eval_unknown(word, kept) }
    }

    #[inline(always)]
    fn entry(&self, levels: u16, kept: Logic) -> Logic {
        self.entries[usize::from(levels)].unwrap_or(kept)
    }

    fn eval_unknown(&self, word: Word, kept: Logic) -> Logic {
        match self.on_unknown.as_deref() {
            Some(OnUnknown::PassesZ(function)) if function.eval(&|&bit| word.get(bit)) == Logic::Z => Logic::Z,
            Some(OnUnknown::Network(network, _)) => network.output(word),
            _ => {
                let value = self.entry(word.levels(), kept);
                if word.completions().all(|levels| self.entry(levels, kept) == value) { value } else { Logic::X }
            }
        }
    }
}

pub fn value_at(function: &Expr<usize>, levels: u16) -> Logic {
    function.eval(&|bit| Logic::from(levels >> bit & 1 == 1))
}

#[cfg(test)]
mod tests {
    use involute_base::logic::Logic::*;

    use super::*;

    fn word(values: &[Logic]) -> Word {
        let mut word = Word::all_unknown(values.len());
        values.iter().enumerate().for_each(|(bit, &value)| word.set(1 << bit, value));
        assert!(values.iter().enumerate().all(|(bit, &value)| word.get(bit) == value));
        word
    }

    #[test]
    fn an_unknown_input_that_does_not_matter_leaves_the_output_known() {
        let [a, b, select] = [0, 1, 2].map(Expr::Var);
        let mux = Expr::Or(vec![Expr::And(vec![a, select.clone().negated()]), Expr::And(vec![b, select])]);
        let table = TruthTable::of(3, &mux);
        assert_eq!(table.eval(word(&[High, High, X]), X), High);
        assert_eq!(table.eval(word(&[Z, Low, High]), X), Low);
        assert_eq!(table.eval(word(&[Low, High, Z]), X), X);
    }

    #[test]
    fn a_c_element_with_an_unknown_input_keeps_only_what_it_must() {
        let table = TruthTable::new(2, |levels| [Some(Low), None, None, Some(High)][usize::from(levels)]);
        assert_eq!(table.eval(word(&[High, X]), High), High);
        assert_eq!(table.eval(word(&[High, X]), Low), X);
    }
}
