//! SDF delays and checks in place of the library's.

use std::cell::Cell as Flag;
use std::sync::Arc;

use involute_base::choices::DelayModel;
use involute_base::diagnostic::{Diagnostic, list_some};
use involute_base::logic::Expr;
use involute_delay::cell::annotated::{Annotated, ArcPattern};
use involute_delay::cell::arcs::{Arcs, TimingArc, Transition};
use involute_delay::cell::paths::{Change, checks_by_edge};
use involute_delay::cell::{Check, CheckEvent, Node, Pulls};
use involute_design::annotation;
use involute_design::{Delays, Direction, InstanceId, NetId, Netlist};
use involute_formats::liberty::Table;
use involute_formats::sdf::{self, Delay};
use rustc_hash::FxHashMap;

use super::builder::{Builder, Design};
use super::instances::Template;
use super::{DriverWire, NodeId, OwnTiming};

/// What annotated instances have in common.
#[derive(Default)]
pub(super) struct Shared {
    /// By the library's node, and by whether the output has parasitics.
    nodes: FxHashMap<(NodeId, bool, ArcPattern), NodeId>,
    /// The limits of checks, by their bits.
    limits: FxHashMap<u64, Arc<Table>>,
}

/// The instances whose delays or limits could not be taken as they stand.
#[derive(Default)]
pub(super) struct Fallbacks {
    empty: Vec<InstanceId>,
    staged: Vec<InstanceId>,
    /// Those with a limit in the library that is more negative than their delay is long.
    pub(super) wild_limit: Vec<InstanceId>,
}

impl Fallbacks {
    pub(super) fn warnings(&mut self, netlist: &Netlist) -> Vec<Diagnostic> {
        let lists = [
            (&mut self.empty, "the SDF has no delay for some transitions; the library's is used"),
            (
                &mut self.staged,
                "the SDF has delays, but the model has several stages, which keep theirs; add the cell's Liberty",
            ),
            (
                &mut self.wild_limit,
                "the library has a negative limit beyond the clock's delay to the output, which cannot be; data is taken at the clock's edge",
            ),
        ];
        let warning = |(instances, what): (&mut Vec<InstanceId>, &str)| {
            instances.dedup();
            let names = list_some(instances.iter().map(|&instance| netlist.instance_name(instance)));
            (!instances.is_empty()).then(|| Diagnostic::new(format!("for {names} {what}")))
        };
        lists.into_iter().filter_map(warning).collect()
    }
}

