//! Shakes a cell with random input edges, among them near-ties and pulses too short to pass.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::{to_fs, to_ps};
use involute_design::Direction;
use involute_formats::transistors::Circuit;

use crate::Tables;
use crate::bench::Bench;

/// The ranges of the time between two edges and of a ramp's duration, in time constants of the fastest transistor.
/// Each is drawn evenly on a logarithmic scale.
const GAP: [f64; 2] = [0.3, 1000.0];
const RAMP: [f64; 2] = [3.0, 300.0];
/// One edge in so many follows a rest that lets floating nodes leak, which is so many time constants long.
const LONG_REST: (usize, f64) = (50, 1e6);
/// The load on the outputs, in gates of the largest transistor.
const FANOUT: [f64; 2] = [0.1, 30.0];
/// The edges of one trial, which has one load and starts from one state.
const EDGES_PER_TRIAL: usize = 100;

/// Fails if the solver does, or if the cell gives energy back to the supply. Returns how many steps it took.
pub fn stress(circuit: &Circuit, tables: &Tables, edges: usize) -> Result<u64> {
    let bench = Bench::of_cell(circuit, tables)?.as_in_a_run();
    let (inputs, unit) = (circuit.ports_with(Direction::Input).count(), bench.time_constant());
    let mut random = fastrand::Rng::with_seed(1);
    let mut steps = 0;
    for first in (0..edges).step_by(EDGES_PER_TRIAL).filter(|_| inputs > 0) {
        let load = log_uniform(&mut random, FANOUT) * bench.largest_gate();
        let loads: Vec<_> = circuit.ports_with(Direction::Output).map(|port| (port.node, load)).collect();
        let mut levels: Vec<bool> = (0..inputs).map(|_| random.bool()).collect();
        let volts = |high: bool| f64::from(high) * tables.supply;
        let mut solver = bench.settled(&levels.iter().map(|&high| volts(high)).collect::<Vec<_>>(), &loads, &[]);
        let mut time = RAMP[1] * unit;
        for _ in first..edges.min(first + EDGES_PER_TRIAL) {
            let input = random.usize(..inputs);
            let swing = [volts(levels[input]), volts(!levels[input])];
            solver.clock.ramp(input, to_fs(time), swing, log_uniform(&mut random, RAMP) * unit);
            levels[input] ^= true;
            time += unit * if random.usize(..LONG_REST.0) == 0 { LONG_REST.1 } else { log_uniform(&mut random, GAP) };
        }
        let until = to_fs(time + GAP[1] * unit);
        while let Some((_, end)) = solver.plan().filter(|&(_, end)| end <= until) {
            solver.step_to(end);
            while solver.clock.take_crossing().is_some() {}
            steps += 1;
        }
        if let Some(failure) = solver.clock.failure() {
            return Err(Diagnostic::new(failure.describe("the cell")));
        }
        // An input's source can push a little charge into the supply, but not that of a load at every edge.
        let most_returned = EDGES_PER_TRIAL as f64 * bench.largest_gate() * tables.supply.powi(2);
        if solver.energies(until)[0] < -most_returned {
            return Err(Diagnostic::new(format!("the cell gave energy to the supply in {} ps", to_ps(until))));
        }
    }
    Ok(steps)
}

fn log_uniform(random: &mut fastrand::Rng, [least, most]: [f64; 2]) -> f64 {
    least * (most / least).powf(random.f64())
}
