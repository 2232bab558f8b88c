//! SDF delays and checks in place of the library's.

use std::cell::Cell as Flag;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, list_some};
use involute_base::logic::{Expr, Logic};
use involute_delay::cell::arcs::{Annotated, TimingArc, Transition};
use involute_delay::cell::{Check, CheckEvent, CheckKind, Node, Pulls};
use involute_design::annotation;
use involute_design::{Delays, InstanceId, Netlist};
use involute_formats::liberty::Table;
use involute_formats::sdf::{self, Condition, Delay};

use super::NodeId;
use super::builder::Builder;
use super::instances::Template;

/// The instances whose SDF entries could not be taken as they stand.
#[derive(Default)]
pub(super) struct Fallbacks {
    empty: Vec<InstanceId>,
    staged: Vec<InstanceId>,
}

impl Fallbacks {
    pub(super) fn warnings(&mut self, netlist: &Netlist) -> Vec<Diagnostic> {
        let lists = [
            (&mut self.empty, "no delay for some transitions; the library's is used"),
            (&mut self.staged, "delays, but the model has several stages, which keep theirs; add the cell's Liberty"),
        ];
        let warning = |(instances, what): (&mut Vec<InstanceId>, &str)| {
            instances.dedup();
            let names = list_some(instances.iter().map(|&instance| netlist.instance_name(instance)));
            (!instances.is_empty()).then(|| Diagnostic::new(format!("for {names} the SDF has {what}")))
        };
        lists.into_iter().filter_map(warning).collect()
    }
}

impl<'a> Builder<'a> {
    /// An instance's path delays from the SDF. Increments of zero count as none.
    pub(super) fn sdf_arcs(&self, instance: InstanceId) -> &'a [annotation::Arc] {
        let arcs = self.design.annotation.as_ref().map_or(&[][..], |sdf| sdf.arcs(instance));
        if arcs.iter().all(|arc| changes_nothing(&arc.delays)) { &[] } else { arcs }
    }

    /// The SDF's delays of the wire to a pin. Increments of zero count as none.
    pub(super) fn sdf_wire(&self, instance: InstanceId, pin: usize) -> Option<sdf::Delays> {
        let delays = self.design.annotation.as_ref()?.wire(annotation::Sink::Pin(instance, pin));
        (!changes_nothing(&delays)).then_some(delays)
    }

    /// For each net, whether the SDF replaces the delay of its driver or of its wire, or shortens the wire's. A
    /// simulation of the wire could not keep to that.
    pub(super) fn nets_timed_by_sdf(&self) -> Vec<bool> {
        let netlist = &self.design.netlist;
        let mut is_timed = vec![false; netlist.net_count()];
        for instance in netlist.instances().filter(|_| self.design.annotation.is_some()) {
            let is_absolute = |delay: &Delay| matches!(delay, Delay::Absolute(_));
            let is_no_addition = |delay: &Delay| !matches!(delay, Delay::Increment(0.0..));
            let arcs = self.sdf_arcs(instance).iter().filter(|arc| arc.delays.0.iter().flatten().any(is_absolute));
            let connections = netlist.connections(instance);
            let sinks = (0..connections.len()).filter(|&pin| {
                self.sdf_wire(instance, pin).is_some_and(|delays| delays.0.iter().flatten().any(is_no_addition))
            });
            let pins = arcs.map(|arc| arc.output).chain(sinks);
            pins.filter_map(|pin| connections[pin]).for_each(|net| is_timed[net.index()] = true);
        }
        is_timed
    }

    /// A node of its own for a primitive that has more than a fall and a rise delay: a turn-off delay, or an SDF's.
    pub(super) fn primitive_with_own_arcs(
        &mut self,
        instance: InstanceId,
        node: NodeId,
        delays: Delays,
    ) -> Option<NodeId> {
        let node = &self.circuit.nodes[node];
        let annotated = !self.sdf_arcs(instance).is_empty();
        let has_delay = [delays.fall, delays.rise, delays.turn_off] != [0.0; 3];
        let floats = has_delay && !node.inputs.is_empty() && node.function.floats();
        let has_turn_off = node.function.passes_z() && delays != Delays::new(delays.rise, delays.fall);
        if !annotated && !floats && !has_turn_off {
            return None;
        }
        let own = with_delays(node, false, |_, _, transition| {
            Some(Annotated::Absolute([delays.fall, delays.rise, delays.turn_off, delays.turn_off][transition as usize]))
        });
        let pins: Vec<_> = (0..=own.inputs.len()).map(Some).collect();
        Some(self.annotated_node(instance, &own, &pins).unwrap_or_else(|| self.add_node(Arc::new(own))))
    }

    /// `pins` has each terminal's position among the instance's connections.
    pub(super) fn annotated_node(
        &mut self,
        instance: InstanceId,
        node: &Node,
        pins: &[Option<usize>],
    ) -> Option<NodeId> {
        let all = self.sdf_arcs(instance);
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
        let empty = Flag::new(false);
        let net = pins[node.terminal].and_then(|pin| self.design.netlist.connections(instance)[pin]);
        let knows_load = net.is_some_and(|net| self.design.parasitics.network(net).is_some());
        let annotated = with_delays(node, knows_load, |input, levels, transition| {
            let fitting = || arcs.iter().filter(|arc| fits(arc, &input_pins, input, levels));
            let has_condition = fitting().any(|arc| matches!(arc.condition, Condition::When(_)));
            let from_z = floats && entry(node, levels ^ 1 << input) == Some(Logic::Z);
            let found = fitting()
                .filter(|arc| !(has_condition && arc.condition == Condition::Otherwise))
                .find_map(|arc| delay_of(&arc.delays, transition, from_z));
            // A clear has no rising delay, and needs none.
            if found.is_none()
                && node.storage.is_none()
                && !floats
                && matches!(transition, Transition::Fall | Transition::Rise)
            {
                empty.set(empty.get() || can_happen(node, input, levels, transition == Transition::Rise));
            }
            found.map(|delay| match delay {
                Delay::Absolute(delay) => Annotated::Absolute(delay),
                Delay::Increment(more) => Annotated::Increment(more),
            })
        });
        self.fallbacks.empty.extend(empty.get().then_some(instance));
        Some(self.add_node(Arc::new(annotated)))
    }

    /// The SDF's checks, and those of the library that it leaves open.
    pub(super) fn annotated_checks(&self, instance: InstanceId, pins: &[Option<usize>]) -> Option<Box<[Check]>> {
        let checks = Some(self.design.annotation.as_ref()?.checks(instance)).filter(|checks| !checks.is_empty())?;
        let terminal = |pin: usize| pins.iter().position(|&known| known == Some(pin));
        let event = |event: &sdf::Event<usize>, rising| {
            let when = event
                .condition
                .as_ref()
                .map(|condition| condition.replaced(|&pin| terminal(pin).map_or(Expr::Const(Logic::X), Expr::Var)));
            Some(CheckEvent { pin: terminal(event.pin)?, rising, when })
        };
        let convert = |check: &sdf::Check<usize>, rising: Option<bool>| {
            let constrained = event(&check.constrained, rising)?;
            let kind = check.kind;
            let (clock, data) = match &check.reference {
                Some(clock) => (event(clock, clock.edge)?, constrained),
                None => {
                    let end = CheckEvent {
                        pin: constrained.pin,
                        rising: rising.map(|edge| edge != (kind == CheckKind::Width)),
                        when: None,
                    };
                    (constrained, end)
                }
            };
            Some(Check { kind, clock, data, limit: Table::constant(check.limit) })
        };
        let each_edge = |check: &sdf::Check<usize>| {
            [false, true].map(|rising| convert(check, Some(rising)).filter(|_| check.constrained.edge != Some(!rising)))
        };
        let mut annotated: Vec<Check> = Vec::new();
        for check in checks.iter().flat_map(each_edge).flatten() {
            let has_same_conditions =
                |old: &Check| old.clock.when == check.clock.when && old.data.when == check.data.when;
            annotated.retain(|old| !(covers(&check, old) && has_same_conditions(old)));
            annotated.push(check);
        }
        let Template::Cell { cell, .. } = self.template(instance) else { return None };
        let open = cell.checks.iter().filter(|own| !annotated.iter().any(|check| covers(check, own)));
        Some(annotated.iter().chain(open).cloned().collect())
    }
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

