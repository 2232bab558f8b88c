//! The cells of one shape in a region. Those that move have a seat in a batch, and exchange values with their nets.

use std::sync::Arc;

use involute_base::units::{Fs, to_ps};

use super::accept::Accept;
use super::batch::{Batch, Work};
use super::evaluate::Evaluate;
use super::limits::{HALF, SUPPLY};
use super::nets::{Gain, Mode, Motion, Nets};
use super::region::{Load, Order, Outcome, Phase, Stray};
use super::shape::Shape;
use super::vector::LANES;
use crate::prefetch::{prefetch, prefetch_all};
use crate::solver::failure::MAX_OVERSHOOT;
use crate::solver::{FIRST_REST, NONE};
use crate::table::Place;

/// An input moves an output within a step if by more than this part of its own change.
const LEAST_GAIN: f32 = 0.03;

#[derive(Clone, Debug)]
pub(super) struct Cell {
    /// Its number in the network.
    pub(super) id: u32,
    pub(super) group: u32,
    pub(super) seat: u32,
    /// The current that it draws at rest, or zero until that is known.
    pub(super) leakage: f32,
    /// The charge that its channels have drawn from the supply.
    pub(super) drawn: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Pool {
    shape: Arc<Shape>,
    pub(super) cells: Vec<Cell>,
    /// For each cell, the nodes at its pins.
    pins: Vec<u32>,
    /// For each cell, what it keeps while it rests.
    resting: Vec<f32>,
    /// The cell in each lane of the batches, without gaps.
    seats: Vec<u32>,
    batches: Vec<Batch>,
    scratch: Vec<f32>,
}

/// Requests the cells of the batch after the next, and what those of the next one read. `seats` start at this one.
#[inline(always)]
fn look_ahead(seats: &[u32], (cells, pins): (&[Cell], &[u32]), shape: &Shape, nets: &Nets) {
    let (count, mut batches) = (shape.pins().len(), seats.chunks(LANES).skip(1));
    for &cell in batches.next().unwrap_or_default() {
        let pins = &pins[cell as usize * count..][..count];
        prefetch(&nets.groups, cells[cell as usize].group as usize);
        pins.iter().for_each(|&node| prefetch(&nets.seen, node as usize));
        pins[..shape.outputs.len()].iter().for_each(|&node| prefetch(&nets.nodes, node as usize - nets.first));
    }
    for &cell in batches.next().unwrap_or_default() {
        prefetch(cells, cell as usize);
        prefetch(pins, cell as usize * count);
    }
}

impl Pool {
    pub(super) fn new(shape: Arc<Shape>) -> Self {
        let (cells, pins, resting) = (Vec::new(), Vec::new(), Vec::new());
        Self { shape, cells, pins, resting, seats: Vec::new(), batches: Vec::new(), scratch: Vec::new() }
    }

    /// Adds a resting cell, with the voltages of its terminals. Returns its index.
    pub(super) fn add(&mut self, cell: Cell, pins: impl Iterator<Item = u32>, voltages: &[f32]) -> u32 {
        let (nodes, inputs) = (&voltages[..self.shape.outputs.end], &voltages[self.shape.inputs.clone()]);
        self.resting.extend(nodes.iter().copied().chain(nodes.iter().map(|_| 0.0)));
        self.resting.extend(inputs.iter().flat_map(|&voltage| [voltage, 0.0, 0.0]));
        self.pins.extend(pins);
        self.cells.push(cell);
        self.cells.len() as u32 - 1
    }

    pub(super) fn moving(&self) -> usize {
        self.seats.len()
    }

    /// Requests what [`admit`](Self::admit) reads.
    pub(super) fn expect(&self, cell: u32) {
        let count = Batch::lasting_count(&self.shape);
        prefetch_all(&self.resting[cell as usize * count..][..count]);
        prefetch(&self.cells, cell as usize);
        prefetch(&self.pins, cell as usize * self.shape.pins().len());
    }

    /// Gives a cell the next seat.
    pub(super) fn admit(&mut self, cell: u32) {
        let (seat, count) = (self.seats.len(), Batch::lasting_count(&self.shape));
        if seat == self.batches.len() * LANES {
            self.batches.push(Batch::new(&self.shape));
        }
        let (batch, mut kept) = (&mut self.batches[seat / LANES], self.resting[cell as usize * count..].iter());
        batch.lasting(|row| row.0[seat % LANES] = kept.next().copied().unwrap_or_default());
        batch.history(|row| row.0[seat % LANES] = 0.0);
        self.cells[cell as usize].seat = seat as u32;
        self.seats.push(cell);
    }

