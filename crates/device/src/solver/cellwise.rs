//! Integrates a large network cell by cell. docs/device.md describes the method.
//!
//! Cells of one *shape* are solved side by side in the lanes of vectors, each down to its pins. The nets are then
//! solved one by one, and the cells completed. A *group*, a net with its driver, moves or rests as a whole. The groups
//! are dealt out to *regions*, whose number does not depend on that of the threads, so neither do the results.
//!
//! Voltages are in steps of the tables' lattice, so capacitances and conductances are per step.

mod accept;
mod batch;
mod compile;
mod crew;
mod evaluate;
mod limits;
mod nets;
mod pool;
mod region;
mod shape;
mod solve;
#[cfg(test)]
mod tests;
mod transistor;
mod vector;

use std::sync::Arc;

use involute_base::units::{END_OF_TIME, Fs, to_fs, to_ps};
use involute_design::NetId;

pub(crate) use self::compile::Plan;
use self::crew::Crew;
use self::limits::{HALF, Limits};
use self::nets::Mode;
use self::region::{Order, Phase, Published, Region, Regions, Stray};
use self::vector::{Instructions, LANES};
use super::clock::{CROWD, Clock, MAX_CAUTION, Verdict};
use super::failure::Symptom;
use super::{FIRST_REST, Integrator, Solver};
use crate::net_meter::{NetMeter, Reading, Turn};
use crate::table::STEPS;

/// The longest step of moving groups, in time constants. What would allow a longer one rests.
const MAX_STEP: f64 = 16.0;
/// The same while a gate or a net is between the logic levels. It is halved when few cells move.
const UNDECIDED_STEP: f64 = 4.2;
/// Of hundreds of moving cells the worst may miss the aim by one over this: the others are then still well within it.
const LEAST_CAUTION: f64 = 0.3;
/// However many move, a step with this error is taken again. One Newton iteration would not recover from it.
const MAX_ERROR: f32 = 7.0;
/// With fewer moving cells than this, one thread is done before another has heard of the work.
const WORTH_SHARING: usize = 48;

#[derive(Clone, Debug)]
pub(crate) struct CellSolver {
    crew: Crew<Regions>,
    clock: Clock,
    limits: Limits,
    /// The volts of a lattice step.
    volts: f64,
    /// For each node between the cells, where it is among those of all regions; and the region of each of those.
    positions: Arc<[u32]>,
    owners: Arc<[u8]>,
    source_nodes: Arc<[u32]>,
    /// For each cell, the constant in its charge.
    initial: Arc<[f64]>,
    /// Whether no group is awake or about to wake, and whether none is creeping either.
    is_idle: bool,
    is_still: bool,
    /// The cells of the last step.
    moving: usize,
    cell_steps: u64,
    turns: Vec<Turn>,
    bumps: Vec<(NetId, f64)>,
}

impl CellSolver {
    /// Goes on from a solver of the same network that has been settled and has taken no step.
    pub(crate) fn new(plan: &Plan<'_>, settled: &mut Solver, meter: &NetMeter, tolerance: f64) -> Self {
        let (network, time_constant) = (plan.network, plan.network.time_constant());
        let (limits, rest) = (Limits::new(time_constant, tolerance), FIRST_REST * time_constant);
        let voltages: Vec<f64> = (0..network.node_count).map(|node| settled.voltage(node, 0)).collect();
        let leakage: Vec<f64> = settled.energies(to_fs(rest)).iter().map(|it| it / (network.supply * rest)).collect();
        let regions = plan.regions(limits, meter, &voltages, &leakage);
        let owners = regions[0].nets.seen.iter().map(|seen| seen.region).collect();
        let (end, instructions) = (to_fs(time_constant), Instructions::detect(LANES));
        let order = Order { end, step: time_constant as f32, instructions, ..Order::default() };
        let mut solver = Self {
            crew: Crew::new(Regions::new(regions, order), 1),
            clock: settled.clock.clone(),
            limits,
            volts: network.supply / STEPS as f64,
            positions: plan.positions.as_slice().into(),
            owners,
            source_nodes: network.sources.iter().map(|&node| plan.positions[node]).collect(),
            initial: vec![0.0; network.cells.len()].into(),
            is_idle: false,
            is_still: false,
            moving: 0,
            cell_steps: 0,
            turns: Vec::new(),
            bumps: Vec::new(),
        };
        solver.start();
        solver
    }

