//! What a whole chip has beside standard cells: blocks with wires of their own, memories, buses and several supplies.

mod benches;
mod black_boxes;
mod supplies;
mod wires;

use crate::support::Folder;

/// Tables that give 100 ps and a slew of 20 ps, whatever the load.
const TABLES: &str = "cell_rise (scalar) { values (\"0.1\"); } cell_fall (scalar) { values (\"0.1\"); }
    rise_transition (scalar) { values (\"0.02\"); } fall_transition (scalar) { values (\"0.02\"); }";

/// A library at 1 V with `cells` after its own. In them `TABLES` stands for those tables. Its inputs have 2 fF.
fn library(cells: &str) -> String {
    let text = r#"library (demo) {
  time_unit : "1ns"; voltage_unit : "1V"; leakage_power_unit : "1nW"; capacitive_load_unit (1, pf); nom_voltage : 1;
  default_input_pin_cap : 0.002; voltage_map (core, 1); voltage_map (io, 3); voltage_map (ground, 0);
  type (two) { base_type : array; data_type : bit; bit_width : 2; bit_from : 1; bit_to : 0; }
  cell (B) { pin (A) { direction : input; }
    pin (Y) { direction : output; function : "A"; timing () { related_pin : "A"; TABLES } } }
  cell (T) { pin (A, E) { direction : input; }
    pin (Y) { direction : output; function : "A"; three_state : "!E"; timing () { related_pin : "A E"; TABLES } } }
  cell (FF) { ff (IQ, IQN) { clocked_on : "C"; next_state : "D"; } pin (C, D) { direction : input; }
    pin (Q) { direction : output; function : "IQ"; timing () { related_pin : "C"; timing_type : rising_edge; TABLES } }
    pin (QN) { direction : output; function : "IQN"; timing () { related_pin : "C"; timing_type : rising_edge; TABLES } } }
"#;
    format!("{text}{cells}\n}}\n").replace("TABLES", TABLES)
}

/// A folder with `top.v`, `cells.lib`, and a `run.yaml` that names both.
fn design(netlist: &str, cells: &str, run: &str) -> Folder {
    let run = format!("version: 1\nnetlist: top.v\nlib: cells.lib\n{run}");
    Folder::with(&[("top.v", netlist), ("cells.lib", &library(cells)), ("run.yaml", &run)])
}

/// A path below `bench`, a width, and the values by time.
type Variable<'a> = (&'a str, usize, &'a [(u32, &'a str)]);

const CLOCK: Variable<'_> = ("clk", 1, &[(0, "0"), (10, "1"), (15, "0"), (20, "1"), (25, "0"), (30, "1")]);

/// A VCD in ns.
fn recording(variables: &[Variable<'_>]) -> String {
    let (mut text, mut changes) = ("$timescale 1ns $end\n$scope module bench $end\n".to_owned(), Vec::new());
    for (&(path, width, values), id) in variables.iter().zip('a'..) {
        let (name, scopes) = path.split('.').collect::<Vec<_>>().split_last().map(|it| (*it.0, it.1.to_vec())).unwrap();
        text.extend(scopes.iter().map(|scope| format!("$scope module {scope} $end\n")));
        let range = if width > 1 { format!("[{}:0]", width - 1) } else { String::new() };
        text += &format!("$var wire {width} {id} {name} {range} $end\n{}", "$upscope $end\n".repeat(scopes.len()));
        changes.extend(values.iter().map(|(time, value)| (time, format!("#{time}\nb{value} {id}\n"))));
    }
    changes.sort_by_key(|change| change.0);
    text += "$upscope $end\n$enddefinitions $end\n";
    text + &changes.into_iter().map(|change| change.1).collect::<String>() + "#50\n"
}
