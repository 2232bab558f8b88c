//! One step of all moving blocks, with error control, waking and resting.

use involute_base::units::{Fs, to_fs, to_ps};

use super::clock::{CROWD, MAX_CAUTION, SHORTEST_STEP, Verdict};
use super::sources::Sources;
use super::{FIRST_REST, NONE, Node, Past, SLOWEST_EDGE, Solver, State};

/// What the shortest step misses is not integration error but the error of a single Newton iteration, so it is
/// iterated. That ends at this part of the aim, or after so many turns.
const CONVERGED: f64 = 0.05;
const MAX_ITERATIONS: usize = 30;
/// The most that it moves a node at once, as a part of the supply: a channel's derivatives hold no further.
const MAX_NEWTON_STEP: f64 = 0.15;
/// How often the blocks of a step are solved again, on average, before the rest is left to the next step.
const MAX_REVISIONS: usize = 8;

/// A resting node is still switching if it would move by this part of the supply within the slowest edge.
const CREEP: f64 = 0.15;
/// The part of its time constant that an amplifying node may step, so that metastability resolves at the true rate.
const REGENERATION: f64 = 0.5;

impl Solver {
    /// Tries the step that [`plan`](Self::plan) gave. If its error is too large, time stays and the plan changes.
    pub(crate) fn step_to(&mut self, end: Fs) {
        let step = to_ps(end - self.clock.time);
        self.moved.clear();
        self.agenda.ring(self.clock.time, end);
        for next in 0..self.clock.sources.changing.len() {
            let source = self.clock.sources.changing[next];
            let (node, voltage) = (Sources::node(source), self.clock.sources.voltage(source, end));
            self.nodes[node].set_pace(self.clock.sources.slope(source, end), &self.limits);
            self.place_node(node, voltage);
        }
        self.predict_all(end);
        self.block_steps += self.agenda.moving.len() as u64;
        self.evaluate_all();
        let caution = (CROWD / self.agenda.moving.len().max(1) as f64).clamp(1.0, MAX_CAUTION);
        let (error, culprit) = self.correct_all(step);
        let cell = self.cell_of(culprit as usize);
        let verdict = self.clock.judge(end, caution * error, || cell);
        if verdict == Verdict::Rejected {
            return;
        }
        // A block that comes from a rest may take twice this step.
        if verdict == Verdict::Strained || 2.0 * step > self.limits.long_step {
            self.iterate(step);
        }
        self.moved.extend(&self.agenda.moving);
        self.moved.extend(self.clock.sources.changing.iter().map(|source| (self.blocks.len() + source) as u32));
        self.accept_all(end);
        self.clock.move_to(end);
        if self.agenda.is_idle() && self.clock.sources.are_constant() {
            self.drop_settled();
        }
    }

    /// Keeps among the creeping blocks only those in which a seen node is on its way to the other level.
    fn drop_settled(&mut self) {
        let mut creeping = std::mem::take(&mut self.creeping);
        creeping.retain(|&index| {
            self.drift(index as usize, SLOWEST_EDGE * self.limits.time_constant);
            let block = &mut self.blocks[index as usize];
            let mut moves = self.nodes[block.nodes.range()].iter().zip(&self.solution);
            block.may_creep = moves.any(|(node, change)| node.is_seen() && change.abs() > CREEP * self.limits.supply);
            block.may_creep
        });
        self.creeping = creeping;
    }

    fn evaluate_all(&mut self) {
        for next in 0..self.agenda.moving.len() {
            let block = self.agenda.moving[next] as usize;
            if self.blocks[block].state == State::Nonlinear {
                self.evaluate(block);
            }
        }
    }

