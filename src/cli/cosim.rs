//! `involute cosim`, and the runs of `sim` that have a bench.

use std::ffi::OsString;
use std::process::ExitCode;

use involute_base::diagnostic::{Diagnostic, Result};

use super::sim;
use crate::setup::Setup;

/// Simulate a netlist under any command that runs a bench in Icarus Verilog, such as cocotb's make
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute cosim chip.v --lib cells.lib --vcd chip.vcd -- sh -c 'iverilog -o bench bench.v chip.v && vvp bench'

For cocotb, the command is `make GATES=yes` or the like, or a script with its runner.")]
#[group(id = "cosim")]
pub(super) struct Arguments {
    #[command(flatten)]
    sim: sim::Arguments,
    /// The command, which must both compile and run the bench
    #[arg(last = true, required = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

pub(super) fn run(arguments: Arguments) -> Result<ExitCode> {
    let setup = arguments.sim.setup(true)?;
    if !setup.run.bench.0.is_empty() || !setup.run.bench_args.0.is_empty() {
        let error = Diagnostic::new("under `cosim`, the command has the bench and its arguments");
        return Err(error.with_remedy("leave out --bench and --bench-arg, or use `involute sim`"));
    }
    run_bench(&setup, &arguments.command)
}

/// Runs `command`, or without one the setup's Verilog bench.
#[cfg(unix)]
pub(super) fn run_bench(setup: &Setup, command: &[OsString]) -> Result<ExitCode> {
    use involute_base::diagnostic::list_some;

    use super::progress::{self, INTERRUPTED};
    use crate::cosim::{self, Console, Finished};

    progress::catch_interruption();
    let console = Console { warn: super::warn, is_interrupted: progress::is_interrupted };
    let (finished, status) = cosim::run(setup, command, console);
    for Finished { report, files } in &finished {
        let files = list_some(files.iter().map(|path| path.display()));
        let heading =
            if finished.len() > 1 && !files.is_empty() { format!("files        {files}\n") } else { String::new() };
        super::print(&format!("\n{heading}{report}"))?;
    }
    let status = status?;
    if progress::is_interrupted() {
        return Ok(ExitCode::from(INTERRUPTED));
    } else if !status.success() {
        super::warn(&[format!("the bench has failed, with {status}")]);
        return Ok(ExitCode::from(status.code().and_then(|code| u8::try_from(code).ok()).unwrap_or(1)));
    }
    let mut statuses = finished.iter().map(|finished| sim::status(setup, &finished.report));
    Ok(statuses.find(|&status| status != ExitCode::SUCCESS).unwrap_or(ExitCode::SUCCESS))
}

#[cfg(not(unix))]
pub(super) fn run_bench(_: &Setup, _: &[OsString]) -> Result<ExitCode> {
    Err(Diagnostic::new("benches run only on Unix").with_remedy("record the bench, and give that with --stimulus"))
}
