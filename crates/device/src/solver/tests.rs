//! The solver with tables of an analytic transistor, against tiny explicit steps on the formula itself.

use involute_base::units::to_fs;
use involute_formats::transistors::{Circuit, GROUND, Polarity, SUPPLY};
use nalgebra::{DMatrix, DVector};

use super::*;
use crate::network::Network;
use crate::reduce::reduce;
use crate::testing::{JUNCTION, OVERLAP, SUPPLY_VOLTAGE, cell, current, tables};

const INVERTER: &str = "n y a vss, p y a vdd";
const RAMP: f64 = 30.0;

/// A cell with sources on some nodes and probes on others.
struct Setup {
    circuit: Circuit,
    network: Network,
    /// For each source whether it starts high, and the times of its edges.
    edges: Vec<(bool, Vec<f64>)>,
    hints: Vec<(usize, bool)>,
}

/// The crossing times of each probe, and the energy.
type Outcome = (Vec<Vec<f64>>, f64);

impl Setup {
    fn new(transistors: &str, sources: &[(&str, bool, &[f64])], probes: &[&str]) -> Self {
        let (circuit, mut network) = (cell("", transistors), Network::new(SUPPLY_VOLTAGE));
        network.add_cell(&circuit, &tables(), |_| None).unwrap();
        let edges = sources.iter().map(|source| (source.1, source.2.to_vec())).collect();
        let mut setup = Self { circuit, network, edges, hints: Vec::new() };
        setup.network.sources = sources.iter().map(|source| setup.node(source.0)).collect();
        setup.network.probes = probes.iter().map(|name| setup.node(name)).collect();
        setup.network.probes.clone().into_iter().for_each(|node| setup.network.add_load(node, 3.0));
        setup
    }

    fn node(&self, name: &str) -> usize {
        self.circuit.nodes.iter().position(|node| node == name).unwrap()
    }

    /// A chain of equal sections between two nodes. Returns its inner nodes.
    fn wire(&mut self, from: &str, to: &str, sections: usize, resistance: f64, capacitance: f64) -> Vec<usize> {
        let inner: Vec<_> = (1..sections).map(|_| self.network.add_node()).collect();
        let nodes = [&[self.node(from)], inner.as_slice(), &[self.node(to)]].concat();
        for pair in nodes.windows(2) {
            let resistor = Passive { nodes: [pair[0], pair[1]], value: resistance / sections as f64 };
            self.network.resistors.push((resistor, None));
            self.network.add_load(pair[1], capacitance / sections as f64);
        }
        inner
    }

    fn solver(&self, reduced: bool, tolerance: f64) -> Solver {
        let mut network = self.network.clone();
        if reduced {
            reduce(&mut network);
        }
        let mut solver = Solver::new(&network, tolerance);
        solver.settle(&self.edges.iter().map(|it| f64::from(it.0) * SUPPLY_VOLTAGE).collect::<Vec<_>>(), &self.hints);
        for (source, (starts_high, times)) in self.edges.iter().enumerate() {
            for (index, &time) in times.iter().enumerate() {
                let falls = (index % 2 == 0) == *starts_high;
                solver.clock.ramp(source, to_fs(time), [falls, !falls].map(|it| f64::from(it) * SUPPLY_VOLTAGE), RAMP);
            }
        }
        solver
    }

    fn run(&self, solver: &mut Solver, until: f64) -> Outcome {
        let mut crossings = vec![Vec::new(); self.network.probes.len()];
        while let Some((_, end)) = solver.plan().filter(|plan| plan.0 <= to_fs(until)) {
            solver.step_to(end);
            std::iter::from_fn(|| solver.clock.take_crossing()).for_each(|it| crossings[it.probe].push(to_ps(it.time)));
        }
        (crossings, solver.energies(to_fs(until))[0])
    }

