//! The design compiled to flat arrays of gates, and the event loop that runs it.

pub mod circuit;
pub mod kernel;
