//! The Verilog module that stands for the design in the bench: its ports, the inner names that the bench mentions, and
//! the instances of its black boxes.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_design::netlist::Signal;
use involute_design::{Direction, InstanceId, Kind, NetId, Netlist, Range, ScopeId, supply_level};
use involute_formats::source::Source;
use involute_formats::verilog::outline::parameter_values;
use involute_vpi::request::{TASK, role};
use rustc_hash::{FxHashMap, FxHashSet};

use super::mentions::Mentions;
use super::module_tree::{ModuleTree, Place, escaped};
use crate::setup::Setup;

/// What a bit of one of the stub's signals carries.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flow {
    /// From the bench, at an input or inout port.
    Input,
    /// From a black box.
    Answer,
    /// From the bench: what it forces the net to.
    Force,
    /// To the bench: the net's value.
    Value,
    /// To the bench: what the design's drivers give an inout net, and what its pulls do.
    StrongDrive,
    WeakDrive,
}

pub(super) struct Stub {
    /// By which a running bench says which stub it has.
    pub(super) name: String,
    pub(super) text: String,
    /// For each signal that the stub gives its system task.
    pub(super) roles: Vec<u8>,
    /// For each bit of those. An open pin has no net.
    pub(super) bits: Vec<(Flow, Option<NetId>)>,
}

struct Writer<'a> {
    netlist: &'a Netlist,
    mentions: &'a Mentions,
    /// The nets that the run asks to be shown.
    exposed: FxHashSet<NetId>,
    tree: ModuleTree,
    places: FxHashMap<ScopeId, Place>,
    arguments: Vec<String>,
    stub: Stub,
}

impl Stub {
    pub(super) fn new(name: String, setup: &Setup, netlist: &Netlist, mentions: &Mentions) -> Result<Self> {
        let mut writer = Writer {
            netlist,
            mentions,
            exposed: setup.names(netlist).listed(&setup.run.expose)?.into_iter().collect(),
            tree: ModuleTree::new(),
            places: FxHashMap::default(),
            arguments: vec![format!("\"{name}\"")],
            stub: Self { name, text: String::new(), roles: Vec::new(), bits: Vec::new() },
        };
        let ports = writer.add_ports();
        writer.add_inner_names();
        writer.add_black_boxes()?;
        Ok(writer.finish(&ports))
    }
}

/// A wire or a port: the range as it is declared, and the net of each bit.
struct Bits {
    range: String,
    nets: Vec<Option<NetId>>,
}

impl Bits {
    fn of(signal: Signal<'_>) -> Self {
        let range = signal.range.map(|Range { left, right }| format!("[{left}:{right}] ")).unwrap_or_default();
        Self { range, nets: signal.nets.iter().copied().map(Some).collect() }
    }
}

/// A cell's pins, with the bits of each bus together.
fn ports_of(netlist: &Netlist, instance: InstanceId) -> BTreeMap<&str, (Direction, Bits)> {
    let mut ports = BTreeMap::new();
    let Kind::Cell { pins, .. } = netlist.kind(instance) else { return ports };
    for (pin, &net) in pins.iter().zip(netlist.connections(instance)) {
        let name = pin.name.split('[').next().unwrap_or_default();
        let (_, bits) = ports.entry(name).or_insert((pin.direction, Bits { range: String::new(), nets: Vec::new() }));
        if !bits.nets.is_empty() {
            bits.range = format!("[{}:0] ", bits.nets.len());
        }
        bits.nets.push(net);
    }
    ports
}

impl<'a> Writer<'a> {
    fn pass(&mut self, place: Place, name: &str, bits: &Bits, (role, flow): (u8, Flow)) {
        self.arguments.push(format!("{}{name}", self.tree.prefix(place)));
        self.stub.roles.push(role);
        self.stub.bits.extend(bits.nets.iter().map(|&net| (flow, net)));
    }

    /// Drives the net `name` from a new variable that the circuit writes.
    fn drive(&mut self, place: Place, name: &str, bits: &Bits, (strength, flow): (&str, Flow)) {
        let variable = escaped(&format!("{}${strength}", name.trim_start_matches('\\').trim_end()));
        self.tree.write(place, format!("reg {}{variable}", bits.range));
        self.tree.write(place, format!("assign ({strength}0, {strength}1) {name} = {variable}"));
        self.pass(place, &variable, bits, (role::WRITTEN, flow));
    }

