//! One simulation of a bench, in turns.
//!
//! The bench tells its time T and what it has changed so far. Those changes take effect after the latency, so the
//! circuit can run to T plus the window, which is no longer. It answers with its outputs up to there, and with the time
//! of its next event. The bench goes on to that time, or to one window after it next changes an input. Nothing is ever
//! undone, and no result depends on the speed of either side.

use std::io::ErrorKind;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, Fs, to_fs};
use involute_vpi::link::{Change, Link, Message, NEVER, Side};
use involute_vpi::request::{Answer, Run};

use super::design::Design;
use super::inputs::Action;
use super::instance::{Instance, Output, shown_value};
use super::stub::Stub;
use super::{Console, Finished};

/// A femtosecond, as a power of ten of a second.
const FINEST_PRECISION: i32 = -15;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Regular,
    Interrupted,
    /// The bench has gone away without a word.
    CutOff,
}

pub(super) struct LockStep<'a> {
    design: &'a Design,
    stub: &'a Stub,
    run: &'a Run,
    console: Console,
    /// How many runs the session has had before.
    earlier: usize,
    tick: Fs,
    /// Empty until time 0 is over.
    instances: Vec<Instance<'a>>,
    /// For each instance, what the bench's latest message has for it.
    actions: Vec<Vec<Action>>,
    delta: u64,
    outputs: Vec<Output>,
}

impl<'a> LockStep<'a> {
    pub(super) fn new((design, stub): (&'a Design, &'a Stub), run: &'a Run, console: Console, earlier: usize) -> Self {
        let (tick, actions) =
            (10u64.pow(run.precision.abs_diff(FINEST_PRECISION)), vec![Vec::new(); run.instances.len()]);
        Self {
            design,
            stub,
            run,
            console,
            earlier,
            tick,
            instances: Vec::new(),
            actions,
            delta: 0,
            outputs: Vec::new(),
        }
    }

    /// Runs until either side ends.
    pub(super) fn run(&mut self, socket: UnixStream, mailbox: PathBuf) -> Result<Ending> {
        let failure = |error| Diagnostic::io("share", &mailbox, &error);
        let mut link = Link::open(socket.try_clone().map_err(failure)?, &mailbox, Side::Circuit).map_err(failure)?;
        let (window, roles) = (self.design.window / self.tick, self.stub.roles.repeat(self.run.instances.len()));
        if (Answer::Coupled { mailbox, window, roles }).write(socket).is_err() {
            return Ok(Ending::CutOff);
        }
        let until = self.design.setup().run.until.map_or(END_OF_TIME, |until| to_fs(until.0));
        let (mut message, is_interrupted) = (self.constants(), self.console.is_interrupted);
        loop {
            match link.send(&message).and_then(|()| link.receive(&mut message, is_interrupted)) {
                Err(error) if error.kind() == ErrorKind::Interrupted || is_interrupted() => {
                    return Ok(Ending::Interrupted);
                }
                Err(_) => return Ok(Ending::CutOff),
                Ok(()) => {}
            }
            let now = self.take(&message)?;
            let limit = until.min(now + if message.is_last { self.design.latency } else { self.design.window });
            self.instances.iter_mut().try_for_each(|instance| instance.run_until(limit, &mut self.outputs))?;
            let ending = if is_interrupted() { Ending::Interrupted } else { Ending::Regular };
            if message.is_last {
                return Ok(ending);
            } else if ending == Ending::Interrupted || now >= until || self.simulations_have_stopped() {
                drop(link.send(&Message { tick: NEVER, is_last: true, changes: Vec::new() }));
                return Ok(ending);
            }
            let next = self.instances.iter().filter_map(Instance::next_activity).fold(until, Fs::min);
            message.tick = if next < END_OF_TIME { next.div_ceil(self.tick).max(message.tick + 1) } else { NEVER };
            self.move_outputs(&mut message.changes);
        }
    }

    fn simulations_have_stopped(&self) -> bool {
        self.instances.iter().all(|instance| instance.simulation().has_stopped())
    }

    /// The first message: what the bench sees at time 0, whatever it does. It is to report when that time is over.
    fn constants(&self) -> Message {
        let values = self.stub.bits.iter().map(|&bit| shown_value(&self.design.idle, bit));
        let all = values.cycle().take(self.run.instances.len() * self.stub.bits.len()).zip(0..);
        let change = |value: Logic, bit| Change { tick: 0, bit, value: value.symbol(), starts_delta: false };
        Message { tick: 1, is_last: false, changes: all.filter_map(|(value, bit)| Some(change(value?, bit))).collect() }
    }

    /// Gives the instances what the bench has done, and returns its time.
    fn take(&mut self, message: &Message) -> Result<Fs> {
        let now = message.tick.checked_mul(self.tick).filter(|&now| now < END_OF_TIME / 2).ok_or_else(|| {
            Diagnostic::new("the bench has run for more than half an hour of simulated time")
                .with_remedy("give it a `timescale, such as `timescale 1ns/1ps")
        })?;
        let width = self.stub.bits.len();
        for change in &message.changes {
            self.delta += u64::from(change.starts_delta);
            let (flow, Some(net)) = self.stub.bits[change.bit as usize % width] else { continue };
            let value =
                [Logic::Low, Logic::High, Logic::X, Logic::Z].into_iter().find(|it| it.symbol() == change.value);
            let action = Action { time: change.tick * self.tick, delta: self.delta, flow, net, value };
            self.actions[change.bit as usize / width].push(action);
        }
        for (index, actions) in self.actions.iter_mut().enumerate() {
            if index == self.instances.len() {
                let place = (self.earlier + index, (index * width) as u32);
                let instance = Instance::start((self.design, self.stub), place, actions, &mut self.outputs)?;
                let warnings = instance.simulation().warnings().iter().filter(|_| place.0 == 0);
                (self.console.warn)(&warnings.map(ToString::to_string).collect::<Vec<_>>());
                self.instances.push(instance);
            }
            actions.drain(..).try_for_each(|action| self.instances[index].take(action))?;
        }
        Ok(now)
    }

    fn move_outputs(&mut self, changes: &mut Vec<Change>) {
        self.outputs.sort_by_key(|output| (output.time, output.is_data));
        let mut latest = None;
        changes.clear();
        changes.extend(self.outputs.drain(..).map(|Output { time, is_data, bit, value }| {
            let starts_delta = latest.replace((time, is_data)) != Some((time, is_data));
            Change { tick: time.div_ceil(self.tick), bit, value: value.symbol(), starts_delta }
        }));
    }

    /// Puts the files of each instance in place.
    pub(super) fn finish(self, ending: Ending, finished: &mut Vec<Finished>) -> Result<()> {
        for (instance, [_, path]) in self.instances.into_iter().zip(&self.run.instances) {
            let warned = instance.simulation().warnings().len();
            let report = instance.finish(path.clone(), ending != Ending::Regular)?;
            (self.console.warn)(&report.warnings[warned..]);
            let files = self.design.setup_of(finished.len()).run.outputs().into_iter().map(PathBuf::from).collect();
            finished.push(Finished { report, files });
        }
        Ok(())
    }
}
