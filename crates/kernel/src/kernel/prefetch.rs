//! In a large circuit each event waits for a chain of cache misses: its gate, the list of readers, then each reader.
//! Reading these for many events in a row, one link of the chain at a time, lets the misses overlap. The loops that
//! miss have no branch that depends on what they read.

use involute_base::units::Fs;
use smallvec::SmallVec;

use super::state::{Engine, Gate, History};
use crate::circuit::{Circuit, GateId};

/// Far more events than a processor can have misses outstanding for, and few enough for their lists to be on the stack.
const BATCH: usize = 128;

#[inline(never)]
pub(super) fn touch(
    circuit: &Circuit,
    gates: &[Gate],
    histories: &[History],
    mut coming: impl ExactSizeIterator<Item = (Fs, GateId)>,
) {
    let (readers, mut sum) = (circuit.readers.items(), 0);
    let mut due = SmallVec::<[(usize, bool); BATCH]>::new();
    let mut read = SmallVec::<[GateId; 8 * BATCH]>::new();
    while coming.len() > 0 {
        due.clear();
        due.extend(coming.by_ref().take(BATCH).map(|(time, id)| (id as usize, gates[id as usize].due == time)));
        due.retain(|&mut (id, stands)| stands && id < histories.len());
        for &(id, _) in &due {
            sum ^= readers.get(gates[id].first_reader as usize).map_or(0, |reader| reader.gate) ^ gates[id + 1].slot;
        }
        read.clear();
        for &(id, _) in &due {
            let own = &readers[gates[id].first_reader as usize..gates[id + 1].first_reader as usize];
            read.extend(own.iter().map(|reader| reader.gate));
        }
        read.iter().for_each(|&id| sum ^= gates[id as usize].slot);
        if due.first().is_some_and(|&(id, _)| gates[id].engine != Engine::Plain) {
            for id in read.iter().copied().chain(due.iter().map(|&(id, _)| id as GateId)) {
                sum ^= histories[id as usize].launch ^ circuit.gate(id).node;
            }
        }
    }
    std::hint::black_box(sum);
}
