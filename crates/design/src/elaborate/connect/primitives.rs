//! Instances of Verilog's gates, of user-defined primitives, and of Yosys's buffer.

use involute_base::diagnostic::Result;
use involute_formats::verilog::expression::Expression;
use involute_formats::verilog::symbols::Symbol;
use involute_formats::verilog::syntax::{Assign, Connection, DelaysIndex, Details, InstanceOf, Operand};
use smallvec::SmallVec;

use super::{Statement, Wires};
use crate::elaborate::{Elaborator, Note, Wire};
use crate::{Direction, Gate, Kind};

impl<'a> Elaborator<'a> {
    pub(super) fn gates(&mut self, statement: Statement<'a>, gate: Gate) -> Result<()> {
        let terminals = statement.connections.len();
        let outputs = match gate {
            Gate::Buf | Gate::Not => terminals - 1,
            Gate::Pullup | Gate::Pulldown | Gate::Trireg | Gate::Wand | Gate::Wor | Gate::Tran => terminals,
            _ => 1,
        };
        let mut wires = SmallVec::<[Wires; 4]>::new();
        for (position, connection) in statement.connections.iter().enumerate() {
            let direction = if position < outputs { Direction::Output } else { Direction::Input };
            let (symbols, of) = (&self.modules.symbols, statement.instance.of);
            let name = || if let InstanceOf::Named(name) = of { symbols[name].to_owned() } else { gate.keyword() };
            let describe = || format!("terminal {} of this `{}`", position + 1, name());
            wires.push(self.operand(statement, connection.operand, (1, Some(direction)), false, &describe)?);
        }
        if let (Gate::Tran, [left, right]) = (gate, &wires[..]) {
            for element in 0..statement.count() {
                if let ([Wire::Node(a)], [Wire::Node(b)]) =
                    (statement.share(left, 1, element), statement.share(right, 1, element))
                {
                    self.nodes.join(*a, *b);
                }
            }
            return Ok(());
        }
        let (outputs, inputs) = wires.split_at(outputs);
        let key = (statement.instance.of, inputs.len());
        let kind = self.gate_kinds.get(&key).copied().unwrap_or_else(|| {
            let kind = self.kind(Kind::Gate { gate, inputs: inputs.len() as u32 });
            *self.gate_kinds.entry(key).or_insert(kind)
        });
        for element in 0..statement.count() {
            let origin = self.origin(statement, element);
            for output in outputs {
                let terminals = [output].into_iter().chain(inputs);
                self.add_instance(
                    kind,
                    origin,
                    terminals.map(|wires| statement.share(wires, 1, element).first().copied()),
                );
            }
        }
        Ok(())
    }

    /// `index` is the primitive's place among the modules.
    pub(super) fn user_primitive(
        &mut self,
        statement: Statement<'a>,
        index: usize,
        details: Option<&Details>,
    ) -> Result<()> {
        let (primitive, instance) = (&self.modules.list[index], statement.instance);
        let (name, terminals) = (&self.modules.symbols[primitive.name], primitive.ports.len());
        let delays = self.modules.drives.get(instance.delays.0 as usize).and_then(|drive| drive.delays);
        let wanted = if statement.connections.len() != terminals || statement.connections[0].pin.is_some() {
            format!("{terminals} terminals, connected by position")
        } else if details.is_some_and(|it| !it.overrides.is_empty() && (delays.is_none() || it.overrides.len() > 2)) {
            "at most two delays, which are numbers and not negative".to_owned()
        } else {
            if details.is_some_and(|details| details.lacks_timescale) {
                self.note(Note::NoTimescale, name, instance.place);
            }
            self.netlist.tables.extend(primitive.table.clone().map(|table| (index as u32, table)));
            return self.gates(statement, Gate::UserDefined(index as u32));
        };
        Err(self.modules.files.error(instance.place, format!("the primitive `{name}` takes {wanted}")))
    }

    pub(super) fn is_yosys_buffer(&self, name: Symbol) -> bool {
        &self.modules.symbols[name] == "$buf" && !self.hierarchy.defines(name) && self.cells.pins("$buf").is_none()
    }

    /// Yosys's `$buf` stands for an `assign` of any width from its pin A to its pin Y.
    pub(super) fn yosys_buffer(&mut self, statement: Statement<'a>) -> Result<()> {
        let (module, place) = (statement.frame.module, statement.instance.place);
        let at = |pin: &str| {
            let is_pin = |connection: &&Connection| connection.pin.is_some_and(|own| &self.modules.symbols[own] == pin);
            match statement.connections.iter().find(is_pin)?.operand {
                Operand::Open => None,
                Operand::Signal(signal) => Some(Expression::Signal(signal)),
                Operand::Expression(index) => Some(module.expressions[index as usize].clone()),
            }
        };
        let (Some(target), Some(value), 2) =
            (at("Y").filter(Expression::is_nets), at("A"), statement.connections.len())
        else {
            return Err(self.modules.files.error(place, "`$buf` needs its input at `.A` and its nets at `.Y`"));
        };
        self.assign(statement.frame, &Assign { name: None, target, value, delays: DelaysIndex::NONE, place })
    }
}
