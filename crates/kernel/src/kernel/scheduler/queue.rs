//! The event queue: a calendar of short buckets for the near future, and a heap for the rest.
//!
//! Events leave by time, and at one time by number. Adding and removing cost a constant on average, since only the
//! bucket whose turn has come is sorted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::select_unpredictable;

use involute_base::units::Fs;

use crate::circuit::GateId;

/// The calendar spans 16 to 32 typical gate delays, so few events need the heap.
const BUCKETS: usize = 4096;

/// No entry.
const END: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Link {
    /// The time within its bucket, then the number.
    entry: u64,
    next: u32,
}

#[derive(Clone)]
pub(super) struct Queue {
    /// A bucket spans 2^shift fs.
    shift: u32,
    /// The number of the open bucket, counted from time 0.
    cursor: u64,
    /// The entries of the open bucket, the next one last.
    open: Vec<u64>,
    /// What is added to the open bucket waits here for its turn.
    late: BinaryHeap<Reverse<u64>>,
    /// The first link of each later bucket.
    heads: Box<[u32; BUCKETS]>,
    occupied: [u64; BUCKETS / 64],
    /// All links. Those not in use are a list that starts at `free` and is never empty.
    links: Vec<Link>,
    free: u32,
    /// In a crowded queue these take the place of the links, each of which would be a cache miss.
    arrays: Vec<Vec<u64>>,
    /// How many buckets after the open one have links.
    linked: u64,
    /// Whether an array has been opened that nobody has looked at.
    unseen: bool,
    distant: BinaryHeap<Reverse<(Fs, GateId)>>,
}

#[inline(always)]
fn gate_of(entry: u64) -> GateId {
    GateId::from_bits(entry as u32)
}

impl Queue {
    /// `spacing` is about the time that a bucket should span.
    pub(super) fn new(spacing: Fs, crowded: bool) -> Self {
        Self {
            shift: spacing.max(1).ilog2().min(31),
            cursor: 0,
            open: Vec::new(),
            late: BinaryHeap::new(),
            heads: Box::new([END; BUCKETS]),
            occupied: [0; BUCKETS / 64],
            links: vec![Link::default(); 2],
            free: 1,
            arrays: vec![Vec::new(); if crowded { BUCKETS } else { 0 }],
            linked: if crowded { 0 } else { BUCKETS as u64 - 1 },
            unseen: false,
            distant: BinaryHeap::new(),
        }
    }

    /// `time` must not be before the one that [`take_next`](Self::take_next) last returned or was limited to.
    #[inline(always)]
    pub(super) fn push(&mut self, time: Fs, id: GateId) {
        self.push_if(true, time, id);
    }

