//! The state at time 0.

use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::random::normal;
use involute_design::{NetId, Netlist};
use involute_device::{Engine, Layout};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::Kernel;

use super::run::jobs;
use super::storage::add_initial_storage;
use crate::setup::{Loaded, Setup};
use crate::stimulus::parse_value;

/// Gates and transistors settle in turn. Only a loop through both that oscillates needs more turns than this.
const MAX_TURNS: usize = 32;

/// The values that the netlist and the run file give nets at time 0.
pub(super) fn initial_state(setup: &Setup, loaded: &Loaded) -> Result<Vec<(GateId, Logic)>> {
    let netlist = &loaded.design.netlist;
    let mut given: Vec<_> = netlist.initial_values().iter().map(|&(net, level)| (net, level.into())).collect();
    for (name, value) in &setup.run.initial.0 {
        let nets = setup.names(netlist).nets(&name.value, name.line)?;
        let width = if name.value.contains(['*', '?']) { 1 } else { nets.len() };
        let values = parse_value(value, width).map_err(|cause| setup.error(name.line, cause))?;
        given.extend(nets.into_iter().zip(values.into_iter().cycle()));
    }
    Ok(given.into_iter().map(|(net, value)| (GateId::from(net), value)).collect())
}

/// A kernel at rest with the `given` values.
pub(super) fn settled_kernel(
    setup: &Setup,
    (netlist, circuit): (&Netlist, &Arc<Circuit>),
    layout: Option<&Layout<'_>>,
    mut given: Vec<(GateId, Logic)>,
) -> Result<Kernel> {
    let mut random = fastrand::Rng::with_seed(!setup.run.seed);
    let (seed, scale) = (random.u64(..), variation(setup, circuit, random.u64(..))?);
    let settle = |values: &[(GateId, Logic)]| {
        let mut kernel = Kernel::new(circuit.clone(), seed, &scale);
        kernel.settle(values);
        kernel
    };
    if let Some(choice) = setup.run.initial_storage {
        add_initial_storage((netlist, circuit), (choice, random), &mut given, settle);
    }
    let mut kernel = settle(&given);
    let Some(layout) = layout else { return Ok(kernel) };
    let gate = |net: &NetId| GateId::from(*net);
    let inputs = |kernel: &Kernel| {
        layout.source_nets().iter().map(|net| kernel.value(gate(net)) == Logic::High).collect::<Vec<_>>()
    };
    let hints: rustc_hash::FxHashMap<_, _> = given.iter().copied().collect();
    for turn in 1.. {
        let (before, is_input) =
            (inputs(&kernel), |net: &NetId| circuit.device_inputs.binary_search(&gate(net)).is_ok());
        let start = |net| {
            if is_input(&net) { kernel.value(gate(&net)) } else { hints.get(&gate(&net)).copied().unwrap_or_default() }
        };
        let mut engine = Engine::new(layout, start, |net| circuit.capacitance(net));
        let outputs =
            layout.driven_nets().iter().map(|net| (gate(net), engine.level(*net).map_or(Logic::X, Logic::from)));
        kernel = settle(&given.iter().copied().chain(outputs).collect::<Vec<_>>());
        if inputs(&kernel) == before || turn == MAX_TURNS {
            engine.set_threads(jobs(setup));
            kernel.attach_devices(engine);
            break;
        }
    }
    Ok(kernel)
}

/// A log-normal factor on the delays of each instance.
fn variation(setup: &Setup, circuit: &Circuit, seed: u64) -> Result<impl Fn(GateId) -> f32> {
    let (deviation, line) = setup.run.variation.as_ref().map_or((0.0, 0), |given| (given.value.0, given.line));
    if !(0.0..=1.0).contains(&deviation) {
        return Err(setup.error(line, "the variation is a standard deviation as a part of the delay, from 0 to 1"));
    }
    Ok(move |gate: GateId| match circuit.gates[gate].instance.filter(|_| deviation > 0.0) {
        // Seeded by the instance, so that all its stages vary together.
        Some(instance) => {
            normal(&mut fastrand::Rng::with_seed(seed ^ (instance.index() as u64) << 20).fork(), 0.0, deviation).exp()
                as f32
        }
        None => 1.0,
    })
}
