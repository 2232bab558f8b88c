use involute_base::logic::Logic;

use super::*;

/// The six bits of `y` for `assign y = expression`, with a = 1010, b = 01, s = 1, u = x and `f` floating.
fn evaluate(expression: &str) -> String {
    evaluate_with("[2:0] P = 13", expression)
}

fn evaluate_with(parameter: &str, expression: &str) -> String {
    let (netlist, _) = try_load(&format!(
        "module t (output [5:0] y); wire [3:0] a = 4'b1010; wire [0:1] b = 2'b01; wire s = 1'b1, u = 1'bx; wire f;
           parameter {parameter}; assign y = {expression}; endmodule"
    ))
    .unwrap_or_else(|error| panic!("{error}"));
    let constant = |net| netlist.constant(net).unwrap_or(Logic::Z);
    let value = |net: &NetId| {
        let Some(driver) = netlist.instances().find(|&instance| netlist.connections(instance)[0] == Some(*net)) else {
            return constant(*net);
        };
        let Kind::Expression { function, .. } = netlist.kind(driver) else { panic!("an assign made a cell") };
        function.eval(&|&input| constant(netlist.connections(driver)[input as usize + 1].unwrap()))
    };
    netlist.ports().flat_map(|port| port.signal.nets).map(|net| value(net).to_string()).collect()
}

/// Icarus Verilog prints the same values, except for `~f`: it gives z where the standard has x.
#[test]
fn expressions_follow_verilog_width_rules() {
    for (expression, expected) in [
        ("~a", "110101"),
        ("{~a}", "000101"),
        ("!a", "000000"),
        ("~&a", "000001"),
        ("~(&a)", "111111"),
        ("^a ~^ b", "111110"),
        ("a | b & 2'b11 ^ 6'h30", "111011"),
        ("{2{b, s}}", "011011"),
        ("{a[2:1], {0{s}}, b[1], 3'o5}", "011101"),
        ("a == 10", "000001"),
        ("~b == 2", "000000"),
        ("~b == 2'd2", "000001"),
        ("a != {u, 3'b011}", "000001"),
        ("a == {u, 3'b010}", "00000x"),
        ("a && b || u", "000001"),
        ("s ? a : b", "001010"),
        ("u ? a : 4'b1001", "0010xx"),
        ("!s ? a : b[0] ? 1 : 'bz", "zzzzzz"),
        ("{f, ~f, f & s, s ? f : s}", "00zxxz"),
        ("3'bx1", "000xx1"),
        ("8 'h F_5", "110101"),
        ("-2", "111110"),
        ("{P, P}", "101101"),
    ] {
        assert_eq!(evaluate(expression), expected, "{expression}");
    }
}

#[test]
fn constant_arithmetic_has_the_width_of_its_operands() {
    for (expression, expected) in [
        ("{2'd2, 2'd1 + 2'd1, 2'd0}", "101000"),
        ("{2'd1, -4'd1}", "011111"),
        ("{1'b1, 2'd3 << 1}", "000110"),
        ("-4'd1", "111111"),
        ("4'd15 + 4'd1", "010000"),
        ("4'd15 + 4'd1 == 4'd0", "000001"),
        ("4'd15 + 4'd1 == 16", "000001"),
        ("-1 == 32'hffffffff", "000001"),
        ("64'hffffffffffffffff == 64'hfffffffffffffffe", "000000"),
        ("2 * 2 ** 3", "010000"),
        ("-8 >>> 1", "111100"),
        ("(1 ? 0.5 : 1.5) * 3 * 2", "000011"),
    ] {
        assert_eq!(evaluate(expression), expected, "{expression}");
    }
}

#[test]
fn a_parameter_keeps_its_width_in_any_context() {
    for (parameter, expected) in [
        ("[3:0] P = ~0", "001111"),
        ("P = ~4'd0", "001111"),
        ("[2:0] P = {2'b11, 2'b01}", "000101"),
        ("[3:0] P = '1", "001111"),
        ("[4:0] P = 3'sb100", "011100"),
        ("signed [3:0] P = 7", "000111"),
        ("P = ~0", "111111"),
        ("integer P = 4'd15 + 4'd1", "010000"),
    ] {
        assert_eq!(evaluate_with(parameter, "P"), expected, "{parameter}");
    }
    assert_eq!(evaluate_with("real P = 3", "P / 2 * 4"), "000110");
    assert_eq!(evaluate_with("integer P = 2.6", "P * 2"), "000110");
}

#[test]
fn both_sides_may_be_concatenations_and_selects_may_run_backwards() {
    let netlist = netlist(
        "module t (input [2:0] a, output p, output [1:0] q); assign {p, q[0:1]} = a; and g (r, ~p, q[1]); endmodule",
    );
    assert_eq!(["p", "q[0]", "q[1]"].map(|name| netlist.net_name(net(&netlist, name))), ["a[2]", "a[1]", "a[0]"]);
    assert_eq!(instances(&netlist), ["assign driver of $4($4, a[2])", "and g(r, $4, a[0])"]);
}

#[test]
fn bits_beyond_a_vector_connect_to_nothing() {
    let (netlist, warnings) = try_load("module t (input [2:1] a); and g (a[3], a[0], a[1]); endmodule").unwrap();
    assert_eq!(instances(&netlist), ["and g($2, $3, a[1])"]);
    assert_warnings(&warnings, &["connect to nothing: a[0], a[3]"]);
}

#[test]
fn a_bit_of_an_undeclared_vector_finds_its_escaped_net() {
    let (netlist, warnings) = try_load(r"module t (.q(\q[1] )); output \q[1] ; not g (q[1], a); endmodule").unwrap();
    assert_eq!(instances(&netlist), ["not g(q, a)"]);
    assert_warnings(&warnings, &["escaped nets"]);
}

#[test]
fn long_chains_need_no_depth() {
    assert_eq!(evaluate(&["a"; 5000].join(" | ")), "001010");
    assert_eq!(evaluate(&["s"; 5000].join(" && ")), "000001");
}