    /// Pushes only if `wanted`, without a branch: doing the work either way is cheaper than a misprediction.
    #[inline(always)]
    pub(super) fn push_if(&mut self, wanted: bool, time: Fs, id: GateId) {
        let bucket = time >> self.shift;
        let entry = (time - (bucket << self.shift)) << 32 | u64::from(id.to_bits());
        if (bucket - self.cursor).wrapping_sub(1) >= self.linked {
            return self.push_outside(wanted, time, entry);
        }
        let (slot, taken) = (bucket as usize % BUCKETS, self.free);
        let (link, head) = (&mut self.links[taken as usize], self.heads[slot]);
        self.free = select_unpredictable(wanted, link.next, taken);
        *link = Link { entry, next: select_unpredictable(wanted, head, link.next) };
        self.heads[slot] = select_unpredictable(wanted, taken, head);
        self.occupied[slot / 64] |= u64::from(wanted) << (slot % 64);
        if self.free == END {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.free = self.links.len() as u32;
        self.links.push(Link::default());
    }

    #[inline(never)]
    fn push_outside(&mut self, wanted: bool, time: Fs, entry: u64) {
        let (ahead, slot) = ((time >> self.shift) - self.cursor, (time >> self.shift) as usize % BUCKETS);
        if (1..BUCKETS as u64).contains(&ahead) {
            let array = &mut self.arrays[slot];
            array.push(entry);
            array.truncate(array.len() - usize::from(!wanted));
            self.occupied[slot / 64] |= u64::from(wanted) << (slot % 64);
        } else if wanted && ahead != 0 {
            self.distant.push(Reverse((time, gate_of(entry))));
        } else if wanted {
            self.late.push(Reverse(entry));
            self.promote_late();
        }
    }

    /// Keeps the very next entry at the end of `open`.
    #[inline(always)]
    fn promote_late(&mut self) {
        if let Some(&Reverse(first)) = self.late.peek()
            && self.open.last().is_none_or(|&next| first < next)
        {
            self.late.pop();
            self.open.push(first);
        }
    }

    /// Removes the next event, unless that is after `limit`.
    #[inline(always)]
    pub(super) fn take_next(&mut self, limit: Fs) -> Option<(Fs, GateId)> {
        if self.open.is_empty() {
            self.open_next(limit);
        }
        let time = self.open.last().map(|&entry| self.time_of(self.cursor, entry)).filter(|&time| time <= limit)?;
        let id = gate_of(self.open.pop()?);
        self.promote_late();
        Some((time, id))
    }

    /// Whether an event is left at `time`, which `take_next` returned.
    #[inline(always)]
    pub(super) fn has(&self, time: Fs) -> bool {
        self.open.last().is_some_and(|&entry| self.time_of(self.cursor, entry) == time)
    }

    /// Removes the next event if it is at `time`, which `take_next` returned.
    #[inline]
    pub(super) fn pop(&mut self, time: Fs) -> Option<GateId> {
        self.has(time).then(|| self.take_next(time))?.map(|(_, id)| id)
    }

    /// In a crowded queue, once for each bucket: the events that come next.
    #[inline(always)]
    pub(super) fn preview(&mut self) -> Option<impl ExactSizeIterator<Item = (Fs, GateId)>> {
        (self.unseen && std::mem::take(&mut self.unseen))
            .then(|| self.open.iter().map(|&entry| (self.time_of(self.cursor, entry), gate_of(entry))))
    }

    /// The events left at `time`, in no order.
    pub(super) fn due(&self, time: Fs) -> impl Iterator<Item = GateId> {
        let entries = self.open.iter().chain(self.late.iter().map(|entry| &entry.0));
        entries.filter(move |&&entry| self.time_of(self.cursor, entry) == time).map(|&entry| gate_of(entry))
    }

    /// The time of the first event that `counts`.
    pub(super) fn earliest(&self, counts: impl Fn(Fs, GateId) -> bool) -> Option<Fs> {
        let first_of = |bucket: u64, entries: &mut dyn Iterator<Item = u64>| {
            let events = entries.map(|entry| (self.time_of(bucket, entry), gate_of(entry)));
            events.filter(|&(time, id)| counts(time, id)).map(|(time, _)| time).min()
        };
        let in_open = || {
            let late = &mut self.late.iter().map(|entry| entry.0);
            first_of(self.cursor, &mut self.open.last().copied().into_iter())
                .or_else(|| first_of(self.cursor, &mut self.open.iter().copied().chain(late)))
        };
        let in_bucket = |bucket: u64| {
            let follow = |index: u32| (index != END).then(|| self.links[index as usize]);
            let links = std::iter::successors(follow(self.heads[bucket as usize % BUCKETS]), |link| follow(link.next));
            let array = self.arrays.get(bucket as usize % BUCKETS).into_iter().flatten().copied();
            first_of(bucket, &mut links.map(|link| link.entry).chain(array))
        };
        let buckets = || std::iter::successors(self.occupied_after(self.cursor), |&last| self.occupied_after(last));
        let in_distant = || {
            let counted = |&Reverse((time, id)): &Reverse<_>| counts(time, id).then_some(time);
            self.distant.peek().and_then(counted).or_else(|| self.distant.iter().filter_map(counted).min())
        };
        in_open().or_else(|| buckets().find_map(in_bucket)).or_else(in_distant)
    }

    #[inline(always)]
    fn time_of(&self, bucket: u64, entry: u64) -> Fs {
        (bucket << self.shift) + (entry >> 32)
    }

    #[inline(always)]
    fn occupied_after(&self, last: u64) -> Option<u64> {
        let mut bucket = last + 1;
        while bucket < self.cursor + BUCKETS as u64 {
            let slot = bucket as usize % BUCKETS;
            match self.occupied[slot / 64] >> (slot % 64) {
                0 => bucket += (64 - slot % 64) as u64,
                bits => {
                    let next = bucket + u64::from(bits.trailing_zeros());
                    return (last == self.cursor || next < self.cursor + BUCKETS as u64).then_some(next);
                }
            }
        }
        None
    }

    #[inline(always)]
    fn open_next(&mut self, limit: Fs) {
        let next =
            self.occupied_after(self.cursor).or_else(|| self.distant.peek().map(|entry| entry.0.0 >> self.shift));
        let Some(next) = next.filter(|&next| next <= limit >> self.shift) else { return };
        self.cursor = next;
        let slot = next as usize % BUCKETS;
        self.occupied[slot / 64] &= !(1 << (slot % 64));
        let mut index = std::mem::replace(&mut self.heads[slot], END);
        while index != END {
            let link = &mut self.links[index as usize];
            let (entry, after) = (link.entry, std::mem::replace(&mut link.next, self.free));
            (self.free, index) = (index, after);
            self.open.push(entry);
        }
        if let Some(array) = self.arrays.get_mut(slot) {
            (self.open, self.unseen) = (std::mem::take(array), true);
        }
        match self.open[..] {
            [] | [_] => {}
            [a, b] => (self.open[0], self.open[1]) = (a.max(b), a.min(b)),
            _ => self.open.sort_unstable_by(|a, b| b.cmp(a)),
        }
        if !self.distant.is_empty() {
            self.take_in_distant();
        }
    }

    fn take_in_distant(&mut self) {
        while let Some(&Reverse((time, id))) = self.distant.peek()
            && (time >> self.shift) - self.cursor < BUCKETS as u64
        {
            self.distant.pop();
            self.push(time, id);
        }
    }
}

#[cfg(test)]
mod tests {
    use ordered_float::OrderedFloat;
    use priority_queue::PriorityQueue;

