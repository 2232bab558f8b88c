//! `involute manual`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};
use involute_base::diagnostic::Result;
use involute_formats::output::{OutputFile, make_folder};

/// Write the pages for `man`: one for the program, and one for each command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  involute manual man/man1")]
pub(super) struct Arguments {
    /// Where they go, such as ~/.local/share/man/man1
    folder: PathBuf,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let mut program = super::Arguments::command().disable_help_subcommand(true);
    program.build();
    make_folder(&arguments.folder)?;
    for command in program.get_subcommands().chain([&program]) {
        let page = Man::new(command.clone().after_help(None)).source(concat!("involute ", env!("CARGO_PKG_VERSION")));
        let mut file = OutputFile::create(&arguments.folder.join(page.get_filename()))?;
        let written = page.render(&mut file).and_then(|()| examples(command).to_writer(&mut file));
        written.map_err(|error| file.error(&error))?;
        file.commit()?;
    }
    Ok(ExitCode::SUCCESS)
}

/// The end of the help, line by line as it is there.
fn examples(command: &clap::Command) -> Roff {
    let mut section = Roff::new();
    section.control("SH", ["EXAMPLES"]).control("nf", []);
    for line in command.get_after_help().map(ToString::to_string).unwrap_or_default().lines().skip(1) {
        section.text([roman(line)]);
    }
    section
}
