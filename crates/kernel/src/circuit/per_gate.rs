//! A list for each gate, in compressed sparse rows.

use super::GateId;

/// Lists of `T` for each gate, in one array.
#[derive(Clone, Debug)]
pub struct PerGate<T> {
    ends: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for PerGate<T> {
    fn default() -> Self {
        Self { ends: Vec::new(), items: Vec::new() }
    }
}

impl<T: Copy> PerGate<T> {
    /// `entries` is called several times. Each gate's items keep their order.
    pub fn collect<I: Iterator<Item = (GateId, T)>>(entries: impl Fn() -> I) -> Self {
        let Some((_, filler)) = entries().next() else { return Self::default() };
        let mut ends = Vec::new();
        for (gate, _) in entries() {
            ends.resize(ends.len().max(gate.index() + 1), 0);
            ends[gate] += 1;
        }
        let mut total = 0;
        ends.iter_mut().for_each(|end| (*end, total) = (total, total + *end));
        let mut items = vec![filler; total as usize];
        for (gate, item) in entries() {
            items[ends[gate] as usize] = item;
            ends[gate] += 1;
        }
        Self { ends, items }
    }

    /// Where a gate's list lies in [`items`](Self::items).
    #[inline]
    pub fn range(&self, gate: GateId) -> std::ops::Range<usize> {
        let Some(&end) = self.ends.get(gate.index()) else { return 0..0 };
        gate.index().checked_sub(1).map_or(0, |before| self.ends[before]) as usize..end as usize
    }

    #[inline]
    pub fn of(&self, gate: GateId) -> &[T] {
        &self.items[self.range(gate)]
    }

    #[inline]
    pub fn items(&self) -> &[T] {
        &self.items
    }
}
