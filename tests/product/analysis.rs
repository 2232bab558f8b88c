//! Energy analysis, noise, and the outputs beside VCD.

use serde_json::Value;

use crate::support::Folder;
use crate::waves::{Waves, assert_near, simulate};

fn femto(value: &Value) -> f64 {
    1e15 * value.as_f64().unwrap()
}

fn sum(list: &Value, key: &str) -> f64 {
    list.as_array().unwrap().iter().map(|entry| femto(&entry[key])).sum()
}

/// Two inputs at 1 V, each 1 kΩ in front of 10 fF to ground, with 20 fF between them.
const PAIR: &str = "circuit: {inputs: [a, b]}\nsupply: 1V\ninput_slew: 0\ndelay: inertial\ndrive: {a: 1kohm, b: 1kohm}
loads: {a: 10fF, b: 10fF}\ncoupling: [{between: [a, b], capacitance: 20fF}]";

const NETLIST: &str =
    "module half(input a, output y); wire n; INV first(.A(a), .Y(n)); INV second(.A(n), .Y(y)); endmodule
module top(input [1:0] in, output out, output \\</script><b>&x );
  wire d, e, h;
  half one(in[0], d); half two(d, e);
  XOR2 hazard(.A(in[0]), .B(e), .Y(h)); BUF4 pass(.A(h), .Y(out)); INV other(.A(in[1]), .Y(\\</script><b>&x ));
endmodule";

fn design() -> Folder {
    let run =
        "version: 1\nnetlist: top.v\nloads: {d: 20fF, e: 20fF}\nwires: {out: {resistance: 2kohm, capacitance: 10fF}}
coupling: [{between: [d, e], capacitance: 2fF}]\nuntil: 10ns
inputs: {in: {0: 0, 1ns: 1, 3ns: 2, 5ns: 3, 8ns: 0}}";
    Folder::with(&[("top.v", NETLIST), ("run.yaml", run)])
}

#[test]
fn two_poles_are_exact_for_two_coupled_nodes() {
    // Its modes are 10 fF · 1 kΩ together and 50 fF · 1 kΩ against each other.
    let kernel = |sign: f64, time: f64| 5.0 * (-time / 10.0).exp() + sign * 25.0 * (-time / 50.0).exp();
    let total =
        |inputs| simulate(&format!("{PAIR}\ninputs: {inputs}\nuntil: 3ns"), "--energy-model e2").energy("total");
    assert_near(&[total("{a: {0: 0, 1ns: 1, 1020ps: 0}, b: 0}")], &[30.0 - kernel(1.0, 20.0)], 1e-3);
    assert_near(&[total("{a: {0: 0, 1ns: 1}, b: {0: 0, 1030ps: 1}}")], &[30.0 + kernel(-1.0, 30.0)], 1e-3);
}

#[test]
fn the_shielding_correction_follows_the_transmission_line_where_one_pole_does_not() {
    let run = "circuit: {inputs: a}\nsupply: 1V\ninput_slew: 0\ndelay: inertial\nuntil: 9ns
wires: {a: {resistance: 3kohm, capacitance: 1000fF, segments: 200}}\ninputs: {a: {0: 0, 1ns: 1, 1050ps: 0}}";
    // Equation (55) of Uchino and Cong.
    let term = |n: i32| (std::f64::consts::PI * (0.5 + f64::from(n))).powi(2);
    let exact: f64 = (0..100_000).map(|n| 2000.0 * (1.0 - (-50.0 / 3000.0 * term(n)).exp()) / term(n)).sum();
    let part = |model| simulate(run, &format!("--energy-model {model}")).energy("total") / exact;
    assert_near(&["e1", "e2", "shielded"].map(part), &[0.335, 0.880, 0.970], 0.005);
}

#[test]
fn the_automatic_model_keeps_the_mutual_term_only_of_correlated_nets() {
    let run = |b: &str, model: &str| {
        let clocks = format!("clocks: {{a: {{period: 2ns}}, b: {{period: {b}}}}}\nuntil: 900ns");
        simulate(&format!("{PAIR}\n{clocks}"), &format!("--energy-model {model} --breakdown"))
    };
    for (period, chosen, correlation) in [("2ns", "e1_nets", 1.0), ("2.837ns", "ec_nets", 0.0)] {
        let automatic = run(period, "auto");
        assert_eq!(automatic.report["model_choice"][chosen], 2, "{}", automatic.stdout);
        assert_near(&[automatic.energy("total") / run(period, "e1").energy("total")], &[1.0], 0.01);
        let found = automatic.report["breakdown"]["pairs"][0]["correlation"].as_f64();
        // The capacitor between nets that always move together takes nothing, and is not listed.
        assert_near(&[found.unwrap_or(1.0)], &[correlation], 0.02);
    }
}

