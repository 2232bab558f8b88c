//! JSON Schemas of the types that have no derived one.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use crate::run::Schedule;
use crate::yaml::*;

/// Gives a schema to each type with a `Deserialize` of its own.
macro_rules! shapes {
    ($($name:ident $(<$item:ident>)? => |$generator:pat_param| $schema:expr;)*) => {$(
        impl$(<$item: JsonSchema>)? JsonSchema for $name$(<$item>)? {
            fn inline_schema() -> bool {
                stringify!($($item)?) == "T"
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn schema_id() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    )*};
}

shapes! {
    At<T> => |of| of.subschema_for::<T>();
    Entries<T> => |of| json_schema!({"type": ["object", "null"], "additionalProperties": of.subschema_for::<T>()});
    OneOrMany<T> => |of| json_schema!({"anyOf": [of.subschema_for::<T>(), of.subschema_for::<Vec<T>>()]});
    RiseFall<T> => |of| {
        let one = of.subschema_for::<T>();
        json_schema!({"anyOf": [one, {"type": "array", "items": one, "minItems": 1, "maxItems": 2}]})
    };
    Schedule => |of| json_schema!({"anyOf": [of.subschema_for::<String>(), of.subschema_for::<Entries<String>>()]});
    Number => |_| json_schema!({"type": "number"});
    Row => |_| json_schema!({"type": "string", "description": "Numbers, separated by spaces."});
    Time => |_| quantity("[sS]([eE][cC])?", "50ps");
    Capacitance => |_| quantity("[fF]", "2.5fF");
    Resistance => |_| quantity("[oO][hH][mM][sS]?|\u{3a9}|\u{2126}", "1kohm");
    Voltage => |_| quantity("[vV]", "1.8V");
    Energy => |_| quantity("[jJ]", "3fJ");
    Power => |_| quantity("[wW]", "2nW");
}

fn quantity(unit: &str, example: &str) -> Schema {
    let pattern = format!(r"^(0|\+?[0-9.]+([eE][-+]?[0-9]+)?\s*([afpnuµμmkAFPNUMK]|[mM][eE][gG])?({unit}))$");
    json_schema!({"anyOf": [{"const": 0}, {"type": "string", "pattern": pattern}], "examples": [example]})
}
