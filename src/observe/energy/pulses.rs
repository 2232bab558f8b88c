//! Sorts the swings of each gate into needed edges, glitches and runts, and remembers the costliest glitches.

use involute_base::units::{Fs, to_fs};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::DriverSwitch;

/// As many as a waveform viewer's markers can point at without crowding it.
const KEPT: usize = 8;

/// A pulse that turns back before this fraction of the swing is a glitch, whatever caused it: it never reaches a valid
/// logic level.
const FULL_PULSE: f64 = 0.75;

/// How far a gate has moved since energy began to count, in full swings.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Swings {
    pub(super) total: f64,
    /// The part beyond the needed edges, and the part of that in runts.
    pub(super) surplus: f64,
    pub(super) in_runts: f64,
    /// What the latest switch added to the total.
    latest: f32,
    launch: u32,
    /// Switches that crossed the threshold.
    pub(super) transitions: u32,
    /// Whether the next switch may end a glitch that the latest one began.
    pub(super) may_end_glitch: bool,
    /// Whether the latest switch ended a runt.
    ended_runt: bool,
}

/// A driver switch that makes an edge.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) gate: GateId,
    pub(super) time: Fs,
    pub(super) switch: DriverSwitch,
    /// How far the edge before it got, and what the energy model makes of that.
    pub(super) reached: f64,
    pub(super) swing: f64,
    /// Whether energy is counted for it, and was for the edge before.
    pub(super) counts: bool,
    pub(super) follows_counted: bool,
}

impl Edge {
    /// The edge before was counted as a whole one. This is what it left undone.
    #[inline(always)]
    pub(super) fn undone(&self) -> f64 {
        if self.follows_counted { 1.0 - self.swing } else { 0.0 }
    }
}

/// A full-swing glitch.
#[derive(Clone, Copy)]
pub(super) struct Glitch {
    pub(super) gate: GateId,
    /// About when its second edge crosses the threshold.
    pub(super) time: Fs,
    /// Of both edges.
    pub(super) swing: f64,
    /// That swing times the net's capacitance.
    weight: f64,
    /// The number of its second edge among the transitions of its net.
    transition: u32,
}

/// The pulses on nets since energy began to count.
#[derive(Clone, Default)]
pub(super) struct Pulses {
    pub(super) glitches: u64,
    pub(super) runts: u64,
    pub(super) swallowed: u64,
    /// At most one of each net, the heaviest first.
    pub(super) costliest: Vec<Glitch>,
    /// The weight that a glitch needs to get in among those.
    least_kept: f64,
}

impl Pulses {
    /// Two edges in a row are a glitch if they are of one group, or if the first was short.
    #[inline(always)]
    pub(super) fn add(&mut self, circuit: &Circuit, swings: &mut Swings, edge: Edge) {
        let Edge { gate, switch, swing, follows_counted, .. } = edge;
        let is_short = switch.ends_runt || edge.reached < FULL_PULSE;
        let is_surplus = is_short || switch.launch == swings.launch;
        let (is_glitch, ends_runt) = (swings.may_end_glitch && is_surplus, is_short && !swings.ended_runt);
        let mut moved = 0.0;
        if edge.counts {
            moved = swing - edge.undone();
            swings.total += moved;
            let is_net = gate.index() < circuit.net_count;
            if ends_runt && follows_counted {
                self.runts += u64::from(is_net);
                swings.in_runts += 2.0 * swing;
            }
            self.swallowed += u64::from(is_net && switch.ends_runt);
            if is_glitch {
                let (swing, spec) = (moved + f64::from(swings.latest), &circuit.gates[gate]);
                swings.surplus += swing;
                self.glitches += u64::from(is_net);
                let weight = swing * f64::from(spec.capacitance);
                if weight > self.least_kept && is_net && !is_short {
                    let time = edge.time + to_fs(spec.switch_to_crossing());
                    self.keep(Glitch { gate, time, swing, weight, transition: swings.transitions.saturating_add(1) });
                }
            } else if is_surplus && follows_counted && swing < 1.0 {
                // The glitch that has just ended did not return all the way. The needed edge counts as a whole one,
                // so what this one saves comes off that glitch.
                swings.surplus += std::mem::replace(&mut moved, 1.0) - 1.0;
                if is_short {
                    self.retract(gate, swings.transitions);
                }
            }
            swings.transitions = if switch.ends_runt {
                swings.transitions.saturating_sub(follows_counted.into())
            } else {
                swings.transitions.saturating_add(1)
            };
        }
        (swings.latest, swings.launch) = (moved as f32, switch.launch);
        (swings.may_end_glitch, swings.ended_runt) = (!is_glitch, ends_runt);
    }

    #[cold]
    fn keep(&mut self, new: Glitch) {
        if self.costliest.iter().any(|old| old.gate == new.gate && old.weight >= new.weight) {
            return;
        }
        self.costliest.retain(|old| old.gate != new.gate);
        self.costliest.insert(self.costliest.partition_point(|old| old.weight >= new.weight), new);
        self.costliest.truncate(KEPT);
        self.least_kept = self.costliest.get(KEPT - 1).map_or(0.0, |last| last.weight);
    }

    /// Forgets a glitch whose second edge has turned out to be the start of a runt.
    #[inline]
    fn retract(&mut self, gate: GateId, transition: u32) {
        if let Some(at) = self.costliest.iter().position(|old| (old.gate, old.transition) == (gate, transition)) {
            self.costliest.remove(at);
            self.least_kept = 0.0;
        }
    }
}
