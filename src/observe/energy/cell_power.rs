//! The energy of cells that does not come with an output's transition: leakage, and that of switching inputs.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::Cell;
use involute_delay::cell::truth::{MAX_BITS, Word, value_at};
use involute_kernel::circuit::{Circuit, GateId, PerGate, PlacedCell};
use involute_kernel::kernel::log::Change;
use rustc_hash::FxHashMap;

use crate::observe::cell_pins::{CellPin, condition, pins_by_gate};

/// A cell's leakage power for each combination of the terminals that it depends on.
#[derive(Clone)]
struct LeakageTable {
    /// For each terminal its bit, or 0.
    masks: Vec<u16>,
    /// Empty if those are too many, and the conditions are evaluated at each change.
    powers: Vec<f64>,
    /// The power while one of those terminals is unknown.
    average: f64,
}

impl LeakageTable {
    fn of(cell: &Cell) -> Self {
        let mut terminals: Vec<_> =
            cell.conditional_leakage.iter().flat_map(|(when, _)| when.variables()).copied().collect();
        terminals.sort_unstable();
        terminals.dedup();
        if terminals.len() > MAX_BITS {
            let masks = (0..cell.terminals.len()).map(|terminal| terminals.contains(&terminal).into()).collect();
            return Self { masks, powers: Vec::new(), average: cell.leakage };
        }
        let bit = |terminal: &usize| terminals.binary_search(terminal).ok();
        let over_bits =
            |when: &Expr<usize>| when.replaced(|terminal| bit(terminal).map_or(Expr::Const(Logic::X), Expr::Var));
        let cases: Vec<_> = cell.conditional_leakage.iter().map(|(when, power)| (over_bits(when), *power)).collect();
        let power = |levels| {
            cases.iter().find(|(when, _)| value_at(when, levels) == Logic::High).map_or(cell.leakage, |case| case.1)
        };
        Self {
            masks: (0..cell.terminals.len()).map(|terminal| bit(&terminal).map_or(0, |bit| 1 << bit)).collect(),
            powers: (0..1 << terminals.len()).map(power).collect(),
            average: cell.leakage,
        }
    }

    #[inline]
    fn power(&self, pins: Word, cell: &PlacedCell, values: &[Logic]) -> f64 {
        if self.powers.is_empty() {
            let mut cases = cell.cell.conditional_leakage.iter();
            return cases
                .find(|case| condition(Some(&case.0), cell, values) == Logic::High)
                .map_or(self.average, |case| case.1);
        }
        if pins.unknown == 0 { self.powers[usize::from(pins.high)] } else { self.average }
    }
}

#[derive(Clone)]
struct Placed {
    table: u32,
    pins: Word,
    power: f64,
    /// Leakage is summed up to here.
    since: Fs,
    leakage: f64,
    pin_energy: f64,
}

#[derive(Clone)]
pub(super) struct CellPower {
    from: Fs,
    tables: Vec<LeakageTable>,
    placed: Vec<Placed>,
    leaking: PerGate<CellPin>,
    switching: PerGate<CellPin>,
    /// For each of `switching` and each edge, the latest slew and its energy, if no condition matters. A clock repeats its slew.
    latest: Vec<[(f32, f64); 2]>,
    values: Vec<Logic>,
    pub(super) pin_total: f64,
}

impl CellPower {
    pub(super) fn new(circuit: &Circuit, from: Fs, values: &[Logic]) -> Self {
        let (mut tables, mut known) = (Vec::new(), FxHashMap::default());
        let mut placed = Vec::with_capacity(circuit.cells.len());
        for cell in &circuit.cells {
            let index = *known.entry(Arc::as_ptr(&cell.cell)).or_insert_with(|| {
                tables.push(LeakageTable::of(&cell.cell));
                tables.len() - 1
            });
            let (table, mut pins) = (&tables[index], Word::all_unknown(0));
            table.masks.iter().zip(&cell.terminals).for_each(|(&mask, input)| pins.set(mask, values[input.source]));
            placed.push(Placed {
                table: index as u32,
                pins,
                power: table.power(pins, cell, values),
                since: from,
                leakage: 0.0,
                pin_energy: 0.0,
            });
        }
        let leaking = pins_by_gate(circuit, |cell, terminal| tables[placed[cell].table as usize].masks[terminal] != 0);
        let switching = pins_by_gate(circuit, |cell, terminal| {
            circuit.cells[cell].cell.pin_energies.iter().any(|each| each.pin == terminal)
        });
        let latest = vec![[(f32::NAN, 0.0); 2]; switching.items().len()];
        Self { from, tables, placed, leaking, switching, latest, values: values.to_vec(), pin_total: 0.0 }
    }

