//! The energy of cells that does not come with an output's transition: leakage, and that of switching inputs.

mod clocks;
mod tables;

use std::sync::Arc;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::delay_calc::sink_slew;
use involute_device::prefetch::prefetch_value;
use involute_kernel::circuit::{Circuit, GateId, PerGate, PlacedCell};
use involute_kernel::kernel::log::Change;
use rustc_hash::FxHashMap;

use self::clocks::Clocks;
use self::tables::{Curves, Leakage, Tables, leakage_power, pin_energy};
use crate::observe::cell_pins::{CellPin, pins_by_gate};

#[derive(Clone)]
#[repr(align(32))]
struct Placed {
    /// The terminals that conditions read.
    pins: Word,
    table: Leakage,
    /// Its position among the clocked cells, or one beyond them.
    clocked: u32,
    /// Until the run ends, and unless it is clocked, this lacks the present power times the whole time.
    leakage: f64,
    pin_energy: f64,
}

/// A terminal of a cell whose conditions are tabulated.
#[derive(Clone, Copy)]
struct Pin {
    cell: u32,
    /// The bits of all the cell's terminals that are on its net.
    mask: u16,
    curves: Option<Curves>,
    wire_slew: f32,
}

#[derive(Clone)]
pub(super) struct CellPower {
    from: Fs,
    tables: Tables,
    placed: Vec<Placed>,
    pins: PerGate<Pin>,
    clocks: Clocks,
    /// The pins of black boxes, and of cells whose conditions read too many pins for a table.
    wide_pins: PerGate<CellPin>,
    /// The leakage power of those cells.
    wide_powers: FxHashMap<u32, f64>,
    values: Vec<Logic>,
    /// The energy of all pins so far. It lacks that of clock pins, unless [`follow_each_edge`](Self::follow_each_edge).
    pub(super) pin_total: f64,
    follows_each_edge: bool,
}

impl CellPower {
    pub(super) fn new(circuit: &Circuit, from: Fs, values: &[Logic]) -> Self {
        let (mut tables, mut kinds, mut pins) = (Tables::default(), FxHashMap::default(), Vec::new());
        let (mut placed, mut clocked, mut wide_powers) = (Vec::new(), Vec::new(), FxHashMap::default());
        for (cell, index) in circuit.cells.iter().zip(0..) {
            let kind = kinds.entry(Arc::as_ptr(&cell.cell)).or_insert_with(|| tables.add(&cell.cell));
            let (pins_of_cell, table) =
                (Word::all_unknown(0), kind.as_ref().map_or(Leakage::NONE, |kind| kind.leakage));
            let mut state = Placed { pins: pins_of_cell, table, clocked: u32::MAX, leakage: 0.0, pin_energy: 0.0 };
            let terminals = || kind.iter().flat_map(|kind| &kind.terminals).zip(&cell.terminals);
            for (&(own_mask, curves), input) in terminals().filter(|((mask, curves), _)| *mask != 0 || curves.is_some())
            {
                let on_net = terminals().filter(|(_, other)| other.source == input.source);
                let mask = on_net.clone().fold(0, |mask, ((other, _), _)| mask | other);
                let pin = (input.source, Pin { cell: index, mask, curves, wire_slew: input.wire_slew });
                state.pins.set(own_mask, values[input.source]);
                if state.clocked == u32::MAX && circuit.is_clock(input.source) && on_net.count() == 1 {
                    state.clocked = clocked.len() as u32;
                    clocked.push(pin);
                } else {
                    pins.push(pin);
                }
            }
            wide_powers.extend(kind.is_none().then(|| (index, leakage_power(&cell.cell, &value_at(cell, values)))));
            placed.push(state);
        }
        Self {
            from,
            tables,
            placed,
            pins: PerGate::collect(|| pins.iter().copied()),
            clocks: Clocks::new(&clocked, values),
            wide_pins: pins_by_gate(circuit, |cell, _| wide_powers.contains_key(&(cell as u32))),
            wide_powers,
            values: values.to_vec(),
            pin_total: 0.0,
            follows_each_edge: false,
        }
    }

    /// Makes `pin_total` complete at all times, which costs a look-up for each clock pin at each edge.
    pub(super) fn follow_each_edge(&mut self) {
        self.follows_each_edge = true;
    }

