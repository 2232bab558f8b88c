//! Which delay, slew and energy belong to a transition, by its cause and the other inputs.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};
use involute_formats::liberty::Table;

use super::truth::value_at;

/// The slew of a gate that has only a delay, over that delay. It is a round figure for a loaded CMOS gate.
pub const SLEW_PER_DELAY: f64 = 0.8;

/// An output transition. `Fall` and `Rise` are also the indices of arrays by level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transition {
    Fall,
    Rise,
    LowToZ,
    HighToZ,
}

impl Transition {
    pub const ALL: [Self; 4] = [Self::Fall, Self::Rise, Self::LowToZ, Self::HighToZ];

    #[inline]
    pub fn to(level: bool) -> Self {
        if level { Self::Rise } else { Self::Fall }
    }

    /// A change to X counts as leaving the old level.
    #[inline]
    pub fn between(old: Logic, new: Logic) -> Self {
        match (old, new) {
            (Logic::High, Logic::Z) => Self::HighToZ,
            (_, Logic::Z) => Self::LowToZ,
            (_, Logic::Low) | (Logic::High, Logic::X) => Self::Fall,
            _ => Self::Rise,
        }
    }

    /// The index into an array of two, for a falling and a rising edge.
    #[inline]
    pub fn side(self) -> usize {
        usize::from(matches!(self, Self::Rise | Self::LowToZ))
    }
}

/// Tables over the input's slew and the load.
#[derive(Clone, Debug)]
pub struct TimingArc {
    pub delay: Arc<Table>,
    pub slew: Arc<Table>,
    pub energy: Option<Arc<Table>>,
    /// Whether it only fills the place of a path that the cell does not have. Another input's path then counts.
    pub is_absent: bool,
    /// Whether its slew is a part of its delay, and so grows with what an instance adds to that.
    pub(super) slew_follows_delay: bool,
    pub(super) shares_axes: bool,
}

impl TimingArc {
    pub(super) fn new(delay: Arc<Table>, slew: Arc<Table>, energy: Option<Arc<Table>>) -> Self {
        let shares_axes = delay.first_axis() == slew.first_axis() && delay.second_axis() == slew.second_axis();
        Self { delay, slew, energy, is_absent: false, slew_follows_delay: false, shares_axes }
    }

    pub fn fixed(delay: f64) -> Self {
        let constant = |value| Arc::new(Table::constant(value));
        Self::new(constant(delay), constant(SLEW_PER_DELAY * delay), None)
    }

    pub(super) fn absent(self) -> Self {
        Self { is_absent: true, ..self }
    }

    /// The delay, which may be negative, and the output's slew.
    #[inline]
    pub fn timing(&self, input_slew: f64, load: f64) -> (f64, f64) {
        let place = self.delay.place(input_slew, load);
        let slew = if self.shares_axes { self.slew.at(place) } else { self.slew.lookup(input_slew, load) };
        (self.delay.at(place), slew.max(0.0))
    }

    /// What an instance's own `delay` adds to the delay and to the slew.
    #[inline(always)]
    pub fn additions(&self, delay: f64) -> (f64, f64) {
        (delay, if self.slew_follows_delay { SLEW_PER_DELAY * delay } else { 0.0 })
    }

    /// Whether the delay is the same for any slew and load.
    pub fn has_constant_delay(&self) -> bool {
        self.delay.first_axis().len() == 1 && self.delay.second_axis().len() == 1
    }

    /// Whether the delay is zero for any slew and load.
    pub fn is_instant(&self) -> bool {
        !self.follows_slew() && self.delay.second_axis().iter().all(|&load| self.delay.lookup(0.0, load) == 0.0)
    }

    /// Whether the tables say anything about the input's slew.
    #[inline]
    pub fn follows_slew(&self) -> bool {
        self.delay.first_axis().len() > 1 || self.slew.first_axis().len() > 1
    }
}

/// A timing or power group of a library, with the transitions to which it applies.
pub(super) struct Entry<T> {
    /// The bit of the input that causes the transition. None for any.
    pub(super) input: Option<usize>,
    /// The level that this input goes to. None for either.
    pub(super) input_level: Option<bool>,
    pub(super) transition: Transition,
    /// Over the bits of the state word.
    pub(super) when: Option<Expr<usize>>,
    pub(super) data: T,
}

/// The arcs of one output.
#[derive(Clone, Debug)]
pub struct Arcs {
    list: Vec<TimingArc>,
    /// An index into `list` by input, state word after the change, and transition.
    selection: Vec<u16>,
    pub(super) bits: usize,
    /// The arc that most falls take, and the one that most rises take.
    typical: [u16; 2],
}

impl Arcs {
    /// `choose` is asked for each input, word and transition, and gives a key and a way to make the arc for a new key.
    pub(super) fn tabulate<K: PartialEq>(
        inputs: usize,
        bits: usize,
        choose: impl Fn(usize, u16, Transition) -> K,
        make: impl Fn(&K) -> TimingArc,
    ) -> Self {
        let (keys, selection) = select_keys(inputs, bits, choose);
        Self::new(keys.iter().map(make).collect(), selection, bits)
    }

