//! Signal transition graphs as environments and specifications.

use serde_json::{Value, json};

use super::{assert_clean, faults};
use crate::support::Folder;

/// A choice between two clients, whose requests are each acknowledged.
const CHOICE: &str = ".inputs a b\n.outputs y\n.graph\nidle a+ b+\na+ y+\ny+ a-\na- y-\ny- idle
b+ y+/1\ny+/1 b-\nb- y-/1\ny-/1 idle\n.marking {idle}\n.end\n";

const JOIN: &str = ".inputs a b\n.outputs y\n.graph\na+ y+\nb+ y+\ny+ a- b-\na- y-\nb- y-\ny- a+ b+
.marking {<y-,a+> <y-,b+>}\n.end\n";

fn run(gate: &str, graph: &str, options: &str) -> Value {
    let circuit = format!("version: 1\ncircuit: {{inputs: [a, b], outputs: y, gates: {{y: '{gate}(a, b)'}}}}");
    let folder = Folder::with(&[("run.yaml", &circuit), ("spec.g", graph)]);
    let outcome = folder.run(&format!("sim run.yaml --stg spec.g --report r.json {options}")).succeeded();
    assert_eq!(outcome.stderr, "");
    folder.json("r.json")
}

#[test]
fn each_gate_conforms_to_its_own_graph_and_fires_all_of_it() {
    for (gate, graph) in [("OR2", CHOICE), ("XOR2", CHOICE), ("C2", JOIN)] {
        for model in ["inertial", "exp", "hybrid"] {
            let found = run(gate, graph, &format!("--delay {model}"));
            assert_clean(&found);
            assert!(found["stg"]["never_fired"] == json!([]) && found["stg"]["firings"].as_u64() >= Some(1200));
        }
    }
    assert_ne!(run("OR2", CHOICE, "--seed 1")["end_s"], run("OR2", CHOICE, "--seed 2")["end_s"]);
}

#[test]
fn an_early_output_does_not_conform_and_a_missing_one_is_a_deadlock() {
    for gate in ["OR2", "AND2"] {
        assert_eq!(faults(&run(gate, JOIN, "")), ["conformance y"]);
    }
    let stuck = run("C2", CHOICE, "");
    assert_eq!(faults(&stuck), ["deadlock y"]);
    assert!(stuck["violations"][0]["waits_for"].as_array().unwrap().len() == 2);
    assert_eq!(stuck["stg"]["never_fired"].as_array().unwrap().len(), 7);
}

#[test]
fn dummies_toggles_and_hidden_internal_signals_are_followed() {
    let graph =
        ".inputs a b\n.outputs y\n.internal csc\n.dummy t\n.graph\np t\nt a~ \np b~\na~ q\nb~ q\nq csc~\ncsc~ y~
y~ p\n.marking {p}\n.end";
    let found = run("XOR2", graph, "");
    assert_clean(&found);
    assert_eq!(found["stg"]["never_fired"], json!([]));
}

#[test]
fn a_graph_that_ends_or_contradicts_itself_is_reported() {
    let graph = |arcs: &str| format!(".inputs a b\n.outputs y\n.graph\np a+\na+ y+\n{arcs}\n.marking {{p}}\n.end");
    assert_eq!(faults(&run("OR2", &graph("y+ a-\na- y-"), "")), ["deadlock y"]);
    assert_eq!(faults(&run("OR2", &graph("y+ p"), "")), ["conformance a"]);
}

#[test]
fn a_graph_is_recognised_and_its_signals_must_exist() {
    let folder =
        Folder::with(&[("run.yaml", "version: 1\ncircuit: {inputs: [a, b], gates: {z: INV(a)}}"), ("g", JOIN)]);
    assert!(folder.run("inspect g").succeeded().stdout.contains("signal transition graph"));
    folder.run("sim run.yaml --stg g").refused(&["g:2", "`y`"]);
    folder.run("sim g").refused(&["--stg"]);
}
