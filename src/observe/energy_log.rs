//! Each event's energy as a line of CSV.

use std::io::Write;

use involute_base::diagnostic::Result;
use involute_base::units::{Dimension, Fs};
use involute_formats::csv;
use involute_formats::output::OutputFile;
use involute_kernel::circuit::GateId;

use super::energy::gate_name;
use super::{Batch, Context, End, Observer, Start};
use crate::report::Report;

/// What one event cost.
#[derive(Clone, Copy)]
pub(super) struct EventCost {
    pub(super) time: Fs,
    pub(super) gate: GateId,
    /// `rise`, `fall`, `pins` or `heat`.
    pub(super) kind: &'static str,
    /// None unless it is a rise or a fall.
    pub(super) ends_glitch: Option<bool>,
    /// Own, mutual and internal energy, in fJ.
    pub(super) parts: [f64; 3],
}

pub(super) struct EnergyLog(OutputFile);

impl EnergyLog {
    pub(super) fn start(start: &Start<'_>) -> Result<Option<Self>> {
        let Some(path) = &start.scene.setup.run.energy_log else { return Ok(None) };
        let mut file = OutputFile::create(path)?;
        writeln!(file, "time_s,name,event,ends_glitch,own_j,mutual_j,internal_j")
            .map_err(|error| file.error(&error))?;
        Ok(Some(Self(file)))
    }
}

impl Observer for EnergyLog {
    fn observe(&mut self, batch: &Batch, context: &mut Context<'_>) -> Result<()> {
        for &EventCost { time, gate, kind, ends_glitch, parts } in &batch.costs {
            let [own, mutual, internal] = parts.map(|part| Dimension::Energy.to_si(part));
            let name = gate_name(context.scene.circuit, context.scene.netlist(), gate);
            let (name, glitch) = (csv::text(&name), ends_glitch.map_or("", |ends| if ends { "1" } else { "0" }));
            writeln!(self.0, "{time}e-15,{name},{kind},{glitch},{own:.6e},{mutual:.6e},{internal:.6e}")
                .map_err(|error| self.0.error(&error))?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &End, _: &mut Context<'_>, _: &mut Report) -> Result<()> {
        self.0.commit()
    }
}
