//! Real-valued traces in the waveform: sampled voltages, and energy as it adds up.

use involute_base::choices::EnergyModel;
use involute_base::diagnostic::Result;
use involute_base::units::{Fs, to_fs};
use involute_design::NetId;
use involute_formats::yaml::{At, OneOrMany};
use involute_kernel::circuit::GateId;

use super::page::MAX_SAMPLES;
use super::selection::Selection;
use super::{Context, Delivery, Needs, Observer, Probe, Scene, Start};

/// Samples in the slew of the fastest traced net: enough for an edge to look smooth.
const SAMPLES_PER_SLEW: f64 = 8.0;

/// In ps, the sampling interval if no traced net has a slew.
const DEFAULT_INTERVAL: f64 = 1.0;

/// A voltage that moves by less than this fraction of the supply is not written again.
const RESOLUTION: f64 = 1e-3;

/// A voltage within this fraction of the supply of a rail counts as at rest. It is above the resolution, so that the
/// last point written is near the rail.
const AT_REST: f64 = 3.0 * RESOLUTION;

/// The web page shows the voltages of a design with up to this many nets without being asked.
const FEW_NETS: usize = 16;

/// The name that stands for the whole circuit among the energy traces.
const TOTAL: &str = "total";

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub(super) time: Fs,
    /// An index into [`Traces::names`].
    pub(super) trace: usize,
    pub(super) value: f64,
}

/// The traces of a run: the voltages, then the nets' energies, then the total energy.
#[derive(Clone, Default)]
pub(super) struct Traces {
    pub(super) names: Vec<String>,
    voltages: Vec<NetId>,
    energies: Vec<NetId>,
    /// Whether the user asked for none, so that only the web page gets them.
    are_for_page: bool,
}

impl Traces {
    pub(super) fn new(scene: Scene<'_>, selection: &Selection, has_voltages: bool) -> Result<Self> {
        let (setup, netlist) = (scene.setup, scene.netlist());
        let (run, names) = (&setup.run, setup.names(netlist));
        let (total, nets): (Vec<_>, Vec<_>) = run.trace_energy.value.0.iter().cloned().partition(|name| name == TOTAL);
        let energies = names.listed(&At { value: OneOrMany(nets), line: run.trace_energy.line })?;
        let mut voltages = names.listed(&run.trace_voltage)?;
        let has_energies = !run.trace_energy.value.0.is_empty();
        let are_for_page = voltages.is_empty() && !has_energies;
        if has_energies && run.energy_model == EnergyModel::Off {
            return Err(setup.error(run.trace_energy.line, "energy cannot be traced while the energy model is off"));
        } else if run.vcd.is_none() && run.fst.is_none() && run.html.is_none() {
            return Ok(Self::default());
        } else if are_for_page && has_voltages && run.html.is_some() {
            let shown = |&net: &NetId| selection.has(net) && netlist.constant(net).is_none();
            voltages = netlist.nets().filter(shown).take(FEW_NETS + 1).collect();
            voltages.truncate(if voltages.len() > FEW_NETS { 0 } else { FEW_NETS });
        }
        let names = voltages.iter().map(|&net| format!("{}_V", netlist.net_name(net)));
        let names = names.chain(energies.iter().map(|&net| format!("{}_fJ", netlist.net_name(net))));
        let names = names.chain(total.first().map(|_| format!("{TOTAL}_fJ"))).collect();
        Ok(Self { names, voltages, energies, are_for_page })
    }

    /// The names of those that go into waveform files.
    pub(super) fn dumped(&self) -> &[String] {
        if self.are_for_page { &[] } else { &self.names }
    }

    pub(super) fn has_energies(&self) -> bool {
        self.names.len() > self.voltages.len()
    }

    /// Every energy starts at zero.
    pub(super) fn first_samples(&self) -> Vec<Sample> {
        (self.voltages.len()..self.names.len()).map(|trace| Sample { time: 0, trace, value: 0.0 }).collect()
    }