    /// Finds the charges of the operating point, and lets every group take the first step.
    fn start(&mut self) {
        for mut region in self.crew.job().iter() {
            (0..region.nets.groups.len() as u32).for_each(|group| region.wake(group, Mode::Moving));
        }
        self.run(Phase::Start);
        self.run(Phase::Solve);
        for mut region in self.crew.job().iter() {
            region.nets.balances.iter_mut().for_each(|balance| (balance.excess, balance.bump) = (0.0, 0.0));
        }
        self.initial = self.charges(0).into();
    }

    fn run(&mut self, phase: Phase) {
        self.crew.job().order.write().phase = phase;
        self.crew.run(self.moving >= WORTH_SHARING);
    }

    /// For each cell, what it has drawn from the supply.
    fn charges(&self, time: Fs) -> Vec<f64> {
        let mut charges = vec![0.0; self.initial.len()];
        for region in self.crew.job().iter() {
            for (cell, charge) in region.pools.iter().flat_map(|pool| pool.charges(&region.nets, time, self.volts)) {
                charges[cell] = charge - self.initial[cell];
            }
        }
        charges
    }

    fn give_order(&mut self, end: Fs) {
        let (order, sources) = (&mut *self.crew.job().order.write(), &self.clock.sources);
        (order.start, order.end, order.step) = (self.clock.time, end, to_ps(end - self.clock.time) as f32);
        order.sources.clear();
        order.sources.extend(sources.changing.iter().map(|&source| Published {
            node: self.source_nodes[source],
            voltage: (sources.voltage(source, end) / self.volts) as f32,
            slope: (sources.slope(source, end) / self.volts) as f32,
        }));
    }

    /// Takes what the regions have found in a step.
    fn collect(&mut self) {
        let (clock, mut is_undecided, mut strays) = (&mut self.clock, false, Vec::new());
        let found = clock.crossings.len();
        (clock.next_crossing, self.is_idle, self.is_still) = (f64::INFINITY, true, true);
        for mut region in self.crew.job().iter() {
            let Region { outcome, meter, nets, creeping, .. } = &mut *region;
            clock.crossings.append(&mut outcome.crossings);
            clock.next_crossing = clock.next_crossing.min(outcome.next_crossing.into());
            self.turns.append(&mut outcome.turns);
            self.bumps.append(&mut meter.bumps);
            is_undecided |= outcome.is_undecided;
            self.is_idle &= nets.agenda.is_idle() && nets.agenda.stale.is_empty();
            self.is_still &= *creeping == 0;
            strays.append(&mut outcome.strays);
        }
        // A node that runs away takes its readers along, and less far its neighbours.
        let blame = |stray: &Stray| (stray.has_sound_inputs, (stray.voltage - HALF).abs().to_bits());
        if let Some(Stray { cell, voltage, .. }) = strays.into_iter().max_by_key(blame) {
            clock.fail(Some(cell as usize), Symptom::Voltage(f64::from(voltage) * self.volts));
        }
        clock.sort_crossings(found);
        // A loop that is balanced between the levels shows no error, but must regenerate at its true rate.
        let regenerating = UNDECIDED_STEP * if self.moving < CROWD as usize { 0.5 } else { 1.0 };
        let longest = if is_undecided { regenerating } else { MAX_STEP };
        clock.step = clock.step.min(longest * f64::from(self.limits.time_constant));
    }
}

