//! Where glitches are generated, and what they cost there and in the gates that propagate them.

use involute_base::units::{Fs, to_fs};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::DriverSwitch;

use super::races::Races;

#[derive(Clone, Copy, Default)]
pub(super) struct Source {
    pub(super) glitches: u64,
    /// In its own glitches, and in those of other gates that only pass them on.
    pub(super) own: f64,
    pub(super) downstream: f64,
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
}

impl Glitches {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let none = Pulse { start: 0, end: 0, launch: 0, origin: None };
        Self {
            latest: vec![(0, none); circuit.gates.len()],
            origins: circuit.gate_ids().collect(),
            sources: vec![Source::default(); circuit.gates.len()],
            races: Races::new(circuit.gates.len()),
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

    /// Adds to the cost of a gate's latest glitch.
    pub(super) fn charge_latest(&mut self, id: GateId, cost: f64) {
        let (origin, source) = (self.origins[id], &mut self.sources[self.origins[id]]);
        *if origin == id { &mut source.own } else { &mut source.downstream } += cost;
    }
}
