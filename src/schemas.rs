//! Derives the JSON Schemas in `schemas/` from the types that read and write those files, and keeps them equal.

use involute_analysis::cell_analysis::process::Process;
use involute_formats::model::{CellSpec, Header};
use involute_formats::run::RunFile;
use involute_formats::transistors::Measurements;
use schemars::generate::SchemaSettings;
use schemars::transform::{RecursiveTransform, Transform};
use schemars::{JsonSchema, Schema};
use serde_json::json;

use crate::report::Report;

/// One document of a model file.
#[derive(JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "only its schema is used")]
enum ModelFile {
    Header(Header),
    Cell(CellSpec),
    Device(Measurements),
}

/// An editor takes `1` and `true` for a number and a Boolean, where Involute keeps them as text.
fn allow_any_scalar(schema: &mut Schema) {
    if ["pattern", "enum", "const"].iter().any(|&key| schema.get(key).is_some()) {
        return;
    }
    match schema.get_mut("type") {
        Some(kind) if *kind == json!("string") => *kind = json!(["string", "number", "boolean"]),
        Some(kind) if *kind == json!(["string", "null"]) => *kind = json!(["string", "number", "boolean", "null"]),
        _ => {}
    }
}

fn of_input<T: JsonSchema>() -> Schema {
    let mut schema = SchemaSettings::draft07().into_generator().into_root_schema_for::<T>();
    RecursiveTransform(allow_any_scalar).transform(&mut schema);
    schema
}

#[test]
fn the_published_schemas_are_those_of_the_types() {
    let mut run = of_input::<RunFile>();
    run.insert("required".into(), json!(["version"]));
    let report = SchemaSettings::draft07().for_serialize().into_generator().into_root_schema_for::<Report>();
    let all =
        [("run", run), ("models", of_input::<ModelFile>()), ("process", of_input::<Process>()), ("report", report)];
    for (name, schema) in all {
        let path = format!("{}/schemas/{name}.json", env!("CARGO_MANIFEST_DIR"));
        let text = serde_json::to_string_pretty(&schema).unwrap() + "\n";
        if std::env::var_os("UPDATE_SCHEMAS").is_some() {
            std::fs::write(&path, &text).unwrap();
        }
        assert!(std::fs::read_to_string(&path).unwrap() == text, "{path} is outdated; repeat with UPDATE_SCHEMAS=1");
    }
}
