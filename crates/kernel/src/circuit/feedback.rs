//! Which gates lie in feedback loops. Such gates can originate events, where others only pass them on.

mod components;

use super::{Circuit, Gate, GateId, Input, PerGate};

/// The master itself, its forward gate, and a buffer.
const MAX_GATES_BETWEEN_LATCHES: usize = 3;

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
    let inputs = circuit.inputs(gate).iter().zip(0..).filter(|_| node.function.holds());
    let masters = inputs.filter(|(input, _)| is_master(circuit, input.source, gate));
    masters.fold(node.triggers(), |mask, (_, bit)| mask & !(1 << bit))
}

/// Whether a gate shows the master latch of a flip-flop that is made of stages: an earlier latch in the same cell as
/// `slave`, with the same clock.
fn is_master(circuit: &Circuit, id: GateId, slave: &Gate) -> bool {
    let mut id = id;
    for _ in 0..MAX_GATES_BETWEEN_LATCHES {
        let gate = &circuit.gates[id];
        let is_inner = gate.instance == slave.instance && !gate.is_cell_output;
        let Some(node) = circuit.node_of(gate).filter(|_| is_inner) else { return false };
        let is_shared = |input: &&Input| circuit.inputs(slave).iter().any(|own| own.source == input.source);
        if node.function.holds() {
            return circuit.inputs(gate).iter().any(|input| is_shared(&input));
        }
        let is_inside = |input: &&Input| circuit.gates[input.source].instance == slave.instance;
        let Some(before) = circuit.inputs(gate).iter().find(|input| is_inside(input) && !is_shared(input)) else {
            return false;
        };
        id = before.source;
    }
    false
}
