//! The pins and timing arcs of a netlist, in an order that follows the signals.

mod constants;
mod order;
mod remarks;

use std::ops::Range;

use involute_design::parasitics::Terminal;
use involute_design::{Direction, InstanceId, Netlist};
use involute_formats::liberty::{RegisterKind, TimingKind};

use super::constraints::{ClockEdge, Constraints};
use super::family::Family;
use super::subject::port_bits;

/// A connected pin of a cell, or a bit of a port.
pub(super) struct Pin {
    pub(super) terminal: Terminal,
    pub(super) net: usize,
    pub(super) drives: bool,
}

impl Pin {
    /// The instance, and the position among its connections.
    pub(super) fn of_cell(&self) -> Option<(usize, usize)> {
        let Terminal::Pin { instance, pin } = self.terminal else { return None };
        Some((instance.index(), pin as usize))
    }
}

/// How an arc takes part in timing paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Through,
    /// A clock-to-output arc, where paths start.
    Launch,
    /// A feedback arc that is broken to open a loop. Paths end with it.
    Cut,
    /// A register's set, clear or transparent data arc, which is on no path.
    Untimed,
    /// Disabled by constant propagation.
    Idle,
    Check,
}

/// One transition through a cell, or one check in it.
#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub(super) instance: usize,
    /// An index into the arcs of the instance's family.
    pub(super) cell_arc: usize,
    pub(super) kind: TimingKind,
    /// The related pin, then the output or the constrained pin; their nets; and whether each rises.
    pub(super) pins: [usize; 2],
    pub(super) nets: [usize; 2],
    pub(super) rising: [bool; 2],
    pub(super) role: Role,
}

impl Arc {
    /// The transition at one end.
    pub(super) fn event(&self, end: usize) -> usize {
        event(self.nets[end], self.rising[end])
    }
}

/// The number of a net's falling or rising transition.
pub(super) fn event(net: usize, rising: bool) -> usize {
    2 * net + usize::from(rising)
}

pub(super) struct Graph {
    /// The ports come first.
    pub(super) pins: Vec<Pin>,
    pub(super) pins_of_net: Vec<Vec<usize>>,
    pub(super) pins_of_instance: Vec<Range<usize>>,
    /// All nets, each after those that reach it through arcs that are not cut.
    pub(super) order: Vec<usize>,
    /// In the order of the nets that they drive, and then the checks.
    pub(super) arcs: Vec<Arc>,
    pub(super) arcs_into: Vec<Range<usize>>,
    /// For each net, the nets that it has arcs to.
    pub(super) fanout: Vec<Vec<usize>>,
    /// Each loop's nets, from the end of a cut arc round to its start. Only the first few hundred are listed.
    pub(super) loops: Vec<Vec<usize>>,
    /// The number of pairs of nets whose arcs are cut.
    pub(super) cuts: usize,
    /// For each [`event`], the clock edges that cause it.
    pub(super) clock_edges: Vec<Vec<ClockEdge>>,
    /// For each net, whether it leads to a register's clock through gates.
    pub(super) feeds_clock: Vec<bool>,
}

impl Graph {
    pub(super) fn new(netlist: &Netlist, families: &[Family], constraints: &Constraints) -> Self {
        let nets = netlist.net_count();
        let mut graph = Self {
            pins: Vec::new(),
            pins_of_net: vec![Vec::new(); nets],
            pins_of_instance: Vec::new(),
            order: Vec::new(),
            arcs: Vec::new(),
            arcs_into: vec![0..0; nets],
            fanout: vec![Vec::new(); nets],
            loops: Vec::new(),
            cuts: 0,
            clock_edges: vec![Vec::new(); 2 * nets],
            feeds_clock: vec![false; nets],
        };
        for bit in port_bits(netlist) {
            graph.add_pin(Pin { terminal: bit.terminal, net: bit.net, drives: bit.direction == Direction::Input });
        }
        let levels = constants::propagate(netlist, families, &constraints.levels);
        for instance in netlist.instances() {
            graph.add_instance(netlist, instance, &families[netlist.kind_id(instance).index()], &levels);
        }
        graph.drive_bidirectional_ports(netlist);
        graph.sort();
        graph.trace_clocks(constraints);
        graph
    }

    fn add_pin(&mut self, pin: Pin) -> usize {
        self.pins_of_net[pin.net].push(self.pins.len());
        self.pins.push(pin);
        self.pins.len() - 1
    }

