//! Which input of a latch or a flip-flop is its clock, and when an edge there does nothing.

use involute_base::logic::Logic;

use super::Node;
use super::truth::Word;

impl Node {
    /// The clock is known by its behaviour, so that every kind of library has one: it is an input whose one edge can
    /// both raise and lower the stored output. Of several, it is the one that does so in the most states.
    pub fn clock_input(&self) -> Option<usize> {
        if self.storage.is_none() && !self.function.holds() {
            return None;
        }
        let words = (0..self.function.entries().len() as u16).map(|high| Word { high, unknown: 0 });
        let stable: Vec<_> = words.filter(|&word| self.advance(word, word) == word).collect();
        let loads = |input: usize, level: u16| {
            let turned = |from: Logic| {
                let turns = |&&old: &&Word| {
                    let new = self.advance(old, Word { high: old.high ^ 1 << input, ..old });
                    self.function.eval(old, from) == from && self.function.eval(new, from) == !from
                };
                stable.iter().filter(|old| old.high >> input & 1 == level).filter(turns).count()
            };
            turned(Logic::Low).min(turned(Logic::High))
        };
        let counts = (0..self.inputs.len()).map(|input| (loads(input, 0).max(loads(input, 1)), input));
        counts.max().filter(|&(count, _)| count > 0).map(|(_, input)| input)
    }

    /// Whether the state and the `output` stay as they are, however often the known inputs in `mask` toggle.
    #[inline]
    pub fn ignores(&self, mask: u16, word: Word, output: Logic) -> bool {
        let toggled = Word { high: word.high ^ mask, ..word };
        word.unknown & mask == 0
            && self.advance(word, toggled) == toggled
            && self.advance(toggled, word) == word
            && self.function.eval(toggled, output) == output
    }

    /// `new` with any state bits updated for the change from `old`.
    #[inline]
    pub fn advance(&self, old: Word, new: Word) -> Word {
        self.storage.as_ref().map_or(new, |storage| storage.advance(old, new))
    }
}
