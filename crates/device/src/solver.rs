//! Integrates a [`Network`](super::network::Network) where it moves. docs/device.md describes the method.
//!
//! The nodes that channels and resistors join form a *block*. The blocks that move take each step together; the
//! others *rest* until a neighbour disturbs them or their own drift adds up. This solver takes any network, and finds the
//! operating point. A large network is then integrated by [`cellwise`].

mod agenda;
mod block;
mod cellwise;
mod clock;
mod compile;
mod energy;
mod failure;
mod formula;
mod integrator;
mod matrix;
mod settle;
mod sources;
mod step;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use involute_base::units::{Fs, to_ps};
use involute_formats::transistors::Passive;

use self::agenda::Agenda;
pub(super) use self::cellwise::{CellSolver, Plan};
use self::clock::Clock;
use self::formula::Formula;
pub(super) use self::integrator::{Integrator, MeteredSolver};
use self::matrix::Matrices;
pub(super) use self::sources::Waveform;
use super::table::{Place, Table};

/// A charge and a current, or their derivatives by a voltage.
type Pair = [f64; 2];

/// No block, or no probe.
const NONE: u32 = u32::MAX;

/// Within this part of half the supply from it, a gate's gain is high: from 35 % to 65 % of the supply.
const UNDECIDED: f64 = 0.3;

/// The weight of the errors of a node that no gate and no probe sees: they reach an output only as a little charge.
const INNER_WEIGHT: f64 = 0.4;
/// No cell makes a full edge in fewer time constants than this.
const SHARPEST_EDGE: f64 = 8.0;
/// Nor does an edge take more than so many. Leakage takes longer.
const SLOWEST_EDGE: f64 = 1e4;
/// All that rests takes one step after this many time constants, to see its inputs' final values.
const FIRST_REST: f64 = 2000.0;

/// A part of one of the solver's arrays.
#[derive(Clone, Copy, Debug, Default)]
struct Span(u32, u32);

impl Span {
    #[inline(always)]
    fn range(self) -> Range<usize> {
        self.0 as usize..self.1 as usize
    }
}

/// A node, or a *meter*: a row without an equation that adds up the current from one cell into the supply.
#[derive(Clone, Debug, Default)]
struct Node {
    /// The latest estimate: predicted, then corrected.
    voltage: f64,
    /// How far that is from `place`, where the transistors were last evaluated.
    correction: f64,
    place: Place,
    /// The present slope in lattice steps per ps, from which a delayed gate's voltage follows.
    pace: f32,
    /// The charge of the block's own elements and the current into them, at `place`.
    own: Pair,

    /// The charge on gates and on capacitors that leave the block is `capacitance * voltage + offset`.
    capacitance: f64,
    offset: f64,
    /// That charge when the block went to rest; NaN, which no comparison passes, if there is no block to wake.
    resting_charge: f64,
    /// The voltage that the readers were last told of.
    announced: f64,
    /// The end of the block's last step.
    past: Past,
    /// How much its errors and movements count.
    weight: f64,
    clamp: Clamp,
    couplings: Span,
    readers: Span,
    block: u32,
    probe: u32,
}

