//! Measurements on a whole cell: the capacitance of its inputs, and how well the tables reproduce ngspice.

use involute_base::diagnostic::Result;
use involute_base::units::Dimension;
use involute_design::Direction;
use involute_formats::spice::FlatCell;
use involute_formats::transistors::{Circuit, Fit};
use involute_formats::yaml::{Capacitance, Entries, RiseFall, Time};

use crate::bench::{Bench, Corners, Trace};
use crate::deck::Kit;
use crate::{Tables, rounded};

/// The duration of an input's ramp and the time between ramps, in time constants of the fastest transistor.
const RAMP: f64 = 30.0;
const PAUSE: f64 = 250.0;
/// The load on each output, in gates of the largest transistor.
const FANOUT: f64 = 8.0;
/// Of so many random sequences, the one that moves the outputs most is taken.
const SEQUENCES: usize = 16;
/// An input's capacitance is the mean over at most so many states of the other inputs.
const SIDE_STATES: usize = 8;
/// A cell fails if an edge is off by more than so many time constants, which is about the delay of a gate.
const MAX_DELAY_ERROR: f64 = 15.0;
/// A floating output can stay nearer to half the supply than this part of it, and then has no level to compare.
const CLEAR_LEVEL: f64 = 0.25;

/// The outcome of a cell's check against ngspice.
#[derive(Default)]
pub(super) struct Verdict {
    pub(super) fit: Option<Fit>,
    pub(super) failed: Option<String>,
}

/// A cell on its bench, with loads and times that suit its transistors.
pub(super) struct Fixture<'a> {
    circuit: &'a Circuit,
    bench: Bench,
    inputs: usize,
    loads: Vec<(usize, f64)>,
    supply: f64,
    time_unit: f64,
}

impl<'a> Fixture<'a> {
    pub(super) fn new(circuit: &'a Circuit, tables: &Tables) -> Result<Self> {
        let bench = Bench::of_cell(circuit, tables)?.as_in_a_run();

        let load = rounded(FANOUT * bench.largest_gate(), 2);
        let outputs =
            circuit.ports.iter().filter(|port| matches!(port.direction, Direction::Output | Direction::Inout));
        Ok(Self {
            circuit,
            inputs: circuit.ports_with(Direction::Input).count(),
            loads: outputs.map(|port| (port.node, load)).collect(),
            supply: tables.supply,
            time_unit: rounded(bench.time_constant(), 2),
            bench,
        })
    }

    /// Waveforms that start at these levels and toggle one input after the other, and the time when all is over.
    fn sequence(&self, levels: &[bool], toggles: &[usize]) -> (Vec<Corners>, f64) {
        let mut waveforms: Vec<Corners> =
            levels.iter().map(|&high| vec![(0.0, f64::from(high) * self.supply)]).collect();
        let mut time = RAMP * self.time_unit;
        for &input in toggles {
            let from = waveforms[input].last().map_or(0.0, |corner| corner.1);
            waveforms[input].extend([(time, from), (time + RAMP * self.time_unit, self.supply - from)]);
            time += PAUSE * self.time_unit;
        }
        (waveforms, time)
    }

    /// The charge that a full edge takes, per volt.
    pub(super) fn input_capacitances(&self) -> Entries<RiseFall<Capacitance>> {
        let mut random = fastrand::Rng::with_seed(1);
        let states = 1 << self.inputs.saturating_sub(1).min(SIDE_STATES.ilog2() as usize);
        let mut mean = |input: usize, starts_high: bool| {
            let charge = |state: usize| {
                let side = |other: usize| if 1 << other < states { state >> other & 1 == 1 } else { random.bool() };
                let mut levels: Vec<bool> = (0..self.inputs - 1).map(side).collect();
                levels.insert(input, starts_high);
                let (waveforms, until) = self.sequence(&levels, &[input]);
                let trace = self.bench.simulate(&waveforms, &self.loads, &[], until);
                trace.input_charges[input].last().map_or(0.0, |charge| charge.abs())
            };
            Capacitance((0..states).map(charge).sum::<f64>() / (states as f64 * self.supply))
        };
        let ports = self.circuit.ports_with(Direction::Input).enumerate();
        ports
            .map(|(input, port)| (port.name.clone(), RiseFall { rise: mean(input, false), fall: mean(input, true) }))
            .collect()
    }

