//! SDF delays and checks, linked to a netlist. A pin is a position in [`Netlist::connections`]; times are in ps.

mod linker;
mod module_pins;
mod pins;
mod store;
#[cfg(test)]
mod tests;

use std::fmt;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_formats::sdf::{Check, Condition, Delay, Delays, NOT_APPLIED};
use involute_formats::source::Source;
use smallvec::SmallVec;

use self::store::{Instances, Wires};
use super::{Corner, Direction, InstanceId, NetId, Netlist};

/// The SDF back-annotation of a netlist. A delay or limit that no file gives is absent here, never zero.
#[derive(Debug, Default)]
pub struct Annotation {
    instances: Instances,
    wires: Wires,
    pub coverage: Coverage,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug, Default)]
struct InstanceTiming {
    arcs: Vec<Arc>,
    checks: Vec<Check<usize>>,
}

/// An SDF path delay. If several match a transition, the most specific one with a value for it applies.
#[derive(Clone, Debug, PartialEq)]
pub struct Arc {
    /// `None` for all inputs.
    pub input: Option<usize>,
    /// Whether the input rises; `None` for either edge.
    pub edge: Option<bool>,
    pub output: usize,
    pub condition: Condition<usize>,
    pub delays: Delays,
}

/// Where a wire ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sink {
    Pin(InstanceId, usize),
    /// The top module's port on this net.
    Port(NetId),
    /// A pin of a module's instance, by the number of its bit. It occurs only while the files are linked.
    ModulePin(usize),
}

#[derive(Clone, Debug, Default)]
struct Wire {
    /// The delays from each driver that an entry names. Nearly all wires have one driver.
    by_source: SmallVec<[(Option<Sink>, Delays); 1]>,
}

/// How much of the netlist and of the files was used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema), schemars(rename = "SdfCoverage"))]
pub struct Coverage {
    /// The instances that have both an input and an output connected.
    pub instances: usize,
    /// Those of them with a path delay.
    pub annotated_instances: usize,
    pub(crate) wire_delays: usize,
    pub checks: usize,
    /// Entries that name something which the netlist lacks.
    pub(crate) unmatched_entries: usize,
    pub(crate) unapplied_entries: usize,
    /// Triplets that lack the chosen corner and gave the nearest instead.
    pub(crate) borrowed_values: usize,
}

impl Annotation {
    /// Applies the files in order, so that a later one may replace or increment what an earlier one says.
    pub fn link(netlist: &Netlist, files: &[Source], corner: Corner) -> Result<Self> {
        Self::link_at(netlist, files.iter().map(|file| (None, file)), corner)
    }

    /// As [`link`](Self::link), where a file may be for one instance, such as `core.alu`. A file for none applies to each
    /// instance of the module that its `DESIGN` names, or else to the top module.
    pub fn link_at<'a>(
        netlist: &Netlist,
        files: impl IntoIterator<Item = (Option<&'a str>, &'a Source)>,
        corner: Corner,
    ) -> Result<Self> {
        let mut annotation = Self { wires: Wires::new(netlist), ..Self::default() };
        for (instance, file) in files {
            linker::apply(file, instance, corner, netlist, &mut annotation)?;
        }
        annotation.instances.close();
        for instance in netlist.instances().filter(|&instance| pins::has_path(netlist, instance)) {
            annotation.coverage.instances += 1;
            annotation.coverage.annotated_instances += usize::from(annotation.arc_delays(instance).count() > 0);
        }
        annotation.coverage.wire_delays = annotation.wires.count();
        module_pins::join_wires(netlist, &mut annotation.wires);
        annotation.name_wires_to_inputs(netlist);
        annotation.coverage.checks = annotation.instances.check_count();
        Ok(annotation)
    }

    /// A port that also takes an input is one net with the pins that read it, so it cannot be later than they are.
    fn name_wires_to_inputs(&mut self, netlist: &Netlist) {
        let inputs = netlist.ports().filter(|port| matches!(port.direction, Direction::Input | Direction::Inout));
        let mut left_out = Vec::new();
        for &net in inputs.flat_map(|port| port.signal.nets) {
            let is_delayed = self.wire(Sink::Port(net)).0.iter().flatten().any(|delay| delay.time() > 0.0);
            left_out.extend(is_delayed.then(|| netlist.net_name(net)));
        }
        self.coverage.wire_delays = self.coverage.wire_delays.saturating_sub(left_out.len());
        self.coverage.unapplied_entries += left_out.len();
        if !left_out.is_empty() {
            let what = "in a simulation, wire delays to ports whose net is also an input";
            self.warnings.push(Diagnostic::new(format!("{NOT_APPLIED}{what}: {}", list_some(left_out))));
        }
    }

    /// An instance's arcs, the most specific first.
    pub fn arcs(&self, instance: InstanceId) -> Vec<Arc> {
        self.instances.arcs(instance)
    }

    /// The delays of those arcs, which are quicker to get.
    pub fn arc_delays(&self, instance: InstanceId) -> impl Iterator<Item = Delays> {
        self.instances.delays(instance)
    }

    /// An instance's timing checks in file order. Where two cover the same edges, the later one wins.
    pub fn checks(&self, instance: InstanceId) -> Vec<Check<usize>> {
        self.instances.checks(instance)
    }

    /// The wire delay to a sink. If the net has several drivers, it is the longest of their delays.
    pub fn wire(&self, sink: Sink) -> Delays {
        let wires = self.wires_by_driver(sink);
        let longest = |slot: usize| {
            wires.iter().filter_map(|(_, delays)| delays.0[slot]).max_by(|a, b| a.time().total_cmp(&b.time()))
        };
        Delays(std::array::from_fn(longest))
    }

    /// The wire delays to a sink, from each driver that an entry names or from all.
    pub fn wires_by_driver(&self, sink: Sink) -> SmallVec<[(Option<Sink>, Delays); 1]> {
        self.wires.get(sink).unwrap_or_default().by_source
    }
}

