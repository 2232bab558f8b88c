//! The mutual term of each coupled pair, by the model that suits its drivers.

use involute_base::units::Fs;
use involute_delay::wire::charge_time::Neighbour;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::DriverSwitch;

use super::correlation::MutualMemory;
use super::overlap::Overlaps;

#[derive(Clone)]
pub(super) struct MutualTerms {
    poles: MutualMemory,
    ramps: Overlaps,
}

impl MutualTerms {
    /// Each term of each pair once.
    pub(super) fn new(circuit: &Circuit, terms: impl Iterator<Item = (GateId, Neighbour)>) -> Self {
        let nets = |&(own, other): &(GateId, Neighbour)| [own, GateId::new(other.net)];
        let (ramps, poles): (Vec<_>, Vec<_>) = terms.partition(|term| Overlaps::suits(circuit, nets(term)));
        let ramps: Vec<_> = ramps.iter().map(|term| (nets(term), term.1.capacitance as f32)).collect();
        Self { poles: MutualMemory::new(poles.into_iter()), ramps: Overlaps::new(&ramps) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.poles.is_empty() && self.ramps.is_empty()
    }

    pub(super) fn has(&self, net: GateId) -> bool {
        self.poles.has(net) || self.ramps.has(net)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, net: GateId) {
        self.ramps.prefetch(net);
    }

    /// Drops the other pairs.
    pub(super) fn retain(&mut self, keep: impl Fn(GateId, GateId) -> bool) {
        self.poles.retain(&keep);
        self.ramps.retain(&keep);
    }

    /// Calls `add` with each neighbour and the energy that this switch and that neighbour's earlier ones share, over the
    /// supply squared. Switches must come in time order.
    #[inline(always)]
    pub(super) fn switch(
        &mut self,
        circuit: &Circuit,
        (net, time, switch): (GateId, Fs, DriverSwitch),
        mut add: impl FnMut(GateId, f64),
    ) {
        if self.poles.has(net) {
            self.poles.switch(net, time, switch.rising, &mut add);
        }
        self.ramps.switch(circuit, (net, time, switch), add);
    }
}
