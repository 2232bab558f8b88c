//! What a step does to the nodes of a region's groups: predict, solve, and commit; then the group moves on or rests.

use involute_base::units::{to_fs, to_ps};

use super::evaluate::LEAST_CAPACITANCE;
use super::limits::{AT_RAIL, HALF, IMPLICITNESS, STRIDE, SUPPLY, UNDECIDED, if_under_way, predictor};
use super::nets::{Group, Mode, Motion, Nets, Node};
use super::region::{Order, Outcome, Published};
use crate::prefetch::{AHEAD, prefetch};
use crate::solver::formula::{Formula, MAX_GROWTH, Real, Segment};
use crate::solver::{FIRST_REST, NONE};

/// In time constants. Rounding allows no longer step, so a longer rest is bridged by the leakage that was last found.
const LONGEST_STEP: f32 = 2e9;
/// A rest is at most so many times the one before.
const REST_GROWTH: f32 = 64.0;
/// A group is visited no more once a rest of so many time constants has moved it by less than this voltage.
const SETTLED: (f32, f32) = (2e6, 1e-5 * SUPPLY);
/// The admittance that keeps a source or a forced node at its prediction.
const STIFF: f32 = 1e12;
/// The most that a force moves its node in a step.
const FORCE_STRIDE: f32 = 0.1 * SUPPLY;

impl Nets {
    /// Requests the groups that follow the `next` of a list, and their first nodes.
    #[inline(always)]
    pub(super) fn look_ahead(&self, groups: &[u32], next: usize) {
        groups.get(next + 2 * AHEAD).into_iter().for_each(|&group| prefetch(&self.groups, group as usize));
        if let Some(&group) = groups.get(next + AHEAD) {
            let node = self.groups[group as usize].nodes.0 as usize;
            prefetch(&self.nodes, node);
            prefetch(&self.balances, node);
            prefetch(&self.seen, self.first + node);
        }
    }

    /// Sets the step and the predictions of each group that is awake.
    pub(super) fn predict(&mut self, order: &Order) {
        self.gains.clear();
        for (next, &index) in self.agenda.moving.iter().enumerate() {
            self.look_ahead(&self.agenda.moving, next);
            let (group, mode) = (&mut self.groups[index as usize], self.modes[index as usize]);
            let rest = || (to_ps(order.end - group.time) as f32).at_most(LONGEST_STEP * self.limits.time_constant);
            group.step = if mode == Mode::Moving { order.step } else { rest() };
            let horizon = group.step.at_most(MAX_GROWTH as f32 * group.last_step);
            for node in &mut self.nodes[group.nodes.range()] {
                node.predicted = node.voltage + predictor(horizon).change(node.voltage, node.slope, horizon);
                (node.admittance, node.residual, node.conductance, node.nudge) = (0.0, 0.0, 0.0, 0.0);
            }
            for own in group.nodes.range().filter(|_| group.is_set) {
                let (node, seen) = (&mut self.nodes[own], &self.seen[self.first + own]);
                if seen.is_source {
                    (node.predicted, node.admittance) =
                        (if mode == Mode::Moving { seen.predicted } else { node.voltage }, STIFF);
                } else if let Some(&(_, target)) = self.forces.iter().find(|force| force.0 == own) {
                    let stride = if mode == Mode::Moving { FORCE_STRIDE } else { 0.0 };
                    (node.predicted, node.admittance) = (node.voltage + (target - node.voltage).within(stride), STIFF);
                }
            }
        }
    }

