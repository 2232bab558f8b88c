//! Builds netlists from run files and production rules. They pass the same checks as Verilog netlists.

use involute_base::diagnostic::{Diagnostic, Location, Result};
use involute_base::logic::Expr;
use involute_formats::verilog::assembler::Assembler;
use involute_formats::verilog::expression::{Expression, Literal, Operator};
use involute_formats::verilog::syntax::{Assign, DelaysIndex, InstanceOf, Modules};

use super::{CellCatalog, Delays, Direction, Netlist, elaborate};

/// One flat module. Every name is one bit, taken as it is; a net exists from its first mention.
pub struct NetlistBuilder {
    assembler: Assembler,
    /// The first error, which [`Self::finish`] returns.
    error: Option<Diagnostic>,
}

impl NetlistBuilder {
    pub fn new(top: &str, location: &Location) -> Self {
        let mut assembler = Assembler::new(Modules::default());
        let place = assembler.modules.files.place(location);
        assembler.begin(top, place);
        Self { assembler, error: None }
    }

    pub fn port(&mut self, name: &str, direction: Direction, location: &Location) {
        let signal = self.assembler.signal(name);
        if self.assembler.module.signals[signal as usize].direction.is_some() {
            self.error.get_or_insert(Diagnostic::new(format!("the port `{name}` is listed twice")).at(location));
        }
        self.assembler.port(name, direction);
    }

    pub fn net(&mut self, name: &str) {
        self.assembler.signal(name);
    }

    /// Makes two names one net, which is called `name`.
    pub fn alias(&mut self, name: &str, alias: &str) {
        let (net, alias) = (self.assembler.signal(name), self.assembler.signal(alias));
        self.assembler.module.aliases.push((alias, Expression::Signal(net)));
    }

    /// A library cell, with a (pin, net) pair for each connection.
    pub fn cell(&mut self, name: &str, cell: &str, pins: &[(&str, &str)], location: &Location) {
        let assembler = &mut self.assembler;
        let of = InstanceOf::Named(assembler.intern(cell));
        let place = assembler.modules.files.place(location);
        assembler.instance(of, Some(name), DelaysIndex::NONE, place);
        pins.iter().for_each(|(pin, net)| assembler.connect_net(Some(pin), net));
    }

    /// A gate that computes `function`. Without delays, a lone variable is an alias and a constant ties the net.
    pub fn expression(
        &mut self,
        name: Option<&str>,
        output: &str,
        function: &Expr<String>,
        delays: Option<Delays>,
        location: &Location,
    ) {
        let target = Expression::Signal(self.assembler.signal(output));
        // A gate reads Z as X, where an `assign` of a lone net would pass it on.
        let value = match (self.translate(function), delays) {
            (net @ Expression::Signal(_), Some(_)) => Expression::Logical(Operator::And, vec![net]),
            (value, _) => value,
        };
        let assign = Assign {
            name: name.map(|name| self.assembler.intern(name)),
            target,
            value,
            delays: self.assembler.delays(delays),
            place: self.assembler.modules.files.place(location),
        };
        self.assembler.module.assigns.push(assign);
    }

    /// The netlist and the warnings.
    pub fn finish(mut self, cells: &dyn CellCatalog) -> Result<(Netlist, Vec<Diagnostic>)> {
        self.error.map_or(Ok(()), Err)?;
        self.assembler.end()?;
        elaborate::flatten(self.assembler.modules, None, cells)
    }

    fn translate(&mut self, function: &Expr<String>) -> Expression {
        let mut all = |operator, terms: &[_]| {
            Expression::Logical(operator, terms.iter().map(|term| self.translate(term)).collect())
        };
        match function {
            Expr::And(terms) => all(Operator::And, terms),
            Expr::Or(terms) => all(Operator::Or, terms),
            Expr::Xor(terms) => all(Operator::Xor, terms),
            Expr::Const(value) => Expression::Literal(Literal::bit(*value)),
            Expr::Var(name) => Expression::Signal(self.assembler.signal(name)),
            Expr::Not(inner) => Expression::Not(Box::new(self.translate(inner))),
            Expr::Select(parts) => Expression::Conditional(Box::new(parts.each_ref().map(|part| self.translate(part)))),
        }
    }
}
