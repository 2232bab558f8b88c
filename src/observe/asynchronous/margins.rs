//! The least setup and hold margins that bundled channels and their registers show in a run.

use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, to_fs, to_ps};
use involute_delay::cell::CheckKind;
use involute_design::Netlist;
use involute_kernel::circuit::{Circuit, GateId, Input, Model, PerGate};
use involute_kernel::kernel::log::Change;

use super::history::CausalHistory;
use crate::handshake::{Channel, Phase, Role};
use crate::logic::{self, Register};
use crate::report::{Event, Margins, RegisterMargins};

/// The setup margins of this many tokens are kept.
const KEPT_TOKENS: usize = 1000;

/// `later - earlier` in ps, which may be negative.
pub(super) fn signed_ps(later: Fs, earlier: Fs) -> f64 {
    to_ps(later.saturating_sub(earlier)) - to_ps(earlier.saturating_sub(later))
}

/// The least of one kind of margin, with its token and the path of that token's data.
#[derive(Clone, Default)]
struct Least(Option<(f64, u64, Vec<Event>)>);

impl Least {
    fn note(&mut self, margin: f64, token: u64, path: impl FnOnce() -> Vec<Event>) {
        if self.0.as_ref().is_none_or(|(least, ..)| margin < *least) {
            self.0 = Some((margin, token, path()));
        }
    }

    fn with_hold(&self, hold: &Self) -> Margins {
        let parts = |least: &Self| match least.0.clone() {
            Some((margin, token, path)) => (Some(Dimension::Time.to_si(margin)), Some(token), path),
            None => Default::default(),
        };
        let ((setup_margin_s, setup_token, setup_path), (hold_margin_s, hold_token, hold_path)) =
            (parts(self), parts(hold));
        Margins { setup_margin_s, setup_token, setup_path, hold_margin_s, hold_token, hold_path }
    }
}

/// What measuring a margin reads.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) netlist: &'a Netlist,
    /// By net: whether it is an input or holds state, so that a path of data begins there.
    pub(super) launches: &'a [bool],
}

impl View<'_> {
    fn is_launch(self, gate: GateId) -> bool {
        self.launches.get(gate.index()) == Some(&true)
    }

    fn path(self, history: &CausalHistory, gate: GateId) -> Vec<Event> {
        history.path(gate, self.netlist, |gate| self.is_launch(gate))
    }
}

pub(super) fn launches(circuit: &Circuit) -> Vec<bool> {
    let is_launch = |gate: GateId| circuit.gates[gate].model == Model::Input || circuit.stores(&circuit.gates[gate]);
    let mut launches: Vec<_> = circuit.gate_ids().take(circuit.net_count).map(is_launch).collect();
    // A cell of several stages holds its state inside.
    for placed in &circuit.cells {
        let gates = placed.cell.nodes.iter().map(|node| placed.terminals[node.terminal].source);
        if gates.clone().any(is_launch) {
            gates.filter(|gate| gate.index() < circuit.net_count).for_each(|gate| launches[gate] = true);
        }
    }
    launches
}

#[derive(Clone, Default)]
pub(super) struct ChannelMargins {
    setup: Least,
    hold: Least,
    /// The data wire that changed last, and when.
    pub(super) latest_data: Option<(GateId, Fs)>,
    /// When the latest token's data was no longer needed, and that of the token before.
    released_at: Option<Fs>,
    earlier_release: Option<Fs>,
    /// The first change to the next token's data, if that came before the release.
    early_data: Option<(GateId, Fs)>,
    /// In ps, for the first tokens. Infinite where the data has not changed.
    pub(super) setup_by_token: Vec<f64>,
}

impl ChannelMargins {
    /// A change after a request belongs to that token if it was on its way before, and else to the next.
    pub(super) fn data_changes(&mut self, channel: &Channel, change: &Change, history: &CausalHistory, view: View<'_>) {
        let (&Change { gate, time, .. }, request) = (change, channel.latest_token_at);
        self.latest_data = Some((gate, time));
        if channel.token_count == 0 {
            return;
        }
        let is_request = |gate: GateId| channel.requests().any(|wire| wire.gate == gate);
        let is_input = |gate: GateId| channel.role == Role::Source && channel.data.contains(&gate);
        let is_next = match channel.phase {
            // Before the acknowledge, an open latch passes late data as if it had just launched it.
            Phase::Offered => {
                history.is_launched_after(gate, request.saturating_sub(1), |gate| is_request(gate) || is_input(gate))
            }
            _ => history.is_launched_after(gate, request, |gate| view.is_launch(gate)),
        };
        if !is_next {
            self.note_setup(channel, history, view);
        }
        match if is_next { self.released_at } else { self.earlier_release } {
            Some(released) => {
                let token = channel.token_count - u64::from(!is_next);
                self.hold.note(signed_ps(time, released), token, || view.path(history, gate));
            }
            None if is_next => drop(self.early_data.get_or_insert((gate, time))),
            None => {}
        }
    }

