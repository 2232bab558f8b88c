//! Notices inputs that change with a clock's active edge, or before that edge has passed its tree. A bench means them
//! for the next edge, as in a simulation without delays, but the flip-flops take them at this one.

use std::collections::BTreeSet;

use involute_base::diagnostic::{Diagnostic, list_some};
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, Time, to_fs, to_ps};
use involute_design::{NetId, Netlist};
use involute_device::rounded;
use involute_kernel::circuit::{Circuit, GateId, Input};
use involute_kernel::kernel::Kernel;

use crate::setup::clocks::ClockFinder;
use crate::stimulus::Event;

/// Each clock takes a pass over the netlist. A design with more is not of the kind that such a bench drives.
const MAX_CLOCKS: usize = 16;

/// The most gates on the way through a clock tree. It ends the walk in a loop.
const MAX_DEPTH: usize = 256;

/// The delay that is advised is this many times that of the tree, which is an estimate, and so many ps for hold times.
const MARGIN: (f64, f64) = (1.25, 200.0);

#[derive(Clone)]
struct Clock {
    net: NetId,
    /// To the last flip-flop.
    latency: Fs,
    /// The clock pins that buffers alone lead to, each with the level that its active edge goes to.
    pins: Vec<(NetId, bool)>,
    /// Whether a fall and a rise clock a flip-flop. None until it is known which of those pins are inverted.
    is_active: Option<[bool; 2]>,
    latest_active_edge: Option<Fs>,
}

#[derive(Clone, Default)]
pub(super) struct ClockRace {
    clocks: Vec<Clock>,
    /// By net, what the stimulus gave it last.
    values: Vec<Logic>,
    /// The other inputs that have changed at the time of the latest event.
    at_latest_time: Vec<Event>,
    racing: BTreeSet<NetId>,
    /// When the first race was, and the position of its clock.
    first: Option<(Fs, usize)>,
}

impl ClockRace {
    pub(super) fn new(finder: &ClockFinder<'_>, circuit: &Circuit, clocks: &[NetId], values: &[Logic]) -> Self {
        let race = Self::of_pins(finder, circuit, clocks, finder.clocked_nets());
        let values = if race.clocks.is_empty() { Vec::new() } else { values[..circuit.net_count].to_vec() };
        Self { values, ..race }
    }

    /// `clocked` has the nets at the clock pins, each with the level that its active edge goes to.
    pub(super) fn of_pins(
        finder: &ClockFinder<'_>,
        circuit: &Circuit,
        clocks: &[NetId],
        mut clocked: Vec<(NetId, bool)>,
    ) -> Self {
        clocked.sort_unstable();
        clocked.dedup();
        let clock = |&net: &NetId| {
            let (is_copy, is_in_tree) = (finder.copies(net), finder.with_hidden_gates(circuit, finder.trees(&[net])));
            let own = clocked.iter().filter(|pin| is_in_tree[pin.0.index()]);
            let latency = own.map(|pin| latency(circuit, pin.0.into(), &is_in_tree)).reduce(f64::max)?;
            let pins = clocked.iter().copied().filter(|pin| is_copy[pin.0.index()]).collect();
            Some(Clock { net, latency: to_fs(latency), pins, is_active: None, latest_active_edge: None })
        };
        Self { clocks: clocks.iter().take(MAX_CLOCKS).filter_map(clock).collect(), ..Self::default() }
    }

    /// Takes the changes of the stimulus in time order, a little before the kernel reaches them.
    pub(super) fn note(&mut self, event: Event, kernel: &Kernel) {
        let Some(value) = self.values.get_mut(event.net.index()) else { return };
        let old = std::mem::replace(value, event.value);
        let Some(level) = event.value.known().filter(|_| old != event.value) else { return };
        self.at_latest_time.retain(|earlier| earlier.time == event.time);
        let clock = self.clocks.iter_mut().find(|clock| clock.net == event.net);
        match clock.map(|clock| (clock.is_active(level, kernel), clock)) {
            Some((true, clock)) if old.known().is_some() => clock.latest_active_edge = Some(event.time),
            Some(_) => return,
            None => self.at_latest_time.push(event),
        }
        if self.clocks.iter().any(|clock| clock.is_on_its_way(event.time)) {
            std::mem::take(&mut self.at_latest_time).into_iter().for_each(|event| self.note_late_input(event));
        }
    }

