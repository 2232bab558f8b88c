//! The `device` delay model as the kernel sees it.

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_design::{InstanceId, Kind, NetId, Netlist};
use involute_formats::spice::Library;

use super::deck::{Deck, Experiment, Kit, initial_state};
use super::layout::{Layout, Role};
use super::net_meter::{NetMeter, Reading, Turn};
use super::reduce::reduce;
use super::solver::{CellSolver, Integrator, MeteredSolver, Plan, Solver, Waveform};

/// From so many cells on, enough of one shape move together to be solved side by side.
const MANY_CELLS: usize = 500;
/// The cells that keep a thread busy, and the most regions into which they are divided. Each region follows all nets.
const CELLS_PER_REGION: usize = 8000;
const MAX_REGIONS: usize = 8;

/// A net passing half the supply: at the driver's pin of a driven net, or as the centre of a source's linear ramp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crossing {
    pub net: NetId,
    pub time: Fs,
    pub rising: bool,
    /// From 20 % to 80 %.
    pub slew: f64,
}

impl Crossing {
    /// The voltages before and after, and the duration of the whole ramp.
    fn ramp(&self, supply: f64) -> ([f64; 2], f64) {
        ([!self.rising, self.rising].map(|high| f64::from(high) * supply), self.slew / SLEW_PER_RAMP)
    }
}

/// Simulates a [`Layout`]. Its clock is the latest time that [`advance`](Self::advance) has reached.
#[derive(Clone, Debug)]
pub struct Engine {
    solver: Box<dyn Integrator>,
    /// The voltage of each node at the start.
    operating_point: Arc<[f64]>,
    supply: f64,
    roles: Vec<Role>,
    driven_nets: Vec<NetId>,
    instances: Vec<InstanceId>,
    /// The nodes of the network's sources and probes.
    sources: Vec<usize>,
    probes: Vec<usize>,
    /// The level that each source is at or heading for.
    levels: Vec<bool>,
    now: Fs,
    /// When the next step is due, and where it ends.
    plan: Option<(Fs, Fs)>,
}

impl Engine {
    /// Starts at the operating point. `start` gives the level of each source net, where X and Z count as low, and may
    /// give that of a driven net: latches and loops then start in that state if it is a stable one.
    /// `capacitance` is all that a net has, by which energy is split between the net and its driver.
    pub fn new(layout: &Layout, start: impl Fn(NetId) -> Logic, capacitance: impl Fn(NetId) -> f64) -> Self {
        let mut network = layout.network.clone();
        let reduction = reduce(&mut network);
        let mut solver = Solver::new(&network, 1.0);
        let levels: Vec<bool> = layout.source_nets.iter().map(|&net| start(net) == Logic::High).collect();
        let hints = network
            .probes
            .iter()
            .zip(&layout.driven_nets)
            .filter_map(|(&node, &net)| Some((node, start(net).known()?)));
        let voltages: Vec<f64> = levels.iter().map(|&high| f64::from(high) * network.supply).collect();
        solver.settle(&voltages, &hints.collect::<Vec<_>>());
        let meter = NetMeter::new(layout, &network, capacitance, |node| solver.voltage(node, 0));
        let operating_point = (0..network.node_count).map(|node| solver.voltage(node, 0)).collect();
        let regions = (layout.cells.len() / CELLS_PER_REGION).next_power_of_two().clamp(2, MAX_REGIONS);
        let is_large = layout.cells.len() >= MANY_CELLS;
        let plan = is_large.then(|| Plan::new(&layout.network, &network, &reduction, regions)).flatten();
        let mut solver: Box<dyn Integrator> = match plan {
            Some(plan) => Box::new(CellSolver::new(&plan, &mut solver, &meter, 1.0)),
            None => Box::new(MeteredSolver::new(solver, meter)),
        };
        Self {
            operating_point,
            plan: solver.plan(),
            solver,
            supply: network.supply,
            roles: layout.roles.clone(),
            driven_nets: layout.driven_nets.clone(),
            instances: layout.cells.iter().map(|cell| cell.0).collect(),
            sources: network.sources,
            probes: network.probes,
            levels,
            now: 0,
        }
    }

