//! What switching neighbours do to a net: a bump while it is quiet, and another delay while it switches.
//!
//! The ranking of aggressors and the choice of the nets that take part are ours.

use rustc_hash::FxHashMap;

use super::cluster::{Cluster, Member};
use super::modes::{Modes, Reduction, converge};
use super::waveform::{Transient, peak};
use super::{Metric, Series, Wire, pamunuwa};
use crate::root::illinois;

/// The relative change between two orders at which a noise peak has converged: far below any noise margin.
const NOISE_TOLERANCE: f64 = 5e-3;
/// Peaks below this part of the supply are harmless, so they converge in absolute terms.
const LEAST_NOISE: f64 = 0.01;
/// The same for a coupled delay. It is tighter, because users subtract the quiet delay from it.
const DELAY_TOLERANCE: f64 = 2e-4;
/// The first sample after a corner of a source, in the sink's Elmore delay: before any peak at that sink.
const FIRST_SAMPLE: f64 = 0.02;
/// Samples grow by this factor. A bump of an RC network spans more, so none falls between two of them.
const SAMPLE_RATIO: f64 = 1.7;

/// A net beyond the neighbours that is estimated to change the result by more than this keeps all its nodes.
const KEEP_WHOLE: f64 = 3e-3;

/// Below this it counts as ground, and in between as one node.
const KEEP_LUMPED: f64 = 2e-5;

/// No result is believed before the victim's voltage is known to be this close to its transform.
const FIRST_ERROR: f64 = 1e-4;

/// A source's edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Switch {
    pub rising: bool,
    /// Of its 50 % point, after the victim's.
    pub time: f64,
    pub ramp: f64,
}

/// The resistance behind a net's root.
#[derive(Clone, Copy, Debug)]
pub struct Drive {
    pub switching: f64,
    pub holding: f64,
}

/// All nets of a design, with their drivers.
pub struct Coupled<'a> {
    wires: &'a [Wire<'a>],
    drives: Vec<Drive>,
    /// For each net, the capacitance to each neighbour in the order of the nets.
    neighbours: Vec<Vec<(usize, f64)>>,
}

/// One net, and what happens around it.
pub struct Victim<'a> {
    pub net: usize,
    pub sinks: &'a [usize],
    /// What each other net does. It is told whether the net touches the victim.
    pub aggressor: &'a dyn Fn(usize, bool) -> Option<Switch>,
}

/// A figure for each sink.
pub struct Figures {
    pub values: Vec<f64>,
    pub converged: bool,
}

/// One sink's voltage: the step responses to several sources, each with its edge.
struct Superposition<'a>(Vec<(&'a Transient, Switch)>);

