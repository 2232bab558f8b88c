//! Groups of long wires, stepped while one of them moves. They run up to one step ahead, so that their crossings are
//! ordinary events in the future.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::ramp::Cause;
use involute_delay::wire::transient::Voltages;
use smallvec::SmallVec;

use super::log::{Act, Step};
use super::ramps::Edges;
use super::schedule::{Pending, relative};
use super::state::{NEVER, State};
use crate::circuit::long_wires::{LongWires, relative_current};
use crate::circuit::{Circuit, GateId, Kind};

/// A group sleeps when every node is this close to its driver's rail.
const SETTLED: f64 = 5e-3;

/// A node that creeps across the threshold is reported with a slew of at most this many steps.
const SLOWEST_EDGE: f64 = 400.0;

#[derive(Debug, Default)]
pub(super) struct WireGroup {
    voltages: Voltages,
    /// The time of `voltages.now`.
    time: Fs,
    /// Whether each probe's node is above the threshold.
    above: Vec<bool>,
    /// For each driver, the voltage that it pulls to and how hard.
    pulls: Vec<(f64, f64)>,
    /// For each driver, the charge and the energy on its net when heat was last logged.
    stored: Vec<(f64, f64)>,
    /// For each driver, a step that waits for the edge that causes it, which tells where it comes from.
    unlogged: Vec<Option<(Fs, bool, Cause)>>,
}

impl WireGroup {
    pub(super) fn new(group: &LongWires) -> Self {
        Self {
            voltages: group.wires.at_ground(),
            time: 0,
            above: vec![false; group.probes.len()],
            pulls: vec![(0.0, 0.0); group.drivers.len()],
            stored: vec![(0.0, 0.0); group.drivers.len()],
            unlogged: vec![None; group.drivers.len()],
        }
    }

    /// Calls `add` for each driver with what its rail has delivered since the last call, less what is now stored more.
    fn take_heat(&mut self, wires: &LongWires, mut add: impl FnMut(GateId, f64)) {
        let before: SmallVec<[_; 8]> = self.stored.iter_mut().map(std::mem::take).collect();
        wires.wires.stored(&self.voltages, |driver, charge, energy| {
            self.stored[driver] = (self.stored[driver].0 + charge, self.stored[driver].1 + energy);
        });
        for (index, (before, now)) in before.iter().zip(&self.stored).enumerate() {
            add(wires.drivers[index].gate, self.pulls[index].0 * (now.0 - before.0) - (now.1 - before.1));
        }
    }
}

impl State {
    fn log_heat(&mut self, wires: &LongWires, group: &mut WireGroup, time: Fs) {
        if self.recording.steps && wires.knows_heat {
            group.take_heat(wires, |gate, heat| self.log.steps.push(Step { time, gate, act: Act::Heat(heat as f32) }));
        }
    }

    /// Puts one net of a group at a rail.
    pub(super) fn hold_wire(&mut self, circuit: &Circuit, index: u32, driver: u32, level: bool) {
        let (wires, group) = (&circuit.long_wires[index as usize], &mut self.wire_groups[index as usize]);
        wires.wires.hold(&mut group.voltages, driver as usize, f64::from(level));
        group.pulls[driver as usize].0 = f64::from(level);
        let own = wires.probes.iter().zip(&mut group.above).filter(|(probe, _)| probe.driver == driver as usize);
        own.for_each(|(_, above)| *above = level);
        group.take_heat(wires, |_, _| {});
    }

    /// Makes a sleeping group run, from `start`, which may be past.
    pub(super) fn wake_wires(&mut self, circuit: &Circuit, index: u32, start: Fs) {
        let clock = circuit.gates.len() + index as usize;
        if self.gates[clock].due == NEVER {
            let group = &mut self.wire_groups[index as usize];
            group.time = group.time.max(start);
            self.gates[clock].due = self.now + 1;
            self.queue.push(self.now + 1, clock as GateId);
        }
    }

    pub(super) fn step_long_wires(&mut self, circuit: &Circuit, clock: GateId) {
        let index = self.gates[clock as usize].slot as usize;
        // Inputs that have changed at this very time are neither expected nor taken in yet.
        for driver in &circuit.long_wires[index].drivers {
            self.evaluate(circuit, driver.gate);
        }
        let mut group = std::mem::take(&mut self.wire_groups[index]);
        let mut moving = true;
        while group.time <= self.now {
            moving = self.step(circuit, &circuit.long_wires[index], &mut group);
        }
        self.gates[clock as usize].due = if moving { group.time } else { NEVER };
        if moving {
            self.queue.push(group.time, clock);
        } else {
            let wires = &circuit.long_wires[index];
            group
                .pulls
                .iter()
                .enumerate()
                .for_each(|(driver, pull)| wires.wires.hold(&mut group.voltages, driver, pull.0));
            self.log_heat(wires, &mut group, self.now);
        }
        self.wire_groups[index] = group;
    }