#[test]
fn every_breakdown_adds_up_to_the_total() {
    let folder = design();
    let run = folder.simulate("run.yaml --energy-log events.csv --power-window 2ns");
    let (parts, cells) = (&run.report["breakdown"], run.energy("total") - run.energy("input_nets"));
    let top = femto(&parts["modules"][0]["total_j"]);
    assert_near(&[sum(&parts["instances"], "total_j"), sum(&parts["cells"], "total_j"), top], &[cells; 3], 1e-6);
    let within = |name: &str| {
        let instances = parts["instances"].as_array().unwrap().iter();
        instances
            .filter(|each| each["name"].as_str().unwrap().starts_with(name))
            .map(|each| femto(&each["total_j"]))
            .sum()
    };
    let module = parts["modules"].as_array().unwrap().iter().find(|each| each["name"] == "top.one").unwrap();
    assert_near(&[femto(&module["total_j"])], &[within("one.")], 1e-6);
    assert_near(&[sum(&parts["pairs"], "total_j")], &[run.energy("coupling")], 1e-4);
    assert_near(&[sum(&parts["glitch_sources"], "total_j")], &[run.energy("glitch")], 1e-4);
    assert_near(
        &[sum(&parts["resistors"], "energy_j"), sum(&parts["wires"], "wire_j")],
        &[femto(&parts["wire_j"]); 2],
        1e-6,
    );

    let windows: Vec<_> = parts["power"]["energies_j"].as_array().unwrap().iter().map(femto).collect();
    let mut logged = [run.energy("leakage") / 5.0; 5];
    for line in folder.read("events.csv").lines().skip(1) {
        let fields: Vec<_> = line.split(',').map(|field| field.parse::<f64>().unwrap_or(0.0)).collect();
        logged[(fields[0] / 2e-9) as usize] += 1e15 * fields[4..].iter().sum::<f64>();
    }
    assert_near(&windows, &logged, 1e-3);
    let peak = windows.iter().copied().fold(0.0, f64::max);
    assert_near(&[windows.iter().sum(), femto(&parts["power"]["peak_w"]) * 2e-9], &[run.energy("total"), peak], 1e-6);
}

#[test]
fn a_glitch_is_blamed_on_the_gate_where_it_is_born() {
    let sources = &design().simulate("run.yaml --breakdown").report["breakdown"]["glitch_sources"];
    assert_eq!(sources.as_array().unwrap().len(), 1, "{sources}");
    assert!(sources[0]["instance"] == "hazard" && sources[0]["glitches"] == 4, "{sources}");
    assert!(femto(&sources[0]["downstream_j"]) > 0.5 * femto(&sources[0]["total_j"]));
}

#[test]
fn a_glitch_source_names_the_inputs_that_race_and_their_skew() {
    let run = "circuit: {inputs: [a, b], gates: {y: a ^ b}}\nloads: {y: 10fF}\nuntil: 9ns
inputs: {a: {0: 0, 1.2ns: 1, 3.4ns: 0, 5ns: 1}, b: {0: 0, 1ns: 1, 3ns: 0, 5.1ns: 1}}";
    for delay in ["hybrid", "inertial", "exp"] {
        let run = simulate(run, &format!("--breakdown --glitch-period 2ns --energy-from 0.5ns --delay {delay}"));
        let race = &run.report["breakdown"]["glitch_sources"][0]["race"];
        assert!(race["first"] == "b" && race["second"] == "a" && race["glitches"] == 2, "{race}");
        assert_near(&[femto(&race["mean_skew_s"]), femto(&race["max_skew_s"])], &[3e5, 4e5], 2.0);
        assert!(run.stdout.contains("b 300.0 ps before a"), "{}", run.stdout);
    }
}

