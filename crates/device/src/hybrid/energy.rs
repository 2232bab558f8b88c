//! Corrects the stages' energies to those of the whole cell, and finds what its pins take while no stage switches.

use involute_formats::model::PinEnergySpec;
use involute_formats::yaml::Row;

use super::calibrate::{ArcId, Channels, Corrections, Means, WALKS};
use super::cover::cover;
use super::spec::text;
use super::walk::{PinCapacitance, Sample, State};

/// A pin gets an energy of its own if an idle edge takes this part of what a switching edge takes, on average. Below
/// that it is the charge of stack nodes, and not worth a look-up on every edge.
const SIGNIFICANT: f64 = 0.06;

/// States share a pin's energy if theirs differ by less than this part of a switching edge's.
const SAME_ENERGY: f64 = 0.08;

/// Gauss-Seidel sweeps. The state graph is at most about ten edges across.
const SWEEPS: usize = 30;

/// What the channels leave unexplained of one edge, and the arcs from its pin that switched a stage.
struct Residual<'a> {
    sample: &'a Sample,
    energy: f64,
    arcs: Vec<ArcId>,
    /// For a pin of a parity stage, which has no idle edge: what the gates before the stage's own node took. They
    /// switch also when the edges of two pins cancel.
    upstream: Option<f64>,
}

/// Returns the energies of the pins.
pub(super) fn correct(
    channels: &mut Channels<'_>,
    walks: &[Vec<Sample>],
    pins: &[PinCapacitance],
    supply: f64,
    names: &[String],
) -> Vec<PinEnergySpec> {
    let residuals: Vec<_> =
        walks.iter().enumerate().map(|(walk, all)| residuals(channels, all, walk, pins, supply)).collect();
    let switching: Vec<_> = residuals[0].iter().filter(|it| !it.arcs.is_empty()).map(|it| it.sample.energy).collect();
    let typical = switching.iter().sum::<f64>() / switching.len() as f64;
    let (mut idle, mut of_arcs) = (Means::default(), Means::default());
    let all = || residuals.iter().enumerate().flat_map(|(walk, all)| all.iter().map(move |it| (walk, it)));
    all().filter(|(_, it)| it.arcs.is_empty()).for_each(|(walk, it)| idle.add((it.sample.pin, walk), it.energy));
    all().for_each(|(walk, it)| {
        it.upstream.iter().for_each(|upstream| idle.add((it.sample.pin, walk), upstream + it.energy))
    });
    let is_significant = |pin: usize| idle.get((pin, 0)) > SIGNIFICANT * typical;
    for (walk, Residual { sample, energy, arcs, .. }) in all() {
        let of_pin = if is_significant(sample.pin) { idle.get((sample.pin, walk)) } else { 0.0 };
        arcs.iter().for_each(|&id| of_arcs.add((id, walk), (energy - of_pin) / arcs.len() as f64));
    }
    let mut corrections = Corrections::new();
    of_arcs.all().for_each(|((id, walk), energy)| corrections.entry(id).or_default()[walk] = energy);
    channels.apply(&corrections, |arc| &mut arc.energy);
    let cases =
        |pin| pin_cases(channels, &residuals, pin, std::array::from_fn(|walk| idle.get((pin, walk))), typical, names);
    (0..channels.machine.pins).filter(|&pin| is_significant(pin)).flat_map(cases).collect()
}

