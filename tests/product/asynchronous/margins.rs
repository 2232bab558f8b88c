//! The margins that a run shows, and their static bounds.

use std::fmt::Write;

use serde_json::{Value, json};

use super::{picoseconds, report};
use crate::support::Folder;

fn bounds(text: &str) -> Value {
    let folder = Folder::with(&[("run.yaml", &format!("version: 1\n{text}"))]);
    folder.run("margins run.yaml --report m.json").succeeded();
    folder.json("m.json")
}

fn margins(of: &Value) -> [f64; 2] {
    ["setup_margin_s", "hold_margin_s"].map(|key| picoseconds(&of[key]))
}

/// The data takes 30 ps from `b`, and 30 + 200 ps from `a`. `gates` and `delays` make `done` from `req`.
fn stage(gates: &str, delays: &str, phases: u8) -> String {
    format!(
        "delay: inertial
circuit:
  inputs: [req, a, b, taken]
  gates: {{slow: '!a', y: slow ^ b, ack: taken, {gates}}}
  delays: {{slow: 200ps, y: 30ps, ack: 40ps, {delays}}}
sources: {{left: {{request: req, acknowledge: ack, data: [a, b], setup: 20ps, response: 300ps, tokens: 50, phases: {phases}}}}}
sinks: {{right: {{request: done, acknowledge: taken, data: y, setup: 5ps, response: 60ps, phases: {phases}}}}}"
    )
}

#[test]
fn margins_seen_and_bounded_are_those_worked_out_by_hand() {
    // The data may be late by less than the sink's response, or by so much that it comes after the acknowledge.
    for matched in [300.0, 190.0, 50.0] {
        let setup = matched + 20.0 - 230.0 - 5.0;
        let to_next_data = 40.0 + 300.0 + 30.0;
        for (phases, hold) in [(2, to_next_data), (4, to_next_data + 300.0 + matched + 60.0 + 40.0)] {
            let run = stage("done: req", &format!("done: {matched}ps"), phases);
            let (seen, bound) = (&report(&run)["channels"][1], &bounds(&run)["channels"][1]);
            assert_eq!([margins(seen), margins(bound)], [[setup, hold]; 2], "{matched} ps, {phases} phases");
            assert_eq!(picoseconds(&bound["add_delay_s"]), (-setup).max(0.0));
            assert_eq!(picoseconds(&bound["worst_data"]["setup_margin_s"]), setup);
            assert_eq!(seen["setup_path"][1]["net"], "slow");
        }
    }
}

#[test]
fn a_delay_line_with_a_fast_reset_counts_with_its_slow_edge() {
    let run = stage("line: req, done: req & line", "line: 250ps, done: 10ps", 4);
    assert_eq!(margins(&bounds(&run)["channels"][1])[0], 260.0 + 20.0 - 230.0 - 5.0);
}

/// Two stages around a chain of four XORs, with so many buffers as the matched delay.
fn pipeline(is_click: bool, buffers: usize) -> String {
    let mut gates = String::new();
    let mut gate = |net: &str, gate: String| writeln!(gates, "    {net}: {gate}").unwrap();
    for (name, request, next, data) in [("p", "req", "q", "d"), ("q", "matched", "taken", "x")] {
        let (cell, clock) = if is_click { ("DFF", "CK") } else { ("LATCH", "E") };
        gate(&format!("{name}_free"), format!("XNOR2({name}, {next})"));
        if is_click {
            gate(&format!("{name}_full"), format!("XOR2({name}, {request})"));
            gate(&format!("{name}_fire"), format!("AND2({name}_full, {name}_free)"));
        }
        let source = format!("{name}_{}", if is_click { "fire" } else { "free" });
        gate(&format!("{name}_clock"), format!("BUF({source})"));
        gate(name, format!("{cell}(D={request}, {clock}={name}_clock)"));
        (0..5).for_each(|bit| gate(&format!("{name}{bit}"), format!("{cell}(D={data}{bit}, {clock}={name}_clock)")));
    }
    gate("x0", "BUF(p0)".into());
    (1..5).for_each(|bit| gate(&format!("x{bit}"), format!("XOR2(x{}, p{bit})", bit - 1)));
    let net = |at: usize| {
        if at == 0 {
            "p".into()
        } else if at == buffers {
            "matched".into()
        } else {
            format!("m{at}")
        }
    };
    (0..buffers).for_each(|at| gate(&net(at + 1), format!("BUF({})", net(at))));
    gate("ack", "DELAY(p)".into());
    gate("done", "DELAY(q)".into());
    let data = |bus: &str| format!("data: [{bus}4, {bus}3, {bus}2, {bus}1, {bus}0], phases: 2");
    format!(
        "circuit:\n  inputs: [req, taken, d0, d1, d2, d3, d4]\n  gates:\n{gates}initial: {{p: 0, q: 0}}
sources: {{left: {{request: req, acknowledge: ack, {}, setup: 50ps, tokens: 400, response: [50ps, 600ps]}}}}
sinks: {{right: {{request: done, acknowledge: taken, {}, response: [50ps, 600ps]}}}}
monitors: {{middle: {{request: matched, acknowledge: q, {}}}}}\n",
        data("d"),
        data("q"),
        data("x")
    )
}

