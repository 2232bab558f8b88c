//! The nets' networks with their drivers, for the analyses that need more than the kernel does.

use involute_delay::channel::ramp::Pull;
use involute_delay::wire::RcNet;
use involute_delay::wire::driver::Knee;

use super::builder::Builder;
use super::{Circuit, Gate, GateId, Model};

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
        }
    }

    pub(super) fn take_driven_wires(&mut self) -> DrivenWires {
        let drivers = (0..self.wires.nets.len()).map(|wire| self.wire_driver(wire)).collect();
        DrivenWires { nets: std::mem::take(&mut self.wires.nets), drivers }
    }
}

impl Circuit {
    /// How a gate's last stage holds its net at `level`, if its tables tell: in supplies per ps, how fast its saturated
    /// current moves the net, and the knee of that current. Unless the `inputs` give that level, it is the weakest pull.
    pub fn holding_pull(&self, gate: &Gate, level: bool, inputs: Option<u16>) -> Option<(f64, Knee)> {
        let (pulls, mut last_stage) = (&self.node_of(gate)?.pulls, self.strengths(gate, gate.scale));
        (last_stage.inner, last_stage.character.stretch) = (0.0, [1.0; 2]);
        let speed = |levels: usize| {
            let holds = |pull: &&Pull| pull.goal == Some(level) && pull.half_swing_per_load > 0.0;
            last_stage.pulls.get(levels).filter(holds).map(|_| 0.5 / last_stage.half_swing(levels as u8, level))
        };
        let weakest = || (0..pulls.table.len()).filter_map(speed).reduce(f64::min);
        let speed = inputs.filter(|_| pulls.per_input).and_then(|levels| speed(levels.into())).or_else(weakest)?;
        Some((speed, pulls.knees[usize::from(level)]))
    }
}
