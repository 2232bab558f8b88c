//! Places the cells in rows, and estimates the wires between them.
//!
//! A placement is first made for wire length alone. A timing-driven one then goes through the same rounds with weights
//! on the critical nets, whose strength follows how much more wire it has than the first had in that round.
//! That steering and the annealing are ours; the weights and the resistive network follow their papers.

mod anneal;
mod floor;
mod global;
mod net_weights;
mod network;
mod picture;
mod prime;
mod report;
mod route;
mod weights;

use std::cmp::Ordering;

use involute_base::diagnostic::{Diagnostic, Result};

use self::anneal::Annealer;
pub(super) use self::floor::Layout;
pub use self::floor::{Floor, Rows};
use self::global::GlobalPlacer;
use self::route::Routes;
use self::weights::{Guide, Weights};
use super::bench::{Bench, Changes, Figures};
use super::paths::Paths;
use super::subject::Subject;
use super::timer::{Mode, Timer};
use super::{WireModel, write};

/// The part of the allowed extra wire that is aimed at, so that the last rounds stay inside the allowance.
const WIRE_TARGET: f64 = 0.85;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// The least wire, whatever the timing
    Wirelength,
    /// Net weights from each arc's slack (VPR-c)
    #[value(alias = "vpr-c")]
    Vpr,
    /// Net weights from all paths, by their slack (PATH-c)
    #[value(alias = "path-c")]
    Path,
    /// Net weights from the paths that are too long (APlace-c)
    #[value(alias = "aplace-c")]
    Aplace,
    /// A Lagrange multiplier for each critical path (Prime)
    Prime,
}

pub struct Options<'a> {
    pub method: Method,
    pub model: WireModel,
    /// The part by which timing may lengthen the wires.
    pub extra_wire: f64,
    pub seed: u64,
    pub bench: Option<&'a dyn Bench>,
}

/// A placed design.
pub struct Placement<'a> {
    layout: Layout<'a>,
    routes: Routes,
    timer: Timer<'a>,
    paths: Paths,
    /// Without wires, placed for wire length, and last what is written.
    results: Vec<PlacementResult>,
    simulated: Vec<Figures>,
    pub spef: String,
}

#[derive(Clone, Copy)]
struct PlacementResult {
    method: Option<Method>,
    length: f64,
    /// −∞ if there is no timed path.
    delay: f64,
}

/// Global placement only has to get the arrangement roughly right; annealing does the rest.
const GLOBAL_ROUNDS: usize = 40;
/// By this round of annealing the overall arrangement is fixed. Two runs differ in it by more wire than timing may
/// spend, so a timing-driven run that has come off worse goes on from the baseline's.
const SETTLED_ROUND: usize = 30;

struct Placer<'a, 'b> {
    subject: &'a Subject,
    floor: &'a Floor,
    paths: &'b Paths,
    options: &'b Options<'b>,
}

impl<'a> Placement<'a> {
    pub fn of(
        subject: &'a Subject,
        floor: &'a Floor,
        options: &Options,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let before =
            options.bench.as_ref().map(|bench| bench.run(subject, &Changes::default(), warnings)).transpose()?;
        let (paths, bare) = (Paths::new(subject, Mode::Late), Timer::without_wires(subject, Mode::Late));
        let placer = Placer { subject, floor, paths: &paths, options };
        let baseline = placer.for_length();
        let plain = placer.measure(Method::Wirelength, &baseline.layout);
        let mut results = vec![PlacementResult { method: None, length: 0.0, delay: paths.delay(&bare) }, plain];
        let layout = match options.method {
            Method::Wirelength => baseline.layout,
            _ if paths.kinds.is_empty() => {
                warnings.push(Diagnostic::new("there is no timed path, so the cells are placed for wire length"));
                baseline.layout
            }
            method => {
                let layout = placer.for_timing(baseline, plain);
                results.push(placer.measure(method, &layout));
                layout
            }
        };
        let routes = Routes::of(subject, &layout);
        let timer = Timer::with_wires(subject, Mode::Late, routes.coupled_wires(options.model, floor.site_width));
        let spef = write::spef::spef(subject, timer.wires());
        let mut simulated = Vec::new();
        if let Some((bench, before)) = options.bench.as_ref().zip(before) {
            let after = bench.run(subject, &Changes { verilog: None, spef: Some(&spef) }, &mut Vec::new())?;
            simulated = vec![Figures::new("no wires", &bare, before), Figures::new("placed", &timer, after)];
        }
        Ok(Self { layout, routes, timer, paths, results, simulated, spef })
    }

