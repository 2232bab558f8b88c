//! Functions as tables, evaluated exactly on unknown inputs.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};

use super::network::Network;

/// The most inputs and state variables that one table takes.
pub const MAX_BITS: usize = 12;

/// For the lower and the upper three of six bits, by their levels and above those their unknown ones: the combinations
/// of six levels that agree with them.
const COMPLETION_SETS: [[u64; 64]; 2] = {
    let (mut sets, mut at) = ([[0; 64]; 2], 0);
    while at < 2 * 64 * 64 {
        let (half, bits, levels) = (at / (64 * 64), at / 64 % 64, at % 64);
        sets[half][bits] |= (((levels >> (3 * half) ^ bits) & !(bits >> 3) & 7 == 0) as u64) << levels;
        at += 1;
    }
    sets
};

/// Up to sixteen logic values: the low and the high bit of each [`Logic`], in two masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, align(4))]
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
        // Both halves at once.
        const SPREAD: [u32; 4] = [0, 0xffff, 0xffff_0000, u32::MAX];
        let both = u32::from(self.high) | u32::from(self.unknown) << 16;
        let both = both ^ (both ^ SPREAD[value as usize]) & (u32::from(mask) * 0x1_0001);
        *self = Self { high: both as u16, unknown: (both >> 16) as u16 };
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

    /// The [completions](Self::completions) of a word of at most six bits, as a set: bit `n` stands for the levels `n`.
    #[inline(always)]
    fn completion_set(self) -> u64 {
        let Self { high, unknown } = self;
        let of = |half: usize| usize::from(high >> (3 * half) & 7 | (unknown >> (3 * half) & 7) << 3);
        COMPLETION_SETS[0][of(0)] & COMPLETION_SETS[1][of(1)]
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
    /// Among the first 64 entries, the set of those with each value, and last of those that keep the output.
    sets: [u64; 5],
    on_unknown: Option<Arc<OnUnknown>>,
}

/// A function of at most six inputs that gives 0, 1 or its present output. It is evaluated without a branch.
#[derive(Clone, Copy, Debug)]
pub struct SmallFunction {
    /// The levels that can give 0 and 1, by the present output.
    giving: [[u64; 2]; 4],
}

impl SmallFunction {
    /// As [`TruthTable::eval`].
    #[inline(always)]
    pub fn eval(&self, word: Word, kept: Logic) -> Logic {
        let [low, high] = self.giving[kept as usize].map(|levels| levels & word.completion_set() != 0);
        [Logic::Low, Logic::High, Logic::X, Logic::X][usize::from(high) + usize::from(low & high)]
    }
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
        let mut sets = [0; 5];
        entries.iter().zip(0..64).for_each(|(entry, at)| sets[entry.map_or(4, |value| value as usize)] |= 1 << at);
        Self { is_binary, sets, floats: entries.contains(&Some(Logic::Z)), entries, on_unknown: None }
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

    /// Whether an unknown input gives X only if its level matters. Verilog's gates and tables may give it sooner.
    pub fn is_exact(&self) -> bool {
        !matches!(self.on_unknown.as_deref(), Some(OnUnknown::Network(..)))
    }

    #[inline(always)]
    pub fn entries(&self) -> &[Option<Logic>] {
        &self.entries
    }

    /// None if it is no such function.
    pub fn as_small(&self) -> Option<SmallFunction> {
        let [low, high, unknown, floating, keeping] = self.sets;
        let unsure = [low | keeping, high | keeping];
        (self.entries.len() <= 64 && unknown | floating == 0 && self.on_unknown.is_none())
            .then_some(SmallFunction { giving: [[low | keeping, high], [low, high | keeping], unsure, unsure] })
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
                let agreeing = self.sets[value as usize] | if kept == value { self.sets[4] } else { 0 };
                let is_decided = match self.entries.len() {
                    ..=64 => word.completion_set() & !agreeing == 0,
                    _ => word.completions().all(|levels| self.entry(levels, kept) == value),
                };
                if is_decided { value } else { Logic::X }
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
    fn unknown_inputs_give_a_level_exactly_if_all_their_completions_do() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let (bits, usual) = (random.usize(1..=7), [Some(Low), Some(High), None][random.usize(..3)]);
            let rare = |random: &mut fastrand::Rng| [Some(Low), Some(High), Some(Z), None][random.usize(..4)];
            let entries: Vec<_> =
                (0..1 << bits).map(|_| if random.u8(..8) == 0 { rare(&mut random) } else { usual }).collect();
            let table = TruthTable::new(bits, |levels| entries[usize::from(levels)]);
            let inputs = word(&Vec::from_iter((0..bits).map(|_| [Low, High, X, Z][random.usize(..4)])));
            let kept = [Low, High, X][random.usize(..3)];
            let each = inputs.completions().map(|levels| entries[usize::from(levels)].unwrap_or(kept));
            assert_eq!(Some(table.eval(inputs, kept)), each.reduce(Logic::merge));
            assert!(table.as_small().is_none_or(|small| small.eval(inputs, kept) == table.eval(inputs, kept)));
        }
    }

    #[test]
    fn a_c_element_with_an_unknown_input_keeps_only_what_it_must() {
        let table = TruthTable::new(2, |levels| [Some(Low), None, None, Some(High)][usize::from(levels)]);
        assert_eq!(table.eval(word(&[High, X]), High), High);
        assert_eq!(table.eval(word(&[High, X]), Low), X);
    }
}
