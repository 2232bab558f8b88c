//! How the delay changes when two inputs switch close together.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::plot::{Axis, Chart};
use rayon::prelude::*;

use super::behaviour::Behaviour;
use super::bench::Bench;
use super::diagram::ZERO;
use super::{Analysis, edge_name};

/// On each side of zero, and closest there.
const POINTS: i32 = 20;

pub struct Separation {
    pub(super) inputs: [usize; 2],
    pub(super) curves: Vec<Curve>,
}

/// Both inputs make the same edge.
pub(super) struct Curve {
    pub(super) inputs_rise: bool,
    pub(super) output: usize,
    /// Whether the output waits for both. The delay counts from the later edge if so, and else from the earlier.
    needs_both: bool,
    /// The time from the first input's edge to the second's, and the delay.
    pub(super) points: Vec<(f64, f64)>,
}

impl Curve {
    pub(super) fn counted_from(&self) -> &'static str {
        if self.needs_both { "later" } else { "earlier" }
    }
}

impl Analysis {
    /// For two inputs, or else for the first two that switch an output together.
    pub fn separation(&self, names: Option<&[String; 2]>) -> Result<Separation> {
        let inputs = &self.network.inputs;
        let pairs: Vec<_> = match names {
            Some([first, second]) => vec![[self.input(first)?, self.input(second)?]],
            None => inputs.iter().flat_map(|&a| inputs.iter().filter(move |&&b| b > a).map(move |&b| [a, b])).collect(),
        };
        let of_pair = |inputs: [usize; 2]| Separation {
            inputs,
            curves: [true, false].into_iter().filter_map(|rise| self.curve(inputs, rise)).collect(),
        };
        pairs.into_iter().filter(|[a, b]| a != b).map(of_pair).find(|it| !it.curves.is_empty()).ok_or_else(|| {
            Diagnostic::new("there is no delay against input separation to plot")
                .with_remedy("it takes two inputs that switch an output when both make the same edge; see --pair")
        })
    }

    fn curve(&self, pair: [usize; 2], inputs_rise: bool) -> Option<Curve> {
        let (network, Behaviour { store, levels, stable, .. }) = (&self.network, &self.behaviour);
        let with = |diagram, switched: [bool; 2]| {
            (0..2).fold(diagram, |so_far, side| store.restrict(so_far, pair[side], switched[side] == inputs_rise))
        };
        // The output ends at the other level, and either input alone does the same: nothing, or all.
        let case = |(output, needs_both, rises): (usize, bool, bool)| {
            let steps = [
                ([false; 2], !rises),
                ([true, false], rises != needs_both),
                ([false, true], rises != needs_both),
                ([true; 2], rises),
            ];
            let each = steps.map(|(switched, level)| store.is(with(levels[output], switched), level));
            let condition = each.into_iter().fold(with(*stable, [false; 2]), |all, one| store.and(all, one));
            (condition != ZERO).then_some((output, needs_both, condition))
        };
        let kinds = [(true, true), (true, false), (false, true), (false, false)];
        let (output, needs_both, condition) = network
            .outputs
            .iter()
            .flat_map(|&output| kinds.map(|(both, rises)| (output, both, rises)))
            .find_map(case)?;
        let mut assignment = store.example(condition);
        pair.iter().for_each(|&input| assignment[input] = !inputs_rise);
        let (bench, slew) = (Bench::new(network, &self.behaviour.settled(&assignment), network.load)?, self.slew);
        let delay = |gap: f64| {
            let reference = if needs_both { gap.max(0.0) } else { gap.min(0.0) };
            Some((gap, bench.switch(&[(pair[0], -reference), (pair[1], gap - reference)], slew, output)?.delay))
        };
        let span = 2.0 * (delay(0.0)?.1.abs() + slew);
        let points = (-POINTS..POINTS + 1)
            .into_par_iter()
            .filter_map(|step| delay(span * f64::from(step * step.abs()) / f64::from(POINTS * POINTS)));
        Some(Curve { inputs_rise, output, needs_both, points: points.collect() })
    }

    pub fn plot(&self, separation: &Separation) -> String {
        let [first, second] = separation.inputs.map(|node| self.network.name(node));
        let x = Axis::linear(&format!("edge of {second} after edge of {first} (ps)"));
        let chart = Chart::new(&format!("{}: estimated delay", self.name), x, Axis::linear("delay (ps)"));
        let add = |chart: Chart, curve: &Curve| {
            let (edge, which) = (edge_name(curve.inputs_rise), curve.counted_from());
            chart.line(&format!("{which} {edge} to {}", self.network.name(curve.output)), curve.points.iter().copied())
        };
        separation.curves.iter().fold(chart, add).to_svg()
    }
}
