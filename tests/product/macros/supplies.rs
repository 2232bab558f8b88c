//! Nets on several rails, and supply ports.

use super::{design, library, recording};
use crate::waves::assert_near;

const PADS: &str = r#"cell (OUT) { pg_pin (VDD) { voltage_name : core; } pg_pin (IOVDD) { voltage_name : io; }
  pin (A) { direction : input; related_power_pin : VDD; }
  pin (P) { direction : output; related_power_pin : IOVDD; function : "A"; timing () { related_pin : "A"; TABLES } } }
cell (IN) { pg_pin (VDD) { voltage_name : core; } pg_pin (IOVDD) { voltage_name : io; }
  pin (P) { direction : input; related_power_pin : IOVDD; }
  pin (Y) { direction : output; related_power_pin : VDD; function : "P"; timing () { related_pin : "P"; TABLES } } }"#;

#[test]
fn each_net_is_charged_from_its_driver_s_rail_and_an_input_from_its_reader_s() {
    let netlist = "module top(input a, output y); IN i(.P(a), .Y(n)); OUT o(.A(n), .P(y)); endmodule";
    let folder = design(netlist, PADS, "inputs: {a: {0: 0, 1ns: 1, 5ns: 0}}\nloads: {y: 100fF}");
    for (options, core) in [("", 1.0), ("--supply 0.5V", 0.25)] {
        let run = folder.simulate(&format!("run.yaml {options}"));
        assert_near(&[run.energy("input_nets"), run.energy("total")], &[18.0, 18.0 + 2.0 * core + 900.0], 1e-3);
        assert!(run.stdout.contains(" V and 3 V;"), "{}", run.stdout);
    }
}

#[test]
fn opposite_edges_on_two_rails_cost_their_capacitor_the_square_of_the_sum() {
    let netlist = "module top(input a, b, output x, y); B u(.A(a), .Y(x)); OUT o(.A(b), .P(y)); endmodule";
    let run = "inputs: {a: {0: 0, 1ns: 1}, b: {0: 1, 1ns: 0}}\ndelay: inertial\ncoupling: {between: [x, y], capacitance: 10fF}";
    assert_near(&[design(netlist, PADS, run).simulate("run.yaml").energy("coupling")], &[0.5 * 10.0 * 16.0], 1e-3);
}

#[test]
fn a_second_library_has_its_own_voltage_and_models_of_another_are_named() {
    let folder = design(
        "module top(input a, output y); H u(.A(a), .Y(y)); endmodule",
        "",
        "inputs: {a: {0: 0, 1ns: 1}}\nloads: {y: 10fF}",
    );
    let high = library("").replace("nom_voltage : 1;", "nom_voltage : 2;").replace("voltage_map (io, 3);", "");
    folder.write("high.lib", high.replace("cell (B)", "cell (H)"));
    let run = folder.simulate("run.yaml --lib cells.lib --lib high.lib");
    assert_near(&[run.energy("total")], &[0.5 * 12.0 * 4.0], 1e-3);
    let run = folder.simulate("run.yaml --lib high.lib --models sky130_hd");
    assert!(run.stderr.contains("is for 2 V, and the models are for 1.8 V"), "{}", run.stderr);
}

#[test]
fn a_supply_port_follows_its_stimulus_and_the_run_says_when_it_is_off() {
    let netlist =
        "module top(input VPWR, a, output y, high); B u(.A(a), .Y(y), .VPWR(VPWR)); B t(.A(VPWR), .Y(high)); endmodule";
    let folder = design(netlist, "", "");
    let data = ("a", 1, &[(0, "0"), (5, "1")][..]);
    folder.write("off.vcd", recording(&[data, ("VPWR", 1, &[(0, "1"), (3, "0")])]));
    folder.write("open.vcd", recording(&[data, ("VPWR", 1, &[(0, "z")])]));
    let off = folder.simulate("run.yaml --stimulus off.vcd");
    assert_eq!(off.waves.of("VPWR"), [(0.0, '1'), (3000.0, '0')]);
    assert!(off.stderr.contains("`VPWR` is driven to 0 at 3 ns"), "{}", off.stderr);
    let open = folder.simulate("run.yaml --stimulus open.vcd");
    assert_eq!((open.waves.values("high"), open.stderr), ("1".into(), String::new()));
}
