//! The nets and the times that the user chose to dump.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::{END_OF_TIME, Fs, Time, to_fs};
use involute_design::netlist::Signal;
use involute_design::{NetId, Netlist, ScopeId};
use involute_kernel::circuit::GateId;

use super::Needs;
use super::dump::timescale;
use crate::setup::Setup;

/// The nets and the times that waveforms and activity files hold.
pub(super) struct Selection {
    /// For each net; None for all.
    nets: Option<Vec<bool>>,
    pub(super) from: Fs,
    pub(super) until: Fs,
    /// Femtoseconds in a unit of the files.
    pub(super) unit: Fs,
}

impl Selection {
    pub(super) fn new(setup: &Setup, netlist: &Netlist) -> Result<Self> {
        let run = &setup.run;
        let (unit, line) = run.timescale.as_ref().map_or((1, 0), |unit| (to_fs(unit.value.0), unit.line));
        if timescale(unit).is_none() {
            return Err(setup.error(line, "the time scale must be a power of ten, such as 1fs, 100fs or 1ps"));
        }
        let from = to_fs(run.dump_from.0);
        let (until, line) = run.dump_until.as_ref().map_or((END_OF_TIME, 0), |time| (to_fs(time.value.0), time.line));
        if until <= from {
            return Err(setup
                .error(line, "the dump ends before it begins")
                .with_remedy("give --dump-until a later time"));
        }
        let chosen = setup.names(netlist).listed(&run.dump)?;
        let nets = (!chosen.is_empty()).then(|| {
            let mut nets = vec![false; netlist.net_count()];
            chosen.iter().for_each(|net| nets[net.index()] = true);
            nets
        });
        Ok(Self { nets, from, until, unit })
    }

    /// For a run that ended before the dump began.
    pub(super) fn missed_warning(&self, end: Fs) -> Option<Diagnostic> {
        (self.from > end).then(|| {
            Diagnostic::new(format!("the run ended at {}, before the dump began", Time(end)))
                .with_remedy("give --dump-from an earlier time")
        })
    }

    pub(super) fn has(&self, net: NetId) -> bool {
        self.nets.as_ref().is_none_or(|nets| nets[net.index()])
    }

    /// A bus is dumped whole if one of its bits is chosen.
    pub(super) fn shows(&self, signal: Signal<'_>) -> bool {
        signal.nets.iter().any(|&net| self.has(net))
    }

    pub(super) fn signals<'a>(&'a self, netlist: &'a Netlist, scope: ScopeId) -> impl Iterator<Item = Signal<'a>> {
        netlist.signals(scope).filter(|&signal| self.shows(signal))
    }

    /// What a writer of these nets needs logged.
    pub(super) fn needs(&self, netlist: &Netlist) -> Needs {
        let signals = netlist.scopes().flat_map(|scope| self.signals(netlist, scope));
        Needs {
            gates: signals.flat_map(|signal| signal.nets).map(|&net| GateId::from(net)).collect(),
            ..Needs::default()
        }
    }

    /// The scopes inside this one that hold something chosen.
    pub(super) fn children<'a>(&'a self, netlist: &'a Netlist, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        netlist.scope_children(scope).iter().copied().filter(|&child| self.nets.is_none() || self.holds(netlist, child))
    }

    fn holds(&self, netlist: &Netlist, scope: ScopeId) -> bool {
        self.signals(netlist, scope).next().is_some()
            || netlist.scope_children(scope).iter().any(|&child| self.holds(netlist, child))
    }
}
