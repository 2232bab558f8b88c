//! The `wires`, `coupling` and `loads` of a run file.

use involute_base::diagnostic::Result;
use involute_design::parasitics::{Branch, Network, Parasitics, ParasiticsBuilder, Terminal, terminals};
use involute_design::{Direction, NetId, Netlist};
use involute_formats::run::{CouplingSpec, WireSpec};
use involute_formats::yaml::At;
use rustc_hash::FxHashMap;

use super::Setup;

const DEFAULT_SEGMENTS: u32 = 8;
const MAX_SEGMENTS: u32 = 10_000;

/// The node of the driver, and the name that stands for an output port among the readers.
const DRIVER: &str = "driver";
const PORT: &str = "port";

/// How couplings find the nodes of a wire.
struct Nodes {
    first: u32,
    names: Vec<String>,
    is_line: bool,
}

/// Adds the run file's wires, couplings and loads.
pub(super) fn complete(setup: &Setup, netlist: &Netlist, mut builder: ParasiticsBuilder<'_>) -> Result<Parasitics> {
    add(setup, netlist, &mut builder)?;
    let mut loads = std::collections::BTreeMap::new();
    for (name, load) in &setup.run.loads.0 {
        loads.extend(setup.names(netlist).nets(&name.value, name.line)?.into_iter().map(|net| (net, load.0)));
    }
    loads.keys().for_each(|&net| builder.add_lumped(net));
    let mut parasitics = builder.finish();
    loads.into_iter().for_each(|(net, load)| parasitics.add_load(netlist, net, load));
    Ok(parasitics)
}

fn add(setup: &Setup, netlist: &Netlist, parasitics: &mut ParasiticsBuilder<'_>) -> Result<()> {
    if setup.run.wires.is_empty() && setup.run.coupling.is_empty() {
        return Ok(());
    }
    let (names, mut wires, readers) = (setup.names(netlist), FxHashMap::default(), readers(netlist));
    for (name, spec) in &setup.run.wires.0 {
        for net in names.nets(&name.value, name.line)? {
            let error = |cause| setup.error(name.line, format!("the wire `{}` {cause}", netlist.net_name(net)));
            let (network, nodes) = network(spec, readers.get(&net).map_or(&[], Vec::as_slice)).map_err(error)?;
            let first = parasitics.add_network(net, network, 0);
            if wires.insert(net, Nodes { first, names: nodes, is_line: spec.resistors.is_empty() }).is_some() {
                return Err(error("is described twice".into()));
            }
        }
    }
    for At { value: CouplingSpec { between, capacitance }, line } in &setup.run.coupling {
        let end = |text: &str| -> Result<(NetId, Vec<u32>)> {
            let (net, node) = text.rsplit_once(':').map_or((text, None), |(net, node)| (net, Some(node)));
            let net = names.net(net, *line)?;
            let nodes = match (wires.get(&net), node) {
                (None, None) => Some(vec![0]),
                (Some(wire), None) => wire.is_line.then(|| (wire.first..).take(wire.names.len()).collect()),
                (wire, Some(node)) => wire
                    .and_then(|wire| Some(vec![wire.first + wire.names.iter().position(|name| name == node)? as u32])),
            };
            nodes.map(|nodes| (net, nodes)).ok_or_else(|| {
                setup.error(*line, format!("`{text}` names no node of a wire")).with_remedy("write `net:node`")
            })
        };
        let [(a, along_a), (b, along_b)] = [end(&between[0])?, end(&between[1])?];
        if a == b {
            return Err(setup.error(*line, "a net cannot be coupled to itself"));
        }
        // Lines run side by side from their drivers on.
        let count = along_a.len().max(along_b.len());
        for (index, share) in shares(count).enumerate() {
            let beside = |nodes: &[u32]| nodes[(index * (nodes.len() - 1) + (count - 1) / 2) / (count - 1).max(1)];
            parasitics.add_coupling([(a, beside(&along_a)), (b, beside(&along_b))], share * capacitance.0);
        }
    }
    Ok(())
}

