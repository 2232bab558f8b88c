//! The published and recomputed values of each paper, and dense matrices as the independent reference.

use nalgebra::{DMatrix, DVector};

use super::cluster::Member;
use super::crosstalk::{Coupled, Drive, Switch, Victim};
use super::dissipation::{Overlaps, amplitudes};
use super::modes::{Modes, Reduction, converge};
use super::waveform::crossing;
use super::*;
use crate::wire::moments::charged_fraction;
use crate::wire::testing::{matrices, random_nets};
use crate::wire::{Coupling, Resistor};

fn net(capacitance: &[f64], resistors: &[(usize, usize, f64)]) -> RcNet {
    let resistors = resistors.iter().map(|&(a, b, resistance)| Resistor { ends: [a, b], resistance }).collect();
    RcNet { capacitance: capacitance.into(), resistors, ..RcNet::default() }
}

fn chain(capacitance: &[f64], resistance: &[f64]) -> RcNet {
    net(capacitance, &resistance.iter().enumerate().map(|(node, &value)| (node, node + 1, value)).collect::<Vec<_>>())
}

/// The benchmark tree of the D2M papers, behind 80 Ω.
fn seven_nodes(metric: Metric, ramp: f64) -> Vec<f64> {
    let resistors = [(0, 1), (1, 2), (2, 3), (3, 4), (0, 5), (5, 6)].map(|(a, b)| (a, b, 0.06));
    let tree = net(&[500.0, 1e3, 1e3, 1e3, 1200.0, 1e3, 1200.0], &resistors);
    metric.delays(&tree, 0.08, ramp, &[0, 1, 2, 3, 4, 5, 6])
}

#[track_caller]
fn assert_close(got: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(got.len(), expected.len());
    assert!(got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance), "{got:?} is not {expected:?}");
}

fn percent_errors(got: &[f64], exact: &[f64]) -> Vec<f64> {
    got.iter().zip(exact).map(|(got, exact)| 100.0 * (got / exact - 1.0)).collect()
}

#[test]
fn the_benchmark_tree_has_each_metrics_known_delays() {
    for (metric, ramp, expected, tolerance) in [
        (Metric::Exact, 0.0, [196.81, 476.54, 700.80, 845.12, 919.41, 374.23, 452.68], 0.006),
        (Metric::Elmore, 0.0, [552.0, 804.0, 996.0, 1128.0, 1200.0, 684.0, 756.0], 1e-6),
        (Metric::Chan, 0.0, [552.0, 804.0, 996.0, 1128.0, 1200.0, 684.0, 756.0], 1e-6),
        (Metric::D2m, 0.0, [299.04, 513.66, 696.47, 830.10, 905.44, 420.67, 491.86], 0.006),
        (Metric::Kal, 0.0, [181.71, 467.11, 701.47, 845.11, 919.56, 370.26, 454.75], 0.006),
        (Metric::Kal6, 0.0, [189.83, 461.13, 701.62, 844.79, 919.98, 375.62, 456.02], 0.006),
        (Metric::MaPath, 0.0, [240.88, 504.11, 717.32, 845.41, 901.44, 391.97, 502.80], 0.006),
        (Metric::Ma, 0.0, [174.85, 477.46, 701.44, 833.44, 905.44, 366.22, 480.09], 0.006),
        (Metric::Pamunuwa, 0.0, [252.79, 477.87, 701.41, 864.01, 951.30, 388.15, 471.82], 0.006),
        (Metric::Exact, 1e3, [338.5, 537.4, 739.3, 880.9, 954.9, 464.6, 535.8], 0.06),
        (Metric::Puri, 1e3, [438.9, 655.4, 831.4, 958.7, 1030.7, 565.1, 637.1], 0.06),
    ] {
        assert_close(&seven_nodes(metric, ramp), &expected, tolerance);
    }
}

#[test]
fn the_errors_on_the_benchmark_tree_are_those_of_mas_tables() {
    let errors = |metric| percent_errors(&seven_nodes(metric, 0.0), &seven_nodes(Metric::Exact, 0.0));
    assert_close(&errors(Metric::Ma), &[-11.16, 0.19, 0.09, -1.38, -1.52, -2.13, 6.08], 0.03);
    assert_close(&errors(Metric::MaPath), &[22.40, 5.78, 2.36, 0.03, -1.95, 4.74, 11.07], 0.03);
    let nearness = errors(Metric::D2m).into_iter().zip(errors(Metric::Elmore));
    let nearness: Vec<_> = nearness.map(|(d2m, elmore)| (LN_2 * (100.0 + elmore) / (100.0 + d2m)).powi(2)).collect();
    assert_close(&nearness, &[1.6371, 1.1771, 0.9826, 0.8872, 0.8439, 1.2702, 1.1350], 6e-5);
}

