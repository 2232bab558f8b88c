//! The whole cell through every edge from every state: its pins' capacitances, and the truth for `calibrate`.

use std::collections::BTreeSet;

use involute_base::diagnostic::Result;

use super::experiments::route;
use super::partition::Stage;
use super::stimulus::{Scale, Sequence, interpolate};
use super::tables::stuck;
use crate::bench::Bench;

/// A pin delays its driver by the charge that it takes up to this part of the swing.
const EFFECTIVE_SWING: f64 = 0.65;

/// In a pin's effective capacitance, an edge that switches a stage counts this many times. Only such edges lie on a path.
const SWITCHING_WEIGHT: f64 = 6.0;

/// Leakage is the mean over so many states.
const LEAKAGE_STATES: usize = 8;

/// The levels of a cell: its inputs from bit 0, and above them its stages.
pub(super) type State = u64;

/// A cell's stages as logic without delay.
pub(super) struct Machine<'a> {
    pub(super) stages: &'a [Stage],
    pub(super) pins: usize,
    /// By bit of a [`State`].
    pub(super) nets: Vec<usize>,
    /// For each input of each stage, its bit.
    pub(super) sources: Vec<Vec<usize>>,
}

impl<'a> Machine<'a> {
    pub(super) fn new(inputs: &[usize], stages: &'a [Stage]) -> Self {
        let nets: Vec<_> = inputs.iter().copied().chain(stages.iter().map(|stage| stage.output)).collect();
        let bits = |stage: &Stage| stage.inputs.iter().filter_map(|net| nets.iter().position(|it| it == net)).collect();
        Self { sources: stages.iter().map(bits).collect(), stages, pins: inputs.len(), nets }
    }

    /// The levels of a stage's inputs and of its output.
    pub(super) fn levels(&self, stage: usize, state: State) -> (u16, bool) {
        let inputs = self.sources[stage].iter().zip(0..).map(|(source, bit)| (state >> source & 1) << bit);
        (inputs.sum::<u64>() as u16, state >> (self.pins + stage) & 1 == 1)
    }

    fn settled(&self, mut state: State) -> State {
        // A second pass follows the inputs that feed back.
        for stage in (0..2).flat_map(|_| 0..self.stages.len()) {
            let (levels, output) = self.levels(stage, state);
            state ^= u64::from(self.stages[stage].goal(levels) == Some(!output)) << (self.pins + stage);
        }
        state
    }

    /// The toggles of a walk from `start` that takes each edge of the state graph, with the state after each.
    fn tour(&self, start: State) -> Vec<(usize, State)> {
        let toggled = |state: State, pin: usize| self.settled(state ^ 1 << pin);
        let (mut state, mut taken, mut tour) = (start, BTreeSet::new(), Vec::new());
        let mut random = fastrand::Rng::with_seed(1);
        loop {
            let open = |state| (0..self.pins).filter(|&pin| !taken.contains(&(state, pin))).collect::<Vec<_>>();
            let Some(mut pins) = route(state, self.pins, toggled, |state| !open(state).is_empty()) else { return tour };
            // A fixed order would leave the same charge on floating nodes each time.
            pins.extend(random.choice(open(pins.iter().fold(state, |state, &pin| toggled(state, pin)))));
            for pin in pins {
                taken.insert((state, pin));
                state = toggled(state, pin);
                tour.push((pin, state));
            }
        }
    }
}

/// What the transistors did on one edge of one pin.
pub(super) struct Sample {
    pub(super) pin: usize,
    pub(super) before: State,
    pub(super) after: State,
    /// By stage, if it crossed just once: the time from the edge.
    pub(super) delays: Vec<Option<f64>>,
    /// From the supply, also through the drivers of the pins.
    pub(super) energy: f64,
    /// The pin's charge over the supply: all of it, and that which delays the edge.
    capacitance: [f64; 2],
}

pub(super) struct Walk<'a> {
    machine: &'a Machine<'a>,
    bench: Bench,
    scale: Scale,
    /// By stage.
    loads: Vec<(usize, f64)>,
    start: State,
    tour: Vec<(usize, State)>,
}

impl<'a> Walk<'a> {
    pub(super) fn new(machine: &'a Machine<'a>, bench: Bench, scale: Scale, loads: &[f64]) -> Self {
        let loads: Vec<_> = machine.stages.iter().zip(loads).map(|(stage, &load)| (stage.output, load)).collect();
        let at_rest = bench.simulate(&vec![vec![(0.0, 0.0)]; machine.pins], &loads, &[], 0.0);
        let is_high = |net: usize| u64::from(at_rest.voltages[net][0] > 0.5 * scale.supply);
        let start = machine.settled(machine.nets.iter().zip(0..).map(|(&net, bit)| is_high(net) << bit).sum());
        Self { machine, bench, scale, loads, start, tour: machine.tour(start) }
    }