    fn add_forceable(&mut self, place: Place, name: &str, bits: &Bits, role: u8) {
        self.drive(place, name, bits, ("supply", Flow::Value));
        self.pass(place, name, bits, (role, Flow::Force));
    }

    fn add_inout(&mut self, place: Place, name: &str, bits: &Bits, flow: Flow) {
        self.drive(place, name, bits, ("strong", Flow::StrongDrive));
        self.drive(place, name, bits, ("pull", Flow::WeakDrive));
        self.pass(place, name, bits, (role::READ, flow));
    }

    fn add_wire(&mut self, place: Place, name: &str, bits: &Bits) {
        let name = escaped(name);
        self.tree.write(place, format!("wire {}{name}", bits.range));
        self.add_forceable(place, &name, bits, role::INNER_NET);
    }

    /// Returns their names.
    fn add_ports(&mut self) -> Vec<String> {
        let mut names = Vec::new();
        for port in self.netlist.ports() {
            let (name, bits) = (escaped(port.signal.name), Bits::of(port.signal));
            let may_be_forced = self.mentions.has_force && self.mentions.has(port.signal.name);
            let declaration = match port.direction {
                Direction::Input | Direction::Power => "input wire",
                Direction::Inout => "inout wire",
                Direction::Output if may_be_forced => "output wire",
                Direction::Output => "output reg",
            };
            self.tree.write(Place::TOP, format!("{declaration} {}{name}", bits.range));
            match port.direction {
                Direction::Input | Direction::Power => self.pass(Place::TOP, &name, &bits, (role::READ, Flow::Input)),
                Direction::Inout => self.add_inout(Place::TOP, &name, &bits, Flow::Input),
                Direction::Output if may_be_forced => self.add_forceable(Place::TOP, &name, &bits, role::OUTPUT_NET),
                Direction::Output => self.pass(Place::TOP, &name, &bits, (role::WRITTEN, Flow::Value)),
            }
            names.push(name);
        }
        // A netlist may have its supply ports under an `ifdef that only the bench's command defines.
        let is_declared = |name: &str| self.netlist.signals(Netlist::TOP).any(|signal| signal.name == name);
        let supplies = self.mentions.connected.iter().filter(|name| supply_level(name).is_some() && !is_declared(name));
        for name in supplies.map(|name| escaped(name)).collect::<std::collections::BTreeSet<_>>() {
            self.tree.write(Place::TOP, format!("input wire {name}"));
            names.push(name);
        }
        names
    }

    /// The name of a scope, with its index if it is one of an array and the bench does not write it as an escaped name.
    fn name_of(&self, scope: ScopeId, parent: ScopeId) -> (&'a str, Option<i32>) {
        let netlist = self.netlist;
        let split = |scope| {
            let (stem, index) = netlist.scope_name(scope).strip_suffix(']')?.rsplit_once('[')?;
            Some((stem, index.parse::<i32>().ok()?))
        };
        let is_array = |&(stem, _): &(&str, i32)| {
            let mut members =
                netlist.scope_children(parent).iter().filter(|&&it| split(it).is_some_and(|it| it.0 == stem));
            !self.mentions.has_escaped_member(stem)
                && members.all(|&it| netlist.scope_module(it) == netlist.scope_module(scope))
        };
        split(scope).filter(is_array).map_or((netlist.scope_name(scope), None), |(stem, index)| (stem, Some(index)))
    }

    fn place_of(&mut self, scope: ScopeId) -> Place {
        let Some(parent) = self.netlist.scope_parent(scope) else { return Place::TOP };
        if let Some(&place) = self.places.get(&scope) {
            return place;
        }
        let (outer, (name, index)) = (self.place_of(parent), self.name_of(scope, parent));
        let place = self.tree.add(outer, name, index);
        self.places.insert(scope, place);
        place
    }

