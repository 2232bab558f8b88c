//! A string interner: each distinct name is stored once, in one buffer.

use std::hash::BuildHasher;
use std::num::NonZeroU32;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

/// A name in a [`Symbols`] table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(NonZeroU32);

impl Symbol {
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// Names, without Verilog's escape backslash.
#[derive(Debug, Default)]
pub struct Symbols {
    text: String,
    ends: Vec<u32>,
    /// Each symbol with its hash, so that the table grows without reading the names again.
    table: HashTable<(Symbol, u32)>,
}

impl Symbols {
    pub fn intern(&mut self, name: &str) -> Symbol {
        let hash = FxBuildHasher.hash_one(name) as u32;
        // The table uses both the low and the high bits of a 64-bit hash, so the 32 bits are copied to both halves.
        let spread = |hash: u32| u64::from(hash) * 0x1_0000_0001;
        if let Some(entry) = self.table.find(spread(hash), |entry| entry.1 == hash && &self[entry.0] == name) {
            return entry.0;
        }
        let symbol = self.append(name);
        self.table.insert_unique(spread(hash), (symbol, hash), |entry| spread(entry.1));
        symbol
    }

    /// A new symbol, even if another has this name. It saves the look-up table's time and memory.
    pub fn append(&mut self, name: &str) -> Symbol {
        self.text.push_str(name);
        self.ends.push(self.text.len() as u32);
        Symbol(NonZeroU32::MIN.saturating_add(self.ends.len() as u32 - 1))
    }

    /// Frees the look-up table. Names can still be read, but none may be added.
    pub fn freeze(&mut self) {
        self.table = HashTable::new();
    }
}

impl std::ops::Index<Symbol> for Symbols {
    type Output = str;

    fn index(&self, symbol: Symbol) -> &str {
        let start = symbol.index().checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[symbol.index()] as usize]
    }
}