#[test]
fn the_energy_of_a_pair_is_what_a_run_without_its_capacitor_saves() {
    let inputs = "inputs: {a: {0: 0, 1ns: 1, 2ns: 0, 3ns: 1}, b: {0: 1, 1010ps: 0, 2.5ns: 1}}\nuntil: 5ns";
    let with = simulate(&format!("{PAIR}\n{inputs}"), "--breakdown");
    let without = simulate(&format!("{}\n{inputs}", PAIR.split("coupling").next().unwrap()), "");
    let saved = with.energy("total") - without.energy("total");
    assert_near(&[femto(&with.report["breakdown"]["pairs"][0]["total_j"])], &[saved], 1e-3);
}

#[test]
fn resistors_in_series_share_the_heat_by_their_resistance() {
    let wire = "wires: {a: {resistors: [[driver, m, 1kohm], [m, end, 2kohm]], capacitors: {end: 40fF}}}";
    let run = format!(
        "circuit: {{inputs: a}}\nsupply: 1V\ninput_slew: 0\ndrive: {{a: 1kohm}}\n{wire}\ninputs: {{a: {{0: 0, 1ns: 1}}}}"
    );
    let parts = &simulate(&run, "--breakdown --delay inertial").report["breakdown"];
    let heat = [&parts["driver_j"], &parts["resistors"][0]["energy_j"], &parts["resistors"][1]["energy_j"]];
    assert_near(&heat.map(femto), &[5.0, 10.0, 5.0], 0.01);
}

#[test]
fn a_ramp_makes_the_bump_of_one_pole_unless_the_victim_switches_too() {
    // A ramp of 100 ps, a time constant of 2 kΩ · 30 fF, and a share of two thirds.
    let run = PAIR.replace("{a: 1kohm, b: 1kohm}", "{b: 2kohm}").replace("slew: 0", "slew: 60ps");
    let noise = |b| {
        let inputs = format!("inputs: {{a: {{0: 0, 1ns: 1, 3ns: 0}}, b: {b}}}\nuntil: 5ns");
        simulate(&format!("{run}\n{inputs}"), "--noise --strict --energy-model off").report["noise"].clone()
    };
    for (level, time) in [("0", 1.05e6), ("1", 3.05e6)] {
        let quiet = noise(level);
        let bump = &quiet["victims"][0];
        assert!(quiet["near_misses"] == 1 && bump["net"] == "b" && bump["aggressors"][0]["net"] == "a", "{quiet}");
        assert_near(&[bump["peak_v"].as_f64().unwrap()], &[2.0 / 3.0 * 0.6 * (1.0 - (-100.0 / 60.0f64).exp())], 1e-4);
        assert_near(&[femto(&bump["time_s"])], &[time], 10.0);
    }
    assert_eq!(noise("{0: 0, 1ns: 1, 3ns: 0}")["near_misses"], 0);
}

#[test]
fn weak_aggressors_that_add_up_make_a_real_glitch_and_are_named() {
    let gates: String = (0..8).map(|index| format!("w{index}: INV4(a{}), ", index / 2)).collect();
    let couplings: String = (0..8).map(|index| format!("\n- {{between: [v, w{index}], capacitance: 9fF}}")).collect();
    let circuit = format!("circuit: {{inputs: [a0, a1, a2, a3, q], gates: {{{gates}v: INV(q), y: INV4(v)}}}}");
    let run = |others: &str| {
        let inputs = format!("a0: {{0: 0, 1ns: 1}}, a1: {others}, a2: {others}, a3: {others}, q: 0");
        format!("{circuit}\nloads: {{'w?': 30fF}}\ncoupling:{couplings}\ninputs: {{{inputs}}}\nuntil: 4ns")
    };
    let together = run("{0: 0, 1ns: 1}");
    let glitch = simulate(&together, "--noise");
    assert_eq!([glitch.waves.values("v"), glitch.waves.values("y")], ["101", "010"]);
    assert_eq!(glitch.violations(), ["noise v"]);
    let bump = &glitch.report["noise"]["victims"][0];
    assert!(bump["propagated"] == true && bump["aggressors"].as_array().unwrap().len() == 8, "{bump}");
    let unobserved = simulate(&together, "");
    assert!(unobserved.waves == glitch.waves && unobserved.violations().is_empty());
    assert!(simulate(&format!("{together}\nwaive: {{noise: v}}"), "--noise --strict").violations().is_empty());

    let near_miss = simulate(&run("0"), "--noise --strict");
    let aggressors = &near_miss.report["noise"]["victims"][0]["aggressors"];
    assert!(near_miss.waves.values("v") == "1" && aggressors.as_array().unwrap().len() == 2, "{}", near_miss.stdout);
}