    /// Returns whether anything still moves.
    fn step(&mut self, circuit: &Circuit, wires: &LongWires, group: &mut WireGroup) -> bool {
        group.time += wires.step;
        let mut moving = false;
        for (index, driver) in wires.drivers.iter().enumerate() {
            if circuit.gate(driver.gate).kind == Kind::Source {
                let voltage = self.edge_voltage(driver.gate, group.time, 0.0);
                group.pulls[index] = (voltage, driver.strength[0]);
                moving |= self.gates[driver.gate as usize].due != NEVER || (voltage != 0.0 && voltage != 1.0);
            } else {
                moving |= self.update_pull(circuit, wires, group, index);
            }
        }
        wires.wires.step(&mut group.voltages, |driver, voltage| {
            let (goal, strength) = group.pulls[driver];
            match circuit.gate(wires.drivers[driver].gate).kind {
                Kind::Source => strength * (goal - voltage),
                _ if goal == 1.0 => strength * relative_current(1.0 - voltage),
                _ => -strength * relative_current(voltage),
            }
        });
        self.report_crossings(circuit, wires, group);
        let unsettled = |(driver, pull): (usize, &(f64, f64))| {
            wires.wires.nodes(driver).iter().any(|&node| (group.voltages.now[node] - pull.0).abs() > SETTLED)
        };
        moving || group.pulls.iter().enumerate().any(unsettled)
    }

    /// Returns whether the gate's inputs still move.
    fn update_pull(&mut self, circuit: &Circuit, wires: &LongWires, group: &mut WireGroup, index: usize) -> bool {
        let driver = wires.drivers[index];
        let id = driver.gate;
        let (strengths, mut expected, output) = (self.strengths(circuit, id), Edges::new(), self.projected(id));
        self.ramp_mut(id).count_from(group.time);
        if output.known().is_some() {
            self.expected_edges(circuit, id, &strengths, 0.0, &mut expected);
        }
        let stage = &mut self.ramp_mut(id).stage;
        let cause = expected.last().or(stage.edges().last()).map(|edge| edge.cause).unwrap_or_default();
        let (goal, speed) = stage.pull(&strengths, &expected, 0.0, output == Logic::High);
        let moving = !stage.edges().is_empty() || !expected.is_empty();
        let turns = f64::from(goal) != group.pulls[index].0 && output.known().is_some();
        if turns {
            self.log_heat(wires, group, group.time - wires.step);
        }
        group.pulls[index] = (f64::from(goal), speed * driver.strength[usize::from(goal)]);
        if let Some((time, goal, cause)) = group.unlogged[index].take_if(|_| turns || expected.is_empty()) {
            self.log_step(id, relative(time, self.now), goal.into(), cause);
        }
        if turns {
            let time = group.time;
            if output == goal.into() {
                self.log_step(id, relative(time, self.now), goal.into(), cause);
                self.log_runt(id, None);
            } else {
                group.unlogged[index] = Some((time, goal, cause));
            }
        }
        moving || turns
    }

    fn report_crossings(&mut self, circuit: &Circuit, wires: &LongWires, group: &mut WireGroup) {
        for (probe, above) in wires.probes.iter().zip(&mut group.above) {
            let (before, now) = (group.voltages.before[probe.node], group.voltages.now[probe.node]);
            if *above == (now > 0.5) {
                continue;
            }
            *above = now > 0.5;
            if self.projected(probe.gate).known() == Some(!*above) {
                let early = ((now - 0.5) / (now - before)).clamp(0.0, 1.0) * wires.step as f64;
                let slew = to_ps(wires.step) * (SLEW_PER_RAMP / (now - before).abs()).min(SLOWEST_EDGE);
                let time = (group.time - early as Fs).max(self.now + 1);
                self.append(circuit, probe.gate, Pending { time, value: (*above).into(), slew: slew as f32 });
            }
        }
    }

    pub(super) fn probe_level(&self, circuit: &Circuit, id: GateId) -> bool {
        let (group, probe) = circuit.on_long_wire[&id];
        self.wire_groups[group as usize].above[probe as usize]
    }

    pub(super) fn wire_voltage(&self, circuit: &Circuit, id: GateId) -> f64 {
        let (index, driver) = circuit.on_long_wire[&id];
        let (wires, group) = (&circuit.long_wires[index as usize], &self.wire_groups[index as usize]);
        let node = wires.wires.nodes(driver as usize)[0];
        let ahead = (group.time.saturating_sub(self.now) as f64 / wires.step as f64).min(1.0);
        group.voltages.now[node] + ahead * (group.voltages.before[node] - group.voltages.now[node])
    }
}
