//! The wires of a netlist: an RC network for each net that has one, and the capacitors between nets.

mod blocks;
mod link;
mod network;

pub use involute_formats::spef::{Branch, Coupling};
use rustc_hash::FxHashMap;

pub use self::blocks::SpefFile;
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

/// Where the pieces of one net meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Joint {
    Terminal(Terminal),
    /// A pin of a module's instance, by its place in the netlist's bits. The wires inside and outside both list it.
    Boundary(usize),
}

impl Joint {
    /// All module pins at which only one side has a wire. The other side is lumped there.
    const OPEN: Self = Self::Boundary(usize::MAX);

    fn terminal(self) -> Option<Terminal> {
        if let Self::Terminal(terminal) = self { Some(terminal) } else { None }
    }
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
    network: Network<Joint>,
    /// For each piece, the node where the signal enters it.
    entries: Vec<u32>,
}

impl Draft {
    /// Also returns the new number of each node, and the node of the terminals that no piece lists.
    fn joined(self, netlist: &Netlist) -> (Network<Terminal>, Vec<u32>, u32) {
        let Self { mut network, mut entries } = self;
        let driver = network.terminals.iter().find(|it| it.0.terminal().is_some_and(|it| drives(netlist, it))).copied();
        network.terminals.sort_by_key(|entry| entry.0);
        for alone in network.terminals.chunk_by_mut(|a, b| a.0 == b.0) {
            if let [(joint @ Joint::Boundary(_), _)] = alone {
                *joint = Joint::OPEN;
            }
        }
        let open = network.terminals.iter().find(|entry| entry.0 == Joint::OPEN);
        entries.splice(..0, driver.as_ref().or(open).map(|entry| entry.1));
        let (network, renumbering) = network.cleaned(&entries);
        let unlisted = network.node_of(Joint::OPEN).unwrap_or(0);
        (network.renamed(Joint::terminal), renumbering, unlisted)
    }
}

impl<'a> ParasiticsBuilder<'a> {
    pub fn new(netlist: &'a Netlist) -> Self {
        Self { netlist, drafts: FxHashMap::default(), couplings: Vec::new() }
    }

    /// Adds a network, which need not be clean, to whatever the net has. Unless one of its terminals drives, the
    /// driver is at node `entry`. Terminals that no network lists are at the driver.
    /// Returns the offset to add to its node numbers in calls of [`Self::add_coupling`].
    pub fn add_network(&mut self, net: NetId, network: Network<Terminal>, entry: u32) -> u32 {
        self.add_piece(net, network.renamed(|terminal| Some(Joint::Terminal(terminal))), entry)
    }

    fn add_piece(&mut self, net: NetId, network: Network<Joint>, entry: u32) -> u32 {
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
        for (net, draft) in drafts.drain() {
            let (network, renumbering, unlisted) = draft.joined(netlist);
            networks[net.index()] = Some(Box::new(network));
            renumberings.insert(net, (renumbering, unlisted));
        }
        for (net, terminal) in terminals(netlist) {
            if let Some(Some(network)) = networks.get_mut(net.index()) {
                network.terminals.push((terminal, renumberings[&net].1));
            }
        }
        networks.iter_mut().flatten().for_each(|network| network.sort_terminals());
        for coupling in &mut couplings {
            coupling.ends = coupling.ends.map(|(net, node)| (net, renumberings[&net].0[node as usize]));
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
