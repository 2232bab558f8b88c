//! Verilog's gates and primitives without delay, evaluated together on all four values: the function and the state of
//! a user-defined primitive, or of one output of a cell model.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};
use involute_design::Strength;
use involute_formats::verilog::primitive::{Table, Values};
use smallvec::SmallVec;

use super::storage::Storage;
use super::truth::{TruthTable, Word};

/// A state that still changes after this many rounds for each state variable oscillates, and becomes X.
const ROUNDS_PER_STATE: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Signal {
    Input(usize),
    State(usize),
    Step(usize),
    Constant(Logic),
}

/// A gate that keeps no state.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Function(Expr<Signal>),
    Table(Arc<Table>, Vec<Signal>),
    /// A net's drivers, each with its strength towards 0 and towards 1.
    Join(Vec<(Signal, [Strength; 2])>),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum State {
    Table(Arc<Table>, Vec<Signal>),
    /// A net at which a loop of gates is cut.
    Loop(Signal),
}

/// Its word has the inputs, and above them the states.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Network {
    pub(super) inputs: usize,
    /// Each reads only earlier ones.
    pub(super) steps: Vec<Step>,
    pub(super) states: Vec<State>,
    pub(super) output: Signal,
}

/// The value of every signal, for one word.
pub(super) struct Evaluation {
    word: Word,
    inputs: usize,
    steps: SmallVec<[Logic; 32]>,
}

impl Evaluation {
    #[inline]
    pub(super) fn of(&self, signal: Signal) -> Logic {
        match signal {
            Signal::Input(bit) => self.word.get(bit),
            Signal::State(state) => self.word.get(self.inputs + state),
            Signal::Step(step) => self.steps[step],
            Signal::Constant(value) => value,
        }
    }

    fn values(&self, signals: &[Signal]) -> Values {
        Values::of(signals.iter().map(|&signal| self.of(signal)))
    }

    /// The strongest drivers decide. X may be either level.
    fn joined(&self, drivers: &[(Signal, [Strength; 2])]) -> Logic {
        let towards = |level: bool| {
            let pulling = drivers.iter().filter(|driver| [Logic::X, level.into()].contains(&self.of(driver.0)));
            pulling.map(|driver| driver.1[usize::from(level)]).max().unwrap_or(Strength::HighZ)
        };
        let surely = |level: bool| {
            let is_winner = |strengths: [Strength; 2]| strengths[usize::from(level)] > towards(!level);
            drivers.iter().any(|&(signal, strengths)| self.of(signal) == level.into() && is_winner(strengths))
        };
        let undecided = if towards(false).max(towards(true)) == Strength::HighZ { Logic::Z } else { Logic::X };
        [false, true].into_iter().find(|&level| surely(level)).map_or(undecided, Logic::from)
    }
}

impl Step {
    pub(super) fn operands(&self) -> Vec<Signal> {
        match self {
            Self::Function(function) => function.variables().into_iter().copied().collect(),
            Self::Table(_, inputs) => inputs.clone(),
            Self::Join(drivers) => drivers.iter().map(|driver| driver.0).collect(),
        }
    }
}

impl State {
    pub(super) fn operands(&self) -> &[Signal] {
        match self {
            Self::Table(_, inputs) => inputs,
            Self::Loop(signal) => std::slice::from_ref(signal),
        }
    }
}

impl Network {
    pub(super) fn of_table(table: &Arc<Table>) -> Self {
        let (inputs, signals) = (table.inputs, (0..table.inputs).map(Signal::Input).collect());
        let (steps, states, output) = match table.is_sequential {
            true => (Vec::new(), vec![State::Table(table.clone(), signals)], Signal::State(0)),
            false => (vec![Step::Table(table.clone(), signals)], Vec::new(), Signal::Step(0)),
        };
        Self { inputs, steps, states, output }
    }

    pub(super) fn bits(&self) -> usize {
        self.inputs + self.states.len()
    }

    /// `variables` names each state.
    pub(super) fn into_tables(self, variables: Vec<String>) -> (TruthTable, Option<Arc<Storage>>) {
        let network = Arc::new(self);
        let storage = (!network.states.is_empty()).then(|| Arc::new(Storage::of_network(network.clone(), variables)));
        (TruthTable::of_network(network), storage)
    }

    pub(super) fn evaluate(&self, word: Word) -> Evaluation {
        let mut known = Evaluation { word, inputs: self.inputs, steps: SmallVec::new() };
        for step in &self.steps {
            let value = match step {
                Step::Function(function) => function.eval(&|&signal| known.of(signal)),
                Step::Table(table, inputs) => table.by_level(known.values(inputs), Logic::X).unwrap_or(Logic::X),
                Step::Join(drivers) => known.joined(drivers),
            };
            known.steps.push(value);
        }
        known
    }

    pub(super) fn output(&self, word: Word) -> Logic {
        self.evaluate(word).of(self.output)
    }

    /// `word` with its states updated for the change from `old`. If there is none, only levels act on them.
    pub(super) fn advance(&self, old: Word, mut word: Word) -> Word {
        let (mut before, mut is_at_rest) = (self.evaluate(old), old == word);
        for _ in 0..=ROUNDS_PER_STATE * self.states.len() {
            let after = self.evaluate(word);
            for (state, bit) in self.states.iter().zip(self.inputs..) {
                let kept = word.get(bit);
                let next = match state {
                    State::Table(table, inputs) if is_at_rest => {
                        table.by_level(after.values(inputs), kept).unwrap_or(kept)
                    }
                    State::Table(table, inputs) => table.next(before.values(inputs), after.values(inputs), kept),
                    State::Loop(signal) => after.of(*signal),
                };
                word.set(1 << bit, next);
            }
            if word == after.word {
                return word;
            }
            (before, is_at_rest) = (after, false);
        }
        word.set(Word::all_unknown(self.states.len()).unknown << self.inputs, Logic::X);
        word
    }

    /// The bit and the level of each primitive that has an `initial` statement.
    pub fn initial_states(&self) -> impl Iterator<Item = (usize, Logic)> {
        self.states.iter().zip(self.inputs..).filter_map(|(state, bit)| match state {
            State::Table(table, _) if table.initial != Logic::X => Some((bit, table.initial)),
            _ => None,
        })
    }

    /// The bit of each state.
    pub fn state_bits(&self) -> std::ops::Range<usize> {
        self.inputs..self.bits()
    }

    /// The inputs that reach the clock of an edge-sensitive primitive.
    pub fn clocks(&self) -> u16 {
        let mut reached: Vec<u16> = Vec::new();
        let of = |reached: &[u16], signal| match signal {
            Signal::Input(bit) => 1 << bit,
            Signal::Step(step) => reached[step],
            _ => 0,
        };
        for step in &self.steps {
            reached.push(step.operands().into_iter().fold(0, |mask, signal| mask | of(&reached, signal)));
        }
        let clocks = |state: &'_ State| {
            let mask = if let State::Table(table, _) = state { table.clocks } else { 0 };
            let columns = state.operands().iter().zip(0..).filter(|(_, column)| mask >> column & 1 == 1);
            columns.fold(0, |mask, (&signal, _)| mask | of(&reached, signal))
        };
        self.states.iter().fold(0, |mask, state| mask | clocks(state))
    }
}
