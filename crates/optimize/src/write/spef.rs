//! Wires as SPEF.

use std::fmt::Write;

use super::Names;
use crate::subject::Subject;
use crate::timer::Wire;

/// In Ω, between pins that share a node.
const SHORT: f64 = 0.001;

/// `wires` has one entry for each net. Nets without pins, and constants, are left out.
pub fn spef(subject: &Subject, wires: &[Wire]) -> String {
    let names = Names::of(subject);
    let pin_capacitance = if wires.iter().any(|wire| wire.includes_pins) { "INPUT_OUTPUT" } else { "NONE" };
    let mut text = format!(
        "*SPEF \"IEEE 1481-1999\"\n*DESIGN \"{}\"\n*DATE \"\"\n*VENDOR \"\"\n*PROGRAM \"involute\"\n*VERSION \"{}\"\n\
         *DESIGN_FLOW \"PIN_CAP {pin_capacitance}\"\n*DIVIDER /\n*DELIMITER :\n*BUS_DELIMITER []\n\
         *T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 OHM\n*L_UNIT 1 HENRY\n",
        names.quoted_top(),
        env!("CARGO_PKG_VERSION"),
    );
    let writer = Writer { nets: names.nets(), names, wires };
    for port in 0..writer.names.ports.len() {
        let _ = writeln!(text, "{}{}", if port == 0 { "\n*PORTS\n" } else { "" }, writer.pin_with_direction(port));
    }
    subject.wired_nets().for_each(|net| writer.net(&mut text, net));
    text
}

struct Writer<'a> {
    names: Names<'a>,
    nets: Vec<String>,
    wires: &'a [Wire],
}

impl Writer<'_> {
    fn pin_with_direction(&self, pin: usize) -> String {
        let data = &self.names.subject.graph.pins[pin];
        format!("{} {}", self.names.pin(pin, ':'), if data.drives == data.of_cell().is_some() { 'O' } else { 'I' })
    }

    /// A node has the name of its first pin, if it has any.
    fn node(&self, net: usize, node: usize) -> String {
        match self.wires[net].nodes.iter().position(|&at| at == node) {
            Some(first) => self.names.pin(self.names.subject.graph.pins_of_net[net][first], ':'),
            None => format!("{}:{}", self.nets[net], node + 1),
        }
    }

    fn net(&self, text: &mut String, net: usize) {
        let (graph, wire) = (&self.names.subject.graph, &self.wires[net]);
        let _ = writeln!(text, "\n*D_NET {} {:.6}\n*CONN", self.nets[net], wire.capacitance());
        for &pin in &graph.pins_of_net[net] {
            let _ = writeln!(
                text,
                "{} {}",
                if graph.pins[pin].of_cell().is_some() { "*I" } else { "*P" },
                self.pin_with_direction(pin)
            );
        }
        let nodes: Vec<_> = (0..wire.network.capacitance.len()).map(|node| self.node(net, node)).collect();
        let grounded = nodes.iter().zip(&wire.network.capacitance).map(|(node, value)| format!("{node} {value:.6}"));
        let coupled = wire.network.couplings.iter().map(|each| {
            format!("{} {} {:.6}", nodes[each.node], self.node(each.other_net, each.other_node), each.capacitance)
        });
        section(text, "*CAP", grounded.chain(coupled));
        let resistors = wire.network.resistors.iter();
        let resistors = resistors
            .map(|each| format!("{} {} {:.4}", nodes[each.ends[0]], nodes[each.ends[1]], 1e3 * each.resistance));
        let pins = graph.pins_of_net[net]
            .iter()
            .zip(&wire.nodes)
            .map(|(&pin, &node)| (self.names.pin(pin, ':'), &nodes[node]));
        let shorts = pins.filter(|(pin, node)| pin != *node).map(|(pin, node)| format!("{node} {pin} {SHORT}"));
        section(text, "*RES", resistors.chain(shorts));
        text.push_str("*END\n");
    }
}

fn section(text: &mut String, heading: &str, entries: impl Iterator<Item = String>) {
    for (index, entry) in entries.enumerate() {
        let _ =
            if index == 0 { writeln!(text, "{heading}\n1 {entry}") } else { writeln!(text, "{} {entry}", index + 1) };
    }
}