    /// Finds each node's correction with its neighbours at their predictions.
    /// Adds to `misses` the nodes that are far from theirs.
    pub(super) fn solve(&mut self, order: &Order, misses: &mut Vec<(u32, f32)>, outcome: &mut Outcome) {
        for next in 0..self.agenda.moving.len() {
            self.look_ahead(&self.agenda.moving, next);
            let index = self.agenda.moving[next];
            let (&Group { nodes, wire, .. }, mode) = (&self.groups[index as usize], self.modes[index as usize]);
            for (node, balance) in self.nodes[nodes.range()].iter_mut().zip(&self.balances[nodes.range()]) {
                node.withheld = if mode == Mode::Moving { 0.0 } else { balance.bump_at(to_ps(order.end)) };
                let capacitance = balance.capacitance as f32;
                node.residual -= balance.excess - node.withheld + capacitance * (node.predicted - node.voltage);
                node.admittance = (node.admittance + capacitance).at_least(LEAST_CAPACITANCE);
                node.correction = node.residual / node.admittance;
            }
            if wire != NONE {
                self.solve_wire(index as usize, false);
            }
            for own in nodes.range().filter(|_| mode == Mode::Moving) {
                let (node, seen) = (&self.nodes[own], &self.seen[self.first + own]);
                let voltage = node.predicted + node.correction;
                outcome.note_error(self.limits.error_of(node.correction, voltage - node.voltage), index);
                if (seen.slope != 0.0) & ((voltage - seen.predicted).abs() > self.limits.miss) {
                    misses.push(((self.first + own) as u32, voltage - seen.predicted));
                }
            }
        }
    }

    /// Finds the corrections of a group with resistors. The final solution has the nudges, and sets the currents.
    fn solve_wire(&mut self, index: usize, is_final: bool) {
        let group = &self.groups[index];
        let (matrix, nodes) = (self.wires[group.wire as usize].matrix, &mut self.nodes[group.nodes.range()]);
        let formula = Formula::new(group.step, group.last_step, IMPLICITNESS);
        let known = |node: &Node| formula.known_gain(node.current, node.mean_current);
        if !is_final || nodes.iter().any(|node| node.nudge != 0.0) {
            let held = |node: &Node| f64::from(node.admittance) * f64::from(node.predicted);
            self.solution.clear();
            self.solution
                .extend(nodes.iter().map(|node| held(node) + f64::from(node.residual + node.nudge + known(node))));
            self.matrices.solve::<0>(
                matrix,
                |row| nodes[row].admittance.into(),
                formula.of_new.into(),
                &mut self.solution,
            );
            for (node, voltage) in nodes.iter_mut().zip(&self.solution) {
                node.correction = (voltage - f64::from(node.predicted)) as f32;
            }
        }
        for node in nodes.iter_mut().filter(|node| is_final && node.admittance < STIFF) {
            let gain = node.admittance * node.correction - node.residual - node.nudge;
            (node.current, node.mean_current) = ((gain - known(node)) / formula.of_new, gain / formula.step);
        }
    }

    /// Corrects each node for the misses that it has been told of, makes the result its past, and publishes it if
    /// others need to know.
    pub(super) fn commit(&mut self, order: &Order, published: &mut Vec<Published>, outcome: &mut Outcome) {
        for gain in &self.gains {
            self.nodes[gain.node as usize].nudge -= gain.gain * self.seen[gain.input as usize].miss;
        }
        for next in 0..self.agenda.moving.len() {
            self.look_ahead(&self.agenda.moving, next);
            let index = self.agenda.moving[next] as usize;
            let (&Group { nodes, wire, step, last_step, .. }, mode) = (&self.groups[index], self.modes[index]);
            for node in &mut self.nodes[nodes.range()] {
                node.nudge = if mode == Mode::Moving { node.nudge } else { 0.0 };
                node.correction += node.nudge / node.admittance;
            }
            if wire != NONE {
                self.solve_wire(index, true);
            }
            let (mut motion, per_step) = (Motion::NONE, step.recip());
            for own in nodes.range() {
                let (node, balance, seen) =
                    (&mut self.nodes[own], &mut self.balances[own], &self.seen[self.first + own]);
                let is_set = node.admittance >= STIFF;
                let mut voltage = node.predicted + if is_set { 0.0 } else { node.correction };
                let slope = (voltage - node.voltage) * per_step;
                (balance.excess, balance.bump) =
                    if is_set { (0.0, 0.0) } else { (node.nudge + node.withheld, node.withheld) };
                balance.pushed_at = to_ps(order.end);
                if mode == Mode::CatchingUp {
                    // The net starts to move with the bump that it has by now.
                    let capacitance = (balance.capacitance as f32).at_least(LEAST_CAPACITANCE);
                    let jump = (balance.excess / capacitance).within(FORCE_STRIDE);
                    voltage -= jump;
                    balance.excess -= jump * capacitance;
                }
                if (node.voltage > HALF) != (voltage > HALF) && node.probe != NONE {
                    let [from, to, step, last_slope, last_step] =
                        [node.voltage, voltage, step, node.slope, last_step].map(f64::from);
                    let segment = Segment {
                        start: order.end.saturating_sub(to_fs(step)),
                        voltages: [from, to],
                        step,
                        last_slope,
                        last_step,
                    };
                    outcome.crossings.push(segment.crossing(node.probe, HALF.into()));
                }
                let (speed, margin) = (slope.abs(), (voltage - HALF).abs());
                // At the peak of a bump or an overshoot the slope is zero, but the driver is still pulling.
                let pull = (margin - HALF).abs() * node.conductance / node.admittance;
                let net_drift = speed.at_least(if margin > HALF - UNDECIDED { pull * 0.5 } else { 0.0 });
                let under_way = if_under_way(voltage, slope, speed);
                motion.include(Motion { speed: net_drift, net_drift, under_way, margin, drift: 0.0 });
                (node.voltage, node.slope) = (voltage, slope);
                let is_moving = speed > self.limits.slow || margin < UNDECIDED;
                if margin < UNDECIDED && node.probe != NONE && (HALF - voltage) * slope > 0.0 {
                    outcome.next_crossing = outcome.next_crossing.at_most((HALF - voltage) / slope);
                }
                let rail = if voltage > HALF { SUPPLY } else { 0.0 };
                let is_on_rail = !is_moving && !seen.is_source && (voltage - rail).abs() < AT_RAIL;
                let shown = if is_on_rail { rail } else { voltage };
                let deadband = if seen.is_source { 0.0 } else { self.limits.deadband };
                if is_moving || seen.slope != 0.0 || (shown - seen.voltage).abs() > deadband {
                    let slope = if is_moving { slope } else { 0.0 };
                    published.push(Published { node: (self.first + own) as u32, voltage: shown, slope });
                }
            }
            self.groups[index].motion = motion;
        }
    }

