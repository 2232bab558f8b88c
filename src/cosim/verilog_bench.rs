//! Compiles and runs the files of `--bench`.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use involute_base::diagnostic::{Diagnostic, Result};

use super::Session;

/// SystemVerilog first. An older bench may have one of its keywords as a name.
const GENERATIONS: [&str; 2] = ["-g2012", "-g2005"];

/// For modules that state none, as in a netlist.
const DEFAULT_TIMESCALE: &str = "+timescale+1ns/1ps\n";

pub(super) fn run(session: &mut Session<'_>) -> Result<ExitStatus> {
    let (run, program) = (&session.setup.run, session.icarus.path("bench.vvp"));
    let (plusargs, options): (Vec<_>, Vec<_>) = run.bench_args.0.iter().partition(|word| word.starts_with('+'));
    let files = run.bench.0.iter().map(|path| session.icarus.readable(path)).collect::<Result<Vec<_>>>()?;
    let mut failures = Vec::new();
    for generation in GENERATIONS {
        let (status, log) = compile(session, generation, &options, (&files, &program))?;
        if (session.console.is_interrupted)() {
            return Ok(status);
        } else if !status.success() {
            failures.push(log);
            continue;
        } else if session.stubs.is_empty() {
            break;
        }
        eprint!("{log}");
        // With -N, a $stop ends the bench as a failure.
        let status = session.serve(session.icarus.command("vvp").arg("-N").arg(&program).args(plusargs))?;
        let status = session.verdict(status)?;
        let has_run = !session.finished.is_empty() || !status.success();
        return if has_run { Ok(status) } else { Err(lacks_design(session)) };
    }
    let lacks_only_design = session.design.is_some() && session.stubs.is_empty();
    match failures.iter().min_by_key(|log| log.lines().count()) {
        Some(log) if !lacks_only_design || log.contains("syntax error") => Err(compiler_error(log)),
        _ => Err(lacks_design(session)),
    }
}

/// Returns what the compiler has printed too.
fn compile(
    session: &mut Session<'_>,
    generation: &str,
    options: &[&String],
    (files, program): (&[PathBuf], &Path),
) -> Result<(ExitStatus, String)> {
    let [defaults, log] = ["defaults", "log"].map(|name| session.icarus.path(name));
    let failure = |error| Diagnostic::io("write", &log, &error);
    std::fs::write(&defaults, DEFAULT_TIMESCALE).map_err(failure)?;
    let mut command = session.icarus.command("iverilog");
    command.arg(generation).arg("-o").arg(program).arg("-f").arg(defaults).args(options);
    for folder in session.setup.run.bench.0.iter().filter_map(|file| file.parent()).filter(|it| it.is_dir()) {
        command.arg("-I").arg(folder);
    }
    let output = File::create(&log).map_err(failure)?;
    let status = session.serve(command.args(files).stdout(output.try_clone().map_err(failure)?).stderr(output))?;
    let text = String::from_utf8_lossy(&std::fs::read(&log).map_err(failure)?).into_owned();
    Ok((status, session.icarus.with_original_names(text)))
}

fn lacks_design(session: &Session<'_>) -> Diagnostic {
    let top = session.design.as_ref().map_or("", |design| design.netlist().top());
    let error = Diagnostic::new(format!("this bench has no instance of `{top}`"))
        .with_remedy("that is the netlist's top module; choose another with --top");
    session.setup.run.bench.0.first().iter().fold(error, |error, file| error.in_file(file))
}

/// The compiler's messages, at the place of the first.
fn compiler_error(log: &str) -> Diagnostic {
    let place = log.lines().filter(|line| !line.contains(": warning: ")).find_map(|line| {
        let mut parts = line.split(':');
        Some((Path::new(parts.next()?), parts.next()?.parse().ok()?))
    });
    let messages = log.lines().take(8).collect::<Vec<_>>().join("\n  ");
    let mut error = Diagnostic::new(format!("Icarus Verilog cannot compile the bench:\n  {messages}"));
    if log.contains("Unable to bind") {
        error = error.with_remedy("inside the design, a bench finds the netlist's nets and its cells' pins");
    }
    place.into_iter().fold(error, |error, (file, line)| error.at_line(file, line))
}