    pub fn to_def(&self, site: &str) -> String {
        write::def::def(self.timer.subject, &self.layout, site)
    }
}

/// The placement for wire length, and how it came about.
struct Baseline<'a> {
    layout: Layout<'a>,
    /// The wire length after each round of annealing.
    lengths: Vec<f64>,
    /// As it was after [`SETTLED_ROUND`].
    settled: Annealer<'a>,
}

impl<'a> Placer<'a, '_> {
    /// The global rounds. After each, `steer` sees the layout and gives the weights for the next.
    fn start(&self, mut steer: impl FnMut(&Layout<'a>) -> Weights) -> (Annealer<'a>, Weights) {
        let (mut global, mut weights) = (GlobalPlacer::new(self.floor), Weights::default());
        for round in 0..GLOBAL_ROUNDS {
            weights = steer(global.round(&weights, round));
        }
        (Annealer::new(global.finish(), self.options.seed), weights)
    }

    fn for_length(&self) -> Baseline<'a> {
        let (mut annealer, weights) = self.start(|_| Weights::default());
        let (mut lengths, mut settled) = (Vec::new(), annealer.clone());
        for round in 0..anneal::ROUNDS {
            lengths.push(Routes::of(self.subject, annealer.round(&weights, round)).total_length());
            if round == SETTLED_ROUND {
                settled = annealer.clone();
            }
        }
        Baseline { layout: annealer.finish(), lengths, settled }
    }

    /// The best layout within the allowance of wire. That may be the baseline, whose figures are `plain`.
    fn for_timing(&self, baseline: Baseline<'a>, plain: PlacementResult) -> Layout<'a> {
        let Options { method, model, extra_wire, .. } = *self.options;
        let limit = self.subject.constraints.limit();
        let score = |delay: f64, length: f64| (delay.max(limit.unwrap_or(f64::MIN)), length);
        let (mut guide, mut best) =
            (Guide::new(method, self.paths, model), (score(plain.delay, plain.length), baseline.layout));
        let (mut annealer, mut weights) = self.start(|layout| {
            let routes = Routes::of(self.subject, layout);
            guide.weights(&self.timer(&routes), &routes, self.floor)
        });
        for (round, plain_length) in baseline.lengths.into_iter().enumerate() {
            let layout = annealer.round(&weights, round);
            let routes = Routes::of(self.subject, layout);
            let (timer, length) = (self.timer(&routes), routes.total_length());
            let new = score(self.paths.delay(&timer), length);
            if length <= plain.length * (1.0 + extra_wire) && new < best.0 {
                best = (new, layout.clone());
            }
            let spare = WIRE_TARGET * extra_wire - (length / plain_length.max(f64::MIN_POSITIVE) - 1.0);
            match round.cmp(&SETTLED_ROUND) {
                Ordering::Equal if spare < 0.0 => annealer = baseline.settled.clone(),
                Ordering::Greater => guide.spend(spare),
                _ => {}
            }
            weights = guide.weights(&timer, &routes, self.floor);
        }
        best.1
    }

    fn timer(&self, routes: &Routes) -> Timer<'a> {
        Timer::with_wires(self.subject, Mode::Late, routes.wires(self.options.model))
    }

    fn measure(&self, method: Method, layout: &Layout) -> PlacementResult {
        let routes = Routes::of(self.subject, layout);
        PlacementResult {
            method: Some(method),
            length: routes.total_length(),
            delay: self.paths.delay(&self.timer(&routes)),
        }
    }
}
