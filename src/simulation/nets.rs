//! The nets, buses and ports of a simulation, by name.

use involute_base::diagnostic::Result;
use involute_design::netlist::Signal;
use involute_design::{NetId, Netlist, ScopeId};
use involute_kernel::circuit::GateId;

use super::Simulation;

/// A net of a [`Simulation`]. It holds for all simulations of one design; with another it is wrong or panics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Net(NetId);

impl Net {
    pub(crate) fn of(net: NetId) -> Self {
        Self(net)
    }

    pub(crate) fn id(self) -> NetId {
        self.0
    }

    pub(super) fn gate(self) -> GateId {
        self.0.into()
    }
}

/// Which way a port carries its signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// Into the design.
    Input,
    /// Out of the design.
    Output,
    /// Either way.
    Inout,
    /// A supply port, which is a constant.
    Power,
}

/// A port of the top module.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Port {
    /// Without a range.
    pub name: String,
    /// As declared.
    pub direction: Direction,
    /// The left and the right index of a vector.
    pub range: Option<(i32, i32)>,
    /// The leftmost bit first.
    pub nets: Vec<Net>,
}

/// A wire or port that is declared as a vector.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bus {
    /// With its path below the top module and without a range, such as `alu.sum`.
    pub name: String,
    /// The left and the right index.
    pub range: (i32, i32),
    /// The leftmost bit first.
    pub nets: Vec<Net>,
}

impl Simulation {
    fn netlist(&self) -> &Netlist {
        &self.plan.loaded.design.netlist
    }

    /// The net of this name, such as `alu.sum[3]`.
    pub fn net(&self, name: &str) -> Result<Net> {
        self.plan.setup.names(self.netlist()).net(name, 0).map(Net)
    }

    /// The bits of the bus of this name, the leftmost first. A scalar net has one.
    pub fn bus(&self, name: &str) -> Result<Vec<Net>> {
        Ok(self.plan.setup.names(self.netlist()).nets(name, 0)?.into_iter().map(Net).collect())
    }

    /// The name that reports use for a net. It may have others in other modules.
    pub fn name(&self, net: Net) -> String {
        self.netlist().net_name(net.0)
    }

    /// Every net once, whatever names it has.
    pub fn nets(&self) -> impl ExactSizeIterator<Item = Net> + use<> {
        self.netlist().nets().map(Net)
    }

    /// The ports of the top module, in the order of its header.
    pub fn ports(&self) -> Vec<Port> {
        let port = |involute_design::netlist::Port { direction, signal }| Port {
            name: signal.name.to_owned(),
            direction: match direction {
                involute_design::Direction::Input => Direction::Input,
                involute_design::Direction::Output => Direction::Output,
                involute_design::Direction::Inout => Direction::Inout,
                involute_design::Direction::Power => Direction::Power,
            },
            range: range(signal),
            nets: bits(signal),
        };
        self.netlist().ports().map(port).collect()
    }

    /// The buses of all modules, those of the top module first.
    pub fn buses(&self) -> Vec<Bus> {
        let netlist = self.netlist();
        let in_scope = |scope| {
            let path = path(netlist, scope);
            netlist.signals(scope).filter_map(move |signal| {
                Some(Bus { range: range(signal)?, name: format!("{path}{}", signal.name), nets: bits(signal) })
            })
        };
        netlist.scopes().flat_map(in_scope).collect()
    }
}

fn range(signal: Signal<'_>) -> Option<(i32, i32)> {
    signal.range.map(|range| (range.left, range.right))
}

fn bits(signal: Signal<'_>) -> Vec<Net> {
    signal.nets.iter().copied().map(Net).collect()
}

/// What comes before the names in a scope, such as `core.alu.`.
fn path(netlist: &Netlist, scope: ScopeId) -> String {
    let below = |parent| format!("{}{}.", path(netlist, parent), netlist.scope_name(scope));
    netlist.scope_parent(scope).map(below).unwrap_or_default()
}
