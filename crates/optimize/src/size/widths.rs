//! The widths of a driver and of its wire's segments, chosen together.
//!
//! Cong and He, "Simultaneous Transistor and Interconnect Sizing Using General Dominance Property". The driver's
//! transistors come in the widths of the library's drive strengths.

use super::lagrangian::{Relaxed, mean_stage_delay};
use super::posynomial::{Posynomial, Term};
use super::sizer::Sizer;
use super::strengths::Strengths;
use crate::timer::{Sensitivities, Timer, Wire};

/// The width of the soft maximum that finds the critical nets, in stage delays: near-critical paths count too.
const BLUR: f64 = 0.05;

/// As multiples of the given wire's width.
const WIDTHS: [f64; 4] = [1.0, 2.0, 3.0, 4.0];
/// The part of a narrow wire's capacitance to ground that grows with its width. The rest is fringe.
const AREA_SHARE: f64 = 0.3;
/// The delay has a term for each pair of segments in series.
const MAX_SEGMENTS: usize = 300;
/// Nets with a lower criticality are not widened.
const LEAST_CRITICALITY: f64 = 0.02;
/// The most nets that are tried.
const MAX_TRIALS: usize = 500;

/// A driver and its tree. Variable 0 is the driver's width, and variable `i + 1` that of segment `i`.
struct DrivenTree {
    /// The delay that one unit of the driver's width adds before it and inside it.
    width_delay: f64,
    /// The driver's, at unit width.
    resistance: f64,
    /// At the driver.
    load: f64,
    /// Each after the one that leads to it.
    segments: Vec<Segment>,
}

/// A resistor at unit width.
#[derive(Clone, Copy)]
struct Segment {
    parent: Option<usize>,
    /// Times the weight of the sinks behind it.
    resistance: f64,
    /// The part that grows with the width, half at each end.
    area_capacitance: f64,
    /// The rest, at its far end.
    load: f64,
}

impl DrivenTree {
    /// Equation (6): each resistance times each capacitance behind it. The paper has no term for what the driver's
    /// width costs the stage before, without which the widest would always win.
    fn delay(&self) -> Posynomial {
        let mut terms = vec![
            Term::times(self.width_delay, 0),
            Term { factor: self.resistance * self.load, over: None, under: Some(0) },
        ];
        for (index, segment) in self.segments.iter().enumerate() {
            let upstream = std::iter::successors(Some(index), |&index| self.segments[index].parent);
            for (under, resistance) in
                upstream.map(|index| (index + 1, self.segments[index].resistance)).chain([(0, self.resistance)])
            {
                let part = if under == index + 1 { 0.5 } else { 1.0 };
                let growing = part * segment.area_capacitance;
                terms.push(Term { factor: resistance * growing, over: Some(index + 1), under: Some(under) });
                terms.push(Term { factor: resistance * segment.load, over: None, under: Some(under) });
            }
        }
        Posynomial(terms)
    }
}

/// Widens the wires of critical nets where the timer confirms a gain, and returns those nets.
pub(super) fn widen(sizer: &mut Sizer) -> Vec<usize> {
    let subject = sizer.timer.subject;
    let (mut tried, mut widened) = (vec![false; subject.netlist.net_count()], Vec::new());
    for _ in 0..MAX_TRIALS {
        let lengths = sizer.lengths();
        let blur = BLUR * mean_stage_delay(&sizer.paths.dag.longest(&lengths).path(), &lengths);
        let (_, flow) = sizer.paths.dag.flow(&lengths.iter().map(|length| length / blur).collect::<Vec<_>>());
        let mut weights = vec![0.0; subject.graph.pins.len()];
        for (kind, share) in sizer.paths.kinds.iter().zip(&flow) {
            kind.sink(subject).into_iter().for_each(|pin| weights[pin] += share);
        }
        let open =
            (0..weights.len()).filter(|&pin| weights[pin] > LEAST_CRITICALITY && !tried[subject.graph.pins[pin].net]);
        let at_stake = |&pin: &usize| weights[pin] * sizer.timer.wire_delay(pin, true);
        let Some(pin) = open.max_by(|a, b| at_stake(a).total_cmp(&at_stake(b))) else { break };
        let net = subject.graph.pins[pin].net;
        tried[net] = true;
        let sensitivities = Sensitivities::new(&sizer.timer, sizer.paths, &flow);
        widened.extend(try_widths(sizer, net, &weights, &sensitivities).map(|()| net));
    }
    widened.sort_unstable();
    widened
}

fn try_widths(sizer: &mut Sizer, net: usize, weights: &[f64], sensitivities: &Sensitivities) -> Option<()> {
    let (timer, graph) = (&sizer.timer, &sizer.timer.subject.graph);
    let (mut driven, branches) = tree(timer, net, weights, sensitivities)?;
    let mut allowed = vec![WIDTHS.to_vec(); branches.len() + 1];
    allowed[0] = vec![1.0];
    let driver = graph.driver(net).and_then(|pin| graph.pins[pin].of_cell()).map(|cell| cell.0);
    let driver = driver
        .filter(|instance| sizer.sizable.contains(instance))
        .map(|instance| (instance, Strengths::of(timer, instance, net)));
    if let Some((instance, strengths)) = &driver {
        // A size's cost in weighted delay, apart from driving this net's own load.
        let own = |size: usize| driven.resistance * timer.load(net, true) / strengths.0[size];
        driven.width_delay = strengths
            .growth(|size| sizer.local_cost(sensitivities, *instance, size) - sizer.costs[*instance][size] - own(size));
        allowed[0] = sizer.allowed_sizes(*instance).into_iter().map(|size| strengths.0[size]).collect();
        allowed[0].sort_by(f64::total_cmp);
    }
    let joint = driven.delay().minimise_among(&allowed);
    allowed[0] = vec![1.0];
    // The model may misjudge the step to another cell, which must not cost the gain in the wire.
    [joint, driven.delay().minimise_among(&allowed)].into_iter().find_map(|widths| {
        let size = driver.as_ref().and_then(|(instance, strengths)| {
            Some((*instance, strengths.0.iter().position(|&strength| strength == widths[0])?))
        });
        let wire = widened(&sizer.timer.wires()[net], &branches, &widths[1..])?;
        apply_if_better(sizer, net, wire, size)
    })
}

