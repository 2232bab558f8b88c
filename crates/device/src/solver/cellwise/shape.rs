//! The equations of one kind of cell, in a form that is run for many instances at once.
//!
//! A cell's *terminals* are its inner nodes in the order of elimination, its outputs, its inputs, the two rails, and
//! its meters: one for the supply current of each output's stage, and one for that of all other stages.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use involute_formats::transistors::{GROUND, Passive, SUPPLY};

use super::limits::INNER_WEIGHT;
use crate::graph;
use crate::network::Network;
use crate::solver::{NONE, Span, matrix};
use crate::table::{STEPS, Table};

pub(super) const DRAIN: usize = 0;
pub(super) const SOURCE: usize = 1;
pub(super) const GATE: usize = 2;

#[derive(Debug)]
pub(super) struct Transistor {
    pub(super) table: Arc<Table>,
    /// If its source is on its own rail, the plane of [`Table::on_rail`].
    pub(super) plane: Option<usize>,
    /// The terminals at drain, source and gate, and those that take their charges and currents.
    pub(super) terminals: [u32; 3],
    pub(super) rows: [u32; 3],
    /// By row and column, in the same order.
    pub(super) entries: [[u32; 3]; 3],
    pub(super) count: f32,
    /// In series with drain and source, in lattice steps per unit of the table's current.
    pub(super) resistance: [f32; 2],
    pub(super) gate_delay: f32,
}

/// The current of a resistor that leaves a row.
#[derive(Debug)]
pub(super) struct Branch {
    pub(super) row: u32,
    pub(super) terminals: [u32; 2],
    pub(super) conductance: f32,
}

#[derive(Debug, Default)]
pub(super) struct Terminal {
    /// Its row of the matrix, and the entry on the diagonal.
    pub(super) entries: Span,
    pub(super) diagonal: usize,
    pub(super) capacitors: Span,
    pub(super) conductances: Span,
    /// For an inner node, the part of a batch's factors that has its row from the diagonal on.
    pub(super) factors: Span,
    /// Whether a gate is on it, and how much its errors and movements count.
    pub(super) is_gate: bool,
    pub(super) weight: f32,
    /// The conductance that pulls it back onto the lattice.
    pub(super) clamp: f32,
    /// One over its capacitance, roughly.
    pub(super) elastance: f32,
}

#[derive(Debug, Default)]
pub(super) struct Shape {
    pub(super) inner: usize,
    pub(super) outputs: Range<usize>,
    pub(super) inputs: Range<usize>,
    pub(super) meters: Range<usize>,
    pub(super) terminals: Vec<Terminal>,
    pub(super) transistors: Vec<Transistor>,
    pub(super) branches: Vec<Branch>,
    /// For each entry of the matrix its column, and the capacitance and conductance of the linear elements.
    pub(super) columns: Vec<u32>,
    pub(super) linear: Vec<[f32; 2]>,
    /// A terminal's charge on capacitors is a sum of these: a terminal, and the weight of its voltage.
    pub(super) capacitors: Vec<(u32, f32)>,
    /// The entries that have a conductance, each with its column.
    pub(super) conductances: Vec<[u32; 2]>,
    /// The entries that the elimination changes, in its order.
    pub(super) targets: Vec<u32>,
    pub(super) factor_count: usize,
    /// For each output and input, the entry that joins them.
    pub(super) gains: Vec<u32>,
    /// The terminal and the capacitance in fF of each capacitor to the supply.
    pub(super) supply_capacitors: Vec<(usize, f64)>,
    /// The terminal of each node of the cell.
    pub(super) places: Vec<usize>,
}

impl Shape {
    /// `cell` has only the elements of one cell. None if a channel joins two of its pins.
    pub(super) fn new(cell: &Network, is_pin: &[bool]) -> Option<Self> {
        let paths = cell.transistors.iter().map(|it| it.channel).chain(cell.resistors.iter().map(|it| it.0.nodes));
        let stages = graph::groups(cell.node_count, paths.clone().filter(|ends| ends.iter().all(|&end| end > SUPPLY)));
        let conducts = |node: &usize| paths.clone().any(|ends| ends.contains(node));
        let (pins, inner): (Vec<_>, Vec<_>) = (SUPPLY + 1..cell.node_count).partition(|&node| is_pin[node]);
        let (outputs, inputs): (Vec<_>, Vec<_>) = pins.into_iter().partition(conducts);
        let driven: Vec<usize> = outputs.iter().map(|&node| stages[node]).collect();
        if BTreeSet::from_iter(&driven).len() < driven.len() {
            return None;
        }
        let gates = cell.transistors.iter().flat_map(|it| it.channel.map(|node| [it.gate, node]));
        let links = paths.clone().chain(gates).chain(cell.capacitors.iter().map(|it| it.0.nodes));
        let links: Vec<_> = links.filter(|link| link.iter().all(|node| inner.contains(node))).collect();
        let order = matrix::elimination_order(&inner, &links).into_iter().map(|entry| entry.0);
        let mut places = vec![0; cell.node_count];
        for (place, node) in order.chain(outputs.clone()).chain(inputs).chain([GROUND, SUPPLY]).enumerate() {
            places[node] = place;
        }
        let (unknown, meters) = (inner.len() + outputs.len(), cell.node_count..cell.node_count + outputs.len() + 1);
        let mut shape = Self {
            inner: inner.len(),
            outputs: inner.len()..unknown,
            inputs: unknown..places[GROUND],
            terminals: (0..meters.end).map(|_| Terminal::default()).collect(),
            meters,
            places,
            ..Self::default()
        };
        let meter = |node: usize| driven.iter().position(|&stage| stage == stages[node]).unwrap_or(driven.len());
        shape.add_elements(cell, meter);
        Some(shape)
    }