    /// Takes the phase that the channel has just entered.
    pub(super) fn enter_phase(&mut self, channel: &Channel, history: &CausalHistory, view: View<'_>) {
        let releases = match (channel.two_phase, channel.broad) {
            (true, _) => Phase::Idle,
            (false, true) => Phase::Released,
            (false, false) => Phase::Taken,
        };
        if channel.phase == Phase::Offered {
            self.earlier_release = self.released_at.take();
            self.setup_by_token.extend((self.setup_by_token.len() < KEPT_TOKENS).then_some(f64::INFINITY));
            self.note_setup(channel, history, view);
        } else if channel.phase == releases {
            self.released_at = Some(channel.phase_began);
            if let Some((gate, time)) = self.early_data.take() {
                let margin = signed_ps(time, channel.phase_began);
                self.hold.note(margin, channel.token_count, || view.path(history, gate));
            }
        }
    }

    fn note_setup(&mut self, channel: &Channel, history: &CausalHistory, view: View<'_>) {
        let Some((gate, time)) = self.latest_data else { return };
        let margin = signed_ps(channel.latest_token_at, time + channel.setup);
        self.setup.note(margin, channel.token_count, || view.path(history, gate));
        self.setup_by_token.get_mut(channel.token_count as usize - 1).into_iter().for_each(|kept| *kept = margin);
    }

    pub(super) fn least(&self) -> Margins {
        self.setup.with_hold(&self.hold)
    }
}

/// An edge at a register's pin.
#[derive(Clone, Copy)]
struct PinEdge {
    time: Fs,
    rising: bool,
    slew: f64,
}

#[derive(Clone)]
struct Watched {
    register: Register,
    /// The clock and the data, at their nets' drivers.
    pins: [Input; 2],
    latest: [Option<PinEdge>; 2],
    captures: u64,
    setup: Least,
    hold: Least,
}

/// The registers whose clocks come from the handshakes.
#[derive(Clone, Default)]
pub(super) struct Registers {
    all: Vec<Watched>,
    /// For each net, the registers with a pin on it, and which pin.
    pins: PerGate<(usize, usize)>,
}

impl Registers {
    /// `circuit` must have gates for all its cells.
    pub(super) fn new(circuit: &Circuit, channels: &[Channel]) -> Self {
        let watch = |register: Register| {
            let pins = [register.clock(), register.data()].map(|pin| logic::from_driver(circuit, pin));
            let (setup, hold) = Default::default();
            let is_on_nets = pins.iter().all(|pin| circuit.net_driven_by(pin.source).is_some());
            is_on_nets.then_some(Watched { register, pins, latest: [None; 2], captures: 0, setup, hold })
        };
        let registers = logic::registers(circuit).into_iter();
        let all: Vec<_> =
            registers.filter(|it| it.is_clocked_by_handshakes(circuit, channels)).filter_map(watch).collect();
        let pins = PerGate::collect(|| {
            all.iter().zip(0..).flat_map(|(each, index)| [0, 1].map(|pin| (each.pins[pin].source, (index, pin))))
        });
        Self { all, pins }
    }

    /// Takes a change between the two levels.
    pub(super) fn change(&mut self, change: &Change, history: &CausalHistory, view: View<'_>) {
        let rising = change.value == Logic::High;
        for &(index, pin) in self.pins.of(change.gate) {
            let Watched { register, pins, latest, captures, setup, hold } = &mut self.all[index];
            let is_clock = pin == 0;
            if is_clock && rising != register.captured_at {
                continue;
            }
            let time = change.time + to_fs(pins[pin].wire_delay[usize::from(rising)].into());
            latest[pin] = Some(PinEdge { time, rising, slew: pins[pin].slew(change.slew).into() });
            *captures += u64::from(is_clock);
            let [Some(clock), Some(data)] = *latest else { continue };
            let (least, kind, apart) = match is_clock {
                true => (setup, CheckKind::Setup, signed_ps(clock.time, data.time)),
                false => (hold, CheckKind::Hold, signed_ps(data.time, clock.time)),
            };
            let margin = apart - register.limit(kind, data.rising, [clock.slew, data.slew]);
            least.note(margin, *captures, || view.path(history, pins[1].source));
        }
    }

    /// Those that captured changing data, the least setup margin first.
    pub(super) fn least(&self, netlist: &Netlist) -> Vec<RegisterMargins> {
        let measured = self.all.iter().filter(|each| each.setup.0.is_some() || each.hold.0.is_some());
        let describe = |each: &Watched| RegisterMargins {
            instance: netlist.instance_name(each.register.placed.instance),
            pin: each.register.data_pin().to_owned(),
            margins: each.setup.with_hold(&each.hold),
        };
        let mut all: Vec<_> = measured.map(describe).collect();
        let setup = |each: &RegisterMargins| each.margins.setup_margin_s.unwrap_or(f64::INFINITY);
        all.sort_by(|a, b| setup(a).total_cmp(&setup(b)));
        all
    }
}
