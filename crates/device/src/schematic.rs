//! From a SPICE subcircuit to a cell's circuit: rails, pin directions, polarities and merged fingers.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_design::Direction;
use involute_formats::spice::{Device, FlatCell};
use involute_formats::transistors::{Circuit, GROUND, Parasitics, Passive, Polarity, Port, SUPPLY, Transistor};

use super::stages;

/// The names of the rails, in any case. `*.PININFO` can name others.
#[derive(Clone, Debug)]
pub struct Rails {
    pub supply_names: Vec<String>,
    pub ground_names: Vec<String>,
}

pub const SUPPLY_NAMES: &str = "VDD,VCC,VPWR,VPB,VNW";
pub const GROUND_NAMES: &str = "VSS,GND,VGND,VNB,VPW";

impl Default for Rails {
    fn default() -> Self {
        let split = |names: &str| names.split(',').map(String::from).collect();
        Self { supply_names: split(SUPPLY_NAMES), ground_names: split(GROUND_NAMES) }
    }
}

impl Rails {
    /// The rail that a node of a cell is, if any.
    pub fn of(&self, cell: &FlatCell, node: usize) -> Option<usize> {
        let name = cell.nodes[node].trim_end_matches('!');
        let among = |names: &[String]| names.iter().any(|it| it.trim_end_matches('!').eq_ignore_ascii_case(name));
        match cell.ports.get(node).copied().flatten() {
            _ if name == "0" || name.eq_ignore_ascii_case("gnd") || among(&self.ground_names) => Some(GROUND),
            _ if among(&self.supply_names) => Some(SUPPLY),
            Some('G') => Some(GROUND),
            Some('P') => Some(SUPPLY),
            _ => None,
        }
    }
}

/// The circuit of a cell. `name_device` gives the name under which a device is, or will be, measured.
pub fn circuit(
    cell: &FlatCell,
    rails: &Rails,
    name_device: &mut impl FnMut(&Device, Polarity) -> String,
) -> Result<Circuit> {
    let mut circuit = Circuit::default();
    // A model file separates names by blanks, and has its own for the rails.
    if let Some(name) = cell.nodes.iter().find(|name| name.contains(' ') || circuit.nodes.contains(name)) {
        return Err(Diagnostic::new(format!("a node cannot be named `{name}`")).at(&cell.location));
    }
    let nodes: Vec<usize> = (0..cell.nodes.len())
        .map(|node| rails.of(cell, node).unwrap_or_else(|| circuit.add_node(&cell.nodes[node])))
        .collect();
    for transistor in &cell.transistors {
        let [drain, gate, source, bulk] = transistor.nodes.map(|node| nodes[node]);
        let polarity = [Polarity::N, Polarity::P].into_iter().find(|it| it.rail() == bulk).ok_or_else(|| {
            Diagnostic::new(format!("the bulk of this transistor, `{}`, is no known rail", circuit.nodes[bulk]))
                .at(&transistor.location)
                .with_remedy("name the rails with --power and --ground")
        })?;
        let channel =
            if is_symmetric(&transistor.device) && source > drain { [source, drain] } else { [drain, source] };
        let device = name_device(&transistor.device, polarity);
        let same = |other: &&mut Transistor| other.device == device && other.gate == gate && other.channel == channel;
        match circuit.transistors.iter_mut().find(same) {
            Some(finger) => finger.count += transistor.count,
            None => {
                let (count, parasitics) = (transistor.count, Parasitics::default());
                circuit.transistors.push(Transistor { device, polarity, gate, channel, count, parasitics });
            }
        }
    }
    let placed = |passives: &[Passive]| {
        let all = passives.iter().map(|it| Passive { nodes: it.nodes.map(|node| nodes[node]), value: it.value });
        all.filter(|it| it.nodes[0] != it.nodes[1] && it.value > 0.0).collect()
    };
    (circuit.resistors, circuit.capacitors) = (placed(&cell.resistors), placed(&cell.capacitors));
    let directions = inferred_directions(&circuit);
    for ((name, &node), stated) in cell.nodes.iter().zip(&nodes).zip(&cell.ports) {
        let direction = match stated {
            _ if node <= SUPPLY => Direction::Power,
            Some('I') => Direction::Input,
            Some('O') => Direction::Output,
            Some('B') => Direction::Inout,
            _ => directions[node],
        };
        circuit.ports.push(Port { name: name.clone(), direction, node });
    }
    Ok(circuit)
}

/// Whether source and drain are alike. With several fingers they share diffusions unequally.
pub(crate) fn is_symmetric(device: &Device) -> bool {
    let value = |name: &str| device.parameters.get(name);
    [("ad", "as"), ("pd", "ps"), ("nrd", "nrs")].iter().all(|(drain, source)| value(drain) == value(source))
        && value("nf").is_none_or(|fingers| fingers % 2.0 == 1.0)
}

/// A node with a path to a rail is an output; one on a channel without such a path can be driven from either side.
fn inferred_directions(circuit: &Circuit) -> Vec<Direction> {
    let mut directions = vec![Direction::Input; circuit.nodes.len()];
    for stage in stages::stages(circuit) {
        let direction = if stage.reaches_rail { Direction::Output } else { Direction::Inout };
        stage.nodes.iter().for_each(|&node| directions[node] = direction);
    }
    directions
}
