//! Tests against third-party data and programs: ngspice, Icarus Verilog, and the files below `$INVOLUTE_DATA`.
//! They fail when one is missing.

#[path = "../manual.rs"]
mod manual;
#[path = "../stress.rs"]
mod stress;
#[path = "../support.rs"]
mod support;
#[path = "../waves.rs"]
mod waves;

mod accuracy;
mod analysis;
mod asynchronous;
mod benches;
mod cell;
mod channels;
mod characterize;
mod chips;
mod delay_calc;
mod designs;
mod device;
mod documents;
mod energy;
mod four_values;
mod icarus;
mod inspect;
mod optimize;
mod validate;
mod wires;

use std::io::Read;
use std::path::PathBuf;

/// A file or folder below `$INVOLUTE_DATA`, the folder that holds `data/` and `reference/`.
fn shared(path: &str) -> PathBuf {
    let root = std::env::var_os("INVOLUTE_DATA").expect("set INVOLUTE_DATA to the folder with data/ and reference/");
    let path = PathBuf::from(root).join(path);
    path.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The text of a compressed file there.
fn unzipped(path: &str) -> String {
    let mut text = String::new();
    flate2::read::GzDecoder::new(std::fs::File::open(shared(path)).unwrap()).read_to_string(&mut text).unwrap();
    text
}
