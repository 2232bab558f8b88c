//! Handshake channels: their wires, and the phase of their protocol. The environment drives a copy of each, and an
//! observer checks another.

mod fork;
mod link;
mod specification;

use std::ops::RangeInclusive;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_kernel::circuit::GateId;

#[cfg(feature = "cli")]
pub(crate) use self::fork::Edge;
pub(crate) use self::fork::{Fork, forks};
pub(crate) use self::link::{channels, read_values};
pub(crate) use self::specification::{Port, Specification, TokenGame};
use crate::setup::Setup;

/// The time at which channels start and checks begin.
pub(crate) fn reset_end(setup: &Setup) -> Fs {
    setup.run.reset_stages().map(|stage| to_fs(stage.until.0)).max().unwrap_or(0)
}

/// What the environment does on a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Source,
    Sink,
    Monitor,
}

/// A request or acknowledge wire. In a two-phase protocol its idle level changes with each use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wire {
    pub(crate) gate: GateId,
    pub(crate) idle: Logic,
}

impl Wire {
    pub(crate) fn is_active(&self, values: &[Logic]) -> bool {
        values[self.gate] == !self.idle
    }

    pub(crate) fn is_idle(&self, values: &[Logic]) -> bool {
        values[self.gate] == self.idle
    }
}

/// A two-phase channel is only ever idle or offered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// From the reset until the channel is first ready. Nothing is checked.
    Starting,
    Idle,
    /// The request is active.
    Offered,
    /// The acknowledge is active too.
    Taken,
    /// The request has returned to idle.
    Released,
}

#[derive(Clone)]
pub(crate) struct Channel {
    pub(crate) name: String,
    pub(crate) role: Role,
    /// A token makes one wire of each group active. The requests are one group, and so is each digit.
    pub(crate) groups: Vec<Vec<Wire>>,
    pub(crate) acknowledge: Wire,
    /// Bundled with the request, the highest bit first.
    pub(crate) data: Vec<GateId>,
    pub(crate) two_phase: bool,
    /// How long before the request the data must be stable.
    pub(crate) setup: Fs,
    /// Whether the data must hold until the request is released.
    pub(crate) broad: bool,
    /// The values that it sends or expects, repeated as needed.
    pub(crate) values: Vec<u64>,
    pub(crate) expects_sent: bool,
    /// How many tokens it sends or expects.
    pub(crate) tokens: Option<u64>,
    /// The position of the source channel whose tokens arrive here.
    pub(crate) from: Option<usize>,
    /// How long the environment takes to answer, and the earliest time of its first edge.
    pub(crate) response: RangeInclusive<Fs>,
    pub(crate) start: Fs,
    pub(crate) timeout: Option<Fs>,
    pub(crate) during_reset: Option<Logic>,

    pub(crate) phase: Phase,
    pub(crate) phase_began: Fs,
    pub(crate) token_count: u64,
    pub(crate) latest_token_at: Fs,
}

impl Channel {
    pub(crate) fn requests(&self) -> impl Iterator<Item = &Wire> {
        self.groups.iter().flatten()
    }

    pub(crate) fn nets(&self) -> impl Iterator<Item = GateId> {
        self.requests().chain([&self.acknowledge]).map(|wire| wire.gate).chain(self.data.iter().copied())
    }

    /// The value of the token with this number, counted from 0, if the run file lists any.
    pub(crate) fn listed_value(&self, number: u64) -> Option<u64> {
        number.checked_rem(self.values.len() as u64).map(|index| self.values[index as usize])
    }

