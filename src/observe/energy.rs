//! The energy of a run: its totals, and on request its breakdown and its traces. docs/energy.md defines the parts.

mod breakdown;
mod cell_power;
mod correlation;
mod glitch_rule;
mod levels;
mod meter;
mod mutual;
mod overlap;
mod parts;
mod pulses;
mod refinement;

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::{Dimension, Fs, Time, to_fs};
use involute_design::{NetId, Netlist};
use involute_device::Reading;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::{EnergyEvent, Log, Recording};

use self::breakdown::BreakdownMeter;
use self::glitch_rule::GlitchRule;
use self::meter::EnergyMeter;
use self::parts::{NetAccount, Parts};
use self::pulses::{Glitch, Pulses};
use super::pipeline::Entry;
use super::traces::{Sample, Traces};
use super::{Batch, Context, Delivery, End, Needs, Observer, Probe, Scene, Start};
use crate::report::{Energy, GlitchEvent, Glitches, NetEnergy, Report};

/// How many nets the report lists if it does not list all.
const FEW_NETS: usize = 16;

/// The list of candidates for those is cut back when it reaches this length, which bounds its memory.
const CANDIDATE_NETS: usize = 64 * FEW_NETS;

/// So many entries of the log take about as long as a fetch from memory.
const PREFETCH_DISTANCE: usize = 6;

#[derive(Clone)]
pub(super) struct EnergyAccounts {
    meter: EnergyMeter,
    glitch_rule: GlitchRule,
    breakdown: Option<BreakdownMeter>,
    traces: Traces,
    /// The energies of the cells at transistor level when energy began to count. None until then.
    devices_before: Option<Reading>,
}

impl EnergyAccounts {
    pub(super) fn start(start: &Start<'_>) -> Result<Option<Self>> {
        let (Scene { setup, circuit, supply, .. }, run) = (start.scene, &start.scene.setup.run);
        let (window, line) =
            run.power_window.as_ref().map_or((None, 0), |given| (Some(to_fs(given.value.0)), given.line));
        let is_off = run.energy_model == EnergyModel::Off;
        if window == Some(0) {
            return Err(setup.error(line, "the power window must be longer than 0"));
        } else if is_off && (run.breakdown || run.energy_log.is_some() || window.is_some()) {
            return Err(setup
                .error(line, "energy cannot be broken down while the energy model is off")
                .with_remedy("choose another --energy-model"));
        } else if is_off {
            return Ok(None);
        }
        let mut meter = EnergyMeter::new(circuit, run.energy_model, supply, to_fs(run.energy_from.0), start.values);
        if run.wants_breakdown() || start.traces.has_energies() {
            meter.cells.follow_each_edge();
        }
        let breakdown = || BreakdownMeter::new(circuit, &meter, start.values, window, run.energy_log.is_some());
        Ok(Some(Self {
            breakdown: run.wants_breakdown().then(breakdown),
            meter,
            glitch_rule: GlitchRule::new(start.scene)?,
            traces: start.traces.clone(),
            devices_before: (!circuit.has_devices() || !start.is_simulated).then(Reading::default),
        }))
    }

    fn follows_time(&self) -> bool {
        self.breakdown.is_some() || self.traces.has_energies()
    }

    /// Events and changes go to separate accounts, so they need not be merged.
    fn observe_apart(&mut self, circuit: &Circuit, Log { energy, changes, .. }: &Log) {
        let ahead = if circuit.exceeds_cache() { PREFETCH_DISTANCE } else { usize::MAX / 4 };
        for (at, event) in energy.iter().enumerate() {
            energy.get(at + ahead).into_iter().for_each(|coming| self.meter.prefetch(circuit, coming.gate));
            self.meter.event(circuit, event, self.glitch_rule.group_of(circuit, event));
        }
        for (at, change) in changes.iter().enumerate() {
            if let Some(later) = changes.get(at + 2 * ahead) {
                self.meter.cells.prefetch(changes[at + ahead].gate, later.gate);
            }
            self.meter.change(circuit, change);
        }
    }

    /// `total` is the energy of all glitches, in J.
    fn glitches(&self, scene: Scene<'_>, parts: &Parts<'_>, total: f64) -> Glitches {
        let Pulses { glitches, runts, swallowed, ref costliest, .. } = self.meter.pulses;
        let entry = |glitch: &Glitch| GlitchEvent {
            net: gate_name(scene.circuit, scene.netlist(), glitch.gate),
            time_s: Time(glitch.time).as_seconds(),
            energy_j: joules(glitch.swing * parts.per_swing(glitch.gate)),
        };
        let mut costliest: Vec<_> = costliest.iter().map(entry).collect();
        costliest.sort_by(|a, b| b.energy_j.total_cmp(&a.energy_j));
        let runts_j = joules(parts.nets().map(|net| net.runts).sum()).min(total);
        Glitches {
            full_swing: glitches.saturating_sub(runts),
            full_swing_j: total - runts_j,
            runts,
            runts_j,
            swallowed,
            costliest,
            ..self.glitch_rule.describe(scene)
        }
    }

    fn trace(&self, event: &EnergyEvent, samples: &mut Vec<Sample>) {
        let (time, account) = (event.time, &self.meter.accounts[event.gate]);
        let of_net = self.traces.energy_of(event.gate).map(|trace| (trace, account.switching() + account.internal));
        let total = self.traces.total_energy().map(|trace| (trace, self.meter.dynamic()));
        samples.extend(of_net.into_iter().chain(total).map(|(trace, value)| Sample { time, trace, value }));
    }
}