    /// Announces an edge of a source net; those of one net must come in order. Other nets, and edges to the level that
    /// the net already has, are ignored. There is no edge to X or Z: the net holds its level.
    ///
    /// The ramp is exact if it is announced some tens of picoseconds before it starts, and any earlier time is as good.
    /// One that comes late is steeper and still crosses on time, as long as that time lies ahead.
    pub fn drive(&mut self, edge: Crossing) {
        if let Role::Source(source) = self.roles[edge.net.index()]
            && std::mem::replace(&mut self.levels[source as usize], edge.rising) != edge.rising
        {
            let (swing, duration) = edge.ramp(self.supply);
            self.solver.clock_mut().ramp(source as usize, edge.time, swing, duration);
            self.plan = self.solver.plan();
        }
    }

    /// From the clock on, ties a driven net to a rail at its driver, or with None lets it go. Its crossings are
    /// reported as ever. Other nets are ignored.
    pub fn clamp(&mut self, net: NetId, level: Option<bool>) {
        if let Role::Driven(probe) = self.roles[net.index()] {
            // The solver's own time may lie far back, and the force must not reach there.
            while let Some((_, end)) = self.solver.plan().filter(|_| self.solver.clock().time() < self.now) {
                self.solver.step_to(end.min(self.now));
            }
            self.solver.clock_mut().skip_to(self.now);
            self.solver.force(self.probes[probe as usize], level.map(|high| f64::from(high) * self.supply));
            self.plan = self.solver.plan();
        }
    }

    /// Why the engine has stopped for good, if it has. The run must then end with this error.
    pub fn failure(&self, netlist: &Netlist) -> Option<Diagnostic> {
        let failure = self.solver.clock().failure()?;
        let instance = failure.cell.map(|cell| self.instances[cell]);
        let place = instance.map_or("a wire".into(), |instance| match netlist.kind(instance) {
            Kind::Cell { name, .. } => format!("`{}` (`{name}`)", netlist.instance_name(instance)),
            _ => format!("`{}`", netlist.instance_name(instance)),
        });
        let error = Diagnostic::new(format!("the `device` model failed: {}", failure.describe(&place)))
            .with_remedy("check the cell's circuit and tables in its model file, or give it another delay model");
        Some(instance.into_iter().fold(error, |error, instance| error.at(&netlist.instance_location(instance))))
    }

    pub fn has_failed(&self) -> bool {
        self.solver.clock().failure().is_some()
    }

    /// How many steps its blocks or cells have taken, which measures the work done.
    pub fn work(&self) -> u64 {
        self.solver.work()
    }

    /// Whether nothing switches or is about to. [`next_time`](Self::next_time) is then only that of a look at leakage.
    pub fn is_at_rest(&self) -> bool {
        self.solver.is_at_rest() && self.solver.clock().pending_crossing().is_none()
    }

    /// Before this time `advance` has nothing to do. None if all is at rest for good.
    pub fn next_time(&self) -> Option<Fs> {
        let crossing = self.solver.clock().pending_crossing().map(|crossing| crossing.time);
        crossing.or(self.plan.map(|(due, _)| due)).map(|time| time.max(self.now))
    }

    /// Runs up to the next crossing of a driven net and returns it, or else up to `until`. Crossings come in order and
    /// never lie before the clock. The steps do not depend on `until`.
    pub fn advance(&mut self, until: Fs) -> Option<Crossing> {
        while self.next_time().is_some_and(|time| time <= until) {
            if let Some(crossing) = self.solver.clock_mut().take_crossing() {
                self.now = self.now.max(crossing.time);
                let net = self.driven_nets[crossing.probe];
                return Some(Crossing { net, time: self.now, rising: crossing.rising, slew: crossing.slew });
            }
            self.solver.step_to(self.plan?.1);
            self.plan = self.solver.plan();
        }
        self.now = self.now.max(until);
        None
    }

