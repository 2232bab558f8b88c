//! Which gates lie in feedback loops. Such gates can originate events, where others only pass them on.

mod components;

use involute_delay::cell::truth::TruthTable;
use involute_formats::liberty::RegisterKind;

use super::{Circuit, Gate, GateId, PerGate};

/// Logic between two loops is in neither, and so is logic between flip-flops.
pub(super) fn mark_loops(circuit: &mut Circuit) {
    let triggers: Vec<_> = circuit.gates.iter().map(|gate| trigger_mask(circuit, gate)).collect();
    let causes = |gate: GateId| circuit.device_causes.of(gate).iter().copied();
    let devices = PerGate::collect(|| circuit.gate_ids().flat_map(|gate| causes(gate).map(move |cause| (cause, gate))));
    let successors = |gate: GateId| {
        circuit
            .fanout
            .of(gate)
            .iter()
            .filter(|sink| sink.mask & triggers[sink.gate] != 0)
            .map(|sink| sink.gate)
            .chain(devices.of(gate).iter().copied())
    };
    let on_cycles = components::on_cycles(circuit.gates.len(), successors);
    circuit.gates.iter_mut().zip(on_cycles).for_each(|(gate, on_cycle)| gate.in_feedback_loop = on_cycle);
}

/// The inputs whose changes can change the output: all but the data of a flip-flop.
fn trigger_mask(circuit: &Circuit, gate: &Gate) -> u16 {
    let Some(node) = circuit.node_of(gate) else { return u16::MAX };
    let Some(storage) = node.storage.as_ref().filter(|storage| storage.table.is_none()) else { return u16::MAX };
    let support = TruthTable::support;
    storage.registers.iter().fold(support(&node.function), |mask, register| {
        let data = if register.kind == RegisterKind::Latch { support(&register.data) } else { 0 };
        mask | data | support(&register.clock) | support(&register.clear) | support(&register.preset)
    })
}
