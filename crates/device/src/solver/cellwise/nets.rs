//! The nodes between the cells, as one region has them: its own with their equations, and all as they were published.

use involute_base::units::{Fs, to_ps};

use super::limits::{HALF, Limits, SUPPLY, predictor};
use super::region::{Load, Order, Published};
use crate::prefetch::{AHEAD, prefetch, prefetch_all};
use crate::solver::Span;
use crate::solver::agenda::Agenda;
use crate::solver::formula::{Real, pace_weight};
use crate::solver::matrix::{self, Matrices};

/// A node as every region sees it.
#[derive(Clone, Debug, Default)]
#[repr(align(32))]
pub(super) struct Seen {
    /// At the end of the last step. The slope is zero if the node is slow.
    pub(super) voltage: f32,
    pub(super) slope: f32,
    /// At the end of the present step. The neighbours have the charge for this voltage.
    pub(super) predicted: f32,
    pub(super) pace: f32,
    /// How far its first solution in this step is from the prediction, while neighbours are corrected.
    pub(super) miss: f32,
    /// The voltage for which its readers were last woken.
    pub(super) announced: f32,
    /// By how long its gates act early, since the others' resistances shield the net.
    pub(super) lead: f32,
    pub(super) region: u8,
    pub(super) is_source: bool,
}

/// Where a node's entries of `victims` and `readers` start. The next node's end them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reach {
    pub(super) victims: u32,
    /// The first victim for which the capacitor is a small part of its load.
    pub(super) weak_victims: u32,
    pub(super) readers: u32,
}

/// The charge of one of the region's own nodes.
#[derive(Clone, Debug, Default)]
#[repr(align(32))]
pub(super) struct Balance {
    /// Of wire, couplings and input pins.
    pub(super) capacitance: f64,
    /// What these hold at the node's voltage beyond the charge that it has been given.
    pub(super) excess: f32,
    /// The part of that which a resting driver had not yet made up for at the time `pushed_at`, and its rate of decay.
    pub(super) bump: f32,
    pub(super) rate: f32,
    pub(super) pushed_at: f64,
    /// The bump that wakes it. Infinite if it is awake.
    pub(super) limit: f32,
}

#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub(super) struct Node {
    /// At the end of its group's last step.
    pub(super) voltage: f32,
    pub(super) slope: f32,
    pub(super) predicted: f32,
    pub(super) correction: f32,
    /// In this step the node takes the charge `admittance * correction - residual` more than it has.
    pub(super) admittance: f32,
    pub(super) residual: f32,
    /// The part of the excess that is left out of a step that spans a rest, since it has only just come.
    pub(super) withheld: f32,
    /// The charge that it gets since neighbours and its driver's inputs have missed their predictions.
    pub(super) nudge: f32,
    /// Of its drivers.
    pub(super) conductance: f32,
    /// Into it through the wire's resistors.
    pub(super) current: f32,
    pub(super) mean_current: f32,
    pub(super) group: u32,
    pub(super) probe: u32,
    /// Its net in the region's meter.
    pub(super) meter: u32,
    /// How many cells drive it.
    pub(super) drivers: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Resting,
    /// It takes the step of all moving groups.
    Moving,
    /// Its alarm has rung, and its step spans the rest.
    Visited,
    /// It has been disturbed. Its step spans the rest as if nothing had changed, and it moves from the next one on.
    CatchingUp,
}

/// How the nodes of a group move at the end of a step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    /// The greatest speed of a node or an input, each by its weight.
    pub(super) speed: f32,
    /// That of any inner node, of a net, and of a node that others see and that is on its way to the other rail.
    pub(super) drift: f32,
    pub(super) net_drift: f32,
    pub(super) under_way: f32,
    /// The least distance of a gate or a net from half the supply.
    pub(super) margin: f32,
}

impl Motion {
    pub(super) const NONE: Self = Self { speed: 0.0, drift: 0.0, net_drift: 0.0, under_way: 0.0, margin: SUPPLY };

