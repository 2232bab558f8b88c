//! The drivers that no model computes: constants, inputs, and the outputs of black boxes.

use std::collections::BTreeMap;

use involute_base::logic::Logic;
use involute_design::{Direction, NetId, Strength};
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::instances::Template;
use super::shared_nets::Rank;
use super::{Gate, GateId, Model};

impl Builder<'_> {
    /// Returns the gate through which the stimulus drives each net that it can. All other drivers must have been counted.
    pub(super) fn add_sources(&mut self) -> FxHashMap<NetId, GateId> {
        let (netlist, strong) = (&self.design.netlist, Rank::of(Strength::Strong));
        let inputs =
            netlist.ports().filter(|port| port.direction == Direction::Input).flat_map(|port| port.signal.nets);
        let mut sources: BTreeMap<_, _> =
            inputs.chain(&self.settings.stimulated).map(|&net| (net, (Gate::new(Model::Input), strong))).collect();
        sources.extend(self.black_box_outputs().into_iter().map(|(net, gate)| (net, (gate, strong))));
        for net in &self.settings.recorded_inouts {
            sources.entry(*net).and_modify(|source| source.1 = Rank::RECORDED);
        }
        // A supply port that the stimulus drives is no longer tied.
        let constants =
            netlist.constants().iter().filter(|(net, value)| *value != Logic::Z && !sources.contains_key(net));
        let constants: Vec<_> = constants.collect();
        sources.keys().chain(constants.iter().map(|(net, _)| net)).for_each(|net| self.driver_count[net.index()] += 1);
        for &(net, value) in constants {
            self.add_driver(net, Gate::new(Model::Constant(value)));
        }
        sources.into_iter().map(|(net, (gate, rank))| (net, self.add_ranked_driver(net, gate, [rank; 2]))).collect()
    }

    fn black_box_outputs(&self) -> Vec<(NetId, Gate)> {
        let (netlist, slew, mut outputs) = (&self.design.netlist, self.settings.input_slew, Vec::new());
        for instance in netlist.instances() {
            let Template::Cell { cell, pins, .. } = self.template(instance) else { continue };
            for (terminal, slews) in cell.recorded.iter().flatten() {
                let net = pins[*terminal].and_then(|pin| netlist.connections(instance)[pin]);
                let Some(net) = net.filter(|&net| netlist.constant(net).is_none()) else { continue };
                let load = self.circuit.capacitance(net);
                let scale = slews
                    .each_ref()
                    .map(|table| table.as_ref().map_or(slew, |it| it.lookup(slew, load).max(0.0)) as f32);
                outputs.push((
                    net,
                    Gate { instance: Some(instance), is_cell_output: true, scale, ..Gate::new(Model::Input) },
                ));
            }
        }
        outputs
    }
}
