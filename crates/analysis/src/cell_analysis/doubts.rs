//! Warnings about a cell, or about the analysis of it.

use involute_base::diagnostic::{Diagnostic, list_some};

use super::Analysis;
use super::behaviour::Behaviour;
use super::diagram::{Diagram, ZERO};

pub(super) const CHECK_SIZES: &str = "check the sizes: a keeper or a load must be much weaker than what overrides it";

impl Analysis {
    /// The first node at which something can last, with an example.
    pub(super) fn lasting(&self, conditions: &[Diagram]) -> Option<(&str, String)> {
        let Behaviour { store, stable, .. } = &self.behaviour;
        let mut nodes = self.network.seen().map(|(_, node)| (node, store.and(*stable, conditions[node])));
        let (node, condition) = nodes.find(|it| it.1 != ZERO)?;
        Some((self.network.name(node), self.vector(&self.behaviour.example(condition), None)))
    }

    pub(super) fn doubts(&self) -> Vec<Diagnostic> {
        let (network, mut doubts) = (&self.network, Vec::new());
        if let Some((node, vector)) = self.lasting(&self.behaviour.undecided) {
            let cause = format!("the function is unresolved: `{node}` rests near half the supply at {vector}");
            doubts.push(Diagnostic::new(cause).with_remedy(CHECK_SIZES));
        } else if let Some((node, vector)) = self.lasting(&self.behaviour.fights) {
            doubts.push(
                Diagnostic::new(format!("current flows through `{node}` at rest, at {vector}"))
                    .with_remedy(CHECK_SIZES),
            );
        }
        let stuck: Vec<_> = self
            .arcs
            .iter()
            .filter(|it| it.refined.iter().any(Option::is_none))
            .map(|it| self.arc_name(&it.arc))
            .collect();
        if !stuck.is_empty() {
            let cause =
                format!("these arcs switch at switch level, but not always in simulation: {}", list_some(stuck));
            doubts.push(Diagnostic::new(cause).with_remedy(CHECK_SIZES));
        }
        if let Some((case, _)) = self.worst_cases.iter().find(|(case, _)| !case.is_complete) {
            doubts.push(Diagnostic::new(format!(
                "`{}` has too many paths to try all for the worst case",
                network.name(case.node)
            )));
        }
        for sharing in self.sharing.iter().filter(|it| it.droop >= 0.5) {
            let (node, vector) = (network.name(sharing.node), self.vector(&sharing.levels, None));
            let cause = format!(
                "charge sharing can flip `{node}`: it loses {:.0} % of its swing at {vector}",
                100.0 * sharing.droop
            );
            doubts.push(Diagnostic::new(cause).with_remedy("add a keeper, or precharge the inner nodes too"));
        }
        doubts
    }
}
