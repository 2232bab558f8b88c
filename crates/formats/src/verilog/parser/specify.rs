//! `specify` blocks: path delays and timing checks, by IEEE 1364, clauses 14 and 15.

use involute_base::logic::{Expr, Logic};
use rustc_hash::FxHashSet;

use super::{Parser, Step};
use crate::sdf::{Check, CheckKind, Condition, Delay, Delays, Event};
use crate::verilog::expression::{Expression, Literal};
use crate::verilog::lexer::Token;
use crate::verilog::specify::Path;
use crate::verilog::syntax::{Assign, DelaysIndex, Direction, Operand, Place};

impl Parser<'_> {
    pub(super) fn specify(&mut self) -> Step {
        self.lexer.advance()?;
        self.pending.is_in_specify = true;
        while !self.eat("endspecify")? {
            match self.lexer.token {
                Token::Word("specparam") => self.parameters(";")?,
                Token::Word("if" | "ifnone") | Token::Mark("(") => self.path()?,
                Token::Word(
                    word @ ("pulsestyle_onevent"
                    | "pulsestyle_ondetect"
                    | "showcancelled"
                    | "noshowcancelled"
                    | "$skew"
                    | "$timeskew"
                    | "$fullskew"
                    | "$nochange"),
                ) => {
                    self.warn(&format!("read but not applied: `{word}`"));
                    self.skip_past(";")?;
                }
                Token::Word(word) if word.starts_with('$') => self.timing_check(word)?,
                Token::Mark(";") => self.lexer.advance()?,
                _ => return Err(self.lexer.expected("a path, a timing check or `endspecify`").into()),
            }
        }
        self.pending.is_in_specify = false;
        Ok(())
    }

    pub(super) fn skip_past(&mut self, mark: &str) -> Step {
        while !self.is_at(mark) && self.lexer.token != Token::End {
            self.lexer.advance()?;
        }
        Ok(self.expect(mark)?)
    }

    /// The rest of a `specparam PATHPULSE$`.
    pub(super) fn skip_pulse_limits(&mut self) -> Step {
        self.warn("read but not applied: `PATHPULSE$`; the delay model decides which pulses pass");
        self.expect("=")?;
        if self.eat("(")? { self.skip_past(")") } else { self.delay_value().map(drop) }
    }

    fn path(&mut self) -> Step {
        let place = self.place();
        let condition = if self.eat("if")? {
            self.expect("(")?;
            let holds = self.expression()?;
            self.expect(")")?;
            Condition::When(Expr::Var(holds))
        } else if self.eat("ifnone")? {
            Condition::Otherwise
        } else {
            Condition::Always
        };
        self.expect("(")?;
        let (edge, inputs) = (self.edge()?, self.terminals()?);
        // A polarity, and the data of an edge-sensitive path, are only for timing analysers.
        let _ = self.eat("+")? || self.eat("-")?;
        let is_parallel = self.eat("=")?;
        if !((is_parallel || self.eat("*")?) && self.eat(">")?) {
            return Err(self.lexer.expected("`=>` or `*>`").into());
        }
        let has_data = self.eat("(")?;
        let outputs = self.terminals()?;
        if has_data {
            if !(self.eat("+:")? || self.eat("-:")?) {
                let _ = self.eat("+")? || self.eat("-")?;
                self.expect(":")?;
            }
            self.expression()?;
            self.expect(")")?;
        }
        self.expect(")")?;
        self.expect("=")?;
        let delays = self.path_delays()?;
        self.expect(";")?;
        self.assembler
            .module
            .specify
            .paths
            .push((Path { inputs, edge, outputs, is_parallel, condition, delays }, place));
        Ok(())
    }

    fn terminals(&mut self) -> Step<Expression> {
        let mut parts = vec![self.terminal()?];
        while self.eat(",")? {
            parts.push(self.terminal()?);
        }
        Ok(Expression::Concatenation(1, parts))
    }

    /// A list, with or without brackets.
    fn path_values(&mut self) -> Step<Vec<f64>> {
        let (start, mut values) = (self.lexer.clone(), Vec::new());
        if self.eat("(")? {
            self.list(")", |parser| parser.delay_value().map(|value| values.push(value)))?;
            if values.len() > 1 || self.is_at(";") {
                return Ok(values);
            }
            // The bracket was part of the first value.
            self.lexer = start;
        }
        values = vec![self.delay_value()?];
        while self.eat(",")? {
            values.push(self.delay_value()?);
        }
        Ok(values)
    }

    fn path_delays(&mut self) -> Step<Delays> {
        let values = self.path_values()?;
        match values.len() {
            1 | 2 | 3 | 6 => {}
            12 => self.warn("read but not applied: the six delays of a path to and from X"),
            _ => return Err(self.lexer.error("a path has 1, 2, 3, 6 or 12 delays").into()),
        }
        if values.iter().any(|&value| value < 0.0) {
            self.warn("zero is used for a negative path delay");
        }
        let delays = values.into_iter().map(|value| Ok(Some(Delay::Absolute(self.delay(value.max(0.0))?))));
        Ok(Delays::spread(&delays.collect::<Step<Vec<_>>>()?))
    }

    /// Whether the edge that comes next rises. None if there is none, or it goes both ways.
    fn edge(&mut self) -> Step<Option<bool>> {
        if self.eat("posedge")? {
            return Ok(Some(true));
        } else if self.eat("negedge")? {
            return Ok(Some(false));
        } else if !self.eat("edge")? || !self.is_at("[") {
            return Ok(None);
        }
        let changes = self.lexer.bracketed()?;
        let rises = |change: &str| change.trim().starts_with('0') || change.trim().ends_with('1');
        Ok([true, false].into_iter().find(|&rising| changes.split(',').all(|change| rises(change) == rising)))
    }

    fn event(&mut self) -> Step<Event<Expression>> {
        let (edge, pin) = (self.edge()?, self.terminal()?);
        let has_condition = self.eat("&&")? && self.expect("&").map(|()| true)?;
        let condition = if has_condition { Some(Expr::Var(self.expression()?)) } else { None };
        Ok(Event { pin, edge, condition })
    }

    fn timing_check(&mut self, name: &str) -> Step {
        let place = self.place();
        let kinds: &[CheckKind] = match name {
            "$setup" => &[CheckKind::Setup],
            "$hold" => &[CheckKind::Hold],
            "$setuphold" => &[CheckKind::Setup, CheckKind::Hold],
            "$recovery" => &[CheckKind::Recovery],
            "$removal" => &[CheckKind::Removal],
            "$recrem" => &[CheckKind::Recovery, CheckKind::Removal],
            "$width" => &[CheckKind::Width],
            "$period" => &[CheckKind::Period],
            _ => return Err(self.lexer.expected("a timing check such as `$setup` or `$width`").into()),
        };
        self.lexer.advance()?;
        self.expect("(")?;
        let mut events = vec![self.event()?];
        if kinds[0].is_before().is_some() {
            self.expect(",")?;
            events.push(self.event()?);
        }
        let mut limits = Vec::new();
        for _ in kinds {
            self.expect(",")?;
            let limit = self.delay_value()?;
            limits.push(self.delay(limit.abs())?.copysign(limit));
        }
        let mut rest = Vec::new();
        while self.eat(",")? {
            rest.push(if kinds == [CheckKind::Width] && rest.is_empty() {
                self.threshold()?
            } else {
                self.optional_expression()?
            });
        }
        self.expect(")")?;
        self.expect(";")?;
        // After the notifier: the conditions of the earlier and the later event, and a delayed copy of each pin.
        rest.resize(5, None);
        for (event, delayed) in events.iter().zip(&rest[3..]) {
            delayed.iter().for_each(|delayed| self.drive_delayed(delayed, &event.pin, place));
        }
        if matches!(name, "$hold" | "$setuphold") {
            events.reverse();
        }
        for (&kind, limit) in kinds.iter().zip(limits) {
            let mut events = events.clone();
            let earlier = usize::from(kind.is_before() == Some(false));
            for (event, holds) in [earlier, 1 - earlier].into_iter().zip(&rest[1..3]).filter(|_| kinds.len() == 2) {
                let all = events[event].condition.take().into_iter().chain(holds.clone().map(Expr::Var));
                events[event].condition = all.reduce(|a, b| Expr::And(vec![a, b]));
            }
            let check = Check { kind, reference: events.get(1).cloned(), constrained: events.swap_remove(0), limit };
            self.assembler.module.specify.checks.push((check, place));
        }
        Ok(())
    }

    fn threshold(&mut self) -> Step<Option<Expression>> {
        if !self.is_at(",") && !self.is_at(")") && self.delay_value()? != 0.0 {
            self.warn("read but not applied: the threshold of `$width`, below which a pulse is no violation");
        }
        Ok(None)
    }

    /// The delay that a negative limit calls for is added to the cell's pin later, so the copy has none.
    fn drive_delayed(&mut self, delayed: &Expression, port: &Expression, place: Place) {
        if delayed.is_nets() && !self.pending.delayed.contains(delayed) {
            self.pending.delayed.push(delayed.clone());
            let (target, value) = (delayed.clone(), port.clone());
            self.assembler.module.assigns.push(Assign { name: None, target, value, delays: DelaysIndex::NONE, place });
        }
    }

    /// Gives a cell model's undriven signals their values. A notifier is X. SkyWater's models keep the checks that
    /// drive `D_delayed` in another file, or misspell it, so it follows the input `D`.
    pub(super) fn complete_cell_model(&mut self) {
        let module = &self.assembler.module;
        if !module.is_celldefine && module.specify.is_empty() {
            return;
        }
        let mut driven = FxHashSet::default();
        module.assigns.iter().for_each(|assign| assign.target.visit_signals(&mut |signal| driven.extend([signal])));
        for instance in 0..module.instances.len() {
            let connections = module.connections_of(instance).iter().enumerate();
            for (_, connection) in
                connections.filter(|(position, connection)| *position == 0 || connection.pin.is_some())
            {
                driven.extend(if let Operand::Signal(signal) = connection.operand { Some(signal) } else { None });
            }
        }
        let (place, count) = (module.place, module.signals.len() as u32);
        for signal in (0..count).filter(|signal| !driven.contains(signal)) {
            let name = self.assembler.name_of(signal).to_owned();
            let port = name.strip_suffix("_delayed").and_then(|port| self.assembler.find_signal(port));
            let direction = |signal: u32| self.assembler.module.signals[signal as usize].direction;
            let value = match port.filter(|&port| direction(port) == Some(Direction::Input)) {
                _ if direction(signal).is_some() => continue,
                Some(port) => {
                    self.warn("nothing drives this cell model's `_delayed` wires, so they follow their inputs");
                    Expression::Signal(port)
                }
                None if self.pending.registers.contains(&signal) => Expression::Literal(Literal::bit(Logic::X)),
                None => continue,
            };
            let target = Expression::Signal(signal);
            self.assembler.module.assigns.push(Assign { name: None, target, value, delays: DelaysIndex::NONE, place });
        }
    }
}
