//! The gates behind one output of a cell model, in the order in which they are evaluated.

use involute_base::logic::{Expr, Logic};
use involute_design::cell_model::{CellModel, gate_function};
use involute_design::{Delays, Direction, Gate, InstanceId, Kind, NetId, Strength};
use rustc_hash::FxHashMap;

use super::strengths;
use crate::cell::Terminal;
use crate::cell::network::{Network, Signal, State, Step};
use crate::cell::truth::Word;

/// The most gates in series. It bounds the depth of the search.
const MAX_DEPTH: usize = 200;

/// Why the model cannot be simulated.
type Traced<T> = Result<T, &'static str>;

pub(super) struct Cone<'a> {
    model: &'a CellModel,
    pub(super) network: Network,
    /// The pin of each input.
    pub(super) pins: Vec<Terminal>,
    /// A name for each state, which is the same behind every output.
    pub(super) variables: Vec<String>,
    /// None while a net's drivers are being traced.
    nets: FxHashMap<NetId, Option<Signal>>,
    gates: FxHashMap<InstanceId, Signal>,
    delays: FxHashMap<Signal, Delays>,
    depth: usize,
}

impl<'a> Cone<'a> {
    /// What `drivers`, some or all of those on a pin, put on it.
    pub(super) fn behind(model: &'a CellModel, pin: Terminal, drivers: &[InstanceId]) -> Traced<Self> {
        let network = Network { inputs: 0, steps: Vec::new(), states: Vec::new(), output: Signal::Constant(Logic::Z) };
        let (nets, gates, delays) = Default::default();
        let mut cone = Self { model, network, pins: Vec::new(), variables: Vec::new(), nets, gates, delays, depth: 0 };
        let (ref pin, net) = model.pins[pin];
        let is_whole = pin.direction == Direction::Output && drivers.len() == model.drivers(net).len();
        cone.network.output = if is_whole { cone.net(net)? } else { cone.joined(drivers)? };
        Ok(cone)
    }

    pub(super) fn input(&mut self, pin: Terminal) -> Signal {
        if !self.pins.contains(&pin) {
            self.pins.push(pin);
            self.network.inputs += 1;
        }
        Signal::Input(self.pins.iter().position(|&known| known == pin).unwrap_or_default())
    }

    /// A bidirectional pin is read from outside, where the cell's own driver is one of several.
    fn net(&mut self, net: NetId) -> Traced<Signal> {
        let model = self.model;
        if let Some(pin) = model.pin_at(net).filter(|&pin| model.pins[pin].0.direction != Direction::Output) {
            return Ok(self.input(pin));
        } else if let Some(value) = model.body.constant(net) {
            return Ok(Signal::Constant(value));
        }
        match (self.nets.get(&net), model.drivers(net)) {
            (Some(&Some(known)), _) => return Ok(known),
            (_, [gate]) if let Some(&state) = self.gates.get(gate) => return Ok(state),
            (Some(None), _) => {
                let cut = Signal::State(self.add_state(format!("net {}", net.index())));
                self.nets.insert(net, Some(cut));
                return Ok(cut);
            }
            (None, _) => {}
        }
        self.nets.insert(net, None);
        let signal = self.joined(model.drivers(net))?;
        if let Some(Some(cut @ Signal::State(state))) = self.nets.insert(net, Some(signal)) {
            self.network.states[state] = State::Loop(signal);
            self.nets.insert(net, Some(cut));
            return Ok(cut);
        }
        Ok(signal)
    }

    fn joined(&mut self, drivers: &[InstanceId]) -> Traced<Signal> {
        let driver = |&gate: &InstanceId| Ok((self.gate(gate)?, strengths(self.model, gate)));
        Ok(match drivers.iter().map(driver).collect::<Traced<Vec<_>>>()? {
            drivers if drivers.is_empty() => Signal::Constant(Logic::Z),
            drivers if drivers.len() == 1 && !drivers[0].1.contains(&Strength::HighZ) => drivers[0].0,
            drivers => self.add_step(Step::Join(drivers)),
        })
    }

