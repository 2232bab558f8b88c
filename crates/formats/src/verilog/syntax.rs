//! Structural modules as plain data. Verilog, `.bench` and circuits made by code all take this form.

use std::path::Path;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Location};
use involute_base::logic::Logic;
use rustc_hash::FxHashMap;

use super::expression::Expression;
use super::primitive::Table;
use super::specify::Specify;
use super::symbols::{Symbol, Symbols};

/// The widest vector, constant or expression.
pub const MAX_WIDTH: usize = 1 << 20;

/// The most nets and instances together, in a module and in a flattened design.
pub const MAX_OBJECTS: usize = 1 << 26;

/// The modules of any number of files.
#[derive(Debug, Default)]
pub struct Modules {
    pub symbols: Symbols,
    pub files: Files,
    pub drives: Vec<Drive>,
    pub list: Vec<Module>,
}

/// An index into [`Modules::drives`], or past its end for a strong driver that states no delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DelaysIndex(pub u32);

impl DelaysIndex {
    pub const NONE: Self = Self(u32::MAX);
}

/// One module, with its names resolved to indices into `signals` and its parameters replaced by their values.
#[derive(Debug)]
pub struct Module {
    pub name: Symbol,
    pub place: Place,
    pub signals: Vec<Signal>,
    pub bit_count: usize,
    pub ports: Vec<Port>,
    pub instances: Vec<Instance>,
    pub connections: Vec<Connection>,
    /// What [`Operand::Expression`] refers to.
    pub expressions: Vec<Expression>,
    /// The details of the few instances that have any, by instance index.
    pub details: FxHashMap<u32, Details>,
    pub assigns: Vec<Assign>,
    /// Signals that are a second name for some bits, with no direction of flow.
    pub aliases: Vec<(u32, Expression)>,
    /// `supply0` and `supply1` signals.
    pub supplies: Vec<(u32, Logic, Place)>,
    pub initial_values: Vec<(Expression, bool, Place)>,
    pub specify: Specify,
    /// If it is a user-defined primitive. Its first port is then the output.
    pub table: Option<Arc<Table>>,
    /// Whether `celldefine marks it as the model of a cell.
    pub is_celldefine: bool,
    /// Whether it has Yosys's attribute `top`.
    pub is_marked_top: bool,
    /// Whether it is a copy of another module with other parameter values.
    pub is_variant: bool,
    /// Why it cannot be simulated. The rest of its body was then skipped.
    pub refusal: Option<Diagnostic>,
    /// The words in the skipped part, any of which may name a module that it uses.
    pub(crate) skipped_words: Vec<Symbol>,
    /// Warnings that are shown only if the design uses the module.
    pub warnings: Vec<Diagnostic>,
}

impl Module {
    pub fn connections_of(&self, instance: usize) -> &[Connection] {
        let end =
            self.instances.get(instance + 1).map_or(self.connections.len(), |next| next.first_connection as usize);
        &self.connections[self.instances[instance].first_connection as usize..end]
    }

    /// Whether it only declares its ports.
    pub fn is_black_box(&self) -> bool {
        let has_body = !self.instances.is_empty() || !self.assigns.is_empty() || !self.supplies.is_empty();
        !has_body && self.aliases.is_empty() && self.table.is_none() && self.refusal.is_none()
    }

    /// The module with only its ports.
    pub fn without_body(&self) -> Self {
        let mut shell = super::assembler::empty_module(self.name, self.place);
        for port in &self.ports {
            let signal = Signal { first_bit: shell.bit_count as u32, ..self.signals[port.signal as usize] };
            shell.ports.push(Port { signal: shell.signals.len() as u32, ..*port });
            shell.bit_count += signal.width();
            shell.signals.push(signal);
        }
        shell
    }
}

/// A wire or a port, declared or implicit.
#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub name: Symbol,
    /// The place of its leftmost bit among the bits of the module.
    pub first_bit: u32,
    pub range: Option<Range>,
    pub direction: Option<Direction>,
    pub(crate) is_declared: bool,
    pub is_signed: bool,
}

