//! How a Verilog or cocotb bench drove the run.

use std::fmt::{self, Display, Formatter};

use involute_base::diagnostic::list_some;
use serde::Serialize;

use super::summary::{row, seconds};

#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Bench {
    /// The path of the design's instance in the bench.
    pub(crate) instance: String,
    /// How long after the bench has made it a change of an input, or a force, reaches the circuit.
    pub(crate) latency_s: f64,
    /// How many changes came later still, because the bench made them in answer to a clock's edge.
    pub(crate) delayed_changes: u64,
    /// The most by which they did.
    pub(crate) edge_delay_s: f64,
    /// The nets of those changes.
    pub(crate) delayed_inputs: Vec<String>,
    /// The instances inside the netlist that Icarus ran.
    pub(crate) behavioural_instances: Vec<String>,
}

impl Display for Bench {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let latency = if self.latency_s > 0.0 { seconds(self.latency_s) } else { "0".to_owned() };
        row(f, "bench", format_args!("`{}`, with an input latency of {latency}", self.instance))?;
        if self.delayed_changes > 0 {
            let (count, delay, inputs) =
                (self.delayed_changes, seconds(self.edge_delay_s), list_some(&self.delayed_inputs));
            row(f, "delayed", format_args!("{count} changes at a clock's edge, by {delay}: {inputs}"))?;
        }
        match self.behavioural_instances.is_empty() {
            true => Ok(()),
            false => row(f, "in Icarus", list_some(&self.behavioural_instances)),
        }
    }
}
