//! Sorts energy events by time. A batch spans little time, so a radix sort needs few passes, and it has no branch to
//! mispredict.

use involute_kernel::kernel::log::EnergyEvent;

const DIGIT_BITS: u32 = 11;

/// For fewer events, clearing the counts costs more than comparing does.
const LEAST_EVENTS: usize = 1 << 9;

/// It keeps its allocations.
#[derive(Default)]
pub(super) struct Sorter {
    /// Each event's time since the first, and below that its position.
    keys: Vec<u64>,
    sorted_keys: Vec<u64>,
    sorted: Vec<EnergyEvent>,
}

impl Sorter {
    /// Events of one time keep their order.
    pub(super) fn sort(&mut self, events: &mut Vec<EnergyEvent>) {
        let bits = |number: u64| u64::BITS - number.leading_zeros();
        let (first, last) =
            events.iter().fold((u64::MAX, 0), |(first, last), it| (it.time.min(first), it.time.max(last)));
        let (position_bits, time_bits) = (bits(events.len() as u64), bits(last.saturating_sub(first)));
        if events.len() < LEAST_EVENTS || position_bits + time_bits > u64::BITS {
            return events.sort_by_key(|event| event.time);
        }
        self.keys.clear();
        self.keys
            .extend(events.iter().zip(0..).map(|(event, position)| (event.time - first) << position_bits | position));
        self.sorted_keys.resize(events.len(), 0);
        for shift in (position_bits..position_bits + time_bits).step_by(DIGIT_BITS as usize) {
            let digit = |key: u64| (key >> shift) as usize % (1 << DIGIT_BITS);
            let (mut starts, mut total) = ([0u32; 1 << DIGIT_BITS], 0);
            self.keys.iter().for_each(|&key| starts[digit(key)] += 1);
            starts.iter_mut().for_each(|start| (*start, total) = (total, total + *start));
            for &key in &self.keys {
                let start = &mut starts[digit(key)];
                (self.sorted_keys[*start as usize], *start) = (key, *start + 1);
            }
            std::mem::swap(&mut self.keys, &mut self.sorted_keys);
        }
        self.sorted.clear();
        self.sorted.extend(self.keys.iter().map(|key| events[(key % (1 << position_bits)) as usize]));
        std::mem::swap(events, &mut self.sorted);
    }
}

#[cfg(test)]
mod tests {
    use involute_kernel::circuit::GateId;
    use involute_kernel::kernel::log::EnergySource;

    use super::*;

    #[test]
    fn the_order_is_that_of_a_stable_sort_for_any_span_of_time() {
        let (mut random, mut sorter) = (fastrand::Rng::with_seed(4), Sorter::default());
        for span in [0, 3, 11, 12, 28, 50, 62] {
            let mut event = |gate| EnergyEvent {
                time: 77 + random.u64(..1 << span),
                gate: GateId::new(gate),
                source: EnergySource::Bump(0.0),
            };
            let mut events: Vec<_> = (0..1000 + 50 * span).map(&mut event).collect();
            let mut expected: Vec<_> = events.iter().map(|event| (event.time, event.gate)).collect();
            expected.sort_unstable();
            sorter.sort(&mut events);
            assert!(events.iter().map(|event| (event.time, event.gate)).eq(expected), "{span}");
        }
    }
}
