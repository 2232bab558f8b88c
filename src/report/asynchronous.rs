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
    /// The data pins of the latches and flip-flops that handshakes clock, the least setup margin first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) registers: Vec<RegisterMargins>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stg: Option<GraphCoverage>,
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
    #[serde(flatten)]
    pub(crate) margins: Margins,
    /// The setup margins of the first tokens, in ps.
    #[serde(skip)]
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only `involute margins` reads them"))]
    pub(crate) setup_by_token: Vec<f64>,
}

/// The least margins of bundled data, each with its token, counted from 1, and the changes that led to that data.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Margins {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) setup_margin_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) setup_token: Option<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) setup_path: Vec<Event>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) hold_margin_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) hold_token: Option<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) hold_path: Vec<Event>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct RegisterMargins {
    pub(crate) instance: String,
    pub(crate) pin: String,
    #[serde(flatten)]
    pub(crate) margins: Margins,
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

/// How much of a signal transition graph a run has played.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct GraphCoverage {
    pub(crate) transitions: usize,
    /// The edges that followed the graph.
    pub(crate) firings: u64,
    pub(crate) never_fired: Vec<String>,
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

impl Margins {
    /// The setup margin and the hold margin, each with its token.
    fn both(&self) -> [Option<(f64, u64)>; 2] {
        [self.setup_margin_s.zip(self.setup_token), self.hold_margin_s.zip(self.hold_token)]
    }
}

impl Asynchronous {
    /// Each channel's margins, and of the registers only the least.
    fn write_margins(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let show = |(margin, token): (f64, u64)| format!("{} at token {token}", seconds(margin));
        for channel in &self.channels {
            let both = ["setup", "hold"].iter().zip(channel.margins.both());
            let parts: Vec<_> = both.filter_map(|(kind, least)| Some(format!("{kind} {}", show(least?)))).collect();
            if !parts.is_empty() {
                row(f, "margin", format_args!("{}: {}", channel.name, parts.join(", ")))?;
            }
        }
        for (side, kind) in ["setup", "hold"].into_iter().enumerate() {
            let all = self.registers.iter().filter_map(|each| Some((each, each.margins.both()[side]?)));
            if let Some((RegisterMargins { instance, pin, .. }, least)) = all.min_by(|a, b| a.1.0.total_cmp(&b.1.0)) {
                row(f, "margin", format_args!("registers: {kind} {}, at {pin} of {instance}", show(least)))?;
            }
        }
        Ok(())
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
        self.write_margins(f)?;
        if let Some(GraphCoverage { transitions, firings, never_fired }) = &self.stg {
            let fired = transitions - never_fired.len();
            let rest =
                if never_fired.is_empty() { String::new() } else { format!("; never {}", list_some(never_fired)) };
            row(f, "STG", format_args!("{firings} edges, {fired} of {transitions} transitions fired{rest}"))?;
        }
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
