//! What a step does to one block: predict, evaluate, correct and accept.

use std::ops::Range;

use involute_base::units::{Fs, to_ps};
use involute_delay::channel::numeric::greater;
use wide::f32x4;

use super::failure::Symptom;
use super::formula::{Formula, IMPLICITNESS, MAX_GROWTH, Predictor, Real, Segment, pace_weight};
use super::{Block, Limits, NONE, Node, Pair, Past, Solver, State};
use crate::table::{Place, Sample, sample_plane};

impl Block {
    #[inline(always)]
    pub(super) fn transistors(&self) -> Range<usize> {
        self.on_rail.0 as usize..self.stacked.1 as usize
    }

    /// The first node and the number of nodes, which is `N` unless that is zero.
    #[inline(always)]
    pub(super) fn extent<const N: usize>(&self) -> (usize, usize) {
        (self.nodes.0 as usize, if N == 0 { self.nodes.range().len() } else { N })
    }
}

#[inline(always)]
fn add(sum: &mut Pair, [charge, current]: Pair) {
    *sum = [sum[0] + charge, sum[1] + current];
}

/// Charge and current of the drain, and of the source.
#[inline(always)]
fn terminals(lanes: f32x4) -> [Pair; 2] {
    let [drain_charge, current, source_charge, _] = lanes.to_array();
    [[drain_charge.into(), current.into()], [source_charge.into(), -f64::from(current)]]
}

impl Node {
    /// Has the node's block woken if it rests and charge from outside has moved the node by half of `drift`.
    #[inline(always)]
    fn check_disturbance(&mut self, drift: f64, woken: &mut Vec<u32>) {
        if (self.outer_charge() - self.resting_charge).abs() > 0.5 * drift * self.capacitance {
            self.resting_charge = f64::NAN;
            wake(woken, self.block);
        }
    }

    /// Replaces one transistor's part of the charge on this gate node. Its gate was `lag` volts below the node.
    #[inline(always)]
    fn load(&mut self, part: &mut [f64; 2], charges: f32x4, by_gate: f32x4, lag: f32) {
        let capacitance = f64::from(by_gate.to_array()[3]);
        let evaluated_at = self.voltage - self.correction - f64::from(lag);
        let offset = f64::from(charges.to_array()[3]) - capacitance * evaluated_at;
        self.capacitance += capacitance - part[0];
        self.offset += offset - part[1];
        *part = [capacitance, offset];
    }

    #[inline(always)]
    pub(super) fn set_pace(&mut self, slope: f64, limits: &Limits) {
        self.pace = (slope * limits.steps_per_volt).within(limits.pace.into()) as f32;
    }

    /// The same for a node that is solved for.
    #[inline(always)]
    fn follow_slope(&mut self, slope: f64, step: f64, limits: &Limits) {
        let (before, weight) = (self.pace, pace_weight(step / limits.time_constant) as f32);
        self.set_pace(slope, limits);
        self.pace = before + weight * (self.pace - before);
    }
}

#[cold]
fn wake(woken: &mut Vec<u32>, block: u32) {
    woken.push(block);
}

impl Solver {
    /// Moves a node, and the charge on the capacitors to its neighbours. `REVISED` says that the neighbours may
    /// already have a solution for this step.
    #[inline(always)]
    fn move_node<const REVISED: bool>(&mut self, index: usize, voltage: f64) {
        let node = &mut self.nodes[index];
        let change = voltage - std::mem::replace(&mut node.voltage, voltage);
        for &(other, capacitance) in &self.couplings[node.couplings.range()] {
            let other = &mut self.nodes[other as usize];
            other.offset -= capacitance * change;
            if !REVISED {
                other.check_disturbance(self.limits.drift, &mut self.agenda.woken);
            } else if (capacitance * change).abs() > self.limits.coupling * other.capacitance {
                other.check_disturbance(self.limits.drift, &mut self.agenda.woken);
                if self.blocks.get_mut(other.block as usize).is_some_and(|block| std::mem::take(&mut block.solved)) {
                    wake(&mut self.outdated, other.block);
                }
            }
        }
    }

