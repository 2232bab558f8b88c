//! One end of a channel: it sends tokens, takes them, or only watches them pass.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_kernel::circuit::GateId;

use super::Reaction;
use crate::observe::handshake::{Handshake, Phase, Wire};
use crate::observe::witness::{Finding, Witness};
use crate::report::ASSERTION;
use crate::report::Channel;

/// The report lists the values of so many tokens.
const LISTED_TOKENS: usize = 1000;

/// If more tokens than this are under way, the source does not feed this channel one for one.
const MAX_UNDER_WAY: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Source,
    Sink,
    Monitor,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    time: Fs,
    value: Option<u64>,
}

/// The tokens that have passed.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) count: u64,
    first: Fs,
    pub(crate) latest: Fs,
    values: Vec<Option<u64>>,
    /// Those that the source has sent and that have yet to arrive.
    under_way: VecDeque<Token>,
    latency_sum: u128,
    latency_count: u64,
}

pub(crate) struct Party {
    pub(crate) role: Role,
    pub(crate) handshake: Handshake,
    /// What it sends or expects, round and round.
    pub(super) values: Vec<u64>,
    pub(super) expects_sent: bool,
    /// How many tokens it sends or expects.
    pub(crate) tokens: Option<u64>,
    /// The party whose tokens arrive here.
    pub(crate) from: Option<usize>,
    pub(super) response: RangeInclusive<Fs>,
    pub(super) start: Fs,
    pub(super) timeout: Option<Fs>,
    pub(super) during_reset: Option<Logic>,
    pub(super) random: fastrand::Rng,
    pub(crate) tally: Tally,
}

impl Party {
    /// The wires of the protocol that it drives.
    fn own_wires(&self) -> Vec<Wire> {
        match self.role {
            Role::Source => self.handshake.requests().copied().collect(),
            Role::Sink => vec![self.handshake.acknowledge],
            Role::Monitor => Vec::new(),
        }
    }

    /// The nets that it drives, with their values during the reset.
    pub(crate) fn reset_levels(&self) -> impl Iterator<Item = (GateId, Logic)> {
        let data = self.handshake.data.iter().filter(|_| self.role == Role::Source).map(|&net| (net, Logic::Low));
        self.own_wires().into_iter().map(|wire| (wire.gate, self.during_reset.unwrap_or(wire.idle))).chain(data)
    }

    pub(crate) fn nets(&self) -> impl Iterator<Item = GateId> {
        let wires = self.handshake.requests().chain([&self.handshake.acknowledge]);
        wires.map(|wire| wire.gate).chain(self.handshake.data.iter().copied())
    }

    /// Ends the reset.
    pub(crate) fn begin(&mut self, reaction: &mut Reaction<'_>) {
        self.handshake.since = reaction.kernel.now();
        if self.during_reset.is_some() {
            self.release(reaction);
        }
    }

    /// Follows the wires and answers them. Returns the token that has just been offered, if any.
    pub(crate) fn follow(&mut self, time: Fs, reaction: &mut Reaction<'_>) -> Option<Token> {
        let is_source = self.role == Role::Source;
        if is_source && self.handshake.phase == Phase::Starting && !self.handshake.is_empty(reaction.witness) {
            return None;
        }
        let mut offered = None;
        loop {
            let (was_open, since) = (self.handshake.phase != Phase::Idle, self.handshake.since);
            let Some(phase) = self.handshake.advance(time, reaction.witness) else { return offered };
            if let Some(timeout) = self.timeout.filter(|timeout| was_open && time - since > *timeout) {
                let message = format!("{} waited longer than {}", self.handshake.name, Time(timeout));
                reaction.witness.report(
                    "deadlock",
                    reaction.cause.unwrap_or(self.handshake.acknowledge.gate),
                    time,
                    message,
                );
            }
            if phase == Phase::Offered {
                offered = Some(self.count(time, reaction));
            }
            match (self.role, phase) {
                (Role::Source, Phase::Idle) if self.tokens.is_none_or(|all| self.tally.count < all) => {
                    self.send(reaction)
                }
                (Role::Source, Phase::Taken) | (Role::Sink, Phase::Released) => self.release(reaction),
                (Role::Sink, Phase::Offered) => {
                    let (Wire { gate, idle }, time) = (self.handshake.acknowledge, self.answer_time(reaction));
                    reaction.drive_input(gate, time.max(self.start), !idle);
                }
                _ => {}
            }
        }
    }

    /// Hears of a token that its source has sent.
    pub(crate) fn await_token(&mut self, token: Token) {
        self.tally.under_way.extend((self.tally.under_way.len() < MAX_UNDER_WAY).then_some(token));
    }