#[test]
fn mas_mean_errors_on_random_wires_come_back() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut mean_errors = |length: usize, nodes: &[usize]| {
        let mut sums = vec![0.0; nodes.len()];
        for _ in 0..1000 {
            let [capacitance, resistance] =
                [0, 1].map(|_| Vec::from_iter((0..length).map(|_| 1.0 + 19.0 * random.f64())));
            let wire = chain(&capacitance, &resistance[1..]);
            let [got, exact] =
                [Metric::Ma, Metric::Exact].map(|metric| metric.delays(&wire, resistance[0], 0.0, nodes));
            sums.iter_mut().zip(percent_errors(&got, &exact)).for_each(|(sum, error)| *sum += error.abs() / 1e3);
        }
        sums
    };
    // The thesis drew 100 wires, and the errors next to the source have a long tail.
    let ratios = percent_errors(&mean_errors(20, &[4, 9, 14, 19]), &[5.4, 4.2, 0.59, 0.17]);
    assert_close(&ratios, &[0.0; 4], 25.0);
    assert_close(&percent_errors(&mean_errors(20, &[0, 1]), &[113.0, 27.0]), &[0.0; 2], 60.0);
    assert_close(&mean_errors(2, &[0]), &[2.54], 0.3);
}

#[test]
fn puris_factors_have_their_computed_values() {
    assert_close(
        &[charged_fraction(0.5, 1.0), puri::degraded(1.0, 0.5), puri::degraded(0.0, 3.0)],
        &[0.3679, 1.7616, 6.0],
        1e-4,
    );
}

#[test]
fn wangs_resistance_is_the_true_one_until_the_wire_shields_the_load() {
    let timing = |wire_resistance| {
        let line = chain(&[10.0, 10.0], &[wire_resistance]);
        Metric::Wang.timing(&Wire::new(&line), Source { resistance: 1.0, ramp: 0.0 }, &[1])
    };
    let lumped = timing(1e-6);
    assert_close(&[lumped.edges[0].delay, lumped.edges[0].slew], &[20.0 * LN_2, 20.0 * SLEW_PER_TAU], 1e-3);
    // The fixed point of Rd = Ceff/20 and Ceff = 10 + 20·(1 − 2^(−20·Rd/(20·Rd + 10))) is at Ceff = 17.077.
    assert_close(&[timing(1.0).effective_capacitance], &[17.077], 0.01);
}

/// Kahng and Muddu's line of 1.5 Ω, 24.6 pH and 17.6 fF, in 200 sections.
fn kahngs_line(source_ohm: f64, source_ph: f64, load_pf: f64) -> kahng::TwoPoles {
    let mut capacitance = [vec![0.0], vec![17.6 / 200.0; 201]].concat();
    capacitance[1] *= 0.5;
    capacitance[201] = capacitance[1] + 1e3 * load_pf;
    let line = chain(&capacitance, &[vec![1e-12], vec![1.5e-3 / 200.0; 200]].concat());
    let inductance = [vec![1e-3 * source_ph], vec![24.6e-3 / 200.0; 200]].concat();
    kahng::Paths::new(&Wire::new(&line).with_inductance(&inductance), 1e-3 * source_ohm).two_poles(201)
}

#[test]
fn the_rlc_line_has_the_delays_of_kahngs_tables() {
    for (source_ohm, source_ph, load_pf, exact, closed_form) in [
        (50.0, 2.46, 0.176, 22.23, 22.21),
        (500.0, 2.46, 0.176, 223.4, 228.95),
        (25.0, 2.46, 1.76, 107.1, 108.65),
        (1000.0, 2.46, 1.76, 4098.3, 4201.30),
        (15.0, 0.0246, 0.176, 5.82, 5.31),
        (10.0, 24.6, 0.176, 5.66, 5.44),
        (10.0, 0.0246, 0.0176, 1.24, 1.38),
        (20.0, 0.0246, 0.176, 7.93, 14.03),
        (20.0, 2.46, 0.176, 7.82, 9.61),
    ] {
        let poles = kahngs_line(source_ohm, source_ph, load_pf);
        let [first, second] = poles.0;
        let discriminant = first * first - 4.0 * second;
        let papers = match discriminant.abs().sqrt() {
            root if discriminant > 0.0 => 2.36 * 0.5 * (first + root),
            root => 1.66 * 2.0 * second / root,
        };
        assert_close(&[papers], &[closed_form], 0.011);
        assert_close(&[crossing(&poles.waveform(0.0), 0.9, 0.1) / exact], &[1.0], 0.14);
    }
}