impl Arc {
    fn generality(&self) -> (u8, bool, bool) {
        let condition = match self.condition {
            Condition::When(_) => 0,
            Condition::Otherwise => 1,
            Condition::Always => 2,
        };
        (condition, self.input.is_none(), self.edge.is_none())
    }

    /// Whether this applies wherever `other` does.
    fn covers(&self, other: &Self) -> bool {
        self.output == other.output
            && (self.input.is_none() || self.input == other.input)
            && (self.edge.is_none() || self.edge == other.edge)
            && (self.condition == Condition::Always || self.condition == other.condition)
    }
}

impl InstanceTiming {
    /// A later entry updates the earlier arcs that it covers. An unconditional absolute `IOPATH` does not replace
    /// conditional ones, because tools write it as their default, before or after them.
    fn add_arc(&mut self, new: Arc) {
        let is_increment = new.delays.0.iter().any(|delay| matches!(delay, Some(Delay::Increment(_))));
        self.arcs.sort_by_key(Arc::generality);
        let earlier = |slot: usize| self.arcs.iter().filter(|arc| arc.covers(&new)).find_map(|arc| arc.delays.0[slot]);
        let mut own = Delays(std::array::from_fn(|slot| new.delays.0[slot].and(earlier(slot))));
        own.update(&new.delays);
        for arc in self.arcs.iter_mut().filter(|arc| new.covers(arc)) {
            if is_increment || new.input.is_none() || arc.condition == new.condition {
                // An empty slot stays empty: it falls back to a more general arc, which now holds the new value.
                arc.delays.update(&Delays(std::array::from_fn(|slot| arc.delays.0[slot].and(new.delays.0[slot]))));
            }
        }
        match self.arcs.iter_mut().find(|arc| arc.covers(&new) && new.covers(arc)) {
            Some(same) => same.delays = Delays(std::array::from_fn(|slot| own.0[slot].or(same.delays.0[slot]))),
            None => self.arcs.push(Arc { delays: own, ..new }),
        }
    }

    fn add_check(&mut self, new: Check<usize>) {
        self.checks
            .retain(|old| old.kind != new.kind || old.constrained != new.constrained || old.reference != new.reference);
        self.checks.push(new);
    }
}

impl Wire {
    /// An entry that names no driver applies to all drivers.
    fn add(&mut self, source: Option<Sink>, delays: &Delays) {
        let mut is_known = false;
        for (known, earlier) in &mut self.by_source {
            if source.is_none() || known.is_none() || *known == source {
                *known = known.or(source);
                earlier.update(delays);
                is_known = true;
            }
        }
        if !is_known {
            self.by_source.push((source, *delays));
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { instances, annotated_instances, wire_delays, checks, .. } = self;
        write!(f, "{annotated_instances} of {instances} instances, {wire_delays} wire delays, {checks} checks")?;
        [
            (self.unmatched_entries, "entries not matched"),
            (self.unapplied_entries, "entries not applied"),
            (self.borrowed_values, "values from the nearest corner"),
        ]
        .into_iter()
        .filter(|&(count, _)| count > 0)
        .try_for_each(|(count, what)| write!(f, "; {count} {what}"))
    }
}
