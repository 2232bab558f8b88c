//! The flat circuit.

use std::fmt::Write;
use std::num::NonZeroU32;
use std::sync::Arc;

use involute_base::diagnostic::Location;
use involute_base::logic::{Expr, Logic};
use involute_base::typed_index;
use involute_formats::verilog::primitive::Table;
use involute_formats::verilog::symbols::{Symbol, Symbols};
use involute_formats::verilog::syntax::{Drive, Files, Place};
use rustc_hash::FxHashMap;

use super::cell_model::CellModel;
use super::names::NameIndex;
use super::{Delays, Direction, Gate, Range, Strength};

typed_index!(
    /// One electrical net, whatever names it has. Like the other indices it takes four bytes, also in an `Option`.
    NetId
);
typed_index!(
    /// A library cell, a gate primitive, or one bit of an `assign`.
    InstanceId
);
typed_index!(
    /// An entry of [`Netlist::kinds`].
    KindId
);
typed_index!(
    /// The top module or an instance of a module.
    ScopeId
);

/// A pin of a library cell. Each bit of a bus is a pin of its own, named like `D[3]`, the leftmost bit first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pin {
    pub name: String,
    pub direction: Direction,
}

/// What an instance is. It fixes the order of [`Netlist::connections`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Connected in the order of `pins`, which are the catalog's.
    Cell { name: String, pins: Vec<Pin> },
    /// The output, then the inputs.
    Gate { gate: Gate, inputs: u32 },
    /// The output, then the inputs: variable `i` is connection `i + 1`.
    Expression { function: Expr<u32>, inputs: u32 },
}

impl Kind {
    /// The direction of the connection at `pin`.
    pub fn direction(&self, pin: usize) -> Direction {
        match self {
            Self::Cell { pins, .. } => pins[pin].direction,
            _ if pin == 0 => Direction::Output,
            _ => Direction::Input,
        }
    }

    /// The position of a library cell's pin.
    pub fn pin(&self, name: &str) -> Option<usize> {
        match self {
            Self::Cell { pins, .. } => pins.iter().position(|pin| pin.name == name),
            _ => None,
        }
    }
}

/// A declared wire or port.
#[derive(Clone, Copy, Debug)]
pub struct Signal<'a> {
    /// Without an escape backslash.
    pub name: &'a str,
    pub range: Option<Range>,
    /// The leftmost bit first.
    pub nets: &'a [NetId],
}

/// A port of the top module.
#[derive(Clone, Copy, Debug)]
pub struct Port<'a> {
    pub direction: Direction,
    pub signal: Signal<'a>,
}