#[test]
fn the_bounds_of_pipelines_are_safe_and_near_and_their_advice_is_enough() {
    for is_click in [false, true] {
        let short = &bounds(&pipeline(is_click, 3))["channels"][2];
        assert!(margins(short)[0] < 0.0 && short["add_cells"]["cell"] == "BUF", "{short:#}");
        let mended = pipeline(is_click, 3 + short["add_cells"]["count"].as_u64().unwrap() as usize);
        for (model, slack) in [("inertial", 0.1), ("hybrid", 0.35)] {
            let run = format!("{mended}delay: {model}");
            let (bound, seen) = (bounds(&run), report(&run));
            assert!(
                seen["violation_count"] == 0 && margins(&bound["channels"][2])[0] >= 0.0,
                "{:#}",
                seen["violations"][0]
            );
            let registers = seen["registers"].as_array().unwrap().iter().map(|seen| {
                let mut all = bound["registers"].as_array().unwrap().iter();
                (all.find(|it| it["instance"] == seen["instance"]).unwrap(), seen)
            });
            assert_eq!(registers.len(), 12);
            for (bound, seen) in (0..3).map(|at| (&bound["channels"][at], &seen["channels"][at])).chain(registers) {
                let is_safe = margins(bound).into_iter().zip(margins(seen)).all(|(bound, seen)| bound <= seen + 0.01);
                assert!(is_safe, "{model}: {bound} against {:?}", margins(seen));
            }
            let gap = margins(&seen["channels"][2])[0] - margins(&bound["channels"][2])[0];
            assert!(gap < slack * picoseconds(&bound["channels"][2]["data_delay_s"]), "{model}: {gap} ps");
        }
    }
}

#[test]
fn a_neighbour_and_a_slow_corner_lower_the_bound_as_far_as_they_lower_a_run() {
    let run = |models: &str, coupling: &str| {
        let cell = |name: &str, input: &str| format!("sky130_fd_sc_hd__{name}_1({input})");
        let text = format!(
            "models: {models}\n{coupling}\ncircuit: {{inputs: [req, a, b, taken], gates: {{n: {}, m: {}, y: {}, z: {}, done: {}, ack: {}}}}}
sources: {{left: {{request: req, acknowledge: ack, data: [a, b], tokens: 60, response: 1ns}}}}
sinks: {{right: {{request: done, acknowledge: taken, data: [y, z], response: 1ns}}}}",
            cell("inv", "a"), cell("inv", "b"), cell("inv", "n"), cell("inv", "m"), cell("buf", "req"), cell("buf", "taken")
        );
        let [bound, seen] =
            [bounds(&text), report(&format!("{text}\ndelay: device"))].map(|it| margins(&it["channels"][1])[0]);
        assert!(bound <= seen && bound > seen - 60.0, "{bound} against {seen}");
        bound
    };
    let alone = run("sky130_hd", "loads: {n: 10fF, m: 10fF}");
    assert!(run("sky130_hd", "coupling: [{between: [n, m], capacitance: 10fF}]") < alone - 30.0);
    assert!(run("sky130_hd_ss", "loads: {n: 10fF, m: 10fF}") < alone - 5.0);
}

#[test]
fn an_isochronic_fork_is_found_with_the_delay_of_its_rival_path() {
    // Only `y` acknowledges the rise of `a`, and `z` would fire if it saw `y` rise before that.
    let found = bounds(
        "delay: inertial\nsources: {left: {request: a, acknowledge: ack}}
forks: [{from: a+, first: y+, then: ack+, margin: 5ps}]
circuit: {inputs: a, gates: {y: a, z: '!a & y', ack: y | z}, delays: {y: 30ps, z: 10ps, ack: 45ps}}",
    );
    let describe =
        |fork: &Value| json!([fork["kind"], fork["first"], fork["then"], fork["at"], picoseconds(&fork["margin_s"])]);
    let forks: Vec<_> = found["forks"].as_array().unwrap().iter().map(describe).collect();
    assert_eq!(forks[1..], [json!(["isochronic", "a+", "y+", "z", 30.0]), json!(["stated", "y+", "ack+", null, 40.0])]);
}

#[test]
fn data_from_outside_the_handshake_has_no_bound() {
    let run =
        "version: 1\nclocks: {c: {period: 777ps}}\nuntil: 50ns\nsources: {left: {request: req, acknowledge: taken}}
circuit: {inputs: [req, c, taken], gates: {y: BUF(c)}}\nsinks: {right: {request: req, acknowledge: taken, data: y}}";
    let folder = Folder::with(&[("run.yaml", run)]);
    let outcome = folder.run("margins run.yaml --strict --report m.json");
    assert!(outcome.status == 1 && outcome.stdout.contains("depends on c"), "{}{}", outcome.stdout, outcome.stderr);
    assert_eq!(folder.json("m.json")["channels"][0]["setup_margin_s"], Value::Null);
}
