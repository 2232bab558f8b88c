//! A deadlock, and what its awaited edges wait for.

use involute_base::units::{Fs, Time};
use involute_kernel::circuit::GateId;
use rustc_hash::FxHashSet;

use crate::logic::WhyNot;
use crate::report::Violation;

pub(super) struct Deadlock {
    pub(super) time: Fs,
    pub(super) message: String,
    /// The edges that would end it: each net with the level that it should go to.
    pub(super) awaited: Vec<(GateId, bool)>,
}

impl Deadlock {
    /// `last_change` names the net that it is reported on if no edge is awaited.
    pub(super) fn violation(self, why_not: &WhyNot<'_>, last_change: &str) -> Violation {
        let explained: Vec<_> = self.awaited.iter().map(|&(net, rises)| why_not.reasons(net, rises)).collect();
        // Of the rails of a token, the one that lacks least is the likeliest to be due.
        let nearest = explained.iter().filter(|reasons| !reasons.is_empty()).min_by_key(|reasons| reasons.len());
        let (net, message) = match nearest {
            Some(reasons) => (why_not.name(&reasons[0]), format!("{}: {}", self.message, why_not.sentence(reasons))),
            None => (last_change.to_owned(), self.message),
        };
        let mut seen = FxHashSet::default();
        let reasons = nearest.into_iter().chain(&explained).flatten().filter(|reason| seen.insert(reason.net));
        let waits_for = reasons.map(|reason| why_not.name(reason)).collect();
        Violation { waits_for, ..Violation::new("deadlock", net, Time(self.time), message) }
    }
}