#[test]
fn a_ringing_section_follows_a_ramp_as_its_differential_equation_says() {
    let (first, second, ramp, step) = (1.0, 9.0, 4.0, 1e-4);
    let (mut time, mut voltage, mut slope) = (0.0f64, 0.0, 0.0);
    while voltage < 0.5 {
        slope += step * ((time / ramp).min(1.0) - voltage - first * slope) / second;
        voltage += step * slope;
        time += step;
    }
    assert_close(&[kahng::TwoPoles([first, second]).edge(ramp).delay], &[time - 0.5 * ramp], 1e-3);
}

#[test]
fn tree_and_links_give_the_delays_of_chans_loop_and_of_a_dense_solve() {
    let resistors = [(0, 1, 10.0), (1, 2, 10.0), (0, 4, 20.0), (4, 3, 10.0), (2, 3, 10.0)];
    let delays = |resistors| Metric::Chan.delays(&net(&[10.0; 5], resistors), 20.0, 0.0, &[0, 1, 2, 3, 4]);
    assert_close(&delays(&resistors[..4]), &[1000.0, 1200.0, 1300.0, 1500.0, 1400.0], 1e-6);
    assert_close(&delays(&resistors), &[1000.0, 1233.3, 1366.7, 1400.0, 1333.3], 0.04);

    let mut random = fastrand::Rng::with_seed(2);
    let grid = (0..36).flat_map(|node| [(node, node + 1), (node, node + 6)]).filter(|&(_, other)| other < 36);
    let mesh = net(&[1.0; 36], &grid.map(|(a, b)| (a, b, 0.1 + random.f64())).collect::<Vec<_>>());
    let (g, c, _) = matrices(std::slice::from_ref(&mesh), &[2.0]);
    let expected = g.try_inverse().unwrap() * c.diagonal();
    assert_close(&Metric::Chan.delays(&mesh, 2.0, 0.0, &Vec::from_iter(0..36)), expected.as_slice(), 1e-9);
}

/// Section 3.4 and figure 5: source, 1 kΩ, 4 fF, 2 kΩ, 5 fF, and a leak of 3 kΩ to ground.
#[test]
fn tree_and_link_give_the_delays_of_chans_network_with_a_leak() {
    // To the equations the source and the ground are one node, so the middle resistor is a link.
    let solve = |currents: [f64; 2]| {
        let ring = net(&[0.0, currents[0], currents[1]], &[(0, 1, 1.0), (1, 2, 2.0), (2, 0, 3.0)]);
        Metric::Chan.delays(&ring, 0.0, 0.0, &[1, 2])
    };
    let settled = solve([1.0, 0.0]);
    assert_close(&settled, &[5.0 / 6.0, 0.5], 1e-12);
    let areas = solve([4.0 * settled[0], 5.0 * settled[1]]);
    assert_close(&[0, 1].map(|node| areas[node] / settled[node]), &[4.8333, 10.8333], 1e-4);
}

fn noise(
    metric: Metric,
    nets: &[RcNet],
    drivers: &[f64],
    sinks: &[usize],
    switches: &[Option<Switch>],
) -> [Vec<f64>; 2] {
    let wires: Vec<_> = nets.iter().map(Wire::new).collect();
    let coupled = Coupled::new(&wires, drivers.iter().map(|&each| Drive { switching: each, holding: each }).collect());
    let victim = Victim { net: 0, sinks, aggressor: &|net, _| switches[net] };
    [coupled.noise(metric, &victim).values, coupled.delay(metric, &victim, 0.0).values]
}

/// 1 fF to ground on each, and 2 fF between them.
fn two_coupled_nodes() -> [RcNet; 2] {
    Coupling::from_both_sides([(0, 0), (1, 0)], 2.0)
        .map(|(_, coupling)| RcNet { couplings: vec![coupling], ..net(&[1.0], &[]) })
}