    fn gate(&mut self, gate: InstanceId) -> Traced<Signal> {
        if let Some(&known) = self.gates.get(&gate) {
            return Ok(known);
        }
        let body = &self.model.body;
        let (function, table) = match *body.kind(gate) {
            Kind::Gate { gate: Gate::Trireg | Gate::Wand | Gate::Wor, .. } => {
                return Err("has a `trireg`, `wand` or `wor` inside");
            }
            Kind::Gate { gate, inputs } => (gate_function(gate, inputs), body.primitive(gate).cloned()),
            Kind::Expression { ref function, .. } => (function.clone(), None),
            Kind::Cell { .. } => return Err("has library cells inside"),
        };
        let is_sequential = table.as_ref().is_some_and(|table| table.is_sequential);
        let state = is_sequential.then(|| self.add_state(format!("gate {}", gate.index())));
        self.gates.extend(state.map(|state| (gate, Signal::State(state))));
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err("has too many gates in series");
        }
        let input = |net: &Option<NetId>| net.map_or(Ok(Signal::Constant(Logic::Z)), |net| self.net(net));
        let inputs = body.connections(gate)[1..].iter().map(input).collect::<Traced<Vec<_>>>()?;
        self.depth -= 1;
        let signal = match (table, state) {
            (Some(table), Some(state)) => {
                self.network.states[state] = State::Table(table, inputs);
                Signal::State(state)
            }
            (Some(table), None) => self.add_step(Step::Table(table, inputs)),
            (None, _) => self.add_step(Step::Function(function.replaced(|&input| Expr::Var(inputs[input as usize])))),
        };
        self.gates.insert(gate, signal);
        self.delays.extend(body.delays(gate).map(|delays| (signal, delays)));
        Ok(signal)
    }

    fn add_step(&mut self, step: Step) -> Signal {
        self.network.steps.push(step);
        Signal::Step(self.network.steps.len() - 1)
    }

    /// What it holds is filled in once its inputs are traced.
    fn add_state(&mut self, name: String) -> usize {
        self.variables.push(name);
        self.network.states.push(State::Loop(Signal::Constant(Logic::X)));
        self.variables.len() - 1
    }

    /// By input and then by the levels after its change: the delay of the gates on its way to the output. Empty if no
    /// gate has one.
    pub(super) fn gate_delays(&self) -> Vec<Option<f64>> {
        let inputs = if self.delays.is_empty() { 0 } else { self.network.inputs };
        let changes = (0..inputs).flat_map(|input| (0..1 << self.network.bits()).map(move |levels| (input, levels)));
        changes.map(|(input, levels)| self.arrival(input, levels)).collect()
    }

    /// The levels do not tell the states before the change, so with states every gate on the way counts as changing.
    fn arrival(&self, input: usize, levels: u16) -> Option<f64> {
        let network = &self.network;
        let [before, after] = [levels ^ 1 << input, levels].map(|high| network.evaluate(Word { high, unknown: 0 }));
        let mut times: FxHashMap<Signal, f64> = [(Signal::Input(input), 0.0)].into_iter().collect();
        let steps = network.steps.iter().zip(0..).map(|(step, index)| (Signal::Step(index), step.operands()));
        let states =
            network.states.iter().zip(0..).map(|(state, index)| (Signal::State(index), state.operands().to_vec()));
        let signals: Vec<_> = steps.chain(states).collect();
        for (signal, operands) in signals.iter().cycle().take(signals.len() * (network.states.len() + 1)) {
            let changes = !network.states.is_empty() || before.of(*signal) != after.of(*signal);
            let latest = operands.iter().filter_map(|operand| times.get(operand).copied()).reduce(f64::max);
            let delay = self.delays.get(signal).map_or(0.0, |delays| match after.of(*signal) {
                Logic::Low => delays.fall,
                Logic::High => delays.rise,
                Logic::X | Logic::Z => delays.turn_off,
            });
            if let Some(latest) = latest.filter(|_| changes) {
                times.entry(*signal).or_insert(latest + delay);
            }
        }
        times.get(&network.output).copied()
    }
}
