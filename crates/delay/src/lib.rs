//! Delay mathematics without a scheduler: channels, RC wires, and cells in one form for all libraries.

pub mod cell;
pub mod channel;
pub mod delay_calc;
mod design;
pub mod root;
pub mod wire;

pub use self::design::Design;