    /// Ends a group's step, once its cells have added their motion. Returns whether it goes to rest.
    #[inline]
    pub(super) fn conclude(&mut self, index: u32, order: &Order, outcome: &mut Outcome) -> bool {
        let (group, mode, limits) = (&mut self.groups[index as usize], &mut self.modes[index as usize], &self.limits);
        let Motion { speed, drift, net_drift, under_way, margin } = group.motion;
        outcome.is_undecided |= margin < UNDECIDED;
        group.time = order.end;
        if speed > limits.slow || margin < UNDECIDED || *mode == Mode::CatchingUp {
            (*mode, group.last_step) = (Mode::Moving, group.step);
            return false;
        }
        (*mode, group.last_step, group.is_creeping) = (Mode::Resting, 0.0, under_way > limits.creep);
        let (nodes, balances) = (&mut self.nodes[group.nodes.range()], &mut self.balances[group.nodes.range()]);
        let conductance: f32 =
            nodes.iter().map(|node| if node.admittance >= STIFF { STIFF } else { node.conductance }).sum();
        let resistance = conductance.recip() + self.wires.get(group.wire as usize).map_or(0.0, |wire| wire.resistance);
        let capacitance =
            (balances.iter().map(|balance| balance.capacitance as f32).sum::<f32>()).at_least(LEAST_CAPACITANCE);
        for (node, balance) in nodes.iter_mut().zip(balances) {
            let limit = limits.bump * (balance.capacitance as f32).at_least(LEAST_CAPACITANCE);
            balance.limit = if node.admittance >= STIFF { f32::INFINITY } else { limit };
            balance.rate = (resistance * capacitance).recip().at_most(1e3 / limits.time_constant);
        }
        let first_rest = FIRST_REST as f32 * limits.time_constant;
        let longest = if group.step < first_rest / 4.0 { first_rest } else { REST_GROWTH * group.step };
        let haste = (net_drift.at_least(under_way) / limits.drift).at_least(drift / STRIDE);
        let is_settled =
            group.step > SETTLED.0 * limits.time_constant && drift.at_least(net_drift) * group.step < SETTLED.1;
        let interval = if is_settled { f32::INFINITY } else { haste.recip().at_most(longest) };
        self.agenda.set_alarm(index, to_fs(f64::from(interval).min(1e16)));
        true
    }
}
