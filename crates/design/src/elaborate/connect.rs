//! Instances of library cells and modules, and their connections.

mod primitives;

use std::rc::Rc;

use involute_base::diagnostic::{Diagnostic, Result, closest, list_some};
use involute_base::logic::{Expr, Logic};
use involute_formats::verilog::expression::Expression;
use involute_formats::verilog::syntax::{Connection, Instance, InstanceOf, Module, Operand, Signal};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Elaborator, Frame, Note, Origin, Wire};
use crate::netlist::InstanceName;
use crate::supply::supply_level;
use crate::{Direction, InstanceId, Kind, KindId, Pin, Range};

/// The bits connected to a port, least significant first. An instance array has either one set that all elements share,
/// or one set for each element.
type Wires = SmallVec<[Wire; 2]>;

/// The ports of a library cell or a module.
pub(super) struct Interface {
    target: Target,
    ports: Vec<Port>,
    by_name: FxHashMap<String, usize>,
}

enum Target {
    Cell {
        kind: KindId,
        pin_count: usize,
    },
    /// A module that is simulated as a cell. It is connected by the rules for modules.
    CellModel {
        kind: KindId,
        pin_count: usize,
    },
    Module(usize),
}

struct Port {
    name: String,
    direction: Option<Direction>,
    /// Pins of the cell or bits of the module, least significant first.
    slots: Vec<u32>,
}

/// An instance statement in one scope. It makes several instances if it has an array range.
#[derive(Clone, Copy)]
struct Statement<'a> {
    frame: Frame<'a>,
    instance: &'a Instance,
    connections: &'a [Connection],
    array: Option<Range>,
}

impl Statement<'_> {
    fn count(&self) -> usize {
        self.array.map_or(1, Range::width)
    }

    /// The part of `wires` that goes to a port of `width` bits of one element, counted from the left.
    fn share<'w>(&self, wires: &'w [Wire], width: usize, element: usize) -> &'w [Wire] {
        let is_split = self.count() > 1 && wires.len() > width;
        if is_split { &wires[(self.count() - 1 - element) * width..][..width] } else { wires }
    }
}

impl<'a> Elaborator<'a> {
    pub(super) fn instance(&mut self, frame: Frame<'a>, index: usize) -> Result<()> {
        let module = frame.module;
        let (instance, details) = (&module.instances[index], module.details.get(&(index as u32)));
        let array = details.and_then(|details| details.array);
        let statement = Statement { frame, instance, connections: module.connections_of(index), array };
        let first = self.netlist.instances.len();
        let child = self.hierarchy.module_of(module, index);
        let primitive = child.filter(|&child| self.modules.list[child].table.is_some());
        match instance.of {
            InstanceOf::Gate(gate) => self.gates(statement, gate)?,
            InstanceOf::Named(_) if let Some(table) = primitive => self.user_primitive(statement, table, details)?,
            InstanceOf::Named(name) if self.is_yosys_buffer(name) => self.yosys_buffer(statement)?,
            InstanceOf::Named(name) => {
                let name = &self.modules.symbols[name];
                let black_box = self.hierarchy.black_box_of(module, index);
                match self.interface(instance.of, name, child, black_box)? {
                    Some(interface) if child.is_none_or(|child| !self.modules.list[child].is_black_box()) => {
                        self.cells_or_scopes(statement, name, &interface)?;
                    }
                    _ if !statement.connections.iter().any(|connection| self.is_signal(statement, connection)) => {
                        self.note(Note::SkippedCell, name, instance.place);
                    }
                    Some(interface) => {
                        self.note(Note::EmptyModule, name, instance.place);
                        self.cells_or_scopes(statement, name, &interface)?;
                    }
                    None => return Err(self.undefined(name, instance)),
                }
                if child.or(black_box).is_none() && details.is_some_and(|details| !details.overrides.is_empty()) {
                    self.note(Note::IgnoredParameter, name, instance.place);
                }
            }
        }
        if details.is_some_and(|details| details.has_short_delay) {
            self.netlist.short_delays.extend((first..self.netlist.instances.len()).map(InstanceId::new));
        }
        self.check_size(instance.place)
    }

