//! The parts of the energy mean the same under every delay model.

use crate::waves::{Run, simulate};

/// Two lines of 100 fF each and `coupling` between them. The second follows the first after `skew` ps, the same way or not.
fn pair(coupling: u32, is_opposite: bool, skew: u32, options: &str) -> Run {
    let edges = |first: u32, from: u32| {
        let edge = |edge: u32| format!(", {}ps: {}", from + 3000 * edge, (first + edge + 1) % 2);
        format!("{{0: {first}{}}}", (0..4).map(edge).collect::<String>())
    };
    let run = format!(
        "models: sky130_hd\nloads: {{x: 100fF, y: 100fF}}\ncoupling: {{between: [x, y], capacitance: {coupling}fF}}
circuit: {{inputs: [a, b], gates: {{x: sky130_fd_sc_hd__inv_4(a), y: sky130_fd_sc_hd__inv_4(b)}}}}
inputs: {{a: {}, b: {}}}\nuntil: 14ns\nbreakdown: true",
        edges(0, 1000),
        edges(is_opposite.into(), 1000 + skew)
    );
    simulate(&run, options)
}

/// ½CV² of 50 fF, in fJ.
const UNIT: f64 = 0.5 * 50.0 * 1.8 * 1.8;

#[test]
fn transistors_book_crosstalk_as_coupling_and_not_as_internal_energy() {
    let internal = pair(0, false, 0, "--delay device").energy("internal");
    // Together the capacitor never charges, and in opposition it swings twice the supply. Apart, each edge charges it once.
    for (is_opposite, skew, units) in [(false, 0, 0.0), (true, 0, 16.0), (false, 1500, 8.0), (true, 1500, 8.0)] {
        let run = pair(50, is_opposite, skew, "--delay device");
        assert!((run.energy("coupling") / UNIT - units).abs() < 0.4, "{is_opposite} {skew}: {}", run.stdout);
        assert!((run.energy("internal") - internal).abs() < 0.5 * UNIT, "{is_opposite} {skew}: {}", run.stdout);
        assert_eq!(run.energy("glitch"), 0.0, "a bump is no runt");
    }
}

#[test]
fn hybrid_stages_have_the_coupling_energy_of_transistors_at_any_skew() {
    for (is_opposite, skew) in [false, true].into_iter().flat_map(|it| [0, 100, 300, 600].map(|skew| (it, skew))) {
        let [hybrid, device] =
            ["hybrid", "device"].map(|it| pair(25, is_opposite, skew, &format!("--delay {it}")).energy("coupling"));
        // The eight edges take four units if they are far apart.
        assert!((hybrid - device).abs() < 0.15 * 4.0 * UNIT, "{is_opposite} {skew}: {hybrid} for {device}");
    }
}

#[test]
fn a_pair_s_energy_is_what_a_run_without_its_capacitor_saves() {
    for model in ["--delay hybrid", "--delay device"] {
        for (is_opposite, skew) in [(true, 0), (true, 150), (false, 400), (true, 1500)] {
            let [with, without] = [50, 0].map(|coupling| pair(coupling, is_opposite, skew, model));
            let stated = 1e15 * with.report["breakdown"]["pairs"][0]["total_j"].as_f64().unwrap();
            let saved = with.energy("total") - without.energy("total");
            assert!((stated / saved - 1.0).abs() < 0.15, "{model} {is_opposite} {skew}: {stated} for {saved}");
        }
    }
}

#[test]
fn a_pulse_below_the_threshold_is_a_runt_under_device_too_and_costs_its_height() {
    let run = "models: sky130_hd\ncircuit: {inputs: a, gates: {y: sky130_fd_sc_hd__inv_1(a)}}\nloads: {y: 50fF}
inputs: {a: {0: 1, 1ns: 0, 1.2ns: 1}}\nuntil: 3ns";
    let [hybrid, device] =
        ["hybrid", "device"].map(|model| simulate(run, &format!("--delay {model} --trace-voltage y")));
    let peak = device.waves.reals["traces.y_V"].iter().map(|sample| sample.1 / 1.8).fold(0.0, f64::max);
    assert!((0.2..0.45).contains(&peak), "{peak}");
    for (run, tolerance) in [(device, 0.05), (hybrid, 0.2)] {
        assert_eq!([&run.report["glitches"]["runts"], &run.report["glitches"]["swallowed"]], [1, 1]);
        let on_net = run.energy("glitch") - run.energy("internal");
        assert!((on_net / (2.0 * peak * UNIT) - 1.0).abs() < tolerance, "{}", run.stdout);
    }
}
