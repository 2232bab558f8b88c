//! The environment and the checks of an asynchronous circuit. docs/asynchronous.md explains each key.

use std::path::PathBuf;

use serde::Deserialize;

use super::Names;
use crate::yaml::{Entries, OneOrMany, Time};

/// The checks that look at every gate, and so are made only on request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Hazard {
    /// A gate is excited, and disabled before it switches
    Instability,
    /// A net is pulled both ways
    Interference,
    /// A pulse peaks near the threshold
    Runt,
    /// The circuit comes to rest, also with no handshake open
    Deadlock,
}

/// A reset, or one stage of it. Until the last has ended, environments hold still and nothing is checked.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct ResetSpec {
    /// The inputs that are high during the reset and low after it, and the reverse.
    #[serde(default)]
    pub high: Names,
    #[serde(default)]
    pub low: Names,
    pub until: Time,
    /// A further stage, whose inputs are also active from the start.
    pub then: Option<Box<ResetSpec>>,
}

/// A source, a sink or a monitor.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct ChannelSpec {
    /// The request net, or several mutually exclusive ones.
    pub request: OneOrMany<String>,
    /// The false and the true rail of each bit, the highest bit first.
    pub rails: Vec<[String; 2]>,
    /// The wires of each 1-of-N digit, from the value 0 up. The highest digit comes first.
    pub digits: Vec<Vec<String>>,
    pub data: OneOrMany<String>,
    pub acknowledge: Option<String>,
    /// An acknowledge that is high while idle.
    pub enable: Option<String>,
    /// Whether requests and rails are high while idle.
    pub inverted: bool,
    pub phases: Option<u8>,
    pub setup: Option<Time>,
    /// Whether the data must hold until the request is released.
    pub broad: bool,
    pub timeout: Option<Time>,

    pub send: OneOrMany<String>,
    pub expect: OneOrMany<String>,
    /// A text file of values, in place of `send`.
    pub send_file: Option<PathBuf>,
    /// A text file of values, in place of `expect`.
    pub expect_file: Option<PathBuf>,
    pub tokens: Option<u64>,
    pub repeat: bool,
    /// The source whose tokens arrive here.
    pub from: Option<String>,

    /// A time, or the two ends of a range.
    pub response: OneOrMany<Time>,
    pub start: Option<Time>,
    pub during_reset: Option<u8>,
}

/// After each edge `from`, the edge `first` must not come later than the edge `then`.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct ForkSpec {
    pub from: String,
    pub first: String,
    pub then: String,
    #[serde(default)]
    pub margin: Time,
    /// Whether it is also a violation if `first` does not come at all.
    #[serde(default)]
    pub required: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct AssertionSpec {
    pub always: Option<String>,
    pub never: Option<String>,
    /// At the time `at`, or else at the end.
    pub holds: Option<String>,
    pub at: Option<Time>,
}

/// Stop conditions. The first that is met ends the run.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct StopSpec {
    pub when: Option<String>,
    pub tokens: Entries<u64>,
}

/// How the built-in arbiters resolve nearly simultaneous requests.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct ArbitrationSpec {
    pub time_constant: Option<Time>,
    pub noise: Option<Time>,
}
