//! The mutual terms of nets whose edges are ramps.
//!
//! A driver that switches pays for the swing that each neighbour still has to make, and for the bump that the neighbour
//! has left on its net: that is the term of E1. One pole gives that swing badly for a transistor, which is a current
//! source for most of its edge, and slower one way than the other. So here each edge has its own start and slope.
//! Energies are in units of the supply squared.

use involute_base::units::{Fs, to_ps};
use involute_delay::channel::numeric::{decayed, greater, lesser};
use involute_delay::channel::{SLEW_PER_RAMP, SLEW_PER_TAU};
use involute_device::prefetch::prefetch_value;
use involute_kernel::circuit::{Circuit, GateId, Model, PerGate};
use involute_kernel::kernel::log::DriverSwitch;

/// The part of the swing that is left when a ramp turns into an exponential tail, as its transistor leaves saturation.
const KNEE: f32 = 0.25;

/// After this many time constants a tail is below a thousandth of the swing, and is left out.
const TAIL: f32 = 6.0;

/// Switches come in the order of their one-pole times, so a neighbour may already have begun this many later edges.
const REMEMBERED: usize = 3;

#[derive(Clone, Copy, Debug, Default)]
struct Edge {
    /// In ps.
    start: f64,
    /// As a part of the supply, negative for a fall.
    swing: f32,
    /// Parts of the supply for each ps.
    slope: f32,
    /// In ps, the time constant with which its net's driver removed crosstalk bumps until then.
    holding: f32,
}

impl Edge {
    /// The swing that it has still to make after so many ps, with its sign.
    #[inline(always)]
    fn left_after(self, elapsed: f32) -> f32 {
        let (swing, made) = (self.swing.abs(), self.slope * elapsed);
        let knee = lesser(swing, KNEE);
        let in_tail = (made - (swing - knee)) * KNEE.recip();
        (greater(swing - knee - made, 0.0) + knee * decayed(in_tail.into()) as f32).copysign(self.swing)
    }