    /// Lets a cell rest. The one in the last seat takes its place.
    pub(super) fn evict(&mut self, cell: u32) {
        let seat = std::mem::replace(&mut self.cells[cell as usize].seat, NONE) as usize;
        let mut kept = self.resting[cell as usize * Batch::lasting_count(&self.shape)..].iter_mut();
        self.batches[seat / LANES].lasting(|row| kept.next().into_iter().for_each(|it| *it = row.0[seat % LANES]));
        self.seats.swap_remove(seat);
        let Some(&moved) = self.seats.get(seat) else { return };
        self.cells[moved as usize].seat = seat as u32;
        let last = self.seats.len();
        self.scratch.clear();
        self.batches[last / LANES].lasting(|row| self.scratch.push(row.0[last % LANES]));
        self.batches[last / LANES].history(|row| self.scratch.push(row.0[last % LANES]));
        let mut values = self.scratch.iter().copied();
        self.batches[seat / LANES].lasting(|row| row.0[seat % LANES] = values.next().unwrap_or_default());
        self.batches[seat / LANES].history(|row| row.0[seat % LANES] = values.next().unwrap_or_default());
    }

    /// Gives each output's node its linearised driver, and adds to `loads`, by region, what the inputs' nets must hear.
    pub(super) fn evaluate(
        &mut self,
        order: &Order,
        nets: &mut Nets,
        work: &mut Work,
        loads: &mut [Vec<Load>],
        outcome: &mut Outcome,
    ) {
        let (shape, count) = (&*self.shape, self.shape.pins().len());
        for (next, (seats, batch)) in self.seats.chunks(LANES).zip(&mut self.batches).enumerate() {
            look_ahead(&self.seats[next * LANES..], (&self.cells, &self.pins), shape, nets);
            batch.expect();
            let pins_of = |cell: u32| self.pins[cell as usize * count..][..count].split_at(shape.outputs.len());
            for (lane, &cell) in (0..LANES).zip(seats) {
                let (group, (outputs, inputs)) = (self.cells[cell as usize].group as usize, pins_of(cell));
                let (step, mode) = (nets.groups[group].step, nets.modes[group]);
                (batch.step.0[lane], batch.in_step.0[lane]) = (step, f32::from(mode == Mode::Moving));
                for (&node, terminal) in outputs.iter().zip(&mut work.terminals[shape.outputs.clone()]) {
                    let seen = &nets.seen[node as usize];
                    terminal.voltage.0[lane] = nets.nodes[node as usize - nets.first].predicted;
                    (terminal.pace.0[lane], terminal.lead.0[lane]) = (seen.pace, seen.lead * seen.pace);
                }
                let terminals = work.terminals[shape.inputs.clone()].iter_mut().zip(&batch.inputs);
                for (&node, (terminal, input)) in inputs.iter().zip(terminals) {
                    let seen = &nets.seen[node as usize];
                    let (voltage, pace) = match mode {
                        Mode::Moving => (seen.predicted, seen.pace),
                        Mode::Visited => (seen.voltage, 0.0),
                        _ => (input.voltage.0[lane], 0.0),
                    };
                    (terminal.voltage.0[lane], terminal.published[0].0[lane]) = (voltage, seen.voltage);
                    (terminal.pace.0[lane], terminal.lead.0[lane]) = (pace, seen.lead * pace);
                }
            }
            let is_start = order.phase == Phase::Start;
            order.instructions.run(&mut Evaluate { shape, batch, work, limits: &nets.limits, is_start }, seats.len());
            for (lane, &cell) in (0..LANES).zip(seats) {
                let (outputs, inputs) = pins_of(cell);
                outcome.note_error(work.error.0[lane], self.cells[cell as usize].group);
                for (output, &node) in outputs.iter().enumerate() {
                    let (index, row) = (node as usize - nets.first, shape.inner + output);
                    let node = &mut nets.nodes[index];
                    node.admittance += batch.admittances[output].0[lane];
                    node.residual += batch.nodes[row].residual.0[lane];
                    node.conductance += work.terminals[row].conductance.0[lane];
                    let least = LEAST_GAIN * (node.admittance + nets.balances[index].capacitance as f32);
                    for (&input, &entry) in inputs.iter().zip(&shape.gains[output * inputs.len()..]) {
                        let gain = work.entries.get(entry as usize).map_or(0.0, |entry| entry[0].0[lane]);
                        if (gain.abs() > least) & (nets.seen[input as usize].slope != 0.0) {
                            nets.gains.push(Gain { node: index as u32, input, gain });
                        }
                    }
                }
                for (&node, terminal) in inputs.iter().zip(&work.terminals[shape.inputs.clone()]) {
                    let (capacitance, charge) = (terminal.load[0].0[lane], terminal.load[1].0[lane]);
                    if (capacitance != 0.0) | (charge != 0.0) {
                        loads[usize::from(nets.seen[node as usize].region)].push(Load { node, capacitance, charge });
                    }
                }
            }
        }
    }

