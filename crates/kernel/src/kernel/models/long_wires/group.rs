//! The integration of one group of long wires. It runs up to one time step ahead of the scheduler, so that its
//! crossings are ordinary future events.

use std::borrow::Cow;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs, to_ps};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::ramp::Cause;
use involute_delay::wire::transient::Voltages;
use smallvec::SmallVec;

use crate::circuit::Model;
use crate::circuit::long_wires::{Driver, WireGroup};
use crate::kernel::log::EnergySource;
use crate::kernel::models::ramp::inputs::{Edges, RampInputs};
use crate::kernel::models::unknown::Fallback;
use crate::kernel::scheduler::{Output, Pending, relative};

/// A group sleeps when every node is within this fraction of the supply of its driver's rail. What is left moves the
/// next edge by less than 1 % of its slew.
const SETTLED: f64 = 5e-3;

/// No crossing can come once every node is this near to its driver's rail: in a lone net, and among coupled ones.
const PAST_CROSSINGS: [f64; 2] = [0.45, 0.2];

/// From there, a group has settled after this many of its time constants.
const TIME_CONSTANTS_TO_SETTLE: f64 = 6.0;

/// In time steps, the longest slew that is reported. A node that creeps across the threshold would have no bound.
const SLOWEST_EDGE: f64 = 400.0;

#[derive(Clone, Debug, Default)]
struct DriverState {
    /// Not used by an input.
    inputs: RampInputs,
    fallback: Fallback,
    /// The voltage that it pulls towards, and its conductance or saturated current.
    target: f64,
    strength: f64,
    /// The charge and the energy on its net when the loss was last logged.
    stored: (f64, f64),
    /// A switch that is logged only when the input edge that caused it has crossed, since that tells its launch.
    unlogged: Option<(Fs, bool, Cause, f64)>,
    /// How far the net has got from the other rail since the latest switch.
    swing: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Group {
    voltages: Voltages,
    /// The time of `voltages.now`.
    time: Fs,
    drivers: Vec<DriverState>,
    /// Whether each probe's node is above the threshold.
    probe_levels: Vec<bool>,
    /// Whether only the tails of its edges are left. They make no event, so they are integrated only if another edge
    /// comes before they are over. The timer is set for their end.
    is_coasting: bool,
}

/// What a group does after a time step.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Motion {
    Driven,
    Coasting,
    Settled,
}

impl Group {
    pub(super) fn new(wires: &WireGroup) -> Self {
        Self {
            voltages: wires.network.at_ground(),
            time: 0,
            drivers: vec![DriverState::default(); wires.drivers.len()],
            probe_levels: vec![false; wires.probes.len()],
            is_coasting: false,
        }
    }

    pub(super) fn inputs(&mut self, driver: usize) -> (&mut RampInputs, &mut Fallback) {
        let DriverState { inputs, fallback, .. } = &mut self.drivers[driver];
        (inputs, fallback)
    }

    pub(super) fn probe_level(&self, probe: usize) -> bool {
        self.probe_levels[probe]
    }

    /// The voltage at a driver's pin, interpolated within the latest time step.
    pub(super) fn driver_voltage(&self, wires: &WireGroup, driver: usize, now: Fs) -> f64 {
        let (node, mut voltages, mut time) = (wires.network.nodes(driver)[0], Cow::Borrowed(&self.voltages), self.time);
        while self.is_coasting && time < now {
            integrate(wires, &self.drivers, voltages.to_mut());
            time += wires.time_step;
        }
        let ahead = (time.saturating_sub(now) as f64 / wires.time_step as f64).min(1.0);
        voltages.now[node] + ahead * (voltages.before[node] - voltages.now[node])
    }

    /// Puts one net at a rail, at no cost in energy.
    pub(super) fn hold(&mut self, wires: &WireGroup, driver: usize, level: bool) {
        wires.network.hold(&mut self.voltages, driver, f64::from(level));
        (self.drivers[driver].target, self.drivers[driver].swing) = (f64::from(level), 1.0);
        let own = wires.probes.iter().zip(&mut self.probe_levels).filter(|(probe, _)| probe.driver == driver);
        own.for_each(|(_, probe_level)| *probe_level = level);
        self.take_losses(wires);
    }