    use super::*;

    #[test]
    fn events_leave_in_the_order_of_a_plain_priority_queue() {
        let mut random = fastrand::Rng::with_seed(8);
        for (spacing, crowded) in [(1, false), (64, false), (5000, false), (64, true), (5000, true)] {
            let (mut queue, mut plain, mut now) = (Queue::new(spacing, crowded), PriorityQueue::new(), 0);
            for serial in 0..100_000u32 {
                let reach = 1u64 << random.u32(0..30);
                let (time, id) = (now + random.u64(0..reach), GateId::new(random.usize(0..50)));
                queue.push(time, id);
                plain.push(serial, Reverse((OrderedFloat(time as f64), id)));
                let first = |plain: &PriorityQueue<_, Reverse<(OrderedFloat<f64>, GateId)>>| {
                    plain.peek().map(|(_, key)| key.0.0.0 as Fs)
                };
                assert_eq!(queue.earliest(|_, _| true), first(&plain));
                if serial.is_multiple_of(500) {
                    let of_gate = plain.iter().filter(|(_, key)| key.0.1 == id).map(|(_, key)| key.0.0.0 as Fs);
                    assert_eq!(queue.earliest(|_, other| other == id), of_gate.min());
                }
                let limit = now + random.u64(0..reach);
                let next = queue.take_next(limit);
                assert_eq!(next.map(|(time, _)| time), first(&plain).filter(|&time| time <= limit));
                now = next.map_or(limit, |(time, _)| time);
                queue.push_if(false, now + reach, GateId::new(99));
                for id in std::iter::successors(next.map(|(_, id)| id), |_| queue.pop(now)) {
                    assert_eq!(plain.pop().unwrap().1.0, (OrderedFloat(now as f64), id));
                }
                assert_ne!(first(&plain), Some(now));
            }
        }
    }
}
