//! The first half of a step for a batch: its cells' equations, reduced to their pins.

use super::batch::{Batch, Work};
use super::limits::{IMPLICITNESS, Limits, SUPPLY, predictor};
use super::shape::Shape;
use super::vector::{Kernel, Lanes};
use crate::solver::formula::{Formula, MAX_GROWTH, Real, pace_weight};
use crate::table::MARGIN;

/// A pivot is at least this part of its node's capacitance. In a latch that regenerates faster than the step it would
/// pass through zero.
const LEAST_PIVOT: f32 = 0.25;
/// It keeps the matrix regular at a node that has neither capacitance nor conductance.
pub(super) const LEAST_CAPACITANCE: f32 = 1e-7;
/// Adding and subtracting this rounds a pin's capacitance so that its changes, and their sum on the net, are exact.
const ROUNDING: f32 = 64.0;

pub(super) struct Evaluate<'a> {
    pub(super) shape: &'a Shape,
    pub(super) batch: &'a mut Batch,
    /// It has the pins' voltages.
    pub(super) work: &'a mut Work,
    pub(super) limits: &'a Limits,
    /// Whether the cells are at the operating point, and their charges are yet to be found.
    pub(super) is_start: bool,
}

impl Kernel for Evaluate<'_> {
    #[inline(always)]
    fn run<L: Lanes>(&mut self, lanes: L) {
        let (step, last_step) = (lanes.load(&self.batch.step), lanes.load(&self.batch.last_step));
        self.predict(lanes, step, last_step);
        self.stamp_linear(lanes);
        for transistor in &self.shape.transistors {
            transistor.stamp(lanes, self.work);
        }
        self.load_inputs(lanes);
        self.eliminate(lanes, Formula::new(step, last_step, IMPLICITNESS));
        self.estimate_error(lanes);
    }
}

