//! What each size of an instance costs, in area or in energy.

use involute_formats::liberty::InternalPower;

use crate::bench::Run;
use crate::family::Size;
use crate::show::seconds;
use crate::subject::Subject;
use crate::timer::Timer;

/// Too little to outweigh a difference in area, but enough to break a tie.
const AREA_PER_FF: f64 = 1e-3;

/// For each instance, a figure for each of its sizes.
pub(super) type Costs = Vec<Vec<f64>>;

/// A trace of the pins' capacitance tells sizes of equal area apart.
pub(super) fn areas(subject: &Subject) -> Costs {
    let cost = |size: &Size| size.cell.area + AREA_PER_FF * size.capacitance.iter().flatten().sum::<f64>();
    (0..subject.netlist.instance_count())
        .map(|instance| subject.family(instance).sizes.iter().map(cost).collect())
        .collect()
}

pub(super) fn energies(timer: &Timer, run: &Run) -> Costs {
    let duration = run.totals.end_s / seconds(1.0);
    let of_instance = |instance| {
        let sizes = timer.subject.family(instance).sizes.iter();
        sizes.map(|size| switching_energy(timer, instance, size, &run.toggles) + size.cell.leakage * duration).collect()
    };
    (0..timer.sizes().len()).map(of_instance).collect()
}

pub(super) fn predicted_energy(timer: &Timer, energies: &Costs, toggles: &[f64]) -> f64 {
    let of_cells: f64 = energies.iter().zip(timer.sizes()).map(|(energies, &size)| energies[size]).sum();
    of_cells + wire_energy(timer, toggles)
}

fn energy_per_capacitance(subject: &Subject) -> f64 {
    subject.catalog.supply().powi(2) / 2.0
}

/// What an instance in this size takes inside and in its pins while each net changes as often as `toggles` says.
pub(super) fn switching_energy(timer: &Timer, instance: usize, size: &Size, toggles: &[f64]) -> f64 {
    let (graph, family) = (&timer.subject.graph, timer.subject.family(instance));
    let pins = &graph.pins[graph.pins_of_instance[instance].clone()];
    let slews: Vec<_> = pins
        .iter()
        .filter(|pin| !pin.drives)
        .map(|pin| f64::midpoint(timer.slew(pin.net, false), timer.slew(pin.net, true)))
        .collect();
    let slew = slews.iter().sum::<f64>() / slews.len().max(1) as f64;
    let mut energy = 0.0;
    for (net, (_, position)) in pins.iter().filter_map(|pin| Some((pin.net, pin.of_cell()?))) {
        let [fall, rise] = size.capacitance[position];
        let data = size.cell.pins.iter().find(|data| data.name == family.pins[position].name);
        let inside = data.map_or(0.0, |data| mean_internal_energy(&data.internal_powers, slew, timer.load(net, true)));
        energy += toggles[net] * (energy_per_capacitance(timer.subject) * f64::midpoint(fall, rise) + inside);
    }
    energy
}

/// The mean over edges, related pins and conditions, of the sum over supplies.
fn mean_internal_energy(powers: &[InternalPower], slew: f64, load: f64) -> f64 {
    let tables = powers.iter().flat_map(|power| [&power.energy.fall, &power.energy.rise]).flatten();
    let cases = powers.iter().filter(|power| power.supply_pin == powers[0].supply_pin).count();
    tables.map(|table| table.lookup(slew, load)).sum::<f64>() / (2 * cases.max(1)) as f64
}

/// What the wires and the loads outside take.
pub(super) fn wire_energy(timer: &Timer, toggles: &[f64]) -> f64 {
    let graph = &timer.subject.graph;
    let outside_cells = |net: usize| {
        let cell_pins = graph.pins_of_net[net].iter().filter(|&&pin| graph.pins[pin].of_cell().is_some());
        timer.load(net, true) - cell_pins.map(|&pin| timer.pin_load(pin, true)).sum::<f64>()
    };
    energy_per_capacitance(timer.subject)
        * toggles.iter().enumerate().map(|(net, count)| count * outside_cells(net)).sum::<f64>()
}
