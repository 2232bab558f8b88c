//! Lays a network out in blocks.

use involute_formats::transistors::{GROUND, Passive, SUPPLY};

use super::agenda::Agenda;
use super::matrix::{self, Matrices};
use super::sources::Sources;
use super::{
    Accounts, Block, Clamp, Clock, INNER_WEIGHT, Limits, Link, NONE, Node, SHARPEST_EDGE, Solver, Span, Transistor,
};
use crate::graph;
use crate::network::{Network, Placed};
use crate::table::{MARGIN, STEPS};

// The voltages of `Limits`, as parts of the supply. They trade speed for accuracy: with a fifth of them,
// the deviation from ngspice on circuits of sky130 cells falls by only about a quarter.
const ERROR: f64 = 0.04;
const STRIDE: f64 = 0.3;
const DRIFT: f64 = 0.012;
const OWN_CHANGE: f64 = 0.02;
const GATE_CHANGE: f64 = 0.03;
const COUPLING: f64 = 0.003;

/// In time constants: several times the slew of a heavily loaded gate.
const LONG_STEP: f64 = 200.0;

impl Limits {
    fn new(network: &Network, tolerance: f64) -> Self {
        let supply = network.supply;
        Self {
            supply,
            steps_per_volt: STEPS as f64 / supply,
            time_constant: network.time_constant(),
            error: ERROR * supply * tolerance,
            stride: STRIDE * supply * tolerance.sqrt(),
            drift: DRIFT * supply * tolerance,
            own_change: OWN_CHANGE * supply * tolerance,
            gate_change: GATE_CHANGE * supply * tolerance,
            coupling: COUPLING * supply * tolerance,
            long_step: LONG_STEP * network.time_constant(),
            pace: (STEPS as f64 / (SHARPEST_EDGE * network.time_constant())) as f32,
        }
    }
}

/// The elements of one block.
#[derive(Default)]
struct Members<'a> {
    nodes: Vec<usize>,
    transistors: Vec<&'a Placed>,
    /// Nodes, capacitance and conductance, cell.
    links: Vec<([usize; 2], [f64; 2], Option<usize>)>,
}

/// Splits a network into blocks, in the order in which they are solved.
fn partition(network: &Network) -> Vec<Members<'_>> {
    let fixed = network.fixed_nodes();
    let is_inner = |link: &[usize; 2]| link.iter().all(|&node| !fixed[node]);
    let channels = network.transistors.iter().map(|it| it.channel).chain(network.resistors.iter().map(|it| it.0.nodes));
    let groups = graph::groups(network.node_count, channels.filter(is_inner));
    // Elements between fixed nodes make a block without nodes, at the source that they touch or read.
    let group_of = |[a, b]: [usize; 2], gate: usize| match [fixed[a], fixed[b]] {
        [false, _] => groups[a],
        [_, false] => groups[b],
        _ => a.max(b).max(if fixed[gate] { gate } else { GROUND }),
    };
    let mut members: Vec<Members> = groups.iter().map(|_| Members::default()).collect();
    (0..groups.len()).filter(|&node| !fixed[node]).for_each(|node| members[groups[node]].nodes.push(node));
    let mut drivers = vec![Vec::new(); groups.len()];
    for transistor in &network.transistors {
        let group = group_of(transistor.channel, transistor.gate);
        members[group].transistors.push(transistor);
        drivers[group].push(groups[transistor.gate]);
    }
    for &(Passive { nodes, value }, cell) in &network.resistors {
        members[group_of(nodes, GROUND)].links.push((nodes, [0.0, value.recip()], cell));
    }
    for &(Passive { nodes, value }, cell) in network.capacitors.iter().filter(|it| is_inner(&it.0.nodes)) {
        if groups[nodes[0]] == groups[nodes[1]] {
            members[groups[nodes[0]]].links.push((nodes, [value, 0.0], cell));
        }
    }
    let in_order = graph::ordered(&drivers).into_iter().map(|group| std::mem::take(&mut members[group]));
    in_order.filter(|it| !(it.transistors.is_empty() && it.links.is_empty() && it.nodes.is_empty())).collect()
}

/// Lists by node as one array, with the span of each node.
fn by_node<T>(mut items: Vec<(u32, T)>, mut set_span: impl FnMut(usize, Span)) -> Vec<T> {
    items.sort_by_key(|item| item.0);
    let mut start = 0;
    for run in items.chunk_by(|a, b| a.0 == b.0) {
        set_span(run[0].0 as usize, Span(start, start + run.len() as u32));
        start += run.len() as u32;
    }
    items.into_iter().map(|item| item.1).collect()
}

