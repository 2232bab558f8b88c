//! Memories and other cells whose outputs are recorded.

use super::{CLOCK, Variable, design, recording};
use crate::waves::assert_near;

/// A clock edge takes 2 pJ while it is enabled, and an output edge 30 fJ. Its setup time is 1.5 ns.
const MEMORY: &str = r#"cell (RAM) { memory () { type : ram; address_width : 1; word_width : 2; }
  pin (CK) { direction : input; capacitance : 0.01;
    internal_power () { when : "EN"; rise_power (scalar) { values ("2"); } fall_power (scalar) { values ("0"); } } }
  pin (EN) { direction : input; timing () { related_pin : "CK"; timing_type : setup_rising;
    rise_constraint (scalar) { values ("1.5"); } fall_constraint (scalar) { values ("1.5"); } } }
  bus (Q) { bus_type : two; direction : output; timing () { related_pin : "CK"; timing_type : rising_edge; TABLES }
    internal_power () { related_pin : "CK"; power (scalar) { values ("0.03"); } } } }"#;

const NETLIST: &str = "module top(input clk, en, output y); wire [1:0] q;
    RAM m(.CK(clk), .EN(en), .Q(q)); B b(.A(q[1]), .Y(y)); endmodule";

const ENABLE: Variable<'_> = ("en", 1, &[(0, "1"), (29, "0")]);
const DATA: &[(u32, &str)] = &[(0, "00"), (11, "10"), (21, "01")];

#[test]
fn a_memory_takes_its_outputs_from_its_nets_or_its_ports_and_has_loads_checks_and_energy() {
    let folder = design(NETLIST, MEMORY, "stimulus: in.vcd");
    for (name, model) in [("q", "inertial"), ("m.Q", "hybrid")] {
        folder.write("in.vcd", recording(&[CLOCK, ENABLE, (name, 2, DATA)]));
        let run = folder.simulate(&format!("run.yaml --delay {model}"));
        assert_near(&run.waves.times("y"), &[11100.0, 21100.0], 1e-3);
        assert_eq!(run.violations().len(), 1, "{}", run.stdout);
        assert!(run.stdout.contains("setup"));
        let [inputs, read_bit] = [0.5 * (5.0 * 10.0 + 2.0), 0.5 * 2.0 * 2.0];
        let parts = ["internal", "input_nets", "switching"].map(|part| run.energy(part));
        assert_near(&parts, &[2.0 * 2000.0 + 3.0 * 30.0, inputs, inputs + read_bit], 1e-3);
    }
    folder.write("in.vcd", recording(&[CLOCK, ENABLE]));
    assert!(folder.simulate("run.yaml").stderr.contains("lacks these outputs of black boxes: q[1]"));
    let run = folder.simulate("run.yaml --set inputs.q=2");
    assert_eq!(run.waves.values("y"), "1");
}

#[test]
fn energy_from_a_waveform_needs_no_function() {
    let abstract_cell = MEMORY.replace("memory () { type : ram; address_width : 1; word_width : 2; }", "");
    for cell in [MEMORY, &abstract_cell] {
        let folder = design(NETLIST, cell, "");
        folder
            .write("all.vcd", recording(&[CLOCK, ENABLE, ("q", 2, DATA), ("y", 1, &[(0, "0"), (11, "1"), (21, "0")])]));
        folder.run("energy run.yaml --waveform all.vcd --report out.json").succeeded();
        assert_near(&[1e15 * folder.json("out.json")["energy"]["internal_j"].as_f64().unwrap()], &[4090.0], 1e-3);
    }
    design(NETLIST, &abstract_cell, "stimulus: all.vcd").run("sim top.v --lib cells.lib").refused(&["--black-box"]);
}

#[test]
fn any_module_or_cell_can_be_named_a_black_box() {
    let behavioural = "module RAM #(parameter W = 8) (input CK, EN, output reg [W-1:0] Q);
        always @(posedge CK) if (EN) Q <= Q + 1; endmodule\n";
    let netlist = format!("{behavioural}{}", NETLIST.replace("RAM m", "RAM #(.W(2)) m"));
    let folder = design(&netlist, "", "stimulus: in.vcd");
    folder.write("in.vcd", recording(&[CLOCK, ENABLE, ("m.Q", 2, DATA), ("y", 1, &[(0, "1"), (40, "0")])]));
    assert_near(&folder.simulate("run.yaml --black-box RA*").waves.times("y"), &[11100.0, 21100.0], 1e-3);
    assert_eq!(folder.simulate("run.yaml --black-box RAM --black-box B").waves.times("y"), [40000.0]);
    folder.run("sim run.yaml --black-box RAM --black-box ROM").refused(&["no cell `ROM`", "`RAM`"]);
}

#[test]
fn a_leakage_condition_may_name_any_number_of_pins() {
    let pins: Vec<_> = (0..20).map(|pin| format!("P{pin}")).collect();
    let cell = format!(
        "cell (WIDE) {{ cell_leakage_power : 1000; leakage_power () {{ when : \"{}\"; value : 5000; }}
          pin ({}) {{ direction : input; }} }}",
        pins.join(" & "),
        pins.join(", ")
    );
    let others: String = pins[..19].iter().map(|pin| format!(".{pin}(1'b1), ")).collect();
    let netlist = format!("module top(input a); WIDE w({others} .P19(a)); endmodule");
    let run = design(&netlist, &cell, "inputs: {a: {0: 0, 4ns: 1}}\nuntil: 10ns").simulate("run.yaml");
    assert_near(&[run.energy("leakage")], &[4.0 * 1.0 + 6.0 * 5.0], 1e-6);
}