/// A conductance that pulls a node back when it leaves a range of voltages.
///
/// Beyond the lattice the tables lack the junction or the closed channel that would now conduct, so a node could be
/// pumped ever further. This stands for them. With a range of one voltage, it forces the node.
#[derive(Clone, Copy, Debug, Default)]
struct Clamp {
    range: [f32; 2],
    conductance: f32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Past {
    voltage: f64,
    /// Over the last step, like `mean_current`.
    slope: f64,
    charge: f64,
    /// Into the node.
    current: f64,
    mean_current: f64,
}

#[derive(Clone, Debug)]
struct Transistor {
    table: Arc<Table>,
    gate: u32,
    /// Drain and source.
    channel: [u32; 2],
    /// The nodes or meters that take their currents.
    rows: [u32; 2],
    /// Matrix entries by row, then by column: drain, source and gate.
    entries: [[u32; 3]; 2],
    /// For a transistor on its rail, the plane of [`Table::on_rail`].
    plane: u8,
    /// Whether the gate is a node of the same block.
    own_gate: bool,
    count: f32,
    /// In series with drain and source, in lattice steps per unit of the table's current.
    resistance: [f32; 2],
    gate_delay: f32,
    body_factor: f32,
    /// Its present part of the gate node's `capacitance` and `offset`.
    gate_load: [f64; 2],
    /// The derivatives of drain charge, current and source charge by the voltage of a gate outside the block.
    by_gate: [f32; 4],
    /// The derivatives of the gate's charge by drain and source.
    gate_by_channel: [f32; 2],
    /// Their matrix entries, if the gate is a node of the same block.
    gate_entries: [u32; 2],
}

/// A resistor, or a capacitor within a block.
#[derive(Clone, Debug)]
struct Link {
    nodes: [u32; 2],
    rows: [u32; 2],
    entries: [[u32; 2]; 2],
    /// Capacitance and conductance.
    value: Pair,
}

#[derive(Clone, Debug, Default)]
struct Block {
    /// Its nodes; the meters follow them.
    nodes: Span,
    rows: Span,
    /// Transistors whose source is on their own rail.
    on_rail: Span,
    /// The other transistors, which follow those.
    stacked: Span,
    links: Span,
    feedback: Span,
    matrix: matrix::Shape,
    /// The end and the length of its last step.
    time: Fs,
    last_step: f64,
    formula: Formula,
    /// One over the capacitance of all its nodes, at the start.
    elastance: f64,
    state: State,
    /// Whether the present step has a solution that its neighbours have not outdated.
    solved: bool,
    /// Whether it is among the solver's `creeping` blocks.
    may_creep: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    Resting,
    /// It takes the step with the currents and derivatives that it has: little has changed since they were found.
    Linear,
    /// Its transistors are evaluated for the step.
    Nonlinear,
}

/// Voltages and times that steer the solver, scaled to the process.
#[derive(Clone, Copy, Debug)]
struct Limits {
    supply: f64,
    steps_per_volt: f64,
    time_constant: f64,
    /// The aim for the difference between predicted and corrected voltages.
    error: f64,
    /// The most that a node should move in a step.
    stride: f64,
    /// The most that a resting node may be off.
    drift: f64,
    /// The change of a node for which its readers are evaluated again.
    gate_change: f64,
    /// The same for its own block.
    own_change: f64,
    /// The change through a capacitor for which a block is solved again.
    coupling: f64,
    /// A step or a rest this long outlasts every edge, so neither old slopes nor old derivatives hold for it.
    long_step: f64,
    /// The largest `pace`. A gate's delay is modelled to first order, which holds only for edges that take longer.
    pace: f32,
}

/// A probe passing half the supply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ProbeCrossing {
    pub(super) time: Fs,
    pub(super) probe: usize,
    pub(super) rising: bool,
    /// From 20 % to 80 %, by the slope at the crossing.
    pub(super) slew: f64,
}

/// The state of a network in time. Nodes, sources, probes and cells are numbered as in the network.
#[derive(Clone, Debug)]
pub(super) struct Solver {
    limits: Limits,
    /// The rails, the sources, then the rows of each block.
    nodes: Vec<Node>,
    /// Where each node of the network is in `nodes`.
    positions: Vec<u32>,
    /// Drivers before their readers, except around loops.
    blocks: Vec<Block>,
    transistors: Vec<Transistor>,
    links: Vec<Link>,
    /// The transistors whose gate is in a block that is solved after their own.
    feedback: Vec<u32>,
    /// The far node and the capacitance of each capacitor between blocks.
    couplings: Vec<(u32, f64)>,
    /// The blocks that have an element on a node from outside.
    readers: Vec<u32>,
    matrices: Matrices,
    accounts: Accounts,
    pub(super) clock: Clock,
    agenda: Agenda,
    /// Blocks that have gone to rest, and may be in a transition too slow to keep them moving.
    creeping: Vec<u32>,
    /// The parts that the latest step moved. Empty if it was rejected.
    moved: Vec<u32>,
    /// Scratch space.
    outdated: Vec<u32>,
    solution: Vec<f64>,
    /// How many steps blocks have taken, rejected ones included.
    pub(super) block_steps: u64,
}

