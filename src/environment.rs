//! What reacts to the circuit from outside the kernel: the reset, the ends of handshake channels, a signal
//! transition graph, arbiters, and the conditions that stop a run.

mod arbiter;
mod endpoint;
mod player;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::{Expr, Logic};
use involute_base::units::{END_OF_TIME, Fs, to_fs};
use involute_design::{NetId, Netlist};
use involute_kernel::circuit::{Circuit, GateId, PerGate};
use involute_kernel::kernel::Kernel;
use rustc_hash::FxHashSet;

use self::arbiter::Arbiter;
use self::endpoint::Endpoint;
use self::player::Player;
use crate::handshake::{self, Role, Specification};
use crate::observe::Answer;
use crate::observe::asynchronous::conditions::link_condition;
use crate::setup::Setup;
use crate::stimulus::Event;

/// With no other end given, a run stops after so many edges for each transition of its signal transition graph.
const FIRINGS_PER_TRANSITION: u64 = 200;

#[derive(Clone, Copy)]
enum Listener {
    /// With the position of the signal.
    Player(usize),
    Endpoint(usize),
    Arbiter(usize),
    StopCondition,
}

#[derive(Clone)]
pub(crate) struct Environment {
    endpoints: Vec<Endpoint>,
    player: Option<Player>,
    firing_limit: Option<u64>,
    arbiters: Vec<Arbiter>,
    listeners: PerGate<Listener>,
    /// Of each gate, as of the change that is being answered. Only those with a listener are up to date.
    values: Vec<Logic>,
    /// The edges that end the stages of the reset.
    resets: Vec<Event>,
    reset_end: Fs,
    reset_is_over: bool,
    /// The times of the assertions that the run has yet to reach, the latest first.
    assertion_times: Vec<Fs>,
    stop_condition: Option<Expr<GateId>>,
    stop_condition_held: bool,
    /// The run stops when one of these endpoints has seen this many tokens.
    token_limits: Vec<(usize, u64)>,
}

/// The means to answer a change.
struct Reaction<'a> {
    kernel: &'a mut Kernel,
    circuit: &'a Circuit,
    answers: &'a mut Vec<Answer>,
    /// The position in the log of the change that is answered, if any.
    change: Option<usize>,
}

impl Reaction<'_> {
    fn drive(&mut self, gate: GateId, time: Fs, value: Logic, slew: f64) {
        self.answers.extend(self.change.map(|change| Answer { change, driven: gate }));
        self.kernel.drive(gate, time, value, slew);
    }

    fn drive_input(&mut self, net: GateId, time: Fs, value: Logic) {
        self.drive(self.circuit.sources[&NetId::new(net.index())], time, value, self.circuit.input_slew);
    }
}

