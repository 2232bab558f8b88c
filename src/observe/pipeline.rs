//! Hands the kernel's log to the observers: to the meters first, and then with what they derive to the writers.
//!
//! A meter keeps its results in memory, so a snapshot copies it. A writer's file cannot be taken back, so while a
//! snapshot exists its batches wait here.

mod beside;
mod sort;

use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_kernel::kernel::Kernel;
use involute_kernel::kernel::log::Log;

pub(crate) use self::beside::Beside;
use self::sort::Sorter;
use super::energy_log::EventCost;
use super::selection::Selection;
use super::traces::{Sample, Traces};
use super::{Answer, Batch, Context, Delivery, End, Needs, Observer, Probe, Scene, Start, add_observers};
use crate::report::{Report, Violations};

/// An energy event is logged at most this many of the longest charge times after it happened. By then an RC has
/// settled to 1e-7 of the swing.
const LATEST_ENERGY_EVENT: f64 = 16.0;

/// Entries that wait for late energy events are sorted once there are this many new ones.
const SORTED_BATCH: usize = 1 << 11;

/// The observers get the log when it has this many entries: so few that they are still in the cache.
const BATCH: usize = 1 << 11;

/// An observer that can be copied.
trait Meter: Observer {
    fn copy(&self) -> Box<dyn Meter>;
}

impl<T: Observer + Clone + 'static> Meter for T {
    fn copy(&self) -> Box<dyn Meter> {
        Box::new(self.clone())
    }
}

struct MeterEntry {
    meter: Box<dyn Meter>,
    is_prompt: bool,
    /// When it last said that it wants to probe.
    probe_at: Option<Fs>,
}

impl Clone for MeterEntry {
    fn clone(&self) -> Self {
        Self { meter: self.meter.copy(), ..*self }
    }
}

/// What the meters have produced, and has yet to reach the report or the writers.
#[derive(Clone, Default)]
struct Findings {
    violations: Violations,
    samples: Vec<Sample>,
    costs: Vec<EventCost>,
}

impl Findings {
    fn context<'a>(&'a mut self, scene: Scene<'a>) -> Context<'a> {
        Context { scene, violations: &mut self.violations, samples: &mut self.samples, costs: &mut self.costs }
    }
}

/// All of a pipeline that a snapshot keeps.
#[derive(Clone, Default)]
pub(crate) struct PipelineState {
    meters: Vec<MeterEntry>,
    findings: Findings,
    /// What no observer has seen.
    gathered: Batch,
    /// What only the prompt meters have seen.
    waiting: Log,
    /// How many entries the latest batch left waiting.
    left_waiting: usize,
    /// What the writers have not been given, because a snapshot exists.
    unwritten: Vec<Arc<Batch>>,
}

#[derive(Default)]
pub(crate) struct Pipeline {
    pub(crate) state: PipelineState,
    /// Whether the run may still go back to a snapshot.
    pub(crate) may_rewind: bool,
    writers: Vec<Box<dyn Observer>>,
    selection: Option<Arc<Selection>>,
    /// If a meter needs energy events in time order, how long entries are held back for late ones.
    holdback: Option<Fs>,
    /// How many entries are gathered for one batch.
    batch_size: usize,
    /// Empty between calls. It keeps its allocations.
    batch: Batch,
    sorter: Sorter,
}

impl Pipeline {
    /// Starts the observers that the run asks for, and returns what the kernel must log for them. `values` are those of
    /// all gates at time 0.
    pub(crate) fn start(scene: Scene<'_>, values: &[Logic], is_simulated: bool) -> Result<(Self, Needs)> {
        let selection = Arc::new(Selection::new(scene.setup, scene.netlist())?);
        let traces = Traces::new(scene, &selection, is_simulated)?;
        let violations = scene.setup.violations(scene.netlist())?;
        let findings = Findings { violations, samples: traces.first_samples(), costs: Vec::new() };
        let mut pipeline = Self {
            state: PipelineState { findings, ..PipelineState::default() },
            selection: Some(selection.clone()),
            batch_size: BATCH,
            ..Self::default()
        };
        add_observers(&mut pipeline, &Start { scene, values, is_simulated, selection, traces })?;
        let needs = pipeline.gather_needs(scene);
        Ok((pipeline, needs))
    }

