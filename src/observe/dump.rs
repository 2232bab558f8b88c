//! The waveform, streamed to a file.

mod fst;
mod vcd;

use std::io;
use std::path::Path;
use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::netlist::Signal;
use involute_design::{NetId, Netlist, ScopeId};
use involute_formats::output::OutputFile;
use involute_formats::waveform::escaped;
use involute_kernel::circuit::{GateId, PerGate};
use involute_kernel::kernel::log::Change;

pub(crate) use self::fst::Fst;
pub(crate) use self::vcd::{Vcd, timescale};
use super::selection::Selection;
use super::traces::Sample;
use super::{Batch, Context, End, Needs, Observer, Scene, Start};
use crate::report::Report;

/// The scope of the real-valued traces, below the top.
pub(super) const TRACE_SCOPE: &str = "traces";

const WRITER: &str = concat!("Involute ", env!("CARGO_PKG_VERSION"));

/// The declarations of a waveform file.
pub(crate) trait Declarations<Id> {
    fn open_scope(&mut self, name: &str) -> io::Result<()>;
    fn close_scope(&mut self) -> io::Result<()>;
    /// With an `alias`, it is another name of that variable.
    fn wire(&mut self, signal: Signal<'_>, alias: Option<Id>) -> io::Result<Id>;
    fn real(&mut self, name: &str) -> io::Result<Id>;
}

/// A format of waveforms. Failures to write changes show in `flush`.
pub(crate) trait Format: Sized + Send {
    type Id: Copy + Send;

    fn create(
        file: &mut OutputFile,
        unit: Fs,
        declare: impl FnOnce(&mut dyn Declarations<Self::Id>) -> io::Result<()>,
    ) -> io::Result<Self>;
    /// Begins a time stamp, which is later than the one before.
    fn stamp(&mut self, stamp: u64);
    /// Called before and after the first value of all variables.
    fn first_values(&mut self, _begin: bool) {}
    fn bit(&mut self, id: Self::Id, value: Logic);
    fn bits(&mut self, id: Self::Id, values: impl Iterator<Item = Logic>);
    fn real(&mut self, id: Self::Id, value: f64);
    /// Writes the buffer to the file, if it is full enough.
    fn flush(&mut self, file: &mut OutputFile) -> io::Result<()>;
    fn finish(self, file: &mut OutputFile) -> io::Result<()>;
}

struct Bus<Id> {
    id: Id,
    nets: Box<[NetId]>,
    changed: bool,
}

struct Variables<Id> {
    /// For each net that has a name of its own. Its other scalar names are aliases.
    scalars: Vec<Option<Id>>,
    buses: Vec<Bus<Id>>,
    /// With their values until the dump begins.
    traces: Vec<(Id, f64)>,
}

pub(crate) struct Dump<F: Format> {
    file: OutputFile,
    format: F,
    selection: Arc<Selection>,
    variables: Variables<F::Id>,
    buses_of: PerGate<u32>,
    values: Vec<Logic>,
    /// The values at the start of the open time stamp, of the nets that have changed since.
    changed: Vec<(GateId, Logic)>,
    changed_buses: Vec<u32>,
    /// None once the first values are written.
    from: Option<Fs>,
    until: Fs,
    unit: Fs,
    written_stamp: u64,
}

/// A viewer would take dots for scopes and brackets for a bit.
pub(super) fn trace_name(name: &str) -> String {
    name.replace(']', "").replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}

impl<F: Format> Observer for Dump<F> {
    fn needs(&self, scene: Scene<'_>) -> Needs {
        self.selection.needs(scene.netlist())
    }

    fn observe(&mut self, batch: &Batch, _: &mut Context<'_>) -> Result<()> {
        self.write(&batch.log.changes, if self.variables.traces.is_empty() { &[] } else { &batch.samples })
    }

    fn finish(mut self: Box<Self>, end: &End, _: &mut Context<'_>, _: &mut Report) -> Result<()> {
        self.from.into_iter().for_each(|from| self.begin(from.min(end.time)));
        self.write_stamp(end.time.min(self.until).div_ceil(self.unit));
        let Self { mut file, format, .. } = *self;
        format.finish(&mut file).map_err(|error| file.error(&error))?;
        file.commit()
    }
}

impl<F: Format> Dump<F> {
    pub(super) fn start(start: &Start<'_>, path: Option<&Path>) -> Result<Option<Self>> {
        path.map(|path| Self::create(start, path)).transpose()
    }

    fn create(start: &Start<'_>, path: &Path) -> Result<Self> {
        let (netlist, selection, traces, values) =
            (start.scene.netlist(), &start.selection, start.traces.dumped(), start.values);
        let mut file = OutputFile::create(path)?;
        let mut variables =
            Variables { scalars: vec![None; netlist.net_count()], buses: Vec::new(), traces: Vec::new() };
        let format = F::create(&mut file, selection.unit, |header| {
            variables.open_scope(header, netlist, selection, Netlist::TOP)?;
            variables.declare_traces(header, traces)?;
            header.close_scope()
        });
        let buses_of = PerGate::collect(|| {
            let buses = variables.buses.iter().zip(0..);
            buses.flat_map(|(bus, index)| bus.nets.iter().map(move |&net| (GateId::from(net), index)))
        });
        Ok(Self {
            format: format.map_err(|error| file.error(&error))?,
            file,
            selection: selection.clone(),
            variables,
            buses_of,
            values: values[..netlist.net_count()].to_vec(),
            changed: Vec::new(),
            changed_buses: Vec::new(),
            from: Some(selection.from),
            until: selection.until,
            unit: selection.unit,
            written_stamp: 0,
        })
    }

