//! A vector expression as one Boolean function of nodes for each bit, by the width rules of IEEE 1364, 5.4.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::{Expr, Logic};
use involute_formats::verilog::expression::{Expression, Operator, integer_bits};
use involute_formats::verilog::syntax::{MAX_WIDTH, Place, Range};

use super::{Elaborator, Frame, Note};

/// The most operators and operands that the bits of one statement may have together.
const MAX_TERMS: usize = 1 << 22;

type Bit = Expr<u32>;

/// Expands the expressions of one statement. All its vectors have the least significant bit first.
pub(super) struct Bits<'e, 'a> {
    elaborator: &'e mut Elaborator<'a>,
    frame: Frame<'a>,
    place: Place,
    terms: usize,
}

impl<'e, 'a> Bits<'e, 'a> {
    pub(super) fn new(elaborator: &'e mut Elaborator<'a>, frame: Frame<'a>, place: Place) -> Self {
        Self { elaborator, frame, place, terms: 0 }
    }

    /// The nodes of an expression that only names nets.
    pub(super) fn nodes(&mut self, expression: &Expression) -> Result<Vec<u32>> {
        Ok(self.self_determined(expression)?.iter().flat_map(Expr::variables).copied().collect())
    }

    /// The bits of an expression when it is assigned to a target of `width` bits.
    pub(super) fn assigned(&mut self, expression: &Expression, width: usize) -> Result<Vec<Bit>> {
        let mut bits = self.widened(expression, width.max(expression.width(&self.frame.module.signals)))?;
        bits.truncate(width);
        Ok(bits)
    }

    /// The bits of an expression at its self-determined width.
    fn self_determined(&mut self, expression: &Expression) -> Result<Vec<Bit>> {
        self.widened(expression, expression.width(&self.frame.module.signals))
    }

    /// The bits of an expression in a context of `width` bits, which is at least its self-determined width.
    fn widened(&mut self, expression: &Expression, width: usize) -> Result<Vec<Bit>> {
        if width > MAX_WIDTH {
            return Err(self.error(format!("this expression has more than {MAX_WIDTH} bits")));
        }
        self.count_terms(width)?;
        let mut extension = Some(Logic::Low);
        let mut bits = match expression {
            Expression::Signal(signal) => {
                extension = extension.filter(|_| !self.frame.module.signals[*signal as usize].is_signed);
                self.frame.nodes_of(*signal).map(Expr::Var).collect()
            }
            Expression::Select(signal, range) => self.select(*signal, *range)?,
            Expression::Held { value, width, is_signed } => {
                extension = extension.filter(|_| !is_signed);
                self.assigned(value, *width)?
            }
            Expression::Integer(value) | Expression::Real(value) | Expression::Sized { value, .. } => {
                integer_bits(*value).take(width).map(Expr::Const).collect()
            }
            Expression::Literal(literal) => {
                extension = literal.extension;
                literal.bits().map(Expr::Const).collect()
            }
            Expression::Concatenation(times, parts) => self.concatenation(*times as usize, parts)?,
            Expression::Not(operand) => self.widened(operand, width)?.into_iter().map(Expr::negated).collect(),
            Expression::Negation(operand) => self.self_determined(operand)?.into_iter().map(Expr::negated).collect(),
            Expression::Bitwise(operator, terms) => self.bitwise(*operator, terms, width)?,
            Expression::Logical(operator, terms) => {
                vec![gate(*operator, terms.iter().map(|term| self.truth(term)).collect::<Result<_>>()?)]
            }
            Expression::Reduction(operator, operand) => vec![gate(*operator, self.self_determined(operand)?)],
            Expression::Conditional(parts) => self.conditional(parts, width)?,
        };
        if bits.len() < width {
            let extension = extension.ok_or_else(|| {
                self.error("a signed value is widened here".into())
                    .with_remedy("write out the sign bits in a concatenation")
            })?;
            bits.resize(width, Expr::Const(extension));
        }
        Ok(bits)
    }

    /// A select may run against the direction of its vector, which reverses the bits.
    /// Design Compiler selects bits beyond the range; each gets a node that nothing else touches.
    fn select(&mut self, signal: u32, selected: Range) -> Result<Vec<Bit>> {
        let signal = &self.frame.module.signals[signal as usize];
        let name = &self.elaborator.modules.symbols[signal.name];
        let range =
            signal.range.ok_or_else(|| self.error(format!("`{name}` is no vector, so it has no bits to select")))?;
        if let Some(beyond) = [selected.left, selected.right].into_iter().find(|&end| range.offset_of(end).is_none()) {
            self.elaborator.note(Note::BitOutOfRange, format!("{name}[{beyond}]"), self.place);
        }
        let node = |offset| match range.offset_of(selected.index_at(offset)) {
            Some(offset) => self.frame.first_node + signal.first_bit + offset as u32,
            None => self.elaborator.nodes.add(1),
        };
        Ok((0..selected.width()).rev().map(node).map(Expr::Var).collect())
    }

    fn concatenation(&mut self, times: usize, parts: &[Expression]) -> Result<Vec<Bit>> {
        let (before, mut once) = (self.terms, Vec::new());
        for part in parts.iter().rev() {
            once.extend(self.self_determined(part)?);
        }
        if times == 1 {
            return Ok(once);
        }
        self.count_terms((self.terms - before).saturating_mul(times))?;
        Ok(once.iter().cycle().take(once.len() * times).cloned().collect())
    }

    fn bitwise(&mut self, operator: Operator, terms: &[Expression], width: usize) -> Result<Vec<Bit>> {
        let mut columns = vec![Vec::new(); width];
        for term in terms {
            columns.iter_mut().zip(self.widened(term, width)?).for_each(|(column, bit)| column.push(bit));
        }
        Ok(columns.into_iter().map(|column| gate(operator, column)).collect())
    }

    fn conditional(&mut self, [condition, holds, otherwise]: &[Expression; 3], width: usize) -> Result<Vec<Bit>> {
        let before = self.terms;
        let condition = self.truth(condition)?;
        self.count_terms((self.terms - before).saturating_mul(width.saturating_sub(1)))?;
        let pairs = self.widened(holds, width)?.into_iter().zip(self.widened(otherwise, width)?);
        Ok(pairs.map(|(a, b)| Expr::Select(Box::new([condition.clone(), a, b]))).collect())
    }

    /// Whether the value is other than zero, for an operator that reads Z as X.
    pub(super) fn truth(&mut self, expression: &Expression) -> Result<Bit> {
        let mut bits = self.self_determined(expression)?;
        Ok(if bits.len() == 1 { bits.remove(0) } else { Expr::Or(bits) })
    }

    fn count_terms(&mut self, terms: usize) -> Result<()> {
        self.terms = self.terms.saturating_add(terms);
        if self.terms > MAX_TERMS {
            let error = self.error(format!("bit by bit, this expression has more than {MAX_TERMS} terms"));
            return Err(error.with_remedy("split it with wires, or synthesise it"));
        }
        Ok(())
    }

    fn error(&self, cause: String) -> Diagnostic {
        self.elaborator.modules.files.error(self.place, cause)
    }
}

fn gate(operator: Operator, terms: Vec<Bit>) -> Bit {
    match operator {
        Operator::And => Expr::And(terms),
        Operator::Or => Expr::Or(terms),
        Operator::Xor => Expr::Xor(terms),
    }
}
