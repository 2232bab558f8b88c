//! The Verilog expressions in SDF conditions, over single bits.

use involute_base::diagnostic::Result;
use involute_base::logic::{Expr, Logic};

use super::{name, skip_string};
use crate::scanner::{MAX_NESTING, Scanner};

/// Binary operators with their precedence. An operator that is a prefix of another is listed after it.
const OPERATORS: [(&str, u8); 22] = [
    ("||", 1),
    ("&&", 2),
    ("|", 3),
    ("^~", 4),
    ("~^", 4),
    ("^", 4),
    ("&", 5),
    ("===", 6),
    ("!==", 6),
    ("==", 6),
    ("!=", 6),
    ("<<", 8),
    (">>", 8),
    ("<=", 7),
    (">=", 7),
    ("<", 7),
    (">", 7),
    ("+", 9),
    ("-", 9),
    ("*", 10),
    ("/", 10),
    ("%", 10),
];

/// Reads a condition, and the name in quotes that may come before it. It gives `None` for one that is well formed but
/// is no Boolean function of single bits: arithmetic, vectors, or a comparison with x or z.
pub(super) fn parse<'a>(scanner: &mut Scanner<'a>, divider: char) -> Result<Option<Expr<&'a str>>> {
    skip_string(scanner)?;
    let mut parser = Parser { scanner, divider, is_boolean: true, nodes: 0 };
    let condition = parser.conditional()?;
    Ok(parser.is_boolean.then_some(condition))
}

struct Parser<'a, 's> {
    scanner: &'s mut Scanner<'a>,
    divider: char,
    is_boolean: bool,
    /// The number of operands so far. Limiting it also limits the depth of the tree.
    nodes: usize,
}

impl<'a> Parser<'a, '_> {
    fn eat(&mut self, text: &str) -> Result<bool> {
        self.scanner.skip_blanks()?;
        Ok(self.scanner.eat(text))
    }

    fn conditional(&mut self) -> Result<Expr<&'a str>> {
        let condition = self.binary(0)?;
        if !self.eat("?")? {
            return Ok(condition);
        }
        let then = self.conditional()?;
        self.scanner.expect(":")?;
        Ok(Expr::Select(Box::new([condition, then, self.conditional()?])))
    }

    /// An expression whose operators all bind more tightly than `floor`.
    fn binary(&mut self, floor: u8) -> Result<Expr<&'a str>> {
        let mut left = self.operand()?;
        loop {
            self.scanner.skip_blanks()?;
            let next = OPERATORS.iter().find(|(operator, _)| self.scanner.rest().starts_with(operator));
            let Some(&(operator, binding)) = next.filter(|(_, binding)| *binding > floor) else { return Ok(left) };
            self.scanner.take(operator.len());
            let right = self.binary(binding)?;
            left = match operator {
                "||" | "|" => Expr::Or(vec![left, right]),
                "&&" | "&" => Expr::And(vec![left, right]),
                "==" | "===" | "^~" | "~^" => equal(left, right),
                "!=" | "!==" | "^" => equal(left, right).negated(),
                _ => self.not_boolean(),
            };
        }
    }

    fn operand(&mut self) -> Result<Expr<&'a str>> {
        self.nodes += 1;
        if self.nodes > MAX_NESTING {
            return Err(self.scanner.error(format!("this condition has more than {MAX_NESTING} terms")));
        }
        if self.eat("!")? || self.eat("~")? {
            Ok(self.operand()?.negated())
        } else if self.eat("&")? || self.eat("|")? || self.eat("^")? || self.eat("+")? || self.eat("-")? {
            // Reducing one bit, or giving it a sign, leaves it true or false as it was.
            self.operand()
        } else if self.eat("(")? {
            let inner = self.conditional()?;
            self.scanner.expect(")").map(|()| inner)
        } else if self.eat("{")? {
            self.scanner.take_until("}", "concatenation").map(|_| self.not_boolean())
        } else {
            self.constant_or_pin()
        }
    }

    fn constant_or_pin(&mut self) -> Result<Expr<&'a str>> {
        let divider = self.divider as u8;
        let word =
            name(self.scanner, |byte| byte.is_ascii_alphanumeric() || b"_'$".contains(&byte) || byte == divider)?;
        Ok(match word.to_ascii_lowercase().as_str() {
            "0" | "'b0" | "1'b0" => Expr::Const(Logic::Low),
            "1" | "'b1" | "1'b1" => Expr::Const(Logic::High),
            _ if word.contains(['\'', ':']) || word.bytes().all(|byte| byte.is_ascii_digit()) => self.not_boolean(),
            _ => Expr::Var(word),
        })
    }

    fn not_boolean(&mut self) -> Expr<&'a str> {
        self.is_boolean = false;
        Expr::Const(Logic::X)
    }
}

fn equal<V>(left: Expr<V>, right: Expr<V>) -> Expr<V> {
    match (left, right) {
        (other, Expr::Const(Logic::High)) | (Expr::Const(Logic::High), other) => other,
        (other, Expr::Const(Logic::Low)) | (Expr::Const(Logic::Low), other) => other.negated(),
        (left, right) => Expr::Xor(vec![left, right]).negated(),
    }
}
