//! Asynchronous circuits from Workcraft, ACT, HACKT and real tape-outs.

mod bundled;
mod own_cells;
mod sign_off;

use serde_json::{Value, json};

use crate::shared;
use crate::support::Folder;

const SKY130: &str = "sky130/sky130hd_tt.lib.gz";

/// The report of a strict run. `files` are keys of the run file, with paths below `data/`.
#[track_caller]
fn run(files: &[(&str, &str)], rest: &str) -> Value {
    let line = |(key, path): &(&str, &str)| format!("{key}: '{}'\n", shared(&format!("data/{path}")).display());
    let folder =
        Folder::with(&[("run.yaml", &format!("version: 1\n{}{rest}", files.iter().map(line).collect::<String>()))]);
    folder.run("sim run.yaml --strict --report r.json").succeeded();
    folder.json("r.json")
}

#[test]
fn the_vme_controller_completes_read_and_write_cycles() {
    // In a read, `d` follows the device's acknowledge; in a write, it comes before the device is asked.
    let environment = "sources: {bus: {request: [dsr, dsw], acknowledge: dtack, tokens: 200, response: [1ps, 3ns]}}
sinks: {device: {request: lds, acknowledge: ldtack, tokens: 200, response: [1ps, 3ns]}}
forks: [{from: dsr+, first: d+, then: dtack+, required: true},
  {from: dsw+, first: d-, then: dtack+, required: true}]";
    for netlist in ["vme-tm.v", "vme-tm.implicit-wires.v", "vme-assign.sv"] {
        for model in ["inertial", "exp", "hybrid"] {
            let files =
                [("netlist", &*format!("async/workcraft/{netlist}")), ("lib", "async/workcraft/workcraft.genlib")];
            let report = run(&files, &format!("{environment}\ndelay: {model}"));
            let [reads, writes] = [0, 1].map(|fork| report["forks"][fork]["races"].as_u64().unwrap());
            assert!(reads + writes == 200 && reads.min(writes) > 70, "{netlist}: {reads} and {writes}");
        }
    }
}

#[test]
fn the_vme_controller_conforms_to_its_graph_and_planted_faults_are_found() {
    let read = |path: &str| std::fs::read_to_string(shared(&format!("data/async/{path}"))).unwrap();
    let (netlist, graph) = (read("workcraft/vme-tm.v"), read("stg/vme.g"));
    let check = |netlist: &str, graph: &str| {
        let library = read("workcraft/workcraft.genlib");
        let folder = Folder::with(&[("vme.v", netlist), ("vme.g", graph), ("cells.genlib", &library)]);
        folder.run("sim vme.v --lib cells.genlib --stg vme.g --report r.json").succeeded();
        let report = folder.json("r.json");
        let is_found = |it: &Value| it["kind"] == "conformance" || it["kind"] == "deadlock";
        (report["violations"].as_array().unwrap().iter().any(is_found), report)
    };
    let (_, sound) = check(&netlist, &graph);
    assert!(
        sound["violation_count"] == 0 && sound["stg"]["never_fired"] == json!([]) && sound["stg"]["transitions"] == 17
    );
    let in_netlist = [
        ("NAND2 U8", "NOR2 U8"),
        (".B(ldtack), .C(dsr)", ".B(dsr), .C(dsr)"),
        (".I(dsw)", ".I(dsr)"),
        (".A1(IN_BUBBLE23_ON), .A2(dsw)", ".A1(IN_BUBBLE23_ON), .A2(dsr)"),
        (".C1(d), .C2(lds)", ".C1(d), .C2(dsr)"),
    ];
    let in_graph = [
        ("ldtack+ d+\n", "ldtack+ dtack+\ndtack+ d+\n"),
        ("dsr- d-\n", "dsr- p3 p4\n"),
        ("ldtack+/1 d-/1\n", "ldtack+/1 dtack+/1\ndtack+/1 d-/1\n"),
        ("dtack+/1 dsw-\n", "dtack+/1 dtack-/1\ndtack-/1 dsw-\n"),
        ("{p1 p2}", "{p1}"),
    ];
    for (right, wrong) in in_netlist {
        assert!(netlist.contains(right) && check(&netlist.replace(right, wrong), &graph).0, "{wrong}");
    }
    for (right, wrong) in in_graph {
        assert!(graph.contains(right) && check(&netlist, &graph.replace(right, wrong)).0, "{wrong}");
    }
}

#[test]
fn every_graph_is_read_and_the_c_element_conforms_to_its_own() {
    let graphs: Vec<_> = shared("data/async/stg").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    for path in &graphs {
        let outcome = Folder::with(&[]).run(&format!("inspect {}", path.display())).succeeded();
        assert!(outcome.stdout.contains("signal transition graph") && outcome.stderr.is_empty(), "{path:?}");
    }
    let inputs = "in1, in2, in3, in4, in5, in6";
    let report =
        run(&[("stg", "async/stg/c6.g")], &format!("circuit: {{inputs: [{inputs}], gates: {{out: 'C6({inputs})'}}}}"));
    assert!(graphs.len() >= 8 && report["stg"]["never_fired"] == json!([]));
}

