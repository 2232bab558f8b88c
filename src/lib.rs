//! Involute: an event-driven hybrid digital simulator.
//!
//! A [`Setup`] says what to simulate, as a run file or the command line does. It starts a [`Simulation`], which runs
//! to its end or is stepped by a test bench, and which finishes with a [`Report`].
//!
//! ```
//! use involute::{Logic, Setup, Time};
//!
//! # fn main() -> involute::Result<()> {
//! let circuit = "
//! version: 1
//! circuit:
//!   inputs: [a, b]
//!   gates:
//!     y: NOR2(a, b)
//! inputs: {a: 0, b: 0}
//! ";
//! let mut simulation = Setup::from_yaml(circuit)?.start()?;
//! let (a, y) = (simulation.net("a")?, simulation.net("y")?);
//! assert_eq!(simulation.value(y), Logic::High);
//!
//! simulation.watch(y);
//! simulation.set(a, Logic::High, Time::from_ps(100.0))?;
//! let changes = simulation.run_to_change(Time::from_ns(1.0))?;
//! assert_eq!(changes, [(y, Logic::Low)]);
//! assert_eq!(simulation.now(), Time::from_ps(118.0));
//!
//! let report = simulation.finish()?;
//! assert_eq!(report.transitions, 1);
//! # Ok(())
//! # }
//! ```
//!
//! The same input gives the same results. Times are whole femtoseconds; at each, all gates that are due change first,
//! and then the gates in their fanout are evaluated. Bad input is a [`Diagnostic`], never a panic.
//!
//! What this documentation shows keeps working in later releases. Structs and enums that may grow are marked
//! `non_exhaustive`. The wording of messages and of the summary may change, as may the implementations of `clap`'s traits.

#![warn(missing_docs)]

#[cfg(all(feature = "cli", unix))]
mod cosim;
mod environment;
mod handshake;
#[cfg(feature = "cli")]
mod inspect;
mod logic;
#[cfg(feature = "cli")]
mod margins;
mod observe;
mod report;
#[cfg(test)]
mod schemas;
mod setup;
mod simulation;
mod stimulus;
#[cfg(feature = "cli")]
mod sweep;
#[cfg(feature = "cli")]
mod validate;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;

pub use involute_base::choices::{DelayModel, EnergyModel};
pub use involute_base::diagnostic::{Diagnostic, Result};
pub use involute_base::logic::Logic;
pub use involute_base::units::Time;

pub use report::{Cycle, Energy, NetEnergy, Report, Violation};
pub use setup::Setup;
pub use simulation::{Bus, Direction, Net, Port, Simulation, Snapshot};