    /// Fails if the transistors end in another state than the stages do.
    pub(super) fn run(&self, slew: f64) -> Result<Vec<Sample>> {
        let Machine { stages, pins, .. } = *self.machine;
        let mut sequence = Sequence::default();
        self.tour.iter().for_each(|&(pin, _)| sequence.push(pin, slew, self.scale.period(slew, 1.0)));
        let inputs: Vec<_> = (0..pins).map(|pin| self.scale.waveform(pin, false, &sequence.toggles)).collect();
        let mut trace = self.bench.simulate_marked(&inputs, &self.loads, &[], &sequence.marks);
        if trace.marked_energies.len() < sequence.marks.len() {
            return Err(stuck());
        }
        trace.crossings.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (mut samples, mut before) = (Vec::new(), self.start);
        for (index, &(pin, after)) in self.tour.iter().enumerate() {
            let ([from, to], time) = ([index, index + 1].map(|it| sequence.marks[it]), sequence.toggles[index].time);
            let [first, last] = [from, to].map(|mark| trace.crossings.partition_point(|crossing| crossing.1 < mark));
            let mut delays = Vec::new();
            for (number, stage) in stages.iter().enumerate() {
                let (levels, level) = self.machine.levels(number, after);
                let is_high = interpolate(&trace.times, &trace.voltages[stage.output], to) > 0.5 * self.scale.supply;
                if is_high != level && !(stage.three_state && stage.goal(levels).is_none()) {
                    return Err(stuck());
                }
                let own: Vec<_> = trace.crossings[first..last].iter().filter(|it| it.0 == stage.output).collect();
                delays.push((own.len() == 1).then(|| own[0].1 - time));
            }
            let charge = |time: f64| interpolate(&trace.times, &trace.input_charges[pin], time);
            let taken = |until: f64| (charge(until) - charge(from)).abs() / self.scale.supply;
            let effective = taken(self.scale.time_at(&sequence.toggles[index], after >> pin & 1 == 1, EFFECTIVE_SWING))
                / EFFECTIVE_SWING;
            let high_pins = trace.input_charges.iter().zip(0..).filter(|(_, pin)| after >> pin & 1 == 1);
            let drawn: f64 = high_pins
                .map(|(all, _)| interpolate(&trace.times, all, to) - interpolate(&trace.times, all, from))
                .sum();
            let energy = trace.marked_energies[index + 1] - trace.marked_energies[index] + drawn * self.scale.supply;
            samples.push(Sample { pin, before, after, delays, energy, capacitance: [taken(to), effective] });
            before = after;
        }
        Ok(samples)
    }

    /// The power that the channels of the transistors draw at rest.
    pub(super) fn leakage(&self) -> f64 {
        let states: Vec<_> = self.tour.iter().step_by(self.tour.len().div_ceil(LEAKAGE_STATES)).collect();
        let time = self.scale.period(0.0, 0.0);
        let power = |&&(_, state): &&(usize, State)| {
            let level = |pin: usize| vec![(0.0, (state >> pin & 1) as f64 * self.scale.supply)];
            let inputs: Vec<_> = (0..self.machine.pins).map(level).collect();
            let hints: Vec<_> =
                self.machine.nets.iter().zip(0..).map(|(&net, bit)| (net, state >> bit & 1 == 1)).collect();
            self.bench.simulate(&inputs, &[], &hints[self.machine.pins..], time).energy / time
        };
        (states.iter().map(power).sum::<f64>() / states.len() as f64).max(0.0)
    }
}

pub(super) struct PinCapacitance {
    /// The charge of a full edge per volt, on average over all states.
    pub(super) whole: f64,
    /// What delays a fall and a rise.
    pub(super) effective: [f64; 2],
}

pub(super) fn pin_capacitance(samples: &[Sample], pin: usize) -> PinCapacitance {
    let mean = |part: usize, level: State, switching_weight: f64| {
        let own = || samples.iter().filter(|sample| sample.pin == pin && sample.after >> pin & 1 == level);
        let weight = |sample: &Sample| if sample.before ^ sample.after == 1 << pin { 1.0 } else { switching_weight };
        own().map(|sample| weight(sample) * sample.capacitance[part]).sum::<f64>() / own().map(weight).sum::<f64>()
    };
    let effective = [0, 1].map(|level| mean(1, level, SWITCHING_WEIGHT));
    PinCapacitance { whole: 0.5 * (mean(0, 0, 1.0) + mean(0, 1, 1.0)), effective }
}
