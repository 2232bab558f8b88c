//! Flip-flops, latches and state tables: how a cell's state variables follow its inputs.

use std::sync::{Arc, OnceLock};

use involute_base::logic::Logic;
use involute_formats::liberty::{Next, Pattern, RegisterKind, StateRow};

use super::network::Network;
use super::truth::{TruthTable, Word};

/// The state behind one output. Its tables and bit numbers refer to that output's state word.
#[derive(Debug, Default)]
pub struct Storage {
    pub registers: Vec<Register>,
    pub table: Option<StateTable>,
    /// Verilog's primitives, in place of the two.
    pub network: Option<Arc<Network>>,
    /// The next word, by the known word before and the one bit that changes.
    pub(super) transitions: OnceLock<Transitions>,
    pub(super) triggers: OnceLock<u16>,
    /// The cell's name for each state bit, so that the outputs of one cell can be given the same state.
    pub variables: Vec<String>,
}

#[derive(Debug)]
pub(super) struct Transitions {
    /// How many of the lowest bits may change.
    inputs: usize,
    next: Box<[Word]>,
}

#[derive(Debug)]
pub struct Register {
    pub kind: RegisterKind,
    /// The state; its complement is the next bit.
    pub bit: usize,
    pub clock: TruthTable,
    pub data: TruthTable,
    pub clear: TruthTable,
    pub preset: TruthTable,
    pub(crate) clear_preset: [Next; 2],
}

#[derive(Debug)]
pub struct StateTable {
    pub inputs: Vec<usize>,
    pub nodes: Vec<usize>,
    pub rows: Vec<StateRow>,
}

impl Storage {
    pub(super) fn of_network(network: Arc<Network>, variables: Vec<String>) -> Self {
        Self { network: Some(network), variables, ..Self::default() }
    }

    #[inline]
    fn transitions(&self) -> &Transitions {
        self.transitions.get_or_init(|| {
            let of_register = self.registers.first().map_or((0, 0), |register| (register.clock.bits(), register.bit));
            let (bits, inputs) = self.network.as_ref().map_or(of_register, |network| (network.bits(), network.inputs));
            let changes = (0..1u16 << bits).flat_map(|high| (0..inputs).map(move |input| (high, input)));
            let next = |(high, input): (u16, usize)| {
                self.work_out(Word { high, unknown: 0 }, Word { high: high ^ 1 << input, unknown: 0 })
            };
            Transitions { inputs, next: changes.map(next).collect() }
        })
    }

    /// The inputs whose changes can change the state.
    pub(super) fn triggers(&self) -> u16 {
        *self.triggers.get_or_init(|| self.find_triggers())
    }

    fn find_triggers(&self) -> u16 {
        if let Some(network) = &self.network {
            let changes = self.transitions().next.iter().enumerate();
            let changes = changes.map(|(at, next)| (at / network.inputs, at % network.inputs, next));
            // A word that no change leads to, such as a set flip-flop under reset, tells nothing.
            let is_stable =
                |high: u16| network.advance(Word { high, unknown: 0 }, Word { high, unknown: 0 }).high == high;
            let turning = changes.filter(|&(high, _, next)| {
                next.changes(Word { high: high as u16, unknown: 0 }) >> network.inputs != 0 && is_stable(high as u16)
            });
            return turning.fold(0, |mask, (_, input, _)| mask | 1 << input);
        }
        self.registers.iter().fold(if self.table.is_some() { u16::MAX } else { 0 }, |mask, register| {
            let data = if register.kind == RegisterKind::Latch { register.data.support() } else { 0 };
            mask | data | register.clock.support() | register.clear.support() | register.preset.support()
        })
    }

    /// The bits that hold a state of their own, each with whether the next bit is its complement.
    pub fn state_bits(&self) -> impl Iterator<Item = (usize, bool)> {
        let of_network = self.network.iter().flat_map(|network| network.state_bits()).map(|bit| (bit, false));
        self.registers.iter().map(|register| (register.bit, true)).chain(of_network)
    }