    fn capacitance_matrix(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.network.node_count, self.network.node_count);
        let ends = self.network.transistors.iter().flat_map(|it| it.channel.map(|end| (it, end)));
        let own = ends.flat_map(|(it, end)| [([it.gate, end], OVERLAP), ([it.table.polarity.rail(), end], JUNCTION)]);
        for ([a, b], value) in own.chain(self.network.capacitors.iter().map(|it| (it.0.nodes, it.0.value))) {
            [(a, a, value), (b, b, value), (a, b, -value), (b, a, -value)]
                .iter()
                .for_each(|it| matrix[(it.0, it.1)] += it.2);
        }
        matrix
    }

    /// Forward Euler from the solver's operating point, which is shown to be one by the first edge coming on time.
    fn brute_force(&self, until: f64) -> Outcome {
        const STEP: f64 = 0.01;
        let (network, start) = (&self.network, self.solver(false, 1.0));
        let (capacitance, fixed) = (self.capacitance_matrix(), network.fixed_nodes());
        let count = network.node_count;
        let system =
            DMatrix::from_fn(
                count,
                count,
                |row, at| if fixed[row] { f64::from(row == at) } else { capacitance[(row, at)] },
            );
        let inverse = system.try_inverse().unwrap();
        let mut voltages = DVector::from_fn(count, |node, _| start.voltage(node, 0));
        let (mut crossings, mut charge) = (vec![Vec::new(); network.probes.len()], 0.0);
        for time in (0..(until / STEP) as usize).map(|step| step as f64 * STEP) {
            let mut inflow = DVector::zeros(count);
            let channels = network.transistors.iter().map(|it| {
                (
                    it.channel,
                    current(it.table.polarity, voltages[it.gate], voltages[it.channel[0]], voltages[it.channel[1]]),
                )
            });
            let resistors = network
                .resistors
                .iter()
                .map(|(it, _)| (it.nodes, (voltages[it.nodes[0]] - voltages[it.nodes[1]]) / it.value));
            for ([from, to], current) in channels.chain(resistors) {
                inflow[from] -= current * STEP;
                inflow[to] += current * STEP;
            }
            charge -= inflow[SUPPLY];
            (inflow[GROUND], inflow[SUPPLY]) = (0.0, 0.0);
            for (&node, (starts_high, times)) in network.sources.iter().zip(&self.edges) {
                let edge = times.iter().position(|edge| (time + STEP / 2.0 - edge).abs() < RAMP / 2.0);
                let direction = edge.map_or(0.0, |index| if (index % 2 == 0) == *starts_high { -1.0 } else { 1.0 });
                inflow[node] = direction * SUPPLY_VOLTAGE * STEP / RAMP;
            }
            let change = &inverse * inflow;
            charge += capacitance.row(SUPPLY).tr_dot(&change);
            for (times, &node) in crossings.iter_mut().zip(&network.probes) {
                let above = voltages[node] - SUPPLY_VOLTAGE / 2.0;
                times.extend((above * (above + change[node]) < 0.0).then_some(time));
            }
            voltages += change;
        }
        (crossings, charge * SUPPLY_VOLTAGE)
    }

    /// Checks the number of crossings of each probe, their times and the energy, at the tolerance of a run.
    #[track_caller]
    fn matches_brute_force(&self, until: f64, counts: &[usize], slack: f64) -> Outcome {
        let (expected, found) = (self.brute_force(until), self.run(&mut self.solver(true, 1.0), until));
        for outcome in [&expected, &found] {
            assert_eq!(outcome.0.iter().map(Vec::len).collect::<Vec<_>>(), counts, "{expected:?} {found:?}");
        }
        let close = expected.0.concat().iter().zip(found.0.concat()).all(|(a, b)| (a - b).abs() < slack);
        assert!(close && (found.1 / expected.1 - 1.0).abs() < 0.02, "{expected:?} {found:?}");
        found
    }
}

#[test]
fn a_short_pulse_dies_in_a_chain_of_inverters() {
    let chain = format!("{INVERTER}, n z y vss, p z y vdd, n w z vss, p w z vdd");
    Setup::new(&chain, &[("a", false, &[50.0, 300.0, 600.0, 632.0])], &["y", "z", "w"]).matches_brute_force(
        900.0,
        &[4, 2, 2],
        1.5,
    );
}

