//! Observers: they read the kernel's log, and cannot change an event. This file has their contract and their list.

mod activity;
pub(crate) mod asynchronous;
mod cell_pins;
mod cycles;
mod dump;
mod energy;
mod energy_log;
mod json_report;
mod noise;
mod page;
mod pipeline;
mod save_file;
mod selection;
mod timing_checks;
mod traces;

use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::Netlist;
use involute_device::Reading;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::Kernel;
use involute_kernel::kernel::log::{Log, Recording};

use self::energy_log::EventCost;
pub(crate) use self::pipeline::{Beside, Pipeline, PipelineState};
use self::selection::Selection;
use self::traces::{Sample, Traces};
use crate::report::{Report, Violations};
use crate::setup::{Loaded, Setup};

/// Something that measures, checks or writes a run.
pub(crate) trait Observer: Send {
    /// What the kernel must log for it, and how it wants that delivered.
    fn needs(&self, _scene: Scene<'_>) -> Needs {
        Needs::default()
    }

    /// Takes the next part of the run.
    fn observe(&mut self, _batch: &Batch, _context: &mut Context<'_>) -> Result<()> {
        Ok(())
    }

    /// When it next wants to [`probe`](Self::probe) the kernel. No voltage starts to move before `quiet_until`.
    fn next_probe(&self, _quiet_until: &dyn Fn() -> Fs) -> Option<Fs> {
        None
    }

    /// Reads what the log does not hold, at the time that it asked for.
    fn probe(&mut self, _probe: &mut Probe<'_>, _context: &mut Context<'_>) {}

    /// Adds its results to the report, or puts its file in place.
    fn finish(self: Box<Self>, _end: &End, _context: &mut Context<'_>, _report: &mut Report) -> Result<()> {
        Ok(())
    }
}

/// Adds the observers that the run asks for. They finish in this order, so each finds the results of those before it.
fn add_observers(pipeline: &mut Pipeline, start: &Start<'_>) -> Result<()> {
    pipeline.add_meter(energy::EnergyAccounts::start(start)?);
    pipeline.add_meter(asynchronous::AsynchronousChecks::start(start)?);
    pipeline.add_meter(cycles::Cycles::start(start)?);
    pipeline.add_meter(timing_checks::TimingChecks::start(start));
    pipeline.add_meter(noise::NoiseMeter::start(start));
    pipeline.add_meter(traces::VoltageSampler::start(start));

    let run = &start.scene.setup.run;
    pipeline.add_writer(energy_log::EnergyLog::start(start)?);
    pipeline.add_writer(dump::Dump::<dump::Vcd>::start(start, run.vcd.as_deref())?);
    pipeline.add_writer(dump::Dump::<dump::Fst>::start(start, run.fst.as_deref())?);
    pipeline.add_writer(activity::Activity::start(start)?);
    pipeline.add_writer(save_file::SaveFile::start(start)?);
    pipeline.add_writer(json_report::JsonReport::start(start));
    pipeline.add_writer(page::Page::start(start));
    Ok(())
}

/// What is being simulated. No run changes it.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub(crate) setup: &'a Setup,
    pub(crate) loaded: &'a Loaded,
    pub(crate) circuit: &'a Circuit,
    /// In V.
    pub(crate) supply: f64,
}

impl<'a> Scene<'a> {
    pub(crate) fn netlist(self) -> &'a Netlist {
        &self.loaded.design.netlist
    }
}

/// What an observer starts from.
pub(crate) struct Start<'a> {
    scene: Scene<'a>,
    /// Of all gates at time 0.
    values: &'a [Logic],
    /// False if the changes come from another simulator's waveform, so that there is no timing to check and no voltage.
    is_simulated: bool,
    selection: Arc<Selection>,
    traces: Traces,
}

#[derive(Default)]
pub(crate) struct Needs {
    /// The gates whose changes it reads.
    pub(crate) gates: Vec<GateId>,
    pub(crate) recording: Recording,
    delivery: Delivery,
}

/// When a meter gets the log. Changes always come in time order; energy events are logged a little out of order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Delivery {
    /// As it was logged, with the cancelled edges and the environment's answers.
    #[default]
    Prompt,
    /// The same, and whenever the kernel stops. The observers then stay on its thread.
    Immediate,
    /// Perhaps later, and with no energy event beyond the batch's end. Each gate's events are in order.
    Batched,
    /// The same, and held back until all energy events can be sorted by time.
    Sorted,
}

/// A part of a run.
#[derive(Clone, Default)]
pub(crate) struct Batch {
    /// The time that it reaches.
    until: Fs,
    log: Log,
    answers: Vec<Answer>,
    /// What the meters have derived, in time order. Only writers get these.
    samples: Vec<Sample>,
    costs: Vec<EventCost>,
}

/// The environment has scheduled a change of the gate `driven`, in answer to a change in the log.
#[derive(Clone, Copy)]
pub(crate) struct Answer {
    /// The position of that change among those of its batch.
    pub(crate) change: usize,
    pub(crate) driven: GateId,
}

/// Where observers put what they find.
pub(crate) struct Context<'a> {
    scene: Scene<'a>,
    violations: &'a mut Violations,
    /// In any order.
    samples: &'a mut Vec<Sample>,
    costs: &'a mut Vec<EventCost>,
}

/// Read access to the kernel, for what the log does not hold.
pub(crate) struct Probe<'a>(&'a mut Kernel);

impl Probe<'_> {
    fn now(&self) -> Fs {
        self.0.now()
    }

    fn value(&self, gate: GateId) -> Logic {
        self.0.value(gate)
    }

    /// As a fraction of the supply. None while the gate is X or Z.
    fn voltage(&self, gate: GateId) -> Option<f64> {
        self.0.voltage(gate)
    }

    fn device_energies(&mut self) -> Reading {
        self.0.device_energies()
    }
}

/// How a run ended.
#[derive(Default)]
pub(crate) struct End {
    pub(crate) time: Fs,
    /// Whether nothing would ever happen again, and no stop condition was met.
    pub(crate) is_at_rest: bool,
    /// The gates whose given values their inputs contradicted at time 0.
    pub(crate) excited_at_start: Vec<GateId>,
    /// Of the cells at transistor level, since time 0.
    pub(crate) device_energies: Reading,
}