    /// Newton's method on all moving blocks. Over a short step, capacitance dominates and ties small blocks closely
    /// to their gates. One iteration then overshoots, and the next prediction would triple the overshoot.
    /// Over a long step, the least error of the linearised currents adds up to a large charge.
    #[cold]
    fn iterate(&mut self, step: f64) {
        let reach = MAX_NEWTON_STEP * self.limits.supply;
        for _ in 0..MAX_ITERATIONS {
            let mut nodes =
                self.agenda.moving.iter().flat_map(|&it| &self.nodes[self.blocks[it as usize].nodes.range()]);
            if nodes.all(|node| node.correction.abs() < CONVERGED * self.limits.error) {
                break;
            }
            for next in 0..self.agenda.moving.len() {
                let block = &mut self.blocks[self.agenda.moving[next] as usize];
                (block.state, block.solved) = (State::Nonlinear, false);
                for position in block.nodes.range() {
                    let Node { voltage, correction, .. } = self.nodes[position];
                    self.place_node(position, voltage - correction + correction.clamp(-reach, reach));
                }
            }
            self.evaluate_all();
            self.correct_all(step);
        }
    }

    fn predict_all(&mut self, end: Fs) {
        let sorted = self.agenda.moving.len();
        for next in 0..sorted {
            self.begin(self.agenda.moving[next] as usize, end);
        }
        loop {
            while let Some(block) = self.agenda.stale.pop() {
                self.join(block as usize, end);
                if self.blocks[block as usize].state == State::Linear {
                    self.predict(block as usize);
                }
            }
            let Some(block) = self.agenda.woken.pop() else { break };
            self.join(block as usize, end);
        }
        if self.agenda.moving.len() > sorted {
            self.agenda.moving.sort_unstable();
        }
    }

    /// Makes a block take part in the step, if it does not yet.
    #[inline(always)]
    fn join(&mut self, index: usize, end: Fs) {
        let block = &mut self.blocks[index];
        if block.state == State::Resting {
            let rested_long = to_ps(end - block.time) > self.limits.long_step;
            block.state = if rested_long { State::Nonlinear } else { State::Linear };
            self.nodes[block.nodes.range()].iter_mut().for_each(|node| node.resting_charge = f64::NAN);
            if self.clock.time - block.time > end - self.clock.time {
                self.catch_up(index);
            }
            self.agenda.moving.push(index as u32);
            self.begin(index, end);
        }
    }

    /// Solves each block, and again those that a later one changed through a capacitor. Returns the largest error
    /// and its block.
    fn correct_all(&mut self, step: f64) -> (f64, u32) {
        let mut worst = (0.0, NONE);
        let count = self.agenda.moving.len();
        for next in 0..count * (1 + MAX_REVISIONS) {
            let list = if next < count { self.agenda.moving.get(next) } else { self.outdated.get(next - count) };
            let Some(&block) = list else { break };
            if next < count && self.blocks[block as usize].state == State::Nonlinear {
                self.follow_gates(block as usize);
            }
            let error = self.correct(block as usize);
            // A block that comes from a rest takes a longer step than the others.
            let error = if self.blocks[block as usize].formula.step > step { error / 4.0 } else { error };
            if error > worst.0 {
                worst = (error, block);
            }
        }
        self.outdated.clear();
        worst
    }

    fn accept_all(&mut self, end: Fs) {
        self.clock.next_crossing = f64::INFINITY;
        let slow = self.limits.drift / self.clock.step;
        let found = self.clock.crossings.len();
        let mut kept = 0;
        for next in 0..self.agenda.moving.len() {
            let block = self.agenda.moving[next];
            let (speed, undecided) = self.accept(block as usize, end);
            if undecided {
                self.watch(block as usize);
            }
            if undecided || speed > slow {
                self.blocks[block as usize].state = if undecided { State::Nonlinear } else { State::Linear };
                self.agenda.moving[kept] = block;
                kept += 1;
            } else {
                self.rest(block, speed);
            }
        }
        self.agenda.moving.truncate(kept);
        self.clock.sort_crossings(found);
    }

