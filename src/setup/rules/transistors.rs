//! The rules of one node as a CMOS stage, written as a SPICE subcircuit.
//!
//! Each literal is a transistor, the first of a series being nearest to the rail. A size holds for the literals that
//! follow it in the guard. A node that can float gets a keeper, whose inverter is part of its cell.

use std::fmt::Write;

use involute_base::diagnostic::Result;
use involute_base::logic::{Expr, Logic};
use involute_delay::cell::truth::{MAX_BITS, value_at};
use involute_device::characterize::TransistorKit;
use involute_formats::prs::{Rule, Size};
use involute_formats::source::Source;
use involute_formats::transistors::Polarity;

/// In λ, for N and P: the channels of a rule that gives no size, of a keeper's inverter, and of its weak feedback.
const DEFAULT_WIDTH: [f64; 2] = [8.667, 13.333];
const DEFAULT_LENGTH: f64 = 2.0;
const KEEPER_WIDTH: f64 = 5.6;
const KEEPER_LENGTH: [f64; 2] = [26.667, 6.667];

/// In λ: how far a diffusion reaches from its gate. It is half of a contacted one, which two transistors share.
const DIFFUSION: f64 = 2.5;

const RAILS: [&str; 2] = ["VSS", "VDD"];
const OUTPUT: &str = "Y0";
const INVERSE: &str = "inverse";

/// The N and the P transistor of a process, and its λ in µm.
pub(super) struct Process {
    models: [String; 2],
    lambda: f64,
}

impl Process {
    pub(super) fn of(kit: &TransistorKit<'_>, lambda: Option<f64>) -> Option<Self> {
        let [(n, shortest), (p, _)] = [kit.usual_transistor(Polarity::N)?, kit.usual_transistor(Polarity::P)?];
        Some(Self { models: [n.to_owned(), p.to_owned()], lambda: lambda.unwrap_or(shortest / DEFAULT_LENGTH) })
    }
}

/// What a guard's literal reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Literal {
    Input(usize),
    Supply(bool),
    /// The complement of the node itself, in a keeper.
    Inverse,
}

/// The ports and the elements of the subcircuit. `rules` come with their guards over the cell's inputs.
pub(super) fn subcircuit(
    process: &Process,
    source: &Source,
    rules: &[(&Rule<'_>, Expr<Literal>)],
    inputs: usize,
) -> Result<String> {
    let ports: String = (0..inputs).map(|input| format!(" A{input}")).collect();
    let mut stage = Stage { process, text: format!("{OUTPUT}{ports} VDD VSS\n"), count: 0 };
    for (rule, guard) in rules {
        let side = usize::from(rule.rises);
        let default = match rule.weak || rule.is_keeper {
            true => [KEEPER_WIDTH, KEEPER_LENGTH[side]],
            false => [DEFAULT_WIDTH[side], DEFAULT_LENGTH],
        };
        let mut sizes = rule.sizes.iter().scan(default, |size, given| {
            given.iter().for_each(|&Size { width, length }| *size = [width, length.unwrap_or(size[1])]);
            Some(*size)
        });
        stage.network(guard, false, side, [RAILS[side], OUTPUT], &mut sizes).ok_or_else(|| {
            source.error(rule.line, "this rule does not invert, so no CMOS stage has it").with_remedy(
                "pull up with negated literals and down with plain ones, or leave out --models to simulate the rules alone",
            )
        })?;
    }
    let reads_inverse = rules.iter().any(|(_, guard)| guard.variables().contains(&&Literal::Inverse));
    let needs_keeper = !reads_inverse && can_float(rules, inputs);
    for side in 0..2 {
        if reads_inverse || needs_keeper {
            stage.transistor(side, OUTPUT, [RAILS[side], INVERSE], [KEEPER_WIDTH, DEFAULT_LENGTH]);
        }
        if needs_keeper {
            stage.transistor(side, INVERSE, [RAILS[side], OUTPUT], [KEEPER_WIDTH, KEEPER_LENGTH[side]]);
        }
    }
    Ok(stage.text)
}

fn can_float(rules: &[(&Rule<'_>, Expr<Literal>)], inputs: usize) -> bool {
    let over_inputs = |literal: &Literal| match *literal {
        Literal::Input(input) => Expr::Var(input),
        Literal::Supply(level) => Expr::Const(level.into()),
        Literal::Inverse => Expr::Const(Logic::X),
    };
    let any = Expr::Or(rules.iter().map(|(_, guard)| guard.replaced(over_inputs)).collect());
    inputs > MAX_BITS || (0..1 << inputs).any(|levels| value_at(&any, levels) == Logic::Low)
}

struct Stage<'a> {
    process: &'a Process,
    text: String,
    /// Numbers the transistors and the nodes between them.
    count: usize,
}

impl Stage<'_> {
    /// The transistors between two nodes that conduct while the guard holds, or with `negated` while it does not.
    /// None if a literal has the wrong sense for its side.
    fn network(
        &mut self,
        guard: &Expr<Literal>,
        negated: bool,
        side: usize,
        [from, to]: [&str; 2],
        sizes: &mut impl Iterator<Item = [f64; 2]>,
    ) -> Option<()> {
        match (guard, negated) {
            (Expr::Not(inner), _) => self.network(inner, !negated, side, [from, to], sizes),
            (Expr::Var(literal), _) if usize::from(negated) == side => {
                let gate = match *literal {
                    Literal::Input(input) => format!("A{input}"),
                    Literal::Supply(level) => RAILS[usize::from(level)].to_owned(),
                    Literal::Inverse => INVERSE.to_owned(),
                };
                self.transistor(side, &gate, [from, to], sizes.next()?);
                Some(())
            }
            (Expr::Or(terms), false) | (Expr::And(terms), true) => {
                terms.iter().try_for_each(|term| self.network(term, negated, side, [from, to], sizes))
            }
            (Expr::And(terms), false) | (Expr::Or(terms), true) => {
                let mut from = from.to_owned();
                for (position, term) in terms.iter().enumerate() {
                    self.count += 1;
                    let next = if position + 1 == terms.len() { to.to_owned() } else { format!("n{}", self.count) };
                    self.network(term, negated, side, [&from, &next], sizes)?;
                    from = next;
                }
                Some(())
            }
            _ => None,
        }
    }

    fn transistor(&mut self, side: usize, gate: &str, [source, drain]: [&str; 2], size: [f64; 2]) {
        let [width, length, reach] = [size[0], size[1], DIFFUSION].map(|size| size * self.process.lambda);
        let (model, bulk, area, perimeter) =
            (&self.process.models[side], RAILS[side], width * reach, width + 2.0 * reach);
        self.count += 1;
        let _ = writeln!(
            self.text,
            "M{} {drain} {gate} {source} {bulk} {model} w={width} l={length} ad={area} as={area} pd={perimeter} ps={perimeter}",
            self.count
        );
    }
}