    pub(super) fn add_meter(&mut self, meter: Option<impl Observer + Clone + 'static>) {
        let entry = |meter| MeterEntry { meter: Box::new(meter), is_prompt: true, probe_at: None };
        self.state.meters.extend(meter.map(entry));
    }

    pub(super) fn add_writer(&mut self, writer: Option<impl Observer + 'static>) {
        self.writers.extend(writer.map(|writer| Box::new(writer) as Box<dyn Observer>));
    }

    fn gather_needs(&mut self, scene: Scene<'_>) -> Needs {
        let of_meters = self.state.meters.iter_mut().map(|entry| {
            let needs = entry.meter.needs(scene);
            entry.is_prompt = matches!(needs.delivery, Delivery::Prompt | Delivery::Immediate);
            needs
        });
        let mut all = Needs::default();
        for needs in of_meters.chain(self.writers.iter().map(|writer| writer.needs(scene))) {
            all.gates.extend(needs.gates);
            all.recording.energy |= needs.recording.energy;
            all.recording.causes |= needs.recording.causes;
            if needs.delivery == Delivery::Immediate {
                self.batch_size = 0;
            } else if needs.delivery == Delivery::Sorted {
                let charge_times = scene.circuit.gates.iter().map(|gate| f64::from(gate.charge_time));
                self.holdback =
                    Some(to_fs(LATEST_ENERGY_EVENT * charge_times.fold(scene.circuit.input_slew, f64::max)));
            }
        }
        all
    }

    /// Makes the observers get the log whenever the kernel stops, for a script that shows each violation at once.
    pub(crate) fn gather_nothing(&mut self) {
        self.batch_size = 0;
    }

    /// Whether the observers can leave the kernel's thread: they take the log in batches, and will probe no more.
    pub(crate) fn can_run_beside(&mut self) -> bool {
        self.batch_size > 0 && self.next_probe(&|| 0).is_none()
    }

    /// The violations so far, for a script that shows them and adds its own.
    pub(crate) fn violations(&mut self) -> &mut Violations {
        &mut self.state.findings.violations
    }

    /// The next time at which the kernel must stop for a meter. No voltage starts to move before `quiet_until`.
    pub(crate) fn next_probe(&mut self, quiet_until: &dyn Fn() -> Fs) -> Option<Fs> {
        self.state.meters.iter_mut().for_each(|entry| entry.probe_at = entry.meter.next_probe(quiet_until));
        self.state.meters.iter().filter_map(|entry| entry.probe_at).min()
    }

    /// Lets the meters whose time has come read the kernel.
    pub(crate) fn probe(&mut self, scene: Scene<'_>, kernel: &mut Kernel) {
        let (now, context) = (kernel.now(), &mut self.state.findings.context(scene));
        for entry in self.state.meters.iter_mut().filter(|entry| entry.probe_at.is_some_and(|time| time <= now)) {
            entry.meter.probe(&mut Probe(kernel), context);
        }
    }

    /// Takes all entries out of `log` and `answers`, which reach up to `now`.
    pub(crate) fn read(&mut self, scene: Scene<'_>, log: &mut Log, answers: &mut Vec<Answer>, now: Fs) -> Result<()> {
        self.state.gathered.append(log, answers, now);
        let count = self.state.gathered.log.entry_count() + self.state.findings.samples.len();
        if count >= self.batch_size { self.deliver(scene) } else { Ok(()) }
    }

    /// Hands what was gathered to the observers.
    fn deliver(&mut self, scene: Scene<'_>) -> Result<()> {
        let PipelineState { meters, findings, waiting, gathered: batch, .. } = &mut self.state;
        let now = batch.until;
        for entry in meters.iter_mut().filter(|entry| entry.is_prompt) {
            entry.meter.observe(batch, &mut findings.context(scene))?;
        }
        batch.log.cancelled.clear();
        if self.holdback.is_none() && waiting.energy.iter().all(|event| event.time <= now) {
            // The few events that lay ahead go first and alone, which saves copying all the others behind them.
            std::mem::swap(&mut self.batch.log.energy, &mut waiting.energy);
            for entry in meters.iter_mut().filter(|entry| !entry.is_prompt) {
                entry.meter.observe(&self.batch, &mut findings.context(scene))?;
            }
            self.batch.log.clear();
        }
        waiting.append(&mut batch.log);
        batch.answers.clear();
        match self.holdback {
            None => self.release(scene, now),
            Some(_) if self.state.waiting_count() < 2 * self.state.left_waiting + SORTED_BATCH => Ok(()),
            Some(holdback) => self.release(scene, now.saturating_sub(holdback)),
        }
    }