#[test]
fn the_half_buffers_pass_tokens_in_order() {
    for (file, reset, left, right) in
        [("hackt_wchb", "", "L", "R"), ("hackt_wchb_fifo", "low: foo.g._sReset,", "foo.I", "foo.O")]
    {
        let ends = |name| {
            format!("rails: [['{name}.d[0]', '{name}.d[1]']], enable: {name}.e, tokens: 200, response: [1ps, 99ps]")
        };
        let rest = format!(
            "reset: {{{reset} until: 200ps}}\nsources: {{left: {{{}}}}}\nsinks: {{right: {{{}, during_reset: 0}}}}",
            ends(left),
            ends(right)
        );
        let report = run(&[("netlist", &format!("async/prs/{file}.prs"))], &rest);
        let [sent, received] = [0, 1].map(|end| report["channels"][end]["values"].as_array().unwrap());
        assert!(sent == received && sent.len() == 200 && sent.contains(&json!(0)) && sent.contains(&json!(1)));
        assert_eq!(report["unknown_at_start"], json!([]));
    }
}

#[test]
fn acts_source_sends_the_pattern_that_its_rules_spell() {
    let rest = "reset: {high: Reset, until: 200ps}\nstop: {tokens: {wire: 18}}
monitors: {wire: {rails: [[snk.l.f, snk.l.t]], enable: snk.l.e}}";
    let report = run(&[("netlist", "async/prs/act_source_sink.prs")], rest);
    assert_eq!(report["channels"][0]["values"], json!([0, 1, 1, 0, 0, 1].repeat(3)));
}

#[test]
fn the_routed_arbiter_gives_one_grant_for_each_handshake() {
    let files =
        [("netlist", "designs/async_arbiter/arbiter_proj.nl.v"), ("spef", "designs/async_arbiter/arbiter_proj.spef")];
    let first_wins = |separation: &i32| {
        let rest = format!(
            "models: sky130_hd\nexclusive: [['io_out[0]', 'io_out[1]']]
sources:
  p: {{request: 'io_in[0]', acknowledge: 'io_out[0]', tokens: 1, start: 2ns, response: 1ns}}
  q: {{request: 'io_in[1]', acknowledge: 'io_out[1]', tokens: 1, start: {}ps, response: 1ns}}
sinks: {{resource: {{request: 'io_out[2]', acknowledge: 'io_in[2]', tokens: 2, response: 1ns}}}}
forks: [{{from: 'io_in[0]+', first: 'io_out[0]+', then: 'io_out[1]+'}}]\nwaive: {{fork: 'io_out[1]'}}",
            2000 + separation
        );
        run(&[files[0], files[1], ("lib", SKY130)], &rest)["forks"][0]["least_margin_s"].as_f64().unwrap() > 0.0
    };
    let winners: Vec<_> =
        [-400, -100, -50, -30, -20, -10, -5, 0, 5, 10, 20, 30, 50, 100, 400].iter().map(first_wins).collect();
    assert!(winners.is_sorted() && winners.contains(&true) && winners.contains(&false), "{winners:?}");
}

#[test]
fn the_ncl_ring_runs_after_its_reset() {
    let files = [
        ("netlist", "designs/tt06_ncl_lfsr/ncl_lfsr.v"),
        ("spef", "designs/tt06_ncl_lfsr/ncl_lfsr.spef"),
        ("lib", SKY130),
    ];
    let rest =
        "reset: {high: 'ui_in[2]', until: 2ns}\ninputs: {'ui_in[0]': 0, 'ui_in[1]': 0}\nuntil: 200ns\nchecks: deadlock
cycle: ['uo_out[1]', 'uo_out[2]', 'uo_out[3]', 'uo_out[4]']\ncritical_cycle: 'uo_out[1]'";
    let report = run(&files, rest);
    let cycle = report["critical_cycle"].as_array().unwrap();
    let length = cycle[cycle.len() - 1]["time_s"].as_f64().unwrap() - cycle[0]["time_s"].as_f64().unwrap();
    for output in report["cycles"].as_array().unwrap() {
        assert!((output["period_s"].as_f64().unwrap() / length - 1.0).abs() < 0.01, "{output} against {length}");
    }
}

#[test]
fn the_rings_of_c_gates_run_after_their_reset() {
    // Some latches of the other three rings miss their setup time by 8 ps.
    let rest = "waive: {setup: '*'}\nreset: {low: rst_n, until: 20ns}\ninputs: {ui_in: 0}\nuntil: 600ns
cycle: ['uo_out[3]', 'uo_out[5]', 'uo_out[7]']";
    let report = run(&[("netlist", "async/sky130/tt09_cgate_rings.v.gz"), ("lib", SKY130)], rest);
    let periods: Vec<_> =
        report["cycles"].as_array().unwrap().iter().map(|ring| ring["period_s"].as_f64().unwrap()).collect();
    assert!(periods.is_sorted() && periods[0] > 1e-10, "{periods:?}");
}
