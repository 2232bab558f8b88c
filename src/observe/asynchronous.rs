//! The checks of asynchronous circuits: hazards, conditions, forks and handshakes. They share one causal history, which
//! gives each violation its chain of events. Nothing is reported before the reset is over.

mod channels;
pub(crate) mod conditions;
mod forks;
mod hazards;
mod history;

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_formats::run::Hazard;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::{Change, Recording};

use self::channels::Channels;
use self::conditions::Conditions;
use self::forks::Fork;
use self::hazards::Hazards;
use self::history::CausalHistory;
use super::{Batch, Context, End, Needs, Observer, Probe, Scene, Start};
use crate::handshake::reset_end;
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
    forks: Vec<Fork>,
    channels: Channels,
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
            ..Needs::default()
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
        section.forks = checks.forks.iter().map(Fork::margin).collect();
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
        let (conditions, channels) = (Conditions::new(setup, loaded)?, Channels::new(setup, netlist)?);
        if wanted.is_empty()
            && conditions.is_empty()
            && channels.is_empty()
            && run.forks.is_empty()
            && critical_net.is_none()
        {
            return Ok(None);
        }
        Ok(Some(Self {
            history: CausalHistory::new(values.to_vec()),
            hazards: (!wanted.is_empty()).then(|| Hazards::new(scene, wanted)).transpose()?,
            wants_deadlock: wanted.contains(&Hazard::Deadlock),
            conditions,
            forks: run.forks.iter().map(|spec| Fork::new(setup, netlist, circuit, spec)).collect::<Result<_>>()?,
            channels,
            critical_net: critical_net.map(GateId::from),
            reset_is_over: false,
        }))
    }

    fn observe(&mut self, batch: &Batch, reset_end: Fs, context: &mut Context<'_>) {
        let circuit = context.scene.circuit;
        let (mut answers, mut position) = (batch.answers.iter().peekable(), 0);
        for simultaneous in batch.log.changes.chunk_by(|a, b| a.time == b.time) {
            for change in simultaneous {
                self.change(circuit, change);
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
            self.channels.begin(reset_end, &mut self.history);
        }
        if self.reset_is_over {
            self.conditions.test_due(batch.until, &mut self.history);
        }
        self.conclude_time(batch.until, context);
    }

    fn change(&mut self, circuit: &Circuit, change: &Change) {
        let history = &mut self.history;
        let old = history.change(change);
        self.hazards.iter_mut().for_each(|hazards| hazards.change(circuit, change, old, history));
        self.conditions.change(change.gate);
        if self.reset_is_over {
            if old.known().is_some() {
                self.forks.iter_mut().for_each(|fork| fork.change(change, history));
            }
            self.channels.change(change, history);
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
        let channel_is_stuck = self.channels.report_unfinished(end.time, is_at_rest, &mut self.history);
        if is_at_rest && !channel_is_stuck && self.wants_deadlock {
            let (gate, time) = self.history.last_change().unwrap_or((GateId::new(0), 0));
            self.history.report("deadlock", gate, time, "nothing switches after this".to_owned());
        }
        self.forks.iter_mut().for_each(|fork| fork.abandon_race(&mut self.history));
        self.conditions.finish(end.time, &mut self.history);
        self.conclude_time(end.time, context);
    }
}