impl Environment {
    /// Links what the run file asks for to the netlist. Call [`start`](Self::start) once the circuit has settled.
    pub(crate) fn new(setup: &Setup, netlist: &Netlist, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let (run, names) = (&setup.run, setup.names(netlist));
        let mut seeds = fastrand::Rng::with_seed(run.seed.rotate_left(32) ^ 1);
        let channels = handshake::channels(setup, netlist)?;
        let mut resets = Vec::new();
        for stage in run.reset_stages() {
            for (list, value) in [(&stage.high, Logic::Low), (&stage.low, Logic::High)] {
                for name in &list.value.0 {
                    let release = |net| Event { time: to_fs(stage.until.0), net, value };
                    resets.extend(names.drivable(name, list.line)?.into_iter().map(release));
                }
            }
        }
        let mut token_limits = Vec::new();
        for (name, count) in &run.stop.value.tokens.0 {
            let index = channels.iter().position(|channel| channel.name == name.value);
            let index = index.ok_or_else(|| setup.error(name.line, format!("there is no channel `{}`", name.value)))?;
            token_limits.push((index, *count));
        }
        let times = run.assertions.iter().filter_map(|assertion| Some(to_fs(assertion.value.at?.0)));
        let mut assertion_times: Vec<_> = times.filter(|&time| time != END_OF_TIME).collect();
        assertion_times.sort_unstable_by(|a, b| b.cmp(a));
        let when = run.stop.value.when.as_ref();
        let specification = Specification::of(setup, netlist)?;
        warnings.extend(specification.iter().flat_map(|graph| graph.warnings.clone()));
        let has_no_end = run.until.is_none() && when.is_none() && token_limits.is_empty();
        let size = specification.as_ref().filter(|_| has_no_end).map(|graph| graph.transitions().len() as u64);
        let new = Self {
            endpoints: channels.into_iter().map(|channel| Endpoint { channel, random: seeds.fork() }).collect(),
            player: specification.map(|graph| Player::new(graph, seeds.fork())),
            firing_limit: size.map(|transitions| FIRINGS_PER_TRANSITION * transitions),
            arbiters: Vec::new(),
            listeners: PerGate::default(),
            values: Vec::new(),
            resets,
            reset_end: handshake::reset_end(setup),
            reset_is_over: false,
            assertion_times,
            stop_condition: when.map(|text| link_condition(setup, names, text, run.stop.line)).transpose()?,
            stop_condition_held: false,
            token_limits,
        };
        let mut driven = FxHashSet::default();
        let twice = new.first_values().map(|(net, _)| net).find(|&net| !driven.insert(net));
        match twice.filter(|_| new.player.is_some()) {
            Some(net) => {
                Err(Diagnostic::new(format!("two parts of the environment drive `{}`", netlist.net_name(net)))
                    .in_file(&setup.file)
                    .with_remedy("leave the graph's inputs out of `reset`, `sources` and `sinks`, or use `monitors`"))
            }
            None => Ok(new),
        }
    }

    /// The inputs of the signal transition graph, or its other signals, with their initial levels.
    fn graph_levels(&self, of_inputs: bool) -> impl Iterator<Item = (GateId, Option<bool>)> {
        let ports = self.player.iter().flat_map(|player| player.game.specification.ports());
        ports.filter(move |(_, port)| port.is_input == of_inputs).map(|(_, port)| (port.gate, port.initial))
    }

    /// The state in which the signal transition graph starts the circuit's own signals, unless a reset does that.
    pub(crate) fn initial_state(&self) -> impl Iterator<Item = (GateId, Logic)> {
        let levels = self.graph_levels(false).filter(|_| self.resets.is_empty());
        levels.map(|(gate, level)| (gate, level.unwrap_or(false).into()))
    }

    /// The inputs that it drives, with their first values.
    pub(crate) fn first_values(&self) -> impl Iterator<Item = (NetId, Logic)> {
        let of_channels = self.endpoints.iter().flat_map(Endpoint::reset_levels);
        let of_graph = self.graph_levels(true).map(|(gate, level)| (gate, level.unwrap_or(false).into()));
        let of_resets = self.resets.iter().map(|edge| (edge.net, !edge.value));
        of_channels.chain(of_graph).map(|(net, level)| (NetId::new(net.index()), level)).chain(of_resets)
    }

    /// The edges that end the reset.
    pub(crate) fn reset_edges(&self) -> impl Iterator<Item = Event> {
        self.resets.iter().copied()
    }

    /// Takes over the state at time 0, and makes the kernel stop at each change that needs an answer.
    pub(crate) fn start(&mut self, setup: &Setup, circuit: &Circuit, kernel: &mut Kernel) {
        let run = &setup.run;
        self.arbiters =
            circuit.cells.iter().filter_map(|cell| Arbiter::new(circuit, cell, run.arbitration, run.seed)).collect();
        let mut heard = Vec::new();
        for (index, endpoint) in self.endpoints.iter().enumerate() {
            heard.extend(endpoint.channel.nets().map(|net| (net, Listener::Endpoint(index))));
        }
        for (index, arbiter) in self.arbiters.iter().enumerate() {
            heard.extend(arbiter.requests().map(|gate| (gate, Listener::Arbiter(index))));
        }
        let ports = self.player.iter().flat_map(|player| player.game.specification.ports());
        heard.extend(ports.map(|(signal, port)| (port.gate, Listener::Player(signal))));
        heard.extend(self.stop_condition.iter().flat_map(Expr::variables).map(|&net| (net, Listener::StopCondition)));
        heard.iter().for_each(|&(gate, _)| kernel.watch(gate, true));
        self.listeners = PerGate::collect(|| heard.iter().copied());
        if !heard.is_empty() {
            self.values = circuit.gate_ids().map(|gate| kernel.value(gate)).collect();
        }
        let reaction = &mut Reaction { kernel, circuit, answers: &mut Vec::new(), change: None };
        self.arbiters.iter_mut().for_each(|arbiter| arbiter.start(reaction));
    }