impl<'a> Coupled<'a> {
    pub fn new(wires: &'a [Wire<'a>], drives: Vec<Drive>) -> Self {
        Self { wires, drives, neighbours: wires.iter().map(|wire| wire.net.neighbours()).collect() }
    }

    /// The neighbours that switch, strongest first by their coupling over the time constants of the two nets.
    pub fn aggressors(&self, victim: &Victim<'_>) -> Vec<usize> {
        let held = self.drives[victim.net].holding * self.wires[victim.net].total_capacitance;
        let strength = |&(net, coupling): &(usize, f64)| {
            let own = self.drives[net].switching * self.wires[net].total_capacitance;
            Some((net, coupling / (held + own + 0.5 * (victim.aggressor)(net, true)?.ramp + 1e-9)))
        };
        let mut ranked: Vec<_> = self.neighbours[victim.net].iter().filter_map(strength).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked.into_iter().map(|(net, _)| net).collect()
    }

    /// The largest excursion of each sink while its driver holds it. It is negative if it points down.
    pub fn noise(&self, metric: Metric, victim: &Victim<'_>) -> Figures {
        let measure = |voltage: &Superposition<'_>, shortest| peak(&|time| voltage.at(time), &voltage.times(shortest));
        self.measure(metric, victim, None, measure, |a, b| (a - b).abs() <= NOISE_TOLERANCE * b.abs().max(LEAST_NOISE))
    }

    /// The time at which each sink last crosses 50 %, when the victim rises with this ramp.
    pub fn delay(&self, metric: Metric, victim: &Victim<'_>, ramp: f64) -> Figures {
        let own = Switch { rising: true, time: 0.0, ramp };
        let measure = |voltage: &Superposition<'_>, shortest| voltage.last_crossing(shortest);
        self.measure(metric, victim, Some(own), measure, |a, b| (a - b).abs() <= DELAY_TOLERANCE * b.abs())
    }

    /// `measure` is also given the shortest time that matters at the sink.
    fn measure(
        &self,
        metric: Metric,
        victim: &Victim<'_>,
        own: Option<Switch>,
        measure: impl Fn(&Superposition<'_>, f64) -> f64,
        close: impl Fn(f64, f64) -> bool,
    ) -> Figures {
        let (cluster, switches) = self.cluster(victim, own);
        let Member { wire, driver, .. } = cluster.members[0];
        let elmore = wire.resistances.voltages(wire.capacitance.clone(), driver);
        let each_sink = |responses: &[Vec<Transient>], switches: &[Switch]| -> Vec<f64> {
            let at = |(sink, &node): (usize, &usize)| {
                let parts = responses.iter().zip(switches).map(|(responses, &switch)| (&responses[sink], switch));
                measure(&Superposition(parts.collect()), FIRST_SAMPLE * elmore[node])
            };
            victim.sinks.iter().enumerate().map(at).collect()
        };
        if metric == Metric::Pamunuwa {
            let (responses, switches) = two_pole_responses(&cluster, &switches, victim.sinks);
            return Figures { values: each_sink(&responses, &switches), converged: true };
        }
        // Sources that differ at most in direction share one reduction.
        let upward = |switch: Switch| Switch { rising: true, ..switch };
        let mut edges = Vec::new();
        for switch in switches.iter().flatten() {
            edges.extend(Some(upward(*switch)).filter(|edge| !edges.contains(edge)));
        }
        let reduction = |edge: &Switch| {
            let level = |member: usize| switches[member].filter(|&own| upward(own) == *edge).map_or(0.0, Switch::sign);
            let mut reduction = Reduction::new(&cluster, cluster.levels(level), victim.sinks);
            let fastest = victim.sinks.iter().map(|&node| elmore[node]).fold(f64::INFINITY, f64::min);
            reduction.resolve(fastest + 0.1 * edge.ramp, FIRST_ERROR * wire.total_capacitance.sqrt());
            reduction
        };
        let (values, converged) = converge(
            &mut edges.iter().map(reduction).collect::<Vec<_>>(),
            |modes: Vec<Modes>| each_sink(&modes.into_iter().map(|modes| modes.voltages).collect::<Vec<_>>(), &edges),
            |before, after| before.iter().zip(after).all(|(&a, &b)| close(a, b)),
        );
        Figures { values, converged }
    }

    /// The victim, its neighbours, and those of theirs that matter, with what each does.
    fn cluster(&self, victim: &Victim<'_>, own: Option<Switch>) -> (Cluster<'a>, Vec<Option<Switch>>) {
        let near = self.neighbours[victim.net].iter().map(|&(net, _)| (net, (victim.aggressor)(net, true), false));
        let beyond = self.beyond(victim.net).into_iter().filter_map(|(net, effect)| {
            let switch = (victim.aggressor)(net, false);
            (switch.is_some() || effect > KEEP_LUMPED).then_some((net, switch, switch.is_none() && effect < KEEP_WHOLE))
        });
        let member = |(index, switch, lumped): (usize, Option<Switch>, bool)| {
            let driver = if switch.is_some() { self.drives[index].switching } else { self.drives[index].holding };
            (Member { index, wire: &self.wires[index], driver, lumped }, switch)
        };
        let (members, switches) = [(victim.net, own, false)].into_iter().chain(near).chain(beyond).map(member).unzip();
        (Cluster::coupled(members), switches)
    }

    /// The neighbours' neighbours. They give way a little and so speed the aggressors up: each comes with an estimate
    /// of that effect, from the capacitive dividers there and back.
    fn beyond(&self, victim: usize) -> Vec<(usize, f64)> {
        let near = &self.neighbours[victim];
        let coupling_sum: f64 = near.iter().map(|&(_, coupling)| coupling).sum();
        let mut dividers = FxHashMap::<usize, [f64; 2]>::default();
        for &(aggressor, to_victim) in near {
            let weight = to_victim / coupling_sum / self.wires[aggressor].total_capacitance;
            for &(net, coupling) in &self.neighbours[aggressor] {
                let [there, back] = dividers.entry(net).or_default();
                *there += coupling;
                *back += coupling * weight;
            }
        }
        for net in near.iter().map(|&(net, _)| net).chain([victim]) {
            dividers.remove(&net);
        }
        let effect = |(net, [there, back]): (usize, [f64; 2])| (net, there * back / self.wires[net].total_capacitance);
        let mut effects: Vec<_> = dividers.into_iter().map(effect).collect();
        effects.sort_unstable_by_key(|&(net, _)| net);
        effects
    }
}

