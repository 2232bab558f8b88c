//! Follows the handshake channels: it counts and checks their tokens, and finds their deadlocks.

mod protocol;

use std::collections::VecDeque;

use involute_base::logic::Logic;
use involute_base::units::{Fs, Time, to_fs};
use involute_kernel::circuit::{GateId, PerGate};
use involute_kernel::kernel::log::Change;

use super::deadlock::Deadlock;
use super::history::CausalHistory;
use super::margins::{ChannelMargins, View};
use crate::handshake::{Channel, Phase, Role};
use crate::report::{self, ASSERTION};
use crate::setup::Setup;

/// The report lists the values of this many tokens.
const LISTED_TOKENS: usize = 1000;

/// If more tokens than this are under way, the source does not feed the channel one for one, and no more are kept.
const MAX_UNDER_WAY: usize = 1 << 20;

#[derive(Clone)]
pub(super) struct Channels {
    monitors: Vec<Monitor>,
    /// For each gate, the monitors of the channels that it belongs to.
    monitors_of: PerGate<usize>,
}

#[derive(Clone, Copy, Debug)]
struct Token {
    time: Fs,
    value: Option<u64>,
}

#[derive(Clone)]
struct Monitor {
    channel: Channel,
    margins: ChannelMargins,
    first_token_at: Fs,
    /// When energy begins to count, and the tokens since then.
    energy_from: Fs,
    tokens_with_energy: u64,
    values: Vec<Option<u64>>,
    /// The tokens that the channel's source has sent and that have yet to arrive.
    under_way: VecDeque<Token>,
    latency_sum: u128,
    latency_count: u64,
}

impl Channels {
    pub(super) fn new(setup: &Setup, channels: Vec<Channel>) -> Self {
        let monitors_of = PerGate::collect(|| {
            channels.iter().zip(0..).flat_map(|(each, index)| each.nets().map(move |net| (net, index)))
        });
        Self {
            monitors: channels
                .into_iter()
                .map(|channel| Monitor::new(channel, to_fs(setup.run.energy_from.0)))
                .collect(),
            monitors_of,
        }
    }

    /// Starts to follow the channels, at the end of the reset.
    pub(super) fn begin(&mut self, time: Fs, history: &mut CausalHistory, view: View<'_>) {
        for index in 0..self.monitors.len() {
            self.monitors[index].channel.phase_began = time;
            self.follow(index, time, None, history, view);
        }
    }

    pub(super) fn change(&mut self, change: &Change, history: &mut CausalHistory, view: View<'_>) {
        for position in self.monitors_of.range(change.gate) {
            let index = self.monitors_of.items()[position];
            let Monitor { channel, margins, .. } = &mut self.monitors[index];
            protocol::check_change(channel, change, history);
            if channel.data.contains(&change.gate) {
                margins.data_changes(channel, change, history, view);
            }
            self.follow(index, change.time, Some(change.gate), history, view);
        }
    }

    /// Follows one channel, and tells the channels downstream of a token that it carries.
    fn follow(&mut self, index: usize, time: Fs, changed: Option<GateId>, history: &mut CausalHistory, view: View<'_>) {
        let Some(token) = self.monitors[index].follow(time, changed, history, view) else { return };
        let downstream = self.monitors.iter_mut().filter(|other| other.channel.from == Some(index));
        downstream
            .filter(|other| other.under_way.len() < MAX_UNDER_WAY)
            .for_each(|other| other.under_way.push_back(token));
    }

    /// Reports missing tokens at the end of a run, and returns the handshakes that are stuck.
    pub(super) fn report_unfinished(&self, now: Fs, is_at_rest: bool, history: &mut CausalHistory) -> Vec<Deadlock> {
        self.monitors.iter().filter_map(|monitor| monitor.report_unfinished(now, is_at_rest, history)).collect()
    }

    /// For each wire of a source or a sink that waits for the circuit, an edge that it waits for.
    pub(super) fn awaited_by_environment(&self, values: &[Logic]) -> Vec<(GateId, (GateId, bool))> {
        let of_channel = |Monitor { channel, .. }: &Monitor| {
            let own = channel.driven_wires();
            let edge = channel.awaited(values).into_iter().find(|edge| own.iter().all(|wire| wire.gate != edge.0));
            own.into_iter().filter_map(move |wire| Some((wire.gate, edge?)))
        };
        self.monitors.iter().flat_map(of_channel).collect()
    }

    /// `energy` is what the run has counted, in J.
    pub(super) fn measures(&self, energy: Option<f64>) -> Vec<report::Channel> {
        self.monitors.iter().map(|monitor| monitor.measures(energy)).collect()
    }
}

impl Monitor {
    fn new(channel: Channel, energy_from: Fs) -> Self {
        let (margins, values, under_way) = Default::default();
        Self {
            channel,
            margins,
            first_token_at: 0,
            energy_from,
            tokens_with_energy: 0,
            values,
            under_way,
            latency_sum: 0,
            latency_count: 0,
        }
    }