    pub(super) fn pins(&self) -> Range<usize> {
        self.outputs.start..self.inputs.end
    }

    /// The rows that take the currents at the two ends of a channel or a resistor.
    fn rows(&self, [a, b]: [usize; 2], meter: impl Fn(usize) -> usize) -> [u32; 2] {
        [(a, b), (b, a)].map(|(end, other)| match end {
            GROUND => NONE,
            SUPPLY => (self.meters.start + meter(other)) as u32,
            _ => self.places[end] as u32,
        })
    }

    /// An input's row has only its diagonal, and a rail has neither row nor column.
    fn has_entry(&self, row: u32, column: u32) -> bool {
        let is_full = (row as usize) < self.outputs.end || self.meters.contains(&(row as usize));
        (column as usize) < self.inputs.end && (is_full || row == column)
    }

    fn entry(&self, row: u32, column: u32) -> u32 {
        let entries = self.terminals.get(row as usize).map_or(0..0, |terminal| terminal.entries.range());
        let found = self.columns[entries.clone()].binary_search(&column);
        found.map_or(NONE, |offset| (entries.start + offset) as u32)
    }

    fn add_elements(&mut self, cell: &Network, meter: impl Fn(usize) -> usize) {
        let volts = cell.supply / STEPS as f64;
        for placed in &cell.transistors {
            let rail = placed.table.polarity.rail();
            let plane = placed.channel.contains(&rail).then_some(usize::from(placed.channel[1] != rail));
            let sides = if plane == Some(1) { [1, 0] } else { [0, 1] };
            let channel = sides.map(|side| placed.channel[side]);
            let ([drain, source], gate) = (self.rows(channel, &meter), self.places[placed.gate]);
            self.transistors.push(Transistor {
                table: placed.table.clone(),
                plane,
                terminals: [channel[0], channel[1], placed.gate].map(|node| self.places[node] as u32),
                rows: [drain, source, if placed.gate > SUPPLY { gate as u32 } else { NONE }],
                entries: [[NONE; 3]; 3],
                count: placed.count as f32,
                resistance: sides.map(|side| (placed.resistance[side] * placed.count / volts) as f32),
                gate_delay: placed.gate_delay as f32,
            });
            self.terminals[gate].is_gate = true;
            for node in channel {
                self.terminals[self.places[node]].clamp += (placed.table.on_conductance * placed.count * volts) as f32;
            }
        }
        // Row, column, and the capacitance and conductance there.
        let mut stamps = Vec::new();
        for &(Passive { nodes, value }, _) in &cell.resistors {
            let ([a, b], conductance) = (nodes.map(|node| self.places[node] as u32), (volts / value) as f32);
            for (row, terminals) in self.rows(nodes, &meter).into_iter().zip([[a, b], [b, a]]) {
                self.branches.extend((row != NONE).then_some(Branch { row, terminals, conductance }));
                stamps.extend([(row, terminals[0], [0.0, conductance]), (row, terminals[1], [0.0, -conductance])]);
            }
        }
        for &(Passive { nodes, value }, _) in &cell.capacitors {
            if nodes.contains(&SUPPLY) {
                self.supply_capacitors.push((self.places[nodes[usize::from(nodes[0] == SUPPLY)]], value));
            }
            let ([a, b], value) = (nodes.map(|node| self.places[node] as u32), (value * volts) as f32);
            stamps.extend(
                [(a, a, value), (b, b, value), (a, b, -value), (b, a, -value)].map(|it| (it.0, it.1, [it.2, 0.0])),
            );
        }
        self.lay_out_matrix(&stamps);
        for (node, &place) in self.places.iter().enumerate() {
            let (terminal, transistors) = (&mut self.terminals[place], cell.transistors.iter());
            let of_gates =
                transistors.clone().filter(|it| it.gate == node).map(|it| it.table.gate_capacitance * it.count);
            let of_drains =
                transistors.filter(|it| it.channel.contains(&node)).map(|it| it.table.drain_capacitance * it.count);
            let linear = cell.capacitors.iter().filter(|it| it.0.nodes.contains(&node)).map(|it| it.0.value.max(0.0));
            terminal.elastance =
                (volts * of_gates.chain(of_drains).chain(linear).sum::<f64>()).max(1e-6).recip() as f32;
            terminal.weight = if terminal.is_gate { 1.0 } else { INNER_WEIGHT };
        }
    }

