//! Liberty's Boolean syntax. From the tightest binding: `!` and `'`, then `^`, then `&`, `*` or a space, then `|` or `+`.

use involute_base::logic::{Expr, Logic};

use super::scanner::MAX_NESTING;

/// The characters of an expression that an error message quotes, so that the message stays short.
const QUOTED_LENGTH: usize = 80;

/// Reads an expression. The error is a cause, to which the caller adds file and line.
pub fn parse(text: &str) -> Result<Expr<String>, String> {
    let mut parser = Parser { rest: text, depth: 0 };
    let outcome = parser.sum().and_then(|sum| if parser.peek().is_none() { Ok(sum) } else { Err("an operator") });
    outcome.map_err(|wanted| {
        let place = parser.peek().map_or("its end".to_owned(), |found| format!("`{found}`"));
        format!(
            "in the expression `{}`, expected {wanted} at {place}",
            text.chars().take(QUOTED_LENGTH).collect::<String>()
        )
    })
}

/// Writes an expression with `!`, `&`, `|`, `^` and brackets. The unknown constants, which Liberty lacks, are `x` and `z`.
pub fn to_text<V: AsRef<str>>(expression: &Expr<V>) -> String {
    let join = |terms: &[Expr<V>], operator, empty: &str| match terms {
        [] => empty.to_owned(),
        _ => terms.iter().map(operand_text).collect::<Vec<_>>().join(operator),
    };
    match expression {
        Expr::Const(value) => value.to_string(),
        Expr::Var(name) => name.as_ref().to_owned(),
        Expr::Not(inner) => format!("!{}", operand_text(inner)),
        Expr::And(terms) => join(terms, "&", "1"),
        Expr::Or(terms) => join(terms, " | ", "0"),
        Expr::Xor(terms) => join(terms, "^", "0"),
        Expr::Select(parts) => {
            let [condition, then, otherwise] = parts.each_ref().map(operand_text);
            format!("({condition}&{then}) | (!{condition}&{otherwise})")
        }
    }
}

/// A compound operand is always bracketed, because tools disagree on the precedence of `^`.
fn operand_text<V: AsRef<str>>(expression: &Expr<V>) -> String {
    match expression {
        Expr::Const(_) | Expr::Var(_) | Expr::Not(_) => to_text(expression),
        _ => format!("({})", to_text(expression)),
    }
}

/// An expression, or a description of the token that was expected.
type Parsed = Result<Expr<String>, &'static str>;

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl Parser<'_> {
    /// Skips backslashes and quotes like white space. They continue a line, or surround a name that starts with a
    /// digit.
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\\' || c == '"');
        self.rest.chars().next()
    }

    fn eat(&mut self, symbols: &str) -> bool {
        let found = self.peek().is_some_and(|next| symbols.contains(next));
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn chain(
        &mut self,
        operand: fn(&mut Self) -> Parsed,
        continues: fn(&mut Self) -> bool,
        combine: fn(Vec<Expr<String>>) -> Expr<String>,
    ) -> Parsed {
        let mut terms = vec![operand(self)?];
        while continues(self) {
            terms.push(operand(self)?);
        }
        Ok(if terms.len() == 1 { terms.remove(0) } else { combine(terms) })
    }

    fn sum(&mut self) -> Parsed {
        self.chain(Self::product, |parser| parser.eat("|+"), Expr::Or)
    }

    fn product(&mut self) -> Parsed {
        let continues = |parser: &mut Self| {
            parser.eat("&*") || parser.peek().is_some_and(|next| is_name_character(next) || "!(".contains(next))
        };
        self.chain(Self::parity, continues, Expr::And)
    }

    fn parity(&mut self) -> Parsed {
        self.chain(Self::factor, |parser| parser.eat("^"), Expr::Xor)
    }

    fn factor(&mut self) -> Parsed {
        let mut inverted = false;
        while self.eat("!") {
            inverted = !inverted;
        }
        let operand = if self.eat("(") { self.bracketed()? } else { self.name()? };
        while self.eat("'") {
            inverted = !inverted;
        }
        Ok(if inverted { operand.negated() } else { operand })
    }

    fn bracketed(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err("fewer nested brackets");
        }
        let inner = self.sum()?;
        self.depth -= 1;
        if self.eat(")") { Ok(inner) } else { Err("`)`") }
    }

    fn name(&mut self) -> Parsed {
        let (name, rest) = self.rest.split_at(self.rest.find(|c| !is_name_character(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        match name {
            "" => Err("a name"),
            "0" => Ok(Expr::Const(Logic::Low)),
            "1" => Ok(Expr::Const(Logic::High)),
            _ => Ok(Expr::Var(name.to_owned())),
        }
    }
}

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || "_[]<>:.$".contains(character)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_bind_as_liberty_says() {
        for (text, expected) in [
            ("A B + C * D'", "(A&B) | (C&!D)"),
            ("A & B ^ C | D", "(A&(B^C)) | D"),
            ("!A^B", "!A^B"),
            ("(A+B)'(C) !D", "!(A | B)&C&!D"),
            ("!A'", "A"),
            ("D[3]&1 | \\\n 0", "(D[3]&1) | 0"),
            (r#"\"1A\" + \"1B\""#, "1A | 1B"),
        ] {
            let parsed = parse(text).unwrap();
            assert_eq!(to_text(&parsed), expected);
            assert_eq!(parse(expected), Ok(parsed));
        }
    }

    #[test]
    fn a_selection_is_written_as_a_sum_of_products() {
        let selection = Expr::Select(Box::new(["S|T", "A", "B"].map(|text| parse(text).unwrap())));
        assert_eq!(to_text(&selection), "((S | T)&A) | (!(S | T)&B)");
    }

    #[test]
    fn malformed_expressions_are_refused() {
        for text in ["", "A &", "(A", "A)", "A ~ B", "A | | B", "€", &"(".repeat(100_000)] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
