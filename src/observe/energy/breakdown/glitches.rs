//! Where glitches are generated, and what they cost there and in the gates that propagate them.

use involute_base::units::{Fs, to_fs};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::DriverSwitch;
use rustc_hash::FxHashMap;

use super::races::Races;

#[derive(Clone, Copy, Default)]
pub(super) struct Source {
    pub(super) glitches: u64,
    /// The length of its widest glitch, and the middle of that.
    pub(super) widest: (Fs, Fs),
}

#[derive(Clone, Copy)]
struct Pulse {
    start: Fs,
    end: Fs,
    launch: u32,
    /// Where it was generated, if it is a glitch that crossed the threshold.
    origin: Option<GateId>,
}

#[derive(Clone)]
pub(super) struct Glitches {
    /// Each gate's latest switch, and its latest glitch.
    latest: Vec<(Fs, Pulse)>,
    /// The origin of each gate's latest glitch, whether or not that crossed the threshold.
    origins: Vec<GateId>,
    pub(super) sources: Vec<Source>,
    pub(super) races: Races,
    /// The surplus swing of each gate, by the origin of its glitches. The origin comes first.
    surplus: FxHashMap<(GateId, GateId), f64>,
}

impl Glitches {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let none = Pulse { start: 0, end: 0, launch: 0, origin: None };
        Self {
            latest: vec![(0, none); circuit.gates.len()],
            origins: circuit.gate_ids().collect(),
            sources: vec![Source::default(); circuit.gates.len()],
            races: Races::new(circuit.gates.len()),
            surplus: FxHashMap::default(),
        }
    }

    /// Takes a switch, and finds the origin of the glitch that it may end.
    pub(super) fn switch(
        &mut self,
        circuit: &Circuit,
        id: GateId,
        time: Fs,
        switch: DriverSwitch,
        ends_glitch: bool,
        counts: bool,
    ) {
        let start = std::mem::replace(&mut self.latest[id].0, time);
        let gate = &circuit.gates[id];
        let to_crossing = to_fs(gate.switch_to_crossing());
        self.races.arrive(id, (!switch.ends_runt).then_some(time + to_crossing), switch.launch);
        if !ends_glitch {
            return;
        }
        // The glitch was passed on if an input had one of the same launch, and the delays of its two edges are within a
        // factor of two of each other. A slow gate's switch can come up to a charge time before that of its cause.
        let slack = to_fs(gate.charge_time.into());
        let inputs =
            circuit.inputs(gate).iter().map(|input| circuit.net_of(input.source).map_or(input.source, GateId::from));
        let inputs = inputs.chain(circuit.device_causes.of(id).iter().copied());
        let passed = inputs.clone().map(|source| self.latest[source].1).filter(|pulse| {
            let delay = time.saturating_sub(pulse.end);
            pulse.origin.is_some()
                && pulse.launch == switch.launch
                && pulse.start <= start + slack
                && start.saturating_sub(pulse.start) <= 2 * (delay + slack)
                && delay <= 2 * (start.saturating_sub(pulse.start) + slack)
        });
        let origin = passed.max_by_key(|pulse| pulse.end).and_then(|pulse| pulse.origin).unwrap_or(id);
        if !switch.ends_runt {
            self.latest[id].1 = Pulse { start, end: time, launch: switch.launch, origin: Some(origin) };
        }
        self.origins[id] = origin;
        if counts && origin == id {
            let (source, width) = (&mut self.sources[id], time.saturating_sub(start));
            source.glitches += 1;
            if width >= source.widest.0 {
                source.widest = (width, start.midpoint(time) + to_crossing);
            }
            self.races.blame(id, inputs, switch.launch);
        }
    }

    /// Adds to the swing of a gate's latest glitch.
    pub(super) fn charge_latest(&mut self, id: GateId, swing: f64) {
        if swing != 0.0 {
            *self.surplus.entry((self.origins[id], id)).or_default() += swing;
        }
    }

    /// For each gate, what the glitches that it generates cost in its own instance, and in those that pass them on.
    pub(super) fn costs(&self, circuit: &Circuit, per_swing: impl Fn(GateId) -> f64) -> Vec<[f64; 2]> {
        let mut costs = vec![[0.0; 2]; self.sources.len()];
        for (&(origin, gate), swing) in &self.surplus {
            let [first, second] = [origin, gate].map(|gate| circuit.gates[gate].instance);
            let is_own = origin == gate || (first.is_some() && first == second);
            costs[origin][usize::from(!is_own)] += swing * per_swing(gate);
        }
        costs
    }
}
