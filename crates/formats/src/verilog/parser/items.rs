//! Instances, gates, assignments and their delays.

use involute_base::units::{END_OF_TIME, to_ps};
use smallvec::SmallVec;

use super::declarations::starts_declaration;
use super::{Overrides, Parser, SYNTHESISE, Step, Stop};
use crate::verilog::expression::Expression;
use crate::verilog::lexer::{Timescale, Token};
use crate::verilog::syntax::{Assign, Delays, DelaysIndex, Drive, Gate, InstanceOf, Strength};

/// For delays with no `timescale before them.
pub(super) const DEFAULT_TIMESCALE: Timescale = Timescale { unit: 1e3, precision: 1e-3 };

impl<'a> Parser<'a> {
    pub(super) fn item(&mut self) -> Step {
        let word = match self.lexer.token {
            Token::Word(word) => word,
            Token::Escaped(_) => return self.instances(),
            Token::Mark(";") => return Ok(self.lexer.advance()?),
            _ => return Err(self.lexer.expected("a declaration, an instance or `endmodule`").into()),
        };
        if starts_declaration(word) {
            return self.declaration();
        } else if let Some(gate) = Gate::from_keyword(word) {
            return self.gates(gate);
        }
        match word {
            "assign" => self.assigns(),
            "parameter" | "localparam" | "specparam" => self.parameters(";"),
            "specify" => self.specify().map_err(Stop::only_if_used),
            "initial" if self.skip_sdf_annotate()? => Ok(()),
            "module" | "primitive" => Err(self.lexer.expected("`endmodule`").into()),
            "always" | "always_comb" | "always_ff" | "always_latch" | "initial" | "final" | "function" | "task"
            | "integer" | "int" | "bit" | "real" | "realtime" | "time" | "event" | "typedef" | "enum" | "struct"
            | "import" | "assert" | "assume" | "cover" | "property" => Err(self.behavioural(word)),
            "generate" | "genvar" | "for" | "if" | "case" => Err(self.refuse("a generate construct", SYNTHESISE)),
            "defparam" => Err(self.refuse("a `defparam`", "set the parameter at the instance, with #(.NAME(value))")),
            "timeunit" | "timeprecision" => Err(self.refuse(&format!("a `{word}`"), "use `timescale")),
            "nmos" | "pmos" | "cmos" | "rnmos" | "rpmos" | "rcmos" | "tranif0" | "tranif1" | "rtran" | "rtranif0"
            | "rtranif1" => Err(self.unsupported(word)),
            _ => self.instances(),
        }
    }

    fn unsupported(&self, keyword: &str) -> Stop {
        self.refuse(&format!("a switch-level construct (`{keyword}`)"), "use gates, or a library cell of this name")
    }

    /// Passes over an `initial` block that only calls `$sdf_annotate`. Returns whether it is one.
    fn skip_sdf_annotate(&mut self) -> Step<bool> {
        let start = self.lexer.clone();
        self.lexer.advance()?;
        let (is_block, mut calls) = (self.eat("begin")?, 0);
        while (is_block || calls == 0) && self.eat("$sdf_annotate")? {
            self.skip_past(";")?;
            calls += 1;
        }
        let is_all = calls > 0 && (!is_block || self.eat("end")?);
        let end = std::mem::replace(&mut self.lexer, start);
        if is_all {
            self.warn("`$sdf_annotate` is skipped; give its file with --sdf");
            self.lexer = end;
        }
        Ok(is_all)
    }

    /// The strengths and the delays that come next, if any. A level that is not listed has the `usual` strength.
    pub(super) fn drive(&mut self, usual: Strength) -> Step<DelaysIndex> {
        let strengths = self.strengths(usual)?;
        let delays = self.delays()?;
        Ok(self.assembler.drive(Drive { delays, strengths }))
    }

