//! `involute schema`.

use std::process::ExitCode;

use involute_base::diagnostic::Result;

/// Print the JSON Schema of a kind of file, with which editors complete and check it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  involute schema run > run.schema.json")]
pub(super) struct Arguments {
    /// The kind of file
    kind: Kind,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// Run files
    Run,
    /// Each document of a model file
    Models,
    /// The process descriptions of `involute cell`
    Process,
    /// The reports of `involute sim` and `involute energy`
    Report,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    super::print(match arguments.kind {
        Kind::Run => include_str!("../../schemas/run.json"),
        Kind::Models => include_str!("../../schemas/models.json"),
        Kind::Process => include_str!("../../schemas/process.json"),
        Kind::Report => include_str!("../../schemas/report.json"),
    })?;
    Ok(ExitCode::SUCCESS)
}