    /// Makes a sleeping group run from `start`, which may be past.
    pub(super) fn wake(&mut self, wires: &WireGroup, output: &mut Output<'_>, start: Fs) {
        let mut timer = output.of(wires.timer);
        if std::mem::take(&mut self.is_coasting) {
            while self.time + wires.time_step <= start && self.distance(wires) > SETTLED {
                integrate(wires, &self.drivers, &mut self.voltages);
                self.time += wires.time_step;
            }
            if self.distance(wires) <= SETTLED {
                self.come_to_rest(wires, &mut timer);
            } else {
                return timer.wake_at(timer.now() + 1);
            }
        }
        if timer.context().due().is_none() {
            self.time = self.time.max(start);
            timer.wake_at(timer.now() + 1);
        }
    }

    /// Integrates until the group is ahead of the scheduler, and sets the timer unless it has come to rest.
    pub(super) fn run(&mut self, wires: &WireGroup, timer: &mut Output<'_>) {
        if std::mem::take(&mut self.is_coasting) {
            return self.come_to_rest(wires, timer);
        }
        let mut motion = Motion::Driven;
        while self.time <= timer.now() {
            motion = self.step(wires, timer);
        }
        match (motion, (motion == Motion::Coasting).then(|| self.time_to_settle(wires)).flatten()) {
            (Motion::Settled, _) => self.come_to_rest(wires, timer),
            (_, time_to_settle) => {
                self.is_coasting = time_to_settle.is_some();
                timer.wake_at(self.time + time_to_settle.unwrap_or(0));
            }
        }
    }

    /// How far the farthest node is from its driver's rail.
    fn distance(&self, wires: &WireGroup) -> f64 {
        let distances =
            self.drivers.iter().enumerate().map(|(at, it)| wires.network.distance(&self.voltages, at, it.target));
        distances.fold(0.0, f64::max)
    }

    /// None if a driver does not pull at all.
    fn time_to_settle(&self, wires: &WireGroup) -> Option<Fs> {
        let of_driver = |(state, driver): (&DriverState, &Driver)| {
            let side = usize::from(state.target == 1.0);
            if driver.is_input { 0.0 } else { driver.knees[side].0 * driver.strength[side] / state.strength }
        };
        let time_constant =
            wires.elmore_delay + self.drivers.iter().zip(&wires.drivers).map(of_driver).fold(0.0, f64::max);
        time_constant.is_finite().then(|| to_fs(TIME_CONSTANTS_TO_SETTLE * time_constant))
    }

    fn come_to_rest(&mut self, wires: &WireGroup, timer: &mut Output<'_>) {
        timer.cancel_last();
        for (index, driver) in self.drivers.iter().enumerate() {
            wires.network.hold(&mut self.voltages, index, driver.target);
        }
        self.log_losses(wires, timer, timer.now());
    }

    /// For each driver, what its rail has delivered since the last call, less what its net now stores more.
    fn take_losses(&mut self, wires: &WireGroup) -> SmallVec<[f64; 8]> {
        let before: SmallVec<[_; 8]> = self.drivers.iter_mut().map(|each| std::mem::take(&mut each.stored)).collect();
        wires.network.stored(&self.voltages, |driver, charge, energy| {
            let stored = &mut self.drivers[driver].stored;
            *stored = (stored.0 + charge, stored.1 + energy);
        });
        let loss = |(DriverState { target, stored, .. }, before): (&DriverState, (f64, f64))| {
            target * (stored.0 - before.0) - (stored.1 - before.1)
        };
        self.drivers.iter().zip(before).map(loss).collect()
    }

    fn log_losses(&mut self, wires: &WireGroup, output: &mut Output<'_>, time: Fs) {
        if output.logs_details() && wires.knows_losses {
            for (driver, loss) in wires.drivers.iter().zip(self.take_losses(wires)) {
                output.of(driver.gate).log_on_net(time, EnergySource::WireLoss(loss as f32));
            }
        }
    }

