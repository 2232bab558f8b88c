//! Setting, forcing, watching and listing nets.

use involute::Logic::{High, Low, X};
use involute::{Direction, Logic, Setup, Simulation};

use super::circuits::{END, RandomRun};
use super::{DELAY_MODELS, events_until, ps, watch_all};
use crate::support::Folder;

fn start(text: &str) -> Simulation {
    Setup::from_yaml(&format!("version: 1\n{text}")).unwrap().start().unwrap()
}

fn changes(simulation: &mut Simulation, name: &str, until: f64) -> Vec<(f64, Logic)> {
    simulation.watch(simulation.net(name).unwrap());
    let events = events_until(simulation, ps(until)).into_iter().filter(|event| event.1 == name);
    events.map(|(time, _, value)| (time.as_ps(), value)).collect()
}

#[test]
fn set_and_the_stimulus_merge_whenever_set_is_called() {
    let run = "circuit: {inputs: a, gates: {y: INV(a)}}\ninputs: {a: {0: 0, 1ns: 1}}";
    let cases: [(f64, Logic, &[_]); 5] = [
        (850.0, Low, &[(1000.0, High)]),
        (950.0, Low, &[(1000.0, High)]),
        (950.0, X, &[(950.0, X), (1000.0, High)]),
        (1000.0, Low, &[]),
        (1500.0, Low, &[(1000.0, High), (1500.0, Low)]),
    ];
    for (time, value, expected) in cases {
        for called_at in [0.0, 800.0, 850.0, 930.0, 950.0].into_iter().filter(|&called_at| called_at <= time) {
            let mut simulation = start(run);
            simulation.run_until(ps(called_at)).unwrap();
            simulation.set(simulation.net("a").unwrap(), value, ps(time)).unwrap();
            assert_eq!(changes(&mut simulation, "a", 2000.0), expected, "{time} from {called_at}");
        }
    }
}

#[test]
fn set_drops_later_calls_but_not_the_reset() {
    let mut simulation = start("circuit: {inputs: r, gates: {y: INV(r)}}\nreset: {high: r, until: 1ns}");
    let reset = simulation.net("r").unwrap();
    for (value, time) in [(High, 1500.0), (Low, 200.0), (High, 300.0)] {
        simulation.set(reset, value, ps(time)).unwrap();
    }
    assert_eq!(changes(&mut simulation, "r", 2000.0), [(200.0, Low), (300.0, High), (1000.0, Low)]);
}

const SKY130_CHAIN: &str = "models: sky130_hd\ndelay: device\ninputs: {a: 0}
circuit: {inputs: a, gates: {n: sky130_fd_sc_hd__inv_1(a), y: sky130_fd_sc_hd__inv_1(n)}}";

#[test]
fn transistors_follow_an_edge_that_replaces_a_later_one() {
    let edges = [&[500.0][..], &[2000.0, 500.0]].map(|times| {
        let mut simulation = start(SKY130_CHAIN);
        times.iter().for_each(|&time| simulation.set(simulation.net("a").unwrap(), High, ps(time)).unwrap());
        changes(&mut simulation, "y", 3000.0)
    });
    assert!(edges[0].len() == 1 && edges[1].len() == 1 && (edges[0][0].0 - edges[1][0].0).abs() < 0.5, "{edges:?}");
}

#[test]
fn a_forced_net_ignores_its_driver_and_returns_after_its_delay() {
    let circuit = "circuit: {inputs: a, gates: {n: a, y: n}, delays: {n: 30ps, y: 20ps}}
inputs: {a: {0: 0, 200ps: 1, 400ps: 0}}";
    for delay in DELAY_MODELS {
        for energy in ["off", "e1"] {
            let mut simulation = start(&format!("{circuit}\ndelay: {delay}\nenergy_model: {energy}"));
            let n = simulation.net("n").unwrap();
            simulation.run_until(ps(100.0)).unwrap();
            simulation.force(n, High).unwrap();
            assert_eq!(simulation.value(n), High);
            assert_eq!(changes(&mut simulation, "y", 5000.0), [(120.0, High)], "{delay}");
            simulation.release(n).unwrap();
            let [(time, Low)] = changes(&mut simulation, "y", 6000.0)[..] else { panic!("{delay}") };
            assert!((time - 5050.0).abs() < 0.1, "{delay}: {time}");
        }
    }
}