    pub(super) fn new(list: Vec<TimingArc>, selection: Vec<u16>, bits: usize) -> Self {
        let typical = [0, 1].map(|side| {
            let uses = |index: &u16| selection.iter().skip(side).step_by(4).filter(|&used| used == index).count();
            (0..list.len() as u16)
                .max_by_key(|index| (uses(index) > 0 && !list[usize::from(*index)].is_absent, uses(index)))
                .unwrap_or(0)
        });
        Self { list, selection, bits, typical }
    }

    /// Picks from a library's entries. A transition that no entry is for has no delay.
    pub(super) fn from_entries(
        inputs: usize,
        bits: usize,
        timings: &[Entry<[Arc<Table>; 2]>],
        energies: &[Entry<Arc<Table>>],
    ) -> Self {
        let choose = |input, levels, transition: Transition| {
            let level = Transition::to(transition.side() == 1);
            let timing = best(timings, input, levels, transition).or_else(|| best(timings, input, levels, level));
            let opposite = || best(timings, input, levels, Transition::to(transition.side() == 0));
            (timing.or_else(opposite), best(energies, input, levels, transition))
        };
        Self::tabulate(inputs, bits, choose, |&(timing, energy)| {
            let energy = energy.map(|index: usize| energies[index].data.clone());
            match timing.map(|index: usize| timings[index].data.clone()) {
                Some([delay, slew]) => TimingArc::new(delay, slew, energy),
                None => TimingArc { energy, ..TimingArc::fixed(0.0) },
            }
        })
    }

    #[inline]
    pub fn select(&self, input: usize, levels: u16, transition: Transition) -> u16 {
        self.selection[(input << self.bits | usize::from(levels)) << 2 | transition as usize]
    }

    #[inline]
    pub fn get(&self, index: u16) -> &TimingArc {
        &self.list[usize::from(index)]
    }

    /// For a fall and for a rise.
    pub fn typical(&self) -> [&TimingArc; 2] {
        self.typical.map(|index| self.get(index))
    }

    pub fn typical_indices(&self) -> [u16; 2] {
        self.typical
    }

    pub fn all(&self) -> &[TimingArc] {
        &self.list
    }

    /// Each arc that an input has for this transition.
    pub fn all_for(&self, transition: Transition) -> impl Iterator<Item = &TimingArc> {
        self.used_in(&self.selection, transition).map(|index| self.get(index))
    }

    /// The index of each arc from one input for this transition.
    pub fn of_input(&self, input: usize, transition: Transition) -> impl Iterator<Item = u16> {
        let selection = &self.selection[input << self.bits << 2..][..4 << self.bits];
        self.used_in(selection, transition).filter(|&index| !self.get(index).is_absent)
    }

    fn used_in(&self, selection: &[u16], transition: Transition) -> impl Iterator<Item = u16> + use<> {
        let mut used = vec![false; self.list.len()];
        selection.iter().skip(transition as usize).step_by(4).for_each(|&index| used[usize::from(index)] = true);
        (0..).zip(used).filter_map(|(index, used)| used.then_some(index))
    }
}

/// The distinct keys that `choose` gives, and the index of that for each input, word and transition.
pub(super) fn select_keys<K: PartialEq>(
    inputs: usize,
    bits: usize,
    choose: impl Fn(usize, u16, Transition) -> K,
) -> (Vec<K>, Vec<u16>) {
    let (mut keys, mut selection) = (Vec::new(), Vec::new());
    for input in 0..inputs.max(1) {
        for levels in 0..1u16 << bits {
            for transition in Transition::ALL {
                let key = choose(input, levels, transition);
                let index = keys.iter().rposition(|known| *known == key).unwrap_or_else(|| {
                    keys.push(key);
                    keys.len() - 1
                });
                selection.push(index as u16);
            }
        }
    }
    (keys, selection)
}

/// The entry for a transition that matches best: by related pin first, then by input edge, then by `when`.
fn best<T>(entries: &[Entry<T>], input: usize, levels: u16, transition: Transition) -> Option<usize> {
    let fit = |entry: &Entry<T>| {
        let pin = entry.input.map_or(1, |own| if own == input { 2 } else { 0 });
        let edge = entry.input_level.is_none_or(|level| level == (levels >> input & 1 == 1));
        let condition = match entry.when.as_ref().map(|when| value_at(when, levels)) {
            Some(Logic::High) => 3,
            None => 2,
            Some(Logic::Low) => 0,
            Some(_) => 1,
        };
        (pin, edge, condition)
    };
    let candidates = entries.iter().enumerate().filter(|(_, entry)| entry.transition == transition);
    candidates.rev().max_by_key(|(_, entry)| fit(entry)).map(|(index, _)| index)
}

/// A table on the same axes, from the two coordinates and the old value.
pub(super) fn mapped(table: &Table, change: impl Fn(f64, f64, f64) -> f64) -> Table {
    let (first, second) = (table.first_axis(), table.second_axis());
    let values = first.iter().flat_map(|&a| second.iter().map(move |&b| (a, b)));
    let values = values.map(|(a, b)| change(a, b, table.lookup(a, b))).collect();
    Table::new(first.to_vec(), second.to_vec(), values).unwrap_or_else(|_| table.clone())
}