#[test]
fn two_coupled_nodes_have_their_known_peak_by_both_methods() {
    let nets = two_coupled_nodes();
    let both = |switch| {
        [Metric::Exact, Metric::Pamunuwa].map(|metric| noise(metric, &nets, &[1.0, 2.0], &[0], &[None, switch]))
    };
    for [peak, _] in both(Some(Switch { rising: true, time: 0.0, ramp: 0.0 })) {
        assert_close(&peak, &[0.180996], 1e-5);
    }
    let [exact, two_poles] = both(Some(Switch { rising: false, time: 1.0, ramp: 3.0 }));
    assert_close(&exact[0], &two_poles[0], 1e-6);
    let quiet = both(None);
    assert!(exact[0][0] < -0.15 && exact[1][0] > quiet[0][1][0] && two_poles[1][0] > quiet[1][1][0]);
    // The moments are 3 and 17, and equation (21) makes the time constants add up to 7.
    let expected = waveform::Transient::two_poles([1.0, -1.0].map(|sign| 0.5 * (7.0 + sign * 33f64.sqrt())), 4.0);
    assert_close(&quiet[1][1], &[expected.edge(0.0).delay], 1e-6);
}

/// The voltages after steps on the nets, at `count` equal steps of time, by the matrix exponential.
fn dense_response(nets: &[RcNet], drivers: &[f64], levels: &[f64], step: f64, count: usize) -> Vec<DVector<f64>> {
    let (g, c, first) = matrices(nets, drivers);
    let settled = DVector::from_fn(c.nrows(), |row, _| levels[first.partition_point(|&start| start <= row) - 1]);
    let advance: DMatrix<f64> = (c.try_inverse().unwrap() * g * -step).exp();
    let lags = std::iter::successors(Some(settled.clone()), |lag| Some(&advance * lag));
    lags.take(count).map(|lag| &settled - lag).collect()
}

#[test]
fn crosstalk_among_coupled_nets_with_loops_equals_the_matrix_exponential() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..10 {
        let (nets, drivers) = (random_nets(&mut random, 3), [0.7, 0.2, 1.5]);
        let sinks = Vec::from_iter(0..nets[0].capacitance.len());
        let switches =
            [None, Some(true), Some(false)].map(|rising| rising.map(|rising| Switch { rising, time: 0.0, ramp: 0.0 }));
        let [peaks, delays] = noise(Metric::Exact, &nets, &drivers, &sinks, &switches);
        let [quiet, rising] = [0.0, 1.0].map(|own| dense_response(&nets, &drivers, &[own, 1.0, -1.0], 0.05, 3000));
        for node in sinks {
            let peak = quiet.iter().map(|voltages| voltages[node].abs()).fold(0.0, f64::max);
            assert_close(&[peaks[node].abs()], &[peak], 2e-3 * peak.max(0.01));
            let last_below = rising.iter().rposition(|voltages| voltages[node] < 0.5).unwrap();
            assert_close(&[delays[node]], &[0.05 * (last_below as f64 + 0.5)], 0.03);
        }
    }
}

#[test]
fn slew_effective_capacitance_and_dissipation_equal_the_matrix_exponential() {
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..10 {
        let nets = random_nets(&mut random, 1);
        let (net, step) = (&nets[0], 0.02);
        let voltages = dense_response(&nets, &[1.0], &[1.0], step, 15_000);
        let passing = |node: usize, level: f64| voltages.partition_point(|voltages| voltages[node] < level);
        let timing = Metric::Exact.timing(&Wire::new(net), Source { resistance: 1.0, ramp: 0.0 }, &[0]);
        assert_close(&[timing.edges[0].slew], &[step * (passing(0, 0.8) - passing(0, 0.2)) as f64], step);
        let charge = voltages[passing(net.root, 0.5)].dot(&DVector::from_row_slice(&net.capacitance));
        assert_close(&[timing.effective_capacitance], &[2.0 * charge], step);
        let heat = |&Resistor { ends: [a, b], resistance }: &Resistor| {
            let energy: f64 = voltages.iter().map(|at| step * (at[a] - at[b]).powi(2) / resistance).sum();
            2.0 * energy / net.capacitance.iter().sum::<f64>()
        };
        assert_close(&dissipation(net, 1.0).resistors, &net.resistors.iter().map(heat).collect::<Vec<_>>(), 1e-4);
    }
}

