//! Internal energy that a library states under an output, but that does not come with that output's edges alone.

use involute_base::logic::Logic;
use involute_formats::liberty::{Cell, Direction, InternalPower, Pin, RiseFall, Table};

use crate::cell::arcs::mapped;
use crate::cell::truth::MAX_BITS;

/// A table is a share by load if it has less than this part of its last value at its first load, which no output stage
/// does by itself, and gains less than this part in its last interval, so that it is no load energy either.
const SMALL_PART: f64 = 0.25;

/// Of the energy of a parity cell's cheapest input, the part that its output stage takes. The input's own gate is taken
/// to be as large.
const OUTPUT_STAGE_PART: f64 = 0.5;

/// A parity of two inputs can be one stage, with no gates of its inputs' own.
const LEAST_PARITY_INPUTS: usize = 3;

pub(in crate::cell) fn redistribute_energy(cell: &mut Cell) {
    let outputs: Vec<_> = (0..cell.pins.len()).filter(|&pin| cell.pins[pin].direction == Direction::Output).collect();
    for &output in &outputs {
        let powers = &mut cell.pins[output].internal_powers;
        powers.iter_mut().for_each(|power| *power = with_equal_share(power, outputs.len()));
        move_to_parity_inputs(&mut cell.pins, output);
    }
}

/// Every edge at an input of a parity cell switches the output, so a library states no energy for the input itself.
/// Yet when the edges of two inputs cancel, all gates but the output stage still switch.
fn move_to_parity_inputs(pins: &mut [Pin], output: usize) -> Option<()> {
    let function = pins[output].function.as_ref()?;
    let inputs: Vec<_> = (0..pins.len()).filter(|&pin| function.variables().contains(&&pins[pin].name)).collect();
    let value = |levels: u32| {
        let bit = |name: &String| inputs.iter().position(|&pin| pins[pin].name == *name);
        function.eval(&|name| bit(name).map_or(Logic::X, |bit| (levels >> bit & 1 == 1).into())).known()
    };
    let first = value(0).filter(|_| (LEAST_PARITY_INPUTS..=MAX_BITS).contains(&inputs.len()))?;
    let is_parity =
        (0..1u32 << inputs.len()).all(|levels| value(levels) == Some(first ^ (levels.count_ones() % 2 == 1)));
    let powers = &pins[output].internal_powers;
    (is_parity && powers.len() == inputs.len()).then_some(())?;
    let unloaded = |&input: &usize| {
        let index = powers.iter().position(|power| power.related_pin.as_ref() == Some(&pins[input].name))?;
        let (fall, rise) = powers[index].energy.fall.as_ref().zip(powers[index].energy.rise.as_ref())?;
        let (slew, load) = (fall.first_axis()[0], fall.second_axis()[0]);
        pins[input]
            .internal_powers
            .is_empty()
            .then(|| (input, index, 0.5 * (fall.lookup(slew, load) + rise.lookup(slew, load))))
    };
    let energies: Vec<_> = inputs.iter().map(unloaded).collect::<Option<_>>()?;
    let of_output = OUTPUT_STAGE_PART * energies.iter().map(|entry| entry.2).fold(f64::INFINITY, f64::min);
    for (input, index, energy) in energies {
        let (moved, power) = (energy - of_output, &mut pins[output].internal_powers[index]);
        power.energy =
            RiseFall::from_fn(|rising| Some(mapped(power.energy.to(rising).as_ref()?, |_, _, all| all - moved)));
        let energy = RiseFall::from_fn(|_| Some(Table::constant(moved)));
        pins[input].internal_powers.push(InternalPower { related_pin: None, when: None, supply_pin: None, energy });
    }
    Some(())
}

/// The tables of sky130's adders, and of its flip-flops with two outputs, give each output the share C / (C + C₀) of
/// the cell's energy. C₀ is the load that the other output had during characterisation, so at two light loads the
/// shares add up to far less than the whole.
///
/// This is `power` with an equal share for each of the cell's `outputs`, if it has such a share. The whole is the
/// value at the largest load. Rise and fall are taken together, since some libraries move the load's energy between them.
fn with_equal_share(power: &InternalPower, outputs: usize) -> InternalPower {
    let equal_share = |fall: &Table, rise: &Table| {
        let mean = |slew: f64, load: f64| 0.5 * (fall.lookup(slew, load) + rise.lookup(slew, load));
        let (&[first, .., before_last, last], slew) = (fall.second_axis(), fall.first_axis()[0]) else { return None };
        let small = SMALL_PART * mean(slew, last);
        let is_share = mean(slew, first) < small && (mean(slew, last) - mean(slew, before_last)).abs() < small;
        (outputs > 1 && is_share).then(|| mapped(fall, |slew, _, _| mean(slew, last) / outputs as f64))
    };
    match power.energy.fall.as_ref().zip(power.energy.rise.as_ref()).and_then(|(fall, rise)| equal_share(fall, rise)) {
        Some(table) => InternalPower { energy: RiseFall::from_fn(|_| Some(table.clone())), ..power.clone() },
        None => power.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn energy(outputs: usize, of_load: impl Fn(f64) -> f64) -> f64 {
        let loads = vec![0.5, 3.0, 20.0, 60.0, 160.0];
        let table = |sign: f64| {
            let values = loads.iter().map(|&load| of_load(load) + sign * 1.62 * load).collect();
            Table::new(vec![10.0], loads.clone(), values).ok()
        };
        let energy = RiseFall { rise: table(1.0), fall: table(-1.0) };
        let power = InternalPower { related_pin: None, when: None, supply_pin: None, energy };
        let RiseFall { rise, fall } = with_equal_share(&power, outputs).energy;
        [rise, fall].iter().flatten().map(|table| 0.5 * table.lookup(10.0, 3.0)).sum()
    }

    #[test]
    fn only_shares_by_load_are_made_equal() {
        let share = |load: f64| 25.0 * load / (load + 8.0);
        assert!((energy(2, share) - 0.5 * share(160.0)).abs() < 1e-9);
        assert!((energy(1, share) - share(3.0)).abs() < 1e-9);
        assert!((energy(2, |load| 9.0 + 0.01 * load) - 9.03).abs() < 1e-9);
        assert!((energy(2, |load| 1.0 + load) - 4.0).abs() < 1e-9);
    }
}
