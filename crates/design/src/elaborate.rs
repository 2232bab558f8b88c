//! Flattens modules into a [`Netlist`].
//!
//! Every bit of every scope starts as a *node* of its own, and ports merge nodes. Until [`merge`] has numbered the
//! nets, each [`NetId`] in the netlist stands for a node.

mod bits;
mod cell_models;
mod connect;
mod merge;

use std::collections::{BTreeMap, VecDeque};

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::disjoint_sets::DisjointSets;
use involute_base::logic::{Expr, Logic};
use involute_formats::verilog::expression::Expression;
use involute_formats::verilog::syntax::{Assign, DelaysIndex, InstanceOf, MAX_OBJECTS, Module, Modules, Place};
use rustc_hash::FxHashMap;

use self::bits::Bits;
use self::cell_models::Contents;
use self::connect::Interface;
use super::hierarchy::Hierarchy;
use super::netlist::{InstanceName, InstanceRecord, Scope, SignalRecord};
use super::{CellCatalog, InstanceId, Kind, KindId, NetId, Netlist, ScopeId};

/// The flat circuit and the warnings.
pub fn flatten(mut modules: Modules, top: Option<&str>, cells: &dyn CellCatalog) -> Result<(Netlist, Vec<Diagnostic>)> {
    modules.symbols.freeze();
    let mut warnings = Vec::new();
    let hierarchy = Hierarchy::new(&modules, top, cells, &mut warnings)?;
    let top = &modules.list[hierarchy.top];
    let (mut elaborator, shell) = (Elaborator::new(&modules, &hierarchy, cells), top.without_body());
    if top.specify.is_empty() {
        elaborator.elaborate(top)?;
        elaborator.merge(top)?;
    } else {
        elaborator.add_top_cell(&shell)?;
        elaborator.merge(&shell)?;
    }
    let Elaborator { mut netlist, notes, .. } = elaborator;
    warnings.extend(notes.into_iter().map(|(note, tally)| tally.report(note, &modules)));
    (netlist.symbols, netlist.files, netlist.drives) = (modules.symbols, modules.files, modules.drives);
    Ok((netlist, warnings))
}

/// One instance of a module.
#[derive(Clone, Copy)]
struct Frame<'a> {
    module: &'a Module,
    scope: ScopeId,
    first_node: u32,
}

/// What a pin or a bit is connected to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wire {
    Node(u32),
    Constant(Logic),
}

/// What an instance inherits from the statement that makes it.
#[derive(Clone, Copy)]
struct Origin {
    scope: ScopeId,
    name: InstanceName,
    delays: DelaysIndex,
    place: Place,
}

impl Origin {
    fn unnamed(scope: ScopeId, place: Place) -> Self {
        Self { scope, name: InstanceName::None, delays: DelaysIndex::NONE, place }
    }
}

/// The kinds of warning that are summed up in one line each.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Note {
    SkippedCell,
    EmptyModule,
    NoTimescale,
    LumpedDelays,
    UnknownPin,
    OpenInput,
    Positional,
    IgnoredParameter,
    WidthMismatch,
    BitOutOfRange,
    UndirectedPort,
    InitialConflict,
}

/// The first location of a [`Note`], and its count for each cell, pin or net that it concerns.
struct Tally {
    place: Place,
    counts: BTreeMap<String, usize>,
}

impl Tally {
    fn report(self, note: Note, modules: &Modules) -> Diagnostic {
        let what = match note {
            Note::SkippedCell => "cells that no library defines and no signal touches are skipped",
            Note::EmptyModule => "modules that are empty, and that no library defines, drive nothing",
            Note::NoTimescale => {
                "no `timescale comes before the delays of primitives, so a delay of 1 is taken as 1 ns"
            }
            Note::LumpedDelays => {
                "delays of gates inside cell models are added up, and count where they exceed the path's"
            }
            Note::UnknownPin => "pins that their cell lacks, open or tied to a constant, are ignored",
            Note::OpenInput => "input pins are not connected",
            Note::Positional => "cells are connected by position, which follows the library's order of pins",
            Note::IgnoredParameter => "parameter values on library cells are ignored",
            Note::WidthMismatch => "connections differ in width from their port, and are cut or padded on the left",
            Note::BitOutOfRange => "bits outside the range of their vector connect to nothing",
            Note::UndirectedPort => "ports have no direction, so those that are driven inside count as outputs",
            Note::InitialConflict => "initial values contradict an earlier or outer one, which wins",
        };
        let subjects = self.counts.iter().map(|(subject, &count)| match count {
            1 => subject.clone(),
            _ => format!("{subject} ({count})"),
        });
        modules.files.error(self.place, format!("{what}: {}", list_some(subjects)))
    }
}