impl Builder<'_> {
    /// Whether the SDF has path delays for an instance. Increments of zero count as none.
    pub(super) fn has_sdf_arcs(&self, instance: InstanceId) -> bool {
        self.design.annotation.iter().flat_map(|sdf| sdf.arc_delays(instance)).any(|delays| !changes_nothing(&delays))
    }

    fn sdf_arcs(&self, instance: InstanceId) -> Vec<annotation::Arc> {
        self.design
            .annotation
            .as_ref()
            .filter(|_| self.has_sdf_arcs(instance))
            .map_or_else(Vec::new, |sdf| sdf.arcs(instance))
    }

    /// The SDF's delays of the wire to a pin. Increments of zero count as none.
    pub(super) fn sdf_wire(&self, instance: InstanceId, pin: usize) -> Option<sdf::Delays> {
        let delays = self.design.annotation.as_ref()?.wire(annotation::Sink::Pin(instance, pin));
        (!changes_nothing(&delays)).then_some(delays)
    }

    /// The wire delays to a pin from each driver, by its instance or None for a port. Empty unless they differ.
    pub(super) fn sdf_wires_by_driver(
        &self,
        instance: InstanceId,
        pin: usize,
        calculated: [f32; 2],
    ) -> Vec<DriverWire> {
        let all =
            self.design.annotation.iter().flat_map(|sdf| sdf.wires_by_driver(annotation::Sink::Pin(instance, pin)));
        let wire = |(source, delays): (Option<annotation::Sink>, sdf::Delays)| {
            let driver = if let annotation::Sink::Pin(driver, _) = source? { Some(driver) } else { None };
            Some(DriverWire { driver, delay: wire_delays(&delays, calculated) })
        };
        let wires: Vec<_> = all.filter_map(wire).collect();
        if wires.iter().all(|wire| wire.delay == wires[0].delay) { Vec::new() } else { wires }
    }

    /// For each net, whether the SDF replaces the delay of its driver or of its wire, or shortens the wire's. A
    /// simulation of the wire could not keep to that.
    pub(super) fn nets_timed_by_sdf(&self) -> Vec<bool> {
        let netlist = &self.design.netlist;
        let mut is_timed = vec![false; netlist.net_count()];
        for instance in netlist.instances().filter(|_| self.design.annotation.is_some()) {
            let is_absolute = |delay: &Delay| matches!(delay, Delay::Absolute(_));
            let is_no_addition = |delay: &Delay| !matches!(delay, Delay::Increment(0.0..));
            let arcs = self.sdf_arcs(instance).into_iter().filter(|arc| arc.delays.0.iter().flatten().any(is_absolute));
            let connections = netlist.connections(instance);
            let sinks = (0..connections.len()).filter(|&pin| {
                self.sdf_wire(instance, pin).is_some_and(|delays| delays.0.iter().flatten().any(is_no_addition))
            });
            let pins = arcs.map(|arc| arc.output).chain(sinks);
            pins.filter_map(|pin| connections[pin]).for_each(|net| is_timed[net.index()] = true);
        }
        is_timed
    }

    /// A node of its own for a primitive that has more than a fall and a rise delay: a turn-off delay, an SDF's, or a state.
    pub(super) fn primitive_with_own_arcs(
        &mut self,
        instance: InstanceId,
        node: NodeId,
        delays: Delays,
    ) -> Option<(NodeId, OwnTiming)> {
        let key = (node, [delays.fall, delays.rise, delays.turn_off].map(f64::to_bits));
        let node = self.circuit.nodes[node].clone();
        let annotated = self.has_sdf_arcs(instance);
        let has_delay = [delays.fall, delays.rise, delays.turn_off] != [0.0; 3];
        let floats = has_delay && !node.inputs.is_empty() && node.function.floats();
        let has_turn_off = !node.inputs.is_empty() && delays != Delays::new(delays.rise, delays.fall);
        if !annotated && !floats && !has_turn_off && node.storage.is_none() {
            return None;
        }
        let own = self.delayed_nodes.get(&key).copied().unwrap_or_else(|| {
            let by_transition = [delays.fall, delays.rise, delays.turn_off, delays.turn_off];
            let delay = |_, _, transition| Some(Annotated::Absolute(by_transition[transition as usize]));
            let (pattern, delays) = ArcPattern::new(&node.arcs, node.inputs.len(), false, delay);
            self.add_node(Arc::new(with_arcs(&node, false, pattern.arcs(&node.arcs, &delays))))
        });
        self.delayed_nodes.insert(key, own);
        let pins: Vec<_> = (0..=node.inputs.len()).map(Some).collect();
        Some(self.annotated_node(instance, own, &pins).unwrap_or((own, OwnTiming::NONE)))
    }

    /// `pins` has each terminal's position among the instance's connections.
    pub(super) fn annotated_node(
        &mut self,
        instance: InstanceId,
        library: NodeId,
        pins: &[Option<usize>],
    ) -> Option<(NodeId, OwnTiming)> {
        let all = Some(self.sdf_arcs(instance)).filter(|all| !all.is_empty())?;
        let node = &self.circuit.nodes[library].clone();
        let arcs: Vec<_> = all.iter().filter(|arc| Some(arc.output) == pins[node.terminal]).collect();
        if arcs.is_empty() {
            return None;
        }
        let input_pins: Option<Vec<_>> = node.inputs.iter().map(|&terminal| pins[terminal]).collect();
        let Some(input_pins) = input_pins else {
            self.fallbacks.staged.push(instance);
            return None;
        };
        let floats = node.function.floats();
        let (empty, triggers) = (Flag::new(false), node.triggers());
        let net = pins[node.terminal].and_then(|pin| self.design.netlist.connections(instance)[pin]);
        let knows_load = net.is_some_and(|net| self.design.parasitics.network(net).is_some());
        let (pattern, delays) =
            ArcPattern::new(&node.arcs, node.inputs.len(), knows_load, |input, levels, transition| {
                let change = Change { function: &node.function, pins: &input_pins, input, levels, transition };
                let found = change.annotated_delay(&arcs);
                // Data that changes with the clock must not lend the output the library's delay.
                if found.is_none() && triggers >> input & 1 == 0 {
                    return Some(Annotated::Absent);
                }
                // A clear has no rising delay, and needs none.
                if found.is_none()
                    && node.storage.is_none()
                    && !floats
                    && matches!(transition, Transition::Fall | Transition::Rise)
                {
                    empty.set(empty.get() || change.can_happen());
                }
                found.map(|delay| match delay {
                    Delay::Absolute(delay) => Annotated::Absolute(delay),
                    Delay::Increment(more) => Annotated::Increment(more),
                })
            });
        self.fallbacks.empty.extend(empty.get().then_some(instance));
        let model = self.settings.delay_of(&self.design.netlist, instance);
        let is_stage = matches!(model, DelayModel::Hybrid | DelayModel::Device);
        let pulls = is_stage.then(|| own_pulls(node, knows_load, &pattern.arcs(&node.arcs, &delays))).flatten();
        let own = self.circuit.add_own_timing(&delays, pulls.as_ref().map(|pulls| &pulls.table[..]));
        let shared = self.shared.nodes.entry((library, knows_load, pattern)).or_insert_with_key(|(.., pattern)| {
            self.circuit.nodes.push(Arc::new(with_arcs(node, knows_load, pattern.arcs(&node.arcs, &[]))));
            NodeId::new(self.circuit.nodes.len() - 1)
        });
        Some((*shared, own))
    }

    /// The SDF's checks, and after them those of the library that it leaves open. Returns the number of the first too.
    pub(super) fn annotated_checks(
        &mut self,
        instance: InstanceId,
        pins: &[Option<usize>],
    ) -> Option<(Box<[Check]>, usize)> {
        let checks = Some(self.design.annotation.as_ref()?.checks(instance)).filter(|checks| !checks.is_empty())?;
        let Template::Cell { cell, .. } = self.template(instance) else { return None };
        let terminal = |pin: usize| pins.iter().position(|&known| known == Some(pin));
        let is_unconditional = |check: &Check| check.clock.when.is_none() && check.data.when.is_none();
        let mut annotated: Vec<Check> = Vec::new();
        for mut check in checks.iter().flat_map(|check| checks_by_edge(check, terminal)).flatten() {
            // In Verilog an SDF only gives the model's check its limit, so the model's condition stays.
            if self.is_cell_model(instance) && is_unconditional(&check) {
                let own: Vec<_> = cell.checks.iter().filter(|own| covers(&check, own)).collect();
                let any = |side: fn(&Check) -> &CheckEvent| {
                    let conditions: Option<Vec<_>> = own.iter().map(|own| side(own).when.clone()).collect();
                    conditions.filter(|conditions| !conditions.is_empty()).map(Expr::Or)
                };
                (check.clock.when, check.data.when) = (any(|own| &own.clock), any(|own| &own.data));
            }
            let has_same_conditions =
                |old: &Check| old.clock.when == check.clock.when && old.data.when == check.data.when;
            annotated.retain(|old| !(covers(&check, old) && has_same_conditions(old)));
            annotated.push(check);
        }
        let open = cell.checks.iter().filter(|own| !annotated.iter().any(|check| covers(check, own)));
        let mut all: Vec<_> = annotated.iter().chain(open).cloned().collect();
        for check in &mut all[..annotated.len()] {
            check.limit =
                self.shared.limits.entry(check.limit.lookup(0.0, 0.0).to_bits()).or_insert(check.limit.clone()).clone();
        }
        Some((all.into(), annotated.len()))
    }

    pub(super) fn is_cell_model(&self, instance: InstanceId) -> bool {
        self.design.netlist.cell_model(self.design.netlist.kind_id(instance)).is_some()
    }
}