    fn add_inner_names(&mut self) {
        let (netlist, mentions) = (self.netlist, self.mentions);
        let ports: FxHashSet<_> = netlist.ports().map(|port| port.signal.name).collect();
        let mut mentioned = FxHashSet::default();
        for scope in netlist.scopes() {
            let parent = netlist.scope_parent(scope);
            let is_mentioned =
                parent.is_none_or(|it| mentioned.contains(&it) && mentions.has(netlist.scope_name(scope)));
            if is_mentioned {
                mentioned.insert(scope);
                self.place_of(scope);
            }
            for signal in netlist.signals(scope).filter(|signal| parent.is_some() || !ports.contains(signal.name)) {
                if (is_mentioned && mentions.has(signal.name)) || signal.nets.iter().any(|it| self.exposed.contains(it))
                {
                    let place = self.place_of(scope);
                    self.add_wire(place, signal.name, &Bits::of(signal));
                }
            }
        }
        for cell in netlist.instances().filter(|&cell| !netlist.is_black_box(cell)) {
            let scope = netlist.instance_scope(cell);
            let name = netlist.local_instance_name(cell).filter(|it| mentioned.contains(&scope) && mentions.has(it.0));
            // A run file's gates have the names of their nets.
            let Some((name, index)) = name.filter(|it| netlist.signals(scope).all(|net| net.name != it.0)) else {
                continue;
            };
            let outer = self.place_of(scope);
            let place = self.tree.add(outer, name, index);
            for (pin, (_, bits)) in ports_of(netlist, cell).into_iter().filter(|(pin, _)| mentions.has(pin)) {
                self.add_wire(place, pin, &bits);
            }
        }
    }

    fn add_black_boxes(&mut self) -> Result<()> {
        let (netlist, mut files) = (self.netlist, FxHashMap::<Arc<Path>, Source>::default());
        for instance in netlist.instances().filter(|&instance| netlist.is_black_box(instance)) {
            let Kind::Cell { name: of, .. } = netlist.kind(instance) else { continue };
            let (place, location) =
                (self.place_of(netlist.instance_scope(instance)), netlist.instance_location(instance));
            let unnamed = format!("involute$box{}", instance.index());
            let (name, index) = netlist.local_instance_name(instance).unwrap_or((&unnamed, None));
            let (own, mut connections) =
                (index.map_or_else(|| name.to_owned(), |index| format!("{name}[{index}]")), Vec::new());
            for (pin, (direction, bits)) in ports_of(netlist, instance) {
                let wire = escaped(&format!("{own}${pin}"));
                let (declaration, flow) = match direction {
                    Direction::Power => continue,
                    Direction::Input => ("reg", (role::WRITTEN, Flow::Value)),
                    Direction::Output | Direction::Inout => ("wire", (role::READ, Flow::Answer)),
                };
                self.tree.write(place, format!("{declaration} {}{wire}", bits.range));
                match direction {
                    Direction::Inout => self.add_inout(place, &wire, &bits, Flow::Answer),
                    _ => self.pass(place, &wire, &bits, flow),
                }
                connections.push(format!(".{}({wire})", escaped(pin)));
            }
            let header = self.mentions.headers.get(of).into_iter().flatten();
            for (pin, level) in header.filter_map(|pin| Some((pin, supply_level(pin)?))) {
                let wire = escaped(&format!("{own}${pin}"));
                self.tree.write(place, format!("supply{} {wire}", u8::from(level == Logic::High)));
                connections.push(format!(".{pin}({wire})"));
            }
            if !files.contains_key(&location.file) {
                files.insert(location.file.clone(), Source::read(&location.file)?);
            }
            let values = parameter_values(&files[&location.file], of, name, location.line);
            let (of, name, connections) = (escaped(of), escaped(&own), connections.join(", "));
            let line = format!("\n`line {} \"{}\" 0\n", location.line, location.file.display());
            self.tree.write(place, format!("{line}{of}{values} {name}({connections})"));
        }
        Ok(())
    }

    /// The time scale makes Icarus's ticks fine enough for the circuit's delays.
    fn finish(mut self, ports: &[String]) -> Stub {
        self.tree.write(Place::TOP, format!("initial {}({})", TASK.to_string_lossy(), self.arguments.join(",\n    ")));
        let top = self.netlist.top();
        let modules = self.tree.text(&format!("{}({})", escaped(top), ports.join(", ")));
        self.stub.text = format!("`line 1 \"the stub of {top}\" 0\n`timescale 1ps/1ps\n{modules}");
        self.stub
    }
}