#[test]
fn a_stack_remembers_its_inner_charge() {
    let nor = "n y a vss, n y b vss, p y b m, p m a vdd";
    let sources: [(_, _, &[f64]); 2] = [("a", true, &[50.0, 450.0, 700.0]), ("b", false, &[350.0, 700.0])];
    Setup::new(nor, &sources, &["y"]).matches_brute_force(1000.0, &[3], 1.0);
}

#[test]
fn a_pass_gate_holds_its_charge_while_it_is_closed() {
    let sources: [(_, _, &[f64]); 3] =
        [("a", true, &[50.0, 400.0]), ("e", true, &[300.0, 600.0]), ("f", false, &[300.0, 600.0])];
    let setup = Setup::new(&format!("{INVERTER}, n y e z, p y f z"), &sources, &["z"]);
    assert!(setup.matches_brute_force(800.0, &[2], 1.0).0[0][1] > 590.0);
}

#[test]
fn wires_with_loops_delay_alike_whether_reduced_or_not() {
    let mut setup =
        Setup::new(&format!("{INVERTER}, n z x vss, p z x vdd"), &[("a", false, &[50.0, 900.0])], &["y", "z"]);
    let inner = setup.wire("y", "x", 24, 4.0, 24.0);
    setup.network.resistors.push((Passive { nodes: [inner[2], inner[15]], value: 3.0 }, None));
    let reduced = setup.matches_brute_force(1800.0, &[2, 2], 2.0);
    let whole = setup.run(&mut setup.solver(false, 1.0), 1800.0);
    assert!(reduced.0.concat().iter().zip(whole.0.concat()).all(|(a, b)| (a - b).abs() < 2.0), "{reduced:?} {whole:?}");
}

#[test]
fn a_short_wire_leaves_no_node() {
    let mut setup = Setup::new(&format!("{INVERTER}, n z x vss, p z x vdd"), &[("a", false, &[50.0])], &["y", "z"]);
    setup.wire("y", "x", 10, 0.05, 2.0);
    reduce(&mut setup.network);
    assert!(setup.network.resistors.is_empty());
}

#[test]
fn a_neighbour_speeds_an_edge_up_or_slows_it_down() {
    let sources: [(_, _, &[f64]); 2] = [("a", true, &[50.0, 700.0, 1400.0]), ("b", true, &[50.0, 1400.0])];
    let mut setup = Setup::new(&format!("{INVERTER}, n z b vss, p z b vdd"), &sources, &["y", "z"]);
    setup.network.capacitors.push((Passive { nodes: [setup.node("y"), setup.node("z")], value: 10.0 }, None));
    let (times, _) = setup.matches_brute_force(2100.0, &[3, 2], 2.0);
    assert!(times[0][2] - 1400.0 > 3.0 * (times[0][0] - 50.0), "{times:?}");
}

/// A mutual exclusion element whose two requests come almost at once.
fn latch(skew: f64) -> Setup {
    let gates = "p q a vdd, p q r vdd, n q r i, n i a vss, p r b vdd, p r q vdd, n r q j, n j b vss";
    // These two pass a level only once the outputs are a threshold voltage apart.
    let filter = "p u r q, n u r vss, p v q r, n v q vss";
    let sources: [(_, _, &[f64]); 2] = [("a", false, &[50.0]), ("b", false, &[50.0 + skew])];
    Setup::new(&format!("{gates}, {filter}"), &sources, &["u", "v"])
}

