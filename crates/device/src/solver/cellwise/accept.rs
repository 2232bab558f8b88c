//! The second half of a step for a batch: from the solved nets back to the inner nodes and all currents.

use super::batch::{Batch, Node, Work};
use super::limits::{HALF, IMPLICITNESS, STRIDE, SUPPLY, if_under_way};
use super::shape::{Shape, Terminal};
use super::vector::{Kernel, Lanes, Row};
use crate::solver::formula::{Formula, Real};

pub(super) struct Accept<'a> {
    pub(super) shape: &'a Shape,
    pub(super) batch: &'a mut Batch,
    /// It has the outputs' corrections and the inputs' published state.
    pub(super) work: &'a mut Work,
}

/// Updates the currents into a node. Returns the charge that they have brought.
#[inline(always)]
fn integrate<L: Lanes>(
    lanes: L,
    (node, known): (&mut Node, &Terminal),
    (shape, conductances, work): (&Shape, &[Row], &Work),
    (formula, per_step): (&Formula<L::Vector>, L::Vector),
) -> L::Vector {
    let mut current = lanes.splat(0.0) - lanes.load(&node.outflow);
    let entries = known.conductances.range();
    for (conductance, &[_, column]) in conductances[entries.clone()].iter().zip(&shape.conductances[entries]) {
        current = current - lanes.load(conductance) * lanes.load(&work.terminals[column as usize].correction);
    }
    let gain = formula.known_gain(lanes.load(&node.current), lanes.load(&node.mean_current)) + formula.of_new * current;
    lanes.store(&mut node.current, current);
    lanes.store(&mut node.mean_current, gain * per_step);
    gain
}

impl Kernel for Accept<'_> {
    #[inline(always)]
    fn run<L: Lanes>(&mut self, lanes: L) {
        let (shape, batch, work) = (self.shape, &mut *self.batch, &mut *self.work);
        let (step, zero, half) = (lanes.load(&batch.step), lanes.splat(0.0), lanes.splat(HALF));
        let (formula, per_step) =
            (Formula::new(step, lanes.load(&batch.last_step), IMPLICITNESS), lanes.splat(1.0) / step);
        let (mut speed, mut margin) = (zero, lanes.splat(SUPPLY));
        for (input, terminal) in batch.inputs.iter_mut().zip(&mut work.terminals[shape.inputs.clone()]) {
            let voltage = lanes.load(&terminal.published[0]);
            // What an input does at the end of a rest did not last for all of it.
            let correction = (voltage - lanes.load(&input.voltage)) * lanes.load(&batch.in_step);
            lanes.store(&mut terminal.correction, correction);
            lanes.add_to(&mut input.voltage, correction);
            speed = speed.at_least(lanes.load(&terminal.published[1]).magnitude());
            margin = margin.at_most((voltage - half).magnitude());
        }
        batch.substitute(lanes, shape, work);
        for meter in batch.meters.iter_mut().zip(&shape.terminals[shape.meters.clone()]) {
            integrate(lanes, meter, (shape, &batch.conductances, work), (&formula, per_step));
        }
        let reach = zero.if_less(lanes.load(&batch.in_step), lanes.splat(f32::MAX), lanes.splat(STRIDE));
        let (mut drift, mut under_way, mut displacement, mut excursion) = (zero, zero, zero, zero);
        for (row, (node, known)) in batch.nodes.iter_mut().zip(&shape.terminals).enumerate() {
            let gain = integrate(lanes, (node, known), (shape, &batch.conductances, work), (&formula, per_step));
            let (correction, current) = (lanes.load(&work.terminals[row].correction), lanes.load(&node.current));
            // No error control watches a step that spans a rest, and its currents hold for a stride at most.
            let part = if row < shape.inner {
                (reach / correction.magnitude()).at_most(lanes.splat(1.0))
            } else {
                lanes.splat(1.0)
            };
            let voltage = lanes.load(&node.predicted) + part * correction;
            let slope = (voltage - lanes.load(&node.voltage)) * per_step;
            lanes.store(&mut node.voltage, voltage);
            displacement = displacement + current.magnitude();
            excursion = excursion.at_least((voltage - half).magnitude());
            if row >= shape.inner {
                // What the net has given, by its own equation. What that misses is carried into the next step.
                let given = lanes.load(&batch.admittances[row - shape.inner]) * correction - lanes.load(&node.residual);
                lanes.add_to(&mut node.charge, gain + given);
                continue;
            }
            lanes.add_to(&mut node.charge, part * gain);
            lanes.store(&mut node.slope, slope);
            // At the peak of an overshoot the slope is zero, but the current is not.
            let own = slope.magnitude().at_least(current.magnitude() * lanes.splat(known.elastance));
            speed = speed.at_least(own * lanes.splat(known.weight * known.weight));
            drift = drift.at_least(own);
            if known.is_gate {
                under_way = under_way.at_least(if_under_way(voltage, slope, own));
                margin = margin.at_most((voltage - half).magnitude());
            }
        }
        lanes.store(&mut batch.last_step, step);
        lanes.store(&mut work.speed, speed);
        lanes.store(&mut work.drift, drift);
        lanes.store(&mut work.under_way, under_way);
        lanes.store(&mut work.margin, margin);
        lanes.store(&mut work.displacement, displacement);
        lanes.store(&mut work.excursion, excursion);
    }
}
