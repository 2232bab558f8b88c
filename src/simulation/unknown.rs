//! Where the X at the end of a run comes from.

use involute_base::logic::Logic;
use involute_design::InstanceId;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::Kernel;

/// The instances that store an X which no other gate, but for those on their own loops, has given them.
///
/// Among the gates that are X, these loops are the strongly connected components that no edge enters. As in Kosaraju's
/// method, the gate that a depth-first search leaves last lies in one.
pub(super) fn unset_registers(circuit: &Circuit, kernel: &Kernel) -> Vec<InstanceId> {
    let is_unknown = |gate: &GateId| kernel.value(*gate) == Logic::X;
    let readers = |gate: GateId| circuit.fanout.of(gate).iter().map(|sink| sink.gate).filter(is_unknown);
    let drivers = |gate: GateId| circuit.inputs(&circuit.gates[gate]).iter().map(|it| it.source).filter(is_unknown);
    let mut seen = [(); 3].map(|()| vec![false; circuit.gates.len()]);
    let [is_ordered, is_explained, is_listed] = &mut seen;
    let order: Vec<_> =
        circuit.gate_ids().filter(is_unknown).flat_map(|gate| search(gate, readers, is_ordered)).collect();
    let mut registers = Vec::new();
    for &root in order.iter().rev() {
        if !search(root, readers, is_explained).is_empty() {
            let on_loop = search(root, drivers, is_listed).into_iter().map(|gate| &circuit.gates[gate]);
            registers.extend(on_loop.filter(|gate| circuit.stores(gate)).filter_map(|gate| gate.instance));
        }
    }
    registers.sort_unstable();
    registers.dedup();
    registers
}

/// The gates that `next` leads to from `start` and that were not `seen`, in the order in which the search leaves them.
fn search<I: Iterator<Item = GateId>>(start: GateId, next: impl Fn(GateId) -> I, seen: &mut [bool]) -> Vec<GateId> {
    let mut enter = |gate: GateId| (!std::mem::replace(&mut seen[gate], true)).then(|| (gate, next(gate)));
    let (mut path, mut left) = (Vec::from_iter(enter(start)), Vec::new());
    while let Some((gate, onward)) = path.last_mut() {
        match onward.next() {
            Some(other) => path.extend(enter(other)),
            None => {
                left.push(*gate);
                path.pop();
            }
        }
    }
    left
}
