//! The solver of cells against that of blocks with far finer steps, on a clocked circuit with wires and crosstalk.

use involute_formats::transistors::{Circuit, Passive};

use super::*;
use crate::network::Network;
use crate::reduce::reduce;
use crate::solver::MeteredSolver;
use crate::testing::{SUPPLY_VOLTAGE, cell, tables};

const FLIP_FLOP: &str = "n c a vss, p c a vdd, n e c vss, p e c vdd, n f b vss, p f b vdd, n m c f, p m e f, \
    n s m vss, p s m vdd, n m e i, n i s vss, p m c j, p j s vdd, n t e s, p t c s, n u t vss, p u t vdd, \
    n t c k, n k u vss, p t e l, p l u vdd, n y u vss, p y u vdd";
const NAND: &str = "p y a vdd, p y b vdd, n y a i, n i b vss";
/// Its output floats while `b` is low.
const TRISTATE: &str = "n c b vss, p c b vdd, n y b i, n i a vss, p y c j, p j a vdd";
const BITS: usize = 72;
const PERIOD: f64 = 2000.0;
const CYCLES: usize = 4;
const END: f64 = PERIOD * (CYCLES + 1) as f64;

fn add(network: &mut Network, circuit: &Circuit, tables: &crate::Tables, pins: [usize; 3]) {
    let connected = |node: usize| ["a", "b", "y"].iter().position(|it| *it == circuit.nodes[node]).map(|it| pins[it]);
    network.add_cell(circuit, tables, connected).unwrap();
}

/// A ring of flip-flops with gates between them. Its sources are the clock, and the two enables of a bus.
fn ring() -> Network {
    let (mut network, tables, mut random) = (Network::new(SUPPLY_VOLTAGE), tables(), fastrand::Rng::with_seed(1));
    let [flip_flop, nand, tristate] = [FLIP_FLOP, NAND, TRISTATE].map(|transistors| cell("a b y", transistors));
    let [clock, on, off, bus] = [(); 4].map(|()| network.add_node());
    let mut nodes = |count: usize| (0..count).map(|_| network.add_node()).collect::<Vec<_>>();
    let (leaves, stored, far, mixed, data) = (nodes(BITS / 6), nodes(BITS), nodes(BITS), nodes(BITS), nodes(BITS));
    leaves.iter().for_each(|&leaf| add(&mut network, &nand, &tables, [clock, clock, leaf]));
    for bit in 0..BITS {
        add(&mut network, &flip_flop, &tables, [leaves[bit / 6], data[bit], stored[bit]]);
        add(&mut network, &nand, &tables, [far[bit], far[random.usize(..BITS)], mixed[bit]]);
        add(
            &mut network,
            &nand,
            &tables,
            [mixed[bit], if bit % 3 == 0 { on } else { far[bit] }, data[(bit + 1) % BITS]],
        );
        network.resistors.push((Passive { nodes: [stored[bit], far[bit]], value: 2.0 * random.f64() }, None));
        for nodes in [[far[bit], mixed[(bit + 5) % BITS]], [mixed[bit], data[(bit + 7) % BITS]]] {
            network.capacitors.push((Passive { nodes, value: 2.0 * random.f64() }, None));
        }
    }
    add(&mut network, &tristate, &tables, [far[0], on, bus]);
    add(&mut network, &tristate, &tables, [far[1], off, bus]);
    network.sources = vec![clock, on, off];
    network.probes = [stored, mixed, data, leaves, vec![bus]].concat();
    [network.probes.clone(), far]
        .concat()
        .into_iter()
        .for_each(|node| network.add_load(node, 1.0 + 3.0 * random.f64()));
    network
}

fn settled(network: &Network, tolerance: f64) -> Solver {
    let mut solver = Solver::new(network, tolerance);
    let hints: Vec<_> = network.probes[..BITS].iter().enumerate().map(|(bit, &node)| (node, bit % 5 < 2)).collect();
    solver.settle(&[0.0, SUPPLY_VOLTAGE, 0.0], &hints);
    let mut edge = |source: usize, time: f64, rises: bool| {
        solver.clock.ramp(source, to_fs(time), [!rises, rises].map(|high| f64::from(high) * SUPPLY_VOLTAGE), 50.0);
    };
    (0..2 * CYCLES).for_each(|index| edge(0, (index + 1) as f64 * PERIOD / 2.0, index % 2 == 0));
    edge(1, 2.4 * PERIOD, false);
    edge(2, 3.4 * PERIOD, true);
    solver
}

fn by_blocks(whole: &Network, tolerance: f64) -> MeteredSolver {
    let mut network = whole.clone();
    reduce(&mut network);
    MeteredSolver::new(settled(&network, tolerance), NetMeter::of_no_net(SUPPLY_VOLTAGE))
}

fn by_cells(whole: &Network) -> CellSolver {
    by_changed_cells(whole, whole)
}

/// It starts at the operating point of `whole`, with the cells of `changed`.
fn by_changed_cells(whole: &Network, changed: &Network) -> CellSolver {
    let mut network = whole.clone();
    let reduction = reduce(&mut network);
    let plan = Plan::new(changed, &network, &reduction, 2).unwrap();
    CellSolver::new(&plan, &mut settled(&network, 1.0), &NetMeter::of_no_net(SUPPLY_VOLTAGE), 1.0)
}

