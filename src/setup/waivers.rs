//! The violations that a run file lets pass.

use involute_base::diagnostic::Result;
use involute_design::Netlist;

use super::Setup;
use crate::report::Violations;

const KINDS: [&str; 16] = [
    "instability",
    "interference",
    "exclusion",
    "deadlock",
    "handshake",
    "bundling",
    "conformance",
    "fork",
    "runt",
    "setup",
    "hold",
    "recovery",
    "removal",
    "width",
    "period",
    "noise",
];

impl Setup {
    /// An empty list of violations that knows the waivers.
    pub(crate) fn violations(&self, netlist: &Netlist) -> Result<Violations> {
        let mut violations = Violations::default();
        for (kind, list) in &self.run.waive.0 {
            let kinds: Vec<_> = KINDS.into_iter().filter(|known| kind.value == "all" || kind.value == *known).collect();
            if kinds.is_empty() {
                let error =
                    self.error(kind.line, format!("`{}` is no kind of violation that can be waived", kind.value));
                return Err(error.with_remedy(format!("write `all`, or one of {}", KINDS.join(", "))));
            }
            for net in self.names(netlist).listed(list)? {
                violations.waivers.entry(netlist.net_name(net)).or_default().extend(&kinds);
            }
        }
        Ok(violations)
    }
}