impl Evaluate<'_> {
    #[inline(always)]
    fn predict<L: Lanes>(&mut self, lanes: L, step: L::Vector, last_step: L::Vector) {
        let (shape, zero) = (self.shape, lanes.splat(0.0));
        let horizon = step.at_most(step.constant(MAX_GROWTH) * last_step);
        let (per_step, weight) = (lanes.splat(1.0) / step, pace_weight(step / lanes.splat(self.limits.time_constant)));
        let nodes = self.batch.nodes[..shape.inner].iter_mut().zip(&mut self.work.terminals);
        for ((node, terminal), known) in nodes.zip(&shape.terminals) {
            let voltage = lanes.load(&node.voltage);
            let change = predictor(step).change(voltage, lanes.load(&node.slope), horizon);
            lanes.store(&mut terminal.voltage, voltage + change);
            if known.is_gate {
                let (before, slope) =
                    (lanes.load(&node.pace), (change * per_step).within(lanes.splat(self.limits.pace)));
                let pace = before + weight * (slope - before);
                lanes.store(&mut node.pace, pace);
                lanes.store(&mut terminal.pace, pace);
                lanes.store(&mut terminal.lead, zero);
            }
        }
        for (rail, voltage) in self.work.terminals[shape.inputs.end..].iter_mut().zip([0.0, SUPPLY]) {
            lanes.store(&mut rail.voltage, lanes.splat(voltage));
            lanes.store(&mut rail.pace, zero);
            lanes.store(&mut rail.lead, zero);
        }
    }

    /// Starts the sums with the capacitors, the resistors and the clamps at the ends of the lattice.
    #[inline(always)]
    fn stamp_linear<L: Lanes>(&mut self, lanes: L) {
        let (shape, Work { terminals, entries, .. }, zero) = (self.shape, &mut *self.work, lanes.splat(0.0));
        for (entry, linear) in entries.iter_mut().zip(&shape.linear) {
            lanes.store(&mut entry[0], lanes.splat(linear[0]));
            lanes.store(&mut entry[1], lanes.splat(linear[1]));
        }
        for (row, known) in shape.terminals.iter().enumerate() {
            let (mut charge, mut outflow) = (zero, zero);
            for &(other, capacitance) in &shape.capacitors[known.capacitors.range()] {
                charge = charge + lanes.splat(capacitance) * lanes.load(&terminals[other as usize].voltage);
            }
            if row < shape.outputs.end {
                let (voltage, clamp) = (lanes.load(&terminals[row].voltage), lanes.splat(known.clamp));
                let inside =
                    voltage.at_least(lanes.splat(-(MARGIN as f32))).at_most(lanes.splat(SUPPLY + MARGIN as f32));
                outflow = clamp * (voltage - inside);
                lanes.add_to(&mut entries[known.diagonal][1], zero.if_less(outflow.magnitude(), clamp, zero));
            }
            lanes.store(&mut terminals[row].own[0], charge);
            lanes.store(&mut terminals[row].own[1], outflow);
        }
        for branch in &shape.branches {
            let (near, far) = (&terminals[branch.terminals[0] as usize], &terminals[branch.terminals[1] as usize]);
            let current = lanes.splat(branch.conductance) * (lanes.load(&near.voltage) - lanes.load(&far.voltage));
            lanes.add_to(&mut terminals[branch.row as usize].own[1], current);
        }
    }

    /// Finds the inputs whose nets must be told of a new charge.
    #[inline(always)]
    fn load_inputs<L: Lanes>(&mut self, lanes: L) {
        let (shape, zero, rounding) = (self.shape, lanes.splat(0.0), lanes.splat(ROUNDING));
        for (input, row) in self.batch.inputs.iter_mut().zip(shape.inputs.clone()) {
            let terminal = &mut self.work.terminals[row];
            let (voltage, published) = (lanes.load(&terminal.voltage), lanes.load(&terminal.published[0]));
            let capacitance = lanes.load(&self.work.entries[shape.terminals[row].diagonal][0]) + rounding - rounding;
            let offset = lanes.load(&terminal.own[0]) - capacitance * voltage;
            let (old_capacitance, old_offset) = (lanes.load(&input.capacitance), lanes.load(&input.offset));
            let (added, shifted) = (capacitance - old_capacitance, offset - old_offset);
            let change = (added * voltage + shifted).magnitude().at_least(added.magnitude());
            let least = lanes.splat(self.limits.load_change) * capacitance;
            lanes.store(&mut terminal.load[0], least.if_less(change, added, zero));
            lanes.store(&mut terminal.load[1], least.if_less(change, added * published + shifted, zero));
            lanes.store(&mut input.capacitance, least.if_less(change, capacitance, old_capacitance));
            lanes.store(&mut input.offset, least.if_less(change, offset, old_offset));
            lanes.store(&mut input.voltage, voltage);
        }
    }

    /// Eliminates the inner nodes, row by row, and keeps what the second half of the step needs.
    #[inline(always)]
    fn eliminate<L: Lanes>(&mut self, lanes: L, formula: Formula<L::Vector>) {
        let (shape, batch, Work { terminals, entries, .. }) = (self.shape, &mut *self.batch, &mut *self.work);
        for (kept, &[entry, _]) in batch.conductances.iter_mut().zip(&shape.conductances) {
            lanes.store(kept, lanes.load(&entries[entry as usize][1]));
        }
        for (meter, terminal) in batch.meters.iter_mut().zip(&terminals[shape.meters.clone()]) {
            lanes.store(&mut meter.outflow, lanes.load(&terminal.own[1]));
        }
        let mut targets = shape.targets.iter();
        for (row, known) in shape.terminals[..shape.outputs.end].iter().enumerate() {
            let (node, terminal) = (&mut batch.nodes[row], &mut terminals[row]);
            let (charge, outflow) = (lanes.load(&terminal.own[0]), lanes.load(&terminal.own[1]));
            if self.is_start {
                lanes.store(&mut node.charge, charge);
            }
            lanes.store(&mut node.predicted, lanes.load(&terminal.voltage));
            lanes.store(&mut node.outflow, outflow);
            let gain = formula.known_gain(lanes.load(&node.current), lanes.load(&node.mean_current));
            let mut residual = lanes.load(&node.charge) - charge + gain - formula.of_new * outflow;
            let capacitance = lanes.load(&entries[known.diagonal][0]);
            for [sum, conductance] in &mut entries[known.entries.range()] {
                lanes.add_to(sum, formula.of_new * lanes.load(conductance));
            }
            for entry in known.entries.0 as usize..known.diagonal {
                let pivot = shape.columns[entry] as usize;
                if pivot >= shape.inner {
                    break;
                }
                let above = &batch.factors[shape.terminals[pivot].factors.range()];
                let multiple = lanes.load(&entries[entry][0]) * lanes.load(&above[0]);
                residual = residual - multiple * lanes.load(&batch.nodes[pivot].residual);
                for (factor, &target) in above[1..].iter().zip(&mut targets) {
                    let sum = &mut entries[target as usize][0];
                    lanes.store(sum, lanes.load(sum) - multiple * lanes.load(factor));
                }
            }
            lanes.store(&mut batch.nodes[row].residual, residual);
            let least = (lanes.splat(LEAST_PIVOT) * capacitance).at_least(lanes.splat(LEAST_CAPACITANCE));
            let pivot = lanes.load(&entries[known.diagonal][0]).at_least(least);
            if row < shape.inner {
                let factors = &mut batch.factors[known.factors.range()];
                lanes.store(&mut factors[0], lanes.splat(1.0) / pivot);
                for (factor, entry) in factors[1..].iter_mut().zip(&entries[known.diagonal + 1..]) {
                    lanes.store(factor, lanes.load(&entry[0]));
                }
            } else {
                lanes.store(&mut batch.admittances[row - shape.inner], pivot);
                let conductance = ((pivot - capacitance) / formula.of_new).at_least(lanes.splat(0.0));
                lanes.store(&mut terminals[row].conductance, conductance);
            }
        }
    }

    /// As if the pins met their predictions.
    #[inline(always)]
    fn estimate_error<L: Lanes>(&mut self, lanes: L) {
        let (shape, mut error) = (self.shape, lanes.splat(0.0));
        for pin in &mut self.work.terminals[shape.pins()] {
            lanes.store(&mut pin.correction, error);
        }
        self.batch.substitute(lanes, shape, self.work);
        for ((node, terminal), known) in
            self.batch.nodes[..shape.inner].iter().zip(&self.work.terminals).zip(&shape.terminals)
        {
            let (correction, weight) = (lanes.load(&terminal.correction), lanes.splat(known.weight));
            let change = lanes.load(&node.predicted) + correction - lanes.load(&node.voltage);
            error = error.at_least(self.limits.error_of(weight * correction, weight * change));
        }
        lanes.store(&mut self.work.error, error * lanes.load(&self.batch.in_step));
    }
}

impl Batch {
    /// Finds the corrections of the inner nodes from those of the pins.
    #[inline(always)]
    pub(super) fn substitute<L: Lanes>(&self, lanes: L, shape: &Shape, work: &mut Work) {
        for (row, known) in shape.terminals[..shape.inner].iter().enumerate().rev() {
            let (factors, mut sum) = (&self.factors[known.factors.range()], lanes.load(&self.nodes[row].residual));
            for (factor, &column) in factors[1..].iter().zip(&shape.columns[known.diagonal + 1..]) {
                sum = sum - lanes.load(factor) * lanes.load(&work.terminals[column as usize].correction);
            }
            lanes.store(&mut work.terminals[row].correction, sum * lanes.load(&factors[0]));
        }
    }
}
