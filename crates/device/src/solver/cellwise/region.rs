//! A share of the circuit that one thread works on, and the messages by which the regions meet between phases.

use std::sync::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};

use involute_base::units::{Fs, to_ps};

use super::batch::Work;
use super::crew::Job;
use super::nets::{Mode, Nets};
use super::pool::Pool;
use super::vector::Instructions;
use crate::net_meter::{NetMeter, Turn};
use crate::prefetch::{AHEAD, prefetch};
use crate::solver::{NONE, ProbeCrossing};

/// A region reads only messages of earlier phases, so the order in which the regions work changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Phase {
    /// As `Evaluate`, at the operating point.
    #[default]
    Start,
    /// Predicts, wakes, and reduces each cell to its pins.
    Evaluate,
    /// Solves the nets. The step may be rejected after this.
    Solve,
    /// Corrects the nets for each other, and publishes them.
    Commit,
    /// Completes the cells, meters the nets, and lets groups rest.
    Accept,
}

/// What all regions are to do.
#[derive(Clone, Debug, Default)]
pub(super) struct Order {
    pub(super) phase: Phase,
    pub(super) start: Fs,
    pub(super) end: Fs,
    pub(super) step: f32,
    /// The sources that change, at the end of the step.
    pub(super) sources: Vec<Published>,
    pub(super) is_metering: bool,
    pub(super) instructions: Instructions,
}

