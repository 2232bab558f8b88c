//! Verilog's gate primitives and continuous assignments.

use involute_base::logic::{Expr, Logic};
use involute_design::{Gate, Strength};

use super::arcs::{Arcs, TimingArc};
use super::truth::TruthTable;
use super::{InvolutionOptions, Node, Pulls};

/// A gate with more inputs is split, and only its last part has the delay.
pub const MAX_PRIMITIVE_INPUTS: usize = 10;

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
        Gate::Trireg | Gate::Tran => Expr::Const(Logic::Z),
    }
}

/// A node with unit delays, which each instance scales to its own. Terminal 0 is the output.
pub fn expression_node(function: TruthTable) -> Node {
    let inputs = function.bits();
    let arcs = Arcs::tabulate(inputs, inputs, |_, _, _| (), |()| TimingArc::fixed(1.0));
    Node {
        terminal: 0,
        inputs: (1..=inputs).collect(),
        pulls: Pulls::derive(&function, false, &arcs),
        function,
        strength: Strength::Strong,
        storage: None,
        arcs,
        stack: None,
        involution: InvolutionOptions::default(),
    }
}