    fn add_instance(&mut self, netlist: &Netlist, instance: InstanceId, family: &Family, levels: &[Option<bool>]) {
        let (first, connections) = (self.pins.len(), netlist.connections(instance));
        let pins: Vec<_> = (connections.iter().zip(&family.pins).zip(0..))
            .map(|((net, declared), pin)| {
                let drives = declared.direction == Direction::Output;
                net.map(|net| self.add_pin(Pin { terminal: Terminal::Pin { instance, pin }, net: net.index(), drives }))
            })
            .collect();
        self.pins_of_instance.push(first..self.pins.len());
        let held: Vec<_> = connections.iter().map(|net| levels[net.as_ref()?.index()]).collect();
        let is_latch = family.sizes[0].cell.registers.iter().any(|register| register.kind == RegisterKind::Latch)
            && family.arcs.iter().any(|cell_arc| matches!(cell_arc.kind, TimingKind::Edge { .. }));
        for (index, cell_arc) in family.arcs.iter().enumerate() {
            let [Some(from), Some(to)] = cell_arc.pins.map(|pin| pins[pin]) else { continue };
            let role = match cell_arc.kind {
                _ if !cell_arc.is_arc() => Role::Check,
                _ if !constants::can_switch(family, index, &held) => Role::Idle,
                TimingKind::Edge { .. } => Role::Launch,
                TimingKind::Preset | TimingKind::Clear => Role::Untimed,
                _ if is_latch => Role::Untimed,
                _ => Role::Through,
            };
            let (pins, nets) = ([from, to], [self.pins[from].net, self.pins[to].net]);
            let (instance, kind, rising) = (instance.index(), cell_arc.kind, cell_arc.rising);
            self.arcs.push(Arc { instance, cell_arc: index, kind, pins, nets, rising, role });
        }
    }

    /// An `inout` port is an input unless a cell drives its net.
    fn drive_bidirectional_ports(&mut self, netlist: &Netlist) {
        for (port, bit) in port_bits(netlist).iter().enumerate().filter(|(_, bit)| bit.direction == Direction::Inout) {
            self.pins[port].drives = self.driver(bit.net).is_none();
        }
    }

    fn trace_clocks(&mut self, constraints: &Constraints) {
        for (clock, net) in constraints
            .clocks
            .iter()
            .enumerate()
            .flat_map(|(index, clock)| clock.sources.iter().map(move |&net| (index, net)))
        {
            [false, true]
                .into_iter()
                .for_each(|rising| self.clock_edges[event(net, rising)].push(ClockEdge { clock, rising }));
        }
        let is_source = |net| constraints.clocks.iter().any(|clock| clock.sources.contains(&net));
        for arc in self.arcs.iter().filter(|arc| arc.role == Role::Through && !is_source(arc.nets[1])) {
            for edge in self.clock_edges[arc.event(0)].clone() {
                let known = &mut self.clock_edges[arc.event(1)];
                known.extend((!known.contains(&edge)).then_some(edge));
            }
        }
        self.arcs.iter().filter(|arc| arc.role == Role::Launch).for_each(|arc| self.feeds_clock[arc.nets[0]] = true);
        for arc in self.arcs.iter().rev().filter(|arc| arc.role == Role::Through) {
            self.feeds_clock[arc.nets[0]] |= self.feeds_clock[arc.nets[1]];
        }
    }

    pub(super) fn has_checks(&self) -> bool {
        self.arcs.last().is_some_and(|arc| arc.role == Role::Check)
    }

    /// The first pin that drives a net.
    pub(super) fn driver(&self, net: usize) -> Option<usize> {
        self.pins_of_net[net].iter().copied().find(|&pin| self.pins[pin].drives)
    }

    /// The input port that drives a net.
    pub(super) fn input(&self, net: usize) -> Option<usize> {
        self.driver(net).filter(|&pin| self.pins[pin].of_cell().is_none())
    }

    pub(super) fn sinks(&self, net: usize) -> impl Iterator<Item = usize> {
        self.pins_of_net[net].iter().copied().filter(|&pin| !self.pins[pin].drives)
    }

    /// The arcs that can switch a net.
    pub(super) fn driving_arcs(&self, net: usize) -> impl Iterator<Item = usize> {
        self.arcs_into[net].clone().filter(|&arc| self.arcs[arc].role != Role::Idle)
    }

    /// The nets at an instance's pins, each once.
    pub(super) fn nets_of(&self, instance: usize) -> impl Iterator<Item = usize> {
        let pins = &self.pins[self.pins_of_instance[instance].clone()];
        (0..pins.len())
            .filter(|&pin| pins[..pin].iter().all(|earlier| earlier.net != pins[pin].net))
            .map(|pin| pins[pin].net)
    }
}
