//! A list for each gate, in compressed sparse rows.

use involute_device::prefetch::prefetch_value;

use super::GateId;

/// Lists of `T` for each gate, in one array.
#[derive(Clone, Debug)]
pub struct PerGate<T> {
    /// Where each list begins, and then where the last one ends.
    bounds: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for PerGate<T> {
    fn default() -> Self {
        Self { bounds: Vec::new(), items: Vec::new() }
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
        ends.insert(0, 0);
        Self { bounds: ends, items }
    }

    /// Where a gate's list lies in [`items`](Self::items).
    #[inline(always)]
    pub fn range(&self, gate: GateId) -> std::ops::Range<usize> {
        let Some(&end) = self.bounds.get(gate.index() + 1) else { return 0..0 };
        self.bounds[gate.index()] as usize..end as usize
    }

    #[inline(always)]
    pub fn of(&self, gate: GateId) -> &[T] {
        &self.items[self.range(gate)]
    }

    /// Fetches the start of a gate's list.
    #[inline(always)]
    pub fn prefetch(&self, gate: GateId) {
        self.bounds
            .get(gate.index())
            .and_then(|&start| self.items.get(start as usize))
            .into_iter()
            .for_each(prefetch_value);
    }

    #[inline]
    pub fn items(&self) -> &[T] {
        &self.items
    }
}
