//! One run: the kernel, driven by the stimulus and the environment, and read by the observers. This file has the
//! interface through which a test bench steps it.

mod clock_race;
#[cfg(all(feature = "cli", unix))]
mod coupling;
mod inputs;
mod nets;
mod pause;
#[cfg(feature = "cli")]
mod replay;
mod results;
mod run;
mod script;
mod settling;
mod snapshot;
#[cfg(feature = "cli")]
mod solved;
mod start;
mod storage;
#[cfg(feature = "cli")]
mod tracing;
mod unknown;

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_kernel::circuit::{Circuit, GateId, Model};
use involute_kernel::kernel::Kernel;
use rustc_hash::FxHashSet;

use self::clock_race::ClockRace;
#[cfg(all(feature = "cli", unix))]
pub(crate) use self::coupling::Clocks;
use self::inputs::Inputs;
pub use self::nets::{Bus, Direction, Net, Port};
#[cfg(feature = "cli")]
pub(crate) use self::replay::replay;
pub use self::snapshot::Snapshot;
#[cfg(feature = "cli")]
pub(crate) use self::solved::Solved;
#[cfg(feature = "cli")]
pub(crate) use self::tracing::Transcript;
use crate::environment::Environment;
use crate::observe::{Answer, Beside, Pipeline, Scene};
use crate::setup::{Loaded, Setup};
use crate::stimulus::{Event, Stimulus};

/// A circuit in the course of a run. Output files appear when it is finished; dropping it leaves none.
pub struct Simulation {
    plan: Plan,
    state: State,
    stimulus: Stimulus,
    observers: Pipeline,
    /// While this exists, it has the observers.
    beside: Option<Beside>,
    /// Empty between calls. It keeps its allocation.
    answers: Vec<Answer>,
    /// Every snapshot of this run holds a clone.
    snapshots: Arc<()>,
    warnings: Vec<Diagnostic>,
    #[cfg(feature = "cli")]
    transcript: Option<Transcript>,
}

/// What a run does not change.
#[derive(Clone)]
struct Plan {
    setup: Setup,
    loaded: Arc<Loaded>,
    circuit: Arc<Circuit>,
    /// In V.
    supply: f64,
    /// How long before its time the kernel gets a change of the stimulus, since an edge acts before it crosses.
    lookahead: Fs,
    excited_at_start: Vec<GateId>,
}

impl Plan {
    fn scene(&self) -> Scene<'_> {
        Scene { setup: &self.setup, loaded: &self.loaded, circuit: &self.circuit, supply: self.supply }
    }
}

/// What decides the events to come, besides the place in the stimulus.
#[derive(Clone)]
struct State {
    kernel: Kernel,
    inputs: Inputs,
    clock_race: ClockRace,
    environment: Environment,
    watched: FxHashSet<GateId>,
    /// The changes of watched nets at the present time that the test bench has not been given.
    unreported: Vec<(Net, Logic)>,
}

impl Simulation {
    /// What was doubtful in the input so far.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The time up to which all events have happened.
    pub fn now(&self) -> Time {
        Time(self.state.kernel.now())
    }

    /// The time of the next scheduled event, of the circuit or of the stimulus. None if there is none.
    ///
    /// That event need not change a net: it may lie inside a cell or a wire, or be a step of a solver.
    pub fn next_event(&self) -> Option<Time> {
        let times = [self.state.kernel.next_event(), self.stimulus.next_time(), self.state.environment.next_time()];
        times.into_iter().flatten().min().map(Time)
    }

    /// A net's value at its driver.
    pub fn value(&self, net: Net) -> Logic {
        self.state.kernel.value(net.gate())
    }

    /// A net's voltage at its driver, in volts. None while it is X or Z.
    pub fn voltage(&self, net: Net) -> Option<f64> {
        self.state.kernel.voltage(net.gate()).map(|fraction| fraction * self.plan.supply)
    }

