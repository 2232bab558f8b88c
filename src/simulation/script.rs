//! Steps a run with the commands of prsim.

mod channels;
mod queries;
mod running;
mod vectors;

use std::collections::BTreeMap;
use std::io::{BufRead, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use involute_base::diagnostic::{Diagnostic, Location, Result, printable};
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time, to_fs};
use involute_formats::run::{RunFile, STANDARD_INPUT};
use involute_formats::script::{self, Command, OnWarning};
use involute_formats::source::Source;
use rustc_hash::FxHashSet;

use self::channels::FileChannel;
use self::running::Limit;
use self::vectors::Vector;
use super::{Net, Simulation};
use crate::report::{ASSERTION, Report, Violation};

/// A script that sources itself is refused at this depth.
const MAX_NESTING: usize = 32;

/// HACKT's scripts have this ending. Its `step` counts times, where ACT's counts transitions.
const HACKT_ENDING: &str = "prsimrc";

type Progress<'a> = &'a mut dyn FnMut(Time, Option<f64>) -> ControlFlow<()>;

struct Session<'a> {
    simulation: Simulation,
    output: &'a mut dyn Write,
    progress: Progress<'a>,
    /// Of the command that is running.
    location: Location,
    /// The rules' unit of time.
    unit: Fs,
    /// As in prsim, these wait for the next command that lets time pass.
    queued: Vec<(Net, Logic)>,
    watched: FxHashSet<Net>,
    breakpoints: FxHashSet<Net>,
    on_warning: Option<OnWarning>,
    /// How many of the run's violations have been printed.
    shown_violations: usize,
    vectors: BTreeMap<String, Vector>,
    channels: BTreeMap<String, FileChannel>,
    is_over: bool,
    is_interrupted: bool,
}

impl Simulation {
    /// Runs the run's script, whose answers go to `output`, and finishes where that ends.
    pub(crate) fn run_script(mut self, path: &Path, output: &mut dyn Write, progress: Progress<'_>) -> Result<Report> {
        self.observers.gather_nothing();
        self.read_log()?;
        let mut session = Session {
            unit: to_fs(self.plan.setup.run.prs_unit.map_or(1.0, f64::from)).max(1),
            simulation: self,
            output,
            progress,
            location: Location { file: path.into(), line: 0 },
            queued: Vec::new(),
            watched: FxHashSet::default(),
            breakpoints: FxHashSet::default(),
            on_warning: None,
            shown_violations: 0,
            vectors: BTreeMap::new(),
            channels: BTreeMap::new(),
            is_over: false,
            is_interrupted: false,
        };
        if path.as_os_str() == STANDARD_INPUT { session.read_standard_input() } else { session.read_file(path, 0) }?;
        session.close_channels()?;
        session.simulation.conclude(session.is_interrupted)
    }
}

