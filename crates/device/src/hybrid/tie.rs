//! Tie cells, whose outputs are constants. They have nothing to measure.

use involute_design::Direction;
use involute_formats::model::{CellSpec, NodeSpec};
use involute_formats::transistors::{Port, SUPPLY};

use super::switch_level::Topology;

/// None unless the cell has no input, and each output has a path to one rail only.
pub(super) fn cell(name: &str, topology: &Topology<'_>) -> Option<CellSpec> {
    let ports = |direction| topology.circuit.ports_with(direction);
    if ports(Direction::Input).chain(ports(Direction::Inout)).next().is_some() {
        return None;
    }
    let output = |port: &Port| {
        let function = u8::from(only_rail(topology, port.node)? == SUPPLY).to_string();
        Some((port.name.clone().into(), NodeSpec { function: Some(function), ..NodeSpec::default() }))
    };
    let mut cell = CellSpec { cell: name.to_owned(), ..CellSpec::default() };
    cell.outputs.0 = ports(Direction::Output).map(output).collect::<Option<_>>()?;
    (!cell.outputs.0.is_empty()).then_some(cell)
}

fn only_rail(topology: &Topology<'_>, node: usize) -> Option<usize> {
    let channels = topology.circuit.transistors.iter().map(|transistor| transistor.channel);
    let ends = channels.filter(|&channel| topology.component_of(channel) == Some(topology.components[node])).flatten();
    let mut rails = ends.chain([node]).map(|end| topology.nets[end]).filter(|&net| net <= SUPPLY);
    let rail = rails.next()?;
    rails.all(|other| other == rail).then_some(rail)
}
