//! The end of a run: the parts of its report that no observer makes.

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_design::{Direction, NetId};
use involute_kernel::circuit::Model;

use super::unknown::unset_registers;
use super::{Simulation, State};
use crate::observe::{End, Scene};
use crate::report::{MAX_LISTED_NETS, Report};

impl Simulation {
    /// `partial` tells that the run was broken off.
    pub(super) fn conclude(self, partial: bool) -> Result<Report> {
        self.conclude_with(partial, |_| {})
    }

    /// `complete` adds to the report before any file is made from it.
    pub(super) fn conclude_with(mut self, partial: bool, complete: impl FnOnce(&mut Report)) -> Result<Report> {
        if let Some(mut beside) = self.beside.take() {
            self.observers = beside.join()?;
        }
        let State { kernel, environment, .. } = &mut self.state;
        let end = End {
            time: kernel.now(),
            is_at_rest: kernel.next_time().or(self.stimulus.next_time()).is_none() && !environment.has_stopped(),
            excited_at_start: std::mem::take(&mut self.plan.excited_at_start),
            device_energies: kernel.device_energies(),
        };
        let mut report =
            Report { partial, transitions: kernel.transitions(), ..empty_report(self.plan.scene(), end.time) };
        let netlist = &self.plan.loaded.design.netlist;
        self.warnings
            .extend(self.stimulus.warnings(netlist, end.time).chain(self.state.clock_race.warning(netlist, end.time)));
        report.warnings.extend(self.warnings.iter().map(ToString::to_string));
        self.report_undriven_nets(&mut report);
        complete(&mut report);
        self.observers.finish(self.plan.scene(), &end, report)
    }

    /// Lists the inputs and nets that nothing drove, and the nets that are X.
    fn report_undriven_nets(&self, report: &mut Report) {
        let (netlist, circuit) = (&self.plan.loaded.design.netlist, &self.plan.circuit);
        let name = |net: NetId| netlist.net_name(net);
        let is_read = |net: NetId| !circuit.fanout.of(net.into()).is_empty();
        let is_driven = |net: NetId| self.stimulus.nets.binary_search(&net).is_ok() || self.state.inputs.was_set(net);
        let is_unknown = |net: NetId| self.state.kernel.value(net.into()) == Logic::X;
        let inputs = || {
            let ports = netlist.ports().filter(|port| port.direction == Direction::Input);
            ports.flat_map(|port| port.signal.nets).copied()
        };
        let floating =
            netlist.nets().filter(|&net| circuit.gates[net.index()].model == Model::Constant(Logic::Z) && is_read(net));
        let unknown = || netlist.nets().filter(|&net| is_unknown(net) && circuit.gates[net.index()].is_cell_output);
        report.undriven_inputs =
            inputs().filter(|&net| is_read(net) && !is_driven(net) && is_unknown(net)).map(name).collect();
        report.unknown_nets = unknown().take(MAX_LISTED_NETS).map(name).collect();
        report.coverage.inputs = inputs().count();
        report.coverage.driven_inputs = inputs().filter(|&net| is_driven(net)).count();
        report.coverage.stimulus_scope = self.stimulus.scope().map(str::to_owned);
        let unrecorded =
            netlist.black_box_outputs().map(|output| output.0).filter(|&net| is_read(net) && !is_driven(net));
        let registers =
            if report.unknown_nets.is_empty() { Vec::new() } else { unset_registers(circuit, &self.state.kernel) };
        let notes = [
            (
                "the stimulus lacks these outputs of black boxes:",
                list_some(unrecorded.map(name)),
                "they were X; record their nets or the instances' ports too, as $dumpvars(0, bench) does",
            ),
            (
                "nothing drives the inputs",
                list_some(&report.undriven_inputs),
                "they were X; drive them with --stimulus FILE, or in a run file",
            ),
            ("nothing drives the nets", list_some(floating.map(name)), "connect them; they were read as X"),
            (
                "these nets are X at the end:",
                list_some(unknown().map(name)),
                match report.undriven_inputs.is_empty() {
                    true => "reset the circuit, or give its state under `initial` in a run file",
                    false => "drive all inputs; if that does not help, reset the circuit",
                },
            ),
            (
                "X comes from these registers, which nothing has set:",
                list_some(registers.into_iter().map(|instance| netlist.instance_name(instance))),
                "reset them, or start all storage with --initial-storage low, high or random",
            ),
        ];
        for (what, names, remedy) in notes.into_iter().filter(|(_, names, _)| !names.is_empty()) {
            report.warnings.push(Diagnostic::new(format!("{what} {names}")).with_remedy(remedy).to_string());
        }
    }
}

/// The report of a run that ended at `end`, with nothing measured yet.
pub(super) fn empty_report(scene: Scene<'_>, end: Fs) -> Report {
    let (run, netlist) = (&scene.setup.run, scene.netlist());
    Report {
        design: netlist.top().to_owned(),
        instances: netlist.instance_count(),
        delay_model: run.delay,
        energy_model: run.energy_model,
        supply_v: scene.supply,
        seed: run.seed,
        end_s: Time(end).as_seconds(),
        coverage: scene.loaded.coverage.clone(),
        ..Report::empty()
    }
}
