//! Runs a bench in Icarus Verilog, and the netlist here, in lock step.
//!
//! Icarus is called through wrappers. While it compiles, they bring its preprocessed text here, where the design is
//! replaced by a stub. When it runs, the module of `involute-vpi` connects the stub's signals to a simulation.

mod design;
mod icarus;
mod inputs;
mod instance;
mod lock_step;
mod mentions;
mod module_tree;
mod sources;
mod stub;
mod verilog_bench;

use std::ffi::OsString;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::output::check_outputs;
use involute_formats::source::open_binary;
use involute_vpi::request::{Answer, Request, Run};

use self::design::Design;
use self::icarus::Icarus;
use self::lock_step::{Ending, LockStep};
use self::sources::Sources;
use self::stub::Stub;
use crate::report::Report;
use crate::setup::Setup;

/// How long a command has to end by itself, once the circuit's side has.
const GRACE: Duration = Duration::from_secs(3);

/// Between two looks at a command that has no request.
const POLLING: Duration = Duration::from_millis(2);

/// How a session reaches its user.
#[derive(Clone, Copy)]
pub(crate) struct Console {
    pub(crate) warn: fn(&[String]),
    pub(crate) is_interrupted: fn() -> bool,
}

/// One instance of the design in one simulation, and the files that were written for it.
pub(crate) struct Finished {
    pub(crate) report: Report,
    pub(crate) files: Vec<PathBuf>,
}

/// Runs `command`, or without one the setup's own bench. The results are there also if it fails later.
pub(crate) fn run(setup: &Setup, command: &[OsString], console: Console) -> (Vec<Finished>, Result<ExitStatus>) {
    let mut session = match Session::new(setup, console) {
        Ok(session) => session,
        Err(error) => return (Vec::new(), Err(error)),
    };
    let status = match command {
        [] => verilog_bench::run(&mut session),
        [program, arguments @ ..] => session.run_command(program, arguments),
    };
    (session.finished, status.map_err(|error| setup.with_role_hint(error)))
}

struct Session<'a> {
    setup: &'a Setup,
    console: Console,
    icarus: Icarus,
    /// It is loaded for the first compilation, whose text may have the design's memories.
    design: Option<Design>,
    /// One for each compilation that has the design.
    stubs: Vec<Stub>,
    /// The compiled benches that were found to be from before this session.
    outdated: Vec<PathBuf>,
    finished: Vec<Finished>,
    /// Whether a simulation has gone away without an end.
    was_cut_off: bool,
}

impl<'a> Session<'a> {
    fn new(setup: &'a Setup, console: Console) -> Result<Self> {
        let run = &setup.run;
        if let Some(other) = [&run.stimulus, &run.script, &run.stg].into_iter().flatten().next() {
            let error = Diagnostic::new("both this file and a bench would drive the inputs").in_file(other);
            return Err(error.with_remedy("give one of the two"));
        }
        check_outputs(&run.outputs(), &setup.input_files())?;
        run.netlist.0.iter().filter(|path| !path.exists()).try_for_each(|path| open_binary(path).map(drop))?;
        let (stubs, outdated, finished) = Default::default();
        Ok(Self {
            setup,
            console,
            icarus: Icarus::wrap()?,
            design: None,
            stubs,
            outdated,
            finished,
            was_cut_off: false,
        })
    }

    fn run_command(&mut self, program: &OsString, arguments: &[OsString]) -> Result<ExitStatus> {
        let status = loop {
            let known = self.outdated.len();
            let status = self.serve(self.icarus.command(program).args(arguments))?;
            let Some(outdated) = self.outdated.get(known) else { break status };
            let note = Diagnostic::new("this was compiled earlier, so the command runs again to compile it");
            (self.console.warn)(&[note.in_file(outdated).to_string()]);
        };
        if !self.finished.is_empty() || !status.success() || (self.console.is_interrupted)() {
            return self.verdict(status);
        }
        Err(match &self.design {
            Some(design) => {
                Diagnostic::new(format!("the command has run no bench with `{}` in it", design.netlist().top()))
                    .with_remedy("check that its bench has that module; one command must both compile and run it")
            }
            None => Diagnostic::new("the command has not called Icarus Verilog").with_remedy(
                "it must call `iverilog` and `vvp` by way of PATH; with cocotb, set SIM=icarus, and remove old results",
            ),
        })
    }

