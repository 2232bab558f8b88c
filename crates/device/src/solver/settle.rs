//! The operating point.

use std::collections::{BTreeMap, BTreeSet};

use involute_formats::transistors::SUPPLY;

use super::sources::Sources;
use super::{NONE, Past, Solver};

/// How often a block is settled before its loop counts as an oscillator.
const MAX_VISITS: u8 = 40;
const MAX_ITERATIONS: i32 = 80;
/// The conductance that holds a node at its hint, in mS.
const HOLD: f64 = 1e9;

/// SPICE's default `gmin`, in mS.
const JUNCTION_CONDUCTANCE: f64 = 1e-9;

/// The voltage at which each node is held, if it is.
type Holds = Vec<Option<f64>>;

impl Solver {
    /// Finds a stable state for these voltages of the sources. Where there are several, it prefers the one in which
    /// the nodes of `hints` have their levels. It must be called once, before the first step.
    pub fn settle(&mut self, sources: &[f64], hints: &[(usize, bool)]) {
        let supply = self.limits.supply;
        self.nodes.iter_mut().for_each(|node| node.resting_charge = f64::NAN);
        (0..self.nodes.len()).for_each(|node| self.place_node(node, 0.0));
        self.place_node(SUPPLY, supply);
        for (source, &voltage) in sources.iter().enumerate() {
            self.clock.sources.hold(source, voltage);
            self.place_node(Sources::node(source), voltage);
        }
        let mut holds: Holds = vec![None; self.nodes.len()];
        let hints = hints.iter().map(|&(node, high)| (self.positions[node] as usize, if high { supply } else { 0.0 }));
        let hints: Vec<_> = hints.filter(|hint| self.nodes[hint.0].block != NONE).collect();
        for &(node, voltage) in &hints {
            holds[node] = Some(voltage);
            self.place_node(node, voltage);
        }
        self.relax(0..self.blocks.len() as u32, &holds);
        hints.iter().for_each(|&(node, _)| self.store_hint(node, &mut holds));
        holds.fill(None);
        self.relax(hints.iter().map(|hint| self.nodes[hint.0].block).collect::<Vec<_>>(), &holds);
        self.start();
    }

    /// Makes the present voltages the past, and lets every block take the first step.
    fn start(&mut self) {
        (0..self.blocks.len()).for_each(|block| self.evaluate(block));
        for node in self.nodes.iter_mut().filter(|node| node.block != NONE) {
            let (charge, current) = (node.own[0] + node.outer_charge(), -node.own[1]);
            node.past = Past { voltage: node.voltage, slope: 0.0, charge, current, mean_current: current };
        }
        for block in &mut self.blocks {
            let nodes = &self.nodes[block.nodes.range()];
            let own = |row: usize| {
                self.matrices.entries[self.matrices.entry(block.matrix, nodes.len(), row, row) as usize][0]
            };
            let capacitance: f64 = nodes.iter().enumerate().map(|(row, node)| node.capacitance + own(row)).sum();
            block.elastance = if capacitance > 0.0 { capacitance.recip() } else { 0.0 };
        }
        self.accounts.meters.iter().for_each(|meter| self.nodes[meter.0 as usize].past.charge = 0.0);
        self.accounts.initial = self.charge_facing_supply(0);
        self.agenda.stale.clear();
        self.agenda.woken = (0..self.blocks.len() as u32).collect();
    }

    /// Settles one block after the other, which leaves a loop of gates in one of its stable states.
    fn relax(&mut self, blocks: impl IntoIterator<Item = u32>, holds: &Holds) {
        let mut pending: BTreeSet<u32> = blocks.into_iter().collect();
        let mut visits = BTreeMap::new();
        let mut next = 0;
        while let Some(&block) = pending.range(next..).next().or(pending.first()) {
            pending.remove(&block);
            next = block + 1;
            let count = visits.entry(block).or_insert(0);
            if *count < MAX_VISITS {
                *count += 1;
                self.agenda.stale.clear();
                self.settle_block(block as usize, holds);
                pending.extend(self.agenda.stale.drain(..));
            }
        }
    }

