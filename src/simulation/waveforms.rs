//! The outputs that show nets over time: VCD, FST, SAIF, and the waveforms of the web page.

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, Fs, to_fs};
use involute_design::{NetId, Netlist};
use involute_formats::output::OutputFile;
use involute_formats::yaml::{At, OneOrMany};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::Change;

use crate::observe::activity::Activity;
use crate::observe::dump::{Dump, Fst, Selection, Vcd, timescale};
use crate::observe::excerpt::Excerpt;
use crate::observe::save_file;
use crate::observe::traces::{TOTAL, Traces};
use crate::setup::Setup;

/// The page shows the voltages of a design with up to this many nets without being asked.
const FEW_NETS: usize = 16;

pub(super) struct Waveforms {
    pub(super) selection: Selection,
    pub(super) traces: Traces,
    /// Whether nobody asked for the traces, so that only the page gets them.
    traces_are_for_page: bool,
    vcd: Option<Dump<Vcd>>,
    fst: Option<Dump<Fst>>,
    activity: Option<Activity>,
    pub(super) excerpt: Option<Excerpt>,
}

fn selection(setup: &Setup, netlist: &Netlist) -> Result<Selection> {
    let run = &setup.run;
    let (unit, line) = run.timescale.as_ref().map_or((1, 0), |unit| (to_fs(unit.value.0), unit.line));
    if timescale(unit).is_none() {
        return Err(setup.error(line, "the time scale must be a power of ten, such as 1fs, 100fs or 1ps"));
    }
    let (until, line) = run.dump_until.as_ref().map_or((END_OF_TIME, 0), |time| (to_fs(time.value.0), time.line));
    if until <= to_fs(run.dump_from.0) {
        return Err(setup.error(line, "the dump ends before it begins").with_remedy("give --dump-until a later time"));
    }
    Ok(Selection::new(netlist, &setup.names(netlist).listed(&run.dump)?, [to_fs(run.dump_from.0), until], unit))
}

impl Waveforms {
    /// There are voltages only if the run `is_simulated`.
    pub(super) fn new(
        setup: &Setup,
        (netlist, circuit): (&Netlist, &Circuit),
        supply: f64,
        values: &[Logic],
        is_simulated: bool,
    ) -> Result<Self> {
        let (run, names, selection) = (&setup.run, setup.names(netlist), selection(setup, netlist)?);
        let (total, nets): (Vec<_>, Vec<_>) = run.trace_energy.value.0.iter().cloned().partition(|name| name == TOTAL);
        let energies = names.listed(&At { value: OneOrMany(nets), line: run.trace_energy.line })?;
        let mut voltages = names.listed(&run.trace_voltage)?;
        let traces_are_for_page = voltages.is_empty() && run.trace_energy.value.0.is_empty();
        if traces_are_for_page && is_simulated && run.html.is_some() {
            let shown = |&net: &NetId| selection.has(net) && netlist.constant(net).is_none();
            voltages = netlist.nets().filter(shown).take(FEW_NETS + 1).collect();
            voltages.truncate(if voltages.len() > FEW_NETS { 0 } else { FEW_NETS });
        }
        let traces = Traces::new(circuit, netlist, supply, &voltages, &energies, !total.is_empty());
        let has_file = run.vcd.is_some() || run.fst.is_some();
        if traces.has_energies() && run.energy_model == EnergyModel::Off {
            return Err(setup.error(run.trace_energy.line, "energy cannot be traced while the energy model is off"));
        } else if run.gtkw.is_some() && !has_file {
            return Err(setup.error(0, "a GTKWave save file needs a waveform").with_remedy("add --vcd or --fst"));
        }
        let dumped = if traces_are_for_page { &[][..] } else { &traces.names };
        Ok(Self {
            vcd: run.vcd.as_ref().map(|path| Dump::create(path, netlist, &selection, dumped, values)).transpose()?,
            fst: run.fst.as_ref().map(|path| Dump::create(path, netlist, &selection, dumped, values)).transpose()?,
            activity: run.saif.as_ref().map(|path| Activity::create(path, netlist, values)).transpose()?,
            excerpt: run.html.as_ref().map(|_| Excerpt::new(netlist, &traces.names, values)),
            traces: if has_file || run.html.is_some() { traces } else { Traces::default() },
            traces_are_for_page,
            selection,
        })
    }

    pub(super) fn needed_gates<'a>(&'a self, netlist: &'a Netlist) -> impl Iterator<Item = GateId> {
        let is_on = self.vcd.is_some() || self.fst.is_some() || self.activity.is_some() || self.excerpt.is_some();
        is_on.then(|| self.selection.needed_gates(netlist)).into_iter().flatten()
    }

    /// Writes `changes`, and the samples up to `frontier`.
    pub(super) fn write(&mut self, changes: &[Change], frontier: Fs) -> Result<()> {
        let samples = &mut self.traces.samples;
        samples.sort_by_key(|sample| sample.time);
        let ready = &samples[..samples.partition_point(|sample| sample.time <= frontier)];
        let dumped = if self.traces_are_for_page { &[][..] } else { ready };
        self.vcd.as_mut().map_or(Ok(()), |vcd| vcd.write(changes, dumped))?;
        self.fst.as_mut().map_or(Ok(()), |fst| fst.write(changes, dumped))?;
        if let Some(activity) = &mut self.activity {
            changes.iter().for_each(|change| activity.change(change, &self.selection));
        }
        self.excerpt.iter_mut().for_each(|excerpt| excerpt.write(changes, ready, &self.selection));
        samples.drain(..ready.len());
        if self.traces_are_for_page && self.excerpt.as_ref().is_some_and(Excerpt::is_full) {
            self.traces = Traces::default();
        }
        Ok(())
    }

    /// Puts the files in place.
    pub(super) fn finish(&mut self, setup: &Setup, netlist: &Netlist, end: Fs) -> Result<()> {
        self.vcd.take().map_or(Ok(()), |vcd| vcd.finish(end))?;
        self.fst.take().map_or(Ok(()), |fst| fst.finish(end))?;
        self.activity.take().map_or(Ok(()), |activity| activity.finish(netlist, &self.selection, end))?;
        let run = &setup.run;
        let Some((path, waveform)) = run.gtkw.as_ref().zip(run.vcd.as_ref().or(run.fst.as_ref())) else {
            return Ok(());
        };
        let traces = if self.traces_are_for_page { &[][..] } else { &self.traces.names };
        OutputFile::save(path, save_file::text(waveform, netlist, &self.selection, traces, end).as_bytes())
    }
}
