//! Matches a design's nets to the signals of a waveform.

use std::cmp::Reverse;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::{NetId, Netlist};
use involute_formats::waveform::{Changes, Header, SignalId, Waveform};
use involute_kernel::circuit::GateId;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::stimulus::inner_nets::{nets_below, nets_of};

pub(super) struct Links {
    pub(super) scope: String,
    /// For each net, a signal and its bit.
    sources: Vec<Option<(SignalId, usize)>>,
}

/// Chooses the scope with most of the top module's nets. The innermost wins a tie.
fn choose_scope(header: &Header, netlist: &Netlist, wanted: Option<&str>) -> Result<usize> {
    let mut found = vec![FxHashSet::default(); header.scopes.len()];
    for variable in &header.variables {
        found[variable.scope].extend(nets_of(variable, "", netlist).map(|link| link.0));
    }
    let rank = |&scope: &usize| (found[scope].len(), header.scopes[scope].matches('.').count());
    let mut scopes: Vec<_> = (0..found.len()).filter(|&scope| !found[scope].is_empty()).collect();
    scopes.sort_by_key(|scope| Reverse(rank(scope)));
    let Some(&best) = scopes.first() else {
        return Err(Diagnostic::new(format!("no signal of this file is named like a net of `{}`", netlist.top()))
            .with_remedy("give the netlist that was simulated; `involute inspect` lists the file's scopes"));
    };
    match (wanted, scopes.get(1)) {
        (Some(wanted), _) => {
            let path = wanted.trim_matches('/').replace('/', ".");
            scopes.iter().copied().find(|&scope| [wanted, &path].contains(&header.scopes[scope].as_str())).ok_or_else(
                || {
                    Diagnostic::new(format!("there is no scope `{wanted}` with nets of `{}`", netlist.top()))
                        .with_remedy(format!(
                            "use --scope {}, which has {} of them",
                            header.scopes[best],
                            found[best].len()
                        ))
                },
            )
        }
        (None, Some(rival)) if rank(rival) == rank(&best) => {
            let [best, rival] = [best, *rival].map(|scope| &header.scopes[scope]);
            Err(Diagnostic::new(format!("the scopes `{best}` and `{rival}` both have the design's nets"))
                .with_remedy("choose one with --scope"))
        }
        (None, _) => Ok(best),
    }
}

impl Links {
    pub(super) fn new(header: &Header, netlist: &Netlist, wanted: Option<&str>) -> Result<Self> {
        let scope = header.scopes[choose_scope(header, netlist, wanted)?].clone();
        let mut sources = vec![None; netlist.net_count()];
        for (net, signal, bit) in nets_below(header, &scope, netlist) {
            sources[net.index()].get_or_insert((signal, bit));
        }
        Ok(Self { scope, sources })
    }

    pub(super) fn has(&self, net: NetId) -> bool {
        self.sources[net.index()].is_some()
    }

    pub(super) fn read(&self, waveform: Waveform, until: Option<Fs>) -> Reader {
        let links = || self.sources.iter().zip(0..).filter_map(|(source, net)| Some(((*source)?, net)));
        let mut nets = vec![SmallVec::new(); waveform.header.signal_count];
        links().for_each(|((signal, bit), net)| nets[signal].push((bit, GateId::new(net))));
        Reader {
            nets,
            changes: waveform.changes(links().map(|((signal, _), _)| signal)),
            until,
            ahead: (0, Vec::new()),
        }
    }
}

/// The changes of the nets, one point of time after the other.
pub(super) struct Reader {
    changes: Changes,
    /// By signal, its bits and their nets.
    nets: Vec<SmallVec<[(usize, GateId); 1]>>,
    until: Option<Fs>,
    /// What has been read of the next point of time.
    ahead: (Fs, Vec<(GateId, Logic)>),
}

impl Reader {
    /// Fills `values` in the file's order. A net may come more than once, and with the value that it already has.
    pub(super) fn next_time(&mut self, values: &mut Vec<(GateId, Logic)>) -> Result<Option<Fs>> {
        values.clear();
        values.append(&mut self.ahead.1);
        let mut time = self.ahead.0;
        while let Some(change) = self.changes.next_change()? {
            let new = self.nets[change.signal].iter().map(|&(bit, net)| (net, change.bits[bit]));
            if change.time != time && !values.is_empty() {
                self.ahead.0 = change.time;
                self.ahead.1.extend(new);
                break;
            }
            time = change.time;
            values.extend(new);
        }
        Ok((!values.is_empty() && self.until.is_none_or(|until| time <= until)).then_some(time))
    }

    pub(super) fn fraction_read(&self) -> f64 {
        self.changes.fraction_read()
    }

    /// The end time. It is valid once all changes have been read.
    pub(super) fn end(&self) -> Fs {
        self.changes.time().min(self.until.unwrap_or(Fs::MAX))
    }
}
