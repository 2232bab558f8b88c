//! The observers of one run, and the order in which they see the log.

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_design::Netlist;
use involute_formats::yaml::{At, Voltage};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::{Change, EnergyEvent, Log};
use rustc_hash::FxHashMap;

use super::waveforms::Waveforms;
use crate::observe::cycles::CycleMeter;
use crate::observe::energy::EnergyMeter;
use crate::observe::ledger::Ledger;
use crate::observe::noise::{Context, NoiseMeter};
use crate::observe::timing_checks::TimingChecks;
use crate::report::Violations;
use crate::setup::{Loaded, Setup};

/// A step is logged at most this many of the longest charge times after it happened.
const STEP_LATENESS: f64 = 16.0;

/// What waits for late steps is sorted when there is this much of it.
const BATCH: usize = 1 << 12;

pub(super) struct Observers {
    pub(super) supply: f64,
    pub(super) energy: Option<EnergyMeter>,
    pub(super) ledger: Option<Ledger>,
    pub(super) noise: Option<NoiseMeter>,
    pub(super) cycles: Vec<CycleMeter>,
    /// By gate, its place in `cycles`.
    cycle_of: FxHashMap<GateId, usize>,
    pub(super) violations: Violations,
    pub(super) waveforms: Waveforms,
    checks: Option<TimingChecks>,
    /// If some observer needs steps in time order, how long everything is held back for late ones.
    holdback: Option<Fs>,
    changes: Vec<Change>,
    steps: Vec<EnergyEvent>,
    /// How many entries the latest batch left waiting.
    left_waiting: usize,
}

fn supply(setup: &Setup, loaded: &Loaded, circuit: &Circuit) -> Result<f64> {
    let of_cells = loaded.design.catalog.supply();
    match &setup.run.supply {
        None => Ok(of_cells),
        Some(At { value: Voltage(0.0), line }) => Err(setup.error(*line, "the supply must be above zero")),
        Some(At { value, line }) if !circuit.device_inputs.is_empty() && value.0 != of_cells => Err(setup
            .error(*line, "device models hold only at the supply that they were made for")
            .with_remedy("remove `supply`")),
        Some(given) => Ok(given.value.0),
    }
}

fn ledger(setup: &Setup, circuit: &Circuit, meter: Option<&EnergyMeter>, values: &[Logic]) -> Result<Option<Ledger>> {
    let run = &setup.run;
    let (window, line) = run.power_window.as_ref().map_or((None, 0), |given| (Some(to_fs(given.value.0)), given.line));
    match meter {
        _ if window == Some(0) => Err(setup.error(line, "the power window must be longer than 0")),
        None if run.breakdown || run.energy_log.is_some() || window.is_some() => Err(setup
            .error(line, "energy cannot be broken down while the energy model is off")
            .with_remedy("choose another --energy-model")),
        Some(meter) if run.wants_breakdown() => {
            Ledger::new(circuit, meter, values, window, run.energy_log.as_deref()).map(Some)
        }
        _ => Ok(None),
    }
}

impl Observers {
    /// `values` are those of all gates at the start. Timing is checked only if the run `is_simulated`.
    pub(super) fn new(
        setup: &Setup,
        loaded: &Loaded,
        circuit: &Circuit,
        values: &[Logic],
        is_simulated: bool,
    ) -> Result<Self> {
        let (run, netlist) = (&setup.run, &loaded.design.netlist);
        let supply = supply(setup, loaded, circuit)?;
        let energy = (run.energy_model != EnergyModel::Off)
            .then(|| EnergyMeter::new(circuit, run.energy_model, supply, to_fs(run.energy_from.0), values));
        let ledger = ledger(setup, circuit, energy.as_ref(), values)?;
        let noise = run.wants_noise().then(|| NoiseMeter::new(circuit, supply, values));
        let measured = setup.names(netlist).listed(&run.cycle)?;
        let cycles: Vec<_> =
            measured.iter().map(|&net| CycleMeter::new(GateId::from(net), values[net.index()])).collect();
        let cycle_of = cycles.iter().map(|cycle| cycle.gate).zip(0..).collect();
        let waveforms = Waveforms::new(setup, (netlist, circuit), supply, values, is_simulated)?;

        let has_checks = is_simulated && TimingChecks::needed_gates(circuit).next().is_some();
        let ordered = energy.as_ref().is_some_and(EnergyMeter::needs_order)
            || ledger.is_some()
            || noise.is_some()
            || !waveforms.traces.names.is_empty();
        let slowest = circuit.gates.iter().map(|gate| f64::from(gate.charge_time)).fold(circuit.input_slew, f64::max);
        Ok(Self {
            supply,
            energy,
            ledger,
            noise,
            cycles,
            cycle_of,
            violations: setup.violations(netlist)?,
            waveforms,
            checks: has_checks.then(|| TimingChecks::new(circuit, values)),
            holdback: ordered.then(|| to_fs(STEP_LATENESS * slowest)),
            changes: Vec::new(),
            steps: Vec::new(),
            left_waiting: 0,
        })
    }

