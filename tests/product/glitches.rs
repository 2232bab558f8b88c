//! Which pulses are glitches, and energy that must not get lost. The expected values are CV² and the tables' entries.

use serde_json::Value;

use crate::support::Folder;

/// Runs `run` with a library of a three-state buffer and a flip-flop, and returns the report.
fn report(run: &str, options: &str) -> Value {
    let folder = Folder::with(&[
        ("run.yaml", &format!("version: 1\nsupply: 1V\n{run}")),
        ("cells.lib", LIBRARY),
        ("bus.v", BUS),
    ]);
    folder.run(&format!("sim run.yaml --report r.json {options}")).succeeded();
    folder.json("r.json")
}

fn femtojoules(value: &Value) -> f64 {
    (value.as_f64().unwrap() * 1e17).round() / 100.0
}

fn glitch_on(report: &Value, net: &str) -> f64 {
    femtojoules(&report["nets"].as_array().unwrap().iter().find(|entry| entry["name"] == net).unwrap()["glitch_j"])
}

const LIBRARY: &str = r#"library (l) { time_unit : "1ps"; voltage_unit : "1V"; leakage_power_unit : "1nW";
capacitive_load_unit (1, ff); nom_voltage : 1;
cell (DRIVER) { pin (A) { direction : input; } pin (E) { direction : input; }
  pin (Z) { direction : output; function : "A"; three_state : "!E";
    timing () { related_pin : "A E"; cell_rise (scalar) { values ("20"); } cell_fall (scalar) { values ("20"); } }
    internal_power () { related_pin : "A E"; rise_power (scalar) { values ("7"); } fall_power (scalar) { values ("3"); } } } }
cell (FLOP) { ff (S, SN) { clocked_on : "T"; next_state : "I"; } pin (I) { direction : input; }
  pin (T) { direction : input; capacitance : 1;
    internal_power () { when : "I"; rise_power (scalar) { values ("6"); } fall_power (scalar) { values ("6"); } }
    internal_power () { when : "!I"; rise_power (scalar) { values ("2"); } fall_power (scalar) { values ("2"); } } }
  pin (Q) { direction : output; function : "S";
    timing () { related_pin : "T"; timing_type : rising_edge;
      cell_rise (scalar) { values ("50"); } cell_fall (scalar) { values ("50"); } } } } }"#;

