//! What the engine needs of a solver, and the solver of blocks with the meter that gives it all that.

use std::fmt::Debug;

use involute_base::units::Fs;
use involute_design::NetId;
use smallvec::SmallVec;

use super::{Clock, Solver};
use crate::net_meter::{NetMeter, Reading, Turn};

/// Nodes, sources, probes and cells are numbered as in the network.
pub(crate) trait Integrator: Debug + Send + Sync {
    fn clock(&self) -> &Clock;

    fn clock_mut(&mut self) -> &mut Clock;

    /// When the caller's clock makes the next step due, and where that step ends. None if nothing will ever move.
    fn plan(&mut self) -> Option<(Fs, Fs)>;

    /// Tries a step that is no longer than planned. If its error is too large, time stays and the plan changes.
    fn step_to(&mut self, end: Fs);

    /// Whether nothing switches or is going to.
    fn is_at_rest(&self) -> bool;

    /// Of a source or a probe, at a time within or after its last step.
    fn voltage(&self, node: usize, time: Fs) -> f64;

    /// Ties a probe to a voltage, from the next step on. None lets it go.
    fn force(&mut self, node: usize, voltage: Option<f64>);

    /// How many steps its parts have taken.
    fn work(&self) -> u64;

    fn set_threads(&mut self, _threads: usize) {}

    fn start_metering(&mut self);

    /// Those that the meter has found and the caller has not yet taken.
    fn turns(&mut self) -> &mut Vec<Turn>;

    fn bumps(&mut self) -> &mut Vec<(NetId, f64)>;

    /// What each cell has drawn, and the energies of the nets.
    fn energies(&mut self, time: Fs) -> (Vec<f64>, Reading);

    fn copy(&self) -> Box<dyn Integrator>;
}

impl Clone for Box<dyn Integrator> {
    fn clone(&self) -> Self {
        self.copy()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct MeteredSolver {
    solver: Solver,
    meter: NetMeter,
    /// For each of the solver's parts, the meter's nets that have a node in it.
    metered: Vec<SmallVec<[u32; 1]>>,
    /// Whether the nets are sampled at each step.
    is_metering: bool,
    turns: Vec<Turn>,
}

impl MeteredSolver {
    pub(crate) fn new(solver: Solver, meter: NetMeter) -> Self {
        let mut metered = vec![SmallVec::new(); solver.part_count()];
        for (net, node) in (0..meter.net_count()).flat_map(|net| meter.nodes(net).map(move |node| (net as u32, node))) {
            let nets = &mut metered[solver.part_of(node)];
            nets.extend((nets.last() != Some(&net)).then_some(net));
        }
        Self { solver, meter, metered, is_metering: false, turns: Vec::new() }
    }
}

impl Integrator for MeteredSolver {
    fn clock(&self) -> &Clock {
        &self.solver.clock
    }

    fn clock_mut(&mut self) -> &mut Clock {
        &mut self.solver.clock
    }

    fn plan(&mut self) -> Option<(Fs, Fs)> {
        self.solver.plan()
    }

    fn step_to(&mut self, end: Fs) {
        self.solver.step_to(end);
        if self.is_metering {
            for &net in self.solver.moved_parts().iter().flat_map(|&part| &self.metered[part as usize]) {
                let supplied =
                    self.meter.nodes(net as usize).next().map_or(0.0, |node| self.solver.supplied_charge(node));
                self.turns.extend(self.meter.sample(net as usize, |node| self.solver.voltage(node, end), supplied));
            }
        }
    }

    fn is_at_rest(&self) -> bool {
        self.solver.is_at_rest()
    }

    fn voltage(&self, node: usize, time: Fs) -> f64 {
        self.solver.voltage(node, time)
    }

    fn force(&mut self, node: usize, voltage: Option<f64>) {
        self.solver.force(node, voltage);
    }

    fn work(&self) -> u64 {
        self.solver.block_steps
    }

    fn start_metering(&mut self) {
        self.is_metering = true;
    }

    fn turns(&mut self) -> &mut Vec<Turn> {
        &mut self.turns
    }

    fn bumps(&mut self) -> &mut Vec<(NetId, f64)> {
        &mut self.meter.bumps
    }

    fn energies(&mut self, time: Fs) -> (Vec<f64>, Reading) {
        (self.solver.energies(time), self.meter.read(|node| self.solver.voltage(node, time), Vec::new()))
    }

    fn copy(&self) -> Box<dyn Integrator> {
        Box::new(self.clone())
    }
}
