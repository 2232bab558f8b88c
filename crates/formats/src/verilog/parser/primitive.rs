//! User-defined primitives.

use std::sync::Arc;

use involute_base::logic::Logic;

use super::declarations::starts_declaration;
use super::{Parser, Step};
use crate::verilog::expression::Expression;
use crate::verilog::lexer::Token;
use crate::verilog::primitive::{MAX_INPUTS, Table};
use crate::verilog::syntax::Direction;

/// Twice what the widest table needs to list all their levels. Each row is compared with those before it.
const MAX_ROWS: usize = 1 << 12;

impl Parser<'_> {
    /// Reads up to `endprimitive`.
    pub(super) fn primitive(&mut self) -> Step {
        self.pending.is_primitive = true;
        self.header()?;
        while !self.is_at("table") {
            match self.lexer.token {
                Token::Word(word) if starts_declaration(word) => self.declaration()?,
                Token::Word("initial") => {
                    self.lexer.advance()?;
                    self.name("the name of the output")?;
                    self.expect("=")?;
                    self.pending.initial = Some(self.expression()?);
                    self.expect(";")?;
                }
                _ => return Err(self.lexer.expected("a declaration or `table`").into()),
            }
        }
        let is_sequential = !std::mem::take(&mut self.pending.registers).is_empty();
        self.resolve_pending()?;
        let mut table = Table::new(self.count_inputs()?, is_sequential, self.first_state(is_sequential)?);
        while let Some(row) = self.lexer.table_row()? {
            table.add_row(&row).map_err(|cause| self.lexer.error(cause))?;
            if table.row_count() > MAX_ROWS {
                return Err(self.lexer.error(format!("this table has more than {MAX_ROWS} rows")).into());
            }
        }
        self.lexer.advance()?;
        if !self.is_at("endprimitive") {
            return Err(self.lexer.expected("`endprimitive`").into());
        }
        self.assembler.module.table = Some(Arc::new(table));
        Ok(())
    }

    fn count_inputs(&self) -> Step<usize> {
        let module = &self.assembler.module;
        let is_right = module.ports.iter().enumerate().all(|(position, port)| {
            let direction = if position == 0 { Direction::Output } else { Direction::Input };
            port.direction == Some(direction) && module.signals[port.signal as usize].range.is_none()
        });
        if is_right && (2..=MAX_INPUTS + 1).contains(&module.ports.len()) {
            return Ok(module.ports.len() - 1);
        }
        let cause =
            format!("a primitive's ports must be one output and then 1 to {MAX_INPUTS} inputs, of one bit each");
        Err(self.assembler.modules.files.error(module.place, cause).into())
    }

    fn first_state(&self, is_sequential: bool) -> Step<Logic> {
        let value = match &self.pending.initial {
            None => return Ok(Logic::X),
            Some(Expression::Literal(literal)) => literal.bits().next().filter(|&bit| bit != Logic::Z),
            Some(other) => other.value().filter(|value| [0.0, 1.0].contains(value)).map(|value| (value == 1.0).into()),
        };
        let cause = "only a primitive whose output is a `reg` has an initial value, which must be 0, 1 or x";
        Ok(value.filter(|_| is_sequential).ok_or_else(|| self.lexer.error(cause))?)
    }
}
