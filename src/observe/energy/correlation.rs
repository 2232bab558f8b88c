//! The terms of the E1 model, one event at a time.
//!
//! Uchino and Cong, "An Interconnect Energy Model Considering Coupling Effects". Their sum (38) over all pairs of
//! events needs only one decaying memory for each net and two for each coupled pair: equations (46) to (48). Energies
//! here are in units of the supply squared.

use involute_base::units::{Fs, to_ps};
use involute_delay::channel::numeric::decayed;
use involute_delay::wire::charge_time::Neighbour;
use involute_kernel::circuit::{GateId, PerGate};

/// What is left after this many charge times, 1e-11, is dropped. The paper keeps it.
const FORGOTTEN: f64 = 25.0;

/// The part of a switch that is still remembered, if any.
#[inline(always)]
fn remembered(elapsed: Fs, charge_time: f64) -> Option<f64> {
    let elapsed = to_ps(elapsed);
    (elapsed < FORGOTTEN * charge_time).then(|| decayed(elapsed / charge_time))
}

#[inline]
pub(super) fn decay(elapsed: Fs, charge_time: f64) -> f64 {
    remembered(elapsed, charge_time).unwrap_or(0.0)
}

/// What a net remembers of its own switches, which alternate in direction.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OwnMemory {
    time: Fs,
    swing: f64,
}

impl OwnMemory {
    /// How far the net is from the rail that a switch at `time` turns it to: the magnitude of X in (48). By (46) that
    /// switch costs C·(swing − ½).
    #[inline]
    pub(super) fn switch(&mut self, time: Fs, charge_time: f64) -> f64 {
        self.swing = 1.0 - self.swing * decay(time.saturating_sub(self.time), charge_time);
        self.time = self.time.max(time);
        self.swing
    }
}

/// One net's side of a coupled pair.
#[derive(Clone, Copy, Debug)]
struct Side {
    other: GateId,
    /// The index of the other net's side.
    opposite: u32,
    capacitance: f32,
    charge_time: f32,
}

/// What coupled nets remember of each other. A switch touches only its own net's entries, which lie together, and those
/// of the neighbours that have just switched.
#[derive(Clone, Debug, Default)]
pub(super) struct MutualMemory {
    sides: PerGate<Side>,
    /// For each side, the decayed sum of its net's switches at the time of the latest: X of (47).
    sums: Vec<f64>,
    /// For each net, the time of its latest switch.
    times: Vec<Fs>,
}

