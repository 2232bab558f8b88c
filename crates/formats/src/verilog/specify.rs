//! A module's `specify` blocks, in the terms of the SDF entries that may replace their values.

use super::expression::Expression;
use super::syntax::Place;
use crate::sdf::{Check, Condition, Delays};

/// A terminal is a port or a part of one. A variable of a condition is any expression, which holds unless it is zero.
#[derive(Debug, Default)]
pub struct Specify {
    pub paths: Vec<(Path, Place)>,
    pub checks: Vec<(Check<Expression>, Place)>,
}

impl Specify {
    pub fn is_empty(&self) -> bool {
        self.paths.is_empty() && self.checks.is_empty()
    }
}

#[derive(Debug)]
pub struct Path {
    pub inputs: Expression,
    /// Whether the input rises; None for either edge.
    pub edge: Option<bool>,
    pub outputs: Expression,
    /// `=>` joins each bit to its counterpart, and `*>` every input to every output.
    pub is_parallel: bool,
    pub condition: Condition<Expression>,
    pub delays: Delays,
}
