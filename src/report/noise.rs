//! Crosstalk noise on quiet nets.

use std::fmt::{self, Display, Formatter};

use involute_base::diagnostic::list_some;
use involute_base::units::Dimension;
use serde::Serialize;

use super::summary::{row, seconds, write_table};

#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Noise {
    /// Lower bumps are not counted.
    pub(crate) floor_v: f64,
    /// The bumps that reach the threshold, and those that do not.
    pub(crate) glitches: u64,
    pub(crate) near_misses: u64,
    /// Each net's highest bump, the highest first, for up to a thousand nets.
    pub(crate) victims: Vec<Bump>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Bump {
    pub(crate) net: String,
    pub(crate) time_s: f64,
    /// The height, measured from the victim's rail.
    pub(crate) peak_v: f64,
    pub(crate) rising: bool,
    /// Whether it reached a receiver as a pulse in the simulation.
    pub(crate) propagated: bool,
    /// The number of bumps on this net in the whole run.
    pub(crate) bumps: u64,
    /// The strongest first.
    pub(crate) aggressors: Vec<Aggressor>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Aggressor {
    pub(crate) net: String,
    /// Its part of the peak.
    pub(crate) peak_v: f64,
}

impl Bump {
    pub(crate) fn aggressor_names(&self) -> String {
        list_some(self.aggressors.iter().map(|each| &each.net))
    }
}

impl Display for Noise {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let volts = |value| Dimension::Voltage.format(value);
        let Self { glitches, near_misses, .. } = self;
        writeln!(f)?;
        row(
            f,
            "noise",
            format_args!("crosstalk glitches: {glitches}; near misses above {}: {near_misses}", volts(self.floor_v)),
        )?;
        write_table(f, ["victim", "peak", "at", "bumps", "main aggressor"], &self.victims, |bump| {
            let aggressor = bump.aggressors.first().map(|each| each.net.clone()).unwrap_or_default();
            [bump.net.clone(), volts(bump.peak_v), seconds(bump.time_s), bump.bumps.to_string(), aggressor]
        })
    }
}
