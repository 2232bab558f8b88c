//! The rule by which glitches were counted, and their kinds.

use std::fmt::{self, Display, Formatter};

use involute_base::diagnostic::list_some;
use serde::Serialize;

use super::summary::{joules, row, seconds};

/// Which edges of a net belong together, so that all but one of them are glitch.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum GlitchRuleName {
    /// Those that descend from one input change, or from one transition in a feedback loop.
    #[default]
    Causal,
    /// Those in one period of a fixed length.
    Period,
    /// Those from one rise of a clock to the next.
    Clock,
}

#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Glitches {
    pub(crate) rule: GlitchRuleName,
    pub(crate) period_s: Option<f64>,
    pub(crate) clocks: Vec<String>,
    /// The pulses on nets that reached three quarters of the swing.
    pub(crate) full_swing: u64,
    pub(crate) full_swing_j: f64,
    /// The other pulses.
    pub(crate) runts: u64,
    pub(crate) runts_j: f64,
    /// The pulses that the delay model removed, so that the waveform does not show them.
    pub(crate) swallowed: u64,
    /// The full-swing glitches that cost most on their own net, at most one of each net.
    pub(crate) costliest: Vec<GlitchEvent>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct GlitchEvent {
    pub(crate) net: String,
    /// About when its second edge crosses the threshold.
    pub(crate) time_s: f64,
    pub(crate) energy_j: f64,
}

impl Display for Glitches {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let rule = match (self.rule, self.period_s) {
            (GlitchRuleName::Period, Some(period)) => format!("beyond one edge in each {}", seconds(period)),
            (GlitchRuleName::Clock, _) => format!("beyond one edge in each cycle of {}", list_some(&self.clocks)),
            _ => "beyond one edge for each cause; --glitch-period counts by period".to_owned(),
        };
        row(f, "glitch rule", rule)?;
        let pulses = |count: u64| format!("{count} pulse{}", if count == 1 { "" } else { "s" });
        row(f, "  full swing", format_args!("{:>10}   {}", joules(self.full_swing_j), pulses(self.full_swing)))?;
        row(
            f,
            "  runts",
            format_args!("{:>10}   {}; {} swallowed", joules(self.runts_j), pulses(self.runts), self.swallowed),
        )
    }
}
