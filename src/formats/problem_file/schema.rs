//! Tests that keep the JSON Schema and the manual in step with the reader.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{build, options, variables};
use crate::formats::formula::Function;
use crate::formats::wording::grouped;
use crate::formats::yaml::Key;
use crate::formats::{ProblemFile, data, limits};
use crate::sqp::Options;

const MANUAL: &str = concat!(
    include_str!("../../../docs/problem-files.md"),
    include_str!("../../../docs/data-files.md"),
);

const MAPPINGS: [(&str, &[Key]); 4] = [
    ("", &build::SECTIONS),
    ("/properties/options", &options::KEYS),
    ("/definitions/variable", &variables::KEYS),
    ("/definitions/file", &data::KEYS),
];

fn schema() -> Value {
    serde_json::from_str(include_str!("../../../problems/schema.json")).unwrap()
}

#[test]
fn the_schema_has_exactly_the_readers_keys() {
    let schema = schema();
    for (pointer, keys) in MAPPINGS {
        let mapping = schema.pointer(pointer).unwrap();
        let listed: BTreeSet<_> = mapping["properties"]
            .as_object()
            .unwrap()
            .keys()
            .map(String::as_str)
            .collect();
        assert_eq!(listed, keys.concat().into_iter().collect(), "{pointer}");
        assert_eq!(mapping["additionalProperties"], false, "{pointer}");
    }
}

#[test]
fn the_schema_has_the_readers_choices_and_defaults() {
    let listed = &schema()["properties"]["options"]["properties"];
    assert_eq!(
        listed["hessian"]["enum"],
        json!(options::HESSIANS.map(|choice| choice.0))
    );
    assert_eq!(
        listed["route"]["enum"],
        json!(options::ROUTES.map(|choice| choice.0))
    );
    let defaults = listed
        .as_object()
        .unwrap()
        .iter()
        .map(|(key, option)| (key.clone(), option["default"].clone()));
    let file = json!({"variables": ["x"], "options": Value::Object(defaults.collect())});
    let problem = ProblemFile::parse(&file.to_string())
        .unwrap()
        .build()
        .unwrap();
    assert_eq!(problem.options(), &Options::default());
}

#[test]
fn the_manual_names_every_key_function_and_limit() {
    let keys = MAPPINGS.iter().flat_map(|(_, keys)| keys.concat());
    for word in keys.chain(Function::names()) {
        assert!(MANUAL.contains(&format!("`{word}")), "{word}");
    }
    let counts = [
        limits::MEMBERS,
        limits::TERMS,
        limits::YAML_VALUES,
        limits::NESTING,
        limits::DIMENSIONS,
    ];
    let sizes = [limits::YAML_BYTES, limits::DATA_BYTES].map(|bytes| format!("{} MB", bytes >> 20));
    for limit in counts.map(grouped).iter().chain(&sizes) {
        assert!(MANUAL.contains(&format!("| {limit} |")), "{limit}");
    }
}

#[test]
fn the_manuals_first_example_builds() {
    let example = MANUAL
        .split("```")
        .nth(1)
        .unwrap()
        .trim_start_matches("yaml");
    let problem = ProblemFile::parse(example).unwrap().build().unwrap();
    assert_eq!(problem.name(), Some("hanging chain"));
    assert_eq!(problem.variable_families()[0].positions(), 0..101);
}
