//! The checks of asynchronous circuits: hazards, conditions, forks and handshakes. They share one causal history, which
//! gives each violation its chain of events. Nothing is reported before the reset is over.

mod channels;
pub(crate) mod conditions;
mod conformance;
mod deadlock;
mod forks;
mod hazards;
mod history;
mod margins;

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::NetId;
use involute_formats::run::Hazard;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::{Change, Recording};

use self::channels::Channels;
use self::conditions::Conditions;
use self::conformance::Conformance;
use self::deadlock::Deadlock;
use self::forks::ForkCheck;
use self::hazards::Hazards;
use self::history::CausalHistory;
use self::margins::{Registers, View};
use super::{Batch, Context, Delivery, End, Needs, Observer, Probe, Scene, Start};
use crate::handshake::{self, Specification, reset_end};
use crate::logic::{self, WhyNot};
use crate::report::{MAX_LISTED_NETS, Report};

#[derive(Clone)]
pub(super) struct AsynchronousChecks {
    /// None if there is nothing to check, so that only the state at the start is reported.
    checks: Option<Checks>,
    reset_end: Fs,
    /// The cell outputs that are X at the end of the reset. None until then.
    unknown_after_reset: Option<Vec<GateId>>,
}

#[derive(Clone)]
struct Checks {
    history: CausalHistory,
    hazards: Option<Hazards>,
    wants_deadlock: bool,
    conditions: Conditions,
    forks: Vec<ForkCheck>,
    channels: Channels,
    conformance: Option<Conformance>,
    registers: Registers,
    /// For [`View::launches`]. Empty unless a channel has bundled data.
    launches: Vec<bool>,
    critical_net: Option<GateId>,
    reset_is_over: bool,
}

impl AsynchronousChecks {
    pub(super) fn start(start: &Start<'_>) -> Result<Option<Self>> {
        if !start.is_simulated {
            return Ok(None);
        }
        let reset_end = reset_end(start.scene.setup);
        let unknown_after_reset =
            (reset_end == 0).then(|| unknown_outputs(start.scene.circuit, |gate| start.values[gate]));
        Ok(Some(Self { checks: Checks::new(start.scene, start.values)?, reset_end, unknown_after_reset }))
    }

    /// Whether the run is of a kind for which the report has this section.
    fn is_reported(&self, scene: Scene<'_>, end: &End) -> bool {
        let run = &scene.setup.run;
        self.checks.is_some()
            || run.reset.is_some()
            || run.stop.value.when.is_some()
            || !run.initial.is_empty()
            || !end.excited_at_start.is_empty()
            || scene.circuit.cells.iter().any(|placed| placed.cell.arbiter.is_some())
    }
}

fn unknown_outputs(circuit: &Circuit, value: impl Fn(GateId) -> Logic) -> Vec<GateId> {
    let is_unknown = |&gate: &GateId| value(gate) == Logic::X && circuit.gates[gate].is_cell_output;
    circuit.gate_ids().filter(is_unknown).take(MAX_LISTED_NETS).collect()
}

impl Observer for AsynchronousChecks {
    fn needs(&self, scene: Scene<'_>) -> Needs {
        let causes = self.checks.is_some();
        Needs {
            gates: if causes { scene.circuit.gate_ids().collect() } else { Vec::new() },
            recording: Recording { causes, ..Recording::default() },
            // The end of the reset and the timeouts are judged where the run pauses for them.
            delivery: if causes { Delivery::Immediate } else { Delivery::Prompt },
        }
    }

    fn observe(&mut self, batch: &Batch, context: &mut Context<'_>) -> Result<()> {
        self.checks.iter_mut().for_each(|checks| checks.observe(batch, self.reset_end, context));
        Ok(())
    }

    fn next_probe(&self, _: &dyn Fn() -> Fs) -> Option<Fs> {
        self.unknown_after_reset.is_none().then_some(self.reset_end)
    }

    fn probe(&mut self, probe: &mut Probe<'_>, context: &mut Context<'_>) {
        self.unknown_after_reset = Some(unknown_outputs(context.scene.circuit, |gate| probe.value(gate)));
    }