/// A resistor of a wire, and the node that it leads to.
type Branch = (usize, usize);

/// None unless the wire is a tree of modest size.
fn tree(
    timer: &Timer,
    net: usize,
    weights: &[f64],
    sensitivities: &Sensitivities,
) -> Option<(DrivenTree, Vec<Branch>)> {
    let Wire { network, nodes, .. } = &timer.wires()[net];
    if network.resistors.len() + 1 != network.capacitance.len() || network.resistors.len() > MAX_SEGMENTS {
        return None;
    }
    let (mut loads, mut behind) = (network.grounded_capacitance(), vec![0.0; network.capacitance.len()]);
    for (&pin, &node) in timer.subject.graph.pins_of_net[net].iter().zip(nodes) {
        loads[node] += timer.pin_load(pin, true);
        behind[node] += weights[pin];
    }
    let (mut branches, mut parents, mut open) = (Vec::<Branch>::new(), Vec::new(), vec![(0, None)]);
    while let Some((node, parent)) = open.pop() {
        for (index, resistor) in
            network.resistors.iter().enumerate().filter(|(_, resistor)| resistor.ends.contains(&node))
        {
            if parent.is_none_or(|parent: usize| branches[parent].0 != index) {
                let far = resistor.ends[0] + resistor.ends[1] - node;
                open.push((far, Some(branches.len())));
                branches.push((index, far));
                parents.push(parent);
            }
        }
    }
    for (branch, parent) in branches.iter().zip(&parents).rev() {
        behind[parent.map_or(0, |parent| branches[parent].1)] += behind[branch.1];
    }
    let segment = |(&(resistor, node), parent): (&Branch, Option<usize>)| {
        let area_capacitance = AREA_SHARE * network.capacitance[node];
        let resistance = behind[node] * network.resistors[resistor].resistance;
        Segment { parent, resistance, area_capacitance, load: loads[node] - area_capacitance }
    };
    let segments = branches.iter().zip(parents).map(segment).collect();
    Some((
        DrivenTree { width_delay: 0.0, resistance: sensitivities.of_load(timer, net), load: loads[0], segments },
        branches,
    ))
}

/// None if no segment is wider than it was.
fn widened(wire: &Wire, branches: &[Branch], widths: &[f64]) -> Option<Wire> {
    let mut wire = wire.clone();
    for (&(resistor, node), width) in branches.iter().zip(widths) {
        wire.network.resistors[resistor].resistance /= width;
        wire.network.capacitance[node] *= 1.0 + AREA_SHARE * (width - 1.0);
    }
    widths.iter().any(|&width| width > 1.0).then_some(wire)
}

fn apply_if_better(sizer: &mut Sizer, net: usize, wire: Wire, size: Option<(usize, usize)>) -> Option<()> {
    let (before, sizes) = (sizer.score(), sizer.sizes());
    let old = sizer.timer.rewire(net, wire);
    size.into_iter().for_each(|(instance, size)| sizer.timer.resize(instance, size));
    sizer.timer.update();
    if sizer.score() < before {
        return Some(());
    }
    sizer.timer.rewire(net, old);
    sizer.timer.resize_all(&sizes);
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_driver_and_its_line_taper_to_the_enumerated_optimum() {
        // Each segment has 20 fF of fringe, half at each end, and the sink has 50 fF.
        let segment = |index: usize| Segment {
            parent: index.checked_sub(1),
            resistance: 0.4,
            area_capacitance: 20.0,
            load: if index == 3 { 10.0 + 50.0 } else { 20.0 },
        };
        let driven =
            DrivenTree { width_delay: 1.0, resistance: 10.0, load: 10.0, segments: (0..4).map(segment).collect() };
        // The drain adds 10 ps whatever the width.
        let (sum, drain) = (driven.delay(), 10.0);
        let upto = |most: u8| (1..=most).map(f64::from).collect::<Vec<_>>();
        for (most, expected, delay) in [
            ([1, 1], [1.0; 5], 2319.0),
            ([100, 1], [46.0, 1.0, 1.0, 1.0, 1.0], 309.65),
            ([100, 5], [64.0, 5.0, 4.0, 3.0, 2.0], 226.06),
        ] {
            let allowed = [0, 1, 1, 1, 1].map(|kind| upto(most[kind]));
            assert!([false, true].iter().all(|&from_above| sum.dominance_bound(&allowed, from_above) == expected));
            assert!((sum.at(&sum.minimise_among(&allowed)) + drain - delay).abs() < 0.01);
        }
    }
}
