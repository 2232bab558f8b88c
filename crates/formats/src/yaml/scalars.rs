//! Quantities with units, plain numbers, and rows of numbers.

use std::fmt;

use involute_base::units::Dimension;
use serde::de::Visitor;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Reads a scalar through `parse`, so that its complaint carries the scalar's line.
pub fn scalar<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T, D::Error> {
    struct Text<F>(F);

    impl<T, F: FnOnce(&str) -> Result<T, String>> Visitor<'_> for Text<F> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a single value")
        }

        fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<T, E> {
            self.0(text).map_err(E::custom)
        }
    }

    deserializer.deserialize_string(Text(parse))
}

macro_rules! quantities {
    ($($name:ident)*) => {$(
        /// A quantity that is written with its unit and is never negative, held in the crate's units.
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
        pub struct $name(pub f64);

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                Dimension::$name.amount(text).map(Self)
            }
        }

        impl From<$name> for f64 {
            fn from(quantity: $name) -> f64 {
                quantity.0
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                scalar(deserializer, str::parse)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&Dimension::$name.format(self.0).replace(' ', ""))
            }
        }
    )*};
}

quantities!(Time Capacitance Resistance Voltage Energy Power);

/// A finite number without a unit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Number(pub f64);

impl From<Number> for f64 {
    fn from(number: Number) -> f64 {
        number.0
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, number).map(Self)
    }
}

fn number(word: &str) -> Result<f64, String> {
    fast_float2::parse(word).ok().filter(|n: &f64| n.is_finite()).ok_or_else(|| format!("`{word}` is not a number"))
}

/// Numbers on one line, separated by spaces: far quicker to read than a YAML list.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row(pub Vec<f64>);

impl<'de> Deserialize<'de> for Row {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, |text| text.split_ascii_whitespace().map(number).collect()).map(Self)
    }
}

impl Serialize for Row {
    /// Four significant digits.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let rounded = |number: &f64| format!("{number:.3e}").parse::<f64>().unwrap_or(*number).to_string();
        serializer.serialize_str(&self.0.iter().map(rounded).collect::<Vec<_>>().join(" "))
    }
}