    /// The gates whose changes must be logged.
    pub(super) fn needed_gates<'a>(
        &'a self,
        circuit: &'a Circuit,
        netlist: &'a Netlist,
    ) -> impl Iterator<Item = GateId> {
        let powered = self.energy.iter().flat_map(|meter| meter.cells.needed_gates(circuit));
        let coupled = self.noise.iter().flat_map(|_| NoiseMeter::needed_gates(circuit));
        let measured = self.cycles.iter().map(|cycle| cycle.gate);
        let dumped = self.waveforms.needed_gates(netlist);
        dumped.chain(powered).chain(coupled).chain(measured).chain(TimingChecks::needed_gates(circuit))
    }

    /// Takes all entries out of the log.
    pub(super) fn read(&mut self, circuit: &Circuit, netlist: &Netlist, log: &mut Log, now: Fs) -> Result<()> {
        for change in &log.changes {
            if let Some(&meter) = self.cycle_of.get(&change.gate) {
                self.cycles[meter].change(change);
            }
            if let Some(checks) = &mut self.checks {
                checks.change(circuit, netlist, change, &mut self.violations);
            }
        }
        self.changes.append(&mut log.changes);
        self.steps.append(&mut log.energy);
        log.clear();
        match self.holdback {
            None => self.release(circuit, netlist, now),
            Some(_) if self.waiting() < 2 * self.left_waiting + BATCH => Ok(()),
            Some(holdback) => self.release(circuit, netlist, now.saturating_sub(holdback)),
        }
    }

    fn waiting(&self) -> usize {
        self.changes.len() + self.steps.len() + self.waveforms.traces.samples.len()
    }

    /// Hands the entries up to `frontier` to the meters and the waveforms.
    fn release(&mut self, circuit: &Circuit, netlist: &Netlist, frontier: Fs) -> Result<()> {
        let (mut all_changes, mut steps) = (std::mem::take(&mut self.changes), std::mem::take(&mut self.steps));
        if self.holdback.is_some() {
            steps.sort_by_key(|event| event.time);
        }
        let changes = &all_changes[..all_changes.partition_point(|change| change.time <= frontier)];
        let due = steps.iter().filter(|event| event.time <= frontier);
        if self.ledger.is_some() || self.noise.is_some() || self.waveforms.traces.has_energies() {
            let mut waiting = changes.iter().peekable();
            for event in due {
                std::iter::from_fn(|| waiting.next_if(|change| change.time < event.time))
                    .for_each(|change| self.change_in_order(circuit, netlist, change));
                self.step_in_order(circuit, netlist, event);
            }
            waiting.for_each(|change| self.change_in_order(circuit, netlist, change));
        } else if let Some(meter) = &mut self.energy {
            due.for_each(|event| meter.step(circuit, event));
            changes.iter().for_each(|change| meter.change(circuit, change));
        }
        steps.retain(|event| event.time > frontier);
        self.waveforms.write(changes, frontier)?;
        all_changes.drain(..changes.len());
        (self.changes, self.steps) = (all_changes, steps);
        self.left_waiting = self.waiting();
        Ok(())
    }

    fn change_in_order(&mut self, circuit: &Circuit, netlist: &Netlist, change: &Change) {
        match (&mut self.energy, &mut self.ledger) {
            (Some(meter), Some(ledger)) => ledger.change(circuit, netlist, meter, change),
            (Some(meter), None) => meter.change(circuit, change),
            (None, _) => {}
        }
        if let Some(noise) = &mut self.noise {
            noise.change(change, &mut Context { circuit, netlist, violations: &mut self.violations });
        }
    }

    fn step_in_order(&mut self, circuit: &Circuit, netlist: &Netlist, event: &EnergyEvent) {
        if let Some(meter) = &mut self.energy {
            match &mut self.ledger {
                Some(ledger) => ledger.step(circuit, netlist, meter, event),
                None => meter.step(circuit, event),
            }
            self.waveforms.traces.step(event, meter);
        }
        if let Some(noise) = &mut self.noise {
            noise.step(event, &mut Context { circuit, netlist, violations: &mut self.violations });
        }
    }

    /// Puts the files that grew during the run in place.
    pub(super) fn finish(&mut self, setup: &Setup, circuit: &Circuit, netlist: &Netlist, end: Fs) -> Result<()> {
        self.release(circuit, netlist, end)?;
        self.ledger.as_mut().map_or(Ok(()), Ledger::finish)?;
        self.waveforms.finish(setup, netlist, end)
    }
}
