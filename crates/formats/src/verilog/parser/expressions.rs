//! Expressions, ranges and constants.

use involute_base::logic::Logic;

use super::items::DEFAULT_TIMESCALE;
use super::{Parser, SYNTHESISE, Step};
use crate::scanner::MAX_NESTING;
use crate::verilog::arithmetic;
use crate::verilog::expression::{Expression, Literal, Operator};
use crate::verilog::lexer::Token;
use crate::verilog::syntax::{MAX_WIDTH, Range};

/// The most operands in the value of a parameter. Parameters that each use the previous one twice would otherwise grow
/// exponentially.
const MAX_PARAMETER_OPERANDS: usize = 1 << 10;
/// An index is smaller than this in magnitude, so that the sum of two fits in an `i32`.
const INDEX_LIMIT: i32 = 1 << 30;

/// Where an expression stands.
#[derive(Clone, Copy)]
struct Context {
    depth: usize,
    is_delay: bool,
}

const OUTERMOST: Context = Context { depth: 0, is_delay: false };

fn precedence(operator: &str) -> Option<u8> {
    Some(match operator {
        "||" => 1,
        "&&" => 2,
        "|" => 3,
        "^" | "~^" | "^~" => 4,
        "&" => 5,
        "==" | "!=" | "===" | "!==" => 6,
        "<" | "<=" | ">" | ">=" => 7,
        "<<" | ">>" | "<<<" | ">>>" => 8,
        "+" | "-" => 9,
        "*" | "/" | "%" => 10,
        "**" => 11,
        _ => return None,
    })
}

fn reduced(operator: Operator, operand: Expression) -> Expression {
    Expression::Reduction(operator, Box::new(operand))
}