    /// Takes a change of an input that is meant to come after the latest edge.
    pub(super) fn note_late_input(&mut self, event: Event) {
        if let Some(clock) = self.clocks.iter().position(|clock| clock.is_on_its_way(event.time)) {
            self.first.get_or_insert((event.time, clock));
            self.racing.insert(event.net);
        }
    }

    /// Takes a change of a clock from a bench. If it is an active edge, returns the delay that inputs need.
    #[cfg(all(feature = "cli", unix))]
    pub(super) fn note_edge(&mut self, event: Event, kernel: &Kernel) -> Option<Fs> {
        let (clock, level) = (self.clocks.iter_mut().find(|clock| clock.net == event.net)?, event.value.known()?);
        // While the clock is X, nothing tells which edge is active.
        let is_active = clock.is_active(level, kernel) || (level && clock.is_active.is_none());
        is_active.then(|| {
            clock.latest_active_edge = Some(event.time);
            to_fs(clock.safe_delay())
        })
    }

    /// That of the deepest tree.
    #[cfg(all(feature = "cli", unix))]
    pub(super) fn latency(&self) -> Fs {
        self.clocks.iter().map(|clock| clock.latency).max().unwrap_or(0)
    }

    /// For a run that ended at `end`.
    pub(super) fn warning(&self, netlist: &Netlist, end: Fs) -> Option<Diagnostic> {
        let (time, clock) = self.first.filter(|first| first.0 <= end)?;
        let (name, latency) = (netlist.net_name(self.clocks[clock].net), to_ps(self.clocks[clock].latency));
        let inputs = list_some(self.racing.iter().map(|&net| netlist.net_name(net)));
        let tree = match latency {
            0.0 => String::new(),
            _ => format!(" or while it passes its tree of about {}", Dimension::Time.format(rounded(latency, 2))),
        };
        let cause = format!(
            "inputs change at the active edge of `{name}`{tree}, first at {}, so flip-flops may take them a cycle early: {inputs}",
            Time(time)
        );
        let delay = self.clocks[clock].safe_delay();
        Some(
            Diagnostic::new(cause)
                .with_remedy(format!("delay all inputs but the clocks, as with --input-delay {delay}ps")),
        )
    }
}

impl Clock {
    fn is_on_its_way(&self, time: Fs) -> bool {
        self.latest_active_edge.is_some_and(|edge| time <= edge + self.latency)
    }

    /// In ps: an input that changes so long after an active edge is not taken by it.
    fn safe_delay(&self) -> f64 {
        rounded(MARGIN.0 * to_ps(self.latency) + MARGIN.1, 2)
    }

    /// Whether an edge to `level` clocks a flip-flop. Where gates hide that, a rise does.
    fn is_active(&mut self, level: bool, kernel: &Kernel) -> bool {
        let value = |net: NetId| kernel.value(net.into()).known();
        // The tree is at rest if the clock's last edge has had time to pass, which the first edge can rely on.
        if let Some(own) = value(self.net).filter(|_| self.is_active.is_none()) {
            let mut is_active = [false; 2];
            for (pin, active) in self.pins.iter().filter_map(|&(net, active)| Some((value(net)?, active))) {
                is_active[usize::from(active == (pin == own))] = true;
            }
            self.is_active = Some(if is_active == [false; 2] { [false, true] } else { is_active });
        }
        self.is_active.is_some_and(|is_active| is_active[usize::from(level)])
    }
}

/// In ps, from the start of a clock tree to one of its gates, by their typical delays.
fn latency(circuit: &Circuit, end: GateId, is_in_tree: &[bool]) -> f64 {
    let before =
        |gate: GateId| circuit.inputs(&circuit.gates[gate]).iter().find(|input| is_in_tree[input.source]).copied();
    let way = std::iter::successors(before(end).map(|input| (end, input)), |(_, input)| {
        Some((input.source, before(input.source)?))
    });
    let delay = |(gate, input): (GateId, Input)| {
        let [fall, rise] = circuit.nominal(&circuit.gates[gate]).map(|(delay, _)| delay);
        0.5 * (fall + rise) + f64::from(input.wire_delay[1])
    };
    way.take(MAX_DEPTH).map(delay).sum()
}