    fn step(&mut self, wires: &WireGroup, timer: &mut Output<'_>) -> Motion {
        self.time += wires.time_step;
        let (mut is_moving, mut forced) = (false, SmallVec::<[usize; 2]>::new());
        for (index, driver) in wires.drivers.iter().enumerate() {
            let gate = timer.context().of(driver.gate);
            if driver.is_input {
                let voltage = gate.edge_voltage(self.time, 0.0);
                (self.drivers[index].target, self.drivers[index].strength) = (voltage, driver.strength[0]);
                is_moving |= gate.due().is_some() || (voltage != 0.0 && voltage != 1.0);
            } else if gate.model() == Model::Forced {
                forced.push(index);
            } else {
                is_moving |= self.update_driver(wires, index, &mut timer.of(driver.gate));
            }
        }
        integrate(wires, &self.drivers, &mut self.voltages);
        forced.iter().for_each(|&index| wires.network.hold(&mut self.voltages, index, self.drivers[index].target));
        self.schedule_crossings(wires, timer);
        if is_moving {
            return Motion::Driven;
        }
        match self.distance(wires) {
            ..=SETTLED => Motion::Settled,
            left if forced.is_empty() && left < PAST_CROSSINGS[usize::from(wires.drivers.len() > 1)] => {
                Motion::Coasting
            }
            _ => Motion::Driven,
        }
    }

    /// Sets a gate's drive for the next time step. Returns whether its inputs still move.
    fn update_driver(&mut self, wires: &WireGroup, index: usize, output: &mut Output<'_>) -> bool {
        let (stage, mut begun, projected) = (output.stage(), Edges::new(), output.context().projected());
        let inputs = &mut self.drivers[index].inputs;
        inputs.count_from(self.time);
        if projected.known().is_some() && RampInputs::expects_edges(output.context()) {
            inputs.collect_begun_edges(output.context(), &stage, 0.0, &mut begun);
        }
        let cause = begun.last().or(inputs.channel.edges().last()).map(|edge| edge.cause).unwrap_or_default();
        let (rising, speed) = inputs.channel.pull(&stage.strengths, &begun, 0.0, projected == Logic::High);
        let inputs_move = !inputs.channel.edges().is_empty() || !begun.is_empty();
        let switches = f64::from(rising) != self.drivers[index].target && projected.known().is_some();
        if switches {
            self.log_losses(wires, output, self.time - wires.time_step);
        }
        let (driver, now) = (&mut self.drivers[index], output.now());
        let mut swing = 0.0;
        if output.logs_details() && wires.knows_losses {
            let mean = wires.network.mean(&self.voltages, index).clamp(0.0, 1.0);
            swing = driver.swing.max(1.0 - (driver.target - mean).abs()).max(f32::EPSILON.into());
            driver.swing = if switches { 0.0 } else { swing };
        }
        (driver.target, driver.strength) =
            (f64::from(rising), speed * wires.drivers[index].strength[usize::from(rising)]);
        if let Some((time, rising, cause, swing)) = driver.unlogged.take_if(|_| switches || begun.is_empty()) {
            output.log_measured_switch(relative(time, now), rising, cause, swing);
        }
        if switches && projected == rising.into() {
            output.log_measured_switch(relative(self.time, now), rising, cause, swing);
            output.log_cancelled_edge(|| None);
        } else if switches {
            driver.unlogged = Some((self.time, rising, cause, swing));
        }
        inputs_move || switches
    }

    fn schedule_crossings(&mut self, wires: &WireGroup, timer: &mut Output<'_>) {
        for (probe, level) in wires.probes.iter().zip(&mut self.probe_levels) {
            let (before, now) = (self.voltages.before[probe.node], self.voltages.now[probe.node]);
            if *level == (now > 0.5) {
                continue;
            }
            *level = now > 0.5;
            let mut output = timer.of(probe.gate);
            if output.context().projected().known() == Some(!*level) {
                let early = ((now - 0.5) / (now - before)).clamp(0.0, 1.0) * wires.time_step as f64;
                let slew = to_ps(wires.time_step) * (SLEW_PER_RAMP / (now - before).abs()).min(SLOWEST_EDGE);
                let time = (self.time - early as Fs).max(output.now() + 1);
                output.append(Pending { time, value: (*level).into(), slew: slew as f32 });
            }
        }
    }
}

/// One time step with the drivers as they are.
fn integrate(wires: &WireGroup, drivers: &[DriverState], voltages: &mut Voltages) {
    wires.network.step(voltages, |index, voltage| match drivers[index] {
        DriverState { target, strength, .. } if wires.drivers[index].is_input => strength * (target - voltage),
        DriverState { target: 1.0, strength, .. } => {
            strength * wires.drivers[index].knees[1].relative_current(1.0 - voltage)
        }
        DriverState { strength, .. } => -strength * wires.drivers[index].knees[0].relative_current(voltage),
    });
}
