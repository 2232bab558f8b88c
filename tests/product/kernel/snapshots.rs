//! A restored snapshot continues as the original does.

use involute::{DelayModel, Logic, Setup, Simulation, Time};

use super::circuits::{END, RandomRun};
use super::{DELAY_MODELS, events_until, ps, watch_all};
use crate::support::Folder;

const OUTPUTS: &str = "vcd: '@w.vcd'\nsaif: '@w.saif'\nenergy_log: '@w.csv'\nhtml: '@w.html'\ntrace_voltage: [n5, n9]\n\
                       trace_energy: total\nchecks: [instability, runt]\ncycle: n0\nenergy_from: 300ps";

/// Makes the run go somewhere else: it must leave no trace.
fn go_astray(simulation: &mut Simulation, random: &mut fastrand::Rng, until: Time) {
    let nets: Vec<_> = simulation.nets().collect();
    let input = simulation.ports().into_iter().find(|port| port.direction == involute::Direction::Input);
    let soon = simulation.now() + ps(30.0);
    input.into_iter().for_each(|port| simulation.set(port.nets[0], Logic::from(random.bool()), soon).unwrap());
    simulation.force(nets[random.usize(..nets.len())], Logic::from(random.bool())).unwrap();
    simulation.unwatch(nets[random.usize(..nets.len())]);
    simulation.run_until(until).unwrap();
}

/// Runs once straight, and once with a detour from each of two snapshots. Both must give the same events and report.
fn check(setup: &Setup, random: &mut fastrand::Rng, end: f64, files: impl Fn() -> Vec<String>) {
    let mut straight = setup.start().unwrap();
    watch_all(&mut straight);
    let expected = events_until(&mut straight, ps(end));
    let (expected_report, expected_files) = (straight.finish().unwrap().to_json(), files());
    assert!(expected.len() > 10);

    let mut simulation = setup.start().unwrap();
    watch_all(&mut simulation);
    let [first, second] = [0.0, 0.5].map(|part| ps(end * (part + 0.4 * random.f64())));
    let mut events = events_until(&mut simulation, first);
    let early = simulation.snapshot();
    go_astray(&mut simulation, random, ps(end));
    simulation.restore(&early).unwrap();
    assert_eq!((simulation.now(), early.time()), (first, first));
    events.extend(events_until(&mut simulation, second));
    let late = simulation.snapshot();
    simulation.restore(&early).unwrap();
    go_astray(&mut simulation, random, second);
    simulation.restore(&late).unwrap();
    drop((early, late));
    events.extend(events_until(&mut simulation, ps(end)));
    assert_eq!(events, expected);
    assert_eq!(simulation.finish().unwrap().to_json(), expected_report);
    assert!(files() == expected_files);
}

#[test]
fn random_circuits_continue_with_the_same_events_report_and_files() {
    for (seed, delay) in (200..).zip(DELAY_MODELS.repeat(4)) {
        println!("seed {seed}, {delay}");
        let run = RandomRun::new(seed, delay);
        let files = || ["w.vcd", "w.saif", "w.csv", "w.html"].map(|name| run.folder.read(name)).to_vec();
        check(&run.setup(OUTPUTS), &mut fastrand::Rng::with_seed(seed), END, files);
    }
}

#[test]
fn handshakes_arbiters_transistors_and_recordings_continue_too() {
    let folder = Folder::with(&[]);
    let example = |name: &str| Setup::open(format!("examples/{name}.yaml")).unwrap();
    let runs = [
        (example("c_element_pipeline"), 4000.0),
        (example("dual_rail_pipeline"), 4000.0),
        (example("metastable_arbiter"), 4000.0),
        (example("sky130_pulses").delay(DelayModel::Device), 3000.0),
        (example("chip/run"), 20_000.0),
    ];
    for (seed, (setup, end)) in (0..).zip(runs) {
        println!("run {seed}");
        let setup = setup.vcd(folder.path("w.vcd"));
        check(&setup, &mut fastrand::Rng::with_seed(seed), end, || vec![folder.read("w.vcd")]);
    }
}

#[test]
fn a_snapshot_belongs_to_its_simulation() {
    let setup = Setup::open("examples/glitch_chain.yaml").unwrap();
    let snapshot = setup.start().unwrap().snapshot();
    assert!(setup.start().unwrap().restore(&snapshot).unwrap_err().cause().contains("another simulation"));
}