const BUS: &str = "module top(s, shared, pulled); input s; output shared, pulled;
DRIVER high(.A(1'b1), .E(s), .Z(shared)); DRIVER low(.A(1'b0), .E(~s), .Z(shared));
DRIVER down(.A(1'b0), .E(s), .Z(pulled)); pullup (pulled); endmodule";

/// In each of two vectors of 2 ns, `a` changes and `b` follows 600 ps later, so their XOR pulses on 10 fF.
const SKEWED: &str = "circuit: {inputs: [a, b], gates: {y: a ^ b}}\nloads: {y: 10fF}\nuntil: 6ns
inputs: {a: {0: 0, 2ns: 1, 4ns: 0}, b: {0: 0, 2.6ns: 1, 4.6ns: 0}}";

#[test]
fn a_period_makes_a_pulse_from_two_inputs_a_glitch_under_every_model() {
    for delay in ["pure", "inertial", "exp", "hybrid"] {
        let glitch = |options: &str| glitch_on(&report(SKEWED, &format!("--delay {delay} {options}")), "y");
        assert_eq!(
            [glitch(""), glitch("--glitch-period 2ns"), glitch("--glitch-period 500ps")],
            [0.0, 20.0, 0.0],
            "{delay}"
        );
        // Periods count from the start of the window, which here cuts the second pulse in two.
        assert_eq!(glitch("--glitch-period 2.5ns --energy-from 1.9ns"), 10.0, "{delay}");
    }
    let counted = report(SKEWED, "--glitch-period 2ns");
    let glitches = &counted["glitches"];
    assert_eq!(
        (&glitches["rule"], &glitches["full_swing"], &glitches["runts"]),
        (&"period".into(), &2.into(), &0.into())
    );
    // An input that changes at the very start of each period makes one edge in each.
    assert_eq!(femtojoules(&counted["energy"]["glitch_j"]), 20.0);
}

#[test]
fn a_clocked_design_counts_by_its_clock_whose_tree_is_no_glitch() {
    let run = "lib: cells.lib\nloads: {y: 10fF, spare: 10fF}\ninitial: {p: 0, q: 0}\nuntil: 8.9ns
circuit: {inputs: [ck, a, b, on], gates: {tree: ck, gated: tree & on, spare: '!tree', y: a ^ b, p: 'FLOP(I=y, T=tree)', q: 'FLOP(I=p, T=gated)'}}
inputs: {ck: {0: 0, 1ns: 1, 2ns: 0, 3ns: 1, 4ns: 0, 5ns: 1, 6ns: 0}, on: 1, a: {0: 0, 1.2ns: 1, 4.5ns: 0}, b: {0: 0, 2.2ns: 1, 5.5ns: 0}}";
    for options in ["", "--glitch-period ck", "--noise --breakdown"] {
        let clocked = report(run, options);
        assert_eq!((&clocked["glitches"]["rule"], &clocked["glitches"]["clocks"][0]), (&"clock".into(), &"ck".into()));
        // The second pulse of `y` spans a clock edge, so both its edges were needed.
        assert_eq!((glitch_on(&clocked, "y"), femtojoules(&clocked["energy"]["glitch_j"])), (10.0, 10.0), "{options}");
    }
    let self_timed = run.replace("tree: ck", "tree: ck & on");
    assert_eq!(report(&self_timed, "")["glitches"]["rule"], "causal");
}

#[test]
fn a_bad_glitch_period_is_refused_with_its_line() {
    for (period, words) in [("0", "longer than 0"), ("10", "10ns"), ("clock", "`clock`")] {
        let folder = Folder::with(&[("run.yaml", &format!("version: 1\nglitch_period: {period}\n{SKEWED}"))]);
        folder.run("sim run.yaml").refused(&["run.yaml:2", words]);
    }
}

#[test]
fn a_runt_after_the_needed_edge_costs_only_its_own_charge() {
    let run = "circuit: {inputs: a, gates: {y: a}, delays: {y: 100ps}}\nloads: {y: 10fF}\ndelay: exp
inputs: {a: {0: 0, 1ns: 1, 2ns: 0, 2.03ns: 1}}";
    // The channel's time constant is 80 ps / ln 2, and a dip of 30 ps takes CV² times its depth.
    let expected = (1000.0 * (1.0 - 0.5f64.powf(30.0 / 80.0))).round() / 100.0;
    for options in ["", "--glitch-period 5ns", "--glitch-period 5ns --breakdown"] {
        let counted = report(run, options);
        assert_eq!(glitch_on(&counted, "y"), expected, "{options}");
        assert_eq!(counted["glitches"]["swallowed"], 1);
        if let Some(sources) = counted["breakdown"]["glitch_sources"].as_array() {
            let sum: f64 = sources.iter().map(|source| source["total_j"].as_f64().unwrap()).sum();
            assert_eq!(femtojoules(&sum.into()), femtojoules(&counted["energy"]["glitch_j"]));
        }
    }
}

#[test]
fn a_hazard_between_two_loops_is_a_glitch() {
    let run = |more: &str| {
        format!(
            "delay: inertial\nloads: {{h: 20fF}}\ninputs: {{set: {{0: 1, 1ns: 0}}, clear: {{0: 0, 500ps: 1}}}}
circuit: {{inputs: [set, clear], delays: {{late: 300ps}}, gates: {{q: '!(set & qn)', qn: '!(clear & q)', late: '!q', h: q & late{more}}}}}"
        )
    };
    assert_eq!(glitch_on(&report(&run(""), ""), "h"), 20.0);
    // The second latch adds a pin of 2 fF.
    assert_eq!(glitch_on(&report(&run(", u: '!(h | v)', v: '!(u | !clear)'"), ""), "h"), 22.0);
}

#[test]
fn a_three_state_driver_pays_for_each_edge_that_it_makes() {
    for options in ["", "--delay inertial", "--breakdown"] {
        let run = "netlist: bus.v\nlib: cells.lib\nloads: {shared: 10fF, pulled: 10fF}\nclocks: {s: {period: 2ns}}\nuntil: 10.5ns";
        // Five rises and five falls of `shared`, and five falls of `pulled`.
        assert_eq!(femtojoules(&report(run, options)["energy"]["internal_j"]), 5.0 * (7.0 + 3.0 + 3.0), "{options}");
    }
}

#[test]
fn a_pin_whose_conditions_are_unknown_takes_their_mean() {
    for (data, each) in [("0", 2.0), ("1", 6.0), ("x", 4.0)] {
        let run = format!(
            "lib: cells.lib\ncircuit: {{inputs: [t, i], gates: {{q: 'FLOP(I=i, T=t)'}}}}\ninputs: {{i: {data}}}
clocks: {{t: {{period: 1ns}}}}\nuntil: 5.2ns"
        );
        assert_eq!(femtojoules(&report(&run, "")["energy"]["internal_j"]), 10.0 * each, "{data}");
    }
}

#[test]
fn the_energy_per_token_counts_the_tokens_of_the_window() {
    let run = "circuit: {inputs: r, gates: {a: BUF(r)}}\nsources: {left: {request: r, acknowledge: a, tokens: 100}}";
    let each = |from: &str| {
        report(run, &format!("--energy-from {from}"))["channels"][0]["energy_per_token_j"].as_f64().unwrap()
    };
    // The window may cut one of its 40 or more tokens.
    assert!((each("12ns") / each("0") - 1.0).abs() < 1.0 / 40.0);
}

#[test]
fn the_save_file_marks_the_first_violation_and_the_costliest_glitches_and_shows_their_nets() {
    let netlist = "`timescale 1ps/1ps\nmodule race(a, b, y); input a, b; output y; wire [1:0] inner;
xor #20 (inner[0], a, b); buf #30 (y, inner[0]); endmodule\nmodule top(a, b, y); input a, b; output y; race r(a, b, y); endmodule";
    let run =
        "version: 1\nnetlist: t.v\ndelay: inertial\nglitch_period: 2ns\nloads: {y: 10fF}\nassertions: [{never: a & b}]
inputs: {a: {0: 0, 2ns: 1}, b: {0: 0, 2.6ns: 1}}\nuntil: 4ns\ntimescale: 1ps";
    let folder = Folder::with(&[("t.v", netlist), ("run.yaml", run)]);
    folder.run("sim run.yaml --vcd w.vcd --gtkw w.gtkw");
    let text = folder.read("w.gtkw");
    let names = "\n[markername] Aassertion b\n[markername] Bglitch y\n[markername] Cglitch r.inner[0]\n";
    assert!(
        text.contains(" -1 2600 2650 2620 -1 ") && text.contains(names) && text.contains("\ntop.r.inner[1:0]\n"),
        "{text}"
    );
}
