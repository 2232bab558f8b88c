//! What the asynchronous checks share: every gate's value, and which change caused which.

use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_design::{Direction, NetId, Netlist};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::Change;

use crate::report::{Event, Violation};

/// How many of the latest changes are remembered: 8 MB, and many cycles of a large circuit.
const MEMORY: u64 = 1 << 18;

/// The most events in the chain of a violation.
const CHAIN: usize = 12;

/// The most events in the path of a margin.
const PATH: usize = 200;

/// Counts the changes of a run from 0.
type Serial = u64;

#[derive(Clone, Copy)]
struct Remembered {
    time: Fs,
    gate: GateId,
    value: Logic,
    parent: Option<Serial>,
}

/// A failed check, before it has names.
#[derive(Clone)]
pub(super) struct Finding {
    pub(super) kind: &'static str,
    pub(super) gate: GateId,
    /// The chain of events ends with this gate's latest change.
    pub(super) after: GateId,
    pub(super) time: Fs,
    pub(super) message: String,
}

#[derive(Clone, Default)]
pub(super) struct CausalHistory {
    values: Vec<Logic>,
    memory: Vec<Remembered>,
    count: Serial,
    latest: Vec<Option<Serial>>,
    /// For a gate that is driven from outside the kernel, the change that its driver answers.
    answered: Vec<Option<Serial>>,
    pub(super) findings: Vec<Finding>,
}

impl CausalHistory {
    pub(super) fn new(values: Vec<Logic>) -> Self {
        Self { latest: vec![None; values.len()], answered: vec![None; values.len()], values, ..Self::default() }
    }

    pub(super) fn value(&self, gate: GateId) -> Logic {
        self.values[gate]
    }

    pub(super) fn values(&self) -> &[Logic] {
        &self.values
    }

    /// Takes in a change, and returns the gate's old value.
    pub(super) fn change(&mut self, circuit: &Circuit, &Change { time, gate, cause, value, .. }: &Change) -> Logic {
        // The transistors' solver names no cause, so the input that changed last is taken.
        let of_transistors = || circuit.device_causes.of(gate).iter().filter_map(|&input| self.latest[input]).max();
        let parent = self.answered[gate].or_else(|| self.latest[cause?]).or_else(of_transistors);
        let new = Remembered { time, gate, value, parent };
        match self.memory.get_mut((self.count % MEMORY) as usize) {
            Some(oldest) => *oldest = new,
            None => self.memory.push(new),
        }
        self.latest[gate] = Some(self.count);
        self.count += 1;
        std::mem::replace(&mut self.values[gate], value)
    }

    /// Notes that the next change of `driven` answers the latest of `cause`.
    pub(super) fn set_cause(&mut self, driven: GateId, cause: GateId) {
        self.answered[driven] = self.latest[cause];
    }

    /// The gate and the time of the last change of all.
    pub(super) fn last_change(&self) -> Option<(GateId, Fs)> {
        self.recall(self.count.checked_sub(1)).map(|last| (last.gate, last.time))
    }

    /// Reports a fault that the gate's own latest change shows.
    pub(super) fn report(&mut self, kind: &'static str, gate: GateId, time: Fs, message: String) {
        self.findings.push(Finding { kind, gate, after: gate, time, message });
    }

    fn recall(&self, serial: Option<Serial>) -> Option<&Remembered> {
        serial.filter(|serial| self.count - serial <= MEMORY).map(|serial| &self.memory[(serial % MEMORY) as usize])
    }

    /// The changes of nets that led to a gate's latest, from that backwards.
    fn ancestry(&self, gate: GateId, net_count: usize) -> impl Iterator<Item = &Remembered> {
        std::iter::successors(self.recall(self.latest[gate]), |change| self.recall(change.parent))
            .filter(move |change| change.gate.index() < net_count)
    }

    /// Whether a gate's latest change descends from a change after `time` of a gate that `is_launch`.
    pub(super) fn is_launched_after(&self, gate: GateId, time: Fs, is_launch: impl Fn(GateId) -> bool) -> bool {
        self.ancestry(gate, usize::MAX).take_while(|change| change.time > time).any(|change| is_launch(change.gate))
    }

    /// The changes of nets that led to a gate's latest, in time order from the nearest that `is_launch`.
    pub(super) fn path(&self, gate: GateId, netlist: &Netlist, is_launch: impl Fn(GateId) -> bool) -> Vec<Event> {
        let chain = || self.ancestry(gate, netlist.net_count()).take(PATH);
        let launch = chain().position(|change| is_launch(change.gate));
        events(chain().take(launch.map_or(PATH, |position| position + 1)), netlist)
    }

    pub(super) fn violation(&self, finding: Finding, circuit: &Circuit, netlist: &Netlist) -> Violation {
        let Finding { kind, gate, after, time, message } = finding;
        let causes = events(self.ancestry(after, circuit.net_count).take(CHAIN), netlist);
        Violation { causes, ..Violation::new(kind, net_name(circuit, netlist, gate), Time(time), message) }
    }

    /// The latest loop among the causes of a gate's last change: from an edge to the same edge one cycle later.
    pub(super) fn critical_cycle(&self, gate: GateId, netlist: &Netlist) -> Vec<Event> {
        let chain = || self.ancestry(gate, netlist.net_count());
        let mut seen = rustc_hash::FxHashMap::default();
        let repeat = chain().enumerate().find_map(|(at, each)| Some((seen.insert((each.gate, each.value), at)?, at)));
        repeat.map(|(first, again)| events(chain().take(again + 1).skip(first), netlist)).unwrap_or_default()
    }
}

/// Reverses a chain into time order.
fn events<'a>(chain: impl Iterator<Item = &'a Remembered>, netlist: &Netlist) -> Vec<Event> {
    let event = |change: &Remembered| Event {
        net: netlist.net_name(NetId::new(change.gate.index())),
        value: change.value.symbol().into(),
        time_s: Time(change.time).as_seconds(),
    };
    let mut events: Vec<_> = chain.map(event).collect();
    events.reverse();
    events
}

/// A gate inside a cell is named by that cell's first output.
fn net_name(circuit: &Circuit, netlist: &Netlist, gate: GateId) -> String {
    let of_instance = || {
        let instance = circuit.gates[gate].instance?;
        let mut pins = netlist.connections(instance).iter().enumerate();
        pins.find_map(|(pin, net)| net.filter(|_| netlist.kind(instance).direction(pin) == Direction::Output))
    };
    let net = circuit.net_of(gate).or_else(of_instance);
    net.map(|net| netlist.net_name(net)).unwrap_or_default()
}
