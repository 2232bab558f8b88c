//! A negative setup or hold limit puts the instant of sampling away from the clock's edge. As in Verilog, the cell then
//! sees its pins through delays that bring the instant into the checks' window, and its arcs are shorter by as much.
//!
//! A library's limit is looked up apart from the delays, so it may ask for more than an arc has. The arc then wins.

use involute_delay::cell::arcs::Transition;
use involute_delay::cell::{CheckEvent, Node, Terminal};

use super::builder::Builder;
use super::{Gate, GateId, Input, Model};

impl Builder<'_> {
    /// The terminals of a cell as its function sees them. `gates` are those of its nodes.
    pub(super) fn behind_negative_limits(&mut self, cell: usize, terminals: &[Input], gates: &[GateId]) -> Vec<Input> {
        if self.circuit.cells[cell].cell.nodes.iter().any(|node| node.function.holds()) {
            // Latches that are stages sample when their own delays say, whatever the limits are.
            return terminals.to_vec();
        }
        let mut delays = vec![[0.0f64; 2]; terminals.len()];
        let edges = |event: &CheckEvent| {
            (0..2).filter(|&side| event.rising.is_none_or(|rising| usize::from(rising) == side)).collect::<Vec<_>>()
        };
        let placed = &self.circuit.cells[cell];
        let as_written = match self.is_cell_model(placed.instance) {
            true => usize::MAX,
            false => self.sdf_check_counts.get(&placed.instance).copied().unwrap_or(0),
        };
        for before in [true, false] {
            let checks = placed.checks().iter().enumerate();
            for (position, check) in checks.filter(|(_, check)| check.kind.is_before() == Some(before)) {
                let slew = |event: &CheckEvent| self.slew_of(&self.circuit.gates[terminals[event.pin].source]);
                let limit = check.limit.lookup(slew(&check.clock), slew(&check.data));
                let clock =
                    edges(&check.clock).into_iter().map(|side| delays[check.clock.pin][side]).fold(0.0, f64::max);
                let (late, mut needed) = if before { (&check.clock, -limit) } else { (&check.data, clock - limit) };
                if needed > 0.0 && position >= as_written {
                    let gates = || gates.iter().map(|&gate| &self.circuit.gates[gate]);
                    let least =
                        |gate, node, added: &dyn Fn(u16) -> f64| least_delay(gate, node, added, late.pin, slew(late));
                    let in_library = gates().zip(&placed.cell.nodes).map(|(gate, node)| least(gate, node, &|_| 0.0));
                    if before && needed > in_library.fold(f64::INFINITY, f64::min) {
                        self.fallbacks.wild_limit.push(placed.instance);
                        continue;
                    }
                    let room = |gate| {
                        let added = |arc| self.circuit.additions(gate, arc).0;
                        least(gate, self.circuit.node(gate), &added) - self.circuit.pure_delay(gate)
                    };
                    needed = gates().map(room).fold(needed, f64::min);
                }
                edges(late).into_iter().for_each(|side| delays[late.pin][side] = delays[late.pin][side].max(needed));
            }
        }
        let delayed = |(input, delay): (&Input, [f64; 2])| {
            if delay == [0.0; 2] {
                return *input;
            }
            let tap = self.add_hidden(Gate::new(Model::WireDelay));
            self.set_inputs(
                tap,
                [Input { wire_delay: [0, 1].map(|side| input.wire_delay[side] + delay[side] as f32), ..*input }],
            );
            Input { wire_delay: delay.map(|delay| -delay as f32), ..Input::direct(tap) }
        };
        terminals.iter().zip(delays).map(delayed).collect()
    }
}

/// The least delay from a pin to a node's output. It is infinite if the pin alone cannot change that.
/// `added` is the instance's own delay on each arc.
fn least_delay(gate: &Gate, node: &Node, added: &dyn Fn(u16) -> f64, pin: Terminal, slew: f64) -> f64 {
    let inputs = node.inputs.iter().enumerate().filter(|&(bit, &own)| own == pin && node.triggers() >> bit & 1 == 1);
    let delays = inputs.flat_map(|(bit, _)| {
        [Transition::Fall, Transition::Rise].into_iter().flat_map(move |transition| {
            let arcs = node.arcs.of_input(bit, transition);
            let load = f64::from(gate.ceff[transition.side()]);
            arcs.map(move |arc| (node.arcs.get(arc).delay.lookup(slew, load) + added(arc)).max(0.0))
        })
    });
    delays.fold(f64::INFINITY, f64::min)
}
