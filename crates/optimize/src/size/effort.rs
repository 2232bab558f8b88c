//! What delay costs in area and energy along one path or cycle.
//!
//! Chen, Ebergen and Cheng, "Constrained Circuit Optimization Using Logical Effort".
//!
//! A cell's size is its drive strength over that of the netlist's cell. Its pins' capacitance (the logical effort), its
//! delay without load (the parasitic delay), its area and its energy are straight lines fitted to the library's sizes,
//! where the paper has multiples of one inverter.

use involute_formats::plot::{Axis, Chart};

use super::costs::{switching_energy, wire_energy};
use super::posynomial::{Posynomial, Term};
use super::strengths::Strengths;
use crate::dag::along;
use crate::paths::Paths;
use crate::timer::{Sensitivities, Timer};

/// The ratio between the prices of delay at neighbouring points of a curve: close enough for it to look smooth.
const PRICE_RATIO: f64 = 1.2;

const POINTS: i32 = 60;

/// The cells of one path or cycle, each with one variable however often it switches.
struct Chain<'a> {
    timer: &'a Timer<'a>,
    paths: &'a Paths,
    /// How often one pass takes each edge, and switches each net.
    weights: Vec<f64>,
    toggles: Vec<f64>,
    /// Each instance, with its strengths and the net that it drives.
    cells: Vec<(usize, Strengths, usize)>,
}

impl<'a> Chain<'a> {
    fn new(timer: &'a Timer<'a>, paths: &'a Paths, path: &[usize], passes: f64) -> Self {
        let graph = &timer.subject.graph;
        let (mut weights, mut toggles) = (vec![0.0; paths.kinds.len()], vec![0.0; graph.order.len()]);
        let mut cells: Vec<(usize, Strengths, usize)> = Vec::new();
        for &edge in path {
            weights[edge] = 1.0 / passes;
            let Some(arc) = paths.kinds[edge].arc().map(|arc| graph.arcs[arc]) else { continue };
            toggles[arc.nets[1]] += 1.0 / passes;
            if cells.iter().all(|cell| cell.0 != arc.instance) {
                cells.push((arc.instance, Strengths::of(timer, arc.instance, arc.nets[1]), arc.nets[1]));
            }
        }
        Self { timer, paths, weights, toggles, cells }
    }

    fn variable(&self, pin: usize) -> Option<usize> {
        let (instance, _) = self.timer.subject.graph.pins[pin].of_cell()?;
        self.cells.iter().position(|cell| cell.0 == instance)
    }

    /// Equation (4) of the paper, but for its constant. Each driver's resistance includes what its slew does next.
    fn delay(&self) -> Posynomial {
        let (timer, graph) = (self.timer, &self.timer.subject.graph);
        let (sensitivities, mut terms) = (Sensitivities::new(timer, self.paths, &self.weights), Vec::new());
        for (net, pins) in graph.pins_of_net.iter().enumerate() {
            let resistance = sensitivities.of_load(timer, net);
            if resistance == 0.0 {
                continue;
            }
            let (under, mut side_load) = (graph.driver(net).and_then(|pin| self.variable(pin)), timer.load(net, true));
            for (pin, variable) in pins.iter().filter_map(|&pin| Some((pin, self.variable(pin)?))) {
                let effort = self.cells[variable]
                    .1
                    .growth(|size| timer.pin_load_at(pin, true, |_| size))
                    .min(timer.pin_load(pin, true));
                terms.push(Term { factor: resistance * effort, over: Some(variable), under });
                side_load -= effort;
            }
            terms.push(Term { factor: resistance * side_load.max(0.0), over: None, under });
        }
        for (variable, (instance, strengths, net)) in self.cells.iter().enumerate() {
            let effort_delay = sensitivities.of_load(timer, *net) * timer.load(*net, true);
            let parasitic = |size: usize| {
                let size_of = |other| if other == *instance { size } else { timer.sizes()[other] };
                sensitivities.of_net(timer, *net, [0.0; 2], size_of) - effort_delay / strengths.0[size]
            };
            // In a cell of several stages it may fall with strength as well as grow.
            let weaknesses = Strengths(strengths.0.iter().map(|strength| strength.recip()).collect());
            terms.push(Term::times(strengths.growth(parasitic), variable));
            terms.push(Term { factor: weaknesses.growth(parasitic), over: None, under: Some(variable) });
        }
        Posynomial(terms)
    }

