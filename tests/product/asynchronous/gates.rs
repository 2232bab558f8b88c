//! The built-in asynchronous gates, against their definitions.

use involute::{Logic, Setup, Time};

use super::{assert_clean, report, setup, times};

/// Walks at random through the inputs. `next` gives the output from the inputs and the output before.
fn walk(cell: &str, width: usize, next: impl Fn(&[bool], bool) -> bool) {
    let names: Vec<_> = (0..width).map(|input| format!("i{input}")).collect();
    let list = names.join(", ");
    let text = format!("circuit: {{inputs: [{list}], gates: {{y: '{cell}({list})'}}}}\ninputs: {{'i*': 0}}");
    let mut simulation = setup(&text).start().unwrap();
    let (mut random, mut inputs, mut edges) = (fastrand::Rng::with_seed(1), vec![false; width], 0);
    let mut expected = next(&inputs, false);
    for step in 0..60 * width {
        // Drifting up and down in turn reaches the corners of a wide gate.
        let upwards = (step / (3 * width)).is_multiple_of(2) != (random.usize(..4 * width) == 0);
        let input =
            random.choice((0..width).filter(|&input| inputs[input] != upwards).collect::<Vec<_>>()).unwrap_or(0);
        inputs[input] = upwards;
        let time = Time::from_ns(1.0 + step as f64);
        simulation.set(simulation.net(&names[input]).unwrap(), upwards.into(), time).unwrap();
        simulation.run_until(Time::from_ps(time.as_ps() + 800.0)).unwrap();
        edges += usize::from(expected != next(&inputs, expected));
        expected = next(&inputs, expected);
        assert_eq!(simulation.value(simulation.net("y").unwrap()), Logic::from(expected), "{cell} at {inputs:?}");
    }
    assert!(edges >= 4, "{cell}");
}

fn muller(inputs: &[bool], old: bool) -> bool {
    if inputs.iter().all(|&level| level == inputs[0]) { inputs[0] } else { old }
}

#[test]
fn c_elements_wait_for_all_their_inputs() {
    for (cell, width) in [("C2", 2), ("C2_STATIC", 2), ("C3", 3), ("C8", 8), ("C30", 30)] {
        walk(cell, width, muller);
    }
    walk("NC3", 3, |inputs, old| !muller(inputs, !old));
    walk("C2R", 3, |inputs, old| !inputs[2] && muller(&inputs[..2], old));
    walk("C2SN", 3, |inputs, old| !inputs[2] || muller(&inputs[..2], old));
    walk("NC2RN", 3, |inputs, old| inputs[2] && !muller(&inputs[..2], !old));
    walk("C1P1M1", 3, |inputs, old| if old { inputs[0] || inputs[2] } else { inputs[0] && inputs[1] });
}

#[test]
fn threshold_gates_set_at_their_threshold_and_clear_when_all_inputs_do() {
    let gate = |threshold: u32, weights: &'static [u32]| {
        move |inputs: &[bool], old: bool| {
            let sum: u32 = weights.iter().zip(inputs).map(|(weight, &level)| weight * u32::from(level)).sum();
            sum >= threshold || (old && sum > 0)
        }
    };
    walk("TH12", 2, gate(1, &[1, 1]));
    walk("TH23", 3, gate(2, &[1, 1, 1]));
    walk("th34w2", 4, gate(3, &[2, 1, 1, 1]));
    walk("TH54W322", 4, gate(5, &[3, 2, 2, 1]));
    walk("TH22N", 3, |inputs, old| !inputs[2] && gate(2, &[1, 1])(inputs, old));
    walk("TH22D", 3, |inputs, old| inputs[2] || gate(2, &[1, 1])(inputs, old));
    walk("TH23B", 3, |inputs, old| !gate(2, &[1, 1, 1])(inputs, !old));
    for cell in ["TH32", "TH22W222", "C1", "C99", "C2X"] {
        let error = setup(&format!("circuit: {{inputs: a, gates: {{y: {cell}(a)}}}}")).start().err().unwrap();
        assert!(error.cause().contains("no library has"), "{error}");
    }
}

