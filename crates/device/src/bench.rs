//! One cell, or one stage of it, between ideal sources and capacitive loads.

use involute_base::diagnostic::Result;
use involute_base::units::{to_fs, to_ps};
use involute_design::Direction;
use involute_formats::spice::FlatCell;
use involute_formats::transistors::{Circuit, Polarity, SUPPLY};

use super::deck::{Deck, Experiment, Kit, initial_state};
use super::graph;
use super::network::Network;
use super::solver::Solver;
use super::stages::Stage;
use super::table::Tables;

/// Finer than a run's, so that what is fitted to a bench does not inherit the integration error.
const TOLERANCE: f64 = 0.25;

/// The corners of a piecewise-linear voltage as (ps, V), at least one and in order. It is constant beyond them.
pub type Corners = Vec<(f64, f64)>;

/// A circuit that is compiled once and simulated many times. Nodes are those of its [`Circuit`].
#[derive(Clone, Debug)]
pub struct Bench {
    solver: Solver,
    network: Network,
}

/// What a simulation showed, at the solver's own steps.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    pub times: Vec<f64>,
    /// By node, then by time.
    pub voltages: Vec<Vec<f64>>,
    /// The charge that has gone into the gates and capacitors at each input. By input, then by time.
    pub(crate) input_charges: Vec<Vec<f64>>,
    /// Node, time and whether it rises, for each crossing of half the supply by an output or a stage's output.
    pub crossings: Vec<(usize, f64, bool)>,
    /// Drawn from the supply over the whole simulation.
    pub energy: f64,
    /// Why the solver gave up, if it did. The trace then ends early.
    pub failure: Option<String>,
    /// The same up to each mark.
    pub(crate) marked_energies: Vec<f64>,
}

impl Bench {
    /// The whole cell, with a source on each input port, in their order.
    pub fn of_cell(circuit: &Circuit, tables: &Tables) -> Result<Self> {
        Self::new(circuit, tables, circuit.ports_with(Direction::Input).map(|port| port.node).collect())
    }

    /// One stage without the gates that it drives, with a source on each of [`Stage::inputs`] that is not its own node.
    pub fn of_stage(circuit: &Circuit, stage: &Stage, tables: &Tables) -> Result<Self> {
        let mut part = circuit.clone();
        part.transistors = stage.transistors.iter().map(|&index| circuit.transistors[index].clone()).collect();
        for passives in [&mut part.resistors, &mut part.capacitors] {
            passives.retain(|passive| passive.nodes.iter().any(|node| stage.nodes.contains(node)));
        }
        Self::new(&part, tables, stage.inputs.iter().copied().filter(|node| !stage.nodes.contains(node)).collect())
    }

    /// A circuit with sources on these nodes.
    pub fn new(circuit: &Circuit, tables: &Tables, inputs: Vec<usize>) -> Result<Self> {
        let mut network = Network::new(tables.supply);
        network.add_cell(circuit, tables, |_| None)?;
        let is_logic = |node: usize| {
            let touches =
                |polarity| circuit.transistors.iter().any(|it| it.polarity == polarity && it.channel.contains(&node));
            touches(Polarity::N) && touches(Polarity::P) || circuit.ports.iter().any(|port| port.node == node)
        };
        network.probes =
            (SUPPLY + 1..circuit.nodes.len()).filter(|&it| is_logic(it) && !inputs.contains(&it)).collect();
        network.sources = inputs;
        Ok(Self { solver: Solver::new(&network, TOLERANCE), network })
    }

    /// The same bench with the coarser steps of a run.
    pub(crate) fn as_in_a_run(&self) -> Self {
        self.probing(self.network.probes.clone(), 1.0)
    }

    /// The same bench with other probes and other steps. Those of a run have the tolerance 1.
    pub(crate) fn probing(&self, probes: Vec<usize>, tolerance: f64) -> Self {
        let network = Network { probes, ..self.network.clone() };
        Self { solver: Solver::new(&network, tolerance), network }
    }

    /// The time in which the fastest transistor could charge its own gate.
    pub fn time_constant(&self) -> f64 {
        self.network.time_constant()
    }

    /// The capacitance of the largest gate of one finger.
    pub(crate) fn largest_gate(&self) -> f64 {
        self.network.transistors.iter().map(|it| it.table.gate_capacitance).fold(0.0, f64::max)
    }

