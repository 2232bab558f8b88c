//! A GTKWave save file that opens the waveform with the ports, the nets of a small design and the traces in view.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::units::Fs;
use involute_design::Netlist;
use involute_design::netlist::Signal;
use involute_formats::output::OutputFile;
use involute_formats::waveform::escaped;

use super::dump::{TRACE_SCOPE, trace_name};
use super::selection::Selection;
use super::{Context, End, Observer, Start};
use crate::report::Report;

/// About as many rows as fit in the window.
const MAX_SIGNALS: usize = 48;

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
    fn finish(self: Box<Self>, end: &End, context: &mut Context<'_>, _: &mut Report) -> Result<()> {
        let text = text(&self.waveform, context.scene.netlist(), &self.selection, &self.traces, end.time);
        OutputFile::save(&self.path, text.as_bytes())
    }
}

/// The waveform's path is absolute, or relative to the working folder.
fn text(waveform: &Path, netlist: &Netlist, selection: &Selection, traces: &[String], end: Fs) -> String {
    let (start, end) = (selection.from.min(end) / selection.unit, end.min(selection.until) / selection.unit);
    let top = escaped(netlist.top());
    // At zoom z, 200 pixels show 2^−z units of time.
    let zoom = -((end - start) as f64 * 200.0 / PANE).max(1.0).log2();
    let waveform = std::path::absolute(waveform).unwrap_or_else(|_| waveform.to_owned());
    // The format has no escapes, and a line of its own could name a program for GTKWave to run.
    let waveform = waveform.to_str().filter(|path| !path.contains(char::is_control));
    let mut text = waveform.map(|path| format!("[dumpfile] \"{path}\"\n")).unwrap_or_default();
    let _ = writeln!(text, "[timestart] {start}\n[size] 1280 900\n[sst_expanded] 0\n[signals_width] 170");
    let _ = writeln!(text, "*{zoom:.6}{}\n[treeopen] {top}.", " -1".repeat(27));
    let ports: Vec<Signal<'_>> =
        netlist.ports().map(|port| port.signal).filter(|&signal| selection.shows(signal)).take(MAX_SIGNALS).collect();
    let is_small = selection.signals(netlist, Netlist::TOP).count() <= MAX_SIGNALS;
    let others = selection
        .signals(netlist, Netlist::TOP)
        .filter(|signal| is_small && ports.iter().all(|port| port.name != signal.name));
    for signal in ports.iter().copied().chain(others) {
        let (flags, bits) = match signal.range {
            Some(range) if signal.nets.len() > 1 => (HEXADECIMAL, format!("[{}:{}]", range.left, range.right)),
            range => (BINARY, range.map(|range| format!("[{}]", range.left)).unwrap_or_default()),
        };
        let _ = writeln!(text, "{flags}\n{top}.{}{bits}", escaped(signal.name));
    }
    for name in traces.iter().take(MAX_SIGNALS) {
        let flags = if name.ends_with("_V") { ANALOG_LINES } else { ANALOG_STEPS };
        let _ = writeln!(text, "{flags}\n{top}.{TRACE_SCOPE}.{}\n{MORE_HEIGHT}", trace_name(name));
    }
    text
}