    fn answer_time(&mut self, reaction: &Reaction<'_>) -> Fs {
        reaction.kernel.now() + self.random.u64(self.response.clone())
    }

    fn listed_value(&self) -> Option<u64> {
        self.tally.count.checked_rem(self.values.len() as u64).map(|index| self.values[index as usize])
    }

    fn send(&mut self, reaction: &mut Reaction<'_>) {
        let mut time = self.answer_time(reaction).max(self.start);
        let (mut value, Handshake { groups, data, setup, .. }) = (self.listed_value(), &self.handshake);
        if !data.is_empty() {
            let bits = value.take().unwrap_or_else(|| self.random.u64(..));
            data.iter()
                .rev()
                .zip(0..)
                .for_each(|(&net, bit)| reaction.drive_input(net, time, (bits >> bit & 1 == 1).into()));
            time += setup;
        }
        for group in groups.iter().rev() {
            let size = group.len() as u64;
            let Wire { gate, idle } =
                group[value.map_or_else(|| self.random.u64(..size), |value| value % size) as usize];
            value = value.map(|value| value / size);
            reaction.drive_input(gate, time, !idle);
        }
    }

    fn release(&mut self, reaction: &mut Reaction<'_>) {
        let time = self.answer_time(reaction);
        self.own_wires().into_iter().for_each(|wire| reaction.drive_input(wire.gate, time, wire.idle));
    }

    fn count(&mut self, time: Fs, reaction: &mut Reaction<'_>) -> Token {
        let (value, sent) = (self.handshake.value(reaction.witness), self.tally.under_way.pop_front());
        let expected = if self.expects_sent { sent.and_then(|token| token.value) } else { self.listed_value() };
        let is_surplus =
            self.tokens.is_some_and(|all| self.tally.count >= all) || (self.expects_sent && sent.is_none());
        let complaint = match expected {
            _ if self.role == Role::Source => None,
            _ if is_surplus => Some("is one too many".to_owned()),
            Some(expected) if value != Some(expected) => Some(format!(
                "is {}, and {expected} was expected",
                value.map_or("unknown".into(), |value| value.to_string())
            )),
            _ => None,
        };
        let tally = &mut self.tally;
        (tally.first, tally.latest) = (if tally.count == 0 { time } else { tally.first }, time);
        tally.count += 1;
        tally.values.extend((tally.values.len() < LISTED_TOKENS).then_some(value));
        tally.latency_sum += sent.map_or(0, |sent| u128::from(time - sent.time));
        tally.latency_count += u64::from(sent.is_some());
        if let Some(complaint) = complaint {
            let message = format!("on {}, token {} {complaint}", self.handshake.name, tally.count);
            reaction.witness.report(
                ASSERTION,
                reaction.cause.unwrap_or(self.handshake.groups[0][0].gate),
                time,
                message,
            );
        }
        Token { time, value }
    }

    /// Reports what is left undone at the end of a run. Returns whether that is a deadlock.
    pub(crate) fn finish(&self, now: Fs, at_rest: bool, witness: &mut Witness) -> bool {
        let Handshake { name, groups, since, .. } = &self.handshake;
        let lost = if self.expects_sent && at_rest { self.tally.under_way.len() as u64 } else { 0 };
        let missing =
            self.tokens.filter(|_| self.role != Role::Source).map_or(lost, |all| all.saturating_sub(self.tally.count));
        let request = groups[0][0].gate;
        if missing > 0 {
            let message = format!("{name} got {} of {} tokens", self.tally.count, self.tally.count + missing);
            witness.report(ASSERTION, request, now, message);
        }
        let awaited = self.handshake.awaited(witness).or((missing > 0).then_some((request, "for a token")));
        let is_overdue = self.timeout.is_some_and(|timeout| now - since > timeout);
        let Some((gate, what)) = awaited.filter(|_| at_rest || is_overdue) else { return false };
        let (after, time) = witness.last_change().filter(|_| at_rest).unwrap_or((gate, now));
        let message = format!("{name} waits {what} since {}", Time(*since));
        witness.findings.push(Finding { kind: "deadlock", gate, after, time, message });
        true
    }

    /// `energy` is that of the whole run, in J.
    pub(crate) fn measures(&self, energy: Option<f64>) -> Channel {
        let Tally { count, first, latest, latency_sum, latency_count, .. } = self.tally;
        Channel {
            name: self.handshake.name.clone(),
            tokens: count,
            values: self.tally.values.clone(),
            throughput_hz: (latest > first).then(|| (count - 1) as f64 / Time(latest - first).as_seconds()),
            latency_s: latency_sum.checked_div(latency_count.into()).map(|mean| Time(mean as Fs).as_seconds()),
            energy_per_token_j: energy.filter(|_| count > 0).map(|energy| energy / count as f64),
        }
    }
}