fn with_delays(node: &Node, knows_load: bool, delay: impl Fn(usize, u16, Transition) -> Option<Annotated>) -> Node {
    let arcs = node.arcs.annotated(node.inputs.len(), knows_load, delay);
    // A library's tables tell how fast the output moves, which one delay cannot.
    let pulls = match knows_load && node.arcs.all().iter().any(TimingArc::follows_slew) {
        true => node.pulls.clone(),
        false => Pulls::derive(&node.function, node.storage.is_some(), &arcs),
    };
    Node { pulls, arcs, stack: None, ..node.clone() }
}

fn fits(arc: &annotation::Arc, input_pins: &[usize], input: usize, levels: u16) -> bool {
    let level = |pin: &usize| {
        input_pins.iter().position(|known| known == pin).map_or(Logic::X, |bit| (levels >> bit & 1 == 1).into())
    };
    arc.input.is_none_or(|pin| input_pins.get(input) == Some(&pin))
        && arc.edge.is_none_or(|rising| rising == (levels >> input & 1 == 1))
        // As in Verilog, a condition that is unknown holds.
        && !matches!(&arc.condition, Condition::When(condition) if condition.eval(&level) == Logic::Low)
}

/// Where a level is reached both from Z and from the other level, each delay stands in for the other.
fn delay_of(delays: &sdf::Delays, transition: Transition, from_z: bool) -> Option<Delay> {
    let mut choices = match transition {
        Transition::Fall => [sdf::Transition::Fall, sdf::Transition::ZToLow],
        Transition::Rise => [sdf::Transition::Rise, sdf::Transition::ZToHigh],
        Transition::LowToZ => [sdf::Transition::LowToZ; 2],
        Transition::HighToZ => [sdf::Transition::HighToZ; 2],
    };
    choices.rotate_left(usize::from(from_z));
    choices.into_iter().find_map(|choice| delays.get(choice))
}

fn entry(node: &Node, levels: u16) -> Option<Logic> {
    node.function.entries().get(usize::from(levels)).copied().flatten()
}

fn can_happen(node: &Node, input: usize, levels: u16, rising: bool) -> bool {
    entry(node, levels) == Some(rising.into()) && entry(node, levels ^ 1 << input) != Some(rising.into())
}
