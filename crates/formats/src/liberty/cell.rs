//! A Liberty cell as plain data, in internal units.
//!
//! **Every slew**, on an axis or as a value, is the 20 % to 80 % time of the linear ramp that has the slope which the
//! library measured, whatever its thresholds and `slew_derate_from_library`.

use involute_base::diagnostic::{Location, Result};
use involute_base::logic::Expr;

use super::Table;

/// An expression over the names of pins and state variables.
pub type Function = Expr<String>;

/// A value for a rising and for a falling transition.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RiseFall<T> {
    pub rise: T,
    pub fall: T,
}

impl<T> RiseFall<T> {
    /// `make` is given the level after the transition.
    pub fn from_fn(mut make: impl FnMut(bool) -> T) -> Self {
        Self { rise: make(true), fall: make(false) }
    }

    /// `make` is also given the word that Liberty has for the transition.
    pub(super) fn try_from_fn(make: impl Fn(bool, &str) -> Result<T>) -> Result<Self> {
        Ok(Self { rise: make(true, "rise")?, fall: make(false, "fall")? })
    }

    /// The value for a transition to `level`.
    pub fn to(&self, level: bool) -> &T {
        if level { &self.rise } else { &self.fall }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub name: String,
    pub location: Location,
    /// In the library's own unit, usually µm².
    pub area: f64,
    /// Whether sizing must not choose this cell.
    pub dont_use: bool,
    /// The power when no condition of `conditional_leakage` holds.
    pub leakage: f64,
    /// One entry for each condition, summed over the supply pins.
    pub conditional_leakage: Vec<(Function, f64)>,
    /// The names of the `pg_pin` groups.
    pub supply_pins: Vec<String>,
    /// In file order. A bus is its bits, named like `D[3]`, from its first to its last; a bundle is its members.
    pub pins: Vec<Pin>,
    /// The `ff` and `latch` groups. A bank is one for each bit, with variables named like `IQ[0]`.
    pub registers: Vec<Register>,
    pub state_table: Option<StateTable>,
    /// Each `sdf_cond`, and the `when` that it stands for.
    pub sdf_conditions: Vec<(String, Function)>,
    /// Why this data does not give the cell's whole behaviour, such as `it is a memory`.
    pub unsupported: Option<String>,
}

impl Cell {
    pub(super) const IS_A_MEMORY: &str = "it is a memory";

    pub fn is_memory(&self) -> bool {
        self.unsupported.as_deref() == Some(Self::IS_A_MEMORY)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
    Inout,
    Internal,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Pin {
    pub name: String,
    pub direction: Direction,
    /// `rise_capacitance` and `fall_capacitance`, else `capacitance`, else the library's default.
    pub capacitance: RiseFall<f64>,
    /// The pin's `function`, made to give X while `x_function` holds.
    pub function: Option<Function>,
    pub state_function: Option<Function>,
    /// The node of the state table that this pin shows.
    pub internal_node: Option<String>,
    /// The pin floats while this holds: `three_state`, or the level that an open drain or source cannot drive.
    pub three_state: Option<Function>,
    /// What acts on the pin's net while nothing drives it, each with its condition, if it has one.
    pub pulls: Vec<(Pull, Option<Function>)>,
    pub is_clock: bool,
    /// The voltage of its own rail, or else the library's.
    pub supply: Option<f64>,
    /// The arcs that end here and the checks that constrain this pin, one for each related pin. Widths and
    /// periods that are not in a `timing` group are here too.
    pub timings: Vec<Timing>,
    /// One for each related pin and supply pin.
    pub internal_powers: Vec<InternalPower>,
}

/// The `driver_type`s that any driver overrides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pull {
    /// `pull_up` or `pull_down`.
    To(bool),
    /// `bus_hold`.
    Hold,
}

impl Pin {
    /// The pin's function, from `function`, `state_function` or `internal_node`.
    pub fn driven(&self) -> Option<Function> {
        let function = self.function.as_ref().or(self.state_function.as_ref());
        function.cloned().or_else(|| self.internal_node.clone().map(Expr::Var))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sense {
    Positive,
    Negative,
    NonUnate,
}

/// A `timing_type`. `rising` is the edge of the related pin. Suffixes such as that of `combinational_rise` show in
/// which tables are present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimingKind {
    Combinational,
    ThreeStateEnable,
    ThreeStateDisable,
    Edge {
        rising: bool,
    },
    Preset,
    Clear,
    Setup {
        rising: bool,
    },
    Hold {
        rising: bool,
    },
    Recovery {
        rising: bool,
    },
    Removal {
        rising: bool,
    },
    NonSequentialSetup {
        rising: bool,
    },
    NonSequentialHold {
        rising: bool,
    },
    /// The rise constraint is for a high pulse, the fall constraint for a low one.
    MinPulseWidth,
    MinimumPeriod,
    /// Skew, no-change and clock-tree groups.
    Other,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Timing {
    /// The pin itself for a width or period check that names none.
    pub related_pin: String,
    pub kind: TimingKind,
    pub sense: Option<Sense>,
    pub when: Option<Function>,
    /// `cell_rise` and `cell_fall`.
    pub delay: RiseFall<Option<Table>>,
    /// `rise_transition` and `fall_transition`.
    pub slew: RiseFall<Option<Table>>,
    /// By the edge of the constrained pin.
    pub constraint: RiseFall<Option<Table>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct InternalPower {
    pub related_pin: Option<String>,
    pub when: Option<Function>,
    /// `related_pg_pin`. Groups that differ only in this add up.
    pub supply_pin: Option<String>,
    /// The energy of one transition of the pin: `rise_power` and `fall_power`, else `power` for either.
    pub energy: RiseFall<Option<Table>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterKind {
    FlipFlop,
    Latch,
}

/// An `ff` or `latch` group.
#[derive(Clone, Debug, PartialEq)]
pub struct Register {
    pub kind: RegisterKind,
    /// The names of the state and of its complement.
    pub variables: [String; 2],
    /// `clocked_on` or `enable`.
    pub clock: Option<Function>,
    /// `clocked_on_also` or `enable_also`: the slave's clock.
    pub clock_also: Option<Function>,
    /// `next_state` or `data_in`.
    pub data: Option<Function>,
    pub clear: Option<Function>,
    pub preset: Option<Function>,
    /// What each variable does while both clear and preset hold: `clear_preset_var1` and `clear_preset_var2`.
    pub clear_preset: [Next; 2],
}

/// The next value of a state variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Low,
    High,
    Keep,
    /// Only in `clear_preset`.
    Toggle,
    Unknown,
}

/// A `statetable`. The first row that matches decides; with none, the nodes are unknown.
#[derive(Clone, Debug, PartialEq)]
pub struct StateTable {
    pub inputs: Vec<String>,
    pub nodes: Vec<String>,
    /// A row with `L/H` or `H/L` is two rows here.
    pub rows: Vec<StateRow>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct StateRow {
    pub inputs: Vec<Pattern>,
    /// The present value of each node.
    pub current: Vec<Pattern>,
    pub next: Vec<Next>,
}

/// The level or edge that a row of a state table requires of a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    Low,
    High,
    Any,
    Rising,
    Falling,
    NotRising,
    NotFalling,
}
