//! Modules and cells of the same name, and the small things that netlists have beside cells.

use super::{design, trace};

const RISE: &str = "inputs: {a: {0: 0, 1ns: 1}}";

#[test]
fn a_module_with_a_body_hides_a_built_in_cell_and_an_abstract() {
    let abstract_cell = "cell (CORE) { pin (A) { direction : input; } pin (Y) { direction : output; } }";
    let module = |name, delay| format!("module {name} (input A, output Y); buf #{delay} (Y, A); endmodule\n");
    let top = "module top (input a); DELAY d (.A(a), .Y(x)); CORE c (.A(a), .Y(y)); BUF b (.A(a), .Y(z)); endmodule";
    let modules = [module("DELAY", 500), module("CORE", 300), module("BUF", 700)].concat();
    let run = design(&(modules + top), abstract_cell, RISE).simulate("run.yaml");
    assert_eq!(["x", "y", "z"].map(|net| trace(&run, net)), ["0 1@1500", "0 1@1300", "0 1@1100"]);
    for said in
        ["built-in cells of the same name: DELAY", "no function: CORE", "hide the modules of the same name: BUF"]
    {
        assert!(run.stderr.contains(said), "{}", run.stderr);
    }
}

#[test]
fn a_built_in_cell_stands_in_for_a_behavioural_module() {
    let verilog = "module INV (input A, output reg Y); always @* Y = !A; endmodule
                   module top (input a); INV i (.A(a), .Y(y)); endmodule";
    let run = design(verilog, "", RISE).simulate("run.yaml");
    assert_eq!(run.waves.values("y"), "10");
    assert!(run.stderr.contains("behavioural modules of the same name: INV"), "{}", run.stderr);
}

#[test]
fn a_second_library_that_times_a_cell_is_named() {
    let folder = design("module top (input a); BUF b (.A(a), .Y(y)); endmodule", "", RISE);
    folder.write("other.lib", folder.read("cells.lib").replace("100", "300"));
    let run = folder.simulate("run.yaml --lib cells.lib --lib other.lib");
    assert!(trace(&run, "y") == "0 1@1100" && run.stderr.contains("first hides the others: BUF"), "{}", run.stderr);
}

#[test]
fn an_empty_module_drives_nothing() {
    let verilog = "module pad (inout p, output o); endmodule
                   module top (input a); pad bond (a, open); BUF b (.A(a), .Y(y)); endmodule";
    let run = design(verilog, "", RISE).simulate("run.yaml");
    assert_eq!([trace(&run, "y"), trace(&run, "open")], ["0 1@1100", "z"]);
    assert!(run.stderr.contains("drive nothing: pad"), "{}", run.stderr);
}

#[test]
fn a_tran_and_the_buffer_of_yosys_are_wires_and_sdf_annotate_is_skipped() {
    let verilog = r#"module top (input a); wire [1:0] v;
        initial begin $sdf_annotate("top.sdf", , , , "MAXIMUM"); end
        tran (n, a); \$buf #(.WIDTH(2)) copy (.A({n, 1'b0}), .Y(v)); BUF b (.A(v[1]), .Y(y)); endmodule"#;
    let run = design(verilog, "", RISE).simulate("run.yaml");
    assert_eq!([trace(&run, "y"), trace(&run, "v[0]")], ["0 1@1100", "0"]);
    assert!(run.stderr.contains("top.v:3") && run.stderr.contains("--sdf"), "{}", run.stderr);
}

#[test]
fn a_cell_without_delays_is_named() {
    let bare = "cell (BARE) { pin (A) { direction : input; } pin (Y) { direction : output; function : \"A\"; } }";
    let verilog = "module top (input a); BARE u (.A(a), .Y(n)); BUF b (.A(n), .Y(y)); endmodule";
    let stderr = design(verilog, bare, RISE).simulate("run.yaml").stderr;
    assert!(stderr.contains("switches at once: BARE\n"), "{stderr}");
}

#[test]
fn a_waveform_has_only_ascii_names_and_drives_the_same_design_again() {
    let verilog = "module top (input \\größe , output y); BUF b (.A(\\größe ), .Y(y)); endmodule";
    let folder = design(verilog, "", "inputs: {größe: {0: 0, 1ns: 1}}");
    folder.run("sim run.yaml --vcd first.vcd --gtkw first.gtkw").succeeded();
    assert!(folder.read("first.vcd").is_ascii() && folder.read("first.gtkw").contains("gr_uf6__udf_e"));
    assert_eq!(trace(&folder.simulate("top.v --lib cells.lib --stimulus first.vcd"), "y"), "0 1@1100");
}

#[test]
fn a_clock_beside_a_recording_stops_with_it() {
    let verilog = "module top (input a, input clock); and #10 (y, a, clock); endmodule";
    let folder = design(verilog, "", "clocks: {clock: {period: 10ns}}");
    folder.write("in.vcd", "$timescale 1ns $end $var wire 1 ! a $end $enddefinitions $end #0 0! #12 1! #42\n");
    let run = folder.simulate("run.yaml --stimulus in.vcd");
    assert_eq!((run.waves.end, run.waves.values("y").as_str()), (42e3, "0101010"));
}