#[test]
fn a_forced_input_returns_to_the_stimulus_at_once() {
    let mut simulation = start("circuit: {inputs: a, gates: {y: INV(a)}}\ninputs: {a: {0: 0, 200ps: 1, 550ps: 0}}");
    let a = simulation.net("a").unwrap();
    simulation.watch(a);
    simulation.run_until(ps(150.0)).unwrap();
    simulation.force(a, X).unwrap();
    assert_eq!(changes(&mut simulation, "a", 500.0), [(150.0, X)]);
    simulation.release(a).unwrap();
    assert_eq!(changes(&mut simulation, "a", 1000.0), [(500.0, High), (550.0, Low)]);
}

#[test]
fn after_release_a_c_element_keeps_the_forced_value_and_a_flip_flop_its_own() {
    let gates = "gates: {c: 'C2(a, b)', q: 'DFF(D=a, CK=b)'}";
    let mut simulation =
        start(&format!("circuit: {{inputs: [a, b], {gates}}}\ninputs: {{a: 1, b: 0}}\ninitial: {{c: 0, q: 0}}"));
    let nets = ["c", "q"].map(|name| simulation.net(name).unwrap());
    nets.iter().for_each(|&net| simulation.force(net, High).unwrap());
    simulation.run_until(ps(1000.0)).unwrap();
    nets.iter().for_each(|&net| simulation.release(net).unwrap());
    simulation.run_until(ps(2000.0)).unwrap();
    assert_eq!(nets.map(|net| simulation.value(net)), [High, Low]);
}

#[test]
fn a_force_reaches_the_far_end_of_a_long_wire() {
    let mut simulation = Setup::open("examples/coupled_bus.yaml").unwrap().start().unwrap();
    let [w1, y1] = ["w1", "y1"].map(|name| simulation.net(name).unwrap());
    // Its driver rises at 2 ns and falls at 4 ns, with both neighbours.
    for (time, forced, expected) in
        [(1000.0, Some(High), High), (1900.0, Some(Low), Low), (3000.0, None, High), (3900.0, None, Low)]
    {
        simulation.run_until(ps(time)).unwrap();
        assert_eq!(simulation.value(y1), expected, "{time}");
        match forced {
            Some(value) => simulation.force(w1, value).unwrap(),
            None => simulation.release(w1).unwrap(),
        }
    }
}

#[test]
fn any_net_can_be_forced_at_any_time() {
    for (seed, delay) in (300..).zip(DELAY_MODELS.repeat(5)) {
        let (run, random) = (RandomRun::new(seed, delay), &mut fastrand::Rng::with_seed(seed));
        let mut simulation = run.setup("").start().unwrap();
        watch_all(&mut simulation);
        let nets: Vec<_> = simulation.nets().collect();
        for round in 0..20 {
            let (net, value) = (nets[random.usize(..nets.len())], [Low, High, X, Logic::Z][random.usize(..4)]);
            simulation.run_until(ps(END * f64::from(round) / 20.0)).unwrap();
            simulation.force(net, value).unwrap();
            let (now, name) = (simulation.now(), simulation.name(net));
            let later = events_until(&mut simulation, now + ps(150.0 * random.f64()));
            assert!(later.iter().all(|event| event.0 == now || event.1 != name), "seed {seed}, {delay}, {name}");
            assert_eq!(simulation.value(net), value);
            simulation.release(net).unwrap();
        }
        assert!(simulation.run().unwrap().energy.total_j.is_finite());
    }
}

