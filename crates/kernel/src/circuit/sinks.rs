//! How each pin sees its net: directly, after a wire, or at a threshold of its own.

use std::f64::consts::LN_2;

use involute_base::choices::DelayModel;
use involute_base::logic::Logic;
use involute_delay::channel::involution::{Shape, Waveform};
use involute_delay::delay_calc::wire_slew;
use involute_design::InstanceId;
use involute_design::parasitics::Terminal;

use super::back_annotation::wire_delays;
use super::builder::Builder;
use super::instances::Template;
use super::{DriverWire, Gate, GateId, Input, InvolutionChannel, Model};

/// A wire delay up to this, in ps, is added to the gate's delay and costs no event.
const NEGLIGIBLE_DELAY: f32 = 0.5;

impl Builder<'_> {
    /// Whether a gate places each input's edge at its own time, so that a short wire needs no event.
    pub(super) fn takes_wire_delays(&self, gate: GateId) -> bool {
        let gate = &self.circuit.gates[gate];
        matches!(gate.model, Model::Ramp | Model::WireDriver) && self.circuit.node(gate).pulls.per_input
    }

    /// The input of a pin that is not connected.
    pub(super) fn floating(&mut self) -> Input {
        let gate = self.floating.unwrap_or_else(|| self.add_hidden(Gate::new(Model::Constant(Logic::Z))));
        self.floating = Some(gate);
        Input::direct(gate)
    }

    /// The input of an instance's pin. The instance's own delay model decides how it sees the wire.
    pub(super) fn sink(&mut self, instance: InstanceId, pin: usize, takes_wire_delays: bool) -> Input {
        let Some(net) = self.design.netlist.connections(instance)[pin] else { return self.floating() };
        let model = self.settings.delay_of(&self.design.netlist, instance);
        let (mut input, mut time_constant, mut resistive) =
            (Input::direct(self.circuit.before_port_wire(net.into())), None, None);
        let (sdf, mut by_driver) = (self.sdf_wire(instance, pin), Vec::new());
        if let Some(&wire) = self.wires.index.get(&net) {
            let network = self.design.parasitics.network(net);
            let node =
                network.and_then(|network| network.node_of(Terminal::Pin { instance, pin: pin as u32 })).unwrap_or(0);
            let is_felt = |wires: &&Vec<DriverWire>| wires.iter().any(|wire| wire.delay[0] > NEGLIGIBLE_DELAY);
            by_driver.extend(self.wires.by_driver.get(&(wire, node as usize)).filter(is_felt).into_iter().flatten());
            let response = self.wires.moments[wire].nodes[node as usize];
            if let Some(probe) = self.probe(net, node, response.mean as f32) {
                input.source = probe;
            } else {
                input.wire_delay = [self.wires.delays[wire][node as usize]; 2];
                input.wire_slew = wire_slew(response) as f32;
                time_constant = (model != DelayModel::Pure && self.is_long(wire)).then_some(response.spread);
                if response.mean > NEGLIGIBLE_DELAY.into() && !takes_wire_delays {
                    resistive = self.resistive_wire_end(wire, node as usize, sdf);
                }
            }
        }
        if let Some(delays) = sdf {
            by_driver = self.sdf_wires_by_driver(instance, pin, input.wire_delay);
            (input.wire_delay, time_constant) = (wire_delays(&delays, input.wire_delay), None);
        }
        input.source = self.behind_keeper(input.source, net, instance, pin);
        if !by_driver.is_empty() {
            return self.bus_wire(input, by_driver);
        }
        let delay = input.wire_delay[0].max(input.wire_delay[1]);
        if (delay <= NEGLIGIBLE_DELAY && resistive.is_none()) || (takes_wire_delays && time_constant.is_none()) {
            return input;
        }
        if sdf.is_some() && resistive.is_none() && !self.stores(instance) {
            return self.shared_wire_end(input);
        }
        let wire = time_constant.map_or(Model::WireDelay, |time_constant| {
            // One pole, as in equation (50) of Uchino and Cong, "An Interconnect Energy Model Considering Coupling
            // Effects". Their time constant is the Elmore delay; ours is the spread, and the rest is pure delay.
            let shape = self.shape(Shape::new([Waveform::Exp; 2], 0.5));
            let pure_delay = (f64::from(delay) - LN_2 * time_constant).max(0.0);
            // No edge is faster than a step, and the pure delay must not hold that back.
            let step_delay = resistive.as_ref().map_or(pure_delay, |end| end.delay(0, 0.0));
            Model::RcWire(self.add_channel([shape; 2], pure_delay.min(step_delay)))
        });
        let wire_end = self.add_hidden(Gate { is_on_resistive_net: resistive.is_some(), ..Gate::new(wire) });
        self.circuit.resistive_nets.wire_ends.extend(resistive.map(|end| (wire_end, end)));
        self.set_inputs(wire_end, [input]);
        Input::direct(wire_end)
    }

    /// Whether an instance is a cell with a state. Its clock pin may sleep, so it shares no wire with another.
    fn stores(&self, instance: InstanceId) -> bool {
        let Template::Cell { cell, .. } = self.template(instance) else { return false };
        cell.nodes.iter().any(|node| node.storage.is_some() || node.function.holds())
    }

    /// An SDF rounds its delays, so many pins of a net have the same, and one event serves them all.
    fn shared_wire_end(&mut self, input: Input) -> Input {
        let key = (input.source, [input.wire_delay[0], input.wire_delay[1], input.wire_slew].map(f32::to_bits));
        if let Some(&known) = self.sdf_wire_ends.get(&key) {
            return Input::direct(known);
        }
        let wire_end = self.add_hidden(Gate::new(Model::WireDelay));
        self.set_inputs(wire_end, [input]);
        self.sdf_wire_ends.insert(key, wire_end);
        Input::direct(wire_end)
    }

    /// The end of a wire whose delay depends on the driver that makes the change. `input` has that of any other.
    pub(super) fn bus_wire(&mut self, input: Input, by_driver: Vec<DriverWire>) -> Input {
        let wire_end = self.add_hidden(Gate::new(Model::BusWire));
        self.set_inputs(wire_end, [input]);
        self.circuit.bus_wires.insert(wire_end, by_driver);
        Input::direct(wire_end)
    }

    /// The gate that shows when `source` crosses another threshold than its own. Only an involution channel has one
    /// waveform to read at any level; of the others, all pins see the same crossings.
    pub(super) fn at_threshold(&mut self, source: GateId, threshold: f64) -> GateId {
        let driver = self.circuit.gates[source].clone();
        let Model::Involution(channel) = driver.model else { return source };
        let InvolutionChannel { driver_shape, pure_delay, has_noise, .. } = self.circuit.involutions[channel];
        let receiver_shape = self.shape(self.circuit.shapes[driver_shape].at_threshold(threshold));
        let channel = self.add_channel([driver_shape, receiver_shape], pure_delay);
        self.circuit.involutions[channel].has_noise = has_noise;
        let model = Model::Involution(channel);
        let copy = self.add_hidden(Gate { model, is_cell_output: false, instance: None, capacitance: 0.0, ..driver });
        let loads = &mut self.circuit.resistive_nets.loads;
        loads.extend(loads.get(&source).map(|&load| (copy, load)));
        self.circuit.threshold_copies.push((source, copy));
        copy
    }

    /// The copies of [`at_threshold`](Self::at_threshold) read what their originals read, which is known only now.
    pub(super) fn copy_channels_for_thresholds(&mut self) {
        for (original, copy) in self.circuit.threshold_copies.clone() {
            let inputs = self.circuit.inputs(&self.circuit.gates[original]).to_vec();
            self.set_inputs(copy, inputs);
        }
    }
}
