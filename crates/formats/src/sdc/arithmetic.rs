//! Tcl's `expr`, for the four basic operations.

use super::variable_length;
use crate::scanner::MAX_NESTING;

/// As in Tcl, whole numbers divide to a whole number.
#[derive(Clone, Copy)]
struct Number {
    value: f64,
    whole: bool,
}

/// The result as Tcl would write it. None for a malformed text or a result that is not finite.
pub(super) fn evaluate<'a>(text: &'a str, variable: &'a dyn Fn(&str) -> Option<&'a str>) -> Option<String> {
    let mut parser = Parser { rest: text, variable };
    let Number { value, whole } = parser.sum(0).filter(|_| parser.rest.trim().is_empty())?;
    value.is_finite().then(|| if whole { format!("{value}") } else { format!("{value:?}") })
}

struct Parser<'a> {
    rest: &'a str,
    variable: &'a dyn Fn(&str) -> Option<&'a str>,
}

impl Parser<'_> {
    fn eat(&mut self, symbols: &str) -> Option<char> {
        self.rest = self.rest.trim_start();
        let symbol = self.rest.chars().next().filter(|&symbol| symbols.contains(symbol))?;
        self.rest = &self.rest[1..];
        Some(symbol)
    }

    fn sum(&mut self, depth: usize) -> Option<Number> {
        let mut total = self.product(depth)?;
        while let Some(symbol) = self.eat("+-") {
            let Number { value, whole } = self.product(depth)?;
            total.value += if symbol == '+' { value } else { -value };
            total.whole &= whole;
        }
        Some(total)
    }

    fn product(&mut self, depth: usize) -> Option<Number> {
        let mut total = self.factor(depth)?;
        while let Some(symbol) = self.eat("*/") {
            let Number { value, whole } = self.factor(depth)?;
            let exact = if symbol == '*' { total.value * value } else { total.value / value };
            total.whole &= whole;
            total.value = if total.whole { exact.floor() } else { exact };
        }
        Some(total)
    }

    fn factor(&mut self, depth: usize) -> Option<Number> {
        match self.eat("+-($") {
            _ if depth > MAX_NESTING => None,
            Some('+') => self.factor(depth + 1),
            Some('-') => self.factor(depth + 1).map(|number| Number { value: -number.value, ..number }),
            Some('(') => self.sum(depth + 1).filter(|_| self.eat(")").is_some()),
            Some(_) => {
                let (name, rest) = self.rest.split_at(variable_length(self.rest));
                self.rest = rest;
                number((self.variable)(name)?.trim()).filter(|(_, rest)| rest.is_empty()).map(|(number, _)| number)
            }
            None => {
                let (number, rest) = number(self.rest)?;
                self.rest = rest;
                Some(number)
            }
        }
    }
}

/// The number that `text` starts with, and the rest.
fn number(text: &str) -> Option<(Number, &str)> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    Some((Number { value, whole: !text[..length].contains(['.', 'e', 'E']) }, &text[length..]))
}
