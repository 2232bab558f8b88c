//! The run file's schedules, clocks and vectors.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, Fs, to_fs};
use involute_design::{NetId, Netlist};
use involute_formats::run::{ClockSpec, Schedule, VectorsSpec};
use involute_formats::yaml::{At, Time};
use rustc_hash::FxHashSet;

use super::random::RandomTransitions;
use super::{Event, Generator, parse_value};
use crate::setup::Setup;

#[derive(Default)]
pub(super) struct Generated {
    pub(super) generators: Vec<Generator>,
    pub(super) nets: FxHashSet<NetId>,
    /// For each generator, whether it never stops.
    pub(super) endless: Vec<bool>,
}

pub(super) fn from_run_file(setup: &Setup, netlist: &Netlist, taken: &[NetId]) -> Result<Generated> {
    let (run, names) = (&setup.run, setup.names(netlist));
    let mut generated = Generated::default();
    if let Some(&twice) = taken.iter().find(|&&net| !generated.nets.insert(net)) {
        let cause = format!("the reset and the channels drive `{}` twice", netlist.net_name(twice));
        return Err(setup.error(0, cause).in_file(&setup.file));
    }
    let mut claim = |listed: &[String], line: u32| -> Result<Vec<NetId>> {
        let nets = listed.iter().map(|name| names.drivable(name, line)).collect::<Result<Vec<_>>>()?.concat();
        match nets.iter().find(|&&net| !generated.nets.insert(net)) {
            Some(&twice) => Err(setup.error(line, format!("the stimulus drives `{}` twice", netlist.net_name(twice)))),
            None if nets.is_empty() => Err(setup.error(line, "this stimulus names no net")),
            None => Ok(nets),
        }
    };
    let mut seeds = fastrand::Rng::with_seed(run.seed);
    let mut generators = Vec::new();
    for (name, spec) in &run.inputs.0 {
        generators.push(schedule(setup, &claim(std::slice::from_ref(&name.value), name.line)?, spec, name.line)?);
    }
    for (name, spec) in &run.clocks.0 {
        let nets = claim(std::slice::from_ref(&name.value), name.line)?;
        generators.push(clock(nets, spec).map_err(|cause| setup.error(name.line, cause))?);
    }
    for At { value: spec, line } in &run.vectors {
        generators
            .push(vectors(claim(&spec.nets.0, *line)?, spec, seeds.fork()).map_err(|cause| setup.error(*line, cause))?);
    }
    for At { value: spec, line } in &run.random {
        let nets = claim(&spec.nets.0, *line)?;
        let members = |group: &involute_formats::run::GroupSpec| {
            Ok(group.nets.0.iter().map(|name| names.drivable(name, *line)).collect::<Result<Vec<_>>>()?.concat())
        };
        let groups = spec.groups.iter().map(members).collect::<Result<_>>()?;
        generators.push(Box::new(
            RandomTransitions::new(nets, groups, spec, seeds.fork()).map_err(|cause| setup.error(*line, cause))?,
        ));
    }
    let counts = [(false, run.inputs.0.len()), (true, run.clocks.0.len()), (false, run.vectors.len())];
    let endless = counts.into_iter().flat_map(|(is_endless, count)| std::iter::repeat_n(is_endless, count));
    let endless = endless.chain(run.random.iter().map(|random| random.value.count.is_none())).collect();
    Ok(Generated { generators, endless, ..generated })
}

fn events(time: Fs, nets: &[NetId], values: impl IntoIterator<Item = Logic>) -> Vec<Event> {
    nets.iter().zip(values).map(|(&net, value)| Event { time, net, value }).collect()
}

fn schedule(setup: &Setup, nets: &[NetId], spec: &Schedule, line: u32) -> Result<Generator> {
    let mut all: Vec<Event> = Vec::new();
    for (time, value) in &spec.0.0 {
        let error = |cause| setup.error(time.line.max(line), cause);
        let at = to_fs(time.value.parse::<Time>().map_err(error)?.0);
        if all.last().is_some_and(|last| last.time >= at) {
            return Err(error(format!("the time {} is not after the one before it", time.value)));
        }
        all.extend(events(at, nets, parse_value(value, nets.len()).map_err(error)?));
    }
    Ok(Box::new(all.into_iter()))
}

/// Times from `first` on, for as long as a run can last.
fn every(first: Fs, period: Fs) -> impl Iterator<Item = Fs> {
    std::iter::successors(Some(first), move |time| Some(time + period).filter(|&time| time < END_OF_TIME))
}

fn clock(nets: Vec<NetId>, spec: &ClockSpec) -> std::result::Result<Generator, String> {
    let period = to_fs(spec.period.0);
    let high = spec.high.map_or(period / 2, |high| to_fs(high.0));
    if high == 0 || high >= period {
        return Err("a clock must be high for more than no time, and for less than its period".into());
    }
    let first = spec.first_rise.map_or(period - high, |time| to_fs(time.0));
    let edges = every(first, period).flat_map(move |rise| [(rise, Logic::High), (rise + high, Logic::Low)]);
    let edges = (first > 0).then_some((0, Logic::Low)).into_iter().chain(edges);
    Ok(Box::new(edges.flat_map(move |(time, value)| events(time, &nets, std::iter::repeat(value)))))
}

fn vectors(nets: Vec<NetId>, spec: &VectorsSpec, mut random: fastrand::Rng) -> std::result::Result<Generator, String> {
    let (period, width) = (to_fs(spec.every.0), nets.len());
    let second = spec.from.map_or(period, |time| to_fs(time.0));
    if period == 0 || second == 0 || (spec.values.is_empty() && spec.random == 0) {
        return Err("vectors need `values` or a `random` count, and times above zero".into());
    }
    let given =
        spec.values.iter().map(|value| parse_value(value, width)).collect::<std::result::Result<Vec<_>, _>>()?;
    let drawn = (0..spec.random).map(move |_| (0..width).map(|_| random.bool().into()).collect());
    let times = std::iter::once(0).chain(every(second, period));
    Ok(Box::new(times.zip(given.into_iter().chain(drawn)).flat_map(move |(time, values)| events(time, &nets, values))))
}
