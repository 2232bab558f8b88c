//! Serde types from a [`Node`].

use std::fmt::{self, Display};

use involute_base::diagnostic::closest;
use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserializer, IntoDeserializer, Visitor};

use super::tree::{Node, Value};

/// A tuple struct of this name is read as the node's line, then the node.
pub(super) const WITH_LINE: &str = "$with_line";

/// A deserialisation error. It gets the line of the innermost node through which it propagates.
#[derive(Debug)]
pub struct Error {
    pub(super) line: Option<u32>,
    pub(super) cause: String,
}

impl Error {
    pub(super) fn at(line: u32, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: cause.into() }
    }

    fn unknown(what: &str, name: &str, known: &[&str]) -> Self {
        let hint = closest(name, known.iter().copied())
            .map_or_else(|| format!("there are {}", known.join(", ")), |near| format!("did you mean `{near}`?"));
        de::Error::custom(format_args!("`{name}` is not {what} here; {hint}"))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Error {}

impl de::Error for Error {
    fn custom<T: Display>(cause: T) -> Self {
        Self { line: None, cause: cause.to_string() }
    }

    fn invalid_type(found: de::Unexpected<'_>, expected: &dyn de::Expected) -> Self {
        let found = match found {
            de::Unexpected::Unit => "nothing".to_owned(),
            de::Unexpected::Seq => "a list".to_owned(),
            de::Unexpected::Map => "keys with values".to_owned(),
            de::Unexpected::Str(text) => format!("`{text}`"),
            other => other.to_string(),
        };
        let expected = expected.to_string();
        Self::custom(format_args!(
            "expected {}, found {found}",
            if expected.starts_with("struct") { "keys with values" } else { &expected }
        ))
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("a key", name, known)
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("a choice", name, known)
    }

    fn missing_field(name: &'static str) -> Self {
        Self::custom(format_args!("the key `{name}` is missing"))
    }
}

impl Node {
    fn locate<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        result.map_err(|error| Error { line: error.line.or(Some(self.line)), ..error })
    }

    fn read<T: std::str::FromStr>(&self, expected: &str) -> Result<T, Error> {
        let text = self.text().unwrap_or_default();
        text.to_lowercase().parse().map_err(|_| Error::at(self.line, format!("expected {expected}, found `{text}`")))
    }

    fn entries(entries: &[(Self, Self)]) -> MapDeserializer<'_, impl Iterator<Item = (&Self, &Self)>, Error> {
        MapDeserializer::new(entries.iter().map(|(key, value)| (key, value)))
    }
}

impl<'de> IntoDeserializer<'de, Error> for &'de Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! parsed {
    ($($($method:ident)+ => $visit:ident, $expected:literal;)*) => {$($(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            self.locate(visitor.$visit(self.read($expected)?))
        }
    )+)*};
}

impl<'de> Deserializer<'de> for &'de Node {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.locate(match &self.value {
            Value::Null => visitor.visit_unit(),
            Value::Scalar(text) => visitor.visit_str(text),
            Value::List(items) => SeqDeserializer::new(items.iter()).deserialize_any(visitor),
            Value::Map(entries) => visitor.visit_map(Node::entries(entries)),
        })
    }

    parsed! {
        deserialize_bool => visit_bool, "true or false";
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 => visit_u64, "a whole number";
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 => visit_i64, "a whole number";
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let number = Some(self.read::<f64>("a number")?).filter(|number| number.is_finite());
        self.locate(
            number
                .ok_or_else(|| de::Error::custom("expected a finite number"))
                .and_then(|number| visitor.visit_f64(number)),
        )
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.locate(if self.value == Value::Null { visitor.visit_none() } else { visitor.visit_some(self) })
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Error> {
        self.locate(visitor.visit_newtype_struct(self))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, name: &str, _: usize, visitor: V) -> Result<V::Value, Error> {
        if name != WITH_LINE {
            return self.deserialize_any(visitor);
        }
        self.locate(visitor.visit_map(MapDeserializer::new(std::iter::once((self.line, self)))))
    }

    /// One item will do for a list.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.value {
            Value::List(_) | Value::Null => self.deserialize_any(visitor),
            _ => self.locate(SeqDeserializer::new(std::iter::once(self)).deserialize_any(visitor)),
        }
    }

    /// Accepts only a map. Serde would otherwise also read a struct from a list.
    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        self.deserialize_map(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.locate(match &self.value {
            Value::Map(entries) => visitor.visit_map(Node::entries(entries)),
            Value::Null => visitor.visit_map(Node::entries(&[])),
            Value::Scalar(text) => Err(de::Error::invalid_type(de::Unexpected::Str(text), &visitor)),
            Value::List(_) => Err(de::Error::invalid_type(de::Unexpected::Seq, &visitor)),
        })
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        self.locate(match &self.value {
            Value::Map(entries) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(Node::entries(entries)))
            }
            _ => visitor.visit_enum(self.text().unwrap_or_default().into_deserializer()),
        })
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any!(char str string bytes byte_buf unit unit_struct tuple identifier);
}
