//! Text to plain data and back, one module a format. Nothing here knows how files refer to each other.

pub mod bench;
pub mod corner;
pub mod csv;
pub mod detect;
pub mod function;
pub mod genlib;
mod gzip;
pub mod liberty;
pub mod model;
#[cfg(any(test, feature = "testing"))]
pub mod mutation;
pub mod output;
pub mod plot;
pub mod prs;
pub mod run;
pub mod scanner;
#[cfg(feature = "schemars")]
mod schemas;
pub mod script;
pub mod sdc;
pub mod sdf;
pub mod source;
pub mod spef;
pub mod spice;
pub mod stg;
pub mod transistors;
pub mod verilog;
pub mod waveform;
pub mod yaml;
