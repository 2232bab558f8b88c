//! Arrival times, slacks, worst paths and loops.

mod report;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::liberty::TimingKind;

use super::bench::{Bench, Changes, Figures};
use super::dag::{Longest, SINK, SOURCE};
use super::graph::Role;
use super::paths::{EdgeKind, Paths};
use super::subject::Subject;
use super::timer::{Mode, Timer};

/// In ps. A slack that is less negative is the rounding error of a sum of delays.
const SLACK_TOLERANCE: f64 = 1e-6;

/// The static timing of a design.
pub struct Timing<'a> {
    late: ModeTiming<'a>,
    early: ModeTiming<'a>,
    loops: Vec<Loop>,
    simulated: Vec<Figures>,
}

/// The results of one mode.
struct ModeTiming<'a> {
    timer: Timer<'a>,
    /// The length at which a path has no slack.
    limit: f64,
    /// The slack of each endpoint, the worst first.
    endpoints: Vec<f64>,
    /// The worst path to each of the worst endpoints.
    paths: Vec<Path>,
    /// The greatest length among the paths of each kind.
    classes: Vec<(&'static str, f64)>,
    /// The worst arrival and slack of each net that is on a path.
    nets: Vec<Option<(f64, f64)>>,
}

struct Path {
    points: Vec<PathPoint>,
    end: String,
    /// The kind of check at the endpoint, such as `setup`.
    check: &'static str,
    /// At the end, counted from the launching clock edge.
    arrival: f64,
    slack: f64,
}

/// A transition at the driver of a net.
struct PathPoint {
    pin: String,
    cell: String,
    net: usize,
    rising: bool,
    /// With the wire that leads to the cell.
    delay: f64,
    arrival: f64,
}

struct Loop {
    nets: Vec<usize>,
    /// One pass round the loop, by the slowest arc between each two nets.
    delay: f64,
}

impl<'a> Timing<'a> {
    /// Keeps the paths to the `count` worst endpoints of each mode.
    pub fn of(subject: &'a Subject, count: usize) -> Result<Self> {
        let [late, early] = [Mode::Late, Mode::Early].map(|mode| ModeTiming::of(Timer::new(subject, mode), count));
        if late.endpoints.is_empty() && early.endpoints.is_empty() {
            return Err(subject.no_paths());
        }
        let mut loops: Vec<_> = subject.graph.loops.iter().map(|nets| Loop::of(&late.timer, nets)).collect();
        loops.sort_by(|a, b| b.delay.total_cmp(&a.delay));
        Ok(Self { late, early, loops, simulated: Vec::new() })
    }

    /// Simulates a stimulus, to report its worst arrival beside the static bound.
    pub fn simulate(&mut self, bench: &dyn Bench, warnings: &mut Vec<Diagnostic>) -> Result<()> {
        let run = bench.run(self.late.timer.subject, &Changes::default(), warnings)?;
        self.simulated.push(Figures::new("", &self.late.timer, run));
        Ok(())
    }

    pub fn is_met(&self) -> bool {
        self.late.violations().count() + self.early.violations().count() == 0
    }

    pub fn to_sdf(&self) -> String {
        super::write::sdf::sdf(&self.early.timer, &self.late.timer)
    }
}

impl<'a> ModeTiming<'a> {
    fn of(timer: Timer<'a>, count: usize) -> Self {
        let (subject, sign) = (timer.subject, timer.mode.sign());
        let paths = Paths::new(subject, timer.mode);
        let lengths = paths.lengths(&timer);
        let longest = paths.dag.longest(&lengths);
        let limit =
            if timer.mode == Mode::Late { subject.constraints.limit().unwrap_or(longest.length()) } else { 0.0 };

        let mut nets = vec![None; subject.netlist.net_count()];
        for (edge, net) in paths.nets(subject).into_iter().enumerate().filter_map(|(edge, net)| Some((edge, net?))) {
            let (arrival, slack) = (sign * longest.arrival(edge), limit - longest.through(edge));
            let worst = nets[net].get_or_insert((arrival, slack));
            *worst = (timer.mode.worse(worst.0, arrival), worst.1.min(slack));
        }
        let mut seen = vec![false; subject.graph.pins.len()];
        let mut ends = longest.edges_above(f64::NEG_INFINITY);
        ends.retain(|&edge| {
            paths.dag.edges()[edge][1] == SINK
                && paths.kinds[edge].sink(subject).is_none_or(|pin| !std::mem::replace(&mut seen[pin], true))
        });
        Self {
            endpoints: ends.iter().map(|&edge| limit - longest.through(edge)).collect(),
            paths: ends.iter().take(count).map(|&edge| Path::to(edge, &timer, &paths, &longest, limit)).collect(),
            classes: classes(&paths, &lengths),
            timer,
            limit,
            nets,
        }
    }