/// How π sections spread a line's capacitance over its nodes.
fn shares(nodes: usize) -> impl Iterator<Item = f64> {
    let share = move |node| if node == 0 || node == nodes - 1 { 0.5 } else { 1.0 } / (nodes - 1) as f64;
    (0..nodes).map(move |node| if nodes == 1 { 1.0 } else { share(node) })
}

/// For each net, what reads it: an instance's name, or [`PORT`].
fn readers(netlist: &Netlist) -> FxHashMap<NetId, Vec<(String, Terminal)>> {
    let mut readers: FxHashMap<_, Vec<_>> = FxHashMap::default();
    let ports: Vec<_> = netlist.ports().map(|port| port.direction).collect();
    for (net, terminal) in terminals(netlist) {
        let name = match terminal {
            Terminal::Pin { instance, pin } if netlist.kind(instance).direction(pin as usize) == Direction::Input => {
                netlist.instance_name(instance)
            }
            Terminal::Port { port, .. } if ports[port as usize] == Direction::Output => PORT.to_owned(),
            _ => continue,
        };
        readers.entry(net).or_default().push((name, terminal));
    }
    readers
}

/// The network and the names of its nodes. The error continues a sentence about the wire.
fn network(
    spec: &WireSpec,
    readers: &[(String, Terminal)],
) -> std::result::Result<(Network<Terminal>, Vec<String>), String> {
    let branch = |nodes, resistance| Branch { nodes, resistance, inductance: 0.0 };
    let mut network = Network::default();
    let mut names = vec![DRIVER.to_owned()];
    if spec.resistors.is_empty() {
        let resistance = spec.resistance.unwrap_or_default().0;
        let segments = spec.segments.unwrap_or(DEFAULT_SEGMENTS);
        if !(1..=MAX_SEGMENTS).contains(&segments) {
            return Err(format!("needs from 1 to {MAX_SEGMENTS} segments"));
        }
        names.extend((1..=segments).map(|node| node.to_string()));
        network.capacitance = shares(names.len()).map(|share| share * spec.capacitance.unwrap_or_default().0).collect();
        network.branches =
            (0..segments).map(|node| branch([node, node + 1], resistance / f64::from(segments))).collect();
    } else if spec.resistance.is_some() || spec.capacitance.is_some() || spec.segments.is_some() {
        return Err("has `resistors`, so it is no line with `resistance`, `capacitance` or `segments`".into());
    }
    for (from, to, resistance) in &spec.resistors {
        let known = |node: &String| names.iter().position(|name| name == node).map(|index| index as u32);
        let ends = [known(from), known(to)];
        let new = ends.map(|end| end.unwrap_or(names.len() as u32));
        match ends {
            [None, None] => {
                return Err(format!("has a resistor at `{from}`, which none before it joins to `{DRIVER}`"));
            }
            [Some(_), Some(_)] => {}
            [end, _] => names.push(if end.is_none() { from } else { to }.clone()),
        }
        network.branches.push(branch(new, resistance.0));
    }
    network.capacitance.resize(names.len(), 0.0);
    let node = |name: &str| names.iter().position(|known| known == name).ok_or_else(|| format!("has no node `{name}`"));
    for (name, capacitance) in spec.capacitors.iter() {
        network.capacitance[node(name)?] += capacitance.0;
    }
    if let Some((name, _)) = spec.readers.iter().find(|(name, _)| readers.iter().all(|(reader, _)| reader != name)) {
        return Err(format!("is not read by `{name}`"));
    }
    for (reader, terminal) in readers {
        let at = spec.readers.get(reader).map_or(Ok(names.len() - 1), |name| node(name))?;
        network.terminals.push((*terminal, at as u32));
    }
    Ok((network, names))
}
