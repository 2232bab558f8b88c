//! The loop that feeds the kernel, runs it, and passes its log on; and when a run ends.

use std::ops::ControlFlow;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::units::{Dimension, END_OF_TIME, Fs, Time, to_fs, to_ps};
use involute_kernel::kernel::ZeroDelayLoop;

use super::{Net, Plan, Simulation, State};
use crate::observe::Beside;
use crate::report::Report;
use crate::setup::Setup;

/// With no end given and no waveform to take one from, a run ends at rest, or this long after the last input change.
pub(super) const LONGEST_WAIT: Fs = 1_000_000_000;

/// How many changes of the inputs may wait in the queue, besides a few for each input. More means that units are wrong.
const MAX_AHEAD: usize = 1 << 20;
const AHEAD_PER_INPUT: usize = 4;

/// A run with fewer transitions than this is over before a thread would pay.
const TRANSITIONS_FOR_THREAD: u64 = 1 << 12;

/// The threads that a run may use. By default it takes every core, unless it is itself one of many, as in a sweep.
pub(super) fn jobs(setup: &Setup) -> usize {
    let all = || std::thread::available_parallelism().ok().filter(|_| rayon::current_thread_index().is_none());
    setup.run.jobs.or_else(all).map_or(1, usize::from)
}

/// Why the kernel stopped.
#[derive(PartialEq, Eq)]
pub(super) enum Pause {
    /// It reached its limit, an input or the environment is due, or a watched net has changed.
    ForControl,
    /// For an observer, or for a report of progress. Nothing that follows may depend on such a pause.
    Incidental,
}

impl Simulation {
    /// Runs to the end and finishes.
    pub fn run(self) -> Result<Report> {
        self.run_with_progress(|_, _| ControlFlow::Continue(()))
    }

    /// As [`run`](Self::run). Every few thousand events it tells `progress` the time, and the part that is done if that
    /// is known. Breaking off gives valid outputs and a partial report.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// use involute::{Setup, Time};
    ///
    /// let long = Setup::open("examples/c_element_pipeline.yaml")?.until(Time::from_ns(1e6));
    /// let report = long.start()?.run_with_progress(|now, _| match now < Time::from_ns(1.0) {
    ///     true => ControlFlow::Continue(()),
    ///     false => ControlFlow::Break(()),
    /// })?;
    /// assert!(report.partial);
    /// # Ok::<(), involute::Diagnostic>(())
    /// ```
    pub fn run_with_progress(
        mut self,
        mut progress: impl FnMut(Time, Option<f64>) -> ControlFlow<()>,
    ) -> Result<Report> {
        if let Some(script) = self.plan.setup.run.script.clone() {
            return self.run_script(&script, &mut std::io::sink(), &mut progress);
        }
        let until = self.plan.setup.run.until.map(|time| to_fs(time.0));
        if until.is_none() && self.stimulus.endless && !self.stimulus.is_recorded() {
            return Err(Diagnostic::new("this stimulus never ends")
                .in_file(&self.plan.setup.file)
                .with_remedy("say when to stop, with `until` or --until"));
        }
        let mut end = until.or_else(|| self.natural_end());
        let mut limit = end.or(self.stimulus.next_time());
        let mut has_spare_thread = jobs(&self.plan.setup) > 1;
        loop {
            if has_spare_thread
                && self.state.kernel.transitions() > TRANSITIONS_FOR_THREAD
                && self.observers.can_run_beside()
            {
                self.beside = Some(Beside::start(&mut self.observers, self.plan.clone(), Plan::scene)?);
                has_spare_thread = false;
            }
            let pause = self.advance(limit.unwrap_or(END_OF_TIME))?;
            self.state.unreported.clear();
            if self.state.environment.has_stopped() {
                return self.conclude(false);
            } else if pause == Pause::ForControl {
                end = until.or_else(|| self.natural_end());
                limit = end.or(self.stimulus.next_time());
                if end.is_some_and(|end| self.now().0 >= end) {
                    break;
                }
            }
            let done = until.map(|until| self.now().0 as f64 / until as f64).or_else(|| self.stimulus.fraction_read());
            if progress(self.now(), done).is_break() {
                return self.conclude(true);
            }
        }
        if until.is_none() && !self.stimulus.is_recorded() && self.state.kernel.next_time().is_some() {
            self.warnings.push(
                Diagnostic::new(format!("the circuit was still switching at {}", self.now()))
                    .with_remedy("say when to stop, with --until"),
            );
        }
        self.conclude(false)
    }

    /// Ends the run now, and puts its output files in place.
    pub fn finish(self) -> Result<Report> {
        self.conclude(false)
    }

