//! The papers' values, and enumeration as the independent reference for the symbolic results.

use involute_base::logic::Logic;
use involute_device::testing::cell;
use involute_formats::transistors::{Circuit, Polarity, Transistor};
use involute_formats::transistors::{GROUND, Passive, SUPPLY};

use super::charge::two_pole_delay;
use super::history::follow;
use super::law::Law;
use super::madsen::{Pull, RESISTANCE_FACTOR};
use super::transient::{Ramp, Transient};
use super::*;

/// Ideal switches, with `inner` fF on each inner node and `load` on the outputs.
fn switches(mut circuit: Circuit, resistance: impl Fn(&Transistor) -> f64, inner: f64, load: f64) -> Network {
    let is_inner = |node: &usize| *node > SUPPLY && circuit.ports.iter().all(|port| port.node != *node);
    let inner: Vec<_> =
        (0..circuit.nodes.len()).filter(is_inner).map(|node| Passive { nodes: [node, GROUND], value: inner }).collect();
    circuit.capacitors.extend(inner);
    let laws = circuit.transistors.iter().map(|it| Law::switch(resistance(it))).collect();
    Network::new(circuit, laws, load).unwrap()
}

/// The pull-down of Chang, Yih and Feng's figure 2, with a precharge transistor.
fn fixture() -> Network {
    let transistors = "n out a v1, n v1 b v2, n v2 c v4, n v1 d v3, n v3 e v4, n v4 f vss, p out p vdd";
    switches(cell("a b c d e f p out", transistors), |_| 1.0, 1.0, 10.0)
}

fn node(network: &Network, name: &str) -> usize {
    network.circuit.nodes.iter().position(|own| own == name).unwrap()
}

/// The supply and the inputs with these one-letter names are high.
fn high(network: &Network, letters: &str) -> Vec<bool> {
    let is_high = |node| node == SUPPLY || network.inputs.contains(&node) && letters.contains(network.name(node));
    (0..network.node_count()).map(is_high).collect()
}

#[track_caller]
fn assert_close(got: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(got.len(), expected.len(), "{got:?} is not {expected:?}");
    assert!(got.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() <= tolerance), "{got:?} is not {expected:?}");
}

/// The fixture's 50 % time as `a` rises, with these voltages on v1 to v4.
fn simulated(network: &Network, others: &str, inner: [f64; 4]) -> f64 {
    let mut voltages: Vec<_> = high(network, &format!("p{others}")).into_iter().map(f64::from).collect();
    ["v1", "v2", "v3", "v4"].iter().zip(inner).for_each(|(name, voltage)| voltages[node(network, name)] = voltage);
    voltages[node(network, "out")] = 1.0;
    let ramp = Ramp { input: node(network, "a"), rises: true, start: 0.0, duration: 1e-4 };
    Transient::new(network, 10.0, voltages).run(&[ramp], node(network, "out")).unwrap()[1].unwrap()
}

#[test]
fn the_fixture_has_its_resistances_moments_and_extra_delays() {
    let network = fixture();
    let inner = ["v1", "v2", "v3", "v4"].map(|name| node(&network, name));
    let discharge =
        |on| Discharge::new(&network, &network.stages[0], node(&network, "out"), &high(&network, on)).unwrap();
    let swing = |voltages: [f64; 4]| move |at| voltages[inner.iter().position(|&own| own == at).unwrap()];
    for (on, voltages, resistances, moments, poles) in [
        ("pacdef", [1.0, 0.0, 1.0, 0.0], [3.0, 2.0, 2.0, 1.0], [45.0, 1977.0, 86823.0], [31.192, 31.528, 31.5275]),
        ("pabcdef", [1.0; 4], [2.0, 1.75, 1.75, 1.0], [36.0, 1207.5, 40324.5], [24.953, 25.825, 25.8246]),
    ] {
        assert_close(&inner.map(|at| discharge(on).driving_point_resistance(at)), &resistances, 1e-9);
        let got = discharge(on).moments(swing(voltages));
        assert_close(&got, &moments, 2e-4);
        assert_close(&[LN_2 * got[0], two_pole_delay(got), simulated(&network, &on[2..], voltages)], &poles, 3e-4);
    }
    for (on, voltages, expected) in [
        ("pacdef", [1.0, 0.0, 1.0, 0.0], [10.0, 5.0, 5.365]),
        ("pacdef", [0.5; 4], [8.0, 3.5, 3.875]),
        ("pabcdef", [1.0; 4], [13.0, 6.0, 6.486]),
    ] {
        let extra = discharge(on).extra_delay(swing(voltages));
        let exact = simulated(&network, &on[2..], voltages) - simulated(&network, &on[2..], [0.0; 4]);
        assert_close(&[extra.chang, extra.elmore, exact], &expected, 1e-3);
        assert_close(&[extra.two_poles], &expected[2..], 0.05);
    }
}