impl Solver {
    /// `tolerance` scales the permitted errors; 1 is the default. The solver must be settled before it steps.
    pub fn new(network: &Network, tolerance: f64) -> Self {
        let limits = Limits::new(network, tolerance);
        let members = partition(network);
        let mut solver = Self {
            limits,
            nodes: Vec::new(),
            positions: vec![NONE; network.node_count],
            blocks: Vec::new(),
            transistors: Vec::new(),
            links: Vec::new(),
            feedback: Vec::new(),
            couplings: Vec::new(),
            readers: Vec::new(),
            matrices: Matrices::new(),
            accounts: Accounts { initial: vec![0.0; network.cells.len()], ..Accounts::default() },
            clock: Clock::new(limits.time_constant, Sources::new(network.sources.len(), limits.stride / 3.0)),
            agenda: Agenda::new(members.len()),
            creeping: Vec::new(),
            moved: Vec::new(),
            outdated: Vec::new(),
            solution: vec![0.0; members.iter().map(|it| it.nodes.len()).max().unwrap_or(0)],
            block_steps: 0,
        };
        [GROUND, SUPPLY].iter().chain(&network.sources).for_each(|&node| solver.add_row(Some(node), NONE));
        let metered: Vec<_> = members.iter().map(|members| solver.add_block(members)).collect();
        for (block, (members, metered)) in members.iter().zip(&metered).enumerate() {
            solver.add_elements(block, members, metered);
        }
        solver.connect_blocks(network);
        solver.find_feedback();
        (0..solver.nodes.len()).for_each(|node| solver.nodes[node].clamp = solver.natural_clamp(node));
        solver
    }

    fn add_row(&mut self, node: Option<usize>, block: u32) {
        node.into_iter().for_each(|node| self.positions[node] = self.nodes.len() as u32);
        self.nodes.push(Node { block, probe: NONE, weight: INNER_WEIGHT, ..Node::default() });
    }

    /// Adds the rows and the matrix of a block, and returns the cells that have a meter in it.
    fn add_block(&mut self, members: &Members) -> Vec<usize> {
        let transistors = members.transistors.iter().map(|it| (it.channel, Some(it.cell)));
        let elements = transistors.chain(members.links.iter().map(|it| (it.0, it.2)));
        let mut metered: Vec<_> = elements.clone().filter(|it| it.0.contains(&SUPPLY)).filter_map(|it| it.1).collect();
        metered.sort_unstable();
        metered.dedup();
        let gates = members.transistors.iter().flat_map(|it| it.channel.map(|node| [it.gate, node]));
        let is_own = |link: &[usize; 2]| link.iter().all(|node| members.nodes.binary_search(node).is_ok());
        let links: Vec<_> = elements.map(|it| it.0).chain(gates).filter(is_own).collect();
        let order = matrix::elimination_order(&members.nodes, &links);
        let (block, first) = (self.blocks.len() as u32, self.nodes.len() as u32);
        order.iter().for_each(|entry| self.add_row(Some(entry.0), block));
        let nodes = Span(first, self.nodes.len() as u32);
        for &cell in &metered {
            self.accounts.meters.push((self.nodes.len() as u32, cell as u32));
            self.add_row(None, block);
        }
        let local = |node: usize| (self.positions[node] - first) as usize;
        let filled = order.iter().flat_map(|(node, around)| around.iter().map(|&other| [*node, other].map(local)));
        let matrix = self.matrices.add(order.len(), metered.len(), filled);
        self.blocks.push(Block { nodes, rows: Span(first, self.nodes.len() as u32), matrix, ..Block::default() });
        metered
    }

