//! The wires of a netlist: an RC network for each net that has one, and the capacitors between nets.

mod link;
mod network;

pub use involute_formats::spef::{Branch, Coupling};
use rustc_hash::FxHashMap;

pub use self::link::Coverage;
pub use self::network::Network;
use super::{Direction, InstanceId, NetId, Netlist};

/// A cell pin or a top-level port on a net.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Terminal {
    /// `pin` is a position in [`Netlist::connections`].
    Pin { instance: InstanceId, pin: u32 },
    /// `port` is a position in [`Netlist::ports`], and `bit` one in that port's nets.
    Port { port: u32, bit: u32 },
}

/// Cleaned networks, each with every terminal of its net and the driver at node 0.
#[derive(Debug, Default)]
pub struct Parasitics {
    networks: Vec<Option<Box<Network<Terminal>>>>,
    couplings: Vec<Coupling<NetId>>,
}

impl Parasitics {
    pub fn network(&self, net: NetId) -> Option<&Network<Terminal>> {
        self.networks.get(net.index())?.as_deref()
    }

    /// Adds a load capacitance to a net's network, if it has one: at its output port, else at its last node.
    pub fn add_load(&mut self, netlist: &Netlist, net: NetId, load: f64) {
        let Some(Some(network)) = self.networks.get_mut(net.index()) else { return };
        let is_output = |terminal| matches!(terminal, Terminal::Port { .. }) && !drives(netlist, terminal);
        let at_port =
            network.terminals.iter().find(|(terminal, _)| is_output(*terminal)).map(|&(_, node)| node as usize);
        let node = at_port.unwrap_or(network.capacitance.len() - 1);
        network.capacitance[node] += load;
    }

    /// The coupling capacitors, sorted, with each pair of nodes once and the lower net first. The two nets differ, and
    /// both have a network.
    pub fn couplings(&self) -> &[Coupling<NetId>] {
        &self.couplings
    }
}

/// Collects wires from SPEF files and from code.
pub struct ParasiticsBuilder<'a> {
    netlist: &'a Netlist,
    drafts: FxHashMap<NetId, Draft>,
    couplings: Vec<Coupling<NetId>>,
}

/// The networks given for one net, not yet joined. A net with aliases can have several.
#[derive(Default)]
struct Draft {
    network: Network<Terminal>,
    /// For each piece, the node where the signal enters it.
    entries: Vec<u32>,
}

impl<'a> ParasiticsBuilder<'a> {
    pub fn new(netlist: &'a Netlist) -> Self {
        Self { netlist, drafts: FxHashMap::default(), couplings: Vec::new() }
    }

    /// Adds a network, which need not be clean, to whatever the net has. Unless one of its terminals drives, the
    /// driver is at node `entry`. Terminals that no network lists are at the driver.
    /// Returns the offset to add to its node numbers in calls of [`Self::add_coupling`].
    pub fn add_network(&mut self, net: NetId, network: Network<Terminal>, entry: u32) -> u32 {
        let draft = self.drafts.entry(net).or_default();
        let offset = draft.network.append(network);
        draft.entries.push(offset + entry);
        offset
    }

    /// Gives a net a network of one node, unless it has one.
    pub fn add_lumped(&mut self, net: NetId) {
        let ground = &mut self.drafts.entry(net).or_default().network.capacitance;
        ground.resize(ground.len().max(1), 0.0);
    }

    /// Adds a capacitor between two (net, node) ends. On a net without a network, node 0 is the whole net.
    pub fn add_coupling(&mut self, ends: [(NetId, u32); 2], capacitance: f64) {
        let is_fixed = ends.map(|(net, _)| self.netlist.constant(net).is_some());
        if ends[0].0 == ends[1].0 {
            return;
        }
        for (side, (net, node)) in ends.into_iter().enumerate().filter(|(side, _)| !is_fixed[*side]) {
            let ground = &mut self.drafts.entry(net).or_default().network.capacitance;
            ground.resize(ground.len().max(node as usize + 1), 0.0);
            if is_fixed[1 - side] {
                ground[node as usize] += capacitance;
            }
        }
        if is_fixed == [false; 2] {
            self.couplings.push(Coupling { ends, capacitance });
        }
    }

    pub fn finish(self) -> Parasitics {
        let Self { netlist, mut drafts, mut couplings } = self;
        let Some(last) = drafts.keys().max() else { return Parasitics::default() };
        let mut networks: Vec<_> = std::iter::repeat_with(|| None).take(last.index() + 1).collect();
        let mut renumberings = FxHashMap::default();
        for (net, Draft { network, mut entries }) in drafts.drain() {
            let driver = network.terminals.iter().find(|(terminal, _)| drives(netlist, *terminal));
            entries.splice(..0, driver.map(|(_, node)| *node));
            let (network, renumbering) = network.cleaned(&entries);
            networks[net.index()] = Some(Box::new(network));
            renumberings.insert(net, renumbering);
        }
        for (net, terminal) in terminals(netlist) {
            if let Some(Some(network)) = networks.get_mut(net.index()) {
                network.terminals.push((terminal, 0));
            }
        }
        networks.iter_mut().flatten().for_each(|network| network.sort_terminals());
        for coupling in &mut couplings {
            coupling.ends = coupling.ends.map(|(net, node)| (net, renumberings[&net][node as usize]));
            coupling.ends.sort_unstable();
        }
        couplings.sort_by_key(|coupling| coupling.ends);
        let sum = |same: &[Coupling<NetId>]| Coupling {
            capacitance: same.iter().map(|one| one.capacitance).sum(),
            ..same[0]
        };
        Parasitics { networks, couplings: couplings.chunk_by(|a, b| a.ends == b.ends).map(sum).collect() }
    }
}

/// Every terminal with its net.
pub fn terminals(netlist: &Netlist) -> impl Iterator<Item = (NetId, Terminal)> {
    let pins = netlist.instances().flat_map(|instance| {
        let nets = netlist.connections(instance).iter().zip(0..);
        nets.filter_map(move |(net, pin)| Some(((*net)?, Terminal::Pin { instance, pin })))
    });
    let ports = netlist.ports().zip(0..).flat_map(|(declared, port)| {
        declared.signal.nets.iter().zip(0..).map(move |(net, bit)| (*net, Terminal::Port { port, bit }))
    });
    pins.chain(ports)
}

pub fn drives(netlist: &Netlist, terminal: Terminal) -> bool {
    match terminal {
        Terminal::Pin { instance, pin } => netlist.kind(instance).direction(pin as usize) == Direction::Output,
        Terminal::Port { port, .. } => netlist.ports[port as usize].1 == Direction::Input,
    }
}