#[test]
fn the_fixture_shares_its_charge_as_in_the_papers_sequence() {
    let network = fixture();
    let behaviour = Behaviour::of(&network).unwrap();
    let vectors =
        ["acdf", "cde", "pacdef"].map(|on| network.inputs.iter().map(|&input| high(&network, on)[input]).collect());
    let steps = follow(&network, &behaviour, &vectors).unwrap();
    let inner = |step: &VectorResponse| ["v1", "v2", "v3", "v4"].map(|name| step.voltages[node(&network, name)]);
    assert_eq!(inner(&steps[0]), [1.0, 0.0, 1.0, 0.0]);
    assert_close(&inner(&steps[1]), &[0.5; 4], 1e-9);
    let [(_, extra)] = steps[2].extra_delays[..] else { panic!("only the output switches") };
    assert_close(&[extra.chang, extra.elmore], &[8.0, 3.5], 1e-3);
}

#[test]
fn the_fixture_has_four_classes_with_their_exact_delays() {
    let network = fixture();
    let arcs = arcs::arcs(&network, &Behaviour::of(&network).unwrap()).unwrap();
    let arc = arcs.iter().find(|arc| arc.input == node(&network, "a") && arc.input_rises).unwrap();
    // With the precharge on, the pull-down loses the fight, so all members have it off.
    assert_close(&Vec::from_iter(arc.classes.iter().map(|class| class.elmore)), &[36.0, 46.0, 47.0, 49.0], 2e-4);
    assert_eq!(Vec::from_iter(arc.classes.iter().map(|class| class.count)), [1.0, 2.0, 2.0, 2.0]);
    assert_close(&[arc.least_elmore], &[30.0], 1e-4);
    let cases =
        [("fbcde", 25.825, 19.338), ("fbc", 32.647, 26.324), ("fcde", 33.599, 26.163), ("fbde", 34.921, 25.069)];
    for (class, (on, charged, empty)) in arc.classes.iter().zip(cases) {
        let levels = high(&network, &format!("p{on}"));
        assert_eq!(class.when.as_ref().unwrap().eval(&|&at| levels[at].into()), Logic::High);
        assert_close(&[1.0, 0.0].map(|voltage| simulated(&network, on, [voltage; 4])), &[charged, empty], 3e-4);
    }
}

#[test]
fn a_dynamic_nor_has_one_class_for_each_number_of_conducting_transistors() {
    let inputs: Vec<_> = (0..8).map(|index| format!("i{index}")).collect();
    let parallel: String = inputs.iter().map(|input| format!(", n y {input} foot")).collect();
    let circuit = cell(&format!("clock {} y", inputs.join(" ")), &format!("p y clock vdd, n foot clock vss{parallel}"));
    let laws = vec![Law { junction_capacitance: 1.0, ..Law::switch(1.0) }; circuit.transistors.len()];
    let network = Network::new(circuit, laws, std::f64::consts::PI).unwrap();
    let arcs = arcs::arcs(&network, &Behaviour::of(&network).unwrap()).unwrap();
    let counts = Vec::from_iter(arcs[0].classes.iter().map(|class| class.count));
    assert_eq!(counts, [1.0, 8.0, 28.0, 56.0, 70.0, 56.0, 28.0, 8.0]);
}

#[test]
fn chains_have_the_sixteen_delays_of_madsens_table() {
    let table =
        [[0.52, 1.18, 1.99, 2.96], [0.99, 1.93, 3.02, 4.27], [1.40, 2.61, 3.97, 5.50], [1.76, 3.22, 4.85, 6.64]];
    for (loads, drivers) in (1..=4).flat_map(|loads| (1..=4).map(move |drivers| (loads, drivers))) {
        // The two transistors at the rails share the gate `s`.
        let chain = |kind: char, count: usize, rail: &str| {
            let end = |at| {
                if at == 0 {
                    "y".into()
                } else if at == count {
                    rail.into()
                } else {
                    format!("{kind}{at}")
                }
            };
            let gate = |at| if at == count { "s".into() } else { format!("g{kind}{at}") };
            (1..=count)
                .map(|at| format!("{kind} {} {} {}", end(at - 1), gate(at), end(at)))
                .collect::<Vec<_>>()
                .join(",")
        };
        let circuit = cell(
            "s gn1 gn2 gn3 gp1 gp2 gp3 y",
            &format!("{}, {}", chain('n', drivers, "vss"), chain('p', loads, "vdd")),
        );
        let resistance = |it: &Transistor| (if it.polarity == Polarity::N { 1.0 } else { 0.385 }) / RESISTANCE_FACTOR;
        let network = switches(circuit, resistance, 510.0, 561.0);
        let pull =
            Pull { thresholds: [0.3, 0.2], ..Pull::new(&network, &network.stages[0], node(&network, "y"), false) };
        let case = pull.worst_case(&Behaviour::of(&network).unwrap()).unwrap();
        assert!(
            (case.delay / 1e3 - table[loads - 1][drivers - 1]).abs() < 0.0055,
            "{drivers} by {loads}: {}",
            case.delay
        );
        assert_eq!(network.name(case.last), "s");
    }
}