#[test]
fn a_distributed_line_dissipates_as_shin_and_sakurai_say_and_the_parts_add_up() {
    let mut capacitance = vec![1.0; 401];
    (capacitance[0], capacitance[400]) = (0.5, 0.5);
    let line = chain(&capacitance, &[1.0; 400]);
    for driver in [0.0, 1e-3, 50.0] {
        let parts = dissipation(&line, driver);
        assert_close(&[parts.driver + parts.resistors.iter().sum::<f64>()], &[1.0], 1e-6);
    }
    let shares = dissipation(&line, 0.0).resistors;
    let density = [40, 100, 200, 300].map(|node| 100.0 * (shares[node - 1] + shares[node]));
    assert_close(&density, &[1.2935, 0.7109, 0.2805, 0.0685], 1e-4);
}

/// Equation (17): (s + 3)/(s + 1)², as the limit of two simple poles.
#[test]
fn the_current_with_a_double_pole_gives_the_heat_that_shin_and_sakurai_find() {
    let terms = [1e-3f64, -1e-3].map(|gap| (1.0 / (1.0 - gap), (2.0 + gap) / (2.0 * gap))).into();
    let current = waveform::Transient { settled: 0.0, terms };
    assert_close(&[Overlaps::of(&current.terms).heat(&amplitudes(&current), 1.0)], &[2.5], 1e-5);
}

#[test]
fn the_heat_of_two_coupled_nodes_is_the_energy_of_their_capacitors() {
    let (nets, drivers) = (two_coupled_nodes(), [1.0, 2.0]);
    let wires = nets.each_ref().map(Wire::new);
    let member = |index: usize| Member { index, wire: &wires[index], driver: drivers[index], lumped: false };
    let cluster = Cluster::coupled(vec![member(0), member(1)]);
    let heat = |modes: Vec<Modes>| {
        let in_driver = |(voltage, driver): (&waveform::Transient, f64)| {
            Overlaps::of(&voltage.terms).heat(&amplitudes(voltage), driver)
        };
        modes[0].voltages.iter().zip(drivers).map(in_driver).sum::<f64>()
    };
    let of_steps =
        |steps: [f64; 2]| converge(&mut [Reduction::new(&cluster, steps.into(), &[0, 1])], heat, |_, _| false).0;
    assert_close(&[[1.0, 0.0], [1.0, 1.0], [1.0, -1.0]].map(of_steps), &[1.5, 1.0, 5.0], 1e-9);
}

#[test]
fn the_shortcut_for_slow_ramps_joins_the_exact_delay() {
    let [below, above] = [0.999, 1.001].map(|factor| seven_nodes(Metric::Exact, factor * SLOW_RAMP * 1200.0));
    assert_close(&below, &above, 0.2);
}

#[test]
fn every_metric_copes_with_nets_that_lack_capacitance_or_resistance() {
    let nets =
        [net(&[0.0], &[]), net(&[2.0], &[]), chain(&[0.0; 3], &[1.0; 2]), chain(&[0.0, 0.0, 2.0, 0.0], &[1.0; 3])];
    use Metric::*;
    let metrics = [Exact, Elmore, D2m, Wang, Puri, Kal, Kal6, Ma, MaPath, Kahng, Pamunuwa, Chan];
    for (net, metric) in nets.iter().flat_map(|net| metrics.map(|metric| (net, metric))) {
        for (resistance, ramp) in [(0.0, 0.0), (1.0, 0.0), (0.0, 5.0), (1.0, 5.0)] {
            let nodes = Vec::from_iter(0..net.capacitance.len());
            let timing = metric.timing(&Wire::new(net), Source { resistance, ramp }, &nodes);
            let sane = |value: f64| (0.0..50.0).contains(&value);
            let fine = timing.edges.iter().all(|edge| sane(edge.delay) && sane(edge.slew));
            assert!(fine && sane(timing.effective_capacitance), "{metric:?}, {resistance}, {ramp}: {timing:?}");
        }
    }
    // One pole, seen through a divider: the node before the capacitor starts at a third.
    let delays = Metric::Exact.delays(&nets[3], 1.0, 0.0, &[0, 1, 2, 3]);
    assert_close(&delays, &[0.0, 6.0 * (4.0f64 / 3.0).ln(), 6.0 * LN_2, 6.0 * LN_2], 1e-6);
}