    /// Puts a node where the transistors are evaluated, and tells the readers if it has moved far enough.
    #[inline(always)]
    pub(super) fn place_node(&mut self, index: usize, voltage: f64) {
        let node = &mut self.nodes[index];
        (node.place, node.correction) = (Place::of(voltage, self.limits.steps_per_volt), 0.0);
        // Between the logic levels the readers amplify, and a source may drive a channel.
        let matters = node.is_undecided(self.limits.supply / 2.0) | (node.block == NONE);
        if (voltage - node.announced).abs() > if matters { 1e-6 * self.limits.supply } else { self.limits.gate_change }
        {
            node.announced = voltage;
            for &reader in &self.readers[node.readers.range()] {
                if self.blocks[reader as usize].state != State::Nonlinear {
                    self.agenda.stale.push(reader);
                }
            }
        }
        self.move_node::<false>(index, voltage);
    }

    /// Prepares a block for the step to `end`, and has it evaluated if it will be too far from where it last was.
    #[inline(always)]
    pub(super) fn begin(&mut self, index: usize, end: Fs) {
        let block = &mut self.blocks[index];
        let step = to_ps(end - block.time);
        let is_long = step > self.limits.long_step;
        block.formula = Formula::new(step, if is_long { 0.0 } else { block.last_step }, IMPLICITNESS);
        block.solved = false;
        let deviation = |node: &Node| (node.correction + node.past.slope * step).abs() * node.weight;
        let largest = self.nodes[block.nodes.range()].iter().map(deviation).fold(0.0, |most, one| greater(one, most));
        if block.state == State::Nonlinear || is_long || largest > self.limits.own_change {
            self.predict(index);
        }
    }

    #[inline(never)]
    pub(super) fn predict(&mut self, index: usize) {
        let block = &mut self.blocks[index];
        block.state = State::Nonlinear;
        let step = block.formula.step;
        // The slope of a much shorter step is mostly what the step before it missed.
        let horizon = if step > self.limits.long_step { 0.0 } else { step.min(MAX_GROWTH * block.last_step) };
        let predictor =
            Predictor { supply: self.limits.supply, at_rail: self.limits.gate_change, stride: self.limits.stride };
        for position in block.nodes.range() {
            let Past { voltage, slope, .. } = self.nodes[position].past;
            let change = predictor.change(voltage, slope, horizon);
            self.nodes[position].follow_slope(change / step, step, &self.limits);
            self.place_node(position, voltage + change);
        }
    }