/// A stage of four inputs with bridges, loops and fights, whose output `y` has a way to each rail.
fn random_stage(random: &mut fastrand::Rng) -> Network {
    let mut lines = ["n y a n0", "n n0 b vss", "p y c p0", "p p0 d vdd"].map(String::from).to_vec();
    for _ in 0..random.usize(2..9) {
        let (kind, rail) = if random.bool() { ('n', "vss") } else { ('p', "vdd") };
        let mut ends = ["y".to_owned(), rail.to_owned(), format!("{kind}0"), format!("{kind}1"), format!("{kind}2")];
        random.shuffle(&mut ends);
        lines.push(format!("{kind} {} {} {}", ends[0], random.char('a'..='d'), ends[1]));
    }
    let resistance = |it: &Transistor| 1.0 + ((7 * it.channel[0] + 3 * it.channel[1] + it.gate) % 5) as f64 * 0.371;
    switches(cell("a b c d y", &lines.join(",")), resistance, 1.3, 4.0)
}

/// By a dense solve: the output's voltage and its Elmore delay with all nodes charged. None if it floats.
fn solved(network: &Network, levels: &[bool]) -> Option<[f64; 2]> {
    let count = network.node_count();
    let mut conductance = nalgebra::DMatrix::from_diagonal_element(count, count, 1e-11);
    for switch in network.switches.iter().filter(|switch| switch.is_on(levels)) {
        let [a, b] = switch.channel;
        for (row, column, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
            conductance[(row, column)] += sign / switch.resistance;
        }
    }
    let mut currents =
        nalgebra::DMatrix::from_fn(count, 2, |row, column| if column == 0 { 0.0 } else { network.capacitance[row] });
    for rail in [GROUND, SUPPLY] {
        conductance.row_mut(rail).fill(0.0);
        (conductance[(rail, rail)], currents[(rail, 0)], currents[(rail, 1)]) = (1.0, rail as f64, 0.0);
    }
    let voltages = conductance.lu().solve(&currents)?;
    Some([0, 1].map(|column| voltages[(network.outputs[0], column)])).filter(|[_, elmore]| *elmore < 1e6)
}

#[test]
fn functions_and_classes_of_random_stages_equal_enumeration() {
    let (mut random, mut members) = (fastrand::Rng::with_seed(8), 0);
    for _ in 0..200 {
        let network = random_stage(&mut random);
        let (output, behaviour) = (network.outputs[0], Behaviour::of(&network).unwrap());
        let levels = |pattern: usize| {
            high(
                &network,
                &String::from_iter("abcd".chars().zip(0..).filter(|it| pattern >> it.1 & 1 == 1).map(|it| it.0)),
            )
        };
        let solutions: Vec<_> = (0..16).map(|pattern| solved(&network, &levels(pattern))).collect();
        if solutions.iter().flatten().any(|[voltage, _]| (voltage - 0.5).abs() < 1e-6) {
            continue;
        }
        let (function, arcs) = (
            functions::functions(&network, &behaviour, false).unwrap().remove(0),
            arcs::arcs(&network, &behaviour).unwrap(),
        );
        for (pattern, solution) in solutions.iter().enumerate() {
            let holds = |formula: &involute_base::logic::Expr<usize>| {
                formula.eval(&|&at| levels(pattern)[at].into()) == Logic::High
            };
            assert_eq!(function.three_state.as_ref().is_some_and(holds), solution.is_none());
            assert!(solution.is_none_or(|[voltage, _]| holds(&function.formula) == (voltage > 0.5)));
            for (bit, &input) in network.inputs.iter().enumerate() {
                let before = solutions[pattern ^ 1 << bit].map(|[voltage, _]| voltage > 0.5);
                let expected = solution.filter(|[voltage, _]| before != Some(*voltage > 0.5));
                let own = arcs
                    .iter()
                    .filter(|arc| (arc.input, arc.input_rises, arc.output) == (input, pattern >> bit & 1 == 1, output));
                let classes = own.flat_map(|arc| &arc.classes).filter(|class| holds(class.when.as_ref().unwrap()));
                assert_close(
                    &Vec::from_iter(classes.map(|class| class.elmore)),
                    expected.map(|it| it[1]).as_slice(),
                    1e-6,
                );
                members += usize::from(expected.is_some());
            }
        }
    }
    assert!(members > 3000, "{members}");
}

