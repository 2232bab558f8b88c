use super::*;

#[track_caller]
fn assert_refused(text: &str, line: u32, message: &str) {
    let error = try_load(text).map(drop).expect_err(text);
    assert!(error.line() == Some(line) && error.to_string().contains(message), "{error}");
}

#[test]
fn a_wrong_statement_is_named_at_its_line() {
    for (statement, message) in [
        ("always @(posedge a) y <= a;", "synthesise"),
        ("assign y = v + 1;", "behavioural code (`+`)"),
        ("assign y = v[a];", "synthesise"),
        ("assign y = f(a);", "synthesise"),
        ("reg r = 0;", "synthesise"),
        ("specify (a => n) = 1; endspecify", "not one of its ports"),
        ("specify (y => a) = 1; endspecify", "ends at an input"),
        ("specify (a => y) = (1, 2, 3, 4); endspecify", "1, 2, 3, 6 or 12"),
        ("specify (a -> y) = 1; endspecify", "`=>` or `*>`"),
        ("specify $setpu (a, a, 1); endspecify", "a timing check"),
        ("nmos (y, a, a);", "switch-level"),
        ("buf (weak0, pull0) (y, a);", "given twice"),
        ("tran #1 (y, a);", "no delay"),
        ("assign y = $random;", "MUTEX"),
        ("wire #1 w;", "delay on a net"),
        ("NAND22 g (.A(a));", "did you mean `NAND2`?"),
        ("box b (.j(a));", "no pin `j`"),
        ("INV g (.AA(a));", "no pin `AA`"),
        ("INV g (.A(a), .A(a));", "connected twice"),
        ("INV g (a);", "the pins A, Y, but 1"),
        ("INV g (.A(v));", "INV/A is 1 wide, but 4"),
        ("INV g (.A(a), .Y(1'b0));", "is an output"),
        ("not g (y, a), g (y, a);", "second time"),
        ("bufif1 (y, a);", "an enable"),
        ("not #(-1) (y, a);", "negative"),
        ("not #1e300 (y, a);", "longer than any run"),
        ("assign y = a[0];", "`a` is no vector"),
        ("assign ~y = a;", "only nets"),
        ("assign y = 2'b12;", "wrong base or digit"),
        ("wire signed [1:0] s; assign v = s;", "signed"),
        ("parameter signed [1:0] S = -1; assign v = S;", "signed"),
        ("assign y = 1 / 0;", "constant `/`"),
        ("assign y = -8 >> 28;", "constant `>>`"),
        ("assign y = (2'd3 + 2'd1) >> 2;", "constant `>>`"),
        ("assign y = 64'hffffffffffffffff - 1;", "constant `-`"),
        ("`timescale 1ps/1ns", "coarser"),
        ("wire [4:0] v;", "declared differently"),
        ("supply0 s; not (s, a);", "another driver"),
        ("wire [99999999:0] w;", "more than 1048576 bits"),
        ("assign y = {1000000{{1000000{a}}}};", "more than 1048576 bits"),
        ("assign y = {9999{&{9999{a}}}};", "terms"),
        ("not (y a);", "expected `,` or `)`, found `a);`"),
        ("wire µ;", "expected the name of a net"),
        ("/* open", "never closed"),
        ("`WHAT", "defined macro"),
        ("`ifdef A", "never closed"),
        ("`include \"no-such-file.v\"", "cannot find"),
    ] {
        let text = format!(
            "module box (input i); endmodule module t (input a, input [3:0] v, output y); not (n, a);\n{statement}\nendmodule"
        );
        assert_refused(&text, 2, message);
    }
}

#[test]
fn wrong_modules_are_refused() {
    assert_refused("module t;\nnot (a, b);", 2, "the file ends");
    assert_refused("`default_nettype none\nmodule t (input wire a);\nnot (b, a); endmodule", 3, "`b` is not declared");
    assert_refused("module a; not (x, y); endmodule module b; not (x, y); endmodule", 1, "could be the top: a, b");
    assert_refused("module t; not (x, y); endmodule\nmodule t; buf (x, y); endmodule", 2, "already defined at t.v:1");
    assert_refused("module t; m #(.Q(1)) u (); endmodule\nmodule m; not (x, y); endmodule", 2, "no parameter `Q`");
    assert_refused("module t; u (a, b); endmodule\nprimitive u (q, a); endprimitive", 2, "`table`");
    assert!(try_load("// nothing").unwrap_err().cause().contains("no module"));
    let misspelt = load(vec![Source::new("t.v", "module adder; endmodule")], Some("addr"), &Cells, Corner::Typ);
    assert_eq!(misspelt.unwrap_err().remedy(), Some("did you mean `adder`?"));
}

#[test]
fn a_wrong_primitive_is_named_at_its_line() {
    for (declarations, row, instance, message) in [
        ("", "0 : 1;", "(y, a, a)", "one symbol for each of the 2 inputs"),
        ("", "0 r : 1;", "(y, a, a)", "only if the output is a `reg`"),
        ("", "0 z : 1;", "(y, a, a)", "`z` is no symbol"),
        ("", "0 0 : -;", "(y, a, a)", "`-` is no output"),
        ("", "0 ? : 1; b 1 : 0;", "(y, a, a)", "another output for the same inputs"),
        ("", "0 0 : 1", "(y, a, a)", "expected `;`"),
        ("reg q;", "0 0 : 1;", "(y, a, a)", "`inputs : state : next state`"),
        ("reg q;", "r f : ? : 1;", "(y, a, a)", "one edge"),
        ("reg q;", "(0) 1 : ? : 1;", "(y, a, a)", "two values in brackets"),
        ("", "0 0 : 1;", "(y, a)", "3 terminals"),
        ("", "0 0 : 1;", "#(1, 2, 3) (y, a, a)", "at most two delays"),
    ] {
        let head = format!("primitive p (q, a, b); output q; input a, b; {declarations} table");
        let text = format!("{head}\n{row} endtable endprimitive module t (input a); p {instance}; endmodule");
        assert_refused(&text, 2, message);
    }
}

#[test]
fn a_behavioural_top_is_not_passed_over_for_its_parts() {
    assert_refused("module part; not (x, y); endmodule\nmodule t; initial; part p (); endmodule", 2, "synthesise");
}

#[test]
fn growth_without_end_is_stopped() {
    let assign = |value: String| format!("module t; assign y = {value}; endmodule");
    assert_refused(&assign("(".repeat(100_000)), 1, "nested");
    assert_refused(&assign("~".repeat(100_000)), 1, "nested");
    assert_refused(&assign(["a"; 100_000].join(" == ")), 1, "nested");
    assert_refused("module t; t again (); endmodule", 1, "contains itself");
    assert_refused("`define A `A `A\n`A", 2, "without end");
    assert_refused("module t; parameter N = 0; t #(N + 1) again (); endmodule", 1, "sets of parameters");
    let doubling: String =
        (0..60).map(|level| format!("module m{level}; m{0} a (), b (); endmodule ", level + 1)).collect();
    assert_refused(&format!("{doubling} module m60; not (x, y); endmodule"), 1, "nets and instances");
}

#[test]
fn wrong_bench_files_are_refused() {
    assert_refused("INPUT(a)\ny = AND(a, b)", 2, "`b` is neither");
    assert_refused("INPUT(a)\ny = NOT(a, a)", 2, "no gate `NOT` with 2");
    assert_refused("INPUT(a)\na = NOT(a)", 2, "second time");
    assert_refused("INPUT(a)\ny = OR(a,", 2, "the file ends");
}