    /// A bench that was killed has no result.
    fn verdict(&self, status: ExitStatus) -> Result<ExitStatus> {
        let cause = match status.signal() {
            _ if (self.console.is_interrupted)() => return Ok(status),
            Some(signal) => format!("the bench was killed by signal {signal}"),
            None if self.was_cut_off => "the bench's simulator has died before the end of its run".to_owned(),
            None => return Ok(status),
        };
        let error = Diagnostic::new(cause);
        Err(if self.was_cut_off { error.with_remedy("the outputs hold the run up to there") } else { error })
    }

    /// Answers the requests of a command until it has ended.
    fn serve(&mut self, command: &mut Command) -> Result<ExitStatus> {
        let name = command.get_program().display().to_string();
        let failure = |error| Diagnostic::new(format!("cannot run `{name}`: {error}"));
        let mut child = command.spawn().map_err(failure)?;
        loop {
            if let Some(Err(error)) = self.icarus.next_caller().map(|socket| self.answer(socket)) {
                self.stop(&mut child).map_err(failure)?;
                return Err(error);
            } else if (self.console.is_interrupted)() {
                return self.stop(&mut child).map_err(failure);
            } else if let Some(status) = child.try_wait().map_err(failure)? {
                return Ok(status);
            }
            std::thread::sleep(POLLING);
        }
    }

    fn stop(&self, child: &mut Child) -> std::io::Result<ExitStatus> {
        let start = Instant::now();
        while child.try_wait()?.is_none() && start.elapsed() < GRACE {
            drop(self.icarus.next_caller());
            std::thread::sleep(POLLING);
        }
        child.kill().and_then(|()| child.wait())
    }

    /// A caller that goes away is no error here: its command tells why.
    fn answer(&mut self, socket: UnixStream) -> Result<()> {
        match Request::read(&socket) {
            Ok(Request::Sources(text)) => self.compile(&text).map(|text| drop(Answer::Sources(text).write(&socket))),
            Ok(Request::Run(run)) => self.simulate(socket, &run),
            Err(_) => Ok(()),
        }
    }

    /// Returns the text that Icarus is to compile in place of `text`.
    fn compile(&mut self, text: &[u8]) -> Result<Vec<u8>> {
        let source = self.icarus.source(text);
        let sources = Sources::new(&source);
        let design = match &mut self.design {
            Some(design) => design,
            empty => empty.insert(Design::load(self.setup, &|name| sources.behavioural_module(name))?),
        };
        let Some(mut swap) = sources.without_design(self.setup, design.netlist(), &mut self.icarus)? else {
            return Ok(text.to_vec());
        };
        design.note_sources(&swap.mentions);
        if self.setup.run.bench.0.is_empty() {
            swap.mentions.add_python(sources.folders());
        }
        let stub = Stub::new(self.icarus.unique_name(self.stubs.len()), self.setup, design.netlist(), &swap.mentions)?;
        swap.text.extend(stub.text.as_bytes());
        self.stubs.push(stub);
        Ok(swap.text)
    }

    fn simulate(&mut self, socket: UnixStream, run: &Run) -> Result<()> {
        let stub = run.instances.first().and_then(|[name, _]| self.stubs.iter().find(|stub| stub.name == *name));
        if let Some((stub, design)) = stub.zip(self.design.as_ref()) {
            let mut lock_step = LockStep::new((design, stub), run, self.console, self.finished.len());
            let ending = lock_step.run(socket, self.icarus.new_mailbox())?;
            self.was_cut_off |= ending == Ending::CutOff;
            lock_step.finish(ending, &mut self.finished)?;
        } else if run.instances.is_empty() && self.icarus.has_compiled(&run.program) {
            drop(Answer::Alone.write(&socket));
        } else if self.outdated.contains(&run.program) || icarus::mark_outdated(&run.program).is_err() {
            let error = Diagnostic::new("this bench was not compiled by this command").in_file(&run.program);
            return Err(error.with_remedy("let the command compile it too, with the `iverilog` on PATH"));
        } else {
            self.outdated.push(run.program.clone());
        }
        Ok(())
    }
}
