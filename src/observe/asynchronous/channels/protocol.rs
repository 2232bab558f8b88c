//! Checks a channel's wires against its protocol, and its data against the bundling constraint.

use involute_base::units::{Fs, Time};
use involute_kernel::circuit::GateId;
use involute_kernel::kernel::log::Change;

use crate::handshake::{Channel, Phase};
use crate::observe::asynchronous::history::CausalHistory;

/// Checks a change of one of the channel's nets against the present phase.
pub(super) fn check_change(channel: &Channel, change: &Change, history: &mut CausalHistory) {
    let (&Change { gate, time, value, .. }, values) = (change, history.values());
    if channel.data.contains(&gate) {
        if channel.phase == Phase::Offered || (channel.broad && channel.phase == Phase::Taken) {
            let message =
                format!("on {}, the data changes {} too late", channel.name, Time(time - channel.phase_began));
            history.report("bundling", gate, time, message);
        }
        return;
    }
    let group = channel.groups.iter().find(|group| group.iter().any(|wire| wire.gate == gate));
    let is_active = channel.requests().find(|wire| wire.gate == gate).unwrap_or(&channel.acknowledge).is_active(values);
    let clash = group.is_some_and(|group| group.iter().filter(|wire| wire.is_active(values)).count() > 1);
    let (kind, complaint) = match (group.is_some(), is_active, channel.phase) {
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
    history.report(kind, gate, time, format!("on {}, {complaint}", channel.name));
}

/// Checks that the data was ready for a request at `time`. `latest_data` is the wire that changed last, and when.
pub(super) fn check_setup(channel: &Channel, latest_data: Option<(GateId, Fs)>, time: Fs, history: &mut CausalHistory) {
    let unknown = channel.data.iter().find(|&&gate| history.value(gate).known().is_none());
    let (gate, complaint) = match (unknown, latest_data) {
        (Some(&gate), _) => (gate, "is unknown at the request".to_owned()),
        (_, Some((gate, changed))) if time - changed < channel.setup.max(1) => {
            (gate, format!("changes only {} before the request", Time(time - changed)))
        }
        _ => return,
    };
    history.report("bundling", gate, time, format!("on {}, the data {complaint}", channel.name));
}
