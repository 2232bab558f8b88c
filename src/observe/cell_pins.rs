//! From a gate to the cell pins that it drives, for the observers that work cell by cell.

use involute_base::logic::{Expr, Logic};
use involute_kernel::circuit::{Circuit, PerGate, PlacedCell};

/// A terminal of one of [`Circuit::cells`].
#[derive(Clone, Copy, Debug)]
pub(super) struct CellPin {
    pub(super) cell: u32,
    pub(super) terminal: u32,
}

/// For each gate, the cell terminals that it drives and that are `wanted`.
pub(super) fn pins_by_gate(circuit: &Circuit, wanted: impl Fn(usize, usize) -> bool) -> PerGate<CellPin> {
    PerGate::collect(|| {
        let all = circuit.cells.iter().enumerate().flat_map(|(cell, placed)| {
            placed.terminals.iter().enumerate().map(move |(terminal, input)| (input.source, cell, terminal))
        });
        all.filter(|&(_, cell, terminal)| wanted(cell, terminal))
            .map(|(source, cell, terminal)| (source, CellPin { cell: cell as u32, terminal: terminal as u32 }))
    })
}

/// The value of a `when` condition on a cell's terminals. With no condition it is 1.
pub(super) fn condition(when: Option<&Expr<usize>>, cell: &PlacedCell, values: &[Logic]) -> Logic {
    when.map_or(Logic::High, |when| when.eval(&|&terminal| values[cell.terminals[terminal].source]))
}
