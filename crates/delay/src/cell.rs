//! What cells do and how fast: Liberty cells, model files and Verilog's own gates in one form.

pub mod annotated;
pub mod arcs;
mod black_box;
mod catalog;
mod clocking;
mod families;
mod from_genlib;
mod from_liberty;
mod from_rules;
mod from_spec;
mod from_verilog;
mod network;
mod noise;
pub mod patches;
pub mod paths;
mod primitive;
mod pulls;
mod stage_spec;
pub mod storage;
pub mod truth;
mod yosys;

use std::sync::Arc;

use involute_base::logic::Expr;
use involute_design::Strength;
pub use involute_formats::liberty::Pull;
use involute_formats::liberty::Table;
pub use involute_formats::sdf::CheckKind;

use self::arcs::Arcs;
pub use self::catalog::{Catalog, Origin, is_built_in, open_models};
pub use self::from_rules::{Drive, RuleCell};
pub use self::from_spec::cell as from_model;
pub use self::from_spec::has_behaviour;
pub use self::from_verilog::cell as from_verilog;
pub use self::noise::bears_noise;
pub use self::primitive::{MAX_PRIMITIVE_INPUTS, expression_node, table_node};
pub use self::pulls::{EdgeRule, Pulls};
use self::storage::Storage;
use self::truth::TruthTable;
use crate::channel::involution::Waveform;
use crate::channel::stack::StackModel;

/// The input capacitance of the generic cells, in fF. Gate primitives and production rules have it too, and it is
/// genlib's unit of load.
pub const GENERIC_PIN_LOAD: f64 = 2.0;

/// A pin or an inner node of a cell: an index into [`Cell::terminals`].
pub type Terminal = usize;

/// A library cell, ready to simulate.
#[derive(Debug, Default)]
pub struct Cell {
    /// A pin that the cell both drives and reads is two terminals of one name: first the net, then the driver.
    pub terminals: Vec<String>,
    /// The capacitance of each terminal that counts for delay, in fF, for fall and rise.
    pub load: Vec<[f64; 2]>,
    /// The capacitance of each terminal that counts for energy.
    pub capacitance: Vec<f64>,
    /// The voltage of the rail of each terminal whose library states one.
    pub supplies: Vec<(Terminal, f64)>,
    /// The pins that switch at another voltage than their net's driver does.
    pub thresholds: Vec<(Terminal, f64)>,
    pub nodes: Vec<Arc<Node>>,
    /// The pins with a keeper, or with a pull resistor that is always on.
    pub pulls: Vec<(Terminal, Pull)>,
    /// The leakage power while no condition of `conditional_leakage` holds.
    pub leakage: f64,
    pub conditional_leakage: Vec<(Expr<Terminal>, f64)>,
    pub pin_energies: Vec<PinEnergy>,
    pub checks: Vec<Check>,
    /// The nodes of an arbiter only give its delays and its state at time 0.
    pub arbiter: Option<Arbiter>,
    /// If it is a black box: the pins that it may drive, each with its slews for a fall and a rise, by input slew and load.
    pub recorded: Option<Vec<(Terminal, [Option<Table>; 2])>>,
}

impl Cell {
    /// Adds a terminal for one more driver of a pin.
    fn add_driver_of(&mut self, pin: Terminal) -> Terminal {
        self.terminals.push(self.terminals[pin].clone());
        self.load.push([0.0; 2]);
        self.capacitance.push(0.0);
        self.terminals.len() - 1
    }
}

/// A cell that grants one of two requests. Its terminals are the grants, or only the second, and then the requests.
#[derive(Clone, Copy, Debug)]
pub struct Arbiter {
    /// The level at which each request asks, and the level of a grant.
    pub requesting: [bool; 2],
    pub granting: bool,
    /// Whether a grant outlasts its request, and all these levels are then inverted, as in a WAIT2.
    pub two_phase: bool,
}

/// An output or inner node of a cell, with all that drives it.
#[derive(Clone, Debug)]
pub struct Node {
    pub terminal: Terminal,
    /// Bit `i` of a state word is input `i`; the bits above hold the variables of `storage`.
    pub inputs: Vec<Terminal>,
    pub function: TruthTable,
    pub strength: Strength,
    pub storage: Option<Arc<Storage>>,
    pub arcs: Arcs,
    pub pulls: Pulls,
    /// Takes the place of `pulls` where a model file gives the transistors.
    pub stack: Option<Arc<StackModel>>,
    pub involution: InvolutionOptions,
}

impl Node {
    /// A strong driver whose analog behaviour is derived from its arcs.
    fn new(
        terminal: Terminal,
        inputs: Vec<Terminal>,
        function: TruthTable,
        storage: Option<Arc<Storage>>,
        arcs: Arcs,
    ) -> Self {
        let (pulls, involution) = (Pulls::derive(&function, storage.is_some(), &arcs), InvolutionOptions::default());
        Self { terminal, inputs, function, strength: Strength::Strong, storage, arcs, pulls, stack: None, involution }
    }

    /// The inputs whose changes can change the output: all but the data of a flip-flop.
    pub fn triggers(&self) -> u16 {
        self.storage.as_ref().map_or(u16::MAX, |storage| storage.triggers() | self.function.support())
    }
}

/// What an involution channel needs beyond the delays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InvolutionOptions {
    /// None for a fixed part of the delay.
    pub pure_delay: Option<f64>,
    pub threshold: f64,
    pub sum_exp: [Waveform; 2],
    pub hill: [Waveform; 2],
    /// How much earlier and how much later noise may move a transition.
    pub noise: [f64; 2],
}

impl InvolutionOptions {
    const WEIGHT: f64 = 0.8;
    const RATIO: f64 = 4.0;
    const EXPONENT: f64 = 2.0;
}

impl Default for InvolutionOptions {
    fn default() -> Self {
        Self {
            pure_delay: None,
            threshold: 0.5,
            sum_exp: [Waveform::SumExp { weight: Self::WEIGHT, ratio: Self::RATIO }; 2],
            hill: [Waveform::Hill { exponent: Self::EXPONENT }; 2],
            noise: [0.0; 2],
        }
    }
}

/// The energy that a cell takes when one of its inputs switches, whatever its outputs do.
#[derive(Debug)]
pub struct PinEnergy {
    pub pin: Terminal,
    pub when: Option<Expr<Terminal>>,
    /// By the pin's slew and its net's load, for a falling and a rising edge.
    pub energy: [Option<Table>; 2],
}

/// An edge at a pin, perhaps only under a condition.
#[derive(Clone, Debug)]
pub struct CheckEvent {
    pub pin: Terminal,
    /// None for either edge.
    pub rising: Option<bool>,
    pub when: Option<Expr<Terminal>>,
}

/// A timing check: a minimum time between two events. For a width they are a pulse's two edges, and for a period the
/// same edge.
#[derive(Clone, Debug)]
pub struct Check {
    pub kind: CheckKind,
    pub clock: CheckEvent,
    pub data: CheckEvent,
    /// By the clock's slew and the data's.
    pub limit: Arc<Table>,
}
