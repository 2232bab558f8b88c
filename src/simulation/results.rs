//! The end of a run: its report.

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, Time, to_ps};
use involute_design::names::Spelling;
use involute_design::{Direction, NetId, Netlist};
use involute_formats::output::OutputFile;
use involute_kernel::circuit::{Circuit, GateId, Model};

use super::Simulation;
use super::observers::Observers;
use crate::observe::cycles::CycleMeter;
use crate::observe::energy::{EnergyMeter, NetAccount};
use crate::observe::noise::Context;
use crate::report::{self, Breakdown, Coverage, Cycle, Energy, NetEnergy, Report};
use crate::setup::{Loaded, Setup};

/// Where not all nets are listed.
const FEW_NETS: usize = 16;

impl Simulation {
    pub(super) fn conclude(mut self, partial: bool) -> Result<Report> {
        let loaded = self.loaded.clone();
        let netlist = &loaded.design.netlist;
        self.observers.finish(&self.setup, &self.circuit, netlist, self.kernel.now())?;
        if let Some(side) = self.asynchronous.as_mut().filter(|_| !partial) {
            let at_rest = self.kernel.next_time().or(self.stimulus.next_time()).is_none();
            side.finish(self.kernel.now(), at_rest, &mut self.observers.violations);
        }
        let (drawn, before) = (self.kernel.device_energies(), self.drawn_before.take().unwrap_or_default());
        if let Some(meter) = &mut self.observers.energy {
            meter.add_drawn(
                &self.circuit,
                drawn.iter().zip(before).map(|(&(instance, drawn), (_, before))| (instance, drawn - before)),
            );
        }
        let name = |net: &NetId| netlist.net_name(*net);
        let is_read = |net: &NetId| !self.circuit.fanout.of(GateId::from(*net)).is_empty();
        let inputs: Vec<_> = netlist
            .ports()
            .filter(|port| port.direction == Direction::Input)
            .flat_map(|port| port.signal.nets)
            .copied()
            .collect();
        let is_driven = |net: &NetId| self.stimulus.nets.binary_search(net).is_ok() || self.set_inputs.contains(net);
        let value = |net: &NetId| self.kernel.value(GateId::from(*net));
        let undriven: Vec<_> =
            inputs.iter().filter(|net| is_read(net) && !is_driven(net) && value(net) == Logic::X).map(name).collect();
        let floating = netlist
            .nets()
            .filter(|net| self.circuit.gates[net.index()].model == Model::Constant(Logic::Z) && is_read(net));
        let unknown =
            || netlist.nets().filter(|net| value(net) == Logic::X && self.circuit.gates[net.index()].is_cell_output);
        let notes = [
            (
                "nothing drives the inputs",
                list_some(&undriven),
                "they were X; drive them with --stimulus FILE, or in a run file",
            ),
            ("nothing drives the nets", list_some(floating.map(|net| name(&net))), "connect them; they were read as X"),
            (
                "these nets are X at the end:",
                list_some(unknown().map(|net| name(&net))),
                match undriven.is_empty() {
                    true => "reset the circuit, or give its state under `initial` in a run file",
                    false => "drive all inputs; if that does not help, reset the circuit",
                },
            ),
        ];
        let notes = notes.into_iter().filter(|(_, names, _)| !names.is_empty());
        self.warnings
            .extend(notes.map(|(what, names, remedy)| Diagnostic::new(format!("{what} {names}")).with_remedy(remedy)));

        let observed = self.observers.report(&self.setup, &loaded, &self.circuit, self.kernel.now());
        let energy = self.observers.energy.as_ref().map(|_| observed.energy.total_j);
        let report = Report {
            partial,
            transitions: self.kernel.transitions(),
            asynchronous: self.asynchronous.as_ref().map(|side| side.results(energy)),
            undriven_inputs: undriven,
            unknown_nets: unknown().take(report::MAX_LISTED_NETS).map(|net| name(&net)).collect(),
            coverage: Coverage {
                inputs: inputs.len(),
                driven_inputs: inputs.iter().filter(|net| is_driven(net)).count(),
                stimulus_scope: self.stimulus.scope().map(str::to_owned),
                ..observed.coverage
            },
            warnings: self.warnings.iter().map(ToString::to_string).chain(observed.warnings).collect(),
            ..observed
        };
        self.observers.save(&self.setup, netlist, &report, self.kernel.now())?;
        Ok(report)
    }
}