struct Elaborator<'a> {
    modules: &'a Modules,
    hierarchy: &'a Hierarchy<'a>,
    cells: &'a dyn CellCatalog,
    netlist: Netlist,
    nodes: DisjointSets,
    /// The scopes still to be elaborated. The order is breadth-first, so outer names are numbered before inner ones.
    queue: VecDeque<Frame<'a>>,
    kinds: FxHashMap<Kind, KindId>,
    /// A cache in front of `kinds` for gate primitives, by type and number of inputs.
    gate_kinds: FxHashMap<(InstanceOf, usize), KindId>,
    /// The ports of each cell or module, by type name and module index.
    interfaces: FxHashMap<(InstanceOf, Option<usize>), Option<std::rc::Rc<Interface>>>,
    /// Assignments without logic or delay. They merge two nodes unless the target has another driver.
    copies: Vec<(u32, Wire, Origin)>,
    supplies: Vec<(u32, Logic, Place)>,
    /// For each of 0, 1, X and Z, the node that all pins tied to that value share.
    literals: [Option<u32>; 4],
    /// Ranges of `Netlist::bits` that name a net only if nothing else does.
    alias_bits: Vec<std::ops::Range<usize>>,
    initial_values: Vec<(u32, bool, Place)>,
    notes: BTreeMap<Note, Tally>,
    /// Whether the netlist is the body of a cell model. It then keeps each `assign`, so that no two pins merge.
    is_cell_body: bool,
    /// The scopes of that body that have a `specify` block.
    specified: Vec<Frame<'a>>,
    /// By module, once asked for.
    contents: FxHashMap<usize, Contents>,
}

impl<'a> Elaborator<'a> {
    fn new(modules: &'a Modules, hierarchy: &'a Hierarchy<'a>, cells: &'a dyn CellCatalog) -> Self {
        Self {
            modules,
            hierarchy,
            cells,
            netlist: Netlist::default(),
            nodes: DisjointSets::default(),
            queue: VecDeque::new(),
            kinds: FxHashMap::default(),
            gate_kinds: FxHashMap::default(),
            interfaces: FxHashMap::default(),
            copies: Vec::new(),
            supplies: Vec::new(),
            literals: [None; 4],
            alias_bits: Vec::new(),
            initial_values: Vec::new(),
            notes: BTreeMap::new(),
            is_cell_body: false,
            specified: Vec::new(),
            contents: FxHashMap::default(),
        }
    }

