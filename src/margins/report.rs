//! The bounds, as text and as JSON.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use crate::report::{row, seconds};

/// The summary shows so many registers and forks, and so many edges at each end of a path.
const SHOWN_ROWS: usize = 5;
const SHOWN_EDGES: usize = 4;

const VERSION: u32 = 1;

/// A margin is negative if it can fail, and null if it has no bound.
#[derive(Serialize)]
pub(crate) struct Bounds {
    version: u32,
    design: String,
    derate: f64,
    pub(super) channels: Vec<ChannelBound>,
    pub(super) registers: Vec<RegisterBound>,
    pub(super) forks: Vec<ForkBound>,
}

#[derive(Default, Serialize)]
pub(super) struct ChannelBound {
    pub(super) name: String,
    pub(super) setup_margin_s: Option<f64>,
    pub(super) hold_margin_s: Option<f64>,
    /// The delay that the request lacks, and that many cells.
    pub(super) add_delay_s: Option<f64>,
    pub(super) add_cells: Option<DelayCells>,
    /// The edge from which the two paths are timed.
    pub(super) origin: Option<String>,
    pub(super) data_delay_s: Option<f64>,
    pub(super) request_delay_s: Option<f64>,
    pub(super) data_path: Vec<Step>,
    pub(super) request_path: Vec<Step>,
    pub(super) worst_data: Option<WorstData>,
    /// Why a margin is missing.
    pub(super) note: Option<String>,
}

#[derive(Serialize)]
pub(super) struct DelayCells {
    pub(super) cell: String,
    pub(super) count: u64,
}

#[derive(Serialize)]
pub(super) struct Step {
    pub(super) edge: String,
    pub(super) time_s: f64,
}

#[derive(Serialize)]
pub(super) struct WorstData {
    /// By source.
    pub(super) send: BTreeMap<String, Vec<u64>>,
    /// What a run of these tokens shows.
    pub(super) setup_margin_s: f64,
}

#[derive(Serialize)]
pub(super) struct RegisterBound {
    pub(super) instance: String,
    pub(super) pin: String,
    pub(super) setup_margin_s: Option<f64>,
    pub(super) hold_margin_s: Option<f64>,
    pub(super) note: Option<String>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum ForkKind {
    /// In `forks` or a `timing` directive.
    Stated,
    /// One branch of a net against a path through gates from another branch.
    Isochronic,
    /// An inverter that Workcraft assumes to be fast.
    ShortDelay,
    /// Two paths through gates.
    Race,
}

/// After `from`, `first` must reach the instance `at` before `then` does.
#[derive(Serialize)]
pub(super) struct ForkBound {
    pub(super) kind: ForkKind,
    pub(super) from: Option<String>,
    pub(super) first: String,
    pub(super) then: String,
    pub(super) at: Option<String>,
    pub(super) margin_s: Option<f64>,
}

impl ForkBound {
    pub(super) fn by_margin(&self, other: &Self) -> Ordering {
        let margin = |bound: &Self| bound.margin_s.unwrap_or(f64::NEG_INFINITY);
        margin(self).total_cmp(&margin(other))
    }
}

impl ChannelBound {
    /// Takes the setup or hold margin that a run has shown, if that is less by more than `tolerance`. Returns whether so.
    pub(super) fn lower_to(&mut self, [setup, hold]: [f64; 2], tolerance: f64) -> bool {
        let is_above = |bound: Option<f64>, seen: f64| bound.is_some_and(|bound| seen < bound - tolerance);
        let (lowers_setup, lowers_hold) = (is_above(self.setup_margin_s, setup), is_above(self.hold_margin_s, hold));
        if lowers_setup {
            (self.setup_margin_s, self.add_delay_s, self.add_cells) = (Some(setup), Some((-setup).max(0.0)), None);
        }
        if lowers_hold {
            self.hold_margin_s = Some(hold);
        }
        lowers_setup || lowers_hold
    }
}

impl Bounds {
    pub(super) fn new(design: &str, derate: f64) -> Self {
        let (channels, registers, forks) = Default::default();
        Self { version: VERSION, design: design.to_owned(), derate, channels, registers, forks }
    }