#[test]
fn madsens_search_comes_close_to_the_slowest_of_all_sensitising_vectors() {
    let pull_down = "n y a v1, n v1 b v2, n v2 c v4, n v1 d v3, n v3 e v4, n v4 f vss";
    let pull_up = "p y a vdd, p y f vdd, p y b m, p y c m, p m d vdd, p m e vdd";
    let network = switches(cell("a b c d e f y", &format!("{pull_down}, {pull_up}")), |_| 1.0, 1.0, 3.0);
    let behaviour = Behaviour::of(&network).unwrap();
    for rises in [true, false] {
        let (stage, output) = (&network.stages[0], network.outputs[0]);
        let pull = Pull::new(&network, stage, output, rises);
        let delay = |pattern: usize| {
            let letters =
                String::from_iter("abcdef".chars().zip(0..).filter(|it| pattern >> it.1 & 1 == 1).map(|it| it.0));
            let levels = high(&network, &letters);
            let flood = |without| {
                network.flood(stage, output, |index| network.switches[index].is_on(&levels) && Some(index) != without)
            };
            let (joined, mut path, mut end) = (flood(None), Vec::new(), usize::from(rises));
            while end != output {
                let switch = joined.iter().find(|it| it.0 == end)?.1?;
                path.insert(0, (switch, end));
                end = network.switches[switch].channel.iter().sum::<usize>() - end;
            }
            let is_only_path = path.iter().all(|step| flood(Some(step.0)).iter().all(|it| it.0 != usize::from(rises)));
            is_only_path.then(|| pull.delay(&path, &levels))
        };
        assert_close(
            &[pull.worst_case(&behaviour).unwrap().delay],
            &[(0..64).filter_map(delay).fold(0.0, f64::max)],
            0.03,
        );
    }
}

#[test]
fn moments_follow_small_euler_steps_through_regions_floating_capacitors_and_feedback() {
    let circuit = cell("a b y", "n m a k, n k b vss, p m a j, p j b vdd, n y m vss, p y m vdd, n m y vss, p m y vdd");
    let process = Process::open(process::BUILT_IN.as_ref()).unwrap();
    let law = |it: &Transistor| {
        let length = if it.gate == circuit.port("y").unwrap().node { 2e-6 } else { 0.15e-6 };
        let parameters = [("w".into(), 0.8e-6), ("l".into(), length)].into();
        let device = involute_formats::spice::Device { letter: 'M', model: String::new(), parameters };
        process.law(&device, it.polarity, 1.0, &mut Guesses::default())
    };
    let network = Network::new(circuit.clone(), circuit.transistors.iter().map(law).collect(), 3.0).unwrap();
    let [a, b, y, m, j] = ["a", "b", "y", "m", "j"].map(|name| node(&network, name));
    let mut voltages = vec![0.0; network.node_count()];
    [SUPPLY, b, m, j].into_iter().for_each(|at| voltages[at] = 1.0);
    let ramp = Ramp { input: a, rises: true, start: 0.0, duration: 100.0 };
    let got = Transient::new(&network, 3.0, voltages.clone()).run(&[ramp], y).unwrap()[1].unwrap();

    let count = network.node_count();
    let mut capacitance = nalgebra::DMatrix::from_diagonal(&network.capacitance.clone().into());
    for &Passive { nodes: [one, other], value } in &network.capacitors {
        capacitance[(one, other)] -= value;
        capacitance[(other, one)] -= value;
    }
    let sources = || (0..count).filter(|&at| network.is_source(at));
    sources().for_each(|at| {
        capacitance.set_row(at, &nalgebra::RowDVector::from_fn(count, |_, column| f64::from(column == at)))
    });
    let (inverse, step, mut time) = (capacitance.try_inverse().unwrap(), 0.02, 0.0);
    while voltages[y] < 0.5 {
        let mut currents = nalgebra::DVector::zeros(count);
        for switch in &network.switches {
            let (rail, [drain, source]) = (switch.polarity.rail() as f64, switch.channel);
            let current = (1.0 - 2.0 * rail)
                * switch.law.current([switch.gate, drain, source].map(|at| rail + (1.0 - 2.0 * rail) * voltages[at]));
            currents[drain] -= current;
            currents[source] += current;
        }
        sources().for_each(|at| currents[at] = if at == a && time < 99.99 { 0.01 } else { 0.0 });
        voltages.iter_mut().zip(&(&inverse * currents)).for_each(|(voltage, slope)| *voltage += step * slope);
        time += step;
    }
    assert_close(&[got], &[time], 3e-3);
}
