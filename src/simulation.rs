//! One run: the kernel, fed by the stimulus and read by the observers.

mod asynchronous;
mod observers;
mod replay;
mod results;
mod settling;
mod waveforms;

use std::ops::ControlFlow;
use std::sync::Arc;

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::logic::Logic;
use involute_base::units::{Dimension, END_OF_TIME, Fs, Time, to_fs, to_ps};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_design::{InstanceId, NetId};
use involute_formats::output::check_outputs;
use involute_kernel::circuit::{self, Built, Circuit, Devices, GateId};
use involute_kernel::kernel::log::Recording;
use involute_kernel::kernel::{Kernel, ZeroDelayLoop};
use rustc_hash::{FxHashMap, FxHashSet};

use self::asynchronous::{Asynchronous, Plan};
use self::observers::Observers;
pub(crate) use self::replay::replay;
use crate::report::Report;
use crate::setup::{Loaded, Setup};
use crate::stimulus::Stimulus;

/// With no end given and no waveform to take one from, a run ends at rest, or this long after the last input change.
const LONGEST_WAIT: Fs = 1_000_000_000;

/// In ps: more than a step of the device engine.
const LEAST_LOOKAHEAD: f64 = 100.0;

/// How many changes of the inputs may wait in the queue, besides those of one point of time.
const MAX_AHEAD: usize = 1 << 20;

/// A net of a [`Simulation`]. It holds for all simulations of one design; with another it is wrong or panics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Net(NetId);

impl Net {
    pub(crate) fn of(net: NetId) -> Self {
        Self(net)
    }

    fn gate(self) -> GateId {
        GateId::from(self.0)
    }
}

/// A circuit in the course of a run. Output files appear when it is finished; dropping it leaves none.
pub struct Simulation {
    setup: Setup,
    loaded: Arc<Loaded>,
    circuit: Arc<Circuit>,
    sources: FxHashMap<NetId, GateId>,
    kernel: Kernel,
    stimulus: Stimulus,
    /// How long before its time a change of the stimulus is handed over, since an edge acts before it crosses.
    lookahead: Fs,
    observers: Observers,
    asynchronous: Option<Asynchronous>,
    watched: FxHashSet<GateId>,
    /// The inputs that a test bench has set.
    set_inputs: FxHashSet<NetId>,
    /// What the cells at transistor level had drawn when energy began to count, once it has.
    drawn_before: Option<Vec<(InstanceId, f64)>>,
    warnings: Vec<Diagnostic>,
}

impl Setup {
    /// Reads the files and settles the circuit at time 0.
    pub fn start(&self) -> Result<Simulation> {
        self.load()
            .and_then(|loaded| Simulation::start(self, Arc::new(loaded)))
            .map_err(|error| self.with_role_hint(error))
    }
}

impl Simulation {
    pub(crate) fn start(setup: &Setup, loaded: Arc<Loaded>) -> Result<Self> {
        let run = &setup.run;
        check_outputs(&run.outputs(), &setup.input_files())?;
        let mut warnings = loaded.warnings.clone();
        let plan = Plan::new(setup, &loaded)?;
        let taken: Vec<_> = plan.first_values().map(|(net, _)| net).collect();
        let mut stimulus = Stimulus::open(setup, &loaded.design.netlist, &taken, &mut warnings)?;
        let settings = circuit::Settings { stimulated: stimulus.nets.clone(), ..setup.settings(&loaded)? };
        let devices = Devices::load(&loaded.design, &settings, &mut warnings)?;
        let Built { layout, circuit, sources, warnings: notes } = circuit::build(&loaded.design, &settings, &devices)?;
        warnings.extend(notes);
        let circuit = Arc::new(circuit);

        let recording =
            Recording { energy: run.energy_model != EnergyModel::Off || run.wants_noise(), causes: plan.traces };
        let mut given = settling::initial_state(setup, &loaded)?;
        given.extend(plan.first_values().map(|(net, value)| (sources[&net], value)));
        while let Some(event) = stimulus.next_until(0)? {
            given.push((sources[&event.net], event.value));
        }
        let (mut kernel, excited) = settling::settled_kernel(setup, &circuit, layout.as_ref(), recording, &given)?;
        let drawn_before = (layout.is_none() || run.energy_from.0 == 0.0).then(|| kernel.device_energies());
        let values: Vec<_> = circuit.gate_ids().map(|gate| kernel.value(gate)).collect();
        let mut observers = Observers::new(setup, &loaded, &circuit, &values, true)?;
        observers.needed_gates(&circuit, &loaded.design.netlist).for_each(|gate| kernel.record(gate));
        let mut asynchronous = Asynchronous::start(plan, setup, (&loaded, &circuit), &sources, &mut kernel, excited)?;
        asynchronous.iter_mut().for_each(|side| side.read(&mut kernel, &mut observers.violations));
        let readers = sources.values().flat_map(|&source| circuit.fanout.of(source));
        let slowest = readers
            .flat_map(|reader| circuit.nominal(&circuit.gates[reader.gate]))
            .map(|(delay, _)| delay)
            .fold(0.0, f64::max);
        let lookahead = to_fs(slowest.max(circuit.input_slew / SLEW_PER_RAMP).max(LEAST_LOOKAHEAD));
        let (watched, set_inputs) = Default::default();
        Ok(Self {
            setup: setup.clone(),
            loaded,
            circuit,
            sources,
            kernel,
            stimulus,
            lookahead,
            observers,
            asynchronous,
            watched,
            set_inputs,
            drawn_before,
            warnings,
        })
    }