    /// Runs the same sequence of inputs here and in ngspice.
    pub(super) fn check(&self, kit: &Kit, cell: &FlatCell) -> Result<Verdict> {
        if self.inputs == 0 || self.loads.is_empty() {
            return Ok(Verdict::default());
        }
        let mut random = fastrand::Rng::with_seed(1);
        let is_output = |node: usize| self.loads.iter().any(|load| load.0 == node);
        let candidates = (0..SEQUENCES).map(|_| {
            let levels: Vec<bool> = (0..self.inputs).map(|_| random.bool()).collect();
            let toggles: Vec<usize> = (0..(4 * self.inputs).min(16)).map(|_| random.usize(..self.inputs)).collect();
            let (waveforms, until) = self.sequence(&levels, &toggles);
            (self.bench.simulate(&waveforms, &self.loads, &[], until), waveforms)
        });
        let liveliest =
            candidates.max_by_key(|(trace, ..)| trace.crossings.iter().filter(|it| is_output(it.0)).count());
        let Some((trace, waveforms)) = liveliest else { return Ok(Verdict::default()) };
        if trace.failure.is_some() {
            return Ok(Verdict { fit: None, failed: trace.failure });
        }
        let reference = self.bench.deck(kit, (cell, self.circuit), &waveforms, &self.loads, &trace).run(kit, 0.0)?;
        let (mut errors, mut unmatched_edges, mut ends_otherwise) = (Vec::new(), 0, false);
        for (&node, (starts_high, times)) in self.bench.probes().iter().zip(&reference.probes) {
            if is_output(node) {
                let mut ours: Vec<_> = trace.crossings.iter().filter(|it| it.0 == node).collect();
                for (index, (time, _)) in times.iter().enumerate() {
                    let rising = (index % 2 == 0) != *starts_high;
                    match ours
                        .iter()
                        .position(|it| it.2 == rising && (it.1 - time).abs() < PAUSE * self.time_unit / 2.0)
                    {
                        Some(found) => errors.push((ours.remove(found).1 - time).abs()),
                        None => unmatched_edges += 1,
                    }
                }
                unmatched_edges += ours.len();
                ends_otherwise |= self.settles_otherwise(&trace, node, (*starts_high, times));
            }
        }
        let hundredths = |value: f64| (value * 100.0).round() / 100.0 + 0.0;
        let fit = Fit {
            edges: errors.len(),
            unmatched_edges,
            mean_delay_error: Time(hundredths(errors.iter().sum::<f64>() / errors.len().max(1) as f64)),
            worst_delay_error: Time(hundredths(errors.iter().copied().fold(0.0, f64::max))),
            energy_error_percent: hundredths(
                100.0 * (trace.energy - reference.energy) / reference.energy.abs().max(1e-9),
            ),
        };
        let is_off = fit.worst_delay_error.0 > MAX_DELAY_ERROR * self.time_unit;
        let off = || format!("an output edge is {} off ngspice's", Dimension::Time.format(fit.worst_delay_error.0));
        let level = || ends_otherwise.then(|| "an output settles at another level than ngspice's".into());
        Ok(Verdict { failed: fit.fault().or_else(level).or_else(|| is_off.then(off)), fit: Some(fit) })
    }

    /// Whether, before some input's edge or at the end, a node is clearly on the other side than in ngspice.
    fn settles_otherwise(&self, trace: &Trace, node: usize, (starts_high, crossings): (bool, &[(f64, f64)])) -> bool {
        let end = trace.times.last().copied().unwrap_or_default();
        let moments = (0..).map(|pauses| (RAMP + PAUSE * f64::from(pauses)) * self.time_unit);
        moments.take_while(|&time| time <= end + self.time_unit).any(|time| {
            let own = trace.voltages[node][trace.times.partition_point(|&it| it <= time) - 1] / self.supply - 0.5;
            let is_high = starts_high != (crossings.partition_point(|it| it.0 <= time) % 2 == 1);
            own.abs() > CLEAR_LEVEL && (own > 0.0) != is_high
        })
    }
}