impl Observers {
    /// What they have seen of a run that is finished.
    pub(super) fn report(&mut self, setup: &Setup, loaded: &Loaded, circuit: &Circuit, end: Fs) -> Report {
        let (run, netlist, violations) = (&setup.run, &loaded.design.netlist, &mut self.violations);
        let noise = self.noise.as_mut().map(|noise| noise.finish(end, &mut Context { circuit, netlist, violations }));
        violations.listed.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        let (energy, nets) =
            self.energy.as_ref().map(|meter| energy(setup, (netlist, circuit), meter, end)).unwrap_or_default();
        let total = energy.total_j / Dimension::Energy.to_si(1.0);
        let detailed = self.ledger.as_mut().zip(self.energy.as_ref());
        let breakdown = detailed.map(|(ledger, meter)| ledger.breakdown(circuit, &loaded.design, meter, (end, total)));
        let cycle = |meter: &CycleMeter| Cycle {
            net: netlist.net_name(NetId::new(meter.gate.index())),
            period_s: meter.period().map(|period| Dimension::Time.to_si(period)),
            rises: meter.count,
        };
        Report {
            version: report::VERSION,
            design: netlist.top().to_owned(),
            instances: netlist.instance_count(),
            delay_model: run.delay,
            energy_model: run.energy_model,
            supply_v: self.supply,
            seed: run.seed,
            end_s: Time(end).as_seconds(),
            partial: false,
            transitions: 0,
            energy,
            nets,
            model_choice: self.energy.as_ref().and_then(EnergyMeter::choice),
            warnings: unmet_wishes(setup, breakdown.as_ref(), end).map(|each| each.to_string()).collect(),
            breakdown,
            noise,
            cycles: self.cycles.iter().map(cycle).collect(),
            violations: std::mem::take(&mut violations.listed),
            violation_count: violations.count,
            waived_violations: violations.waived,
            failed_assertions: violations.failed_assertions,
            asynchronous: None,
            undriven_inputs: Vec::new(),
            unknown_nets: Vec::new(),
            coverage: loaded.coverage.clone(),
        }
    }

    /// Writes the JSON report and the page.
    pub(super) fn save(&self, setup: &Setup, netlist: &Netlist, report: &Report, end: Fs) -> Result<()> {
        setup.run.report.as_ref().map_or(Ok(()), |path| OutputFile::save(path, report.to_json().as_bytes()))?;
        let Some((path, excerpt)) = setup.run.html.as_ref().zip(self.waveforms.excerpt.as_ref()) else { return Ok(()) };
        let notable: Vec<_> =
            report.notable_nets().filter_map(|name| netlist.find_net(name, Spelling::Verilog).found()).collect();
        let waves = excerpt.waves(netlist, &self.waveforms.selection, &notable, end);
        OutputFile::save(path, report.to_html(&waves).as_bytes())
    }
}

/// The options that the length of the run did not allow.
fn unmet_wishes(setup: &Setup, breakdown: Option<&Breakdown>, end: Fs) -> impl Iterator<Item = Diagnostic> {
    let windows = setup.run.power_window.as_ref().zip(breakdown);
    let widths = windows.map(|(given, made)| (given.value.0, made.power.window_s / Dimension::Time.to_si(1.0)));
    let widened = widths.filter(|(given, made)| *made > 1.5 * given).map(|(_, made)| {
        Diagnostic::new(format!("the power window was widened to {}", Dimension::Time.format(made)))
            .with_remedy("a run has at most 1,048,576 windows; shorten it with --energy-from or --until")
    });
    let is_empty = setup.run.dump_from.0 > to_ps(end);
    let empty = is_empty.then(|| {
        Diagnostic::new(format!("the run ended at {}, before the dump began", Time(end)))
            .with_remedy("give --dump-from an earlier time")
    });
    widened.into_iter().chain(empty)
}

fn energy(
    setup: &Setup,
    (netlist, circuit): (&Netlist, &Circuit),
    meter: &EnergyMeter,
    end: Fs,
) -> (Energy, Vec<NetEnergy>) {
    let joules = |value| Dimension::Energy.to_si(value) + 0.0;
    let total = |account: &NetAccount| account.switching + account.internal;
    let mut energy = Energy { from_s: Dimension::Time.to_si(setup.run.energy_from.0), ..Energy::default() };
    let mut nets = Vec::new();
    let most_first =
        |a: &(NetAccount, usize), b: &(NetAccount, usize)| total(&b.0).total_cmp(&total(&a.0)).then(a.1.cmp(&b.1));
    for (net, account) in meter.nets(circuit).enumerate() {
        energy.switching_j += joules(account.switching);
        energy.coupling_j += joules(account.coupling);
        energy.glitch_j += joules(account.glitch);
        energy.input_nets_j += if account.is_input { joules(account.switching) } else { 0.0 };
        nets.extend((total(&account) != 0.0).then_some((account, net)));
        if !setup.all_nets && nets.len() > 64 * FEW_NETS {
            nets.sort_by(most_first);
            nets.truncate(FEW_NETS);
        }
    }
    nets.sort_by(most_first);
    energy.internal_j = joules(meter.internal(circuit));
    energy.leakage_j = joules(meter.cells.leakages(end).sum());
    energy.total_j = energy.switching_j + energy.internal_j + energy.leakage_j;
    let entry = |(account, net): &(NetAccount, usize)| NetEnergy {
        name: netlist.net_name(NetId::new(*net)),
        transitions: account.transitions,
        total_j: joules(total(account)),
        internal_j: joules(account.internal),
        coupling_j: joules(account.coupling),
        glitch_j: joules(account.glitch),
    };
    (energy, nets.iter().map(entry).collect())
}