    /// The trace of a gate's energy, if it has one.
    pub(super) fn energy_of(&self, gate: GateId) -> Option<usize> {
        self.energies.iter().position(|&net| gate == net.into()).map(|index| self.voltages.len() + index)
    }

    pub(super) fn total_energy(&self) -> Option<usize> {
        Some(self.voltages.len() + self.energies.len()).filter(|&trace| trace < self.names.len())
    }
}

#[derive(Clone)]
struct TracedNet {
    gate: GateId,
    /// The pure delay by which the net follows its channel's voltage.
    lag: Fs,
    written: Option<f64>,
    /// When it was last seen unchanged, if that is not written yet.
    idle_at: Option<Fs>,
}

/// Samples the traced voltages at a fixed interval while any of them moves.
#[derive(Clone)]
pub(super) struct VoltageSampler {
    nets: Vec<TracedNet>,
    interval: Fs,
    next: Fs,
    is_moving: bool,
    /// The start of the dump, and how many more samples after it are of use.
    dump_from: Fs,
    samples_left: usize,
}

impl VoltageSampler {
    pub(super) fn start(start: &Start<'_>) -> Option<Self> {
        let (circuit, traces) = (start.scene.circuit, &start.traces);
        let gates = || traces.voltages.iter().map(|&net| GateId::from(net));
        let traced = |gate: GateId| TracedNet {
            gate,
            lag: to_fs(circuit.pure_delay(&circuit.gates[gate])),
            written: None,
            idle_at: None,
        };
        let slews = gates().flat_map(|gate| circuit.nominal(&circuit.gates[gate])).map(|(_, slew)| slew);
        let fastest = slews.filter(|&slew| slew > 0.0).reduce(f64::min);
        (!traces.voltages.is_empty()).then(|| Self {
            nets: gates().map(traced).collect(),
            interval: to_fs(fastest.map_or(DEFAULT_INTERVAL, |slew| slew / SAMPLES_PER_SLEW)).max(1),
            next: 0,
            is_moving: true,
            dump_from: start.selection.from,
            // Samples come a little out of order, so the page needs more than it keeps.
            samples_left: if traces.are_for_page { 2 * MAX_SAMPLES } else { usize::MAX },
        })
    }
}

impl Observer for VoltageSampler {
    /// The end of a flat stretch is written late, so the writers must wait.
    fn needs(&self, _: Scene<'_>) -> Needs {
        Needs { delivery: Delivery::Sorted, ..Needs::default() }
    }

    fn next_probe(&self, quiet_until: &dyn Fn() -> Fs) -> Option<Fs> {
        (self.samples_left > 0).then(|| if self.is_moving { self.next } else { self.next.max(quiet_until()) })
    }

    fn probe(&mut self, probe: &mut Probe<'_>, context: &mut Context<'_>) {
        let (now, supply) = (probe.now(), context.scene.supply);
        (self.next, self.is_moving) = (now + self.interval, false);
        for (trace, net) in self.nets.iter_mut().enumerate() {
            let known = probe.voltage(net.gate);
            // An unknown net is drawn at half the supply.
            let voltage = known.unwrap_or(0.5);
            self.is_moving |= known.is_some() && voltage.min(1.0 - voltage).abs() > AT_REST;
            let time = if now == 0 { 0 } else { now + net.lag };
            if net.written.is_some_and(|written| (written - voltage).abs() < RESOLUTION) {
                net.idle_at = Some(time);
                continue;
            }
            // A viewer draws a line from the last point, so a flat stretch needs its end too.
            let flat_end = net.idle_at.take().zip(net.written.replace(voltage));
            let points = flat_end.into_iter().chain([(time, voltage)]);
            context.samples.extend(points.map(|(time, part)| Sample { time, trace, value: part * supply }));
            self.samples_left = self.samples_left.saturating_sub(usize::from(time > self.dump_from));
        }
    }
}
