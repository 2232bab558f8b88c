//! Which two inputs race at a gate that generates glitches, and how far apart they arrive.

use std::cmp::Reverse;

use involute_base::units::Fs;
use involute_kernel::circuit::GateId;
use rustc_hash::FxHashMap;

/// The glitches of one gate for which two inputs came in one order.
#[derive(Clone, Copy)]
pub(super) struct Race {
    pub(super) first: GateId,
    pub(super) second: GateId,
    pub(super) glitches: u64,
    pub(super) total_skew: Fs,
    pub(super) max_skew: Fs,
}

#[derive(Clone, Copy)]
struct Arrival {
    time: Fs,
    launch: u32,
}

#[derive(Clone)]
pub(super) struct Races {
    /// Each gate's latest edge. A runt leaves none.
    arrivals: Vec<Option<Arrival>>,
    by_gate: FxHashMap<GateId, Vec<Race>>,
}

impl Races {
    pub(super) fn new(gates: usize) -> Self {
        Self { arrivals: vec![None; gates], by_gate: FxHashMap::default() }
    }

    pub(super) fn arrive(&mut self, gate: GateId, crossing: Option<Fs>, launch: u32) {
        self.arrivals[gate] = crossing.map(|time| Arrival { time, launch });
    }

    /// Blames a glitch that has just ended on the last two of the gate's inputs that changed in its launch.
    pub(super) fn blame(&mut self, gate: GateId, inputs: impl Iterator<Item = GateId>, launch: u32) {
        let arrival = |input: GateId| self.arrivals[input].filter(|at| at.launch == launch).map(|at| (at.time, input));
        let mut arrivals: Vec<_> = inputs.filter_map(arrival).collect();
        arrivals.sort_unstable();
        arrivals.dedup();
        let [.., (early, first), (late, second)] = arrivals[..] else { return };
        let races = self.by_gate.entry(gate).or_default();
        let index = races.iter().position(|race| (race.first, race.second) == (first, second)).unwrap_or_else(|| {
            races.push(Race { first, second, glitches: 0, total_skew: 0, max_skew: 0 });
            races.len() - 1
        });
        let race = &mut races[index];
        race.glitches += 1;
        race.total_skew += late - early;
        race.max_skew = race.max_skew.max(late - early);
    }

    /// The race behind most of a gate's glitches.
    pub(super) fn commonest(&self, gate: GateId) -> Option<&Race> {
        self.by_gate.get(&gate)?.iter().min_by_key(|race| Reverse(race.glitches))
    }
}