/// The first request comes at 1 ns.
fn race(cell: &str, separation_ps: f64, rest: &str) -> Setup {
    setup(&format!(
        "circuit: {{inputs: [a, b], gates: {{'x, y': '{cell}(a, b)'}}}}
inputs: {{a: {{0: 0, 1ns: 1}}, b: {{0: 0, {}ps: 1}}}}\n{rest}",
        1000.0 + separation_ps
    ))
}

#[test]
fn a_mutex_takes_longer_with_the_logarithm_of_the_separation() {
    let rest = "arbitration: {time_constant: 20ps, noise: 0}";
    let grant = |separation| times(&race("MUTEX", separation, rest), "x", 5.0)[0] - 1000.0;
    assert_eq!(grant(500.0), 50.0);
    for separation in [49.0, 10.0, 0.1, 0.001] {
        assert!((grant(separation) - 50.0 - 20.0 * (50.0 / separation).ln()).abs() < 0.002, "{separation}");
    }
}

#[test]
fn the_seed_decides_a_tie() {
    let wins = |seed, grant| times(&race("MUTEX", 0.0, "").seed(seed), grant, 5.0).len();
    assert!((0..40).all(|seed| wins(seed, "x") + wins(seed, "y") == 1));
    assert!((10..=30).contains(&(0..40).map(|seed| wins(seed, "x")).sum::<usize>()));
}

#[test]
fn a_static_mutex_is_metastable_by_itself() {
    for (model, slowest_ps) in [("exp", 121.0), ("hybrid", 137.0)] {
        let grants = [100.0, 1.0, 0.1, 0.01].map(|separation| {
            let run = race("MUTEX_STATIC", separation, &format!("delay: {model}"));
            assert_eq!(times(&run, "y", 9.0).len(), 0, "{model}");
            times(&run, "x", 9.0)[0]
        });
        assert!(grants.windows(2).all(|pair| pair[1] > pair[0] + 10.0), "{model}: {grants:?}");
        crate::waves::assert_near(&[grants[0] - 1000.0, grants[3] - 1000.0], &[74.0, slowest_ps], 5.0);
    }
}

#[test]
fn a_mutex_never_grants_twice() {
    for cell in ["MUTEX", "MUTEX_STATIC"] {
        let found = report(&format!(
            "circuit: {{inputs: [a, b], gates: {{'x, y': '{cell}(a, b)'}}}}\nexclusive: [[x, y]]\nchecks: instability
sources:
  p: {{request: a, acknowledge: x, tokens: 500, response: [1ps, 300ps]}}
  q: {{request: b, acknowledge: y, tokens: 500, response: [1ps, 300ps]}}"
        ));
        assert_clean(&found);
        assert_eq!([0, 1].map(|side| &found["channels"][side]["tokens"]), [500, 500]);
    }
    // Not even for requests that break the protocol.
    assert_clean(&report(
        "circuit: {inputs: [a, b], gates: {'x, y': 'MUTEX(a, b)'}}\nexclusive: [[x, y]]
random: [{nets: [a, b], gap: 30ps, deviation: 30ps, count: 20000}]\nassertions: [{holds: (x | y) ^ !(a | b)}]",
    ));
}

#[test]
fn a_wait_latches_its_signal_until_the_control_falls() {
    for (cell, [idle, active]) in [("WAIT", [0, 1]), ("WAIT0", [1, 0])] {
        let run = setup(&format!(
            "circuit: {{inputs: [sig, ctrl], gates: {{san: '{cell}(sig, ctrl)'}}}}
inputs: {{ctrl: {{0: 0, 1ns: 1, 4ns: 0}}, sig: {{0: {idle}, 300ps: {active}, 600ps: {idle}, 2ns: {active}, 2.2ns: {idle}}}}}"
        ));
        assert_eq!(times(&run, "san", 9.0), [2065.0, 4040.0]);
    }
}
