//! Follows the races of a timing fork.

use involute_base::units::{Dimension, Fs};
use involute_formats::run::ForkSpec;
use involute_kernel::circuit::{Circuit, GateId, Model};
use involute_kernel::kernel::log::Change;

use super::history::CausalHistory;
use super::margins::signed_ps;
use crate::handshake::Fork;
use crate::report::ForkMargin;

/// What has happened since the fork's edge `from`.
#[derive(Clone, Default)]
struct Race {
    /// When the two edges arrived.
    first: Option<Fs>,
    then: Option<Fs>,
    /// When `from` went back. What is launched after that belongs to the next race.
    withdrawn_at: Option<Fs>,
    is_counted: bool,
}

#[derive(Clone)]
pub(super) struct ForkCheck {
    fork: Fork,
    race: Option<Race>,
    races: u64,
    least_margin: Option<f64>,
}

impl ForkCheck {
    pub(super) fn new(fork: Fork) -> Self {
        Self { fork, race: None, races: 0, least_margin: None }
    }

    /// Takes a change between the two levels.
    pub(super) fn change(&mut self, circuit: &Circuit, change: &Change, history: &mut CausalHistory) {
        let Fork { from, first, then, .. } = &self.fork;
        // Of data, the last change counts, so its race stays open.
        let (origin, is_data) = (from.gates[0].0, first.rises.is_none() || first.gates.len() > 1);
        let [from, first, then] =
            [from, first, then].map(|edge| Some(change.time + edge.wire_delay(change.gate, change.value)?));
        if from.is_some() {
            self.abandon_race(history);
            self.race = Some(Race::default());
        }
        let Some(race) = &mut self.race else { return };
        if change.gate == origin && from.is_none() {
            race.withdrawn_at.get_or_insert(change.time);
        }
        let is_launch = |gate: GateId| gate == origin || circuit.gates[gate].model == Model::Input;
        let is_next =
            |time: Fs| race.then.is_some() && history.is_launched_after(change.gate, time.saturating_sub(1), is_launch);
        let ended_at = race.withdrawn_at.or(race.then.filter(|_| is_data).map(|time| time + 1));
        let first = first.filter(|_| (is_data || race.first.is_none()) && !ended_at.is_some_and(is_next));
        let then = then.filter(|_| race.then.is_none());
        let is_new = first.or(then).is_some();
        (race.first, race.then) = (first.or(race.first), then.or(race.then));
        let (Some(first), Some(then), true) = (race.first, race.then, is_new) else { return };
        self.races += u64::from(!std::mem::replace(&mut race.is_counted, true));
        self.judge(first, then, history);
    }

    fn judge(&mut self, first: Fs, then: Fs, history: &mut CausalHistory) {
        let (margin, spec) = (signed_ps(then, first), &self.fork.spec);
        self.least_margin = Some(self.least_margin.map_or(margin, |least| least.min(margin)));
        if margin <= 0.0 || margin < spec.margin.0 {
            let side = if margin < 0.0 { "after" } else { "only just before" };
            let complaint = format!("comes {side} {}, by {}", spec.then, Dimension::Time.format(margin.abs()));
            self.report(then, &complaint, history);
        }
    }

    /// Ends the race. One that only the wrong edge has finished is lost if `first` is required.
    pub(super) fn abandon_race(&mut self, history: &mut CausalHistory) {
        if let Some(Race { first: None, then: Some(then), .. }) = self.race.take()
            && self.fork.spec.required
        {
            self.races += 1;
            self.report(then, &format!("does not come, though {} does", self.fork.spec.then), history);
        }
    }

    fn report(&self, time: Fs, complaint: &str, history: &mut CausalHistory) {
        let message = format!("after {}, {} {complaint}", self.fork.spec.from, self.fork.spec.first);
        history.report("fork", self.fork.then.gates[0].0, time, message);
    }

    pub(super) fn margin(&self) -> ForkMargin {
        let ForkSpec { from, first, then, .. } = self.fork.spec.clone();
        let least_margin_s = self.least_margin.map(|margin| Dimension::Time.to_si(margin));
        ForkMargin { from, first, then, races: self.races, least_margin_s }
    }
}
