//! How each pin sees its net: directly, after a wire, or at a threshold of its own.

use std::f64::consts::LN_2;

use involute_base::choices::DelayModel;
use involute_base::logic::Logic;
use involute_delay::channel::SLEW_PER_TAU;
use involute_delay::channel::involution::{Shape, Waveform};
use involute_design::InstanceId;
use involute_design::annotation::Sink;
use involute_design::parasitics::Terminal;
use involute_formats::sdf::{Delay, Transition};

use super::builder::Builder;
use super::{Gate, GateId, Input, InvolutionChannel, Kind};

/// A wire delay up to this, in ps, is added to the reader's delay and costs no event.
const NEGLIGIBLE_DELAY: f32 = 0.5;

impl Builder<'_> {
    /// Whether a gate places each input's edge at its own time, so that a short wire needs no event.
    pub(super) fn takes_wire_delays(&self, gate: GateId) -> bool {
        let gate = self.circuit.gate(gate);
        matches!(gate.kind, Kind::Ramp | Kind::WireDriver) && self.circuit.node(gate).pulls.per_input
    }

    /// The input of a pin that is not connected.
    pub(super) fn floating(&mut self) -> Input {
        let gate = self.floating.unwrap_or_else(|| self.add_hidden(Gate::new(Kind::Fixed(Logic::Z))));
        self.floating = Some(gate);
        Input::direct(gate)
    }

    pub(super) fn sink(&mut self, instance: InstanceId, pin: usize, takes_wire_delays: bool) -> Input {
        let Some(net) = self.design.netlist.connections(instance)[pin] else { return self.floating() };
        let mut input = Input::direct(net.index() as GateId);
        let mut lossy = None;
        if let Some(&wire) = self.wires.index.get(&net) {
            let network = self.design.parasitics.network(net);
            let node =
                network.and_then(|network| network.node_of(Terminal::Pin { instance, pin: pin as u32 })).unwrap_or(0);
            let response = self.wires.moments[wire].nodes[node as usize];
            if let Some(probe) = self.probe(net, node, response.mean as f32) {
                return Input::direct(probe);
            }
            input.delay = [self.wires.delays[wire][node as usize]; 2];
            input.smear = (SLEW_PER_TAU * response.spread) as f32;
            lossy = (self.settings.delay != DelayModel::Pure && self.is_long(wire)).then_some(response.spread);
        }
        if let Some(delays) = self.design.annotation.as_ref().map(|sdf| sdf.wire(Sink::Pin(instance, pin))) {
            for (delay, transition) in input.delay.iter_mut().zip([Transition::Fall, Transition::Rise]) {
                match delays.get(transition) {
                    Some(Delay::Absolute(given)) => *delay = given.max(0.0) as f32,
                    Some(Delay::Increment(more)) => *delay = (*delay + more as f32).max(0.0),
                    None => {}
                }
            }
            lossy = lossy.filter(|_| delays.is_empty());
        }
        input.source = self.kept(input.source);
        let delay = input.delay[0].max(input.delay[1]);
        if delay <= NEGLIGIBLE_DELAY || (takes_wire_delays && lossy.is_none()) {
            return input;
        }
        let mut tap = Gate::new(Kind::Tap);
        if let Some(time_constant) = lossy {
            // One pole, as in equation (50) of Uchino and Cong, "An Interconnect Energy Model Considering Coupling
            // Effects". Their time constant is the Elmore delay; ours is the spread, and the rest is pure delay.
            let shape = self.shape(Shape::new([Waveform::Exp; 2], 0.5));
            (tap.kind, tap.slot) = (Kind::LossyTap, self.circuit.involutions.len() as u32);
            let pure_delay = (f64::from(delay) - LN_2 * time_constant).max(0.0);
            self.circuit.involutions.push(InvolutionChannel { shapes: [shape; 2], pure_delay });
        }
        let tap = self.add_hidden(tap);
        self.set_inputs(tap, [input]);
        Input::direct(tap)
    }

    /// The gate from which a net is read. Only Verilog's delay models read a floating net as X.
    fn kept(&mut self, net: GateId) -> GateId {
        let gate = self.circuit.gate(net);
        let floats = gate.kind == Kind::Resolver(Logic::Z)
            || self.circuit.nodes.get(gate.node as usize).is_some_and(|node| node.function.floats());
        if !floats || matches!(self.settings.delay, DelayModel::Pure | DelayModel::Inertial) {
            return net;
        } else if let Some(&keeper) = self.keepers.get(&net) {
            return keeper;
        }
        let keeper = self.add_hidden(Gate::new(Kind::Keeper));
        self.set_inputs(keeper, [Input::direct(net)]);
        self.keepers.insert(net, keeper);
        keeper
    }

    /// The gate that shows when `source` crosses another threshold than its own. Only an involution channel has one
    /// waveform to read at any level; of the others, all readers see the same crossings.
    pub(super) fn at_threshold(&mut self, source: GateId, threshold: f64) -> GateId {
        let driver = self.circuit.gate(source).clone();
        if driver.kind != Kind::Involution {
            return source;
        }
        let mut channel = self.circuit.involutions[driver.slot as usize];
        channel.shapes[1] = self.shape(self.circuit.shapes[channel.shapes[0] as usize].at_threshold(threshold));
        self.circuit.involutions.push(channel);
        let slot = self.circuit.involutions.len() as u32 - 1;
        let copy = self.add_hidden(Gate { slot, counted: false, instance: None, capacitance: 0.0, ..driver });
        self.copies.push((copy, source));
        copy
    }

    /// The copies of [`at_threshold`](Self::at_threshold) read what their originals read, which is known only now.
    pub(super) fn copy_channels_for_thresholds(&mut self) {
        for (copy, original) in std::mem::take(&mut self.copies) {
            let inputs = self.circuit.inputs(self.circuit.gate(original)).to_vec();
            self.set_inputs(copy, inputs);
        }
    }
}
