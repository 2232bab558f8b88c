//! Writes the web page, with as much of the waveform as it can hold.

use std::path::PathBuf;
use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_design::names::Spelling;
use involute_design::netlist::Signal;
use involute_design::{NetId, Netlist};
use involute_formats::output::OutputFile;
use involute_kernel::kernel::log::Change;
use rustc_hash::{FxHashMap, FxHashSet};

use super::selection::Selection;
use super::traces::Sample;
use super::{Batch, Context, End, Needs, Observer, Scene, Start};
use crate::report::{Bus, NetWave, Report, Trace, Waves};

/// Which nets matter is known only at the end, so up to this many changes of all are kept until then.
const KEPT_CHANGES: usize = 1 << 21;

/// The most that the page holds, so that a browser still draws it at once.
const MAX_NETS: usize = 400;
const MAX_CHANGES: usize = 200_000;
pub(super) const MAX_SAMPLES: usize = 100_000;

pub(super) struct Page {
    path: PathBuf,
    selection: Arc<Selection>,
    /// The values of the nets and of the traces when the dump begins.
    first_values: Vec<Logic>,
    traces: Vec<(String, f64)>,
    changes: Vec<(Fs, NetId, Logic)>,
    samples: Vec<Sample>,
    full_at: Option<Fs>,
}

impl Observer for Page {
    fn needs(&self, scene: Scene<'_>) -> Needs {
        self.selection.needs(scene.netlist())
    }

    fn observe(&mut self, batch: &Batch, _: &mut Context<'_>) -> Result<()> {
        self.keep(&batch.log.changes, &batch.samples);
        Ok(())
    }

    fn finish(self: Box<Self>, end: &End, context: &mut Context<'_>, report: &mut Report) -> Result<()> {
        let netlist = context.scene.netlist();
        let notable: Vec<_> =
            report.notable_nets().filter_map(|name| netlist.find_net(name, Spelling::Verilog).found()).collect();
        OutputFile::save(&self.path, report.to_html(&self.waves(netlist, &notable, end.time)).as_bytes())
    }
}

impl Page {
    pub(super) fn start(start: &Start<'_>) -> Option<Self> {
        Some(Self {
            path: start.scene.setup.run.html.clone()?,
            selection: start.selection.clone(),
            first_values: start.values[..start.scene.circuit.net_count].to_vec(),
            traces: start.traces.names.iter().map(|name| (name.clone(), 0.0)).collect(),
            changes: Vec::new(),
            samples: Vec::new(),
            full_at: None,
        })
    }

    /// Both lists are in time order.
    fn keep(&mut self, changes: &[Change], samples: &[Sample]) {
        let selection = &self.selection;
        if self.full_at.is_some() {
            return;
        }
        let net_count = self.first_values.len();
        for change in changes.iter().filter(|change| change.gate.index() < net_count) {
            let net = NetId::new(change.gate.index());
            if change.time <= selection.from {
                self.first_values[net.index()] = change.value;
            } else if selection.has(net) {
                self.changes.push((change.time, net, change.value));
            }
        }
        let (early, samples) = samples.split_at(samples.partition_point(|sample| sample.time <= selection.from));
        early.iter().for_each(|sample| self.traces[sample.trace].1 = sample.value);
        self.samples.extend(samples);
        let beyond =
            [self.changes.get(KEPT_CHANGES).map(|change| change.0), self.samples.get(MAX_SAMPLES).map(|s| s.time)];
        self.full_at = beyond.into_iter().flatten().min();
    }

    /// The ports come first. If not all nets fit, the `notable` ones come before them.
    fn waves(&self, netlist: &Netlist, notable: &[NetId], end: Fs) -> Waves {
        let selection = &self.selection;
        let ports = || netlist.ports().flat_map(|port| port.signal.nets).copied();
        let is_candidate = |net: &NetId| selection.has(*net) && netlist.constant(*net).is_none();
        let mut shown = FxHashSet::default();
        let by_rank = notable.iter().copied().chain(ports()).chain(netlist.nets()).filter(is_candidate);
        let mut nets: Vec<_> = by_rank.filter(|&net| shown.insert(net)).take(MAX_NETS).collect();
        if shown.len() < MAX_NETS {
            let mut placed = FxHashSet::default();
            nets = ports().chain(netlist.nets()).filter(|net| shown.contains(net) && placed.insert(*net)).collect();
            // Synthesis makes up names such as `_07_`.
            nets.sort_by_cached_key(|&net| netlist.net_name(net).starts_with('_') && !ports().any(|port| port == net));
        }
        let changes = || self.changes.iter().filter(|change| shown.contains(&change.1));
        let wanted = end.min(selection.until);
        let until =
            changes().nth(MAX_CHANGES).map(|change| change.0).into_iter().chain(self.full_at).fold(wanted, Fs::min);
        let from = to_ps(selection.from.min(until));
        let symbol = |value: Logic| char::from(value.symbol());
        let first = |net: &NetId| NetWave {
            name: netlist.net_name(*net),
            times: vec![from],
            values: symbol(self.first_values[net.index()]).into(),
        };
        let mut waves: Vec<_> = nets.iter().map(first).collect();
        let rows: FxHashMap<_, usize> = nets.iter().zip(0..).collect();
        for (time, net, value) in changes().take_while(|change| change.0 <= until) {
            let wave = &mut waves[rows[net]];
            wave.times.push(to_ps(*time));
            wave.values.push(symbol(*value));
        }
        let first = |(name, value): &(String, f64)| Trace {
            name: name.clone(),
            times: vec![from],
            values: vec![*value as f32],
        };
        let mut traces: Vec<_> = self.traces.iter().map(first).collect();
        for sample in self.samples.iter().take_while(|sample| sample.time <= until) {
            traces[sample.trace].times.push(to_ps(sample.time));
            traces[sample.trace].values.push(((sample.value * 1e3).round() / 1e3) as f32);
        }
        let whole = |signal: Signal<'_>| {
            let range = signal.range.filter(|_| signal.nets.len() > 1)?;
            let bits = signal.nets.iter().map(|net| rows.get(net).copied()).collect::<Option<_>>()?;
            Some(Bus { name: format!("{}[{}:{}]", signal.name, range.left, range.right), bits })
        };
        let buses = netlist.signals(Netlist::TOP).filter_map(whole).collect();
        let net_count = netlist.nets().filter(is_candidate).count();
        Waves { from, until: to_ps(until), cut_short: until < wanted, net_count, nets: waves, buses, traces }
    }
}
