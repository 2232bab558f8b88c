//! Real-valued traces: sampled voltages, and energy as it adds up.

use involute_base::units::{Fs, to_fs};
use involute_design::{NetId, Netlist};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::Kernel;
use involute_kernel::kernel::log::EnergyEvent;

use super::energy::EnergyMeter;

/// In the slew of the fastest traced net.
const SAMPLES_PER_SLEW: f64 = 8.0;

/// A voltage that moves less than this part of the supply is not written again.
const RESOLUTION: f64 = 1e-3;

/// The name that stands for the whole circuit among the energy traces.
pub(crate) const TOTAL: &str = "total";

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub(crate) time: Fs,
    /// An index into [`Traces::names`].
    pub(crate) trace: usize,
    pub(crate) value: f64,
}

struct Probe {
    gate: GateId,
    /// By how much the net follows its channel's voltage.
    lag: Fs,
    written: Option<f64>,
    /// When it was last seen unchanged, if that is not written yet.
    idle_at: Option<Fs>,
}

#[derive(Default)]
pub(crate) struct Traces {
    /// The voltages, then the nets' energies, then the total if it is wanted.
    pub(crate) names: Vec<String>,
    /// In no order.
    pub(crate) samples: Vec<Sample>,
    probes: Vec<Probe>,
    energies: Vec<GateId>,
    supply: f64,
    interval: Fs,
    next: Fs,
    moving: bool,
}

impl Traces {
    pub(crate) fn new(
        circuit: &Circuit,
        netlist: &Netlist,
        supply: f64,
        voltages: &[NetId],
        energies: &[NetId],
        total: bool,
    ) -> Self {
        let gate = |net: &NetId| GateId::from(*net);
        let probe =
            |gate| Probe { gate, lag: to_fs(circuit.pure_delay(&circuit.gates[gate])), written: None, idle_at: None };
        let slews = voltages.iter().flat_map(|net| circuit.nominal(&circuit.gates[gate(net)])).map(|(_, slew)| slew);
        let names = voltages.iter().map(|&net| format!("{}_V", netlist.net_name(net)));
        let names = names.chain(energies.iter().map(|&net| format!("{}_fJ", netlist.net_name(net))));
        let names: Vec<_> = names.chain(total.then(|| format!("{TOTAL}_fJ"))).collect();
        Self {
            samples: (voltages.len()..names.len()).map(|trace| Sample { time: 0, trace, value: 0.0 }).collect(),
            names,
            probes: voltages.iter().map(gate).map(probe).collect(),
            energies: energies.iter().map(gate).collect(),
            supply,
            interval: to_fs(slews.filter(|&slew| slew > 0.0).reduce(f64::min).unwrap_or(8.0) / SAMPLES_PER_SLEW).max(1),
            next: 0,
            moving: true,
        }
    }

    pub(crate) fn has_energies(&self) -> bool {
        self.names.len() > self.probes.len()
    }

    /// When the voltages should be sampled next, if nothing begins to move before `quiet_until`.
    pub(crate) fn next_sample(&self, quiet_until: impl FnOnce() -> Fs) -> Option<Fs> {
        (!self.probes.is_empty()).then(|| if self.moving { self.next } else { self.next.max(quiet_until()) })
    }

    pub(crate) fn sample(&mut self, kernel: &Kernel) {
        let now = kernel.now();
        (self.next, self.moving) = (now + self.interval, false);
        for (trace, probe) in self.probes.iter_mut().enumerate() {
            // An unknown net is drawn half way.
            let known = kernel.voltage(probe.gate);
            let voltage = known.unwrap_or(0.5);
            self.moving |= known.is_some() && voltage.min(1.0 - voltage).abs() > 3.0 * RESOLUTION;
            let time = if now == 0 { 0 } else { now + probe.lag };
            if probe.written.is_some_and(|written| (written - voltage).abs() < RESOLUTION) {
                probe.idle_at = Some(time);
                continue;
            }
            // A viewer draws a line from the last point, so a flat stretch needs its end too.
            let flat_end = probe.idle_at.take().zip(probe.written.replace(voltage));
            let points = flat_end.into_iter().chain([(time, voltage)]);
            self.samples.extend(points.map(|(time, part)| Sample { time, trace, value: part * self.supply }));
        }
    }

    /// Notes the energies after a step.
    pub(crate) fn step(&mut self, event: &EnergyEvent, meter: &EnergyMeter) {
        let first = self.probes.len();
        if let Some(index) = self.energies.iter().position(|&gate| gate == event.gate) {
            let account = &meter.accounts[event.gate];
            self.samples.push(Sample {
                time: event.time,
                trace: first + index,
                value: account.switching() + account.internal,
            });
        }
        if self.names.len() > first + self.energies.len() {
            self.samples.push(Sample { time: event.time, trace: self.names.len() - 1, value: meter.dynamic() });
        }
    }
}
