//! Cells at transistor level: their stages, and the `device` delay model. docs/device.md describes the method.
//!
//! A run loads the [`Tables`] of its cells, makes a [`Layout`] of the instances at this level, and an [`Engine`] of
//! that. It announces the edges of the layout's source nets with [`Engine::drive`] and takes those of its driven nets
//! from [`Engine::advance`], one at a time, so it can stop at any crossing that other logic reads.

pub mod bench;
pub mod characterize;
pub mod deck;
mod engine;
mod graph;
pub mod hybrid;
mod layout;
mod net_meter;
mod network;
pub mod ngspice;
pub mod prefetch;
mod reduce;
pub mod schematic;
mod solver;
pub mod stages;
pub mod stress;
pub mod table;
#[cfg(any(test, feature = "testing"))]
pub mod testing;

pub use self::engine::{Crossing, Engine};
pub use self::layout::Layout;
pub use self::net_meter::{Reading, Turn};
pub use self::table::Tables;

/// A value with so many significant digits.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