    fn finish(mut self: Box<Self>, end: &End, context: &mut Context<'_>, report: &mut Report) -> Result<()> {
        let scene = context.scene;
        if !self.is_reported(scene, end) {
            return Ok(());
        }
        let names = |gates: &[GateId]| {
            let nets = gates.iter().filter_map(|&gate| scene.circuit.net_driven_by(gate));
            nets.take(MAX_LISTED_NETS).map(|net| scene.netlist().net_name(net)).collect()
        };
        let energy = (report.energy_model != EnergyModel::Off).then_some(report.energy.total_j);
        let section = report.asynchronous.insert(Default::default());
        section.excited_at_start = names(&end.excited_at_start);
        section.unknown_at_start = names(self.unknown_after_reset.as_deref().unwrap_or_default());
        let Some(checks) = &mut self.checks else { return Ok(()) };
        if !report.partial {
            checks.report_unfinished(end, context);
        }
        section.channels = checks.channels.measures(energy);
        section.forks = checks.forks.iter().map(ForkCheck::margin).collect();
        section.stg = checks.conformance.as_ref().map(Conformance::coverage);
        section.registers = checks.registers.least(scene.netlist());
        section.critical_cycle = checks.critical_net.map(|gate| checks.history.critical_cycle(gate, scene.netlist()));
        Ok(())
    }
}

impl Checks {
    fn new(scene: Scene<'_>, values: &[Logic]) -> Result<Option<Self>> {
        let (Scene { setup, loaded, circuit, .. }, netlist) = (scene, scene.netlist());
        let (run, names) = (&setup.run, setup.names(netlist));
        // Production rules and Workcraft's netlists claim to be free of hazards.
        let is_speed_independent = loaded.directives.is_some() || !netlist.initial_values().is_empty();
        let by_default: &[_] = if is_speed_independent { &[Hazard::Instability, Hazard::Interference] } else { &[] };
        let wanted = run.checks.as_ref().map_or(by_default, |checks| &checks.0);
        let critical_net = run.critical_cycle.as_ref().map(|name| names.net(&name.value, name.line)).transpose()?;
        let (conditions, channels) = (Conditions::new(setup, loaded)?, handshake::channels(setup, netlist)?);
        let forks = handshake::forks(setup, loaded, circuit)?;
        if wanted.is_empty()
            && conditions.is_empty()
            && channels.is_empty()
            && forks.is_empty()
            && run.stg.is_none()
            && critical_net.is_none()
        {
            return Ok(None);
        }
        let is_bundled = channels.iter().any(|channel| !channel.data.is_empty());
        // A cell that has only transistors leaves the run without the margins of its registers.
        let gates_only =
            (is_bundled && circuit.has_devices()).then(|| logic::with_gates_only(setup, loaded, circuit).ok());
        let gates = gates_only.as_ref().and_then(Option::as_ref).unwrap_or(circuit);
        Ok(Some(Self {
            conformance: Specification::of(setup, netlist)?.map(Conformance::new),
            registers: if is_bundled { Registers::new(gates, &channels) } else { Registers::default() },
            launches: if is_bundled { margins::launches(gates) } else { Vec::new() },
            history: CausalHistory::new(values.to_vec()),
            hazards: (!wanted.is_empty()).then(|| Hazards::new(scene, wanted)).transpose()?,
            wants_deadlock: wanted.contains(&Hazard::Deadlock),
            conditions,
            forks: forks.into_iter().map(ForkCheck::new).collect(),
            channels: Channels::new(setup, channels),
            critical_net: critical_net.map(GateId::from),
            reset_is_over: false,
        }))
    }

