//! A GTKWave save file that opens the waveform with the ports, the nets of a small design and the traces in view, and
//! with markers at the first violations and the costliest glitches.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::units::{Fs, to_fs};
use involute_design::names::Spelling;
use involute_design::netlist::Signal;
use involute_design::{NetId, Netlist, ScopeId};
use involute_formats::output::OutputFile;
use involute_formats::waveform::escaped;
use rustc_hash::FxHashSet;

use super::dump::{TRACE_SCOPE, trace_name};
use super::selection::Selection;
use super::{Context, End, Observer, Start};
use crate::report::Report;

/// The rows that the window shows without scrolling, and the most signals of one kind that are listed.
const ROWS_IN_VIEW: usize = 32;
const MAX_SIGNALS: usize = 48;

/// GTKWave has one for each letter. Violations get this many of them, and glitches as many as the report lists.
const NAMED_MARKERS: usize = 26;
const MARKED_VIOLATIONS: usize = 8;

/// About the width of the wave pane, in pixels.
const PANE: f64 = 1030.0;

/// GTKWave's flags for a row.
const BINARY: &str = "@28";
const HEXADECIMAL: &str = "@22";
const ANALOG_STEPS: &str = "@88420";
const ANALOG_LINES: &str = "@90420";
const MORE_HEIGHT: &str = "@20000\n-";

pub(super) struct SaveFile {
    path: PathBuf,
    waveform: PathBuf,
    selection: Arc<Selection>,
    traces: Vec<String>,
}

impl SaveFile {
    pub(super) fn start(start: &Start<'_>) -> Result<Option<Self>> {
        let (setup, run) = (start.scene.setup, &start.scene.setup.run);
        let Some(path) = run.gtkw.clone() else { return Ok(None) };
        let Some(waveform) = run.vcd.as_ref().or(run.fst.as_ref()).cloned() else {
            return Err(setup.error(0, "a GTKWave save file needs a waveform").with_remedy("add --vcd or --fst"));
        };
        Ok(Some(Self { path, waveform, selection: start.selection.clone(), traces: start.traces.dumped().to_vec() }))
    }
}

impl Observer for SaveFile {
    fn finish(self: Box<Self>, end: &End, context: &mut Context<'_>, report: &mut Report) -> Result<()> {
        let netlist = context.scene.netlist();
        let markers = markers(report, netlist, &self.selection);
        let text = text(&self.waveform, netlist, &self.selection, (&markers, &self.traces), end.time);
        OutputFile::save(&self.path, text.as_bytes())
    }
}

/// A named marker, and the net that it is about.
struct Marker {
    time: Fs,
    label: &'static str,
    net: NetId,
}

/// At the first violation on each net, and at the costliest glitches, as far as the waveform has them.
fn markers(report: &Report, netlist: &Netlist, selection: &Selection) -> Vec<Marker> {
    let marker = |label, name: &str, seconds: f64| {
        let net = netlist.find_net(name, Spelling::Verilog).found().filter(|&net| selection.has(net))?;
        let time = Some(to_fs(seconds * 1e12)).filter(|time| (selection.from..=selection.until).contains(time))?;
        Some(Marker { time, label, net })
    };
    let mut seen = FxHashSet::default();
    let violations = report.violations.iter().filter_map(|each| marker(each.kind, &each.net, each.time_s));
    let glitches = report.glitches.iter().flat_map(|glitches| &glitches.costliest);
    let glitches = glitches.filter_map(|each| marker("glitch", &each.net, each.time_s));
    violations.filter(|marker| seen.insert(marker.net)).take(MARKED_VIOLATIONS).chain(glitches).collect()
}

/// The row that shows a signal of this scope.
fn row(netlist: &Netlist, scope: ScopeId, signal: Signal<'_>) -> String {
    let (flags, bits) = match signal.range {
        Some(range) if signal.nets.len() > 1 => (HEXADECIMAL, format!("[{}:{}]", range.left, range.right)),
        range => (BINARY, range.map(|range| format!("[{}]", range.left)).unwrap_or_default()),
    };
    let upwards = std::iter::successors(Some(scope), |&scope| netlist.scope_parent(scope));
    let path = upwards.fold(escaped(signal.name).to_string(), |below, scope| {
        format!("{}.{below}", escaped(netlist.scope_name(scope)))
    });
    format!("{flags}\n{path}{bits}\n")
}

/// The row of the outermost signal that holds a net.
fn row_of_net(netlist: &Netlist, net: NetId) -> Option<String> {
    let in_scope = |scope| {
        netlist.signals(scope).find(|signal| signal.nets.contains(&net)).map(|signal| row(netlist, scope, signal))
    };
    netlist.scopes().find_map(in_scope)
}

/// The waveform's path is absolute, or relative to the working folder.
fn text(
    waveform: &Path,
    netlist: &Netlist,
    selection: &Selection,
    (markers, traces): (&[Marker], &[String]),
    end: Fs,
) -> String {
    let (start, end) = (selection.from.min(end) / selection.unit, end.min(selection.until) / selection.unit);
    let top = escaped(netlist.top());
    // At zoom z, 200 pixels show 2^−z units of time.
    let zoom = -((end - start) as f64 * 200.0 / PANE).max(1.0).log2();
    let waveform = std::path::absolute(waveform).unwrap_or_else(|_| waveform.to_owned());
    // The format has no escapes, and a line of its own could name a program for GTKWave to run.
    let waveform = waveform.to_str().filter(|path| !path.contains(char::is_control));
    let mut text = waveform.map(|path| format!("[dumpfile] \"{path}\"\n")).unwrap_or_default();
    let _ = writeln!(text, "[timestart] {start}\n[size] 1280 900\n[sst_expanded] 0\n[signals_width] 170");
    let times = markers.iter().map(|marker| format!(" {}", marker.time / selection.unit));
    let times: String = times.chain(std::iter::repeat(" -1".to_owned())).take(NAMED_MARKERS).collect();
    let _ = writeln!(text, "*{zoom:.6} -1{times}");
    for (letter, marker) in ('A'..='Z').zip(markers) {
        let name = netlist.net_name(marker.net).replace(char::is_control, " ");
        let _ = writeln!(text, "[markername] {letter}{} {name}", marker.label);
    }
    let _ = writeln!(text, "[treeopen] {top}.");
    let ports: Vec<Signal<'_>> =
        netlist.ports().map(|port| port.signal).filter(|&signal| selection.shows(signal)).take(MAX_SIGNALS).collect();
    let is_small = selection.signals(netlist, Netlist::TOP).count() <= MAX_SIGNALS;
    let others = selection
        .signals(netlist, Netlist::TOP)
        .filter(|signal| is_small && ports.iter().all(|port| port.name != signal.name));
    let marked = markers.iter().filter_map(|marker| row_of_net(netlist, marker.net));
    let usual: Vec<_> = ports.iter().copied().chain(others).map(|signal| row(netlist, Netlist::TOP, signal)).collect();
    // A marked net comes first, unless it is in view anyway.
    let mut seen = FxHashSet::default();
    let rows = marked.filter(|row| !(usual.len() <= ROWS_IN_VIEW && usual.contains(row))).chain(usual.iter().cloned());
    text.extend(rows.filter(|row| seen.insert(row.clone())));
    for name in traces.iter().take(MAX_SIGNALS) {
        let flags = if name.ends_with("_V") { ANALOG_LINES } else { ANALOG_STEPS };
        let _ = writeln!(text, "{flags}\n{top}.{TRACE_SCOPE}.{}\n{MORE_HEIGHT}", trace_name(name));
    }
    text
}
