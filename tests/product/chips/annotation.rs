//! An SDF is applied as it is written, also across the pins of modules.

use super::{MODELS, arc, design, limit, sdf, trace};
use crate::support::Folder;

const RISE: &str = "inputs: {a: {0: 0, 1ns: 1}}";

fn delays(cell: &str, instance: &str, entries: &str) -> String {
    format!("(CELL (CELLTYPE \"{cell}\") (INSTANCE {instance}) (DELAY (ABSOLUTE {entries})))")
}

#[test]
fn a_wire_to_an_output_delays_the_port_and_not_the_cells_on_its_net() {
    let verilog = "module top (input a, output y, z); BUF u (.A(a), .Y(y)), v (.A(y), .Y(z)); endmodule";
    let folder = design(verilog, "", "inputs: {a: {0: 0, 1ns: 1, 2ns: 0}}");
    folder.write("top.sdf", sdf("top", &delays("top", "", "(INTERCONNECT u/Y y (400) (300))")));
    for model in MODELS {
        let run = folder.simulate(&format!("run.yaml --sdf top.sdf --delay {model}"));
        assert_eq!([trace(&run, "y"), trace(&run, "z")], ["0 1@1500 0@2400", "0 1@1200 0@2200"], "{model}");
        assert_eq!(run.report["transitions"], 4);
    }
}

#[test]
fn each_driver_has_its_own_wire() {
    let verilog = "module top (input a, e, f); T near (.A(a), .E(e), .Z(bus)), far (.A(a), .E(f), .Z(bus));
                   BUF u (.A(bus), .Y(y)); endmodule";
    let three_state = format!(
        r#"cell (T) {{ pin (A) {{ direction : input; }} pin (E) {{ direction : input; }}
           pin (Z) {{ direction : output; function : "A"; three_state : "!E"; {} {} }} }}"#,
        arc("A", "", 10),
        arc("E", "timing_type : three_state_enable;", 10)
    );
    let inputs = "inputs: {a: {0: 0, 1ns: 1, 3ns: 0}, e: {0: 1, 2.1ns: 0}, f: {0: 0, 2ns: 1}}";
    let folder = design(verilog, &three_state, inputs);
    folder.write(
        "top.sdf",
        sdf("top", &delays("top", "", "(INTERCONNECT near/Z u/A (20)) (INTERCONNECT far/Z u/A (500))")),
    );
    for model in MODELS {
        assert_eq!(
            trace(&folder.simulate(&format!("run.yaml --sdf top.sdf --delay {model}")), "y"),
            "0 1@1130 0@3610",
            "{model}"
        );
    }
}

#[test]
fn the_pieces_of_a_wire_add_up_across_two_instances_of_a_macro() {
    let verilog = "module block (input i, output o); BUF u (.A(i), .Y(o)), side (.A(o), .Y(s)); endmodule
                   module top (input a, output y); block b0 (a, n), b1 (n, y); BUF tap (.A(n), .Y(t)); endmodule";
    let folder = design(verilog, "", RISE);
    let inside = delays("block", "", "(INTERCONNECT i u/A (1)) (INTERCONNECT u/Y o (2))")
        + &delays("BUF", "u", "(IOPATH A Y (200))");
    folder.write("block.sdf", sdf("block", &inside));
    folder.write(
        "top.sdf",
        sdf(
            "top",
            &delays("top", "", "(INTERCONNECT a b0/i (10)) (INTERCONNECT b0/o b1/i (20)) (INTERCONNECT b1/o y (40))"),
        ),
    );
    for files in ["--sdf block.sdf --sdf top.sdf", "--sdf top.sdf --sdf block.sdf"] {
        let run = folder.simulate(&format!("run.yaml {files}"));
        let times = ["n", "b0.s", "t", "b1.s", "y"].map(|net| run.waves.times(net)[0].round());
        assert_eq!((times, run.stderr.as_str()), ([1211.0, 1311.0, 1313.0, 1534.0, 1476.0], ""));
    }
}