    /// The chart of one cost: `of_cell` gives it for an instance and a size, and `fixed` is the rest. This
    /// is the area (5) or the energy (6).
    fn chart(
        &self,
        title: &str,
        axis: &str,
        of_cell: impl Fn(usize, usize) -> f64,
        fixed: f64,
        marks: [(&Timer, f64); 2],
    ) -> String {
        let marks = marks.map(|(timer, delay)| {
            (delay, fixed + self.cells.iter().map(|cell| of_cell(cell.0, timer.sizes()[cell.0])).sum::<f64>())
        });
        let growths =
            self.cells.iter().map(|(instance, strengths, _)| strengths.growth(|size| of_cell(*instance, size)));
        let cost = Posynomial(growths.enumerate().map(|(variable, growth)| Term::times(growth, variable)).collect());
        let ones = vec![1.0; self.cells.len()];
        let through_original = |mut sum: Posynomial, value: f64| {
            sum.0.push(Term::constant(value - sum.at(&ones)));
            sum
        };
        let (delay, cost) = (through_original(self.delay(), marks[0].0), through_original(cost, marks[0].1));
        let ranges: Vec<_> = self.cells.iter().map(|cell| cell.1.range()).collect();
        let price = |point| (marks[0].1 / marks[0].0).abs() * PRICE_RATIO.powi(point - POINTS / 2);
        let curve = (0..=POINTS)
            .map(|point| trade_off(&delay, &cost, price(point), &ranges))
            .map(|x| (delay.at(&x), cost.at(&x)));
        Chart::new(title, Axis::linear("delay (ps)"), Axis::linear(axis))
            .line("continuous sizes", curve)
            .scatter("original", [marks[0]])
            .scatter("written", [marks[1]])
            .to_svg()
    }
}

/// The sizes at which one unit of delay less costs `price`: equation (16).
fn trade_off(delay: &Posynomial, cost: &Posynomial, price: f64, ranges: &[(f64, f64)]) -> Vec<f64> {
    let mut sizes = vec![1.0; ranges.len()];
    cost.clone().plus(price, delay).minimise(&mut sizes, ranges);
    sizes
}

/// Both curves for the worst path of `original`, or for one of the cycles that it spans.
pub(super) fn plot(original: &Timer, sized: &Timer, paths: &Paths, cycles: Option<usize>) -> String {
    let (path, passes) = (paths.dag.longest(&paths.lengths(original)).path(), cycles.unwrap_or(1) as f64);
    let chain = Chain::new(original, paths, &path, passes);
    let marks = [original, sized].map(|timer| (timer, along(&path, &paths.lengths(timer)) / passes));
    let size = |instance, size: usize| &original.subject.family(instance).sizes[size];
    let energy = |instance, index| switching_energy(original, instance, size(instance, index), &chain.toggles);
    let title = |cost| {
        format!(
            "{cost} against delay: worst {} of {}",
            if cycles.is_some() { "cycle" } else { "path" },
            original.subject.netlist.top()
        )
    };
    Chart::stacked(&[
        chain.chart(
            &title("Area"),
            "area of its cells (library units)",
            |instance, index| size(instance, index).cell.area,
            0.0,
            marks,
        ),
        chain.chart(&title("Energy"), "energy of one pass (fJ)", energy, wire_energy(original, &chain.toggles), marks),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each term is a factor, and the variables over and under it, counted from 1.
    fn sum(terms: &[(f64, usize, usize)]) -> Posynomial {
        let term = |&(factor, over, under): &(f64, usize, usize)| Term {
            factor,
            over: over.checked_sub(1),
            under: under.checked_sub(1),
        };
        Posynomial(terms.iter().map(term).collect())
    }

    #[track_caller]
    fn assert_point(delay: &Posynomial, cost: &Posynomial, price: f64, expected: [f64; 4]) {
        let x = trade_off(delay, cost, price, &[(0.01, 100.0); 2]);
        let got = [x[0], x[1], delay.at(&x), cost.at(&x)];
        assert!(got.iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 1e-3), "{got:?}");
    }

    #[test]
    fn three_inverters_have_the_papers_sizes() {
        let delay = sum(&[(3.0, 0, 0), (1.0, 1, 0), (10.0, 0, 1), (1.0, 2, 1), (10.0, 0, 2)]);
        let area = sum(&[(1.0, 0, 0), (1.0, 1, 0), (1.0, 2, 0)]);
        assert_point(&delay, &area, 1e9, [4.0447, 6.3598, 12.662, 11.405]);
        assert_point(&delay, &area, 1.0, [2.5175, 2.6753, 14.290, 6.193]);
    }

    /// The paper has (1.06, 1.76), from a slip in its update of the second size.
    #[test]
    fn the_ring_of_c_elements_has_its_true_optimum() {
        let cycle = sum(&[(9.0, 0, 0), (2.0, 2, 1), (20.0, 0, 2), (2.0, 1, 2)]);
        let energy = sum(&[(10.0, 0, 0), (2.0, 1, 0), (6.0, 2, 0)]);
        assert_point(&cycle, &energy, 1.0, [1.0194, 1.6637, 25.511, 22.021]);
    }
}