impl Signal {
    pub fn width(&self) -> usize {
        self.range.map_or(1, Range::width)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Port {
    pub signal: u32,
    pub direction: Option<Direction>,
}

#[derive(Clone, Copy, Debug)]
pub struct Instance {
    pub of: InstanceOf,
    pub name: Option<Symbol>,
    pub place: Place,
    pub delays: DelaysIndex,
    pub(super) first_connection: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InstanceOf {
    Gate(Gate),
    /// A library cell or a module.
    Named(Symbol),
}

/// The rare properties of an instance, stored apart to keep [`Instance`] small.
#[derive(Clone, Debug, Default)]
pub struct Details {
    pub array: Option<Range>,
    /// Parameter values, by name or by position.
    pub overrides: Vec<(Option<Symbol>, Expression)>,
    /// The index of the module that has those values.
    pub variant: Option<usize>,
    /// Whether the values are also the instance's delays, as of a user-defined primitive, with no `timescale.
    pub lacks_timescale: bool,
    /// Workcraft's mark on an inverter that must be faster than other gates.
    pub has_short_delay: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Connection {
    /// None if it is by position.
    pub pin: Option<Symbol>,
    pub operand: Operand,
}

/// What is connected to a pin. Most are a whole signal, which needs no [`Expression`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Open,
    Signal(u32),
    Expression(u32),
}

#[derive(Debug)]
pub struct Assign {
    pub name: Option<Symbol>,
    pub target: Expression,
    pub value: Expression,
    pub delays: DelaysIndex,
    pub place: Place,
}

/// A [`Location`] in eight bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    file: u32,
    line: u32,
}

impl Place {
    pub fn at_line(self, line: u32) -> Self {
        Self { line, ..self }
    }
}

/// The files that [`Place`]s refer to.
#[derive(Debug, Default)]
pub struct Files(Vec<Arc<Path>>);

impl Files {
    pub fn place(&mut self, location: &Location) -> Place {
        let file = self.0.iter().rposition(|file| *file == location.file).unwrap_or_else(|| {
            self.0.push(location.file.clone());
            self.0.len() - 1
        });
        Place { file: file as u32, line: location.line }
    }

    pub fn location(&self, place: Place) -> Location {
        Location { file: self.0[place.file as usize].clone(), line: place.line }
    }

    pub fn error(&self, place: Place, cause: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause).at(&self.location(place))
    }
}

/// Which way a port or a pin carries its signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Input,
    Output,
    Inout,
    /// A supply pin of a library cell, which is never connected, or a supply port, whose net is a constant.
    Power,
}

/// The indices of a vector as written: `[left:right]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub left: i32,
    pub right: i32,
}

impl Range {
    pub fn width(self) -> usize {
        self.left.abs_diff(self.right) as usize + 1
    }

    /// The index that stands `offset` places from the left.
    pub fn index_at(self, offset: usize) -> i32 {
        if self.left > self.right { self.left - offset as i32 } else { self.left + offset as i32 }
    }

    /// How many places from the left `index` stands.
    pub fn offset_of(self, index: i32) -> Option<usize> {
        (self.left.min(self.right)..=self.left.max(self.right))
            .contains(&index)
            .then(|| self.left.abs_diff(index) as usize)
    }
}

/// Delays in ps to 1, to 0 and to Z.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Delays {
    pub rise: f64,
    pub fall: f64,
    pub turn_off: f64,
}

impl Delays {
    /// As Verilog's `#(rise, fall)`: the shorter one is also the delay to Z.
    pub fn new(rise: f64, fall: f64) -> Self {
        Self { rise, fall, turn_off: rise.min(fall) }
    }
}

/// How hard a driver pulls, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Strength {
    HighZ,
    Weak,
    Pull,
    #[default]
    Strong,
    Supply,
}

/// What is written between a gate's or an assignment's keyword and its terminals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Drive {
    pub delays: Option<Delays>,
    /// Towards 0 and towards 1.
    pub strengths: Option<[Strength; 2]>,
}

/// Verilog's gate primitives. The three-state ones have two inputs: data, then enable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Gate {
    And,
    Nand,
    Or,
    Nor,
    Xor,
    Xnor,
    Buf,
    Not,
    Bufif0,
    Bufif1,
    Notif0,
    Notif1,
    /// A 1 of pull strength, which an ordinary driver overrides.
    Pullup,
    Pulldown,
    /// The charge on a `trireg` net, which keeps its level while nothing drives it.
    Trireg,
    /// Marks a `wand` net, on which a 0 wins over equally strong drivers, or a `wor` net, on which a 1 does.
    Wand,
    Wor,
    /// A switch that always conducts. Its two nets become one, so no netlist has it.
    Tran,
    /// An instance of the primitive that has this place among the modules.
    UserDefined(u32),
}

impl Gate {
    pub(crate) fn from_keyword(word: &str) -> Option<Self> {
        Some(match word {
            "and" => Self::And,
            "nand" => Self::Nand,
            "or" => Self::Or,
            "nor" => Self::Nor,
            "xor" => Self::Xor,
            "xnor" => Self::Xnor,
            "buf" => Self::Buf,
            "not" => Self::Not,
            "bufif0" => Self::Bufif0,
            "bufif1" => Self::Bufif1,
            "notif0" => Self::Notif0,
            "notif1" => Self::Notif1,
            "pullup" => Self::Pullup,
            "pulldown" => Self::Pulldown,
            "tran" => Self::Tran,
            _ => return None,
        })
    }

    pub fn keyword(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}
