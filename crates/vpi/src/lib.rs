//! The VPI module that Icarus Verilog loads, and the line between it and the `involute` process.
//!
//! The build script compiles this crate a second time, with `vpi_module` set, into [`MODULE`]. So it can have no
//! dependencies. All of Involute's `unsafe` is in `system` and `vpi`.

#![cfg(unix)]
// Each of the two builds uses its own part. The ordinary one still checks and lints all.
#![cfg_attr(vpi_module, allow(dead_code))]

pub mod link;
#[allow(dead_code)]
mod module;
pub mod request;
#[allow(unsafe_code)]
mod system;
#[allow(unsafe_code, dead_code)]
mod vpi;

/// The shared library.
#[cfg(not(vpi_module))]
pub const MODULE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/involute.vpi"));
