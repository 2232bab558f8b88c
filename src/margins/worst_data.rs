//! Searches for the tokens that excite each channel's worst path, by simulating them: a hill climb over pairs of
//! successive values. The result is a list for `send`, and the margin that it shows.

use std::sync::Arc;

use involute_base::choices::DelayModel;
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;
use involute_formats::yaml::OneOrMany;
use involute_kernel::circuit::Circuit;

use super::plain_run;
use super::report::{Bounds, WorstData};
use crate::handshake::{Channel, Role};
use crate::report::Report;
use crate::setup::{Loaded, Setup};
use crate::simulation::Simulation;

/// The pairs that one run tries, and the best that are kept for the next.
const CANDIDATES: usize = 32;
const SURVIVORS: usize = 6;

/// The search ends after so many runs that found nothing better, or once all channels' searches have taken about so
/// many transitions, which is a few seconds.
const PATIENCE: usize = 16;
const MAX_TRANSITIONS: u64 = 20_000_000;

/// In ps. A smaller gain is noise from the tokens before.
const LEAST_GAIN: f64 = 0.5;

/// Which of a pair's values each token has. The change from the first to the second is tried at a rising and at a
/// falling request of a two-phase channel.
const FOUR_PHASE_PATTERN: &[usize] = &[0, 1];
const TWO_PHASE_PATTERN: &[usize] = &[0, 1, 0, 0, 1, 1];

/// For each source with bundled data, the value before and the value after.
type Pairs = Vec<[u64; 2]>;

struct Search<'a> {
    setup: Setup,
    loaded: &'a Arc<Loaded>,
    circuit: Option<Arc<Circuit>>,
    /// The position and the width of each source with bundled data.
    sources: Vec<(usize, usize)>,
    pattern: &'static [usize],
    random: fastrand::Rng,
    /// By channel, the least setup and hold margin of all runs, in s.
    least_seen: Vec<[f64; 2]>,
}

pub(super) fn search(
    setup: &Setup,
    loaded: &Arc<Loaded>,
    channels: &[Channel],
    bounds: &mut Bounds,
    warnings: &mut Vec<Diagnostic>,
) -> Result<()> {
    let bundled = || channels.iter().enumerate().filter(|(_, channel)| !channel.data.is_empty());
    let sources = bundled().filter(|(_, it)| it.role == Role::Source).map(|(index, it)| (index, it.data.len()));
    let pattern = if channels.iter().any(|it| it.two_phase) { TWO_PHASE_PATTERN } else { FOUR_PHASE_PATTERN };
    let (mut setup, random) = (setup.clone(), fastrand::Rng::with_seed(setup.run.seed));
    let run = &mut setup.run;
    let by_name = run.delay_by_cell.0.iter_mut().chain(&mut run.delay_by_instance.0).map(|(_, model)| model);
    let models = by_name.chain([&mut run.delay]);
    models.filter(|model| **model == DelayModel::Device).for_each(|model| *model = DelayModel::Hybrid);
    let least_seen = vec![[f64::INFINITY; 2]; channels.len()];
    let mut search = Search { setup, loaded, circuit: None, sources: sources.collect(), pattern, random, least_seen };
    let budget = MAX_TRANSITIONS / bundled().filter(|(_, it)| it.role != Role::Source).count().max(1) as u64;
    for ((index, channel), bound) in bundled().zip(&mut bounds.channels) {
        if bound.setup_margin_s.is_none() || channel.role == Role::Source {
            continue;
        }
        let Some(pairs) = search.worst_pairs(index, budget)? else { continue };
        let tokens = [pairs.clone(), pairs];
        let report = search.run(&tokens)?;
        let Some(seen) = channel_in(&report, index).and_then(|it| it.margins.setup_margin_s) else { continue };
        let send = |(position, &(source, _)): (usize, &(usize, usize))| {
            (channels[source].name.clone(), search.values(&tokens, position).collect())
        };
        let send = search.sources.iter().enumerate().map(send).collect();
        bound.worst_data = Some(WorstData { send, setup_margin_s: seen });
    }
    for ((index, _), bound) in bundled().zip(&mut bounds.channels) {
        if bound.lower_to(search.least_seen[index], Dimension::Time.to_si(LEAST_GAIN)) {
            let cause =
                format!("on {}, a run shows less margin than the delay tables allow, so that is given", bound.name);
            warnings.push(Diagnostic::new(cause).with_remedy("widen the bounds with --derate"));
        }
    }
    Ok(())
}

