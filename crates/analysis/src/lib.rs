//! Analyses that need no event simulation: one cell, the wires of a SPEF, and two waveforms.

pub mod cell_analysis;
pub mod compare;
pub mod wire_analysis;
