//! Tests of the program and the library that need only Rust.

#[path = "../manual.rs"]
mod manual;
#[path = "../stress.rs"]
mod stress;
#[path = "../support.rs"]
mod support;
#[path = "../waves.rs"]
mod waves;

mod analysis;
mod asynchronous;
mod benches;
mod cell;
mod chips;
mod compare;
mod delay_calc;
mod derived_cells;
mod design_options;
mod device;
mod documents;
mod energy;
mod energy_parts;
mod examples;
mod faults;
mod gates;
mod glitches;
mod input;
mod inspect;
mod interface;
mod kernel;
mod layering;
mod liberty_cells;
mod library;
mod limits;
mod macros;
mod optimize;
mod program;
mod stored;
mod sweep;
mod wires;
