//! How much the levels of coupled nets agree.

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_kernel::circuit::{Circuit, GateId};

/// For how long each net, and each pair of coupled nets, has been high. Switches must come in time order.
#[derive(Clone)]
pub(super) struct Levels {
    high_since: Vec<Option<Fs>>,
    high: Vec<Fs>,
    /// For each of [`Circuit::couplings`], the times together that its own net ended.
    together: Vec<Fs>,
}

impl Levels {
    pub(super) fn new(circuit: &Circuit, values: &[Logic]) -> Self {
        Self {
            high_since: values[..circuit.net_count].iter().map(|&value| (value == Logic::High).then_some(0)).collect(),
            high: vec![0; circuit.net_count],
            together: vec![0; circuit.couplings.items().len()],
        }
    }

    pub(super) fn switch(&mut self, circuit: &Circuit, net: GateId, time: Fs, rising: bool) {
        let Some(since) = std::mem::replace(&mut self.high_since[net], rising.then_some(time)) else { return };
        self.high[net] += time.saturating_sub(since);
        for (other, together) in circuit.couplings.of(net).iter().zip(&mut self.together[circuit.couplings.range(net)])
        {
            *together += self.high_since[other.net].map_or(0, |other| time.saturating_sub(since.max(other)));
        }
    }

    /// The coefficient of section IX in Uchino and Cong, "An Interconnect Energy Model Considering Coupling Effects":
    /// 0 for independent nets, and 1 for equal or opposite ones.
    pub(super) fn correlation(&self, circuit: &Circuit, a: GateId, b: GateId, now: Fs) -> f64 {
        let part = |ended: Fs, since: Option<Fs>| {
            (ended + since.map_or(0, |since| now.saturating_sub(since))) as f64 / now.max(1) as f64
        };
        let [since_a, since_b] = [a, b].map(|net| self.high_since[net]);
        let (high_a, high_b) = (part(self.high[a], since_a), part(self.high[b], since_b));
        let ended = [(a, b), (b, a)].into_iter().filter_map(|(own, other)| coupling_index(circuit, own, other));
        let both = part(ended.map(|index| self.together[index]).sum(), since_a.zip(since_b).map(|(a, b)| a.max(b)));
        let spread = (high_a * (1.0 - high_a) * high_b * (1.0 - high_b)).sqrt();
        if spread > 0.0 { ((both - high_a * high_b).abs() / spread).min(1.0) } else { 0.0 }
    }
}

/// The place of a pair among the items of [`Circuit::couplings`].
pub(super) fn coupling_index(circuit: &Circuit, own: GateId, other: GateId) -> Option<usize> {
    let found = circuit.couplings.of(own).binary_search_by_key(&other.index(), |each| each.net).ok()?;
    Some(circuit.couplings.range(own).start + found)
}