impl Order {
    pub(super) fn middle(&self) -> f64 {
        to_ps(self.start.midpoint(self.end))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Published {
    pub(super) node: u32,
    pub(super) voltage: f32,
    pub(super) slope: f32,
}

/// A change of an input pin's capacitance, and of its charge at the node's published voltage.
#[derive(Clone, Debug)]
pub(super) struct Load {
    pub(super) node: u32,
    pub(super) capacitance: f32,
    pub(super) charge: f32,
}

/// A cell in which a node has run away.
#[derive(Clone, Debug)]
pub(super) struct Stray {
    pub(super) cell: u32,
    pub(super) voltage: f32,
    pub(super) has_sound_inputs: bool,
}

/// What a region has found in a step.
#[derive(Clone, Debug, Default)]
pub(super) struct Outcome {
    /// The largest error, where 1 is the aim, and its group.
    pub(super) error: f32,
    pub(super) culprit: u32,
    pub(super) cell_steps: usize,
    pub(super) crossings: Vec<ProbeCrossing>,
    /// When a probe is expected to cross, counted from the end of the step.
    pub(super) next_crossing: f32,
    /// Whether a gate or a net is between the logic levels.
    pub(super) is_undecided: bool,
    pub(super) strays: Vec<Stray>,
    pub(super) turns: Vec<Turn>,
}

impl Outcome {
    #[inline(always)]
    pub(super) fn note_error(&mut self, error: f32, group: u32) {
        if error > self.error {
            (self.error, self.culprit) = (error, group);
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Region {
    pub(super) nets: Nets,
    pub(super) pools: Vec<Pool>,
    /// The groups' cells, each as a pool and an index in it.
    pub(super) members: Vec<[u32; 2]>,
    /// How many of the moving groups have their cells seated.
    pub(super) admitted: usize,
    pub(super) work: Work,
    pub(super) meter: NetMeter,
    /// For each of its nets, the end of the step in which it was last sampled.
    pub(super) sampled_at: Vec<Fs>,
    /// Those to be sampled in this step, and whether each was left out of the last.
    pub(super) to_sample: Vec<(usize, bool)>,
    /// How many groups are creeping.
    pub(super) creeping: usize,
    /// The volts of a lattice step.
    pub(super) volts: f64,
    pub(super) outcome: Outcome,
}

/// Keeps what one thread writes out of the others' cache lines.
#[derive(Debug, Default)]
#[repr(align(128))]
pub(super) struct Apart<T>(pub(super) T);

/// A lock is poisoned only by a panic, which this passes on.
const POISONED: &str = "a thread of the solver has panicked";

/// What one region tells all.
#[derive(Debug, Default)]
struct Mail {
    /// By the region that they go to.
    loads: Apart<RwLock<Vec<Vec<Load>>>>,
    misses: Apart<RwLock<Vec<(u32, f32)>>>,
    published: Apart<RwLock<Vec<Published>>>,
}

impl<T> Apart<RwLock<T>> {
    pub(super) fn read(&self) -> RwLockReadGuard<'_, T> {
        self.0.read().expect(POISONED)
    }

    pub(super) fn write(&self) -> RwLockWriteGuard<'_, T> {
        self.0.write().expect(POISONED)
    }
}

#[derive(Debug)]
pub(super) struct Regions {
    regions: Vec<Apart<Mutex<Region>>>,
    mail: Vec<Mail>,
    pub(super) order: Apart<RwLock<Order>>,
}

impl Regions {
    pub(super) fn new(regions: Vec<Region>, order: Order) -> Self {
        let mail: Vec<Mail> = regions.iter().map(|_| Mail::default()).collect();
        mail.iter().for_each(|mail| mail.loads.write().resize(regions.len(), Vec::new()));
        let regions = regions.into_iter().map(|region| Apart(Mutex::new(region))).collect();
        Self { regions, mail, order: Apart(RwLock::new(order)) }
    }

    pub(super) fn get(&self, index: usize) -> MutexGuard<'_, Region> {
        self.regions[index].0.lock().expect(POISONED)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = MutexGuard<'_, Region>> {
        (0..self.regions.len()).map(|index| self.get(index))
    }
}

impl Clone for Regions {
    /// Between steps, only what was published is still to be read.
    fn clone(&self) -> Self {
        let copy = Self::new(self.iter().map(|region| region.clone()).collect(), self.order.read().clone());
        copy.mail.iter().zip(&self.mail).for_each(|(to, from)| to.published.write().clone_from(&from.published.read()));
        copy
    }
}

impl Job for Regions {
    fn part_count(&self) -> usize {
        self.regions.len()
    }

    fn work_on(&self, part: usize) {
        let (region, order, own) = (&mut *self.get(part), &*self.order.read(), &self.mail[part]);
        match order.phase {
            Phase::Start | Phase::Evaluate => {
                self.mail.iter().for_each(|mail| region.nets.extrapolate(&mail.published.read(), order));
                region.evaluate(order, &mut own.loads.write());
            }
            Phase::Solve => {
                self.mail.iter().for_each(|mail| region.nets.take_loads(&mail.loads.read()[part], order));
                let misses = &mut *own.misses.write();
                misses.clear();
                region.nets.solve(order, misses, &mut region.outcome);
            }
            Phase::Commit => {
                self.mail.iter().for_each(|mail| region.nets.take_misses(&mail.misses.read()));
                let published = &mut *own.published.write();
                published.clear();
                region.nets.commit(order, published, &mut region.outcome);
                for mail in &self.mail {
                    mail.misses.read().iter().for_each(|miss| region.nets.seen[miss.0 as usize].miss = 0.0);
                }
            }
            Phase::Accept => {
                if order.is_metering {
                    region.choose_samples(&own.published.read(), order);
                }
                for mail in &self.mail {
                    for &Published { node, voltage, slope } in &*mail.published.read() {
                        let seen = &mut region.nets.seen[node as usize];
                        (seen.voltage, seen.slope) = (voltage, slope);
                    }
                }
                region.accept(order);
            }
        }
    }
}

impl Region {
    /// Has a group take part in the step. One that is already awake keeps its mode, unless it was only visited.
    pub(super) fn wake(&mut self, index: u32, mode: Mode) {
        match self.nets.modes[index as usize] {
            Mode::Resting => self.nets.agenda.moving.push(index),
            Mode::Visited | Mode::CatchingUp if mode != Mode::Visited => {}
            _ => return,
        }
        self.nets.modes[index as usize] = mode;
    }

    /// Seats the cells of the groups that have woken.
    fn admit(&mut self) {
        let Self { nets, pools, members, .. } = self;
        let known = std::mem::replace(&mut self.admitted, nets.agenda.moving.len());
        let woken = &nets.agenda.moving[known..];
        woken.iter().for_each(|&group| prefetch(&nets.groups, group as usize));
        for &group in woken {
            let group = &nets.groups[group as usize];
            prefetch(members, group.cells.0 as usize);
            prefetch(&nets.balances, group.nodes.0 as usize);
        }
        for &group in woken {
            let cells = &members[nets.groups[group as usize].cells.range()];
            cells.iter().for_each(|&[pool, cell]| pools[pool as usize].expect(cell));
        }
        for &group in woken {
            let group = &mut nets.groups[group as usize];
            self.creeping -= usize::from(std::mem::take(&mut group.is_creeping));
            nets.balances[group.nodes.range()].iter_mut().for_each(|balance| balance.limit = f32::INFINITY);
            members[group.cells.range()].iter().for_each(|&[pool, cell]| pools[pool as usize].admit(cell));
        }
    }

    /// The number in the network of a cell of the group, if it has one.
    pub(super) fn cell_of(&self, group: u32) -> Option<usize> {
        let &[pool, cell] = self.members[self.nets.groups.get(group as usize)?.cells.range()].first()?;
        Some(self.pools[pool as usize].cells[cell as usize].id as usize)
    }

    fn evaluate(&mut self, order: &Order, loads: &mut [Vec<Load>]) {
        for source in &order.sources {
            self.nets.set_source(source, order).into_iter().for_each(|group| self.wake(group, Mode::Moving));
        }
        self.nets.agenda.ring(order.start, order.end);
        while let Some(group) = self.nets.agenda.stale.pop() {
            self.wake(group, Mode::CatchingUp);
        }
        while let Some(group) = self.nets.agenda.woken.pop() {
            self.wake(group, Mode::Visited);
        }
        self.admit();
        self.nets.predict(order);
        loads.iter_mut().for_each(Vec::clear);
        (self.outcome.error, self.outcome.culprit, self.outcome.cell_steps) = (0.0, NONE, 0);
        (self.outcome.next_crossing, self.outcome.is_undecided) = (f32::INFINITY, false);
        for pool in self.pools.iter_mut().filter(|pool| pool.moving() > 0) {
            self.outcome.cell_steps += pool.moving();
            pool.evaluate(order, &mut self.nets, &mut self.work, loads, &mut self.outcome);
        }
    }

    /// Notes the nets that have been published. One that was not in the last step is first brought up to that step.
    fn choose_samples(&mut self, published: &[Published], order: &Order) {
        for published in published {
            let net = self.nets.nodes[published.node as usize - self.nets.first].meter;
            let Some(last) = self.sampled_at.get_mut(net as usize).filter(|last| **last != order.end) else { continue };
            self.meter.expect(net as usize);
            self.to_sample.push((net as usize, std::mem::replace(last, order.end) != order.start));
        }
        let Self { nets, volts, .. } = self;
        self.to_sample.iter().filter(|sample| sample.1).for_each(|sample| self.meter.expect_entries(sample.0));
        for &(net, _) in self.to_sample.iter().filter(|sample| sample.1) {
            self.meter.resume(net, |node| f64::from(nets.seen[node].voltage) * *volts, nets.supplied[net]);
        }
    }

    fn accept(&mut self, order: &Order) {
        let Self { nets, volts, outcome, .. } = self;
        // Backwards, since the last pools that were evaluated are still in the cache.
        for pool in self.pools.iter_mut().rev().filter(|pool| pool.moving() > 0) {
            pool.accept(order, nets, &mut self.work, outcome);
        }
        let (mut moving, mut kept) = (std::mem::take(&mut nets.agenda.moving), 0);
        for next in 0..moving.len() {
            nets.look_ahead(&moving, next);
            let index = moving[next];
            if nets.conclude(index, order, outcome) {
                let group = &nets.groups[index as usize];
                self.creeping += usize::from(group.is_creeping);
                self.members[group.cells.range()]
                    .iter()
                    .for_each(|&[pool, cell]| self.pools[pool as usize].evict(cell));
            } else {
                moving[kept] = index;
                kept += 1;
            }
        }
        moving.truncate(kept);
        (nets.agenda.moving, self.admitted) = (moving, kept);
        for (next, &(net, _)) in self.to_sample.iter().enumerate() {
            let later = |links: usize| self.to_sample.get(next + links * AHEAD / 2).into_iter().map(|sample| sample.0);
            later(3).for_each(|net| self.meter.expect(net));
            later(2).for_each(|net| self.meter.expect_entries(net));
            later(1).flat_map(|net| self.meter.all_nodes(net)).for_each(|node| prefetch(&nets.seen, node));
            let voltage = |node: usize| f64::from(nets.seen[node].voltage) * *volts;
            outcome.turns.extend(self.meter.sample(net, voltage, nets.supplied[net]));
        }
        self.to_sample.clear();
    }
}
