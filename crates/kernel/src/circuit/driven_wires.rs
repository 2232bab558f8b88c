//! The nets' networks with their drivers, for the analyses that need more than the kernel does.

use involute_delay::channel::ramp::Strengths;
use involute_delay::wire::RcNet;

use super::builder::Builder;
use super::{Circuit, GateId, Model};

#[derive(Debug, Default)]
pub struct DrivenWires {
    /// With their pins' capacitance, in the order of their gates.
    pub nets: Vec<RcNet>,
    pub drivers: Vec<WireDriver>,
}

#[derive(Clone, Copy, Debug)]
pub struct WireDriver {
    pub gate: GateId,
    /// The resistor that stands for it in the energy model.
    pub resistance: f64,
    /// The part of that which is there at rest. The rest stands for an input's slew.
    pub resting_resistance: f64,
    /// All that a neighbour has to move: the net's and the driver's own.
    pub capacitance: f64,
    /// In supplies per ps, how fast its weakest saturated pull to 0 and to 1 moves the net, if its tables tell.
    pub speed: Option<[f64; 2]>,
}

impl Builder<'_> {
    pub(super) fn wire_driver(&self, wire: usize) -> WireDriver {
        let id = GateId::from(self.wires.ids[wire]);
        let gate = &self.circuit.gates[id];
        let resistance = self.wires.resistances[wire];
        WireDriver {
            gate: id,
            resistance,
            resting_resistance: if gate.model == Model::Input { self.drive(self.wires.ids[wire]) } else { resistance },
            capacitance: f64::from(gate.capacitance) + self.own_capacitance(gate),
            speed: weakest_pull(&self.circuit, id, false).zip(weakest_pull(&self.circuit, id, true)).map(Into::into),
        }
    }

    pub(super) fn take_driven_wires(&mut self) -> DrivenWires {
        let drivers = (0..self.wires.nets.len()).map(|wire| self.wire_driver(wire)).collect();
        DrivenWires { nets: std::mem::take(&mut self.wires.nets), drivers }
    }
}

fn weakest_pull(circuit: &Circuit, id: GateId, level: bool) -> Option<f64> {
    let gate = &circuit.gates[id];
    let pulls = circuit.node_of(gate)?.pulls.table.iter().enumerate();
    let last_stage = Strengths { inner: 0.0, ..circuit.strengths(gate, gate.scale) };
    let holding = pulls.filter(|(_, pull)| pull.goal == Some(level) && pull.half_swing_per_load > 0.0);
    holding.map(|(levels, _)| 0.5 / last_stage.half_swing(levels as u8, level)).reduce(f64::min)
}