    fn add_elements(&mut self, index: usize, members: &Members, metered: &[usize]) {
        let block = &mut self.blocks[index];
        let (nodes, rows, shape) = (block.nodes, block.rows, block.matrix);
        let position = |node: usize| self.positions[node];
        let row = |node: usize, cell: Option<usize>| match cell.and_then(|cell| metered.binary_search(&cell).ok()) {
            Some(meter) if node == SUPPLY => nodes.1 + meter as u32,
            _ => position(node),
        };
        let entry = |row: u32, column: u32| {
            let local = |position: u32| (position - nodes.0) as usize;
            let inside = (rows.0..rows.1).contains(&row) && (nodes.0..nodes.1).contains(&column);
            if inside { self.matrices.entry(shape, nodes.range().len(), local(row), local(column)) } else { 0 }
        };
        let is_own = |node: usize| (nodes.0..nodes.1).contains(&position(node));
        let is_on_rail = |it: &Placed| it.channel.contains(&it.table.polarity.rail()) && !is_own(it.gate);
        for (span, on_rail) in [(&mut block.on_rail, true), (&mut block.stacked, false)] {
            span.0 = self.transistors.len() as u32;
            for placed in members.transistors.iter().filter(|it| is_on_rail(it) == on_rail) {
                let turned = on_rail && placed.channel[1] != placed.table.polarity.rail();
                let channel = if turned { [placed.channel[1], placed.channel[0]] } else { placed.channel };
                let rows = channel.map(|node| row(node, Some(placed.cell)));
                let [drain, source] =
                    placed.resistance.map(|it| (it * placed.count * self.limits.steps_per_volt) as f32);
                self.accounts.transistors.push(placed.cell as u32);
                self.transistors.push(Transistor {
                    table: placed.table.clone(),
                    gate: position(placed.gate),
                    channel: channel.map(position),
                    rows,
                    entries: rows.map(|row| [channel[0], channel[1], placed.gate].map(|it| entry(row, position(it)))),
                    plane: u8::from(turned),
                    own_gate: is_own(placed.gate),
                    count: placed.count as f32,
                    resistance: if turned { [source, drain] } else { [drain, source] },
                    gate_delay: placed.gate_delay as f32,
                    body_factor: placed.table.body_factor,
                    gate_load: [0.0; 2],
                    by_gate: [0.0; 4],
                    gate_by_channel: [0.0; 2],
                    gate_entries: channel.map(|node| entry(position(placed.gate), position(node))),
                });
            }
            span.1 = self.transistors.len() as u32;
        }
        block.links.0 = self.links.len() as u32;
        self.links.extend(members.links.iter().map(|&(ends, value, cell)| {
            let (nodes, rows) = (ends.map(position), ends.map(|node| row(node, cell)));
            Link { nodes, rows, entries: rows.map(|row| nodes.map(|column| entry(row, column))), value }
        }));
        block.links.1 = self.links.len() as u32;
    }

    fn find_feedback(&mut self) {
        for (index, block) in (0..).zip(&mut self.blocks) {
            let is_later =
                |&it: &usize| (index + 1..NONE).contains(&self.nodes[self.transistors[it].gate as usize].block);
            block.feedback.0 = self.feedback.len() as u32;
            self.feedback.extend(block.transistors().filter(is_later).map(|it| it as u32));
            block.feedback.1 = self.feedback.len() as u32;
        }
    }

    /// The clamp at the ends of the lattice, as strong as the channels on the node.
    pub(super) fn natural_clamp(&self, node: usize) -> Clamp {
        let transistors = self.blocks.get(self.nodes[node].block as usize).map_or(0..0, Block::transistors);
        let on_node = self.transistors[transistors].iter().filter(|it| it.channel.contains(&(node as u32)));
        let margin = MARGIN as f64 / self.limits.steps_per_volt;
        Clamp {
            range: [-margin as f32, (self.limits.supply + margin) as f32],
            conductance: on_node.map(|it| it.table.on_conductance as f32 * it.count).sum(),
        }
    }

    /// Tells each node who feels it: blocks through gates and channels, nodes through capacitors, and probes.
    fn connect_blocks(&mut self, network: &Network) {
        let mut readers = Vec::new();
        for (index, block) in (0..).zip(&self.blocks) {
            let transistors = self.transistors[block.transistors()].iter();
            let touched = transistors.flat_map(|it| [it.gate, it.channel[0], it.channel[1]]);
            let touched = touched.chain(self.links[block.links.range()].iter().flat_map(|link| link.nodes));
            let is_outside = |&node: &u32| node as usize > SUPPLY && self.nodes[node as usize].block != index;
            readers.extend(touched.filter(is_outside).map(|node| (node, index)));
        }
        readers.sort_unstable();
        readers.dedup();
        self.readers = by_node(readers, |node, span| (self.nodes[node].readers, self.nodes[node].weight) = (span, 1.0));
        let mut couplings = Vec::new();
        for &(Passive { nodes, value }, cell) in &network.capacitors {
            let [low, high] = [nodes[0].min(nodes[1]), nodes[0].max(nodes[1])].map(|node| self.positions[node]);
            let blocks = [low, high].map(|node| self.nodes[node as usize].block);
            if blocks[0] != blocks[1] || blocks[0] == NONE {
                [low, high].iter().for_each(|&node| self.nodes[node as usize].capacitance += value);
                match (low as usize, cell) {
                    (SUPPLY, Some(cell)) => {
                        self.accounts.capacitors.push((Passive { nodes: [SUPPLY, high as usize], value }, cell as u32));
                    }
                    (GROUND | SUPPLY, _) => {}
                    _ => couplings.extend([(low, (high, value)), (high, (low, value))]),
                }
            }
        }
        self.couplings = by_node(couplings, |node, span| self.nodes[node].couplings = span);
        for (probe, &node) in (0..).zip(&network.probes) {
            let node = &mut self.nodes[self.positions[node] as usize];
            (node.probe, node.weight) = (probe, 1.0);
        }
    }
}