    fn observe(&mut self, batch: &Batch, reset_end: Fs, context: &mut Context<'_>) {
        let circuit = context.scene.circuit;
        let (mut answers, mut position) = (batch.answers.iter().peekable(), 0);
        for simultaneous in batch.log.changes.chunk_by(|a, b| a.time == b.time) {
            for change in simultaneous {
                self.change(context.scene, change);
                while let Some(answer) = answers.next_if(|answer| answer.change == position) {
                    self.history.set_cause(answer.driven, change.gate);
                }
                position += 1;
            }
            self.conclude_time(simultaneous[0].time, context);
        }
        if let Some(hazards) = self.hazards.as_ref().filter(|_| self.reset_is_over) {
            batch.log.cancelled.iter().for_each(|edge| hazards.pulse(circuit, edge, &mut self.history));
        }
        if !self.reset_is_over && batch.until >= reset_end {
            self.reset_is_over = true;
            let view = View { netlist: context.scene.netlist(), launches: &self.launches };
            self.channels.begin(reset_end, &mut self.history, view);
            self.conformance.iter_mut().for_each(|graph| graph.begin(reset_end, &mut self.history));
        }
        if self.reset_is_over {
            self.conditions.test_due(batch.until, &mut self.history);
        }
        self.conclude_time(batch.until, context);
    }

    fn change(&mut self, scene: Scene<'_>, change: &Change) {
        let (circuit, history) = (scene.circuit, &mut self.history);
        let old = history.change(circuit, change);
        self.hazards.iter_mut().for_each(|hazards| hazards.change(circuit, change, old, history));
        self.conditions.change(change.gate);
        if self.reset_is_over {
            let view = View { netlist: scene.netlist(), launches: &self.launches };
            if old.known().and(change.value.known()).is_some() {
                self.forks.iter_mut().for_each(|fork| fork.change(circuit, change, history));
                self.registers.change(change, history, view);
            }
            self.conformance.iter_mut().for_each(|graph| graph.change(change, history));
            self.channels.change(change, history, view);
        }
    }

    /// Runs the checks that look at the state after all changes of one time, and reports what all checks have found.
    fn conclude_time(&mut self, time: Fs, context: &mut Context<'_>) {
        let (scene, history) = (context.scene, &mut self.history);
        self.hazards.iter_mut().for_each(|hazards| hazards.conclude_time(scene.circuit, time, history));
        if self.reset_is_over {
            self.conditions.conclude_time(time, history);
        }
        for finding in std::mem::take(&mut history.findings).into_iter().filter(|_| self.reset_is_over) {
            context.violations.add_kind(finding.kind, || history.violation(finding, scene.circuit, scene.netlist()));
        }
    }

    /// Reports deadlocks, missing tokens, lost races and the assertions that are left.
    fn report_unfinished(&mut self, end: &End, context: &mut Context<'_>) {
        let is_at_rest = end.is_at_rest && std::mem::replace(&mut self.reset_is_over, true);
        self.reset_is_over = true;
        let mut deadlocks = self.channels.report_unfinished(end.time, is_at_rest, &mut self.history);
        let graph = self.conformance.as_ref().filter(|_| is_at_rest);
        deadlocks.extend(graph.and_then(|graph| graph.report_unfinished(end.time, &mut self.history)));
        let (last, time) = self.history.last_change().unwrap_or((GateId::new(0), 0));
        let last = context.scene.circuit.net_of(last).unwrap_or(NetId::new(0));
        if is_at_rest && deadlocks.is_empty() && self.wants_deadlock {
            let awaited = vec![(last.into(), self.history.value(last.into()) != Logic::High)];
            deadlocks.push(Deadlock { time, message: "nothing switches after this".to_owned(), awaited });
        }
        if !deadlocks.is_empty() {
            let (Scene { setup, loaded, circuit, .. }, values) = (context.scene, self.history.values());
            let mut why_not = WhyNot::new(setup, loaded, circuit, values.to_vec());
            why_not.awaited.extend(self.channels.awaited_by_environment(values));
            let last = context.scene.netlist().net_name(last);
            deadlocks.into_iter().for_each(|deadlock| context.violations.add(|| deadlock.violation(&why_not, &last)));
        }
        self.forks.iter_mut().for_each(|fork| fork.abandon_race(&mut self.history));
        self.conditions.finish(end.time, &mut self.history);
        self.conclude_time(end.time, context);
    }
}