    /// Newton's method with ever longer steps in time, and with a limit that shrinks whenever it overshoots.
    fn settle_block(&mut self, index: usize, holds: &Holds) {
        let block = self.blocks[index].clone();
        let (first, size) = block.extent::<0>();
        let announced: Vec<f64> = self.nodes[block.nodes.range()].iter().map(|node| node.announced).collect();
        // Readers are told of the outcome only, not of the way there.
        self.nodes[block.nodes.range()].iter_mut().for_each(|node| node.announced = f64::NAN);
        let mut limits = vec![0.2 * self.limits.supply; size];
        for iteration in 0..MAX_ITERATIONS {
            self.evaluate(index);
            self.add_junction_leakage(index);
            for row in 0..size {
                if let Some(target) = holds[first + row] {
                    let diagonal = self.matrices.entry(block.matrix, size, row, row);
                    self.matrices.entries[diagonal as usize][1] += HOLD;
                    self.nodes[first + row].own[1] += HOLD * (self.nodes[first + row].voltage - target);
                }
                self.nodes[first + row].past.current = -self.nodes[first + row].own[1];
            }
            let ramp = iteration.min(6);
            self.drift(index, self.limits.time_constant * 30f64.powi(ramp + 1));
            let mut largest: f64 = 0.0;
            for (row, limit) in limits.iter_mut().enumerate() {
                let wanted = self.solution[row];
                *limit = (limit.abs() * if wanted * *limit < 0.0 { 0.5 } else { 1.2 }).min(0.2 * self.limits.supply);
                let change = wanted.max(-*limit).min(*limit);
                *limit = limit.copysign(wanted);
                largest = largest.max(wanted.abs());
                self.place_node(first + row, self.nodes[first + row].voltage + change);
            }
            if ramp == 6 && largest < 1e-5 * self.limits.supply {
                break;
            }
        }
        for (node, announced) in block.nodes.range().zip(announced) {
            self.nodes[node].announced = announced;
            self.place_node(node, self.nodes[node].voltage);
        }
    }

    /// The tables have no current to the bulk, but it decides where a node between two closed channels ends up.
    fn add_junction_leakage(&mut self, index: usize) {
        for transistor in &self.transistors[self.blocks[index].transistors()] {
            let bulk = self.nodes[transistor.table.polarity.rail()].voltage;
            let conductance = JUNCTION_CONDUCTANCE * f64::from(transistor.count);
            for side in 0..2 {
                let node = &mut self.nodes[transistor.channel[side] as usize];
                node.own[1] += conductance * (node.voltage - bulk);
                self.matrices.entries[transistor.entries[side][side] as usize][1] += conductance;
            }
        }
    }

    /// If the cell that drives a held node disagrees with it, flips the cell's inner nodes in turn until it agrees.
    fn store_hint(&mut self, node: usize, holds: &mut Holds) {
        if self.agrees(node, holds) {
            return;
        }
        for inner in self.nodes_behind(node) {
            if holds[inner].is_none() {
                let block = self.nodes[inner].block;
                let is_high = self.nodes[inner].voltage > self.limits.supply / 2.0;
                for hold in [Some(if is_high { 0.0 } else { self.limits.supply }), None] {
                    holds[inner] = hold;
                    self.relax([block], holds);
                }
                if self.agrees(node, holds) {
                    return;
                }
            }
        }
    }

    /// Whether a held node would keep its level, were it let go and nothing else to change.
    fn agrees(&mut self, node: usize, holds: &mut Holds) -> bool {
        let (block, hold) = (self.nodes[node].block as usize, holds[node].take());
        self.settle_block(block, holds);
        let agrees = hold.is_some_and(|target| (self.nodes[node].voltage - target).abs() < self.limits.supply / 2.0);
        holds[node] = hold;
        if !agrees {
            self.settle_block(block, holds);
        }
        agrees
    }

    /// The gate nodes within the cell that drives `node`, the nearest first.
    fn nodes_behind(&self, node: usize) -> Vec<usize> {
        let transistors =
            |node: usize| self.blocks.get(self.nodes[node].block as usize).map_or(0..0, |it| it.transistors());
        let cell = |node: usize| transistors(node).next().map(|first| self.accounts.transistors[first]);
        let mut found = vec![node];
        let mut next = 0;
        while let Some(&driven) = found.get(next) {
            for gate in self.transistors[transistors(driven)].iter().map(|it| it.gate as usize) {
                if cell(gate) == cell(node) && !found.contains(&gate) {
                    found.push(gate);
                }
            }
            next += 1;
        }
        found.split_off(1)
    }
}
