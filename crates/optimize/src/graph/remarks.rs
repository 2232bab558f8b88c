//! Warnings about the parts of a design that are not timed.

use involute_base::diagnostic::{Diagnostic, list_some};
use involute_design::{Direction, InstanceId, Netlist};
use involute_formats::liberty::TimingKind;

use super::{Arc, Graph, Role, event};
use crate::constraints::Constraints;
use crate::family::Family;
use crate::subject::port_bits;

impl Graph {
    pub(crate) fn remarks(&self, netlist: &Netlist, families: &[Family], constraints: &Constraints) -> Vec<Diagnostic> {
        let instances = |wanted: &dyn Fn(&Arc) -> bool| {
            let mut found: Vec<_> = self.arcs.iter().filter(|arc| wanted(arc)).map(|arc| arc.instance).collect();
            found.sort_unstable();
            found.dedup();
            found.into_iter().map(|instance| netlist.instance_name(InstanceId::new(instance))).collect::<Vec<_>>()
        };
        let clocked = !constraints.clocks.is_empty();
        let ports = port_bits(netlist).into_iter().zip(&constraints.ports).filter(|(bit, port)| {
            let is_idle = port.is_false[0] || constraints.levels.iter().any(|level| level.0 == bit.net);
            clocked && !is_idle && port.delays.is_empty() && self.clock_edges[event(bit.net, true)].is_empty()
        });
        let lacks_arcs = |family: &&Family| {
            let has = |direction| family.pins.iter().any(|pin| pin.direction == direction);
            has(Direction::Input) && has(Direction::Output) && !family.arcs.iter().any(|cell_arc| cell_arc.is_arc())
        };
        [
            ("ports without an input or output delay are not timed", ports.map(|(bit, _)| bit.name()).collect()),
            (
                "registers that no clock reaches are not timed",
                instances(&|arc| clocked && arc.role == Role::Launch && self.clock_edges[arc.event(0)].is_empty()),
            ),
            (
                "latches are timed as if they took their data when they open, and borrow no time",
                instances(&|arc| arc.role == Role::Untimed && arc.kind == TimingKind::Combinational),
            ),
            ("loops are cut for timing, at", instances(&|arc| arc.role == Role::Cut)),
            (
                "no path passes cells without delay tables",
                families.iter().filter(lacks_arcs).map(|family| family.sizes[0].cell.name.clone()).collect(),
            ),
        ]
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
        .map(|(what, names): (_, Vec<String>)| Diagnostic::new(format!("{what}: {}", list_some(names))))
        .collect()
    }
}