#[test]
fn logic_without_state_forgets_forces_that_were_released() {
    let text =
        "circuit: {inputs: [a, b], gates: {m: 'NAND2(a, b)', n: BUF4(m), p: 'XOR2(n, a)', q: p ^ n, y: 'NOR2(q, b)'}}
wires: {n: {resistance: 3kohm, capacitance: 40fF}, p: {resistance: 50ohm, capacitance: 5fF}}
coupling: [{between: [n, p], capacitance: 3fF}]\nrandom: [{nets: [a, b], gap: 70ps, deviation: 50ps, count: 30}]";
    for (seed, delay) in (0..).zip(DELAY_MODELS.repeat(8)) {
        let [mut plain, mut forced] = [(); 2].map(|()| start(&format!("{text}\ndelay: {delay}\nseed: {seed}")));
        let (nets, random) = (plain.nets().collect::<Vec<_>>(), &mut fastrand::Rng::with_seed(seed));
        for _ in 0..60 {
            forced.run_until(forced.now() + ps(100.0 * random.f64())).unwrap();
            let net = nets[random.usize(..nets.len())];
            [Low, High, X].get(random.usize(..5)).map_or(Ok(()), |&value| forced.force(net, value)).unwrap();
            forced.release(nets[random.usize(..nets.len())]).unwrap();
        }
        nets.iter().for_each(|&net| forced.release(net).unwrap());
        let values = [&mut plain, &mut forced].map(|simulation| {
            simulation.run_until(ps(10_000.0)).unwrap();
            nets.iter().map(|&net| simulation.value(net)).collect::<Vec<_>>()
        });
        assert_eq!(values[0], values[1], "seed {seed}, {delay}");
    }
}

#[test]
fn unwatch_stops_the_reports_and_leaves_handshakes_running() {
    let setup = Setup::open("examples/c_element_pipeline.yaml").unwrap();
    let mut simulation = setup.start().unwrap();
    watch_all(&mut simulation);
    assert!(!simulation.run_to_change(ps(5000.0)).unwrap().is_empty());
    simulation.nets().for_each(|net| simulation.unwatch(net));
    assert_eq!(simulation.run_to_change(ps(3000.0)).unwrap(), []);
    assert_eq!(simulation.run().unwrap().to_json(), setup.start().unwrap().run().unwrap().to_json());
}

#[test]
fn the_next_event_is_never_a_cancelled_one() {
    let circuit = "circuit: {inputs: a, gates: {y: a}, delays: {y: 30ps}}\ndelay: inertial";
    let mut simulation = start(&format!("{circuit}\ninputs: {{a: {{0: 0, 100ps: 1, 110ps: 0, 5ns: 1}}}}"));
    let mut times = Vec::new();
    while let Some(time) = simulation.next_event() {
        times.push(time.as_ps());
        simulation.run_until(time).unwrap();
    }
    assert_eq!(times, [100.0, 110.0, 5000.0, 5030.0]);
}

#[test]
fn ports_nets_and_buses_are_listed_with_their_names() {
    let netlist = "module half(x, s); input [0:1] x; output s; xor #1 (s, x[0], x[1]); endmodule
module top(a, y, p); input [3:2] a; output y; inout p; half h(a, y); endmodule";
    let folder = Folder::with(&[("t.v", netlist)]);
    let simulation = Setup::open(folder.path("t.v")).unwrap().start().unwrap();
    let names = |nets: &[involute::Net]| nets.iter().map(|&net| simulation.name(net)).collect::<Vec<_>>().join(" ");
    let ports = simulation.ports();
    let ports: Vec<_> = ports.iter().map(|port| (&*port.name, port.direction, port.range, names(&port.nets))).collect();
    let expected = [
        ("a", Direction::Input, Some((3, 2)), "a[3] a[2]"),
        ("y", Direction::Output, None, "y"),
        ("p", Direction::Inout, None, "p"),
    ];
    assert_eq!(ports, expected.map(|(name, direction, range, nets)| (name, direction, range, nets.to_owned())));
    let buses = simulation.buses();
    assert_eq!(buses.iter().map(|bus| (&*bus.name, bus.range)).collect::<Vec<_>>(), [("a", (3, 2)), ("h.x", (0, 1))]);
    assert!(buses.iter().all(|bus| names(&bus.nets) == "a[3] a[2]" && simulation.bus(&bus.name).unwrap() == bus.nets));
    assert_eq!(simulation.nets().len(), 4);
    assert!(simulation.nets().all(|net| simulation.net(&simulation.name(net)).unwrap() == net));
}