    /// The gates whose changes must be logged. Conditions read all pins of a cell.
    pub(super) fn needed_gates<'a>(&self, circuit: &'a Circuit) -> impl Iterator<Item = GateId> + use<'a> {
        let needs =
            |cell: &&PlacedCell| !cell.cell.pin_energies.is_empty() || !cell.cell.conditional_leakage.is_empty();
        circuit.cells.iter().filter(needs).flat_map(|cell| cell.terminals.iter().map(|input| input.source))
    }

    /// Fetches the pins of a gate that will change later, and the cells of one that will change soon.
    #[inline(always)]
    pub(super) fn prefetch(&self, soon: GateId, later: GateId) {
        self.pins.prefetch(later);
        self.pins.of(soon).iter().for_each(|pin| prefetch_value(&self.placed[pin.cell as usize]));
    }

    #[inline(always)]
    pub(super) fn change(&mut self, circuit: &Circuit, change: &Change) {
        let old = std::mem::replace(&mut self.values[change.gate], change.value);
        let edge = change.value.known().filter(|_| old.known().is_some() && change.time >= self.from);
        let counted = change.time.saturating_sub(self.from);
        if let Some(net) = self.clocks.net_of(change.gate) {
            self.clock_change(net, counted, change, edge);
        }
        for pin in self.pins.of(change.gate) {
            let placed = &mut self.placed[pin.cell as usize];
            if placed.clocked == u32::MAX {
                let before = self.tables.power(placed.table, placed.pins);
                placed.pins.set(pin.mask, change.value);
                placed.leakage += (before - self.tables.power(placed.table, placed.pins)) * to_ps(counted);
            } else {
                self.clocks.settle_account(&mut self.tables, placed, counted);
                placed.pins.set(pin.mask, change.value);
            }
            if let Some((curves, rising)) = pin.curves.zip(edge) {
                let energy = self.tables.energy(curves, placed.pins, rising, sink_slew(change.slew, pin.wire_slew));
                placed.pin_energy += energy;
                self.pin_total += energy;
            }
        }
        if !self.wide_powers.is_empty() {
            self.change_wide_cells(circuit, counted, change, edge);
        }
    }

    #[inline(always)]
    fn clock_change(&mut self, net: usize, counted: Fs, change: &Change, edge: Option<bool>) {
        self.clocks.change(&mut self.tables, &mut self.placed, net, counted, (change, edge));
        if let Some(rising) = edge.filter(|_| self.follows_each_edge) {
            for pin in self.clocks.pins(net) {
                let mut pins = self.placed[pin.cell as usize].pins;
                pins.set(pin.mask, change.value);
                let energy = |curves| self.tables.energy(curves, pins, rising, sink_slew(change.slew, pin.wire_slew));
                self.pin_total += pin.curves.map_or(0.0, energy);
            }
        }
    }

    #[inline(never)]
    fn change_wide_cells(&mut self, circuit: &Circuit, counted: Fs, change: &Change, edge: Option<bool>) {
        for pin in self.wide_pins.of(change.gate) {
            let (cell, terminal) = (&circuit.cells[pin.cell as usize], pin.terminal as usize);
            let (placed, value) = (&mut self.placed[pin.cell as usize], value_at(cell, &self.values));
            let power = leakage_power(&cell.cell, &value);
            placed.leakage += (self.wide_powers.insert(pin.cell, power).unwrap_or(power) - power) * to_ps(counted);
            if let Some(rising) = edge {
                let is_driver = cell.cell.recorded.iter().flatten().any(|output| output.0 == terminal);
                let load =
                    circuit.net_of(change.gate).filter(|_| is_driver).map_or(0.0, |net| circuit.capacitance(net));
                let slew = cell.terminals[terminal].slew(change.slew).into();
                let energy = pin_energy(&cell.cell, (terminal, rising), &value, slew, load);
                placed.pin_energy += energy;
                self.pin_total += energy;
            }
        }
    }

    /// Completes the accounts up to `end`. No change may follow.
    pub(super) fn finish(&mut self, end: Fs) {
        let counted = end.saturating_sub(self.from);
        for (placed, index) in self.placed.iter_mut().zip(0..) {
            if placed.clocked == u32::MAX {
                let power = self.wide_powers.get(&index).copied();
                placed.leakage +=
                    power.unwrap_or_else(|| self.tables.power(placed.table, placed.pins)) * to_ps(counted);
            } else {
                self.clocks.settle_account(&mut self.tables, placed, counted);
            }
        }
    }

    /// For each of the circuit's cells, once the accounts are [finished](Self::finish).
    pub(super) fn pin_energies(&self) -> impl Iterator<Item = f64> {
        self.placed.iter().map(|placed| placed.pin_energy)
    }

    /// Likewise.
    pub(super) fn leakages(&self) -> impl Iterator<Item = f64> {
        self.placed.iter().map(|placed| placed.leakage)
    }
}

fn value_at<'a>(cell: &'a PlacedCell, values: &'a [Logic]) -> impl Fn(&usize) -> Logic + use<'a> {
    |&terminal| values[cell.terminals[terminal].source]
}
