//! Checks the circuit against a signal transition graph.

use std::sync::Arc;

use involute_base::diagnostic::list_some;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_kernel::circuit::{GateId, PerGate};
use involute_kernel::kernel::log::Change;

use super::deadlock::Deadlock;
use super::history::CausalHistory;
use crate::handshake::{Port, Specification, TokenGame};
use crate::report::GraphCoverage;

const KIND: &str = "conformance";

#[derive(Clone)]
pub(super) struct Conformance {
    game: TokenGame,
    signals: PerGate<usize>,
    firings: u64,
    /// After a violation the graph's state is unknown, so nothing more is checked.
    is_lost: bool,
}

/// An edge that the graph allows now.
struct Allowed {
    name: String,
    gate: GateId,
    rises: bool,
    is_input: bool,
}

impl Conformance {
    pub(super) fn new(specification: Arc<Specification>) -> Self {
        let signals = PerGate::collect(|| specification.ports().map(|(signal, port)| (port.gate, signal)));
        Self { game: TokenGame::new(specification), signals, firings: 0, is_lost: false }
    }

    /// Checks the initial state, at the end of the reset.
    pub(super) fn begin(&mut self, time: Fs, history: &mut CausalHistory) {
        for (_, port) in self.game.specification.ports() {
            let (name, value) = (&port.name, history.value(port.gate));
            if value.known().is_none_or(|level| port.initial == Some(!level)) {
                let expected = port.initial.map_or("a known level".to_owned(), |level| Logic::from(level).to_string());
                history.report(KIND, port.gate, time, format!("{name} starts at {value}, and the graph at {expected}"));
                self.is_lost = true;
            }
        }
    }

    pub(super) fn change(&mut self, &Change { gate, time, value, .. }: &Change, history: &mut CausalHistory) {
        for &signal in if self.is_lost { &[] } else { self.signals.of(gate) } {
            if value.known().is_some_and(|rises| self.game.fire(signal, rises)) {
                self.firings += 1;
                continue;
            }
            let edge = value.known().map_or("becomes unknown", |rises| if rises { "rises" } else { "falls" });
            let allowed = list_some(self.allowed().iter().map(|edge| &edge.name));
            let allowed = if allowed.is_empty() { "nothing more".to_owned() } else { format!("only {allowed}") };
            history.report(KIND, gate, time, format!("it {edge}, where the graph allows {allowed}"));
            self.is_lost = true;
            return;
        }
    }

    fn allowed(&self) -> Vec<Allowed> {
        let edges = self.game.specification.ports().flat_map(|port| [(port, true), (port, false)]);
        let edges = edges.filter(|&((signal, _), rises)| self.game.allows(signal, rises));
        let describe = |((_, port), rises): ((usize, &Port), bool)| {
            let name = format!("{}{}", port.name, if rises { '+' } else { '-' });
            Allowed { name, gate: port.gate, rises, is_input: port.is_input }
        };
        edges.map(describe).collect()
    }

    /// Takes a circuit that has come to rest.
    pub(super) fn report_unfinished(&self, now: Fs, history: &mut CausalHistory) -> Option<Deadlock> {
        let (time, allowed) = (history.last_change().map_or(now, |(_, time)| time), self.allowed());
        let (possible, done): (Vec<_>, Vec<_>) =
            allowed.iter().partition(|edge| history.value(edge.gate) != edge.rises.into());
        let outputs = || possible.iter().filter(|edge| !edge.is_input);
        let message = match done.first() {
            _ if self.is_lost => return None,
            _ if outputs().next().is_some() => {
                format!("the graph waits for {}", list_some(outputs().map(|it| &it.name)))
            }
            Some(Allowed { name, gate, .. }) => {
                let level = history.value(*gate);
                history.report(KIND, *gate, time, format!("the graph calls for {name}, but that is {level} already"));
                return None;
            }
            None => "the graph allows no further edge".to_owned(),
        };
        Some(Deadlock { time, message, awaited: outputs().map(|edge| (edge.gate, edge.rises)).collect() })
    }

    pub(super) fn coverage(&self) -> GraphCoverage {
        let transitions = self.game.specification.transitions();
        let unfired = transitions.iter().zip(&self.game.has_fired).filter(|(_, has_fired)| !**has_fired);
        let never_fired = unfired.map(|(transition, _)| transition.name.clone()).collect();
        GraphCoverage { transitions: transitions.len(), firings: self.firings, never_fired }
    }
}
