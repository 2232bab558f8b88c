//! How long each net had each value and how often it toggled, written as a backward SAIF file.

use std::io::{self, Write};
use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::{InstanceId, Kind, NetId, Netlist, ScopeId};
use involute_formats::output::OutputFile;

use super::dump::timescale;
use super::selection::Selection;
use super::{Batch, Context, End, Needs, Observer, Scene, Start};
use crate::report::Report;

#[derive(Clone, Copy)]
struct Tally {
    value: Logic,
    since: Fs,
    /// The latest level that lasted for some time. A change through X or Z to the other level is one toggle.
    before: Logic,
    /// In the order of [`Logic`].
    durations: [Fs; 4],
    toggles: u64,
}

impl Tally {
    /// Books the present value up to `time`. One that lasted no time makes no toggle.
    fn close(&mut self, time: Fs, selection: &Selection) {
        if time > self.since {
            let within = |time: Fs| (time.clamp(selection.from, selection.until) + selection.unit / 2) / selection.unit;
            self.durations[self.value as usize] += within(time) - within(self.since);
            self.book_toggle(selection);
            self.since = time;
        }
    }

    fn book_toggle(&mut self, selection: &Selection) {
        let is_toggle = self.value.known().is_some() && self.before == !self.value;
        self.toggles += u64::from(is_toggle && self.since > selection.from && self.since <= selection.until);
        self.before = self.value.known().map_or(self.before, Logic::from);
    }
}

pub(super) struct Activity {
    selection: Arc<Selection>,
    file: OutputFile,
    nets: Vec<Tally>,
}

impl Activity {
    pub(super) fn start(start: &Start<'_>) -> Result<Option<Self>> {
        let Some(path) = &start.scene.setup.run.saif else { return Ok(None) };
        let tally = |&value: &Logic| Tally { value, since: 0, before: Logic::X, durations: [0; 4], toggles: 0 };
        let nets = start.values[..start.scene.circuit.net_count].iter().map(tally).collect();
        Ok(Some(Self { selection: start.selection.clone(), file: OutputFile::create(path)?, nets }))
    }
}

impl Observer for Activity {
    fn needs(&self, scene: Scene<'_>) -> Needs {
        self.selection.needs(scene.netlist())
    }

    fn observe(&mut self, batch: &Batch, _: &mut Context<'_>) -> Result<()> {
        for change in &batch.log.changes {
            if let Some(net) = self.nets.get_mut(change.gate.index()) {
                net.close(change.time, &self.selection);
                net.value = change.value;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, end: &End, context: &mut Context<'_>, _: &mut Report) -> Result<()> {
        let (netlist, selection, end) = (context.scene.netlist(), &*self.selection, end.time);
        for net in &mut self.nets {
            net.close(end, selection);
            net.book_toggle(selection);
        }
        let mut cells = vec![Vec::new(); netlist.scopes().len()];
        for cell in netlist.instances().filter(|&instance| matches!(netlist.kind(instance), Kind::Cell { .. })) {
            cells[netlist.instance_scope(cell).index()].push(cell);
        }
        let mut writer = Writer { file: &mut self.file, netlist, selection, nets: &self.nets, cells: &cells };
        writer.all().map_err(|error| self.file.error(&error))?;
        self.file.commit()
    }
}

struct Writer<'a> {
    file: &'a mut OutputFile,
    netlist: &'a Netlist,
    selection: &'a Selection,
    nets: &'a [Tally],
    /// By the index of their scope.
    cells: &'a [Vec<InstanceId>],
}

/// All but letters, digits and `_` needs a backslash.
fn identifier(name: &str, index: Option<i32>) -> String {
    let name = index.map_or_else(|| name.to_owned(), |index| format!("{name}[{index}]"));
    let escape = |c: char| (!c.is_ascii_alphanumeric() && c != '_').then_some('\\').into_iter().chain([c]);
    name.replace(|c: char| c.is_whitespace() || c.is_control(), "_").chars().flat_map(escape).collect()
}

impl Writer<'_> {
    fn all(&mut self) -> io::Result<()> {
        let (count, unit) = timescale(self.selection.unit).ok_or(io::ErrorKind::InvalidInput)?;
        let duration: Fs = self.nets.first().map_or(0, |net| net.durations.iter().sum());
        let design = self.netlist.top().replace(|c: char| c == '"' || c == '\\' || c.is_control(), "_");
        let version = env!("CARGO_PKG_VERSION");
        writeln!(self.file, "(SAIFILE\n(SAIFVERSION \"2.0\")\n(DIRECTION \"backward\")\n(DESIGN \"{design}\")")?;
        writeln!(self.file, "(DATE \"\")\n(VENDOR \"\")\n(PROGRAM_NAME \"Involute\")\n(VERSION \"{version}\")")?;
        writeln!(self.file, "(DIVIDER / )\n(TIMESCALE {count} {unit})\n(DURATION {duration})")?;
        self.scope(Netlist::TOP, 0)?;
        writeln!(self.file, ")")
    }

    fn scope(&mut self, scope: ScopeId, indent: usize) -> io::Result<()> {
        let (netlist, selection) = (self.netlist, self.selection);
        let nets = netlist.signals(scope).flat_map(|signal| {
            let index = move |at| signal.range.map(|range| range.index_at(at));
            signal.nets.iter().zip(0..).map(move |(&net, at)| (signal.name, index(at), net))
        });
        self.open_instance(&identifier(netlist.scope_name(scope), None), nets, indent)?;
        // Some power tools read only the pins of cells.
        for &cell in &self.cells[scope.index()] {
            let Kind::Cell { pins, .. } = netlist.kind(cell) else { continue };
            let Some((name, index)) = netlist.local_instance_name(cell) else { continue };
            let pins = pins.iter().zip(netlist.connections(cell));
            let pins = pins.filter_map(|(pin, net)| Some((pin.name.as_str(), None, (*net)?)));
            if pins.clone().any(|(.., net)| selection.has(net) && netlist.constant(net).is_none()) {
                self.open_instance(&identifier(name, index), pins, indent + 2)?;
                writeln!(self.file, "{:indent$}  )", "")?;
            }
        }
        selection.children(netlist, scope).try_for_each(|child| self.scope(child, indent + 2))?;
        writeln!(self.file, "{:indent$})", "")
    }

    fn open_instance<'n>(
        &mut self,
        name: &str,
        nets: impl Iterator<Item = (&'n str, Option<i32>, NetId)>,
        indent: usize,
    ) -> io::Result<()> {
        writeln!(self.file, "{:indent$}(INSTANCE {name}", "")?;
        let mut nets = nets.filter(|&(.., net)| self.selection.has(net)).peekable();
        if nets.peek().is_none() {
            return Ok(());
        }
        writeln!(self.file, "{:indent$}  (NET", "")?;
        for (name, index, net) in nets {
            let (name, Tally { durations: [t0, t1, tx, tz], toggles, .. }) =
                (identifier(name, index), self.nets[net.index()]);
            writeln!(self.file, "{:indent$}    ({name} (T0 {t0}) (T1 {t1}) (TX {tx}) (TZ {tz}) (TC {toggles}))", "")?;
        }
        writeln!(self.file, "{:indent$}  )", "")
    }
}
