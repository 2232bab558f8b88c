//! A library's conditions for leakage and pin energy, evaluated once for each state of a cell's pins.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};
use involute_delay::cell::Cell;
use involute_delay::cell::patches::common_axis;
use involute_delay::cell::truth::{MAX_BITS, Word};
use rustc_hash::FxHashMap;

/// A curve that has not been needed yet.
const UNMADE: u32 = u32::MAX;

/// The tables of one library cell.
pub(super) struct Kind {
    pub(super) leakage: Leakage,
    /// For each terminal, its bit in the word of pins or 0, and its energies if it has any.
    pub(super) terminals: Vec<(u16, Option<Curves>)>,
}

/// A cell's leakage powers: that while a pin is unknown, and then one for each combination of levels.
#[derive(Clone, Copy)]
pub(super) struct Leakage {
    first: u32,
    /// The pins that it depends on.
    mask: u16,
}

impl Leakage {
    pub(super) const NONE: Self = Self { first: 0, mask: 0 };
}

/// A terminal's energies over its slew, for each state of the pins and each edge.
#[derive(Clone, Copy)]
pub(super) struct Curves {
    /// In [`Tables::curves`].
    first: u32,
    /// The pins that its conditions read.
    mask: u16,
}

/// A straight piece of a curve.
#[derive(Clone, Copy)]
struct Piece {
    last_slew: f32,
    constant: f64,
    slope: f64,
}

/// A terminal, and the terminals that the bits of its cell's word stand for.
type Owner = (Arc<Cell>, usize, Arc<[usize]>);

#[derive(Clone, Default)]
pub(super) struct Tables {
    powers: Vec<f64>,
    /// The first piece of each curve for known pins, by their levels and then the edge.
    curves: Vec<u32>,
    /// The same where a pin is unknown, by the terminal's first curve, the word and the edge.
    curves_with_unknowns: FxHashMap<(u32, u16, u16, bool), u32>,
    pieces: Vec<Piece>,
    /// By their first curve.
    owners: FxHashMap<u32, Owner>,
}

impl Tables {
    /// None for a cell whose conditions must be evaluated at each change.
    pub(super) fn add(&mut self, cell: &Arc<Cell>) -> Option<Kind> {
        let of_leakage = || cell.conditional_leakage.iter().map(|(when, _)| when);
        let of_pins = |pin: Option<usize>| {
            let cases = cell.pin_energies.iter().filter(move |case| pin.is_none_or(|pin| pin == case.pin));
            cases.filter_map(|case| case.when.as_ref())
        };
        let mut read: Vec<_> = of_leakage().chain(of_pins(None)).flat_map(Expr::variables).copied().collect();
        read.sort_unstable();
        read.dedup();
        if read.len() > MAX_BITS || cell.recorded.is_some() {
            return None;
        }
        let read: Arc<[usize]> = read.into();
        let bit = |terminal: &usize| read.binary_search(terminal).map_or(0, |bit| 1u16 << bit);
        let mask_of = |conditions: &mut dyn Iterator<Item = &Expr<usize>>| {
            conditions.flat_map(Expr::variables).fold(0, |mask, terminal| mask | bit(terminal))
        };
        let leakage = Leakage { first: self.powers.len() as u32, mask: mask_of(&mut of_leakage()) };
        let power = |levels: u16| leakage_power(cell, &|terminal| (levels & bit(terminal) != 0).into());
        self.powers.extend(std::iter::once(cell.leakage).chain((0..=leakage.mask).map(power)));
        let terminal = |terminal: usize| {
            let curves = cell.pin_energies.iter().any(|case| case.pin == terminal).then(|| {
                let curves = Curves { first: self.curves.len() as u32, mask: mask_of(&mut of_pins(Some(terminal))) };
                self.curves.resize(self.curves.len() + 2 * (usize::from(curves.mask) + 1), UNMADE);
                self.owners.insert(curves.first, (cell.clone(), terminal, read.clone()));
                curves
            });
            (bit(&terminal), curves)
        };
        Some(Kind { leakage, terminals: (0..cell.terminals.len()).map(terminal).collect() })
    }

