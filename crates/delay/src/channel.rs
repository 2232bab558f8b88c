//! Delay mathematics: a state and an input change in, a crossing time out.
//!
//! Times are `f64` ps counted from the channel's latest change, so precision does not decay in a long run. Voltages
//! are fractions of the supply. Arrays of two are indexed by the level that the output goes to: fall, then rise.

pub mod fit;
pub mod involution;
mod lambert;
pub mod network;
pub mod numeric;
pub mod ramp;
pub mod slope;
pub mod stack;

#[cfg(test)]
mod reference_vectors;

/// The 20 % to 80 % time of a linear ramp, over its whole duration.
pub const SLEW_PER_RAMP: f64 = 0.6;

/// The 20 % to 80 % time of an exponential, over its time constant: ln 4.
pub const SLEW_PER_TAU: f64 = 2.0 * std::f64::consts::LN_2;