/// For each member that switches, Pamunuwa's response at each sink.
fn two_pole_responses(
    cluster: &Cluster<'_>,
    switches: &[Option<Switch>],
    sinks: &[usize],
) -> (Vec<Vec<Transient>>, Vec<Switch>) {
    let own = Series::of(cluster, 0, 2);
    let responses = |member: usize| -> Vec<_> {
        if member > 0 {
            let series = Series::of(cluster, member, 2);
            return sinks.iter().map(|&node| pamunuwa::Sink::new(&own, node).bump(&series, node)).collect();
        }
        let paths = |member: &Member<'_>| (member.index, pamunuwa::path_resistances(member.wire.net, member.driver));
        let paths: FxHashMap<_, _> = cluster.members.iter().filter(|member| !member.lumped).map(paths).collect();
        let Member { wire, driver, .. } = cluster.members[0];
        let sum = pamunuwa::time_constant_sum(wire, driver, |coupling| paths[&coupling.other_net][coupling.other_node]);
        sinks.iter().map(|&node| pamunuwa::Sink::new(&own, node).own(sum)).collect()
    };
    switches.iter().enumerate().filter_map(|(member, switch)| switch.map(|switch| (responses(member), switch))).unzip()
}

impl Switch {
    fn sign(self) -> f64 {
        if self.rising { 1.0 } else { -1.0 }
    }

    fn start(self) -> f64 {
        self.time - 0.5 * self.ramp
    }
}

impl Superposition<'_> {
    fn at(&self, time: f64) -> f64 {
        self.0.iter().map(|(response, switch)| switch.sign() * response.at(time - switch.start(), switch.ramp)).sum()
    }

    /// Times that show every hump: each corner of a source, and growing steps after it.
    fn times(&self, shortest: f64) -> Vec<f64> {
        let slowest = self.0.iter().fold(0.0, |slowest, (response, _)| response.slowest().max(slowest));
        let steps =
            std::iter::successors(Some(shortest.max(1e-6 * slowest).max(1e-9)), |step| Some(SAMPLE_RATIO * step));
        let steps: Vec<_> = [0.0].into_iter().chain(steps.take_while(|&step| step < 10.0 * slowest + 1e-8)).collect();
        let sorted = |mut times: Vec<f64>| {
            times.sort_by(f64::total_cmp);
            times.dedup();
            times
        };
        let corners = sorted(self.0.iter().flat_map(|(_, edge)| [edge.start(), edge.start() + edge.ramp]).collect());
        sorted(corners.iter().flat_map(|corner| steps.iter().map(move |step| corner + step)).collect())
    }

    fn last_crossing(&self, shortest: f64) -> f64 {
        let excess = |time: f64| self.at(time) - 0.5;
        let points: Vec<_> = self.times(shortest).into_iter().map(|time| (time, excess(time))).collect();
        let last = points.windows(2).rfind(|pair| pair[0].1 < 0.0 && pair[1].1 >= 0.0);
        last.map_or(0.0, |pair| illinois(excess, pair[0], pair[1]))
    }
}
