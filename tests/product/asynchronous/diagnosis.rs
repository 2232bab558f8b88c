//! What a violation says about its cause, and hazards that must not go unseen.

use involute::Logic::{High, Low};
use involute::{DelayModel, Setup};
use serde_json::{Value, json};

use super::{assert_clean, changes, faults, picoseconds, report, report_of, setup};
use crate::support::Folder;

fn of_rules(rules: &str, rest: &str) -> Value {
    let folder = Folder::with(&[("r.prs", rules), ("run.yaml", &format!("version: 1\nnetlist: r.prs\n{rest}"))]);
    report_of(&Setup::open(folder.path("run.yaml")).unwrap())
}

fn message(report: &Value) -> &str {
    report["violations"][0]["message"].as_str().unwrap()
}

#[test]
fn a_deadlock_names_the_branch_that_is_stuck_under_every_model() {
    let cell = |name: &str| format!("sky130_fd_sc_hd__{name}_1");
    let (and, buffer) = (cell("and2"), cell("buf"));
    for model in ["inertial", "exp", "hybrid", "device"] {
        let found = report(&format!(
            "models: sky130_hd\ndelay: {model}\ninputs: {{go: 0}}\nsources: {{left: {{request: req, acknowledge: ack}}}}
circuit: {{inputs: [req, go], gates: {{fine: {buffer}(req), gated: '{and}(req, go)', ack: '{and}(fine, gated)'}}}}"
        ));
        assert_eq!(found["violations"][0]["waits_for"], json!(["ack", "gated", "go"]), "{model}");
        assert!(message(&found).ends_with("ack+ needs gated+ needs go+, and the input go is 0"), "{model}");
    }
}

#[test]
fn a_deadlock_is_followed_through_a_sink_a_flip_flop_and_a_loop() {
    let found = report(
        "circuit: {inputs: [req, taken, clock], gates: {done: 'DFF(D=req, CK=clock)', ack: BUF(taken)}}
inputs: {clock: 0}\ninitial: {done: 0}
sources: {left: {request: req, acknowledge: ack}}\nsinks: {right: {request: done, acknowledge: taken}}",
    );
    assert_eq!(found["violations"][0]["waits_for"], json!(["ack", "taken", "done", "clock"]));
    let ring = of_rules(
        "Reset -> a-\n~Reset & req & b -> a+\na => b+\na => ack+",
        "reset: {high: Reset, until: 100ps}\nsources: {left: {request: req, acknowledge: ack}}",
    );
    assert!(message(&ring).ends_with("ack+ needs a+ needs b+ needs a+, and that closes a loop"), "{}", message(&ring));
}

#[test]
fn transistors_have_the_causes_and_the_critical_cycle_of_their_gates() {
    let run = setup(
        "models: sky130_hd\nsources: {left: {request: req, acknowledge: ack, tokens: 4}}\ncritical_cycle: ack
circuit: {inputs: req, gates: {n: sky130_fd_sc_hd__inv_1(req), m: 'sky130_fd_sc_hd__nand2_1(n, n)',
  k: sky130_fd_sc_hd__inv_1(m), ack: sky130_fd_sc_hd__inv_1(k)}}",
    );
    let [hybrid, device] = [DelayModel::Hybrid, DelayModel::Device].map(|model| {
        let cycle = report_of(&run.clone().delay(model))["critical_cycle"].as_array().unwrap().clone();
        cycle.iter().map(|event| format!("{}{}", event["net"], event["value"])).collect::<Vec<_>>()
    });
    assert!(hybrid == device && device.len() == 11, "{device:?}");
}

#[test]
fn an_exclusion_names_the_nets_that_clash() {
    let found = report(
        "circuit: {inputs: [a, b, c, d]}\ninputs: {a: 0, b: 1, c: 0, d: {0: 0, 1ns: 1}}\nexclusive: [[a, b, c, d]]",
    );
    assert_eq!(message(&found), "b and d are both 1");
}

#[test]
fn a_guard_that_holds_briefly_neither_flips_a_node_nor_initialises_it() {
    let rules = "after 50 a & b -> y+\nafter 50 ~a & ~b -> y-";
    for model in ["inertial", "exp", "sumexp", "hill", "hybrid"] {
        for (first, unknown) in [("0: 0, 300ps: 1", json!([])), ("0: 1", json!(["y"]))] {
            let inputs = format!("inputs: {{a: {{{first}, 603ps: 0}}, b: {{0: 0, 600ps: 1}}}}\ndelay: {model}");
            let found = of_rules(rules, &inputs);
            assert_eq!(faults(&found), ["instability y"], "{model}");
            assert!(found["transitions"] == 0 || unknown != json!([]), "{model}");
            assert_eq!(found["unknown_nets"], unknown);
        }
    }
}

