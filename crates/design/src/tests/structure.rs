use involute_base::logic::{Expr, Logic};

use super::*;
use crate::builder::NetlistBuilder;

fn ports(netlist: &Netlist) -> Vec<String> {
    netlist
        .ports()
        .map(|port| format!("{:?} {} {}", port.direction, port.signal.name, port.signal.nets.len()))
        .collect()
}

fn delays(netlist: &Netlist) -> Vec<[f64; 3]> {
    let delays = netlist.instances().filter_map(|instance| netlist.delays(instance));
    delays.map(|delays| [delays.rise, delays.fall, delays.turn_off]).collect()
}

#[test]
fn hierarchy_flattens_across_files_and_outer_names_win() {
    let top = "(* top = \"a*)b\" *) module top (input [1:0] a, output y);
        wire [0:1] w; pair p (.i({a[0], a[1]}), .o(w)); NAND2 g (.A(w[0]), .B(w[1]), .Y(y)); endmodule";
    let parts = "module pair (i, o); input [1:0] i; output [1:0] o; leaf l0 (o[0], i[0]), l1 (o[1], i[1]); endmodule
        module leaf (output y, input a); not (m, a); INV u (.A(m), .Y(y)); endmodule";
    let (netlist, warnings) =
        load(vec![Source::new("top.v", top), Source::new("parts.v", parts)], None, &Cells, Corner::Typ).unwrap();
    assert_eq!(warnings, []);
    assert_eq!(
        instances(&netlist),
        [
            "NAND2 g(w[0], w[1], y)",
            "not driver of p.l0.m(p.l0.m, a[1])",
            "INV p.l0.u(p.l0.m, w[1], -)",
            "not driver of p.l1.m(p.l1.m, a[0])",
            "INV p.l1.u(p.l1.m, w[0], -)"
        ]
    );
    assert_eq!((netlist.top(), netlist.net_count()), ("top", 7));
    assert_eq!(netlist.instance_location(InstanceId::new(2)).to_string(), "parts.v:2");
    let pair = netlist.scope_children(Netlist::TOP)[0];
    assert_eq!(netlist.scope_children(pair).len(), 2);
    let signal = netlist.signals(pair).next().unwrap();
    assert_eq!((signal.name, signal.range), ("i", Some(Range { left: 1, right: 0 })));
    assert_eq!(signal.nets, [net(&netlist, "a[0]"), net(&netlist, "a[1]")]);
}

#[test]
fn the_top_attribute_decides_among_unused_modules() {
    let text = "(* topic *) module a; not (x, y); endmodule (* keep, top =  1  *) module b; not (x, y); endmodule";
    assert_eq!(netlist(text).top(), "b");
}

#[test]
fn ports_may_be_expressions() {
    let (netlist, warnings) = try_load(
        "module top (.in({a, b}), y, z); input a, b; output y; half h (.both({a, b}), .o(y)); not n (z, a); endmodule
         module half (.both({p, q}), .o(r)); input p, q; output r; and g (r, q, p); endmodule",
    )
    .unwrap();
    assert_eq!(ports(&netlist), ["Input in 2", "Output y 1", "Output z 1"]);
    assert_eq!(instances(&netlist), ["not n(z, in[1])", "and h.g(y, in[0], in[1])"]);
    assert_warnings(&warnings, &["no direction"]);
}

#[test]
fn arrays_share_or_split_their_connections() {
    let netlist = netlist(
        "module top (input [3:0] d, input c, output [3:0] q, output [0:1] n);
           REG2 r [1:0] (.CK(c), .D(d), .Q(q)); nand g [0:1] (n, d[2 +: 2], c); one s [5:4] (d[1 -: 2]); endmodule
         module one (input a); buf b (x, y, a); endmodule",
    );
    assert_eq!(
        instances(&netlist)[..6],
        [
            "REG2 r[1](c, d[3], d[2], q[3], q[2])",
            "REG2 r[0](c, d[1], d[0], q[1], q[0])",
            "nand g[0](n[0], d[3], c)",
            "nand g[1](n[1], d[2], c)",
            "buf s[5].b(s[5].x, d[1])",
            "buf s[5].b(s[5].y, d[1])"
        ]
    );
}

#[test]
fn constants_and_supplies_tie_nets() {
    let netlist = netlist(
        "module top (inout VPWR, vssd1, output [2:0] y, output z); supply1 high; tri0 t;
           assign y = 3'b1xz; assign z = high; NAND2 g (.A(1'b0), .B(1), .Y(t), .VPWR(VPWR), .VGND(vssd1)); endmodule",
    );
    let value = |name| netlist.constant(net(&netlist, name));
    let (low, high) = (Some(Logic::Low), Some(Logic::High));
    assert_eq!(
        ["y[2]", "y[1]", "y[0]", "z", "VPWR", "vssd1"].map(value),
        [high, Some(Logic::X), None, high, high, low]
    );
    assert_eq!(instances(&netlist), ["pulldown driver of t(t)", "NAND2 g(1'b0, 1'b1, t)"]);
    assert_eq!(ports(&netlist)[..2], ["Power VPWR 1", "Power vssd1 1"]);
}