    /// Both lists are in time order. Of several changes of a net at one time stamp, only the outcome is written.
    fn write(&mut self, changes: &[Change], samples: &[Sample]) -> Result<()> {
        let mut changes = &changes[..changes.partition_point(|change| change.time <= self.until)];
        let mut samples = &samples[..samples.partition_point(|sample| sample.time <= self.until)];
        if let Some(from) = self.from {
            let early;
            (early, changes) = changes.split_at(changes.partition_point(|change| change.time <= from));
            for change in early {
                self.values.get_mut(change.gate.index()).into_iter().for_each(|value| *value = change.value);
            }
            let early = samples.partition_point(|sample| sample.time <= from);
            samples[..early].iter().for_each(|sample| self.variables.traces[sample.trace].1 = sample.value);
            samples = &samples[early..];
            if changes.is_empty() && samples.is_empty() {
                return Ok(());
            }
            self.begin(from);
        }
        let unit = self.unit;
        let stamp_of = |time: Fs| if unit == 1 { time } else { (time + unit / 2) / unit };
        let mut samples = samples.iter().peekable();
        for group in changes.chunk_by(|a, b| stamp_of(a.time) == stamp_of(b.time)) {
            while let Some(sample) = samples.next_if(|sample| sample.time <= group[0].time) {
                self.write_sample(stamp_of(sample.time), sample);
            }
            for change in group {
                if let Some(value) = self.values.get_mut(change.gate.index()) {
                    self.changed.push((change.gate, std::mem::replace(value, change.value)));
                }
            }
            self.write_changed(stamp_of(group[0].time));
        }
        samples.for_each(|sample| self.write_sample(stamp_of(sample.time), sample));
        self.format.flush(&mut self.file).map_err(|error| self.file.error(&error))
    }

    fn begin(&mut self, time: Fs) {
        (self.from, self.written_stamp) = (None, time / self.unit);
        self.format.stamp(self.written_stamp);
        self.format.first_values(true);
        (0..self.values.len()).for_each(|net| self.write_scalar(GateId::new(net)));
        (0..self.variables.buses.len()).for_each(|bus| self.write_bus(bus));
        self.variables.traces.iter().for_each(|&(id, value)| self.format.real(id, value));
        self.format.first_values(false);
    }

    #[inline]
    fn write_changed(&mut self, stamp: u64) {
        if self.changed.len() > 1 {
            self.changed.sort_by_key(|&(net, _)| net);
            self.changed.dedup_by_key(|&mut (net, _)| net);
        }
        for index in 0..self.changed.len() {
            let (net, before) = self.changed[index];
            if self.values[net] != before {
                self.write_stamp(stamp);
                self.write_scalar(net);
                let unmarked = |&&bus: &&u32| !std::mem::replace(&mut self.variables.buses[bus as usize].changed, true);
                self.changed_buses.extend(self.buses_of.of(net).iter().filter(unmarked));
            }
        }
        self.changed.clear();
        while let Some(bus) = self.changed_buses.pop() {
            self.write_bus(bus as usize);
        }
    }

    #[inline]
    fn write_stamp(&mut self, stamp: u64) {
        if stamp > self.written_stamp {
            self.written_stamp = stamp;
            self.format.stamp(stamp);
        }
    }

    #[inline]
    fn write_scalar(&mut self, net: GateId) {
        if let Some(id) = self.variables.scalars[net] {
            self.format.bit(id, self.values[net]);
        }
    }

    fn write_bus(&mut self, index: usize) {
        let bus = &mut self.variables.buses[index];
        bus.changed = false;
        self.format.bits(bus.id, bus.nets.iter().map(|net| self.values[net.index()]));
    }

    fn write_sample(&mut self, stamp: u64, sample: &Sample) {
        self.write_stamp(stamp);
        self.format.real(self.variables.traces[sample.trace].0, sample.value);
    }
}

impl<Id: Copy> Variables<Id> {
    /// Declares a scope and all in it, but not its end.
    fn open_scope(
        &mut self,
        header: &mut dyn Declarations<Id>,
        netlist: &Netlist,
        selection: &Selection,
        scope: ScopeId,
    ) -> io::Result<()> {
        header.open_scope(&escaped(netlist.scope_name(scope)))?;
        for signal in selection.signals(netlist, scope) {
            match signal.nets {
                [net] => self.scalars[net.index()] = Some(header.wire(signal, self.scalars[net.index()])?),
                nets => self.buses.push(Bus { id: header.wire(signal, None)?, nets: nets.into(), changed: false }),
            }
        }
        for child in selection.children(netlist, scope) {
            self.open_scope(header, netlist, selection, child)?;
            header.close_scope()?;
        }
        Ok(())
    }

    fn declare_traces(&mut self, header: &mut dyn Declarations<Id>, names: &[String]) -> io::Result<()> {
        if names.is_empty() {
            return Ok(());
        }
        header.open_scope(TRACE_SCOPE)?;
        self.traces = names.iter().map(|name| Ok((header.real(&trace_name(name))?, 0.0))).collect::<io::Result<_>>()?;
        header.close_scope()
    }
}
