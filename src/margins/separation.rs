//! The least time by which one event precedes another: the earliest path to the later one against the latest path to
//! the earlier one, both from the events that they have in common. Delays that the two share cancel.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::delays::{EARLY, LATE};
use super::events::{EventGraph, EventId};

/// An event that has no common cause with the target within so many gates counts as unrelated.
const MAX_DEPTH: usize = 1000;

/// A time in ps, and the neighbouring event on the path that sets it.
#[derive(Clone, Copy)]
struct Bound {
    time: f64,
    via: Option<EventId>,
}

/// Upper bounds on the times of events, counted from the event `target`.
pub(super) struct Separations<'a> {
    graph: &'a EventGraph,
    /// The events that the target waits for. Those after all in `unexpanded` are final.
    ancestors: FxHashMap<EventId, Bound>,
    unexpanded: BinaryHeap<EventId>,
    others: FxHashMap<EventId, Option<Bound>>,
}

impl<'a> Separations<'a> {
    pub(super) fn to(graph: &'a EventGraph, target: EventId) -> Self {
        let ancestors = [(target, Bound { time: 0.0, via: None })].into_iter().collect();
        Self { graph, ancestors, unexpanded: [target].into(), others: FxHashMap::default() }
    }

    /// None unless the target waits for the event.
    fn as_ancestor(&mut self, event: EventId) -> Option<f64> {
        while let Some(&later) = self.unexpanded.peek().filter(|&&later| later > event) {
            self.unexpanded.pop();
            for cause in &self.graph.events[later].causes {
                let bound = Bound { time: self.ancestors[&later].time - cause.delay[EARLY], via: Some(later) };
                let known = self.ancestors.entry(cause.event).or_insert_with(|| {
                    self.unexpanded.push(cause.event);
                    bound
                });
                *known = if bound.time < known.time { bound } else { *known };
            }
        }
        self.ancestors.get(&event).map(|bound| bound.time)
    }

    /// Negative if the event surely comes before the target. None if nothing ties it to the target.
    pub(super) fn latest(&mut self, event: EventId) -> Option<f64> {
        self.latest_within(event, MAX_DEPTH)
    }

    fn latest_within(&mut self, event: EventId, depth: usize) -> Option<f64> {
        if let Some(time) = self.as_ancestor(event) {
            return Some(time);
        } else if let Some(known) = self.others.get(&event) {
            return known.map(|bound| bound.time);
        }
        let causes = self.graph.events[event].causes.iter().map(|cause| {
            let time = self.latest_within(cause.event, depth.checked_sub(1)?)? + cause.delay[LATE];
            Some(Bound { time, via: Some(cause.event) })
        });
        let causes = causes.collect::<Option<Vec<_>>>().unwrap_or_default();
        let bound = causes.into_iter().max_by(|a, b| a.time.total_cmp(&b.time));
        self.others.insert(event, bound);
        bound.map(|bound| bound.time)
    }

    /// After [`latest`](Self::latest): the path from the common origin to the event, with each event's time.
    pub(super) fn path_to(&self, event: EventId) -> Vec<(EventId, f64)> {
        let other = |event: EventId| self.others.get(&event).copied().flatten();
        let time = |event| self.ancestors.get(&event).copied().or(other(event)).map_or(0.0, |bound| bound.time);
        let backwards = std::iter::successors(Some(event), |&event| other(event)?.via);
        let mut path: Vec<_> = backwards.map(|event| (event, time(event))).collect();
        path.reverse();
        path
    }

    /// The path from a common origin to the target.
    pub(super) fn path_from(&self, origin: EventId) -> Vec<(EventId, f64)> {
        let path = std::iter::successors(Some(origin), |event| self.ancestors.get(event)?.via);
        path.filter_map(|event| Some((event, self.ancestors.get(&event)?.time))).collect()
    }
}