    pub(crate) fn listens_to(&self, gate: GateId) -> bool {
        !self.listeners.of(gate).is_empty()
    }

    /// The next time at which the run must stop for it, whatever the circuit does.
    pub(crate) fn next_time(&self) -> Option<Fs> {
        if self.reset_is_over { self.assertion_times.last().copied() } else { Some(self.reset_end) }
    }

    /// A run without a given end goes on at least to this time.
    pub(crate) fn busy_until(&self) -> Fs {
        let channels = self.endpoints.iter().map(|endpoint| &endpoint.channel);
        let finite = channels.filter(|channel| channel.role == Role::Source && channel.tokens.is_some());
        let counted = self.token_limits.iter().map(|&(index, _)| &self.endpoints[index].channel);
        let firing = self.player.iter().map(|player| player.latest_firing_at).filter(|_| self.firing_limit.is_some());
        finite
            .chain(counted)
            .map(|channel| channel.latest_token_at)
            .chain(firing)
            .chain(self.next_time())
            .max()
            .unwrap_or(0)
    }

    pub(crate) fn has_stopped(&self) -> bool {
        let is_reached = |&(index, limit): &(usize, u64)| self.endpoints[index].channel.token_count >= limit;
        let is_played = self.player.as_ref().zip(self.firing_limit).is_some_and(|(it, limit)| it.firings >= limit);
        is_played || self.stop_condition_held || self.token_limits.iter().any(is_reached)
    }

    /// Answers the changes in the kernel's log, and notes in `answers` which change each new event answers.
    pub(crate) fn react(&mut self, circuit: &Circuit, kernel: &mut Kernel, answers: &mut Vec<Answer>) {
        let (now, changes) = (kernel.now(), if self.values.is_empty() { 0 } else { kernel.log().changes.len() });
        let reaction = &mut Reaction { kernel, circuit, answers, change: None };
        for position in 0..changes {
            let change = reaction.kernel.log().changes[position];
            (self.values[change.gate], reaction.change) = (change.value, Some(position));
            for listener in self.listeners.of(change.gate) {
                match *listener {
                    Listener::Arbiter(index) => self.arbiters[index].react(reaction),
                    Listener::Endpoint(index) if self.reset_is_over => {
                        self.endpoints[index].follow(&self.values, reaction)
                    }
                    Listener::Player(signal) if self.reset_is_over => {
                        self.player.iter_mut().for_each(|it| it.follow(signal, change.gate, &self.values, reaction))
                    }
                    Listener::Endpoint(_) | Listener::Player(_) | Listener::StopCondition => {}
                }
            }
        }
        if !self.reset_is_over && now >= self.reset_end {
            (self.reset_is_over, reaction.change) = (true, None);
            self.endpoints.iter_mut().for_each(|endpoint| endpoint.begin(&self.values, reaction));
            self.player.iter_mut().for_each(|player| player.play(&self.values, reaction));
        }
        if self.reset_is_over {
            while self.assertion_times.pop_if(|time| *time <= now).is_some() {}
            let holds = |condition: &Expr<GateId>| condition.eval(&|&net| self.values[net]) == Logic::High;
            self.stop_condition_held |= self.stop_condition.as_ref().is_some_and(holds);
        }
    }
}