#[test]
fn an_assign_merges_nets_only_if_it_is_the_one_driver() {
    let netlist = netlist(
        "module top (input a, b, output x, y, z); wire w = a; assign x = w, y = a, y = b, z = 1'b0; not n (z, b); endmodule",
    );
    assert_eq!(net(&netlist, "x"), net(&netlist, "a"));
    assert_eq!(
        instances(&netlist),
        ["not n(z, b)", "assign driver of y(y, a)", "assign driver of y(y, b)", "assign driver of z(z)"]
    );
    assert_eq!(netlist.constants(), []);
}

#[test]
fn delays_follow_the_time_scale_and_the_corner() {
    let text = "`timescale 10 ns / 1ps\nmodule top (input a, e); and #2 (p, a, e); or #(0.00026, 1e-2) (q, a, e);
        bufif0 #(1:2:3, 4:5:6, 7) (r, a, e); assign #(3ps) s = a; wire #1_0 t = a; endmodule";
    let expected = |rise, fall| [[2e4; 3], [3.0, 100.0, 3.0], [rise, fall, 7e4], [3.0; 3], [1e5; 3]];
    assert_eq!(delays(&netlist(text)), expected(2e4, 5e4));
    assert_eq!(delays(&load(vec![Source::new("t.v", text)], None, &Cells, Corner::Max).unwrap().0), expected(3e4, 6e4));
}

#[test]
fn parameters_set_widths_and_delays_for_each_instance() {
    let netlist = netlist(
        "`timescale 1ps/1fs\nmodule top (input [3:0] a); line #(.D(7)) x (a[0]); line #(3, 5) y (a[2:0]); line z (a[3]); endmodule
         module line #(parameter W = 1, D = 2) (input [W-1:0] a); localparam H = D / 2, R = D / 2.0;
           and #(H, R) g (o, a[W > 1 ? W - 1 : 0], a[0]); endmodule",
    );
    assert_eq!(
        instances(&netlist),
        ["and x.g(x.o, a[0], a[0])", "and y.g(y.o, a[2], a[0])", "and z.g(z.o, a[3], a[3])"]
    );
    assert_eq!(delays(&netlist), [[3.0, 3.5, 3.0], [2.0, 2.5, 2.0], [1.0; 3]]);
}

#[test]
fn macros_conditions_and_includes_keep_line_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let header = "`ifndef ONCE\n`define ONCE\n`define GATE(kind, out) kind g \\\n (out, a) // `nothing\n\
        module leaf (input a);\nnot n (b, a);\nendmodule\n`endif\n";
    std::fs::write(folder.path().join("parts.vh"), header).unwrap();
    let text = "`include \"parts.vh\"\n`include \"parts.vh\"\n`celldefine\nmodule top (input a);\n`ifdef NO\n`ifdef ONCE\n?\n`else\n?\n`endif\n\
        `elsif ONCE\n`GATE(buf, y);\n`else\n`UNDEFINED\n`endif\nleaf \\l`1 (a);\nendmodule";
    let (netlist, _) = load(vec![Source::new(folder.path().join("top.v"), text)], None, &Cells, Corner::Typ).unwrap();
    assert_eq!(instances(&netlist), ["buf g(y, a)", "not l`1.n(l`1.b, a)"]);
    let locations: Vec<_> = netlist.instances().map(|instance| netlist.instance_location(instance)).collect();
    assert!(
        locations[0].to_string().ends_with("top.v:12") && locations[1].to_string().ends_with("parts.vh:6"),
        "{locations:?}"
    );
}

#[test]
fn a_library_cell_wins_and_unused_behaviour_does_no_harm() {
    let (netlist, warnings) = try_load(
        "module INV (output reg Y, input A); always @(*) Y = ~A; specify (A => Y) = 1; endspecify endmodule
         primitive udp (q, a); output q; input a; table 0 : 1; (01) : ?; endtable endprimitive
         module top (input a); INV u (.A(a), .Y(y)); \\$_DFF_P_  f (.C(a), .D(y), .Q()); endmodule",
    )
    .unwrap();
    assert_eq!(instances(&netlist), ["INV u(a, y, -)", "$_DFF_P_ f(a, y, -)"]);
    assert_warnings(
        &warnings,
        &["unused and not structural: udp", "library cells hide the modules of the same name: INV"],
    );
}

