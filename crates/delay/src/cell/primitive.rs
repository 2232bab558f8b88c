//! Verilog's gate primitives and continuous assignments.

use std::sync::Arc;

use involute_formats::verilog::primitive::Table;

use super::Node;
use super::arcs::{Arcs, TimingArc};
use super::network::Network;
use super::storage::Storage;
use super::truth::TruthTable;

/// A gate with more inputs is split, and only its last part has the delay.
pub const MAX_PRIMITIVE_INPUTS: usize = 10;

/// A node with unit delays, which each instance scales to its own. Terminal 0 is the output.
pub fn expression_node(function: TruthTable) -> Node {
    with_unit_delays(function, None)
}

/// As [`expression_node`], for a user-defined primitive.
pub fn table_node(table: &Arc<Table>) -> Node {
    let (function, storage) =
        Network::of_table(table).into_tables(vec!["state".to_owned(); table.is_sequential.into()]);
    with_unit_delays(function, storage)
}

fn with_unit_delays(function: TruthTable, storage: Option<Arc<Storage>>) -> Node {
    let inputs = function.bits() - storage.as_ref().map_or(0, |storage| storage.variables.len());
    let arcs = Arcs::tabulate(inputs, function.bits(), |_, _, _| (), |()| TimingArc::fixed(1.0));
    Node::new(0, (1..=inputs).collect(), function, storage, arcs)
}
