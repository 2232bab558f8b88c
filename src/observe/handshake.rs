//! Follows the protocol of one channel, and checks it.

use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_kernel::circuit::GateId;
use involute_kernel::kernel::log::Change;

use super::witness::Witness;

/// A wire of a channel. In a two-phase protocol its idle level changes with each use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wire {
    pub(crate) gate: GateId,
    pub(crate) idle: Logic,
}

impl Wire {
    fn is_active(&self, witness: &Witness) -> bool {
        witness.value(self.gate) == !self.idle
    }

    fn is_idle(&self, witness: &Witness) -> bool {
        witness.value(self.gate) == self.idle
    }
}

/// A two-phase channel is only ever idle or offered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// From the reset until the channel is first ready. Nothing is checked.
    Starting,
    Idle,
    Offered,
    Taken,
    Released,
}

pub(crate) struct Handshake {
    pub(crate) name: String,
    /// A token makes one wire of each group active: the requests are one group, and so is each pair of rails.
    pub(crate) groups: Vec<Vec<Wire>>,
    pub(crate) acknowledge: Wire,
    /// Bundled with the request, the highest bit first.
    pub(crate) data: Vec<GateId>,
    pub(crate) two_phase: bool,
    pub(crate) setup: Fs,
    pub(crate) broad: bool,
    pub(crate) phase: Phase,
    /// When the phase began.
    pub(crate) since: Fs,
    pub(crate) latest_data: Option<(GateId, Fs)>,
}

impl Handshake {
    pub(crate) fn requests(&self) -> impl Iterator<Item = &Wire> {
        self.groups.iter().flatten()
    }

    pub(crate) fn is_empty(&self, witness: &Witness) -> bool {
        self.requests().all(|wire| wire.is_idle(witness))
    }

    /// Checks a change of one of its nets against the present phase.
    pub(crate) fn check(&mut self, &Change { gate, time, value, .. }: &Change, witness: &mut Witness) {
        if self.data.contains(&gate) {
            self.latest_data = Some((gate, time));
            if self.phase == Phase::Offered || (self.broad && self.phase == Phase::Taken) {
                let message = format!("on {}, the data changes {} too late", self.name, Time(time - self.since));
                witness.report("bundling", gate, time, message);
            }
            return;
        }
        let group = self.groups.iter().find(|group| group.iter().any(|wire| wire.gate == gate));
        let active = self.requests().find(|wire| wire.gate == gate).unwrap_or(&self.acknowledge).is_active(witness);
        let clash = group.is_some_and(|group| group.iter().filter(|wire| wire.is_active(witness)).count() > 1);
        let (kind, complaint) = match (group.is_some(), active, self.phase) {
            (.., Phase::Starting) => return,
            _ if value.known().is_none() => ("handshake", "this wire becomes unknown"),
            (true, true, _) if clash => ("exclusion", "two wires that exclude each other are active"),
            (true, true, Phase::Taken | Phase::Released) => {
                ("handshake", "a request comes while the last is still acknowledged")
            }
            (true, false, Phase::Idle | Phase::Offered) => {
                ("handshake", "a request is withdrawn before it is acknowledged")
            }
            (false, true, Phase::Idle) => ("handshake", "an acknowledge comes without a complete request"),
            (false, false, Phase::Taken) => ("handshake", "the acknowledge is withdrawn before the request is"),
            _ => return,
        };
        witness.report(kind, gate, time, format!("on {}, {complaint}", self.name));
    }

    /// Enters the next phase, if the wires call for it.
    pub(crate) fn advance(&mut self, time: Fs, witness: &mut Witness) -> Option<Phase> {
        let is_known = |wire: &Wire| witness.value(wire.gate).known().is_some();
        let is_complete = || self.groups.iter().all(|group| group.iter().any(|wire| wire.is_active(witness)));
        self.phase = match self.phase {
            Phase::Starting if self.acknowledge.is_idle(witness) && self.requests().all(is_known) => Phase::Idle,
            Phase::Idle if is_complete() => Phase::Offered,
            Phase::Offered if self.acknowledge.is_active(witness) && self.two_phase => Phase::Idle,
            Phase::Offered if self.acknowledge.is_active(witness) => Phase::Taken,
            Phase::Taken if self.is_empty(witness) => Phase::Released,
            Phase::Released if self.acknowledge.is_idle(witness) => Phase::Idle,
            _ => return None,
        };
        self.since = time;
        if self.phase == Phase::Offered {
            self.check_setup(time, witness);
        } else if self.two_phase && self.acknowledge.is_active(witness) {
            let wires = self.groups.iter_mut().flatten().chain([&mut self.acknowledge]);
            wires.filter(|wire| wire.is_active(witness)).for_each(|wire| wire.idle = !wire.idle);
        }
        Some(self.phase)
    }

    fn check_setup(&self, time: Fs, witness: &mut Witness) {
        let unknown = self.data.iter().find(|&&gate| witness.value(gate).known().is_none());
        let (gate, complaint) = match (unknown, self.latest_data) {
            (Some(&gate), _) => (gate, "is unknown at the request".to_owned()),
            (_, Some((gate, changed))) if time - changed < self.setup.max(1) => {
                (gate, format!("changes only {} before the request", Time(time - changed)))
            }
            _ => return,
        };
        witness.report("bundling", gate, time, format!("on {}, the data {complaint}", self.name));
    }

    /// The token on offer: its bundled data, or else which wires are active. None if a bit is unknown.
    pub(crate) fn value(&self, witness: &Witness) -> Option<u64> {
        if !self.data.is_empty() {
            return self
                .data
                .iter()
                .try_fold(0, |high, &gate| Some(high << 1 | u64::from(witness.value(gate).known()?)));
        }
        self.groups.iter().try_fold(0, |high, group| {
            Some(high * group.len() as u64 + group.iter().position(|wire| wire.is_active(witness))? as u64)
        })
    }

    /// The wire that an open handshake waits for, and what it should do.
    pub(crate) fn awaited(&self, witness: &Witness) -> Option<(GateId, &'static str)> {
        let busy = || self.requests().find(|wire| !wire.is_idle(witness)).map(|wire| wire.gate);
        match self.phase {
            Phase::Starting => Some((busy().unwrap_or(self.acknowledge.gate), "to become ready")),
            Phase::Idle => busy().map(|gate| (gate, "for the rest of a token")),
            Phase::Offered => Some((self.acknowledge.gate, "for the acknowledge")),
            Phase::Taken => busy().map(|gate| (gate, "for the request to be released")),
            Phase::Released => Some((self.acknowledge.gate, "for the acknowledge to be released")),
        }
    }
}