    #[inline(always)]
    pub(super) fn power(&self, Leakage { first, mask }: Leakage, pins: Word) -> f64 {
        let position = std::hint::select_unpredictable(pins.unknown & mask == 0, 1 + usize::from(pins.high & mask), 0);
        self.powers[first as usize + position]
    }

    /// Of an edge after which the cell's pins are these.
    #[inline(always)]
    pub(super) fn energy(&mut self, curves: Curves, pins: Word, rising: bool, slew: f32) -> f64 {
        let pins = Word { high: pins.high & curves.mask, unknown: pins.unknown & curves.mask };
        let mut piece = self.curves[position(curves, pins, rising)];
        if pins.unknown != 0 || piece == UNMADE {
            piece = self.find_curve(curves, pins, rising);
        }
        let mut pieces = self.pieces[piece as usize..].iter();
        pieces.find(|piece| slew <= piece.last_slew).map_or(0.0, |piece| piece.constant + piece.slope * f64::from(slew))
    }

    #[inline(never)]
    fn find_curve(&mut self, curves: Curves, pins: Word, rising: bool) -> u32 {
        let piece = match pins.unknown {
            0 => &mut self.curves[position(curves, pins, rising)],
            _ => self.curves_with_unknowns.entry((curves.first, pins.high, pins.unknown, rising)).or_insert(UNMADE),
        };
        if *piece == UNMADE {
            *piece = self.pieces.len() as u32;
            self.pieces.extend(curve(&self.owners[&curves.first], pins, rising));
        }
        *piece
    }
}

#[inline(always)]
fn position(curves: Curves, pins: Word, rising: bool) -> usize {
    curves.first as usize + 2 * usize::from(pins.high) + usize::from(rising)
}

fn curve((cell, terminal, read): &Owner, pins: Word, rising: bool) -> Vec<Piece> {
    let cases = cell.pin_energies.iter().filter(|case| case.pin == *terminal);
    let slews = common_axis(cases.filter_map(|case| Some(case.energy[usize::from(rising)].as_ref()?.first_axis())));
    let value = |terminal: &usize| read.binary_search(terminal).map_or(Logic::X, |bit| pins.get(bit));
    let piece = |(ends, number): (&[f64], usize)| {
        let [first, last] = [ends[0], ends[1]].map(|slew| pin_energy(cell, (*terminal, rising), &value, slew, 0.0));
        let slope = (last - first) / (ends[1] - ends[0]);
        let last_slew = if number == slews.len() { f32::INFINITY } else { ends[1] as f32 };
        Piece { last_slew, constant: first - slope * ends[0], slope }
    };
    slews.windows(2).zip(2..).map(piece).collect()
}

/// `value` gives that of each terminal.
pub(super) fn leakage_power(cell: &Cell, value: &impl Fn(&usize) -> Logic) -> f64 {
    cell.conditional_leakage
        .iter()
        .find(|(when, _)| when.eval(value) == Logic::High)
        .map_or(cell.leakage, |case| case.1)
}

/// The energy of the terminal's first group whose condition holds. While conditions before it are unknown, it is the
/// mean of all the groups that may be the one.
pub(super) fn pin_energy(
    cell: &Cell,
    (terminal, rising): (usize, bool),
    value: &impl Fn(&usize) -> Logic,
    slew: f64,
    load: f64,
) -> f64 {
    let (mut sum, mut count) = (0.0, 0.0);
    for case in cell.pin_energies.iter().filter(|case| case.pin == terminal) {
        let holds = case.when.as_ref().map_or(Logic::High, |when| when.eval(value));
        let Some(table) = case.energy[usize::from(rising)].as_ref().filter(|_| holds != Logic::Low) else { continue };
        (sum, count) = (sum + table.lookup(slew, load), count + 1.0);
        if holds == Logic::High {
            break;
        }
    }
    if count > 0.0 { sum / count } else { 0.0 }
}