    /// Whether no margin is negative, and none lacks a bound.
    pub(crate) fn are_met(&self) -> bool {
        let channels = self.channels.iter().map(|it| [it.setup_margin_s, it.hold_margin_s]);
        let registers = self.registers.iter().map(|it| [it.setup_margin_s, it.hold_margin_s]);
        let notes = self.channels.iter().map(|it| &it.note).chain(self.registers.iter().map(|it| &it.note));
        channels.chain(registers).flatten().flatten().all(|margin| margin >= 0.0)
            && notes.flatten().next().is_none()
            && self.forks.iter().all(|fork| fork.margin_s.is_some_and(|margin| margin >= 0.0))
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }
}

fn margin(value: Option<f64>) -> String {
    value.map_or_else(|| "no bound".to_owned(), seconds)
}

fn write_path(f: &mut Formatter<'_>, label: &str, delay: Option<f64>, path: &[Step]) -> fmt::Result {
    let mut edges: Vec<_> = path.iter().map(|step| step.edge.as_str()).collect();
    if edges.len() > 2 * SHOWN_EDGES + 1 {
        edges.splice(SHOWN_EDGES..edges.len() - SHOWN_EDGES, ["..."]);
    }
    row(f, label, format_args!("{}: {}", margin(delay), edges.join(" -> ")))
}

impl Display for ChannelBound {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let [setup, hold] = [self.setup_margin_s, self.hold_margin_s].map(margin);
        row(f, "channel", format_args!("{}: setup {setup}, hold {hold}", self.name))?;
        self.note.iter().try_for_each(|note| row(f, "", note))?;
        let Some(setup) = self.setup_margin_s.filter(|_| self.data_path.len() + self.request_path.len() > 2) else {
            return Ok(());
        };
        write_path(f, "  data", self.data_delay_s, &self.data_path)?;
        write_path(f, "  request", self.request_delay_s, &self.request_path)?;
        let advice = match (self.add_delay_s.filter(|_| setup < 0.0), &self.add_cells) {
            (Some(delay), Some(DelayCells { cell, count })) => {
                format!("delay the request by {} more: {count} x {cell}", seconds(delay))
            }
            (Some(delay), None) => format!("delay the request by {} more", seconds(delay)),
            (None, _) => format!("the request has {} to spare", seconds(setup)),
        };
        row(f, "  advice", advice)?;
        let Some(WorstData { send, setup_margin_s }) = &self.worst_data else { return Ok(()) };
        let lists: Vec<_> = send.iter().map(|(source, values)| format!("{source} sends {values:?}")).collect();
        row(f, "  worst data", format_args!("{}, for a margin of {}", lists.join(" and "), seconds(*setup_margin_s)))
    }
}

impl Display for ForkBound {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let label = match self.kind {
            ForkKind::Stated => "fork",
            ForkKind::Isochronic => "isochronic",
            ForkKind::ShortDelay => "short delay",
            ForkKind::Race => "race",
        };
        let at = self.at.as_ref().map(|instance| format!(" at {instance}")).unwrap_or_default();
        let from = self.from.as_ref().map(|origin| format!(", from {origin}")).unwrap_or_default();
        row(f, label, format_args!("{}: {} before {}{at}{from}", margin(self.margin_s), self.first, self.then))
    }
}

impl Display for Bounds {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        row(f, "design", format_args!("{}, delays derated by {} %", self.design, (1e4 * self.derate).round() / 1e2))?;
        self.channels.iter().try_for_each(|channel| channel.fmt(f))?;
        let holds = self.registers.iter().enumerate().filter_map(|(index, it)| Some((index, it.hold_margin_s?)));
        let least_hold = holds.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index);
        for (index, RegisterBound { instance, pin, setup_margin_s, hold_margin_s, note }) in
            self.registers.iter().enumerate()
        {
            if index < SHOWN_ROWS || Some(index) == least_hold || note.is_some() {
                let [setup, hold] = [*setup_margin_s, *hold_margin_s].map(margin);
                row(f, "register", format_args!("{pin} of {instance}: setup {setup}, hold {hold}"))?;
                note.iter().try_for_each(|note| row(f, "", note))?;
            }
        }
        self.forks.iter().take(SHOWN_ROWS).try_for_each(|fork| fork.fmt(f))?;
        let (registers, forks) = (self.registers.len(), self.forks.len());
        let verdict = if self.are_met() { "all are met" } else { "some can fail" };
        row(
            f,
            "in all",
            format_args!("{} channels, {registers} registers and {forks} forks; {verdict}", self.channels.len()),
        )
    }
}