    /// The nodes whose crossings are reported.
    pub fn probes(&self) -> &[usize] {
        &self.network.probes
    }

    /// The simulation that gave `trace`, for ngspice. It starts in the same state, should the cell store one.
    pub fn deck(
        &self,
        kit: &Kit,
        cell: (&FlatCell, &Circuit),
        inputs: &[Corners],
        loads: &[(usize, f64)],
        trace: &Trace,
    ) -> Deck {
        let mut network = self.network.clone();
        loads.iter().for_each(|&(node, capacitance)| network.add_load(node, capacitance));
        let initial = initial_state(&network, |node| trace.voltages[node][0]);
        let until = trace.times.last().copied().unwrap_or_default();
        Deck::new(kit, &network, &[cell], &Experiment { sources: inputs, initial, until, splits_energy: false })
    }

    /// A solver at the operating point for these voltages of the inputs.
    pub(crate) fn settled(&self, inputs: &[f64], loads: &[(usize, f64)], hints: &[(usize, bool)]) -> Solver {
        let mut solver = self.solver.clone();
        loads.iter().for_each(|&(node, capacitance)| solver.add_load(node, capacitance));
        solver.settle(inputs, hints);
        solver
    }

    /// Starts at the operating point of the inputs' first values, with one waveform for each input and a capacitance
    /// on some nodes. `hints` give levels to nodes, which decides the state of a cell that stores one.
    pub fn simulate(&self, inputs: &[Corners], loads: &[(usize, f64)], hints: &[(usize, bool)], until: f64) -> Trace {
        self.simulate_marked(inputs, loads, hints, &[until])
    }

    /// The same up to the last of `marks`, which are times in rising order.
    pub(crate) fn simulate_marked(
        &self,
        inputs: &[Corners],
        loads: &[(usize, f64)],
        hints: &[(usize, bool)],
        marks: &[f64],
    ) -> Trace {
        let until = marks.last().copied().unwrap_or_default();
        let mut solver = self.settled(&inputs.iter().map(|corners| corners[0].1).collect::<Vec<_>>(), loads, hints);
        for (source, corners) in inputs.iter().enumerate() {
            solver
                .clock
                .drive(source, &corners.iter().map(|&(time, voltage)| (to_fs(time), voltage)).collect::<Vec<_>>());
        }
        let nets = graph::groups(self.network.node_count, self.network.resistors.iter().map(|it| it.0.nodes));
        let net_of = |&source: &usize| (0..nets.len()).filter(|&node| nets[node] == nets[source]).collect();
        let input_nets: Vec<Vec<usize>> = self.network.sources.iter().map(net_of).collect();
        let charge = |solver: &Solver, net: &[usize]| net.iter().map(|&node| solver.stored_charge(node)).sum::<f64>();
        let initial: Vec<f64> = input_nets.iter().map(|net| charge(&solver, net)).collect();
        let mut trace = Trace {
            voltages: vec![Vec::new(); self.network.node_count],
            input_charges: vec![Vec::new(); self.network.sources.len()],
            ..Trace::default()
        };
        let until = to_fs(until);
        loop {
            let time = solver.clock.time();
            if trace.times.last() != Some(&to_ps(time)) {
                trace.times.push(to_ps(time));
                trace.voltages.iter_mut().enumerate().for_each(|(node, row)| row.push(solver.voltage(node, time)));
                for ((row, net), initial) in trace.input_charges.iter_mut().zip(&input_nets).zip(&initial) {
                    row.push(charge(&solver, net) - initial);
                }
            }
            trace.failure = solver.clock.failure().map(|failure| failure.describe("the cell"));
            let has_failed = trace.failure.is_some();
            let is_due = |&&mark: &&f64| to_fs(mark) <= time || has_failed;
            while let Some(&mark) = marks.get(trace.marked_energies.len()).filter(is_due) {
                trace.marked_energies.push(solver.energies(to_fs(mark))[0]);
            }
            if time >= until || trace.failure.is_some() {
                break;
            }
            let end = solver.plan().map_or(until, |(_, end)| end.min(until));
            solver.step_to(end);
            let crossings = std::iter::from_fn(|| solver.clock.take_crossing());
            trace.crossings.extend(crossings.map(|it| (self.network.probes[it.probe], to_ps(it.time), it.rising)));
        }
        trace.energy = solver.energies(until)[0];
        trace
    }
}