fn flop(attributes: &str, setup: i32, hold: i32) -> String {
    format!(
        r#"cell (FF) {{ ff (S, SN) {{ clocked_on : "C"; next_state : "D"; clear : "!R"; }}
           pin (C) {{ direction : input; }} pin (R) {{ direction : input; }} pin (D) {{ direction : input; {} {} }}
           pin (Q) {{ direction : output; function : "S"; {} }} }}"#,
        limit("C", &format!("timing_type : setup_rising; {attributes}"), setup),
        limit("C", "timing_type : hold_rising;", hold),
        arc("C", "timing_type : rising_edge;", 200),
    )
}

fn with_flop(flop: &str, inputs: &str, entries: &str) -> Folder {
    let folder = design("module top (input c, d, r); FF f (.C(c), .D(d), .R(r), .Q(q)); endmodule", flop, inputs);
    folder.write("top.sdf", sdf("top", &format!("(CELL (CELLTYPE \"FF\") (INSTANCE f) {entries})")));
    folder
}

#[test]
fn a_condition_is_found_through_its_sdf_cond() {
    let flop = flop(r#"when : "R"; sdf_cond : "ENABLE_R === 1'b1";"#, 10, 10);
    for (reset, condition, violations) in
        [(1, "ENABLE_R === 1'b1", 1), (0, "ENABLE_R === 1'b1", 0), (0, "!ENABLE_R", 1)]
    {
        let inputs = format!("inputs: {{r: {reset}, c: {{0: 0, 1ns: 1}}, d: {{0: 0, 700ps: 1}}}}");
        let check = format!("(TIMINGCHECK (SETUP D (COND {condition} (posedge C)) (500)))");
        let run = with_flop(&flop, &inputs, &check).simulate("run.yaml --sdf top.sdf");
        assert!(run.violations().len() == violations && !run.stderr.contains("not matched"), "{}", run.stderr);
    }
}

#[test]
fn the_least_delay_counts_among_the_conditions_that_hold() {
    let verilog = "module top (input a); AND3 u (.A(a), .B(1'b1), .C(1'b1), .Y(y)); endmodule";
    let folder = design(verilog, "", RISE);
    let paths = "(IOPATH A Y (50)) (COND B (IOPATH A Y (400))) (COND C (IOPATH A Y (300))) (COND !B (IOPATH A Y (70)))";
    folder.write("top.sdf", sdf("top", &delays("AND3", "u", paths)));
    assert_eq!(trace(&folder.simulate("run.yaml --sdf top.sdf --delay inertial"), "y"), "0 1@1300");
}

#[test]
fn a_library_s_negative_limit_never_stretches_a_delay() {
    let inputs = "inputs: {r: 1, d: {0: 1, 1.3ns: 0}, c: {0: 0, 1ns: 1, 1.2ns: 0, 1.6ns: 1}}\ninitial: {q: 0}";
    for model in MODELS {
        let folder = with_flop(&flop("", -150, 180), inputs, "(DELAY (ABSOLUTE (IOPATH C Q (60))))");
        let run = folder.simulate(&format!("run.yaml --sdf top.sdf --delay {model}"));
        assert_eq!(trace(&run, "q"), "0 1@1060 0@1660", "{model}");
        let wild = with_flop(&flop("", -1200, 10), inputs, "").simulate(&format!("run.yaml --delay {model}"));
        assert!(wild.waves.values("q") == "010" && wild.stderr.contains("negative limit"), "{model}: {}", wild.stderr);
        assert_eq!(wild.waves.times("q")[0].round(), 1200.0, "{model}");
    }
}

#[test]
fn data_that_changes_with_the_clock_does_not_bring_back_the_library_s_delay() {
    let inputs = "inputs: {r: 1, d: {0: 1, 1ns: 0}, c: {0: 0, 1ns: 1}}\ninitial: {q: 0}";
    let folder = with_flop(&flop("", 0, 0), inputs, "(DELAY (ABSOLUTE (IOPATH C Q (350))))");
    assert_eq!(trace(&folder.simulate("run.yaml --sdf top.sdf --delay inertial"), "q"), "0 1@1350");
}