/// What is needed only to say who drew charge from the supply.
#[derive(Clone, Debug, Default)]
struct Accounts {
    /// The cell of each transistor.
    transistors: Vec<u32>,
    /// Row and cell.
    meters: Vec<(u32, u32)>,
    /// Capacitors to the supply, which is their first node.
    capacitors: Vec<(Passive, u32)>,
    /// For each cell, the charge on the supply's side of its capacitances at the start.
    initial: Vec<f64>,
}

impl Solver {
    /// A force is so many times stronger than all that drives its node, which leaves the node within 2 % of the rail.
    const FORCE: f64 = 50.0;

    /// When the caller's clock makes the next step due, and where that step ends. None if nothing will ever move,
    /// as after a failure.
    pub(super) fn plan(&mut self) -> Option<(Fs, Fs)> {
        self.clock.plan(self.agenda.is_idle().then(|| self.agenda.next_alarm(self.clock.time)))
    }

    /// Whether nothing switches or is going to. Blocks are then still visited for their leakage.
    pub(super) fn is_at_rest(&self) -> bool {
        self.agenda.is_idle() && self.clock.sources.are_constant() && self.creeping.is_empty()
    }

    /// A *part* moves or rests as a whole: a block, or after those a source.
    pub(super) fn part_count(&self) -> usize {
        self.blocks.len() + self.clock.sources.count()
    }

    /// The node must not be a rail.
    pub(super) fn part_of(&self, node: usize) -> usize {
        let position = self.positions[node] as usize;
        self.clock
            .sources
            .of_node(position)
            .map_or(self.nodes[position].block as usize, |source| self.blocks.len() + source)
    }

    pub(super) fn moved_parts(&self) -> &[u32] {
        &self.moved
    }

    /// The voltage of a node at a time within or after its last step.
    pub(super) fn voltage(&self, node: usize, time: Fs) -> f64 {
        self.voltage_at(self.positions[node] as usize, time)
    }

    fn voltage_at(&self, position: usize, time: Fs) -> f64 {
        let node = &self.nodes[position];
        match self.blocks.get(node.block as usize) {
            Some(block) => node.past.voltage - node.past.slope * to_ps(block.time.saturating_sub(time)),
            None => self
                .clock
                .sources
                .of_node(position)
                .map_or(node.voltage, |source| self.clock.sources.voltage(source, time)),
        }
    }

    /// The charge on the gates and capacitors at a node.
    pub(super) fn stored_charge(&self, node: usize) -> f64 {
        let node = &self.nodes[self.positions[node] as usize];
        if node.block == NONE { node.outer_charge() } else { node.past.charge }
    }

    /// Ties a node of a block to a voltage, from the next step on. None lets it go.
    pub(super) fn force(&mut self, node: usize, voltage: Option<f64>) {
        let position = self.positions[node] as usize;
        let block = self.nodes[position].block;
        let mut clamp = self.natural_clamp(position);
        if let Some(voltage) = voltage {
            let transistors = &self.transistors[self.blocks[block as usize].transistors()];
            let of_drivers: f64 = transistors.iter().map(|it| it.table.on_conductance * f64::from(it.count)).sum();
            let of_load = self.nodes[position].capacitance / self.limits.time_constant;
            clamp = Clamp { range: [voltage as f32; 2], conductance: (Self::FORCE * of_drivers + of_load) as f32 };
        }
        self.nodes[position].clamp = clamp;
        self.agenda.stale.push(block);
        self.agenda.woken.push(block);
        self.clock.step = self.clock.step.min(self.limits.time_constant);
    }

    pub(super) fn add_load(&mut self, node: usize, capacitance: f64) {
        self.nodes[self.positions[node] as usize].capacitance += capacitance;
    }
}

impl Node {
    #[inline(always)]
    fn outer_charge(&self) -> f64 {
        self.capacitance * self.voltage + self.offset
    }

    /// Whether a gate or a probe is on it.
    #[inline(always)]
    fn is_seen(&self) -> bool {
        self.weight == 1.0
    }

    /// Whether it is seen and between the logic levels. Such a node must not rest.
    #[inline(always)]
    fn is_undecided(&self, half_supply: f64) -> bool {
        self.is_seen() & ((self.voltage - half_supply).abs() < UNDECIDED * half_supply)
    }
}
