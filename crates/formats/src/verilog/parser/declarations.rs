//! Ports, wires and parameters.

use involute_base::diagnostic::list_some;
use involute_base::logic::Logic;
use rustc_hash::FxHashMap;

use super::{Overrides, Parser, SYNTHESISE, Step, Stop};
use crate::verilog::expression::Expression;
use crate::verilog::lexer::Token;
use crate::verilog::syntax::{
    Assign, DelaysIndex, Direction, Drive, Gate, InstanceOf, MAX_WIDTH, Place, Port, Range, Signal, Strength,
};

/// The parts of a module that can only be resolved once all its declarations are read.
#[derive(Default)]
pub(super) struct Pending<'a> {
    pub(super) parameters: FxHashMap<&'a str, Expression>,
    /// The values that an instance gives and no parameter has taken yet.
    overrides: Overrides,
    /// The header's ports, each with its outer name if it states one.
    ports: Vec<(Option<&'a str>, Option<Expression>)>,
    /// Uses of signals that were undeclared at the time and cannot be implicit scalars, each with its selected bits, if
    /// any.
    pub(super) early_uses: Vec<(u32, Option<Range>, Place)>,
    pub(super) is_in_specify: bool,
    /// The signals that are declared as `reg`, and the delayed copies of ports that timing checks drive.
    pub(super) registers: Vec<u32>,
    pub(super) delayed: Vec<Expression>,
    pub(super) is_primitive: bool,
    /// The first value of a primitive's output.
    pub(super) initial: Option<Expression>,
}

impl Pending<'_> {
    pub(super) fn new(overrides: Overrides) -> Self {
        Self { overrides, ..Self::default() }
    }
}

/// The direction, type, range and delays that a declaration gives all its names.
#[derive(Clone, Copy)]
struct Declaration<'a> {
    direction: Option<Direction>,
    net_type: &'a str,
    is_signed: bool,
    range: Option<Range>,
    delays: DelaysIndex,
}

fn direction(word: &str) -> Option<Direction> {
    match word {
        "input" => Some(Direction::Input),
        "output" => Some(Direction::Output),
        "inout" => Some(Direction::Inout),
        _ => None,
    }
}

pub(super) fn starts_declaration(word: &str) -> bool {
    let is_net =
        matches!(word, "wire" | "tri" | "uwire" | "tri0" | "tri1" | "trireg" | "supply0" | "supply1" | "reg" | "logic");
    is_net || matches!(word, "wand" | "wor" | "triand" | "trior") || direction(word).is_some()
}

impl<'a> Parser<'a> {
    pub(super) fn header(&mut self) -> Step {
        if self.eat("#")? {
            self.expect("(")?;
            if !self.eat(")")? {
                self.parameters(")")?;
            }
        }
        if self.eat("(")? && !self.eat(")")? {
            let mut declaration = None;
            self.list(")", |parser| parser.header_port(&mut declaration))?;
        }
        Ok(self.expect(";")?)
    }

    /// A declaration in the header holds for the names after it, too.
    fn header_port(&mut self, declaration: &mut Option<Declaration<'a>>) -> Step {
        if matches!(self.lexer.token, Token::Word(word) if starts_declaration(word)) {
            let inherited = declaration.and_then(|before| before.direction);
            let next = self.declaration_start()?;
            *declaration = Some(Declaration { direction: next.direction.or(inherited), ..next });
        }
        let port = if let Some(declaration) = *declaration {
            (None, Some(Expression::Signal(self.declare(declaration)?)))
        } else if self.is_at(".") {
            self.named_connection().map(|(name, expression)| (Some(name), expression))?
        } else {
            (None, self.optional_expression()?)
        };
        if port.1.as_ref().is_some_and(|expression| !expression.is_nets()) {
            return Err(self.lexer.error("a port must be a net, a part of one, or a concatenation of those").into());
        }
        self.pending.ports.push(port);
        Ok(())
    }

    pub(super) fn declaration(&mut self) -> Step {
        let declaration = self.declaration_start()?;
        self.list(";", |parser| parser.declare(declaration).map(drop))
    }