fn channel_in(report: &Report, index: usize) -> Option<&crate::report::Channel> {
    report.asynchronous.as_ref()?.channels.get(index)
}

impl Search<'_> {
    /// None if the channel's data does not follow the sources'.
    fn worst_pairs(&mut self, channel: usize, mut budget: u64) -> Result<Option<Pairs>> {
        let (mut best, mut stalled) = (Vec::<(f64, Pairs)>::new(), 0);
        while stalled < PATIENCE && budget > 0 && !self.sources.is_empty() {
            let candidates: Vec<_> = (0..CANDIDATES).map(|_| self.candidate(&best)).collect();
            let report = self.run(&candidates)?;
            budget = budget.saturating_sub(report.transitions.max(1));
            let (margins, before) =
                (channel_in(&report, channel).map(|it| &it.setup_by_token), best.first().map(|it| it.0));
            for (margins, pairs) in margins.into_iter().flat_map(|all| all.chunks(self.pattern.len())).zip(candidates) {
                let at_changes = margins.iter().zip(self.pattern).filter(|(_, value)| **value == 1);
                let least = at_changes.map(|(margin, _)| *margin).fold(f64::INFINITY, f64::min);
                best.extend((least.is_finite() && best.iter().all(|it| it.1 != pairs)).then_some((least, pairs)));
            }
            best.sort_by(|a, b| a.0.total_cmp(&b.0));
            best.truncate(SURVIVORS);
            let has_gained = best.first().is_some_and(|it| before.is_none_or(|before| it.0 < before - LEAST_GAIN));
            stalled = if has_gained { 0 } else { stalled + 1 };
        }
        Ok(best.into_iter().next().map(|(_, pairs)| pairs))
    }

    /// One of the best with a few bits flipped, or now and then random values.
    fn candidate(&mut self, best: &[(f64, Pairs)]) -> Pairs {
        let random = &mut self.random;
        let Some((_, parent)) = best.get(random.usize(..=SURVIVORS)) else {
            return self.sources.iter().map(|&(_, width)| [0; 2].map(|_| random.u64(..) >> (64 - width))).collect();
        };
        let mut pairs = parent.clone();
        for _ in 0..random.usize(1..=4) {
            let source = random.usize(..pairs.len());
            let (bit, flipped) = (1 << random.usize(..self.sources[source].1), [&[0][..], &[1], &[0, 1]]);
            flipped[random.usize(..flipped.len())].iter().for_each(|&value| pairs[source][value] ^= bit);
        }
        pairs
    }

    fn values(&self, candidates: &[Pairs], source: usize) -> impl Iterator<Item = u64> {
        candidates.iter().flat_map(move |pairs| self.pattern.iter().map(move |&value| pairs[source][value]))
    }

    /// Sends the candidates one after the other.
    fn run(&mut self, candidates: &[Pairs]) -> Result<Report> {
        let mut run = plain_run(&self.setup.run, (candidates.len() * self.pattern.len()) as u64);
        for (position, &(source, _)) in self.sources.iter().enumerate() {
            let (spec, values) = (&mut run.sources.0[source].1, self.values(candidates, position));
            (spec.send, spec.send_file) = (OneOrMany(values.map(|value| value.to_string()).collect()), None);
        }
        let setup = Setup { run, all_nets: false, ..self.setup.clone() };
        let simulation = Simulation::start_on(&setup, self.loaded.clone(), self.circuit.clone())?;
        self.circuit = Some(simulation.circuit());
        let report = simulation.run()?;
        for (least, seen) in self.least_seen.iter_mut().zip(report.asynchronous.iter().flat_map(|it| &it.channels)) {
            let seen = [seen.margins.setup_margin_s, seen.margins.hold_margin_s];
            *least = [0, 1].map(|kind| seen[kind].map_or(least[kind], |margin| margin.min(least[kind])));
        }
        Ok(report)
    }
}
