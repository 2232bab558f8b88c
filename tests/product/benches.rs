//! What benches and other callers that step a run need, as far as that takes no other program.

use involute::{Logic, Setup, Time};

use crate::support::Folder;

const RUN: &str = "version: 1\ncircuit: {inputs: a, gates: {y: INV(a)}}\nbench: bench.v\n";

#[test]
#[cfg(unix)]
fn a_bench_without_icarus_is_refused_with_a_remedy() {
    let folder = Folder::with(&[("run.yaml", RUN), ("bench.v", "")]);
    for command in ["sim run.yaml", "cosim run.yaml -- make"] {
        let outcome = folder.shell(&format!("program=$(command -v involute); PATH=$PWD $program {command}"));
        outcome.refused(&["Icarus Verilog", "apt install iverilog"]);
    }
    folder.run("sim run.yaml --set command=make").refused(&["run.yaml", "not both"]);
}

#[test]
fn a_run_that_cannot_have_its_bench_does_not_go_on_without() {
    let error = Setup::from_yaml(RUN).unwrap().start().err().unwrap();
    assert!(error.cause().contains("`involute sim`"), "{error}");
    assert!(Setup::from_yaml_with_settings(RUN, &[("bench", "")]).unwrap().start().is_ok());
}

#[test]
fn pauses_give_the_changes_of_a_run_without_them() {
    let setup = Setup::open_with_settings("examples/c_element_pipeline.yaml", &[("trace_voltage", "c1")]).unwrap();
    let end = Time::from_ns(5.0);
    let changes = [involute::Simulation::run_to_change, involute::Simulation::run_to_pause].map(|step| {
        let (mut simulation, mut seen) = (setup.start().unwrap(), Vec::<(Time, Logic)>::new());
        simulation.watch(simulation.net("c4").unwrap());
        while simulation.now() < end {
            let changes = step(&mut simulation, end).unwrap();
            seen.extend(changes.iter().map(|change| (simulation.now(), change.1)));
        }
        seen
    });
    assert!(changes[0].len() > 20 && changes[0] == changes[1]);
}
