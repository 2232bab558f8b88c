//! The inputs that a bench in Icarus Verilog drives. Only their values at time 0 come through the stimulus.

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_design::{Direction, NetId, Netlist};

use super::Event;
use super::generators::Generated;
use crate::setup::Setup;

/// Returns the nets that are left to the bench, sorted.
pub(super) fn add_first_values(
    setup: &Setup,
    netlist: &Netlist,
    generated: &mut Generated,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<NetId>> {
    let Some(inputs) = &setup.bench_inputs else {
        let error = || Diagnostic::new("only `involute sim` runs a bench").in_file(&setup.file);
        let remedy = "record it with `involute sim --vcd`, and name that file under `stimulus` in its place";
        return if setup.run.has_bench() { Err(error().with_remedy(remedy)) } else { Ok(Vec::new()) };
    };
    let (taken, mut left): (Vec<_>, Vec<_>) = inputs.iter().copied().partition(|(net, _)| generated.nets.contains(net));
    if !taken.is_empty() {
        let names = list_some(taken.iter().map(|&(net, _)| netlist.net_name(net)));
        warnings.push(Diagnostic::new(format!("the run file drives these inputs, so the bench does not: {names}")));
    }
    left.sort_by_key(|&(net, _)| net);
    left.dedup_by_key(|&mut (net, _)| net);
    let nets: Vec<_> = left.iter().map(|&(net, _)| net).collect();
    generated.nets.extend(&nets);
    generated.generators.push(Box::new(left.into_iter().map(|(net, value)| Event { time: 0, net, value })));
    generated.endless.push(false);
    Ok(nets)
}

/// Those of the sorted `nets` that are bidirectional ports, or such pins of black boxes.
pub(super) fn inouts(netlist: &Netlist, nets: &[NetId]) -> Vec<NetId> {
    let ports = netlist.ports().flat_map(|port| port.signal.nets.iter().map(move |&net| (net, port.direction)));
    let all = ports.chain(netlist.black_box_outputs().map(|(net, _, direction)| (net, direction)));
    all.filter(|(net, direction)| *direction == Direction::Inout && nets.binary_search(net).is_ok())
        .map(|it| it.0)
        .collect()
}