    fn lay_out_matrix(&mut self, stamps: &[(u32, u32, [f32; 2])]) {
        let places = |it: &Transistor, rows: usize| {
            let (all, columns) = (it.rows, it.terminals);
            (0..rows).flat_map(move |row| columns.map(|column| (all[row], column)))
        };
        let resistive = stamps.iter().filter(|stamp| stamp.2[1] != 0.0).map(|stamp| (stamp.0, stamp.1));
        let clamps = (0..self.outputs.end as u32).map(|row| (row, row));
        let conductive: BTreeSet<_> =
            self.transistors.iter().flat_map(|it| places(it, GATE)).chain(resistive).chain(clamps).collect();
        let mut used: BTreeSet<_> = self.transistors.iter().flat_map(|it| places(it, GATE + 1)).collect();
        used.extend(
            stamps.iter().map(|stamp| (stamp.0, stamp.1)).chain((0..self.inputs.end as u32).map(|it| (it, it))),
        );
        used.retain(|&(row, column)| self.has_entry(row, column));
        for row in 0..self.terminals.len() as u32 {
            let mut columns: BTreeSet<u32> = used.range((row, 0)..(row + 1, 0)).map(|place| place.1).collect();
            let pivots = if (row as usize) < self.outputs.end { self.inner.min(row as usize) } else { 0 };
            let mut changed = Vec::new();
            for (pivot, above) in (0..).zip(&self.terminals[..pivots]) {
                if columns.contains(&pivot) {
                    let right = &self.columns[above.diagonal + 1..above.entries.1 as usize];
                    columns.extend(right);
                    changed.extend_from_slice(right);
                }
            }
            let (start, first_factor) = (self.columns.len(), self.factor_count as u32);
            self.columns.extend(&columns);
            let terminal = &mut self.terminals[row as usize];
            terminal.entries = Span(start as u32, self.columns.len() as u32);
            terminal.diagonal = start + columns.range(..row).count();
            self.factor_count += if (row as usize) < self.inner { self.columns.len() - terminal.diagonal } else { 0 };
            terminal.factors = Span(first_factor, self.factor_count as u32);
            let targets: Vec<_> = changed.iter().map(|&column| self.entry(row, column)).collect();
            self.targets.extend(targets);
            let first = self.conductances.len() as u32;
            let places = (start as u32..).zip(columns).filter(|&(_, column)| conductive.contains(&(row, column)));
            self.conductances.extend(places.map(|(entry, column)| [entry, column]));
            self.terminals[row as usize].conductances = Span(first, self.conductances.len() as u32);
        }
        self.add_linear(stamps);
        for index in 0..self.transistors.len() {
            let Transistor { rows, terminals, .. } = self.transistors[index];
            self.transistors[index].entries = rows.map(|row| terminals.map(|column| self.entry(row, column)));
        }
        let pairs = self.outputs.clone().flat_map(|output| self.inputs.clone().map(move |input| (output, input)));
        self.gains = pairs.map(|(output, input)| self.entry(output as u32, input as u32)).collect();
    }

    fn add_linear(&mut self, stamps: &[(u32, u32, [f32; 2])]) {
        self.linear = vec![[0.0; 2]; self.columns.len()];
        for row in 0..self.terminals.len() as u32 {
            let mut charged = BTreeSet::new();
            for &(_, column, [capacitance, conductance]) in stamps.iter().filter(|stamp| stamp.0 == row) {
                let is_charged = capacitance != 0.0 && (row.max(column) as usize) < self.inputs.end;
                charged.extend(is_charged.then_some(column));
                let entry = self.entry(row, column);
                if let Some(sums) = self.linear.get_mut(entry as usize) {
                    *sums = [sums[0] + capacitance, sums[1] + conductance];
                }
            }
            let first = self.capacitors.len() as u32;
            for column in charged {
                let between = stamps.iter().filter(|stamp| (stamp.0, stamp.1) == (row, column));
                self.capacitors.push((column, between.map(|stamp| stamp.2[0]).sum()));
            }
            self.terminals[row as usize].capacitors = Span(first, self.capacitors.len() as u32);
        }
    }
}
