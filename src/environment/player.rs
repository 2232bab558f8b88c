//! Plays the inputs of a signal transition graph, with seeded choices and response times.

use std::sync::Arc;

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_kernel::circuit::GateId;

use super::Reaction;
use crate::handshake::{Specification, TokenGame};

/// An input's edge that is scheduled and has yet to happen.
#[derive(Clone, Copy)]
struct Scheduled {
    signal: usize,
    gate: GateId,
    rises: bool,
}

#[derive(Clone)]
pub(super) struct Player {
    pub(super) game: TokenGame,
    random: fastrand::Rng,
    scheduled: Vec<Scheduled>,
    /// The circuit has left the graph, so there is nothing more to play.
    is_lost: bool,
    pub(super) firings: u64,
    pub(super) latest_firing_at: Fs,
}

impl Player {
    pub(super) fn new(specification: Arc<Specification>, random: fastrand::Rng) -> Self {
        let game = TokenGame::new(specification);
        Self { game, random, scheduled: Vec::new(), is_lost: false, firings: 0, latest_firing_at: 0 }
    }

    /// Takes the change of a signal's net, which has its new value among the `values`.
    pub(super) fn follow(&mut self, signal: usize, gate: GateId, values: &[Logic], reaction: &mut Reaction<'_>) {
        self.is_lost = self.is_lost || !values[gate].known().is_some_and(|rises| self.game.fire(signal, rises));
        (self.firings, self.latest_firing_at) = (self.firings + 1, reaction.kernel.now());
        self.scheduled.retain(|edge| edge.signal != signal);
        self.play(values, reaction);
    }

    /// Schedules input edges until no further one is enabled besides those. So a choice is made once it is offered.
    pub(super) fn play(&mut self, values: &[Logic], reaction: &mut Reaction<'_>) {
        if self.is_lost {
            return;
        }
        let (mut ahead, now) = (self.game.clone(), reaction.kernel.now());
        for withdrawn in self.scheduled.extract_if(.., |edge| !ahead.fire(edge.signal, edge.rises)) {
            // An output has won a choice against it.
            reaction.drive_input(withdrawn.gate, now + 1, (!withdrawn.rises).into());
        }
        let inputs = self.game.specification.ports().filter(|(_, port)| port.is_input);
        let idle = inputs.filter(|(signal, _)| self.scheduled.iter().all(|edge| edge.signal != *signal));
        let edges =
            idle.map(|(signal, port)| Scheduled { signal, gate: port.gate, rises: values[port.gate] != Logic::High });
        let mut enabled: Vec<_> = edges.filter(|edge| self.game.allows(edge.signal, edge.rises)).collect();
        self.random.shuffle(&mut enabled);
        for edge in enabled.into_iter().filter(|edge| ahead.fire(edge.signal, edge.rises)) {
            let time = now + self.random.u64(self.game.specification.response.clone());
            reaction.drive_input(edge.gate, time, edge.rises.into());
            self.scheduled.push(edge);
        }
    }
}