#[test]
fn metastability_lasts_longer_by_the_same_time_for_each_decade_of_skew() {
    let last = |outcome: Outcome| outcome.0.concat().into_iter().fold(0.0, f64::max);
    let decide = |skew: f64| {
        let setup = latch(skew);
        let mut solver = setup.solver(true, 1.0);
        let time = last(setup.run(&mut solver, 1000.0));
        (time, solver.voltage(setup.node("r"), solver.clock.time()) > SUPPLY_VOLTAGE / 2.0)
    };
    // Integration errors move the point of balance a little, as a mismatch would.
    let (mut early, mut late) = (-1.0, 1.0);
    assert!(!decide(early).1 && decide(late).1, "the earlier input wins");
    for _ in 0..11 {
        let middle = f64::midpoint(early, late);
        (early, late) = if decide(middle).1 { (early, middle) } else { (middle, late) };
    }
    let times = [1.0, 0.1, 0.01].map(|skew| decide(late + skew).0);
    let per_decade = last(latch(0.02).brute_force(800.0)) - last(latch(0.2).brute_force(800.0));
    let is_logarithmic = times.windows(2).all(|it| ((it[1] - it[0]) / per_decade - 1.0).abs() < 0.25);
    assert!(is_logarithmic, "{times:?} from {late}, against {per_decade}");
}

#[test]
fn a_hint_reaches_the_loop_behind_an_output() {
    for level in [false, true] {
        let mut setup = Setup::new("n q r vss, p q r vdd, n r q vss, p r q vdd, n y q vss, p y q vdd", &[], &["y"]);
        setup.hints = vec![(setup.node("y"), level)];
        let mut solver = setup.solver(true, 1.0);
        assert!(setup.run(&mut solver, 1e4).0[0].is_empty());
        assert!((solver.voltage(setup.node("y"), to_fs(1e4)) - f64::from(level) * SUPPLY_VOLTAGE).abs() < 1e-3);
    }
}

#[test]
fn a_ring_starts_by_itself() {
    let setup = Setup::new(&format!("{INVERTER}, n z y vss, p z y vdd, n a z vss, p a z vdd"), &[], &["y", "z", "a"]);
    let period = |times: &[f64]| (times[10] - times[2]) / 4.0;
    let (expected, found) = (setup.brute_force(2000.0), setup.run(&mut setup.solver(true, 1.0), 2000.0));
    assert!((period(&found.0[0]) / period(&expected.0[0]) - 1.0).abs() < 0.01, "{expected:?} {found:?}");
}

#[test]
fn idle_cells_and_idle_time_cost_no_steps_but_leak() {
    let steps_and_energy = |idle: usize, until: f64| {
        let others: String = (0..idle).map(|it| format!(", n y{it} b vss, p y{it} b vdd")).collect();
        let sources: [(_, _, &[f64]); 2] = [("a", false, &[1e6, 1e6 + 300.0]), ("b", false, &[])];
        let setup = Setup::new(&format!("{INVERTER}, n z b vss, p z b vdd{others}"), &sources, &["y"]);
        let mut solver = setup.solver(true, 1.0);
        setup.run(&mut solver, 9e5);
        let before = solver.block_steps;
        let (_, energy) = setup.run(&mut solver, until);
        (solver.block_steps - before, energy)
    };
    let (steps, energy) = steps_and_energy(0, 1e12);
    assert!(steps < 100, "{steps}");
    // A resting block is visited at growing intervals, so a thousand times as long may add a visit.
    assert!(steps_and_energy(200, 1e15).0 <= steps + 2);
    let leakage = 2.0 * current(Polarity::N, 0.0, SUPPLY_VOLTAGE, 0.0) * SUPPLY_VOLTAGE;
    assert!((energy / (leakage * 1e12) - 1.0).abs() < 0.02, "{energy} {leakage}");
}

#[test]
fn overlapping_and_late_ramps_cross_on_time() {
    let mut waveform = Waveform::constant(0.0);
    waveform.ramp(100_000, [0.0, 1.0], 80.0, 0);
    waveform.ramp(110_000, [1.0, 0.0], 80.0, 0);
    waveform.ramp(300_000, [0.0, 1.0], 80.0, 290_000);
    for (time, voltage) in [(100, 0.5), (105, 0.5625), (110, 0.5), (150, 0.0), (290, 0.0), (300, 0.5), (340, 1.0)] {
        assert!((waveform.at(time * 1000) - voltage).abs() < 1e-4, "{time} {waveform:?}");
    }
}
