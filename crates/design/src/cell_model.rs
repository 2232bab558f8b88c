//! A Verilog module that is simulated as one cell, because a `specify` block or an SDF times it from pin to pin.

use involute_base::diagnostic::Location;
use involute_base::logic::{Expr, Logic};
use involute_formats::sdf::Check;
use involute_formats::verilog::primitive::Table;

use crate::annotation::Arc;
use crate::{Direction, Gate, InstanceId, Kind, NetId, Netlist, Pin};

/// How many gates a condition is traced back through, before the rest counts as unknown.
const MAX_TRACED_GATES: usize = 100;

/// A pin is a position in `pins`.
#[derive(Debug)]
pub struct CellModel {
    pub name: String,
    pub location: Location,
    /// Each with its net in `body`.
    pub pins: Vec<(Pin, NetId)>,
    /// Only gates and assignments. Its nets have no names.
    pub body: Netlist,
    /// For each net of `body`.
    drivers: Vec<Vec<InstanceId>>,
    pub paths: Vec<Arc>,
    pub checks: Vec<Check<usize>>,
}

impl CellModel {
    pub(super) fn new(name: &str, location: Location, pins: Vec<(Pin, NetId)>, body: Netlist) -> Self {
        let mut drivers = vec![Vec::new(); body.net_count()];
        for gate in body.instances() {
            body.connections(gate)[0].into_iter().for_each(|net| drivers[net.index()].push(gate));
        }
        Self { name: name.to_owned(), location, pins, body, drivers, paths: Vec::new(), checks: Vec::new() }
    }

    pub fn drivers(&self, net: NetId) -> &[InstanceId] {
        &self.drivers[net.index()]
    }

    pub fn pin_at(&self, net: NetId) -> Option<usize> {
        self.pins.iter().position(|(pin, own)| *own == net && pin.direction != Direction::Power)
    }

    /// A net of the body as a function of the pins. What they do not decide is X.
    pub(super) fn meaning(&self, net: NetId) -> Expr<usize> {
        self.traced(net, &mut { MAX_TRACED_GATES })
    }

    fn traced(&self, net: NetId, budget: &mut usize) -> Expr<usize> {
        let function = match (self.pin_at(net), self.body.constant(net), self.drivers(net)) {
            (Some(pin), ..) => return Expr::Var(pin),
            (_, Some(value), _) => return Expr::Const(value),
            (.., &[gate]) if *budget > 0 => match self.body.kind(gate) {
                Kind::Expression { function, .. } => Some((gate, function.clone())),
                &Kind::Gate { gate: kind, inputs } => match self.body.primitive(kind) {
                    Some(table) => (!table.is_sequential).then(|| (gate, sum_of_products(table))),
                    None => Some((gate, gate_function(kind, inputs))),
                },
                Kind::Cell { .. } => None,
            },
            _ => None,
        };
        let Some((gate, function)) = function else { return Expr::Const(Logic::X) };
        *budget -= 1;
        let inputs = &self.body.connections(gate)[1..];
        function.replaced(|&input| inputs[input as usize].map_or(Expr::Const(Logic::X), |net| self.traced(net, budget)))
    }
}

fn sum_of_products(table: &Table) -> Expr<u32> {
    let literal =
        |(level, input): (Option<bool>, u32)| Some(if level? { Expr::Var(input) } else { Expr::Var(input).negated() });
    Expr::Or(
        table.products().map(|levels| Expr::And(levels.into_iter().zip(0..).filter_map(literal).collect())).collect(),
    )
}

/// The function of one of Verilog's own gates. Variable `i` is input `i`.
pub fn gate_function(gate: Gate, inputs: u32) -> Expr<u32> {
    let all = || (0..inputs).map(Expr::Var).collect();
    let enabled = |level: bool, value| {
        let mut parts = [Expr::Var(1), value, Expr::Const(Logic::Z)];
        parts.swap(1, if level { 1 } else { 2 });
        Expr::Select(Box::new(parts))
    };
    match gate {
        Gate::And | Gate::Buf => Expr::And(all()),
        Gate::Nand | Gate::Not => Expr::And(all()).negated(),
        Gate::Or => Expr::Or(all()),
        Gate::Nor => Expr::Or(all()).negated(),
        Gate::Xor => Expr::Xor(all()),
        Gate::Xnor => Expr::Xor(all()).negated(),
        // The `And` turns Z at the data input into X.
        Gate::Bufif0 => enabled(false, Expr::And(vec![Expr::Var(0)])),
        Gate::Bufif1 => enabled(true, Expr::And(vec![Expr::Var(0)])),
        Gate::Notif0 => enabled(false, Expr::Var(0).negated()),
        Gate::Notif1 => enabled(true, Expr::Var(0).negated()),
        Gate::Pullup => Expr::Const(Logic::High),
        Gate::Pulldown => Expr::Const(Logic::Low),
        Gate::Trireg | Gate::Wand | Gate::Wor | Gate::Tran => Expr::Const(Logic::Z),
        Gate::UserDefined(_) => Expr::Const(Logic::X),
    }
}