    /// What was doubtful in the input so far.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The net of this name, such as `alu.sum[3]`.
    pub fn net(&self, name: &str) -> Result<Net> {
        self.setup.names(&self.loaded.design.netlist).net(name, 0).map(Net)
    }

    /// The time up to which all events have happened.
    pub fn now(&self) -> Time {
        Time(self.kernel.now())
    }

    /// A net's value at its driver.
    pub fn value(&self, net: Net) -> Logic {
        self.kernel.value(net.gate())
    }

    /// A net's voltage at its driver, in volts. None while it is X or Z.
    pub fn voltage(&self, net: Net) -> Option<f64> {
        self.kernel.voltage(net.gate()).map(|part| part * self.observers.supply)
    }

    /// Makes an input cross its threshold at `time`, and drops any later change that was set before.
    pub fn set(&mut self, input: Net, value: Logic, time: Time) -> Result<()> {
        let name = || self.loaded.design.netlist.net_name(input.0);
        let source =
            self.sources.get(&input.0).ok_or_else(|| Diagnostic::new(format!("`{}` is not an input", name())))?;
        if time < self.now() {
            return Err(Diagnostic::new(format!("`{}` cannot change at {time}: it is already {}", name(), self.now())));
        }
        self.kernel.drive(*source, time.0, value, self.circuit.input_slew);
        self.set_inputs.insert(input.0);
        Ok(())
    }

    /// Makes [`run_to_change`](Self::run_to_change) stop when this net changes.
    pub fn watch(&mut self, net: Net) {
        self.kernel.watch(net.gate(), true);
        self.watched.insert(net.gate());
    }

    /// Runs to `time`, whose events are included.
    pub fn run_until(&mut self, time: Time) -> Result<()> {
        while !self.run_to_change(time)?.is_empty() {}
        Ok(())
    }

    /// Runs until a watched net changes, and returns the changes of that time. If there is none up to `limit`, it
    /// stops there and returns none.
    pub fn run_to_change(&mut self, limit: Time) -> Result<Vec<(Net, Logic)>> {
        loop {
            let changes = self.advance(limit.0)?;
            if !changes.is_empty() || self.now() >= limit {
                return Ok(changes);
            }
        }
    }

    /// Runs to the end and finishes.
    pub fn run(self) -> Result<Report> {
        self.run_with_progress(|_, _| ControlFlow::Continue(()))
    }

    /// As [`run`](Self::run). Every few thousand events it tells `progress` the time, and the part that is done if that
    /// is known. Breaking off gives valid outputs and a partial report.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// use involute::{Setup, Time};
    ///
    /// let long = Setup::open("examples/c_element_pipeline.yaml")?.until(Time::from_ns(1e6));
    /// let report = long.start()?.run_with_progress(|now, _| match now < Time::from_ns(1.0) {
    ///     true => ControlFlow::Continue(()),
    ///     false => ControlFlow::Break(()),
    /// })?;
    /// assert!(report.partial);
    /// # Ok::<(), involute::Diagnostic>(())
    /// ```
    pub fn run_with_progress(
        mut self,
        mut progress: impl FnMut(Time, Option<f64>) -> ControlFlow<()>,
    ) -> Result<Report> {
        let until = self.setup.run.until.map(|time| to_fs(time.0));
        if until.is_none() && self.stimulus.endless && !self.stimulus.is_recorded() {
            return Err(Diagnostic::new("this stimulus never ends")
                .in_file(&self.setup.file)
                .with_remedy("say when to stop, with `until` or --until"));
        }
        loop {
            let end = until.or_else(|| self.natural_end());
            self.advance(end.or(self.stimulus.next_time()).unwrap_or(END_OF_TIME))?;
            if self.asynchronous.as_ref().is_some_and(Asynchronous::has_stopped) {
                return self.conclude(false);
            } else if until.or_else(|| self.natural_end()).is_some_and(|end| self.kernel.now() >= end) {
                break;
            }
            let done =
                until.map(|until| self.kernel.now() as f64 / until as f64).or_else(|| self.stimulus.fraction_read());
            if progress(self.now(), done).is_break() {
                return self.conclude(true);
            }
        }
        if until.is_none() && !self.stimulus.is_recorded() && self.kernel.next_time().is_some() {
            self.warnings.push(
                Diagnostic::new(format!("the circuit was still switching at {}", self.now()))
                    .with_remedy("say when to stop, with --until"),
            );
        }
        self.conclude(false)
    }

