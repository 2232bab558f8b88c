//! User-defined primitives, `specify` blocks, and an SDF on both, with no Liberty for them.

use super::{MODELS, design, sdf, trace};

const FLOP: &str = "
primitive flop (q, notifier, clock, d, reset); output q; reg q; input notifier, clock, d, reset;
  table
  // notifier clock d reset
     *        ?     ? ?     : ? : x;
     ?        ?     ? 1     : ? : 0;
     ?        r     0 0     : ? : 0;
     ?        (01)  1 0     : ? : 1;
     ?        n     ? 0     : ? : -;
     ?        ?     * 0     : ? : -;
     ?        ?     ? f     : ? : -;
  endtable
endprimitive
`celldefine
module FDR (output Q, QN, input C, D, RN);
  reg notifier;
  not (reset, late_RN); flop (state, notifier, late_C, late_D, reset); buf (Q, state); not (QN, state);
  buf (is_running, RN);
  specify
    specparam fall = 100:120:140;
    (posedge C => (Q +: D)) = (110, fall);
    (posedge C => (QN -: D)) = 150;
    (negedge RN *> (Q, QN : 1'b0)) = (70, 80);
    $setuphold (posedge C &&& is_running, D, 50, 20, notifier, , , late_C, late_D);
    $recrem (posedge RN, posedge C, 40, 10, notifier, , , late_RN, late_C);
    $width (posedge C, 200, 0, notifier);
    $period (posedge C, 900);
  endspecify
endmodule
module UNUSED (output Y, input A); not (Y, A); endmodule
`endcelldefine
module top (input c, d, rn); FDR f (q, qn, c, d, rn); endmodule";

#[test]
fn a_flip_flop_has_the_delays_of_its_paths_under_every_model() {
    let inputs = "inputs: {rn: {0: 0, 500ps: 1, 7ns: 0}, d: {0: 1, 2ns: 0, 4ns: 1}, c: {0: 0, 1ns: 1, 2ns: 0, 3ns: 1, 4ns: 0, 5ns: 1}}";
    for model in MODELS {
        let run = design(FLOP, "", inputs).simulate(&format!("run.yaml --delay {model}"));
        assert_eq!(
            [trace(&run, "q"), trace(&run, "qn")],
            ["0 1@1110 0@3120 1@5110 0@7080", "1 0@1150 1@3150 0@5150 1@7070"],
            "{model}"
        );
        assert_eq!((run.violations().len(), run.stderr.as_str()), (0, ""), "{model}");
    }
}

#[test]
fn its_checks_report_violations_while_their_conditions_hold() {
    let inputs = "inputs: {rn: {0: 0, 1970ps: 1}, d: {0: 0, 990ps: 1, 2960ps: 0, 4010ps: 1},
                  c: {0: 0, 1ns: 1, 1.5ns: 0, 2ns: 1, 2.5ns: 0, 3ns: 1, 3.1ns: 0, 4ns: 1, 4.4ns: 0, 4.8ns: 1}}";
    let run = design(FLOP, "", inputs).simulate("run.yaml");
    assert_eq!(run.violations(), ["recovery rn", "setup d", "width c", "hold d", "period c"]);
}

#[test]
fn an_sdf_replaces_its_delays_and_limits_and_may_name_its_inner_signals() {
    let folder = design(FLOP, "", "inputs: {rn: 1, d: {0: 0, 700ps: 1}, c: {0: 0, 1ns: 1}}\ninitial: {q: 0}");
    let entries = "(DELAY (ABSOLUTE (PORT C (5)) (IOPATH (posedge C) Q (300))))
                   (TIMINGCHECK (SETUP D (COND is_running (posedge C)) (400)))";
    folder.write("top.sdf", sdf("top", &format!("(CELL (CELLTYPE \"FDR\") (INSTANCE f) {entries})")));
    let run = folder.simulate("run.yaml --sdf top.sdf");
    assert_eq!([trace(&run, "q"), trace(&run, "qn")], ["0 1@1305", "1 0@1155"]);
    assert_eq!((run.violations(), run.stderr.as_str()), (vec!["setup d".to_owned()], ""));
}

#[test]
fn a_negative_setup_limit_lets_late_data_in() {
    let verilog = FLOP.replace("D, 50, 20,", "D, -30, 60,");
    let run = design(&verilog, "", "inputs: {rn: 1, d: {0: 0, 1020ps: 1}, c: {0: 0, 1ns: 1}}\ninitial: {q: 0}")
        .simulate("run.yaml");
    assert_eq!((trace(&run, "q").as_str(), run.violations().len()), ("0 1@1110", 0));
}

