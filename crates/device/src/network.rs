//! A flat circuit of tabulated transistors, resistors and capacitors: what the solver is built from.

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::transistors::{Circuit, GROUND, Passive, SUPPLY, Transistor};

use super::table::{Table, Tables};

/// The solver folds a series resistance into its transistor, to first order. One that is more than this part of the
/// open channel's, as in the strongest drivers, gets a node of its own.
const MAX_FOLDED_RESISTANCE: f64 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Placed {
    pub(super) table: Arc<Table>,
    pub(super) gate: usize,
    pub(super) channel: [usize; 2],
    pub(super) count: f64,
    /// In series with drain and source.
    pub(super) resistance: [f64; 2],
    pub(super) gate_delay: f64,
    /// The cell that pays for its supply current.
    pub(super) cell: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Network {
    pub(super) supply: f64,
    /// Nodes are numbered as in a [`Circuit`], the rails first.
    pub(super) node_count: usize,
    /// For each cell, where the nodes of its circuit went.
    pub(super) cells: Vec<Vec<usize>>,
    /// Nodes whose voltage is given.
    pub(super) sources: Vec<usize>,
    /// Nodes whose crossings of half the supply are reported, each at most once.
    pub(super) probes: Vec<usize>,
    pub(super) transistors: Vec<Placed>,
    /// With the cell that they belong to; wires have none.
    pub(super) resistors: Vec<(Passive, Option<usize>)>,
    pub(super) capacitors: Vec<(Passive, Option<usize>)>,
}

impl Network {
    pub(super) fn new(supply: f64) -> Self {
        Self {
            supply,
            node_count: SUPPLY + 1,
            cells: Vec::new(),
            sources: Vec::new(),
            probes: Vec::new(),
            transistors: Vec::new(),
            resistors: Vec::new(),
            capacitors: Vec::new(),
        }
    }

    pub(super) fn add_node(&mut self) -> usize {
        self.node_count += 1;
        self.node_count - 1
    }

    pub(super) fn add_load(&mut self, node: usize, capacitance: f64) {
        self.capacitors.push((Passive { nodes: [node, GROUND], value: capacitance }, None));
    }

    /// Adds a cell. Those of its nodes that `connected` does not place are new.
    pub(super) fn add_cell(
        &mut self,
        circuit: &Circuit,
        tables: &Tables,
        connected: impl Fn(usize) -> Option<usize>,
    ) -> Result<()> {
        let place = |node| if node <= SUPPLY { node } else { connected(node).unwrap_or_else(|| self.add_node()) };
        let nodes: Vec<usize> = (0..circuit.nodes.len()).map(place).collect();
        let cell = self.cells.len();
        for transistor in &circuit.transistors {
            self.add_transistor(transistor, tables.get(&transistor.device)?, &nodes, cell)?;
        }
        let placed = |it: &Passive| (Passive { nodes: it.nodes.map(|node| nodes[node]), value: it.value }, Some(cell));
        self.resistors.extend(circuit.resistors.iter().map(placed));
        self.capacitors.extend(circuit.capacitors.iter().map(placed));
        self.cells.push(nodes);
        Ok(())
    }

    fn add_transistor(
        &mut self,
        transistor: &Transistor,
        table: &Arc<Table>,
        nodes: &[usize],
        cell: usize,
    ) -> Result<()> {
        let (count, mut resistance) = (transistor.count, transistor.parasitics.resistance);
        let mut channel = transistor.channel.map(|node| nodes[node]);
        for (side, value) in extra_junction_capacitance(transistor, table)?.into_iter().enumerate() {
            if resistance[side] * table.on_conductance * count > MAX_FOLDED_RESISTANCE {
                let inner = self.add_node();
                let nodes = [std::mem::replace(&mut channel[side], inner), inner];
                self.resistors.push((Passive { nodes, value: std::mem::take(&mut resistance[side]) }, Some(cell)));
            }
            if value != 0.0 && channel[side] > SUPPLY {
                self.capacitors.push((Passive { nodes: [channel[side], table.polarity.rail()], value }, Some(cell)));
            }
        }
        let (gate, gate_delay) = (nodes[transistor.gate], transistor.parasitics.gate_delay);
        self.transistors.push(Placed { table: table.clone(), gate, channel, count, resistance, gate_delay, cell });
        Ok(())
    }

    /// The time constant of the fastest transistor, to which all times in the solver are relative.
    pub(super) fn time_constant(&self) -> f64 {
        self.transistors.iter().map(|it| it.table.time_constant).reduce(f64::min).unwrap_or(1.0)
    }

    /// For each node whether its voltage is given.
    pub(super) fn fixed_nodes(&self) -> Vec<bool> {
        let mut fixed = vec![false; self.node_count];
        self.sources.iter().chain(&[GROUND, SUPPLY]).for_each(|&node| fixed[node] = true);
        fixed
    }
}

/// What the diffusions at drain and source have more, or less, than those that the table was measured with.
pub(super) fn extra_junction_capacitance(transistor: &Transistor, table: &Table) -> Result<[f64; 2]> {
    let (area, perimeter) = (transistor.parasitics.area, transistor.parasitics.perimeter);
    match table.junction_capacitance {
        Some([of_area, of_perimeter]) => Ok([0, 1]
            .map(|side| transistor.count * ((area[side] - 1.0) * of_area + (perimeter[side] - 1.0) * of_perimeter))),
        None if [area, perimeter] == [[1.0; 2]; 2] => Ok([0.0; 2]),
        None => Err(Diagnostic::new(format!(
            "the device `{}` has no `junction`, so its transistors cannot have an `area` or a `perimeter`",
            transistor.device
        ))),
    }
}
