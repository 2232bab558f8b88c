//! The commands that let time pass.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time, to_fs};
use involute_formats::script::OnWarning;

use super::{Session, symbol};
use crate::simulation::Net;
use crate::simulation::run::LONGEST_WAIT;

/// How far a command runs, unless a breakpoint comes first.
#[derive(Clone, Copy)]
pub(super) enum Limit {
    /// Until nothing is left to happen, or this net changes.
    Rest(Option<Net>),
    /// All transitions of one time happen together, so there may be a few more.
    Transitions(u64),
    /// So many later times at which something changes.
    Times(u64),
    Time(Time),
}

impl Session<'_> {
    pub(super) fn run(&mut self, mut limit: Limit) -> Result<()> {
        self.simulation.nets().for_each(|net| self.simulation.watch(net));
        let (until, began) = (self.simulation.plan.setup.run.until.map(|time| to_fs(time.0)), self.simulation.now());
        let (mut latest_input, mut latest_change) = (began.0, began.0);
        while !matches!(limit, Limit::Transitions(0) | Limit::Times(0)) {
            self.answer_channels()?;
            latest_input = if self.queued.is_empty() { latest_input } else { self.simulation.now().0 };
            self.apply_queued()?;
            let end = match limit {
                Limit::Time(time) => time.0.min(until.unwrap_or(Fs::MAX)),
                _ => until.unwrap_or(latest_input.max(self.simulation.state.environment.busy_until()) + LONGEST_WAIT),
            };
            let Some(next) = self.next_time().filter(|&next| next <= end) else {
                return self.stop_at(limit, end);
            };
            let changes = self.simulation.run_to_change(Time(next))?;
            let (is_stopped, now) = (self.show(&changes)?, self.simulation.now());
            let is_later = !changes.is_empty() && now.0 > std::mem::replace(&mut latest_change, now.0);
            match &mut limit {
                Limit::Rest(Some(awaited)) if changes.iter().any(|(net, _)| net == awaited) => break,
                Limit::Transitions(count) => *count = count.saturating_sub(changes.len() as u64),
                Limit::Times(count) => *count -= u64::from(is_later),
                Limit::Rest(_) | Limit::Time(_) => {}
            }
            self.is_interrupted = (self.progress)(now, None).is_break();
            self.is_over |= self.is_interrupted || self.simulation.state.environment.has_stopped();
            if is_stopped || self.is_over {
                break;
            }
        }
        Ok(())
    }

    /// None once the circuit and its environment are at rest.
    fn next_time(&self) -> Option<Fs> {
        let (simulation, state) = (&self.simulation, &self.simulation.state);
        let is_busy =
            state.kernel.next_time().or(simulation.stimulus.next_time()).or(state.environment.next_time()).is_some();
        match state.unreported.is_empty() {
            true => simulation.next_event().filter(|_| is_busy).map(|time| time.0),
            false => Some(simulation.now().0),
        }
    }

    /// Nothing more happens up to `end`.
    fn stop_at(&mut self, limit: Limit, end: Fs) -> Result<()> {
        match limit {
            Limit::Time(_) => {
                self.simulation.run_until(Time(end.max(self.simulation.now().0)))?;
                self.show_violations().map(drop)
            }
            _ if self.next_time().is_some() => {
                self.print(&format!("the circuit is still switching at {}\n", self.time()))
            }
            _ => Ok(()),
        }
    }

    /// A node that gates drive takes the value, and is then left to them again.
    fn apply_queued(&mut self) -> Result<()> {
        let is_input = |(net, _): &(Net, Logic)| self.simulation.plan.circuit.sources.contains_key(&net.id());
        let (inputs, nodes): (Vec<_>, Vec<_>) = std::mem::take(&mut self.queued).into_iter().partition(is_input);
        let simulation = &mut self.simulation;
        inputs.into_iter().try_for_each(|(net, value)| simulation.set(net, value, simulation.now()))?;
        nodes.iter().try_for_each(|&(net, value)| simulation.force(net, value))?;
        nodes.iter().try_for_each(|&(net, _)| simulation.release(net))
    }

    /// Prints what is watched among the changes of one time. Returns whether the command is to stop.
    fn show(&mut self, changes: &[(Net, Logic)]) -> Result<bool> {
        let is_shown = |(net, _): &&(Net, Logic)| self.watched.contains(net) || self.breakpoints.contains(net);
        let line = |&(net, value): &(Net, Logic)| {
            let mark = if self.breakpoints.contains(&net) { "  (breakpoint)" } else { "" };
            format!("\t{:>10} {} : {}{mark}\n", self.time(), self.simulation.name(net), symbol(value))
        };
        let text = changes.iter().filter(is_shown).map(line).collect::<String>() + &self.changed_vectors(changes);
        if !text.is_empty() {
            self.print(&text)?;
        }
        let has_warned = self.show_violations()?;
        let action = self.on_warning.filter(|_| has_warned);
        self.is_over |= action == Some(OnWarning::Exit);
        Ok(action.is_some() || changes.iter().any(|(net, _)| self.breakpoints.contains(net)))
    }
}
