//! The design as one module, written from the netlist.

use std::fmt::Write;

use involute_design::{Direction, InstanceId, NetId};
use rustc_hash::FxHashSet;

use super::identifier;
use crate::timer::Timer;

pub(super) fn flat(timer: &Timer) -> String {
    let (subject, netlist) = (timer.subject, &timer.subject.netlist);
    let ports: Vec<_> = netlist.ports().map(|port| identifier(port.signal.name)).collect();
    let mut text = format!("module {} ({});\n", identifier(netlist.top()), ports.join(", "));
    for (port, name) in netlist.ports().zip(&ports) {
        let direction = match port.direction {
            Direction::Input => "input",
            Direction::Output => "output",
            Direction::Inout | Direction::Power => "inout",
        };
        let range = port.signal.range.map(|range| format!(" [{}:{}]", range.left, range.right)).unwrap_or_default();
        let _ = writeln!(text, "  {direction}{range} {name};");
    }
    let mut names: Vec<_> =
        netlist.nets().map(|net| netlist.constant(net).map(|value| format!("1'b{value}"))).collect();
    let mut bits = subject.ports();
    bits.sort_by_key(|bit| bit.direction != Direction::Input);
    for bit in bits {
        let name = identifier(bit.bus) + &bit.index.map(|index| format!("[{index}]")).unwrap_or_default();
        match &names[bit.net] {
            Some(source) => text.extend(["  assign ", &name, " = ", source, ";\n"]),
            None => names[bit.net] = Some(name),
        }
    }
    let mut taken: FxHashSet<_> = ports.into_iter().collect();
    let mut unique = |mut name: String| {
        while !taken.insert(identifier(&name)) {
            name.push('_');
        }
        identifier(&name)
    };
    for (net, name) in names.iter_mut().enumerate().filter(|(_, name)| name.is_none()) {
        let _ = writeln!(text, "  wire {};", name.insert(unique(subject.net_name(net))));
    }
    for instance in 0..timer.sizes().len() {
        let (cell, name) = (identifier(&timer.size(instance).cell.name), unique(subject.instance_name(instance)));
        let _ = writeln!(text, "  {cell} {name} ({});", connections(instance, timer, &names));
    }
    text + "endmodule\n"
}

/// The bits of a bus pin are joined.
fn connections(instance: usize, timer: &Timer, names: &[Option<String>]) -> String {
    let pins = timer.subject.family(instance).pins.iter().map(|pin| pin.name.split('[').next().unwrap_or_default());
    let pins: Vec<_> = pins.zip(timer.subject.netlist.connections(InstanceId::new(instance))).collect();
    let name = |net: &Option<NetId>| net.and_then(|net| names[net.index()].as_deref()).unwrap_or("1'bz");
    let connected = pins.chunk_by(|a, b| a.0 == b.0).filter(|bits| bits.iter().any(|bit| bit.1.is_some()));
    let connection = |bits: &[(&str, &Option<NetId>)]| {
        let nets = bits.iter().map(|bit| name(bit.1)).collect::<Vec<_>>().join(", ");
        format!(".{}({})", identifier(bits[0].0), if bits.len() > 1 { format!("{{{nets}}}") } else { nets })
    };
    connected.map(connection).collect::<Vec<_>>().join(", ")
}
