//! Arithmetic on constants, done while reading.
//!
//! Verilog computes at the width of the context, which is not known yet. A sum or a product can be cut to that width
//! later; a quotient, a right shift or a comparison cannot, so these need operands that are the same at every width.

use super::expression::{Expression, INTEGER_WIDTH, Literal};
use super::syntax::Signal;

/// An `f64` holds every whole number below this.
const EXACT_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// Folds an arithmetic, shift or comparison operator on two constants. None for other operators and operands, and if
/// the result is inexact or depends on the context's width.
pub(super) fn fold(operator: &str, left: &Expression, right: &Expression, signals: &[Signal]) -> Option<Expression> {
    let can_be_cut = matches!(operator, "+" | "-" | "*" | "**" | "<<" | "<<<");
    let right_is_count = matches!(operator, "**" | "<<" | "<<<" | ">>" | ">>>");
    let value =
        |operand: &Expression, may_overflow| if may_overflow { operand.unbounded_value() } else { operand.value() };
    let (a, b) = (value(left, can_be_cut)?, value(right, can_be_cut && !right_is_count)?);
    let is_real = is_real(left) || is_real(right);
    // Beside an unsigned operand, and in a logical shift, a negative number is a large one of the context's width.
    let is_unsigned = operator == ">>" || [left, right].into_iter().any(has_size);
    let depends_on_width = (a.min(b) < 0.0 && is_unsigned && !can_be_cut) || (right_is_count && b < 0.0);
    if !is_real && (depends_on_width || a.abs().max(b.abs()) >= EXACT_BELOW) {
        return None;
    }
    let truth = |holds: bool| Some(Expression::Literal(Literal::bit(holds.into())));
    let value = match operator {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "%" => a % b,
        "**" => a.powf(b),
        "<<" | "<<<" => a * b.exp2(),
        ">>" | ">>>" => (a / b.exp2()).floor(),
        "<" => return truth(a < b),
        "<=" => return truth(a <= b),
        ">" => return truth(a > b),
        ">=" => return truth(a >= b),
        "==" | "===" => return truth(a == b),
        "!=" | "!==" => return truth(a != b),
        _ => return None,
    };
    if is_real {
        return Some(Expression::Real(value));
    }
    // A shift loses no digits.
    let limit = if operator.starts_with("<<") { i64::MAX as f64 } else { EXACT_BELOW };
    let value = Some(value.trunc()).filter(|value| value.abs() < limit)?;
    Some(match left.width(signals).max(if right_is_count { 0 } else { right.width(signals) }) {
        INTEGER_WIDTH => Expression::Integer(value),
        width => Expression::Sized { value, width },
    })
}

fn is_real(constant: &Expression) -> bool {
    match constant {
        Expression::Conditional(parts) => parts[1..].iter().any(is_real),
        _ => matches!(constant, Expression::Real(_)),
    }
}

fn has_size(constant: &Expression) -> bool {
    match constant {
        Expression::Conditional(parts) => parts[1..].iter().any(has_size),
        _ => !matches!(constant, Expression::Integer(_) | Expression::Real(_)),
    }
}