impl MutualMemory {
    /// Each term of each pair once. One with no positive charge time is left out, as section X-A prescribes.
    pub(super) fn new(couplings: impl Iterator<Item = (GateId, Neighbour)>) -> Self {
        let couplings: Vec<_> = couplings.filter(|(_, other)| other.charge_time > 0.0).collect();
        let ends = |&(own, other): &(GateId, Neighbour)| [own, GateId::new(other.net)];
        let order = PerGate::collect(|| couplings.iter().flat_map(ends).zip(0..));
        let mut places = vec![0; order.items().len()];
        order.items().iter().zip(0..).for_each(|(&end, place): (&usize, u32)| places[end] = place);
        let side = |end: usize| {
            let (nets, Neighbour { capacitance, charge_time, .. }) = (ends(&couplings[end / 2]), couplings[end / 2].1);
            let (capacitance, charge_time) = (capacitance as f32, charge_time as f32);
            (nets[end % 2], Side { other: nets[1 - end % 2], opposite: places[end ^ 1], capacitance, charge_time })
        };
        Self {
            sides: PerGate::collect(|| (0..places.len()).map(side)),
            sums: vec![0.0; places.len()],
            times: vec![0; couplings.iter().flat_map(ends).max().map_or(0, |last| last.index() + 1)],
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sums.is_empty()
    }

    pub(super) fn has(&self, net: GateId) -> bool {
        !self.sides.range(net).is_empty()
    }

    /// Drops the other pairs.
    pub(super) fn retain(&mut self, keep: impl Fn(GateId, GateId) -> bool) {
        let all =
            (0..self.times.len()).map(GateId::new).flat_map(|net| self.sides.range(net).map(move |index| (net, index)));
        let side = |index: usize| self.sides.items()[index];
        let kept: Vec<_> = all.filter(|&(net, at)| keep(net.min(side(at).other), net.max(side(at).other))).collect();
        let mut places = vec![0; self.sums.len()];
        kept.iter().zip(0..).for_each(|(&(_, index), place)| places[index] = place);
        let moved =
            |&(net, at): &(GateId, usize)| (net, Side { opposite: places[side(at).opposite as usize], ..side(at) });
        self.sums = kept.iter().map(|&(_, index)| self.sums[index]).collect();
        self.sides = PerGate::collect(|| kept.iter().map(moved));
    }

    /// Calls `add` with each neighbour and the energy that this switch and that neighbour's earlier ones share: its term
    /// of (46). Switches must come in time order.
    #[inline]
    pub(super) fn switch(&mut self, net: GateId, time: Fs, rising: bool, mut add: impl FnMut(GateId, f64)) {
        let Some(latest) = self.times.get_mut(net.index()) else { return };
        let (rested, direction) = (time.saturating_sub(*latest), if rising { 1.0 } else { -1.0 });
        *latest = time.max(*latest);
        let left = |elapsed, side: &Side| remembered(elapsed, side.charge_time.into());
        for (side, index) in self.sides.of(net).iter().zip(self.sides.range(net)) {
            self.sums[index] = direction + left(rested, side).map_or(0.0, |left| left * self.sums[index]);
            if let Some(left) = left(time.saturating_sub(self.times[side.other]), side) {
                add(side.other, -f64::from(side.capacitance) * left * self.sums[side.opposite as usize] * direction);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sum_per_event_equals_the_quadruple_sum() {
        const NETS: usize = 6;
        let mut random = fastrand::Rng::with_seed(9);
        for _ in 0..50 {
            // Symmetric, with the signs of a capacitance matrix. Some pairs are not coupled.
            let (mut capacitance, mut charge_time) = ([[0.0; NETS]; NETS], [[1.0; NETS]; NETS]);
            let mut couplings = Vec::new();
            for (m, n) in (0..NETS).flat_map(|m| (m..NETS).map(move |n| (m, n))) {
                let (value, time) = (f64::from(10.0 * random.f32()), f64::from(1.0 + 200.0 * random.f32()));
                if m == n {
                    (capacitance[m][m], charge_time[m][m]) = (60.0 + value, time);
                } else if random.bool() {
                    (capacitance[m][n], capacitance[n][m], charge_time[m][n], charge_time[n][m]) =
                        (-value, -value, time, time);
                    couplings.push((GateId::new(m), Neighbour { net: n, capacitance: value, charge_time: time }));
                }
            }
            let (mut own, mut mutual) = ([OwnMemory::default(); NETS], MutualMemory::new(couplings.into_iter()));
            let (mut levels, mut time, mut events, mut sum) = ([false; NETS], 0, Vec::new(), 0.0);
            for _ in 0..300 {
                let net = random.usize(0..NETS);
                time += [0, 5_000, 100_000, 9_000_000][random.usize(0..4)] * random.u64(0..1000) / 1000;
                levels[net] ^= true;
                events.push((net, to_ps(time), if levels[net] { 1.0 } else { -1.0 }));
                sum += capacitance[net][net] * (own[net].switch(time, charge_time[net][net]) - 0.5);
                mutual.switch(GateId::new(net), time, levels[net], |_, energy| sum += energy);
            }
            let term = |(&(m, t, dv), &(n, u, dw)): (&(usize, f64, f64), &(usize, f64, f64))| {
                0.5 * capacitance[m][n] * (-(t - u).abs() / charge_time[m][n]).exp() * dv * dw
            };
            let expected: f64 = events.iter().flat_map(|a| events.iter().map(move |b| (a, b))).map(term).sum();
            assert!((sum / expected - 1.0).abs() < 1e-9, "{sum} {expected}");
        }
    }
}
