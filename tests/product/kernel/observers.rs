//! No observer or output changes an event.

use involute::Setup;

use super::circuits::{END, RandomRun};
use super::{DELAY_MODELS, events_until, ps, watch_all};
use crate::support::Folder;
use crate::waves::Waves;

/// Each observer alone, then all together. With the first, inertial gates take their fast path, and with energy or
/// hazard checks the general one.
const OBSERVERS: [&str; 9] = [
    "energy_model: off",
    "energy_model: e1",
    "energy_model: auto\nenergy_from: 700ps\nbreakdown: true",
    "energy_model: off\nchecks: [instability, interference, runt]\ncritical_cycle: n9",
    "energy_model: off\nnoise: true",
    "energy_model: off\nfst: '@w.fst'\ntrace_voltage: 'n*'",
    "energy_model: off\nsaif: '@w.saif'\ncycle: [n5, n20]\nassertions: [{never: n6 & n7}]",
    "energy_model: off\nforks: [{from: n0+, first: n8+, then: n12-}]",
    "energy_model: e2\nhtml: '@w.html'\nenergy_log: '@w.csv'\ntrace_energy: [n9, total]\nchecks: runt",
];

#[test]
fn no_observer_changes_an_event_or_the_end_of_a_run() {
    let mut count = 0;
    for seed in 0..36 {
        // Every second run is inertial, which has the most to lose.
        let delay = if seed % 2 == 0 { "inertial" } else { DELAY_MODELS[seed as usize / 2 % DELAY_MODELS.len()] };
        let run = RandomRun::new(seed, delay);
        let outcomes = OBSERVERS.map(|options| {
            let report = run.setup(&format!("{options}\nvcd: '@w.vcd'")).start().unwrap().run().unwrap();
            (Waves::parse(&run.folder.read("w.vcd")).bits, report.transitions, report.end_s)
        });
        for (outcome, options) in outcomes.iter().zip(OBSERVERS) {
            assert!(*outcome == outcomes[0], "seed {seed}, {delay}, {options}");
        }
        // With no output at all, nothing is logged.
        let unobserved = run.setup(OBSERVERS[0]).start().unwrap().run().unwrap();
        assert_eq!((unobserved.transitions, unobserved.end_s), (outcomes[0].1, outcomes[0].2), "seed {seed}");
        count += unobserved.transitions;
    }
    assert!(count > 5000, "{count}");
}

#[test]
fn stopping_often_changes_no_event() {
    for (seed, delay) in (100..).zip(DELAY_MODELS.repeat(2)) {
        let run = RandomRun::new(seed, delay);
        let [mut once, mut often] = [(); 2].map(|()| run.setup("").start().unwrap());
        watch_all(&mut once);
        watch_all(&mut often);
        let stretches = (1..=571).flat_map(|part| events_until(&mut often, ps(END * f64::from(part) / 571.0)));
        assert_eq!(stretches.collect::<Vec<_>>(), events_until(&mut once, ps(END)), "seed {seed}, {delay}");
    }
}

#[test]
fn no_observer_changes_what_transistors_do() {
    let folder = Folder::with(&[]);
    let text = std::fs::read_to_string("examples/sky130_pulses.yaml").unwrap();
    let waves = ["", "energy_from: 300ps\nnoise: true\nchecks: runt"].map(|options| {
        let lines = text.lines().filter(|line| options.is_empty() || !line.starts_with("trace_"));
        let setup = Setup::from_yaml(&format!("{}\n{options}", lines.collect::<Vec<_>>().join("\n"))).unwrap();
        setup.delay(involute::DelayModel::Device).vcd(folder.path("w.vcd")).start().unwrap().run().unwrap();
        Waves::parse(&folder.read("w.vcd")).bits
    });
    assert!(waves[0] == waves[1] && waves[0].values().any(|changes| changes.len() > 2));
}

/// IEEE 1364 takes the third delay for a change to Z, and Icarus Verilog gives the same times.
#[test]
fn a_turn_off_delay_holds_with_and_without_energy() {
    for (delays, time) in [("10, 20, 0", 100.0), ("10, 20, 5", 105.0), ("10, 0", 100.0), ("10, 20", 110.0)] {
        let netlist = format!(
            "`timescale 1ps/1ps\nmodule top(a, e, y); input a, e; output y; bufif1 #({delays}) (y, a, e); endmodule"
        );
        let run = "version: 1\nnetlist: t.v\ndelay: inertial\ninputs: {a: 0, e: {0: 1, 100ps: 0}}";
        let folder = Folder::with(&[("t.v", &netlist), ("run.yaml", run)]);
        for energy in ["e1", "off"] {
            folder.run(&format!("sim run.yaml --energy-model {energy} --vcd w.vcd")).succeeded();
            assert_eq!(Waves::parse(&folder.read("w.vcd")).bits["y"], [(0.0, '0'), (time, 'z')], "{delays}, {energy}");
        }
    }
}
