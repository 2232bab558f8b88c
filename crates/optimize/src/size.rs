//! Chooses each cell's drive strength, and the widths of critical wires.

mod bound;
mod costs;
mod cycle;
mod effort;
mod greedy;
mod lagrangian;
mod posynomial;
mod report;
mod sizer;
mod strengths;
mod widths;

use std::path::PathBuf;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::source::Source;
use wildmatch::WildMatch;

use self::costs::{areas, energies, predicted_energy};
use self::lagrangian::Goal;
use self::sizer::Sizer;
use super::bench::{Bench, Changes, Figures};
use super::graph::Role;
use super::paths::Paths;
use super::subject::Subject;
use super::timer::{Mode, Timer};
use super::write;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Objective {
    /// The worst path, or with --cycle the cycle time
    Delay,
    /// The cells' area, within the delay limit
    Area,
    /// The energy that the stimulus causes, glitches included, within the delay limit
    Energy,
}

pub struct Options<'a> {
    pub objective: Objective,
    pub max_delay: Option<f64>,
    /// Patterns for the instances that stay as they are.
    pub keep: &'a [String],
    pub widen_wires: bool,
    /// The design's Verilog files, whose text the result keeps.
    pub netlists: &'a [PathBuf],
    pub bench: Option<&'a dyn Bench>,
}

/// A sized design.
pub struct Sizing<'a> {
    timer: Timer<'a>,
    paths: Paths,
    /// The number of cycles that `paths` spans, if it is a loop that is sized.
    cycles: Option<usize>,
    limit: Option<f64>,
    /// The original, the result of each method, and last what is written.
    results: Vec<SizingResult>,
    lower_bound: f64,
    widened_nets: Vec<usize>,
    simulated: Vec<Figures>,
    pub verilog: String,
    pub spef: Option<String>,
}

struct SizingResult {
    name: &'static str,
    delay: f64,
    area: f64,
    changed_cells: usize,
    early_slack: Option<f64>,
}

impl Subject {
    /// Looks up the other drive strengths of all cells, but for those that fit one of the patterns.
    pub fn find_sizes(&mut self, dont_use: &[String]) -> Result<()> {
        let allowed = |name: &str| !dont_use.iter().any(|pattern| WildMatch::new(pattern).matches(name));
        self.families.iter_mut().try_for_each(|family| family.add_sizes(&self.catalog, allowed))
    }
}

impl<'a> Sizing<'a> {
    pub fn of(subject: &'a Subject, options: &Options, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let before =
            options.bench.as_ref().map(|bench| bench.run(subject, &Changes::default(), warnings)).transpose()?;
        let (paths, cycles) = match before.as_ref().and_then(|run| run.cycles.as_ref()) {
            Some((net, changes)) => cycle::unfold(subject, *net, changes).map(|(paths, count)| (paths, Some(count)))?,
            None => (Paths::new(subject, Mode::Late), None),
        };
        let original = Timer::new(subject, Mode::Late);
        let delay = Some(paths.delay(&original)).filter(|delay| delay.is_finite()).ok_or_else(|| subject.no_paths())?;
        let span = cycles.unwrap_or(1) as f64;
        let given = options.max_delay.or(subject.constraints.limit().filter(|_| cycles.is_none()));
        let limit = (options.objective != Objective::Delay).then(|| given.unwrap_or(delay / span));

        let energies = before.as_ref().map(|run| energies(&original, run));
        let costs =
            energies.clone().filter(|_| options.objective == Objective::Energy).unwrap_or_else(|| areas(subject));
        let sizable = sizable(subject, &paths, options.keep, warnings);
        let mut sizer = Sizer::new(subject, &paths, costs, sizable, limit.map(|limit| limit * span));
        let early = Paths::new(subject, Mode::Early);
        let result = |name, timer: &Timer| SizingResult::of(name, timer, paths.delay(timer) / span, &early);
        let mut results = vec![result("original", &original)];
        let mut best = sizer.snapshot();
        for (name, method) in [("Lagrangian", lagrangian_sizes as fn(&mut Sizer)), ("greedy", greedy::from_smallest)] {
            method(&mut sizer);
            results.push(result(name, &sizer.timer));
            sizer.keep_if_better(&mut best);
        }
        sizer.timer.resize_all(&best.sizes);
        let lower_bound = bound::of_worst_path(&sizer) / span;
        let widened_nets = if options.widen_wires { widths::widen(&mut sizer) } else { Vec::new() };
        results.push(result("written", &sizer.timer));

        let timer = sizer.timer;
        let originals = options.netlists.iter().map(|path| Source::read(path)).collect::<Result<Vec<_>>>()?;
        let verilog = write::verilog::verilog(&timer, &originals, warnings);
        let spef = options.widen_wires.then(|| write::spef::spef(subject, timer.wires()));
        let mut simulated = Vec::new();
        if let (Some(bench), Some(before), Some(energies)) = (&options.bench, before, energies) {
            let after =
                bench.run(subject, &Changes { verilog: Some(&verilog), spef: spef.as_deref() }, &mut Vec::new())?;
            let toggles = before.toggles.clone();
            for (name, timer, run) in [("before", &original, before), ("after", &timer, after)] {
                // A loop that runs faster switches more in the same time, which the prediction leaves out.
                let energy = cycles.is_none().then(|| predicted_energy(timer, &energies, &toggles));
                simulated.push(Figures {
                    cycle: cycles.map(|_| paths.delay(timer) / span),
                    energy,
                    ..Figures::new(name, timer, run)
                });
            }
        }
        Ok(Self { timer, paths, cycles, limit, results, lower_bound, widened_nets, simulated, verilog, spef })
    }