    fn origin(&mut self, statement: Statement<'a>, element: usize) -> Origin {
        let Instance { name, delays, place, .. } = *statement.instance;
        let name = match (name, statement.array) {
            (None, _) => InstanceName::None,
            (Some(name), None) => InstanceName::Written(name),
            (Some(name), Some(array)) => {
                self.netlist.elements.push((name, array.index_at(element)));
                InstanceName::Element(self.netlist.elements.len() as u32 - 1)
            }
        };
        Origin { scope: statement.frame.scope, name, delays, place }
    }

    /// The ports of a cell or module. None for an undefined name.
    fn interface(
        &mut self,
        of: InstanceOf,
        name: &str,
        module: Option<usize>,
        black_box: Option<usize>,
    ) -> Result<Option<Rc<Interface>>> {
        let key = (of, module.or(black_box));
        if let Some(known) = self.interfaces.get(&key) {
            return Ok(known.clone());
        }
        let declared = black_box.map(|index| self.declared_pins(&self.modules.list[index])).transpose()?;
        let found = match module {
            Some(index) if self.is_cell_model(index) => {
                let (mut ports, mut pin_count) = (self.module_ports(&self.modules.list[index]), 0);
                for slot in ports.iter_mut().flat_map(|port| port.slots.iter_mut().rev()) {
                    (*slot, pin_count) = (pin_count as u32, pin_count + 1);
                }
                Some((Target::CellModel { kind: self.cell_model(index)?, pin_count }, ports))
            }
            Some(index) => Some((Target::Module(index), self.module_ports(&self.modules.list[index]))),
            None => declared.or_else(|| self.cells.pins(name)).map(|pins| {
                let (ports, pin_count) = (cell_ports(&pins), pins.len());
                let kind = self.kind(Kind::Cell { name: name.into(), pins });
                self.add_sdf_conditions(kind, name);
                self.netlist
                    .black_boxes
                    .extend((self.cells.is_named_black_box(name) || self.cells.is_memory(name)).then_some(kind));
                (Target::Cell { kind, pin_count }, ports)
            }),
        };
        let interface = found.map(|(target, ports)| {
            let by_name = ports.iter().enumerate().map(|(index, port)| (port.name.clone(), index)).collect();
            Rc::new(Interface { target, ports, by_name })
        });
        Ok(self.interfaces.entry(key).or_insert(interface).clone())
    }

    /// A module's ports as the pins of a cell.
    fn declared_pins(&self, module: &Module) -> Result<Vec<Pin>> {
        let mut pins = Vec::new();
        for port in &module.ports {
            let signal = &module.signals[port.signal as usize];
            let name = &self.modules.symbols[signal.name];
            let direction = supply_level(name).map(|_| Direction::Power).or(port.direction).ok_or_else(|| {
                let error = self
                    .modules
                    .files
                    .error(module.place, format!("the port `{name}` of this black box has no direction"));
                error.with_remedy("declare all its ports before its behavioural code")
            })?;
            let bit = |at| signal.range.map_or(name.to_owned(), |range| format!("{name}[{}]", range.index_at(at)));
            pins.extend((0..signal.width()).map(|at| Pin { name: bit(at), direction }));
        }
        Ok(pins)
    }

    fn add_sdf_conditions(&mut self, kind: KindId, cell: &str) {
        let pin = |name: &String| self.netlist.kinds[kind.index()].pin(name).map_or(Expr::Const(Logic::X), Expr::Var);
        let conditions = self.cells.sdf_conditions(cell).into_iter().map(|(text, when)| (text, when.replaced(pin)));
        let conditions: Vec<_> = conditions.collect();
        self.netlist.sdf_conditions.extend((!conditions.is_empty()).then_some((kind, conditions)));
    }

    fn module_ports(&self, module: &Module) -> Vec<Port> {
        let ports = module.ports.iter().map(|port| (&module.signals[port.signal as usize], port.direction));
        let port = |(signal, direction): (&Signal, _)| Port {
            name: self.modules.symbols[signal.name].into(),
            direction,
            slots: (signal.first_bit..signal.first_bit + signal.width() as u32).rev().collect(),
        };
        ports.map(port).collect()
    }

