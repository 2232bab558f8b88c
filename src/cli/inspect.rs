//! `involute inspect`.

use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::Result;
use involute_formats::detect::Format;

/// Check a file and summarise it. Its format is known by its content
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute inspect cells.lib")]
pub(super) struct Arguments {
    /// Any file that Involute reads, gzipped or not
    file: PathBuf,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let format = Format::of(&arguments.file)?;
    let mut warnings = Vec::new();
    let mut rows = crate::inspect::summary(format, &arguments.file, &mut warnings)?;
    super::warn(&warnings);
    rows.insert(0, ("format", format.name().to_owned()));
    rows.retain(|(_, value)| !value.is_empty());
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    let line = |(label, value): &(&str, String)| format!("{label:width$}  {}\n", value.replace(char::is_control, " "));
    super::print(&rows.iter().map(line).collect::<String>())?;
    Ok(ExitCode::SUCCESS)
}
