//! The command line: one file a subcommand.

mod bench;
mod budget;
mod cell;
mod characterize;
mod compare;
mod completions;
mod cosim;
mod energy;
mod examples;
mod inspect;
mod job;
mod manual;
mod margins;
mod options;
mod place;
mod progress;
mod rails;
mod schema;
mod sim;
mod size;
mod sweep;
mod timing;
mod validate;
mod values;
mod wires;

use std::ffi::OsString;
use std::io::Write;
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use involute_base::diagnostic::{Diagnostic, Result, printable};

/// The shell's status for a process that a closed pipe ended.
const CLOSED_PIPE: u8 = 141;

/// Event-driven hybrid digital simulator: glitches, races and energy as SPICE shows them
#[derive(Parser)]
#[command(name = "involute", version)]
#[command(after_help = "Examples:
  involute examples
  involute sim examples/c_element_pipeline.yaml --vcd pipeline.vcd --html pipeline.html
  involute help sim

The commands' examples that name chip.v or cells.lib run in examples/chip.
The manual starts with docs/tutorial.md.

Exit status:
  0    Done
  1    A failed assertion or a violation under --strict; a bench that fails gives its own status
  2    Bad usage or input
  130  Interrupted")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Sim(Box<sim::Arguments>),
    Cosim(Box<cosim::Arguments>),
    Energy(Box<energy::Arguments>),
    Validate(Box<validate::Arguments>),
    Sweep(Box<sweep::Arguments>),
    Inspect(inspect::Arguments),
    Compare(compare::Arguments),
    Characterize(characterize::Arguments),
    Wires(wires::Arguments),
    Cell(cell::Arguments),
    Timing(timing::Arguments),
    Margins(Box<margins::Arguments>),
    Budget(budget::Arguments),
    Size(size::Arguments),
    Place(place::Arguments),
    Examples(examples::Arguments),
    Schema(schema::Arguments),
    Completions(completions::Arguments),
    Manual(manual::Arguments),
}

/// Runs the `involute` program on this process's arguments.
pub fn main() -> ExitCode {
    run(&std::env::args_os().collect::<Vec<_>>())
}

/// The first of the `words` is the program's name.
pub fn run(words: &[OsString]) -> ExitCode {
    let command = with_whole_examples(Arguments::command()).mut_subcommands(with_whole_examples);
    let matches = command.try_get_matches_from(words).unwrap_or_else(|error| with_better_tip(error, words).exit());
    let outcome = match Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command {
        Command::Sim(arguments) => sim::run(*arguments),
        Command::Cosim(arguments) => cosim::run(*arguments),
        Command::Energy(arguments) => energy::run(*arguments),
        Command::Validate(arguments) => validate::run(*arguments),
        Command::Sweep(arguments) => sweep::run(*arguments),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Characterize(arguments) => characterize::run(&arguments),
        Command::Wires(arguments) => wires::run(arguments),
        Command::Cell(arguments) => cell::run(&arguments),
        Command::Timing(arguments) => timing::run(arguments),
        Command::Margins(arguments) => margins::run(*arguments),
        Command::Budget(arguments) => budget::run(arguments),
        Command::Size(arguments) => size::run(arguments),
        Command::Place(arguments) => place::run(arguments),
        Command::Examples(arguments) => examples::run(&arguments),
        Command::Schema(arguments) => schema::run(&arguments),
        Command::Completions(arguments) => completions::run(&arguments),
        Command::Manual(arguments) => manual::run(&arguments),
    };
    outcome.unwrap_or_else(|error| {
        if error.is_closed_pipe() {
            return ExitCode::from(CLOSED_PIPE);
        }
        let _ = writeln!(std::io::stderr(), "error: {}", involute_formats::source::with_invisible_characters(error));
        ExitCode::from(2)
    })
}

/// Moves the examples into the template, where they are not wrapped and so can be copied.
fn with_whole_examples(command: clap::Command) -> clap::Command {
    let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    command.help_template(format!("{{about-with-newline}}\n{{usage-heading}} {{usage}}\n\n{{all-args}}\n\n{examples}"))
}

/// For a file in place of the command, and an option with one dash.
fn with_better_tip(mut error: clap::Error, words: &[OsString]) -> clap::Error {
    let words = || words.iter().skip(1).map(|word| word.to_string_lossy().into_owned());
    let tip = match (error.get(ContextKind::InvalidSubcommand), error.get(ContextKind::InvalidArg)) {
        (Some(ContextValue::String(word)), _) if Path::new(word).is_file() => {
            Some(format!("to simulate it, use 'involute sim {word}'"))
        }
        (_, Some(ContextValue::String(start))) if error.kind() == ErrorKind::UnknownArgument && start.len() == 2 => {
            words()
                .find(|word| word.len() > 2 && word.starts_with(start))
                .map(|word| format!("write two dashes: '-{word}'"))
        }
        _ => None,
    };
    if let Some(tip) = tip {
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

/// Writes results to standard output. A reader that has gone away is no error.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(printable(text).as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::new(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// By default one a core.
fn threads(jobs: Option<NonZeroUsize>) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs.map_or(0, NonZeroUsize::get)).build();
    pool.map_err(|error| Diagnostic::new(format!("cannot start threads: {error}")))
}

fn warn(warnings: &[impl std::fmt::Display]) {
    for warning in warnings {
        let _ = writeln!(std::io::stderr(), "warning: {warning}");
    }
}
