//! Wires and energy in a run.

use crate::waves::{assert_near, simulate};

/// Two inputs, each 1 kΩ in front of 10 fF to ground, with 20 fF between them. At 1 V.
fn pair(a: &str, b: &str, model: &str) -> crate::waves::Run {
    let circuit =
        "circuit: {inputs: [a, b]}\nsupply: 1V\ninput_slew: 0\ndrive: {a: 1kohm, b: 1kohm}\nloads: {a: 10fF, b: 10fF}";
    let coupling = "coupling: [{between: [a, b], capacitance: 20fF}]";
    simulate(
        &format!("{circuit}\n{coupling}\ninputs: {{a: {a}, b: {b}}}\nuntil: 9ns"),
        &format!("--energy-model {model}"),
    )
}

#[test]
fn simultaneous_steps_cost_what_the_stored_charge_says() {
    let (rise, fall) = ("{0: 0, 1ns: 1}", "{0: 1, 1ns: 0}");
    let parts = |run: crate::waves::Run| [run.energy("total"), run.energy("coupling"), run.energy("input_nets")];
    assert_near(&parts(pair(rise, rise, "e1")), &[10.0, 0.0, 10.0], 1e-4);
    assert_near(&parts(pair(rise, fall, "e1")), &[50.0, 40.0, 50.0], 1e-4);
    assert_near(&parts(pair(rise, "{0: 1, 5ns: 0}", "e1")), &[30.0, 20.0, 30.0], 1e-4);
    for model in ["e0", "ec"] {
        assert_near(&parts(pair(rise, fall, model)), &[30.0, 20.0, 30.0], 1e-4);
    }
}

#[test]
fn a_short_pulse_and_a_near_neighbour_follow_the_paper_s_examples() {
    // By equations (33) and (39): (30² + 20²) / 30 ps for a net, and 2 · 30 ps for the pair.
    let pulse = pair("{0: 0, 1ns: 1, 1020ps: 0}", "0", "e1");
    assert_near(
        &[pulse.energy("total"), pulse.energy("glitch")],
        &[30.0 * (1.0 - (-20.0 / (1300.0 / 30.0f64)).exp()); 2],
        1e-4,
    );
    assert_near(&[pair("{0: 0, 1ns: 1, 1020ps: 0}", "0", "ec").energy("total")], &[30.0], 1e-4);
    assert_near(
        &[pair("{0: 0, 1ns: 1}", "{0: 1, 1030ps: 0}", "e1").energy("total")],
        &[30.0 + 20.0 * (-0.5f64).exp()],
        1e-4,
    );
}

#[test]
fn a_pulse_that_dies_below_the_threshold_costs_except_in_the_conventional_model() {
    let circuit = "circuit: {inputs: a, gates: {y: INV(a)}}\nloads: {y: 50fF}\ninputs: {a: {0: 0, 1ns: 1, 1080ps: 0}}\nuntil: 3ns";
    for model in ["inertial", "exp", "hybrid"] {
        let of_output = |energy| {
            let run = simulate(circuit, &format!("--delay {model} --energy-model {energy}"));
            assert_eq!(run.report["transitions"], 0);
            run.energy("total") - run.energy("input_nets")
        };
        assert!((5.0..45.0).contains(&of_output("e1")), "{model}: {}", of_output("e1"));
        assert!(of_output("ec").abs() < 1e-6);
    }
}

#[test]
fn a_hazard_is_a_glitch_however_wide_and_a_clock_is_none() {
    let circuit = "circuit: {inputs: a, gates: {d: DELAY(a), e: DELAY(d), f: DELAY(e), y: 'XOR2(a, f)'}}\nclocks: {a: {period: 2ns}}\nuntil: 10.5ns";
    for net in simulate(circuit, "").report["nets"].as_array().unwrap() {
        let part = net["glitch_j"].as_f64().unwrap() / net["total_j"].as_f64().unwrap();
        assert_near(&[part], &[f64::from(net["name"] == "y")], 1e-6);
    }
}

#[test]
fn a_slow_edge_takes_the_elmore_delay_to_each_sink_of_a_tree() {
    let run = simulate(
        "circuit: {inputs: a, gates: {near: BUF(a), far: BUF(a)}}
wires:
  a:
    resistors: [[driver, fork, 500ohm], [fork, tip, 1kohm]]
    capacitors: {fork: 3fF, tip: 3fF}
    readers: {near: fork, far: tip}
inputs: {a: {0: 0, 1ns: 1}}
input_slew: 300ps",
        "",
    );
    assert_near(&[run.waves.times("near")[0], run.waves.times("far")[0]], &[1037.0, 1042.0], 0.01);
}