    #[inline(always)]
    pub(super) fn include(&mut self, other: Self) {
        self.speed = self.speed.at_least(other.speed);
        self.drift = self.drift.at_least(other.drift);
        self.net_drift = self.net_drift.at_least(other.net_drift);
        self.under_way = self.under_way.at_least(other.under_way);
        self.margin = self.margin.at_most(other.margin);
    }
}

/// Wires and the cells that drive them: mostly one of each. They move and rest together.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct Group {
    pub(super) nodes: Span,
    pub(super) cells: Span,
    /// The end of its last step.
    pub(super) time: Fs,
    pub(super) step: f32,
    pub(super) last_step: f32,
    pub(super) motion: Motion,
    /// Its place among the `wires`, if it has resistors.
    pub(super) wire: u32,
    /// Whether it rests in a transition that is too slow to keep it moving.
    pub(super) is_creeping: bool,
    /// Whether the kernel sets one of its nodes, as a source or by force.
    pub(super) is_set: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Wire {
    pub(super) matrix: matrix::Shape,
    /// Of all its resistors.
    pub(super) resistance: f32,
}

/// The charge that a node's driver takes more when one of its inputs is higher.
#[derive(Clone, Debug)]
pub(super) struct Gain {
    pub(super) node: u32,
    pub(super) input: u32,
    pub(super) gain: f32,
}

#[derive(Clone, Debug)]
pub(super) struct Nets {
    pub(super) limits: Limits,
    /// These are for the nodes of all regions.
    pub(super) seen: Vec<Seen>,
    pub(super) reach: Vec<Reach>,
    /// Own nodes with the capacitance to them, and own groups with an input on a node.
    pub(super) victims: Vec<(u32, f32)>,
    pub(super) readers: Vec<u32>,
    /// Where its own nodes start among those.
    pub(super) first: usize,
    pub(super) nodes: Vec<Node>,
    pub(super) balances: Vec<Balance>,
    pub(super) groups: Vec<Group>,
    pub(super) modes: Vec<Mode>,
    pub(super) wires: Vec<Wire>,
    pub(super) matrices: Matrices,
    /// Alarms wake groups for a visit; those that are disturbed are stale.
    pub(super) agenda: Agenda,
    pub(super) gains: Vec<Gain>,
    /// Own nodes, with the voltage that each is tied to.
    pub(super) forces: Vec<(usize, f32)>,
    /// For each net of the meter, the charge that its drivers have drawn.
    pub(super) supplied: Vec<f64>,
    /// Scratch space.
    pub(super) solution: Vec<f64>,
}

impl Balance {
    #[inline(always)]
    pub(super) fn bump_at(&self, time: f64) -> f32 {
        let decay = ((time - self.pushed_at) as f32).at_least(0.0) * self.rate;
        self.bump / (1.0 + decay * (1.0 + 0.5 * decay))
    }
}

impl Nets {
    /// Adds to the charge that an own node would hold at its voltage, and has it woken if that makes a bump.
    #[inline(always)]
    fn push(&mut self, node: usize, charge: f32, time: f64) {
        let balance = &mut self.balances[node];
        balance.excess += charge;
        (balance.bump, balance.pushed_at) = (balance.bump_at(time) + charge, time);
        if balance.bump.abs() > balance.limit {
            balance.limit = f32::INFINITY;
            self.agenda.stale.push(self.nodes[node].group);
        }
    }

    /// Tells the region's own nodes and cells where any node will be at the end of the step.
    #[inline(always)]
    fn expect(&mut self, node: usize, voltage: f32, time: f64) {
        let (seen, [reach, next]) = (&mut self.seen[node], [self.reach[node], self.reach[node + 1]]);
        let change = voltage - std::mem::replace(&mut seen.predicted, voltage);
        if (voltage - seen.announced).abs() > self.limits.gate_change {
            seen.announced = voltage;
            let readers = self.readers[reach.readers as usize..next.readers as usize].iter();
            self.agenda.stale.extend(readers.filter(|&&reader| self.modes[reader as usize] != Mode::Moving));
        }
        for index in reach.victims as usize..next.victims as usize {
            let (victim, capacitance) = self.victims[index];
            self.push(victim as usize, -capacitance * change, time);
        }
    }

