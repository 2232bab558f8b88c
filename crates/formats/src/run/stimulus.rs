//! The stimulus of a run file.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::yaml::{Entries, Number, OneOrMany, Time};

/// Values by time. A lone value is the one from time 0 on.
#[derive(Clone, Debug)]
pub struct Schedule(pub Entries<String>);

impl<'de> Deserialize<'de> for Schedule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;

        impl<'de> Visitor<'de> for Either {
            type Value = Entries<String>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a value, or values by time such as {0: 1, 2ns: 0}")
            }

            fn visit_str<E: de::Error>(self, value: &str) -> Result<Self::Value, E> {
                Ok([("0".to_owned(), value.to_owned())].into_iter().collect())
            }

            fn visit_u64<E: de::Error>(self, value: u64) -> Result<Self::Value, E> {
                self.visit_str(&value.to_string())
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                Entries::deserialize(MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_any(Either).map(Self)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct ClockSpec {
    pub period: Time,
    pub first_rise: Option<Time>,
    /// How long it is high.
    pub high: Option<Time>,
}

/// One value after another for some nets, the first named being the highest bit.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct VectorsSpec {
    pub nets: OneOrMany<String>,
    pub every: Time,
    /// When the second vector comes; the first holds from time 0.
    pub from: Option<Time>,
    #[serde(default)]
    pub values: Vec<String>,
    /// How many random vectors follow `values`.
    #[serde(default)]
    pub random: u64,
}

/// Transitions at normally distributed gaps, each on a net chosen at random.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct RandomSpec {
    pub nets: OneOrMany<String>,
    pub gap: Time,
    #[serde(default)]
    pub deviation: Time,
    pub count: Option<u64>,
    #[serde(default)]
    pub from: Time,
    /// Whether a gap counts from the same net's last transition, not from the last of any.
    #[serde(default)]
    pub per_net: bool,
    #[serde(default)]
    pub groups: Vec<GroupSpec>,
}

/// Nets that tend to switch together.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct GroupSpec {
    pub nets: OneOrMany<String>,
    pub probability: Number,
    #[serde(default)]
    pub offset: Time,
    #[serde(default)]
    pub deviation: Time,
    /// Whether only the first net triggers the others.
    #[serde(default)]
    pub one_way: bool,
}