impl Integrator for CellSolver {
    fn clock(&self) -> &Clock {
        &self.clock
    }

    fn clock_mut(&mut self) -> &mut Clock {
        &mut self.clock
    }

    fn plan(&mut self) -> Option<(Fs, Fs)> {
        let alarms = self.crew.job().iter().map(|region| region.nets.agenda.next_alarm(self.clock.time));
        let alarm = self.is_idle.then(|| alarms.min().unwrap_or(END_OF_TIME));
        self.clock.plan(alarm)
    }

    fn step_to(&mut self, end: Fs) {
        self.give_order(end);
        self.run(Phase::Evaluate);
        self.run(Phase::Solve);
        let (mut error, mut culprit) = (0.0, None);
        self.moving = 0;
        for (index, region) in self.crew.job().iter().enumerate() {
            self.moving += region.outcome.cell_steps;
            if region.outcome.error > error {
                (error, culprit) = (region.outcome.error, Some((index, region.outcome.culprit)));
            }
        }
        self.cell_steps += self.moving as u64;
        let caution = (CROWD / self.moving.max(1) as f64).clamp(LEAST_CAUTION, MAX_CAUTION);
        let (error, regions) = (f64::from(error) * if error > MAX_ERROR { 1.0 } else { caution }, self.crew.job());
        let cell = || culprit.and_then(|(region, group)| regions.get(region).cell_of(group));
        if self.clock.judge(end, error, cell) == Verdict::Rejected {
            self.is_idle = false;
            return;
        }
        self.run(Phase::Commit);
        self.run(Phase::Accept);
        self.collect();
        self.clock.move_to(end);
    }

    fn is_at_rest(&self) -> bool {
        self.is_idle && self.is_still && self.clock.sources.are_constant()
    }

    fn voltage(&self, node: usize, time: Fs) -> f64 {
        let position = self.positions[node] as usize;
        self.crew.job().get(self.owners[position].into()).nets.voltage(position, time) * self.volts
    }

    fn force(&mut self, node: usize, voltage: Option<f64>) {
        let position = self.positions[node] as usize;
        let mut region = self.crew.job().get(self.owners[position].into());
        let (own, nets) = (position - region.nets.first, &mut region.nets);
        nets.forces.retain(|force| force.0 != own);
        nets.forces.extend(voltage.map(|voltage| (own, (voltage / self.volts) as f32)));
        let group = nets.nodes[own].group;
        nets.groups[group as usize].is_set = true;
        region.wake(group, Mode::Moving);
        self.is_idle = false;
        self.clock.step = self.clock.step.min(self.limits.time_constant.into());
    }

    fn work(&self) -> u64 {
        self.cell_steps
    }

    fn set_threads(&mut self, threads: usize) {
        self.crew.set_threads(threads);
    }

    fn start_metering(&mut self) {
        self.crew.job().order.write().is_metering = true;
    }

    fn turns(&mut self) -> &mut Vec<Turn> {
        &mut self.turns
    }

    fn bumps(&mut self) -> &mut Vec<(NetId, f64)> {
        &mut self.bumps
    }

    fn energies(&mut self, time: Fs) -> (Vec<f64>, Reading) {
        let drawn = self.charges(time).iter().map(|charge| charge * self.volts * STEPS as f64).collect();
        let mut voltages = Vec::with_capacity(self.owners.len());
        for region in self.crew.job().iter() {
            let own = region.nets.first..region.nets.first + region.nets.nodes.len();
            voltages.extend(own.map(|node| region.nets.voltage(node, time) * self.volts));
        }
        let mut reading = Reading::default();
        for region in self.crew.job().iter() {
            let mut part = region.meter.read(|node| voltages[node], Vec::new());
            reading.delivered.append(&mut part.delivered);
            reading.mutual.append(&mut part.mutual);
        }
        (drawn, reading)
    }

    fn copy(&self) -> Box<dyn Integrator> {
        Box::new(self.clone())
    }
}