    /// Hands the waiting entries up to `until` to the other meters and to the writers.
    fn release(&mut self, scene: Scene<'_>, until: Fs) -> Result<()> {
        let PipelineState { meters, findings, waiting, unwritten, .. } = &mut self.state;
        let batch = &mut self.batch;
        std::mem::swap(&mut batch.log, waiting);
        batch.until = until;
        let Log { changes, energy, .. } = &mut batch.log;
        waiting.changes.extend(changes.drain(changes.partition_point(|change| change.time <= until)..));
        if self.holdback.is_some() {
            self.sorter.sort(energy);
            waiting.energy.extend(energy.drain(energy.partition_point(|event| event.time <= until)..));
        } else {
            waiting.energy.extend(energy.extract_if(.., |event| event.time > until));
        }
        for entry in meters.iter_mut().filter(|entry| !entry.is_prompt) {
            entry.meter.observe(batch, &mut findings.context(scene))?;
        }

        findings.samples.sort_by_key(|sample| sample.time);
        batch.samples.extend(findings.samples.drain(..findings.samples.partition_point(|sample| sample.time <= until)));
        std::mem::swap(&mut batch.costs, &mut findings.costs);
        batch.log.energy.clear();
        if !self.may_rewind {
            let earlier = std::mem::take(unwritten);
            for batch in earlier.iter().map(|batch| &**batch).chain([&*batch]) {
                self.writers.iter_mut().try_for_each(|writer| writer.observe(batch, &mut findings.context(scene)))?;
            }
        } else if !self.writers.is_empty() && batch.log.changes.len() + batch.samples.len() + batch.costs.len() > 0 {
            unwritten.push(Arc::new(batch.clone()));
        }
        batch.log.clear();
        batch.samples.clear();
        batch.costs.clear();
        self.state.left_waiting = self.state.waiting_count();
        Ok(())
    }

    /// Completes `report` with the meters' results, and puts the output files in place.
    pub(crate) fn finish(mut self, scene: Scene<'_>, end: &End, mut report: Report) -> Result<Report> {
        self.may_rewind = false;
        self.deliver(scene)?;
        self.release(scene, end.time)?;
        let PipelineState { meters, mut findings, .. } = self.state;
        meters.into_iter().try_for_each(|entry| entry.meter.finish(end, &mut findings.context(scene), &mut report))?;
        report.set_violations(std::mem::take(&mut findings.violations));
        let missed = self.selection.and_then(|selection| selection.missed_warning(end.time));
        report.warnings.extend(missed.map(|warning| warning.to_string()));
        self.writers
            .into_iter()
            .try_for_each(|writer| writer.finish(end, &mut findings.context(scene), &mut report))?;
        Ok(report)
    }
}

impl PipelineState {
    fn waiting_count(&self) -> usize {
        self.waiting.changes.len() + self.waiting.energy.len() + self.findings.samples.len()
    }
}

/// A change or an energy event.
pub(super) enum Entry<'a> {
    Change(&'a involute_kernel::kernel::log::Change),
    Energy(&'a involute_kernel::kernel::log::EnergyEvent),
}

impl Batch {
    /// Takes all entries out of `log` and `answers`, which reach up to `now`.
    fn append(&mut self, log: &mut Log, answers: &mut Vec<Answer>, now: Fs) {
        let earlier = self.log.changes.len();
        self.answers.extend(answers.drain(..).map(|answer| Answer { change: earlier + answer.change, ..answer }));
        self.log.append(log);
        self.until = now;
    }

    /// The changes and the energy events of a sorted batch, merged by time. At one time the energy events come first.
    pub(super) fn in_time_order(&self) -> impl Iterator<Item = Entry<'_>> {
        let (mut changes, mut events) = (self.log.changes.iter().peekable(), self.log.energy.iter().peekable());
        std::iter::from_fn(move || {
            let change = changes.next_if(|change| events.peek().is_none_or(|event| change.time < event.time));
            change.map(Entry::Change).or_else(|| events.next().map(Entry::Energy))
        })
    }
}