    /// None if they are the `usual` ones.
    pub(super) fn strengths(&mut self, usual: Strength) -> Step<Option<[Strength; 2]>> {
        if !self.is_at("(") {
            return Ok(None);
        }
        let mut ahead = self.lexer.clone();
        ahead.advance()?;
        if strength(ahead.token).is_none() {
            return Ok(None);
        }
        self.lexer = ahead;
        let mut given = [None; 2];
        self.list(")", |parser| {
            let (level, strength) = strength(parser.lexer.token).ok_or_else(|| parser.lexer.expected("a strength"))?;
            if given[level].replace(strength).is_some() {
                return Err(parser.lexer.error(format!("the strength towards {level} is given twice")).into());
            }
            Ok(parser.lexer.advance()?)
        })?;
        Ok(Some(given.map(|strength| strength.unwrap_or(usual))).filter(|&strengths| strengths != [usual; 2]))
    }

    fn assigns(&mut self) -> Step {
        self.lexer.advance()?;
        let delays = self.drive(Strength::Strong)?;
        self.list(";", |parser| {
            let place = parser.place();
            let target = parser.expression()?;
            if !target.is_nets() {
                return Err(parser.lexer.error("only nets can stand on the left of an `assign`").into());
            }
            parser.expect("=")?;
            let value = parser.expression()?;
            parser.assembler.module.assigns.push(Assign { name: None, target, value, delays, place });
            Ok(())
        })
    }

    fn gates(&mut self, gate: Gate) -> Step {
        let has_short_delay = self.lexer.follows_short_delay_comment;
        self.lexer.advance()?;
        let is_pull = matches!(gate, Gate::Pullup | Gate::Pulldown);
        let delays = self.drive(if is_pull { Strength::Pull } else { Strength::Strong })?;
        self.list(";", |parser| {
            parser.instance_start(InstanceOf::Gate(gate), delays, has_short_delay)?;
            let mut count = 0;
            parser.list(")", |parser| {
                let terminal = parser.expression()?;
                parser.assembler.connect(None, Some(terminal));
                count += 1;
                Ok(())
            })?;
            let terminals = match gate {
                Gate::Pullup | Gate::Pulldown => return Ok(()),
                Gate::Bufif0 | Gate::Bufif1 | Gate::Notif0 | Gate::Notif1 if count != 3 => {
                    "an output, data and an enable"
                }
                Gate::Tran if count != 2 || delays != DelaysIndex::NONE => "two nets, and no delay or strength",
                _ if count < 2 => "an output and an input",
                _ => return Ok(()),
            };
            Err(parser.lexer.error(format!("`{}` needs {terminals}", gate.keyword())).into())
        })
    }

    fn instances(&mut self) -> Step {
        let has_short_delay = self.lexer.follows_short_delay_comment;
        let of = self.name("the name of a cell")?;
        let of = InstanceOf::Named(self.assembler.intern(of));
        let strengths = self.strengths(Strength::Strong)?;
        let overrides = self.overrides()?;
        // Whether the name is that of a primitive, whose delays these are, may be known only later.
        let delays = self.overrides_as_delays(&overrides);
        let lacks_timescale = delays.is_some() && self.lexer.timescale.is_none();
        let drive = self.assembler.drive(Drive { delays, strengths });
        self.list(";", |parser| {
            parser.instance_start(of, drive, has_short_delay)?;
            if !overrides.is_empty() {
                parser.assembler.details().overrides = overrides.clone();
                parser.assembler.details().lacks_timescale = lacks_timescale;
            }
            if parser.eat(")")? {
                return Ok(());
            }
            let is_named = parser.is_at(".");
            parser.list(")", |parser| {
                if !is_named {
                    let expression = parser.optional_expression()?;
                    parser.assembler.connect(None, expression);
                } else if !parser.is_at(")") {
                    let (pin, expression) = parser.named_connection()?;
                    parser.assembler.connect(Some(pin), expression);
                }
                Ok(())
            })
        })
    }

    /// Reads the name and the array range, if any, and the opening bracket.
    fn instance_start(&mut self, of: InstanceOf, delays: DelaysIndex, has_short_delay: bool) -> Step {
        let place = self.place();
        let name = if self.is_at("(") { None } else { Some(self.name("the name of an instance")?) };
        self.assembler.instance(of, name, delays, place);
        if let Some(range) = self.optional_range()? {
            self.assembler.details().array = Some(range);
        }
        if has_short_delay {
            self.assembler.details().has_short_delay = true;
        }
        Ok(self.expect("(")?)
    }