    /// Finds the charges and currents of a block and their derivatives, and passes the gate charges to their nodes.
    #[inline(never)]
    pub(super) fn evaluate(&mut self, index: usize) {
        let block = &self.blocks[index];
        let nodes = &mut self.nodes[..];
        nodes[block.rows.range()].iter_mut().for_each(|node| node.own = [0.0; 2]);
        self.matrices.entries[block.matrix.entries.range()].fill([0.0; 2]);
        for (row, node) in nodes[block.nodes.range()].iter_mut().enumerate() {
            let [least, most] = node.clamp.range.map(f64::from);
            if node.voltage <= least || node.voltage >= most {
                let conductance = f64::from(node.clamp.conductance);
                node.own[1] = conductance * (node.voltage - node.voltage.clamp(least, most));
                let diagonal = self.matrices.entry(block.matrix, block.nodes.range().len(), row, row);
                self.matrices.entries[diagonal as usize][1] = conductance;
            }
        }
        let entries = &mut self.matrices.entries[..];
        let (per_volt, drift) = (self.limits.steps_per_volt as f32, self.limits.drift);
        let per_step = per_volt.recip();
        for transistor in &mut self.transistors[block.on_rail.range()] {
            let (gate, drain) = (transistor.gate as usize, transistor.channel[0] as usize);
            let plane = &transistor.table.on_rail[usize::from(transistor.plane & 1)];
            let lag = transistor.gate_delay * nodes[gate].pace;
            let mut sample = sample_plane(plane, nodes[gate].place.lowered(lag), nodes[drain].place);
            sample.by_source = -(sample.by_gate * transistor.body_factor + sample.by_drain);
            let Sample { value, by_gate, by_drain, .. } = sample.behind(transistor.resistance);
            let scale = transistor.count * per_volt;
            let (value, by_gate, by_drain) = (value * transistor.count, by_gate * scale, by_drain * scale);
            add(&mut nodes[drain].own, terminals(value)[0]);
            add(&mut entries[transistor.entries[0][0] as usize], terminals(by_drain)[0]);
            nodes[transistor.rows[1] as usize].own[1] += terminals(value)[1][1];
            entries[transistor.entries[1][0] as usize][1] += terminals(by_drain)[1][1];
            (transistor.by_gate, transistor.gate_by_channel[0]) = (by_gate.to_array(), by_drain.to_array()[3]);
            nodes[gate].load(&mut transistor.gate_load, value, by_gate, lag * per_step);
            nodes[gate].check_disturbance(drift, &mut self.agenda.woken);
        }
        for transistor in &mut self.transistors[block.stacked.range()] {
            let (gate, [drain, source]) = (transistor.gate as usize, transistor.channel);
            let lag = transistor.gate_delay * nodes[gate].pace;
            let [drain, source] = [drain, source].map(|node| nodes[node as usize].place);
            let sample = transistor.table.sample(nodes[gate].place.lowered(lag), drain, source);
            let sample = sample.behind(transistor.resistance);
            let scale = transistor.count * per_volt;
            let (value, by_gate) = (sample.value * transistor.count, sample.by_gate * scale);
            for side in 0..2 {
                add(&mut nodes[transistor.rows[side] as usize].own, terminals(value)[side]);
                add(&mut entries[transistor.entries[side][0] as usize], terminals(sample.by_drain * scale)[side]);
                add(&mut entries[transistor.entries[side][1] as usize], terminals(sample.by_source * scale)[side]);
            }
            transistor.gate_by_channel = [sample.by_drain, sample.by_source].map(|it| it.to_array()[3] * scale);
            if transistor.own_gate {
                for side in 0..2 {
                    add(&mut entries[transistor.entries[side][2] as usize], terminals(by_gate)[side]);
                    entries[transistor.gate_entries[side] as usize][0] += f64::from(transistor.gate_by_channel[side]);
                }
            } else {
                transistor.by_gate = by_gate.to_array();
            }
            nodes[gate].load(&mut transistor.gate_load, value, by_gate, lag * per_step);
            nodes[gate].check_disturbance(drift, &mut self.agenda.woken);
        }
        for link in &self.links[block.links.range()] {
            let across = nodes[link.nodes[0] as usize].voltage - nodes[link.nodes[1] as usize].voltage;
            let [capacitance, conductance] = link.value;
            for (side, across) in [(0, across), (1, -across)] {
                add(&mut nodes[link.rows[side] as usize].own, [capacitance * across, conductance * across]);
                add(&mut entries[link.entries[side][side] as usize], link.value);
                add(&mut entries[link.entries[side][1 - side] as usize], [-capacitance, -conductance]);
            }
        }
    }

    /// Adds to a block's charges and currents what the corrections of its gates change.
    #[inline(always)]
    pub(super) fn follow_gates(&mut self, index: usize) {
        let nodes = &mut self.nodes[..];
        for transistor in &self.transistors[self.blocks[index].transistors()] {
            let change = terminals(f32x4::new(transistor.by_gate) * nodes[transistor.gate as usize].correction as f32);
            add(&mut nodes[transistor.rows[0] as usize].own, change[0]);
            add(&mut nodes[transistor.rows[1] as usize].own, change[1]);
        }
    }

    /// Solves the block's linearised equations. Returns the error of the step, where 1 is the aim.
    #[inline(always)]
    pub(super) fn correct(&mut self, index: usize) -> f64 {
        match self.blocks[index].nodes.range().len() {
            1 => self.correct_sized::<1>(index),
            2 => self.correct_sized::<2>(index),
            3 => self.correct_sized::<3>(index),
            _ => self.correct_sized::<0>(index),
        }
    }