/// A node of the hierarchy.
#[derive(Debug)]
pub struct Scope {
    pub(super) name: String,
    pub(super) module: Symbol,
    pub(super) parent: Option<ScopeId>,
    pub(super) children: Vec<ScopeId>,
    pub(super) signals: std::ops::Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct SignalRecord {
    pub(super) name: Symbol,
    /// An index into [`Netlist::bits`].
    pub(super) first_bit: u32,
    pub(super) range: Option<Range>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct InstanceRecord {
    pub(super) kind: KindId,
    pub(super) scope: ScopeId,
    pub(super) name: InstanceName,
    pub(super) place: Place,
    pub(super) first_connection: u32,
    /// An index into [`Netlist::drives`], or past its end.
    pub(super) drive: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum InstanceName {
    Written(Symbol),
    /// An index into [`Netlist::elements`].
    Element(u32),
    /// An unnamed instance. Messages name it after the net that it drives.
    None,
}

/// A circuit with its hierarchy flattened and its aliases merged.
#[derive(Debug, Default)]
pub struct Netlist {
    pub(super) symbols: Symbols,
    pub(super) files: Files,
    pub(super) kinds: Vec<Kind>,
    pub(super) instances: Vec<InstanceRecord>,
    pub(super) connections: Vec<Option<NetId>>,
    pub(super) drives: Vec<Drive>,
    /// The cells that are Verilog modules.
    pub(super) cell_models: FxHashMap<KindId, CellModel>,
    /// By the number in [`Gate::UserDefined`].
    pub(super) tables: FxHashMap<u32, Arc<Table>>,
    /// For the cells that have any, the conditions that an SDF may write, and their meaning over the pins.
    pub(super) sdf_conditions: FxHashMap<KindId, Vec<(String, Expr<usize>)>>,
    /// Name and index of each member of an array of instances.
    pub(super) elements: Vec<(Symbol, i32)>,
    pub(super) scopes: Vec<Scope>,
    /// In the order of their scopes.
    pub(super) signals: Vec<SignalRecord>,
    /// The net of every bit of every signal, in the order of the signals.
    pub(super) bits: Vec<NetId>,
    /// For each net the bit that names it. Nets without a name have an index past the end.
    pub(super) naming_bits: Vec<u32>,
    /// Indices into `signals`.
    pub(super) ports: Vec<(u32, Direction)>,
    /// Sorted by net.
    pub(super) constants: Vec<(NetId, Logic)>,
    pub(super) initial_values: Vec<(NetId, bool)>,
    pub(super) short_delays: Vec<InstanceId>,
    pub(super) black_boxes: Vec<KindId>,
    pub(super) index: NameIndex,
}

impl Netlist {
    /// The scope of the top module.
    pub const TOP: ScopeId = ScopeId(NonZeroU32::MIN);

    /// The name of the top module.
    pub fn top(&self) -> &str {
        self.scope_name(Self::TOP)
    }

    pub fn ports(&self) -> impl ExactSizeIterator<Item = Port<'_>> {
        self.ports.iter().map(|&(signal, direction)| Port { direction, signal: self.signal(signal as usize) })
    }

    pub fn net_count(&self) -> usize {
        self.naming_bits.len()
    }

    pub fn nets(&self) -> impl ExactSizeIterator<Item = NetId> + use<> {
        (0..self.net_count()).map(NetId::new)
    }

    /// The hierarchical name, such as `alu.sum[3]`, without the top module. A port's name wins over its aliases, and
    /// an outer name over an inner one.
    pub fn net_name(&self, net: NetId) -> String {
        let bit = self.naming_bits[net.index()] as usize;
        if bit >= self.bits.len() {
            return self.constant(net).map_or_else(|| format!("${}", net.index()), |value| format!("1'b{value}"));
        }
        let (scope, name, index) = self.bit_name(bit);
        self.path(scope, name, index)
    }

    /// The nets that are tied to a value, in order. No instance drives them.
    pub fn constants(&self) -> &[(NetId, Logic)] {
        &self.constants
    }

    pub fn constant(&self, net: NetId) -> Option<Logic> {
        self.constants.binary_search_by_key(&net, |entry| entry.0).ok().map(|found| self.constants[found].1)
    }

    /// The initial state that the netlist states, each net at most once.
    pub fn initial_values(&self) -> &[(NetId, bool)] {
        &self.initial_values
    }

    /// The inverters that Workcraft assumes to be faster than any other gate, in order.
    pub fn short_delays(&self) -> &[InstanceId] {
        &self.short_delays
    }

    /// The kinds of cell whose outputs a recording gives.
    pub fn black_boxes(&self) -> &[KindId] {
        &self.black_boxes
    }

    pub fn is_black_box(&self, instance: InstanceId) -> bool {
        self.black_boxes.contains(&self.kind_id(instance))
    }

    /// Each net that a black box may drive, with that instance and its pin's direction.
    pub fn black_box_outputs(&self) -> impl Iterator<Item = (NetId, InstanceId, Direction)> {
        let instances = self.instances().take_while(|_| !self.black_boxes.is_empty());
        instances.filter(|&instance| self.is_black_box(instance)).flat_map(move |instance| {
            let pins = self.connections(instance).iter().enumerate();
            let pins = pins.filter_map(move |(pin, net)| Some(((*net)?, instance, self.kind(instance).direction(pin))));
            pins.filter(|&(net, _, direction)| direction != Direction::Input && self.constant(net).is_none())
        })
    }

    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// The module behind a [`Kind::Cell`] that is in no library.
    pub fn cell_model(&self, kind: KindId) -> Option<&CellModel> {
        self.cell_models.get(&kind)
    }

    /// The table of a user-defined primitive.
    pub fn primitive(&self, gate: Gate) -> Option<&Arc<Table>> {
        if let Gate::UserDefined(index) = gate { self.tables.get(&index) } else { None }
    }

    pub fn instance_count(&self) -> usize {
        self.instances.len()
    }

    pub fn instances(&self) -> impl ExactSizeIterator<Item = InstanceId> + use<> {
        (0..self.instance_count()).map(InstanceId::new)
    }

    pub fn kind_id(&self, instance: InstanceId) -> KindId {
        self.instances[instance.index()].kind
    }

    pub fn kind(&self, instance: InstanceId) -> &Kind {
        &self.kinds[self.kind_id(instance).index()]
    }

    /// The net at each pin, in the order of the instance's [`Kind`]. Power pins and open pins have none.
    pub fn connections(&self, instance: InstanceId) -> &[Option<NetId>] {
        let start = |index: usize| self.instances.get(index).map(|record| record.first_connection as usize);
        let end = start(instance.index() + 1).unwrap_or(self.connections.len());
        &self.connections[start(instance.index()).unwrap_or(end)..end]
    }

    /// The delays written at the instance.
    pub fn delays(&self, instance: InstanceId) -> Option<Delays> {
        self.drives.get(self.instances[instance.index()].drive as usize)?.delays
    }

    /// The strengths towards 0 and 1 written at the instance, unless they are the usual ones of its kind.
    pub fn strengths(&self, instance: InstanceId) -> Option<[Strength; 2]> {
        self.drives.get(self.instances[instance.index()].drive as usize)?.strengths
    }

    /// The hierarchical name. A gate without a name, or an `assign`, is called like `driver of alu.sum[3]`.
    pub fn instance_name(&self, instance: InstanceId) -> String {
        match self.local_instance_name(instance) {
            Some((name, index)) => self.path(self.instance_scope(instance), name, index),
            None => {
                let output = self.connections(instance).first().copied().flatten();
                format!("driver of {}", output.map_or_else(|| "nothing".into(), |net| self.net_name(net)))
            }
        }
    }

    pub fn instance_scope(&self, instance: InstanceId) -> ScopeId {
        self.instances[instance.index()].scope
    }

    pub fn instance_location(&self, instance: InstanceId) -> Location {
        self.files.location(self.instances[instance.index()].place)
    }

    /// Every scope, parents before their children.
    pub fn scopes(&self) -> impl ExactSizeIterator<Item = ScopeId> + use<> {
        (0..self.scopes.len()).map(ScopeId::new)
    }

    /// The name of the module instance, without its path; for the top scope, the module's name.
    pub fn scope_name(&self, scope: ScopeId) -> &str {
        &self.scopes[scope.index()].name
    }

    /// The module that the scope is an instance of.
    pub fn scope_module(&self, scope: ScopeId) -> &str {
        &self.symbols[self.scopes[scope.index()].module]
    }

    pub fn scope_parent(&self, scope: ScopeId) -> Option<ScopeId> {
        self.scopes[scope.index()].parent
    }

    /// Whether `inner` is `outer` or lies below it.
    pub fn is_within(&self, inner: ScopeId, outer: ScopeId) -> bool {
        std::iter::successors(Some(inner), |&scope| self.scope_parent(scope)).any(|scope| scope == outer)
    }

    pub fn scope_children(&self, scope: ScopeId) -> &[ScopeId] {
        &self.scopes[scope.index()].children
    }

    /// The ports and wires of a scope.
    pub fn signals(&self, scope: ScopeId) -> impl ExactSizeIterator<Item = Signal<'_>> {
        self.scopes[scope.index()].signals.clone().map(|index| self.signal(index as usize))
    }

    fn signal(&self, index: usize) -> Signal<'_> {
        let SignalRecord { name, first_bit, range } = self.signals[index];
        let nets = &self.bits[first_bit as usize..][..range.map_or(1, Range::width)];
        Signal { name: &self.symbols[name], range, nets }
    }

