//! The commands that only read the circuit.

use std::collections::BTreeSet;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_design::{Direction, InstanceId, NetId};

use super::{Session, symbol};
use crate::logic::{Reason, WhyNot};
use crate::simulation::Net;

impl Session<'_> {
    pub(super) fn get(&mut self, name: &str) -> Result<()> {
        let bits: String = self.simulation.bus(name)?.iter().map(|&net| symbol(self.simulation.value(net))).collect();
        self.print(&format!("{name}{}: {bits}\n", if self.is_hackts() { " " } else { "" }))
    }

    pub(super) fn assert(&mut self, name: &str, value: Logic, is_wanted: bool) -> Result<()> {
        let net = self.simulation.net(name)?;
        let actual = self.simulation.value(net).known().map_or(Logic::X, Logic::from);
        match (actual == value, is_wanted) {
            (false, true) => self.fail(net, format!("{name} is {}, and not {}", symbol(actual), symbol(value))),
            (true, false) => self.fail(net, format!("{name} is {}", symbol(actual))),
            _ => Ok(()),
        }
    }

    pub(super) fn status(&mut self, value: Logic, text: Option<&str>) -> Result<()> {
        let fits = |name: &String| {
            text.is_none_or(|text| text.strip_prefix('^').map_or(name.contains(text), |start| name.starts_with(start)))
        };
        let nets = self.simulation.nets().filter(|&net| self.simulation.value(net).known() == value.known());
        let names: Vec<_> = nets.map(|net| self.simulation.name(net)).filter(fits).collect();
        self.print(&(names.join(" ") + "\n"))
    }

    /// The nets that are about to change, with their next values.
    pub(super) fn pending(&mut self) -> Result<()> {
        let simulation = &self.simulation;
        let projected = simulation.nets().map(|net| (net, simulation.state.kernel.projected(net.gate())));
        let all = self.queued.iter().copied().chain(projected.filter(|&(net, value)| simulation.value(net) != value));
        let lines: String =
            all.map(|(net, value)| format!("\t{} : {}\n", simulation.name(net), symbol(value))).collect();
        self.print(&format!("event queue:\n{lines}"))
    }

    pub(super) fn fanin(&mut self, name: &str) -> Result<()> {
        self.print_neighbours(name, [Direction::Output, Direction::Input])
    }

    pub(super) fn fanout(&mut self, name: &str) -> Result<()> {
        self.print_neighbours(name, [Direction::Input, Direction::Output])
    }

    /// Of the instances that have the net at a pin of the first direction, the nets at the pins of the second.
    fn print_neighbours(&mut self, name: &str, [own, other]: [Direction; 2]) -> Result<()> {
        let (net, netlist) = (self.simulation.net(name)?.id(), &self.simulation.plan.loaded.design.netlist);
        let pins = |instance: InstanceId, direction: Direction| {
            let connected = netlist.connections(instance).iter().enumerate();
            connected
                .filter(move |&(pin, _)| netlist.kind(instance).direction(pin) == direction)
                .filter_map(|(_, net)| *net)
        };
        let instances = netlist.instances().filter(|&instance| pins(instance, own).any(|each| each == net));
        let nets: BTreeSet<NetId> = instances.flat_map(|instance| pins(instance, other)).collect();
        let line = |net: NetId| format!("{}: {}\n", netlist.net_name(net), symbol(self.simulation.value(Net::of(net))));
        self.print(&nets.into_iter().map(line).collect::<String>())
    }

    /// Without a level, the question is why the net does not change.
    pub(super) fn why_not(&mut self, name: &str, rises: Option<bool>) -> Result<()> {
        let (net, plan) = (self.simulation.net(name)?, &self.simulation.plan);
        let value = self.simulation.value(net);
        let rises = rises.unwrap_or(value != Logic::High);
        if value == rises.into() {
            return self.print(&format!("{name} is {value} already\n"));
        }
        let values = plan.circuit.gate_ids().map(|gate| self.simulation.state.kernel.value(gate)).collect();
        let why_not = WhyNot::new(&plan.setup, &plan.loaded, &plan.circuit, values);
        let line = |reason: &Reason| {
            let root = why_not.root(reason).map(|root| format!(": {root}")).unwrap_or_default();
            let needs = if reason.depth > 0 { "needs " } else { "" };
            format!("{}{needs}{}{root}\n", "  ".repeat(reason.depth), why_not.edge(reason))
        };
        self.print(&why_not.reasons(net.gate(), rises).iter().map(line).collect::<String>())
    }
}