fn negated(operand: Expression) -> Expression {
    Expression::Negation(Box::new(operand))
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Step<Expression> {
        self.conditional(OUTERMOST)
    }

    /// Nothing, if a comma or a closing bracket comes next.
    pub(super) fn optional_expression(&mut self) -> Step<Option<Expression>> {
        if self.is_at(",") || self.is_at(")") { Ok(None) } else { self.expression().map(Some) }
    }

    pub(super) fn optional_range(&mut self) -> Step<Option<Range>> {
        if !self.eat("[")? {
            return Ok(None);
        }
        let left = self.index(OUTERMOST)?;
        self.expect(":")?;
        let right = self.index(OUTERMOST)?;
        self.close_range(Range { left, right }).map(Some)
    }

    /// A string has no use in a netlist, and reads as X.
    pub(super) fn parameter_value(&mut self) -> Step<Expression> {
        if self.lexer.token == Token::Text {
            self.lexer.advance()?;
            return Ok(Expression::Literal(Literal::bit(Logic::X)));
        }
        let value = self.triplet(OUTERMOST)?;
        if value.size() <= MAX_PARAMETER_OPERANDS && value.is_constant() {
            Ok(value)
        } else {
            Err(self.refuse("a parameter that is no simple constant", SYNTHESISE))
        }
    }

    pub(super) fn delay_value(&mut self) -> Step<f64> {
        let value = self.triplet(Context { is_delay: true, ..OUTERMOST })?;
        self.constant(&value)
    }

    /// A net or a part of one.
    pub(super) fn terminal(&mut self) -> Step<Expression> {
        let terminal = self.reference(OUTERMOST)?;
        if terminal.is_nets() { Ok(terminal) } else { Err(self.lexer.error("a port is needed here").into()) }
    }

    /// A delay without brackets.
    pub(super) fn bare_delay(&mut self) -> Step<f64> {
        let value = self.primary(OUTERMOST)?;
        self.constant(&value)
    }

    fn constant(&self, expression: &Expression) -> Step<f64> {
        expression.value().ok_or_else(|| self.refuse("an index or a delay that is no constant number", SYNTHESISE))
    }

    fn index(&mut self, context: Context) -> Step<i32> {
        let expression = self.conditional(context)?;
        let value = self.constant(&expression)?;
        if value.abs() < f64::from(INDEX_LIMIT) && value.fract() == 0.0 {
            Ok(value as i32)
        } else {
            Err(self.lexer.error(format!("{value:e} is too large for an index, or no whole number")).into())
        }
    }

    fn close_range(&mut self, range: Range) -> Step<Range> {
        if range.width() > MAX_WIDTH {
            return Err(self.lexer.error(format!("this range has more than {MAX_WIDTH} bits")).into());
        }
        self.expect("]")?;
        Ok(range)
    }

    /// An expression, or the corner's choice of `min:typ:max`.
    fn triplet(&mut self, context: Context) -> Step<Expression> {
        let first = self.conditional(context)?;
        if !self.eat(":")? {
            return Ok(first);
        }
        let second = self.conditional(context)?;
        self.expect(":")?;
        Ok([first, second, self.conditional(context)?][self.corner as usize].clone())
    }

    fn deeper(&self, context: Context, levels: usize) -> Step<Context> {
        let depth = context.depth + levels;
        if depth > MAX_NESTING {
            return Err(self.lexer.error(format!("this expression is nested more than {MAX_NESTING} deep")).into());
        }
        Ok(Context { depth, ..context })
    }

    fn conditional(&mut self, context: Context) -> Step<Expression> {
        let condition = self.binary(0, context)?;
        if !self.eat("?")? {
            return Ok(condition);
        }
        let context = self.deeper(context, 1)?;
        let holds = self.conditional(context)?;
        self.expect(":")?;
        Ok(Expression::Conditional(Box::new([condition, holds, self.conditional(context)?])))
    }

    /// Reads operators that bind tighter than `floor`.
    fn binary(&mut self, floor: u8, context: Context) -> Step<Expression> {
        let mut left = self.unary(context)?;
        while let Token::Mark(operator) = self.lexer.token
            && let Some(level) = precedence(operator).filter(|&level| level > floor)
        {
            self.lexer.advance()?;
            let right = self.binary(level, self.deeper(context, 1)?)?;
            left = self.combine(operator, left, right)?;
            // A chain grows to the left without recursion, so its height needs a check of its own.
            if left.operands().len() <= 2 {
                self.deeper(OUTERMOST, left.height())?;
            }
        }
        Ok(left)
    }

    fn combine(&mut self, operator: &str, left: Expression, right: Expression) -> Step<Expression> {
        if let Some(folded) = arithmetic::fold(operator, &left, &right, &self.assembler.module.signals) {
            return Ok(folded);
        }
        let chain = |operator, left, right| match left {
            Expression::Bitwise(same, mut terms) if same == operator => {
                terms.push(right);
                Expression::Bitwise(operator, terms)
            }
            left => Expression::Bitwise(operator, vec![left, right]),
        };
        let logical = |operator, left, right| match left {
            Expression::Logical(same, mut terms) if same == operator => {
                terms.push(right);
                Expression::Logical(operator, terms)
            }
            left => Expression::Logical(operator, vec![left, right]),
        };
        if operator.len() == 3 && operator.ends_with("==") && !self.pending.is_in_specify {
            self.warn("`===` and `!==` are taken as `==` and `!=`: they give X when an operand is X or Z");
        }
        Ok(match operator {
            "&" => chain(Operator::And, left, right),
            "|" => chain(Operator::Or, left, right),
            "^" => chain(Operator::Xor, left, right),
            "~^" | "^~" => Expression::Not(Box::new(chain(Operator::Xor, left, right))),
            "&&" => logical(Operator::And, left, right),
            "||" => logical(Operator::Or, left, right),
            "!=" | "!==" => reduced(Operator::Or, chain(Operator::Xor, left, right)),
            "==" | "===" => negated(reduced(Operator::Or, chain(Operator::Xor, left, right))),
            _ if left.is_constant() && right.is_constant() => {
                let what = format!("a constant `{operator}` whose result is undefined, too large or bound to a width");
                return Err(self.refuse(&what, "write the result as a number"));
            }
            _ => return Err(self.behavioural(operator)),
        })
    }

    fn unary(&mut self, context: Context) -> Step<Expression> {
        let Token::Mark(operator @ ("~" | "!" | "&" | "|" | "^" | "~&" | "~|" | "~^" | "^~" | "+" | "-")) =
            self.lexer.token
        else {
            return self.primary(context);
        };
        self.lexer.advance()?;
        let operand = self.unary(self.deeper(context, 1)?)?;
        Ok(match operator {
            "+" => operand,
            "-" => self.combine(operator, Expression::Literal(Literal::bit(Logic::Low)), operand)?,
            "~" => Expression::Not(Box::new(operand)),
            "&" => reduced(Operator::And, operand),
            "|" => reduced(Operator::Or, operand),
            "^" => reduced(Operator::Xor, operand),
            "~&" => negated(reduced(Operator::And, operand)),
            "!" | "~|" => negated(reduced(Operator::Or, operand)),
            _ => negated(reduced(Operator::Xor, operand)),
        })
    }

    fn primary(&mut self, context: Context) -> Step<Expression> {
        match self.lexer.token {
            Token::Word("$urandom_range") if context.is_delay => self.mean_of_random_delay(context),
            Token::Word(name @ ("$urandom_range" | "$urandom" | "$random")) => Err(self.refuse(
                &format!("a random choice (`{name}`)"),
                "for an arbiter, remove this logic and use the built-in cell MUTEX or WAIT",
            )),
            Token::Word(name) if name.starts_with('$') => Err(self.behavioural(name)),
            Token::Word(_) | Token::Escaped(_) => self.reference(context),
            Token::Real(value) => Ok(self.lexer.advance().map(|()| Expression::Real(value))?),
            Token::Integer(value) => {
                self.lexer.advance()?;
                if let Token::Based(text) = self.lexer.token {
                    self.literal(Some(value), text)
                } else {
                    Ok(Expression::Integer(value))
                }
            }
            Token::Based(text) => self.literal(None, text),
            Token::Time(ps) => {
                self.lexer.advance()?;
                Ok(Expression::Real(ps / self.lexer.timescale.unwrap_or(DEFAULT_TIMESCALE).unit))
            }
            Token::Mark("(") => {
                self.lexer.advance()?;
                let inner = self.triplet(self.deeper(context, 1)?)?;
                self.expect(")")?;
                Ok(inner)
            }
            Token::Mark("{") => self.concatenation(self.deeper(context, 1)?),
            Token::Text => Err(self.refuse("a string in an expression", SYNTHESISE)),
            _ => Err(self.lexer.expected("a net or a number").into()),
        }
    }

    fn literal(&mut self, size: Option<f64>, text: &str) -> Step<Expression> {
        let literal = Literal::parse(size, text).map_err(|cause| self.lexer.error(cause))?;
        self.lexer.advance()?;
        Ok(Expression::Literal(literal))
    }

    /// Reads `$urandom_range` in a delay, which Workcraft writes for its arbiters, as the middle of the range.
    fn mean_of_random_delay(&mut self, context: Context) -> Step<Expression> {
        self.warn("a delay from `$urandom_range` is taken as the middle of its range");
        self.lexer.advance()?;
        self.expect("(")?;
        let (context, mut sum) = (self.deeper(context, 1)?, 0.0);
        self.list(")", |parser| parser.index(context).map(|bound| sum += f64::from(bound)))?;
        Ok(Expression::Real(sum / 2.0))
    }

    fn concatenation(&mut self, context: Context) -> Step<Expression> {
        self.lexer.advance()?;
        let first = self.conditional(context)?;
        if self.is_at("{") {
            let times = self.constant(&first)?;
            if !(0.0..=MAX_WIDTH as f64).contains(&times) {
                return Err(self.lexer.error(format!("a replication count must be 0 to {MAX_WIDTH}")).into());
            }
            let part = self.primary(context)?;
            self.expect("}")?;
            return Ok(Expression::Concatenation(times as u32, vec![part]));
        }
        let mut parts = vec![first];
        while self.eat(",")? {
            parts.push(self.conditional(context)?);
        }
        self.expect("}")?;
        Ok(Expression::Concatenation(1, parts))
    }

    /// A parameter, a signal, or a part of a signal.
    fn reference(&mut self, context: Context) -> Step<Expression> {
        let place = self.place();
        let name = self.name("a net")?;
        let parameter = self.pending.parameters.get(name).cloned();
        match self.lexer.token {
            Token::Mark("(") if parameter.is_none() => return Err(self.behavioural(&format!("{name}(...)"))),
            Token::Mark(".") => return Err(self.refuse("a hierarchical reference", "connect the net through ports")),
            Token::Mark("[") if parameter.is_some() => return Err(self.refuse("a select of a parameter", SYNTHESISE)),
            _ => {}
        }
        if let Some(value) = parameter {
            return Ok(value);
        }
        let selected = if self.eat("[")? { Some(self.select(name, self.deeper(context, 1)?)?) } else { None };
        if let Some(scalar) = selected.and_then(|range| self.escaped_bit(name, range)) {
            return Ok(Expression::Signal(scalar));
        }
        let signal = self.assembler.signal(name);
        let needs_declaration = selected.is_some() || (self.lexer.forbids_implicit_nets && !self.pending.is_in_specify);
        if needs_declaration && !self.assembler.module.signals[signal as usize].is_declared {
            self.pending.early_uses.push((signal, selected.filter(|_| !self.lexer.forbids_implicit_nets), place));
        }
        Ok(selected.map_or(Expression::Signal(signal), |range| Expression::Select(signal, range)))
    }

    /// The scalar `\name[3] `, where `name[3]` is used and no such vector exists.
    fn escaped_bit(&mut self, name: &str, selected: Range) -> Option<u32> {
        if selected.width() > 1 || self.assembler.find_signal(name).is_some() {
            return None;
        }
        let scalar = self.assembler.find_signal(&format!("{name}[{}]", selected.left))?;
        self.warn(&format!("the vector `{name}` is not declared; the escaped nets of that spelling are used"));
        Some(scalar)
    }

    fn select(&mut self, name: &str, context: Context) -> Step<Range> {
        let first = self.index(context)?;
        let Token::Mark(mark @ (":" | "+:" | "-:")) = self.lexer.token else {
            return self.close_range(Range { left: first, right: first });
        };
        self.lexer.advance()?;
        let second = self.index(context)?;
        let (low, high) = match mark {
            ":" => return self.close_range(Range { left: first, right: second }),
            _ if second < 1 => return Err(self.lexer.error("a part select needs at least one bit").into()),
            "+:" => (first, first + second - 1),
            _ => (first - second + 1, first),
        };
        let declared =
            self.assembler.find_signal(name).and_then(|signal| self.assembler.module.signals[signal as usize].range);
        let ascends = declared.is_some_and(|range| range.left < range.right);
        self.close_range(if ascends { Range { left: low, right: high } } else { Range { left: high, right: low } })
    }
}
