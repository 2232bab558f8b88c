//! What whole chips have beyond a core of standard cells: buses, pads, macros and Verilog cell models.

mod annotation;
mod cell_models;
mod definitions;
mod nets;

use crate::support::Folder;
use crate::waves::Run;

const MODELS: [&str; 4] = ["inertial", "pure", "exp", "hybrid"];

/// A timing group whose delay is this many ps for every edge.
fn arc(from: &str, attributes: &str, delay: u32) -> String {
    let table = |name: &str, value: u32| format!("{name} (scalar) {{ values (\"{value}\"); }}");
    let tables = [("cell_rise", delay), ("cell_fall", delay), ("rise_transition", 20), ("fall_transition", 20)];
    let tables = tables.map(|(name, value)| table(name, value)).join(" ");
    format!("timing () {{ related_pin : \"{from}\"; {attributes} {tables} }}")
}

fn limit(clock: &str, attributes: &str, limit: i32) -> String {
    let tables = ["rise", "fall"].map(|edge| format!("{edge}_constraint (scalar) {{ values (\"{limit}\"); }}"));
    format!("timing () {{ related_pin : \"{clock}\"; {attributes} {} }}", tables.join(" "))
}

/// A library in ps with these cells and a buffer of 100 ps.
fn library(cells: &str) -> String {
    format!(
        "library (small) {{ time_unit : \"1ps\"; capacitive_load_unit (1, ff); nom_voltage : 1.2;
         cell (BUF) {{ pin (A) {{ direction : input; }} pin (Y) {{ direction : output; function : \"A\"; {} }} }}
         {cells} }}",
        arc("A", "", 100)
    )
}

/// A folder with `top.v` in ps, `cells.lib`, and `run.yaml`, which names both and goes on with `run`.
fn design(verilog: &str, cells: &str, run: &str) -> Folder {
    Folder::with(&[
        ("top.v", &format!("`timescale 1ps/1ps\n{verilog}")),
        ("cells.lib", &library(cells)),
        ("run.yaml", &format!("version: 1\nnetlist: top.v\nlib: cells.lib\n{run}")),
    ])
}

fn sdf(design: &str, cells: &str) -> String {
    format!("(DELAYFILE (DESIGN \"{design}\") (DIVIDER /) (TIMESCALE 1ps) {cells})")
}

/// A net's values and their times in whole ps, such as `0 1@1100 z@2000`.
fn trace(run: &Run, net: &str) -> String {
    let change = |&(time, value): &(f64, char)| if time == 0.0 { value.into() } else { format!("{value}@{time:.0}") };
    run.waves.of(net).iter().map(change).collect::<Vec<_>>().join(" ")
}