    /// The gates whose changes must be logged. Conditions read all pins of a cell.
    pub(super) fn needed_gates<'a>(&self, circuit: &'a Circuit) -> impl Iterator<Item = GateId> + use<'a> {
        let needs =
            |cell: &&PlacedCell| !cell.cell.pin_energies.is_empty() || !cell.cell.conditional_leakage.is_empty();
        circuit.cells.iter().filter(needs).flat_map(|cell| cell.terminals.iter().map(|input| input.source))
    }

    #[inline]
    pub(super) fn change(&mut self, circuit: &Circuit, change: &Change) {
        let old = std::mem::replace(&mut self.values[change.gate], change.value);
        for pin in self.leaking.of(change.gate) {
            let placed = &mut self.placed[pin.cell as usize];
            let table = &self.tables[placed.table as usize];
            placed.leakage += placed.power * to_ps(change.time.saturating_sub(placed.since));
            placed.since = placed.since.max(change.time);
            placed.pins.set(table.masks[pin.terminal as usize], change.value);
            placed.power = table.power(placed.pins, &circuit.cells[pin.cell as usize], &self.values);
        }
        let (Some(_), Some(rising), true) = (old.known(), change.value.known(), change.time >= self.from) else {
            return;
        };
        for (pin, latest) in
            self.switching.of(change.gate).iter().zip(&mut self.latest[self.switching.range(change.gate)])
        {
            let latest = &mut latest[usize::from(rising)];
            if latest.0 != change.slew {
                let cell = &circuit.cells[pin.cell as usize];
                let cases = || cell.cell.pin_energies.iter().filter(|case| case.pin == pin.terminal as usize);
                let slew = cell.terminals[pin.terminal as usize].slew(change.slew);
                let is_driver = cell.cell.recorded.iter().flatten().any(|output| output.0 == pin.terminal as usize);
                let load =
                    circuit.net_of(change.gate).filter(|_| is_driver).map_or(0.0, |net| circuit.capacitance(net));
                let energies = cases().filter_map(|case| {
                    let holds =
                        Some(condition(case.when.as_ref(), cell, &self.values)).filter(|&is| is != Logic::Low)?;
                    Some((holds, case.energy[usize::from(rising)].as_ref()?.lookup(slew.into(), load)))
                });
                let key = if cases().all(|case| case.when.is_none()) { change.slew } else { f32::NAN };
                *latest = (key, expected_energy(energies));
            }
            self.placed[pin.cell as usize].pin_energy += latest.1;
            self.pin_total += latest.1;
        }
    }

    /// For each of the circuit's cells.
    pub(super) fn pin_energies(&self) -> impl Iterator<Item = f64> {
        self.placed.iter().map(|placed| placed.pin_energy)
    }

    /// For each of the circuit's cells, up to `end`.
    pub(super) fn leakages(&self, end: Fs) -> impl Iterator<Item = f64> {
        self.placed.iter().map(move |placed| placed.leakage + placed.power * to_ps(end.saturating_sub(placed.since)))
    }
}

/// The energy of the first group whose condition holds. While conditions before it are unknown, it is the mean of all
/// the groups that may be the one.
fn expected_energy(groups: impl Iterator<Item = (Logic, f64)>) -> f64 {
    let (mut sum, mut count) = (0.0, 0.0);
    for (holds, energy) in groups {
        (sum, count) = (sum + energy, count + 1.0);
        if holds == Logic::High {
            break;
        }
    }
    if count > 0.0 { sum / count } else { 0.0 }
}