impl Observer for EnergyAccounts {
    fn needs(&self, scene: Scene<'_>) -> Needs {
        Needs {
            gates: self.meter.cells.needed_gates(scene.circuit).collect(),
            recording: Recording { energy: true, ..Recording::default() },
            delivery: if self.meter.needs_order() || self.glitch_rule.needs_order() || self.follows_time() {
                Delivery::Sorted
            } else {
                Delivery::Batched
            },
        }
    }

    fn observe(&mut self, batch: &Batch, context: &mut Context<'_>) -> Result<()> {
        let circuit = context.scene.circuit;
        if !self.follows_time() {
            self.observe_apart(circuit, &batch.log);
            return Ok(());
        }
        for entry in batch.in_time_order() {
            match (&entry, &mut self.breakdown) {
                (Entry::Change(change), Some(details)) => {
                    details.change(circuit, &mut self.meter, change, context.costs)
                }
                (Entry::Energy(event), Some(details)) => details.event(
                    circuit,
                    &mut self.meter,
                    (event, self.glitch_rule.group_of(circuit, event)),
                    context.costs,
                ),
                (Entry::Change(change), None) => self.meter.change(circuit, change),
                (Entry::Energy(event), None) => {
                    self.meter.event(circuit, event, self.glitch_rule.group_of(circuit, event))
                }
            }
            if let Entry::Energy(event) = entry {
                self.trace(event, context.samples);
            }
        }
        Ok(())
    }

    fn next_probe(&self, _: &dyn Fn() -> Fs) -> Option<Fs> {
        self.devices_before.is_none().then_some(self.meter.from)
    }

    fn probe(&mut self, probe: &mut Probe<'_>, _: &mut Context<'_>) {
        self.devices_before = Some(probe.device_energies());
    }

    fn finish(mut self: Box<Self>, end: &End, context: &mut Context<'_>, report: &mut Report) -> Result<()> {
        self.meter.cells.finish(end.time);
        // A run that ends before energy counts has taken none.
        let before = self.devices_before.as_ref().unwrap_or(&end.device_energies);
        let (scene, devices) = (context.scene, end.device_energies.clone().since(before));
        let parts = Parts::new(scene.circuit, scene.netlist(), &self.meter, &devices);
        (report.energy, report.nets) = totals(scene, &parts);
        report.glitches = Some(self.glitches(scene, &parts, report.energy.glitch_j));
        report.other_supplies_v = scene.circuit.other_rails.values().copied().collect();
        report.other_supplies_v.sort_by(f64::total_cmp);
        report.other_supplies_v.dedup();
        report.model_choice = self.meter.choice();
        let Some(details) = &mut self.breakdown else { return Ok(()) };
        let total = report.energy.total_j / Dimension::Energy.to_si(1.0);
        let breakdown = details.rank(scene.circuit, &scene.loaded.design, &parts, (end.time, total));
        let width = breakdown.power.window_s / Dimension::Time.to_si(1.0);
        // Windows only ever double.
        if scene.setup.run.power_window.as_ref().is_some_and(|given| width > 1.5 * given.value.0) {
            let warning = Diagnostic::new(format!("the power window was widened to {}", Dimension::Time.format(width)))
                .with_remedy("a run has at most 1,048,576 windows; shorten it with --energy-from or --until");
            report.warnings.push(warning.to_string());
        }
        report.breakdown = Some(breakdown);
        Ok(())
    }
}

/// From fJ. Adding zero turns a negative zero into zero.
fn joules(energy: f64) -> f64 {
    Dimension::Energy.to_si(energy) + 0.0
}

fn totals(scene: Scene<'_>, parts: &Parts<'_>) -> (Energy, Vec<NetEnergy>) {
    let total = |account: &NetAccount| account.switching + account.internal;
    let mut energy = Energy { from_s: Dimension::Time.to_si(scene.setup.run.energy_from.0), ..Energy::default() };
    let mut nets = Vec::new();
    let most_first =
        |a: &(NetAccount, NetId), b: &(NetAccount, NetId)| total(&b.0).total_cmp(&total(&a.0)).then(a.1.cmp(&b.1));
    for (account, net) in parts.nets().zip(scene.netlist().nets()) {
        energy.switching_j += joules(account.switching);
        energy.coupling_j += joules(account.coupling);
        energy.glitch_j += joules(account.glitch);
        energy.input_nets_j += if account.is_input { joules(account.switching) } else { 0.0 };
        nets.extend((total(&account) != 0.0).then_some((account, net)));
        if !scene.setup.all_nets && nets.len() > CANDIDATE_NETS {
            nets.sort_by(most_first);
            nets.truncate(FEW_NETS);
        }
    }
    nets.sort_by(most_first);
    energy.stored_j = joules(parts.stored);
    energy.switching_j += energy.stored_j;
    energy.internal_j = joules(parts.internal.iter().sum());
    energy.leakage_j = joules(parts.meter.cells.leakages().sum());
    energy.total_j = energy.switching_j + energy.internal_j + energy.leakage_j;
    let entry = |(account, net): &(NetAccount, NetId)| NetEnergy {
        name: scene.netlist().net_name(*net),
        transitions: account.transitions,
        total_j: joules(total(account)),
        internal_j: joules(account.internal),
        coupling_j: joules(account.coupling),
        glitch_j: joules(account.glitch),
    };
    (energy, nets.iter().map(entry).collect())
}

/// The name of a gate's net, or for a gate inside a cell, of that instance.
pub(super) fn gate_name(circuit: &Circuit, netlist: &Netlist, gate: GateId) -> String {
    match circuit.net_of(gate) {
        Some(net) => netlist.net_name(net),
        None => circuit.gates[gate].instance.map(|instance| netlist.instance_name(instance)).unwrap_or_default(),
    }
}
