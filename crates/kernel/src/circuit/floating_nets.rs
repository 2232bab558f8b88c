//! Which nets can float, and where their charge then keeps their level. Only Verilog's delay models know no charge.

use involute_base::choices::DelayModel;
use involute_base::logic::Logic;
use involute_design::{Direction, InstanceId, Kind, NetId};
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::{Gate, GateId, Input, Model};

impl Builder<'_> {
    /// The pins from which an `assign` passes Z on to its net.
    fn passing_pins(&self, instance: InstanceId) -> Vec<usize> {
        match self.design.netlist.kind(instance) {
            Kind::Expression { function, .. } => {
                function.passed_variables().into_iter().map(|&input| input as usize + 1).collect()
            }
            _ => Vec::new(),
        }
    }

    fn knows_charge(&self, instance: InstanceId) -> bool {
        !matches!(self.settings.delay_of(&self.design.netlist, instance), DelayModel::Pure | DelayModel::Inertial)
    }

    /// Fills `can_float`, and lets each bus keep its level itself, unless something must see its Z.
    pub(super) fn find_floating_nets(&mut self) {
        let netlist = &self.design.netlist;
        let floats = |gate: &Gate| match gate.model {
            Model::Resolver(rule) => rule.undriven == Logic::Z,
            _ => self.circuit.node_of(gate).is_some_and(|node| node.function.floats()),
        };
        let mut can_float: Vec<_> =
            netlist.nets().map(|net| floats(&self.circuit.gates[self.circuit.before_port_wire(net.into())])).collect();
        let mut passed_on: FxHashMap<NetId, Vec<NetId>> = FxHashMap::default();
        let mut shows_z = vec![false; can_float.len()];
        let any_floats = can_float.contains(&true);
        for instance in netlist.instances().filter(|_| any_floats) {
            let connections = netlist.connections(instance);
            for net in self.passing_pins(instance).into_iter().filter_map(|pin| connections[pin]) {
                passed_on.entry(net).or_default().extend(connections[0]);
                shows_z[net.index()] = true;
            }
            if !self.knows_charge(instance) {
                connections.iter().flatten().for_each(|net| shows_z[net.index()] = true);
            }
        }
        // The world outside must see when the design has released a port.
        let inouts = netlist.ports().filter(|port| port.direction == Direction::Inout);
        inouts.flat_map(|port| port.signal.nets).for_each(|net| shows_z[net.index()] = true);
        let mut work: Vec<_> = netlist.nets().filter(|net| can_float[net.index()]).collect();
        while let Some(net) = work.pop() {
            let targets = passed_on.remove(&net).unwrap_or_default().into_iter();
            work.extend(targets.filter(|target| !std::mem::replace(&mut can_float[target.index()], true)));
            let joined = self.circuit.before_port_wire(net.into());
            if let Model::Resolver(rule) = &mut self.circuit.gates[joined].model
                && !shows_z[net.index()]
                && self.driver_count[net.index()] > 1
            {
                (rule.keeps, can_float[net.index()]) = (true, false);
            }
        }
        self.can_float = can_float;
    }

    /// The gate that shows `source`, a place on `net`, to a pin: with its last value kept while it floats.
    pub(super) fn behind_keeper(&mut self, source: GateId, net: NetId, instance: InstanceId, pin: usize) -> GateId {
        let is_probe = self.circuit.gates[source].model == Model::WireProbe;
        if !self.can_float[net.index()]
            || is_probe
            || !self.knows_charge(instance)
            || self.passing_pins(instance).contains(&pin)
        {
            return source;
        } else if let Some(&keeper) = self.keepers.get(&source) {
            return keeper;
        }
        let keeper = self.add_hidden(Gate::new(Model::Keeper));
        self.set_inputs(keeper, [Input::direct(source)]);
        self.keepers.insert(source, keeper);
        keeper
    }
}
