//! What every part of Involute uses: quantities, diagnostics, four-valued logic and the names of the models.

pub mod choices;
pub mod diagnostic;
pub mod disjoint_sets;
mod index;
pub mod logic;
pub mod random;
pub mod units;