    /// For a run that was given no end: the earliest time at which it could end. None while the stimulus goes on.
    pub(super) fn natural_end(&self) -> Option<Fs> {
        let end = self.stimulus.end()?.max(self.state.environment.busy_until());
        Some(match self.state.kernel.next_time() {
            _ if self.stimulus.is_recorded() => end,
            Some(next) => (next + self.plan.lookahead).clamp(end, end + LONGEST_WAIT),
            None => end,
        })
    }

    /// Runs the kernel towards `limit` until it has to pause, and passes on what it has logged.
    pub(super) fn advance(&mut self, limit: Fs) -> Result<Pause> {
        self.hand_over_stimulus()?;
        let (State { kernel, environment, .. }, lookahead) = (&mut self.state, self.plan.lookahead);
        let next_input = self.stimulus.next_time().map_or(END_OF_TIME, |time| time - lookahead);
        let limit = environment.next_time().map_or(limit, |time| time.min(limit)).min(next_input);
        let quiet_until =
            || kernel.next_time().map_or(next_input, |time| time.saturating_sub(lookahead).min(next_input));
        let next_probe = self.observers.next_probe(&quiet_until);
        let watched_changed =
            kernel.run(next_probe.map_or(limit, |time| time.min(limit))).map_err(|stuck| self.plan.describe(&stuck))?;
        kernel.devices().and_then(|engine| engine.failure(&self.plan.loaded.design.netlist)).map_or(Ok(()), Err)?;
        let pause = if watched_changed || kernel.now() >= limit { Pause::ForControl } else { Pause::Incidental };
        if next_probe.is_some() {
            self.observers.probe(self.plan.scene(), kernel);
        }
        self.read_log()?;
        Ok(pause)
    }

    /// Shows the kernel's log to the environment, the test bench and the observers, which leaves it empty.
    pub(super) fn read_log(&mut self) -> Result<()> {
        self.observers.may_rewind = self.has_snapshots();
        let (State { kernel, environment, watched, unreported, .. }, circuit) = (&mut self.state, &self.plan.circuit);
        environment.react(circuit, kernel, &mut self.answers);
        #[cfg(feature = "cli")]
        self.transcript.iter_mut().for_each(|so_far| so_far.extend(&kernel.log().changes, &self.answers));
        if !watched.is_empty() {
            let changes = kernel.log().changes.iter().filter(|change| watched.contains(&change.gate));
            unreported.extend(
                changes.filter_map(|change| Some((Net::of(circuit.net_driven_by(change.gate)?), change.value))),
            );
        }
        let now = kernel.now();
        match &mut self.beside {
            Some(beside) => beside.read(kernel.log(), &mut self.answers, now),
            None => self.observers.read(self.plan.scene(), kernel.log(), &mut self.answers, now),
        }
    }

    /// Gives the kernel the changes of the stimulus that lie within the lookahead.
    fn hand_over_stimulus(&mut self) -> Result<()> {
        if !self.has_snapshots() {
            self.stimulus.forget_marks();
        }
        let (Plan { setup, circuit, lookahead, .. }, State { kernel, inputs, clock_race, .. }) =
            (&self.plan, &mut self.state);
        let mut room = MAX_AHEAD + AHEAD_PER_INPUT * circuit.sources.len();
        while let Some(event) = self.stimulus.next_until(kernel.now() + lookahead)? {
            clock_race.note(event, kernel);
            inputs.hand_over(circuit, kernel, event);
            room = room.checked_sub(1).ok_or_else(|| {
                let span = Dimension::Time.format(to_ps(*lookahead));
                Diagnostic::new(format!("the inputs change more than {MAX_AHEAD} times within {span}"))
                    .in_file(&setup.file)
                    .with_remedy("that is their slew, or the delay of a gate that reads one: check the units of both")
            })?;
        }
        Ok(())
    }
}

impl Plan {
    fn describe(&self, ZeroDelayLoop { time, gates }: &ZeroDelayLoop) -> Diagnostic {
        let netlist = &self.loaded.design.netlist;
        let nets = gates.iter().filter_map(|&gate| self.circuit.net_driven_by(gate));
        let names = list_some(nets.map(|net| netlist.net_name(net)));
        let error =
            Diagnostic::new(format!("at {} a loop without delay oscillates, through the nets {names}", Time(*time)))
                .with_remedy("give a gate on this loop a delay, or all gates with --gate-delay");
        match gates.iter().find_map(|&gate| self.circuit.gates[gate].instance) {
            Some(instance) => error.at(&netlist.instance_location(instance)),
            None => error,
        }
    }
}