    /// Enters the next phase, if the `values` of the gates call for it, and counts a token that is offered.
    pub(crate) fn advance(&mut self, time: Fs, values: &[Logic]) -> Option<Phase> {
        let is_empty = || self.requests().all(|wire| wire.is_idle(values));
        let is_complete = || self.groups.iter().all(|group| group.iter().any(|wire| wire.is_active(values)));
        let is_ready = || match self.role {
            Role::Source => is_empty(),
            Role::Sink | Role::Monitor => self.requests().all(|wire| values[wire.gate].known().is_some()),
        };
        self.phase = match self.phase {
            Phase::Starting if self.acknowledge.is_idle(values) && is_ready() => Phase::Idle,
            Phase::Idle if is_complete() => Phase::Offered,
            Phase::Offered if self.acknowledge.is_active(values) && self.two_phase => Phase::Idle,
            Phase::Offered if self.acknowledge.is_active(values) => Phase::Taken,
            Phase::Taken if is_empty() => Phase::Released,
            Phase::Released if self.acknowledge.is_idle(values) => Phase::Idle,
            _ => return None,
        };
        self.phase_began = time;
        if self.phase == Phase::Offered {
            (self.token_count, self.latest_token_at) = (self.token_count + 1, time);
        } else if self.two_phase && self.acknowledge.is_active(values) {
            let wires = self.groups.iter_mut().flatten().chain([&mut self.acknowledge]);
            wires.filter(|wire| wire.is_active(values)).for_each(|wire| wire.idle = !wire.idle);
        }
        Some(self.phase)
    }

    /// The wires that the handshake waits for in its present phase, each with the level that it should go to.
    pub(crate) fn awaited(&self, values: &[Logic]) -> Vec<(GateId, bool)> {
        let to_idle = |wire: &Wire| (wire.gate, wire.idle == Logic::High);
        let to_active = |wire: &Wire| (wire.gate, wire.idle == Logic::Low);
        let busy = self.requests().filter(|wire| !wire.is_idle(values));
        let open_groups = self.groups.iter().filter(|group| !group.iter().any(|wire| wire.is_active(values)));
        match self.phase {
            Phase::Starting => {
                busy.chain(Some(&self.acknowledge).filter(|wire| !wire.is_idle(values))).map(to_idle).collect()
            }
            Phase::Idle => open_groups.flatten().map(to_active).collect(),
            Phase::Offered => vec![to_active(&self.acknowledge)],
            Phase::Taken => busy.map(to_idle).collect(),
            Phase::Released => vec![to_idle(&self.acknowledge)],
        }
    }

    /// The edges that offer a token: each wire with the level that it goes to.
    #[cfg(feature = "cli")]
    pub(crate) fn offering_edges(&self) -> impl Iterator<Item = (GateId, bool)> {
        self.requests().flat_map(|wire| self.edges_of(wire, true))
    }

    /// The edges after which bundled data may change.
    #[cfg(feature = "cli")]
    pub(crate) fn releasing_edges(&self) -> Vec<(GateId, bool)> {
        match self.broad {
            true => self.requests().flat_map(|wire| self.edges_of(wire, false)).collect(),
            false => self.edges_of(&self.acknowledge, true).collect(),
        }
    }

    #[cfg(feature = "cli")]
    fn edges_of(&self, &Wire { gate, idle }: &Wire, to_active: bool) -> impl Iterator<Item = (GateId, bool)> {
        let rises = (idle == Logic::Low) == to_active;
        [(gate, rises)].into_iter().chain(self.two_phase.then_some((gate, !rises)))
    }

    /// The protocol wires that the environment drives.
    pub(crate) fn driven_wires(&self) -> Vec<Wire> {
        match self.role {
            Role::Source => self.requests().copied().collect(),
            Role::Sink => vec![self.acknowledge],
            Role::Monitor => Vec::new(),
        }
    }

    /// The token on offer: its bundled data, or else which wires are active. None if a bit is unknown.
    pub(crate) fn value(&self, values: &[Logic]) -> Option<u64> {
        if !self.data.is_empty() {
            return self.data.iter().try_fold(0, |high, &gate| Some(high << 1 | u64::from(values[gate].known()?)));
        }
        self.groups.iter().try_fold(0, |high, group| {
            Some(high * group.len() as u64 + group.iter().position(|wire| wire.is_active(values))? as u64)
        })
    }
}