#[test]
fn a_recorded_run_costs_what_it_cost_when_it_was_simulated() {
    let folder = design();
    let simulated = folder.simulate("run.yaml --delay inertial --fst out.fst --saif simulated.saif");
    for waveform in ["out.vcd", "out.fst"] {
        let outcome = folder.run(&format!("energy run.yaml --waveform {waveform} --report e.json --saif e.saif"));
        assert_eq!(outcome.succeeded().stderr, "");
        let report = folder.json("e.json");
        for part in ["total", "internal", "glitch", "coupling"] {
            assert_near(&[femto(&report["energy"][format!("{part}_j")])], &[simulated.energy(part)], 0.01);
        }
        assert_eq!(report["transitions"], simulated.report["transitions"]);
        assert_eq!(folder.read("e.saif"), folder.read("simulated.saif"));
    }
}

#[test]
fn nets_that_a_waveform_lacks_are_named_and_a_wrong_one_is_refused() {
    let folder = design();
    folder.simulate("run.yaml --dump in --dump out");
    let outcome = folder.run("energy top.v --waveform out.vcd").succeeded();
    assert!(outcome.stdout.contains("3 of 9 nets") && outcome.stderr.contains("lacks the nets"), "{}", outcome.stdout);
    folder.run("energy top.v --waveform out.vcd --scope bench").refused(&["out.vcd", "bench", "--scope top"]);
    folder.run("energy top.v --waveform out.vcd --saif out.vcd").refused(&["overwrite an input"]);
    folder.write("other.v", "module other(input p, output q); INV i(.A(p), .Y(q)); endmodule");
    folder.run("energy other.v --waveform out.vcd").refused(&["out.vcd", "no signal"]);
    folder.run("sim run.yaml --dump-from 2ns --dump-until 1ns").refused(&["ends before it begins"]);
    folder.run("sim run.yaml --power-window 0").refused(&["power window"]);
    folder.run("sim run.yaml --breakdown --energy-model off").refused(&["energy model is off"]);
}

#[test]
fn a_dump_holds_the_chosen_nets_and_times() {
    let folder = design();
    let whole = folder.simulate("run.yaml --fst whole.fst").waves;
    folder.run("compare out.vcd whole.fst").succeeded();
    let choice = "--dump one.n --dump in[0] --dump-from 2ns --dump-until 6ns --timescale 1ps";
    folder.run(&format!("sim run.yaml --vcd part.vcd --saif part.saif {choice}")).succeeded();
    let part = Waves::parse(&folder.read("part.vcd"));
    assert_eq!(part.bits.keys().collect::<Vec<_>>(), ["in[0]", "in[1]", "one.a", "one.n"]);
    assert_eq!((part.of("in[0]"), part.end), (&[(2e3, '1'), (3e3, '0'), (5e3, '1')][..], 6e3));
    assert_near(&part.times("one.n"), &whole.times("one.n")[1..3], 0.5);
    let saif = folder.read("part.saif");
    for line in ["(DURATION 4000)", "(in\\[0\\] (T0 2000) (T1 2000) (TX 0) (TZ 0) (TC 2))", "(INSTANCE first"] {
        assert!(saif.contains(line), "{line} is not in {saif}");
    }
    assert!(!saif.contains("in\\[1") && saif.matches('(').count() == saif.matches(')').count());
}

#[test]
fn the_page_holds_its_data_as_text_and_needs_no_other_file() {
    let folder = design();
    let run = folder.simulate("run.yaml --html page.html");
    let page = folder.read("page.html");
    assert!(page.matches("</script>").count() == 2 && !page.contains("src=") && !page.contains("://"));
    let data = page.split_once("application/json\">").unwrap().1.split_once("</script>").unwrap().0;
    let data: Value = serde_json::from_str(data).unwrap();
    assert_eq!(data["report"]["energy"], run.report["energy"]);
    let nets = data["waves"]["nets"].as_array().unwrap();
    assert!(nets.iter().any(|net| net["name"] == "</script><b>&x"));
    let out = nets.iter().find(|net| net["name"] == "out").unwrap();
    assert_eq!(out["values"], run.waves.values("out"));
    assert!(data["waves"]["traces"].as_array().unwrap().len() == nets.len() && run.waves.reals.is_empty());
}