/// The crossing times of each probe, and the energy of each cell.
fn run(solver: &mut dyn Integrator, until: f64) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut crossings = vec![Vec::new(); 4 * BITS];
    while let Some((_, end)) = solver.plan().filter(|plan| plan.1 <= to_fs(until)) {
        solver.step_to(end);
        std::iter::from_fn(|| solver.clock_mut().take_crossing())
            .for_each(|it| crossings[it.probe].push(to_ps(it.time)));
    }
    (crossings, solver.energies(to_fs(until)).0)
}

fn total(energies: &[f64]) -> f64 {
    energies.iter().sum()
}

#[test]
fn edges_and_energies_are_those_of_fine_steps() {
    let network = ring();
    let (expected, found) = (run(&mut by_blocks(&network, 0.05), END), run(&mut by_cells(&network), END));
    let pairs = || expected.0.iter().zip(&found.0);
    // A pulse that barely reaches the threshold may be on one side only.
    let unmatched: Vec<_> = pairs().filter(|(a, b)| a.len() != b.len()).collect();
    assert!(unmatched.len() < 4 && unmatched.iter().all(|(a, b)| a.len().abs_diff(b.len()) == 2), "{unmatched:?}");
    let matched = pairs().filter(|(a, b)| a.len() == b.len());
    let errors: Vec<f64> = matched.flat_map(|(a, b)| a.iter().zip(b).map(|(a, b)| (a - b).abs())).collect();
    let (mean, worst) = (total(&errors) / errors.len() as f64, errors.iter().copied().fold(0.0, f64::max));
    assert!(errors.len() > 400 && mean < 2.0 && worst < 8.0, "{} edges: {mean} ps, at worst {worst}", errors.len());
    let by_cell: f64 = expected.1.iter().zip(&found.1).map(|(a, b)| (a - b).abs()).sum();
    let [of_all, of_cells] = [total(&found.1) - total(&expected.1), by_cell].map(|it| it.abs() / total(&expected.1));
    assert!(of_all < 0.01 && of_cells < 0.01, "{of_all} {of_cells}");
}

#[test]
fn results_depend_on_neither_instructions_nor_threads_nor_a_snapshot() {
    let start = by_cells(&ring());
    let halves = |width: usize, threads: usize| {
        let mut solver = start.clone();
        solver.crew.job().order.write().instructions = Instructions::detect(width);
        solver.set_threads(threads);
        let first = run(&mut solver, 2.05 * PERIOD);
        let mut snapshot = solver.clone();
        let second = run(&mut solver, END);
        assert!(run(&mut snapshot, END) == second);
        (first, second)
    };
    let plain = halves(4, 1);
    assert!([(8, 1), (16, 1), (16, 2), (4, 7)].iter().all(|&(width, threads)| halves(width, threads) == plain));
}

#[test]
fn idle_time_costs_few_steps_but_leaks() {
    let network = ring();
    let (mut blocks, mut cells) = (by_blocks(&network, 0.25), by_cells(&network));
    let [expected, found] = [&mut blocks as &mut dyn Integrator, &mut cells].map(|solver| {
        let before = total(&run(solver, 1e5).1);
        let work = solver.work();
        (total(&run(solver, 1e12).1) - before, solver.work() - work)
    });
    assert!((found.0 / expected.0 - 1.0).abs() < 0.02, "{expected:?} {found:?}");
    assert!(cells.is_at_rest() && found.1 < 20 * network.cells.len() as u64, "{found:?}");
}

#[test]
fn a_forced_net_holds_and_returns() {
    let network = ring();
    let (mut solver, node) = (by_cells(&network), network.probes[0]);
    let mut voltages = Vec::new();
    for (force, until) in [(None, 200.0), (Some(0.0), 500.0), (None, 900.0)] {
        solver.force(node, force);
        run(&mut solver, until);
        voltages.push((solver.voltage(node, to_fs(until)) / SUPPLY_VOLTAGE * 10.0).round());
    }
    assert_eq!(voltages, [10.0, 0.0, 10.0]);
}

#[test]
fn a_node_that_runs_away_names_its_cell() {
    let mut network = ring();
    let cell = BITS / 6;
    // The flip-flop's inverted clock, with a negative capacitance.
    let node = network.transistors.iter().find(|it| it.cell == cell).unwrap().channel.into_iter().max().unwrap();
    network.capacitors.push((Passive { nodes: [node, 0], value: -40.0 }, Some(cell)));
    let mut solver = by_changed_cells(&ring(), &network);
    run(&mut solver, END);
    assert_eq!(solver.clock.failure().map(|failure| failure.cell), Some(Some(cell)));
}

#[test]
fn a_channel_between_two_nets_is_left_to_the_solver_of_blocks() {
    let mut whole = ring();
    let pins = [whole.probes[0], whole.probes[1], whole.probes[2]];
    add(&mut whole, &cell("a b y", "n y a b"), &tables(), pins);
    let mut network = whole.clone();
    let reduction = reduce(&mut network);
    assert!(Plan::new(&whole, &network, &reduction, 2).is_none());
}