    /// Completes the step, and tells each cell's group how it moves.
    pub(super) fn accept(&mut self, order: &Order, nets: &mut Nets, work: &mut Work, outcome: &mut Outcome) {
        let (shape, count) = (&*self.shape, self.shape.pins().len());
        let long_rest = FIRST_REST as f32 / 4.0 * nets.limits.time_constant;
        for (next, (seats, batch)) in self.seats.chunks(LANES).zip(&mut self.batches).enumerate() {
            look_ahead(&self.seats[next * LANES..], (&self.cells, &self.pins), shape, nets);
            batch.expect();
            let pins_of = |cell: u32| self.pins[cell as usize * count..][..count].split_at(shape.outputs.len());
            for (lane, &cell) in (0..LANES).zip(seats) {
                let (outputs, inputs) = pins_of(cell);
                for (&node, terminal) in outputs.iter().zip(&mut work.terminals[shape.outputs.clone()]) {
                    terminal.correction.0[lane] = nets.nodes[node as usize - nets.first].correction;
                }
                for (&node, terminal) in inputs.iter().zip(&mut work.terminals[shape.inputs.clone()]) {
                    let seen = &nets.seen[node as usize];
                    (terminal.published[0].0[lane], terminal.published[1].0[lane]) = (seen.voltage, seen.slope);
                }
            }
            order.instructions.run(&mut Accept { shape, batch, work }, seats.len());
            for (lane, &index) in (0..LANES).zip(seats) {
                let (cell, step) = (&mut self.cells[index as usize], batch.step.0[lane]);
                for (&node, meter) in pins_of(index).0.iter().zip(&batch.meters) {
                    if let Some(sum) = nets.supplied.get_mut(nets.nodes[node as usize - nets.first].meter as usize) {
                        *sum -= f64::from(meter.mean_current.0[lane] * step);
                    }
                }
                let current = -batch.meters.iter().map(|meter| meter.mean_current.0[lane]).sum::<f32>();
                let (group, displacement) = (&mut nets.groups[cell.group as usize], work.displacement.0[lane]);
                cell.drawn += f64::from(current * step);
                if step > long_rest {
                    cell.drawn += f64::from(cell.leakage) * (to_ps(order.end - group.time) - f64::from(step));
                    cell.leakage = if current > 2.0 * displacement { current - displacement } else { cell.leakage };
                } else if work.speed.0[lane] > nets.limits.slow {
                    cell.leakage = 0.0;
                }
                let [speed, drift, under_way, margin] =
                    [&work.speed, &work.drift, &work.under_way, &work.margin].map(|row| row.0[lane]);
                group.motion.include(Motion { speed, drift, under_way, margin, ..Motion::NONE });
                let (excursion, limit) = (work.excursion.0[lane], HALF + MAX_OVERSHOOT as f32 * SUPPLY);
                if !(excursion < limit && displacement.is_finite()) {
                    let voltages = batch.nodes.iter().map(|node| node.voltage.0[lane]);
                    let furthest = voltages.max_by(|a, b| (a - HALF).abs().total_cmp(&(b - HALF).abs()));
                    let is_sound = |&node: &u32| (nets.seen[node as usize].voltage - HALF).abs() < limit;
                    let has_sound_inputs = pins_of(index).1.iter().all(is_sound);
                    outcome.strays.push(Stray { cell: cell.id, voltage: furthest.unwrap_or(HALF), has_sound_inputs });
                }
            }
        }
    }

    /// For each cell its number, and the charge that it has drawn up to `time` apart from a constant.
    pub(super) fn charges(&self, nets: &Nets, time: Fs, volts: f64) -> impl Iterator<Item = (usize, f64)> {
        let (shape, count) = (&*self.shape, self.shape.pins().len());
        self.cells.iter().enumerate().map(move |(index, cell)| {
            let (reached, pins) = (nets.groups[cell.group as usize].time, &self.pins[index * count..][..count]);
            let (back, lane) = (to_ps(reached.saturating_sub(time)), cell.seat as usize % LANES);
            let batch = self.batches.get(cell.seat as usize / LANES);
            let voltage = |terminal: usize| match (terminal.checked_sub(shape.inner), batch) {
                (Some(pin), _) if pin >= count => f64::from(SUPPLY) * (pin - count) as f64,
                (Some(pin), _) => nets.voltage(pins[pin] as usize, time),
                (None, Some(Batch { nodes, .. })) => {
                    f64::from(nodes[terminal].voltage.0[lane]) - f64::from(nodes[terminal].slope.0[lane]) * back
                }
                (None, None) => self.resting[index * Batch::lasting_count(shape) + terminal].into(),
            };
            let mut charge = cell.drawn + f64::from(cell.leakage) * to_ps(time.saturating_sub(reached));
            for meter in batch.iter().flat_map(|batch| &batch.meters) {
                charge += f64::from(meter.mean_current.0[lane]) * back;
            }
            charge += pins[..shape.outputs.len()].iter().map(|&node| nets.owed(node as usize, time)).sum::<f64>();
            for transistor in &shape.transistors {
                let [drain, source, gate] = transistor.terminals.map(|terminal| terminal as usize);
                let ends = if transistor.plane == Some(1) { [gate, source, drain] } else { [gate, drain, source] };
                let (places, on_supply) =
                    (ends.map(|it| Place::of(voltage(it), 1.0)), ends.map(|it| it == shape.inputs.end + 1));
                charge +=
                    transistor.table.charge_facing_supply(places, on_supply, transistor.count).iter().sum::<f64>();
            }
            charge -=
                shape.supply_capacitors.iter().map(|&(terminal, value)| value * volts * voltage(terminal)).sum::<f64>();
            (cell.id as usize, charge)
        })
    }
}