    /// Whether the result is within the delay limit, if there is one.
    pub fn is_met(&self) -> bool {
        self.limit.zip(self.results.last()).is_none_or(|(limit, result)| result.delay <= limit + Goal::TOLERANCE)
    }

    /// The area-delay and the energy-delay curve of the original design's worst path or cycle, as SVG.
    pub fn curves(&self) -> String {
        effort::plot(&Timer::new(self.timer.subject, Mode::Late), &self.timer, &self.paths, self.cycles)
    }
}

impl SizingResult {
    fn of(name: &'static str, timer: &Timer, delay: f64, early: &Paths) -> Self {
        let checks = timer.subject.graph.has_checks();
        Self {
            name,
            delay,
            area: (0..timer.sizes().len()).map(|instance| timer.size(instance).cell.area).sum(),
            changed_cells: timer.sizes().iter().filter(|&&size| size != 0).count(),
            early_slack: checks.then(|| -early.delay(&timer.in_mode(Mode::Early))).filter(|slack| slack.is_finite()),
        }
    }
}

/// Rautenbach's relaxation ends between library sizes' steps, so the greedy moves repair and trim its result.
fn lagrangian_sizes(sizer: &mut Sizer) {
    /// By then the step has decayed to under a third, and the greedy moves do the rest.
    const ROUNDS: usize = 120;
    let (dag, goal) = (&sizer.paths.dag, sizer.goal);
    let sizes = lagrangian::optimise(dag, sizer, goal, ROUNDS);
    sizer.timer.resize_all(&sizes);
    greedy::improve(sizer);
}

/// The instances on paths that have a choice. Clock trees stay, since ideal clocks hide what their size does.
fn sizable(subject: &Subject, paths: &Paths, keep: &[String], warnings: &mut Vec<Diagnostic>) -> Vec<usize> {
    let graph = &subject.graph;
    let mut arcs: Vec<_> = paths.kinds.iter().filter_map(|kind| kind.arc()).collect();
    arcs.sort_unstable();
    let mut settled: Vec<_> =
        (0..graph.pins_of_instance.len()).map(|instance| subject.family(instance).sizes.len() == 1).collect();
    for arc in graph.arcs.iter().filter(|arc| arc.role == Role::Through && graph.feeds_clock[arc.nets[1]]) {
        settled[arc.instance] = true;
    }
    for pattern in keep {
        let wanted = WildMatch::new(pattern);
        let kept: Vec<_> =
            (0..settled.len()).filter(|&instance| wanted.matches(&subject.instance_name(instance))).collect();
        warnings.extend(kept.is_empty().then(|| Diagnostic::new(format!("--keep {pattern} matches no instance"))));
        kept.into_iter().for_each(|instance| settled[instance] = true);
    }
    arcs.into_iter()
        .map(|arc| graph.arcs[arc].instance)
        .filter(|&instance| !std::mem::replace(&mut settled[instance], true))
        .collect()
}
