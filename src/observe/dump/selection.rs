//! What the user chose to see.

use involute_base::units::Fs;
use involute_design::netlist::Signal;
use involute_design::{NetId, Netlist, ScopeId};
use involute_kernel::circuit::GateId;

/// The nets and the times that waveforms and activity files hold.
pub(crate) struct Selection {
    /// For each net; None for all.
    nets: Option<Vec<bool>>,
    pub(crate) from: Fs,
    pub(crate) until: Fs,
    /// Femtoseconds in a unit of the files.
    pub(crate) unit: Fs,
}

impl Selection {
    /// With no `chosen` net, all are.
    pub(crate) fn new(netlist: &Netlist, chosen: &[NetId], [from, until]: [Fs; 2], unit: Fs) -> Self {
        let nets = (!chosen.is_empty()).then(|| {
            let mut nets = vec![false; netlist.net_count()];
            chosen.iter().for_each(|net| nets[net.index()] = true);
            nets
        });
        Self { nets, from, until, unit }
    }

    pub(crate) fn has(&self, net: NetId) -> bool {
        self.nets.as_ref().is_none_or(|nets| nets[net.index()])
    }

    /// A bus is dumped whole if one of its bits is chosen.
    pub(in crate::observe) fn shows(&self, signal: Signal<'_>) -> bool {
        signal.nets.iter().any(|&net| self.has(net))
    }

    pub(in crate::observe) fn signals<'a>(
        &'a self,
        netlist: &'a Netlist,
        scope: ScopeId,
    ) -> impl Iterator<Item = Signal<'a>> {
        netlist.signals(scope).filter(|&signal| self.shows(signal))
    }

    pub(crate) fn needed_gates<'a>(&'a self, netlist: &'a Netlist) -> impl Iterator<Item = GateId> {
        let signals = netlist.scopes().flat_map(|scope| self.signals(netlist, scope));
        signals.flat_map(|signal| signal.nets).map(|&net| GateId::from(net))
    }

    /// The scopes inside this one that hold something chosen.
    pub(in crate::observe) fn children<'a>(
        &'a self,
        netlist: &'a Netlist,
        scope: ScopeId,
    ) -> impl Iterator<Item = ScopeId> {
        netlist.scope_children(scope).iter().copied().filter(|&child| self.nets.is_none() || self.holds(netlist, child))
    }

    fn holds(&self, netlist: &Netlist, scope: ScopeId) -> bool {
        self.signals(netlist, scope).next().is_some()
            || netlist.scope_children(scope).iter().any(|&child| self.holds(netlist, child))
    }
}
