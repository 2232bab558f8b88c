//! When an edge ends the drive of a stage that then holds: the setup time of a latch, or its shortest pulse.
//!
//! Such an edge has no delay to measure. It is placed so that the channel just captures what the transistors just
//! capture.

use involute_delay::cell::Node;

use super::experiments::StageBench;
use super::fit::predict;
use super::stimulus::Toggle;
use super::tables::{StageTables, TimingArc, approach};

/// Bisections of the search range, which is some hundred typical slews long.
const HALVINGS: usize = 14;

/// A toggle that starts a drive, and the toggle that ends it just late enough, for each of the tables' slews.
pub(super) struct Race {
    /// An index into the stage's arcs.
    arc: usize,
    start: u16,
    toggles: Vec<[Toggle; 2]>,
}

/// Adds an arc for each input and drive that it can end, and finds the transistors' limit for each. `is_stored` tells
/// the inputs that come from another latch of the cell. Those never race the clock, so the pulse width is what counts.
pub(super) fn add_arcs(tables: &mut StageTables, bench: &StageBench<'_>, is_stored: &[bool]) -> Vec<Race> {
    let (stage, mut races) = (bench.stage, Vec::new());
    for (bit, goal) in (0..stage.inputs.len()).flat_map(|bit| [(bit, false), (bit, true)]) {
        let closes = |&after: &u16| {
            stage.goal(after).is_none()
                && stage.goal(after ^ 1 << bit) == Some(goal)
                && !stage.fights.contains(&(after ^ 1 << bit))
        };
        let members: Vec<_> = stage.all_levels().filter(closes).collect();
        let Some(like) = tables.arcs.iter().find(|arc| arc.rising != goal).filter(|_| !members.is_empty()) else {
            continue;
        };
        let arc = TimingArc { bit, closes: true, members, delay: vec![0.0; like.delay.len()], ..like.clone() };
        let is_data = |&(after, data): &(u16, usize)| {
            !is_stored[data]
                && stage.goal(after ^ 1 << bit ^ 1 << data) == Some(!goal)
                && stage.goal(after ^ 1 << data).is_none()
        };
        let mut pairs = arc.members.iter().flat_map(|&after| (0..stage.inputs.len()).map(move |data| (after, data)));
        let (after, first) = pairs.find(is_data).unwrap_or((arc.members[0], bit));
        races.extend(race(tables, bench, after ^ 1 << bit ^ 1 << first, [first, bit], goal));
        tables.arcs.push(arc);
    }
    races
}

fn race(tables: &StageTables, bench: &StageBench<'_>, start: u16, bits: [usize; 2], goal: bool) -> Option<Race> {
    let load = tables.typical_load();
    let (driven, setup) = approach(bench, (start, !goal), load)?;
    let limit = |&slew: &f64| {
        let range = bench.period(slew, load);
        let time = setup.marks[setup.toggles.len()] + 2.0 * range;
        let first = Toggle { bit: bits[0], time, slew: if bits[0] == bits[1] { slew } else { bench.scale.slew } };
        let toggles = |gap: f64| [first, Toggle { bit: bits[1], time: time + gap, slew }];
        let captures = |gap: f64| {
            let edges = bench.burst(driven, &[&setup.toggles[..], &toggles(gap)].concat(), load);
            edges.len() % 2 == 1
        };
        toggles(threshold([if bits[0] == bits[1] { 0.0 } else { -range }, range], captures))
    };
    Some(Race { arc: tables.arcs.len(), start, toggles: tables.slews.iter().map(limit).collect() })
}

/// Moves the closing arcs, of which `node` has the present values, to the limits of `races`.
pub(super) fn place(tables: &mut StageTables, bench: &StageBench<'_>, node: &Node, races: &[Race]) {
    let load = tables.typical_load();
    for race in races {
        let arc = &mut tables.arcs[race.arc];
        let rows = arc.delay.chunks_mut(tables.loads.len());
        for (row, &[first, closing]) in rows.zip(&race.toggles) {
            let captures = |shift: f64| {
                let toggles = [first, Toggle { time: closing.time + shift, ..closing }];
                predict(node, (race.start, arc.rising), &toggles, load).len() % 2 == 1
            };
            let range = bench.period(closing.slew, load);
            let shift = threshold([-range, range], captures);
            row.iter_mut().for_each(|delay| *delay += shift);
        }
    }
}

/// The least value in a range at which `holds`.
fn threshold([mut low, mut high]: [f64; 2], holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..HALVINGS {
        let middle = 0.5 * (low + high);
        *if holds(middle) { &mut high } else { &mut low } = middle;
    }
    0.5 * (low + high)
}
