//! Benches that were recorded without delays, and registers without a reset.

use super::{CLOCK, design, recording};
use crate::waves::{assert_near, simulate};

#[test]
fn inputs_at_the_active_edge_are_named_and_the_advised_delay_gives_the_bench_s_cycle() {
    let netlist = "module top(input clk, d, output q);
        B t1(.A(clk), .Y(c1)); B t2(.A(c1), .Y(c2)); FF f(.C(c2), .D(d), .Q(q)); endmodule";
    let folder = design(netlist, "", "stimulus: in.vcd");
    folder.write("in.vcd", recording(&[("d", 1, &[(0, "0"), (20, "1")]), CLOCK]));
    let early = folder.simulate("run.yaml");
    assert_near(&early.waves.times("q"), &[10300.0, 20300.0], 1e-3);
    assert!(
        early.stderr.contains("active edge of `clk`") && early.stderr.contains("first at 20 ns"),
        "{}",
        early.stderr
    );
    let advice = &early.stderr[early.stderr.find("--input-delay").unwrap()..];
    let delayed = folder.simulate(&format!("run.yaml {advice}"));
    assert_near(&delayed.waves.times("q"), &[10300.0, 30300.0], 1e-3);
    assert_eq!((delayed.waves.times("clk"), delayed.stderr), (early.waves.times("clk"), String::new()));
    assert!(folder.simulate("run.yaml --input-delay 150ps").stderr.contains("a cycle early"));

    // The other edge is safe, unless the tree inverts.
    folder.write("in.vcd", recording(&[CLOCK, ("d", 1, &[(0, "0"), (15, "1")])]));
    assert_eq!(folder.simulate("run.yaml").stderr, "");
    folder.write("top.v", netlist.replace("B t1(.A(clk), .Y(c1))", "not #100 (c1, clk)"));
    assert!(folder.simulate("run.yaml").stderr.contains("first at 15 ns"));
}

#[test]
fn a_delay_longer_than_the_gaps_keeps_every_change_and_a_gated_clock_can_be_named() {
    let run = "circuit: {inputs: [c, e, d], gates: {g: c & e, q: 'DFF(D=d, CK=g)'}}\ninput_delay: 7ns
inputs: {c: {0: 0, 2ns: 1, 8ns: 0}, e: 1, d: {0: 0, 1ns: 1, 2ns: 0, 3ns: 1}}";
    let unnamed = simulate(run, "");
    assert_eq!(unnamed.waves.times("c"), [9000.0, 15000.0]);
    assert!(unnamed.stderr.contains("--clock-input"));
    let waves = simulate(run, "--clock-input c").waves;
    assert_eq!((waves.times("c"), waves.times("d")), (vec![2000.0, 8000.0], vec![8000.0, 9000.0, 10000.0]));
}

#[test]
fn the_registers_behind_an_x_are_named_and_all_storage_can_be_started() {
    let netlist = "module top(input clk, output q0, q1, n, late);
        FF a(.C(clk), .D(q1), .Q(q0)); FF b(.C(clk), .D(q0), .Q(q1)); FF idle(.C(1'b0), .D(1'b0), .QN(n));
        FF follower(.C(clk), .D(q1), .Q(late)); endmodule";
    let folder = design(netlist, "", "stimulus: in.vcd");
    folder.write("in.vcd", recording(&[CLOCK]));
    assert!(folder.simulate("run.yaml").stderr.contains("which nothing has set: a, b, idle\n"));
    let state = |options: &str| {
        let run = folder.simulate(&format!("run.yaml --initial-storage {options}"));
        assert_eq!(run.stderr, "");
        ["q0", "q1", "n", "late"].map(|net| run.waves.of(net)[0].1).iter().collect::<String>()
    };
    assert_eq!([state("low"), state("1"), state("high --set initial.q1=0")], ["0010", "1101", "1001"]);
    let drawn: std::collections::BTreeSet<_> = (0..6).map(|seed| state(&format!("random --seed {seed}"))).collect();
    assert!(drawn.len() > 2);
}

#[test]
fn cells_of_stages_and_of_transistors_start_at_the_chosen_state_too() {
    let run = "models: sky130_hd\nclocks: {c: {period: 2ns}}\ninputs: {off: 0}\nuntil: 2.5ns
circuit: {inputs: [c, off], gates: {q: 'sky130_fd_sc_hd__dfxtp_1(CLK=c, D=n)', n: sky130_fd_sc_hd__inv_1(q),
  l: 'sky130_fd_sc_hd__dlxtp_1(D=n, GATE=off)'}}";
    for (model, (choice, values)) in
        ["hybrid", "device"].into_iter().flat_map(|it| [(it, ("low", "010")), (it, ("high", "101"))])
    {
        let waves = simulate(run, &format!("--delay {model} --initial-storage {choice}")).waves;
        assert_eq!(waves.values("q") + &waves.values("l"), values, "{model}");
    }
}
