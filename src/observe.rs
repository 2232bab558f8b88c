//! Observers: they read the kernel's log, and change no event.

pub(crate) mod activity;
mod cell_power;
pub(crate) mod conditions;
pub(crate) mod correlation;
pub(crate) mod cycles;
pub(crate) mod dump;
pub(crate) mod energy;
pub(crate) mod excerpt;
pub(crate) mod forks;
pub(crate) mod handshake;
pub(crate) mod hazards;
pub(crate) mod ledger;
pub(crate) mod noise;
pub(crate) mod save_file;
pub(crate) mod timing_checks;
pub(crate) mod traces;
pub(crate) mod witness;

use involute_base::logic::{Expr, Logic};
use involute_kernel::circuit::{Circuit, GateId, PerGate, PlacedCell};

/// A terminal of one of [`Circuit::cells`].
#[derive(Clone, Copy, Debug)]
struct CellPin {
    cell: u32,
    terminal: u32,
}

/// For each gate, the cell terminals that it feeds and that are `wanted`.
fn listeners(circuit: &Circuit, wanted: impl Fn(usize, usize) -> bool) -> PerGate<CellPin> {
    PerGate::collect(|| {
        let all = circuit.cells.iter().enumerate().flat_map(|(cell, placed)| {
            placed.terminals.iter().enumerate().map(move |(terminal, input)| (input.source, cell, terminal))
        });
        all.filter(|&(_, cell, terminal)| wanted(cell, terminal)).map(|(source, cell, terminal)| {
            (source as GateId, CellPin { cell: cell as u32, terminal: terminal as u32 })
        })
    })
}

/// The value of a condition on a cell's terminals; with none, it holds.
fn condition(when: Option<&Expr<usize>>, cell: &PlacedCell, values: &[Logic]) -> Logic {
    when.map_or(Logic::High, |when| when.eval(&|&terminal| values[cell.terminals[terminal].source.index()]))
}