    fn declaration_start(&mut self) -> Step<Declaration<'a>> {
        let mut declaration =
            Declaration { direction: None, net_type: "wire", is_signed: false, range: None, delays: DelaysIndex::NONE };
        while let Token::Word(word) = self.lexer.token {
            match word {
                "signed" => declaration.is_signed = true,
                "unsigned" | "scalared" | "vectored" => {}
                "integer" | "real" | "int" | "bit" | "var" => return Err(self.behavioural(word)),
                _ if direction(word).is_some() => declaration.direction = direction(word),
                _ if starts_declaration(word) => declaration.net_type = word,
                _ => break,
            }
            self.lexer.advance()?;
        }
        if declaration.net_type == "trireg" && self.eat("(")? {
            // The size of a charge matters only between nets that switches join.
            self.name("`small`, `medium` or `large`")?;
            self.expect(")")?;
        }
        let strengths = self.strengths(Strength::Strong)?;
        declaration.range = self.optional_range()?;
        let delays = self.delays()?;
        declaration.delays = self.assembler.drive(Drive { delays, strengths });
        Ok(declaration)
    }

    fn declare(&mut self, declaration: Declaration<'a>) -> Step<u32> {
        let place = self.place();
        let name = self.name("the name of a net")?;
        let index = self.assembler.signal(name);
        let signal = &mut self.assembler.module.signals[index as usize];
        let ranges_differ = signal.range.zip(declaration.range).is_some_and(|(before, now)| before != now);
        if ranges_differ || signal.direction.zip(declaration.direction).is_some_and(|(before, now)| before != now) {
            return Err(self.lexer.error(format!("`{name}` was declared differently before")).into());
        }
        signal.range = signal.range.or(declaration.range);
        signal.direction = signal.direction.or(declaration.direction);
        signal.is_signed |= declaration.is_signed;
        signal.is_declared = true;
        match declaration.net_type {
            "supply0" => self.assembler.module.supplies.push((index, Logic::Low, place)),
            "supply1" => self.assembler.module.supplies.push((index, Logic::High, place)),
            "tri0" => self.pull(Gate::Pulldown, index, place),
            "tri1" => self.pull(Gate::Pullup, index, place),
            "reg" => self.pending.registers.push(index),
            "wand" | "triand" => self.pull(Gate::Wand, index, place),
            "wor" | "trior" => self.pull(Gate::Wor, index, place),
            "trireg" => self.pull(Gate::Trireg, index, place),
            _ => {}
        }
        if self.is_at("[") {
            return Err(self.refuse("an array", SYNTHESISE));
        } else if self.pending.is_primitive && self.eat("=")? {
            self.pending.initial = Some(self.expression()?);
        } else if self.is_at("=") && matches!(declaration.net_type, "reg" | "logic") {
            return Err(self.behavioural(declaration.net_type));
        } else if self.eat("=")? {
            let (target, value) = (Expression::Signal(index), self.expression()?);
            self.assembler.module.assigns.push(Assign { name: None, target, value, delays: declaration.delays, place });
        } else if declaration.delays != DelaysIndex::NONE {
            return Err(self.refuse("a delay on a net", "put the delay on the gate or the `assign` that drives it"));
        }
        Ok(index)
    }

    fn pull(&mut self, gate: Gate, signal: u32, place: Place) {
        self.assembler.instance(InstanceOf::Gate(gate), None, DelaysIndex::NONE, place);
        self.assembler.details().array = self.assembler.module.signals[signal as usize].range;
        self.assembler.connect(None, Some(Expression::Signal(signal)));
    }

    pub(super) fn parameters(&mut self, close: &str) -> Step {
        let (mut is_local, mut type_name, mut range) = (false, "", None);
        self.list(close, |parser| {
            if let Token::Word(word @ ("parameter" | "localparam" | "specparam")) = parser.lexer.token {
                (is_local, type_name, range) = (word != "parameter", "", None);
                parser.lexer.advance()?;
            }
            while let Token::Word(
                word @ ("signed" | "integer" | "int" | "real" | "realtime" | "time" | "logic" | "bit" | "string"),
            ) = parser.lexer.token
            {
                (type_name, range) = (word, None);
                parser.lexer.advance()?;
            }
            range = parser.optional_range()?.or(range);
            let name = parser.name("the name of a parameter")?;
            if name.starts_with("PATHPULSE$") {
                return parser.skip_pulse_limits();
            }
            parser.expect("=")?;
            let default = parser.parameter_value()?;
            let value = if is_local { None } else { parser.take_override(name) }.unwrap_or(default);
            let value = match (type_name, value.unbounded_value()) {
                ("integer" | "int", Some(number)) => Expression::Integer(f64::from(number.round() as i64 as i32)),
                ("real" | "realtime", Some(number)) => Expression::Real(number),
                ("integer" | "int" | "real" | "realtime" | "time", _) => value,
                _ => value.held(range, type_name == "signed"),
            };
            parser.pending.parameters.insert(name, value);
            Ok(())
        })
    }

    fn take_override(&mut self, name: &str) -> Option<Expression> {
        let symbol = self.assembler.intern(name);
        let position = self.pending.overrides.iter().position(|entry| entry.0.is_none_or(|name| name == symbol))?;
        Some(self.pending.overrides.remove(position).1)
    }

    /// Resolves ports, undeclared vectors and the initial state at `endmodule`, when all declarations are known.
    pub(super) fn resolve_pending(&mut self) -> Step {
        if let Some((name, _)) = self.pending.overrides.first() {
            let symbols = &self.assembler.modules.symbols;
            let what = name.map_or("fewer parameters than an instance gives values".into(), |name| {
                format!("no parameter `{}`, which an instance sets", &symbols[name])
            });
            return Err(self.refuse(&what, "correct the instance"));
        }
        self.resolve_early_uses()?;
        self.complete_cell_model();
        self.resolve_ports()?;
        for (list, line) in std::mem::take(&mut self.lexer.initial_states) {
            let place = self.place().at_line(line);
            let unknown: Vec<_> =
                list.split_whitespace().filter(|word| self.initial_value(word, place).is_none()).collect();
            if !unknown.is_empty() {
                let cause = format!("the initial state names nets that the module lacks: {}", list_some(unknown));
                self.assembler.module.warnings.push(self.assembler.modules.files.error(place, cause));
            }
        }
        Ok(())
    }

    pub(super) fn resolve_ports(&mut self) -> Step {
        for (position, (name, expression)) in std::mem::take(&mut self.pending.ports).into_iter().enumerate() {
            let port = self.resolve_port(position, name, expression)?;
            self.assembler.module.ports.push(port);
        }
        Ok(())
    }

    /// A vector that is never declared gets the bits that are used, as Workcraft's netlists need.
    fn resolve_early_uses(&mut self) -> Step {
        for (index, selected, place) in std::mem::take(&mut self.pending.early_uses) {
            let Signal { is_declared, range, .. } = self.assembler.module.signals[index as usize];
            if is_declared {
                continue;
            }
            let (files, name) = (&self.assembler.modules.files, self.assembler.name_of(index));
            let Some(selected) = selected else {
                let error = files.error(place, format!("`{name}` is not declared, and `default_nettype is none"));
                return Err(Stop::Refusal(error.with_remedy(format!("add `wire {name};`"))));
            };
            let before = range.unwrap_or(selected);
            let ends = [before.left, before.right, selected.left, selected.right];
            let whole = Range {
                left: ends.into_iter().fold(i32::MIN, i32::max),
                right: ends.into_iter().fold(i32::MAX, i32::min),
            };
            if whole.width() > MAX_WIDTH {
                return Err(files.error(place, format!("`{name}` would have more than {MAX_WIDTH} bits")).into());
            } else if range.is_none() {
                let warning =
                    files.error(place, format!("the vector `{name}` is not declared; it gets the bits in use"));
                self.assembler.module.warnings.push(warning);
            }
            self.assembler.module.signals[index as usize].range = Some(whole);
        }
        Ok(())
    }

    /// A port that is not simply a signal becomes one, as an alias of its parts.
    fn resolve_port(&mut self, position: usize, name: Option<&str>, expression: Option<Expression>) -> Step<Port> {
        let signals = &self.assembler.module.signals;
        let mut directions = Vec::new();
        expression
            .iter()
            .for_each(|parts| parts.visit_signals(&mut |part| directions.push(signals[part as usize].direction)));
        directions.dedup();
        let direction = if directions.len() > 1 { Some(Direction::Inout) } else { directions.pop().flatten() };
        if let Some(Expression::Signal(signal)) = expression
            && name.is_none_or(|name| name == self.assembler.name_of(signal))
        {
            return Ok(Port { signal, direction });
        }
        let width = expression.as_ref().map_or(1, |expression| expression.width(signals));
        if width > MAX_WIDTH {
            let cause = format!("a port has more than {MAX_WIDTH} bits");
            return Err(self.assembler.modules.files.error(self.assembler.module.place, cause).into());
        }
        let name = self.assembler.intern(name.unwrap_or(&format!("$port{}", position + 1)));
        let signal =
            self.assembler.unlisted_signal(name, (width > 1).then(|| Range { left: width as i32 - 1, right: 0 }));
        self.assembler.module.aliases.extend(expression.map(|expression| (signal, expression)));
        Ok(Port { signal, direction })
    }

    /// Takes in one word of an initial state, such as `!data[2]`.
    fn initial_value(&mut self, word: &str, place: Place) -> Option<()> {
        let name = word.strip_prefix('!').unwrap_or(word);
        let net = self.assembler.find_signal(name.trim_start_matches('\\')).map(Expression::Signal).or_else(|| {
            let (vector, index) = name.strip_suffix(']')?.rsplit_once('[')?;
            let (signal, index) = (self.assembler.find_signal(vector)?, index.parse().ok()?);
            self.assembler.module.signals[signal as usize].range?.offset_of(index)?;
            Some(Expression::Select(signal, Range { left: index, right: index }))
        })?;
        self.assembler.module.initial_values.push((net, name == word, place));
        Some(())
    }
}