    /// Ends the run now, and puts its output files in place.
    pub fn finish(self) -> Result<Report> {
        self.conclude(false)
    }

    /// The end of a run that was given none, once it is in sight.
    fn natural_end(&self) -> Option<Fs> {
        let end = self.stimulus.end()?.max(self.asynchronous.as_ref().map_or(0, Asynchronous::busy_until));
        Some(match self.kernel.next_time() {
            _ if self.stimulus.is_recorded() => end,
            Some(next) => (next + self.lookahead).clamp(end, end + LONGEST_WAIT),
            None => end,
        })
    }

    /// Runs a stretch towards `limit`. Returns the changes of watched nets, which end a stretch.
    fn advance(&mut self, limit: Fs) -> Result<Vec<(Net, Logic)>> {
        self.hand_over_inputs()?;
        let next_input = self.stimulus.next_time().map_or(END_OF_TIME, |time| time - self.lookahead);
        let quiet_until =
            || self.kernel.next_time().map_or(next_input, |time| time.saturating_sub(self.lookahead).min(next_input));
        let sample = self.observers.waveforms.traces.next_sample(quiet_until);
        let energy_from = self.drawn_before.is_none().then(|| to_fs(self.setup.run.energy_from.0));
        let awaited = self.asynchronous.as_ref().and_then(Asynchronous::next_time);
        let stop = [sample, energy_from, awaited].into_iter().flatten().fold(limit.min(next_input), Fs::min);
        self.kernel.run(stop).map_err(|stuck| self.zero_delay_loop(&stuck))?;
        if energy_from == Some(self.kernel.now()) {
            self.drawn_before = Some(self.kernel.device_energies());
        }
        if sample.is_some_and(|time| time <= self.kernel.now()) {
            self.observers.waveforms.traces.sample(&self.kernel);
        }
        self.asynchronous.iter_mut().for_each(|side| side.read(&mut self.kernel, &mut self.observers.violations));
        let changes = if self.watched.is_empty() { &[][..] } else { &self.kernel.log().changes };
        let watched = changes.iter().filter(|change| self.watched.contains(&change.gate));
        let watched = watched.map(|change| (Net(NetId::new(change.gate.index())), change.value)).collect();
        let now = self.kernel.now();
        self.observers.read(&self.circuit, &self.loaded.design.netlist, self.kernel.log(), now)?;
        Ok(watched)
    }

    fn hand_over_inputs(&mut self) -> Result<()> {
        let mut room = MAX_AHEAD + 4 * self.sources.len();
        while let Some(event) = self.stimulus.next_until(self.kernel.now() + self.lookahead)? {
            self.kernel.drive(self.sources[&event.net], event.time, event.value, self.circuit.input_slew);
            room = room.checked_sub(1).ok_or_else(|| {
                let span = Dimension::Time.format(to_ps(self.lookahead));
                Diagnostic::new(format!("the inputs change more than {MAX_AHEAD} times within {span}"))
                    .in_file(&self.setup.file)
                    .with_remedy("that is their slew, or the delay of a gate that reads one: check the units of both")
            })?;
        }
        Ok(())
    }

    fn zero_delay_loop(&self, stuck: &ZeroDelayLoop) -> Diagnostic {
        let netlist = &self.loaded.design.netlist;
        let nets = stuck.gates.iter().filter(|&&gate| gate.index() < self.circuit.net_count);
        let names = list_some(nets.map(|&gate| netlist.net_name(NetId::new(gate.index()))));
        let error = Diagnostic::new(format!(
            "at {} a loop without delay oscillates, through the nets {names}",
            Time(stuck.time)
        ))
        .with_remedy("give a gate on this loop a delay, or all gates with --gate-delay");
        match stuck.gates.iter().find_map(|&gate| self.circuit.gates[gate].instance) {
            Some(instance) => error.at(&netlist.instance_location(instance)),
            None => error,
        }
    }
}
