//! Merges the changes that a test bench sets with those of the stimulus.
//!
//! The kernel gets the stimulus a little ahead of time, and each change that it gets cancels the input's later ones. So
//! whichever of the two comes second, the other's later changes are given again.

use involute_base::logic::Logic;
use involute_design::NetId;
use involute_kernel::circuit::Circuit;
use involute_kernel::kernel::Kernel;
use rustc_hash::FxHashMap;

use crate::stimulus::Event;

#[derive(Clone, Default)]
pub(super) struct Inputs {
    /// The stimulus's changes that the kernel has. Those that are past are dropped when the list has doubled.
    handed_over: Vec<Event>,
    length_after_pruning: usize,
    /// For each input that was ever set, the changes that may still be ahead, in time order.
    set: FxHashMap<NetId, Vec<Event>>,
}

impl Inputs {
    /// Gives the kernel a change of the stimulus. Those of one net must come in time order.
    pub(super) fn hand_over(&mut self, circuit: &Circuit, kernel: &mut Kernel, event: Event) {
        if self.handed_over.len() > 2 * self.length_after_pruning {
            self.handed_over.retain(|earlier| earlier.time > kernel.now());
            self.length_after_pruning = self.handed_over.len();
        }
        self.handed_over.push(event);
        drive(circuit, kernel, &event);
        let later = self.set.get(&event.net).into_iter().flatten().filter(|set| set.time >= event.time);
        later.for_each(|set| drive(circuit, kernel, set));
    }

    /// Gives the kernel a change from the test bench.
    pub(super) fn set(&mut self, circuit: &Circuit, kernel: &mut Kernel, event: Event) {
        let set = self.set.entry(event.net).or_default();
        set.truncate(set.partition_point(|earlier| earlier.time < event.time));
        set.drain(..set.partition_point(|earlier| earlier.time < kernel.now()));
        set.push(event);
        drive(circuit, kernel, &event);
        let later = self.handed_over.iter().filter(|other| other.net == event.net && other.time > event.time);
        later.for_each(|other| drive(circuit, kernel, other));
    }

    pub(super) fn was_set(&self, net: NetId) -> bool {
        self.set.contains_key(&net)
    }
}

fn drive(circuit: &Circuit, kernel: &mut Kernel, event: &Event) {
    let source = circuit.sources[&event.net];
    kernel.drive(
        source,
        event.time,
        event.value,
        circuit.source_slew(&circuit.gates[source], event.value == Logic::High),
    );
}