#[test]
fn what_is_left_out_is_summed_up() {
    let (netlist, warnings) = try_load(
        "module top (input [1:0] a); FILL f1 (), f2 (.VPWR(p), .VGND(g)); TAP t (VDD, VSS); DECAP d (.VDD(p));
           INV #(.K(1)) u (.A(a[0]), .Y(x), .SI(), .SE(1'b0)); NAND2 n (.A(x)); INV v (x, z); wide w (a, o); endmodule
         module wide (input [2:0] i, output o); buf b (o, i[2]); endmodule",
    )
    .unwrap();
    let expected = [
        "skipped: FILL (2), TAP",
        "INV/SE, INV/SI",
        "not connected: NAND2/B",
        "INV(A, Y)",
        "ignored: INV",
        "left: wide/i",
    ];
    assert_warnings(&warnings, &expected);
    assert_eq!(netlist.instance_count(), 5);
    assert_eq!(netlist.constant(net(&netlist, "w.i[2]")), Some(Logic::Low));
}

#[test]
fn workcraft_comments_give_the_initial_state_and_the_fast_inverters() {
    let (netlist, warnings) = try_load(
        "module top (input a); assign #(1ps * $urandom_range(20, 50)) w[1] = a !== 1'b0; part buf (a, w[0]);
           // signal values at the initial state:
           // !a w[1] gone
         endmodule
         module part (input i, output o); INV slow (.A(i), .Y(m));
           // This inverter should have a short delay
           INV fast (.A(m), .Y(o));
           // signal values at the initial state:
           // i m !o
         endmodule",
    )
    .unwrap();
    let state: Vec<_> = netlist.initial_values().iter().map(|&(net, level)| (netlist.net_name(net), level)).collect();
    assert_eq!(
        state,
        [("a", false), ("w[1]", true), ("w[0]", false), ("buf.m", true)].map(|(name, level)| (name.into(), level))
    );
    assert_eq!(
        netlist.short_delays().iter().map(|&fast| netlist.instance_name(fast)).collect::<Vec<_>>(),
        ["buf.fast"]
    );
    assert_eq!(delays(&netlist), [[35.0; 3]]);
    assert_warnings(
        &warnings,
        &["$urandom_range", "1 ns", "`!==`", "`w` is not declared", "lacks: gone", "contradict"],
    );
}

#[test]
fn bench_circuits_get_a_clock_for_their_flip_flops() {
    let text =
        "# two bits\nINPUT(1)\nINPUT(clk)\nOUTPUT(q)\nOUTPUT(1)\nq = DFF(n) # state\nn = nand(1, q,clk)\nb = BUFF(n)\n";
    let source = Source::new("dir/s2.bench.gz", text);
    assert!(bench::summary(&source).unwrap().contains(&("instances", "3".into())));
    let (netlist, _) = load(vec![source], None, &Cells, Corner::Typ).unwrap();
    assert_eq!(netlist.top(), "s2");
    assert_eq!(ports(&netlist), ["Input 1 1", "Input clk 1", "Output q 1", "Output 1 1", "Input clk_ 1"]);
    assert_eq!(instances(&netlist), ["nand n(n, 1, q, clk)", "buf b(b, n)", "$_DFF_P_ q(clk_, n, q)"]);
}

#[test]
fn a_summary_needs_no_library() {
    let text = "module t (input [3:0] a); X u (a), v (a); not (b, c); m w (); endmodule module m; initial; endmodule";
    let rows = verilog::summary(&Source::new("t.v", text)).unwrap();
    for (label, value) in
        [("top", "t"), ("input bits", "4"), ("most used", "X (2), m (1), not (1)"), ("not structural", "m")]
    {
        assert!(rows.contains(&(label, value.into())), "{rows:?}");
    }
}

#[test]
fn code_builds_netlists_through_the_same_checks() {
    let at = |line| Source::new("run.yaml", "").location(line);
    let build = |cell| {
        let mut builder = NetlistBuilder::new("ring", &at(1));
        builder.port("a", Direction::Input, &at(2));
        builder.cell("u", cell, &[("A", "a"), ("Y", "stage.out")], &at(3));
        builder.alias("d[0]", "stage.out");
        let function = Expr::And(vec![Expr::Var("a".into()), Expr::Var("d[0]".into()).negated()]);
        builder.expression(Some("g"), "y", &function, None, &at(5));
        builder.finish(&Cells)
    };
    let (netlist, _) = build("INV").unwrap();
    assert_eq!(instances(&netlist), ["INV u(a, d[0], -)", "assign g(y, a, d[0])"]);
    assert_eq!(net(&netlist, "stage.out"), net(&netlist, "d[0]"));
    let function = Expr::And(vec![Expr::Var(0), Expr::Var(1).negated()]);
    assert_eq!(netlist.kind(InstanceId::new(1)), &Kind::Expression { function, inputs: 2 });
    assert_eq!(build("INVV").unwrap_err().line(), Some(3));
}