    /// `.pin(expression)`, `.pin()`, or `.pin` for a net of the same name.
    pub(super) fn named_connection(&mut self) -> Step<(&'a str, Option<Expression>)> {
        self.expect(".")?;
        if self.is_at("*") {
            return Err(self.refuse("a `.*` connection", "name each connection"));
        }
        let pin = self.name("the name of a pin")?;
        if !self.eat("(")? {
            return Ok((pin, Some(Expression::Signal(self.assembler.signal(pin)))));
        }
        let expression = self.optional_expression()?;
        self.expect(")")?;
        Ok((pin, expression))
    }

    fn overrides(&mut self) -> Step<Overrides> {
        let mut overrides = Overrides::new();
        if !self.eat("#")? {
            return Ok(overrides);
        } else if !self.eat("(")? {
            return Ok(vec![(None, Expression::Real(self.bare_delay()?))]);
        } else if self.eat(")")? {
            return Ok(overrides);
        }
        self.list(")", |parser| {
            if !parser.eat(".")? {
                overrides.push((None, parser.parameter_value()?));
                return Ok(());
            }
            let name = parser.name("the name of a parameter")?;
            parser.expect("(")?;
            if !parser.is_at(")") {
                overrides.push((Some(parser.assembler.intern(name)), parser.parameter_value()?));
            }
            Ok(parser.expect(")")?)
        })?;
        Ok(overrides)
    }

    fn overrides_as_delays(&self, overrides: &Overrides) -> Option<Delays> {
        let timescale = self.lexer.timescale.unwrap_or(DEFAULT_TIMESCALE);
        let delay = |(name, value): &(Option<_>, Expression)| {
            Some(timescale.to_ps(value.value()?)).filter(|&delay| name.is_none() && is_delay(delay))
        };
        gate_delays(&overrides.iter().map(delay).collect::<Option<SmallVec<[f64; 3]>>>()?)
    }

    /// A time in the present unit, in ps.
    pub(super) fn time(&mut self, value: f64) -> f64 {
        if self.lexer.timescale.is_none() && value != 0.0 {
            self.warn("no `timescale comes before this delay, so a delay of 1 is taken as 1 ns");
        }
        self.lexer.timescale.unwrap_or(DEFAULT_TIMESCALE).to_ps(value)
    }

    /// As [`time`](Self::time), for a value that cannot be negative.
    pub(super) fn delay(&mut self, value: f64) -> Step<f64> {
        let delay = Some(self.time(value)).filter(|&delay| is_delay(delay));
        Ok(delay.ok_or_else(|| self.lexer.error("this delay is negative or longer than any run"))?)
    }

    /// `#d`, `#(d)`, `#(rise, fall)` or `#(rise, fall, turn_off)`, if it comes next.
    pub(super) fn delays(&mut self) -> Step<Option<Delays>> {
        if !self.eat("#")? {
            return Ok(None);
        }
        let mut values = SmallVec::<[f64; 3]>::new();
        if self.eat("(")? {
            self.list(")", |parser| parser.delay_value().map(|value| values.push(value)))?;
        } else {
            values.push(self.bare_delay()?);
        }
        for value in &mut values {
            *value = self.delay(*value)?;
        }
        let too_many = || self.lexer.error("there are at most three delays: rise, fall and turn-off");
        Ok(Some(gate_delays(&values).ok_or_else(too_many)?))
    }
}

fn is_delay(ps: f64) -> bool {
    (0.0..=to_ps(END_OF_TIME)).contains(&ps)
}

fn gate_delays(values: &[f64]) -> Option<Delays> {
    match *values {
        [all] => Some(Delays::new(all, all)),
        [rise, fall] => Some(Delays::new(rise, fall)),
        [rise, fall, turn_off] => Some(Delays { rise, fall, turn_off }),
        _ => None,
    }
}

/// The level and the strength that a word such as `weak1` names.
fn strength(token: Token<'_>) -> Option<(usize, Strength)> {
    let Token::Word(word) = token else { return None };
    let strength = match word.strip_suffix(['0', '1'])? {
        "supply" => Strength::Supply,
        "strong" => Strength::Strong,
        "pull" => Strength::Pull,
        "weak" => Strength::Weak,
        "highz" => Strength::HighZ,
        _ => return None,
    };
    Some((usize::from(word.ends_with('1')), strength))
}
