//! From nodes to nets: aliases, constants, port directions and names.

use involute_base::diagnostic::Result;
use involute_base::logic::{Expr, Logic};
use involute_formats::verilog::syntax::Module;

use super::{Elaborator, Frame, Note, Wire};
use crate::supply::supply_level;
use crate::{Direction, NetId, Netlist};

impl<'a> Elaborator<'a> {
    /// Returns the net of each node.
    pub(super) fn merge(&mut self, top: &'a Module) -> Result<Vec<u32>> {
        let mut drivers = self.count_drivers();
        let mut ties = self.tie_supplies(&drivers)?;
        self.add_ports(Frame { module: top, scope: Netlist::TOP, first_node: 0 }, &mut drivers, &mut ties);
        self.resolve_copies(&drivers, &mut ties);
        let literals = [Logic::Low, Logic::High, Logic::X, Logic::Z].into_iter().zip(self.literals);
        ties.extend(literals.filter_map(|(value, node)| Some((node?, value))));

        let (numbers, count) = std::mem::take(&mut self.nodes).into_numbers();
        let net = |node: u32| NetId::new(numbers[node as usize] as usize);
        let netlist = &mut self.netlist;
        for node in netlist.bits.iter_mut().chain(netlist.connections.iter_mut().flatten()) {
            *node = net(node.index() as u32);
        }
        netlist.constants = ties.into_iter().map(|(node, value)| (net(node), value)).collect();
        netlist.constants.sort_by_key(|entry| entry.0);
        netlist.constants.dedup();
        self.choose_names(count);
        self.set_initial_values(net);
        Ok(numbers)
    }

    /// Counts the drivers of each set of merged nodes, indexed by its representative, before any `assign` merges more.
    /// The counts saturate.
    fn count_drivers(&mut self) -> Vec<u8> {
        let netlist = &self.netlist;
        let outputs = netlist.instances().flat_map(|instance| {
            let pins = netlist.connections(instance).iter().enumerate();
            let drives = move |pin| netlist.kind(instance).direction(pin) != Direction::Input;
            pins.filter_map(move |(pin, node)| node.filter(|_| drives(pin)))
        });
        let mut drivers = vec![0u8; self.nodes.member_count()];
        for node in outputs.map(|node| node.index() as u32).chain(self.copies.iter().map(|copy| copy.0)) {
            let count = &mut drivers[self.nodes.find(node) as usize];
            *count = count.saturating_add(1);
        }
        drivers
    }

    /// The representatives of `supply0` and `supply1` nets, sorted.
    fn tie_supplies(&mut self, drivers: &[u8]) -> Result<Vec<(u32, Logic)>> {
        let mut levels = std::collections::BTreeMap::new();
        for &(node, level, place) in &self.supplies {
            let node = self.nodes.find(node);
            if drivers[node as usize] > 0 || *levels.entry(node).or_insert(level) != level {
                let error = self.modules.files.error(place, "this supply net has another driver");
                return Err(error.with_remedy("declare it as a wire, or remove the driver"));
            }
        }
        Ok(levels.into_iter().collect())
    }

    /// Adds the top module's ports. The environment counts as a driver of each input, and supply ports are tied.
    fn add_ports(&mut self, top: Frame<'a>, drivers: &mut [u8], ties: &mut Vec<(u32, Logic)>) {
        let declared_supplies = ties.len();
        for port in &top.module.ports {
            let name = &self.modules.symbols[top.module.signals[port.signal as usize].name];
            let nodes: Vec<u32> = top.nodes_of(port.signal).map(|node| self.nodes.find(node)).collect();
            let is_driven = nodes.iter().any(|&node| drivers[node as usize] > 0);
            let is_tied =
                nodes.iter().all(|node| ties[..declared_supplies].binary_search_by_key(node, |tie| tie.0).is_ok());
            let direction = match (port.direction, supply_level(name), &nodes[..]) {
                (Some(Direction::Output), ..) => Direction::Output,
                _ if is_tied => Direction::Power,
                (_, Some(level), &[node]) if !is_driven => {
                    ties.push((node, level));
                    Direction::Power
                }
                (Some(direction), ..) => direction,
                (None, ..) => {
                    self.note(Note::UndirectedPort, name, top.module.place);
                    if is_driven { Direction::Output } else { Direction::Input }
                }
            };
            if direction != Direction::Output {
                nodes.iter().for_each(|&node| drivers[node as usize] = drivers[node as usize].saturating_add(1));
            }
            self.netlist.ports.push((port.signal, direction));
        }
    }

    /// An `assign` flows one way. Merging its sides is the same only if nothing else drives its target.
    fn resolve_copies(&mut self, drivers: &[u8], ties: &mut Vec<(u32, Logic)>) {
        let (alone, shared): (Vec<_>, Vec<_>) = std::mem::take(&mut self.copies)
            .into_iter()
            .partition(|copy| !self.is_cell_body && drivers[self.nodes.find(copy.0) as usize] == 1);
        for (target, source, _) in alone {
            match source {
                Wire::Node(source) => self.nodes.join(target, source),
                Wire::Constant(value) => ties.push((target, value)),
            }
        }
        for (target, source, origin) in shared {
            let function = match source {
                Wire::Node(source) => Expr::Var(source),
                Wire::Constant(value) => Expr::Const(value),
            };
            self.add_expression(target, &function, origin);
        }
    }

    /// Chooses each net's name: a port's name wins over a signal's, and a signal's over an alias.
    fn choose_names(&mut self, net_count: usize) {
        let netlist = &mut self.netlist;
        let mut is_alias = vec![false; netlist.bits.len()];
        self.alias_bits.iter().for_each(|bits| is_alias[bits.clone()].fill(true));
        let mut naming_bits = vec![u32::MAX; net_count];
        let mut name = |bit: usize| naming_bits[netlist.bits[bit].index()] = bit as u32;
        self.alias_bits.iter().cloned().flatten().rev().for_each(&mut name);
        (0..netlist.bits.len()).rev().filter(|&bit| !is_alias[bit]).for_each(&mut name);
        netlist.port_bits().rev().for_each(name);
        netlist.naming_bits = naming_bits;
    }

    fn set_initial_values(&mut self, net: impl Fn(u32) -> NetId) {
        let mut levels = std::collections::BTreeMap::new();
        for (node, level, place) in std::mem::take(&mut self.initial_values) {
            if *levels.entry(net(node)).or_insert(level) != level {
                let bit = self.netlist.naming_bits[net(node).index()];
                let signal = self.netlist.signals[self.netlist.signal_of(bit as usize)];
                self.note(Note::InitialConflict, &self.modules.symbols[signal.name], place);
            }
        }
        self.netlist.initial_values = levels.into_iter().collect();
    }
}
