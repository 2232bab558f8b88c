//! Cells of the user's own, from SPICE subcircuits and from production rules with sizes.

use std::fmt::Write;

use crate::support::Folder;
use crate::waves::Run;

const CELLS: &str = include_str!("../../../examples/custom_cell/asynchronous.spice");

fn run(rest: &str, model: &str) -> Run {
    let folder = Folder::with(&[("cells.spice", CELLS), ("run.yaml", &format!("version: 1\n{rest}"))]);
    folder.simulate(&format!("run.yaml --models sky130_hd --cells cells.spice --strict --delay {model}"))
}

#[test]
fn the_example_gates_switch_as_the_built_in_ones_of_their_names() {
    let gates = [("c2", "a, b"), ("th12", "a, b"), ("th22", "a, b"), ("th23", "a, b, c"), ("th33", "a, b, c")];
    let mut circuit = "circuit:\n  inputs: [a, b, c]\n  gates:\n".to_owned();
    for (cell, pins) in gates {
        writeln!(circuit, "    own_{cell}: {cell}({pins})\n    ideal_{cell}: {}({pins})", cell.to_uppercase()).unwrap();
    }
    // Each step of this walk changes one input, and it takes all edges of the cube.
    let walk = [0, 1, 3, 7, 6, 4, 0, 2, 6, 7, 5, 1, 0, 4, 5, 7, 3, 2, 0, 2, 3, 1, 5, 4, 6, 2, 0];
    let schedule = |bit: u32| {
        walk.iter().zip(0..).map(|(levels, at)| format!("{at}ns: {}, ", levels >> bit & 1)).collect::<String>()
    };
    let inputs = format!("inputs: {{a: {{{}}}, b: {{{}}}, c: {{{}}}}}", schedule(0), schedule(1), schedule(2));
    for model in ["hybrid", "device"] {
        let waves = run(&format!("{circuit}{inputs}"), model).waves;
        for (cell, _) in gates {
            let steps = |kind| {
                waves.times(&format!("{kind}_{cell}")).iter().map(|time| (time / 1e3) as u32).collect::<Vec<_>>()
            };
            assert!(steps("own") == steps("ideal") && steps("own").len() > 3, "{cell} under {model}");
        }
    }
}

#[test]
fn the_example_mutex_grants_the_first_request_and_takes_longer_for_a_close_call() {
    let grant = |separation: f64, model| {
        let inputs = format!("inputs: {{r1: {{0: 0, 1ns: 1}}, r2: {{0: 0, {}ps: 1}}}}", 1000.0 + separation);
        let circuit = "circuit: {inputs: [r1, r2], gates: {'g1, g2': 'mutex(r1, r2)'}}\nuntil: 3ns";
        let waves = run(&format!("{circuit}\n{inputs}"), model).waves;
        let [first, second] = ["g1", "g2"].map(|net| waves.times(net));
        assert_eq!([first.len(), second.len()], if separation > 0.0 { [1, 0] } else { [0, 1] }, "{model}");
        [first, second].concat()[0] - 1000.0 - separation.min(0.0)
    };
    for model in ["hybrid", "device"] {
        assert!(grant(3.0, model) > grant(300.0, model) + 10.0 && grant(-300.0, model) < 200.0);
    }
}

#[test]
fn sized_rules_become_transistors_with_a_keeper() {
    let delay = |rules: &str, model: &str| {
        let run = "version: 1\nnetlist: r.prs\nmodels: sky130_hd\nloads: {y: 10fF}\ncoupling: [{between: [n, c], capacitance: 3fF}]
inputs: {a: {0: 0, 1ns: 1, 3ns: 0}, b: {0: 0, 2ns: 1, 50us: 0}, c: 0}";
        let rules = format!("{rules}\nn<9> -> y-\n~n<13> -> y+\nc => unused-");
        let times = Folder::with(&[("r.prs", &rules), ("run.yaml", run)])
            .simulate(&format!("run.yaml --delay {model}"))
            .waves
            .times("y");
        // The node is held for all the time that its inputs differ.
        assert!(times.len() == 2 && times[1] > 50e6, "{times:?}");
        times[0] - 2000.0
    };
    let stack = |width: u32| format!("a<{width},2> & b -> n-\n~a<27,2> & ~b -> n+");
    let [narrow, wide] = [6, 26].map(|width| delay(&stack(width), "device"));
    assert!(wide < 0.8 * narrow && (delay(&stack(26), "hybrid") / wide - 1.0).abs() < 0.08, "{narrow} {wide}");
    let strong_keeper = stack(6) + "\niskeeper weak y<6,20> -> n-\niskeeper weak ~y<6,3> -> n+";
    assert!(delay(&strong_keeper, "device") > narrow);
}

#[test]
fn what_no_transistors_can_be_made_of_is_refused() {
    let folder = Folder::with(&[
        ("top.v", "module top(input a, output y); gate g(.A(a), .Y(y)); endmodule"),
        (
            "c.sp",
            ".subckt gate A Y VDD VSS\nM1 Y A VSS VSS nfet_01v8 w=1u l=0.15u\nM2 Y A VDD VDD pmos w=1u l=0.15u\n.ends",
        ),
        ("r.prs", "~a<10> -> y+\n~a -> y-"),
    ]);
    folder.run("sim top.v --cells c.sp").refused(&["c.sp", "--models"]);
    folder.run("sim top.v --cells c.sp --models sky130_hd").refused(&["c.sp:3", "`pmos`", "pfet_01v8_hvt"]);
    folder.run("sim r.prs --models sky130_hd").refused(&["r.prs:2", "does not invert"]);
}
