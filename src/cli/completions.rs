//! `involute completions`.

use std::process::ExitCode;

use clap::CommandFactory;
use clap_complete::Shell;
use involute_base::diagnostic::Result;

/// Print the script with which a shell completes commands and options
#[derive(clap::Args)]
#[command(after_help = "Example:\n  involute completions bash > involute.bash")]
pub(super) struct Arguments {
    /// The shell
    shell: Shell,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut super::Arguments::command(), "involute", &mut script);
    super::print(&String::from_utf8_lossy(&script))?;
    Ok(ExitCode::SUCCESS)
}
