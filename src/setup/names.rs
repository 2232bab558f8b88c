//! The names in run files and options: nets, buses, instances and cells, with `*` and `?` as wildcards.

use std::cell::LazyCell;

use involute_base::diagnostic::{Diagnostic, Result, closest};
use involute_design::names::{Match, Spelling};
use involute_design::{Direction, InstanceId, Kind, NetId, Netlist};
use involute_formats::run;
use involute_formats::yaml::At;
use rustc_hash::FxHashSet;
use wildmatch::WildMatch;

use super::Setup;

#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub(super) setup: &'a Setup,
    pub(super) netlist: &'a Netlist,
}

impl<'a> Names<'a> {
    /// A net, the bits of a bus from left to right, or all nets that match a pattern.
    pub(crate) fn nets(&self, name: &str, line: u32) -> Result<Vec<NetId>> {
        let netlist = self.netlist;
        let found = match netlist.find_net(name, Spelling::Verilog) {
            Match::Exact(net) => return Ok(vec![net]),
            found => found,
        };
        let nets = match (netlist.find_bus(name), found) {
            (Match::Exact(bus), _) | (Match::Tolerant(bus), Match::Missing) => bus.to_vec(),
            (_, Match::Tolerant(net)) => vec![net],
            (Match::Ambiguous, _) | (_, Match::Ambiguous) => {
                return Err(self.setup.error(line, format!("`{name}` could be several nets")));
            }
            _ => {
                let pattern = WildMatch::new(name);
                let matching = netlist.aliases().filter(|(alias, _)| pattern.matches(alias)).map(|(_, net)| net);
                let mut nets: Vec<_> = matching.filter(|&net| netlist.constant(net).is_none()).collect();
                nets.sort_unstable();
                nets.dedup();
                nets
            }
        };
        if nets.is_empty() {
            Err(self.missing("net", name, line, netlist.aliases().map(|(alias, _)| alias)))
        } else {
            Ok(nets)
        }
    }

    pub(crate) fn net(&self, name: &str, line: u32) -> Result<NetId> {
        match self.nets(name, line)?[..] {
            [net] => Ok(net),
            ref several => {
                Err(self.setup.error(line, format!("`{name}` is {} nets, where one is needed", several.len())))
            }
        }
    }

    /// Each net of a list once, in order.
    pub(crate) fn listed(&self, list: &run::Names) -> Result<Vec<NetId>> {
        let mut nets = Vec::new();
        for name in &list.value.0 {
            nets.extend(self.nets(name, list.line)?);
        }
        let mut seen = FxHashSet::default();
        nets.retain(|&net| seen.insert(net));
        Ok(nets)
    }

    /// As [`nets`](Self::nets), for the stimulus: ports that take an input, and nets that nothing drives.
    pub(crate) fn drivable(&self, name: &str, line: u32) -> Result<Vec<NetId>> {
        let netlist = self.netlist;
        let mut nets = self.nets(name, line)?;
        let inputs = netlist.ports().filter(|port| port.direction != Direction::Output);
        let ports: FxHashSet<_> = inputs.flat_map(|port| port.signal.nets).collect();
        let (is_port, driven) = (|net: &NetId| ports.contains(net), LazyCell::new(|| driven_nets(netlist)));
        if name.contains(['*', '?']) {
            nets.retain(is_port);
        }
        match nets.iter().find(|net| !is_port(net) && driven.contains(*net)) {
            None if !nets.is_empty() => Ok(nets),
            _ => Err(self
                .setup
                .error(line, format!("`{name}` is not an input"))
                .with_remedy("only inputs, and nets without a driver, can be driven")),
        }
    }

    pub(crate) fn instances(&self, name: &At<String>) -> Result<Vec<InstanceId>> {
        let netlist = self.netlist;
        if let Some(instance) = netlist.find_instance(&name.value, Spelling::Verilog).found() {
            return Ok(vec![instance]);
        }
        // The name of a module's instance stands for all that is in it.
        let patterns = [WildMatch::new(&name.value), WildMatch::new(&format!("{}.*", name.value))];
        let matches =
            |instance: &InstanceId| patterns.iter().any(|pattern| pattern.matches(&netlist.instance_name(*instance)));
        let found: Vec<_> = netlist.instances().filter(matches).collect();
        let all = netlist.instances().map(|instance| netlist.instance_name(instance));
        if found.is_empty() { Err(self.missing("instance", &name.value, name.line, all)) } else { Ok(found) }
    }

    pub(crate) fn cells(&self, name: &At<String>) -> Result<Vec<&'a str>> {
        let used = || {
            self.netlist
                .kinds()
                .iter()
                .filter_map(|kind| if let Kind::Cell { name, .. } = kind { Some(name.as_str()) } else { None })
        };
        let found: Vec<_> = used().filter(|cell| WildMatch::new(&name.value).matches(cell)).collect();
        if found.is_empty() {
            Err(self.missing("cell", &name.value, name.line, used().map(str::to_owned)))
        } else {
            Ok(found)
        }
    }

    fn missing(&self, what: &str, name: &str, line: u32, known: impl Iterator<Item = String>) -> Diagnostic {
        let known: Vec<_> = known.take(100_000).collect();
        let error = self.setup.error(line, format!("`{}` has no {what} `{name}`", self.netlist.top()));
        match closest(name, known.iter().map(String::as_str)) {
            Some(similar) => error.with_remedy(format!("did you mean `{similar}`?")),
            None => error.with_remedy("write it as the netlist does, with dots between the levels below the top"),
        }
    }
}

/// The constants, and the nets at the outputs of cells other than black boxes.
pub(crate) fn driven_nets(netlist: &Netlist) -> FxHashSet<NetId> {
    let outputs = |instance| {
        let pins = netlist.connections(instance).iter().enumerate();
        pins.filter(move |&(pin, _)| netlist.kind(instance).direction(pin) == Direction::Output)
            .filter_map(|(_, net)| *net)
    };
    netlist
        .constants()
        .iter()
        .map(|&(net, _)| net)
        .chain(netlist.instances().filter(|&it| !netlist.is_black_box(it)).flat_map(outputs))
        .collect()
}
