//! Gates with one fall and one rise delay need no NLDM look-up, and their functions go into one flat table.

use involute_base::logic::Logic;

use super::{Circuit, GateId, Model, NodeId, TableId};

/// Gives the inertial and involution gates that qualify their fast paths.
pub(super) fn choose_fast_paths(circuit: &mut Circuit) {
    let mut tables = vec![None; circuit.nodes.len()];
    // Timing checks read the slew at a cell's pins.
    let mut feeds_cell = vec![false; circuit.gates.len()];
    circuit.cells.iter().flat_map(|cell| &cell.terminals).for_each(|pin| feeds_cell[pin.source] = true);
    for id in circuit.gate_ids() {
        let (gate, pins) = (&circuit.gates[id], circuit.inputs(&circuit.gates[id]));
        let qualifies = gate.has_fixed_delays && !pins.is_empty() && pins.iter().all(|pin| pin.wire_delay == [0.0; 2]);
        match (gate.model, gate.node.filter(|_| qualifies)) {
            (Model::Involution(channel), Some(node)) => {
                circuit.involutions[channel].fixed_function = Some(flat_table(circuit, node, &mut tables));
            }
            (Model::Inertial, Some(node)) if !feeds_cell[id] && only_value_is_read(circuit, id) => {
                circuit.gates[id].model = Model::FixedInertial(flat_table(circuit, node, &mut tables));
            }
            _ => {}
        }
    }
}

/// The inertial fast path keeps no slews, so no other gate may depend on them.
fn only_value_is_read(circuit: &Circuit, id: GateId) -> bool {
    let mut fanout = circuit.fanout.of(id).iter().map(|sink| &circuit.gates[sink.gate]);
    !circuit.is_coupled(id) && fanout.all(|gate| gate.has_fixed_delays && gate.model.reads_only_values())
}

fn flat_table(circuit: &mut Circuit, node: NodeId, tables: &mut [Option<TableId>]) -> TableId {
    *tables[node].get_or_insert_with(|| {
        let start = TableId::new(circuit.truth_tables.len());
        let entries = circuit.nodes[node].function.entries();
        circuit.truth_tables.extend(entries.iter().map(|entry| entry.unwrap_or(Logic::X)));
        start
    })
}