    #[inline(never)]
    fn correct_sized<const N: usize>(&mut self, index: usize) -> f64 {
        let block = &mut self.blocks[index];
        block.solved = true;
        let ((first, size), formula, feedback) = (block.extent::<N>(), block.formula, block.feedback);
        let (own, solution) = (&self.nodes[first..][..size], &mut self.solution[..size]);
        for (value, node) in solution.iter_mut().zip(own) {
            let charge = node.own[0] + node.outer_charge() - node.capacitance * node.correction;
            *value = node.past.charge + formula.known_gain(node.past.current, node.past.mean_current)
                - charge
                - formula.of_new * node.own[1];
        }
        self.matrices.solve::<N>(block.matrix, |row| own[row].capacitance, formula.of_new, solution);
        let (mut miss, mut stride) = (0.0, 0.0);
        for offset in 0..size {
            let node = &mut self.nodes[first + offset];
            let correction = self.solution[offset].within(self.limits.supply);
            let change = correction - std::mem::replace(&mut node.correction, correction);
            let voltage = node.voltage + change;
            miss = greater(node.weight * change.abs(), miss);
            stride = greater(node.weight * (voltage - node.past.voltage).abs(), stride);
            self.move_node::<true>(first + offset, voltage);
            self.solution[offset] = change;
        }
        // A loop whose later blocks saw only the prediction of this one would ring from step to step.
        for &index in &self.feedback[feedback.range()] {
            let transistor = &mut self.transistors[index as usize];
            let change =
                |side: usize| self.solution[..size].get((transistor.channel[side] as usize).wrapping_sub(first));
            let gain =
                |side: usize| change(side).map_or(0.0, |change| change * f64::from(transistor.gate_by_channel[side]));
            let charge = gain(0) + gain(1);
            transistor.gate_load[1] += charge;
            self.nodes[transistor.gate as usize].offset += charge;
        }
        greater((stride / self.limits.stride).powi(2), miss / self.limits.error)
    }

    /// Makes the corrected state the block's past. Returns the speed of its fastest node, and whether a node that
    /// others see is between the logic levels.
    #[inline(always)]
    pub(super) fn accept(&mut self, index: usize, end: Fs) -> (f64, bool) {
        match self.blocks[index].nodes.range().len() {
            1 => self.accept_sized::<1>(index, end),
            2 => self.accept_sized::<2>(index, end),
            3 => self.accept_sized::<3>(index, end),
            _ => self.accept_sized::<0>(index, end),
        }
    }

    #[inline(never)]
    fn accept_sized<const N: usize>(&mut self, index: usize, end: Fs) -> (f64, bool) {
        let (block, limit, mut stray) = (&self.blocks[index], self.voltage_limit(), None);
        let ((_, size), formula) = (block.extent::<N>(), block.formula);
        let (rows, per_step) = (&mut self.nodes[block.rows.range()], formula.step.recip());
        let (own, meters) = rows.split_at_mut(size);
        let mut unrolled = [0.0; N];
        let corrections = if N == 0 { &mut self.solution[..size] } else { &mut unrolled[..] };
        corrections.iter_mut().zip(&*own).for_each(|(value, node)| *value = node.correction);
        let integrate = |row: usize, node: &mut Node| {
            let current = -node.own[1] - self.matrices.current(block.matrix, row, corrections);
            let gain = formula.known_gain(node.past.current, node.past.mean_current) + formula.of_new * current;
            node.past.charge += gain;
            (node.past.current, node.past.mean_current) = (current, gain * per_step);
        };
        (size..).zip(meters).for_each(|(row, meter)| integrate(row, meter));
        let half = self.limits.supply / 2.0;
        let (mut speed, mut inflow, mut undecided) = (0.0, 0.0, false);
        for (row, node) in own.iter_mut().enumerate() {
            integrate(row, node);
            let slope = (node.voltage - node.past.voltage) * per_step;
            if (node.past.voltage > half) != (node.voltage > half) && node.probe != NONE {
                let (voltages, step, last_slope) = ([node.past.voltage, node.voltage], formula.step, node.past.slope);
                let segment = Segment { start: block.time, voltages, step, last_slope, last_step: block.last_step };
                self.clock.crossings.push(segment.crossing(node.probe, half));
            }
            (node.past.voltage, node.past.slope) = (node.voltage, slope);
            node.follow_slope(slope, formula.step, &self.limits);
            speed = greater(node.weight * node.weight * slope.abs(), speed);
            inflow += node.past.current;
            undecided |= node.is_undecided(half);
            if !(..limit).contains(&(node.voltage - half).abs()) {
                stray = Some(node.voltage);
            }
        }
        if let Some(voltage) = stray {
            self.clock.fail(self.cell_of(index), Symptom::Voltage(voltage));
        }
        let block = &mut self.blocks[index];
        (block.time, block.last_step, block.solved) = (end, formula.step, false);
        // At the peak of an overshoot the slope is zero, but only until the neighbour that pushes has stopped.
        (greater(speed, inflow.abs() * block.elastance), undecided)
    }
}
