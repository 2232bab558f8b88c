//! The results that concern asynchronous circuits.

use std::fmt::{self, Display, Formatter};

use involute_base::diagnostic::list_some;
use serde::Serialize;

use super::summary::{joules, row, seconds};

/// The summary shows this many of the latest events that led to a violation, so that they fit on a line.
const SHOWN_CAUSES: usize = 6;

#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Asynchronous {
    /// The nets whose initial value differs from what their gate's inputs call for.
    pub(crate) excited_at_start: Vec<String>,
    /// The nets that are X at the end of the reset.
    pub(crate) unknown_at_start: Vec<String>,
    pub(crate) channels: Vec<Channel>,
    pub(crate) forks: Vec<ForkMargin>,
    /// Its first and last event are the same edge, one cycle apart.
    pub(crate) critical_cycle: Option<Vec<Event>>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Channel {
    pub(crate) name: String,
    pub(crate) tokens: u64,
    pub(crate) values: Vec<Option<u64>>,
    pub(crate) throughput_hz: Option<f64>,
    pub(crate) latency_s: Option<f64>,
    pub(crate) energy_per_token_j: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct ForkMargin {
    pub(crate) from: String,
    pub(crate) first: String,
    pub(crate) then: String,
    pub(crate) races: u64,
    pub(crate) least_margin_s: Option<f64>,
}

/// A change of a net.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Event {
    pub(crate) net: String,
    pub(crate) value: char,
    pub(crate) time_s: f64,
}

impl Display for Event {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.value {
            '0' => write!(f, "{}-", self.net),
            '1' => write!(f, "{}+", self.net),
            other => write!(f, "{}={other}", self.net),
        }
    }
}

pub(super) fn write_causes(f: &mut Formatter<'_>, causes: &[Event]) -> fmt::Result {
    let shown: Vec<_> = causes[causes.len().saturating_sub(SHOWN_CAUSES)..].iter().map(Event::to_string).collect();
    if shown.is_empty() { Ok(()) } else { writeln!(f, "    after {}", shown.join(" -> ")) }
}

impl Display for Channel {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} tokens", self.name, self.tokens)?;
        self.throughput_hz.iter().try_for_each(|rate| write!(f, ", one in {}", seconds(1.0 / rate)))?;
        self.latency_s.iter().try_for_each(|&latency| write!(f, ", latency {}", seconds(latency)))?;
        self.energy_per_token_j.iter().try_for_each(|&energy| write!(f, ", {} each", joules(energy)))
    }
}

impl Display for Asynchronous {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (label, nets) in [("excited at 0", &self.excited_at_start), ("X at start", &self.unknown_at_start)] {
            if !nets.is_empty() {
                row(f, label, list_some(nets))?;
            }
        }
        self.channels.iter().try_for_each(|channel| row(f, "channel", channel))?;
        for ForkMargin { from, first, then, races, least_margin_s } in &self.forks {
            let margin = least_margin_s.map_or_else(|| "none".to_owned(), seconds);
            row(f, "fork", format_args!("{from}: {first} before {then}, {races} races, least margin {margin}"))?;
        }
        let Some(cycle) = &self.critical_cycle else { return Ok(()) };
        let [first, .., last] = &cycle[..] else { return row(f, "critical", "no edge causes itself") };
        row(f, "critical", format_args!("a cycle of {}", seconds(last.time_s - first.time_s)))?;
        cycle
            .windows(2)
            .try_for_each(|pair| writeln!(f, "  {:>10}  {}", seconds(pair[1].time_s - pair[0].time_s), pair[1]))
    }
}
