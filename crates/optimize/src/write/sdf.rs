//! SDF 3.0 with the early and the late value of every wire delay, arc and check.

use std::fmt::Write;

use involute_formats::liberty::TimingKind;

use super::Names;
use crate::graph::Arc;
use crate::timer::Timer;

/// The arcs of loops have their true delays.
pub fn sdf(early: &Timer, late: &Timer) -> String {
    let subject = late.subject;
    let writer = Writer { timers: [early, late], names: Names::of(subject) };
    let top = writer.names.quoted_top();
    let mut text = format!(
        "(DELAYFILE\n (SDFVERSION \"3.0\")\n (DESIGN \"{top}\")\n (PROGRAM \"involute\")\n (DIVIDER /)\n (TIMESCALE 1ps)\n"
    );
    text += &cell(&top, "", &writer.interconnects(), "");
    let mut arcs = vec![Vec::new(); subject.netlist.instance_count()];
    subject.graph.arcs.iter().enumerate().for_each(|(index, arc)| arcs[arc.instance].push(index));
    for (instance, arcs) in arcs.iter().enumerate().filter(|(_, arcs)| !arcs.is_empty()) {
        let checks: String = arcs.iter().filter_map(|&arc| writer.check(arc)).collect();
        text += &cell(&late.size(instance).cell.name, &writer.names.instance(instance), &writer.paths(arcs), &checks);
    }
    text + ")\n"
}

fn cell(kind: &str, instance: &str, delays: &str, checks: &str) -> String {
    let section = |opening, entries: &str, closing| {
        if entries.is_empty() { String::new() } else { format!("  {opening}\n{entries}  {closing}\n") }
    };
    let (delays, checks) = (section("(DELAY (ABSOLUTE", delays, "))"), section("(TIMINGCHECK", checks, ")"));
    format!(" (CELL (CELLTYPE \"{kind}\") (INSTANCE {instance})\n{delays}{checks} )\n")
}

struct Writer<'a> {
    timers: [&'a Timer<'a>; 2],
    names: Names<'a>,
}

impl Writer<'_> {
    /// A triplet whose typical value is the late one; empty if there is no value.
    fn triplet<I: Iterator<Item = f64>>(&self, values: impl Fn(&Timer) -> I) -> String {
        let range = self.timers.into_iter().flat_map(values).map(|value| (value, value));
        let range = range.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        range.map_or_else(|| "()".to_owned(), |(low, high)| format!("({low:.3}:{high:.3}:{high:.3})"))
    }

    /// Those from an input include the delay that its load causes in what drives it.
    fn interconnects(&self) -> String {
        let (graph, mut text) = (&self.names.subject.graph, String::new());
        for (driver, pin) in graph.pins.iter().enumerate().filter(|(_, pin)| pin.drives) {
            for sink in graph.sinks(pin.net) {
                let [rise, fall] = [true, false].map(|rising| {
                    self.triplet(|timer| {
                        [timer.input_delay(pin.net, rising) + timer.wire_delay_from(driver, sink, rising)].into_iter()
                    })
                });
                let [from, to] = [driver, sink].map(|pin| self.names.pin(pin, '/'));
                let _ = writeln!(text, "   (INTERCONNECT {from} {to} {rise} {fall})");
            }
        }
        text
    }

    /// One end of an arc, as a pin of its cell.
    fn port(&self, arc: &Arc, end: usize, with_edge: bool) -> String {
        let family = self.names.subject.family(arc.instance);
        let name = &family.pins[family.arcs[arc.cell_arc].pins[end]].name;
        match (with_edge, arc.rising[end]) {
            (false, _) => name.clone(),
            (true, true) => format!("(posedge {name})"),
            (true, false) => format!("(negedge {name})"),
        }
    }

    fn paths(&self, arcs: &[usize]) -> String {
        let graph = &self.names.subject.graph;
        let mut arcs: Vec<_> =
            arcs.iter().copied().filter(|&arc| graph.arcs_into[graph.arcs[arc].nets[1]].contains(&arc)).collect();
        arcs.sort_by_key(|&arc| graph.arcs[arc].pins);
        let path = |group: &[usize]| {
            let values = |rising: bool, releases: bool| {
                let chosen = || {
                    group.iter().filter(move |&&arc| {
                        let arc = &graph.arcs[arc];
                        arc.rising[1] == rising && (arc.kind == TimingKind::ThreeStateDisable) == releases
                    })
                };
                self.triplet(|timer| chosen().map(|&arc| timer.cell_delay(arc)).collect::<Vec<_>>().into_iter())
            };
            let [rise, fall, low_to_z, high_to_z] = [(true, false), (false, false), (true, true), (false, true)]
                .map(|(rising, releases)| values(rising, releases));
            let more = if low_to_z == "()" && high_to_z == "()" {
                String::new()
            } else {
                format!(" {low_to_z} {rise} {high_to_z} {fall}")
            };
            let first = &graph.arcs[group[0]];
            let is_clocked = group
                .iter()
                .all(|&arc| matches!(graph.arcs[arc].kind, TimingKind::Edge { rising } if rising == first.rising[0]));
            format!(
                "   (IOPATH {} {} {rise} {fall}{more})\n",
                self.port(first, 0, is_clocked),
                self.port(first, 1, false)
            )
        };
        arcs.chunk_by(|&a, &b| graph.arcs[a].pins == graph.arcs[b].pins).map(path).collect()
    }

    fn check(&self, index: usize) -> Option<String> {
        let arc = &self.names.subject.graph.arcs[index];
        let (clock, data) = (self.port(arc, 0, true), self.port(arc, 1, true));
        let subject = match arc.kind {
            TimingKind::Setup { .. } => format!("SETUP {data} {clock}"),
            TimingKind::Hold { .. } => format!("HOLD {data} {clock}"),
            TimingKind::Recovery { .. } => format!("RECOVERY {data} {clock}"),
            TimingKind::Removal { .. } => format!("REMOVAL {data} {clock}"),
            TimingKind::MinPulseWidth => format!("WIDTH {data}"),
            _ => return None,
        };
        Some(format!("   ({subject} {})\n", self.triplet(|timer| [timer.check_limit(index)].into_iter())))
    }
}