    fn cells_or_scopes(&mut self, statement: Statement<'a>, name: &str, interface: &Interface) -> Result<()> {
        let mut connected = Vec::with_capacity(statement.connections.len());
        let is_module = !matches!(interface.target, Target::Cell { .. });
        for (port, operand) in interface.ports.iter().zip(self.match_ports(statement, name, interface)?) {
            if operand == Operand::Open
                && port.direction == Some(Direction::Input)
                && supply_level(&port.name).is_none()
            {
                self.note(Note::OpenInput, format!("{name}/{}", port.name), statement.instance.place);
            } else if port.direction != Some(Direction::Power) {
                let describe = || format!("{name}/{}", port.name);
                let shape = (port.slots.len(), port.direction);
                connected.push((port, self.operand(statement, operand, shape, is_module, &describe)?));
            }
        }
        for element in 0..statement.count() {
            let shares =
                connected.iter().map(|(port, wires)| (*port, statement.share(wires, port.slots.len(), element)));
            match interface.target {
                Target::Module(index) => self.child_scope(statement, element, &self.modules.list[index], shares),
                Target::Cell { kind, pin_count } | Target::CellModel { kind, pin_count } => {
                    let mut pins: SmallVec<[Option<Wire>; 12]> = smallvec![None; pin_count];
                    for (&pin, &wire) in shares.flat_map(|(port, wires)| port.slots.iter().zip(wires)) {
                        let is_supply = self.netlist.kinds[kind.index()].direction(pin as usize) == Direction::Power;
                        pins[pin as usize] = Some(wire).filter(|_| !is_supply);
                    }
                    let origin = self.origin(statement, element);
                    self.add_instance(kind, origin, pins.into_iter());
                }
            }
        }
        Ok(())
    }

