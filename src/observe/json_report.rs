//! Writes the JSON report.

use std::path::PathBuf;

use involute_base::diagnostic::Result;
use involute_formats::output::OutputFile;

use super::{Context, End, Observer, Start};
use crate::report::Report;

pub(super) struct JsonReport(PathBuf);

impl JsonReport {
    pub(super) fn start(start: &Start<'_>) -> Option<Self> {
        start.scene.setup.run.report.clone().map(Self)
    }
}

impl Observer for JsonReport {
    fn finish(self: Box<Self>, _: &End, _: &mut Context<'_>, report: &mut Report) -> Result<()> {
        OutputFile::save(&self.0, report.to_json().as_bytes())
    }
}