    /// `new` with its state bits updated for the change from `old`.
    #[inline]
    pub fn advance(&self, old: Word, new: Word) -> Word {
        let (changed, Transitions { inputs, next }) = (old.changes(new), self.transitions());
        let input = changed.trailing_zeros() as usize;
        match old.unknown | new.unknown == 0 && input < *inputs && changed == 1 << input {
            true => next[usize::from(old.high) * inputs + input],
            false => self.work_out(old, new),
        }
    }

    fn work_out(&self, old: Word, mut new: Word) -> Word {
        if let Some(network) = &self.network {
            return network.advance(old, new);
        }
        for register in &self.registers {
            let [state, complement] = register.next(old, new);
            new.set(1 << register.bit, state);
            new.set(2 << register.bit, complement);
        }
        self.table.as_ref().map_or(new, |table| table.advance(old, new))
    }
}

impl Register {
    fn next(&self, old: Word, new: Word) -> [Logic; 2] {
        let at = |table: &TruthTable, word| table.eval(word, Logic::X);
        let kept = [new.get(self.bit), new.get(self.bit + 1)];
        let clock = at(&self.clock, new);
        // A flip-flop takes the data from before its edge, as a Verilog model does.
        let (takes, data_from) = match self.kind {
            RegisterKind::Latch => (clock, new),
            RegisterKind::FlipFlop => {
                let before = at(&self.clock, old);
                (if before == clock { Logic::Low } else { !before & clock }, old)
            }
        };
        let (clear, preset) = (at(&self.clear, new), at(&self.preset, new));
        if [takes, clear, preset] == [Logic::Low; 3] {
            return kept;
        }
        let clocked = either(takes, || [at(&self.data, data_from), !at(&self.data, data_from)], || kept);
        let both = || [0, 1].map(|side| apply(self.clear_preset[side], kept[side]));
        either(
            clear,
            || either(preset, both, || [Logic::Low, Logic::High]),
            || either(preset, || [Logic::High, Logic::Low], || clocked),
        )
    }
}

fn either(condition: Logic, then: impl Fn() -> [Logic; 2], otherwise: impl Fn() -> [Logic; 2]) -> [Logic; 2] {
    match condition.known() {
        Some(true) => then(),
        Some(false) => otherwise(),
        None => [0, 1].map(|side| then()[side].merge(otherwise()[side])),
    }
}

fn apply(next: Next, present: Logic) -> Logic {
    match next {
        Next::Low => Logic::Low,
        Next::High => Logic::High,
        Next::Keep => present,
        Next::Toggle => !present,
        Next::Unknown => Logic::X,
    }
}

impl StateTable {
    fn advance(&self, old: Word, new: Word) -> Word {
        let changed = old.changes(new);
        let mut merged: Option<Word> = None;
        for now in new.completions() {
            let earlier = Word { high: now & !changed | old.high & changed, unknown: old.unknown & changed };
            for before in earlier.completions() {
                let row = self.rows.iter().find(|row| self.matches(row, before, now));
                let mut next = merged.unwrap_or(new);
                for (index, &bit) in self.nodes.iter().enumerate() {
                    let value = row.map_or(Logic::X, |row| apply(row.next[index], (now >> bit & 1 == 1).into()));
                    next.set(1 << bit, merged.map_or(value, |word| word.get(bit).merge(value)));
                }
                merged = Some(next);
            }
        }
        merged.unwrap_or(new)
    }

    fn matches(&self, row: &StateRow, before: u16, now: u16) -> bool {
        let signals = self.inputs.iter().zip(&row.inputs).chain(self.nodes.iter().zip(&row.current));
        signals.into_iter().all(|(&bit, pattern)| {
            let (was, is) = (before >> bit & 1 == 1, now >> bit & 1 == 1);
            match pattern {
                Pattern::Any => true,
                Pattern::Low => !is,
                Pattern::High => is,
                Pattern::Rising => !was && is,
                Pattern::Falling => was && !is,
                Pattern::NotRising => was || !is,
                Pattern::NotFalling => !was || is,
            }
        })
    }
}
