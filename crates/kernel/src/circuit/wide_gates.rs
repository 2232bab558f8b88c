//! A function with more inputs than one node takes, as a tree of gates without delay.

use involute_base::logic::Expr;
use involute_delay::cell::MAX_PRIMITIVE_INPUTS;
use involute_delay::cell::truth::TruthTable;

use super::builder::Builder;
use super::{Gate, GateId, Input, Model};

impl Builder<'_> {
    /// Builds `function` from gates without delay. Its variables and the result are positions in `signals`.
    pub(super) fn lower(&mut self, function: &Expr<u32>, signals: &mut Vec<Input>) -> u32 {
        let mut lower_all = |this: &mut Self, terms: &[Expr<u32>]| {
            terms.iter().map(|term| Expr::Var(this.lower(term, signals))).collect::<Vec<_>>()
        };
        let mut chain = |this: &mut Self, terms: &[Expr<u32>], join: fn(Vec<Expr<u32>>) -> Expr<u32>| {
            let terms = lower_all(this, terms);
            match terms.len() {
                ..=MAX_PRIMITIVE_INPUTS => join(terms),
                _ => join(terms.chunks(MAX_PRIMITIVE_INPUTS).map(|chunk| join(chunk.to_vec())).collect()),
            }
        };
        let narrower = match function {
            Expr::Var(signal) => return *signal,
            _ if function.variables().len() <= MAX_PRIMITIVE_INPUTS => return self.add_part(function, signals),
            Expr::And(terms) => chain(self, terms, Expr::And),
            Expr::Or(terms) => chain(self, terms, Expr::Or),
            Expr::Xor(terms) => chain(self, terms, Expr::Xor),
            Expr::Not(inner) => Expr::Var(self.lower(inner, signals)).negated(),
            Expr::Select(parts) => Expr::Select(Box::new(parts.each_ref().map(|part| match part {
                Expr::Const(_) => part.clone(),
                _ => Expr::Var(self.lower(part, signals)),
            }))),
            Expr::Const(_) => function.clone(),
        };
        self.lower(&narrower, signals)
    }

    fn add_part(&mut self, function: &Expr<u32>, signals: &mut Vec<Input>) -> u32 {
        let mut inputs = Vec::new();
        let function = function.replaced(|&signal| {
            inputs.push(signals[signal as usize]);
            Expr::Var(inputs.len() - 1)
        });
        let gate = self.add_instant(TruthTable::of_assignment(inputs.len(), &function), inputs);
        signals.push(Input::direct(gate));
        signals.len() as u32 - 1
    }

    /// A hidden gate without delay.
    pub(super) fn add_instant(&mut self, function: TruthTable, inputs: impl IntoIterator<Item = Input>) -> GateId {
        let node = Some(self.expression(function));
        let gate =
            self.add_hidden(Gate { node, scale: [0.0; 2], has_fixed_delays: true, ..Gate::new(Model::Inertial) });
        self.set_inputs(gate, inputs);
        gate
    }
}