    fn violations(&self) -> impl Iterator<Item = f64> {
        self.endpoints.iter().copied().take_while(|&slack| slack < -SLACK_TOLERANCE)
    }
}

fn classes(paths: &Paths, lengths: &[f64]) -> Vec<(&'static str, f64)> {
    let length = |from_register: bool, to_register: bool| {
        let kept = paths.kinds.iter().zip(paths.dag.edges()).map(|(kind, &[from, to])| match kind {
            EdgeKind::Free => false,
            _ if from == SOURCE => matches!(kind, EdgeKind::Launch { .. }) == from_register,
            _ if to == SINK => matches!(kind, EdgeKind::Check { .. }) == to_register,
            _ => true,
        });
        let masked = kept.zip(lengths).map(|(kept, &length)| if kept { length } else { f64::NEG_INFINITY });
        paths.dag.length(&masked.collect::<Vec<_>>())
    };
    let classes = [
        ("register to register", length(true, true)),
        ("input to register", length(false, true)),
        ("register to output", length(true, false)),
        ("input to output", length(false, false)),
    ];
    classes.into_iter().filter(|class| class.1.is_finite()).collect()
}

impl Path {
    fn to(end: usize, timer: &Timer, paths: &Paths, longest: &Longest, limit: f64) -> Self {
        let (subject, arcs) = (timer.subject, &timer.subject.graph.arcs);
        let (mut points, mut arrival) = (Vec::new(), 0.0);
        for edge in longest.path_through(end) {
            let kind = paths.kinds[edge];
            let Some((net, rising)) = kind.transition(subject) else { continue };
            let arc = kind.arc().map(|arc| &arcs[arc]);
            let pin = arc.map(|arc| arc.pins[1]).or(subject.graph.input(net));
            let before = std::mem::replace(&mut arrival, timer.mode.sign() * longest.arrival(edge));
            points.push(PathPoint {
                pin: pin.map(|pin| subject.pin_name(pin)).unwrap_or_default(),
                cell: arc.map_or("input", |arc| &timer.size(arc.instance).cell.name).to_owned(),
                net,
                rising,
                delay: arrival - before,
                arrival,
            });
        }
        let check = match paths.kinds[end] {
            EdgeKind::Check { arc, .. } => match arcs[arc].kind {
                TimingKind::Setup { .. } => "setup",
                TimingKind::Hold { .. } => "hold",
                TimingKind::Recovery { .. } => "recovery",
                _ => "removal",
            },
            EdgeKind::Output { .. } => "output",
            _ => "cut of a loop",
        };
        let (sink, last) = (paths.kinds[end].sink(subject), points.last());
        Self {
            end: sink.map(|pin| subject.pin_name(pin)).or(last.map(|point| point.pin.clone())).unwrap_or_default(),
            check,
            arrival: arrival + sink.zip(last).map_or(0.0, |(pin, point)| timer.wire_delay(pin, point.rising)),
            slack: limit - longest.through(end),
            points,
        }
    }
}

impl Loop {
    fn of(timer: &Timer, nets: &[usize]) -> Self {
        let graph = &timer.subject.graph;
        let hop = |(&from, &to): (&usize, &usize)| {
            let is_hop = |&arc: &usize| {
                graph.arcs[arc].nets[0] == from && matches!(graph.arcs[arc].role, Role::Through | Role::Cut)
            };
            graph.driving_arcs(to).filter(is_hop).map(|arc| timer.stage_delay(arc)).fold(0.0, f64::max)
        };
        Self { nets: nets.to_vec(), delay: nets.iter().zip(nets.iter().cycle().skip(1)).map(hop).sum() }
    }
}