#[test]
fn a_fork_is_lost_only_by_an_edge_that_comes_too_late() {
    let run = |data: u32, fork: &str| {
        report(&format!(
            "circuit: {{inputs: [req, d], gates: {{q: d, done: req}}, delays: {{q: {data}ps, done: 100ps}}}}\ndelay: inertial
sources: {{left: {{request: req, acknowledge: done, data: d, send: [1, 1, 0, 0, 1]}}}}
forks: [{{from: req+, then: done+, {fork}}}]"
        ))
    };
    // The data leaves the source 10 ps before the request.
    for (fork, races) in [("first: q+", 2), ("first: q", 3)] {
        let found = run(40, fork);
        assert_clean(&found);
        assert_eq!(
            (picoseconds(&found["forks"][0]["least_margin_s"]), &found["forks"][0]["races"]),
            (70.0, &json!(races))
        );
        assert_eq!(picoseconds(&run(350, fork)["forks"][0]["least_margin_s"]), -240.0);
    }
    assert_eq!(run(40, "first: q+, required: true")["violation_count"], 3);
}

#[test]
fn the_timing_directives_of_act_are_checked() {
    let run = |directive: &str| {
        let rules = format!("after 20 r => early+\nafter 30 r => late+\n{directive}");
        faults(&of_rules(&rules, "inputs: {r: {0: 0, 1ns: 1, 2ns: 0}}\ndelay: inertial"))
    };
    assert!(run("timing(r+, early+, late+)").is_empty() && run("timing(r, early, late, 9)").is_empty());
    assert_eq!(run("timing(r-, late-, early-)"), ["fork early"]);
    assert_eq!(run("timing(r+, early+, late+, 11)"), ["fork late"]);
}

#[test]
fn random_delays_find_a_gate_that_nothing_acknowledges() {
    let ring = "go & c -> a-\n~go | ~c -> a+\na => b-\nb => c-\n";
    for seed in 0..10 {
        let rest = format!("reset: {{low: go, until: 1ns}}\nuntil: 50ns\nseed: {seed}\nrandom_delays: true");
        assert_clean(&of_rules(ring, &rest));
        assert_eq!(faults(&of_rules(&format!("{ring}b => stray-"), &rest)), ["instability stray"]);
    }
}

#[test]
fn a_wait2_waits_for_each_level_in_turn_and_ignores_what_comes_between() {
    let run = setup(
        "circuit: {inputs: [sig, ctrl], gates: {san: 'WAIT2(sig, ctrl)'}}
inputs: {ctrl: {0: 0, 1ns: 1, 5ns: 0, 8ns: 1}, sig: {0: 0, 2ns: 1, 3ns: 0, 4ns: 1, 6ns: 0, 7ns: 1}}",
    );
    let seen: Vec<_> =
        changes(&run, "san", 10.0).into_iter().map(|(time, value)| ((time / 1e3) as u32, value)).collect();
    assert_eq!(seen, [(2, High), (6, Low), (8, High)]);
}

#[test]
fn digits_take_their_values_from_files_after_a_reset_in_two_stages() {
    let run = "version: 1\nreset: {low: p, until: 1ns, then: {low: s, until: 2ns}}
circuit: {inputs: [p, s, a0, a1, a2, b0, b1, taken], gates: {ack: BUF(taken)}}
sources: {left: {digits: [[a0, a1, a2], [b0, b1]], acknowledge: ack, send_file: sent.txt}}
sinks: {right: {digits: [[b0, b1], [a0, a1, a2]], acknowledge: taken, expect_file: swapped.txt}}";
    let folder = Folder::with(&[("run.yaml", run), ("sent.txt", "0 1  # two\n4\n5\n"), ("swapped.txt", "0 3 2 5")]);
    let waves = folder.simulate("run.yaml --strict").waves;
    assert_eq!(["p", "s", "a0"].map(|net| waves.times(net)[0]), [1000.0, 2000.0, 2100.0]);
    folder.write("sent.txt", "0\n6\n");
    folder.run("sim run.yaml").refused(&["sent.txt:2", "from 0 to 5"]);
}
