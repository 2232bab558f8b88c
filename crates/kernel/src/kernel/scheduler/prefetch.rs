//! In a large circuit each event waits for a chain of cache misses: its gate, the fanout list, then each gate in that.
//! Reading these for many events in a row, one link of the chain at a time, lets the misses overlap. The loops that
//! miss have no branch that depends on what they read.

use involute_base::units::Fs;
use smallvec::SmallVec;

use super::gate::{Gate, History};
use crate::circuit::{Circuit, GateId, Model};

/// Far more events than a processor can have misses outstanding for, and few enough for their lists to be on the stack.
const BATCH: usize = 128;

#[inline(never)]
pub(super) fn touch(
    circuit: &Circuit,
    gates: &[Gate],
    histories: &[History],
    mut coming: impl ExactSizeIterator<Item = (Fs, GateId)>,
) {
    let (fanout, mut sum) = (circuit.fanout.items(), 0);
    let mut due = SmallVec::<[(usize, bool); BATCH]>::new();
    let mut read = SmallVec::<[GateId; 8 * BATCH]>::new();
    while coming.len() > 0 {
        due.clear();
        due.extend(coming.by_ref().take(BATCH).map(|(time, id)| (id.index(), gates[id].due == time)));
        due.retain(|&mut (_, is_live)| is_live);
        for &(id, _) in &due {
            sum ^= fanout.get(gates[id].first_fanout as usize).map_or(0, |sink| sink.gate.to_bits())
                ^ gates[id + 1].fast_path[0];
        }
        read.clear();
        for &(id, _) in &due {
            let own = &fanout[gates[id].first_fanout as usize..gates[id + 1].first_fanout as usize];
            read.extend(own.iter().map(|sink| sink.gate));
        }
        read.iter().for_each(|&id| sum ^= gates[id].first_fanout);
        if due
            .first()
            .is_some_and(|&(id, _)| !matches!(gates[id].model, Model::FixedInertial(_) | Model::FixedPaths(_)))
        {
            for id in read.iter().copied().chain(due.iter().map(|&(id, _)| GateId::new(id))) {
                sum ^= histories[id].launch ^ circuit.gates[id].capacitance.to_bits();
            }
        }
    }
    std::hint::black_box(sum);
}
