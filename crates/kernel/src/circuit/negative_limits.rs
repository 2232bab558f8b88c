//! A negative setup or hold limit puts the instant of sampling away from the clock's edge. As in Verilog, the cell then
//! sees its pins through delays that bring the instant into the checks' window, and its arcs are shorter by as much.

use involute_delay::cell::CheckEvent;

use super::builder::Builder;
use super::{Gate, Input, Model};

impl Builder<'_> {
    /// The terminals of a cell as its function sees them.
    pub(super) fn behind_negative_limits(&mut self, cell: usize, terminals: &[Input]) -> Vec<Input> {
        if self.circuit.cells[cell].cell.nodes.iter().any(|node| node.function.holds()) {
            // Latches that are stages sample when their own delays say, whatever the limits are.
            return terminals.to_vec();
        }
        let mut delays = vec![[0.0f64; 2]; terminals.len()];
        let edges = |event: &CheckEvent| {
            (0..2).filter(|&side| event.rising.is_none_or(|rising| usize::from(rising) == side)).collect::<Vec<_>>()
        };
        for before in [true, false] {
            for check in self.circuit.cells[cell].checks().iter().filter(|check| check.kind.is_before() == Some(before))
            {
                let slew = |event: &CheckEvent| self.slew_of(&self.circuit.gates[terminals[event.pin].source]);
                let limit = check.limit.lookup(slew(&check.clock), slew(&check.data));
                let clock =
                    edges(&check.clock).into_iter().map(|side| delays[check.clock.pin][side]).fold(0.0, f64::max);
                let (late, needed) = if before { (&check.clock, -limit) } else { (&check.data, clock - limit) };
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