impl Session<'_> {
    fn read_file(&mut self, path: &Path, depth: usize) -> Result<()> {
        let source = Source::read(path)?;
        for (text, line) in source.text.lines().zip(1..) {
            self.location = source.location(line);
            if !self.is_over {
                self.execute_line(text, depth)?;
            }
        }
        Ok(())
    }

    /// On a terminal there is a prompt, and a mistake does not end the session.
    fn read_standard_input(&mut self) -> Result<()> {
        let (is_terminal, mut line) = (std::io::stdin().is_terminal(), 0);
        while !self.is_over {
            if is_terminal {
                self.print("involute> ")?;
            }
            let (mut text, name) = (String::new(), Path::new("standard input"));
            if std::io::stdin().lock().read_line(&mut text).map_err(|error| Diagnostic::io("read", name, &error))? == 0
            {
                break;
            }
            line += 1;
            self.location = Location { file: name.into(), line };
            match self.execute_line(text.trim_start_matches('\u{feff}'), 0) {
                Err(error) if is_terminal => self.print(&format!("error: {error}\n"))?,
                outcome => outcome?,
            }
        }
        Ok(())
    }

    fn execute_line(&mut self, text: &str, depth: usize) -> Result<()> {
        let location = self.location.clone();
        let outcome = match script::parse(text) {
            Ok(command) => command.map_or(Ok(()), |command| self.execute(command, depth)),
            Err(cause) => Err(Diagnostic::new(cause)),
        };
        outcome.map_err(|error| if error.line().is_some() { error } else { error.at(&location) })
    }

    fn execute(&mut self, command: Command<'_>, depth: usize) -> Result<()> {
        match command {
            Command::Echo(text) => self.print(&text)?,
            Command::Source(_) if depth >= MAX_NESTING => return Err(Diagnostic::new("scripts nest too deeply here")),
            Command::Source(name) => self.read_file(&self.find_file(name), depth + 1)?,
            Command::Exit => self.is_over = true,
            Command::Help => self.print(&(script::USAGE.join("\n") + "\n"))?,
            Command::Initialize => self.restart()?,
            Command::Mode(is_reset) => {
                ["instability", "interference"].into_iter().for_each(|kind| self.heed(kind, !is_reset))
            }
            Command::Policy(kind, is_shown, breaks) => {
                self.heed(kind, is_shown);
                self.on_warning = breaks.then_some(OnWarning::Break);
            }
            Command::Nothing => {}
            Command::Random(is_random) => self.configure(|run| run.random_delays = is_random),
            Command::Seed(seed) => self.configure(|run| run.seed = seed),
            Command::OnWarning(action) => self.on_warning = Some(action).filter(|_| self.on_warning != Some(action)),
            Command::Time => self.print(&format!("time: {}\n", self.time()))?,

            Command::Step(count) if self.is_hackts() => self.run(Limit::Times(count))?,
            Command::Step(count) => self.run(Limit::Transitions(count))?,
            Command::Advance(units) => {
                let span = (units * self.unit as f64).round() as Fs;
                self.run(Limit::Time(Time::from_fs(self.simulation.now().0.saturating_add(span))))?;
            }
            Command::Cycle(node) => self.run(Limit::Rest(node.map(|name| self.simulation.net(name)).transpose()?))?,
            Command::Watch(names, is_on) => {
                let nets = self.nets(&names)?;
                switch(&mut self.watched, nets, is_on);
            }
            Command::Break(names, is_on) => {
                let nets = self.nets(&names)?;
                switch(&mut self.breakpoints, nets, is_on);
            }

            Command::Set(name, value) => self.queued.push((self.simulation.net(name)?, value)),
            Command::Force(name, value) => self.simulation.force(self.simulation.net(name)?, value)?,
            Command::Release(name) => self.simulation.release(self.simulation.net(name)?)?,
            Command::Get(name) => self.get(name)?,
            Command::Assert(name, value, is_wanted) => self.assert(name, value, is_wanted)?,
            Command::Status(value, text) => self.status(value, text)?,
            Command::Pending => self.pending()?,
            Command::Fanin(name) => self.fanin(name)?,
            Command::Fanout(name) => self.fanout(name)?,
            Command::WhyNot(name, rises) => self.why_not(name, rises)?,

            Command::Vector(name, code, nodes) => {
                self.vectors.insert(name.to_owned(), Vector::new(code, self.nets(&nodes)?));
            }
            Command::SetVector(name, numbers) => {
                let levels = self.vector(name)?.levels(&numbers)?;
                self.queued.extend(levels);
            }
            Command::GetVector(name) => self.get_vector(name)?,
            Command::WatchVector(name, is_on) => self.vector(name)?.is_watched = is_on,
            Command::ClearVector(name) => self.vector(name).map(drop).inspect(|()| drop(self.vectors.remove(name)))?,

            Command::Channel(name, digits) => self.add_channel(name, &digits)?,
            Command::ChannelFile(usage, channel, file, repeats) => {
                self.open_channel_file(usage, channel, file, repeats)?
            }
        }
        Ok(())
    }

    fn heed(&mut self, kind: &'static str, is_shown: bool) {
        let ignored = &mut self.simulation.observers.violations().ignored_kinds;
        ignored.retain(|other| *other != kind);
        ignored.extend((!is_shown).then_some(kind));
    }

    fn is_hackts(&self) -> bool {
        self.location.file.extension().is_some_and(|ending| ending == HACKT_ENDING)
    }

    /// As in prsim, a file is looked for in the working folder, and then beside the script.
    fn find_file(&self, name: &str) -> PathBuf {
        let beside = self.location.file.with_file_name(name);
        if Path::new(name).exists() || !beside.exists() { name.into() } else { beside }
    }

    /// All nets if no name is given.
    fn nets(&self, names: &[&str]) -> Result<Vec<Net>> {
        match names {
            [] => Ok(self.simulation.nets().collect()),
            _ => Ok(names.iter().map(|name| self.simulation.bus(name)).collect::<Result<Vec<_>>>()?.concat()),
        }
    }

    /// Goes back to time 0. The violations so far still count.
    fn restart(&mut self) -> Result<()> {
        if self.simulation.now().0 == 0 {
            return Ok(());
        }
        let setup = self.simulation.plan.setup.clone();
        let earlier = self.simulation.observers.violations().clone();
        self.simulation = Simulation::start(&setup, self.simulation.plan.loaded.clone())?;
        *self.simulation.observers.violations() = earlier;
        self.queued.clear();
        Ok(())
    }

    /// Changes how delays are drawn, from now on.
    fn configure(&mut self, change: impl FnOnce(&mut RunFile)) {
        change(&mut self.simulation.plan.setup.run);
        let run = &self.simulation.plan.setup.run;
        self.simulation.state.kernel.set_random_delays(run.random_delays.then_some(run.seed));
    }

    /// In the rules' units.
    fn time(&self) -> f64 {
        self.simulation.now().0 as f64 / self.unit as f64
    }

    fn print(&mut self, text: &str) -> Result<()> {
        let written = self.output.write_all(printable(text).as_bytes()).and_then(|()| self.output.flush());
        written.map_err(|error| Diagnostic::io("write", Path::new("standard output"), &error))
    }

    /// Adds a failed assertion to the run's violations.
    fn fail(&mut self, net: Net, complaint: String) -> Result<()> {
        let (name, now) = (self.simulation.name(net), self.simulation.now());
        let violation = Violation::new(ASSERTION, name, now, format!("{}: {complaint}", self.location));
        self.simulation.observers.violations().add_kind(ASSERTION, || violation);
        self.show_violations().map(drop)
    }

    /// Prints the new violations, and tells whether there are any.
    fn show_violations(&mut self) -> Result<bool> {
        let (time, all) = (self.time(), &self.simulation.observers.violations().listed);
        let show = |Violation { kind, net, message, .. }: &Violation| {
            format!("WARNING: {kind} on {net} at {time}: {message}\n")
        };
        let text: String = all[self.shown_violations..].iter().map(show).collect();
        self.shown_violations = all.len();
        if text.is_empty() { Ok(false) } else { self.print(&text).map(|()| true) }
    }
}

fn switch(set: &mut FxHashSet<Net>, nets: Vec<Net>, is_on: bool) {
    for net in nets {
        if is_on {
            set.insert(net)
        } else {
            set.remove(&net)
        };
    }
}

/// As prsim writes it.
fn symbol(value: Logic) -> String {
    value.to_string().to_uppercase()
}