    /// Goes through the phases that the wires call for. Returns the token that has just been offered, if any.
    fn follow(
        &mut self,
        time: Fs,
        changed: Option<GateId>,
        history: &mut CausalHistory,
        view: View<'_>,
    ) -> Option<Token> {
        let mut offered = None;
        loop {
            let channel = &mut self.channel;
            let (was_open, began) = (channel.phase != Phase::Idle, channel.phase_began);
            let Some(phase) = channel.advance(time, history.values()) else { return offered };
            if phase == Phase::Offered {
                protocol::check_setup(channel, self.margins.latest_data, time, history);
            }
            self.margins.enter_phase(channel, history, view);
            if let Some(timeout) = channel.timeout.filter(|timeout| was_open && time - began > *timeout) {
                let message = format!("{} waited longer than {}", channel.name, Time(timeout));
                history.report("deadlock", changed.unwrap_or(channel.acknowledge.gate), time, message);
            }
            if phase == Phase::Offered {
                offered = Some(self.take_token(time, changed, history));
            }
        }
    }

    /// Checks and records the token that the channel has just counted.
    fn take_token(&mut self, time: Fs, changed: Option<GateId>, history: &mut CausalHistory) -> Token {
        let (channel, number) = (&self.channel, self.channel.token_count);
        let (value, sent) = (channel.value(history.values()), self.under_way.pop_front());
        let expected =
            if channel.expects_sent { sent.and_then(|token| token.value) } else { channel.listed_value(number - 1) };
        let is_surplus = channel.tokens.is_some_and(|all| number > all) || (channel.expects_sent && sent.is_none());
        let complaint = match expected {
            _ if channel.role == Role::Source => None,
            _ if is_surplus => Some("is one too many".to_owned()),
            Some(expected) if value != Some(expected) => Some(format!(
                "is {}, and {expected} was expected",
                value.map_or("unknown".into(), |value| value.to_string())
            )),
            _ => None,
        };
        if let Some(complaint) = complaint {
            let message = format!("on {}, token {number} {complaint}", channel.name);
            history.report(ASSERTION, changed.unwrap_or(channel.groups[0][0].gate), time, message);
        }
        self.first_token_at = if number == 1 { time } else { self.first_token_at };
        self.tokens_with_energy += u64::from(time >= self.energy_from);
        self.values.extend((self.values.len() < LISTED_TOKENS).then_some(value));
        self.latency_sum += sent.map_or(0, |sent| u128::from(time - sent.time));
        self.latency_count += u64::from(sent.is_some());
        Token { time, value }
    }

    fn report_unfinished(&self, now: Fs, is_at_rest: bool, history: &mut CausalHistory) -> Option<Deadlock> {
        let channel @ Channel { name, phase_began, token_count, .. } = &self.channel;
        let lost = if channel.expects_sent && is_at_rest { self.under_way.len() as u64 } else { 0 };
        let expected = channel.tokens.filter(|_| channel.role != Role::Source);
        let (missing, request) =
            (expected.map_or(lost, |all| all.saturating_sub(*token_count)), channel.groups[0][0].gate);
        if missing > 0 {
            history.report(
                ASSERTION,
                request,
                now,
                format!("{name} got {token_count} of {} tokens", token_count + missing),
            );
        }
        let is_begun = channel.requests().any(|wire| !wire.is_idle(history.values()));
        let what = match channel.phase {
            Phase::Starting => "to become ready",
            Phase::Idle if is_begun => "for the rest of a token",
            Phase::Idle if missing > 0 => "for a token",
            Phase::Idle => return None,
            Phase::Offered => "for the acknowledge",
            Phase::Taken => "for the request to be released",
            Phase::Released => "for the acknowledge to be released",
        };
        let is_overdue = channel.timeout.is_some_and(|timeout| now - phase_began > timeout);
        let time = history.last_change().filter(|_| is_at_rest).map_or(now, |(_, time)| time);
        let (message, awaited) =
            (format!("{name} waits {what} since {}", Time(*phase_began)), channel.awaited(history.values()));
        (is_at_rest || is_overdue).then_some(Deadlock { time, message, awaited })
    }

    fn measures(&self, energy: Option<f64>) -> report::Channel {
        let (count, span) = (self.channel.token_count, self.channel.latest_token_at - self.first_token_at);
        report::Channel {
            name: self.channel.name.clone(),
            tokens: count,
            values: self.values.clone(),
            margins: self.margins.least(),
            setup_by_token: self.margins.setup_by_token.clone(),
            throughput_hz: (span > 0).then(|| (count - 1) as f64 / Time(span).as_seconds()),
            latency_s: self
                .latency_sum
                .checked_div(self.latency_count.into())
                .map(|mean| Time(mean as Fs).as_seconds()),
            energy_per_token_j: energy
                .filter(|_| self.tokens_with_energy > 0)
                .map(|energy| energy / self.tokens_with_energy as f64),
        }
    }
}
