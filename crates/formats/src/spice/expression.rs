//! Numbers with SPICE's suffixes, and arithmetic on parameters.

/// Bounds brackets and chains of parameters together, which also ends circular definitions.
const MAX_DEPTH: usize = 100;

pub(super) type Outcome = Result<f64, String>;

/// The value of a parameter, given its name in lower case and the depth of nesting so far.
type Lookup<'a> = &'a dyn Fn(&str, usize) -> Outcome;

pub(super) fn evaluate(text: &str, depth: usize, lookup: Lookup) -> Outcome {
    let mut is_quoted = false;
    let plain = |c| match c {
        '{' => '(',
        '}' => ')',
        '\'' | '"' => {
            is_quoted = !is_quoted;
            if is_quoted { '(' } else { ')' }
        }
        'µ' | 'μ' => 'u',
        _ => c,
    };
    let bare: String = text.to_lowercase().replace("**", "^").chars().map(plain).collect();
    let mut parser = Parser { rest: &bare, lookup };
    let value = parser.binary(0, depth)?;
    match parser.rest.trim() {
        "" if value.is_finite() => Ok(value),
        "" => Err(format!("`{}` is not a finite number", text.trim())),
        rest => Err(format!("cannot read `{rest}` in `{}`", text.trim())),
    }
}

struct Parser<'a> {
    rest: &'a str,
    lookup: Lookup<'a>,
}

impl<'a> Parser<'a> {
    const POWER: u8 = 3;

    fn eat(&mut self, sign: char) -> bool {
        self.rest.trim_start().strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn word(&mut self) -> &'a str {
        let length = self.rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(self.rest.len());
        let word;
        (word, self.rest) = self.rest.split_at(length);
        word
    }

    /// Operands joined by operators that bind at least as tightly as `weakest`.
    fn binary(&mut self, weakest: u8, depth: usize) -> Outcome {
        let mut value = self.operand(depth + 1)?;
        loop {
            let operators = [('+', 1), ('-', 1), ('*', 2), ('/', 2), ('^', Self::POWER)];
            let Some((sign, strength)) = operators.into_iter().find(|&(sign, it)| it >= weakest && self.eat(sign))
            else {
                return Ok(value);
            };
            let right = self.binary(strength + 1, depth + 1)?;
            value = match sign {
                '+' => value + right,
                '-' => value - right,
                '*' => value * right,
                '/' => value / right,
                // ngspice drops the sign of the base.
                _ => value.abs().powf(right),
            };
        }
    }

    fn operand(&mut self, depth: usize) -> Outcome {
        if depth > MAX_DEPTH {
            return Err("an expression is nested too deeply, or a parameter depends on itself".into());
        }
        if self.eat('-') {
            return Ok(-self.binary(Self::POWER, depth)?);
        }
        if self.eat('+') {
            return self.binary(Self::POWER, depth);
        }
        if self.eat('(') {
            return self.call("", depth);
        }
        self.rest = self.rest.trim_start();
        if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number();
        }
        match self.word() {
            "" => Err("a value is missing".into()),
            name if self.eat('(') => self.call(name, depth),
            name => (self.lookup)(name, depth),
        }
    }

    fn number(&mut self) -> Outcome {
        let (number, length) =
            fast_float2::parse_partial::<f64, _>(self.rest).map_err(|_| format!("`{}` is no number", self.rest))?;
        self.rest = &self.rest[length..];
        let suffix = self.word();
        if suffix.contains(|c: char| !c.is_ascii_alphabetic()) {
            return Err(format!("`{suffix}` is no suffix of a number"));
        }
        let factors = [("meg", 1e6), ("mil", 25.4e-6), ("t", 1e12), ("g", 1e9), ("k", 1e3), ("m", 1e-3)];
        let small = [("u", 1e-6), ("n", 1e-9), ("p", 1e-12), ("f", 1e-15), ("a", 1e-18)];
        let factor = factors.into_iter().chain(small).find(|(start, _)| suffix.starts_with(start));
        Ok(number * factor.map_or(1.0, |(_, factor)| factor))
    }

    /// The rest of a function call after its bracket. Plain brackets are the function without a name.
    fn call(&mut self, name: &str, depth: usize) -> Outcome {
        let mut arguments = vec![self.binary(0, depth)?];
        while self.eat(',') {
            arguments.push(self.binary(0, depth)?);
        }
        if !self.eat(')') {
            return Err("a bracket is not closed".into());
        }
        Ok(match (name, arguments.as_slice()) {
            // `min` and `max` would hide it.
            _ if arguments.iter().any(|it| !it.is_finite()) => f64::NAN,
            ("", [x]) => *x,
            ("abs", [x]) => x.abs(),
            ("sqrt", [x]) => x.sqrt(),
            ("exp", [x]) => x.exp(),
            ("ln" | "log", [x]) => x.ln(),
            ("int", [x]) => x.trunc(),
            ("floor", [x]) => x.floor(),
            ("ceil", [x]) => x.ceil(),
            ("min", [x, y]) => x.min(*y),
            ("max", [x, y]) => x.max(*y),
            ("pow", [x, y]) => x.powf(*y),
            ("pwr", [x, y]) => x.abs().powf(*y),
            _ => return Err(format!("the function `{name}` with {} arguments is not supported", arguments.len())),
        })
    }
}