    /// Adds the top module and all below it.
    fn elaborate(&mut self, top: &'a Module) -> Result<Frame<'a>> {
        let frame = self.add_scope(self.modules.symbols[top.name].to_owned(), None, top);
        while let Some(frame) = self.queue.pop_front() {
            self.body(frame)?;
        }
        Ok(frame)
    }

    fn add_scope(&mut self, name: String, parent: Option<ScopeId>, module: &'a Module) -> Frame<'a> {
        let netlist = &mut self.netlist;
        let scope = ScopeId::new(netlist.scopes.len());
        let first_node = self.nodes.add(module.bit_count);
        let (first_signal, first_bit) = (netlist.signals.len() as u32, netlist.bits.len() as u32);
        netlist.bits.extend((first_node as usize..).take(module.bit_count).map(NetId::new));
        netlist.signals.extend(module.signals.iter().map(|signal| SignalRecord {
            name: signal.name,
            first_bit: first_bit + signal.first_bit,
            range: signal.range,
        }));
        for signal in module.aliases.iter().map(|alias| &module.signals[alias.0 as usize]) {
            let start = (first_bit + signal.first_bit) as usize;
            self.alias_bits.push(start..start + signal.width());
        }
        let signals = first_signal..netlist.signals.len() as u32;
        netlist.scopes.push(Scope { name, module: module.name, parent, children: Vec::new(), signals });
        if let Some(parent) = parent {
            netlist.scopes[parent.index()].children.push(scope);
        }
        let frame = Frame { module, scope, first_node };
        self.queue.push_back(frame);
        frame
    }

    fn body(&mut self, frame: Frame<'a>) -> Result<()> {
        let module = frame.module;
        self.specified.extend((!module.specify.is_empty()).then_some(frame));
        for (signal, parts) in &module.aliases {
            let nodes = self.bits(frame, module.place).nodes(parts)?;
            frame.nodes_of(*signal).zip(nodes).for_each(|(a, b)| self.nodes.join(a, b));
        }
        for &(signal, level, place) in &module.supplies {
            self.supplies.extend(frame.nodes_of(signal).map(|node| (node, level, place)));
        }
        for (net, level, place) in &module.initial_values {
            let nodes = self.bits(frame, *place).nodes(net)?;
            self.initial_values.extend(nodes.into_iter().map(|node| (node, *level, *place)));
        }
        (0..module.instances.len()).try_for_each(|instance| self.instance(frame, instance))?;
        module.assigns.iter().try_for_each(|assign| self.assign(frame, assign))
    }

    fn bits(&mut self, frame: Frame<'a>, place: Place) -> Bits<'_, 'a> {
        Bits::new(self, frame, place)
    }

    fn assign(&mut self, frame: Frame<'a>, assign: &Assign) -> Result<()> {
        let Assign { name, target, value, delays, place } = assign;
        let name = name.map_or(InstanceName::None, InstanceName::Written);
        let origin = Origin { scope: frame.scope, name, delays: *delays, place: *place };
        let mut bits = self.bits(frame, *place);
        let targets = bits.nodes(target)?;
        for (function, target) in bits.assigned(value, targets.len())?.into_iter().zip(targets) {
            match plain_wire(&function).filter(|_| *delays == DelaysIndex::NONE) {
                Some(Wire::Constant(Logic::Z)) => {}
                Some(source) => self.copies.push((target, source, origin)),
                None => self.add_expression(target, &function, origin),
            }
        }
        self.check_size(*place)
    }

    /// Checks the size again, because wide connections and assignments can create far more objects than the hierarchy's
    /// estimate counted.
    fn check_size(&self, place: Place) -> Result<()> {
        if self.copies.len() + self.netlist.connections.len() / 2 > MAX_OBJECTS
            || self.nodes.member_count() > 2 * MAX_OBJECTS
        {
            return Err(self.modules.files.error(place, "the flattened design has too many connections"));
        }
        Ok(())
    }

    /// The wires that carry `expression`, least significant first. Logic gets gates of its own.
    fn wires(&mut self, frame: Frame<'a>, expression: &Expression, width: usize, place: Place) -> Result<Vec<Wire>> {
        let functions = self.bits(frame, place).assigned(expression, width)?;
        let wire = |function| {
            plain_wire(function).unwrap_or_else(|| {
                let output = self.nodes.add(1);
                self.add_expression(output, function, Origin::unnamed(frame.scope, place));
                Wire::Node(output)
            })
        };
        Ok(functions.iter().map(wire).collect())
    }

    /// Adds a gate that drives `output`. The variables of `function` are node numbers.
    fn add_expression(&mut self, output: u32, function: &Expr<u32>, origin: Origin) {
        let (mut nodes, mut variables) = (vec![output], FxHashMap::default());
        let function = function.replaced(|&node| {
            let variable = *variables.entry(node).or_insert_with(|| {
                nodes.push(node);
                nodes.len() as u32 - 2
            });
            Expr::Var(variable)
        });
        let kind = self.kind(Kind::Expression { function, inputs: nodes.len() as u32 - 1 });
        self.add_instance(kind, origin, nodes.into_iter().map(|node| Some(Wire::Node(node))));
    }

    fn add_instance(&mut self, kind: KindId, origin: Origin, wires: impl Iterator<Item = Option<Wire>>) -> InstanceId {
        let Origin { scope, name, delays, place } = origin;
        let first_connection = self.netlist.connections.len() as u32;
        for wire in wires {
            let node = wire.map(|wire| match wire {
                Wire::Node(node) => node,
                Wire::Constant(value) => *self.literals[value as usize].get_or_insert_with(|| self.nodes.add(1)),
            });
            self.netlist.connections.push(node.map(|node| NetId::new(node as usize)));
        }
        self.netlist.instances.push(InstanceRecord { kind, scope, name, place, first_connection, drive: delays.0 });
        InstanceId::new(self.netlist.instances.len() - 1)
    }

    fn kind(&mut self, kind: Kind) -> KindId {
        *self.kinds.entry(kind).or_insert_with_key(|kind| {
            self.netlist.kinds.push(kind.clone());
            KindId::new(self.netlist.kinds.len() - 1)
        })
    }

    fn note(&mut self, note: Note, subject: impl Into<String>, place: Place) {
        let tally = self.notes.entry(note).or_insert_with(|| Tally { place, counts: BTreeMap::new() });
        *tally.counts.entry(subject.into()).or_default() += 1;
    }
}

impl Frame<'_> {
    /// The nodes of a signal, least significant bit first.
    fn nodes_of(&self, signal: u32) -> impl ExactSizeIterator<Item = u32> + use<> {
        let signal = &self.module.signals[signal as usize];
        let first = self.first_node + signal.first_bit;
        (first..first + signal.width() as u32).rev()
    }
}

/// The wire that a function amounts to, if it needs no gate.
fn plain_wire(function: &Expr<u32>) -> Option<Wire> {
    match function {
        Expr::Var(node) => Some(Wire::Node(*node)),
        _ => function.variables().is_empty().then(|| Wire::Constant(function.eval(&|_| Logic::X))),
    }
}