    fn child_scope<'w>(
        &mut self,
        statement: Statement<'a>,
        element: usize,
        module: &'a Module,
        shares: impl Iterator<Item = (&'w Port, &'w [Wire])>,
    ) {
        let mut name = match statement.instance.name {
            Some(name) => self.modules.symbols[name].to_owned(),
            None => format!("{}${}", &self.modules.symbols[module.name], self.netlist.scopes.len()),
        };
        name.extend(statement.array.map(|array| format!("[{}]", array.index_at(element))));
        let child = self.add_scope(name, Some(statement.frame.scope), module);
        let origin = Origin::unnamed(statement.frame.scope, statement.instance.place);
        for (port, wires) in shares {
            for (position, &wire) in wires.iter().enumerate() {
                match (port.slots.get(position).map(|bit| child.first_node + bit), wire) {
                    (Some(inner), Wire::Node(outer)) => self.nodes.join(inner, outer),
                    (Some(inner), Wire::Constant(value)) if value != Logic::Z => {
                        self.copies.push((inner, wire, origin))
                    }
                    (None, Wire::Node(outer)) if port.direction == Some(Direction::Output) => {
                        self.copies.push((outer, Wire::Constant(Logic::Low), origin));
                    }
                    _ => {}
                }
            }
        }
    }

    /// Matches connections to ports, by name or by position. Returns the operand of each port.
    fn match_ports(&mut self, statement: Statement<'a>, name: &str, interface: &Interface) -> Result<Vec<Operand>> {
        let (place, given) = (statement.instance.place, statement.connections.len());
        let mut operands = vec![None; interface.ports.len()];
        if statement.connections.first().is_some_and(|first| first.pin.is_none()) {
            let signal_ports =
                || (0..interface.ports.len()).filter(|&at| interface.ports[at].direction != Some(Direction::Power));
            let order = || list_some(signal_ports().map(|at| &interface.ports[at].name));
            let is_cell = matches!(interface.target, Target::Cell { .. });
            if given > signal_ports().count() || (is_cell && given < signal_ports().count()) {
                let cause = format!("`{name}` has the pins {}, but {given} are connected by position", order());
                return Err(self.modules.files.error(place, cause).with_remedy("connect them by name, as in .A(net)"));
            } else if is_cell {
                self.note(Note::Positional, format!("{name}({})", order()), place);
            }
            signal_ports()
                .zip(statement.connections)
                .for_each(|(at, connection)| operands[at] = Some(connection.operand));
        }
        for connection in statement.connections {
            let Some(pin) = connection.pin.map(|pin| &self.modules.symbols[pin]) else { continue };
            match interface.by_name.get(pin) {
                Some(&at) if operands[at].replace(connection.operand).is_some() => {
                    return Err(self.modules.files.error(place, format!("the pin `{pin}` is connected twice")));
                }
                Some(_) => {}
                None if supply_level(pin).is_some() => {}
                None if self.is_signal(statement, connection) => {
                    let pins = || interface.ports.iter().map(|port| port.name.as_str());
                    let remedy = closest(pin, pins()).map_or_else(
                        || format!("its pins are {}", list_some(pins())),
                        |other| format!("did you mean `{other}`?"),
                    );
                    return Err(self
                        .modules
                        .files
                        .error(place, format!("`{name}` has no pin `{pin}`"))
                        .with_remedy(remedy));
                }
                None => self.note(Note::UnknownPin, format!("{name}/{pin}"), place),
            }
        }
        Ok(operands.into_iter().map(|operand| operand.unwrap_or(Operand::Open)).collect())
    }

    /// Whether a connection carries more than a supply or a constant.
    fn is_signal(&self, statement: Statement<'a>, connection: &Connection) -> bool {
        let (module, symbols) = (statement.frame.module, &self.modules.symbols);
        let is_supply = |signal: u32| {
            supply_level(&symbols[module.signals[signal as usize].name]).is_some()
                || module.supplies.iter().any(|supply| supply.0 == signal)
        };
        let mut any = false;
        match connection.operand {
            Operand::Open => {}
            Operand::Signal(signal) => any = !is_supply(signal),
            Operand::Expression(index) => {
                module.expressions[index as usize].visit_signals(&mut |signal| any |= !is_supply(signal))
            }
        }
        any && connection.pin.is_none_or(|pin| supply_level(&symbols[pin]).is_none())
    }

    fn undefined(&self, name: &str, instance: &Instance) -> Diagnostic {
        let supply_it = "give its Liberty file with --lib, or a Verilog file with its gates";
        let similar = closest(name, self.cells.cell_names().into_iter().chain(self.hierarchy.module_names()));
        let remedy = similar.map_or(supply_it.into(), |other| format!("did you mean `{other}`? If not, {supply_it}"));
        let cause = format!("no library and no module defines the cell `{name}`");
        self.modules.files.error(instance.place, cause).with_remedy(remedy)
    }

    /// The wires for a port of the given width and direction. Only a module's port may differ in width.
    fn operand(
        &mut self,
        statement: Statement<'a>,
        operand: Operand,
        (width, direction): (usize, Option<Direction>),
        may_differ: bool,
        describe: &dyn Fn() -> String,
    ) -> Result<Wires> {
        let Statement { frame, instance: &Instance { place, .. }, .. } = statement;
        let expression = match operand {
            Operand::Open => return Ok(Wires::new()),
            Operand::Signal(signal) if frame.nodes_of(signal).len() == width => {
                return Ok(frame.nodes_of(signal).map(Wire::Node).collect());
            }
            Operand::Signal(signal) => &Expression::Signal(signal),
            Operand::Expression(index) => &frame.module.expressions[index as usize],
        };
        let error = |cause| -> Diagnostic { self.modules.files.error(place, cause) };
        let own = match expression {
            Expression::Integer(_) => width,
            Expression::Literal(_) | Expression::Sized { .. } if statement.count() == 1 => width,
            _ => expression.width(&frame.module.signals),
        };
        let fits = own == width || own == width * statement.count();
        if !fits && (!may_differ || statement.count() > 1) {
            return Err(error(format!("{} is {width} wide, but {own} bits are connected to it", describe())));
        } else if direction == Some(Direction::Output) && !expression.is_nets() {
            // Yosys marks an unused output with x.
            return match expression {
                Expression::Literal(literal) if literal.bits().all(|bit| bit.known().is_none()) => Ok(Wires::new()),
                _ => Err(error(format!("{} is an output, so only nets can be connected to it", describe()))),
            };
        } else if !fits {
            self.note(Note::WidthMismatch, describe(), place);
        }
        let wanted = if fits || direction != Some(Direction::Input) { own } else { width };
        self.wires(frame, expression, wanted, place).map(Wires::from_vec)
    }
}

/// The pins of a cell, with the bits of each bus as one port.
fn cell_ports(pins: &[Pin]) -> Vec<Port> {
    let mut ports: Vec<Port> = Vec::new();
    for (index, pin) in pins.iter().enumerate() {
        let name = pin.name.split_once('[').map_or(pin.name.as_str(), |(bus, _)| bus);
        match ports.iter_mut().rfind(|port| port.name == name) {
            Some(bus) => bus.slots.insert(0, index as u32),
            None => ports.push(Port { name: name.into(), direction: Some(pin.direction), slots: vec![index as u32] }),
        }
    }
    ports
}