    /// What the swing of a neighbour's edge adds to this one's: the rest of it, and the bump that has not yet decayed.
    #[inline(always)]
    fn meets(self, other: Self) -> f32 {
        let elapsed = (self.start - other.start) as f32;
        let lag = self.holding * (1.0 - decayed((elapsed / greater(self.holding, f32::MIN_POSITIVE)).into()) as f32);
        other.left_after(elapsed - lag) * 1f32.copysign(self.swing)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Overlaps {
    /// Each with the capacitance to it.
    neighbours: PerGate<(GateId, f32)>,
    /// For each net, the latest first.
    edges: Vec<[Edge; REMEMBERED]>,
    /// For each net, when its latest edge ends. Most neighbours are passed over by this alone.
    ends: Vec<f64>,
}

impl Overlaps {
    /// Whether a pair is for this model: a hybrid stage with another, or with an input.
    pub(super) fn suits(circuit: &Circuit, nets: [GateId; 2]) -> bool {
        matches!(
            nets.map(|net| circuit.gates[net].model),
            [Model::Ramp, Model::Ramp | Model::Input] | [Model::Input, Model::Ramp]
        )
    }

    pub(super) fn new(pairs: &[([GateId; 2], f32)]) -> Self {
        let sides = || pairs.iter().flat_map(|&([a, b], capacitance)| [(a, (b, capacitance)), (b, (a, capacitance))]);
        let count = sides().map(|side| side.0.index() + 1).max().unwrap_or(0);
        Self { neighbours: PerGate::collect(sides), edges: vec![Default::default(); count], ends: vec![0.0; count] }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.neighbours.items().is_empty()
    }

    pub(super) fn has(&self, net: GateId) -> bool {
        !self.neighbours.of(net).is_empty()
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, net: GateId) {
        self.edges.get(net.index()).into_iter().for_each(prefetch_value);
        self.neighbours.prefetch(net);
    }

    /// Drops the other pairs.
    pub(super) fn retain(&mut self, keep: impl Fn(GateId, GateId) -> bool) {
        let nets = (0..self.ends.len()).map(GateId::new);
        let sides = nets.flat_map(|net| self.neighbours.of(net).iter().map(move |&side| (net, side)));
        let kept: Vec<_> = sides.filter(|&(net, (other, _))| keep(net.min(other), net.max(other))).collect();
        self.neighbours = PerGate::collect(|| kept.iter().copied());
    }

    /// Calls `add` with each neighbour and the energy that this switch and that neighbour's earlier ones share.
    #[inline(always)]
    pub(super) fn switch(
        &mut self,
        circuit: &Circuit,
        (net, time, switch): (GateId, Fs, DriverSwitch),
        add: impl FnMut(GateId, f64),
    ) {
        if !self.has(net) {
            return;
        }
        let (mut lead, mut slope) = (f64::from(switch.lead), switch.slope);
        if slope == 0.0 {
            let gate = &circuit.gates[net];
            let ramp = (f64::from(gate.charge_time) * SLEW_PER_TAU / SLEW_PER_RAMP).max(1e-3);
            (lead, slope) = (0.5 * ramp - gate.switch_to_crossing(), ramp.recip() as f32);
        }
        self.begin(net, (to_ps(time) - lead, slope, switch.rising), add);
    }

    #[inline(never)]
    fn begin(&mut self, net: GateId, (start, slope, rising): (f64, f32, bool), mut add: impl FnMut(GateId, f64)) {
        let (before, direction) = (self.edges[net][0], if rising { 1.0 } else { -1.0 });
        let start = start.max(before.start);
        let undone = before.left_after((start - before.start) as f32).abs();
        // The driver of the edge before holds the net with the time constant of its tail, if it got that far.
        let holding = greater(KNEE - undone, 0.0) / if before.slope > 0.0 { before.slope } else { slope };
        let edge = Edge { start, swing: (1.0 - undone).copysign(direction), slope, holding };
        for &(other, capacitance) in self.neighbours.of(net).iter().filter(|side| self.ends[side.0] > start) {
            let mut term = 0.0;
            for &theirs in &self.edges[other] {
                if theirs.start <= start {
                    term += edge.meets(theirs);
                    break;
                }
                // That one was charged with what the edge before this had left.
                term += theirs.meets(edge) - theirs.meets(before);
            }
            add(other, -f64::from(capacitance * term));
        }
        self.edges[net] = [edge, before, self.edges[net][1]];
        self.ends[net] = start + f64::from((1.0 + TAIL * KNEE) / slope);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Per unit of capacitance, for edges of 100 ps that come in this order: the net, the start, and whether it rises.
    fn mutual(edges: &[(usize, f64, bool)]) -> f64 {
        let (mut overlaps, mut sum) = (Overlaps::new(&[([GateId::new(0), GateId::new(1)], 1.0)]), 0.0);
        for &(net, start, rising) in edges {
            overlaps.begin(GateId::new(net), (start, 0.01, rising), |_, energy| sum += energy);
        }
        sum
    }

    #[test]
    fn an_edge_pays_for_what_its_neighbour_has_left_and_for_the_bump() {
        for skew in [0.0, 20.0, 60.0, 90.0, 900.0] {
            // A ramp through the pole of the held net, while it is a ramp.
            let holding = 100.0 * f64::from(KNEE);
            let left = (1.0 - 0.01 * (skew - holding * (1.0 - (-skew / holding).exp()))).max(0.0);
            assert!((mutual(&[(0, 10.0, true), (1, 10.0 + skew, false)]) - left).abs() < 1e-6);
            assert!((mutual(&[(0, 10.0, true), (1, 10.0 + skew, true)]) + left).abs() < 1e-6);
        }
    }

    #[test]
    fn the_order_in_which_two_nets_are_told_does_not_matter() {
        let (first, second) = ([(0, 10.0, true), (0, 50.0, false)], [(1, 30.0, false), (1, 90.0, true)]);
        let in_time = mutual(&[first[0], second[0], first[1], second[1]]);
        for order in [[first, second].concat(), [second, first].concat()] {
            assert!((mutual(&order) - in_time).abs() < 1e-6);
        }
    }
}