    #[inline(always)]
    fn victims_of(&self, node: usize) -> &[(u32, f32)] {
        &self.victims[self.reach[node].victims as usize..self.reach[node + 1].victims as usize]
    }

    /// Extrapolates the nodes that a region has published.
    pub(super) fn extrapolate(&mut self, published: &[Published], order: &Order) {
        let (weight, per_step) = (pace_weight(order.step / self.limits.time_constant), order.step.recip());
        let time = order.middle();
        for (next, &Published { node, voltage, slope }) in published.iter().enumerate() {
            if let Some(later) = published.get(next + 3 * AHEAD) {
                prefetch(&self.seen, later.node as usize);
                prefetch(&self.reach, later.node as usize);
            }
            if let Some(later) = published.get(next + 2 * AHEAD) {
                prefetch_all(self.victims_of(later.node as usize));
                prefetch(&self.readers, self.reach[later.node as usize].readers as usize);
            }
            if let Some(later) = published.get(next + AHEAD) {
                self.victims_of(later.node as usize)
                    .iter()
                    .for_each(|victim| prefetch(&self.balances, victim.0 as usize));
            }
            let seen = &mut self.seen[node as usize];
            if !seen.is_source {
                let change = predictor(voltage).change(voltage, slope, order.step);
                let pace = seen.pace + weight * ((change * per_step).within(self.limits.pace) - seen.pace);
                seen.pace = if slope == 0.0 { 0.0 } else { pace };
                self.expect(node as usize, voltage + change, time);
            }
        }
    }

    /// Takes the voltage and the slope of a source at the end of the step. Returns its group if that is an own one
    /// and must move.
    pub(super) fn set_source(&mut self, &Published { node, voltage, slope }: &Published, order: &Order) -> Option<u32> {
        self.seen[node as usize].pace = slope.within(self.limits.pace);
        self.expect(node as usize, voltage, order.middle());
        let own = self.nodes.get((node as usize).wrapping_sub(self.first))?;
        (own.voltage != voltage).then_some(own.group)
    }

    pub(super) fn take_loads(&mut self, loads: &[Load], order: &Order) {
        let time = order.middle();
        for (next, load) in loads.iter().enumerate() {
            loads
                .get(next + 2 * AHEAD)
                .into_iter()
                .for_each(|later| prefetch(&self.balances, later.node as usize - self.first));
            let node = load.node as usize - self.first;
            self.balances[node].capacitance += f64::from(load.capacitance);
            self.push(node, load.charge, time);
        }
    }

    /// Passes on how far some nodes are from their predictions.
    pub(super) fn take_misses(&mut self, misses: &[(u32, f32)]) {
        for &(node, miss) in misses {
            let reach = self.reach[node as usize];
            self.seen[node as usize].miss = miss;
            for &(victim, capacitance) in &self.victims[reach.victims as usize..reach.weak_victims as usize] {
                self.nodes[victim as usize].nudge += capacitance * miss;
            }
        }
    }

    /// Of an own node within or after its last step, and of any other as published.
    pub(super) fn voltage(&self, node: usize, time: Fs) -> f64 {
        let Some(own) = self.nodes.get(node.wrapping_sub(self.first)) else { return self.seen[node].voltage.into() };
        let back = to_ps(self.groups[own.group as usize].time.saturating_sub(time));
        f64::from(own.voltage) - f64::from(own.slope) * back
    }

    /// The charge that each driver of a resting node has drawn from the supply against crosstalk, and has not yet
    /// been charged for.
    pub(super) fn owed(&self, node: usize, time: Fs) -> f64 {
        let (own, balance) = (&self.nodes[node - self.first], &self.balances[node - self.first]);
        let is_held_high = own.voltage > HALF && self.modes[own.group as usize] == Mode::Resting;
        if is_held_high {
            f64::from(balance.excess - balance.bump_at(to_ps(time))) / f64::from(own.drivers)
        } else {
            0.0
        }
    }
}