    /// The entries of `bits` that belong to top ports.
    pub(super) fn port_bits(&self) -> impl DoubleEndedIterator<Item = usize> {
        let signals = self.ports.iter().map(|&(signal, _)| self.signals[signal as usize]);
        signals.flat_map(|port| port.first_bit as usize..port.first_bit as usize + port.range.map_or(1, Range::width))
    }

    /// The index of the signal that an entry of `bits` belongs to.
    pub(super) fn signal_of(&self, bit: usize) -> usize {
        self.signals.partition_point(|signal| signal.first_bit as usize <= bit) - 1
    }

    /// Scope, signal name and index of an entry of `bits`.
    pub(super) fn bit_name(&self, bit: usize) -> (ScopeId, &str, Option<i32>) {
        let signal = self.signal_of(bit);
        let scope = self.scopes.partition_point(|scope| scope.signals.end as usize <= signal);
        let SignalRecord { name, first_bit, range } = self.signals[signal];
        (ScopeId::new(scope), &self.symbols[name], range.map(|range| range.index_at(bit - first_bit as usize)))
    }

    pub fn local_instance_name(&self, instance: InstanceId) -> Option<(&str, Option<i32>)> {
        match self.instances[instance.index()].name {
            InstanceName::Written(name) => Some((&self.symbols[name], None)),
            InstanceName::Element(element) => {
                let (name, index) = self.elements[element as usize];
                Some((&self.symbols[name], Some(index)))
            }
            InstanceName::None => None,
        }
    }

    /// Calls `visit` with the name of each scope on the way from below the top down to `scope`.
    pub(super) fn visit_path(&self, scope: ScopeId, visit: &mut impl FnMut(&str)) {
        if let Some(parent) = self.scope_parent(scope) {
            self.visit_path(parent, visit);
            visit(self.scope_name(scope));
        }
    }

    pub(super) fn path(&self, scope: ScopeId, name: &str, index: Option<i32>) -> String {
        let mut path = String::new();
        self.visit_path(scope, &mut |level| path.extend([level, "."]));
        path.push_str(name);
        if let Some(index) = index {
            let _ = write!(path, "[{index}]");
        }
        path
    }
}
