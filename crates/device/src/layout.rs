//! The transistor-level part of a design, as one network.

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_design::parasitics::{self, Branch, Parasitics, Terminal};
use involute_design::{Direction, InstanceId, Kind, NetId, Netlist};
use involute_formats::transistors::{Circuit, GROUND, Passive};
use rustc_hash::FxHashMap;

use super::network::Network;
use super::table::Tables;

/// What a net is to the cells at transistor level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Absent,
    /// They read it or couple to it, and something else drives it. The index is that of the network's source.
    Source(u32),
    /// They drive it. The index is that of the network's probe.
    Driven(u32),
}

/// Some instances of a netlist with their wires.
#[derive(Debug)]
pub struct Layout<'a> {
    pub(super) network: Network,
    /// By net.
    pub(super) roles: Vec<Role>,
    /// The instance and the circuit of each cell of the network.
    pub(super) cells: Vec<(InstanceId, &'a Circuit)>,
    /// The net of each source and of each probe.
    pub(super) source_nets: Vec<NetId>,
    pub(super) driven_nets: Vec<NetId>,
    /// For each node before those inside cells, the net whose wire it is on.
    node_nets: Vec<Option<NetId>>,
    pub warnings: Vec<Diagnostic>,
}

/// What is connected to a net.
#[derive(Clone, Copy, Default)]
struct Users {
    /// Whether a transistor-level cell has a pin on it, or drives a net that couples to it.
    needed: bool,
    /// An output of such a cell, or else a pin that goes both ways.
    driver: Option<(Terminal, Direction)>,
    driven_from_outside: bool,
}

impl<'a> Layout<'a> {
    /// Takes the instances for which `circuit_of` has a circuit; `tables` must hold their devices. `load` is the
    /// capacitance that any other terminal adds to its net: an output load, or the pin of another kind of cell.
    pub fn new(
        netlist: &Netlist,
        parasitics: &Parasitics,
        tables: &Tables,
        circuit_of: impl Fn(InstanceId) -> Option<&'a Circuit>,
        load: impl Fn(Terminal) -> f64,
    ) -> Result<Self> {
        let cells: Vec<_> = netlist.instances().filter_map(|it| Some((it, circuit_of(it)?))).collect();
        let is_own = |terminal| matches!(terminal, Terminal::Pin { instance, .. } if circuit_of(instance).is_some());
        let users = users(netlist, parasitics, &is_own);
        let mut wiring = Wiring::new(Network::new(tables.supply), netlist, parasitics, &users);
        for (net, terminal, _) in terminals(netlist).filter(|it| users[it.0.index()].needed && !is_own(it.1)) {
            if !parasitics
                .network(net)
                .is_some_and(|it| it.includes_pin_capacitance && matches!(terminal, Terminal::Pin { .. }))
            {
                wiring.network.add_load(wiring.node(net, terminal), load(terminal));
            }
        }
        cells.iter().try_for_each(|&(instance, circuit)| wiring.add_cell(netlist, instance, circuit, tables))?;
        let (mut roles, mut source_nets, mut driven_nets) = (vec![Role::Absent; users.len()], Vec::new(), Vec::new());
        for (net, users) in netlist.nets().zip(&users).filter(|it| it.1.needed) {
            roles[net.index()] = match users.driver {
                Some((terminal, _)) if !users.driven_from_outside => {
                    wiring.network.probes.push(wiring.node(net, terminal));
                    driven_nets.push(net);
                    Role::Driven(driven_nets.len() as u32 - 1)
                }
                Some((Terminal::Pin { instance, .. }, Direction::Output)) => {
                    return Err(Diagnostic::new(format!("`{}` has drivers of several kinds", netlist.net_name(net)))
                        .at(&netlist.instance_location(instance))
                        .with_remedy("give all cells that drive it the `device` model, and no stimulus"));
                }
                _ => {
                    wiring.network.sources.push(wiring.first_nodes[net.index()]);
                    source_nets.push(net);
                    Role::Source(source_nets.len() as u32 - 1)
                }
            };
        }
        let has_inductance =
            |net: &&NetId| parasitics.network(**net).is_some_and(|it| it.branches.iter().any(|it| it.inductance > 0.0));
        let inductive =
            list_some(driven_nets.iter().chain(&source_nets).filter(has_inductance).map(|&net| netlist.net_name(net)));
        let warning =
            (!inductive.is_empty()).then(|| format!("the `device` model leaves out the inductance of {inductive}"));
        let warnings = warning.into_iter().map(Diagnostic::new).collect();
        let Wiring { network, node_nets, .. } = wiring;
        Ok(Self { network, roles, cells, source_nets, driven_nets, node_nets, warnings })
    }

    /// The nets whose edges must be announced to the engine.
    pub fn source_nets(&self) -> &[NetId] {
        &self.source_nets
    }

    /// The nets whose crossings the engine reports.
    pub fn driven_nets(&self) -> &[NetId] {
        &self.driven_nets
    }

    /// For each net, the cells that can drive it.
    pub(super) fn drivers(&self) -> Vec<Vec<usize>> {
        let mut drivers = vec![Vec::new(); self.roles.len()];
        for (cell, ((_, circuit), nodes)) in self.cells.iter().zip(&self.network.cells).enumerate() {
            let outputs = circuit.ports.iter().filter(|port| port.direction != Direction::Input);
            for net in outputs.filter_map(|port| self.net_at(nodes[port.node])) {
                let cells = &mut drivers[net.index()];
                cells.extend((cells.last() != Some(&cell)).then_some(cell));
            }
        }
        drivers
    }

