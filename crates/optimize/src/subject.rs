//! The design to be timed or improved, with its constraints and its timing graph.

use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_delay::Design;
use involute_delay::cell::Catalog;
use involute_design::annotation::Annotation;
use involute_design::parasitics::{Parasitics, Terminal};
use involute_design::{InstanceId, Kind, NetId, Netlist};
use involute_formats::sdc;
use involute_formats::source::Source;

use super::constraints::{Constraints, Units};
use super::family::Family;
use super::graph::Graph;

/// A design's SDC, and the clock period, input slew and output load where that states none.
#[derive(Clone, Copy, Default)]
pub struct Conditions<'a> {
    pub sdc: Option<&'a Path>,
    pub period: Option<f64>,
    pub input_slew: f64,
    pub output_load: f64,
}

pub struct Subject {
    pub(super) netlist: Netlist,
    pub(super) catalog: Catalog,
    /// For each of the netlist's kinds.
    pub(super) families: Vec<Family>,
    pub(super) parasitics: Parasitics,
    /// Its delays hold only for the given cells and wires, so a design that is to be changed has none.
    pub(super) annotation: Option<Annotation>,
    pub(super) constraints: Constraints,
    pub(super) graph: Graph,
}

impl Subject {
    pub fn new(design: Design, conditions: &Conditions, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let Design { netlist, catalog, parasitics, annotation } = design;
        let families = families(&netlist, &catalog)?;
        let units = catalog.libraries().first().map(Units::of);
        let mut constraints = Constraints::new(&netlist, conditions);
        if let (Some(path), Some(units)) = (conditions.sdc, units) {
            let commands = sdc::read(&Source::read(path)?)?;
            warnings.extend(constraints.apply(commands, &netlist, &catalog, units)?);
        }
        if conditions.period.is_some() && !constraints.clocks.is_empty() {
            return Err(Diagnostic::new("both --period and the SDC give a clock").with_remedy("leave one of them out"));
        }
        let graph = Graph::new(&netlist, &families, &constraints);
        warnings.extend(graph.remarks(&netlist, &families, &constraints));
        Ok(Self { netlist, catalog, families, parasitics, annotation, constraints, graph })
    }

    pub(super) fn family(&self, instance: usize) -> &Family {
        &self.families[self.netlist.kind_id(InstanceId::new(instance)).index()]
    }

    pub(super) fn net_name(&self, net: usize) -> String {
        self.netlist.net_name(NetId::new(net))
    }

    pub(super) fn instance_name(&self, instance: usize) -> String {
        self.netlist.instance_name(InstanceId::new(instance))
    }

    /// Such as `u1/A`, or a port's name.
    pub(super) fn pin_name(&self, pin: usize) -> String {
        match self.graph.pins[pin].terminal {
            Terminal::Pin { instance, pin } => {
                format!(
                    "{}/{}",
                    self.netlist.instance_name(instance),
                    self.family(instance.index()).pins[pin as usize].name
                )
            }
            Terminal::Port { .. } => self.ports().swap_remove(pin).name(),
        }
    }

    pub(super) fn ports(&self) -> Vec<PortBit<'_>> {
        port_bits(&self.netlist)
    }

    /// The nets that have pins and are not tied to a constant.
    pub(super) fn wired_nets(&self) -> impl Iterator<Item = usize> {
        let nets = self.netlist.nets().filter(|&net| self.netlist.constant(net).is_none()).map(NetId::index);
        nets.filter(|&net| !self.graph.pins_of_net[net].is_empty())
    }

    /// The error for a design in which there is nothing to work on.
    pub(super) fn no_paths(&self) -> Diagnostic {
        Diagnostic::new(format!("`{}` has no timed path", self.netlist.top())).with_remedy(
            "check that its cells have timing groups, and that the SDC gives a path's start and end a clock",
        )
    }
}

/// One bit of a top port.
pub(super) struct PortBit<'a> {
    pub(super) terminal: Terminal,
    pub(super) net: usize,
    pub(super) direction: involute_design::Direction,
    pub(super) bus: &'a str,
    pub(super) index: Option<i32>,
}

impl PortBit<'_> {
    pub(super) fn name(&self) -> String {
        self.index.map_or_else(|| self.bus.to_owned(), |index| format!("{}[{index}]", self.bus))
    }
}

/// All but the supplies. A position in this list is also the bit's number among the graph's pins.
pub(super) fn port_bits(netlist: &Netlist) -> Vec<PortBit<'_>> {
    let signals = netlist.ports().zip(0..).filter(|(port, _)| port.direction != involute_design::Direction::Power);
    let bits = signals.flat_map(|(involute_design::netlist::Port { direction, signal }, port)| {
        signal.nets.iter().enumerate().map(move |(bit, net)| PortBit {
            terminal: Terminal::Port { port, bit: bit as u32 },
            net: net.index(),
            direction,
            bus: signal.name,
            index: signal.range.map(|range| range.index_at(bit)),
        })
    });
    bits.collect()
}

fn families(netlist: &Netlist, catalog: &Catalog) -> Result<Vec<Family>> {
    let family = |kind: &Kind| {
        let what = match kind {
            Kind::Cell { name, pins } => match catalog.liberty(name)? {
                Some(cell) => return Ok(Family::of(cell, pins)),
                None => format!("the cell `{name}` is in no Liberty file"),
            },
            Kind::Gate { .. } | Kind::Expression { .. } => "this gate or `assign` is no library cell".to_owned(),
        };
        let error = Diagnostic::new(format!("{what}, so it has no tables to time it with"))
            .with_remedy("add its library with --lib, or map the netlist to library cells, for example with Yosys");
        let user = netlist.instances().find(|&instance| netlist.kind(instance) == kind);
        Err(user.iter().fold(error, |error, &user| error.at(&netlist.instance_location(user))))
    };
    netlist.kinds().iter().map(family).collect()
}