fn residuals<'a>(
    channels: &Channels<'_>,
    samples: &'a [Sample],
    walk: usize,
    pins: &[PinCapacitance],
    supply: f64,
) -> Vec<Residual<'a>> {
    let residual = |sample: &'a Sample| {
        let of_net = 0.5 * pins[sample.pin].whole * supply * supply;
        let mut residual = Residual { sample, energy: sample.energy - of_net, arcs: Vec::new(), upstream: None };
        for (stage, moves) in channels.predict(sample, walk).iter().enumerate() {
            let load = channels.tables[stage].typical_load();
            for done in moves {
                let table = channels.nodes[stage].arcs.get(done.cause.arc).energy.as_ref();
                let full = table.map_or(0.0, |it| it.lookup(done.cause.input_slew.into(), load))
                    + 0.5 * load * supply * supply;
                let away = done.peak.map_or(1.0, |peak| 2.0 * f64::from(peak)) - 2.0 * f64::from(done.departure);
                residual.energy -= away * full;
                let id = (stage, done.cause.arc);
                if done.peak.is_none() && channels.source(id).is_none() {
                    residual.arcs.push(id);
                    if channels.machine.stages[stage].is_parity() {
                        let of_node = 0.5 * (load + channels.tables[stage].own_capacitance()) * supply * supply;
                        *residual.upstream.get_or_insert(0.0) += full - of_node;
                    }
                }
            }
        }
        residual
    };
    let mut residuals: Vec<_> = samples.iter().map(residual).collect();
    remove_stored_energy(&mut residuals);
    residuals
}

/// Part of what the supply gives on one edge is stored, and dissipated on a later one. That part depends only on the
/// state, so it cancels around every cycle. It is found by least squares and taken out.
fn remove_stored_energy(residuals: &mut [Residual<'_>]) {
    let mut touching = std::collections::BTreeMap::<State, Vec<(usize, f64)>>::new();
    for (index, residual) in residuals.iter().enumerate() {
        touching.entry(residual.sample.after).or_default().push((index, 1.0));
        touching.entry(residual.sample.before).or_default().push((index, -1.0));
    }
    for edges in (0..SWEEPS).flat_map(|_| touching.values()) {
        let stored =
            edges.iter().map(|&(index, sign)| sign * residuals[index].energy).sum::<f64>() / edges.len() as f64;
        edges.iter().for_each(|&(index, sign)| residuals[index].energy -= sign * stored);
    }
}

/// The energies of one pin, by the other pins and the stages that hold. The last case is `mean`, for all other states.
fn pin_cases(
    channels: &Channels<'_>,
    residuals: &[Vec<Residual<'_>>],
    pin: usize,
    mean: [f64; WALKS.len()],
    typical: f64,
    names: &[String],
) -> Vec<PinEnergySpec> {
    let machine = channels.machine;
    let stores = |stage: usize| machine.stages[stage].holds() && !machine.stages[stage].three_state;
    let bits: Vec<_> =
        (0..machine.nets.len()).filter(|&bit| bit.checked_sub(machine.pins).is_none_or(stores)).collect();
    let key = |state: State| bits.iter().zip(0..).map(|(bit, place)| (state >> bit & 1) << place).sum::<u64>() as usize;
    let mut by_state = Means::default();
    for (walk, all) in residuals.iter().enumerate() {
        let idle = all.iter().filter(|it| it.sample.pin == pin && it.arcs.is_empty());
        idle.for_each(|it| by_state.add((key(it.sample.after), walk), it.energy));
    }
    // Class 0 is that of the mean.
    let class_of = |key: usize| ((by_state.get((key, 0)) - mean[0]) / (2.0 * SAME_ENERGY * typical)).round() as i32;
    let (mut classes, mut keys) = (Means::default(), std::collections::BTreeMap::new());
    for ((key, walk), energy) in by_state.all() {
        classes.add((class_of(key), walk), energy);
        keys.insert(key, class_of(key));
    }
    let nets: Vec<_> = bits.iter().map(|&bit| machine.nets[bit]).collect();
    let case = |when, energy: [f64; WALKS.len()]| PinEnergySpec {
        pin: names[machine.nets[pin]].clone(),
        when,
        slews: Row(WALKS.map(|index| channels.tables[0].slews[index]).into()),
        energy: Row(energy.into()),
    };
    let special =
        classes.all().map(|(key, _)| key).filter(|&(class, walk)| class != 0 && walk == 0).map(|(class, _)| {
            let when = cover(&nets, |key| Some(keys.get(&key) == Some(&class)));
            case(Some(text(&when, names)), std::array::from_fn(|walk| classes.get((class, walk))))
        });
    special.chain([case(None, mean)]).collect()
}