    pub(super) fn net_at(&self, node: usize) -> Option<NetId> {
        *self.node_nets.get(node)?
    }
}

/// Every terminal with its net and its direction. An input port drives, so it counts as an output.
fn terminals(netlist: &Netlist) -> impl Iterator<Item = (NetId, Terminal, Direction)> {
    parasitics::terminals(netlist).map(|(net, terminal)| match terminal {
        Terminal::Pin { instance, pin } => (net, terminal, netlist.kind(instance).direction(pin as usize)),
        Terminal::Port { .. } if parasitics::drives(netlist, terminal) => (net, terminal, Direction::Output),
        Terminal::Port { .. } => (net, terminal, Direction::Input),
    })
}

fn users(netlist: &Netlist, parasitics: &Parasitics, is_own: &impl Fn(Terminal) -> bool) -> Vec<Users> {
    let mut users = vec![Users::default(); netlist.net_count()];
    netlist.constants().iter().for_each(|(net, _)| users[net.index()].driven_from_outside = true);
    for (net, terminal, direction) in terminals(netlist) {
        let users = &mut users[net.index()];
        let is_own = is_own(terminal);
        users.needed |= is_own;
        match (is_own, direction, users.driver) {
            (false, Direction::Output, _) => users.driven_from_outside = true,
            (true, Direction::Output, Some((_, Direction::Inout)))
            | (true, Direction::Output | Direction::Inout, None) => {
                users.driver = Some((terminal, direction));
            }
            _ => {}
        }
    }
    for coupling in parasitics.couplings() {
        let [a, b] = coupling.ends.map(|end| end.0.index());
        users[a].needed |= users[b].driver.is_some();
        users[b].needed |= users[a].driver.is_some();
    }
    users
}

/// A network with the wires of the nets that are needed.
struct Wiring {
    network: Network,
    /// For each of those nets, the node of its driver. The other nodes of its wire follow.
    first_nodes: Vec<usize>,
    node_nets: Vec<Option<NetId>>,
    terminals: FxHashMap<Terminal, usize>,
    /// For each node of a wire that counts the cells' pins too, the index of its capacitor to ground.
    inclusive_loads: FxHashMap<usize, usize>,
}

impl Wiring {
    fn new(mut network: Network, netlist: &Netlist, parasitics: &Parasitics, users: &[Users]) -> Self {
        let (mut first_nodes, mut node_nets) = (vec![GROUND; users.len()], vec![None; network.node_count]);
        let (mut terminals, mut inclusive_loads) = (FxHashMap::default(), FxHashMap::default());
        for net in netlist.nets().filter(|net| users[net.index()].needed) {
            let (first, wire) = (network.node_count, parasitics.network(net));
            first_nodes[net.index()] = first;
            network.node_count += wire.map_or(1, |wire| wire.capacitance.len().max(1));
            node_nets.resize(network.node_count, Some(net));
            let Some(wire) = wire else { continue };
            for (node, &capacitance) in (first..).zip(&wire.capacitance) {
                inclusive_loads.extend(wire.includes_pin_capacitance.then_some((node, network.capacitors.len())));
                network.add_load(node, capacitance);
            }
            let resistor =
                |it: &Branch| Passive { nodes: it.nodes.map(|node| first + node as usize), value: it.resistance };
            network.resistors.extend(wire.branches.iter().map(|branch| (resistor(branch), None)));
            terminals.extend(wire.terminals.iter().map(|&(terminal, node)| (terminal, first + node as usize)));
        }
        for coupling in parasitics.couplings() {
            let node =
                |(net, node): (NetId, u32)| users[net.index()].needed.then(|| first_nodes[net.index()] + node as usize);
            let nodes = coupling.ends.map(|end| node(end).unwrap_or(GROUND));
            if nodes != [GROUND; 2] {
                network.capacitors.push((Passive { nodes, value: coupling.capacitance }, None));
            }
        }
        Self { network, first_nodes, node_nets, terminals, inclusive_loads }
    }

    fn node(&self, net: NetId, terminal: Terminal) -> usize {
        self.terminals.get(&terminal).copied().unwrap_or(self.first_nodes[net.index()])
    }

    fn add_cell(&mut self, netlist: &Netlist, instance: InstanceId, circuit: &Circuit, tables: &Tables) -> Result<()> {
        let mut nodes = vec![None; circuit.nodes.len()];
        let pins = if let Kind::Cell { pins, .. } = netlist.kind(instance) { pins.as_slice() } else { &[] };
        for ((pin, net), position) in pins.iter().zip(netlist.connections(instance)).zip(0..) {
            let Some(net) = *net else { continue };
            let port = circuit.port(&pin.name).ok_or_else(|| {
                Diagnostic::new(format!("the transistor circuit of this cell has no port `{}`", pin.name))
                    .at(&netlist.instance_location(instance))
            })?;
            nodes[port.node] = Some(self.node(net, Terminal::Pin { instance, pin: position }));
        }
        let known = self.network.transistors.len();
        self.network.add_cell(circuit, tables, |node| nodes[node])?;
        for transistor in &self.network.transistors[known..] {
            if let Some(&load) = self.inclusive_loads.get(&transistor.gate) {
                let value = &mut self.network.capacitors[load].0.value;
                *value = (*value - transistor.table.gate_capacitance * transistor.count).max(0.0);
            }
        }
        Ok(())
    }
}
