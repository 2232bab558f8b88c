//! SDF delays and checks, linked to a netlist. A pin is a position in [`Netlist::connections`]; times are in ps.

mod linker;
mod pins;
#[cfg(test)]
mod tests;

use std::fmt;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::sdf::{Check, Condition, Delay, Delays};
use involute_formats::source::Source;
use rustc_hash::FxHashMap;

use super::{Corner, InstanceId, NetId, Netlist};

/// The SDF back-annotation of a netlist. A delay or limit that no file gives is absent here, never zero.
#[derive(Debug, Default)]
pub struct Annotation {
    instances: FxHashMap<InstanceId, InstanceTiming>,
    wires: FxHashMap<Sink, Wire>,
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
}

#[derive(Debug, Default)]
struct Wire {
    /// The delays from each driver that an entry names. Nearly all wires have one driver.
    by_source: smallvec::SmallVec<[(Option<Sink>, Delays); 1]>,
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
        let mut annotation = Self::default();
        for file in files {
            linker::apply(file, corner, netlist, &mut annotation)?;
        }
        for instance in netlist.instances().filter(|&instance| pins::has_path(netlist, instance)) {
            annotation.coverage.instances += 1;
            annotation.coverage.annotated_instances += usize::from(!annotation.arcs(instance).is_empty());
        }
        // A wire delay to an output port has no effect, because a net is observed at its driver. Most SDF files have
        // such delays, so they are counted without a warning.
        let to_ports = annotation.wires.keys().filter(|sink| matches!(sink, Sink::Port(_))).count();
        annotation.coverage.wire_delays = annotation.wires.len() - to_ports;
        annotation.coverage.unapplied_entries += to_ports;
        annotation.coverage.checks = annotation.instances.values().map(|timing| timing.checks.len()).sum();
        for timing in annotation.instances.values_mut() {
            timing.arcs.sort_by_key(Arc::generality);
        }
        Ok(annotation)
    }

    /// An instance's arcs, the most specific first. Use the first that matches the transition and has a value for it.
    pub fn arcs(&self, instance: InstanceId) -> &[Arc] {
        self.instances.get(&instance).map_or(&[], |timing| &timing.arcs)
    }

    /// An instance's timing checks in file order. Where two cover the same edges, the later one wins.
    pub fn checks(&self, instance: InstanceId) -> &[Check<usize>] {
        self.instances.get(&instance).map_or(&[], |timing| &timing.checks)
    }

    /// The wire delay to a sink. If the net has several drivers, the longest of their delays is used.
    pub fn wire(&self, sink: Sink) -> Delays {
        let sources = self.wires.get(&sink).map_or(&[][..], |wire| &wire.by_source);
        let length = |(Delay::Absolute(time) | Delay::Increment(time)): &Delay| *time;
        Delays(std::array::from_fn(|slot| {
            sources.iter().filter_map(|(_, delays)| delays.0[slot]).max_by(|a, b| length(a).total_cmp(&length(b)))
        }))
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