    fn rest(&mut self, index: u32, speed: f64) {
        let block = &mut self.blocks[index as usize];
        block.state = State::Resting;
        if !std::mem::replace(&mut block.may_creep, true) {
            self.creeping.push(index);
        }
        for node in &mut self.nodes[block.nodes.range()] {
            (node.resting_charge, node.pace) = (node.outer_charge(), 0.0);
        }
        let first_rest = FIRST_REST * self.limits.time_constant;
        // An alarm rings after about a third of its interval, on average.
        let mut interval = 3.0 * self.limits.drift / speed;
        if block.last_step < first_rest / 4.0 {
            interval = interval.min(first_rest);
        } else if speed * block.last_step < 1e-7 * self.limits.supply {
            interval = f64::INFINITY;
        }
        self.agenda.set_alarm(index, to_fs(interval.min(1e16)));
    }

    /// Looks at the nodes between the logic levels: when they will cross, and how fast they can run away.
    fn watch(&mut self, index: usize) {
        let block = &self.blocks[index];
        let (half, size) = (self.limits.supply / 2.0, block.nodes.range().len());

        for (row, position) in block.nodes.range().enumerate() {
            let node = &self.nodes[position];
            if !node.is_undecided(half) {
                continue;
            }
            let remaining = (half - node.voltage) / node.past.slope;
            if node.probe != NONE && remaining > 0.0 {
                self.clock.next_crossing = self.clock.next_crossing.min(remaining);
            }
            // Every loop has a gate that is driven from further down the order.
            let transistors = self.transistors[block.transistors()].iter();
            let feeds_back =
                |gate: &Node| gate.block as usize >= index && gate.block != NONE && gate.is_undecided(half);
            if node.past.slope.abs() * self.clock.step < self.limits.error
                && transistors.clone().any(|it| feeds_back(&self.nodes[it.gate as usize]))
            {
                let own = transistors.filter(|it| it.channel.contains(&(position as u32)));
                let gain: f32 = own.map(|it| it.by_gate[1].abs()).sum();
                let diagonal = self.matrices.entries[self.matrices.entry(block.matrix, size, row, row) as usize];
                let time_constant = (node.capacitance + diagonal[0]) / f64::from(gain);
                self.clock.step =
                    self.clock.step.min((REGENERATION * time_constant).max(SHORTEST_STEP * self.limits.time_constant));
            }
        }
    }

    /// Leaves in `solution` how far the nodes of a resting block move in `duration`, by its last linearisation.
    pub(super) fn drift(&mut self, index: usize, duration: f64) {
        let block = &self.blocks[index];
        let nodes = &self.nodes[block.nodes.range()];
        let solution = &mut self.solution[..nodes.len()];
        solution.iter_mut().zip(nodes).for_each(|(value, node)| *value = duration * node.past.current);
        self.matrices.solve::<0>(block.matrix, |row| nodes[row].capacitance, duration, solution);
    }

    /// Brings a resting block up to the present, as if nothing around it had changed.
    fn catch_up(&mut self, index: usize) {
        let duration = to_ps(self.clock.time - self.blocks[index].time);
        self.drift(index, duration);
        let block = &mut self.blocks[index];
        // Its currents hold for a stride at most, however late its alarm rings.
        let largest = self.solution[..block.nodes.range().len()].iter().fold(0.0, |most, it| it.abs().max(most));
        let part = (self.limits.stride / largest).min(1.0);
        let changes = &self.solution[..block.nodes.range().len()];
        for (row, node) in self.nodes[block.rows.range()].iter_mut().enumerate() {
            let current = part * (node.past.current - self.matrices.current(block.matrix, row, changes));
            let change = part * changes.get(row).copied().unwrap_or(0.0);
            let (voltage, charge) = (node.past.voltage + change, node.past.charge + duration * current);
            node.past = Past { voltage, slope: change / duration, charge, current, mean_current: current };
        }
        (block.time, block.last_step) = (self.clock.time, duration);
    }
}
