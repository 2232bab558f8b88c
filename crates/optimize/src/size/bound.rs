//! A lower bound: no sizing beats the worst path sized for itself, with all its side loads at their least.
//!
//! Rautenbach, "Gate- and Wire-Sizing in VLSI Design", enumerates the sizes of several critical paths. This takes the
//! worst path alone, in one sweep.

use super::lagrangian::Relaxed;
use super::sizer::Sizer;
use crate::dag::along;
use crate::paths::EdgeKind;

/// The least time and the least slew with which the path can reach a cell of one size. The two may come from
/// different choices, which keeps the result a bound.
#[derive(Clone, Copy)]
struct Reached {
    size: usize,
    time: f64,
    slew: f64,
}

/// Wires add their capacitance but no delay of their own.
pub(super) fn of_worst_path(sizer: &Sizer) -> f64 {
    let (timer, graph, lengths) = (&sizer.timer, &sizer.timer.subject.graph, sizer.lengths());
    let path = sizer.paths.dag.longest(&lengths).path();
    let mut choices: Vec<_> = timer.sizes().iter().map(|&size| size..size + 1).collect();
    sizer.sizable.iter().for_each(|&instance| choices[instance] = 0..sizer.costs[instance].len());
    let choices_at =
        |pin: Option<usize>| pin.and_then(|pin| graph.pins[pin].of_cell()).map_or(0..1, |cell| choices[cell.0].clone());
    let least_load = |net: usize, rising: bool, fixed: Option<usize>, size: usize| {
        let change = |&pin: &usize| {
            let sizes = if Some(pin) == fixed { size..size + 1 } else { choices_at(Some(pin)) };
            sizes.map(|size| timer.pin_load_at(pin, rising, |_| size)).fold(f64::MAX, f64::min)
                - timer.pin_load(pin, rising)
        };
        timer.load(net, rising) + graph.pins_of_net[net].iter().map(change).sum::<f64>()
    };

    // What is left of the path's length without all that sizes change.
    let mut fixed = along(&path, &lengths);
    let kinds: Vec<_> = path.iter().map(|&edge| sizer.paths.kinds[edge]).collect();
    let mut reached = Vec::new();
    for (position, &kind) in kinds.iter().enumerate() {
        if let (Some(arc), true) = (kind.arc(), reached.is_empty()) {
            let slew = if matches!(kind, EdgeKind::Launch { .. }) { timer.input_slew(arc) } else { 0.0 };
            reached = choices[graph.arcs[arc].instance].clone().map(|size| Reached { size, time: 0.0, slew }).collect();
        }
        fixed -= match kind {
            EdgeKind::Input { pin, rising } => timer.input_delay(graph.pins[pin].net, rising),
            EdgeKind::Launch { arc, .. } => timer.cell_delay(arc),
            EdgeKind::Through { arc } => timer.stage_delay(arc),
            EdgeKind::Output { pin, rising } => timer.wire_delay(pin, rising),
            EdgeKind::Check { arc, .. } => {
                reached.iter_mut().for_each(|end: &mut Reached| end.time += timer.limit_at(arc, end.size, end.slew));
                timer.check_limit(arc) + timer.wire_delay(graph.arcs[arc].pins[1], graph.arcs[arc].rising[1])
            }
            EdgeKind::Free => 0.0,
        };
        let Some((net, rising)) = kind.transition(timer.subject) else { continue };
        let next = kinds.get(position + 1).and_then(|next| next.sink(timer.subject));
        let onward = |size: usize| {
            let load = least_load(net, rising, next, size);
            let (time, slew) = match kind.arc() {
                None => timer.input_response(net, rising, load),
                Some(arc) => reached.iter().fold((f64::MAX, f64::MAX), |least, from| {
                    let time = from.time + timer.delay_at(arc, from.size, from.slew, load);
                    (least.0.min(time), least.1.min(timer.output_slew_at(arc, from.size, from.slew, load)))
                }),
            };
            Reached { size, time, slew }
        };
        reached = choices_at(next).map(onward).collect();
    }
    fixed + reached.iter().map(|end| end.time).reduce(f64::min).unwrap_or(0.0)
}