#[test]
fn a_module_without_paths_is_a_cell_if_the_sdf_times_it() {
    let verilog = "module ND2 (input A, B, output Y); and (n, A, B); not (Y, n); endmodule
                   module top (input a); ND2 u (.A(a), .B(1'b1), .Y(y)); endmodule";
    let folder = design(verilog, "", "inputs: {a: {0: 0, 1ns: 1}}");
    assert_eq!(trace(&folder.simulate("run.yaml"), "u.n"), "0 1@1000");
    let paths = "(CELL (CELLTYPE \"ND2\") (INSTANCE u) (DELAY (ABSOLUTE (IOPATH A Y (200) (300)) (IOPATH B Y (1)))))";
    folder.write("top.sdf", sdf("top", paths));
    assert_eq!(trace(&folder.simulate("run.yaml --sdf top.sdf"), "y"), "1 0@1300");
}

#[test]
fn paths_to_and_from_x_follow_the_standard() {
    let verilog = "module top (input a, e, output y); bufif1 (y, a, e);
                   specify (a => y) = (10, 20); (e => y) = (1, 2, 30, 40, 50, 60); endspecify endmodule";
    let inputs = "inputs: {a: {0: 0, 1ns: x, 2ns: 1, 3ns: x, 4ns: 1}, e: {0: 1, 5ns: 0, 6ns: x, 7ns: 0, 8ns: 1}}";
    let run = design(verilog, "", inputs).simulate("run.yaml --delay inertial");
    assert_eq!(trace(&run, "y"), "0 x@1010 1@2010 x@3020 1@4010 z@5050 x@6040 z@7050 1@8040");
}

#[test]
fn vectors_conditions_and_the_delays_of_gates_inside() {
    let verilog = "module PAIR (input [1:0] A, input S, output [1:0] Y); xor #(25, 5) x [1:0] (Y, A, S);
                   specify (A => Y) = 20; if (A[0]) (S *> Y) = 70; ifnone (S *> Y) = 90; endspecify endmodule
                   module top (input [1:0] a, input s, output [1:0] y); PAIR u (a, s, y); endmodule";
    let run = design(verilog, "", "inputs: {a: {0: 0, 1ns: 1, 3ns: 0}, s: {0: 0, 2ns: 1, 4ns: 0}}")
        .simulate("run.yaml --delay inertial");
    assert_eq!([trace(&run, "y[0]"), trace(&run, "y[1]")], ["0 1@1025 0@2070 1@3025 0@4090", "0 1@2070 0@4090"]);
}

#[test]
fn a_loop_of_gates_inside_a_cell_keeps_its_state() {
    let verilog = "module top (input s, r, output q); nand (q, s, n); nand (n, r, q); specify (s, r *> q) = 30; endspecify endmodule";
    let run =
        design(verilog, "", "inputs: {s: {0: 1, 1ns: 0, 2ns: 1}, r: {0: 1, 3ns: 0, 4ns: 1}}").simulate("run.yaml");
    assert_eq!(trace(&run, "q"), "x 1@1030 0@3030");
}

#[test]
fn a_ring_of_threshold_gates_starts_from_their_initial_statements() {
    let verilog = "primitive both (z, a, b); output z; reg z; input a, b; initial z = 1'b0;
                   table 00:?:0; 11:?:1; 01:?:-; 10:?:-; endtable endprimitive
                   module TH22 (output Z, input A, B); both #(30, 40) (Z, A, B); endmodule
                   module top (input go); TH22 g (z, n, n); nor #100 (n, z, go); endmodule";
    let run = design(verilog, "", "inputs: {go: 0}\nuntil: 350ps").simulate("run.yaml --delay inertial");
    assert_eq!(trace(&run, "z"), "0 1@30 0@170 1@300");
}

#[test]
fn a_table_that_detects_x_is_followed_from_the_start() {
    let verilog = "primitive is_x (y, a); output y; input a; table x : 1; b : 0; endtable endprimitive
                   module top (input a); is_x #10 (y, n); buf #10 (n, a); endmodule";
    for model in MODELS {
        let run =
            design(verilog, "", "inputs: {a: {0: 0, 1ns: z, 2ns: 1}}").simulate(&format!("run.yaml --delay {model}"));
        assert_eq!(trace(&run, "y"), "0 1@1020 0@2020", "{model}");
    }
}

#[test]
fn a_model_that_is_too_wide_is_refused() {
    let verilog = "module top (input [15:0] a, output y); assign y = ^a; specify (a *> y) = 10; endspecify endmodule";
    design(verilog, "", "").run("sim run.yaml").refused(&["top.v:2", "`y`", "more than 12 pins"]);
}
