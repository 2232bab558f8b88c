//! Netlists and parasitics from small texts.

mod expressions;
mod mutation;
mod names;
mod parasitics;
mod refusals;
mod structure;

use super::names::Spelling;
use super::*;

/// A few cells. In the pin lists, `>` marks an output and `~` a supply.
pub struct Cells;

const CELLS: [(&str, &str); 5] = [
    ("INV", "A >Y ~VDD"),
    ("NAND2", "A B >Y"),
    ("REG2", "CK D[1] D[0] >Q[1] >Q[0]"),
    ("DECAP", "~VDD"),
    ("$_DFF_P_", "C D >Q"),
];

impl CellCatalog for Cells {
    fn pins(&self, cell: &str) -> Option<Vec<Pin>> {
        let pin = |text: &str| match text.split_at(1) {
            (">", name) => Pin { name: name.into(), direction: Direction::Output },
            ("~", name) => Pin { name: name.into(), direction: Direction::Power },
            _ => Pin { name: text.into(), direction: Direction::Input },
        };
        CELLS.iter().find(|entry| entry.0 == cell).map(|entry| entry.1.split(' ').map(pin).collect())
    }

    fn cell_names(&self) -> Vec<&str> {
        CELLS.iter().map(|entry| entry.0).collect()
    }
}

fn try_load(text: &str) -> Result<(Netlist, Vec<Diagnostic>)> {
    load(vec![Source::new("t.v", text)], None, &Cells, Corner::Typ)
}

/// A netlist that loads without a warning.
pub fn netlist(text: &str) -> Netlist {
    let (netlist, warnings) = try_load(text).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(warnings, []);
    netlist
}

fn net(netlist: &Netlist, name: &str) -> NetId {
    netlist.find_net(name, Spelling::Verilog).found().unwrap_or_else(|| panic!("no net {name}"))
}

/// Each instance as `kind name(net, ...)`.
fn instances(netlist: &Netlist) -> Vec<String> {
    let line = |instance| {
        let kind = match netlist.kind(instance) {
            Kind::Cell { name, .. } => name.clone(),
            Kind::Gate { gate, .. } => gate.keyword(),
            Kind::Expression { .. } => "assign".into(),
        };
        let nets = netlist.connections(instance).iter().map(|net| net.map_or("-".into(), |net| netlist.net_name(net)));
        format!("{kind} {}({})", netlist.instance_name(instance), nets.collect::<Vec<_>>().join(", "))
    };
    netlist.instances().map(line).collect()
}

#[track_caller]
fn assert_warnings(warnings: &[Diagnostic], expected: &[&str]) {
    let matches = warnings.iter().zip(expected).all(|(warning, part)| warning.cause().contains(part));
    assert!(matches && warnings.len() == expected.len(), "{warnings:#?}");
}