    /// Lets a large circuit be solved on so many threads, from the first step on. No result depends on their number.
    pub fn set_threads(&mut self, threads: usize) {
        self.solver.set_threads(threads);
    }

    /// Has the nets metered, which [`take_turns`](Self::take_turns) and [`energies`](Self::energies) need.
    pub fn start_metering(&mut self) {
        self.solver.start_metering();
    }

    /// The driver switches that have been found since the last call. Each is found before the crossing that it leads to.
    pub fn take_turns(&mut self) -> impl Iterator<Item = Turn> {
        self.solver.turns().drain(..)
    }

    /// The crosstalk bumps that have passed since the last call, each as a part of the supply.
    pub fn take_bumps(&mut self) -> impl Iterator<Item = (NetId, f64)> {
        self.solver.bumps().drain(..)
    }

    /// The present voltage of a source net, or of a driven net at its driver.
    pub fn voltage(&self, net: NetId) -> Option<f64> {
        let node = match self.roles[net.index()] {
            Role::Absent => return None,
            Role::Source(source) => self.sources[source as usize],
            Role::Driven(probe) => self.probes[probe as usize],
        };
        Some(self.solver.voltage(node, self.now))
    }

    /// Whether that voltage is above half the supply.
    pub fn level(&self, net: NetId) -> Option<bool> {
        self.voltage(net).map(|voltage| voltage > self.supply / 2.0)
    }

    /// The energies so far, leakage included. It takes time in proportion to the whole circuit, and does not disturb
    /// the simulation.
    pub fn energies(&mut self) -> Reading {
        let (drawn, nets) = self.solver.energies(self.now);
        Reading { drawn: self.instances.iter().copied().zip(drawn).collect(), ..nets }
    }

    /// The same circuit for ngspice, with unreduced wires and the cells of `library`. It starts in the state of this
    /// engine, which must be new. The deck's probes are the [driven nets](Layout::driven_nets).
    pub fn deck(
        &self,
        layout: &Layout,
        netlist: &Netlist,
        (kit, library): (&Kit, &Library),
        edges: &[Crossing],
        until: Fs,
    ) -> Result<Deck> {
        let mut subcircuits = vec![None; netlist.kinds().len()];
        for &(instance, _) in &layout.cells {
            if let (slot @ None, Kind::Cell { name, .. }) =
                (&mut subcircuits[netlist.kind_id(instance).index()], netlist.kind(instance))
            {
                *slot = Some(kit.cell(library, name)?);
            }
        }
        let cell = |&(instance, circuit)| Some((subcircuits[netlist.kind_id(instance).index()].as_ref()?, circuit));
        let cells: Vec<_> = layout.cells.iter().filter_map(cell).collect();
        let mut waveforms: Vec<_> =
            self.levels.iter().map(|&high| Waveform::constant(f64::from(high) * self.supply)).collect();
        let mut levels = self.levels.clone();
        for edge in edges {
            if let Role::Source(source) = self.roles[edge.net.index()]
                && std::mem::replace(&mut levels[source as usize], edge.rising) != edge.rising
            {
                let (swing, duration) = edge.ramp(self.supply);
                waveforms[source as usize].ramp(edge.time, swing, duration, 0);
            }
        }
        let sources: Vec<_> =
            waveforms.iter().map(|it| it.0.iter().map(|&(time, volts)| (to_ps(time), volts)).collect()).collect();
        let initial = initial_state(&layout.network, |node| self.operating_point[node]);
        let experiment = Experiment { sources: &sources, initial, until: to_ps(until), splits_energy: true };
        let mut deck = Deck::new(kit, &layout.network, &cells, &experiment);
        let nodes = layout.network.sources.iter().chain(&layout.network.probes);
        let nets = layout.source_nets().iter().chain(layout.driven_nets());
        deck.explain(nodes.zip(nets).map(|(&node, &net)| (node, netlist.net_name(net))));
        Ok(deck)
    }
}
