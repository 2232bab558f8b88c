//! Writers for the files that other tools read.

pub(super) mod def;
pub(super) mod sdf;
pub(super) mod spef;
pub(super) mod verilog;

use involute_design::{InstanceId, Netlist, ScopeId};

use super::subject::{PortBit, Subject};

/// A name with a backslash before each character that SDF, SPEF or DEF give a meaning.
fn escaped(name: &str) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || letter == '_';
    name.chars().flat_map(|letter| (!is_plain(letter)).then_some('\\').into_iter().chain([letter])).collect()
}

/// The names of the scopes from below the top down to `scope`, each followed by `/`.
fn prefix(netlist: &Netlist, scope: ScopeId) -> String {
    let within = |parent| format!("{}{}/", prefix(netlist, parent), escaped(netlist.scope_name(scope)));
    netlist.scope_parent(scope).map(within).unwrap_or_default()
}

/// An instance's name within its module.
fn local_name(netlist: &Netlist, instance: usize) -> String {
    let instance = InstanceId::new(instance);
    let above = std::iter::successors(Some(netlist.instance_scope(instance)), |&scope| netlist.scope_parent(scope));
    let path = above.filter(|&scope| scope != Netlist::TOP).map(|scope| netlist.scope_name(scope).len() + 1).sum();
    netlist.instance_name(instance).split_off(path)
}

fn indexed(name: &str, index: Option<i32>) -> String {
    index.map_or_else(|| escaped(name), |index| format!("{}[{index}]", escaped(name)))
}

/// The names of a design as SDF, SPEF and DEF spell them, with `/` between levels.
struct Names<'a> {
    subject: &'a Subject,
    ports: Vec<PortBit<'a>>,
}

impl<'a> Names<'a> {
    fn of(subject: &'a Subject) -> Self {
        Self { subject, ports: subject.ports() }
    }

    fn quoted_top(&self) -> String {
        self.subject.netlist.top().replace(['"', '\\'], "_")
    }

    fn instance(&self, instance: usize) -> String {
        let netlist = &self.subject.netlist;
        prefix(netlist, netlist.instance_scope(InstanceId::new(instance))) + &escaped(&local_name(netlist, instance))
    }

    /// For each net the name of its port, else its outermost.
    fn nets(&self) -> Vec<String> {
        let netlist = &self.subject.netlist;
        let mut names = vec![None; netlist.net_count()];
        let ports = netlist.ports().map(|port| (Netlist::TOP, port.signal));
        let signals = netlist.scopes().flat_map(|scope| netlist.signals(scope).map(move |signal| (scope, signal)));
        for (scope, signal) in ports.chain(signals) {
            for (bit, net) in signal.nets.iter().enumerate() {
                let index = signal.range.map(|range| range.index_at(bit));
                names[net.index()].get_or_insert_with(|| prefix(netlist, scope) + &indexed(signal.name, index));
            }
        }
        names
            .into_iter()
            .enumerate()
            .map(|(net, name)| name.unwrap_or_else(|| escaped(&self.subject.net_name(net))))
            .collect()
    }

    /// A port, or an instance and its pin with `delimiter` between them.
    fn pin(&self, pin: usize, delimiter: char) -> String {
        match self.subject.graph.pins[pin].of_cell() {
            Some((instance, pin)) => {
                format!("{}{delimiter}{}", self.instance(instance), self.subject.family(instance).pins[pin].name)
            }
            None => indexed(self.ports[pin].bus, self.ports[pin].index),
        }
    }
}
