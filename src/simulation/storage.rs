//! A state at time 0 for the storage that would be X.

use involute_base::choices::InitialStorage;
use involute_base::logic::Logic;
use involute_design::{Direction, InstanceId, Kind, Netlist};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::Kernel;

use crate::setup::clocks::{ClockFinder, is_inverted};

/// Adds that state to the `given` values. `settle` gives a kernel at rest with some values.
///
/// Flip-flops come first, since an open latch follows them. Then come latches, and then all else that holds a state,
/// such as C-elements and the latches inside cells.
pub(super) fn add_initial_storage(
    (netlist, circuit): (&Netlist, &Circuit),
    (choice, mut random): (InitialStorage, fastrand::Rng),
    given: &mut Vec<(GateId, Logic)>,
    settle: impl Fn(&[(GateId, Logic)]) -> Kernel,
) {
    let finder = ClockFinder::new(netlist, circuit);
    let outputs = |is_wanted: &dyn Fn(InstanceId) -> bool| {
        let instances = netlist.instances().filter(|&it| is_wanted(it) && !netlist.is_black_box(it));
        instances.filter_map(|instance| state_output(netlist, instance)).collect::<Vec<_>>()
    };
    let holding = circuit.gate_ids().filter(|&gate| circuit.stores(&circuit.gates[gate])).map(|gate| (gate, false));
    for group in [outputs(&|it| finder.is_flip_flop(it)), outputs(&|it| finder.stores(it)), holding.collect()] {
        let kernel = settle(given);
        for (gate, is_inverted) in group.into_iter().filter(|&(gate, _)| kernel.value(gate) == Logic::X) {
            let state = if choice == InitialStorage::Random { random.bool() } else { choice == InitialStorage::High };
            given.push((gate, (state != is_inverted).into()));
        }
    }
}

/// The net that shows a cell's state, and whether it shows the inverse.
fn state_output(netlist: &Netlist, instance: InstanceId) -> Option<(GateId, bool)> {
    let Kind::Cell { pins, .. } = netlist.kind(instance) else { return None };
    let outputs = pins.iter().zip(netlist.connections(instance)).filter(|(pin, _)| pin.direction == Direction::Output);
    outputs.filter_map(|(pin, net)| Some((GateId::from((*net)?), is_inverted(&pin.name)))).min_by_key(|output| output.1)
}
