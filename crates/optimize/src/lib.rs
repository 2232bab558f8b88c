//! Static timing, and what builds on it: delay budgets, sizing and placement.
//!
//! A [`Subject`] holds the design, a `Timer` the delays for some choice of sizes and wires, and `Paths` turns these
//! into the edge lengths of one acyclic graph. The methods themselves see only that graph.

pub mod bench;
pub mod budget;
mod constraints;
mod dag;
mod family;
mod graph;
mod paths;
pub mod place;
mod show;
pub mod size;
mod subject;
mod timer;
pub mod timing;
mod write;

pub use self::subject::{Conditions, Subject};

/// The resistance (kΩ) and capacitance (fF) of one µm of wire.
#[derive(Clone, Copy)]
pub struct WireModel {
    pub resistance: f64,
    pub capacitance: f64,
}