    /// Makes an input cross its threshold at `time`, and drops what earlier calls set for that time or later.
    ///
    /// The changes that the stimulus and the reset make after `time` still come. At `time` itself, this one wins.
    pub fn set(&mut self, input: Net, value: Logic, time: Time) -> Result<()> {
        if !self.plan.circuit.sources.contains_key(&input.id()) {
            return Err(Diagnostic::new(format!("`{}` is not an input", self.name(input))));
        } else if time < self.now() {
            let cause = format!("`{}` cannot change at {time}: it is already {}", self.name(input), self.now());
            return Err(Diagnostic::new(cause));
        }
        let State { kernel, inputs, .. } = &mut self.state;
        inputs.set(&self.plan.circuit, kernel, Event { time: time.0, net: input.id(), value });
        Ok(())
    }

    /// Makes any net take `value` now, with the inputs' slew, and keep it whatever drives it.
    ///
    /// ```
    /// use involute::{Logic, Setup, Time};
    ///
    /// let circuit = "{version: 1, circuit: {inputs: a, gates: {n: INV(a), y: INV(n)}}, inputs: {a: 0}}";
    /// let mut simulation = Setup::from_yaml(circuit)?.start()?;
    /// let (n, y) = (simulation.net("n")?, simulation.net("y")?);
    /// simulation.force(n, Logic::Low)?;
    /// simulation.run_until(Time::from_ns(1.0))?;
    /// assert_eq!(simulation.value(y), Logic::High);
    /// simulation.release(n)?;
    /// simulation.run_until(Time::from_ns(2.0))?;
    /// assert_eq!(simulation.value(y), Logic::Low);
    /// # Ok::<(), involute::Diagnostic>(())
    /// ```
    pub fn force(&mut self, net: Net, value: Logic) -> Result<()> {
        if self.plan.circuit.gates[net.gate()].model == Model::DeviceOutput && value.known().is_none() {
            return Err(Diagnostic::new(format!(
                "`{}` can be forced only to 0 or 1, since transistors drive it",
                self.name(net)
            ))
            .with_remedy("give its driver another model under `delay_by_instance`"));
        }
        self.finish_present_time()?;
        self.state.kernel.force(net.gate(), value);
        self.finish_present_time()
    }

    /// Gives a forced net back to its driver. Any other net stays as it is.
    ///
    /// A gate brings the net to its own value after its delay, and an input or a constant does so at once. A gate that
    /// is holding its output, such as a C-element whose inputs differ, keeps the forced value.
    pub fn release(&mut self, net: Net) -> Result<()> {
        self.finish_present_time()?;
        self.state.kernel.release(net.gate());
        self.finish_present_time()
    }

    /// Makes [`run_to_change`](Self::run_to_change) stop when this net changes.
    pub fn watch(&mut self, net: Net) {
        self.state.kernel.watch(net.gate(), true);
        self.state.watched.insert(net.gate());
    }

    /// Undoes [`watch`](Self::watch).
    pub fn unwatch(&mut self, net: Net) {
        if self.state.watched.remove(&net.gate()) {
            self.state.kernel.watch(net.gate(), self.state.environment.listens_to(net.gate()));
            self.state.unreported.retain(|&(other, _)| other != net);
        }
    }

    /// Runs to `time`, whose events are included.
    pub fn run_until(&mut self, time: Time) -> Result<()> {
        while !self.run_to_change(time)?.is_empty() {}
        Ok(())
    }

    /// Runs until a watched net changes, and returns the changes of that time. If there is none up to `limit`, it
    /// stops there and returns none.
    pub fn run_to_change(&mut self, limit: Time) -> Result<Vec<(Net, Logic)>> {
        while self.state.unreported.is_empty() {
            self.advance(limit.0)?;
            if self.now() >= limit {
                break;
            }
        }
        Ok(std::mem::take(&mut self.state.unreported))
    }

    /// Makes the events happen that were scheduled for the present time after it was reached.
    fn finish_present_time(&mut self) -> Result<()> {
        self.advance(self.state.kernel.now()).map(drop)
    }
}
