//! The environment's end of a channel: it sends tokens, takes them, or only counts them.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_kernel::circuit::GateId;

use super::Reaction;
use crate::handshake::{Channel, Phase, Role, Wire};

#[derive(Clone)]
pub(super) struct Endpoint {
    pub(super) channel: Channel,
    /// Draws response times, and the values that the run file does not list.
    pub(super) random: fastrand::Rng,
}

impl Endpoint {
    /// The nets that it drives, with their values during the reset.
    pub(super) fn reset_levels(&self) -> impl Iterator<Item = (GateId, Logic)> {
        let Channel { role, data, during_reset, .. } = &self.channel;
        let data = data.iter().filter(|_| *role == Role::Source).map(|&net| (net, Logic::Low));
        self.channel.driven_wires().into_iter().map(|wire| (wire.gate, during_reset.unwrap_or(wire.idle))).chain(data)
    }

    /// Ends the reset.
    pub(super) fn begin(&mut self, values: &[Logic], reaction: &mut Reaction<'_>) {
        if self.channel.during_reset.is_some() {
            self.return_to_idle(reaction);
        }
        self.follow(values, reaction);
    }

    /// Answers the wires, which have these `values`.
    pub(super) fn follow(&mut self, values: &[Logic], reaction: &mut Reaction<'_>) {
        while let Some(phase) = self.channel.advance(reaction.kernel.now(), values) {
            let Channel { role, tokens, token_count, acknowledge, start, .. } = self.channel;
            match (role, phase) {
                (Role::Source, Phase::Idle) if tokens.is_none_or(|all| token_count < all) => self.send(reaction),
                (Role::Source, Phase::Taken) | (Role::Sink, Phase::Released) => self.return_to_idle(reaction),
                (Role::Sink, Phase::Offered) => {
                    let time = self.answer_time(reaction).max(start);
                    reaction.drive_input(acknowledge.gate, time, !acknowledge.idle);
                }
                _ => {}
            }
        }
    }

    fn answer_time(&mut self, reaction: &Reaction<'_>) -> Fs {
        reaction.kernel.now() + self.random.u64(self.channel.response.clone())
    }

    fn send(&mut self, reaction: &mut Reaction<'_>) {
        let mut time = self.answer_time(reaction).max(self.channel.start);
        let Channel { groups, data, setup, token_count, .. } = &self.channel;
        let mut value = self.channel.listed_value(*token_count);
        if !data.is_empty() {
            let bits = value.take().unwrap_or_else(|| self.random.u64(..));
            for (&net, bit) in data.iter().rev().zip(0..) {
                reaction.drive_input(net, time, (bits >> bit & 1 == 1).into());
            }
            time += setup.max(&1);
        }
        for group in groups.iter().rev() {
            let size = group.len() as u64;
            let Wire { gate, idle } =
                group[value.map_or_else(|| self.random.u64(..size), |value| value % size) as usize];
            value = value.map(|value| value / size);
            reaction.drive_input(gate, time, !idle);
        }
    }

    fn return_to_idle(&mut self, reaction: &mut Reaction<'_>) {
        let time = self.answer_time(reaction);
        self.channel.driven_wires().into_iter().for_each(|wire| reaction.drive_input(wire.gate, time, wire.idle));
    }
}