#[test]
fn a_pulse_dies_along_a_resistive_wire_which_also_shields_its_driver() {
    let line = |resistance, model| {
        let circuit = format!(
            "circuit: {{inputs: a, gates: {{w: BUF4(a), y: INV(w)}}}}\nwires: {{w: {{resistance: {resistance}, capacitance: 100fF}}}}"
        );
        simulate(&format!("{circuit}\ninputs: {{a: {{0: 0, 1ns: 1, 1300ps: 0, 4ns: 1}}}}"), &format!("--delay {model}"))
            .waves
    };
    for model in ["inertial", "exp", "hybrid"] {
        let (quick, slow) = (line("10ohm", model), line("12kohm", model));
        assert_eq!([quick.values("y"), slow.values("w"), slow.values("y")], ["1010", "0101", "10"], "{model}");
        assert!(
            slow.times("w")[2] < quick.times("w")[2] - 30.0 && slow.times("y")[0] > quick.times("y")[2] + 300.0,
            "{model}"
        );
    }
}

#[test]
fn a_weakly_coupled_neighbour_moves_an_edge_the_less_the_further_apart_they_switch() {
    for cell in ["INV(a)", "NAND2(a, a)"] {
        let delay = |neighbour: &str| {
            let circuit =
                format!("circuit: {{inputs: [a, b], gates: {{v: '{cell}', w: INV(b)}}}}\nloads: {{v: 20fF, w: 20fF}}");
            let run = format!(
                "{circuit}\ncoupling: [{{between: [v, w], capacitance: 4fF}}]\ninputs: {{a: {{0: 0, 1ns: 1}}, b: {neighbour}}}"
            );
            simulate(&run, "").waves.times("v")[0] - 1e3
        };
        let [along, quiet, later, against] = ["{0: 0, 1ns: 1}", "0", "{0: 1, 1040ps: 0}", "{0: 1, 1ns: 0}"].map(delay);
        assert!(
            along < 0.95 * quiet && quiet < later && later < against && against < 1.25 * quiet,
            "{along} {quiet} {later} {against}"
        );
        assert_eq!(delay("{0: 1, 3ns: 0}"), quiet);
    }
}

#[test]
fn transistors_make_glitches_of_hazards_and_none_of_clocks_counters_and_rings() {
    let glitch_shares = |gates: &str, model: &str| {
        let gates = gates.replace('@', "sky130_fd_sc_hd__");
        let run = format!(
            "models: sky130_hd\ncircuit: {{inputs: [a, go], gates: {{{gates}}}}}\nclocks: {{a: {{period: 2ns}}}}
inputs: {{go: {{0: 0, 300ps: 1}}}}\nloads: {{y: 5fF}}\nuntil: 8.9ns"
        );
        let report = simulate(&run, &format!("--delay {model}")).report;
        let y = report["nets"].as_array().unwrap().iter().find(|net| net["name"] == "y").unwrap();
        assert!(y["transitions"].as_u64().unwrap() >= 3, "{gates}");
        y["glitch_j"].as_f64().unwrap() / y["total_j"].as_f64().unwrap()
    };
    let hazard = "b: '@buf_1(a)', c: '@buf_1(b)', d: '@buf_1(c)', e: '@buf_1(d)', x: '@xor2_1(a, e)', y: '@inv_1(x)'";
    // Two flip-flops toggle together, and one's path is longer.
    let race = "p: '@dfrtp_1(CLK=a, D=n, RESET_B=go)', n: '@inv_1(p)', q: '@dfrtp_1(CLK=a, D=n, RESET_B=go)',
        b: '@dlygate4sd3_1(q)', y: '@xor2_1(p, b)'";
    for (gates, model) in [(hazard, "hybrid"), (hazard, "device"), (race, "device")] {
        assert!(glitch_shares(gates, model) > 0.95, "{model}: {gates}");
    }
    for gates in [
        "b: '@buf_1(a)', y: '@inv_1(b)'",
        "q: '@dfrtp_1(CLK=a, D=y, RESET_B=go)', y: '@inv_1(q)'",
        "b: '@nand2_1(go, y)', c: '@dlygate4sd3_1(b)', d: '@inv_1(c)', y: '@inv_1(d)'",
    ] {
        assert_eq!(glitch_shares(gates, "device"), 0.0, "{gates}");
    }
}