/// The outputs that the SDF puts later than their driver, each with its delay for fall and rise.
pub(super) fn sdf_port_wires(design: &Design) -> FxHashMap<NetId, [f32; 2]> {
    let Some(sdf) = &design.annotation else { return FxHashMap::default() };
    let nets = |is_output: bool| {
        let ports = design.netlist.ports().filter(move |port| (port.direction == Direction::Output) == is_output);
        ports.flat_map(|port| port.signal.nets).copied()
    };
    let delays = nets(true).map(|net| (net, wire_delays(&sdf.wire(annotation::Sink::Port(net)), [0.0; 2])));
    let mut wires: FxHashMap<_, _> = delays.filter(|&(_, delays)| delays != [0.0; 2]).collect();
    for net in nets(false) {
        wires.remove(&net);
    }
    wires
}

/// A wire's delays for fall and rise, with the SDF applied to the `calculated` ones.
pub(super) fn wire_delays(annotated: &sdf::Delays, calculated: [f32; 2]) -> [f32; 2] {
    [0, 1].map(|side| match annotated.get([sdf::Transition::Fall, sdf::Transition::Rise][side]) {
        Some(Delay::Absolute(given)) => given.max(0.0) as f32,
        Some(Delay::Increment(more)) => (calculated[side] + more as f32).max(0.0),
        None => calculated[side],
    })
}

fn changes_nothing(delays: &sdf::Delays) -> bool {
    delays.0.iter().flatten().all(|delay| *delay == Delay::Increment(0.0))
}

/// Whether a check limits the same edges as `other`. Writers give a recovery as a setup, and a removal as a hold.
fn covers(check: &Check, other: &Check) -> bool {
    let includes = |a: &CheckEvent, b: &CheckEvent| a.pin == b.pin && (a.rising.is_none() || a.rising == b.rising);
    let is_alike =
        check.kind == other.kind || check.kind.is_before().is_some_and(|side| other.kind.is_before() == Some(side));
    is_alike && includes(&check.clock, &other.clock) && includes(&check.data, &other.data)
}

/// None if the library's serve: its tables tell how fast the output moves, which one delay cannot.
fn own_pulls(library: &Node, knows_load: bool, arcs: &Arcs) -> Option<Pulls> {
    let has_tables = knows_load && library.arcs.all().iter().any(TimingArc::follows_slew);
    (!has_tables).then(|| Pulls::derive(&library.function, library.storage.is_some(), arcs))
}

fn with_arcs(library: &Node, knows_load: bool, arcs: Arcs) -> Node {
    let pulls = own_pulls(library, knows_load, &arcs).unwrap_or_else(|| library.pulls.clone());
    Node { pulls, arcs, stack: None, ..library.clone() }
}
